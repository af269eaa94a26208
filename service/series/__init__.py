"""From a request's `series` and `future` to the rows that a model sees."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from core.arrays import Array
from core.data import Data
from core.errors import DataError, LimitError, Notice, Path, listed, quoted
from service.schemas.series import Future, OpenStep, Position, Series, SeriesField
from service.series.closed_steps import ClosedSteps, closed_steps, with_idle_inputs
from service.series.merging import moved
from service.series.occasions import Occasions
from service.series.resampling import method_of, resample
from service.series.trimming import trailing_gap, trim
from service.settings import Settings
from service.timeaxis import axes, saving
from service.timeaxis.arrange import ahead, arrange, continued

_VALUES = ("series", "values")


@dataclass(frozen=True)
class Prepared:
    """Rows ready for a model, the rows to forecast (None with no horizon), and their times."""

    data: Data
    future: Data | None
    frequency: str | float | None
    warnings: tuple[Notice, ...]
    axis: axes.Axis
    open_step: OpenStep | None = None
    occasions: Occasions = field(default_factory=Occasions)
    closed: ClosedSteps | None = None

    def times(self) -> Any:
        """The times of `data`, as a list or an array for JSON."""
        return self.axis.times(self.data.first_row, self._end)

    def last_times(self, rows: int) -> Any:
        return self.axis.times(self._end - rows, self._end)

    def future_times(self) -> Any:
        return self.axis.times(self._end, self._end + (0 if self.future is None else len(self.future)))

    def time_at(self, row: int) -> str | float:
        """The time of a row of `data` or `future`, counted from the first row of the whole series."""
        return axes.time_at(self.axis, row)

    def position(self) -> Position:
        return Position(
            names=list(self.data.names),
            rows=self._end,
            time=saving.save(self.axis, self._end),
            open_step=self.open_step,
            holidays=[place.code for place in self.occasions.places] or None,
            events=list(self.occasions.events) or None,
            closed=self.closed.save() if self.closed else None,
        )

    @property
    def _end(self) -> int:
        return self.data.first_row + len(self.data)


def prepare(
    series: SeriesField | None,
    settings: Settings,
    *,
    horizon: int = 0,
    future: Future | None = None,
    after: Position | None = None,
) -> Prepared:
    """Check a series, and put its rows on their time axis. With `after`, they continue a checkpoint."""
    if horizon > settings.max_horizon:
        raise LimitError(f"The horizon is {horizon:,} and the limit is {settings.max_horizon:,}.", ("horizon",))
    occasions = Occasions.of(series if isinstance(series, Series) else None, after)
    if after and _is_empty(series):  # A poll that found no new readings
        series = None
    first_row = after.rows if after else 0
    before = saving.restore(after.time, first_row) if after else None
    names, values = _values(series, settings, after)
    timed, open_step = series if isinstance(series, Series) else None, after.open_step if after else None
    inputs = _inputs(timed.inputs if timed else None, len(values), "series", f"the series has {len(values):,} rows")
    data, most_rows = Data(values, names, inputs, first_row), _most_rows(settings, values, len(inputs))
    axis: axes.Axis
    present = None
    if series is not None and (method := method_of(timed, after)) and timed:
        data, axis, warnings, open_step = resample(timed, data, method, before, after, most_rows)
        present = data.valued_rows()
    elif timed:
        placed = arrange(timed, values, before, first_row, most_rows)
        data, axis, warnings = moved(data, placed, timed.duplicates), placed.axis, placed.warnings
        present = None if placed.target is None else np.bincount(placed.target, minlength=placed.count) > 0
    else:
        placed = continued(before or axes.IndexAxis(), first_row, len(values))
        data, axis, warnings = moved(data, placed, "error"), placed.axis, placed.warnings
    planned = _inputs(future.inputs if future else None, horizon, "future", f"the horizon is {horizon:,}")
    if timed and timed.trim:
        data, planned, trimmed = trim(data, axis, planned, horizon, bool(after))
        warnings += () if any(warning.code == "partial_step" for warning in warnings) else trimmed  # Said already
    elif horizon:
        warnings += trailing_gap(data, axis)
    data, dated = occasions.dated(data, axis, horizon)
    closed = closed_steps(data, present, after)
    warnings += dated
    following = None
    if horizon or (future and future.time):
        axis, elapsed = ahead(axis, data.first_row + len(data), horizon, future.time if future else None)
        following = replace(data.following(horizon, planned), elapsed=elapsed)
    if closed:
        data, following = closed.marked(data), None if following is None else with_idle_inputs(closed.marked(following))
        warnings += (closed.notice(),)
    return Prepared(data, following, axis.label, warnings, axis, open_step, occasions, closed)


def _is_empty(series: SeriesField | None) -> bool:
    if not isinstance(series, Series):
        return not series
    values = series.values.values() if isinstance(series.values, dict) else [series.values]
    return not (series.time or any(values) or any((series.inputs or {}).values()))


def _values(series: SeriesField | None, settings: Settings, after: Position | None) -> tuple[tuple[str, ...], Array]:
    """The series' names, and their (rows, series) values as sent."""
    names = tuple(after.names) if after else ("y",)
    given = series.values if isinstance(series, Series) else series
    path = _VALUES if isinstance(series, Series) else ("series",)
    if isinstance(given, dict) and not after:
        names = tuple(given)
    if len(names) > settings.max_series:
        raise LimitError(
            f"There are {len(names):,} series and the limit is {settings.max_series:,}. "
            "Choose some, or send them as separate items to /v1/batch.",
            ("checkpoint",) if after else path,
        )
    if given is None:
        return names, np.empty((0, len(names)))
    rows = len(next(iter(given.values()), ())) if isinstance(given, dict) else len(given)
    if not rows:
        raise DataError("The series has no values. Give at least one.", path)
    if rows > settings.max_rows:
        raise LimitError(f"There are {rows:,} rows and the limit is {settings.max_rows:,}. Send fewer.", path)
    columns = (len(given) if isinstance(given, dict) else 1) + len(getattr(series, "inputs", None) or ())
    if rows * columns > settings.most_values:
        raise LimitError(
            f"There are {rows * columns:,} values and inputs, and the limit is {settings.most_values:,}. "
            "Send fewer, or send the series as separate items to /v1/batch.",
            path,
        )
    if isinstance(given, dict):
        return names, _table(given, names, rows, settings)
    if len(names) > 1:
        raise DataError(f"The checkpoint has {len(names)} series. Give `values` as {{name: array}}.", path)
    return names, _array(given, path)[:, None]


