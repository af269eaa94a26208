"""The service's refusals, as an exception."""

from collections.abc import Sequence

import httpx


class ServiceError(Exception):
    """A problem document. Each of `errors` is {"pointer", "message"}, with a JSON Pointer into the request."""

    def __init__(self, status: int, code: str, detail: str, errors: Sequence[dict[str, str]] = ()) -> None:
        super().__init__(status, code, detail, errors)
        self.status, self.code, self.detail, self.errors = status, code, detail, list(errors)

    @property
    def pointer(self) -> str:
        """Where the first fault is. Empty if it is the request as a whole."""
        return self.errors[0]["pointer"] if self.errors else ""

    def __str__(self) -> str:
        return f"{self.detail} ({self.status} {self.code})"


def error_of(response: httpx.Response) -> ServiceError:
    try:
        problem = response.json()
        return ServiceError(response.status_code, problem["code"], problem["detail"], problem["errors"])
    except (ValueError, KeyError, TypeError):
        detail = f"The answer from {response.url.host} is not one of Statecast's. Check the address, and any proxy."
        return ServiceError(response.status_code, "unexpected_response", detail)
