"""Many requests for one operation."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, StringConstraints

from service.operations import OPERATIONS
from service.schemas.base import Schema
from service.schemas.problem import Problem

ItemId = Annotated[str, StringConstraints(max_length=1000)] | int

_EXAMPLE: dict[str, Any] = {
    "operation": "forecast",
    "defaults": {"model": {"type": "structural", "components": [{"type": "trend"}, {"type": "noise"}]}, "horizon": 3},
    "items": [
        {"id": "north", "series": [112, 118, 132, 129, 121, 135, 148, 148]},
        {"id": "south", "series": [41, 44, None, 47, 45, 49, 48, 52], "horizon": 1},
    ],
}


class BatchItem(Schema):
    """An `id`, and any fields of the operation's request."""

    model_config = ConfigDict(extra="allow")

    id: ItemId | None = None
    """Text or a whole number that comes back with the result. By default, the item's index."""


class BatchEnvelope(Schema):
    """What must be right for a batch to run at all. A fault in an item fails that item alone."""

    operation: Literal[tuple(OPERATIONS)] = "forecast"  # type: ignore[valid-type]
    """The operation to run on every item."""
    defaults: dict[str, Any] = Field(default_factory=dict)
    """Fields of the operation's request that all items share. An item's own field replaces the default whole."""
    items: list[Any]
    """The requests. A bad item, even an invalid one, fails alone."""


class BatchRequest(BatchEnvelope):
    """Many requests for one operation."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    items: list[BatchItem]
    """The requests. A bad item, even an invalid one, fails alone."""


class ItemResult(Schema):
    """What came of one item."""

    index: int
    """The item's place in `items`, from 0."""
    id: ItemId
    """The item's id, or its index if it had no usable one."""
    status: int
    """The HTTP status that the item would have had as a request of its own."""
    result: dict[str, Any] | None = None
    """The operation's response, if `status` is 200."""
    error: Problem | None = None
    """The problem, otherwise. Its pointers lead into `/items` or `/defaults`."""


class BatchResponse(Schema):
    """The results of a batch."""

    results: list[ItemResult]
    """One for each item, in the items' order."""
