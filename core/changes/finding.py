"""The changes in a series, with their sizes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.arrays import Array
from core.changes import kernels as k
from core.changes.baseline import Baseline, Marks, fitted
from core.changes.episodes import grouped
from core.changes.recovery import recovering
from core.changes.restating import restated
from core.changes.scale import Scale, steadiest
from core.changes.search import search, tail_weight
from core.changes.spec import Change, passing
from core.changes.steps import changed_steps
from core.changes.zeros import runs, trace
from core.data import Data

ROWS_SEARCHED = 10_000  # callers send no more: this bounds the work, and older changes hardly bear on a forecast
_FEWEST_VALUES = 10
_PASSES = 3
# Chosen inside M3's training parts: the level's variance over the noise's from which a series wanders, and the
# shares beyond which a departure is a fault or an unfinished period even so.
_WANDERING, _MODERATE = 1.0, (-0.45, 1.0)
# A departure is holding while each value keeps this share of its median.
_HOLDING = 0.5
# In standard deviations of the ensemble's predictions, which are wider than its errors by a fifth or so.
_LATER_THRESHOLD = 3.5
# With more zeros than this, apart from those of closed hours, the series is sparse and a large value is no break.
_SPARSE = 0.25
# A series that mostly stands still, and has moved more often than this, moves by steps.
_STILL, _FEW_MOVES = 0.8, 4
# A recovery shows in this many times the values that make a shift, and each step of it is under this share.
_ROWS_TO_RECOVER, _STAIR = 2, 0.5


@dataclass(frozen=True)
class Patience:
    """How many values make a new level, how many zeros a stop, and how many `cycles` a change in one step of the
    season of `period` rows. Thresholds are multiplied by the `caution`. These are judgements.
    """

    shift_rows: int = 3
    stop_rows: int = 3
    period: int | None = None
    cycles: int = 3
    caution: float = 1.0

    @staticmethod
    def for_season(period: float) -> "Patience":
        if period != int(period):  # weeks
            return Patience(4, 6)
        if period in (5, 6, 7):  # days, whose long weekends are no shifts and whose fortnights off are no stops
            return Patience(5, 2 * int(period) + 1, int(period))
        if period <= 12:
            return Patience(period=int(period) if period > 1 else None, cycles=2 if period == 12 else 3)
        # Within the day errors run in spells and have long tails.
        return Patience(6, 3 * int(period), int(period), caution=1.5)


@dataclass(frozen=True)
class Finding:
    """`threshold` is the score that a later value must pass to be a break, if any can be."""

    changes: tuple[Change, ...] = ()
    multiplies: bool = False
    threshold: float | None = None


@dataclass(frozen=True)
class _Series:
    """`y` on its steadiest scale is origin + unit * z."""

    y: Array
    scale: Scale
    origin: float
    unit: float

    @staticmethod
    def of(y: Array, periods: tuple[float, ...]) -> "_Series":
        scale = steadiest(y, round(min(periods, default=1)))
        scaled = scale.forward(y[~np.isnan(y)])
        return _Series(y, scale, float(scaled[0]), float(np.ptp(scaled)) or 1.0)

    @property
    def z(self) -> Array:
        return (self.scale.forward(self.y) - self.origin) / self.unit

    def restored(self, z: Array) -> Array:
        return self.scale.inverse(self.origin + self.unit * z)


def find(y: Array, periods: tuple[float, ...], patience: Patience) -> Finding:
    """`periods` are the seasons that there may be."""
    whole, y = y, _without_closed_steps(y, periods)
    values = y[~np.isnan(y)]
    if not _can_tell(values):
        return Finding()
    series, marks = _Series.of(y, periods), Marks.none(len(y))
    if steps := changed_steps(whole, series.scale, patience.period or 0):
        series = replace(series, y=_without_closed_steps(restated(steps, Data(whole)).values[:, 0], periods))
    y, z, settled = series.y, series.z, marks
    for _ in range(_PASSES):
        baseline = search(z, periods, settled, patience.caution)
        marks = grouped(baseline, settled)
        if (marks.hidden == baseline.marks.hidden).all():
            break
        settled = Marks(marks.hidden, settled.jumps)
    marks = _without_short_ends(_without_faded(marks, baseline, patience), y, patience.shift_rows)
    if (marks.hidden != baseline.marks.hidden).any() or (marks.jumps != baseline.marks.jumps).any():
        baseline = fitted(z, periods, marks)
    changes = _described(series, baseline)
    if changes and _will_last(last := changes[-1], baseline, patience):
        marks.hidden[last.index :], marks.jumps[last.index] = False, True
        changes = _described(series, fitted(z, periods, marks))
    else:
        changes = _with_recovery(changes, series, baseline, patience)
    return Finding((*steps, *changes), series.scale.multiplies, _later_bar(baseline, patience))


def measured(changes: Sequence[Change], y: Array, periods: tuple[float, ...], patience: Patience) -> Finding:
    """The user's own changes, with any sizes that they lack."""
    marks = Marks.none(len(y))
    for change in changes:
        if change.kind == "shift":
            marks.hidden[max(change.index, 0) : max(change.unsettled.stop, 0)] = True
            marks.jumps[max(change.index, 0)] |= not change.period
    if np.isnan(y).all():
        return Finding(tuple(changes))
    series = _Series.of(_without_closed_steps(y, periods), periods)
    baseline = fitted(series.z, periods, marks)
    sized = [_sized(each, series, baseline) if each.kind == "shift" and not each.sized else each for each in changes]
    values = series.y[~np.isnan(series.y) & ~marks.hidden]
    return Finding(tuple(sized), series.scale.multiplies, _later_bar(baseline, patience) if _can_tell(values) else None)


