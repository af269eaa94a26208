"""Regression on lanes whose errors wander, persist, and are sometimes wild."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from core.arrays import Array, Integers, Mask
from core.effects import kernels
from core.effects.regression import Moments, Posterior, posterior

# In robust standard deviations: beyond this, a value's weight falls with the square of its distance.
_WILD = 2.5
_MEDIAN_ABSOLUTE = 0.6745
# Volatility is that of these rows around each, drawn towards the usual as if by so many more.
_WINDOW, _PRIOR_ROWS = np.ones(61), 10.0
# The search stays within this many natural logs of equal variances, and ignores smaller gains in deviance.
_SEARCHED, _WORTH_A_STEP, _MOST_PHI = 12.0, 0.05, 0.97


class Errors(NamedTuple):
    """The variances of the level's steps and of an AR(1) process, over that of the noise, and its coefficient."""

    walk: float = 0.003
    swing: float = 0.5
    phi: float = 0.7

    @property
    def one_step(self) -> float:
        """Roughly, the variance of a one-step error."""
        return 1 + self.walk + self.swing * (1 - self.phi**2)

    @property
    def point(self) -> Array:
        """Its place in the search."""
        return np.log([self.walk, self.swing, (self.phi / (_MOST_PHI - self.phi)) ** 2])

    @staticmethod
    def at(point: Array) -> "Errors":
        return Errors(math.exp(point[0]), math.exp(point[1]), _MOST_PHI / (1 + math.exp(-point[2] / 2)))


@dataclass(frozen=True)
class Problem:
    """`tables` is (lanes, rows, columns + 1), with the values last. `noise` and `weights` are (lanes, rows).

    noise    each row's own variance; infinite where there is no value
    weights  what each one-step error counts for
    """

    tables: Array
    noise: Array
    weights: Array
    errors: Errors
    known_moments: Moments | None = field(default=None, init=False)

    @property
    def present(self) -> Mask:
        return np.isfinite(self.noise)

    @property
    def moments(self) -> Moments:
        return self.known_moments or self._keep(self._moments())

    def _keep(self, moments: Moments) -> Moments:
        object.__setattr__(self, "known_moments", moments)
        return moments

    def _moments(self) -> Moments:
        white, total = np.empty_like(self.tables[0]), 0.0
        products = np.empty((len(self.tables), white.shape[1], white.shape[1]))
        for lane, table in enumerate(self.tables):
            total += kernels.whiten(table, self.noise[lane], self.weights[lane], *self.errors, white)
            products[lane] = white.T @ white
        return Moments(products, np.maximum(self.present.sum(axis=1) - 1.0, 1.0), total)

    def with_columns(self, columns: Integers) -> "Problem":
        """Its moments are cut from these, which is far cheaper than forming them."""
        kept = np.append(columns, -1)
        smaller = replace(self, tables=self.tables.take(kept, axis=2))
        smaller._keep(replace(self.moments, products=self.moments.products.take(kept, 1).take(kept, 2)))
        return smaller

    def residuals(self, found: Posterior) -> Array:
        """(lanes, rows): the values less the columns' effects. The level is still in them."""
        coefficients = np.zeros((len(self.tables), self.tables.shape[2], 1))
        coefficients[:, found.kept, 0], coefficients[:, -1] = -found.mean, 1.0
        return (self.tables @ coefficients)[:, :, 0]

    def scores(self, residuals: Array) -> Array:
        """Each value's distance from what the others predict, with no row discounted. NaN where there is none."""
        out, plain = np.empty_like(residuals), np.where(self.present, 1.0, np.inf)
        for lane, values in enumerate(residuals):
            kernels.disturbances(values, plain[lane], *self.errors, out[lane])
        return out


def with_fitted_errors(
    problem: Problem, found: Posterior, variance: Array, slow: Mask, steps: Sequence[float]
) -> Problem:
    """A compass search of the marginal likelihood. The `slow` columns are integrated out, and the others held."""
    rest = problem.residuals(replace(found, mean=found.mean * ~slow[found.kept]))
    small = replace(problem, tables=np.ascontiguousarray(np.dstack((problem.tables[:, :, np.flatnonzero(slow)], rest))))

    def deviance(point: Array) -> float:
        if np.abs(point).max() > _SEARCHED:
            return math.inf
        errors = Errors.at(point)
        moments = replace(small, errors=errors).moments
        # The priors keep their size against the one-step errors, however those are shared out.
        priors = variance[slow] * errors.one_step / problem.errors.one_step
        return posterior(moments, priors, with_covariance=False).deviance + moments.log_determinant

    point = problem.errors.point
    best = deviance(point)
    for step, axis in product(steps, np.eye(3)):
        before = best
        for move in (step * axis, -step * axis):
            while (value := deviance(point + move)) < best - _WORTH_A_STEP:
                point, best = point + move, value
            if best < before:
                break
    return replace(problem, errors=Errors.at(point))


def robust_scores(scores: Array) -> Array:
    """Each lane's scores over their robust standard deviation, with zero where there is none."""
    sizes = np.ma.masked_invalid(np.abs(scores))
    # The mean stands in where most are zero.
    usual = np.maximum([np.median(lane.compressed()) if lane.count() else 0.0 for lane in sizes], 0.2 * sizes.mean(1))
    usual = np.ma.filled(usual, 0.0)[:, None] / _MEDIAN_ABSOLUTE
    return np.divide(np.nan_to_num(scores), usual, out=np.zeros(scores.shape), where=usual > 0)


def reweighted(problem: Problem, residuals: Array, fading: Array, kinds: Integers) -> Problem:
    """Wild values get a larger variance, and volatile stretches and `kinds` of row less weight."""
    sizes, present = np.abs(robust_scores(problem.scores(residuals))), problem.present
    clipped, counts = np.minimum(sizes, 2 * _WILD).mean(axis=0), present.mean(axis=0)
    clipped /= clipped.sum() / counts.sum() or 1.0
    spread = ((np.bincount(kinds, clipped) + _PRIOR_ROWS) / (np.bincount(kinds, counts) + _PRIOR_ROWS))[kinds]
    near, rows = (np.convolve(each, _WINDOW)[len(_WINDOW) // 2 :][: len(each)] for each in (clipped / spread, counts))
    spread = spread * (near + 2 * _PRIOR_ROWS) / (rows + 2 * _PRIOR_ROWS)
    excess = np.maximum((sizes / spread / _WILD) ** 2 - 1, 0.0)
    noise = np.where(present, 1 + excess * problem.errors.one_step, np.inf)
    return replace(problem, noise=noise, weights=np.tile(fading / spread**2, (len(noise), 1)))
