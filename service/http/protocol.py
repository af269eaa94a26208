"""Uvicorn's httptools protocol, with limits on a request's head and on a stalled reader, and one write a response."""

import asyncio
import re
import socket
import struct
from contextlib import suppress
from typing import Any, cast

from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from service.problems import MEDIA_TYPE, Problem
from service.wire.encoding import encode

MAX_HEAD_BYTES = 64 * 1024
HEAD_SECONDS = 30.0
STALL_SECONDS = 60.0
STALL_SECONDS_WHEN_STOPPING = 5.0
_LOOK_SECONDS = 1.0
# Java's HttpClient offers this upgrade by default, and httptools would then drop the request's body.
_HTTP2_OFFER = re.compile(rb"\r\nupgrade: *h2c(?=\r\n)", re.IGNORECASE)


class _Corked:
    """A transport that holds a response's head until its body follows, or the loop's next turn.

    Sent apart, they cost two system calls and wake the client twice.
    """

    def __init__(self, transport: asyncio.Transport, loop: asyncio.AbstractEventLoop) -> None:
        self._transport, self._loop, self._held = transport, loop, b""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def write(self, data: bytes) -> None:
        if self._held or not data.startswith(b"HTTP/1.1 "):
            data, self._held = self._held + data, b""
            self._transport.write(data)
        else:
            self._held = data
            self._loop.call_soon(self._flush)

    def close(self) -> None:
        self._flush()
        self._transport.close()

    def _flush(self) -> None:
        if self._held and not self._transport.is_closing():
            self.write(b"")


class BoundedProtocol(HttpToolsProtocol):
    _head_bytes = 0  # received since the parser last got to a body or to the end of a request
    _head_complete = False
    _close_after = False
    _head_timer: asyncio.TimerHandle | None = None
    _stall_timer: asyncio.TimerHandle | None = None
    _stopping = False

    def connection_made(self, transport: Any) -> None:
        transport.set_write_buffer_limits(high=0)  # so that `pause_writing` tells of any byte that has to wait
        super().connection_made(cast(asyncio.Transport, _Corked(transport, self.loop)))
        self._start_timer()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_timer()
        self._unwatch_reader()
        super().connection_lost(exc)

    def pause_writing(self) -> None:
        super().pause_writing()
        self._watch_reader(self.transport.get_write_buffer_size(), self.loop.time())

    def resume_writing(self) -> None:
        self._unwatch_reader()
        super().resume_writing()

    def shutdown(self) -> None:
        self._stopping = True
        super().shutdown()

    def data_received(self, data: bytes) -> None:
        if not self._head_complete and (offer := _HTTP2_OFFER.search(data, 0, data.find(b"\r\n\r\n") + 2)):
            data = data[: offer.start()] + data[offer.end() :]
        self._head_bytes += len(data)
        super().data_received(data)
        if self._head_bytes > MAX_HEAD_BYTES:
            self._refuse(Problem(431, "headers_too_large", f"The URL and headers pass {MAX_HEAD_BYTES:,} bytes."))
        elif self.cycle.response_complete if self._head_complete else self._head_bytes:
            self._start_timer()  # for the rest of a head, or of a body that was refused

    def on_headers_complete(self) -> None:
        self._stop_timer()
        super().on_headers_complete()
        self._head_complete = True
        # Closing on a client that is still sending resets the connection, and it would never see its 413 or 503.
        self._close_after, self.cycle.keep_alive = not self.cycle.keep_alive, True

    def on_body(self, body: bytes) -> None:
        self._head_bytes = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        self._head_bytes, self._head_complete = 0, False
        self._stop_timer()
        super().on_message_complete()
        if self._close_after:
            self.cycle.keep_alive = False
        if self.cycle.response_complete and self.cycle.keep_alive:
            self._start_timer()
        elif self.cycle.response_complete:
            self.transport.close()

    def send_400_response(self, msg: str) -> None:
        self._refuse(Problem(400, "malformed_http", "The request is not valid HTTP/1.1."))

    def _start_timer(self) -> None:
        if self._head_timer is None:
            self._head_timer = self.loop.call_later(HEAD_SECONDS, self.transport.close)

    def _stop_timer(self) -> None:
        if self._head_timer is not None:
            self._head_timer.cancel()
            self._head_timer = None

    def _watch_reader(self, unsent: int, since: float) -> None:
        """Drops a client that takes none of what waits for it. Closing would wait for those bytes, for ever."""
        patience = STALL_SECONDS_WHEN_STOPPING if self._stopping else STALL_SECONDS
        if (left := self.transport.get_write_buffer_size()) < unsent:
            since = self.loop.time()
        if self.loop.time() - since < patience:
            self._stall_timer = self.loop.call_later(_LOOK_SECONDS, self._watch_reader, left, since)
            return
        with suppress(OSError):  # a reset frees what the kernel holds too
            self.transport.get_extra_info("socket").setsockopt(
                socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
            )
        self.transport.abort()

    def _unwatch_reader(self) -> None:
        if self._stall_timer is not None:
            self._stall_timer.cancel()

    def _refuse(self, problem: Problem) -> None:
        if self.transport.is_closing():
            return
        body = encode(problem.document())
        headers = f"content-type: {MEDIA_TYPE}\r\ncontent-length: {len(body)}\r\nconnection: close\r\n\r\n"
        self.transport.write(STATUS_LINE[problem.status] + headers.encode() + body)
        self.transport.close()