def _later_bar(baseline: Baseline, patience: Patience) -> float:
    return round(_LATER_THRESHOLD * patience.caution * tail_weight(baseline.errors), 2)


def _without_closed_steps(y: Array, periods: tuple[float, ...]) -> Array:
    """Steps of a season that are usually zero say nothing of the level."""
    for period in periods if (y == 0).any() else ():
        shares = np.empty(len(y))
        k.cycle_medians(np.where(np.isnan(y), np.nan, y != 0), period, shares)
        if np.count_nonzero((shares == 0) & (y == 0)) > 0.9 * np.count_nonzero((shares == 0) & ~np.isnan(y)):
            closed = (shares == 0) & (y == 0)
            y = y if np.count_nonzero(closed) == np.count_nonzero(~np.isnan(y)) else np.where(closed, np.nan, y)
    return y


def _can_tell(values: Array) -> bool:
    """Whether a break would stand out: not among few values, nor in sparse demand, nor where all moves are steps."""
    if len(values) < _FEWEST_VALUES or (values.min() >= 0 and np.mean(values <= trace(values)) > _SPARSE):
        return False
    moves = np.count_nonzero(np.diff(values))
    return not (moves == 0 or _FEW_MOVES < moves < (1 - _STILL) * len(values))


def _without_faded(marks: Marks, baseline: Baseline, patience: Patience) -> Marks:
    """A jump is a shift only if half of it is still there, on average, over the rows that would make a stop."""
    marks = marks.copy()
    rows = np.flatnonzero(~np.isnan(baseline.adjusted) & ~marks.hidden)
    for row in np.flatnonzero(marks.jumps & ~marks.hidden):
        place, size = int(np.searchsorted(rows, row)), baseline.table[row, k.SHIFT]
        before, after = rows[max(place - patience.stop_rows, 0) : place], rows[place : place + patience.stop_rows]
        if len(before) and len(after) and before[-1] == row - 1:
            marks.jumps[row] = (np.median(baseline.adjusted[after]) - np.median(baseline.adjusted[before])) / size > 0.5
    return marks


def _without_short_ends(marks: Marks, y: Array, shift_rows: int) -> Marks:
    """A level that too few values at either end have held is an episode."""
    marks = marks.copy()
    for row in np.flatnonzero(marks.jumps):
        ordinary = ~np.isnan(y) & ~marks.hidden
        if np.count_nonzero(ordinary[row:]) < shift_rows:
            marks.hidden[row:], marks.jumps[row] = True, False
        elif np.count_nonzero(ordinary[:row]) < 3:
            marks.hidden[:row], marks.jumps[row] = True, False
    return marks


