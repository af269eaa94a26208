"""Distributions on the data's scale, for a signal that is normal with a `centre` and a `spread` (its sd)."""

from abc import abstractmethod
from functools import cache, cached_property

import numpy as np
from scipy import special

from core.arrays import Array, Integers, Mask
from core.distributions import Distribution, Normal, Sampled
from core.laplace.densities import BINOMIAL, NEGATIVE_BINOMIAL, POISSON, STUDENT_T
from core.laplace.observations import LARGEST_COUNT

# Of two independent variables, the narrower is integrated over: with few nodes if it is under this share of the other.
_NARROW, _FEW_NODES, _NODES, _SCALE_NODES = 0.25, 6, 24, 64
# Past this in both its parameters, a threshold is a slightly skewed normal, and the incomplete beta function is slow.
_LARGE = 1e4
# Past this sd, the mean of exp(signal) lies beyond its 95% interval, in a tail where the signal is not nearly normal.
_WIDEST = 4.0
_LEAST_TAIL = 1e-300
_MOST_STEPS = 100


@cache
def _normal_nodes(count: int) -> tuple[Array, Array]:
    nodes, weights = special.roots_hermitenorm(count)
    return nodes, weights / weights.sum()


def _log_gamma_quantiles(shape: Array | float, scores: Array) -> Array:
    tail = special.ndtr(-np.abs(scores))
    return np.log(np.where(scores < 0, special.gammaincinv(shape, tail), special.gammainccinv(shape, tail)))


def _logistic_moments(centre: Array, spread: Array) -> tuple[Array, Array]:
    """The mean and variance of logistic(signal), from the side on which it is small."""
    low, mean, variance = -np.abs(centre), np.zeros(len(centre)), np.zeros(len(centre))
    nodes, weights = _normal_nodes(2 * _NODES)
    for node, weight in zip(nodes, weights, strict=True):
        mean += weight * special.expit(low + spread * node)
    for node, weight in zip(nodes, weights, strict=True):
        variance += weight * (special.expit(low + spread * node) - mean) ** 2
    # A wide signal makes the logistic a step. Then P(L < signal) is integrated over the logistic variable L instead.
    if (wide := spread > 2).any():
        logits = special.log_ndtr(nodes) - special.log_ndtr(-nodes)
        chances = special.ndtr((low[wide, None] - logits) / spread[wide, None])
        mean[wide] = chances @ weights
        variance[wide] = chances @ (2 * special.ndtr(nodes) * weights) - mean[wide] ** 2  # the larger of two L
    return np.where(centre > 0, 1 - mean, mean), np.maximum(variance, 0.0)


class Expected(Distribution):
    """A count's expected value: its size times the signal's inverse link. A moment that its far tail makes is NaN."""

    def __init__(self, kind: int, centre: Array, spread: Array, sizes: Array) -> None:
        self._centre, self._spread, self._sizes = centre, spread, sizes
        self._inverse = special.expit if kind == BINOMIAL else np.exp
        if kind == BINOMIAL:
            mean, variance = _logistic_moments(centre, spread)
            sd = np.sqrt(variance)
        else:
            mean, sd = np.exp(centre + spread**2 / 2), np.exp(centre + spread**2) * np.sqrt(-np.expm1(-(spread**2)))
        self.mean, self.sd, self.median = self._sized(mean), self._sized(sd), self.quantile(0.5)
        if kind != BINOMIAL:
            for moment in (self.mean, self.sd):
                moment[(spread > _WIDEST) & (moment > 1)] = np.nan

    def _sized(self, values: Array) -> Array:
        return np.where(self._sizes == 0, 0.0, self._sizes * values)

    def quantile(self, probability: float) -> Array:
        return self._sized(self._inverse(self._centre + special.ndtri(probability) * self._spread))


class Predictive(Distribution):
    """Of a value itself."""

    @abstractmethod
    def scores(self, values: Array, uniforms: Array) -> Array:
        """Quantile residuals, which are standard normal under the model (Dunn and Smyth, 1996)."""


