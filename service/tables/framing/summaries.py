"""Among a table's times: marks such as 2025*, and rows that sum up others, as subtotals and longer periods do."""

import re

import numpy as np

from core.arrays import Mask
from service.tables.cells.kinds import sample
from service.tables.cells.periods import month_of, months_in, quarter_of, unmarked
from service.tables.cells.spelling import TOTAL
from service.tables.columns.names import role
from service.tables.table import Column, Table

_PERIODS = {1: "months", 3: "quarters"}
# In a column of months or quarters. The US statistical offices count a year's mean as its thirteenth month.
_WHOLE_YEAR = re.compile(r"M13|Q05|(?:19|20)\d\d13|Annual.*|Year", re.IGNORECASE)
_PART_OF_YEAR = re.compile(r"M(?:0\d|1[012])|Q0?[1-4]|(?:19|20)\d\d(?:0\d|1[012])")
_YEAR_FIRST = re.compile(r"((?:19|20)\d\d)(?!\d)[ :-]*")
_MOST_SHAPES = 200


def tidy_times(table: Table) -> None:
    """Leave one kind of period in each column of times, with no marks."""
    for place in range(len(table.columns)):
        table.columns[place] = column = _with_years(table.columns[place]) if place < 2 else table.columns[place]
        if _holds_times(column, is_first=place == 0):
            table.columns[place] = column = _unmarked(column, table)
            _drop(table, column, _totals(column), "rows_skipped", "is a total")
            _keep_shortest_periods(table, table.columns[place])
        elif role(column.name) in ("month", "quarter", "time", "date"):
            _drop(table, column, _whole_years(column), "periods_mixed", "stands for a whole year")


def _with_years(column: Column) -> Column:
    """Months or quarters that stand below their year, or below the first of them that names it."""
    if not any(month_of(cell) or quarter_of(cell) for cell in column.cells[:30]) or not _YEAR_FIRST.match(
        column.cells[0]
    ):
        return column
    cells: list[str] = []
    year, latest = None, {"-": 0, "-Q": 0}
    for cell in column.cells:
        if named := _YEAR_FIRST.match(cell):
            year, latest = named[1], dict.fromkeys(latest, 0)
        part = cell[named.end() :] if named else cell
        mark, number = ("-", month_of(part)) if month_of(part) else ("-Q", quarter_of(part))
        if number and number <= latest[mark]:
            raise column.fault(len(cells), f"comes twice in {year}, or out of order. Write its year beside it")
        if number:
            cell, latest[mark] = f"{year}{mark}{number:0{2 if mark == '-' else 1}}", number
        cells.append(cell)
    return column.holding(cells)


def _holds_times(column: Column, is_first: bool) -> bool:
    if not (column.kind == "date" or is_first or role(column.name) in ("year", "date", "time")):
        return False
    cells = [cell for cell in sample(column.cells) if cell]
    return sum(months_in(unmarked(cell)) is not None for cell in cells) > 0.6 * len(cells)


def _unmarked(column: Column, table: Table) -> Column:
    marked = [shape.rows for shape in column.shapes if unmarked(cell := column.cells[shape.rows[0]]) != cell]
    if not marked:
        return column
    if noted := [rows for rows in marked if not column.cells[rows[0]].endswith(".0")]:
        table.warnings.add("flags_removed", f"{column.at(noted[0][0])} was read without its mark, as were all such.")
    return column.holding([unmarked(cell) for cell in column.cells]) if noted else column


def _totals(column: Column) -> Mask:
    """Spreadsheets write "2023 Total" and "Total 2023"."""
    totals = np.zeros(len(column.cells), bool)
    for shape in column.shapes[:_MOST_SHAPES]:
        words = shape.text.decode(errors="replace").split() or [""]
        totals[shape.rows] = bool(TOTAL.match(words[0]) or TOTAL.match(words[-1]))
    return totals


def _keep_shortest_periods(table: Table, column: Column) -> None:
    """Of years, quarters and months in one column. A lone longer period may be a slip, which is left to be refused."""
    lengths = np.full(len(column.cells), -1)
    for shape in column.shapes[:_MOST_SHAPES]:
        length = months_in(column.cells[shape.rows[0]])
        lengths[shape.rows] = -1 if length is None else length
    shortest = int(lengths[lengths >= 0].min(initial=12))
    longer = lengths > shortest
    if shortest in _PERIODS and (longer.sum() > 1 or (lengths == shortest).sum() >= 12 // shortest):
        _drop(
            table, column, longer, "periods_mixed", f"is a longer period than the {_PERIODS[shortest]} that were read"
        )


def _whole_years(column: Column) -> Mask:
    cells = [cell for cell in sample(column.cells) if not _WHOLE_YEAR.fullmatch(cell)]
    if len(cells) < 2 or not all(_PART_OF_YEAR.fullmatch(cell) or month_of(cell) for cell in cells):
        return np.zeros(len(column.cells), bool)
    whole = {cell for cell in set(column.cells) if _WHOLE_YEAR.fullmatch(cell)}
    return np.array([cell in whole for cell in column.cells])


def _drop(table: Table, column: Column, rows: Mask, code: str, reason: str) -> None:
    if rows.any() and not rows.all():
        table.warnings.add(code, f"{column.at(int(rows.argmax()))} {reason}. Skipped {rows.sum():,} such in all.")
        table.columns = [other.take(np.flatnonzero(~rows)) for other in table.columns]
