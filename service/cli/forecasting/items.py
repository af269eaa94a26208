"""A table, as the items of a batch."""

from collections.abc import Iterator

from pydantic import TypeAdapter, ValidationError

from service.cli.forecasting import Json
from service.cli.forecasting.messages import CommandError
from service.schemas.models import ModelSpec

_LONGEST_ID = 1000


def items_of(table: Json, request: Json, axis: Json) -> Iterator[tuple[str | None, Json]]:
    """(group, item) for each column of each group, or for each group if the model takes its columns together."""
    together = _is_multivariate(request.get("model"))
    for group in table.get("groups") or [{"id": None, "series": table["series"]}]:
        whole, columns = group["series"], group["series"]["values"]
        alone = [(name, whole | {"values": {name: column}}) for name, column in columns.items()]
        parts = [(", ".join(columns), whole)] if together else alone
        for name, series in parts:
            label = name if group["id"] is None else group["id"] if len(parts) == 1 else f"{group['id']}/{name}"
            yield group["id"], {"id": label[:_LONGEST_ID], **_with_future(series | axis, request["horizon"], label)}


def _is_multivariate(model: Json | None) -> bool:
    try:
        spec: object = model and TypeAdapter(ModelSpec).validate_python(model)
    except ValidationError:  # The forecast says what is wrong with it.
        return False
    return any(getattr(spec, name, None) for name in ("multivariate", "series", "by_series"))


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
