"""POST /v1/hierarchy."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from service.schemas.base import Name, Schema
from service.schemas.models import ModelSpec
from service.schemas.notices import ResponseWarning
from service.schemas.options import FitLimits, Levels, PositiveCount
from service.schemas.responses import Estimate, Time
from service.schemas.series import Future, SeriesField, text_or_number

Label = Annotated[str | int | float, text_or_number("A label is text of up to 200 characters, or a number", 200)]
Labels = dict[str, str | int | float]

_EXAMPLE: dict[str, Any] = {
    "items": [
        {"labels": {"region": "north", "product": "tea"}, "series": [52, 55, 51, 58, 60, 57, 63, 64]},
        {"labels": {"region": "north", "product": "coffee"}, "series": [80, 78, 85, 83, 88, 86, 91, 90]},
        {"labels": {"region": "south", "product": "tea"}, "series": [21, 24, 22, 26, 25]},
    ],
    "horizon": 3,
}


class HierarchyItem(Schema):
    """A series at the bottom of the hierarchy."""

    labels: Annotated[dict[Name, Label], Field(min_length=1, max_length=20)]
    """Where it belongs, as {"state": "VIC", "purpose": "Holiday"}. All items have the same label names."""
    series: SeriesField
    """One series. Items share a frequency, and may start late. With no times, they end together."""
    future: Future | None = None
    """Its inputs over the horizon."""


class HierarchyRequest(Schema):
    """Sums the items into groupings, forecasts every sum and item, and reconciles the forecasts so that they add up.

    Each node has its own deadline. For a hierarchy that takes long, send it as the one item of a job.
    """

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    items: Annotated[list[HierarchyItem], Field(min_length=1, fail_fast=True)]
    """The bottom series."""
    groupings: Annotated[list[Annotated[list[Name], Field(max_length=20)]], Field(max_length=100)] | None = None
    """The sums wanted, each as label names; [] is the grand total. Default: the total, and each label alone."""
    horizon: PositiveCount
    """Steps to forecast, after the last row of any item."""
    model: ModelSpec | None = None
    """A model of one series, fitted to each node. Default: {"type": "auto"}."""
    levels: Levels = [80.0, 95.0]
    """Interval levels in percent."""
    method: Literal["mint", "wls", "bottom_up"] = "mint"
    """`mint` weighs the nodes by the shrunk covariance of their errors, and `wls` by the variances alone. `bottom_up`
    sums the items' own forecasts."""
    fit: FitLimits | None = None
    """Limits on each node's search."""


class HierarchyNode(Schema):
    """A sum or an item."""

    labels: Labels
    """Those of its grouping: none for the grand total, and all for an item."""
    forecast: Estimate
    """Reconciled: its mean is the sum of its items' means."""
    base: Estimate
    """Its own forecast. The values are null for a sum that could not be fitted."""
    warning_codes: list[str]
    """Which of the response's `warnings` concern it."""


class HierarchyResponse(Schema):
    """Forecasts that add up."""

    time: list[Time]
    """Each step's time."""
    frequency: str | float | None
    """The items' step."""
    nodes: list[HierarchyNode]
    """The groupings in order, each in its labels' order of first appearance, and then the items."""
    warnings: list[ResponseWarning]
    """One of each kind, with how many nodes it concerns and the first of them."""
