"""The evidence for one given period: an F test of a repeating pattern against an autoregression with a trend.

A filtered periodic pattern is still periodic, so regressing a value on its predecessors and on the pattern
allows for autocorrelated noise, random walks included, with no iteration.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from core.arrays import Array, Integers
from core.statistics.decomposition import loess
from core.statistics.scaling import standardize

MOST_HARMONICS = 12
_HARMONIC_COUNTS = (1, 2, 3, 4, 6, 8, MOST_HARMONICS)
# Phases of a fractional period are rounded to this many, so that a long series costs one pass.
_PHASES = 2048
# Those of a whole period longer than any calendar's are pooled likewise, for its harmonics alone.
_LONGEST_EXACT = 20_000
# White noise of this variance is assumed on top, or an exact sinusoid would be an exact autoregression too.
_NOISE_FLOOR = 1e-9


@dataclass(frozen=True)
class Evidence:
    """`surprisal` is minus the log of the p-value. `harmonics` gave the best test; None is one effect a phase.

    `fundamental` is the surprisal of the first harmonic alone.
    """

    surprisal: float
    harmonics: int | None = None
    fundamental: float = 0.0


class PeriodTest:
    """Tests periods on the observed `values`, of about unit variance, at the rising `rows`.

    The autoregression also looks one cycle back for each `known` season, whose slow changes would pass for others.
    """

    def __init__(self, rows: Integers, values: Array, known: Sequence[float] = (), most_lags: int = 8) -> None:
        count = len(values)
        lags = 1 if count < 24 else min(max(2, int(count ** (1 / 3) / 1.3)), most_lags)
        self._rows = rows[lags:]
        by_row = np.bincount(rows, values)
        earlier = [self._rows - round(period) - extra for period in known for extra in (0, 1)]
        cycle_back = [np.where(row >= 0, by_row[np.maximum(row, 0)], 0.0) for row in earlier]
        columns = np.vstack([self._rows / rows[-1], *cycle_back, sliding_window_view(values, count - lags)])
        self._columns = columns - columns.mean(axis=1, keepdims=True)
        self._products = self._columns @ self._columns.T + _NOISE_FLOOR * count * np.eye(len(columns))
        self._freedom = count - lags - len(columns)
        self._unexplained = _residual_squares(self._products)

    def evidence(self, period: float) -> Evidence:
        """The best of the tests with 1, 2, 3... harmonics and with every phase free, allowing for that choice."""
        groups, angles = _phases(self._rows, period)
        sizes = np.bincount(groups, minlength=len(angles))
        sums: Array = np.array([np.bincount(groups, column, len(angles)) for column in self._columns])
        phases = int(np.count_nonzero(sizes))
        room = min(phases - 2, self._freedom - 2, period - 1)
        counts = [count for count in _HARMONIC_COUNTS if 2 * count <= room or (count == 1 and room > 1)]
        patterns: dict[int | None, tuple[int, Array]] = {}
        if counts:
            projected = _on_harmonics(angles, sizes, sums, counts[-1])
            patterns = {count: (2 * count, projected[: 2 * count + 1]) for count in counts}
        if period == round(period) and 1 < phases < self._freedom:
            patterns[None] = (phases - 1, (sums / np.sqrt(np.maximum(sizes, 1))).T)
        if not patterns:
            return Evidence(0.0)
        terms = np.array([size for size, _ in patterns.values()])
        left = _residual_squares(self._products - np.array([part.T @ part for _, part in patterns.values()]))
        surprisals = _surprisal(left / self._unexplained, terms, self._freedom - terms)
        best = int(surprisals.argmax())
        return Evidence(float(surprisals[best]) - math.log(len(patterns)), list(patterns)[best], float(surprisals[0]))


def _on_harmonics(angles: Array, sizes: Integers, sums: Array, harmonics: int) -> Array:
    """The columns' coordinates in an orthonormal basis of the waves, from their (columns, phases) sums."""
    if np.count_nonzero(sizes) > _LONGEST_EXACT:
        starts = np.arange(0, len(angles), len(angles) // _PHASES)
        angles = np.add.reduceat(angles, starts) / np.diff(starts, append=len(angles))
        sizes, sums = np.add.reduceat(sizes, starts), np.add.reduceat(sums, starts, axis=1)
    filled = sizes > 0
    roots = np.sqrt(sizes[filled])[:, None]
    return np.linalg.qr(_waves(angles[filled], harmonics) * roots)[0].T @ (sums.T[filled] / roots)


def coarse_surprisal(rows: Integers, values: Array, period: float) -> float:
    """The test on means of 16 blocks a cycle, where the autoregression reaches far enough to explain slow wandering."""
    width = int(period / 16)
    sizes = np.bincount(rows // width)
    blocks = np.flatnonzero(sizes)
    means, scale = standardize(np.bincount(rows // width, values)[blocks] / sizes[blocks])
    if scale == 0 or len(blocks) < 8:
        return 0.0
    # Means are so smooth that several lags can mimic a true wave. One lag cannot, but is too lenient to count in full.
    several, one = (PeriodTest(blocks, means, (), lags).evidence(period / width).surprisal for lags in (8, 1))
    return max(several, one / 2)


def cycle_likeness(rows: Integers, values: Array, period: int) -> float:
    """The surprisal of a rank correlation between each step and the step one cycle earlier, if it is positive."""
    by_row = np.full(rows[-1] + 1, np.nan)
    by_row[rows] = values
    steps = np.diff(by_row)
    pairs = np.column_stack([steps[period:], steps[:-period]])
    pairs = pairs[~np.isnan(pairs).any(axis=1)]
    if len(pairs) < 8:
        return 0.0
    correlation = np.corrcoef(pairs.argsort(axis=0).argsort(axis=0).T)[0, 1]
    return float(-special.log_ndtr(-correlation * math.sqrt(len(pairs) - 1)))


def seasonal_pattern(rows: Integers, values: Array, period: float, harmonics: int | None) -> Array:
    """The fixed pattern at the rows, fitted in turn with a slow trend so that none of the trend leaks into it."""
    groups, angles = _phases(rows, period)
    sizes = np.bincount(groups, minlength=len(angles))
    times = rows.astype(np.float64)
    pattern = np.zeros(len(values))
    for _ in range(3):
        trend = loess(times, values - pattern, times, 2 * math.ceil(1.5 * period) + 1)
        effects = np.bincount(groups, values - trend, len(angles)) / np.maximum(sizes, 1)
        if harmonics is not None:
            waves, roots = _waves(angles, harmonics), np.sqrt(sizes)
            effects = waves @ np.linalg.lstsq(waves * roots[:, None], effects * roots, rcond=1e-6)[0]
        pattern = effects[groups] - effects[groups].mean()
    return pattern


def _phases(rows: Integers, period: float) -> tuple[Integers, Array]:
    """Each row's group, and each group's angle in the cycle."""
    if period == round(period):
        return rows % round(period), _circle(round(period))
    if len(rows) <= _PHASES:
        return np.arange(len(rows)), rows.astype(np.float64) * (2 * np.pi / period)
    return np.rint(rows * (_PHASES / period)).astype(np.int64) % _PHASES, _circle(_PHASES)


def _circle(points: int) -> Array:
    return np.linspace(0.0, 2 * np.pi, points, endpoint=False)


def _waves(angles: Array, harmonics: int) -> Array:
    """Columns 1, cos, sin, cos 2, sin 2..."""
    turns = np.cumprod(np.repeat(np.exp(1j * angles)[:, None], harmonics, axis=1), axis=1)
    return np.column_stack([np.ones(len(angles)), turns.view(np.float64)])


def _residual_squares(products: Array) -> Array:
    """What is left of the last column's sum of squares after regression on the others."""
    return 1 / np.linalg.inv(products)[..., -1, -1]


def _surprisal(ratio: Array, terms: Integers, freedom: Integers) -> Array:
    """Minus the log p-value of F tests, from ratios of residual sums of squares. It goes on where p underflows."""
    x, a, b = np.clip(ratio, 1e-300, 1 - 1e-12), freedom / 2, terms / 2
    p_values = special.betainc(a, b, x)
    series = np.maximum(1 - x * (a + b) / (a + 1), 1e-300)
    far_tail = a * np.log(x) + b * np.log1p(-x) - np.log(a * series) - special.betaln(a, b)
    return -np.where(p_values > 1e-250, np.log(np.maximum(p_values, 1e-250)), far_tail)
