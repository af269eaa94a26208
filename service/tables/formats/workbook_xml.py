"""What calamine does not see to in a zipped workbook: its true size, formulas with no result, and early dates."""

import datetime
import io
import re
import zipfile
from typing import Any

from python_calamine import CalamineWorkbook

from service.settings import Settings
from service.tables.formats import archives
from service.tables.sheet import check_size, check_unpacked

NO_RESULT = "=formula with no saved result"

# Programs that write formulas but cannot calculate leave them like this. Empty text has the type "str".
_UNCALCULATED = re.compile(rb'<c (?![^<>]*t="str")(r="\w+")?[^<>]*><f[^<>]*>[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')
_FAR_CELL = re.compile(rb' r="([A-Z]{2,3})\d+"[^<>]*[^/]><(?!/)')
_FILLED_CELL = re.compile(rb' r="[A-Z]+(\d+)"[^<>]*(?<!/)><(?!/)')
_DAY_ZERO = datetime.datetime(1899, 12, 30)

Parts = dict[str, bytes]


def checked_parts(body: bytes, settings: Settings) -> Parts:
    """The unpacked parts, of a workbook that is within the limits."""
    with archives.opened(body) as archive:
        check_unpacked(sum(member.file_size for member in archive.infolist()), settings)
        parts = {member.filename: archives.content(archive, member) for member in archive.infolist()}
    # calamine makes room for the whole rectangle around the filled cells, even if they are two.
    for sheet in _sheets(parts).values():
        check_size(0, _xlsx_area(sheet), settings)
    for sheet in parts.get("content.xml", b"").split(b"</table:table>"):
        check_size(0, _ods_area(sheet), settings)
    return parts


def _xlsx_area(sheet: bytes) -> int:
    """0 for a sheet of at most 26 columns, which is quick to see and cannot be huge."""
    if not (far := set(_FAR_CELL.findall(sheet))):
        return 0
    width = max(sum((code - 64) * 26**place for place, code in enumerate(name[::-1])) for name in far)
    return width * max(map(int, _FILLED_CELL.findall(sheet)))


def _ods_area(sheet: bytes) -> int:
    """A row or a cell may be written once, with how often it repeats."""

    def count(text: bytes, element: bytes, repeats: bytes) -> int:
        filled = text[: text.find(b">", text.rindex(b"office:value-type")) + 1]
        repeated = re.findall(rb'number-%s-repeated="(\d{1,15})"' % repeats, filled)
        return len(re.findall(element, filled)) + sum(map(int, repeated)) - len(repeated)

    rows = [row for row in sheet.split(b"</table:table-row>") if b"office:value-type" in row]
    width = max((count(row, rb"<table:(?:covered-)?table-cell\b", b"columns") for row in rows), default=0)
    return width and width * count(sheet, rb"<table:table-row[ >/]", b"rows")


def with_formulas_marked(parts: Parts) -> bytes | None:
    """The workbook with NO_RESULT in each formula that would pass for an empty cell, if it has any."""
    cell = rb'<c \1 t="str"><v>%s</v></c>' % NO_RESULT.encode()
    sheets = {name: sheet for name, sheet in _sheets(parts).items() if b"<f" in sheet and _UNCALCULATED.search(sheet)}
    return _packed(parts | {name: _UNCALCULATED.sub(cell, sheet) for name, sheet in sheets.items()}) if sheets else None


def restore_early_dates(values: list[list[Any]], parts: Parts, title: str) -> None:
    """A date before 1900 is a negative number, of which calamine keeps the time of day. Unstyled, it keeps all."""
    negative = any(b"<v>-" in sheet for sheet in _sheets(parts).values())
    if not negative or not any(datetime.time in map(type, row) for row in values):
        return
    unstyled = _packed({name: part for name, part in parts.items() if not name.endswith("styles.xml")})
    worksheet = CalamineWorkbook.from_filelike(io.BytesIO(unstyled)).get_sheet_by_name(title)
    for row, numbers in zip(values, worksheet.to_python(skip_empty_area=False), strict=True):
        for place, days in enumerate(numbers):
            if isinstance(row[place], datetime.time) and isinstance(days, float) and days < 0:
                time = _DAY_ZERO + datetime.timedelta(seconds=round(days * 86_400))
                row[place] = time if days % 1 else time.date()


def _sheets(parts: Parts) -> Parts:
    return {name: part for name, part in parts.items() if "sheets/" in name and name.endswith(".xml")}


def _packed(parts: Parts) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return file.getvalue()