class Counts(Predictive):
    """A count is at most k when its signal lies under a threshold that is a log gamma or a logit beta variable."""

    def __init__(self, kind: int, centre: Array, spread: Array, sizes: Array, dispersion: float) -> None:
        self._kind, self._spread, self._sizes, self._dispersion = kind, spread, sizes, dispersion
        expected = Expected(kind, centre, spread, sizes)
        self.mean, square = expected.mean, expected.mean**2 + expected.sd**2
        if kind == BINOMIAL:
            self._centre, excess = centre, -square / np.maximum(sizes, 1.0)
        elif kind == POISSON:
            self._centre, excess = centre + np.log(sizes), np.zeros(len(sizes))
        else:
            self._centre, excess = centre + np.log(sizes / dispersion), square / dispersion
        self.sd = np.sqrt(np.maximum(self.mean + excess + expected.sd**2, 0.0))
        self._known = np.isfinite(self._centre + spread + sizes) & (sizes > 0)

    @cached_property
    def median(self) -> Array:  # type: ignore[override]
        return self.quantile(0.5)

    def quantile(self, probability: float) -> Array:
        """The least count whose cumulative chance reaches the probability: steps that double, and then bisection."""
        found, rows = np.where(self._sizes == 0, 0.0, np.nan), np.flatnonzero(self._known)
        most = self._sizes[rows] if self._kind == BINOMIAL else np.full(len(rows), np.inf)
        trial = np.minimum(np.floor(self._guess(rows, special.ndtri(probability))), most)
        below, above, stride = np.full(len(rows), -1.0), most, np.maximum(np.floor(np.sqrt(trial) / 4), 1.0)
        while len(rows):
            enough = self._tail(rows, trial, upper=False) >= probability
            below, above = np.where(enough, below, trial), np.where(enough, trial, above)
            trial = np.where(enough, trial - stride, trial + stride)
            trial = np.where((below < trial) & (trial < above), trial, np.floor(below / 2 + above / 2))
            found[rows], open_ = above, (below < trial) & (trial < above)
            stride = np.maximum(2 * stride, np.floor(trial * 1e-12))
            rows = rows[open_]
            below, above, trial, stride = (each[open_] for each in (below, above, trial, stride))
        return found

    def scores(self, values: Array, uniforms: Array) -> Array:
        """A count holds a span of probability, and the `uniforms` choose a place in it."""
        scores, rows = np.full(len(values), np.nan), np.flatnonzero(self._known & ~np.isnan(values))
        for upper in (False, True):
            counts, share = values[rows], uniforms[rows]
            tail = share * self._tail(rows, counts, upper) + (1 - share) * self._tail(rows, counts - 1, upper)
            scores[rows] = special.ndtri(np.maximum(tail, _LEAST_TAIL)) * (-1 if upper else 1)
            rows = rows[tail > 1 - 1e-6]  # these need the other tail's digits
        return scores

    def _guess(self, rows: Integers, score: float) -> Array:
        centre, variance, sizes = self._centre[rows], self._spread[rows] ** 2, self._sizes[rows]
        if self._kind == BINOMIAL:
            information = sizes * special.expit(centre) * special.expit(-centre)
            return sizes * special.expit(centre + score * np.sqrt(variance + 1 / (information + 1)))
        if self._kind == NEGATIVE_BINOMIAL:
            centre, variance = centre + np.log(self._dispersion), variance + 1 / (self._dispersion + 1)
        return np.exp(np.minimum(centre + score * np.sqrt(variance + 1 / (np.exp(centre) + 1)), 700.0))

    def _tail(self, rows: Integers, counts: Array, upper: bool) -> Array:
        """P(Y <= count), or if `upper`, P(Y > count)."""
        a = counts + 1
        b = self._sizes[rows] - counts if self._kind == BINOMIAL else np.full(len(a), self._dispersion)
        tail, inside = np.where((a > 0) != upper, 1.0, 0.0), (a > 0) & (b > 0)
        centre, spread = self._centre[rows], self._spread[rows]
        if (large := inside & (np.minimum(a, b) > _LARGE)).any():
            scores = self._nearly_normal(a[large], b[large], centre[large], spread[large])
            tail[large], inside = special.ndtr(scores if upper else -scores), inside & ~large
        # The threshold's sd, or the width of its steeper side if it is skewed.
        ratio = spread / np.sqrt(1 / a + 1 / b)

        def integrate(chosen: Mask, count: int, over_signal: bool) -> None:
            if not (chosen := chosen & inside).any():
                return
            nodes, weights = _normal_nodes(count)
            mean, sd = centre[chosen, None], spread[chosen, None]
            if over_signal:
                chances = self._given(a[chosen, None], b[chosen, None], mean + sd * nodes, upper)
            else:
                chances = special.ndtr((self._thresholds(a[chosen], b[chosen], nodes) - mean) / (-sd if upper else sd))
            tail[chosen] = chances @ weights

        integrate(ratio < _NARROW, _FEW_NODES, True)
        integrate((ratio >= _NARROW) & (ratio < 1), _NODES, True)
        integrate((ratio >= 1) & (ratio < 1 / _NARROW), _NODES, False)
        integrate(ratio >= 1 / _NARROW, _NODES // 2, False)
        return tail

    def _nearly_normal(self, a: Array, b: Array, centre: Array, spread: Array) -> Array:
        """The normal score of P(signal > threshold), by Cornish and Fisher's expansion in a form that always rises."""
        mean = np.log(a) - 0.5 / a if self._kind == POISSON else np.log(a / b) - 0.5 / a + 0.5 / b
        variance = spread**2 + 1 / (a - 0.5) + 1 / (b - 0.5)
        score, skew = (centre - mean) / np.sqrt(variance), (1 / b**2 - 1 / a**2) / variance**1.5
        return score * special.exprel(-skew * score / 3) + skew / 6

    def _given(self, a: Array, b: Array, signal: Array, upper: bool) -> Array:
        if self._kind == POISSON:
            return (special.gammainc if upper else special.gammaincc)(a, np.exp(signal))
        # From whichever of p and 1 - p is small, as the other has lost its digits.
        low, small = signal < 0, special.expit(-np.abs(signal))
        first, second = np.where(low, a, b), np.where(low, b, a)
        chances = special.betainc(first, second, small)
        other = low != upper
        chances[other] = 1 - chances[other]
        faint = other & (chances < 1e-9)
        chances[faint] = special.betainc(second[faint], first[faint], 1 - small[faint])
        return chances

    def _thresholds(self, a: Array, b: Array, scores: Array) -> Array:
        """(rows, scores) quantiles. They are slow to find, and small counts repeat."""
        if self._kind == POISSON:
            distinct, places = np.unique(a, return_inverse=True)
            return _log_gamma_quantiles(distinct[:, None], scores)[places]
        pairs, places = np.unique(a + 1j * b, return_inverse=True)
        a, b = pairs.real[:, None], pairs.imag[:, None]
        small = special.betaincinv(np.minimum(a, b), np.maximum(a, b), special.ndtr(np.where(a < b, scores, -scores)))
        return (np.where(a < b, 1.0, -1.0) * special.logit(small))[places]


class HeavyTailed(Predictive):
    """The signal plus Student's t, which is a normal whose precision is a gamma variable."""

    def __init__(self, centre: Array, spread: Array, squares: Array, freedom: float) -> None:
        self.mean, self._variance, self._squares, self._freedom = centre, spread**2, squares, freedom
        self.sd = np.sqrt(spread**2 + squares * (freedom / (freedom - 2) if freedom > 2 else np.nan))
        nodes, weights = _normal_nodes(_SCALE_NODES)
        kept = weights > 1e-18
        self._weights = weights[kept]
        self._inflations = freedom / 2 * np.exp(-_log_gamma_quantiles(freedom / 2, nodes[kept]))

    def _beyond(self, distance: Array) -> tuple[Array, Array]:
        """The chance of lying further than this above the mean, and the density there."""
        tail, density = np.zeros(len(distance)), np.zeros(len(distance))
        for inflation, weight in zip(self._inflations, self._weights, strict=True):
            sd = np.sqrt(self._variance + self._squares * inflation)
            tail += weight * special.ndtr(-distance / sd)
            density += weight * np.exp(-0.5 * (distance / sd) ** 2) / sd
        return tail, density / np.sqrt(2 * np.pi)

    def quantile(self, probability: float) -> Array:
        """The tail is convex, and each part's own quantile is too near, so Newton's steps rise to the root."""
        wanted = min(probability, 1 - probability)
        noise = np.sqrt(self._squares) * special.stdtrit(self._freedom, wanted)
        distance = -np.minimum(noise, np.sqrt(self._variance) * special.ndtri(wanted))
        for _ in range(_MOST_STEPS):
            tail, density = self._beyond(distance)
            distance = distance + (step := (tail - wanted) / density)
            if not (np.abs(step) > 1e-6 * np.abs(distance)).any() or wanted == 0.5:
                break
        return self.mean + np.sign(probability - 0.5) * distance

    def scores(self, values: Array, uniforms: Array) -> Array:
        errors = values - self.mean
        # Far beyond the quadrature's nodes, the noise's own tail is all that is left.
        own = special.stdtr(self._freedom, -np.abs(errors) / np.sqrt(self._squares))
        tail = np.maximum(np.maximum(self._beyond(np.abs(errors))[0], own), _LEAST_TAIL)
        return -np.sign(errors) * special.ndtri(tail)


class SampledCounts(Distribution):
    """Simulated counts, whose quantiles are draws and so whole numbers."""

    def __init__(self, sampled: Sampled) -> None:
        self.draws, self.mean, self.sd = sampled.draws, sampled.mean, sampled.sd
        self.median = self.quantile(0.5)

    def quantile(self, probability: float) -> Array:
        return self.draws[max(int(np.ceil(probability * len(self.draws))) - 1, 0)]


def predictive(kind: int, signal: Distribution, sizes: Array, shape: float) -> Predictive:
    if kind == STUDENT_T:
        return HeavyTailed(signal.mean, signal.sd, sizes, shape)
    return Counts(kind, signal.mean, signal.sd, sizes, shape)


def expected(kind: int, signal: Distribution, sizes: Array) -> Distribution:
    return Normal(signal.mean, signal.sd) if kind == STUDENT_T else Expected(kind, signal.mean, signal.sd, sizes)


def draw(kind: int, signal: Array, sizes: Array, shape: float, rng: np.random.Generator) -> Array:
    """Values for (paths, rows, series) signals."""
    if kind == STUDENT_T:
        return signal + np.sqrt(sizes) * rng.standard_t(shape, signal.shape)
    if kind == BINOMIAL:
        return rng.binomial(sizes.astype(np.int64), special.expit(signal)).astype(np.float64)
    mean = sizes * np.exp(signal) * (1.0 if kind == POISSON else rng.gamma(shape, 1 / shape, signal.shape))
    return np.where(mean < LARGEST_COUNT, rng.poisson(np.where(mean < LARGEST_COUNT, mean, 0.0)), mean)
