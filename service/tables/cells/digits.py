"""Dates that look like numbers: 20240331, 202403311430, 202403, the week 202413 and the month 2024.03."""

import re

from service.tables.cells.kinds import sample
from service.tables.cells.spelling import MISSING
from service.tables.columns.names import role
from service.tables.table import Column

_YEAR = r"(?:1[89]|2[01])\d\d"
_MONTH = rf"{_YEAR}(?:0[1-9]|1[012])"
_DAY = rf"{_MONTH}(?:[012]\d|3[01])"
# Ten digits that start with 18 or 21 are epoch seconds of 2027 to 2029, or of 2036.
_CLOCK = rf"(?=19|20){_DAY}(?:[01]\d|2[0-4])(?:[0-5]\d){{0,2}}"
_NAMED = re.compile(f"{_MONTH}|{_DAY}|{_CLOCK}", re.ASCII)
_UNNAMED = re.compile(rf"{_DAY}|(?=\d{{12}}){_CLOCK}", re.ASCII)
_WEEK = re.compile(rf"{_YEAR}(?:0[1-9]|[1-4]\d|5[0-3])", re.ASCII)
_POINTED_MONTH = re.compile(rf"({_YEAR})\.(0[1-9]|1[012]?)(?:e0)?", re.ASCII)


def in_digits(column: Column, first: Column) -> bool:
    """Whether a column holds such dates. All but the longest need a name that says so."""
    named = role(column.name) in ("date", "time", "month", "week", "day", "hour")
    cells = [cell for cell in sample(column.cells) if cell.lower() not in MISSING]
    if not cells or not (named or column is first):
        return False
    if named and all(map(_POINTED_MONTH.fullmatch, cells)):
        # Decimal years would pass .12 on their way to the next year.
        return len({cell[:4] for cell in cells}) > 1 and any(cell[5] == "0" for cell in cells)
    pattern = _WEEK if _are_weeks(column) else _NAMED if named else _UNNAMED
    return len(set(map(len, cells))) == 1 and all(map(pattern.fullmatch, cells))


def with_marks(column: Column) -> list[str]:
    """The cells, with the dashes and colons of ISO 8601 in those that are digits."""
    weeks = _are_weeks(column)
    return [_marked(cell, weeks) for cell in column.cells]


def _are_weeks(column: Column) -> bool:
    return role(column.name) == "week" and max(map(len, sample(column.cells))) == len("202413")


def _marked(cell: str, weeks: bool) -> str:
    if not cell.isdigit():
        month = _POINTED_MONTH.fullmatch(cell)
        return f"{month[1]}-{month[2]:0<2}" if month else cell
    if weeks:
        return f"{cell[:4]}-W{cell[4:]}"
    date = f"{cell[:4]}-{cell[4:6]}-{cell[6:8]}".rstrip("-")
    return f"{date} {cell[8:10]}:{cell[10:12] or '00'}:{cell[12:]}".rstrip(":") if cell[8:] else date
