"""Workbooks (xlsx, xls, xlsb and ods) to rows."""

import datetime
import io
import re
from collections.abc import Callable, Sequence
from typing import Any

import orjson
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from core.errors import listed, quoted
from service.settings import Settings
from service.tables.cells.kinds import kind_of
from service.tables.cells.periods import year_of
from service.tables.formats import workbook_xml
from service.tables.formats.archives import place_of, unless_damaged
from service.tables.sheet import EDGE, SPARE_ROWS, Bulk, FileError, Row, Sheet, Warnings, check_size

_ABOUT_THE_DATA = re.compile(
    r"index|(table of )?contents?|toc|cover.*|notes?|read ?me|about|info(rmation)?|summary|structure|meta ?data.*"
    r"|definitions?|in[hd]alt.*|sommaire",
    re.IGNORECASE,
)
_RANKED_ROWS, _RANKED_COLUMNS = 100, 50


def read_workbook(body: bytes, settings: Settings, name: str | None, warnings: Warnings) -> Sheet:
    with unless_damaged("a workbook"):
        parts = workbook_xml.checked_parts(body, settings) if body.startswith(b"PK") else {}
        marked = workbook_xml.with_formulas_marked(parts)
        book = CalamineWorkbook.from_filelike(io.BytesIO(marked or body))
        worksheet = _named(book, name) if name else _likeliest(book, warnings)
        last_row, last_column = worksheet.end or (0, 0)
        check_size(last_row, last_row * (last_column + 1), settings)
        values = worksheet.to_python(skip_empty_area=False)
        workbook_xml.restore_early_dates(values, parts, worksheet.name)
    sheet = Sheet([], list(range(1, len(values) + 1)), None, warnings, None if marked else _middle(values))
    if sheet.bulk:
        del values[EDGE:-EDGE], sheet.lines[EDGE:-EDGE]
    sheet.rows = _as_text(values)
    if marked and (
        line := next((line for line, row in enumerate(sheet.rows, 1) if workbook_xml.NO_RESULT in row), None)
    ):
        warnings.add(
            "formulas_not_calculated", f"Row {line} has a formula with no result. Open the workbook and save it."
        )
    return sheet


def _number(value: float) -> str:
    if value.is_integer():
        return str(int(value))
    text = repr(value)
    return text if "e" in text else text + "e0"  # This marks the point as decimal, whatever mark text cells use.


def _time(value: datetime.datetime | datetime.time) -> str:
    return value.isoformat(timespec="milliseconds") if value.microsecond else value.isoformat()


def _duration(value: datetime.timedelta) -> str:
    minutes, seconds = divmod(round(value.total_seconds()), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" if minutes >= 0 else str(value)


_WRITERS: dict[type, Callable[[Any], str]] = {
    str: str.strip,
    float: _number,
    datetime.datetime: _time,
    datetime.time: _time,
    datetime.timedelta: _duration,
}


def _as_text(values: Sequence[Sequence[Any]]) -> list[Row]:
    return [[_WRITERS.get(type(value), str)(value) for value in row] for row in values]


def _middle(values: list[list[Any]]) -> Bulk | None:
    """The inner rows of a long sheet, if each begins with a time or a number, and so none is empty or a comment."""
    if len(values) <= 3 * EDGE or any(isinstance(row[0], str) for row in values[SPARE_ROWS:-SPARE_ROWS]):
        return None
    columns = [_column_as_text(column) for column in zip(*values[EDGE:-EDGE], strict=True)]
    return Bulk.of(columns, range(EDGE + 1, len(values) - EDGE + 1))


def _column_as_text(values: Sequence[Any]) -> list[str]:
    """As `_as_text` gives them. orjson writes a column of dates or of numbers many times quicker than Python."""
    types = set(map(type, values))
    if types <= {datetime.date, datetime.datetime} and b"." not in (text := orjson.dumps(values)):
        return text[2:-2].decode().split('","')
    if types == {float} and b"e" not in (text := orjson.dumps(values)):
        return (text[1:-1] + b",").replace(b",", b"e0,").replace(b".0e0,", b",").decode().split(",")[:-1]
    return _as_text([values])[0]


def _named(book: CalamineWorkbook, name: str) -> CalamineSheet:
    titles = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if (place := place_of(name, titles)) is None:
        raise FileError(f"The workbook has no sheet {quoted(name)}. It has {listed(titles)}.", ("sheet",))
    return book.get_sheet_by_name(titles[place])


def _likeliest(book: CalamineWorkbook, warnings: Warnings) -> CalamineSheet:
    """The first visible sheet of the best rank."""
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    titles = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible] or [sheets[0].name]
    chosen = book.get_sheet_by_name(titles[0])
    ranks = {titles[0]: _rank(chosen)}
    for title in titles[1:]:
        worksheet = book.get_sheet_by_name(title)
        ranks[title] = _rank(worksheet)
        chosen = worksheet if ranks[title] > ranks[chosen.name] else chosen
    if others := [title for title, rank in ranks.items() if rank[-1] > 1 and title != chosen.name]:
        warnings.add("sheet_chosen", f"Read the sheet {quoted(chosen.name)}. Give `sheet` to read {listed(others)}.")
    return chosen


def _rank(worksheet: CalamineSheet) -> tuple[bool, bool, bool, int]:
    """Best is a sheet of times and numbers that is not named as a description. Then dates count, years and numbers."""
    rows = _as_text([row[:_RANKED_COLUMNS] for row in worksheet.to_python(nrows=_RANKED_ROWS)])
    kinds = [list(map(kind_of, row)) for row in rows]
    numeric = sum("number" in row for row in kinds)
    dated = sum("date" in row and "number" in row for row in kinds) > 1
    dated |= numeric > 0 and any(row.count("date") > 2 for row in kinds)
    years = [[year_of(cell) for cell in row] for row in rows]
    yearly = numeric > 1 and any(_count_on(line) for line in [*years, *zip(*years, strict=True)])
    describes = bool(_ABOUT_THE_DATA.fullmatch(worksheet.name.strip()))
    return (dated or yearly) and not describes, dated, yearly, min(numeric, 10)


def _count_on(cells: Any) -> bool:
    """Whether three years in a row are among the cells."""
    years = set(filter(None, cells))
    return any({year + 1, year + 2} <= years for year in years)
