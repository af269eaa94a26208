"""Running a batch over all workers, and passing its results on as they come."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from dataclasses import replace

from service.batches.backends import MOST_WORK_BYTES, Backend, Pace, run_in_slices
from service.batches.lines import Item, Result, Work, failure, size_of
from service.problems import Problem

Deliver = Callable[[list[Result]], Awaitable[None]]

_MOST_HELD_BYTES = 32 * 1024 * 1024


async def run_batch(backend: Backend, lanes: int, work: Work, deliver: Deliver) -> None:
    """Calls `deliver` with every result once. While it waits, its lane runs nothing and holds no worker."""
    waiting, pace = deque(work.items), Pace(backend.slice_seconds)
    outage: Problem | None = None

    async def lane() -> None:
        nonlocal outage
        while waiting:
            # Smaller shares near the end let the lanes finish together.
            left = _take(waiting, min(pace.count, 1 + len(waiting) // (2 * lanes)))
            try:
                if outage is None:
                    async for results in run_in_slices(backend, replace(work, items=left), pace):
                        left = left[len(results) :]
                        await deliver(results)
            except Problem as problem:
                outage = problem
            if outage and left:
                await deliver([failure(item, outage) for item in left])

    try:
        async with asyncio.TaskGroup() as group:
            for _ in range(lanes):
                group.create_task(lane())
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from None


def _take(waiting: deque[Item], count: int) -> list[Item]:
    taken: list[Item] = []
    size = 0
    while waiting and len(taken) < count and size < MOST_WORK_BYTES:
        taken.append(waiting.popleft())
        size += len(taken[-1].line)
    return taken


class InOrder:
    """Passes results on in the items' order. Lanes that get far ahead of a slow item wait for it."""

    def __init__(self, deliver: Deliver) -> None:
        self._deliver = deliver
        self._held: dict[int, list[Result]] = {}
        self._held_bytes = 0
        self._next = 0
        self._moved = asyncio.Condition()

    async def __call__(self, results: list[Result]) -> None:
        first = results[0].position
        async with self._moved:
            await self._moved.wait_for(lambda: first == self._next or self._held_bytes < _MOST_HELD_BYTES)
            self._held[first] = results
            self._held_bytes += size_of(results)
            while ready := self._held.pop(self._next, None):
                await self._deliver(ready)
                self._next += len(ready)
                self._held_bytes -= size_of(ready)
            self._moved.notify_all()
