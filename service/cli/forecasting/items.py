"""A table, as the items of a batch."""

from collections.abc import Iterator

from service.cli.forecasting import Json
from service.cli.forecasting.messages import CommandError

_LONGEST_ID = 1000


def items_of(table: Json, request: Json, axis: Json) -> Iterator[tuple[str | None, Json]]:
    """(group, item) for each column of each group, or for each group if the model takes its columns together."""
    for group in table.get("groups") or [{"id": None, "series": table["series"]}]:
        parts = list(_parts(group["series"], request.get("model", {})))
        for name, series in parts:
            label = name if group["id"] is None else group["id"] if len(parts) == 1 else f"{group['id']}/{name}"
            yield group["id"], {"id": label[:_LONGEST_ID], **_with_future(series | axis, request["horizon"], label)}


def _parts(series: Json, model: Json) -> Iterator[tuple[str, Json]]:
    if model.get("type") == "varima" or "series" in model or "by_series" in model:
        yield ", ".join(series["values"]), series
    else:
        yield from ((name, series | {"values": {name: column}}) for name, column in series["values"].items())


def _with_future(series: Json, horizon: int, label: str) -> Json:
    """With inputs, the last rows that have no values are the future."""
    if "inputs" not in series:
        return {"series": series}
    rows = list(zip(*series["values"].values(), strict=True))
    ahead = next((count for count, row in enumerate(reversed(rows)) if any(value is not None for value in row)), 0)
    if ahead < horizon:
        raise CommandError(
            f"--inputs: {label} must end with {horizon:,} rows that have inputs but no values, and has {ahead:,}."
        )
    past = len(rows) - ahead
    known: Json = {part: {name: each[:past] for name, each in series[part].items()} for part in ("values", "inputs")}
    if "time" in series:
        known["time"] = series["time"][:past]
    future = {name: column[past : past + horizon] for name, column in series["inputs"].items()}
    return {"series": series | known, "future": {"inputs": future}}
