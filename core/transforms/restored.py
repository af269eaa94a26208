"""A distribution on the model's scale, taken back to the data's."""

import math

import numpy as np
from scipy import special

from core.arrays import Array
from core.distributions import Distribution, Normal, Sampled, StudentT
from core.transforms.scales import Logarithm, Scale

# The trapezoidal rule over normal scores, which converges geometrically for smooth integrands.
_SCORES = np.linspace(-8.0, 8.0, 65)
_WEIGHTS = np.exp(-0.5 * _SCORES**2) / np.exp(-0.5 * _SCORES**2).sum()


class Restored(Distribution):
    """Quantiles map across exactly. Moments have a closed form for a log-normal, and are integrated otherwise."""

    def __init__(self, base: Distribution, scale: Scale) -> None:
        self.base, self.scale = base, scale
        with np.errstate(all="ignore"):
            self.median = scale.inverse(base.point)
            self.mean, self.sd = self._moments(self.median)

    def quantile(self, probability: float) -> Array:
        with np.errstate(all="ignore"):
            return self.scale.inverse(self.base.quantile(probability))

    def _moments(self, median: Array) -> tuple[Array, Array]:
        base, scale = self.base, self.scale
        if isinstance(base, Normal) and isinstance(scale, Logarithm):
            size = np.exp(scale.sign * base.mean + base.sd**2 / 2)
            return _if_finite(scale.edge + scale.sign * size), _if_finite(size * np.sqrt(np.expm1(base.sd**2)))
        if isinstance(base, Sampled):
            draws = scale.inverse(base.draws)
            return _if_finite(draws.mean(axis=0)), _if_finite(draws.std(axis=0, ddof=1))
        freedom = np.where(base.scale == 0, math.inf, base.freedom) if isinstance(base, StudentT) else math.inf
        has_mean, has_sd = ((freedom == math.inf) | (freedom > order * scale.growth) for order in (1, 2))
        first, second = np.zeros(len(median)), np.zeros(len(median))
        for score, weight in zip(_SCORES, _WEIGHTS, strict=True):
            at = base.mean + score * base.sd if isinstance(base, Normal) else base.quantile(special.ndtr(score))
            distance = scale.inverse(at) - median
            first += weight * distance
            second += weight * distance**2
        sd = np.sqrt(np.maximum(second - first**2, 0.0))
        return _if_finite(np.where(has_mean, median + first, np.nan)), _if_finite(np.where(has_sd, sd, np.nan))


def _if_finite(moment: Array) -> Array:
    """A very wide log-normal has moments past floating point while its quantiles are still of use."""
    return np.where(np.isinf(moment), np.nan, moment)
