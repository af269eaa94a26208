"""Where items run. The local pool and a Dask cluster offer the same three methods."""

import asyncio
from typing import Protocol

from service import metrics
from service.batches.lines import Result, Work, failure
from service.problems import Problem, internal_error, no_workers
from service.settings import Settings
from service.workers.pool import Pool
from service.workers.worker import Call

MOST_WORK_BYTES = 4 * 1024 * 1024
_MOST_ITEMS = 250
_ATTEMPTS = 3  # a worker may be lost through no fault of the item that it held


class Backend(Protocol):
    """`lanes` and `run` raise a 503 Problem when nothing can run."""

    slice_seconds: float

    async def lanes(self) -> int:
        """How many calls of `run` at once keep every worker busy."""

    async def run(self, work: Work) -> tuple[list[Result], float]:
        """Results for the first items (one at least, and about `slice_seconds` of work), and the seconds they took."""

    async def close(self) -> None: ...


class LocalBackend:
    def __init__(self, pool: Pool, slice_seconds: float = 0.05, settings: Settings | None = None) -> None:
        self._pool, self.slice_seconds, self._settings = pool, slice_seconds, settings

    async def lanes(self) -> int:
        return 2 * self._pool.size

    async def run(self, work: Work) -> tuple[list[Result], float]:
        body = [work.defaults, b"".join(b"\n" + item.line for item in work.items)]
        arguments = (work.operation, [item.position for item in work.items], self.slice_seconds)
        for attempt in range(1, _ATTEMPTS + 1):
            call = Call("service.batches.items:run", body, arguments, bulk=True, settings=self._settings)
            try:
                await self._pool.run(call)
                problem = None if call.parts else internal_error()
            except Problem as raised:
                if raised.code == no_workers().code:  # no fault of the items
                    raise
                problem = raised
            parts = zip(work.items, map(b"".join, call.parts), strict=False)
            results = [Result(item.position, int(part[:3]), part[3:]) for item, part in parts]
            if problem and len(results) < len(work.items) and (problem.status != 503 or attempt == _ATTEMPTS):
                results.append(failure(work.items[len(results)], problem))
            if results:
                break
        return results, asyncio.get_running_loop().time() - call.started_at

    async def close(self) -> None:
        pass


class Pace:
    """How many items make about `seconds` of work, going by the last ones. Starts at one, and grows with care."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self.count = seconds, 1

    def observe(self, count: int, seconds: float) -> None:
        fitting = int(self._seconds * count / max(seconds, 1e-6))
        self.count = max(1, min(fitting, 2 * self.count, _MOST_ITEMS))


async def run_slice(backend: Backend, work: Work, pace: Pace) -> list[Result]:
    """The results of the first items of `work`. After it, the worker is free for requests."""
    results, seconds = await backend.run(work)
    pace.observe(len(results), seconds)
    for result in results:
        metrics.ITEMS.labels(result.status).inc()
    return results
