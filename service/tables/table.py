"""A table of named columns of text."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from core.arrays import Integers
from core.errors import Path, quoted
from service.schemas.read import ColumnKind, FileLayout, ReadOptions
from service.tables.cells.kinds import usual_kind
from service.tables.cells.spelling import all_plain
from service.tables.sheet import FileError, Warnings
from service.timeaxis.shapes import Shape, by_shape


@dataclass(eq=False)
class Column:
    """`lines` are the cells' row numbers in the file. A column is not `named` if the header gives it no name.

    Where the cells come from several of the file's columns, `headings` names the column of each.
    """

    name: str
    cells: Sequence[str]
    lines: Integers
    named: bool = True
    headings: Sequence[str] | None = None

    @cached_property
    def kind(self) -> ColumnKind:
        """What its cells hold, until it is given a use."""
        return usual_kind(self.cells)

    @cached_property
    def shapes(self) -> list[Shape]:
        return by_shape(all_plain(self.cells))

    def holding(self, cells: Sequence[str]) -> "Column":
        return replace(self, cells=cells)

    def take(self, rows: Integers) -> "Column":
        def taken(texts: Sequence[str]) -> list[str]:
            return list(map(list(texts).__getitem__, rows.tolist()))

        headings = taken(self.headings) if self.headings else None
        return replace(self, cells=taken(self.cells), lines=self.lines[rows], headings=headings)

    def at(self, row: int) -> str:
        """Where a cell is, and what it holds, to start a message."""
        cell = quoted(self.cells[row]) if self.cells[row] else "an empty cell"
        return f"Row {self.lines[row]}, column {quoted(self.headings[row] if self.headings else self.name)}: {cell}"

    def fault(self, row: int, reason: str, path: Path = ()) -> FileError:
        return FileError(f"{self.at(row)} {reason}.", path)


@dataclass
class Table:
    """`header_line` is None where the file has no row of names. A workbook has no `delimiter`.

    A layout may make one `unfolded` column of all the values, and with it a `time` or an `id`.
    """

    columns: list[Column]
    options: ReadOptions
    warnings: Warnings
    header_line: int | None = None
    delimiter: str | None = None
    layout: FileLayout = "columns"
    unfolded: Column | None = None
    time: Column | None = None
    id: Column | None = None
