"""Long arrays of numbers, left as text until they are needed.

As Python objects, a number written in two bytes takes about fifty. Read one array at a time, it takes eight.
"""

import re
from collections.abc import Iterator
from typing import Any

import orjson

# Any run of strings and other text, and then an array that is worth the bookkeeping, another's start, or the end.
# Debian 12's Python 3.11.2 loses its place after a lookahead in a possessive group, so there is none.
_ARRAY = rb"\[[-+.,0-9eEnulNa \t\r\n]{32,}+\]"
_UP_TO_ARRAY = re.compile(rb'(?:[^"\[]++|"(?:[^"\\]++|\\.)*+"?)*+(?:(%b)|\[)?' % _ARRAY, re.DOTALL)


class Numbers:
    """A valid JSON array of finite numbers, nulls and NaNs, at `text[start:end]`. It has one entry at least."""

    __slots__ = ("end", "start", "text")

    def __init__(self, text: bytes, start: int, end: int) -> None:
        self.text, self.start, self.end = text, start, end

    def __len__(self) -> int:
        return self.text.count(b",", self.start, self.end) + 1

    def __getitem__(self, index: int) -> float | None:
        return self.tolist()[index]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        import numpy as np  # the API process does without it

        return np.array(self.tolist(), dtype or np.float64)

    def tolist(self) -> list[float | None]:
        return orjson.loads(self.text[self.start : self.end].replace(b"-NaN", b"null").replace(b"NaN", b"null"))


def arrays_of_numbers(text: bytes) -> Iterator[Numbers]:
    """In order. Any that is faulty is left for the parser of the whole text to explain."""
    for match in _UP_TO_ARRAY.finditer(text):
        if match.start(1) >= 0 and _is_valid(numbers := Numbers(text, *match.span(1))):
            yield numbers


def _is_valid(numbers: Numbers) -> bool:
    try:
        return bool(numbers.tolist())
    except orjson.JSONDecodeError:
        return False
