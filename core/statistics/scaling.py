"""Putting a series on a unit scale, so that every statistic is free of its units."""

import math

import numpy as np

from core.arrays import Array

# Variation below this share of the largest value is rounding error.
ROUNDING = 8 * float(np.finfo(np.float64).eps)


def trimmed(values: Array) -> Array:
    """The stretch from the first observed value to the last."""
    seen = ~np.isnan(values)
    return values[seen.argmax() : len(values) - seen[::-1].argmax()] if seen.any() else values[:0]


def bridged(values: Array, otherwise: float = 0.0) -> Array:
    """A copy with its gaps filled by straight lines, and level at the ends. With no value, all is `otherwise`."""
    if len(seen := (~np.isnan(values)).nonzero()[0]) == len(values):
        return values.astype(np.float64)
    return np.interp(np.arange(len(values)), seen, values[seen]) if len(seen) else np.full(len(values), otherwise)


def standardize(values: Array, detrend: bool = False) -> tuple[Array, float]:
    """Deviations from the mean, or from a straight line, over their root mean square; and that scale.

    Gaps stay NaN. Where nothing but rounding error varies, the deviations and the scale are 0.
    """
    seen = ~np.isnan(values)
    known = values[seen]
    result = np.where(seen, 0.0, np.nan)
    if len(known) < 2:
        return result, 0.0
    # A power of two divides without rounding, and keeps the squares in range.
    unit = math.ldexp(1.0, math.frexp(float(np.abs(known).max()))[1] - 1)
    known = known / unit
    known -= known[0]
    known -= known.sum() / len(known)
    if detrend:
        time = np.flatnonzero(seen).astype(np.float64)
        time -= time.mean()
        known -= time * (time @ known / (time @ time))
    spread = math.sqrt(known @ known / len(known))
    if spread <= ROUNDING:
        return result, 0.0
    result[seen] = known / spread
    return result, spread * unit


def defined(value: float) -> float | None:
    """A number for a JSON-shaped result: None where it does not exist."""
    return float(value) if math.isfinite(value) else None
