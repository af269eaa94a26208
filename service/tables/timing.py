"""Which columns hold the time, and the stamps they make."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from core.arrays import Array
from core.errors import quoted
from service.tables.cells import are_years, sample
from service.tables.dates import read_dates
from service.tables.digits import in_digits, with_marks
from service.tables.names import role
from service.tables.numbers import integers
from service.tables.parts import RANGES, Kinds, Parts, find_parts, joined, time_columns
from service.tables.sheet import Column, FileError, Sheet
from service.timeaxis import iso
from service.timeaxis.civil import DAY, SECOND

_PLAIN_NUMBER = re.compile(r"-?\d{1,30}(?:\.\d*)?(?:[eE][-+]?\d\d?)?", re.ASCII)
_SERIAL_DAYS = (15_000, 80_000)  # 1941 to 2119
_SERIAL_1970 = 25_569


def find_time(columns: list[Column], kinds: Kinds, grouped: bool, has_values: bool) -> list[Column]:
    """The columns that make the time: a date with any time of day, a numeric time, or a year with its parts.

    Unless the table `has_values` elsewhere, its only numeric column is not the time, years aside.
    """
    parts = find_parts(columns, kinds)
    dated = [column for column in columns if kinds[column.name] == "date" or in_digits(column, columns[0])]
    if not dated:
        return _undated_time(columns, kinds, parts, grouped, has_values)
    date = max(dated, key=lambda column: (_variety(column) > 1, role(column.name) is not None))
    _check_one_table(date, dated)
    time = time_columns({**parts, "date": date}, grouped)
    if len(time) == 1 == _variety(date) < len(date.cells):
        # One date on every row says when the table was made.
        return _undated_time(columns, kinds, parts, grouped, has_values) or time
    return time


def _undated_time(columns: list[Column], kinds: Kinds, parts: Parts, grouped: bool, has_values: bool) -> list[Column]:
    numeric = [column for column in columns if kinds[column.name] == "number"]
    if len(numeric) == 1 and not has_values and numeric[0] is not parts.get("year"):
        return []
    for column in numeric:
        timelike = role(column.name) == "time" and _runs_like_time(column, grouped)
        if role(column.name) == "date" or (timelike and not (column is parts.get("clock") and "year" in parts)):
            return [column]
    if time := time_columns(parts, grouped):
        return time
    for column in numeric:
        counts = role(column.name) in RANGES and _runs_like_time(column, grouped)
        if counts or column is parts.get("year") or (column is columns[0] and _is_time_index(column)):
            return [column]
    return []


def _check_one_table(date: Column, dated: list[Column]) -> None:
    """Tables side by side repeat the name of their dates, and one's values are not at the other's times."""
    for other in dated:
        if other.name == f"{date.name}_2" and other.cells != date.cells:
            raise FileError(
                f"The columns {quoted(date.name)} and {quoted(other.name)} hold different dates, as in tables side "
                "by side. Give `time` and the `values` that belong to it.",
                ("time",),
            )


def _is_time_index(first: Column) -> bool:
    """Consecutive years or, with no name, what pandas writes for an index of years, epoch stamps or fractions."""
    cells = [cell for cell in first.cells[:1000] if cell]
    if len(cells) < 3 or first.named or not all(map(_PLAIN_NUMBER.fullmatch, cells)):
        return len(cells) > 2 and are_years(cells)
    numbers = np.array(cells, np.float64)
    years = numbers[0] >= 1500 and numbers[-1] <= 2200
    return bool((np.diff(numbers) > 0).all() and (years or numbers[0] >= 1e8 or (numbers % 1).any()))


def read_time(
    columns: list[Column], kinds: Kinds, sheet: Sheet, dayfirst: bool | None, numbers: Callable[[Column], Array]
) -> list[Any]:
    """A stamp a row, or None. `numbers` reads a numeric column."""
    if len(columns) > 1:
        return read_dates(joined(columns, kinds), sheet, dayfirst)
    (column,) = columns
    if in_digits(column, column):
        return read_dates(Column(column.name, with_marks(column), column.lines), sheet, dayfirst)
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


def _variety(column: Column) -> int:
    return len(set(sample(column.cells)) - {""})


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


def _from_serial(days: Array) -> list[str]:
    wall = np.rint((days - _SERIAL_1970) * (DAY // SECOND)).astype(np.int64) * SECOND
    return iso.write(wall, iso.Style(clock=3 if (wall % DAY).any() else 0))
