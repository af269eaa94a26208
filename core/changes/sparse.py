"""What would keep sparse demand from its own model: a few returns, and an earlier life with sales in every row."""

import numpy as np
from scipy import special

from core.arrays import Array
from core.changes.spec import Change, passing
from core.changes.zeros import STRAY_SHARE, runs, trace

# Negative values are returns if this share of the values are zero, and they are one or this share of the sales.
_OFTEN_ZERO, _RARE, _MOST_RETURNS = 0.3, 0.05, 200
# Sparse and steady stretches: their shares of zeros, their fewest values, and the log likelihood ratio of the split.
_SPARSE, _STEADY, _FEWEST_VALUES, _EVIDENCE = 0.5, 0.05, 8, 9.0
_SLIGHT = 0.5  # the largest sparse sale, over the steady mean


def returns(y: Array) -> list[Change]:
    rows, sales = np.flatnonzero(y < 0), y[y > 0]
    few = len(rows) <= min(max(_RARE * len(sales), 1), _MOST_RETURNS, len(sales) / 2)
    if not few or np.count_nonzero(y == 0) < _OFTEN_ZERO * np.count_nonzero(~np.isnan(y)):
        return []
    return [passing(int(row), int(row), float(y[row])) for row in rows]


def earlier_life(y: Array) -> list[Change]:
    """A launch where sparse sales became steady, or an episode of the steady ones that came before sparse ones."""
    rows = np.flatnonzero(~np.isnan(y))
    values = y[rows]
    idle = values <= trace(values)
    if len(values) < 2 * _FEWEST_VALUES or values.min() < 0 or not idle.any():
        return []
    counts, zeros = np.arange(1.0, len(values)), np.cumsum(1.0 * idle)[:-1]
    gains = _fit(zeros, counts) + _fit(idle.sum() - zeros, len(values) - counts) - _fit(idle.sum(), len(values))
    cut = int(gains.argmax()) + 1
    took_off = idle[:cut].mean() > idle[cut:].mean()
    sparse, steady = (slice(cut), slice(cut, None)) if took_off else (slice(cut, None), slice(cut))
    if gains.max() < _EVIDENCE or min(cut, len(values) - cut) < _FEWEST_VALUES:
        return []
    sales, level = values[sparse][~idle[sparse]], float(values[steady].mean())
    if idle[sparse].mean() < _SPARSE or idle[steady].mean() > _STEADY or len(runs(idle[sparse])[0]) < 2:
        return []
    # Otherwise it may be a closure that has ended, last year's season, or a stop with one leftover.
    if sales.max() > _SLIGHT * level or (len(sales) == 1 and sales[0] < STRAY_SHARE * level):
        return []
    if took_off:
        return [Change("launch", int(rows[cut]), size=level)]
    return [passing(int(rows[0]), int(rows[cut - 1]), level - float(values[sparse].mean()))]


def _fit(zeros: Array | int, count: Array | int) -> Array:
    """The binomial log-likelihood at its maximum."""
    return np.asarray(special.xlogy(zeros, zeros / count) + special.xlogy(count - zeros, 1 - zeros / count))
