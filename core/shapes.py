"""Forecast distributions other than the normal. Each can turn standard normal scores into its own draws."""

import math
from abc import abstractmethod
from functools import cache

import numpy as np
from scipy import special

from core.arrays import Array
from core.distributions import Distribution, Normal

_COUNTS_LISTED = 12
_LEAST_VARIATION = 1e-3


class Shape(Distribution):
    @abstractmethod
    def draws(self, scores: Array, rng: np.random.Generator) -> Array:
        """(paths, rows) values that rise with the standard normal `scores`, and so keep their dependence."""

    @abstractmethod
    def log_density(self, values: Array) -> Array:
        """Row by row; the log of the probability where a value has one."""

    def plainest(self) -> Distribution:
        """Itself, or the `Normal` that it equals, for which transforms have closed forms."""
        return self


class SplitT(Shape):
    """centre + T * `below` or `above`, by the sign of T, a Student t. With `floored`, what falls under 0 is 0."""

    def __init__(self, centre: Array, below: Array, above: Array, freedom: float, floored: bool) -> None:
        self.centre, self.below, self.above, self.freedom = centre, below, above, freedom
        self.floor = 0.0 if floored else -math.inf
        _, half_mean, half_square = self._upper_moments(np.zeros(1))
        first, second = (above - below) * half_mean, (above**2 + below**2) * half_square
        if floored:
            # Take out the tail under zero, and put its chance at zero.
            depth = np.minimum(np.divide(centre, below, out=np.full(len(centre), 1e30), where=below > 0), 1e30)
            chance, tail_mean, tail_square = self._upper_moments(depth)
            first = first + below * tail_mean - centre * chance
            second = second - below**2 * tail_square + centre**2 * chance
        self.mean, self.sd = centre + first, np.sqrt(np.maximum(second - first**2, 0.0))
        self.median = centre if floored or below is not above else None

    def quantile(self, probability: float) -> Array:
        return self._values(special.stdtrit(self.freedom, probability))

    def draws(self, scores: Array, rng: np.random.Generator) -> Array:
        if self.freedom < math.inf:
            scores = scores * np.sqrt(self.freedom / rng.chisquare(self.freedom, (len(scores), 1)))
        return self._values(scores)

    def log_density(self, values: Array) -> Array:
        scale = np.where(values < self.centre, self.below, self.above)
        scores = (values - self.centre) / scale
        density, at_floor = self._log_standard(scores) - np.log(scale), values == self.floor
        density[at_floor] = np.log(special.stdtr(self.freedom, scores[at_floor]))
        return density

    def scaled_to(self, mean: Array) -> "SplitT":
        """The same shape, stretched about zero until it has this mean."""
        factor = np.divide(mean, self.mean, out=np.ones(len(mean)), where=self.mean > 0)
        return SplitT(factor * self.centre, factor * self.below, factor * self.above, self.freedom, self.floor == 0)

    def plainest(self) -> Distribution:
        return Normal(self.centre, self.above) if self.median is None and self.freedom == math.inf else self

    def _values(self, scores: Array) -> Array:
        return np.maximum(self.centre + scores * np.where(scores < 0, self.below, self.above), self.floor)

    def _log_standard(self, t: Array) -> Array:
        if self.freedom == math.inf:
            return -(t**2 + math.log(2 * math.pi)) / 2
        constant = special.betaln(self.freedom / 2, 0.5) + math.log(self.freedom) / 2
        return -constant - (self.freedom + 1) / 2 * np.log1p(t**2 / self.freedom)

    def _upper_moments(self, edge: Array) -> tuple[Array, Array, Array]:
        """The integrals of 1, t and t^2 times the standard density, from `edge` up."""
        chance, inverse = special.stdtr(self.freedom, -edge), 1 / self.freedom
        height = (1 + inverse * edge**2) * np.exp(self._log_standard(edge))
        return chance, height / (1 - inverse), (chance + edge * height) / (1 - 2 * inverse)


class NegativeBinomial(Shape):
    """Counts with this mean, and this standard deviation or a Poisson's if that is larger."""

    def __init__(self, mean: Array, sd: Array) -> None:
        self.mean, self.sd = mean, np.where(mean == 0, 0.0, np.maximum(sd, np.sqrt(mean)))
        known = np.where(mean > 1e-100, mean, 1e-100)
        self.success = np.clip(known / np.fmax(self.sd**2, known), 1e-12, 1 - 1e-7)
        self.size = known * self.success / (1 - self.success)
        self.median = self.quantile(0.5)

    def quantile(self, probability: float) -> Array:
        return self.least_count(np.full(len(self.mean), probability), 1)

    def draws(self, scores: Array, rng: np.random.Generator) -> Array:
        return self.least_count(special.ndtr(np.minimum(scores, 7.0)), _COUNTS_LISTED)

    def least_count(self, chance: Array, listed: int) -> Array:
        """The least count whose cumulative chance reaches `chance`.

        The first `listed` counts are tried in turn, once for all paths. The rest is bisection under Cantelli's bound.
        """
        passed = np.zeros(chance.shape, dtype=np.int8)
        for count in range(listed):
            passed += special.betainc(self.size, count + 1, self.success) < chance
        counts, beyond = np.where(np.isnan(self.sd), np.nan, passed), passed == listed
        mean, sd, size, success, chance = (
            np.broadcast_to(part, beyond.shape)[beyond]
            for part in (self.mean, self.sd, self.size, self.success, chance)
        )
        low = np.full(len(chance), listed - 1.0)
        high = np.clip(np.ceil(mean + sd * np.sqrt(chance / np.maximum(1 - chance, 1e-17))), listed, 2.0**52)
        while (unsettled := high - low > 1).any():
            middle = np.floor((low[unsettled] + high[unsettled]) / 2)
            enough = special.betainc(size[unsettled], middle + 1, success[unsettled]) >= chance[unsettled]
            low[unsettled], high[unsettled] = np.where(enough, [low[unsettled], middle], [middle, high[unsettled]])
        counts[beyond] = high
        return counts

    def log_density(self, values: Array) -> Array:
        ways = -special.betaln(self.size, values + 1) - np.log(self.size + values)
        return ways + self.size * np.log(self.success) + values * np.log1p(-self.success)


