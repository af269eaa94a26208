"""Spectra of a series with gaps. Frequencies are in cycles per step, and white noise has its variance as its power."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from core.arrays import F1, Array, Integers, kernel
from core.statistics.scaling import bridged, standardize, trimmed

# Where smooth spectra are reported. Steps of 1/1008 meet the harmonics of 7, 12, 24, 48 and 168.
FREQUENCIES = np.linspace(0.0, 0.5, 505)
# Below this share of the series' variance, a prediction error is rounding.
_EXACT = 1e-24
_FILLING_ROUNDS = 8
_LARGEST_BAND = 10_000_000


def periodogram(values: Array) -> tuple[Array, Array]:
    """The frequencies k / n from 1 / n to 1 / 2, and |sum of x[t] exp(-2 pi i f t)|^2 / n.

    A straight line is removed first and there is no taper. Gaps count as zero, and not in the divisor.
    """
    deviations, scale = standardize(trimmed(values), detrend=True)
    if len(deviations) < 2:
        return np.empty(0), np.empty(0)
    power = np.abs(fft.rfft(np.nan_to_num(deviations))[1:]) ** 2 / np.count_nonzero(~np.isnan(deviations))
    with np.errstate(over="ignore"):
        return fft.rfftfreq(len(deviations))[1:], power * scale * scale


@dataclass(frozen=True)
class Autoregressions:
    """AR fits of every order from 0 to len(reflections), to `count` values of standard deviation `scale`.

    `reflections` are the partial autocorrelations from lag 1.
    """

    reflections: Array
    scale: float
    count: int

    def relative_variances(self) -> Array:
        """Each order's innovation variance over the variance of the series."""
        return np.maximum(np.cumprod(np.append(1.0, 1 - self.reflections**2)), _EXACT)

    def aic(self) -> Array:
        return self._criterion(2.0)

    def bic(self) -> Array:
        return self._criterion(math.log(self.count))

    def _criterion(self, penalty: float) -> Array:
        """n log(2 pi e variance), plus a penalty for each coefficient, the mean and the variance."""
        logs = np.log(2 * np.pi * np.e * self.relative_variances()) + 2 * math.log(self.scale)
        return self.count * logs + penalty * (np.arange(len(logs)) + 2)

    def coefficients(self, order: int) -> Array:
        """The a of x[t] = a[0] x[t-1] + ... + e[t]."""
        coefficients = np.empty(0)
        for reflection in self.reflections[:order]:
            coefficients = np.append(coefficients - reflection * coefficients[::-1], reflection)
        return coefficients

    def relative_spectrum(self, order: int, frequencies: Array) -> Array:
        """One order's spectrum over the variance of the series."""
        response = np.polyval(np.append(-self.coefficients(order)[::-1], 1.0), np.exp(-2j * np.pi * frequencies))
        return self.relative_variances()[order] / np.maximum(np.abs(response) ** 2, _EXACT**2)


def autoregressions(values: Array, max_order: int) -> Autoregressions | None:
    """Burg's fits to the series less its mean, up to `max_order` or half the values. None for a constant series.

    Gaps are filled in turn with the fit, by draws given the observed values (stochastic EM, with a fixed seed).
    Filling them with means would make the series look smoother than it is.
    """
    deviations, scale = standardize(trimmed(values))
    if scale == 0:
        return None
    gaps = np.flatnonzero(np.isnan(deviations))
    count = len(deviations) - len(gaps)
    max_order = min(max_order, (count - 1) // 2)
    if len(gaps):
        _fill(deviations, gaps, max(1, min(max_order, _LARGEST_BAND // len(gaps))))
    return Autoregressions(_burg(deviations, max_order), scale, count)


def _burg(values: Array, max_order: int) -> Array:
    """Reflection coefficients that minimise forward plus backward errors. They are 0 once the fit is exact."""
    reflections = np.zeros(max_order)
    _lattice(values[1:].copy(), values[:-1].copy(), reflections)
    return reflections


@kernel(F1, F1, F1, reorder=True)
def _lattice(forward: Array, backward: Array, reflections: Array) -> None:
    """Updates the errors in place: a long series' temporaries would cost more than the arithmetic."""
    for order in range(len(reflections)):
        f, b = forward[order:], backward[: len(backward) - order]
        cross = energy = 0.0
        for t in range(len(f)):
            cross += f[t] * b[t]
            energy += f[t] * f[t] + b[t] * b[t]
        if energy <= _EXACT * (len(forward) + 1):
            return
        reflections[order] = k = min(max(2 * cross / energy, -1.0), 1.0)
        for t in range(len(f)):
            f[t], b[t] = f[t] - k * b[t], b[t] - k * f[t]


def _fill(values: Array, gaps: Integers, max_order: int) -> None:
    """Writes draws into the gaps, starting from straight lines."""
    values[:] = bridged(values)
    rng = np.random.default_rng(0)
    for _ in range(_FILLING_ROUNDS):
        fits = Autoregressions(_burg(values, max_order), 1.0, len(values) - len(gaps))
        order = int(fits.aic().argmin())
        band, pull = _gap_equations(values, gaps, np.append(1.0, -fits.coefficients(order)))
        try:
            factor = linalg.cholesky_banded(band, check_finite=False)
        except linalg.LinAlgError:  # The fit is exact, or nearly: what is in the gaps already satisfies it.
            return
        noise = linalg.solve_banded((0, order), factor, rng.standard_normal(len(gaps)), check_finite=False)
        values[gaps] -= linalg.cho_solve_banded((factor, False), pull, check_finite=False)
        values[gaps] += math.sqrt(fits.relative_variances()[order]) * noise


def _gap_equations(values: Array, gaps: Integers, polynomial: Array) -> tuple[Array, Array]:
    """With Q the precision of a stationary AR series: Q[gaps, gaps] as an upper band, and (Q values)[gaps].

    Q[i, i + d] is the sum of a[k] a[k + d] for k up to the pair's distance from the nearer end (Siddiqui, 1958).
    """
    order, last = len(polynomial) - 1, len(values) - 1
    shifted = linalg.hankel(polynomial)
    sums = np.vstack([np.cumsum(shifted * polynomial, axis=1), np.zeros(order + 1)])

    def precision(first: Integers, second: Integers) -> Array:
        return sums[np.minimum(second - first, order + 1), np.clip(np.minimum(first, last - second), 0, order)]

    band = np.zeros((order + 1, len(gaps)))
    pull = precision(gaps, gaps) * values[gaps]
    band[order] = precision(gaps, gaps)
    padded = np.pad(values, order)
    for lag in range(1, order + 1):
        band[order - lag, lag:] = precision(gaps[:-lag], gaps[lag:])
        pull += precision(gaps - lag, gaps) * padded[gaps + order - lag]
        pull += precision(gaps, gaps + lag) * padded[gaps + order + lag]
    return band, pull
