"""Lines of text to rows of cells: the delimiter and the quoting."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from service.tables.cells.kinds import TYPED, kind_of
from service.tables.sheet import WHITESPACE, FileError

_WORD = re.compile(r'"((?:[^"]|"")*)"(?![^ \t])|([^ \t]+)')
_NO_DELIMITER = "\0"
_SAMPLE_LINES = 200


def split_rows(lines: Iterable[str], delimiter: str, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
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


def find_delimiter(lines: list[str], decimal_comma: bool) -> str:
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
    rows = [row for line in sample for _, row in split_rows([line], delimiter, strict=False)]
    return len(rows[0]) > 1 and all(len(row) == len(rows[0]) for row in rows) and not re.search(r"\d", sample[0])


def _score(sample: list[str], delimiter: str) -> float:
    rows = [row for line in sample for _, row in split_rows([line], delimiter, strict=False)]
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
