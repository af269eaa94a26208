"""A day's numbered intervals beside its date, as power markets number their settlement periods from 1 to 48."""

import re
from collections import Counter
from collections.abc import Sequence

from core.errors import quoted
from service.tables.cells.dates import Times, read_dates
from service.tables.cells.numbers import integers
from service.tables.columns.names import words_of
from service.tables.sheet import FileError, Warnings
from service.tables.table import Column

_NAME = re.compile(
    r"(?:settlement|sett|trading|delivery|time|half ?hour(?:ly)?|hh)? ?"
    r"(?:p[eé]riode?|per[ií]odo|interval[lo]?|half ?hour|quarter ?hour|viertelstunde|slot|block|sp|tp|hh|isp|ptu"
    r"|hour|hour ending|he|hora|ora|heure|stunde) ?(?:id|no|nr|number)?"
)
_MINUTES = {24: 60, 48: 30, 96: 15, 288: 5}  # By how many make a day
_MIDNIGHT = re.compile(r"(\d{4}-\d\d-\d\d)(?:T00:00(?::00)?)?")


def interval_minutes(column: Column) -> int | None:
    """How long the intervals are that a column numbers, if it does. The day that the clocks go back has more."""
    if column.kind != "number" or not _NAME.fullmatch(" ".join(words_of(column.name))):
        return None
    numbers = set(integers(list(set(column.cells))) or ()) - {None}
    if numbers != set(range(1, len(numbers) + 1)):
        return None
    return next(
        (minutes for count, minutes in _MINUTES.items() if len(numbers) in (count, count + 60 // minutes)), None
    )


def with_intervals(days: Times, column: Column, minutes: int, warnings: Warnings) -> Times:
    """Each interval's start, by the local clock."""
    dates = {stamp: _MIDNIGHT.fullmatch(str(stamp)) for stamp in set(days.stamps) - {None}}
    if not all(dates.values()):
        raise FileError(f"The intervals of {quoted(column.name)} need days beside them. Check `time`.", ("time",))
    numbers = integers(column.cells) or []
    changes = _clock_changes(days.stamps, numbers, minutes)
    cells = []
    for day, number in zip(days.stamps, numbers, strict=True):
        if not (date := dates.get(day)) or not number:
            cells.append("")
            continue
        start = (number - 1) * minutes
        if day in changes and start >= changes[day][0]:
            start += changes[day][1]
        cells.append(f"{date[1]}T{start // 60:02}:{start % 60:02}")
    changed = f" On {min(changes)[:10]} the clocks changed: give `timezone`." if changes else ""
    warnings.add(
        "intervals_joined",
        f"Column {quoted(column.name)} numbers each day's intervals of {minutes} minutes. "
        f"Each is stamped by its start.{changed}",
    )
    return read_dates(column.holding(cells), warnings, None)


def _clock_changes(
    days: Sequence[str | None], numbers: Sequence[int | None], minutes: int
) -> dict[str, tuple[int, int]]:
    """For each day of 23 or 25 hours: how many minutes into it the clock jumps, and by how many.

    Half hours are taken to be Britain's, which changes at 01:00. Europe goes back at 03:00, and North America, in
    November, at 02:00.
    """
    last: Counter[str] = Counter()
    for day, number in zip(days, numbers, strict=True):
        if day and number:
            last[day] = max(last[day], number)
    changes, latest = {}, max(last, default="")
    for day, count in last.items():
        if count * minutes == 25 * 60:
            changes[day] = (120 if minutes == 30 or day[5:7] == "11" else 180, -60)
        elif count * minutes == 23 * 60 and day[5:7] in ("03", "04", "09", "10") and day != latest:
            changes[day] = (60 if minutes == 30 else 120, 60)
    return changes
