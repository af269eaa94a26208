"""Reading many short texts at once. Texts that differ only in their digits share a shape, which is parsed once."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.arrays import Integers

_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"000000000")
_COMMON_SHAPES = 8  # Of one length. Each costs a pass over the texts, and the rest are sorted.
_BLOCK = 4096  # Texts that are worked on at once, within the processor's cache


@dataclass(frozen=True, eq=False)
class Texts(Sequence[str]):
    """Texts as spans of UTF-8 in `buffer`, because a million string objects are slow to make."""

    buffer: bytes
    starts: Integers
    stops: Integers

    @classmethod
    def of(cls, texts: Sequence[str]) -> "Texts":
        if isinstance(texts, Texts):
            return texts
        joined = "\0".join([*texts, ""])
        if joined.count("\0") > len(texts):
            joined = "".join(text.replace("\0", "?") + "\0" for text in texts)
        buffer = joined.encode(errors="replace")
        stops = np.flatnonzero(np.frombuffer(buffer, np.uint8) == 0)
        return cls(buffer, np.concatenate([[0], stops + 1])[:-1], stops)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index, slice):
            return self.buffer[self.starts[index] : self.stops[index]].decode()
        spans = zip(self.starts[index].tolist(), self.stops[index].tolist(), strict=True)
        return [self.buffer[start:stop].decode() for start, stop in spans]

    def __iter__(self) -> Iterator[str]:
        for start in range(0, len(self), _BLOCK):
            yield from self[start : start + _BLOCK]


@dataclass(frozen=True)
class Shape:
    """`text` is the UTF-8 of the texts at `rows`, with every digit a 0. `codes` has a row of bytes for each."""

    text: bytes
    rows: Integers
    codes: NDArray[np.uint8]

    @property
    def where(self) -> Integers | slice:
        """`rows` as an index. A slice is many times quicker."""
        first, last = self.rows[0], self.rows[-1]
        return slice(first, last + 1) if last - first + 1 == len(self.rows) else self.rows

    @cached_property
    def _by_position(self) -> NDArray[np.uint8]:
        """`codes` turned, so that each position's bytes lie together."""
        turned = np.empty(self.codes.shape[::-1], np.uint8)
        for start in range(0, len(self.rows), _BLOCK):
            turned[:, start : start + _BLOCK] = self.codes[start : start + _BLOCK].T
        return turned

    def digits(self, start: int, stop: int) -> Integers:
        """The number that each text has at these positions."""
        number: NDArray[np.signedinteger] = np.zeros(len(self.rows), np.int64 if stop - start > 4 else np.int16)
        for position in range(start, stop):
            number *= 10
            number += self._by_position[position] - 48
        return number.astype(np.int64, copy=False)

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


def by_shape(texts: Sequence[str]) -> list[Shape]:
    """The shapes of one or more texts, in order of first appearance."""
    packed = Texts.of(texts)
    shapes = [shape for rows in equal_rows(packed.stops - packed.starts) for shape in _of_one_length(packed, rows)]
    return sorted(shapes, key=lambda shape: shape.rows[0])


def equal_rows(keys: Integers) -> list[Integers]:
    """For each key, the rising rows that have it. Keys are small and not negative, and come in rising order."""
    if keys.min() == keys.max():
        return [np.arange(len(keys))]
    order = np.argsort(keys.astype(np.min_scalar_type(keys.max())), kind="stable")
    counts = np.bincount(keys)
    return np.split(order, np.cumsum(counts[counts > 0])[:-1])


def _masked(codes: NDArray[np.uint8]) -> bytes:
    return codes.tobytes().translate(_DIGITS_TO_ZERO)


def _of_one_length(packed: Texts, rows: Integers) -> Iterator[Shape]:
    length = int(packed.stops[rows[0]] - packed.starts[rows[0]])
    # An item of this length begins at every byte, so that each text is fetched whole.
    windows = np.ndarray(len(packed.buffer) - length + 1, f"V{length}", packed.buffer, strides=[1])
    codes = windows[packed.starts[rows]].view(np.uint8).reshape(len(rows), length)
    first = _masked(codes[0])
    blocks = (codes[start : start + _BLOCK] for start in range(0, len(rows), _BLOCK))
    if all(_masked(block) == first * len(block) for block in blocks):
        yield Shape(first, rows, codes)
        return
    texts, left = np.frombuffer(_masked(codes), f"S{length}"), np.arange(len(rows))
    for _ in range(_COMMON_SHAPES):
        same = texts[left] == texts[left[0]]
        yield Shape(bytes(texts[left[0]]), rows[left[same]], codes.take(left[same], axis=0))
        if not len(left := left[~same]):
            return
    for places in equal_rows(np.unique(texts[left], return_inverse=True)[1]):
        yield Shape(bytes(texts[left[places[0]]]), rows[left[places]], codes[left[places]])
