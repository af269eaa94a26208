"""Scores of forecasts against what happened.

Errors follow Hyndman and Koehler (2006), and the interval score Gneiting and Raftery (2007), section 6.2.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from core.arrays import Array, Integers, Mask


@dataclass(frozen=True)
class Scores:
    """NaN where undefined. `mape` and `smape` are in percent; the last three have the levels as their first axis."""

    count: Integers
    mae: Array
    rmse: Array
    bias: Array
    mape: Array
    smape: Array
    mase: Array
    coverage: Array
    interval_score: Array
    msis: Array


def score(
    actual: Array, point: Array, bounds: Array, levels: Sequence[float], scale: Array, over: tuple[int, ...]
) -> Scores:
    """Averages over the axes `over`, of the values of `actual` that are not NaN.

    `bounds` is (levels, 2, *actual.shape): lower and upper. `scale` broadcasts to `actual`, and where it is 0 or
    NaN the scaled scores leave the value out.
    """
    seen = ~np.isnan(actual)
    scaled = seen & (scale > 0)

    def mean(values: Array, where: Mask = seen) -> Array:
        return np.where(where, values, 0.0).sum(axis=over) / where.sum(axis=over)

    with np.errstate(all="ignore"):
        error = point - actual
        size = np.abs(error)
        unit = size[seen].max(initial=0.0) or 1.0  # Keeps the squares in range.
        covered, penalties = [], []
        for level, (lower, upper) in zip(levels, bounds, strict=True):
            outside = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
            covered.append(mean(np.where(np.isnan(outside), np.nan, outside == 0)))
            penalties.append(upper - lower + 200 / (100 - level) * outside)
        return Scores(
            count=seen.sum(axis=over),
            mae=mean(size),
            rmse=unit * np.sqrt(mean((size / unit) ** 2)),
            bias=mean(error),
            mape=100 * mean(np.where(actual == 0, np.nan, size / np.abs(actual))),
            smape=200 * mean(np.where(size == 0, 0.0, size / (np.abs(actual) + np.abs(point)))),
            mase=mean(size / scale, scaled),
            coverage=np.array(covered),
            interval_score=np.array([mean(penalty) for penalty in penalties]),
            msis=np.array([mean(penalty / scale, scaled) for penalty in penalties]),
        )


def naive_errors(values: Array, period: int, origins: Integers) -> Array:
    """(origins, series): the mean of |y[t] - y[t - period]| over the rows before each origin. NaN if there is none."""
    changes = np.full(values.shape, np.nan)
    with np.errstate(all="ignore"):
        changes[period:] = np.abs(values[period:] - values[:-period])
        return np.nancumsum(changes, axis=0)[origins - 1] / np.cumsum(~np.isnan(changes), axis=0)[origins - 1]
