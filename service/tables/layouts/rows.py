"""A series a row: under dates, as statistical offices publish them, or under a count of steps, as in the M4 files."""

import contextlib
import re
from dataclasses import replace

import numpy as np

from core.errors import LimitError
from service.tables.cells.kinds import kind_of
from service.tables.cells.numbers import Numbers, integers
from service.tables.cells.periods import month_of, unmarked
from service.tables.columns import names
from service.tables.columns.timing import find_time
from service.tables.framing.headers import times_in
from service.tables.framing.summaries import tidy_times
from service.tables.layouts.stacking import beside, left_out, numbered, stacked, unused_name
from service.tables.sheet import MOST_COLUMNS, FileError, Warnings
from service.tables.table import Column, Table

FEWEST_TIMES = 3
_FEWEST_STEPS = 8
_STEP = re.compile(r"[dtw]|wk|day|week|month|quarter|year|period|step|time|kw|woche|monat|semaine|mois|semana|mes")
_COMPARED = 40  # Rows and columns


def dated_columns(table: Table) -> list[Column]:
    """The columns that are named by years or dates, in a table with no dates of its own."""
    dated = [table.columns[place] for place in times_in([column.name for column in table.columns], fewest=2)]
    return [] if any(column.kind == "date" for column in table.columns) else dated


def by_date(table: Table, dated: list[Column]) -> Table:
    """Each row as a column or, where `id` names the rows, as a group."""
    table.warnings.add(
        "transposed",
        f"Row {table.header_line} holds the times, so each row below it was read as a series.{left_out(table, dated)}",
    )
    if not table.options.id:
        if len(dated[0].cells) > MOST_COLUMNS:
            raise LimitError(f"The file has more than {MOST_COLUMNS:,} series. Give `id`, to read them as groups.")
        result = turned(table, dated)
    else:
        labels = _others(table, dated)
        result = stacked(table, dated, labels)
        times = [unmarked(column.name) for column in dated] * len(dated[0].cells)
        result.columns.insert(0, Column(unused_name("date", labels), times, result.columns[-1].lines))
    tidy_times(result)
    value = result.columns[-1] if result.unfolded else None
    return replace(result, layout="rows", unfolded=value, time=None if value else result.columns[0])


def turned(table: Table, dated: list[Column]) -> Table:
    headings = [column.name for column in dated]
    columns = [Column("date", [unmarked(name) for name in headings], np.full(len(dated), table.header_line))]
    rows = zip(*(column.cells for column in dated), strict=True)
    for name, line, cells in zip(_row_names(table, dated, ["date"]), dated[0].lines, rows, strict=True):
        columns.append(Column(name, cells, np.full(len(dated), line), headings=headings))
    return replace(table, columns=columns)


def step_columns(table: Table) -> list[Column]:
    """Columns that are named by months with no year, or that count."""
    months = [column for column in table.columns if month_of(column.name)]
    steps = max(months, numbered(table.columns)[1], key=len)
    return steps if len(steps) >= _FEWEST_STEPS else []


def numeric_columns(table: Table) -> list[Column]:
    ids = {names.find(table.columns, name, "id") for name in table.options.id}
    numeric = [column for column in table.columns if column.kind in ("number", "empty") and column not in ids]
    if not numeric:
        raise FileError("The table has no columns of numbers to read along its rows.", ("layout",))
    return numeric[1:] if len(numeric) > 1 and names.role(numeric[0].name) == "index" else numeric


def runs_along_rows(table: Table, steps: list[Column]) -> bool:
    """With no time and a name for each row, the steps are time if their names say so or their values do."""
    others = _others(table, steps)
    labels = [column for column in others if column.kind == "text" or names.words_of(column.name)[-1:] == ["id"]]
    if not steps or not labels or any(names.role(column.name) not in (None, "index") for column in others):
        return False
    if find_time(others, grouped=True, has_values=True) or len(set(_joined(labels))) < len(steps[0].cells):
        return False
    return bool(month_of(steps[0].name) or _STEP.fullmatch(numbered(steps)[0])) or _is_smoother_along_rows(table, steps)


def by_position(table: Table, steps: list[Column]) -> Table:
    """Each row as a group with no time."""
    if table.options.layout is None:
        table.warnings.add(
            "transposed",
            f"The columns count steps, so each row was read as a series.{left_out(table, steps)} "
            "If each column is one, give `layout=columns`.",
        )
    if table.options.id:
        ids = [names.find(table.columns, name, "id") for name in table.options.id]
    else:
        label = _naming_column(_others(table, steps))
        ids = [Column(label.name if label else "id", _row_names(table, steps, []), steps[0].lines)]
    result = stacked(table, steps, ids)
    return replace(result, layout="rows", id=None if table.options.id else result.columns[0])


def _others(table: Table, across: list[Column]) -> list[Column]:
    left, right = beside(table, across)
    return left or [column for column in right if column.kind == "text"]


def _naming_column(labels: list[Column]) -> Column | None:
    """The first that differs on every row, unless it holds fractions, such as latitudes."""
    usable = (column for column in labels if column.kind != "number" or integers(column.cells))
    return next(
        (column for column in usable if all(column.cells) and len(set(column.cells)) == len(column.cells)), None
    )


def _row_names(table: Table, across: list[Column], taken: list[str]) -> list[str]:
    """From the first column that tells the rows apart, or else from all their words together."""
    labels = _others(table, across)
    label = _naming_column(labels)
    given = label.cells if label else _joined([column for column in labels if column.kind == "text"] or labels)
    lines = across[0].lines.tolist()
    unique = names.Unique(table.warnings, taken)
    return [
        unique(names.tidy(name) or f"row_{line}") for name, line in zip(given or [""] * len(lines), lines, strict=True)
    ]


def _joined(labels: list[Column]) -> list[str]:
    rows = zip(*(column.cells for column in labels), strict=True)
    return [" ".join(cell for cell in row if kind_of(cell) != "empty") for row in rows]


def _is_smoother_along_rows(table: Table, steps: list[Column]) -> bool:
    """Neighbours in time are far more alike than different series are."""
    rows = np.arange(min(len(steps[0].cells), _COMPARED))
    corner = replace(table, columns=[column.take(rows) for column in steps[:_COMPARED]], warnings=Warnings())
    with contextlib.suppress(FileError), np.errstate(all="ignore"):
        values = np.array([Numbers(corner).read(column) for column in corner.columns])
        along, down = (np.abs(np.diff(values, axis=axis)) for axis in (0, 1))
        along, down = along[~np.isnan(along)], down[~np.isnan(down)]
        return bool(len(along) and (not len(down) or 2 * np.median(along) < np.median(down)))
    return False
