"""Outliers that the gate cannot judge, because they come before the model can predict anything.

A wild value there enters the state, and the gate then rejects the good values instead. Nor can it see that
an outlier which comes in every cycle is a change in the season.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, takewhile

import numpy as np

from core.arrays import Array, Mask
from core.changes.finding import ROWS_SEARCHED, Patience, find
from core.changes.skipped import RECURRING, seasons
from core.data import Data
from core.errors import DataError, Notice
from core.model import Model
from core.options import Outliers, RunOptions
from core.results import Outlier, Run

REACH = 4
_NORMAL_MAD = 1.4826
_EARLY_ROWS, _MOST_TRIED, _MOST_FOUND = 1000, 64, 3
# Leaving a value out must divide the later squared errors by this.
_RELIEF = 4.0
_PLAINLY_SCALED = 0.8
_ROOM = 2.0  # a changed step's scores differ once it is taken in
_SCALED = Notice(
    "recurring_outliers",
    "A shift has scaled the season, so the outliers from there on are not skipped. The auto model allows for one.",
)
_MANY = Notice(
    "many_outliers",
    "Over a tenth of the values were skipped as outliers. The model may be too rigid, or the threshold too low.",
)


def spread(values: Array) -> float:
    """A standard deviation from the median absolute deviation; from the upper decile where most values tie."""
    values = values[np.isfinite(values)]
    if not len(values):
        return np.inf
    distances = np.abs(values - np.median(values))
    return _NORMAL_MAD * float(np.median(distances)) or float(np.quantile(distances, 0.9)) or np.inf


def isolated(table: Array, threshold: float) -> Mask:
    """Values far from the median of their neighbours in the same column (Hampel's rule)."""
    found = np.zeros(table.shape, np.bool_)
    for column, marks in zip(table.T, found.T, strict=True):
        seen = ~np.isnan(column)
        if len(values := column[seen]) > 2 * REACH:
            windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, REACH, "reflect"), 2 * REACH + 1)
            marks[seen] = np.abs(values - np.median(windows, axis=1)) > threshold * spread(np.diff(values)) / 2**0.5
    return found


def without(data: Data, marked: Mask) -> Data:
    return data.with_values(np.where(marked, np.nan, data.values))


def run_from_start(model: Model, data: Data, options: RunOptions, estimated: bool = False) -> Run:
    """`Model.run`, also skipping wild values in the start, which have no score.

    A model `estimated` from these rows takes in a changed season too. That looks ahead, so a filled model does not:
    its run must equal a series of updates.
    """
    run, rule = model.run(data, options), options.outliers
    if rule is None or not rule.skip:
        return run
    if (wild := _wild_at_start(model, data, rule, run)).any():
        data = without(data, wild)
        run = model.run(data, options)
    scaled = _scaled_rows(model, data) if estimated and run.outliers and rule.max_run is not None else None
    if scaled is not None and (changed := {each for each in run.outliers if scaled[each.row, each.series]}):
        run = _taking_in(changed, model, data, options, run, replace(rule, skip=False))
    elif estimated and (changed := _changed_steps(run.outliers, len(data), rule)):
        wider = replace(rule, threshold=_ROOM * max(abs(each.score) for each in changed))
        run = _taking_in(changed, model, data, options, run, wider)
    if wild.any():
        found = [Outlier(int(row), int(series), np.nan, True) for row, series in np.argwhere(wild)]
        run = replace(run, outliers=tuple(sorted([*found, *run.outliers], key=lambda each: (each.row, each.series))))
    skipped = sum(outlier.skipped for outlier in run.outliers)
    return replace(run, warnings=(*run.warnings, _MANY)) if skipped > max(5, 0.1 * data.values.size) else run


def _changed_steps(outliers: Sequence[Outlier], rows: int, rule: Outliers) -> set[Outlier]:
    """Skipped values that have come at one step of a cycle, on one side, over `max_run` times running up to the end."""
    skipped = {(each.row, each.series, each.score > 0): each for each in outliers if each.skipped}
    latest, found = list(skipped)[-_MOST_TRIED:], set()
    for (before, *_), (row, series, above) in combinations(latest, 2) if rule.max_run is not None else ():
        if (lag := row - before) > 1 and row + lag >= rows:
            steps = ((earlier, series, above) for earlier in range(row, -1, -lag))
            chain = [skipped[key] for key in takewhile(skipped.__contains__, steps)]
            found |= set(chain) if len(chain) > max(rule.max_run or 0, 2) else set()
    return found


