"""One series folded into a grid: a period a row, and its parts along the top, as years by months are."""

import calendar
import datetime
import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from service.tables.cells.kinds import are_years
from service.tables.cells.numbers import integers
from service.tables.cells.periods import month_of, quarter_of
from service.tables.cells.spelling import WEEKDAYS
from service.tables.columns import names
from service.tables.columns.parts import part_of_date
from service.tables.columns.timing import find_time, read_time
from service.tables.layouts.stacking import beside, left_out, number_of, numbered, stacked
from service.tables.sheet import FileError
from service.tables.table import Column, Table

_CLOCK = re.compile(
    r"[a-z_ ]*?(?P<hour>\d\d?)(?:[:.h](?P<minute>\d\d)(?::00)? ?|(?<=\d\d)(?P<bare>\d\d)| ?(?=[ap]m)| ?(?:h|uhr|時)$)"
    r"(?P<half>[ap]m)?"
    r"(?:(?: ?(?:[-_]|to|\N{EN DASH}) ?| )\d.*| \D+)?"
)
_INTERVAL = re.compile(r"|h|hh|hr|he|hour|hour ending|hora|ora|stunde|p|sp|period|interval|kwh")
_HOURS = re.compile(r"(\d\d?) ?- ?(\d\d?)(?: ?(?:h|uhr))?")
_ROMAN = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")
_INITIALS = "JFMAMJJASOND"
_YEAR, _MONTH, _DAY = r"[12]\d{3}", r"\d{4}-\d\d", r"\d{4}-\d\d-\d\d"
MOST_PARTS = 300  # A day of five minutes, with some sums
_FEWEST_CLOCKS = 6
_MOST_LABELS = 20
_MINUTES = 24 * 60


@dataclass(frozen=True)
class _Fold:
    """Columns that are the `parts` of a year, a month, a week or a day, whose stamps match `period`.

    `stamps` gives their times in one period, with "" for a part that it lacks.
    """

    columns: list[Column]
    parts: str
    period: str
    stamps: Callable[[str], list[str]]


def unfolded(table: Table, sideways: bool = False) -> Table | None:
    """None unless the header names the parts of the periods that the rows name."""
    for fold in filter(None, (recognise(table) for recognise in _FOLDS)):
        others, keys = next(
            ((side, keys) for side in beside(table, fold.columns) if (keys := _keys(table, side))), ([], [])
        )
        if not keys:
            continue
        periods = [_period(stamp) for stamp in read_time(keys, table).stamps]
        if any(periods) and all(re.fullmatch(fold.period, period) for period in periods if period):
            stamps = [fold.stamps(period) if period else [""] * len(fold.columns) for period in periods]
            if fold.parts == "months" and (day := next((one for one in others if part_of_date(one) == "day"), None)):
                stamps, keys = list(map(_on_day, stamps, integers(day.cells) or [])), [*keys, day]
            if any(map(any, stamps)):
                return _as_one_series(table, fold, keys, others, stamps, sideways)
    return None


def _on_day(months: list[str], day: int | None) -> list[str]:
    """Yearbooks of rivers and weather have a row for each day of the month."""
    return [f"{month}-{day:02}" if month and day and day <= _length(month) else "" for month in months]


def _length(month: str) -> int:
    return calendar.monthrange(int(month[:4]), int(month[5:]))[1]


def row_after_row(table: Table) -> Table:
    """For a grid that was asked for, and whose header names no known parts."""
    keys = _keys(table, table.columns)
    across = [column for column in table.columns if column.kind == "number" and column not in keys]
    if not across:
        raise FileError("The table has no columns of numbers to read as a grid.", ("layout",))
    table.warnings.add(
        "time_not_found", "The header names no months, days or times of day. Cells were read row by row, with no time."
    )
    return replace(stacked(table, across, []), layout="grid")


def _keys(table: Table, columns: list[Column]) -> list[Column]:
    """The columns that name each row's period."""
    asked = [column for name in table.options.time for column in names.matches(columns, name)]
    return asked or (find_time(columns, grouped=True, has_values=True) if columns else [])