def _table(columns: Mapping[str, list[float | None]], names: tuple[str, ...], rows: int, settings: Settings) -> Array:
    for name, column in columns.items():
        if name not in names:
            raise DataError(
                f"The checkpoint has no series {quoted(name)}. It has {listed(names, 5)}.", (*_VALUES, name)
            )
        if len(column) != rows:
            raise DataError(
                f"{quoted(name)} has {len(column):,} values and the first series has {rows:,}. "
                "Give all the same length, with null for a missing value.",
                (*_VALUES, name),
            )
    if len(columns) < len(names) and rows * len(names) > _most_values(settings):
        raise LimitError(f"{rows:,} rows of the checkpoint's {len(names)} series are too many. Send fewer.", _VALUES)
    values = np.full((rows, len(names)), np.nan)
    for name, column in columns.items():
        values[:, names.index(name)] = _array(column, (*_VALUES, name))
    return values


def _inputs(columns: Mapping[str, list[float | None]] | None, rows: int, field: str, because: str) -> dict[str, Array]:
    inputs = {}
    for name, column in (columns or {}).items():
        path = (field, "inputs", name)
        if len(column) != rows:
            raise DataError(f"The input {quoted(name)} has {len(column):,} values and {because}. Give {rows:,}.", path)
        inputs[name] = _array(column, path)
    return inputs


def _array(column: list[float | None], path: Path) -> Array:
    array = np.array(column, dtype=np.float64)
    if (infinite := np.isinf(array)).any():
        raise DataError("The value is infinite. Give a finite number, or null.", (*path, int(infinite.argmax())))
    return array


def _most_values(settings: Settings) -> int:
    """Filling in missing values may not make more of them than a request could have spelled out."""
    return settings.max_body_bytes // len("null,")


def _most_rows(settings: Settings, values: Array, inputs: int) -> int:
    return min(settings.max_rows, max(len(values), _most_values(settings) // (values.shape[1] + inputs)))