def _scaled_rows(model: Model, data: Data) -> Mask:
    """The values from a shift that has scaled the season, but for spikes. The gate's jump moves only the level, and
    would leave the season's peaks to be skipped. Under a transform, and in an ensemble, the jump does well enough.
    """
    found, y, periods = np.zeros(data.values.shape, np.bool_), data.values[:, 0], seasons(model)
    if len(data.names) > 1 or not periods or {"transform", "members"} & model.spec.keys() or not np.nanmin(y) > 0:
        return found
    first = max(len(y) - ROWS_SEARCHED, 0)
    with np.errstate(all="ignore"):
        changes = find(y[first:], tuple(map(float, periods)), Patience()).changes
    for change in changes:
        if change.kind == "shift" and not change.period and _scales(y, first + change.index, periods[0]):
            found[first + change.index :] = True
    for change in (each for each in changes if each.kind == "spike"):
        found[first + change.index] = False
    return found


def _scales(y: Array, row: int, period: int) -> bool:
    """Whether the cycle from this row is much more like a multiple of the one before than like it plus a constant."""
    after = y[row : row + period]
    before = y[row - period : row][: len(after)] if row >= period else np.nan
    if np.count_nonzero(~np.isnan(after / before)) < 3:
        return False
    return bool(np.nanstd(after - before * np.nanmean(after / before)) < _PLAINLY_SCALED * np.nanstd(after - before))


def _taking_in(changed: set[Outlier], model: Model, data: Data, options: RunOptions, gated: Run, rule: Outliers) -> Run:
    """The run again with the other skipped values missing, under a `rule` that lets these in."""
    others = [each for each in gated.outliers if each.skipped and each not in changed]
    marked = np.zeros(data.values.shape, np.bool_)
    for each in others:
        marked[each.row, each.series] = True
    run = model.run(without(data, marked), replace(options, outliers=rule))
    outliers = sorted([*others, *run.outliers], key=lambda each: (each.row, each.series))
    return replace(run, outliers=tuple(outliers), warnings=(*run.warnings, RECURRING if rule.skip else _SCALED))


def _wild_at_start(model: Model, data: Data, rule: Outliers, run: Run) -> Mask:
    wild = np.zeros(data.values.shape, np.bool_)
    unscored = (np.isnan(run.standardized) & ~np.isnan(data.values))[:_EARLY_ROWS]
    if not unscored.any():
        return wild
    early = data.rows(0, 4 * int(np.nonzero(unscored)[0].max()) + 24)
    marked = [outlier for outlier in run.outliers if outlier.row < len(early)]
    if marked and not marked[-1].skipped and all(outlier.skipped for outlier in marked[:-1]):
        return wild  # the gate recovered with one jump, as a run of updates would have
    unscored, suspects = unscored[: len(early)], isolated(early.values, rule.threshold)[:_EARLY_ROWS]
    everyone = len(marked) > 2 and np.count_nonzero(unscored) <= _MOST_TRIED
    places = [(row, series) for row, series in np.argwhere(unscored & (suspects | everyone))[:_MOST_TRIED].tolist()]
    for _ in range(_MOST_FOUND):
        if (worst := _most_harmful(model, without(early, wild[: len(early)]), places, rule.threshold)) is None:
            break
        wild[worst] = True
        places.remove(worst)
    return wild


def _most_harmful(model: Model, early: Data, places: list[tuple[int, int]], threshold: float) -> tuple[int, int] | None:
    if not places:
        return None
    squares, best, most_relief = model.run(early, RunOptions()).errors ** 2, None, _RELIEF
    for row, series in places:
        values = early.values.copy()
        values[row, series] = np.nan
        try:
            left = model.run(early.with_values(values), RunOptions()).errors[:, series] ** 2
        except DataError:  # too few values are left
            continue
        before, left = squares[:, series][~np.isnan(squares[:, series])], left[~np.isnan(left)]
        if (
            len(left) > REACH
            and before.max() > threshold**2 * left.mean()
            and before.mean() > most_relief * left.mean()
        ):
            best, most_relief = (row, series), before.mean() / max(left.mean(), 1e-300)
    return best
