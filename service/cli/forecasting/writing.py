"""Results as a table to read, as CSV or as JSON."""

import csv
import io
import math
import re
from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any

import orjson

from service.cli.forecasting import Json
from service.cli.forecasting.messages import printable
from statecast.frames import node_rows, rows_of

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r\n]")
_ESTIMATE = re.compile(r"time|mean|sd|(lower|upper)_.*")


def write(results: list[Json], form: str, groups: Sequence[str | None]) -> str:
    """JSON is the reply of /v1/batch. The other forms have a row for each series and step, led by its group if any."""
    if form == "json":
        return orjson.dumps({"results": results}).decode() + "\n"
    rows = [
        row if group is None else {"id": group, **row}
        for entry, group in zip(results, groups, strict=True)
        if "result" in entry
        for row in _rows_ahead(entry["result"])
    ]
    return (
        _csv(rows) if form == "csv" else _table(rows, [name for name in ("id", "series") if name in rows[0]], "median")
    )


def _rows_ahead(result: Json) -> list[Json]:
    """From each series' last value on: what it lacks at a ragged end, and then its forecast."""
    late = [row for row in rows_of(result["nowcast"]) if row["mean"] is not None] if "nowcast" in result else []
    places = {name: place for place, name in enumerate(result["forecast"]["series"])}
    return sorted([*late, *rows_of(result["forecast"])], key=lambda row: places[row["series"]])


def write_hierarchy(reply: Json, form: str) -> str:
    """JSON is the reply of /v1/hierarchy. The other forms have a column for each label, empty in a sum over it."""
    if form == "json":
        return orjson.dumps(reply).decode() + "\n"
    summed, rows = "" if form == "csv" else "(all)", []
    for labels, estimates in node_rows(reply):
        own = {f"{name} (id)" if _ESTIMATE.fullmatch(name) else name: label or summed for name, label in labels.items()}
        rows.append(own | estimates)
    return _csv(rows) if form == "csv" else _table(rows, list(own), "mean")


def _csv(rows: list[Json]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_inert, rows[0]))
    writer.writerows([_inert(cell) for cell in row.values()] for row in rows)
    return text.getvalue()


def _inert(cell: Any) -> Any:
    """A spreadsheet runs text that begins like a formula, unless an apostrophe comes first."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _table(rows: list[Json], names: list[str], point: str) -> str:
    """`names` tell the series apart. `point` stands as the forecast: a median always exists, and means add up."""
    labels = [*names, "time"]
    bounds = [name for name in rows[0] if name.startswith(("lower_", "upper_")) and name not in names]
    lines = [[*map(printable, labels), "forecast", *bounds]]
    for _, group in groupby(rows, itemgetter(*labels[:-1])):
        steps = list(group)
        first = next((row for row in steps if row[point] is not None), steps[0])
        style = _style((first[bounds[-1]] or 0) - (first[bounds[-2]] or 0))
        for row in steps:
            numbers = ["" if row[name] is None else format(row[name], style) for name in (point, *bounds)]
            lines.append([printable(row[name]) for name in labels] + numbers)
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    layout = "  ".join(f"{{:{'<' if place < len(labels) else '>'}{width}}}" for place, width in enumerate(widths))
    return "".join(layout.format(*line) + "\n" for line in lines)


def _style(width: float) -> str:
    """Enough decimals to show three digits of an interval's width."""
    return f".{max(0, 2 - math.floor(math.log10(width)))}f" if 1e-5 < width < 1e12 else ".6g"
