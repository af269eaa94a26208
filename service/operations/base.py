"""What an operation is: a validated request in, a JSON-shaped reply out. It runs in a worker and knows no HTTP."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from core.errors import LimitError
from service.schemas.base import Schema
from service.settings import Settings

# Plain values and contiguous numpy arrays. NaN is written as null.
Reply = dict[str, Any]


@dataclass(frozen=True)
class Spread:
    """A reply that comes in independent pieces, which the pool may run on several workers.

    The reply is `combine([piece() for piece in pieces])`. All of these must pickle: use functools.partial.
    """

    pieces: Sequence[Callable[[], Any]]
    combine: Callable[[list[Any]], Reply]


@dataclass(frozen=True)
class Operation:
    """`run` names its function as "module:function", so that the API process never imports the numerics.

    That function takes the validated request and the `Settings`.
    """

    summary: str
    request: type[Schema]
    response: type[Schema]
    run: str


Runner = Callable[[Any, Settings], Reply | Spread]


def check_numbers(numbers: int, limit: int, field: str, advice: str) -> None:
    """Refuses a response that would hold more numbers than the limit."""
    if numbers > limit:
        raise LimitError(f"The response would hold {numbers:,} numbers and the limit is {limit:,}. {advice}", (field,))
