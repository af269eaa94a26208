"""Which columns hold the time, and the stamps they make."""

import re
from typing import Any

import numpy as np

from core.arrays import Array
from core.errors import quoted
from service.tables.cells.dates import Times, read_dates
from service.tables.cells.digits import in_digits, with_marks
from service.tables.cells.kinds import are_years, sample
from service.tables.cells.numbers import Numbers, integers
from service.tables.cells.periods import months_in
from service.tables.cells.zones import OFFSETS
from service.tables.columns.intervals import interval_minutes, with_intervals
from service.tables.columns.labels import names_an_id
from service.tables.columns.names import role, words_of
from service.tables.columns.parts import RANGES, Parts, find_parts, has_clock, joined, part_of_date, time_columns
from service.tables.sheet import FileError
from service.tables.table import Column, Table
from service.timeaxis import iso
from service.timeaxis.civil import DAY, SECOND

_PLAIN_NUMBER = re.compile(r"-?\d{1,30}(?:\.\d*)?(?:[eE][-+]?\d\d?)?", re.ASCII)
_SERIAL_DAYS = (15_000, 80_000)  # 1941 to 2119
_RECENT_DAYS = (36_525, 51_136)  # 2000 to 2039
_SERIAL_1970 = 25_569


def find_time(columns: list[Column], grouped: bool, has_values: bool) -> list[Column]:
    """The columns that make the time: a date with any time of day, a numeric time, or a year with its parts.

    Unless the table `has_values` elsewhere, its only numeric column is not the time, years aside.
    """
    time = _calendar_time(columns, grouped, has_values)
    intervals = [column for column in columns if column not in time and interval_minutes(column)]
    return time + intervals[:1] if intervals and _are_days(time) else time


def _are_days(time: list[Column]) -> bool:
    """Whether they are dates that come many times each, with no time of day."""
    if len(time) != 1 and [role(column.name) for column in time] != ["year", "month", "day"]:
        return False
    is_date = len(time) > 1 or months_in(with_marks(time[0].take(np.arange(1)))[0]) == 0
    days = set(zip(*(column.cells for column in time), strict=True))
    return is_date and not has_clock(time[0]) and 12 * len(days) < len(time[0].cells)


def _calendar_time(columns: list[Column], grouped: bool, has_values: bool) -> list[Column]:
    parts = find_parts(columns)
    dated = [column for column in columns if column.kind == "date" or in_digits(column, columns[0])]
    if not dated:
        return _undated_time(columns, parts, grouped, has_values)
    date = max(dated, key=lambda column: (_variety(column) > 1, role(column.name) is not None))
    _check_one_table(date, dated)
    time = time_columns({**parts, "date": date}, grouped)
    if len(time) == 1 == _variety(date) < len(date.cells):
        # One date on every row says when the table was made.
        return _undated_time(columns, parts, grouped, has_values) or time
    return time


def _undated_time(columns: list[Column], parts: Parts, grouped: bool, has_values: bool) -> list[Column]:
    time = time_columns(parts, grouped)
    numeric = [column for column in columns if column.kind == "number"]
    if len(numeric) == 1 and not has_values and numeric[0] is not parts.get("year"):
        return []
    # Beside a year and a month, a decimal date says the same less exactly.
    for column in [column for column in numeric if not (time and "decimal" in words_of(column.name))]:
        timelike = role(column.name) == "time" and _runs_like_time(column, grouped)
        if role(column.name) == "date" or (timelike and not (column is parts.get("clock") and "year" in parts)):
            return [column]
    if time:
        return time
    for column in numeric:
        counts = role(column.name) in RANGES and _runs_like_time(column, grouped)
        if (
            counts
            or column is parts.get("year")
            or (column is columns[0] and (_is_time_index(column) or _are_day_numbers(column)))
        ):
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
    is_epoch = first.name == "column_1" and all(re.fullmatch(r"1\d{9}(?:\d{3})*(?:\.\d*)?", cell) for cell in cells)
    if len(cells) < 3 or (first.named and not is_epoch) or not all(map(_PLAIN_NUMBER.fullmatch, cells)):
        return len(cells) > 2 and are_years(cells)
    numbers = np.array(cells, np.float64)
    years = numbers[0] >= 1500 and numbers[-1] <= 2200
    return bool((np.diff(numbers) > 0).all() and (years or numbers[0] >= 1e8 or (numbers % 1).any()))


def _are_day_numbers(column: Column) -> bool:
    """Recent dates that lost their format in a spreadsheet, known by their step where no name tells."""
    cells = column.cells[:1000]
    if len(cells) < 5 or role(column.name) or names_an_id(column.name) or not all(map(_PLAIN_NUMBER.fullmatch, cells)):
        return False
    days = np.array(cells, np.float64)
    minutes = np.diff(days) * 24 * 60
    usual = np.isclose(minutes, round(np.median(minutes)), 0, 0.01).mean() > 0.75
    recent = _RECENT_DAYS[0] < days[0] < _RECENT_DAYS[1] and (minutes > 0).all()
    return bool(recent and usual and round(np.median(minutes)) in (15, 30, 60, 24 * 60, 7 * 24 * 60))


def read_time(columns: list[Column], table: Table) -> Times:
    if len(columns) > 1 and not part_of_date(columns[-1]) and (minutes := interval_minutes(columns[-1])):
        return with_intervals(read_time(columns[:-1], table), columns[-1], minutes, table.warnings)
    column = joined(columns) if len(columns) > 1 else columns[0]
    if len(columns) == 1 and in_digits(column, column):
        column = column.holding(with_marks(column))
    elif len(columns) == 1 and column.kind == "number":
        return _read_numeric_time(column, table)
    return read_dates(_with_zones(column, table), table.warnings, table.options.dayfirst)


def _with_zones(times: Column, table: Table) -> Column:
    """A column that changes between EST and EDT tells apart the hour that the clock shows twice."""
    for column in table.columns if ":" in times.cells[0] and times.cells[0][-1].isdigit() else ():
        if column.cells[0] in OFFSETS and len(zones := set(column.cells)) == 2 and zones <= OFFSETS.keys():
            return times.holding(
                [time and f"{time} {zone}" for time, zone in zip(times.cells, column.cells, strict=True)]
            )
    return times


def _read_numeric_time(column: Column, table: Table) -> Times:
    numbers = Numbers(table).read(column)
    given = ~np.isnan(numbers)
    stamps: Any = np.array(integers(column.cells) or np.where(given, numbers, np.array(None)), object)
    low, high = _SERIAL_DAYS
    named = role(column.name) in ("date", "month", "week") or words_of(column.name)[-1:] == ["at"]
    if (named or _are_day_numbers(column)) and low < np.nanmin(numbers) <= np.nanmax(numbers) < high:
        first = stamps[given][0]
        stamps[given] = _from_serial(numbers[given])
        table.warnings.add(
            "serial_dates",
            f"Column {quoted(column.name)} was read as a spreadsheet's day numbers: {first} is {stamps[given][0]}.",
        )
    return Times(stamps.tolist(), numbers, given)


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
