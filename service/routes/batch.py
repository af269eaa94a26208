"""POST /v1/batch."""

import asyncio
import re
from functools import partial

from fastapi import APIRouter, Request, Response
from starlette.types import Send

from service.batches.intake import take_in
from service.batches.lines import Result, Work, failure, size_of
from service.batches.streaming import InOrder, run_batch
from service.http.admission import Ticket
from service.http.sending import JSON, Deferred, send_chunks, send_end, send_start, while_connected
from service.problems import Problem
from service.routes.dispatch import UnparsedRoute
from service.routes.responses import PROBLEMS
from service.schemas.batch import BatchRequest, BatchResponse

NDJSON = "application/x-ndjson"
_WANTS_LINES = re.compile(rf"{NDJSON}(?! *; *q=0(\.0*)? *(,|$))", re.IGNORECASE)
_LINES = {"content": {NDJSON: {"schema": {"$ref": "#/components/schemas/ItemResult"}}}}

router = APIRouter(tags=["Many series"], route_class=UnparsedRoute)


@router.post(
    "/v1/batch",
    summary="Run an operation on many series now",
    response_model=BatchResponse,
    response_description="A result for each item.",
    responses={200: _LINES, **PROBLEMS},
)
async def batch(request: Request, body: BatchRequest) -> Response:
    """Items run on all workers, each under its own deadline, and a bad one fails alone.

    With `Accept: application/x-ndjson`, each result is sent as one line as soon as it is ready.
    """
    return Deferred(partial(_respond, request))


async def _respond(request: Request, send: Send) -> None:
    state = request.app.state
    with Ticket(state.admission) as ticket:
        body = await ticket.read_body(request)
        async with while_connected(request.receive):
            work = await take_in(state.pool, body)
            body.clear()
            lanes = await state.backend.lanes()
            writer = _Writer(send, ticket, work, as_lines=bool(_WANTS_LINES.search(request.headers.get("accept", ""))))
            await writer.open()
            await run_batch(state.backend, lanes, work, writer.deliver)
            await writer.close()
        await send_end(send)


class _Writer:
    """Streams either form of the response, so that memory does not grow with the results."""

    def __init__(self, send: Send, ticket: Ticket, work: Work, as_lines: bool) -> None:
        self._send, self._ticket, self._work, self._as_lines = send, ticket, work, as_lines
        self._forward = self._write if as_lines else InOrder(self._write)
        self._turn = asyncio.Lock()

    async def open(self) -> None:
        await send_start(self._send, 200, NDJSON if self._as_lines else JSON)
        await send_chunks(self._send, [] if self._as_lines else [b'{"results":['])

    async def close(self) -> None:
        await send_chunks(self._send, [] if self._as_lines else [b"]}"])

    async def deliver(self, results: list[Result]) -> None:
        try:
            self._ticket.hold(size_of(results))
        except Problem as problem:
            results = [failure(self._work.items[result.position], problem) for result in results]
            self._ticket.count(size_of(results))
        await self._forward(results)

    async def _write(self, results: list[Result]) -> None:
        if self._as_lines:
            text = b"".join(result.line + b"\n" for result in results)
        else:
            text = b"".join(b"," + result.line if result.position else result.line for result in results)
        async with self._turn:  # a long text goes in several pieces
            await send_chunks(self._send, [text])
        self._ticket.count(-size_of(results))
