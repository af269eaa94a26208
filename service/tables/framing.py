"""Finding the table in a sheet: its header and its rows, without titles, comments, units and totals."""

import bisect
import itertools
import re
from collections import Counter
from collections.abc import Sequence

from core.errors import LimitError, quoted
from service.settings import Settings
from service.tables import names
from service.tables.cells import count_up
from service.tables.profile import PROFILED_COLUMNS, Profile
from service.tables.sheet import MOST_COLUMNS, SPARE_ROWS, WHITESPACE, Bulk, Column, FileError, Sheet, check_size
from service.tables.spelling import MISSING
from service.tables.wide import turn_if_wide

_UNIT = re.compile(r"[(\[].*[)\]]|.{0,3}|units?|.*[/%°$€£].*|y{2,4}[-./].*|dd[-./].*|count|text", re.I)
_EXPONENT = re.compile(r"(?<=\d)e0$")  # As a workbook's fractions are given
_COMMENT = re.compile(r"(?!#\d+$|#{3,}$)#|//")


def frame(sheet: Sheet, settings: Settings) -> list[Column]:
    """The table's columns. Every cell between its first and last row is kept, for the column to accept or refuse."""
    comments = _take_comments(sheet)
    turn_if_wide(sheet, settings)
    return _table(sheet, comments, settings)


def _table(sheet: Sheet, comments: list[tuple[int, list[str]]], settings: Settings) -> list[Column]:
    filled = [index for index, row in enumerate(sheet.rows) if any(row)]
    if not filled:
        raise FileError("The file is empty. Send a CSV, TSV, text table or xlsx file as the request's body.")
    rows = [sheet.rows[index] for index in filled]
    if max(map(len, rows)) > MOST_COLUMNS:
        raise LimitError(f"The file has more than {MOST_COLUMNS:,} columns. Split it, or give each time a row.")
    profile = Profile(rows)
    start = profile.first_data_row(
        rows, {at for at, index in enumerate(filled[:SPARE_ROWS]) if at and index > filled[at - 1] + 1}
    )
    stop = profile.end_of_data(rows, start)
    above = _header_row(rows, start, profile)
    header = rows[above] if above is not None else _commented_header(comments, sheet.lines[filled[start]], profile)
    span = range(sheet.lines[filled[start]], sheet.lines[filled[stop - 1]])
    if sheet.bulk and not _is_plain_data(sheet.bulk, span, header, profile):
        sheet.unpack_bulk()
        return _table(sheet, comments, settings)
    skipped = [index for index in [*range(start), *range(stop, len(rows))] if index != above]
    notes = [(sheet.lines[filled[index]], rows[index]) for index in skipped]
    _report_skipped(sheet, notes + [note for note in comments if note[0] > sheet.lines[filled[start]]])
    if header is None:
        sheet.warn("no_header", "No row of column names was found. The columns are column_1, column_2 and so on.")
    body: Sequence[int] = range(filled[start], filled[stop - 1] + 1)
    if len(body) > stop - start or header in rows[start:stop]:
        body = [index for index in body if _is_row(sheet, index, header, profile)]
    return _columns(sheet, header, body, profile, settings)


def _is_plain_data(bulk: Bulk, span: range, header: list[str] | None, profile: Profile) -> bool:
    """Whether the bulk lies inside the table, has its width and does not repeat its header."""
    if bulk.lines[0] not in span or len(bulk.columns) != profile.width:
        return False
    if header is None:
        return True
    if len(header) == profile.width - 1:  # R's row names have no name; a last cell with none would be refused.
        return all(bulk.columns[-1]) or not any(bulk.columns[-1])
    return len(header) == profile.width and not all(map(list.__contains__, bulk.columns, header))


def _take_comments(sheet: Sheet) -> list[tuple[int, list[str]]]:
    """Remove the rows that start with # or //, and return them with their line numbers."""
    marked = [bool(row and _COMMENT.match(row[0])) and row[0].lower() not in MISSING for row in sheet.rows]
    if not any(marked):
        return []
    comments = list(itertools.compress(zip(sheet.lines, sheet.rows, strict=True), marked))
    kept = [not is_comment for is_comment in marked]
    sheet.rows, sheet.lines = list(itertools.compress(sheet.rows, kept)), list(itertools.compress(sheet.lines, kept))
    return comments


def _commented_header(comments: list[tuple[int, list[str]]], first_line: int, profile: Profile) -> list[str] | None:
    for _, row in reversed([comment for comment in comments if comment[0] < first_line][-3:]):
        cells = [row[0].lstrip("#/ "), *row[1:]]
        for header in (cells, cells[1:] if not cells[0] else []):
            if len(header) == profile.width and profile.is_names(header) and (len(header) > 1 or " " not in header[0]):
                return header
    return None


