"""POST /v1/batch."""

import asyncio
from functools import partial

from fastapi import APIRouter, Request, Response
from starlette.types import Send

from service.batches.intake import take_in
from service.batches.lines import Result
from service.batches.streaming import InOrder, run_batch
from service.http.admission import Ticket
from service.http.sending import JSON, Deferred, send_chunks, send_end, send_start, while_connected
from service.routes.dispatch import UnparsedRoute
from service.routes.responses import PROBLEMS
from service.schemas.batch import BatchRequest, BatchResponse

NDJSON = "application/x-ndjson"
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
            run = partial(run_batch, state.backend, await state.backend.lanes(), work)
            if NDJSON in request.headers.get("accept", "").lower():
                await send_start(send, 200, NDJSON)
                await run(partial(_send_lines, send, asyncio.Lock()))
            else:
                # This form is streamed too, so that memory does not grow with the results.
                await send_start(send, 200, JSON)
                await send_chunks(send, [b'{"results":['])
                await run(InOrder(partial(_send_entries, send)))
                await send_chunks(send, [b"]}"])
        await send_end(send)


async def _send_lines(send: Send, turn: asyncio.Lock, results: list[Result]) -> None:
    async with turn:  # a long line goes in several pieces
        await send_chunks(send, [b"".join(result.line + b"\n" for result in results)])


async def _send_entries(send: Send, results: list[Result]) -> None:
    await send_chunks(send, [b"".join(b"," + result.line if result.position else result.line for result in results)])
