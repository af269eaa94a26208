"""A table, as the items of a batch."""

from collections.abc import Iterator
from typing import NamedTuple

from pydantic import TypeAdapter, ValidationError

from service.cli.forecasting import Json
from service.schemas.models import ModelSpec

_LONGEST_ID = 1000


class Item(NamedTuple):
    """One request's `series`. `group` is its id in a long table, and `lines` are its rows' numbers in the file.

    `labels` place it in a hierarchy: by its `id` columns, or else by its name.
    """

    id: str
    series: Json
    group: str | None
    lines: list[int]
    labels: dict[str, str]


def items_of(table: Json, model: Json | None) -> Iterator[Item]:
    """One for each column of each group, or for each group if the model takes its columns together."""
    together = _is_multivariate(model)
    for group in table.get("groups") or [{**table, "id": None}]:
        whole, columns = group["series"], group["series"]["values"]
        alone = [(name, whole | {"values": {name: column}}) for name, column in columns.items()]
        parts = [(", ".join(columns), whole)] if together else alone
        for name, series in parts:
            label = name if group["id"] is None else group["id"] if len(parts) == 1 else f"{group['id']}/{name}"
            yield Item(
                label[:_LONGEST_ID], series, group["id"], group["lines"], group.get("labels") or {"series": label}
            )


def end_of_log(items: list[Item]) -> Json:
    """The ids of one log all run to its last value: one with no rows of late has sold nothing."""
    times = (
        time
        for item in items
        if item.group is not None and "time" in item.series
        for column in item.series["values"].values()
        for time, value in zip(item.series["time"], column, strict=True)
        if value is not None
    )
    return {"until": max(times, default=None)}


def _is_multivariate(model: Json | None) -> bool:
    try:
        spec: object = model and TypeAdapter(ModelSpec).validate_python(model)
    except ValidationError:  # The forecast says what is wrong with it.
        return False
    return any(getattr(spec, name, None) for name in ("multivariate", "series", "by_series"))
