"""For every request: an id, a log line, its metrics, and an answer whatever was raised."""

import asyncio
import logging
import random
import re
import time
from functools import cache
from http import HTTPMethod
from typing import Any

from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service import metrics
from service.http.sending import problem_response
from service.logs import log, logger, request_id
from service.problems import Problem, internal_error, overloaded

HUNG_UP = 499  # nginx's code for a client that left before its answer
_USABLE_ID = re.compile(rb"[\w.:-]{1,64}")
_PROBES = ("/healthz", "/readyz", "/metrics")


class Observe:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        began, identifier, status = time.perf_counter(), _identify(scope), 0
        request_id.set(identifier.decode())

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                extra = [(b"x-request-id", identifier), (b"x-content-type-options", b"nosniff")]
                message["headers"] = [*message.get("headers", ()), *extra]
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except ClientDisconnect:
            status = HUNG_UP
        except (Exception, asyncio.CancelledError) as error:
            problem = _as_problem(error)
            if not status:
                await problem_response(problem)(scope, receive, send_with_id)
        finally:
            _record(scope, status, time.perf_counter() - began)


def _as_problem(error: BaseException) -> Problem:
    if isinstance(error, asyncio.CancelledError):  # the time allowed for draining ran out
        return Problem(503, "shutting_down", "The service is shutting down. Try again.")
    if isinstance(error, MemoryError):
        return overloaded()
    logger.error("Unexpected error", exc_info=error)
    return internal_error()


def _identify(scope: Scope) -> bytes:
    for name, value in scope["headers"]:
        if name == b"x-request-id" and _USABLE_ID.fullmatch(value):
            return value
    return b"%016x" % random.getrandbits(64)


def _record(scope: Scope, status: int, seconds: float) -> None:
    # The route's pattern, not the URL: that is the user's text, and would make labels without bound.
    route = getattr(scope.get("route"), "path", "other")
    method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
    count, latency = _series(method, route, status)
    count.inc()
    latency.observe(seconds)
    level = logging.DEBUG if route in _PROBES else logging.INFO
    log(level, "request", method=method, route=route, status=status, milliseconds=round(1000 * seconds, 2))


@cache
def _series(method: str, route: str, status: int) -> tuple[Any, Any]:
    return metrics.REQUESTS.labels(method, route, status), metrics.LATENCY.labels(route)