class CensoredNormal(Shape):
    """The greater of 0 and a normal variable, with this mean and standard deviation: often exactly zero."""

    def __init__(self, mean: Array, sd: Array) -> None:
        self.mean, self.sd = mean, np.where(mean == 0, 0.0, sd)
        log_ratios, offsets, spreads = _censoring_table()
        with np.errstate(divide="ignore", invalid="ignore"):
            log_ratio = np.where(self.sd == 0, np.inf, np.log(mean / self.sd))
        self.scale = self.sd / np.exp(np.interp(log_ratio, log_ratios, np.log(spreads)))
        self.location = np.where(
            log_ratio >= log_ratios[-1], mean, self.scale * np.interp(log_ratio, log_ratios, offsets)
        )
        self.median = self.quantile(0.5)

    def quantile(self, probability: float) -> Array:
        return np.maximum(self.location + special.ndtri(probability) * self.scale, 0.0)

    def draws(self, scores: Array, rng: np.random.Generator) -> Array:
        return np.maximum(self.location + scores * self.scale, 0.0)

    def log_density(self, values: Array) -> Array:
        scores = (values - self.location) / self.scale
        density = -(scores**2 + math.log(2 * math.pi)) / 2 - np.log(self.scale)
        return np.where(values > 0, density, np.where(self.scale > 0, special.log_ndtr(scores), 0.0))


@cache
def _censoring_table() -> tuple[Array, Array, Array]:
    """For max(0, a + Z) over a grid of a: the log of mean over sd, which rises with a; a; and sd."""
    offsets = np.linspace(-7.0, 7.0, 5601)
    chance, height = special.ndtr(offsets), np.exp(-(offsets**2) / 2) / math.sqrt(2 * math.pi)
    means = offsets * chance + height
    spreads = np.sqrt(chance + offsets * means - means**2)
    return np.log(means / spreads), offsets, spreads


class Hurdle(Shape):
    """Zero, or with this `chance` an amount whose mean is `size` and whose `variation` is its sd over that.

    Amounts follow a gamma distribution, or if they are `whole` are one more than a negative binomial.
    """

    def __init__(self, chance: Array, size: Array, variation: float, whole: bool) -> None:
        self.chance, self.size, self.whole = chance, np.maximum(size, 1.0) if whole else size, whole
        self.shape = max(variation, _LEAST_VARIATION) ** -2
        spread = self._extra_units(self.size).sd if whole else self.size / math.sqrt(self.shape)
        self.mean = chance * self.size
        self.sd = np.sqrt(chance * (spread**2 + (1 - chance) * self.size**2))
        self.median = self.quantile(0.5)

    @staticmethod
    def matching(mean: Array, sd: Array, variation: float, whole: bool) -> "Hurdle":
        """The one with this mean, and this standard deviation as nearly as the amounts allow."""
        ratio = np.divide(sd**2 + mean**2, mean, out=np.ones(len(mean)), where=mean != 0)
        size = ratio / (1 + variation**2)
        if whole:  # the extra units vary at least as a Poisson's do
            size = np.maximum(np.minimum(size, (ratio - 1 + np.hypot(ratio - 1, 2.0)) / 2), 1.0)
        size = np.maximum(size, mean)
        return Hurdle(mean / size, size, variation, whole)

    def quantile(self, probability: float) -> Array:
        return self.inverse(np.full(len(self.mean), probability))

    def draws(self, scores: Array, rng: np.random.Generator) -> Array:
        return self.inverse(special.ndtr(np.minimum(scores, 7.0)))

    def inverse(self, probabilities: Array) -> Array:
        """The quantiles at (..., rows) probabilities."""
        chance, size = (np.broadcast_to(each, probabilities.shape) for each in (self.chance, self.size))
        values, sold = 0.0 * size, probabilities > 1 - chance
        within, size = 1 - (1 - probabilities[sold]) / chance[sold], size[sold]
        if self.whole:
            values[sold] = 1 + self._extra_units(size).least_count(within, _COUNTS_LISTED)
        else:
            values[sold] = size / self.shape * special.gammaincinv(self.shape, within)
        return values

    def log_density(self, values: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.whole:
                amount = self._extra_units(self.size).log_density(np.maximum(values - 1, 0.0))
            else:
                scaled = self.shape * values / self.size
                amount = self.shape * np.log(scaled) - scaled - np.log(values) - special.gammaln(self.shape)
            return np.where(values > 0, np.log(self.chance) + amount, np.log1p(-self.chance))

    def _extra_units(self, size: Array) -> NegativeBinomial:
        return NegativeBinomial(size - 1, size / math.sqrt(self.shape))
