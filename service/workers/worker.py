"""The pool's end of one worker process."""

import asyncio
import pickle
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, cast

from service.logs import request_id
from service.problems import Problem, timed_out, worker_lost
from service.settings import Settings
from service.workers.frames import CALL, FRAME, PART, READY

# Bytes in the pieces in which they arrived: joining a large body would stall the event loop.
Chunks = Sequence[bytes]

_GRACE_SECONDS = 0.5  # abandoned work may finish by itself in less time than a new worker takes to start


@dataclass(frozen=True)
class Answer:
    """A worker's last frame. `status` is an HTTP status, or SPREAD."""

    status: int
    body: Chunks


@dataclass(eq=False)
class Call:
    """`function(body, settings, *arguments)`, named as "module:function", to run in a worker.

    `parts` fills as the function yields. A `bulk` call gives way to others, and its deadline is for each part.
    `settings` stand in for the pool's own: several services may share a Dask worker.
    """

    function: str
    body: Chunks
    arguments: tuple[Any, ...] = ()
    bulk: bool = False
    settings: Settings | None = None
    parts: list[Chunks] = field(default_factory=list)
    request_id: str | None = field(default_factory=request_id.get)
    answer: asyncio.Future[Answer] = field(default_factory=lambda: asyncio.get_running_loop().create_future())
    queued_at: float = 0.0
    started_at: float = 0.0

    def fail(self, problem: Problem) -> None:
        if not self.answer.done():
            self.answer.set_exception(problem)


class Worker(asyncio.SubprocessProtocol):
    """Sends one call at a time, reads its frames, and kills the process at the deadline."""

    def __init__(self, seconds: float, on_idle: Callable[["Worker"], None], on_gone: Callable[["Worker"], None]):
        self._loop = asyncio.get_running_loop()
        self._seconds = self._usual_seconds = seconds
        self._on_idle, self._on_gone = on_idle, on_gone
        self.call: Call | None = None
        self.was_ready = False
        self.ended_by: str | None = None
        self.exit_code: asyncio.Future[int | None] = self._loop.create_future()
        self._timer: asyncio.TimerHandle | None = None
        self._header, self._kind, self._remaining = b"", 0, 0
        self._payload: list[bytes] = []

    def start(self, call: Call) -> None:
        self.call, call.started_at = call, self._loop.time()
        self._seconds = call.settings.timeout_seconds if call.settings else self._usual_seconds
        head = pickle.dumps((call.function, call.arguments, call.request_id, call.settings))
        self._pipe.writelines([CALL.pack(len(head), sum(map(len, call.body))) + head, *call.body])
        self._kill_after(self._seconds, "deadline")

    def abandon(self) -> None:
        self._kill_after(_GRACE_SECONDS, "abandoned")

    def kill(self, reason: str) -> None:
        if self.ended_by:
            return
        self.ended_by = reason
        with suppress(ProcessLookupError):
            self._transport.kill()
        if self._timer:
            self._timer.cancel()
        call, self.call = self.call, None
        if call:
            call.fail(timed_out(self._seconds) if reason == "deadline" else worker_lost())
        self._on_gone(self)

    def _kill_after(self, seconds: float, reason: str) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = self._loop.call_later(seconds, self.kill, reason)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.SubprocessTransport, transport)
        self._pipe = cast(asyncio.WriteTransport, self._transport.get_pipe_transport(0))

    def pipe_data_received(self, fd: int, data: bytes) -> None:
        at = 0
        while at < len(data) and not self.ended_by:
            if not self._remaining:
                taken = data[at : at + FRAME.size - len(self._header)]
                self._header, at = self._header + taken, at + len(taken)
                if len(self._header) < FRAME.size:
                    return
                (self._kind, self._remaining), self._header = FRAME.unpack(self._header), b""
            if taken := data[at : at + self._remaining]:
                self._payload.append(taken)
                self._remaining, at = self._remaining - len(taken), at + len(taken)
            if not self._remaining:
                payload, self._payload = self._payload, []
                self._frame_received(self._kind, payload)

    def _frame_received(self, kind: int, payload: Chunks) -> None:
        call = self.call
        if kind == READY:
            self.was_ready = True
        elif call and kind == PART:
            call.parts.append(payload)
            if call.bulk and not call.answer.done():
                self._kill_after(self._seconds, "deadline")
            return
        elif call and self._timer:
            self._timer.cancel()
            self.call = None
            if not call.answer.done():
                call.answer.set_result(Answer(kind, payload))
        self._on_idle(self)

    def pipe_connection_lost(self, fd: int, exc: Exception | None) -> None:
        # The output closes only after its last frames were read, so they tell which item a crash belongs to.
        if fd == 1 and self.was_ready:
            self.kill("lost")

    def connection_lost(self, exc: Exception | None) -> None:
        self.kill("lost")
        self._transport.close()
        if not self.exit_code.done():
            self.exit_code.set_result(self._transport.get_returncode())
