"""Autocorrelations and the portmanteau test. Series are (rows,), with NaN for a gap."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from core.arrays import F1, Array, kernel
from core.statistics.scaling import defined, standardize

# Past this many lags one FFT is cheaper than a dot product for each.
_DIRECT_LAGS = 200


@dataclass(frozen=True)
class Correlogram:
    """`acf` and `pairs`, the number of observed pairs behind each, run from lag 0."""

    acf: Array
    pairs: Array

    def pacf(self) -> Array:
        return partial_autocorrelations(self.acf)

    def ljung_box(self) -> tuple[Array, Array]:
        """Statistics and p-values for lags 1, 2, ... (Ljung and Box, 1978).

        Each squared correlation is divided by its variance given the pairs seen. With no gaps that is
        (n - lag) / (n (n + 2)), as in R; with gaps it keeps the test's size, which that formula does not.
        """
        count, pairs, lags = self.pairs[0], self.pairs[1:], np.arange(1, len(self.acf))
        usable = ~np.isnan(self.acf[1:])
        terms = np.where(usable, (self.acf[1:] * (pairs + lags)) ** 2 / np.maximum(pairs, 1), 0.0)
        statistics = np.where(usable, np.cumsum(terms) * (count + 2) / max(count, 1), np.nan)
        return statistics, special.chdtrc(np.cumsum(usable), statistics)

    def ljung_box_table(self) -> list[dict[str, float | None]]:
        """The same as JSON rows."""
        statistics, p_values = self.ljung_box()
        return [
            {"lag": lag, "statistic": defined(statistic), "p_value": defined(p_value)}
            for lag, (statistic, p_value) in enumerate(zip(statistics.tolist(), p_values.tolist(), strict=True), 1)
        ]


def default_max_lag(count: int) -> int:
    """R's choice: 10 log10(n), and below n."""
    return min(int(10 * math.log10(count)), count - 1) if count else 0


def correlogram(values: Array, max_lag: int) -> Correlogram:
    """As R's `acf` with `na.pass`: each sum of products is divided by its number of pairs plus the lag.

    A lag with no pair is NaN, and so is every lag of a constant series.
    """
    deviations, scale = standardize(values)
    seen = ~np.isnan(deviations)
    lags = np.arange(max_lag + 1.0)
    if seen.all():
        pairs = np.maximum(len(values) - lags, 0.0)
    else:
        pairs = np.rint(lagged_products(seen.astype(np.float64), max_lag))
        deviations[~seen] = 0.0
    if scale == 0:
        return Correlogram(np.full(max_lag + 1, np.nan), pairs)
    covariances = lagged_products(deviations, max_lag) / np.where(pairs > 0, pairs + lags, np.nan)
    return Correlogram(np.clip(covariances / covariances[0], -1.0, 1.0), pairs)


def lagged_products(values: Array, max_lag: int) -> Array:
    """The sums of x[t] x[t + lag] for lags 0 to `max_lag`, of a series with no gaps."""
    if not len(values):
        return np.zeros(max_lag + 1)
    if max_lag <= _DIRECT_LAGS:
        return np.correlate(np.concatenate([values, np.zeros(max_lag)]), values, "valid")
    size = fft.next_fast_len(len(values) + max_lag, real=True)
    return fft.irfft(np.abs(fft.rfft(values, size)) ** 2, size)[: max_lag + 1]


def partial_autocorrelations(correlations: Array) -> Array:
    """From autocorrelations, both from lag 0. NaN from the lag at which those stop being positive definite."""
    partial = np.full(len(correlations), np.nan)
    _durbin_levinson(np.array(correlations, dtype=np.float64), np.zeros(len(correlations)), partial)
    return partial


@kernel(F1, F1, F1)
def _durbin_levinson(r: Array, phi: Array, partial: Array) -> None:
    partial[0] = r[0]
    variance = r[0]
    for k in range(1, len(r)):
        rest = r[k]
        for j in range(1, k):
            rest -= phi[j] * r[k - j]
        reflection = rest / variance
        if not abs(reflection) <= 1.0:
            return
        for j in range(1, k // 2 + 1):
            low, high = phi[j], phi[k - j]
            phi[j], phi[k - j] = low - reflection * high, high - reflection * low
        phi[k] = partial[k] = reflection
        variance *= 1.0 - reflection * reflection
