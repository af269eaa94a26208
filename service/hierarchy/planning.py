"""The first stage: a request is checked, and becomes a series for each node and an outline for the last stage."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from core import models
from core.errors import DataError, LimitError, ModelError, Notice
from core.hierarchy import Method
from core.laplace.spec import DistributionSpec, SignalSpec
from core.spec import Spec
from service.hierarchy.aligning import Aligned, align
from service.hierarchy.grouping import nodes_of
from service.hierarchy.nodes import NodeOptions, NodeSeries
from service.hierarchy.summing import Summing
from service.operations.fitting import spec_of
from service.schemas.hierarchy import HierarchyRequest, Labels
from service.schemas.series import Series
from service.settings import Settings

# The covariance is estimated from the last rows, as many as keep the last stage's memory and time small.
_MOST_ERRORS, _ERROR_ROWS = 4_000_000, (100, 1000)
_LEAST_RECENT = 8


@dataclass(frozen=True)
class ItemOutline:
    """`level` and `spread` are of its recent values, and stand in for a forecast that fails. `closed` lists steps."""

    non_negative: bool
    level: float
    spread: float
    closed: list[int]
    warnings: list[Notice]
    new: bool = False


@dataclass(frozen=True)
class Outline:
    """All that reconciling needs, but for the nodes' forecasts. `behind` lists the sums that lack the latest rows."""

    labels: list[Labels]
    parts: list[list[int]]
    items: list[ItemOutline]
    time: list[Any]
    frequency: str | float | None
    levels: list[float]
    method: Method
    behind: list[int] = field(default_factory=list)

    @staticmethod
    def from_json(fields: dict[str, Any]) -> "Outline":
        items = [
            ItemOutline(**item | {"warnings": [Notice(**w) for w in item["warnings"]]}) for item in fields["items"]
        ]
        return replace(Outline(**fields), items=items)


@dataclass(frozen=True)
class Plan:
    outline: Outline
    options: NodeOptions
    series: list[NodeSeries]


def plan(request: HierarchyRequest, settings: Settings) -> Plan:
    nodes, horizon, spec = nodes_of(request, settings.max_nodes), request.horizon, spec_of(request.model)
    distribution = _checked_distribution(models.read_spec(spec))
    _check_response(request, len(nodes.labels), settings)
    aligned = align(request.items, horizon, settings)
    _check_rows(request, aligned, len(nodes.labels), settings)
    summing = Summing(aligned, distribution)
    series = list(summing.series(nodes))
    items = [_outlined(aligned, index, summing, horizon) for index in range(len(request.items))]
    time = np.asarray(aligned.axis.times(aligned.rows, aligned.rows + horizon)).tolist()
    behind = [node for node, parts in enumerate(nodes.parts) if summing.is_behind(parts, series[node])]
    outline = Outline(
        nodes.labels, nodes.parts, items, time, aligned.axis.label, request.levels, request.method, behind
    )
    error_rows = int(np.clip(_MOST_ERRORS // len(series), *_ERROR_ROWS))
    limits = request.fit.model_dump() if request.fit else {}
    return Plan(outline, NodeOptions(spec, horizon, request.levels, limits, error_rows), series)


def _checked_distribution(spec: Spec) -> DistributionSpec | None:
    if tuple(spec.series_names() or ("y",)) != ("y",):
        raise ModelError("A hierarchy takes a model of one series. Leave out the model's `series`.", ("model",))
    distribution = spec.distribution if isinstance(spec, SignalSpec) else None
    if distribution and distribution.type == "binomial":
        message = "Reconciled forecasts could pass the trials. Use poisson, with the trials as its exposure."
        raise ModelError(message, ("model", "distribution"))
    return distribution


def _check_response(request: HierarchyRequest, nodes: int, settings: Settings) -> None:
    if (numbers := nodes * request.horizon * (5 + 4 * len(request.levels))) > settings.max_response_numbers:
        raise LimitError(
            f"The forecasts of {nodes:,} nodes come to {numbers:,} numbers and the limit is "
            f"{settings.max_response_numbers:,}. Use fewer groupings or levels, or a shorter horizon.",
            ("horizon",),
        )


def _check_rows(request: HierarchyRequest, aligned: Aligned, nodes: int, settings: Settings) -> None:
    columns = nodes * (1 + max(len(item.data.inputs) for item in aligned.items))
    if aligned.rows > (most := min(settings.max_rows, settings.most_values // columns)):
        raise LimitError(
            f"From the first item's start to the last one's end are {aligned.rows:,} rows, and the limit for "
            f"{nodes:,} nodes is {most:,}. Send a shorter history, or correct a mistyped time.",
            ("items",),
        )
    for index, (sent, item, start) in enumerate(zip(request.items, aligned.items, aligned.starts, strict=True)):
        own_future = isinstance(sent.series, Series) and sent.series.inputs and not sent.future and sent.series.trim
        if own_future and start + len(item.data) < aligned.rows:
            message = "This item ends early, so its last rows are not the steps to forecast. Give its `future.inputs`."
            raise DataError(message, ("items", index, "series", "trim"))


def _outlined(aligned: Aligned, index: int, summing: Summing, horizon: int) -> ItemOutline:
    item, end = aligned.items[index], aligned.rows - aligned.starts[index]
    values = item.data.values[item.data.valued_rows(), 0]
    recent = values[-max(round((item.data.periods or (0,))[0]), _LEAST_RECENT) :]
    unit = float(np.abs(recent).max()) or 1.0  # keeps the squares in range
    spread = (recent / unit).std(ddof=1) * np.sqrt(1 + 1 / len(recent)) if len(recent) > 1 else abs(recent[0]) / unit
    closed = []
    if item.closed and item.data.calendar:
        closed = np.flatnonzero(item.closed.among(item.data.calendar.clock(end, end + horizon))).tolist()
    level, warnings, new = float((recent / unit).mean() * unit), summing.warnings(index), bool(summing.new[index])
    return ItemOutline(bool(values.min() >= 0), level, float(spread * unit), closed, warnings, new)