def _period(stamp: object) -> str:
    return re.sub(r"T00:00(:00)?$|\.0$", "", str(stamp or ""))


def _as_one_series(
    table: Table, fold: _Fold, keys: list[Column], others: list[Column], stamps: list[list[str]], sideways: bool
) -> Table:
    labels = [column for column in others if column not in keys]
    result = stacked(table, fold.columns, labels)
    value = result.columns[-1]
    time = Column(keys[0].name, list(itertools.chain.from_iterable(stamps)), value.lines)
    starts, width = [max(row) for row in stamps], len(fold.columns)
    latest_first = starts == sorted(starts, reverse=True) and starts[0] != starts[-1]
    periods = range(len(stamps))[:: -1 if latest_first else 1]
    # The 30th of February has no place, whatever code fills it. A row with no period is left to be refused.
    rows = np.array([row * width + at for row in periods for at in range(width) if stamps[row][at] or not starts[row]])
    if fold.parts == "months" and part_of_date(keys[-1]) == "day":
        rows = rows[np.argsort(np.array(time.cells)[rows], kind="stable")]
    columns = [column.take(rows) for column in (*result.columns[:-1], time, value)]
    table.warnings.add(
        "grid_unfolded",
        f"The {'rows' if sideways else 'columns'} are {fold.parts}, so the table was read as one series."
        f"{left_out(table, others + fold.columns)} If each column is one, give `layout=columns`.",
    )
    return replace(result, columns=columns, layout="grid", unfolded=columns[-1], time=columns[-2])


def _named(table: Table, part_of: Callable[[str], int | None]) -> dict[int, Column]:
    """The first column for each part, in the header's order unless that is the latest first."""
    parts: dict[int, Column] = {}
    for column in table.columns:
        if (part := part_of(column.name)) is not None:
            parts.setdefault(part, column)
    return dict(reversed(parts.items())) if list(parts) == sorted(parts, reverse=True) else parts


def _counted(table: Table, prefixes: str | re.Pattern[str], *counts: int) -> dict[int, Column]:
    """Columns that count from 0 or 1, by their place from 1."""
    prefix, columns = numbered(table.columns)
    if len(columns) in counts and re.fullmatch(prefixes, prefix) and number_of(columns[0]) <= 1:
        return dict(enumerate(columns, 1))
    return {}


def _spelt(table: Table, spellings: Sequence[str]) -> dict[int, Column]:
    """A run of columns with just these names, though a name that came before has been given a number."""
    bare = [column.name.partition("_")[0].rstrip(".") for column in table.columns[: _MOST_LABELS + len(spellings)]]
    start = next((at for at in range(len(bare)) if bare[at : at + len(spellings)] == list(spellings)), None)
    return {} if start is None else dict(enumerate(table.columns[start : start + len(spellings)], 1))


def _of_year(table: Table, parts: dict[int, Column], name: str, count: int, form: str) -> _Fold | None:
    """A year whose first part is not the calendar's is taken to be named for its start."""
    if len(parts) < (2 if table.options.layout == "grid" else count):
        return None
    later = np.cumsum(np.diff(list(parts), prepend=0) < 0).tolist()
    if later[-1] > 1:
        return None
    name += " of a year that starts in the one named" * later[-1]

    def stamps(year: str) -> list[str]:
        return [form.format(int(year) + years, part) for part, years in zip(parts, later, strict=True)]

    return _Fold(list(parts.values()), name, _YEAR, stamps)


def _months(table: Table) -> _Fold | None:
    parts = _named(table, month_of) or _counted(table, "|m|month|monat|mois|mes", 12)
    for spellings in (_ROMAN, _INITIALS, *([f"{month}{sign}" for month in range(1, 13)] for sign in "月월")):
        parts = parts or _spelt(table, spellings)
    if table.header_line is None and len(table.columns) in (13, 14) and are_years(table.columns[0].cells):
        parts = dict(enumerate(table.columns[1:13], 1))  # Climate records, at times with the year's mean last
    return _of_year(table, parts, "months", 12, "{}-{:02}")


