"""The client for asyncio and Trio."""

from collections.abc import AsyncIterator, Coroutine, Iterable
from contextlib import aclosing, suppress
from typing import Any, Self

import anyio
import httpx

from statecast import exchange
from statecast.errors import error_of
from statecast.exchange import Reply
from statecast.routes import Fields, Routes


class AsyncClient(Routes[Coroutine[Any, Any, Reply]]):
    """`Client`, with methods to await. `stream_batch` and `job_results` are for `async for`."""

    _http: httpx.AsyncClient

    def __init__(
        self,
        url: str = exchange.DEFAULT_URL,
        *,
        api_key: str | None = None,
        timeout: float | None = 300,
        retries: int = 4,
        **httpx_options: Any,
    ) -> None:
        self._retries = retries
        self._http = httpx.AsyncClient(**exchange.http_options(url, api_key, timeout, httpx_options))

    async def stream_batch(
        self, items: Iterable[Fields], operation: str = "forecast", **defaults: Any
    ) -> AsyncIterator[Reply]:
        """Like `batch`, but yields each item's result as it finishes."""
        lines = exchange.Lines()
        async with aclosing(await self._respond(self._stream_request(items, operation, defaults))) as response:
            if not exchange.is_stream(response):
                await response.aread()
                raise error_of(response)
            async for chunk in response.aiter_bytes():
                for result in lines.feed(chunk):
                    yield result

    async def wait_for_job(self, job_id: str, timeout: float | None = None) -> Reply:
        """The job, once it is finished or cancelled. Raises TimeoutError after `timeout` seconds."""
        pauses = exchange.polling_pauses(job_id, timeout)
        while (job := await self.get_job(job_id))["status"] not in exchange.JOB_ENDINGS:
            await anyio.sleep(next(pauses))
        return job

    async def job_results(self, job_id: str) -> AsyncIterator[Reply]:
        """Each item's result in order, waiting for those that are not ready."""
        offset, pauses = 0, exchange.polling_pauses(job_id, None)
        while offset is not None:
            page = await self._results_page(job_id, offset)
            for result in page["results"]:
                yield result
            offset = page["next_offset"]
            if offset is not None and not page["results"]:
                await anyio.sleep(next(pauses))

    async def aclose(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.aclose()

    async def _send(self, request: httpx.Request) -> Reply:
        async with aclosing(await self._respond(request)) as response:
            await response.aread()
        return exchange.reply_of(response)

    async def _respond(self, request: httpx.Request) -> httpx.Response:
        for attempt in range(self._retries):
            response = None
            with suppress(*exchange.LOST_CONNECTION):
                response = await self._http.send(request, stream=True)
                if response.status_code not in exchange.BUSY:
                    return response
                await response.aclose()
            await anyio.sleep(exchange.pause_before_retry(response, attempt))
        return await self._http.send(request, stream=True)
