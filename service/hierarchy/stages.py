"""The worker's side of a hierarchy. As an operation it is a `Spread`, and else `Work` of the kind `STAGES`."""

from collections.abc import Iterator
from functools import partial

import orjson

from service.batches.lines import Item
from service.hierarchy.finishing import finish
from service.hierarchy.nodes import NodeOptions, NodeSeries, forecast_node
from service.hierarchy.planning import Outline, plan
from service.operations.base import Reply, Spread
from service.operations.running import refusals
from service.problems import Problem
from service.schemas.hierarchy import HierarchyRequest
from service.settings import Settings
from service.wire.decoding import decode
from service.wire.encoding import encode
from service.wire.validation import validate


def hierarchy(request: HierarchyRequest, settings: Settings) -> Spread:
    """As an operation, for the command and for a batch of small hierarchies."""
    made = plan(request, settings)
    pieces = [partial(_outcome, series, made.options, settings) for series in made.series]
    return Spread(pieces, partial(finish, made.outline))


def _outcome(series: NodeSeries, options: NodeOptions, settings: Settings) -> Reply:
    try:
        with refusals():
            return {"result": orjson.loads(encode(forecast_node(series, options, settings)))}
    except Problem as problem:
        return {"error": problem.document()}


def staged(body: bytes, settings: Settings, identifier: bytes = b"0") -> tuple[bytes, Iterator[bytes]]:
    """The defaults and the items' lines, for a request's text. Raises Problem."""
    with refusals(body, settings.max_rows):
        made = plan(validate(HierarchyRequest, decode(body, settings.max_rows)), settings)

    def lines() -> Iterator[bytes]:
        yield b"%b\t%b\n" % (identifier, encode(made.outline))
        for position, series in enumerate(made.series, 1):
            yield b"%d\t%b\n" % (position, encode(series))

    return encode(made.options), lines()


def run_stage(defaults: bytes, item: Item, settings: Settings) -> Reply:
    _, own, *results = item.line.split(b"\t")
    if item.position:
        return forecast_node(NodeSeries(**orjson.loads(own)), NodeOptions(**orjson.loads(defaults)), settings)
    return finish(Outline.from_json(orjson.loads(own)), map(orjson.loads, results))
