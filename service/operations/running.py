"""From a request's bytes to its reply, in this process."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pkgutil import resolve_name
from typing import Any

from core.errors import StatecastError
from service.operations.base import Operation, Reply, Spread
from service.problems import Problem, out_of_memory
from service.settings import Settings
from service.wire.decoding import decode
from service.wire.locations import as_written
from service.wire.validation import validate

load = cache(resolve_name)


@contextmanager
def refusals(body: bytes | None = None, max_rows: int = 0) -> Iterator[None]:
    """Raise the numerics' errors as problems. Given the JSON `body`, pointers follow its shorthand."""
    try:
        yield
    except StatecastError as error:
        # Parsing again is cheaper than keeping every request's document for as long as it runs.
        path = error.path if body is None else as_written(error.path, decode(body, max_rows))
        raise Problem.at(path, error.message, error.code) from error
    except MemoryError:
        raise out_of_memory() from None


def begin(operation: Operation, body: bytes, settings: Settings) -> Reply | Spread:
    """Parse, validate and run one request. Raises Problem."""
    with refusals(body, settings.max_rows):
        return load(operation.run)(validate(operation.request, decode(body, settings.max_rows)), settings)


def completed(reply: Reply | Spread) -> Any:
    """The whole reply, with any pieces run here, in turn. Raises Problem."""
    if not isinstance(reply, Spread):
        return reply
    with refusals():
        return reply.combine([piece() for piece in reply.pieces])
