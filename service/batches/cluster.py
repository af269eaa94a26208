"""Items on a Dask cluster.

Each Dask worker keeps a pool of Statecast's own worker processes, one for each of its threads. So an item runs
through the same code, under the same deadline, and its crash does not take the Dask worker down.
"""

import asyncio
import concurrent.futures
import logging
import time
import uuid
from contextlib import suppress
from typing import Any

from distributed import Client, KilledWorker, get_worker

from service.batches.backends import LocalBackend
from service.batches.lines import Result, Work
from service.logs import log, logger
from service.problems import Problem
from service.settings import Settings
from service.workers.pool import Pool

_SLICE_SECONDS = 0.5  # long enough to dwarf the scheduler's time for a task
_CHECK_SECONDS = 5.0
_OUTAGE_SECONDS = 30.0

_pools: dict[tuple[str, str], Pool] = {}  # on a Dask worker: by its address and the sender's settings


class DaskBackend:
    slice_seconds = _SLICE_SECONDS

    def __init__(self, settings: Settings) -> None:
        self._address, self._settings_json = settings.dask_scheduler, settings.model_dump_json()
        self._client: Any = None
        self._connecting = asyncio.Lock()

    async def lanes(self) -> int:
        try:
            async with asyncio.timeout(_CHECK_SECONDS):
                threads = sum((await (await self._connected()).nthreads()).values())
        except Exception as error:
            log(logging.DEBUG, "The Dask scheduler did not answer", exception=type(error).__name__)
            raise _unavailable("The Dask scheduler cannot be reached.") from None
        if not threads:
            raise _unavailable("The Dask cluster has no workers.")
        return 2 * threads

    async def run(self, work: Work) -> tuple[list[Result], float]:
        """Dask itself runs again what a lost worker held. This outlasts a restart of the scheduler too."""
        for _ in range(5):
            await self._await_cluster()
            key = f"statecast-{uuid.uuid4().hex}"
            future = self._client.submit(run_on_worker, self._settings_json, work, key=key)
            try:
                return await self._result_of(future)
            except (KilledWorker, OSError, concurrent.futures.CancelledError):
                continue
            except Problem:
                raise
            except Exception:
                logger.exception("A Dask task failed. Do the cluster's workers have this version of Statecast?")
                break
            finally:
                future.release()
        raise _unavailable("The Dask cluster could not run the items.")

    async def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            with suppress(Exception):
                await asyncio.wait_for(client.close(), _CHECK_SECONDS)

    async def _connected(self) -> Any:
        async with self._connecting:
            if self._client is None or self._client.status != "running":
                await self.close()
                self._client = Client(self._address, asynchronous=True, set_as_default=False, timeout=3)
                await self._client
            return self._client

    async def _result_of(self, future: Any) -> tuple[list[Result], float]:
        """Dask would wait for ever on a cluster that has lost all its workers."""
        result = asyncio.ensure_future(future.result())
        try:
            while not (await asyncio.wait([result], timeout=_CHECK_SECONDS))[0]:
                await self._await_cluster()
                if future.client is not self._client:
                    raise ConnectionResetError
            if result.cancelled():
                raise ConnectionResetError
            return result.result()
        finally:
            result.cancel()

    async def _await_cluster(self) -> None:
        deadline = time.monotonic() + _OUTAGE_SECONDS
        while True:
            try:
                await self.lanes()
                return
            except Problem:
                if time.monotonic() > deadline:
                    raise
                await asyncio.sleep(1)


async def run_on_worker(settings_json: str, work: Work) -> tuple[list[Result], float]:
    """The Dask task."""
    worker = get_worker()
    if (pool := _pools.get((worker.address, settings_json))) is None:
        settings = Settings.model_validate_json(settings_json).model_copy(update={"workers": worker.state.nthreads})
        pool = _pools[worker.address, settings_json] = Pool(settings)
        pool.start()
    return await LocalBackend(pool, _SLICE_SECONDS).run(work)


def _unavailable(detail: str) -> Problem:
    return Problem(503, "cluster_unavailable", f"{detail} Try again shortly.")
