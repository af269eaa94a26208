"""The items of a hierarchy on one time axis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.errors import DataError, Path, relocated
from service.schemas.hierarchy import HierarchyItem
from service.schemas.series import Series
from service.series import Prepared, prepare
from service.settings import Settings
from service.timeaxis.axes import GridAxis, IndexAxis, ListedAxis, time_at
from service.timeaxis.civil import DAY, month_of

# Fewer stamps than this do not show a step, and take that of the longest item.
_STAMPS_FOR_A_STEP = 5


@dataclass(frozen=True)
class Aligned:
    """Item `i` starts at row `starts[i]` of the `rows` of `axis`."""

    items: list[Prepared]
    starts: list[int]
    rows: int
    axis: GridAxis | IndexAxis

    def axis_from(self, row: int, item: int | None = None) -> GridAxis | IndexAxis:
        """The shared axis, or the same instants on an item's own clock."""
        if item is None:
            return _starting_at(self.axis, row)
        own = self.items[item].axis
        assert isinstance(own, GridAxis)
        return _starting_at(own, row - self.starts[item])

    def has_own_clock(self, item: int) -> bool:
        """Whether its hours and days are those of another time zone."""
        own, shared = self.items[item].axis, self.axis
        if not (isinstance(own, GridAxis) and isinstance(shared, GridAxis)) or shared.grid.local:
            return False
        return own.notation.zone != shared.notation.zone or own.offsets is not None or shared.offsets is not None

    def last_offset(self, item: int) -> int:
        """From UTC, where the items' rows are the same instants and not the same local times."""
        if not isinstance(own := self.items[item].axis, GridAxis) or own.grid.local:
            return 0
        offsets = own.last(self.rows - self.starts[item]).offsets
        return 0 if offsets is None else int(offsets[0])


def align(items: Sequence[HierarchyItem], horizon: int, settings: Settings) -> Aligned:
    longest = max(range(len(items)), key=lambda index: _length(items[index]))
    guide = _prepared(items[longest], longest, horizon, settings)
    axis = guide.axis
    assert not isinstance(axis, ListedAxis)
    prepared, starts = [], []
    for index, item in enumerate(items):
        each = guide if index == longest else _prepared(_with_step(item, axis), index, horizon, settings)
        if isinstance(axis, GridAxis) and _is_weekdays_of(each, axis):
            each = _prepared(_with_frequency(item, axis.label), index, horizon, settings)
        prepared.append(each)
        starts.append(_start(each, axis, longest, ("items", index, "series")))
    first = min(starts)
    rows = max(start + len(each.data) for start, each in zip(starts, prepared, strict=True)) - first
    return Aligned(prepared, [start - first for start in starts], rows, _starting_at(axis, first))


def _starting_at(axis: GridAxis | IndexAxis, row: int) -> GridAxis | IndexAxis:
    if isinstance(axis, IndexAxis):
        return axis
    offsets = axis.offsets and (axis.offsets[0] - row, axis.offsets[1])
    return replace(axis, grid=axis.grid.starting_at(row), offsets=offsets)


def _length(item: HierarchyItem) -> int:
    values = item.series.values if isinstance(item.series, Series) else item.series
    return len(next(iter(values.values()), ()) if isinstance(values, dict) else values)


def _with_step(item: HierarchyItem, axis: GridAxis | IndexAxis) -> HierarchyItem:
    few = _length(item) < _STAMPS_FOR_A_STEP or (isinstance(item.series, Series) and item.series.start is not None)
    return _with_frequency(item, axis.label) if few and isinstance(axis, GridAxis) else item


def _with_frequency(item: HierarchyItem, frequency: str | float | None) -> HierarchyItem:
    """Unless it gives its own, or has no times."""
    series = item.series
    if not isinstance(series, Series) or series.frequency is not None or (series.time is None and series.start is None):
        return item
    return item.model_copy(update={"series": series.model_copy(update={"frequency": frequency})})


def _is_weekdays_of(item: Prepared, axis: GridAxis) -> bool:
    """A shop that shuts at weekends has the days of those that do not."""
    return (item.frequency, axis.label) == ("B", "P1D")


def _prepared(item: HierarchyItem, index: int, horizon: int, settings: Settings) -> Prepared:
    here = ("items", index)
    if isinstance(item.series, Series) and item.series.spacing == "irregular":
        raise DataError("Only series with regular spacing can be summed.", (*here, "series", "spacing"))
    with relocated(("series",), (*here, "series")), relocated(("future",), (*here, "future")):
        prepared = prepare(item.series, settings, horizon=horizon, future=item.future)
    if len(prepared.data.names) > 1:
        raise DataError("An item is one series. Send each as an item of its own.", (*here, "series", "values"))
    return prepared


def _start(item: Prepared, axis: GridAxis | IndexAxis, guide: int, path: Path) -> int:
    """The row of `axis` at which the item starts. With no times, rows count back from the end."""
    own, rows = item.axis, len(item.data)
    if isinstance(own, IndexAxis) and isinstance(axis, IndexAxis):
        if own.frequency and axis.frequency and not own.frequency.matches(axis.frequency):
            raise _other_step(item, axis, guide, path)
        return -rows
    if (
        not (isinstance(own, GridAxis) and isinstance(axis, GridAxis))
        or own.notation.calendar != axis.notation.calendar
    ):
        raise DataError(f"This item and item {guide} have different kinds of time. Give all dates, or all none.", path)
    if not own.grid.frequency.matches(axis.grid.frequency):
        raise _other_step(item, axis, guide, path)
    if axis.grid.frequency.length < DAY and {_offset_kind(own), _offset_kind(axis)} == {"unsaid", "local"}:
        raise DataError(f"Of this item and item {guide}, only one has a time zone. Give both a `timezone`.", path)
    if own.grid == axis.grid:
        return 0
    ends = np.concatenate([own.stamps(row, row + 1).clock(axis.grid.local) for row in (0, rows - 1)])
    places = axis.grid.nearest(ends)
    points = axis.grid.points(places)
    missed = np.abs(points - ends) > axis.grid.frequency.length / 10
    if axis.grid.frequency.unit == "months":  # 31 January is near 1 February, and stands for another month.
        missed |= month_of(points // DAY) != month_of(ends // DAY)
    if missed.any() or places[1] - places[0] != rows - 1:
        raise DataError(
            f"This item's time {time_at(own, 0 if missed[0] else rows - 1)} lies between the steps of item {guide}, "
            f"such as {time_at(axis, 0)}. Stamp all items alike.",
            path,
        )
    return int(places[0])


def _offset_kind(axis: GridAxis) -> str:
    if (offsets := axis.last(1).offsets) is None:
        return "utc" if axis.notation.per_second else "unsaid"
    return "local" if offsets.any() else "utc"


def _other_step(item: Prepared, axis: GridAxis | IndexAxis, guide: int, path: Path) -> DataError:
    return DataError(
        f"This item's frequency is {item.frequency} and that of item {guide} is {axis.label}. Items must share one. "
        "If it only has gaps, give its `frequency`; if not, `resample` to the longer step.",
        path,
    )
