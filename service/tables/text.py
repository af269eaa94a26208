"""Text files to rows: the encoding, the delimiter and the quoting."""

import codecs
import contextlib
import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from core.errors import Notice, quoted
from service.schemas.read import ReadOptions
from service.settings import Settings
from service.tables.bulk import cut_middle
from service.tables.cells import TYPED, kind_of
from service.tables.sheet import WHITESPACE, FileError, Sheet, check_size

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_FILE_ENCODINGS = ("punycode", "idna", "unicode-escape", "raw-unicode-escape", "utf-7", "undefined")
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as plain xlsx or as CSV",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "compressed. Unpack it first",
    rb"PAR1|%PDF|ARROW1|\x89PNG|\xff\xd8\xff": "not a text table. Save the table as CSV or xlsx",
    rb"--[^\n]{1,80}\ncontent-disposition": "a form. Send the file itself as the body, as curl --data-binary does",
    rb"\s*<(?:!doctype|html|\?xml|table)": "HTML or XML. Save the table as CSV or xlsx",
    rb'\s*(?:\{\s*"|\[\s*[{\[])': "JSON. Send that to another route as it is, or save the table as CSV",
}
_INVISIBLE = "\0\x1a\ufeff\u200b\u200e\u200f"
_WORD = re.compile(r'"((?:[^"]|"")*)"(?![^ \t])|([^ \t]+)')
_FENCE = re.compile(r"^```.*", re.MULTILINE)
_NO_DELIMITER = "\0"
_SAMPLE_LINES = 200


def read_text(body: bytes, settings: Settings, options: ReadOptions) -> Sheet:
    for start, what in _OTHER_FORMATS.items():
        if re.match(start, body[:200], re.IGNORECASE):
            raise FileError(f"The file is {what}.")
    text, warnings = _decode(body, options.encoding)
    for invisible in _INVISIBLE:
        text = text.replace(invisible, "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    check_size(text.count("\n"), 0, settings)
    lines = (_FENCE.sub("", text) if "`" in text else text).split("\n")
    if declared := re.fullmatch(r'"?sep=([,;|\t ])"?[,;]*', lines[0], re.IGNORECASE):
        delimiter, lines[0] = declared[1], ""
    else:
        delimiter = _delimiter(lines, options.decimal in (",", "comma"))
    check_size(0, _count_cells(text, lines, delimiter), settings)
    sheet = Sheet([], [], delimiter, warnings)
    if bulk := cut_middle(lines, delimiter):
        with contextlib.suppress(FileError):  # A quoted cell may reach across the middle.
            _add_rows(sheet, lines[: bulk.lines[0] - 1], delimiter, 0)
            _add_rows(sheet, lines[bulk.lines[-1] :], delimiter, bulk.lines[-1])
            sheet.bulk = bulk
            return sheet
    sheet.rows, sheet.lines = [], []
    _add_rows(sheet, lines, delimiter, 0)
    return sheet


def _add_rows(sheet: Sheet, lines: list[str], delimiter: str, lines_above: int) -> None:
    for number, row in _rows(lines, delimiter):
        sheet.lines.append(lines_above + number)
        sheet.rows.append(row)


def _decode(body: bytes, encoding: str | None) -> tuple[str, list[Notice]]:
    name = next((name for mark, name in _MARKS.items() if body.startswith(mark)), encoding)
    name = "utf-8" if body.startswith(codecs.BOM_UTF8) else name
    even, odd = body[0:400:2], body[1:400:2]
    if name is None and abs(even.count(0) - odd.count(0)) > len(even) / 2:
        name = "utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le"
    if name is None and len(re.findall(rb"[\x01-\x08\x0e-\x19]", body[:1000])) > 20:
        raise FileError("The file is binary. Send a CSV, TSV, text table or xlsx file.")
    try:
        if name and codecs.lookup(name).name in _NOT_FILE_ENCODINGS:
            raise LookupError(name)
        return body.decode(name or "utf-8"), []
    except UnicodeDecodeError as error:
        line = body.count(b"\n", 0, error.start) + 1
        if name not in (None, "utf-8"):
            path = ("encoding",) if name == encoding else ()
            raise FileError(f"Row {line} is not valid {quoted(name)}. Save the file as UTF-8.", path) from None
    except (LookupError, ValueError):
        raise FileError(f"{quoted(name)} is not a known encoding. Give one like cp1251.", ("encoding",)) from None
    message = f"Row {line} is not UTF-8, and was read as Windows-1252. If names look wrong, give `encoding`."
    return body.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES), [Notice("encoding_assumed", message)]


