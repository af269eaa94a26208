"""Text tables whose columns are lined up with spaces. Where counting a line's words fails, their positions tell."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from core.arrays import Integers
from service.tables.cells.kinds import TYPED, kind_of, sample
from service.tables.cells.spelling import plain
from service.tables.sheet import LINED_UP, Row, Sheet

_WORD = re.compile(r"\S+")
_PHRASE = re.compile(r"\S+(?: \S+)*")
_WIDE_GAP = re.compile(r"\S {2,}\S")
_MOST_HEADER_LINES = 3


def line_up(sheet: Sheet, lines: list[str]) -> None:
    """Give the table's width to rows with blank cells or a remark, and to a header with spaces in its names."""
    rows = sheet.rows
    data = [index for index in sample(range(len(rows))) if _is_data(rows[index])]
    if not data:
        return
    width = Counter(len(rows[index]) for index in data).most_common(1)[0][0]
    full = [index for index in data if len(rows[index]) == width]
    odd = [index for index, row in enumerate(rows) if len(row) != width and _is_data(row)]
    if width > 1 and all(kind_of(rows[index][-1]) != "text" for index in full):
        _drop_remarks(sheet, odd, width)
    spans = _spans([lines[index] for index in full], width)
    if spans is None:
        return
    for index in odd:
        if 1 < len(rows[index]) < width and index:
            rows[index] = _with_blanks(lines[index], spans) or rows[index]
    first = next(index for index, row in enumerate(rows) if len(row) == width and _is_data(row))
    _line_up_header(rows, lines, first, spans)


def _is_data(row: Row) -> bool:
    kinds = [kind_of(cell) for cell in row[:20]]
    return bool(row) and not row[0].startswith("#") and sum(kind in TYPED for kind in kinds) > kinds.count("text")


def _drop_remarks(sheet: Sheet, odd: list[int], width: int) -> None:
    """Words after a row's last number, such as "Provisional"."""
    for index in odd:
        row = sheet.rows[index]
        if len(row) > width and kind_of(row[width - 1]) != "text" and all(word.isalpha() for word in row[width:]):
            sheet.warnings.add("flags_removed", "Left out the remarks that follow the last number of some rows.")
            del row[width:]


def _spans(lines: list[str], width: int) -> Integers | None:
    """Where each column starts and stops, if the lines are padded so that no two columns overlap."""
    words = [[word.span() for word in _WORD.finditer(line)] for line in lines]
    if len(lines) < 2 or any(len(line) != width for line in words) or not any(map(_WIDE_GAP.search, lines)):
        return None
    ends = np.array(words)
    spans = np.column_stack([ends[:, :, 0].min(axis=0), ends[:, :, 1].max(axis=0)])
    return spans if (spans[1:, 0] > spans[:-1, 1]).all() else None


def _overlaps(word: re.Match[str], spans: Integers) -> Integers:
    """With each column. It is negative by the distance where they are apart."""
    return np.minimum(spans[:, 1], word.end()) - np.maximum(spans[:, 0], word.start())


def _with_blanks(line: str, spans: Integers) -> Row | None:
    """None unless each word lies under a column of its own."""
    row = [""] * len(spans)
    for word in _WORD.finditer(line):
        under = np.flatnonzero(_overlaps(word, spans) > 0)
        if len(under) != 1 or row[under[0]]:
            return None
        row[under[0]] = word[0]
    return row


def _line_up_header(rows: list[Row], lines: list[str], first: int, spans: Integers) -> None:
    """Lines of words above the data name the columns that they stand over. Several are read downwards, as one."""
    names: list[list[str]] = [[] for _ in spans]
    top = first
    while top > max(first - _MOST_HEADER_LINES, 0) and _needs_lining_up(lines[top - 1], spans):
        top -= 1
    for index in range(top, first):
        for name in _names_in(_uncommented(lines[index]), spans):
            names[int(_overlaps(name, spans).argmax())].append(name[0])
    if sum(map(bool, names)) > len(spans) / 2:
        rows[top:first] = [[] for _ in range(top, first)]
        rows[first - 1] = [" ".join(words) for words in names]
        rows[first - 1][0] = LINED_UP * lines[first - 1].startswith("#") + rows[first - 1][0]


def _names_in(line: str, spans: Integers) -> Iterator[re.Match[str]]:
    """Words with single spaces between them are one name, unless they reach over the middles of several columns."""
    middles = spans.mean(axis=1)
    for phrase in _PHRASE.finditer(line):
        several = np.count_nonzero((phrase.start() <= middles) & (middles <= phrase.end())) > 1
        yield from _WORD.finditer(line, *phrase.span()) if several else [phrase]


def _needs_lining_up(line: str, spans: Integers) -> bool:
    """Prose has no wide gaps, and a word for each column needs no help unless the first column has none."""
    line = _uncommented(line)
    words = list(_WORD.finditer(line))
    if not _WIDE_GAP.search(line) or len(words) > 3 * len(spans) or any(kind_of(word[0]) in TYPED for word in words):
        return False
    return len(words) != len(spans) or words[0].start() >= spans[min(1, len(spans) - 1), 1]


def _uncommented(line: str) -> str:
    return plain(" " + line[1:] if line.startswith("#") else line)
