"""xlsx workbooks to rows."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import openpyxl

from core.errors import LimitError, StatecastError, listed, quoted
from service.settings import Settings
from service.tables.cells import kind_of
from service.tables.sheet import FileError, Sheet, check_size

# Programs that write formulas but cannot calculate leave them like this. Empty text has the type "str".
_UNCALCULATED = re.compile(rb'<c (?![^<>]*t="str")[^<>]*><f[^<>]*>[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')
_NO_RESULT = "=formula with no saved result"


def read_workbook(body: bytes, settings: Settings, name: str | None) -> Sheet:
    try:
        with warnings.catch_warnings(action="ignore"):
            return _read(body, settings, name)
    except (StatecastError, MemoryError):
        raise
    except Exception as error:  # A damaged file can fail anywhere in the zip, XML and workbook layers.
        raise FileError(
            "The file is a zip archive but not a readable xlsx workbook. Save it again as xlsx, or as CSV."
        ) from error


def _read(body: bytes, settings: Settings, name: str | None) -> Sheet:
    with zipfile.ZipFile(io.BytesIO(body)) as archive:
        # zipfile stops a member at its declared size, so the sum is a true bound.
        size = sum(member.file_size for member in archive.infolist())
        if size > settings.max_body_bytes:
            raise LimitError(
                f"The workbook unpacks to {size:,} bytes and the limit is {settings.max_body_bytes:,}. "
                "Save the one sheet as CSV, or split it."
            )
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in archive.infolist()):
            raise ValueError("xlsx allows no other compression")
        uncalculated = any(_UNCALCULATED.search(archive.read(part)) for part in archive.namelist() if "sheets/" in part)
    book = openpyxl.load_workbook(io.BytesIO(body), read_only=True, data_only=True, keep_links=False)
    sheet = Sheet([], [])
    chosen = _named(book.worksheets, name) if name else _likeliest(book.worksheets, sheet)
    cells = 0
    for row in _rows(chosen):
        sheet.rows.append(row)
        cells += len(row)
        check_size(len(sheet.rows), cells, settings)
    sheet.lines = list(range(1, len(sheet.rows) + 1))
    if uncalculated:
        _mark_formulas(sheet, openpyxl.load_workbook(io.BytesIO(body), read_only=True, keep_links=False)[chosen.title])
    return sheet


def _rows(worksheet: Any) -> Iterator[list[str]]:
    worksheet.reset_dimensions()  # Some programs declare a wrong size.
    return ([_text(value) for value in row] for row in worksheet.iter_rows(values_only=True))


def _text(value: Any) -> str:
    if isinstance(value, float):
        # The exponent marks the point as decimal, whatever mark the cells that are text use.
        return str(int(value)) if value.is_integer() else repr(value) + "e0" * ("e" not in repr(value))
    if isinstance(value, datetime.datetime | datetime.time):
        text = value.isoformat(timespec="milliseconds" if value.microsecond else "seconds")
        return text.removesuffix("T00:00:00")
    if isinstance(value, datetime.timedelta) and value >= datetime.timedelta(0):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value).strip()


def _mark_formulas(sheet: Sheet, formulas: Any) -> None:
    first = None
    for line, row, written in zip(sheet.lines, sheet.rows, _rows(formulas), strict=True):
        for place, cell in enumerate(written):
            if cell and not row[place]:
                row[place], first = _NO_RESULT, first or line
    if first:
        sheet.warn(
            "formulas_not_calculated", f"Row {first} has a formula with no result. Open the workbook and save it."
        )


def _named(worksheets: list[Any], name: str) -> Any:
    for worksheet in worksheets:
        if worksheet.title.strip().casefold() == name.strip().casefold():
            return worksheet
    if name in [str(number + 1) for number in range(len(worksheets))]:
        return worksheets[int(name) - 1]
    titles = listed([worksheet.title for worksheet in worksheets])
    raise FileError(f"The workbook has no sheet {quoted(name)}. It has {titles}.", ("sheet",))


def _likeliest(worksheets: list[Any], sheet: Sheet) -> Any:
    """The first visible sheet with rows of dates and numbers, or else with several rows of numbers."""
    visible = [worksheet for worksheet in worksheets if worksheet.sheet_state == "visible"] or worksheets
    if len(visible) == 1:
        return visible[0]
    ranks = [_rank(worksheet) for worksheet in visible]
    chosen = visible[ranks.index(max(ranks))]
    others = [other.title for other, rank in zip(visible, ranks, strict=True) if rank[1] > 1 and other is not chosen]
    if others:
        sheet.warn("sheet_chosen", f"Read the sheet {quoted(chosen.title)}. Give `sheet` to read {listed(others)}.")
    return chosen


def _rank(worksheet: Any) -> tuple[bool, int]:
    kinds = [set(map(kind_of, row[:50])) for row in itertools.islice(_rows(worksheet), 100)]
    return sum({"date", "number"} <= row for row in kinds) > 1, min(sum("number" in row for row in kinds), 10)
