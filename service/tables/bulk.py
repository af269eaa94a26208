"""The middle of a long text file, cut into columns at once where its rows are all alike."""

import numpy as np

from service.tables.sheet import SPARE_ROWS, WHITESPACE, Bulk

# Titles and notes may fill the outer SPARE_ROWS lines. The next ones stay rows too, to show the table's form.
_EDGE = 3 * SPARE_ROWS


def cut_middle(lines: list[str], delimiter: str) -> Bulk | None:
    """None if the file is short, or if any inner line needs more than a split at the delimiter."""
    if len(lines) <= 3 * _EDGE or delimiter == WHITESPACE:
        return None
    inner = lines[SPARE_ROWS:-SPARE_ROWS]
    text, width = "\n".join(inner), inner[0].count(delimiter) + 1
    if not _is_rectangle(text, delimiter, len(inner), width):
        return None
    cells = text.replace("\n", delimiter).split(delimiter)
    kept = _EDGE - SPARE_ROWS
    columns = []
    for place in range(width):
        column = _unquoted(cells[place::width]) if '"' in text else cells[place::width]
        if column is None:
            return None
        columns.append(list(map(str.strip, column)))
    if not any(columns[0][:kept]) or not any(columns[0][-kept:]) or _has_comments(text, columns[0]):
        return None
    return Bulk([column[kept:-kept] for column in columns], range(_EDGE + 1, len(lines) - _EDGE + 1))


def _is_rectangle(text: str, delimiter: str, height: int, width: int) -> bool:
    codes = np.frombuffer(text.encode(errors="replace"), np.uint8)
    marks = codes[(codes == ord(delimiter)) | (codes == ord("\n"))]
    return len(marks) == height * width - 1 and bool((marks[width - 1 :: width] == ord("\n")).all())


def _unquoted(cells: list[str]) -> list[str] | None:
    """For a column with no quotation marks, or with just a pair around every cell."""
    text = "\n".join(cells)
    if '"' not in text:
        return cells
    bare = text[1:-1].split('"\n"')
    paired = text[0] == text[-1] == '"' and text.count('"') == 2 * len(cells) == 2 * len(bare)
    return bare if paired else None


def _has_comments(text: str, first_cells: list[str]) -> bool:
    return ("#" in text or "//" in text) and any(cell.startswith(("#", "//")) for cell in first_cells)
