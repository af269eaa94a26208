"""Durable jobs."""

from datetime import datetime
from typing import Literal

from service.schemas.base import Schema
from service.schemas.batch import ItemResult

JobStatus = Literal["queued", "running", "finished", "cancelled"]


class Job(Schema):
    """A batch that runs in the background, and its progress."""

    id: str
    """The job's name in its routes."""
    status: JobStatus
    """A job is finished when every item has a result, whether good or failed."""
    operation: str
    """The operation that runs on each item."""
    total: int
    """The number of items. For a single hierarchy: its nodes, and one more for reconciling them."""
    done: int
    """Items that have a result, failed ones included."""
    failed: int
    """Items whose result is an error."""
    created_at: datetime
    """When the job was accepted."""
    finished_at: datetime | None
    """When it finished or was cancelled. The retention period counts from then."""


class JobList(Schema):
    """A page of jobs."""

    jobs: list[Job]
    """The jobs of this API key, newest first."""
    next_offset: int | None
    """The offset of the next page, or null if this is the last."""


class JobResults(Schema):
    """A page of a job's results."""

    results: list[ItemResult]
    """In the items' order. While the job runs, a page stops at the first item that has no result yet."""
    next_offset: int | None
    """The offset to ask for next, or null if no more results will come."""
