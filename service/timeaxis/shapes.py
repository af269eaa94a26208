"""Reading many short texts at once. Texts that differ only in their digits share a shape, which is parsed once."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.arrays import Integers

_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"000000000")


@dataclass(frozen=True)
class Shape:
    """`text` is the UTF-8 of the texts at `rows`, with every digit a 0. They begin at `starts` in `buffer`."""

    text: bytes
    rows: Integers
    starts: Integers
    buffer: NDArray[np.uint8]

    def digits(self, start: int, stop: int) -> Integers:
        """The number that each text has at these positions."""
        number = np.zeros(len(self.rows), np.int64)
        for position in range(start, stop):
            number *= 10
            number += self.buffer[position:][self.starts] - 48
        return number

    def field(self, match: re.Match[bytes], name: str, default: int = 0) -> Integers:
        """The number in a named group of a match on `text`."""
        if not match.groupdict().get(name):
            return np.full(len(self.rows), default, np.int64)
        return self.digits(*match.span(name))

    def microseconds(self, match: re.Match[bytes], name: str) -> Integers:
        """The decimals of a second in a named group, cut at six."""
        start, stop = match.span(name)
        stop = min(stop, start + 6)
        return self.digits(start, stop) * 10 ** (6 - (stop - start))


def by_shape(texts: Sequence[str]) -> Iterator[Shape]:
    """The shapes of one or more texts, in order of first appearance."""
    joined = "\0".join(texts)
    if joined.count("\0") >= len(texts):
        joined = "\0".join(text.replace("\0", "?") for text in texts)
    encoded = (joined + "\0").encode(errors="replace")
    buffer = np.frombuffer(encoded, np.uint8)
    masked = encoded.translate(_DIGITS_TO_ZERO)
    width = masked.index(0) + 1
    if len(masked) == width * len(texts) and masked == masked[:width] * len(texts):
        rows = np.arange(len(texts))
        yield Shape(masked[: width - 1], rows, rows * width, buffer)
        return
    starts = np.concatenate([[0], np.flatnonzero(buffer == 0)[:-1] + 1])
    shapes = masked.split(b"\0")[:-1]
    numbers = {shape: number for number, shape in enumerate(dict.fromkeys(shapes))}
    codes = np.fromiter(map(numbers.__getitem__, shapes), np.min_scalar_type(len(numbers)), len(shapes))
    order = np.argsort(codes, kind="stable")
    stop = 0
    for text, count in zip(numbers, np.bincount(codes), strict=True):
        rows, stop = order[stop : stop + count], stop + count
        yield Shape(text, rows, starts[rows], buffer)
