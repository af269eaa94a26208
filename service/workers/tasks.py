"""What a worker does with a call: run the function named, and turn what it gives into frames."""

import io
import pickle
from collections.abc import Iterator
from typing import Any

from service.logs import logger
from service.operations import OPERATIONS
from service.operations.base import Reply, Spread
from service.operations.running import begin, completed, load, refusals
from service.problems import Problem, internal_error
from service.settings import Settings
from service.wire.encoding import encode
from service.workers.frames import PART, SPREAD

Frame = tuple[int, bytes]

_GROUPS_PER_WORKER = 4  # enough to even out pieces of unequal cost; each group carries its own copy of the data


def perform(function: str, body: bytes, settings: Settings, arguments: tuple[Any, ...]) -> Iterator[Frame]:
    """`function(body, settings, *arguments)` gives a Reply, a Spread, bytes, or an iterator of parts."""
    try:
        with refusals():
            yield from _frames(load(function)(body, settings, *arguments), settings.workers or 1)
    except Exception as error:
        problem = as_problem(error)
        yield problem.status, encode(problem.document())


def as_problem(error: Exception) -> Problem:
    if isinstance(error, Problem):
        return error
    logger.error("Unexpected error in a worker", exc_info=error)
    return internal_error()


def _frames(outcome: Any, workers: int) -> Iterator[Frame]:
    if isinstance(outcome, Iterator):
        yield from ((PART, part) for part in outcome)
        yield 200, b""
    elif isinstance(outcome, Spread) and workers > 1 and len(outcome.pieces) > 1:
        count = min(len(outcome.pieces), _GROUPS_PER_WORKER * workers)
        yield from ((PART, pickle.dumps(list(outcome.pieces)[first::count])) for first in range(count))
        yield SPREAD, pickle.dumps(outcome.combine)
    else:
        yield 200, outcome if isinstance(outcome, bytes) else encode(completed(outcome))


def run_operation(body: bytes, settings: Settings, name: str) -> Reply | Spread:
    return begin(OPERATIONS[name], body, settings)


def run_pieces(group: bytes, settings: Settings) -> bytes:
    return pickle.dumps([piece() for piece in pickle.loads(group)])


def combine_pieces(pickles: bytes, settings: Settings) -> Reply:
    """`pickles` is the SPREAD frame, followed by each group's results."""
    stream = io.BytesIO(pickles)
    combine, groups = pickle.load(stream), []
    while stream.tell() < len(pickles):
        groups.append(pickle.load(stream))
    return combine([groups[index % len(groups)][index // len(groups)] for index in range(sum(map(len, groups)))])
