"""The changes that a user names by their times, as rows."""

from bisect import bisect_left, bisect_right
from typing import Any

from core.errors import DataError, Path, quoted
from core.spec import SpecDict
from service.series import Prepared
from service.timeaxis.axes import GridAxis
from service.timeaxis.civil import MONTH
from service.timeaxis.iso import StampError
from service.timeaxis.parsing import parse

_ENDS = {"time": "index", "last_time": "last_index"}


def with_changes_placed(spec: SpecDict, prepared: Prepared, path: Path = ("model",)) -> SpecDict:
    """The spec of an `auto` model with a row for each time. A change must start within the series."""
    if spec["type"] != "auto" or not isinstance(spec.get("changes"), list):
        return spec
    placed = []
    for i, change in enumerate(spec["changes"]):
        at = (*path, "changes", i)
        rows = {row: _row_at(change[time], prepared, (*at, time)) for time, row in _ENDS.items() if time in change}
        placed.append(change | rows)
        if placed[-1]["index"] >= len(prepared.data):
            raise DataError(
                f"This change starts after the last of the {len(prepared.data):,} rows. For one to come, send an "
                "event or an input.",
                (*at, "time" if "time" in change else "index"),
            )
        if change.get("series", prepared.data.names[0]) not in prepared.data.names:
            raise DataError(f"There is no series named {quoted(change['series'])}.", (*at, "series"))
    return {**spec, "changes": placed}


def _row_at(time: Any, prepared: Prepared, path: Path) -> int:
    """The row that holds a time: the last that is not after it. Past the last row's own step, the number of rows."""
    axis, count = prepared.axis, len(prepared.data)
    if not isinstance(axis, GridAxis):
        times = list(prepared.times())
        if time not in times:
            raise DataError(f"No row has the time {quoted(time)}. Give a row's own time, or its index.", path)
        return times.index(time)
    try:
        stamp = parse([time], axis.notation.zone, axis.notation.unit)
    except StampError:
        stamp = None
    if stamp is None or stamp.notation.calendar != axis.notation.calendar:
        raise DataError(f"Found {quoted(time)}, and a time like {quoted(prepared.time_at(0))} is needed.", path)
    local = stamp.notation.style is not None and not stamp.notation.style.offset

    def clock(row: int) -> Any:
        return axis.stamps(row, row + 1).clock(local)[0]

    wanted, rows = stamp.clock(local)[0], range(count + axis.holds(count))
    # A month or a quarter names the row within it, whichever day stamps that row.
    if stamp.notation.calendar and stamp.notation.resolution >= max(axis.grid.frequency.length, MONTH):
        row = bisect_left(rows, wanted, key=clock)
    else:
        row = bisect_right(rows, wanted, key=clock) - 1
    if row < 0:
        raise DataError(f"{quoted(time)} is before the first row, {quoted(prepared.time_at(0))}.", path)
    return row
