"""The body of every error."""

from service.schemas.base import Schema


class FieldError(Schema):
    """One fault in a request."""

    pointer: str
    """A JSON Pointer into the request as it was written. Empty for the request as a whole."""
    message: str
    """What was found, what is needed, and how to mend it."""


class Problem(Schema):
    """An error, in the form of RFC 9457."""

    type: str
    """Always "about:blank": `code` tells problems apart."""
    title: str
    """The name of the HTTP status."""
    status: int
    """The HTTP status."""
    detail: str
    """What went wrong, in words."""
    code: str
    """A stable name for the kind of problem, such as "invalid_request" or "timeout"."""
    errors: list[FieldError]
    """The faults found: at least one, and at most 20."""
