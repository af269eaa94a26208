"""A series that ends in rows with no values: the warning, and `series.trim`."""

import numpy as np

from core.arrays import Array
from core.data import Data
from core.errors import DataError, Notice, counted
from service.timeaxis.axes import Axis, time_at


def _rows_to_last_value(data: Data) -> int:
    if len(data) and not np.isnan(data.values[-1]).all():
        return len(data)
    return int(np.flatnonzero(~np.isnan(data.values).all(axis=1)).max(initial=-1)) + 1


def trailing_gap(data: Data, axis: Axis) -> tuple[Notice, ...]:
    if not 0 < (kept := _rows_to_last_value(data)) < len(data):
        return ()
    message = (
        f"The series ends in {counted(len(data) - kept, 'row')} with no values, so the forecast starts "
        f"{len(data) - kept + 1:,} steps after the last value, at {time_at(axis, data.first_row + kept - 1)}."
    )
    return (Notice("trailing_gap", message + " `trim=true` forecasts from that value." * (data.elapsed is None)),)


def trim(
    data: Data, axis: Axis, planned: dict[str, Array], horizon: int, continues: bool
) -> tuple[Data, dict[str, Array], tuple[Notice, ...]]:
    """The rows up to the last value, the inputs of the rows to forecast, and a warning."""
    if data.elapsed is not None:
        raise DataError("Only a series with regular spacing can be trimmed. Leave this out.", ("series", "trim"))
    kept = _rows_to_last_value(data) or (0 if continues else len(data))
    past, rest = data.rows(0, kept), data.rows(kept, len(data))
    if horizon and data.inputs and not planned:
        if len(rest) < horizon:
            raise DataError(
                f"The series must end with {counted(horizon, 'row')} of inputs and no values, one for each step to "
                f"forecast, and has {len(rest):,}. Add rows, shorten the `horizon`, or leave out `inputs`.",
                ("series", "inputs"),
            )
        return past, dict(rest.rows(0, horizon).inputs), ()
    if not len(rest):
        return data, planned, ()
    first = time_at(axis, rest.first_row)
    message = f"Left out the last {counted(len(rest), 'step')}, from {first}, for lack of values."
    return past, planned, (Notice("trimmed", message),)
