"""API keys."""

import hashlib
import hmac
from collections.abc import Sequence

from starlette.datastructures import Headers
from starlette.requests import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from service.http.prefix import route_path
from service.http.sending import problem_response
from service.problems import Problem

_OWNER = "statecast.owner"


def needs_key(path: str) -> bool:
    return path.startswith(("/v1/", "/metrics"))


def owner_of(request: Request) -> str:
    """The digest of the request's key, under which its jobs are stored. Empty when the service has no keys."""
    return request.scope.get(_OWNER, "")


def _digest(key: bytes) -> str:
    return hashlib.sha256(key).hexdigest()


class RequireKey:
    """Refuses a request that lacks a known bearer key, before its body is read."""

    def __init__(self, app: ASGIApp, keys: Sequence[str]) -> None:
        self._app = app
        self._digests = [_digest(key.encode()) for key in keys]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and needs_key(route_path(scope)):
            scheme, _, key = Headers(scope=scope).get("authorization", "").partition(" ")
            # Digests of one length, and no early exit: the time taken tells nothing of any key.
            digest = _digest(key.strip().encode("latin-1"))
            matches = sum(hmac.compare_digest(digest, known) for known in self._digests)
            if not matches or scheme.lower() != "bearer":
                detail = "The API key is missing or unknown. Send the header 'Authorization: Bearer KEY'."
                return await problem_response(Problem(401, "unauthorized", detail))(scope, receive, send)
            scope[_OWNER] = digest
        await self._app(scope, receive, send)
