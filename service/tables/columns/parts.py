"""Times that are spread over several columns: a date and a time of day, or a year with its parts."""

import datetime
import itertools
import re
from collections.abc import Sequence

import numpy as np

from core.errors import listed
from service.tables.cells.digits import in_digits, with_marks
from service.tables.cells.kinds import sample
from service.tables.cells.numbers import integers
from service.tables.cells.spelling import MISSING, MONTHS
from service.tables.columns.names import role
from service.tables.sheet import FileError
from service.tables.table import Column

Parts = dict[str, Column]

RANGES = {
    "year": (1000, 9999),
    "quarter": (1, 4),
    "month": (1, 12),
    "week": (1, 53),
    "day": (1, 31),
    "day_of_year": (1, 366),
    "hour": (0, 24),
    "minute": (0, 59),
    "second": (0, 59),
}
_DAYS = {("date",): "{}", ("year", "month", "day"): "{}-{}-{}", ("year", "day_of_year"): "{}-{}"}
_CLOCKS = {
    ("clock",): " {}",
    ("hour", "minute", "second"): " {}:{:0>2}:{:0>2}",
    ("hour", "minute"): " {}:{:0>2}",
    ("hour",): " {}:00",
    (): "",
}
_PERIODS: dict[tuple[str, ...], str] = {
    ("year", "week"): "{}-W{}",
    ("year", "month"): "{}-{}",
    ("year", "quarter"): "{}-Q{}",
}
_TEMPLATES: dict[tuple[str, ...], str] = {
    **{day + clock: _DAYS[day] + _CLOCKS[clock] for day in _DAYS for clock in _CLOCKS},
    **_PERIODS,
}
# Elsewhere "min" is a minimum and "mm" a length.
_FOLLOWERS = {"hour": ("minute", ("min", "mins", "mi", "mn", "mm")), "minute": ("second", ("sec", "secs", "ss", "s"))}
_LABELS = {"month": re.compile(r"m\d\d"), "quarter": re.compile(r"q0?[1-4]")}
# Climate indices name a running mean of three months by their initials. It stands at the middle one.
_SEASONS = {"djfmamjjasondj"[month - 1 : month + 2]: month for month in range(1, 13)}
_MONTHS = MONTHS | _SEASONS
_DOTTED_CLOCK = re.compile(r"[012]?\d\.[0-5]\d\.[0-5]\d")
_MILITARY_CLOCK = re.compile(r"(?:[01]?\d|2[0-4])?[0-5]\d|0")
_CLOCK_SPAN = re.compile(r"(\d\d?:\d\d) ?- ?(\d\d?:\d\d)")
_MIDNIGHT = re.compile(r"[ T](?:00?:00(?::00(?:\.0+)?)?|12:00(?::00)? AM)$")


def part_of_date(column: Column) -> str | None:
    """The calendar part that a column holds, if its name and its cells agree on one."""
    part = role(column.name)
    return part if part in RANGES and _holds(column, part) else None


def find_parts(columns: list[Column]) -> Parts:
    """The first column that holds each part, known by its name, its cells or its neighbour."""
    parts: Parts = {}
    for column in sorted(columns, key=lambda column: role(column.name) is None):
        if part := "clock" if _is_clock(column) else part_of_date(column) or _labelled_part(column):
            parts.setdefault(part, column)
    if not parts.keys() & {"year", "month"}:
        parts |= _unnamed_parts(columns)
    for left, right in itertools.pairwise(columns):
        if any(right is parts.get(part) for part in _LABELS) and _labelled_part(right) and _holds(left, "year"):
            parts.setdefault("year", left)
        for earlier, (part, spellings) in _FOLLOWERS.items():
            if left is parts.get(earlier) and right.name.lower() in (part, *spellings) and _holds(right, part):
                parts.setdefault(part, right)
    return parts


def time_columns(parts: Parts, grouped: bool) -> list[Column]:
    """Those of the parts that make a time, if any do."""
    day = next(([parts[part] for part in form] for form in _DAYS if set(form) <= set(parts)), None)
    if day is None:
        return next(([parts[part] for part in form] for form in _PERIODS if set(form) <= set(parts)), [])
    clock = next(form for form in _CLOCKS if set(form) <= set(parts))
    if not clock or has_clock(day[0]):
        return day
    first = parts[clock[0]]
    repeats = len(set(zip(*(column.cells for column in day), strict=True))) < len(first.cells)
    if clock != ("clock",):
        wanted = repeats or len(day) > 1
    elif any(cell.isdigit() for cell in sample(first.cells)):
        wanted = repeats
    else:
        # Beside one row a day, a column such as "Sunrise" or "Duration" is a measurement.
        shared = not grouped or 2 * len(set(first.cells)) <= len(first.cells)
        wanted = (repeats and shared) or role(first.name) is not None or first.name.startswith("column_")
    return day + [parts[part] for part in clock if wanted]


def has_clock(dates: Column) -> bool:
    return any(":" in _MIDNIGHT.sub("", cell) for cell in sample(dates.cells))


