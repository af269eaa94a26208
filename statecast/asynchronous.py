"""The client for asyncio and Trio."""

from collections.abc import AsyncIterator, Coroutine, Iterable
from contextlib import aclosing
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
        retries: int = exchange.DEFAULT_RETRIES,
        **httpx_options: Any,
    ) -> None:
        self._retries = retries
        self._http = httpx.AsyncClient(**exchange.http_options(url, api_key, timeout, httpx_options))

    async def stream_batch(
        self, items: Iterable[Fields], operation: str = "forecast", **defaults: Any
    ) -> AsyncIterator[Reply]:
        """Like `batch`, but yields each item's result as it finishes."""
        request, retries = self._stream_request(items, operation, defaults), exchange.Retries(self._retries)
        given: set[int] = set()  # a stream that is cut off starts again
        while True:
            try:
                async with aclosing(await self._http.send(request, stream=True)) as response:
                    if not exchange.is_stream(response):
                        await response.aread()
                        raise error_of(response.raise_for_status())
                    lines = exchange.Lines()
                    async for chunk in response.aiter_bytes():
                        for result in lines.feed(chunk):
                            if result["index"] not in given:
                                given.add(result["index"])
                                yield result
                return
            except exchange.FAILURES as failure:
                await anyio.sleep(retries.pause_after(failure))

    async def wait_for_job(self, job_id: str, timeout: float | None = None) -> Reply:
        """The job, once it is finished or cancelled. Raises TimeoutError after `timeout` seconds."""
        request, pauses = self._job_request("GET", job_id), exchange.polling_pauses(job_id, timeout)
        while (job := await self._send(request, exchange.Outage(pauses)))["status"] not in exchange.JOB_ENDINGS:
            await anyio.sleep(next(pauses))
        return job

    async def job_results(self, job_id: str) -> AsyncIterator[Reply]:
        """Each item's result in order, waiting for those that are not ready."""
        offset, pauses = 0, exchange.polling_pauses(job_id, None)
        while offset is not None:
            page = await self._send(self._results_request(job_id, offset), exchange.Outage(pauses))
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

    async def _send(self, request: httpx.Request, outage: exchange.Outage | None = None) -> Reply:
        retries = outage or exchange.Retries(self._retries)
        while True:
            try:
                return exchange.reply_of((await self._http.send(request)).raise_for_status())
            except exchange.FAILURES as failure:
                await anyio.sleep(retries.pause_after(failure))
