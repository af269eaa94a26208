"""Cells as text, before and after the table among them is found."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass, field

from core.errors import DataError, LimitError, Notice, Path, quoted
from service.settings import Settings

WHITESPACE = " "
MOST_COLUMNS = 16_384
SPARE_ROWS = 1000  # For titles and notes


class FileError(DataError):
    """The file cannot be read without a guess."""

    code = "unreadable_file"


@dataclass(frozen=True)
class Bulk:
    """Consecutive rows of one width, held as columns: a list a row is slow to make and to walk."""

    columns: list[list[str]]
    lines: range


@dataclass
class Sheet:
    """Rows of trimmed cells, and the number that an editor shows for each. A workbook has no `delimiter`.

    The rows of `bulk` are not among `rows`.
    """

    rows: list[list[str]]
    lines: list[int]
    delimiter: str | None = None
    warnings: list[Notice] = field(default_factory=list)
    bulk: Bulk | None = None
    dotted_dates: bool = False

    def unpack_bulk(self) -> None:
        if self.bulk:
            at = bisect.bisect(self.lines, self.bulk.lines[0])
            self.rows[at:at] = map(list, zip(*self.bulk.columns, strict=True))
            self.lines[at:at], self.bulk = self.bulk.lines, None

    def warn(self, code: str, message: str) -> None:
        """A warning about a column could come once for each of thousands: the first few are kept."""
        if sum(warning.code == code for warning in self.warnings) < 3:
            self.warnings.append(Notice(code, message))


@dataclass
class Column:
    """`lines` are the cells' row numbers. A column is not `named` if its header cell is empty."""

    name: str
    cells: Sequence[str]
    lines: Sequence[int]
    named: bool = True

    def fault(self, index: int, reason: str, path: Path = ()) -> FileError:
        cell = quoted(self.cells[index]) if self.cells[index] else "an empty cell"
        return FileError(f"Row {self.lines[index]}, column {quoted(self.name)}: {cell} {reason}.", path)


def check_size(rows: int, cells: int, settings: Settings) -> None:
    if rows > settings.max_rows + SPARE_ROWS:
        raise LimitError(f"The file has more rows than the limit of {settings.max_rows:,}. Split it.")
    if cells > settings.max_response_numbers:
        raise LimitError(f"The file has more cells than the limit of {settings.max_response_numbers:,}. Split it.")
