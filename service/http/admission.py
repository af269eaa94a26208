"""Bounds on what the API process takes on: requests in hand, and the bytes that they hold."""

import asyncio
from types import TracebackType

from starlette.requests import ClientDisconnect, Request

from service.problems import Problem, overloaded
from service.settings import Settings

_FREE_BYTES = 64 * 1024  # small requests go on while large ones fill the buffer
_UPLOAD_SECONDS = 30.0
_SLOWEST_UPLOAD = 50_000  # bytes a second


class Admission:
    def __init__(self, settings: Settings, workers: int) -> None:
        self.max_body = settings.max_body_bytes
        self.max_requests = workers + settings.max_queue
        self.max_bytes = max(settings.max_buffered_bytes, settings.max_body_bytes)
        self.requests = 0
        self.bytes = 0


class Ticket:
    """One request's share of the Admission, given back when the `with` block ends."""

    def __init__(self, admission: Admission) -> None:
        self._admission = admission
        self._bytes = 0
        self._seated = False

    def __enter__(self) -> "Ticket":
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        self._admission.bytes -= self._bytes
        self._admission.requests -= self._seated

    def hold(self, size: int) -> None:
        """Count a response that waits to be sent. Raises a 503 if other requests have filled the buffer."""
        if size > _FREE_BYTES and self._admission.bytes - self._bytes > self._admission.max_bytes:
            raise overloaded()
        self.count(size)

    def count(self, size: int) -> None:
        self._bytes += size
        self._admission.bytes += size

    async def read_body(self, request: Request) -> list[bytes]:
        """Refuses by the declared length if there is one, and else as soon as too much has come."""
        if request.headers.get("content-encoding", "identity").lower() not in ("identity", "", "utf-8"):
            raise Problem(
                415, "unsupported_encoding", "Compressed bodies are not read. Send it with no Content-Encoding."
            )
        self._check(declared := int(request.headers.get("content-length", 0)), declared)
        chunks: list[bytes] = []
        loop = asyncio.get_running_loop()
        began, more = loop.time(), True
        while more:
            try:
                async with asyncio.timeout_at(began + _UPLOAD_SECONDS + self._bytes / _SLOWEST_UPLOAD):
                    message = await request.receive()
            except TimeoutError:
                raise Problem(408, "upload_timeout", "The body arrived too slowly. Send it again.") from None
            if message["type"] != "http.request":
                raise ClientDisconnect
            chunk, more = message.get("body", b""), message.get("more_body", False)
            self._check(self._bytes + len(chunk), len(chunk))
            self.count(len(chunk))
            chunks.append(chunk)
        self.take_place()  # only now, so that slow uploads cannot fill the queue
        return chunks

    def take_place(self, expected_bytes: int = 0) -> None:
        self._check_room(expected_bytes, expected_bytes)
        self._seated = True
        self._admission.requests += 1

    def _check(self, body_size: int, incoming: int) -> None:
        admission = self._admission
        if body_size > admission.max_body:
            detail = f"The body is larger than the limit of {admission.max_body:,} bytes. Send less in one request."
            raise Problem(413, "body_too_large", detail)
        self._check_room(body_size, incoming)

    def _check_room(self, body_size: int, incoming: int) -> None:
        admission = self._admission
        buffer_full = body_size > _FREE_BYTES and admission.bytes > max(admission.max_bytes - incoming, 0)
        if buffer_full or admission.requests >= admission.max_requests:
            raise overloaded()
