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
from service.problems import CannotStart, Problem
from service.settings import Settings
from service.workers.pool import Pool

_SLICE_SECONDS = 0.5  # long enough to dwarf the scheduler's time for a task
_CHECK_SECONDS = 5.0
_OUTAGE_SECONDS = 30.0
_SHUNNED_SECONDS = 30.0
_MOST_LOSSES = 5

_pools: dict[str, Pool] = {}  # on a Dask worker, by its address


class UnfitWorker(Exception):
    """Statecast's processes cannot start on the Dask worker whose address is the one argument."""


class DaskBackend:
    slice_seconds = _SLICE_SECONDS

    def __init__(self, settings: Settings) -> None:
        self._address, self._settings_json = settings.dask_scheduler, settings.model_dump_json()
        self._client: Any = None
        self._connecting = asyncio.Lock()
        self._shunned_until: dict[str, float] = {}  # by the address of an unfit worker

    async def lanes(self) -> int:
        return 2 * sum(self._fit(await self._threads()).values())

    async def run(self, work: Work) -> tuple[list[Result], float]:
        """Dask itself runs again what a lost worker held. This outlasts a restart of the scheduler too."""
        losses = 0
        while losses < _MOST_LOSSES:
            threads = await self._await_cluster()
            fit, key = self._fit(threads), f"statecast-{uuid.uuid4().hex}"
            where = {} if fit == threads else {"workers": list(fit), "allow_other_workers": True}
            future = self._client.submit(run_on_worker, self._settings_json, work, key=key, **where)
            try:
                return await self._result_of(future)
            except UnfitWorker as unfit:
                log(logging.ERROR, "Statecast cannot start on a Dask worker. See its log", worker=unfit.args[0])
                self._shunned_until[unfit.args[0]] = time.monotonic() + _SHUNNED_SECONDS
            except (KilledWorker, OSError, concurrent.futures.CancelledError):
                losses += 1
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

    async def _threads(self) -> dict[str, int]:
        """Of each worker, by its address."""
        try:
            async with asyncio.timeout(_CHECK_SECONDS):
                threads = await (await self._connected()).nthreads()
        except Exception as error:
            log(logging.DEBUG, "The Dask scheduler did not answer", exception=type(error).__name__)
            raise _unavailable("The Dask scheduler cannot be reached.") from None
        if not threads:
            raise _unavailable("The Dask cluster has no workers.")
        return threads

    def _fit(self, threads: dict[str, int]) -> dict[str, int]:
        self._shunned_until = {at: until for at, until in self._shunned_until.items() if until > time.monotonic()}
        if fit := {address: count for address, count in threads.items() if address not in self._shunned_until}:
            return fit
        raise _unavailable("Statecast cannot start on the Dask workers. Their logs say why.")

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

    async def _await_cluster(self) -> dict[str, int]:
        deadline = time.monotonic() + _OUTAGE_SECONDS
        while True:
            try:
                return await self._threads()
            except Problem:
                if time.monotonic() > deadline:
                    raise
                await asyncio.sleep(1)


async def run_on_worker(settings_json: str, work: Work) -> tuple[list[Result], float]:
    """The Dask task."""
    worker, settings = get_worker(), Settings.model_validate_json(settings_json)
    try:
        if worker.address not in _pools:
            _pools[worker.address] = Pool(settings.model_copy(update={"workers": worker.state.nthreads}))
        pool = _pools[worker.address]
        pool.start()
        return await LocalBackend(pool, _SLICE_SECONDS, settings).run(work)
    except (CannotStart, Problem) as error:
        logger.error("Statecast cannot start here: %s", error)
        if (failed := _pools.get(worker.address)) and failed.broken.is_set():
            await _pools.pop(worker.address).close()  # a later task tries afresh
        raise UnfitWorker(worker.address) from None


def _unavailable(detail: str) -> Problem:
    return Problem(503, "cluster_unavailable", f"{detail} Try again shortly.")
