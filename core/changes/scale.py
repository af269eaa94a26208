"""The scale on which a series' noise is steadiest, and so on which its breaks are judged."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from core.arrays import Array

# A break is usually in proportion to the level, so the data's own scale must be steadier than logs by this much.
_CLEARLY_STEADIER = 0.9
# Zeros are outages if they are at most this share, and the other values keep above this share of their median.
_FEW_ZEROS, _OUTAGE_GAP = 0.1, 0.4
_NORMAL_DECILE = 1.645  # nine in ten normal scores are smaller


@dataclass(frozen=True)
class Scale:
    """log(y + lift), or y itself with no `lift`."""

    lift: float | None = None

    @property
    def multiplies(self) -> bool:
        return self.lift is not None

    def forward(self, values: Array) -> Array:
        return values if self.lift is None else np.log(values + self.lift)

    def inverse(self, values: Array) -> Array:
        return values if self.lift is None else np.maximum(np.exp(values) - self.lift, 0.0)


def robust_sd(values: Array) -> float:
    """About zero, from all but the largest tenth, and one at least."""
    sizes = np.sort(np.abs(values[~np.isnan(values)]))
    return float(sizes[max(int(0.9 * len(sizes)) - 1, 0)]) / _NORMAL_DECILE if len(sizes) else 0.0


def steadiest(y: Array, period: int) -> Scale:
    """Logs where they may be taken, lifted by the noise: noisy and small values have a long tail in plain logs."""
    values = y[~np.isnan(y)]
    if values.min() < 0 or not (positive := values[values > 0]).size:
        return Scale()
    if np.quantile(positive, 0.02) > _OUTAGE_GAP * np.median(positive) and np.mean(values == 0) < _FEW_ZEROS:
        y = np.where(y > 0, y, np.nan)
    variation = min(_noise(np.log(y + 1e-3 * np.median(positive)), period), 1.0)
    low = np.quantile(ndimage.median_filter(positive, 9, mode="mirror"), 0.1)
    logs = Scale(float(low * max(2 * variation**2, 1e-3)))
    # Box and Cox's comparison: each scale's noise, in the data's units at their geometric mean.
    typical = np.exp(logs.forward(positive).mean())
    return Scale() if _noise(y, period) < _CLEARLY_STEADIER * typical * _noise(logs.forward(y), period) else logs


def _noise(z: Array, period: int) -> float:
    """From the steps between rows, or their changes over a season if those are smaller."""
    steps = np.diff(z)
    plain = robust_sd(steps - np.median(steps[~np.isnan(steps)])) / 2**0.5 if np.isfinite(steps).any() else 0.0
    seasonal = robust_sd(steps[period:] - steps[:-period]) / 2 if 1 < period < len(z) / 2 else 0.0
    return min(plain, seasonal or plain)
