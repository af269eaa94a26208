"""--reconcile: a file's series as one hierarchy."""

import argparse
import re

from core.errors import listed
from service.cli.forecasting import Json
from service.cli.forecasting.engines import Local, Remote
from service.cli.forecasting.items import Item
from service.cli.forecasting.messages import CommandError, explained
from service.problems import Problem

_ITEM = re.compile(r"/items/(\d+)")


def reconciled(
    engine: Local | Remote, items: list[Item], axis: Json, request: Json, arguments: argparse.Namespace
) -> Json:
    """The reply of /v1/hierarchy."""
    columns = list(dict.fromkeys(name for item in items for name in item.series["values"]))
    if len(items) < 2:
        raise CommandError("--reconcile: the file is one series. Give the columns that tell several apart as --id.")
    if items[0].group is not None and len(columns) > 1:
        raise CommandError(f"--reconcile sums one column, and there are {listed(columns)}. Choose one with --values.")
    body = request | {
        "items": [{"labels": item.labels, "series": item.series | axis} for item in items],
        "method": arguments.reconcile,
    }
    if arguments.by:
        body["groupings"] = [[], *(_grouping(text, items[0].labels) for text in arguments.by)]
    try:
        return engine.hierarchy(body)
    except Problem as problem:
        raise CommandError(_explained(problem, items)) from None


def _grouping(text: str, labels: Json) -> list[str]:
    """A column's own name may hold a comma."""
    return [text] if text in labels else [name.strip() for name in text.split(",")]


def _explained(problem: Problem, items: list[Item]) -> str:
    """The service counts items, and here they have ids."""
    pointer = problem.errors[0]["pointer"]
    if not (place := _ITEM.match(pointer)):
        return "--by: " * pointer.startswith("/groupings") + explained(problem.errors)
    item = items[int(place[1])]
    reason = explained(problem.errors, item.lines)
    reason = re.sub(r"\b[Ii]tem (\d+)\b", lambda other: items[min(int(other[1]), len(items) - 1)].id, reason)
    return reason if reason.startswith("--") else f"{item.id}: {reason}"
