"""The client for ordinary, blocking code."""

import time
from collections.abc import Iterable, Iterator
from contextlib import closing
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
        retries: int = exchange.DEFAULT_RETRIES,
        **httpx_options: Any,
    ) -> None:
        self._retries = retries
        self._http = httpx.Client(**exchange.http_options(url, api_key, timeout, httpx_options))

    def stream_batch(self, items: Iterable[Fields], operation: str = "forecast", **defaults: Any) -> Iterator[Reply]:
        """Like `batch`, but yields each item's result as it finishes."""
        request, retries = self._stream_request(items, operation, defaults), exchange.Retries(self._retries)
        given: set[int] = set()  # a stream that is cut off starts again
        while True:
            try:
                with closing(self._http.send(request, stream=True)) as response:
                    if not exchange.is_stream(response):
                        response.read()
                        raise error_of(response.raise_for_status())
                    lines = exchange.Lines()
                    for chunk in response.iter_bytes():
                        for result in lines.feed(chunk):
                            if result["index"] not in given:
                                given.add(result["index"])
                                yield result
                return
            except exchange.FAILURES as failure:
                time.sleep(retries.pause_after(failure))

    def wait_for_job(self, job_id: str, timeout: float | None = None) -> Reply:
        """The job, once it is finished or cancelled. Raises TimeoutError after `timeout` seconds."""
        request, pauses = self._job_request("GET", job_id), exchange.polling_pauses(job_id, timeout)
        while (job := self._send(request, exchange.Outage(pauses)))["status"] not in exchange.JOB_ENDINGS:
            time.sleep(next(pauses))
        return job

    def job_results(self, job_id: str) -> Iterator[Reply]:
        """Each item's result in order, waiting for those that are not ready."""
        offset, pauses = 0, exchange.polling_pauses(job_id, None)
        while offset is not None:
            page = self._send(self._results_request(job_id, offset), exchange.Outage(pauses))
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

    def _send(self, request: httpx.Request, outage: exchange.Outage | None = None) -> Reply:
        retries = outage or exchange.Retries(self._retries)
        while True:
            try:
                return exchange.reply_of((self._http.send(request)).raise_for_status())
            except exchange.FAILURES as failure:
                time.sleep(retries.pause_after(failure))
