"""Spikes and jumps of level, by adding the largest, refitting and then pruning (Chen and Liu, 1993)."""

import math

import numpy as np
from scipy import ndimage, special

from core.arrays import Array, Mask
from core.changes import kernels as k
from core.changes.baseline import Baseline, Marks, fitted

# The nominal chance of a false break in a series. The level's variances are chosen after the break is, so the true
# chance is higher: `python -m benchmarks.changes` measures it.
_FALSE_ALARM = 0.002
# A break inflates the variances until it is allowed for, so it is tried at this share of the threshold.
_TRIAL_SHARE = 0.7
# One round takes breaks that are so many rows apart, and near the largest: smaller ones may be its echoes.
_APART, _NEAR_LARGEST = 50, 0.55
_MOST_ROUNDS, _MOST_SHARE = 12, 0.2
# A break is part of a season of at least so many rows if, a cycle away, there is this share of it.
_LONG_SEASON, _RECURRING_SHARE = 12, 0.6
# Or if it is not this many times what is usual at its step: a peak may vary more than other rows.
_BEYOND_ITS_STEP = 4.0
# Chosen on simulated noise: up to so many values the threshold holds for long tails too, and from there a unit of
# excess kurtosis adds this share to it.
_SHORT, _PER_KURTOSIS = 16, 1.0


def threshold(values: int) -> float:
    """Bonferroni's bound for two tests a row. Half the freedom is allowed for the rough scale."""
    return float(-special.stdtrit(max(values / 2, 4), _FALSE_ALARM / (4 * values)))


def tail_weight(errors: Array) -> float:
    """How far the largest of the ordinary errors exceed a normal's, if they do."""
    sizes = np.sort(np.abs(errors[~np.isnan(errors)]))
    if len(sizes) < 60 or not (middle := sizes[int(0.683 * len(sizes))]):
        return 1.0
    # The ratio has a standard error of about 1.2 / sqrt(n).
    return min(max(float(sizes[int(0.97 * len(sizes))] / (2.17 * middle)) - 1.2 / math.sqrt(len(sizes)), 1.0), 2.0)


def _spike_weight(errors: Array, tails: float) -> float:
    """A spike is one error, and the largest of many grows far faster with their kurtosis than a high quantile does."""
    squares = errors[~np.isnan(errors)] ** 2
    if len(squares) < 2 * _SHORT or not squares.any():
        return 1.0
    excess = float(np.mean(squares**2) / np.mean(squares) ** 2 - 3)
    # The largest of n values of Student's t with 5 degrees of freedom grows as their fifth root.
    return max(min(1 + _PER_KURTOSIS * excess, (len(squares) / _SHORT) ** 0.2, 2.0), tails)


def search(z: Array, periods: tuple[float, ...], settled: Marks, caution: float) -> Baseline:
    """The baseline with the `settled` marks and any more that pass `caution` times the threshold."""
    marks, values = settled.copy(), int(np.count_nonzero(~np.isnan(z) & ~settled.hidden))
    bar, baseline = caution * threshold(values), fitted(z, periods, settled)
    for _ in range(_MOST_ROUNDS):
        spikes, shifts = _largest(baseline, periods, _TRIAL_SHARE * bar)
        if not (spikes.any() or shifts.any()) or (marks.hidden ^ settled.hidden).sum() > _MOST_SHARE * values:
            break
        marks.hidden[spikes], marks.jumps[shifts] = True, True
        baseline = fitted(z, periods, marks)
    while True:
        tried = np.array([marks.hidden ^ settled.hidden, marks.jumps ^ settled.jumps])
        # Long tails give lone errors, and no runs of them.
        weights = np.full(tried.shape, tails := tail_weight(baseline.errors))
        lone = ndimage.convolve1d(tried[0].astype(np.int64), [1, 1, 0, 1, 1], mode="constant") == 0
        weights[0, lone] = _spike_weight(baseline.errors, tails)
        strength = np.where(tried, np.abs(baseline.scores) / weights, np.inf)
        if not (weak := strength < bar).any():
            return baseline
        weak &= strength == ndimage.minimum_filter1d(strength.min(axis=0), 2 * _APART)
        marks.hidden[weak[0]], marks.jumps[weak[1]] = False, False
        baseline = fitted(z, periods, marks)


def _largest(baseline: Baseline, periods: tuple[float, ...], bar: float) -> tuple[Mask, Mask]:
    strength = np.abs(baseline.scores) * ~np.array([baseline.marks.hidden, baseline.marks.jumps])
    ordinary = np.flatnonzero(~np.isnan(baseline.adjusted) & ~baseline.marks.hidden)
    # A level needs two values on each side. Short of that, they are spikes.
    strength[1, : ordinary[:2][-1] + 1] = strength[1, ordinary[-1] :] = 0.0
    strength[1, baseline.marks.hidden] = 0.0
    strength[strength < bar] = 0.0
    for kind, row in np.argwhere(strength).tolist():
        if any(_recurs(baseline, kind, row, period) for period in periods if period >= _LONG_SEASON):
            strength[kind, row] = 0.0
    # With two cycles a spike shows as much in the other one. Of the two, the further from the level is to blame.
    strength[0] *= np.where(np.abs(baseline.excesses[0]) < np.abs(baseline.season), 0.9, 1.0)
    best = strength.max(axis=0)
    chosen = (best > _NEAR_LARGEST * best.max()) & (best == ndimage.maximum_filter1d(best, 2 * _APART))
    return chosen & (strength[0] == best), chosen & (strength[0] < best)


def _recurs(baseline: Baseline, kind: int, row: int, period: float) -> bool:
    """Whether the like is seen a cycle before or after, give or take a fiftieth of one."""
    size, excess = baseline.table[row, k.SHIFT if kind else k.SPIKE], baseline.excesses[kind]
    if not kind:
        same_step = row + np.round(period * np.array([-4, -3, -2, -1, 1, 2, 3, 4])).astype(np.int64)
        usual = np.abs(baseline.table[same_step[(same_step >= 0) & (same_step < len(excess))], k.SPIKE])
        if len(usual := usual[~np.isnan(usual)]) > 3 and _BEYOND_ITS_STEP * np.median(usual) > abs(size):
            return True
        # A peak that falls a row early or late, as in a year of weeks, leaves a dip where it was expected.
        beside = np.sign(size) * baseline.table[max(row - 1, 0) : row + 2, k.SPIKE]
        if period % 1 and abs(excess[row]) < abs(size) / 3 and (beside < -_RECURRING_SHARE * abs(size)).any():
            return True
    if not (own := np.sign(size) * excess[row]) > _RECURRING_SHARE * abs(size):
        return False
    least, reach = max(_RECURRING_SHARE * own, k.GATE * baseline.step_sd), round(period / 50)
    others = (row - round(period), row + round(period))
    return any((np.sign(size) * excess[max(at - reach, 0) : max(at + reach + 1, 0)] > least).any() for at in others)
