"""What kind of thing a cell holds."""

import functools
import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Literal, TypeVar

from service.tables.cells.spelling import (
    CLOCK,
    LONGEST_CELL,
    MISSING,
    MISSING_AMONG_NUMBERS,
    NUMBER,
    TIME_MARK,
    TRACE,
    dash_as_zero,
    date_layout,
    plain,
)

Kind = Literal["empty", "number", "date", "clock", "boolean", "text"]
TYPED = ("number", "date", "clock")
BOOLEANS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}

_Item = TypeVar("_Item")
_DIGITS_TO_ZERO = str.maketrans("123456789", "000000000")


def kind_of(cell: str) -> Kind:
    if len(cell) > LONGEST_CELL:
        return "text"
    return "empty" if cell.lower() in MISSING else _kind_of_shape(shape_of(cell))


def shape_of(cell: str) -> str:
    return plain(cell).translate(_DIGITS_TO_ZERO)


def usual_kind(cells: Sequence[str]) -> Kind:
    """The kind of at least half of the cells that hold something, judged on a sample."""
    some = sample(cells)
    if all(cell.lower() in MISSING for cell in some):
        some = sample([cell for cell in cells if cell.lower() not in MISSING])
    shapes = "\0".join(some).translate(_DIGITS_TO_ZERO).split("\0")
    kind_by_shape = {shape: kind_of(shape) for shape in set(shapes)}
    if {"number", "text"} <= set(kind_by_shape.values()):
        shapes = [shape for shape in shapes if not (shape in TRACE or MISSING_AMONG_NUMBERS.fullmatch(shape))]
    kinds = map(kind_by_shape.__getitem__, shapes)
    return prevailing(kinds)


def prevailing(kinds: Iterable[Kind], share: float = 0.5) -> Kind:
    counts = Counter(kinds)
    del counts["empty"]
    if not counts:
        return "empty"
    kind = max(counts, key=lambda kind: (kind != "text", counts[kind]))
    return kind if counts[kind] >= share * counts.total() else "text"


def sample(cells: Sequence[_Item]) -> Sequence[_Item]:
    return cells[:: len(cells) // 200 | 1]


@functools.lru_cache(maxsize=4096)
def _kind_of_shape(shape: str) -> Kind:
    shape = dash_as_zero(shape)
    if shape.lower() in BOOLEANS:
        return "boolean"
    if date_layout(shape.encode(errors="replace")):
        return "date"
    if CLOCK.fullmatch(shape.encode(errors="replace")):
        return "clock"
    if NUMBER.fullmatch(shape) or shape.lower().lstrip("+-") in ("inf", "infinity"):
        return "number"
    bare = TIME_MARK.sub("", shape)
    return "number" if bare == "0000" else "date" if date_layout(bare.encode(errors="replace")) else "text"


def are_years(cells: Sequence[str]) -> bool:
    return count_up(cells) and 1500 <= int(cells[0]) <= 2200


def count_up(cells: Sequence[str]) -> bool:
    if not cells or not all(cell.isascii() and cell.isdigit() and len(cell) < 10 for cell in cells):
        return False
    return all(int(later) == int(earlier) + 1 for earlier, later in itertools.pairwise(cells))
