"""The worker's side of a batch: splitting it into items, and running some of them."""

import time
from collections.abc import Iterable, Iterator
from itertools import starmap
from typing import Any

import orjson

from service.batches.lines import STAGES, Item, result_line
from service.hierarchy import stages
from service.operations import OPERATIONS
from service.operations.running import begin, completed, refusals
from service.problems import Problem, pointer
from service.schemas.batch import BatchEnvelope, BatchItem
from service.settings import Settings
from service.wire.decoding import MAX_CONTAINERS, decode_batch
from service.wire.encoding import encode
from service.wire.messages import unknown_field
from service.wire.validation import validate
from service.workers.tasks import as_problem

_CONTAINERS_PER_ITEM = 25
_PART_BYTES = 256 * 1024


def split(body: bytes, settings: Settings) -> Iterator[bytes]:
    """Yields the operation, the defaults, and then the items' lines, some at a time."""
    return _in_parts(*_taken_apart(body, settings))


def split_hierarchy(body: bytes, settings: Settings) -> Iterator[bytes]:
    return _in_parts(STAGES, *stages.staged(body, settings))


def split_job(body: bytes, settings: Settings) -> Iterator[bytes]:
    """As `split`, but a single hierarchy is taken apart, so that its nodes run on all workers."""
    operation, defaults, lines = _taken_apart(body, settings)
    if operation == "hierarchy" and len(lines := list(lines)) == 1:
        identifier, _, fields = b"".join(lines).rstrip().partition(b"\t")
        try:
            return _in_parts(STAGES, *stages.staged(_merged(defaults, fields), settings, identifier))
        except Problem as problem:
            raise _within_batch(problem, defaults, fields, 0, settings) from None
    return _in_parts(operation, defaults, lines)


def _taken_apart(body: bytes, settings: Settings) -> tuple[str, bytes, Iterable[bytes]]:
    batch, most = _envelope(_decoded(body, settings)), settings.max_job_items
    if len(batch.items) > most:
        message = f"Found {len(batch.items):,} items and the limit is {most:,}. Send them in several parts."
        raise Problem.at(("items",), message, "limit_exceeded")
    return batch.operation, _text(batch.defaults), starmap(_line, enumerate(batch.items))


def _in_parts(operation: str, defaults: bytes, lines: Iterable[bytes]) -> Iterator[bytes]:
    yield operation.encode()
    yield defaults
    part = bytearray()
    for line in lines:
        part += line
        if len(part) >= _PART_BYTES:
            yield bytes(part)
            part.clear()
    yield bytes(part)


def _decoded(text: bytes, settings: Settings) -> Any:
    return decode_batch(text, settings.max_rows, MAX_CONTAINERS + _CONTAINERS_PER_ITEM * settings.max_job_items)


def _envelope(document: Any) -> BatchEnvelope:
    """Also refuses a field in the wrong place, or one in `defaults` that would fail every item."""
    request_fields = {name for operation in OPERATIONS.values() for name in operation.request.model_fields}
    for name in document if isinstance(document, dict) else ():
        if name in request_fields and name not in BatchEnvelope.model_fields:
            raise Problem.at((name,), f"The field {name!r} belongs in `defaults`, or in an item.")
    batch = validate(BatchEnvelope, document)
    known = list(OPERATIONS[batch.operation].request.model_fields)
    for name in batch.defaults:
        if name not in known:
            raise Problem.at(("defaults", name), unknown_field(name, known))
    return batch


def _line(position: int, item: Any) -> bytes:
    """An unusable id stays among the fields, to be refused when the item runs."""
    identifier = None
    if isinstance(item, dict) and "id" in item and not _id_problem(item["id"]):
        identifier = item.pop("id")
    return b"%b\t%b\n" % (orjson.dumps(position if identifier is None else identifier), _text(item))


def _text(fields: Any) -> bytes:
    return orjson.dumps(fields, default=lambda numbers: orjson.Fragment(orjson.dumps(numbers.tolist())))


def _id_problem(identifier: Any) -> Problem | None:
    try:
        validate(BatchItem, {"id": identifier})
    except Problem as problem:
        return problem
    return None


def run(body: bytes, settings: Settings, operation: str, positions: list[int], seconds: float) -> Iterator[bytes]:
    """Yields a status of three digits and a result line for each item, until `seconds` have passed."""
    deadline = time.monotonic() + seconds
    defaults, *lines = body.split(b"\n")
    for item in map(Item, positions, lines):
        status, outcome = _outcome(operation, defaults, item, settings)
        yield b"%d%b" % (status, result_line(item, status, outcome))
        if time.monotonic() > deadline:
            return


def _outcome(operation: str, defaults: bytes, item: Item, settings: Settings) -> tuple[int, bytes]:
    try:
        with refusals():
            if operation == STAGES:
                return 200, encode(stages.run_stage(defaults, item, settings))
            fields = item.line.partition(b"\t")[2]
            return 200, encode(completed(begin(OPERATIONS[operation], _merged(defaults, fields), settings)))
    except Exception as error:
        problem = as_problem(error)
        if operation != STAGES:
            problem = _within_batch(problem, defaults, item.line.partition(b"\t")[2], item.position, settings)
        return problem.status, encode(problem.document())


def _merged(defaults: bytes, fields: bytes) -> bytes:
    if fields == b"{}":
        return defaults
    if defaults == b"{}" or not fields.startswith(b"{"):
        return fields
    return defaults[:-1] + b"," + fields[1:]  # of two equal keys, the parser keeps the last


def _within_batch(problem: Problem, defaults: bytes, fields: bytes, position: int, settings: Settings) -> Problem:
    """The same problem, pointing into the batch as it was written."""
    if problem.status != 422:
        return problem
    own, shared = _fields_of(fields, settings), _fields_of(defaults, settings)
    if "id" in own:
        problem = _id_problem(own["id"]) or problem
    inherited = {pointer([key]) for key in shared if key not in own}

    def moved(where: str) -> str:
        return ("/defaults" if "/".join(where.split("/")[:2]) in inherited else f"/items/{position}") + where

    return Problem.invalid([error | {"pointer": moved(error["pointer"])} for error in problem.errors], problem.code)


def _fields_of(text: bytes, settings: Settings) -> dict[str, Any]:
    """Empty if `text` is no object, or too large to read."""
    try:
        fields = _decoded(text, settings)
    except Problem:
        return {}
    return fields if isinstance(fields, dict) else {}
