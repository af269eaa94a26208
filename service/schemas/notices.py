"""Warnings, as they appear in responses."""

from service.schemas.base import Schema


class ResponseWarning(Schema):
    """Something to know about a result that is still usable."""

    code: str
    """A stable name for the kind of warning."""
    message: str
    """What happened, and what to do about it."""
