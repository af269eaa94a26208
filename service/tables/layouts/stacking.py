"""What the layouts share: headers that count, and many columns of values made into one."""

import itertools
import re
from dataclasses import replace

import numpy as np

from core.errors import listed
from service.tables.table import Column, Table

_NUMBERED = re.compile(r"(\D*?)[ _.-]?(\d{1,5})", re.ASCII)


def numbered(columns: list[Column]) -> tuple[str, list[Column]]:
    """The most columns that count under one prefix, as V2, V3, V4 do, and that prefix in lower case."""
    runs: dict[str, dict[int, Column]] = {}
    for column in columns:
        if (match := _NUMBERED.fullmatch(column.name)) and column.kind in ("number", "empty"):
            runs.setdefault(match[1].lower(), {})[int(match[2])] = column
    counting = {prefix: run for prefix, run in runs.items() if set(np.diff(list(run))) in ({1}, {-1})}
    prefix = max(counting, key=lambda prefix: len(counting[prefix]), default="")
    return prefix, [column for _, column in sorted(counting.get(prefix, {}).items())]


def number_of(column: Column) -> int:
    return int(re.findall(r"\d+", column.name)[-1])


def beside(table: Table, across: list[Column]) -> tuple[list[Column], list[Column]]:
    """The columns to the left of `across`, where labels usually are, and those to the right, where sums are."""
    inner = set(across)
    places = [place for place, column in enumerate(table.columns) if column in inner]
    return (table.columns[: places[0]], table.columns[places[-1] + 1 :]) if places else ([], [])


def stacked(table: Table, across: list[Column], kept: list[Column]) -> Table:
    """A row for each cell of `across`, row after row, with its row's cells of the `kept` columns."""
    rows = np.repeat(np.arange(len(across[0].cells)), len(across))
    cells = list(itertools.chain.from_iterable(zip(*(column.cells for column in across), strict=True)))
    lines = np.column_stack([column.lines for column in across]).ravel()
    headings = [column.name for column in across] * len(across[0].cells)
    if across[0].headings:
        headings = [across[0].headings[row] for row in rows.tolist()]
    value = Column(unused_name("value", kept), cells, lines, headings=headings)
    return replace(table, columns=[*(column.take(rows) for column in kept), value], unfolded=value)


def unused_name(name: str, columns: list[Column]) -> str:
    return unused_name(name + "_2", columns) if any(column.name == name for column in columns) else name


def left_out(table: Table, used: list[Column]) -> str:
    """A sentence that names the other columns of numbers, if there are any."""
    taken = set(used)
    others = [
        column.name for column in table.columns if column.kind == "number" and column.named and column not in taken
    ]
    return f" Left out {listed(others)}." if others else ""
