"""The one exception that the service answers with, an RFC 9457 problem, and the one that keeps it from starting."""

from collections.abc import Iterable, Sequence
from http import HTTPStatus
from typing import Any

MEDIA_TYPE = "application/problem+json"
_LONGEST_STEP = 200  # the longest valid name; a longer key is not echoed


def pointer(path: Iterable[str | int]) -> str:
    """The JSON Pointer (RFC 6901) of a path."""
    return "".join("/" + str(step)[:_LONGEST_STEP].replace("~", "~0").replace("/", "~1") for step in path)


class Problem(Exception):
    """A refusal. `errors` is a list of {"pointer", "message"}; by default it holds `detail`, at the root."""

    def __init__(self, status: int, code: str, detail: str, errors: Sequence[dict[str, str]] = ()) -> None:
        super().__init__(status, code, detail, errors)
        self.status, self.code, self.detail = status, code, detail
        self.errors = list(errors) or [{"pointer": "", "message": detail}]

    @classmethod
    def at(cls, path: Iterable[str | int], message: str, code: str = "invalid_request") -> "Problem":
        """A 422 that blames one field."""
        return cls.invalid([{"pointer": pointer(path), "message": message}], code)

    @classmethod
    def invalid(cls, errors: Sequence[dict[str, str]], code: str = "invalid_request") -> "Problem":
        """A 422 whose `detail` repeats the first of `errors`."""
        where, message = errors[0]["pointer"], errors[0]["message"]
        more = " More faults are listed in errors." if len(errors) > 1 else ""
        return cls(422, code, (f"{where}: {message}" if where else message) + more, errors)

    @classmethod
    def of(cls, document: dict[str, Any]) -> "Problem":
        """The problem that a worker wrote as `document`."""
        return cls(document["status"], document["code"], document["detail"], document["errors"])

    def __str__(self) -> str:
        return self.detail

    def document(self) -> dict[str, Any]:
        """The body of the response."""
        return {
            "type": "about:blank",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "detail": self.detail,
            "code": self.code,
            "errors": self.errors,
        }


class CannotStart(Exception):
    """A fault of the machine or the settings, which the command reports in one line."""


def internal_error() -> Problem:
    return Problem(500, "internal_error", "Statecast failed on this request. That is a bug: please report it.")


def timed_out(seconds: float) -> Problem:
    return Problem(
        504,
        "timeout",
        f"The work was stopped at the deadline of {seconds:g} s. "
        "Send less data or a smaller model, set fit.max_seconds, or raise STATECAST_TIMEOUT_SECONDS.",
    )


def overloaded() -> Problem:
    return Problem(503, "overloaded", "The service is too busy to take this request. Try again shortly.")


def no_workers() -> Problem:
    return Problem(503, "not_ready", "The worker processes cannot start. The service's log says why.")


def worker_lost() -> Problem:
    return Problem(
        503, "worker_lost", "The worker process died during this request, perhaps for lack of memory. Try again."
    )


def out_of_memory() -> Problem:
    return Problem(
        422,
        "limit_exceeded",
        "The request needs more memory than a worker has. Send fewer rows, a smaller model or a shorter include.",
    )
