"""Local regression, and the seasonal-trend decomposition built on it (STL: Cleveland et al., 1990)."""

import math

import numpy as np

from core.arrays import BOOL, F1, INT, Array, kernel

_SEASONAL_SPAN = 11


def loess(times: Array, values: Array, at: Array, span: int, linear: bool = True) -> Array:
    """Tricube-weighted lines (or means) through the `span` nearest points, at the rising times `at`.

    A wide span is evaluated ten times a span, and interpolated between.
    """
    step = math.ceil(span / 10) if span > 20 else 1
    knots = at if step == 1 else np.append(at[:-1:step], at[-1])
    fitted = np.empty(len(knots))
    _loess(np.ascontiguousarray(times), np.ascontiguousarray(values), knots, span, linear, fitted)
    return fitted if step == 1 else np.interp(at, knots, fitted)


def decompose(values: Array, period: int) -> tuple[Array, Array]:
    """The (rows,) trend and season of a series with gaps, by two passes of STL with a seasonal span of 11."""
    rows = np.arange(len(values), dtype=np.float64)
    seen = ~np.isnan(values)
    trend_span = math.ceil(1.5 * period / (1 - 1.5 / _SEASONAL_SPAN)) | 1
    trend = season = np.zeros(len(values))
    for _ in range(2):
        cycles = _smooth_phases(values - trend, period)
        low_pass = moving_mean(moving_mean(moving_mean(cycles, period), period), 3)
        season = cycles[period:-period] - loess(rows, low_pass, rows, period | 1)
        trend = loess(rows[seen], (values - season)[seen], rows, trend_span)
    return trend, season


def _smooth_phases(values: Array, period: int) -> Array:
    """Each phase smoothed across cycles, and carried one cycle past both ends."""
    smoothed = np.zeros(len(values) + 2 * period)
    for phase in range(period):
        column = values[phase::period]
        cycles = np.arange(-1.0, len(column) + 1)
        seen = ~np.isnan(column)
        if seen.any():
            smoothed[phase::period] = loess(cycles[1:-1][seen], column[seen], cycles, _SEASONAL_SPAN, linear=False)
    return smoothed


def moving_mean(values: Array, width: int) -> Array:
    sums = np.concatenate([[0.0], np.cumsum(values)])
    return (sums[width:] - sums[:-width]) / width


@kernel(F1, F1, F1, INT, BOOL, F1)
def _loess(x: Array, y: Array, at: Array, span: int, linear: bool, fitted: Array) -> None:
    size = min(span, len(x))
    left = 0
    for i in range(len(at)):
        while left + size < len(x) and x[left + size] - at[i] < at[i] - x[left]:
            left += 1
        # The small margin keeps a weight on points that tie for farthest, as across a gap.
        reach = (max(at[i] - x[left], x[left + size - 1] - at[i]) + (span - size) // 2) * 1.0001 + 1e-9
        sw = sx = sy = sxx = sxy = 0.0
        for j in range(left, left + size):
            d = x[j] - at[i]
            u = abs(d) / reach
            w = 1.0 - u * u * u
            w = w * w * w
            sw += w
            sx += w * d
            sy += w * y[j]
            sxx += w * d * d
            sxy += w * d * y[j]
        fitted[i] = sy / sw
        spread = sxx - sx * sx / sw
        if linear and spread > 1e-3 * sxx:
            fitted[i] -= sx / sw * (sxy - sx * sy / sw) / spread
