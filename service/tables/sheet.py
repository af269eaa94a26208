"""A file's cells as rows of text, before the table among them is found."""

import bisect
import itertools
from dataclasses import dataclass, field

import numpy as np

from core.arrays import Integers
from core.errors import DataError, LimitError, Notice
from service.settings import Settings
from service.timeaxis.shapes import Texts

WHITESPACE = " "
LINED_UP = "# "  # Begins a commented header that was cut by position, where a # is no word of its own
MOST_COLUMNS = 16_384
SPARE_ROWS = 1000  # For titles and notes
EDGE = 3 * SPARE_ROWS  # A long file keeps so many rows at each end out of its bulk, to show the table's form.

Row = list[str]


class FileError(DataError):
    """The file cannot be read without a guess."""

    code = "unreadable_file"


class Warnings(list[Notice]):
    def add(self, code: str, message: str) -> None:
        """A warning about a column could come once for each of thousands: the first few are kept."""
        if sum(warning.code == code for warning in self) < 3 and Notice(code, message) not in self:
            self.append(Notice(code, message))


@dataclass(frozen=True)
class Bulk:
    """Consecutive rows of one width, as spans of bytes. `starts` and `stops` have a row for each column."""

    buffer: bytes
    starts: Integers
    stops: Integers
    lines: range

    @classmethod
    def of(cls, columns: list[list[str]], lines: range) -> "Bulk":
        cells = Texts.of(list(itertools.chain.from_iterable(columns)))
        return cls(cells.buffer, cells.starts.reshape(len(columns), -1), cells.stops.reshape(len(columns), -1), lines)

    @property
    def columns(self) -> list[Texts]:
        return [Texts(self.buffer, *spans) for spans in zip(self.starts, self.stops, strict=True)]

    def may_hold(self, row: Row) -> bool:
        """Whether some row has cells of the same lengths and first bytes as these."""
        cells = [cell.encode() for cell in row]
        rows = np.flatnonzero(self.stops[0] - self.starts[0] == len(cells[0]))
        for starts, stops, cell in zip(self.starts, self.stops, cells, strict=True):
            rows = rows[stops[rows] - starts[rows] == len(cell)]
            rows = rows[np.frombuffer(self.buffer, np.uint8)[starts[rows]] == cell[0]] if cell else rows
        return bool(len(rows))

    def among(self, rows: list[Row], at: int) -> list[Texts]:
        """The columns of `rows`, with these rows put in at `at`."""
        others = Texts.of([cell for row in rows for cell in row])
        starts, stops = (ends.reshape(len(rows), -1).T + len(self.buffer) for ends in (others.starts, others.stops))
        starts = np.hstack([starts[:, :at], self.starts[: len(starts)], starts[:, at:]])
        stops = np.hstack([stops[:, :at], self.stops[: len(stops)], stops[:, at:]])
        return Bulk(self.buffer + others.buffer, starts, stops, self.lines).columns


@dataclass
class Sheet:
    """Rows of trimmed cells, and the number that an editor shows for each. A workbook has no `delimiter`.

    The rows of `bulk` are not among `rows`.
    """

    rows: list[Row]
    lines: list[int]
    delimiter: str | None = None
    warnings: Warnings = field(default_factory=Warnings)
    bulk: Bulk | None = None

    def unpack_bulk(self) -> None:
        if self.bulk:
            at = bisect.bisect(self.lines, self.bulk.lines[0])
            self.rows[at:at] = map(list, zip(*self.bulk.columns, strict=True))
            self.lines[at:at], self.bulk = self.bulk.lines, None

    def part(self, start: int, stop: int) -> "Sheet":
        lines = self.lines[start:stop]
        bulk = self.bulk if self.bulk and lines[0] < self.bulk.lines[0] < lines[-1] else None
        return Sheet(self.rows[start:stop], lines, self.delimiter, Warnings(self.warnings), bulk)


def check_size(rows: int, cells: int, settings: Settings) -> None:
    if rows > settings.max_rows + SPARE_ROWS:
        raise LimitError(f"The file has more rows than the limit of {settings.max_rows:,}. Split it.")
    if cells > settings.max_response_numbers:
        raise LimitError(f"The file has more cells than the limit of {settings.max_response_numbers:,}. Split it.")


def check_unpacked(size: int, settings: Settings) -> None:
    if size > settings.max_body_bytes:
        raise LimitError(f"The file unpacks to more than the limit of {settings.max_body_bytes:,} bytes. Split it.")
