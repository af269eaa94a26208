"""The job database, as the event loop sees it: transactions in threads, and an outage as a 503."""

import asyncio
import logging
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import sqlalchemy as sa
from anyio import to_thread

from service import metrics
from service.jobs.engine import open_engine
from service.logs import log
from service.problems import Problem
from service.settings import Settings

_Value = TypeVar("_Value")

READ_SECONDS = 10.0
WRITE_SECONDS = 120.0  # a large job takes a while to store or to erase


class Database:
    """Opened at first use, and again after a failure: the service starts and runs without it."""

    def __init__(self, settings: Settings) -> None:
        self._url = settings.database_url
        self._engine: sa.Engine | None = None
        self._opening = threading.Lock()
        self._is_up: bool | None = None

    async def run(self, function: Callable[..., _Value], *arguments: Any, seconds: float = READ_SECONDS) -> _Value:
        """`function(connection, *arguments)`, in one transaction."""
        try:
            async with asyncio.timeout(seconds):
                value = await to_thread.run_sync(self._transact, function, arguments, abandon_on_cancel=True)
        except (sa.exc.SQLAlchemyError, OSError) as error:
            self._note(False, error)
            raise Problem(
                503, "database_unavailable", "The job database is not answering. Try again shortly."
            ) from None
        self._note(True)
        return value

    async def close(self) -> None:
        if self._engine:
            self._engine.dispose()

    def _transact(self, function: Callable[..., _Value], arguments: tuple[Any, ...]) -> _Value:
        with self._opened().begin() as connection:
            return function(connection, *arguments)

    def _opened(self) -> sa.Engine:
        if not self._opening.acquire(timeout=READ_SECONDS):
            raise TimeoutError
        try:
            self._engine = self._engine or open_engine(self._url)
            return self._engine
        finally:
            self._opening.release()

    def _note(self, is_up: bool, error: Exception | None = None) -> None:
        if error and self._is_up is not False:
            # The first line names the fault. Later ones may quote rows.
            reason = str(getattr(error, "orig", error)).partition("\n")[0] or "timed out"
            log(logging.ERROR, "The job database is unavailable", reason=reason)
        elif is_up and self._is_up is False:
            log(logging.INFO, "The job database is back")
        self._is_up = is_up
        metrics.DATABASE_UP.set(is_up)