def _will_last(change: Change, baseline: Baseline, patience: Patience) -> bool:
    """Whether a departure in the last rows is likelier a new level: it has held for the values that make a shift, or
    it is moderate, and either surprises usually last or it is one row short of a shift.
    """
    if not change.passing or not np.isnan(baseline.adjusted[change.unsettled.stop :]).all():
        return False
    departures = baseline.table[change.unsettled, k.SPIKE]
    departures = departures[~np.isnan(baseline.adjusted[change.unsettled])]
    # Zeros take longer, to make a stop. Under a large season, a scaled level departs by more at some steps.
    if len(departures) >= patience.shift_rows and change.relative != -1:
        middle = np.median(departures)
        return bool((np.sign(middle) * departures[-patience.shift_rows :] > _HOLDING * abs(middle)).all())
    moderate = change.relative is None or _MODERATE[0] < change.relative < _MODERATE[1]
    return moderate and (sum(baseline.steps) >= _WANDERING or len(change.unsettled) == patience.shift_rows - 1)


def _with_recovery(
    changes: tuple[Change, ...], series: _Series, baseline: Baseline, patience: Patience
) -> tuple[Change, ...]:
    """The last shift may be wearing off. So may an earlier one, if all since are smaller steps on its way back."""
    shifts = [each for each in changes if each.kind == "shift" and each.size]
    for i, shift in enumerate(shifts):
        later = np.array([each.size for each in shifts[i + 1 :]]) / shift.size
        if not ((later < 0) & (later > -_STAIR)).all():
            continue
        z = series.origin + series.unit * baseline.adjusted
        for each in changes:
            z[each.unsettled if each.passing else []] = np.nan
        # The steps before it would pass for wandering.
        z[: shifts[i - 1].unsettled.stop if i else 0] = np.nan
        if found := recovering(shift, z, series.scale, _ROWS_TO_RECOVER * patience.shift_rows):
            return tuple(found if each is shift else each for each in changes if each not in shifts[i + 1 :])
    return changes


def _described(series: _Series, baseline: Baseline) -> tuple[Change, ...]:
    rows, marks = np.flatnonzero(~np.isnan(series.y)), baseline.marks
    changes = [passing(int(rows[a]), int(rows[b - 1])) for a, b in zip(*runs(marks.hidden[rows]), strict=True)]
    for row in np.flatnonzero(marks.jumps).tolist():
        place = np.searchsorted(rows, row)
        around = [each for each in changes if each.passing and {rows[place - 1], row} & {each.index, each.last_index}]
        shift = replace(around[0], kind="shift") if around else Change("shift", row)
        changes = [each for each in changes if each not in around[:1]] + [shift]
    return tuple(_sized(change, series, baseline) for change in sorted(changes, key=lambda each: each.index))


def _sized(change: Change, series: _Series, baseline: Baseline) -> Change:
    rows = np.flatnonzero(~np.isnan(baseline.adjusted))
    if change.period:
        after = rows[(rows >= change.index) & ((rows - change.index) % change.period == 0)]
        before = rows[(rows < change.index) & ((change.index - rows) % change.period == 0)]
        excess = baseline.table[:, k.SPIKE] + baseline.season
        moved = np.median(excess[after]) - np.median(excess[before]) if len(before) and len(after) else 0.0
        without, found = (series.restored(series.z[after] - each).sum() / max(len(after), 1) for each in (moved, 0.0))
    elif change.kind == "shift":
        jump = change.index + int(baseline.marks.jumps[change.index :].argmax())
        level = baseline.level[rows[min(int(np.searchsorted(rows, change.unsettled.stop)), len(rows) - 1)]]
        # With no value on one side of it, a shift has no size.
        size = baseline.table[jump, k.SHIFT] if rows[0] < jump <= rows[-1] else 0.0
        without, found = series.restored(np.array([level - size, level]))
    elif change.passing and len(rows := rows[(rows >= change.index) & (rows < change.unsettled.stop)]):
        without, found = series.restored((baseline.level + baseline.season)[rows]).mean(), series.y[rows].mean()
    else:
        return change
    relative = float(found / without - 1) if without > 0 and found >= 0 else None
    sized = replace(change, size=float(found - without), relative=relative)
    if change.kind != "shift":
        return sized
    # Taking a fall from the earlier rows must not make any of them negative.
    crosses = 0 <= np.fmin.reduce(series.y[: max(change.index, 0)], initial=np.inf) < without - found
    multiplies = bool(series.scale.multiplies or crosses) if change.multiplies is None else change.multiplies
    return replace(sized, multiplies=multiplies and relative is not None and (relative > -1 or bool(change.period)))
