"""Regression whose penalties the data choose, by their marginal likelihood (MacKay, 1992; Tipping, 2001).

Columns come in groups that share a prior variance, and a group that explains nothing is dropped. Several lanes,
such as the hours of a day, have coefficients of their own and share those variances.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from core.arrays import Array, Integers

# A column is dropped when the data determine less than this share of its coefficient.
_NEGLIGIBLE = 0.01
_WIDEST_PRIOR = 1e12


@dataclass(frozen=True)
class Prior:
    """By column, how its prior variance is learnt.

    group     the columns that share a typical variance
    freedom   of the Student t that a column's coefficient follows within its group: few, if some may stand out
    toll      what its group must explain to stay: a lone column needs (toll^0.5 + (1 + toll)^0.5) standard errors
    """

    group: Integers
    freedom: Array
    toll: Array


@dataclass(frozen=True)
class Moments:
    """By lane, the whitened cross products of the columns and, last, the values; and how many values there are."""

    products: Array
    count: Array
    log_determinant: float


@dataclass(frozen=True)
class Posterior:
    """By lane, for the columns that are `kept`. The `covariance` is in units of the `noise` variance."""

    kept: Integers
    mean: Array
    covariance: Array
    noise: Array
    deviance: float


def posterior(moments: Moments, variance: Array, with_covariance: bool = True) -> Posterior:
    """Prior variances are in units of the noise's, and zero drops a column. The `deviance` is -2 log evidence."""
    kept, lanes = np.flatnonzero(variance > 0), len(moments.count)
    sd = np.sqrt(variance[kept])
    outer = np.outer(sd, sd)
    means, noise = np.zeros((lanes, len(kept))), moments.products[:, -1, -1].copy()
    covariance, deviance = np.zeros((lanes if with_covariance else 0, len(kept), len(kept))), 0.0
    for lane, products in enumerate(moments.products if len(kept) else ()):
        scaled = products[kept][:, kept] * outer
        # The second part outweighs rounding where a very wide prior meets columns that repeat each other.
        scaled.flat[:: len(kept) + 1] += 1 + 1e-12 * scaled.diagonal()
        factor, _ = lapack.dpotrf(scaled.T, lower=True, overwrite_a=True)
        means[lane] = sd * lapack.dpotrs(factor, sd * products[kept, -1], lower=True)[0]
        noise[lane] -= means[lane] @ products[kept, -1]
        deviance += 2 * np.log(factor.diagonal()).sum()
        if with_covariance:
            half = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
            covariance[lane] = (half + half.T - np.diag(half.diagonal())) * outer
    noise = np.maximum(noise, 1e-12 * moments.products[:, -1, -1] + 1e-200) / moments.count
    return Posterior(kept, means, covariance, noise, float(deviance + moments.count @ np.log(noise)))


def relevance(moments: Moments, prior: Prior, variance: Array, rounds: int) -> Array:
    """The columns' prior variances after some rounds of MacKay's fixed-point rule, from these."""
    variance, groups = variance.copy(), int(prior.group.max(initial=0)) + 1
    for _ in range(rounds):
        found = posterior(moments, variance)
        kept, group, old = found.kept, prior.group[found.kept], variance[found.kept]
        squares = (found.mean**2 / found.noise[:, None]).mean(axis=0)
        determined = np.maximum(1 - found.covariance.diagonal(axis1=1, axis2=2).mean(axis=0) / old, 1e-9)
        # A group's typical variance is the harmonic mean of its columns', which then fall around it as a t allows.
        members = np.bincount(group, minlength=groups)[group]
        typical = members / np.bincount(group, 1 / old, groups)[group]
        explained = np.bincount(group, determined, groups)[group]
        typical *= np.bincount(group, squares / old, groups)[group] / (explained + prior.toll[kept])
        freedom = prior.freedom[kept]
        new = np.minimum((freedom * typical + squares) / (freedom + determined), _WIDEST_PRIOR)
        new = np.where(members == 1, np.minimum(typical, _WIDEST_PRIOR), new)
        new[(determined < _NEGLIGIBLE) & (new < old)] = 0.0
        variance[kept] = new
    return variance
