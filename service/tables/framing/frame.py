"""Finding the table in a sheet: its header and its rows, without titles, comments, units and totals."""

import bisect
import itertools
import re
from collections.abc import Sequence

import numpy as np

from core.errors import LimitError, quoted
from service.schemas.read import ReadOptions
from service.settings import Settings
from service.tables.cells.kinds import kind_of
from service.tables.cells.spelling import MISSING
from service.tables.columns import names
from service.tables.framing import headers
from service.tables.framing.profile import Profile, is_formats
from service.tables.sheet import MOST_COLUMNS, SPARE_ROWS, WHITESPACE, Bulk, FileError, Row, Sheet, check_size
from service.tables.table import Column, Table

_EXPONENT = re.compile(r"(?<=\d)e0$")  # As a workbook's fractions are given
_COMMENT = re.compile(r"(?!#\d+$|#{3,}$)#|//")

# Rows that are no part of the table, each with its line number
Notes = list[tuple[int, Row]]


def frame(sheet: Sheet, settings: Settings, options: ReadOptions) -> Table:
    """Every cell between the table's first and last row is kept, for its column to accept or refuse."""
    comments = _take_comments(sheet)
    if not any(map(any, sheet.rows)):
        raise FileError("The file is empty. Send a text table, a workbook or a Parquet file as the request's body.")
    if max(map(len, sheet.rows)) > MOST_COLUMNS:
        raise LimitError(f"The file has more than {MOST_COLUMNS:,} columns. Split it, or give each time a row.")
    if across := headers.times_header(sheet.rows):
        _restore_series(sheet, comments, *across)
        header_line, columns = _below_times(sheet, *across, settings)
    else:
        header_line, columns = _below_names(sheet, comments, settings)
    return Table(columns, options, sheet.warnings, header_line, sheet.delimiter)


def is_comment(row: Row) -> bool:
    return bool(row and _COMMENT.match(row[0])) and row[0].lower() not in MISSING


def _below_times(sheet: Sheet, above: range, header: Row, settings: Settings) -> tuple[int | None, list[Column]]:
    """The data are the rows that have a number under some time."""
    sheet.unpack_bulk()
    places = headers.times_in(header)
    body = [index for index in range(above.stop, len(sheet.rows)) if headers.holds_numbers(sheet.rows[index], places)]
    body = [index for index in body if sheet.rows[index] != header]
    usual = len(sheet.rows[body[0]])
    if sheet.delimiter == WHITESPACE and usual == len(header) + 1:
        header = ["", *header]
    return sheet.lines[above[-1]], _columns(sheet, header, body, usual, settings)


def _below_names(sheet: Sheet, comments: Notes, settings: Settings) -> tuple[int | None, list[Column]]:
    filled = list(itertools.compress(range(len(sheet.rows)), map(any, sheet.rows)))
    rows = [sheet.rows[index] for index in filled]
    profile = Profile(rows)
    gaps = {index for earlier, index in itertools.pairwise(filled[:SPARE_ROWS]) if index > earlier + 1}
    asides = [filled.pop(at) for at in reversed(profile.asides(rows))]
    rows = [sheet.rows[index] for index in filled]
    start = profile.first_data_row(rows, {at for at, index in enumerate(filled[:SPARE_ROWS]) if index in gaps})
    stop = profile.end_of_data(rows, start)
    span = range(sheet.lines[filled[start]], sheet.lines[filled[stop - 1]])
    above, header = headers.header_above(rows, start, profile)
    header = header or headers.commented_header(
        [row for line, row in comments if line < span.start], profile, sheet.delimiter
    )
    if sheet.bulk and not _is_plain_data(sheet.bulk, span, header, profile):
        sheet.unpack_bulk()
        return _below_names(sheet, comments, settings)
    skipped = asides + [filled[at] for at in [*range(start), *range(stop, len(rows))] if at not in above]
    notes = [(sheet.lines[index], sheet.rows[index]) for index in skipped]
    _report_skipped(sheet, notes + [note for note in comments if note[0] > span.start])
    body: Sequence[int] = range(filled[start], filled[stop - 1] + 1)
    if len(body) > stop - start or header in rows[start:stop]:
        body = [index for index in body if index not in asides and _is_row(sheet, index, header, profile)]
    if header is None:
        sheet.warnings.add(
            "no_header", "No row of column names was found. The columns are column_1, column_2 and so on."
        )
        return None, _columns(sheet, [], body, profile.width, settings)
    if sheet.delimiter:
        header = headers.completed(header, [sheet.rows[index] for index in body], profile, sheet.delimiter)
    header_line = sheet.lines[filled[max(above)]] if above else span.start - 1
    return header_line, _columns(sheet, header, body, profile.width, settings)


