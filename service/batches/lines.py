"""Items and results as they cross processes and are stored: one line of JSON each, never parsed by the API.

An item's line is its id, a tab, and its other fields. Compact JSON holds neither a tab nor a newline.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from service.problems import Problem
from service.wire.encoding import encode

# The operation of a hierarchy taken apart. Item 0 is its outline, which runs last, and the others are its nodes.
STAGES = "hierarchy.stages"


class Item(NamedTuple):
    position: int
    line: bytes


class Result(NamedTuple):
    position: int
    status: int
    line: bytes


@dataclass(frozen=True)
class Work:
    """Some items, with all that is needed to run them."""

    operation: str
    defaults: bytes
    items: list[Item]


def result_line(item: Item, status: int, outcome: bytes) -> bytes:
    identifier, key = item.line[: item.line.index(b"\t")], b"result" if status == 200 else b"error"
    return b'{"index":%d,"id":%b,"status":%d,"%b":%b}' % (item.position, identifier, status, key, outcome)


def outcome_of(result: Result) -> bytes:
    """Undo `result_line`, for an item whose id is a number."""
    return result.line.split(b":", 4)[4][:-1]


def last_stage(outline: Item, node_results: Iterable[bytes]) -> Item:
    """A hierarchy's outline, with its nodes' result lines in order."""
    return Item(outline.position, b"\t".join([outline.line, *node_results]))


def failure(item: Item, problem: Problem) -> Result:
    return Result(item.position, problem.status, result_line(item, problem.status, encode(problem.document())))


def size_of(results: list[Result]) -> int:
    return sum(len(result.line) for result in results)
