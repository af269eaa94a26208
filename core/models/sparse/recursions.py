"""The smoothing of sizes and of occurrences."""

import math

import numpy as np

from core.arrays import F1, FLOAT, Array, kernel


@kernel(F1, FLOAT, FLOAT)
def smoothed(values: Array, gain: float, start: float) -> Array:
    """The level before each row, and after the last. A missing value leaves it as it is."""
    levels = np.empty(len(values) + 1)
    levels[0] = start
    for t, value in enumerate(values):
        levels[t + 1] = levels[t] if math.isnan(value) else levels[t] + gain * (value - levels[t])
    return levels


def split(y: Array, trace: float) -> tuple[Array, Array]:
    """Whether each row had a sale, as 0, 1 or NaN; and its size if so, or else NaN."""
    return np.where(np.isnan(y), np.nan, y > trace), np.where(y > trace, y, np.nan)


def intervals(sold: Array, waited: int) -> tuple[Array, int]:
    """At each sale, the values since the one before; and how many have come since the last. `waited` came earlier."""
    clock, found = waited + np.cumsum(~np.isnan(sold)), np.full(len(sold), np.nan)
    times = np.append(0, clock[sold == 1])
    found[sold == 1] = np.diff(times)
    return found, int(clock[-1] - times[-1])
