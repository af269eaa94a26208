"""Unit-root tests and seasonal strength: what decides how a series is differenced."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from core.arrays import Array
from core.statistics.correlation import lagged_products
from core.statistics.decomposition import decompose
from core.statistics.factors import triangular_factor
from core.statistics.scaling import ROUNDING, standardize, trimmed

# A series is differenced by season when `seasonal_strength` passes this (Wang, Smith and Hyndman's measure).
STRONG_SEASON = 0.64
_KPSS_AT_5_PERCENT = 0.463
_MOST_ADF_LAGS = 48
_ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class UnitRootTest:
    statistic: float
    p_value: float
    lags: int


def kpss(values: Array) -> UnitRootTest | None:
    """The test whose null is a series stationary about its mean (Kwiatkowski, Phillips, Schmidt and Shin, 1992).

    Gaps are closed up. The lags are floor(3 sqrt(n) / 13). None for a constant series or under 4 values.
    """
    deviations, scale = standardize(values[~np.isnan(values)])
    count = len(deviations)
    if count < 4 or scale == 0:
        return None
    lags = int(3 * math.sqrt(count) / 13)
    products = lagged_products(deviations, lags)
    long_run = 2 * products @ (1 - np.arange(lags + 1) / (lags + 1)) - products[0]
    sums = np.cumsum(deviations)
    statistic = float(sums @ sums / (count * long_run))
    return UnitRootTest(statistic, _bridge_tail(statistic), lags)


def _bridge_tail(statistic: float) -> float:
    """P(the integral of a squared Brownian bridge > statistic), by the series of Anderson and Darling (1952)."""
    if statistic > 4:  # One minus the series would be rounding error: use the tail's leading term.
        return 2 * math.exp(-(math.pi**2) * statistic / 2) / math.sqrt(math.pi**3 * statistic)
    j = np.arange(12)
    argument = (4 * j + 1) ** 2 / (16 * statistic)
    terms = np.abs(special.binom(-0.5, j)) * np.sqrt(4 * j + 1) * np.exp(-argument) * special.kv(0.25, argument)
    return float(np.clip(1 - terms.sum() / (math.pi * math.sqrt(statistic)), 0.0, 1.0))


def adf(values: Array) -> UnitRootTest | None:
    """The augmented Dickey-Fuller test with a constant, whose null is a unit root.

    Gaps are closed up. Lagged differences are chosen by AIC, up to 12 (n / 100)^(1/4) and at most 48.
    None for a series that is too short, or that the regression fits exactly.
    """
    levels, scale = standardize(values[~np.isnan(values)])
    count = len(levels)
    if count < 6 or scale == 0:
        return None
    most = min(math.ceil(12 * (count / 100) ** 0.25), count // 2 - 2, _MOST_ADF_LAGS)
    factor = _dickey_fuller_factor(levels, most)
    squares = np.cumsum(factor[::-1, -1] ** 2)[::-1][2:]
    if squares[-1] < 1e-20 * count:
        return None
    lags = int(np.argmin((count - 1 - most) * np.log(squares) + 2 * np.arange(most + 1)))
    factor = _dickey_fuller_factor(levels, lags)
    if np.abs(np.diag(factor)).min() < 1e-10:
        return None
    level_row = np.linalg.inv(factor[:-1, :-1])[1]
    residual_sd = abs(factor[-1, -1]) / math.sqrt(count - 2 * lags - 3)
    statistic = float(level_row @ factor[:-1, -1] / (residual_sd * np.linalg.norm(level_row)))
    return UnitRootTest(statistic, _dickey_fuller_p_value(statistic), lags)


def _dickey_fuller_factor(levels: Array, lags: int) -> Array:
    """R of the QR factorisation of [1, last level, lagged differences, difference], a block of rows at a time."""
    windows = sliding_window_view(np.diff(levels), lags + 1)[:, ::-1]
    last_levels = levels[lags:-1]
    factor: Array = np.empty((0, lags + 3))
    for start in range(0, len(windows), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        block = np.column_stack([np.ones(len(windows[rows])), last_levels[rows], windows[rows, 1:], windows[rows, 0]])
        factor = triangular_factor(np.vstack([factor, block]))
    return factor


def _dickey_fuller_p_value(statistic: float) -> float:
    """MacKinnon's (1994) approximation for a regression with a constant."""
    if not -18.83 <= statistic <= 2.74:
        return float(statistic > 0)
    powers = (0.038269, 1.4412, 2.1659) if statistic <= -1.61 else (-0.010368, -0.12745, 0.93202, 1.7339)
    return float(special.ndtr(np.polyval(powers, statistic)))


def differences_needed(values: Array, most: int = 2) -> int:
    """How many differences it takes for KPSS to accept stationarity at 5% (Hyndman and Khandakar, 2008)."""
    known = ~np.isnan(values)
    rounding = ROUNDING * float(np.abs(values[known]).max(initial=0.0))
    for differences in range(most):
        test = kpss(values)
        if test is None or test.statistic <= _KPSS_AT_5_PERCENT or np.nanmax(values) - np.nanmin(values) <= rounding:
            return differences
        values = _differenced(values)
    return most


def _differenced(values: Array) -> Array:
    """Differences of neighbours; where gaps leave few of those, the mean step between observed values."""
    steps, rows = np.diff(values), np.flatnonzero(~np.isnan(values))
    return steps if 2 * np.count_nonzero(~np.isnan(steps)) >= len(rows) else np.diff(values[rows]) / np.diff(rows)


def seasonal_strength(values: Array, period: float) -> float:
    """1 - var(remainder) / var(remainder + season) from STL, between 0 and 1. Compare it with `STRONG_SEASON`.

    The period is rounded. It is 0 for a straight line, and with no more than two cycles of values.
    """
    deviations, scale = standardize(trimmed(values), detrend=True)
    seen, steps = ~np.isnan(deviations), round(period)
    if steps < 2 or seen.sum() <= 2 * steps or scale == 0:
        return 0.0
    trend, season = decompose(deviations, steps)
    detrended = (deviations - trend)[seen]
    total = detrended.var()
    return float(max(0.0, 1 - (detrended - season[seen]).var() / total)) if total > 0 else 0.0
