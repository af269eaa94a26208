"""An ensemble's trend and seasons, read from its means by moving averages, since its members' own would not agree."""

from collections.abc import Sequence

import numpy as np

from core.arrays import Array
from core.distributions import Distribution, Point
from core.statistics.decomposition import moving_mean
from core.statistics.scaling import bridged

# A past season is averaged over this many cycles on either side, which leaves the noise to the remainder.
_CYCLES_AROUND = 3


def rows_needed(periods: Sequence[float]) -> int:
    return 2 * round(max(periods, default=0)) + 1


def names(periods: Sequence[float]) -> tuple[str, ...]:
    return ("trend", *(f"seasonal_{period:g}" for period in sorted(periods)), "remainder")


def components(means: Array, periods: Sequence[float], past: bool, rows: int) -> dict[str, Distribution]:
    """Of the first `rows` of the means, to which they add up. A season with under two cycles stays in the trend."""
    unknown = np.where(np.isnan(means), np.nan, 0.0)
    trend, parts, remainder = bridged(means), {}, np.zeros(len(means))
    for period in sorted(periods):
        if len(means) >= rows_needed([period]):
            departures = trend - (trend := _centred_mean(trend, round(period)))
            parts[f"seasonal_{period:g}"] = season = _across_cycles(departures, period) if past else departures
            remainder += departures - season
    parts = {"trend": trend, **parts} | ({"remainder": remainder} if past and parts else {})
    return {name: Point((part + unknown)[:rows]) for name, part in parts.items()}


def _centred_mean(values: Array, period: int) -> Array:
    """Carried to both ends at the slope of the nearest cycle."""
    middle = moving_mean(values, period) if period % 2 else moving_mean(moving_mean(values, period), 2)
    reach, ends = min(period, len(middle) - 1), np.arange(1, period // 2 + 1)
    before = middle[0] - (middle[reach] - middle[0]) / reach * ends[::-1]
    return np.concatenate((before, middle, middle[-1] + (middle[-1] - middle[-1 - reach]) / reach * ends))


def _across_cycles(values: Array, period: float) -> Array:
    rows = np.arange(len(values)) + np.round(period * np.arange(-_CYCLES_AROUND, _CYCLES_AROUND + 1)[:, None])
    inside = (rows >= 0) & (rows < len(values))
    return (values[np.where(inside, rows, 0).astype(np.int64)] * inside).sum(axis=0) / inside.sum(axis=0)
