"""The job database, as the event loop sees it: transactions in threads, and an outage as a 503."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any, TypeVar

import sqlalchemy as sa
from anyio import to_thread

from service import metrics
from service.jobs import faults, store
from service.jobs.engine import migrate, open_engine, sqlite_path
from service.jobs.space import PIECE_BYTES, Space
from service.logs import log
from service.settings import Settings

_Value = TypeVar("_Value")
_Transaction = Callable[[sa.Connection], _Value]

READ_SECONDS = 10.0
WRITE_SECONDS = 120.0  # a large job takes a while to store
_QUIET_SECONDS = 3.0  # a job that cannot be stored tries again each second, so this long without a failure is news


class Database:
    """Opened at first use, and migrated again after a failure: the service starts and runs without it."""

    def __init__(self, settings: Settings) -> None:
        self._url = settings.database_url
        self._space = Space(path) if (path := sqlite_path(self._url)) else None
        self._engine: sa.Engine | None = None
        self._opening = threading.Lock()
        self._may_be_empty = False
        self._trouble: str | None = None
        self._doubted_until = 0.0
        self._has_room = True

    async def run(self, function: Callable[..., _Value], *arguments: Any, seconds: float = READ_SECONDS) -> _Value:
        """`function(connection, *arguments)`, in one transaction that reads or erases. It works on a full disk."""
        return await self._in_thread(partial(self._run, lambda connection: function(connection, *arguments)), seconds)

    async def store(self, function: Callable[..., _Value], *arguments: Any) -> _Value:
        """As `run`, for a transaction that takes room."""
        work = partial(self._store, lambda connection: function(connection, *arguments))
        return await self._in_thread(work, WRITE_SECONDS)

    async def sweep(self, job_id: str) -> None:
        """Erase what a deleted or cancelled job left, in pieces that are small enough for a full disk."""
        while await self.run(self._sweep_piece, job_id, seconds=WRITE_SECONDS):
            pass
        if self._space:
            while await self.run(self._space.shrink, seconds=WRITE_SECONDS):
                pass

    async def close(self) -> None:
        if self._engine:
            self._engine.dispose()

    async def _in_thread(self, work: Callable[[], _Value], seconds: float) -> _Value:
        try:
            async with asyncio.timeout(seconds):
                value = await to_thread.run_sync(work, abandon_on_cancel=True)
        except faults.ERRORS as error:
            self._note_failure(error)
            raise faults.problem_of(error) from None
        self._note_success()
        return value

    def _run(self, transaction: _Transaction[_Value]) -> _Value:
        try:
            with self._opened().begin() as connection:
                if self._space and not self._has_room:
                    self._has_room = self._space.has_room(connection)
                return transaction(connection)
        except faults.ERRORS as error:
            if not (self._space and faults.is_full(error)):
                raise
        with self._space.reserve_released(), self._opened().begin() as connection:
            self._space.make_way(connection)
            return transaction(connection)

    def _store(self, transaction: _Transaction[_Value]) -> _Value:
        with self._opened().connect() as connection, self._space.rationed(connection) if self._space else nullcontext():
            value = transaction(connection)
            connection.commit()
        return value

    def _sweep_piece(self, connection: sa.Connection, job_id: str) -> bool:
        return store.sweep(connection, job_id, self._space.piece_bytes if self._space else PIECE_BYTES)

    def _opened(self) -> sa.Engine:
        if not self._opening.acquire(timeout=READ_SECONDS):
            raise TimeoutError
        try:
            if self._engine and self._may_be_empty:
                if self._space:  # SQLite reads a file afresh only once every connection to it has closed
                    self._engine.dispose()
                migrate(self._engine)
            self._engine, self._may_be_empty = self._engine or open_engine(self._url), False
            return self._engine
        finally:
            self._opening.release()

    def _note_failure(self, error: Exception) -> None:
        if faults.spares_reads(error):  # so the next success shows nothing
            self._doubted_until = time.monotonic() + _QUIET_SECONDS
        else:
            self._may_be_empty = True
        if self._space and faults.is_full(error):
            self._has_room = False
        trouble = "The job database's disk is full" if faults.is_full(error) else "The job database is unavailable"
        if trouble != self._trouble:
            log(logging.ERROR, trouble, reason=faults.reason_of(error))
        self._trouble = trouble
        metrics.DATABASE_UP.set(0)

    def _note_success(self) -> None:
        if self._has_room and time.monotonic() > self._doubted_until:
            if self._trouble:
                log(logging.INFO, "The job database is back")
            self._trouble = None
            metrics.DATABASE_UP.set(1)
