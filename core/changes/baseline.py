"""What a series would be without its breaks: a local linear trend and seasons, which breaks cannot bend."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from core.arrays import Array, Mask
from core.changes import kernels as k
from core.changes.scale import robust_sd

# Variances of the level's and the slope's steps, over the noise's: from a line through noise to a smooth curve.
_STEPS = (
    *((level, 0.0) for level in (0.0, 0.01, 0.05, 0.2, 1.0, 4.0, 50.0)),
    *((0.0, 1e-4), (0.0, 3e-3), (0.2, 0.03), (1.0, 0.3), (10.0, 1.0), (10.0, 20.0)),
)
_ROWS_TO_CHOOSE = 1500
# The trend under a season follows only cycles this many times longer.
_STIFFNESS = 3.0
_NEIGHBOURS = 25
# A scale from so few neighbours is rough, so it counts only where it is clearly above the whole series'.
_LOCAL_SHARE = 0.85
# Noise is never taken for less than this share of the range, within which the kernels keep their precision.
_LEAST_NOISE = 1e-4


@dataclass(frozen=True)
class Marks:
    """The rows that are `hidden`, and those at which the level `jumps`."""

    hidden: Mask
    jumps: Mask

    @staticmethod
    def none(rows: int) -> "Marks":
        return Marks(np.zeros(rows, np.bool_), np.zeros(rows, np.bool_))

    def copy(self) -> "Marks":
        return Marks(self.hidden.copy(), self.jumps.copy())


@dataclass(frozen=True)
class Baseline:
    """`adjusted` is the series less its `season`, which has those of the `periods` that help.

    table   the columns of `kernels.smooth`, with variances in units of `sd` squared
    errors  the standardized one-step errors, cut off at the gate
    """

    adjusted: Array
    season: Array
    periods: tuple[float, ...]
    marks: Marks
    steps: tuple[float, float]
    sd: float
    table: Array
    errors: Array

    @cached_property
    def local_sd(self) -> Array:
        """Larger where the rows around are wilder than the rest."""
        known = ~np.isnan(self.errors)
        squares = np.where(known, self.errors**2, 0.0)
        sums, counts = (
            ndimage.uniform_filter1d(each, _NEIGHBOURS, mode="constant") * _NEIGHBOURS - each
            for each in (squares, known.astype(np.float64))
        )
        return self.sd * np.sqrt(np.maximum(_LOCAL_SHARE**2 * sums / np.maximum(counts, 1), 1.0))

    @cached_property
    def scores(self) -> Array:
        """(2, rows): the t statistics of a spike and of a shift at each row; 0 where there is no telling."""
        sizes, variances = self.table[:, [k.SPIKE, k.SHIFT]].T, self.table[:, [k.SPIKE_VARIANCE, k.SHIFT_VARIANCE]].T
        scores = np.nan_to_num(sizes / (self.local_sd * np.sqrt(variances)), posinf=0.0, neginf=0.0)
        return scores * ~np.isnan(self.adjusted)

    @cached_property
    def excesses(self) -> tuple[Array, Array]:
        """With the season left in: how far each value is from the level, and from the value before."""
        return self.table[:, k.SPIKE] + self.season, np.diff(self.adjusted + self.season, prepend=np.nan)

    @property
    def step_sd(self) -> float:
        """That of an ordinary step from one row to the next."""
        return self.sd * math.sqrt(2 + sum(self.steps))

    @property
    def level(self) -> Array:
        """At each row that has a value, from all the others."""
        return self.adjusted - self.table[:, k.SPIKE]

    def before(self, row: int, marks: Marks) -> "Baseline":
        """Fitted to the rows before this one, so that nothing from there on can have shaped it."""
        rows = slice(max(row - _ROWS_TO_CHOOSE, 0), row + 1)
        known = np.append(self.adjusted[rows][:-1], np.nan)
        return fitted(known, (), Marks(marks.hidden[rows], np.append(marks.jumps[rows][:-1], False)))

    def projection(self, row: int, count: int) -> tuple[Array, Array]:
        """The forecast of `count` rows from `row` on, given those before, and its standard deviation."""
        level, slope, p, c, s = self.table[row, k.LEVEL :]
        ahead, (level_step, slope_step) = np.arange(float(count)), self.steps
        p -= k.FREE * self.marks.jumps[row]
        variance = 1 + p + ahead * (2 * c + level_step) + ahead**2 * s + ahead**3 * slope_step / 3
        return level + ahead * slope, self.sd * np.sqrt(variance)


def fitted(z: Array, periods: tuple[float, ...], marks: Marks) -> Baseline:
    """`z` starts near zero, and has a range of about one."""
    season, used = np.zeros(len(z)), []
    for period in periods:
        if len(z) >= 1.5 * period and (more := _season(z - season, period, marks)) is not None:
            season += more
            used.append(period)
    adjusted, jumps = z - season, np.where(marks.jumps, k.FREE, 0.0)
    ordinary = np.where(marks.hidden, np.nan, adjusted)
    moves, errors = _moves(adjusted, marks), np.empty(len(z))
    size = max(robust_sd(moves - np.median(moves)) or float(moves.std()), _LEAST_NOISE) if len(moves) else 1.0

    def deviance(steps: tuple[float, float], rows: slice) -> float:
        return k.gated(ordinary[rows], jumps[rows], *steps, size / math.sqrt(2 + sum(steps)), errors[rows])

    steps = min(_STEPS, key=lambda steps: deviance(steps, slice(-_ROWS_TO_CHOOSE, None)))
    deviance(steps, slice(None))
    known = errors[~np.isnan(errors)]
    ratio = math.sqrt(np.mean(known**2)) if len(known) and size > _LEAST_NOISE else 1.0
    sd = size / math.sqrt(2 + sum(steps)) * ratio
    return Baseline(
        adjusted, season, tuple(used), marks.copy(), steps, sd, _smoothed(adjusted, marks, steps), errors / ratio
    )


def _smoothed(z: Array, marks: Marks, steps: tuple[float, float]) -> Array:
    table = np.empty((len(z), k.COLUMNS))
    k.smooth(z, np.where(marks.hidden, k.FREE, 0.0), np.where(marks.jumps, k.FREE, 0.0), *steps, table)
    return table


def _moves(z: Array, marks: Marks, lag: int = 1) -> Array:
    """The steps between ordinary values, but for those across a jump."""
    rows = np.flatnonzero(~np.isnan(z) & ~marks.hidden)
    values, stretches = z[rows], np.cumsum(marks.jumps)[rows]
    return (values[lag:] - values[:-lag])[stretches[lag:] == stretches[:-lag]]


def _season(z: Array, period: float, marks: Marks) -> Array | None:
    """Each row's effect comes from other cycles alone, so a season that is not there makes the series rougher."""
    stiff, season = (0.0, (2 * math.pi / (_STIFFNESS * period)) ** 4), np.zeros(len(z))
    for _ in range(2):
        known = np.nan_to_num(season)
        detrended = _smoothed(z - known, marks, stiff)[:, k.SPIKE] + known
        k.cycle_medians(np.where(marks.hidden, np.nan, detrended), period, season)
    lag = max(int(period / 8), 1)  # a long, smooth season hardly shows from one row to the next
    after, before = _moves(z - season, marks, lag), _moves(z + 0 * season, marks, lag)
    if 2 * len(after) < np.count_nonzero(~np.isnan(z)):
        return None
    return season if np.abs(after - after.mean()).sum() < np.abs(before - before.mean()).sum() else None