def _count_cells(text: str, lines: list[str], delimiter: str) -> int:
    if delimiter != WHITESPACE:
        return text.count(delimiter) + len(lines)
    blank = np.frombuffer(text.encode(errors="replace"), np.uint8) <= ord(" ")
    return int(np.count_nonzero(blank[:-1] & ~blank[1:]))


def _rows(lines: Iterable[str], delimiter: str, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of its first line."""
    if delimiter == WHITESPACE:
        for number, line in enumerate(lines, 1):
            words = [(text.replace('""', '"') or word).strip() for text, word in _WORD.findall(line)]
            yield number, words
        return
    reader = csv.reader(_tidied(lines, delimiter), delimiter=delimiter, skipinitialspace=True, strict=strict)
    number = 1
    try:
        for row in reader:
            yield number, list(map(str.strip, row))
            number = reader.line_num + 1
    except csv.Error:
        raise FileError(
            f"Row {number} has a quotation mark that is not closed at the end of its cell, or a huge cell. "
            "Close the quote, and double any quotation marks inside it."
        ) from None


def _tidied(lines: Iterable[str], delimiter: str) -> Iterator[str]:
    """A quotation mark in a comment opens no cell, and spaces may follow one that closes a cell.

    Exports write ="007" to keep a spreadsheet from converting it.
    """
    space_after_quote = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    formula = re.compile(rf'(?:^|(?<={re.escape(delimiter)}))=(?="[^"{re.escape(delimiter)}]+")')
    for line in lines:
        if '"' in line:
            in_comment = line.startswith("#") and line.count('"') % 2
            line = line.replace('"', "") if in_comment else space_after_quote.sub('"', line)
            line = formula.sub("", line) if '="' in line else line
        yield line + "\n"


def _delimiter(lines: list[str], decimal_comma: bool) -> str:
    """The delimiter that cuts the most lines into the same number of cells that are numbers or dates."""
    filled = (line[:20_000] for line in lines if line.strip() and not line.lstrip().startswith("#"))
    sample = list(itertools.islice(filled, _SAMPLE_LINES))
    last = [_NO_DELIMITER, ","] if decimal_comma else [",", _NO_DELIMITER]
    present = [
        mark
        for mark in ["\t", ";", "|", *last, WHITESPACE]
        if mark == _NO_DELIMITER or any(mark in line for line in sample)
    ]
    if any(_cuts_all_alike(sample, mark) for mark in present if mark not in (_NO_DELIMITER, WHITESPACE)):
        present = [mark for mark in present if mark not in (_NO_DELIMITER, WHITESPACE)]
    return max(present, key=lambda mark: _score(sample, mark))


def _cuts_all_alike(sample: list[str], delimiter: str) -> bool:
    """Whether the first line is a row of names, and every line has as many cells as it."""
    rows = [row for line in sample for _, row in _rows([line], delimiter, strict=False)]
    return len(rows[0]) > 1 and all(len(row) == len(rows[0]) for row in rows) and not re.search(r"\d", sample[0])


def _score(sample: list[str], delimiter: str) -> float:
    rows = [row for line in sample for _, row in _rows([line], delimiter, strict=False)]
    shares = [_typed_share(row[:20], delimiter) for row in rows]
    widths = Counter(len(row) for row, share in zip(rows, shares, strict=True) if share)
    if not widths:
        return 0.0
    width = widths.most_common(1)[0][0]
    if width == 1 and delimiter != _NO_DELIMITER:
        return 0.0
    # Words cut from a text cell, or from a date, would otherwise outscore the delimiter around them.
    weight = 0.6 if delimiter == WHITESPACE else 1.0
    fitting = [share * (1 if len(row) == width else 0.5) for row, share in zip(rows, shares, strict=True)]
    headed = any(len(row) == width and share < 0.5 for row, share in zip(rows[:30], shares, strict=False))
    return weight * sum(fitting) * (1.2 if headed else 1.0)


def _typed_share(row: list[str], delimiter: str) -> float:
    """The share of a row's characters that are in numbers and times."""
    if delimiter == WHITESPACE and any(re.search(r"[,;|]\d", cell) and kind_of(cell) == "text" for cell in row):
        return 0.0
    kinds = [(kind_of(cell), len(cell)) for cell in row]
    typed = sum(length for kind, length in kinds if kind in TYPED)
    return typed and typed / sum(length for kind, length in kinds if kind != "empty")
