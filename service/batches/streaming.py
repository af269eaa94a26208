"""Running a batch over all workers, and passing its results on as they come."""

import asyncio
from bisect import insort
from collections import deque
from collections.abc import Awaitable, Callable
from dataclasses import replace

from service.batches.backends import MOST_WORK_BYTES, Backend, Pace, run_slice
from service.batches.lines import Item, Result, Work, failure, size_of
from service.problems import Problem

Deliver = Callable[[list[Result]], Awaitable[None]]

_MOST_HELD_BYTES = 32 * 1024 * 1024


async def run_batch(backend: Backend, lanes: int, work: Work, deliver: Deliver) -> None:
    """Calls `deliver` with every result once. While it waits, its lane runs nothing and holds no worker."""
    waiting, pace = _Waiting(work.items), Pace(backend.slice_seconds)
    outage: Problem | None = None
    spare_lanes = lanes

    def open_lanes() -> None:
        nonlocal spare_lanes
        for _ in range(min(spare_lanes, waiting.count)):
            spare_lanes -= 1
            group.create_task(lane())

    async def first_results(items: list[Item]) -> list[Result]:
        nonlocal outage
        try:
            if outage is None:
                return await run_slice(backend, replace(work, items=items), pace)
        except Problem as problem:
            outage = problem
        return [failure(item, outage) for item in items]

    async def lane() -> None:
        nonlocal spare_lanes
        while waiting.count:
            # Smaller shares near the end let the lanes finish together.
            items = waiting.take(min(pace.count, 1 + waiting.count // (2 * lanes)))
            results = await first_results(items)
            waiting.put_back(items[len(results) :])  # they were slower than the pace promised, so all lanes share them
            open_lanes()
            await deliver(results)
        spare_lanes += 1

    try:
        async with asyncio.TaskGroup() as group:
            open_lanes()
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from None


class _Waiting:
    """Items that no lane holds. They leave earliest first and in unbroken runs, as `InOrder` needs."""

    def __init__(self, items: list[Item]) -> None:
        self._runs: list[deque[Item]] = []
        self.count = 0
        self.put_back(items)

    def put_back(self, items: list[Item]) -> None:
        if items:
            insort(self._runs, deque(items), key=lambda run: run[0].position)
            self.count += len(items)

    def take(self, count: int) -> list[Item]:
        run, size = self._runs[0], 0
        taken: list[Item] = []
        while run and len(taken) < count and size < MOST_WORK_BYTES:
            taken.append(run.popleft())
            size += len(taken[-1].line)
        if not run:
            del self._runs[0]
        self.count -= len(taken)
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
