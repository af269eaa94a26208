"""Responses, sent a piece at a time and never held for a client that has gone."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager

from starlette.requests import ClientDisconnect
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from service.problems import MEDIA_TYPE, Problem
from service.wire.encoding import encode
from service.workers.worker import Answer

JSON = "application/json"
_EXTRA_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}
_PIECE_BYTES = 256 * 1024


def problem_response(problem: Problem) -> Response:
    return Response(encode(problem.document()), problem.status, _EXTRA_HEADERS.get(problem.status), MEDIA_TYPE)


class Deferred(Response):
    """A response that does its work as it is sent, so that one `with` block can span both."""

    def __init__(self, respond: Callable[[Send], Awaitable[None]]) -> None:
        self._respond = respond
        self.background, self.raw_headers = None, []

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._respond(send)


async def send_answer(send: Send, answer: Answer) -> None:
    size = sum(map(len, answer.body))
    await send_start(send, answer.status, JSON if answer.status < 400 else MEDIA_TYPE, size)
    if size <= _PIECE_BYTES:
        await send({"type": "http.response.body", "body": b"".join(answer.body)})
    else:
        await send_chunks(send, answer.body)
        await send_end(send)


async def send_start(send: Send, status: int, media_type: str, size: int | None = None) -> None:
    headers = [(b"content-type", media_type.encode())]
    # Without a size it is a stream, which nginx must not hold back.
    headers.append((b"x-accel-buffering", b"no") if size is None else (b"content-length", b"%d" % size))
    await send({"type": "http.response.start", "status": status, "headers": headers})


async def send_chunks(send: Send, chunks: Iterable[bytes]) -> None:
    for chunk in chunks:
        for at in range(0, len(chunk), _PIECE_BYTES):
            await send({"type": "http.response.body", "body": chunk[at : at + _PIECE_BYTES], "more_body": True})
            await asyncio.sleep(0)  # a fast reader never makes `send` wait, and would have the loop to itself


async def send_end(send: Send) -> None:
    await send({"type": "http.response.body", "body": b""})


@asynccontextmanager
async def while_connected(receive: Receive) -> AsyncIterator[None]:
    """If the client hangs up, cancel the block and raise ClientDisconnect. The body must have been read."""
    try:
        async with asyncio.timeout(None) as scope:
            watcher = asyncio.create_task(_expire_on_disconnect(receive, scope))
            try:
                yield
            finally:
                watcher.cancel()
    except TimeoutError:
        if scope.expired():
            raise ClientDisconnect from None
        raise


async def _expire_on_disconnect(receive: Receive, scope: asyncio.Timeout) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
    scope.reschedule(0)
