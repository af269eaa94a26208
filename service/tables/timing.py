"""Which columns hold the time, and the stamps they make."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from core.arrays import Array
from core.errors import quoted
from service.schemas.read import ColumnKind
from service.tables.cells import are_years, sample
from service.tables.dates import read_dates
from service.tables.names import role
from service.tables.numbers import integers
from service.tables.sheet import Column, FileError, Sheet, listed
from service.tables.spelling import MISSING, MONTHS
from service.timeaxis import iso
from service.timeaxis.civil import DAY, SECOND

Kinds = dict[str, ColumnKind]

_PART_RANGES = {
    "year": (1000, 9999),
    "quarter": (1, 4),
    "month": (1, 12),
    "week": (1, 53),
    "day": (1, 31),
    "hour": (0, 24),
    "minute": (0, 59),
}
_TEMPLATES = {
    ("year", "month", "day", "hour", "minute"): "{}-{}-{} {}:{:0>2}",
    ("year", "month", "day", "hour"): "{}-{}-{} {}:00",
    ("year", "month", "day"): "{}-{}-{}",
    ("year", "week"): "{}-W{}",
    ("year", "month"): "{}-{}",
    ("year", "quarter"): "{}-Q{}",
    ("date", "clock"): "{} {}",
    ("date", "hour", "minute"): "{} {}:{:0>2}",
    ("date", "hour"): "{} {}:00",
}
_PLAIN_NUMBER = re.compile(r"-?\d{1,30}(?:\.\d*)?(?:[eE][-+]?\d\d?)?", re.ASCII)
_DOTTED_CLOCK = re.compile(r"[012]?\d\.[0-5]\d\.[0-5]\d")
_SERIAL_DAYS = (15_000, 80_000)  # 1941 to 2119
_SERIAL_1970 = 25_569


def part_of_date(column: Column) -> str | None:
    """The calendar part that a column holds, if its name and its cells agree on one."""
    part = role(column.name)
    if part not in _PART_RANGES:
        return None
    low, high = _PART_RANGES[part]
    numbers = [number for number in integers(_as_digits(sample(column.cells), part)) or () if number is not None]
    return part if numbers and low <= min(numbers) and max(numbers) <= high else None


def find_time(columns: list[Column], kinds: Kinds, grouped: bool, has_values: bool) -> list[Column]:
    """The columns that make the time: a date with any time of day, a numeric time, or a year with its parts.

    Unless the table `has_values` elsewhere, its only numeric column is not the time, years aside.
    """
    parts = {part: column for column in reversed(columns) if (part := _part(column, kinds))}
    dated = [column for column in columns if kinds[column.name] == "date" or _in_digits(column, columns[0])]
    if dated:
        parts["date"] = date = max(dated, key=lambda column: (_variety(column) > 1, role(column.name) is not None))
        whole_days = not any(":" in cell for cell in sample(date.cells))
        repeats = len(set(date.cells)) < len(date.cells)
        forms = [form for form in _TEMPLATES if form[0] == "date" and whole_days and (repeats or "clock" in form)]
        return next(([parts[part] for part in form] for form in forms if set(form) <= set(parts)), [date])
    numeric = [column for column in columns if kinds[column.name] == "number"]
    if len(numeric) == 1 and not has_values and numeric[0] is not parts.get("year"):
        return []
    for column in numeric:
        if role(column.name) == "date" or (role(column.name) == "time" and _runs_like_time(column, grouped)):
            return [column]
    for form in _TEMPLATES:
        if set(form) <= set(parts):
            return [parts[part] for part in form]
    for column in numeric:
        counts = role(column.name) in _PART_RANGES and _runs_like_time(column, grouped)
        years = column is columns[0] and len(column.cells) > 2 and are_years([cell for cell in column.cells if cell])
        if counts or years or column is parts.get("year"):
            return [column]
    return []


def read_time(
    columns: list[Column], kinds: Kinds, sheet: Sheet, dayfirst: bool | None, numbers: Callable[[Column], Array]
) -> list[Any]:
    """A stamp a row, or None. `numbers` reads a numeric column."""
    if len(columns) > 1:
        return read_dates(_joined(columns, kinds), sheet, dayfirst)
    (column,) = columns
    if _in_digits(column, column):
        return read_dates(Column(column.name, _with_dashes(column.cells), column.lines), sheet, dayfirst)
    if kinds[column.name] != "number":
        return read_dates(column, sheet, dayfirst)
    stamps: list[Any] = integers(column.cells) or [None if np.isnan(x) else x for x in numbers(column).tolist()]
    given = [stamp for stamp in stamps if stamp is not None]
    if role(column.name) in ("date", "month", "week") and _SERIAL_DAYS[0] < min(given) <= max(given) < _SERIAL_DAYS[1]:
        texts = iter(_from_serial(np.array(given)))
        stamps = [stamp and next(texts) for stamp in stamps]
        first = f"{given[0]} is {next(filter(None, stamps))}"
        sheet.warn("serial_dates", f"Column {quoted(column.name)} was read as a spreadsheet's day numbers: {first}.")
    return stamps


def _part(column: Column, kinds: Kinds) -> str | None:
    dotted = role(column.name) == "time" and all(_DOTTED_CLOCK.fullmatch(cell) for cell in sample(column.cells) if cell)
    return "clock" if kinds[column.name] == "clock" or (dotted and _variety(column)) else part_of_date(column)


def _variety(column: Column) -> int:
    return len(set(sample(column.cells)) - {""})


def _as_digits(cells: Sequence[str], part: str) -> Sequence[str]:
    """Months by name, and quarters and weeks with their letter, as plain numbers."""
    if part == "clock":
        return [cell.replace(".", ":") if cell.count(".") == 2 and ":" not in cell else cell for cell in cells]
    if part == "month":
        return [str(MONTHS.get(cell.lower().rstrip("."), cell)) for cell in cells]
    return [cell.lstrip("QqWw") for cell in cells] if part in ("quarter", "week") else cells


def _in_digits(column: Column, first: Column) -> bool:
    """Whether a column holds dates such as 20240331 or, under a name that says so, 202403."""
    named = role(column.name) in ("date", "time", "month", "day")
    if not (named or column is first):
        return False
    cells = [cell for cell in sample(column.cells) if cell.lower() not in MISSING]
    if not cells or {len(cell) for cell in cells} not in ([{6}, {8}] if named else [{8}]):
        return False
    months = {f"{month:02}" for month in range(1, 13)}
    return all(
        cell.isdigit() and "18" <= cell[:2] <= "21" and cell[4:6] in months and cell[6:] < "32" for cell in cells
    )


def _with_dashes(cells: Sequence[str]) -> list[str]:
    return [f"{cell[:4]}-{cell[4:6]}-{cell[6:]}".rstrip("-") if cell.isdigit() else cell for cell in cells]


def _runs_like_time(column: Column, grouped: bool) -> bool:
    """A column called "time" or "day" may be a measurement. One that keeps rising, or falling, is not."""
    cells = [cell.replace(",", ".") for cell in column.cells[:1000]]
    numbers = np.array([cell for cell in cells if _PLAIN_NUMBER.fullmatch(cell)], np.float64)
    if len(numbers) < 2:
        return len(cells) == len(numbers)
    steps = np.diff(numbers)
    one_way = float(max(np.mean(steps >= 0), np.mean(steps <= 0)))
    distinct = len(set(cells)) / len(cells)
    return (distinct < 1 or one_way >= 0.6) if grouped else (distinct >= 0.7 and one_way >= 0.75)


def _joined(columns: list[Column], kinds: Kinds) -> Column:
    """Several columns as one of dates."""
    parts = {
        _part(column, kinds)
        or ("date" if kinds[column.name] == "date" or _in_digits(column, column) else role(column.name)): column
        for column in columns
    }
    form = next((form for form in _TEMPLATES if set(form) == set(parts) and len(form) == len(columns)), None)
    if form is None:
        raise FileError(
            f"The columns {listed([column.name for column in columns])} do not make a time. Give a date and a time "
            "of day, or columns named year, month, day, hour and minute.",
            ("time",),
        )
    ordered = [parts[part] for part in form]
    texts = [
        _with_dashes(column.cells)
        if part == "date"
        else [cell.removesuffix(".0") for cell in _as_digits(column.cells, part)]
        for part, column in zip(form, ordered, strict=True)
    ]
    cells = [
        "" if all(cell.lower() in MISSING for cell in row) else _TEMPLATES[form].format(*row)
        for row in zip(*texts, strict=True)
    ]
    return Column(" + ".join(column.name for column in ordered), cells, columns[0].lines)


def _from_serial(days: Array) -> list[str]:
    wall = np.rint((days - _SERIAL_1970) * (DAY // SECOND)).astype(np.int64) * SECOND
    return iso.write(wall, iso.Style(clock=3 if (wall % DAY).any() else 0))
