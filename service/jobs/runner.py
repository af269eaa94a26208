"""Works through the jobs in the database, alongside the runners of any other replicas."""

import asyncio
import logging
import math
import time
import uuid
from contextlib import suppress
from typing import get_args

from service import metrics
from service.batches.backends import Backend, Pace, run_in_slices
from service.batches.lines import Result, Work
from service.jobs import claims
from service.jobs.database import WRITE_SECONDS, Database
from service.logs import log, logger, request_id
from service.problems import Problem
from service.schemas.jobs import JobStatus
from service.settings import Settings

_POLL_SECONDS = 1.0
_TIDY_SECONDS = 5.0
_CLAIM_SECONDS = 0.5  # the work in one claim: progress shows soon, and a transaction costs little beside it


class Runner:
    """Runs in shifts. A shift holds one lease; any failure ends it, and frees its items for the next shift."""

    def __init__(self, database: Database, backend: Backend, settings: Settings) -> None:
        self._database, self._backend, self._settings = database, backend, settings
        self._wake = asyncio.Event()
        self._lanes: dict[asyncio.Task[None], str] = {}  # to the job that each works on
        self._paces: dict[str, Pace] = {}
        self._last_trouble: str | None = None

    def start(self, after: asyncio.Event) -> None:
        self._task = asyncio.create_task(self._run(after))

    def wake(self) -> None:
        """Look at the database now: a job was made, cancelled or deleted here."""
        self._wake.set()

    async def close(self) -> None:
        self._task.cancel()
        await asyncio.gather(self._task, return_exceptions=True)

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
            await asyncio.sleep(_POLL_SECONDS)

    async def _shift(self) -> None:
        tidied_at = -math.inf
        while True:
            self._wake.clear()
            if time.monotonic() - tidied_at > _TIDY_SECONDS:
                await self._tidy()
                tidied_at = time.monotonic()
            active = await self._database.run(claims.active_jobs)
            self._settle_lanes(active)
            if active:
                await self._fill_lanes()
            self._last_trouble = None
            with suppress(TimeoutError):
                async with asyncio.timeout(min(_POLL_SECONDS, self._settings.job_lease_seconds / 4)):
                    await self._wake.wait()

    async def _end_shift(self) -> None:
        for lane in self._lanes:
            lane.cancel()
        await asyncio.gather(*self._lanes, return_exceptions=True)
        self._lanes.clear()
        if self._renewed_at > -math.inf:
            with suppress(Problem):
                await self._database.run(claims.end_lease, self._lease, seconds=2)

    async def _tidy(self) -> None:
        counts = await self._database.run(claims.tidy, 86400 * self._settings.job_retention_days, seconds=WRITE_SECONDS)
        for status in get_args(JobStatus):
            metrics.JOBS.labels(status).set(counts.get(status, 0))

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
        if time.monotonic() - self._renewed_at > seconds / 4:
            self._renewed_at = time.monotonic()
            await self._database.run(claims.renew_lease, self._lease, seconds, seconds=WRITE_SECONDS)
        for _ in range(await self._backend.lanes() - len(self._lanes)):
            counts = {job_id: pace.count for job_id, pace in self._paces.items()}
            claimed = await self._database.run(claims.claim, self._lease, counts, seconds=WRITE_SECONDS)
            if claimed is None:
                return
            lane = asyncio.create_task(self._work_on(*claimed))
            lane.add_done_callback(lambda _: self.wake())
            self._lanes[lane] = claimed[0]

    async def _work_on(self, job_id: str, work: Work) -> None:
        request_id.set(f"job-{job_id}")
        pace = self._paces.setdefault(job_id, Pace(_CLAIM_SECONDS))
        unsaved: list[Result] = []
        saved_at, left = time.monotonic(), len(work.items)
        async for results in run_in_slices(self._backend, work, pace):
            unsaved += results
            left -= len(results)
            if not left or time.monotonic() - saved_at > _POLL_SECONDS:
                await self._database.run(claims.record, job_id, unsaved, seconds=WRITE_SECONDS)
                unsaved, saved_at = [], time.monotonic()
