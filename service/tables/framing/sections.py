"""Several tables in one sheet, one below another."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from service.tables.cells.kinds import TYPED, Kind, kind_of
from service.tables.columns.names import role
from service.tables.framing.frame import is_comment
from service.tables.framing.headers import holds_numbers, times_in
from service.tables.framing.profile import PROFILED_COLUMNS
from service.tables.sheet import SPARE_ROWS, Row, Sheet

_HEADER_WITHIN = 12  # Rows of its block, under any titles
_PAGE = re.compile(r"\b(?:page|seite|página|pagina) \d", re.IGNORECASE)
_TIMES = ("date", "time", "year", "month", "week", "quarter")


@dataclass(frozen=True)
class _Head:
    """How a table begins: its header, its first row of data, and whether titles stand above."""

    names: Row
    data: Row
    titled: bool


def sections(sheet: Sheet) -> list[Sheet]:
    """A sheet for each table, with the titles above it. A table begins with its own header."""
    cuts, current, end_of_data = [0], None, 0
    blocks = list(itertools.islice(_blocks(sheet.rows), SPARE_ROWS))
    for place, block in enumerate(blocks if len(blocks) > 1 else ()):
        rows = sheet.rows[block.start : min(block.stop, block.start + _HEADER_WITHIN + 2)]
        following = sheet.rows[blocks[place + 1].start] if place + 1 < len(blocks) else []
        head = _head(rows, following, is_first=current is None)
        if head and current and _is_another(head, current, after_titles=blocks[place - 1].stop > end_of_data):
            cuts.append(end_of_data)
        current = head or current
        if head or (current and any(_are_alike(row, current.data) for row in rows)):
            end_of_data = block.stop
    if len(cuts) == 1:
        return [sheet]
    return [sheet.part(start, stop) for start, stop in itertools.pairwise([*cuts, len(sheet.rows)])]


def _blocks(rows: list[Row]) -> Iterator[range]:
    start = 0
    for filled, run in itertools.groupby(any(row) and not is_comment(row) for row in rows):
        stop = start + len(list(run))
        if filled:
            yield from itertools.starmap(range, itertools.pairwise([start, *_new_headers(rows, start, stop), stop]))
        start = stop


def _new_headers(rows: list[Row], start: int, stop: int) -> Iterator[int]:
    """Where a header that names the same time comes again with no empty row above, or the title that it has."""
    top = next((at for at in range(start, min(stop, start + _HEADER_WITHIN)) if role(rows[at][0]) in _TIMES), stop)
    for at in range(top + 2, stop - 1):
        if rows[at][0] == rows[top][0]:
            titled = not any(rows[at - 1][1:]) and kind_of(rows[at - 1][0]) == "text"
            if not titled or not _is_page_title(rows[at - 1], rows[top - 1]):
                yield at - titled


def _is_page_title(title: Row, first_title: Row) -> bool:
    return title == first_title or bool(_PAGE.search(title[0]))


def _head(rows: list[Row], following: Row, is_first: bool) -> _Head | None:
    """Above the first table, a row of names with one row of values, or with rows of any kind, is about the export."""
    for index, (names, data) in enumerate(itertools.pairwise(rows)):
        if _are_names_of(names, data):
            if is_first and not _are_alike(data, [*rows, following][index + 2]):
                return None
            return _Head(names, data, titled=index > 0)
        if sum(kind in TYPED for kind in _kinds(names)) > 1:
            return None
    return None


def _are_names_of(names: Row, data: Row) -> bool:
    if places := times_in(names[:PROFILED_COLUMNS]):
        return holds_numbers(data, places) and "date" not in _kinds(data) and not times_in(data[:PROFILED_COLUMNS])
    pairs = list(itertools.zip_longest(_kinds(names), _kinds(data), fillvalue="empty"))
    typed = [above for place, (above, below) in enumerate(pairs) if below in TYPED and (place or above != "empty")]
    return "number" in _kinds(data) and set(typed) == {"text"} and not any(above in TYPED for above, _ in pairs)


def _is_another(head: _Head, current: _Head, after_titles: bool) -> bool:
    """Pages and joined files repeat their header. Under a title, or from the same time again, it is a new table."""
    if head.names != current.names or head.titled or after_titles:
        return True
    return head.data[0] == current.data[0] and "text" not in _kinds(head.data)


def _are_alike(row: Row, other: Row) -> bool:
    pairs = [pair for pair in zip(_kinds(row), _kinds(other), strict=False) if "empty" not in pair]
    return any(one in TYPED for one, _ in pairs) and all(one == two for one, two in pairs)


def _kinds(row: Row) -> list[Kind]:
    return [kind_of(cell) for cell in row[:PROFILED_COLUMNS]]
