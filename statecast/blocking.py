"""The client for ordinary, blocking code."""

import time
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from typing import Any, Self

import httpx

from statecast import exchange
from statecast.errors import error_of
from statecast.exchange import Reply
from statecast.routes import Fields, Routes


class Client(Routes[Reply]):
    """A client of the service at `url`. Threads may share it.

    A refusal raises `ServiceError`. A request that finds the service busy, or loses its connection, is sent up to
    `retries` more times. `timeout` is the longest silence in seconds. Other keywords go to `httpx.Client`.
    """

    _http: httpx.Client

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
        self._http = httpx.Client(**exchange.http_options(url, api_key, timeout, httpx_options))

    def stream_batch(self, items: Iterable[Fields], operation: str = "forecast", **defaults: Any) -> Iterator[Reply]:
        """Like `batch`, but yields each item's result as it finishes."""
        lines = exchange.Lines()
        with closing(self._respond(self._stream_request(items, operation, defaults))) as response:
            if not exchange.is_stream(response):
                response.read()
                raise error_of(response)
            for chunk in response.iter_bytes():
                yield from lines.feed(chunk)

    def wait_for_job(self, job_id: str, timeout: float | None = None) -> Reply:
        """The job, once it is finished or cancelled. Raises TimeoutError after `timeout` seconds."""
        pauses = exchange.polling_pauses(job_id, timeout)
        while (job := self.get_job(job_id))["status"] not in exchange.JOB_ENDINGS:
            time.sleep(next(pauses))
        return job

    def job_results(self, job_id: str) -> Iterator[Reply]:
        """Each item's result in order, waiting for those that are not ready."""
        offset, pauses = 0, exchange.polling_pauses(job_id, None)
        while offset is not None:
            page = self._results_page(job_id, offset)
            yield from page["results"]
            offset = page["next_offset"]
            if offset is not None and not page["results"]:
                time.sleep(next(pauses))

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _send(self, request: httpx.Request) -> Reply:
        with closing(self._respond(request)) as response:
            response.read()
        return exchange.reply_of(response)

    def _respond(self, request: httpx.Request) -> httpx.Response:
        for attempt in range(self._retries):
            response = None
            with suppress(*exchange.LOST_CONNECTION):
                response = self._http.send(request, stream=True)
                if response.status_code not in exchange.BUSY:
                    return response
                response.close()
            time.sleep(exchange.pause_before_retry(response, attempt))
        return self._http.send(request, stream=True)