def joined(columns: list[Column]) -> Column:
    """Several columns as one of dates."""
    found = {column.name: part for part, column in find_parts(columns).items()}
    parts = {
        found.get(column.name)
        or ("date" if column.kind == "date" or in_digits(column, column) else role(column.name)): column
        for column in columns
    }
    form = next((form for form in _TEMPLATES if set(form) == set(parts) and len(form) == len(columns)), None)
    if form is None:
        raise FileError(
            f"The columns {listed([column.name for column in columns])} do not make a time. Give a date and a time "
            "of day, or columns named year, month, day, hour and minute.",
            ("time",),
        )
    texts = {part: _as_written_in_dates(parts[part], part) for part in form}
    empty = [all(cell.lower() in MISSING for cell in row) for row in zip(*texts.values(), strict=True)]
    if "year" in texts and all(texts[form[1]]):
        texts["year"] = _filled_down(texts["year"], texts[form[1]])
    if "day_of_year" in texts:
        texts["day_of_year"] = list(map(_month_and_day, texts["year"], texts["day_of_year"]))
    rows = zip(empty, *texts.values(), strict=True)
    cells = ["" if blank else _TEMPLATES[form].format(*row) for blank, *row in rows]
    return Column(" + ".join(parts[part].name for part in form), cells, columns[0].lines)


def _holds(column: Column, part: str) -> bool:
    low, high = RANGES[part]
    numbers = [number for number in integers(_as_digits(sample(column.cells), part)) or () if number is not None]
    return bool(numbers) and low <= min(numbers) and max(numbers) <= high


def _unnamed_parts(columns: list[Column]) -> Parts:
    """First columns that have no names, and count years, months and perhaps days as a calendar does."""
    parts: Parts = {}
    for part, column in zip(("year", "month", "day"), columns, strict=False):
        if not column.name.startswith("column_") or not _holds(column, part):
            break
        parts[part] = column
    numbers = [integers(column.cells[:1000]) or [None] for column in parts.values()]
    if len(parts) < 2 or any(None in part for part in numbers) or len(numbers[0]) < 4:
        return {}
    months = np.diff(np.array(numbers[0]) * 12 + np.array(numbers[1]))
    if np.mean(abs(months) == 1) > 0.8:
        return {"year": parts["year"], "month": parts["month"]}
    return parts if len(parts) == 3 and np.mean(abs(months) <= 1) > 0.95 and np.mean(months == 0) > 0.5 else {}


def _labelled_part(column: Column) -> str | None:
    """January, M01 and Q1 say what they are, whatever their column is called."""
    cells = {cell.lower().rstrip(".") for cell in sample(column.cells)} - {""}
    if len(cells) < 2:
        return None
    if cells <= MONTHS.keys() or (len(cells) > 4 and cells <= _SEASONS.keys()):
        return "month"
    return next((part for part, label in _LABELS.items() if all(map(label.fullmatch, cells))), None)


def _is_clock(column: Column) -> bool:
    if column.kind == "clock" or _are_spans(column):
        return True
    if role(column.name) not in ("time", "hour"):
        return False
    cells = [cell for cell in sample(column.cells) if cell]
    military = all(map(_MILITARY_CLOCK.fullmatch, cells)) and any(len(cell) > 2 for cell in cells)
    return military or (bool(cells) and all(map(_DOTTED_CLOCK.fullmatch, cells)))


def _as_digits(cells: Sequence[str], part: str) -> Sequence[str]:
    """Months by name, and months, quarters and weeks with their letter, as plain numbers."""
    if part == "month":
        return [str(_MONTHS.get(cell.lower().rstrip("."), cell)).removeprefix("M") for cell in cells]
    return [cell.lstrip("QqWw") for cell in cells] if part in ("quarter", "week") else cells


def _as_written_in_dates(column: Column, part: str) -> list[str]:
    if part == "date":
        return [_MIDNIGHT.sub("", cell) if ":" in cell else cell for cell in with_marks(column)]
    if part == "clock" and _are_spans(column):
        return [cell.partition("-")[0].strip() for cell in column.cells]
    if part == "clock":
        return [cell if ":" in cell else _with_colons(cell) for cell in column.cells]
    return [cell.removesuffix(".0") for cell in _as_digits(column.cells, part)]


def _are_spans(column: Column) -> bool:
    """Such as 10:00-10:30. An offset from UTC looks the same, but takes at most two values."""
    spans = [_CLOCK_SPAN.fullmatch(cell) for cell in column.cells[:100] if cell]
    return all(spans) and len({span[2] for span in spans if span}) > 2


def _with_colons(clock: str) -> str:
    if clock.isdigit():
        return f"{clock[:-2] or 0}:{clock[-2:]:0>2}"
    return clock.replace(".", ":") if _DOTTED_CLOCK.fullmatch(clock) else clock


def _filled_down(years: list[str], periods: list[str]) -> list[str]:
    """A year that is written once, or in a merged cell, holds below it for as long as its periods rise."""
    filled = years.copy()
    for row in range(1, len(years)):
        earlier, later = periods[row - 1], periods[row]
        if not years[row] and (len(earlier), earlier) < (len(later), later):
            filled[row] = filled[row - 1]
    return filled


def _month_and_day(year: str, day_of_year: str) -> str:
    try:
        date = datetime.date(int(year), 1, 1) + datetime.timedelta(int(day_of_year) - 1)
    except (ValueError, OverflowError):
        date = None
    return f"{date:%m-%d}" if date and date.year == int(year) else f"day {day_of_year}"
