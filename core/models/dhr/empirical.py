"""The AR spectrum of a series, and the periods at its peaks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from core.arrays import Array
from core.errors import DataError
from core.statistics.correlation import default_max_lag
from core.statistics.spectra import Autoregressions, autoregressions

_MOST_PERIODS = 24
_HIGHEST_DEFAULT_ORDER = 400
# Rows times orders that a default search may spend.
_ORDER_BUDGET = 100_000_000
# The log of an AR spectrum has a standard deviation of about sqrt(2 order / n). A peak must rise this many of those.
_PEAK_RISE = 6.0
_LEAST_RISE = math.log(4)


@dataclass(frozen=True)
class Empirical:
    fits: Autoregressions
    order: int

    @property
    def variance(self) -> float:
        return self.fits.scale * self.fits.scale

    def relative(self, frequencies: Array) -> Array:
        """The spectrum over `variance`."""
        return self.fits.relative_spectrum(self.order, frequencies)


def empirical_spectrum(values: Array, order: int | None, periods: Sequence[float]) -> Empirical | None:
    """Of the given order, or the best by AIC that has room for a peak at each period. None for a constant series."""
    count = int(np.count_nonzero(~np.isnan(values)))
    if order is not None and count <= 2 * order:
        message = f"An ar_order of {order:,} needs at least {2 * order + 1:,} values; the series has {count:,}."
        raise DataError(message, ("model", "ar_order"))
    least = 2 * len(periods) + 2
    reach = min(2 * math.ceil(max(periods, default=0)) + 2, _HIGHEST_DEFAULT_ORDER, _ORDER_BUDGET // len(values))
    fits = autoregressions(values, order or max(min(max(default_max_lag(count), reach), count // 3), least))
    if fits is None:
        return None
    least = min(least, len(fits.reflections))
    return Empirical(fits, order or least + int(fits.aic()[least:].argmin()))


def peak_periods(spectrum: Empirical, seasons: Sequence[float]) -> list[float]:
    """The `seasons`, and the clear peaks, longest first. A peak near a season's harmonic is taken as that harmonic."""
    count, order = spectrum.fits.count, spectrum.order
    frequencies = np.linspace(0.0, 0.5, 8193)
    logs = np.log(spectrum.relative(frequencies))
    needed = max(_PEAK_RISE * math.sqrt(2 * order / count), _LEAST_RISE)
    periods = list(seasons)
    for rise, frequency in sorted(((_rise(logs, at), frequencies[at]) for at in _tops(logs)), reverse=True):
        harmonic = _harmonic(frequency, seasons, count)
        period = harmonic or float(f"{1 / frequency:.4g}")
        is_clear = rise > (needed / 2 if harmonic else needed) and period <= count / 2
        if is_clear and all(abs(1 / period - 1 / other) > 1 / count for other in periods):
            periods.append(period)
    return sorted(periods[:_MOST_PERIODS], reverse=True)


def _tops(logs: Array) -> list[int]:
    """Local maxima. The spectrum mirrors at its last point, which can therefore be one."""
    padded = np.append(logs, logs[-2])
    return (np.flatnonzero((padded[1:-1] > padded[:-2]) & (padded[1:-1] >= padded[2:])) + 1).tolist()


def _rise(logs: Array, top: int) -> float:
    """A peak's height over the higher of the lowest points that part it from higher ground on each side."""
    floors = []
    for side in (logs[top::-1], np.append(logs[top:], logs[-2::-1])):
        higher = np.flatnonzero(side > logs[top])
        floors.append(side[: higher[0] if len(higher) else None].min())
    return float(logs[top] - max(floors))


def _harmonic(frequency: float, seasons: Sequence[float], count: int) -> float | None:
    for season in sorted(seasons):
        multiple = round(frequency * season)
        if 1 <= multiple <= season / 2 and abs(frequency - multiple / season) < max(0.1 / season, 1 / count):
            return season / multiple
    return None
