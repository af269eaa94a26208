"""What the blocking and the asynchronous client share about HTTP: set-up, retries and reading a reply."""

import random
import time
from collections.abc import Iterator
from email.utils import parsedate_to_datetime
from typing import Any

import httpx
import orjson

from statecast.errors import error_of

Reply = dict[str, Any]

DEFAULT_URL = "http://127.0.0.1:8000"
NDJSON = "application/x-ndjson"
JOB_ENDINGS = ("finished", "cancelled")
DEFAULT_RETRIES = 6  # over 15 s of pauses, where a restart takes about 3
BUSY = (429, 502, 503)  # a proxy gives 502 while the service restarts
# Every route may be sent twice: operations change nothing, and a job carries an idempotency key.
LOST_CONNECTION = (httpx.NetworkError, httpx.RemoteProtocolError)
FAILURES = (httpx.TransportError, httpx.HTTPStatusError)
_OUTAGE_SECONDS = 300.0  # long enough for a restart that compiles the kernels


def http_options(url: str, api_key: str | None, timeout: float | None, others: dict[str, Any]) -> dict[str, Any]:
    key = {"Authorization": f"Bearer {api_key}"} if api_key else {}
    return {
        **others,
        "base_url": url if "://" in url else f"http://{url}",
        "headers": {**others.get("headers", {}), **key},
        "timeout": httpx.Timeout(timeout, connect=10),
    }


def pause_before_retry(response: httpx.Response | None, attempt: int) -> float:
    """Seconds to wait: as long as a busy service asks, or else longer at each attempt."""
    asked = None if response is None else _retry_after(response.headers.get("retry-after", ""))
    # Clients that were refused together should not all return together.
    return (min(0.25 * 2**attempt, 30) if asked is None else asked) * random.uniform(1, 1.25)


def _retry_after(text: str) -> float | None:
    try:
        return int(text) if text.isdecimal() else max(parsedate_to_datetime(text).timestamp() - time.time(), 0)
    except ValueError:
        return None


def is_stream(response: httpx.Response) -> bool:
    return response.is_success and response.headers.get("content-type", "").startswith(NDJSON)


def reply_of(response: httpx.Response) -> Reply:
    if not response.is_success:
        raise error_of(response)
    try:
        return orjson.loads(response.content or b"{}")
    except orjson.JSONDecodeError:
        raise error_of(response) from None


def polling_pauses(job_id: str, timeout: float | None) -> Iterator[float]:
    """Pauses that grow to two seconds. Raises TimeoutError once `timeout` has passed."""
    deadline, pause = time.monotonic() + (float("inf") if timeout is None else timeout), 0.05
    while (left := deadline - time.monotonic()) > 0:
        yield min(pause, left)
        pause = min(1.5 * pause, 2)
    raise TimeoutError(f"Job {job_id} has not ended after {timeout:g} s. It goes on running.")


class Retries:
    """Decides whether a request that failed is sent again, and when."""

    def __init__(self, most: int) -> None:
        self._most, self._made = most, 0

    def pause_after(self, failure: Exception) -> float:
        """Seconds to wait after one of FAILURES. Raises what the user should see if there is no further attempt."""
        if not _may_pass(failure, BUSY) or self._made >= self._most:
            raise _final(failure) from failure.__cause__
        self._made += 1
        return pause_before_retry(_response_of(failure), self._made - 1)


class Outage:
    """Retries for a poll of a job, which outlasts a restart of the service. `pauses` end at the wait's timeout."""

    def __init__(self, pauses: Iterator[float]) -> None:
        self._pauses, self._deadline = pauses, time.monotonic() + _OUTAGE_SECONDS

    def pause_after(self, failure: Exception) -> float:
        """A poll is no work, so a timeout too means that the service is away."""
        is_away = isinstance(failure, httpx.TimeoutException) or _may_pass(failure, (*BUSY, 504))
        if not is_away or time.monotonic() > self._deadline:
            raise _final(failure) from failure.__cause__
        return next(self._pauses)


def _may_pass(failure: Exception, statuses: tuple[int, ...]) -> bool:
    response = _response_of(failure)
    return isinstance(failure, LOST_CONNECTION) if response is None else response.status_code in statuses


def _response_of(failure: Exception) -> httpx.Response | None:
    return failure.response if isinstance(failure, httpx.HTTPStatusError) else None


def _final(failure: Exception) -> Exception:
    return failure if (response := _response_of(failure)) is None else error_of(response)


class Lines:
    """Splits a stream of JSON lines. httpx's own splitter also breaks at U+2028, which a name may hold."""

    def __init__(self) -> None:
        self._begun: list[bytes] = []

    def feed(self, chunk: bytes) -> list[Reply]:
        *ended, rest = chunk.split(b"\n")
        if ended:
            ended[0] = b"".join([*self._begun, ended[0]])
            self._begun.clear()
        self._begun.append(rest)
        return [orjson.loads(line) for line in ended]
