"""Works through the jobs in the database, alongside the runners of any other replicas."""

import asyncio
import logging
import math
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, get_args

from service import metrics
from service.batches.backends import Backend, Pace, run_slice
from service.batches.lines import Result, Work
from service.jobs import claims, faults
from service.jobs.database import WRITE_SECONDS, Database
from service.logs import log, logger, request_id
from service.problems import Problem
from service.schemas.jobs import JobStatus
from service.settings import Settings

_POLL_SECONDS = 1.0
_TIDY_POLLS = 5
_CLAIM_SECONDS = 0.5  # the work in one claim: progress shows soon, and a transaction costs little beside it
_LONGEST_TURN_SECONDS = 1.5  # a claim shares its worker with another, so it usually takes twice its work


class Runner:
    """Runs in shifts. A shift holds one lease. Any failure but a full disk ends it, and frees its items."""

    def __init__(self, database: Database, backend: Backend, settings: Settings) -> None:
        self._database, self._backend, self._settings = database, backend, settings
        self._wake = asyncio.Event()
        self._lanes: dict[asyncio.Task[None], str] = {}  # to the job that each works on
        self._paces: dict[str, Pace] = {}
        self._last_trouble: str | None = None
        self._poll_seconds = min(_POLL_SECONDS, settings.job_lease_seconds / 4)

    def start(self, after: asyncio.Event) -> None:
        self._tasks = [asyncio.create_task(self._run(after)), asyncio.create_task(self._keep_tidy(after))]

    def wake(self) -> None:
        """Look at the database now: a job was made, cancelled or deleted here."""
        self._wake.set()

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _run(self, after: asyncio.Event) -> None:
        await after.wait()
        while True:
            self._lease, self._renewed_at = uuid.uuid4().hex, -math.inf
            try:
                await self._shift()
            except Problem as problem:
                if problem.code != self._last_trouble:
                    log(logging.WARNING, "Jobs are waiting", reason=problem.code)
                self._last_trouble = problem.code
            except Exception:
                logger.exception("Unexpected error in the job runner")
            finally:
                await self._end_shift()
            await asyncio.sleep(self._poll_seconds)

    async def _shift(self) -> None:
        while True:
            self._wake.clear()
            active = await self._database.run(claims.active_jobs)
            self._settle_lanes(active)
            if active:
                with _unless_full():
                    await self._fill_lanes()
            self._last_trouble = None
            with suppress(TimeoutError):
                async with asyncio.timeout(self._poll_seconds):
                    await self._wake.wait()

    async def _end_shift(self) -> None:
        for lane in self._lanes:
            lane.cancel()
        await asyncio.gather(*self._lanes, return_exceptions=True)
        self._lanes.clear()
        if self._renewed_at > -math.inf:
            with suppress(Problem):
                await self._database.run(claims.end_lease, self._lease, seconds=2)

    async def _keep_tidy(self, after: asyncio.Event) -> None:
        await after.wait()
        while True:
            try:
                with suppress(Problem):  # the database logs its own troubles
                    await self._tidy()
            except Exception:
                logger.exception("Unexpected error in tidying the jobs")
            await asyncio.sleep(_TIDY_POLLS * self._poll_seconds)

    async def _tidy(self) -> None:
        counts = await self._database.run(claims.tidy, 86400 * self._settings.job_retention_days, seconds=WRITE_SECONDS)
        for status in get_args(JobStatus):
            metrics.JOBS.labels(status).set(counts.get(status, 0))
        for job_id in await self._database.run(claims.leftovers):
            await self._database.sweep(job_id)

    def _settle_lanes(self, active: set[str]) -> None:
        """Raises what a lane raised, and stops the lanes of jobs that have ended."""
        self._paces = {job_id: pace for job_id, pace in self._paces.items() if job_id in active}
        for lane, job_id in list(self._lanes.items()):
            if lane.done():
                del self._lanes[lane]
                if not lane.cancelled():
                    lane.result()
            elif job_id not in active:
                lane.cancel()

    async def _fill_lanes(self) -> None:
        seconds = self._settings.job_lease_seconds
        if (now := time.monotonic()) - self._renewed_at > seconds / 4:
            await self._database.store(claims.renew_lease, self._lease, seconds)
            self._renewed_at = now
        for _ in range(await self._backend.lanes() - len(self._lanes)):
            counts = {job_id: pace.count for job_id, pace in self._paces.items()}
            claimed = await self._database.store(claims.claim, self._lease, counts)
            if claimed is None:
                return
            lane = asyncio.create_task(self._work_on(*claimed))
            lane.add_done_callback(lambda _: self.wake())
            self._lanes[lane] = claimed[0]

    async def _work_on(self, job_id: str, work: Work) -> None:
        """Items that turn out slower than the pace promised are given back, so that other jobs get their turn."""
        request_id.set(f"job-{job_id}")
        pace = self._paces.setdefault(job_id, Pace(_CLAIM_SECONDS))
        done: list[Result] = []
        deadline = time.monotonic() + _LONGEST_TURN_SECONDS
        while (left := work.items[len(done) :]) and time.monotonic() < deadline:
            done += await run_slice(self._backend, replace(work, items=left), pace)
        await self._store(claims.record, job_id, done)
        if left:
            await self._store(claims.release, self._lease, job_id, [item.position for item in left])

    async def _store(self, function: Callable[..., None], *arguments: Any) -> None:
        """Waits for room, so that results are not computed again and again."""
        while True:
            with _unless_full():
                return await self._database.store(function, *arguments)
            await asyncio.sleep(self._poll_seconds)


@contextmanager
def _unless_full() -> Iterator[None]:
    """Skips the rest of the block if the database's disk is full."""
    try:
        yield
    except Problem as problem:
        if problem.code != faults.FULL:
            raise
