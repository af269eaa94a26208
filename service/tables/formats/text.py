"""Text files to rows."""

import codecs
import contextlib
import re

import numpy as np

from core.errors import quoted
from service.schemas.read import ReadOptions
from service.settings import Settings
from service.tables.formats.aligned import line_up
from service.tables.formats.bulk import Codes, cut_middle
from service.tables.formats.delimiters import find_delimiter, split_rows
from service.tables.sheet import EDGE, WHITESPACE, FileError, Sheet, Warnings, check_size

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_FILE_ENCODINGS = ("punycode", "idna", "unicode-escape", "raw-unicode-escape", "utf-7", "undefined")
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_INVISIBLE = "\0\x1a\ufeff\u200b\u200e\u200f"
_FENCE = re.compile(r"^```.*", re.MULTILINE)
_DECLARATION = re.compile(r'"?sep=([,;|\t ])"?[,;]*(?=\n|$)', re.IGNORECASE)


def read_text(body: bytes, settings: Settings, options: ReadOptions, warnings: Warnings) -> Sheet:
    text = _tidied(_decode(body, options.encoding, warnings))
    if declared := _DECLARATION.match(text):
        text = text[declared.end() :]
    head = text.split("\n", EDGE)[:EDGE]
    delimiter = declared[1] if declared else find_delimiter(head, options.decimal in (",", "comma"))
    codes = np.frombuffer(buffer := text.encode(errors="replace"), np.uint8)
    check_size(*_size(codes, delimiter), settings)
    if bulk := cut_middle(buffer, delimiter):
        sheet = Sheet([], [], delimiter, warnings, bulk)
        with contextlib.suppress(FileError):  # A quoted cell may reach across the middle.
            _add_rows(sheet, head, delimiter, 0)
            _add_rows(sheet, buffer[bulk.stops[-1, -1] :].decode().split("\n")[1:], delimiter, bulk.lines[-1])
            return sheet
    sheet, lines = Sheet([], [], delimiter, warnings), text.split("\n")
    _add_rows(sheet, lines, delimiter, 0)
    if delimiter == WHITESPACE:
        line_up(sheet, lines)
    return sheet


def _tidied(text: str) -> str:
    for invisible in filter(text.__contains__, _INVISIBLE):
        text = text.replace(invisible, "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return _FENCE.sub("", text) if "`" in text else text


def _add_rows(sheet: Sheet, lines: list[str], delimiter: str, lines_above: int) -> None:
    for number, row in split_rows(lines, delimiter):
        sheet.lines.append(lines_above + number)
        sheet.rows.append(row)


def _decode(body: bytes, encoding: str | None, warnings: Warnings) -> str:
    name = next((name for mark, name in _MARKS.items() if body.startswith(mark)), encoding)
    name = "utf-8" if body.startswith(codecs.BOM_UTF8) else name
    even, odd = body[0:400:2], body[1:400:2]
    if name is None and abs(even.count(0) - odd.count(0)) > len(even) / 2:
        name = "utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le"
    if name is None and len(re.findall(rb"[\x01-\x08\x0e-\x19]", body[:1000])) > 20:
        raise FileError("The file is binary. Send a text table, a workbook or a Parquet file.")
    try:
        if name and codecs.lookup(name).name in _NOT_FILE_ENCODINGS:
            raise LookupError(name)
        return body.decode(name or "utf-8")
    except UnicodeDecodeError as error:
        line = body.count(b"\n", 0, error.start) + 1
        if name not in (None, "utf-8"):
            path = ("encoding",) if name == encoding else ()
            raise FileError(f"Row {line} is not valid {quoted(name)}. Save the file as UTF-8.", path) from None
    except (LookupError, ValueError):
        raise FileError(f"{quoted(name)} is not a known encoding. Give one like cp1251.", ("encoding",)) from None
    message = f"Row {line} is not UTF-8, and was read as Windows-1252. If names look wrong, give `encoding`."
    warnings.add("encoding_assumed", message)
    return body.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)


def _size(codes: Codes, delimiter: str) -> tuple[int, int]:
    """The lines and the cells, counted before any is made."""
    lines = int(np.count_nonzero(codes == ord("\n")))
    if delimiter != WHITESPACE:
        return lines, lines + 1 + int(np.count_nonzero(codes == ord(delimiter)))
    blank = codes <= ord(" ")
    return lines, int(np.count_nonzero(blank[:-1] & ~blank[1:]))
