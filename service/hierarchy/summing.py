"""The series of every node: each item's own, and their sums."""

import functools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from core.arrays import Array
from core.errors import DataError, Notice, counted
from core.laplace.spec import DistributionSpec
from service.hierarchy.aligning import Aligned
from service.hierarchy.grouping import Nodes
from service.hierarchy.nodes import NodeSeries
from service.schemas.series import MOST_EVENTS, MOST_PLACES, Event, Position
from service.series import Prepared
from service.series.closed_steps import ClosedSteps
from service.timeaxis import saving

# A sum is missing at a row where more of it than this would be filled in.
_MOST_FILLED = 0.2
# An item with fewer rows is new. A sum's model would take its start for a one-off, and reconciling would shrink it.
_ROWS_TO_SETTLE = 8
# A new item is taken back at no more than this many times its level, as the others may be sparse or have just stopped.
_MOST_TAKEN_BACK = 3.0
_NEW = Notice(
    "new_item",
    "It has only just started, so the sums are fitted as if it had always had its present share, and its forecast "
    "leans on theirs. If it replaces another item, send the two as one.",
)


class Summing:
    """In a sum, an item is 0 before its first value and while it is closed, and its gaps are filled in by a line.

    `new` marks the items that have just joined older ones. They are taken back in time instead.
    Under a `distribution` of counts, sums stay whole. With an exposure, they pool the items that have a value.
    """

    def __init__(self, aligned: Aligned, distribution: DistributionSpec | None = None) -> None:
        self._aligned = aligned
        self._whole, self._exposure = bool(distribution and distribution.counts), distribution and distribution.exposure
        self._values = np.full((len(aligned.items), aligned.rows), np.nan)
        self._filled, self._guessed = np.zeros(self._values.shape), np.zeros(self._values.shape, np.bool_)
        self._first: list[int] = []
        self._time_from = functools.cache(
            lambda first, item: saving.save(aligned.axis_from(first, item), aligned.rows - first)
        )
        self._last_offset = functools.cache(aligned.last_offset)
        for index, (item, start) in enumerate(zip(aligned.items, aligned.starts, strict=True)):
            self._place(index, item, start)
        recent = np.array(self._first) > aligned.rows - _ROWS_TO_SETTLE
        self.new = recent & ~recent.all()
        if self.new.any():
            self._take_back()

    def series(self, nodes: Nodes) -> Iterator[NodeSeries]:
        yield from map(self._sum, nodes.parts)
        for index, values in enumerate(self._values):
            yield self._node([index], values)

    def warnings(self, index: int) -> list[Notice]:
        item = self._aligned.items[index]
        warnings = [*item.warnings, _NEW] if self.new[index] else list(item.warnings)
        if not (short := self._aligned.rows - self._aligned.starts[index] - len(item.data)) or _is_log(item):
            return warnings
        message = (
            f"It ends {counted(short, 'step')} before the last item does. They are taken as missing, so it is forecast "
            "to go on. If it has stopped, send zeros."
        )
        return [*warnings, Notice("ends_early", message)]

    def is_behind(self, parts: list[int], total: NodeSeries) -> bool:
        """Whether a sum is missing at last rows at which some of its items are known."""
        missing = int(np.isnan(total.values[::-1]).argmin())
        return not np.isnan(self._values[parts, self._aligned.rows - missing :]).all()

    def _place(self, index: int, item: Prepared, start: int) -> None:
        values, rows = self._values[index], self._aligned.rows
        values[start : start + len(item.data)] = item.data.values[:, 0]
        if _is_log(item):
            values[start + len(item.data) :] = 0
        if not len(known := np.flatnonzero(~np.isnan(values))):
            raise DataError("This item has no values. Give at least one, or leave it out.", ("items", index, "series"))
        self._first.append(int(known[0]))
        counts = np.arange(rows) >= known[0]
        if item.closed and item.data.calendar:
            counts &= ~item.closed.among(item.data.calendar.clock(-start, rows - start))
        self._filled[index] = counts * np.interp(np.arange(rows), known, values[known])
        self._guessed[index] = guessed = counts & np.isnan(values)
        if self._whole:
            self._filled[index, guessed] = np.diff(self._filled[index, guessed].cumsum().round(), prepend=0)

    def _take_back(self) -> None:
        """Each new item keeps its share of the older ones, so that its sums have no step and keep their season."""
        older = np.abs(self._filled).mean(axis=0, where=~self.new[:, None])
        for index in np.flatnonzero(self.new):
            before, own = np.split(self._filled[index], [first := self._first[index]])
            if level := older[first:].mean():
                before[:] = own.mean() * np.minimum(older[:first] / level, _MOST_TAKEN_BACK)
            if not (own % 1).any():  # A sum of counts stays counts.
                before[:] = np.diff(before.cumsum().round(), prepend=0)

    def _sum(self, parts: list[int]) -> NodeSeries:
        filled = self._filled[parts]
        with np.errstate(over="ignore"):
            total, sizes = filled.sum(axis=0), np.abs(filled)
        if not np.isfinite(total).all():
            raise DataError("The sum of the items is too large for floating point.", ("items",))
        unknown = (sizes * self._guessed[parts]).sum(axis=0) > _MOST_FILLED * sizes.sum(axis=0)
        node = self._node(parts, np.where(unknown | np.isnan(self._values[parts]).all(axis=0), np.nan, total))
        return self._pooled(parts, node, self._exposure) if self._exposure and self._exposure in node.inputs else node

    def _pooled(self, parts: list[int], node: NodeSeries, name: str) -> NodeSeries:
        """The counts that were seen, with the sum of their exposures."""
        rows, future = slice(self._aligned.rows - len(node.values), None), dict(node.future_inputs)
        values = self._values[parts, rows]
        exposure = np.where(np.isnan(values), 0.0, [self._input(index, name)[rows] for index in parts]).sum(axis=0)
        if name in future:
            ahead = filter(None, (self._aligned.items[index].future for index in parts))
            future[name] = np.sum([np.where(each.open_rows(), each.inputs[name], 0.0) for each in ahead], axis=0)
        total = np.where(np.isnan(node.values), np.nan, np.nansum(values, axis=0))
        return replace(node, values=total, inputs=node.inputs | {name: exposure}, future_inputs=future)

    def _node(self, parts: list[int], values: Array) -> NodeSeries:
        """It has the holidays and events of any of its items, and the mean of each input that all of them have."""
        items, first = [self._aligned.items[index] for index in parts], min(self._first[index] for index in parts)
        places = Counter(place.code for item in items for place in item.occasions.places)
        closed = _closed_in_all(items)
        position = Position(
            names=["y"],
            rows=len(values) - first,
            time=self._time_from(first, parts[0] if self._aligned.has_own_clock(parts[0]) else None),
            holidays=[code for code, _ in places.most_common(MOST_PLACES)] or None,
            events=_all_events(items) or None,
            closed=closed if closed and len(set(map(self._last_offset, parts))) == 1 else None,
        )
        names = [name for name in items[0].data.inputs if all(name in item.data.inputs for item in items)]
        futures = [item.future.inputs if item.future else {} for item in items]
        return NodeSeries(
            position.model_dump(exclude_none=True),
            values[first:],
            {name: _mean([self._input(index, name) for index in parts])[first:] for name in names},
            {name: _mean([each[name] for each in futures]) for name in names if all(name in each for each in futures)},
        )

    def _input(self, index: int, name: str) -> Array:
        column, start = self._aligned.items[index].data.inputs[name], self._aligned.starts[index]
        return np.pad(column, (start, self._aligned.rows - start - len(column)), constant_values=np.nan)


def _is_log(item: Prepared) -> bool:
    """Of sales, say: a step with no rows is 0, even after its last."""
    return item.open_step is not None and item.open_step.resample in ("sum", "count")


def _mean(columns: Sequence[Array]) -> Array:
    counts = np.count_nonzero(~np.isnan(columns), axis=0)
    return np.where(counts > 0, np.nansum(columns, axis=0) / np.maximum(counts, 1), np.nan)


def _all_events(items: Sequence[Prepared]) -> list[Event]:
    by_name: dict[str, list[Event]] = {}
    for item in items:
        for event in item.occasions.events:
            by_name.setdefault(event.name, []).append(event)
    return [
        Event(
            name=alike[0].name,
            dates=list(dict.fromkeys(date for event in alike for date in event.dates)),
            before=max(event.before for event in alike),
            after=max(event.after for event in alike),
        )
        for alike in sorted(by_name.values(), key=len, reverse=True)[:MOST_EVENTS]
    ]


def _closed_in_all(items: Sequence[Prepared]) -> list[list[int]] | None:
    closed = [item.closed.minutes for item in items if item.closed]
    return (ClosedSteps(np.logical_and.reduce(closed)).save() or None) if len(closed) == len(items) else None
