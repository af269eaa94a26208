"""A long DataFrame as the items of a hierarchy."""

from collections.abc import Sequence
from typing import Any

from statecast.encoding import request_of


def hierarchy_items(
    frame: Any,
    labels: str | Sequence[str],
    time: str | None = None,
    value: str | None = None,
    *,
    inputs: Sequence[str] = (),
    **series: Any,
) -> list[dict[str, Any]]:
    """An item for each combination of the `labels` columns of a pandas DataFrame, in order of first appearance.

    `time` is by default the one column of dates, or else of text, and `value` the one column left. Other keywords,
    such as `holidays`, are fields of every item's series.
    """
    names = [labels] if isinstance(labels, str) else list(labels)
    frame = frame.reset_index() if any(frame.index.names) else frame
    if absent := [name for name in (*names, time, value, *inputs) if name is not None and name not in frame.columns]:
        raise ValueError(f"The frame has no column {absent[0]!r}. It has {list(frame.columns)}.")
    if frame[names].isna().any(axis=None):
        raise ValueError("Some rows have no label. Fill it in, or drop them.")
    rest = [name for name in frame.columns if name not in (*names, value, *inputs)]
    dates = [name for name in rest if str(frame[name].dtype).startswith(("datetime", "period"))]
    time = time or _only(dates or [name for name in rest if frame[name].dtype.kind == "O"], "time")
    value = value or _only([name for name in rest if name != time], "value")
    items = []
    for key, rows in frame.set_index(time).groupby(names, sort=False, observed=True):
        own = {"values": rows[value], **({"inputs": rows[list(inputs)]} if inputs else {}), **series}
        items.append(request_of({"labels": dict(zip(names, key, strict=True)), "series": own}))
    return items


def _only(names: list[str], keyword: str) -> str:
    if len(names) != 1:
        raise ValueError(f"It is not clear which column is the {keyword}. Name it, as {keyword}='...'.")
    return names[0]
