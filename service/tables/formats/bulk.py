"""The middle of a long text file, cut into cells at once where its rows are all alike."""

import re

import numpy as np
from numpy.typing import NDArray

from core.arrays import Integers
from service.tables.sheet import EDGE, SPARE_ROWS, WHITESPACE, Bulk

_BLANK = np.array([code < 128 and chr(code).isspace() for code in range(256)])

Codes = NDArray[np.uint8]


def cut_middle(buffer: bytes, delimiter: str) -> Bulk | None:
    """None if the file is short, or if any inner line needs more than a split at the delimiter."""
    if delimiter == WHITESPACE or _has_wide_padding(buffer, delimiter):
        return None
    codes = np.frombuffer(buffer, np.uint8)
    cuts = np.flatnonzero((codes == ord(delimiter)) | (codes == ord("\n")))
    line_ends = np.flatnonzero(codes[cuts] == ord("\n"))
    if len(line_ends) < 3 * EDGE:
        return None
    inner = line_ends[SPARE_ROWS - 1 : 1 - SPARE_ROWS]
    width = inner[1] - inner[0]
    if (np.diff(inner) != width).any():
        return None
    cuts = cuts[inner[0] : inner[-1] + 1]
    starts, stops = cuts[:-1] + 1, cuts[1:].copy()
    if b'"' in buffer and (quotes := buffer.count(b'"', cuts[0], cuts[-1])):
        quoted = (codes[starts] == ord('"')) & (codes[stops - 1] == ord('"')) & (stops - starts > 1)
        if quotes != 2 * quoted.sum():
            return None
        starts += quoted
        stops -= quoted
    _trim(codes, starts, stops)
    starts, stops, kept = starts.reshape(-1, width).T, stops.reshape(-1, width).T, EDGE - SPARE_ROWS
    filled = stops[0] > starts[0]
    if not filled[:kept].any() or not filled[-kept:].any() or _has_comments(codes, starts[0]):
        return None
    return Bulk(buffer, starts[:, kept:-kept], stops[:, kept:-kept], range(EDGE + 1, len(line_ends) - EDGE + 2))


def _has_wide_padding(buffer: bytes, delimiter: str) -> bool:
    """Whether a space that is not ASCII, such as a no-break space, begins or ends a cell."""
    edge = f'[\\s"{re.escape(delimiter)}]'
    return not buffer.isascii() and bool(re.search(rf"[^\S\x00-\x7f](?:(?={edge})|(?<={edge}.))", buffer.decode()))


def _trim(codes: Codes, starts: Integers, stops: Integers) -> None:
    for ends, step, inside in ((starts, 1, 0), (stops, -1, -1)):
        cells = np.flatnonzero(codes[ends + inside] <= ord(" "))
        while len(cells := cells[_BLANK[codes[ends[cells] + inside]] & (starts[cells] < stops[cells])]):
            ends[cells] += step


def _has_comments(codes: Codes, starts: Integers) -> bool:
    first = codes[starts].tobytes()
    return b"#" in first or b"/" in first
