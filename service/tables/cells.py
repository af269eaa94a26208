"""What kind of thing a cell holds."""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Literal

from service.tables.spelling import CLOCK, LONGEST_CELL, MISSING, NUMBER, dash_as_zero, date_layout, plain

Kind = Literal["empty", "number", "date", "clock", "boolean", "text"]
TYPED = ("number", "date", "clock")
BOOLEANS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}

_DIGIT = re.compile(r"[1-9]")


def kind_of(cell: str) -> Kind:
    if len(cell) > LONGEST_CELL:
        return "text"
    return "empty" if cell.lower() in MISSING else _kind_of_shape(_DIGIT.sub("0", plain(dash_as_zero(cell))))


def usual_kind(cells: Sequence[str]) -> Kind:
    """The kind of at least half of the cells that hold something, judged on a sample."""
    kinds = Counter(map(kind_of, sample(cells)))
    if set(kinds) <= {"empty"}:
        kinds = Counter(map(kind_of, sample([cell for cell in cells if cell.lower() not in MISSING])))
    return prevailing(kinds.elements())


def prevailing(kinds: Iterable[Kind], share: float = 0.5) -> Kind:
    counts = Counter(kind for kind in kinds if kind != "empty")
    if not counts:
        return "empty"
    kind = max(counts, key=lambda kind: (kind != "text", counts[kind]))
    return kind if counts[kind] >= share * counts.total() else "text"


def sample(cells: Sequence[str]) -> Sequence[str]:
    return cells[:: len(cells) // 200 | 1]


@functools.lru_cache(maxsize=4096)
def _kind_of_shape(shape: str) -> Kind:
    if shape.lower() in BOOLEANS:
        return "boolean"
    if date_layout(shape.encode(errors="replace")):
        return "date"
    if CLOCK.fullmatch(shape.encode(errors="replace")):
        return "clock"
    return "number" if NUMBER.fullmatch(shape) or shape.lower().lstrip("+-") in ("inf", "infinity") else "text"


def are_years(cells: Sequence[str]) -> bool:
    return count_up(cells) and 1500 <= int(cells[0]) <= 2200


def count_up(cells: Sequence[str]) -> bool:
    if not cells or not all(cell.isascii() and cell.isdigit() and len(cell) < 10 for cell in cells):
        return False
    return all(int(later) == int(earlier) + 1 for earlier, later in itertools.pairwise(cells))
