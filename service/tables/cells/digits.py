"""Columns of dates that look like numbers: 20240331 and its kin, the week 202413 and the month 2024.03."""

import re
from dataclasses import replace

import numpy as np

from service.tables.cells.kinds import sample
from service.tables.cells.spelling import MISSING
from service.tables.columns.names import role
from service.tables.table import Column
from service.timeaxis import digits, iso

_YEAR = r"((?:1[89]|2[01])\d\d)"
_WEEK = re.compile(rf"{_YEAR}(0[1-9]|[1-4]\d|5[0-3])", re.ASCII)
_POINTED_MONTH = re.compile(rf"{_YEAR}\.(0[1-9]|1[012]?)(?:e0)?", re.ASCII)
_DIGITS = re.compile(r"(?:\d\d){3,7}", re.ASCII)


def in_digits(column: Column, first: Column) -> bool:
    """Whether a column holds such dates. Hours, and a few months, need a name that says so."""
    named = role(column.name) in ("date", "time", "month", "week", "day", "hour")
    cells = [cell for cell in sample(column.cells) if cell.lower() not in MISSING]
    if not cells or not (named or column is first):
        return False
    if named and all(map(_POINTED_MONTH.fullmatch, cells)):
        # Decimal years would pass .12 on their way to the next year.
        return len({cell[:4] for cell in cells}) > 1 and any(cell[5] == "0" for cell in cells)
    if _are_weeks(column):
        return all(map(_WEEK.fullmatch, cells))
    if not all(map(_DIGITS.fullmatch, cells)):
        return False
    if not named and (len(cells[0]) == 10 or (len(cells[0]) == 6 and len(set(cells)) <= 12)):
        return False
    # One day that does not exist is a slip, which is refused by its row.
    slips = int(np.count_nonzero(~digits.like_dates(np.array(cells, np.int64))))
    return slips <= (len(cells) > 2 and len(cells[0]) > 6)


def with_marks(column: Column) -> list[str]:
    """The cells, with the dashes and colons of ISO 8601 in those that are such dates."""
    if _are_weeks(column):
        return [_WEEK.sub(r"\1-W\2", cell) for cell in column.cells]
    if any(shape.text.startswith(b"0000.") for shape in column.shapes):
        return [
            f"{month[1]}-{month[2]:0<2}" if (month := _POINTED_MONTH.fullmatch(cell)) else cell for cell in column.cells
        ]
    cells = np.array(list(column.cells), object)
    for shape in column.shapes:
        if _DIGITS.fullmatch(shape.text.decode()):
            wall, valid, style = digits.read(shape.digits(0, len(shape.text)))
            marked = replace(style, date="-".join(style.date), clock=style.clock and max(style.clock, 2), separator="T")
            cells[shape.rows[valid]] = iso.write(wall[valid], marked)
    return cells.tolist()


def _are_weeks(column: Column) -> bool:
    return role(column.name) == "week" and max(map(len, sample(column.cells))) == len("202413")
