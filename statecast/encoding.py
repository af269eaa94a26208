"""Requests that hold numpy arrays, pandas objects or dates, as JSON."""

import datetime
import math
import sys
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import orjson

_PERIOD_FORMATS = {"Y-DEC": "%Y", "A-DEC": "%Y", "Q-DEC": "%Y-Q%q", "M": "%Y-%m"}
_INFINITE = "JSON cannot hold infinity. Use None or NaN for a missing value, and leave out a bound that is infinite."


def encode(body: Mapping[str, Any]) -> bytes:
    return orjson.dumps(_plain(body), option=orjson.OPT_SERIALIZE_NUMPY)


def request_of(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The fields that are not None, with the index of a pandas `series` as its time axis."""
    return {name: _series(value) if name == "series" else value for name, value in fields.items() if value is not None}


def _is_pandas(value: Any, *classes: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, tuple(getattr(pandas, name) for name in classes))


def _series(given: Any) -> Any:
    series = {"values": given} if _is_pandas(given, "Series", "DataFrame") else given
    if not isinstance(series, Mapping):
        return series
    values = series.get("values")
    indexed = _indexed(values)
    if not indexed:
        return series
    index = indexed[0].index
    if not all(index.equals(other.index) for other in indexed + _indexed(series.get("inputs"))):
        raise ValueError("The values and inputs have different indexes. Align them, as pandas.concat(axis=1) does.")
    if _is_pandas(values, "Series") and indexed[0].name is not None:
        values = {indexed[0].name: values}
    if "time" in series or "start" in series:
        return {**series, "values": values}
    if (
        _is_pandas(values, "DataFrame")
        and len(dated := indexed[0].select_dtypes(["datetime", "datetimetz"]).columns) == 1
    ):
        values = indexed[0].set_index(dated[0])
        index = values.index
    return {**_time_axis(index), **series, "values": values}


def _indexed(columns: Any) -> list[Any]:
    parts = columns.values() if isinstance(columns, Mapping) else [columns]
    return [part for part in parts if _is_pandas(part, "Series", "DataFrame")]


def _time_axis(index: Any) -> dict[str, Any]:
    if index.nlevels > 1:
        raise ValueError("A MultiIndex is no time axis. Unstack it to a column a series, or send a batch.")
    if _is_pandas(index, "RangeIndex") and (index.start, index.step) == (0, 1):
        return {}
    zone = getattr(index, "tz", None)
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)  # zoneinfo's, then pytz's
    return {"time": index, "timezone": name} if name else {"time": index}


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float | Decimal):
        if math.isinf(value):
            raise ValueError(_INFINITE)
        return float(value)
    if isinstance(value, Mapping) or _is_pandas(value, "DataFrame"):
        named = {str(name): _plain(item) for name, item in value.items()}
        if len(named) < len(value.keys()):
            raise ValueError("Two columns have the same name. Rename one.")
        return named
    if _is_pandas(value, "Series", "Index"):
        return _column(value)
    if isinstance(value, np.ndarray | np.generic):
        return _array(value)
    return [_plain(item) for item in value] if isinstance(value, Iterable) else _scalar(value)


def _scalar(value: Any) -> Any:
    if (pandas := sys.modules.get("pandas")) and pandas.isna(value):
        return None
    if isinstance(value, datetime.date):
        return value.isoformat()
    raise TypeError(f"A {type(value).__name__} has no JSON form. Use numbers, text, dates, or arrays of them.")


def _column(column: Any) -> Any:
    if column.dtype.kind in "bf":
        return _array(column.to_numpy(float, na_value=np.nan))
    if column.dtype.kind == "m":
        return _array(np.asarray(column / np.timedelta64(1, "s")))
    if str(column.dtype).startswith("period"):
        periods = column.array
        style = _PERIOD_FORMATS.get(periods.freqstr)
        return _plain(list(periods.strftime(style))) if style else _array(np.asarray(periods.to_timestamp()))
    return _array(column.to_numpy()) if isinstance(column.dtype, np.dtype) else _plain(column.tolist())


def _array(array: Any) -> Any:
    if array.dtype.kind == "M":
        return _stamps(array)
    if array.ndim == 0 or array.dtype.kind not in "biuf":
        return _plain(array.tolist())
    if np.ma.isMaskedArray(array) or array.dtype.kind in "bf":
        array = np.ma.filled(array.astype(float), np.nan)
    if np.isinf(array).any():
        raise ValueError(_INFINITE)
    return np.ascontiguousarray(array, array.dtype.newbyteorder("="))


def _stamps(times: Any) -> Any:
    """In the coarsest unit that loses nothing, so that dates come back as dates."""
    absent = np.isnat(times)
    units: list[Any] = [np.datetime_data(times.dtype)[0], "D", "s"]
    exact = (unit for unit in units if unit in "YMDs" and (absent | (times.astype(f"M8[{unit}]") == times)).all())
    texts: Any = np.asarray(np.datetime_as_string(times, next(exact, "us")), object)
    texts[absent] = None
    return texts.tolist()