def _header_row(rows: list[list[str]], start: int, profile: Profile) -> int | None:
    """Of the rows just above the data, the one with the most different names. Rows of units and groups have fewer."""

    def merit(index: int) -> tuple[int, bool, bool, bool, int]:
        row = rows[index]
        named = {cell for cell in row if cell}
        roles = {names.role(cell) for cell in row[:PROFILED_COLUMNS]} - {None}
        units = all(_UNIT.fullmatch(cell) for cell in named)
        return min(len(named) + (not row[0]), profile.width) - units, "date" in roles, bool(roles), not units, index

    candidates = [
        index for index in range(max(start - 3, 0), start) if index == start - 1 or not profile.compare(rows[index])[0]
    ]
    fitting = [index for index in candidates if len(rows[index]) == profile.width] or candidates
    best = max(fitting, key=merit, default=None)
    if best is not None and profile.width > 2 and sum(map(bool, rows[best])) == 1 and rows[best][0]:
        return None
    return best


def _report_skipped(sheet: Sheet, notes: list[tuple[int, list[str]]]) -> None:
    if notes:
        notes.sort()
        shown = ", ".join(f"{line} ({quoted(next(filter(None, row)), 24)})" for line, row in notes[:6])
        more = f" and {len(notes) - 6:,} more" if len(notes) > 6 else ""
        sheet.warn("rows_skipped", f"Skipped titles, notes, units or totals in row {shown}{more}.")


def _is_row(sheet: Sheet, index: int, header: list[str] | None, profile: Profile) -> bool:
    """An empty row of the table's width may be a row of missing values. Joined files repeat their header."""
    row = sheet.rows[index]
    if any(row):
        return row != header or profile.is_clean(row)
    return sheet.delimiter is None or max(len(row), 1) == profile.width


def _columns(
    sheet: Sheet, header: list[str] | None, body: Sequence[int], profile: Profile, settings: Settings
) -> list[Column]:
    rows, lines = [sheet.rows[index] for index in body], [sheet.lines[index] for index in body]
    if header is not None and sheet.delimiter:
        header = _completed(header, rows, profile, sheet.delimiter)
    width = len(header or ()) or profile.width
    if sheet.delimiter:
        _check_widths(sheet, rows, lines, width, profile.width)
    else:
        width = max(width, *map(len, rows))
    bulk = sheet.bulk or Bulk([], range(0))
    at = bisect.bisect(lines, bulk.lines.start)
    lines[at:at] = bulk.lines
    check_size(len(lines) + SPARE_ROWS, len(lines) * width, settings)
    rows = [row if len(row) == width else row[:width] + [""] * (width - len(row)) for row in rows]
    given = [names.tidy(_EXPONENT.sub("", name)) for name in header or ()] + [""] * width
    columns: list[Column] = []
    seen: Counter[str] = Counter()
    for place in range(width):
        cells = [row[place] for row in rows]
        cells[at:at] = bulk.columns[place] if bulk.columns else ()
        if given[place] or any(cells):
            name = _unique(given[place] or f"column_{len(columns) + 1}", seen, sheet)
            columns.append(Column(name, cells, lines, named=bool(given[place]) or header is None))
    return columns


def _unique(name: str, seen: Counter[str], sheet: Sheet) -> str:
    unique = name
    while seen[unique]:
        seen[name] += 1
        unique = f"{name}_{seen[name]}"
    seen[unique] += 1
    if unique != name:
        sheet.warn("columns_renamed", f"A later column named {quoted(name)} is now {quoted(unique)}.")
    return unique


def _completed(header: list[str], rows: list[list[str]], profile: Profile, delimiter: str) -> list[str]:
    """A header that lacks the name of R's row names, or of a time of day that a space cut from its date."""
    kinds = profile.kinds
    cut_date = delimiter == WHITESPACE and ("date", "clock") in itertools.pairwise(kinds)
    counted = count_up([row[0] for row in rows[:20] if row])
    if cut_date and counted and len(header) == profile.width - 2:
        header = ["", *header]
    if len(header) != profile.width - 1 or not any(row[-1] for row in rows if len(row) == profile.width):
        return header
    if cut_date:
        place = list(itertools.pairwise(kinds)).index(("date", "clock")) + 1
        return [*header[:place], "", *header[place:]]
    names_first_column = names.role(header[0]) is not None and (
        kinds[0] == "date" or (delimiter == "," and kinds[1] != "date")
    )
    if not names_first_column and (counted or (delimiter != "," and kinds[0] in ("date", "text"))):
        return ["", *header]
    return header


def _check_widths(sheet: Sheet, rows: list[list[str]], lines: list[int], width: int, usual: int) -> None:
    short = []
    for row, line in zip(rows, lines, strict=True):
        if len(row) == width or not any(row) or (width < len(row) <= usual and not any(row[width:])):
            continue
        if len(row) > width or sheet.delimiter == WHITESPACE:
            cure = "Write NA for a missing value, and quote text that holds a space"
            if sheet.delimiter != WHITESPACE:
                cure = "Quote any cell that holds the delimiter, such as a number with a comma"
            raise FileError(f"Row {line} has {len(row):,} cells and the table has {width:,} columns. {cure}.")
        short.append(line)
    if short and not (len(short) == len(rows) and usual == width - 1):
        sheet.warn(
            "short_rows",
            f"Row {short[0]} has too few cells ({len(short):,} such in all). The last were taken as missing.",
        )