def _quarters(table: Table) -> _Fold | None:
    parts = _named(table, quarter_of)
    in_english = any(column.name.lower() == "year" for column in table.columns)
    if _counted(table, "t|k", *range(4 if in_english else 5, MOST_PARTS)):
        return None  # T1 may be a thermometer or a treatment.
    if not parts and not _spelt(table, _ROMAN[:5]):
        parts = _spelt(table, _ROMAN[:4])
    return _of_year(table, parts, "quarters", 4, "{}-Q{}")


def _weeks(table: Table) -> _Fold | None:
    def stamps(year: str) -> list[str]:
        last = datetime.date(int(year), 12, 28).isocalendar().week
        return [f"{year}-W{week:02}" * (week <= last) for week in parts]

    parts = _counted(table, "|w|wk|week|kw|woche|semaine|semana", 52, 53)
    return _Fold(list(parts.values()), "weeks", _YEAR, stamps) if parts else None


def _days_of_month(table: Table) -> _Fold | None:
    def stamps(month: str) -> list[str]:
        return [f"{month}-{day:02}" * (day <= _length(month)) for day in parts]

    parts = _counted(table, "|d|day|value", 31)
    return _Fold(list(parts.values()), "days", _MONTH, stamps) if parts else None


def _days_of_week(table: Table) -> _Fold | None:
    def stamps(day: str) -> list[str]:
        """The row's date must be its week's first day or last."""
        place = (datetime.date.fromisoformat(day).weekday() - weekdays[0]) % 7
        if place not in (0, 6, offsets[-1]):
            return [""] * len(offsets)
        return (np.datetime64(day) + np.array(offsets) - place).astype(str).tolist()

    parts = _named(table, lambda name: WEEKDAYS.get(name.lower().rstrip(".")))
    weekdays = list(parts)
    offsets = [(weekday - weekdays[0]) % 7 for weekday in weekdays]
    is_week = len(parts) >= 5 and offsets == sorted(offsets)
    return _Fold(list(parts.values()), "days of the week", _DAY, stamps) if is_week else None


def _times_of_day(table: Table) -> _Fold | None:
    """The numbered intervals of a day are stamped by their starts. A last 00:00 is the next day's."""

    def stamps(day: str) -> list[str]:
        return (np.datetime64(day, "m") + minutes).astype(str).tolist()

    # The day that the clocks go back has an hour more, which is left out.
    counted = _counted(table, _INTERVAL, 24, 25, 48, 50, 96, 100)
    spare = list(counted.values())[len(counted) // 25 * 24 :] if len(counted) % 25 == 0 else []
    if any(2 * sum(cell not in ("", "0") for cell in column.cells) > len(column.cells) for column in spare):
        return None
    counted = {place: column for place, column in counted.items() if column not in spare}
    parts = {(place - 1) * _MINUTES // len(counted): column for place, column in counted.items()}
    parts = parts or _named(table, _minutes_of)
    minutes = np.array(list(parts), np.int64)
    minutes += _MINUTES * np.cumsum(np.diff(minutes, prepend=0) < 0)
    if len(parts) < (2 if table.options.layout == "grid" else _FEWEST_CLOCKS) or np.ptp(minutes) > _MINUTES:
        return None
    # Other numbers, such as 1010 and 1020, can be read as clocks too, but seldom as evenly spaced ones.
    sure = all(re.search(r":|\d ?[ap]m$", column.name.lower()) for column in parts.values())
    even = not np.diff(minutes, 2).any() and minutes[1] - minutes[0] in (5, 10, 15, 30, 60) and len(parts) >= 24
    return _Fold(list(parts.values()), "times of day", _DAY, stamps) if sure or even or counted else None


def _minutes_of(name: str) -> int | None:
    if (hours := _HOURS.fullmatch(name.lower())) and (int(hours[2]) - int(hours[1])) % 24 == 1:
        return int(hours[1]) * 60
    clock = _CLOCK.fullmatch(name.lower())
    if clock is None:
        return None
    hour, minute = int(clock["hour"]), int(clock["minute"] or clock["bare"] or 0)
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "pm")
    return hour * 60 + minute if hour <= 24 and minute < 60 else None


_FOLDS = (_months, _quarters, _weeks, _days_of_month, _days_of_week, _times_of_day)
