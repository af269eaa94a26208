"""From the items' labels to the nodes of a hierarchy."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from core.errors import DataError, LimitError, StatecastError, listed, quoted
from service.schemas.hierarchy import HierarchyRequest, Labels


@dataclass(frozen=True)
class Nodes:
    """`labels` has the sums' and then the items'. `parts` has each sum's items, counted from 0."""

    labels: list[Labels]
    parts: list[list[int]]

    def matrix(self) -> sparse.csr_array:
        """(sums, items): 1 where an item is part of a sum."""
        columns = np.array([item for parts in self.parts for item in parts], np.int64)
        starts = np.cumsum([0, *map(len, self.parts)])
        shape = len(self.parts), len(self.labels) - len(self.parts)
        return sparse.csr_array((np.ones(len(columns)), columns, starts), shape)


def nodes_of(request: HierarchyRequest, most: int) -> Nodes:
    items = [item.labels for item in request.items]
    if len(items) > most:
        raise LimitError(f"There are {len(items):,} items and the limit on nodes is {most:,}. Send fewer.", ("items",))
    names = _label_names(items)
    labels: list[Labels] = []
    parts: list[list[int]] = []
    for grouping in _groupings(request.groupings, names):
        groups: dict[tuple[str | float, ...], list[int]] = {}
        for index, item in enumerate(items):
            groups.setdefault(tuple(item[name] for name in grouping), []).append(index)
        labels += (dict(zip(grouping, key, strict=True)) for key in groups)
        parts += groups.values()
    if len(labels) + len(items) > most:
        raise LimitError(
            f"The {len(items):,} items and their sums make {len(labels) + len(items):,} nodes and the limit is "
            f"{most:,}. Ask for fewer groupings, or send the hierarchy in parts.",
            ("groupings",),
        )
    return Nodes(labels + items, parts)


def described(labels: Labels) -> str:
    return ", ".join(f"{name}={quoted(value)}" for name, value in labels.items()) or "the total"


def _label_names(items: list[Labels]) -> list[str]:
    names, seen = list(items[0]), dict[tuple[str | float, ...], int]()
    for index, labels in enumerate(items):
        path = ("items", index, "labels")
        if labels.keys() != items[0].keys():
            message = f"This item has the labels {listed(list(labels))} and the first has {listed(names)}."
            raise DataError(f"{message} Give all the same names.", path)
        if (first := seen.setdefault(tuple(labels[name] for name in names), index)) != index:
            raise DataError(f"Item {first} has the same labels. Add a label that tells them apart, or sum them.", path)
    return names


def _groupings(asked: list[list[str]] | None, names: list[str]) -> list[list[str]]:
    """Without one of all the labels, which is the items again."""
    for index, grouping in enumerate(asked or ()):
        for place, name in enumerate(grouping):
            path = ("groupings", index, place)
            if name not in names:
                raise StatecastError(f"No item has the label {quoted(name)}. They have {listed(names, 20)}.", path)
            if name in grouping[:place]:
                raise StatecastError(f"The label {quoted(name)} is in this grouping twice.", path)
        if asked and set(grouping) in map(set, asked[:index]):
            raise StatecastError("This grouping repeats an earlier one. Leave it out.", ("groupings", index))
    groupings = [[], *([name] for name in names)] if asked is None else asked
    return [grouping for grouping in groupings if len(grouping) < len(names)]