def _is_plain_data(bulk: Bulk, span: range, header: Row | None, profile: Profile) -> bool:
    """Whether the bulk lies inside the table, has its width and does not repeat its header."""
    if bulk.lines[0] not in span or len(bulk.columns) != profile.width:
        return False
    if header is None:
        return True
    if len(header) == profile.width - 1:  # R's row names have no name; a last cell with none would be refused.
        return all(bulk.columns[-1]) or not any(bulk.columns[-1])
    return len(header) == profile.width and not bulk.may_hold(header)


def _take_comments(sheet: Sheet) -> Notes:
    """Remove the rows that start with # or //, and return them with their line numbers."""
    marked = list(map(is_comment, sheet.rows))
    # Other marks may begin a name, as in "% change", and make comments only of the file's first lines.
    top = list(itertools.takewhile(lambda row: not row or row[0].startswith(("%", "!", "*")), sheet.rows))
    if sum(map(bool, top)) > 1 and len(top) < len(sheet.rows):
        for place, row in enumerate(top):
            if row:
                row[0], marked[place] = "#" + row[0][1:], True
    if not any(marked):
        return []
    comments = list(itertools.compress(zip(sheet.lines, sheet.rows, strict=True), marked))
    kept = [not comment for comment in marked]
    sheet.rows, sheet.lines = list(itertools.compress(sheet.rows, kept)), list(itertools.compress(sheet.lines, kept))
    return comments


def _restore_series(sheet: Sheet, comments: Notes, above: range, header: Row) -> None:
    """Below a header of times, a row such as "# of orders" is a series."""
    places = headers.times_in(header)
    for line, row in comments:
        if line > sheet.lines[above[-1]] and len(row) == len(header) and headers.holds_numbers(row, places):
            at = bisect.bisect(sheet.lines, line)
            sheet.rows.insert(at, row)
            sheet.lines.insert(at, line)


def _report_skipped(sheet: Sheet, notes: Notes) -> None:
    if notes:
        notes.sort()
        shown = ", ".join(f"{line} ({quoted(next(filter(None, row)), 24)})" for line, row in notes[:6])
        more = f" and {len(notes) - 6:,} more" if len(notes) > 6 else ""
        sheet.warnings.add("rows_skipped", f"Skipped titles, notes, units or totals in row {shown}{more}.")


def _is_row(sheet: Sheet, index: int, header: Row | None, profile: Profile) -> bool:
    """An empty row of the table's width may be a row of missing values. Pages repeat their title and header."""
    row = sheet.rows[index]
    if sheet.rows[index + 1 : index + 2] == [header] and len(header or ()) > 1 and _is_title(row):
        return False
    if any(row):
        return (row != header or profile.is_clean(row)) and not is_formats(row)
    return sheet.delimiter is None or max(len(row), 1) == profile.width


def _is_title(row: Row) -> bool:
    return bool(row) and kind_of(row[0]) == "text" and not any(row[1:])


def _columns(sheet: Sheet, header: Row, body: Sequence[int], usual: int, settings: Settings) -> list[Column]:
    """`usual` is the width of most rows."""
    rows, lines = [sheet.rows[index] for index in body], [sheet.lines[index] for index in body]
    width = len(header) or usual
    if sheet.delimiter:
        _check_widths(sheet, rows, lines, width, usual)
    else:
        width = max(width, *map(len, rows))
    inner = sheet.bulk.lines if sheet.bulk else range(0)
    at = bisect.bisect(lines, inner.start)
    numbers = np.concatenate([np.array(lines[:at], int), np.arange(inner.start, inner.stop), np.array(lines[at:], int)])
    check_size(len(numbers) + SPARE_ROWS, len(numbers) * width, settings)
    rows = [row if len(row) == width else row[:width] + [""] * (width - len(row)) for row in rows]
    by_column = sheet.bulk.among(rows, at) if sheet.bulk else [[row[place] for row in rows] for place in range(width)]
    given = [names.tidy(_EXPONENT.sub("", name)) for name in header]
    columns: list[Column] = []
    unique = names.Unique(sheet.warnings)
    for name, cells in zip(given + [""] * width, by_column, strict=False):
        if name or any(cells):
            named = bool(name) or not header
            columns.append(Column(unique(name or f"column_{len(columns) + 1}"), cells, numbers, named))
    return columns


def _check_widths(sheet: Sheet, rows: list[Row], lines: list[int], width: int, usual: int) -> None:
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
        sheet.warnings.add(
            "short_rows",
            f"Row {short[0]} has too few cells ({len(short):,} such in all). The last were taken as missing.",
        )
