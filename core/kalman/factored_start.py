"""The state before the first row, with its covariance as a factor."""

from decimal import Decimal, localcontext

import numpy as np
from scipy import linalg

from core import system as parts
from core.arrays import Array, Integers
from core.errors import NumericalError
from core.kalman.noise import covariance_root
from core.kalman.records import State, new_state
from core.kalman.start import DOUBLINGS
from core.system import System, dense_part

# Two roundings of the stationary sds that differ by more than the first call for more digits. The second is refused.
_CLOSE, _TOLERABLE = 1e-7, 1e-4
# Decimal sums take about a second at this many states.
_DIGITS, _MOST_DECIMAL_STATES = 80, 40
# A response lasts this many times 1 / (1 - its largest root). Summing this many numbers takes about a second.
_LIFETIMES, _MOST_RESPONSES, _STEPS_AT_ONCE = 30, 2e7, 500
# Rounding scatters eight coincident roots by 0.02.
_SCATTER = 0.05


def factored_prior(system: System, diffuse: Integers, quick: bool = False) -> State | None:
    """None when states that should start stationary are not stable. If `quick`, it keeps to double precision."""
    pattern, values = system.pattern, system.values.copy()
    if len(pattern.targets):
        values[pattern.targets] = system.varying[0]
    system, m, block = system._replace(values=values), len(pattern.by_row) - 1, pattern.stationary
    state, square = new_state(m, len(diffuse), len(pattern.by_series) - 1), np.ix_(block, block)
    state.loadings[diffuse, np.arange(len(diffuse))] = 1.0
    state.mean[:m] = np.diagonal(dense_part(system, parts.INITIAL_MEAN, (m, m)))
    known = _symmetric(system, parts.INITIAL_COVARIANCE, m)
    known[block, :] = known[:, block] = 0.0
    root = covariance_root(known)[:m]
    factor = np.zeros((m, m + len(block)))
    factor[:, : len(root)] = root.T
    if len(block):
        transition = dense_part(system, parts.TRANSITION, (m, m))[square]
        noise = covariance_root(_symmetric(system, parts.PROCESS_NOISE, m)[square]).T
        stationary = stationary_factor(transition, noise, quick)
        if stationary is None:
            return None
        factor[block, len(root) : len(root) + stationary.shape[1]] = stationary
        intercept = np.diagonal(dense_part(system, parts.STATE_INTERCEPT, (m, m)))[block]
        state.mean[block] = np.linalg.solve(np.eye(len(block)) - transition, intercept)
    state.covariance[:m, :m] = factor @ factor.T
    return state._replace(factor=np.ascontiguousarray(factor[:, factor.any(axis=0)]))


def _symmetric(system: System, part: int, size: int) -> Array:
    upper = dense_part(system, part, (size, size))
    return upper + np.triu(upper, 1).T


def stationary_factor(transition: Array, noise: Array, quick: bool = False) -> Array | None:
    """S with S S' = T S S'T' + G G'. None if T is not stable."""
    decimals = not quick and len(transition) <= _MOST_DECIMAL_STATES
    if not (np.isfinite(transition).all() and np.isfinite(noise).all()):
        return None
    radius = np.abs(np.linalg.eigvals(transition)).max()
    if radius >= 1 - 50 / 2**DOUBLINGS:
        return _in_decimals(transition, noise) if decimals and radius < 1 + _SCATTER else None
    factor, error = _in_doubles(transition, noise)
    if decimals and not error <= _CLOSE:
        return _in_decimals(transition, noise)
    if not error <= _TOLERABLE and (steps := _LIFETIMES / (1 - radius)) * noise.size <= _MOST_RESPONSES:
        factor, other = (_sum_responses(transition, noise * unit, int(steps)) / unit for unit in (1.0, 0.7))
        error = np.abs(np.linalg.norm(other, axis=1) - (sds := np.linalg.norm(factor, axis=1))).max() / sds.max()
    if not error <= _TOLERABLE:
        raise NumericalError(
            "The stationary start is lost in rounding: too many roots lie close together by the unit circle. "
            "Move them further in, or start those states diffuse.",
            ("model",),
        )
    return factor


def _in_doubles(transition: Array, noise: Array) -> tuple[Array, float]:
    """The factor, and how far it is from the one found with the states in the opposite order."""
    variances, response = np.zeros(len(noise)), noise
    for _ in range(len(noise)):
        variances, response = variances + (response**2).sum(axis=1), transition @ response
    order, factor, error = np.flatnonzero(variances), np.zeros(transition.shape), 0.0
    for _ in range(2 if len(order) else 0):
        order = order[::-1]
        sds = np.sqrt(variances[order])
        scaled = _sum_by_doubling(transition[np.ix_(order, order)] * sds / sds[:, None], noise[order] / sds[:, None])
        shares = np.linalg.norm(scaled, axis=1)
        if not (np.isfinite(shares).all() and shares.all()):
            return factor, np.inf
        variances[order] *= shares**2
        factor[order, : scaled.shape[1]], error = scaled * sds[:, None], np.abs(shares - 1).max()
    return factor, error


def _sum_responses(transition: Array, noise: Array, steps: int) -> Array:
    """The factor term by term. That is slow, but keeps T's zeros, which the Schur form fills with rounding."""
    factor = np.zeros(transition.shape)
    for _ in range(0, steps + len(noise), _STEPS_AT_ONCE):
        terms = [factor]
        for _ in range(_STEPS_AT_ONCE):
            terms.append(noise)
            noise = transition @ noise
        factor = _narrowed(np.hstack(terms))
    return factor


def _narrowed(factor: Array) -> Array:
    return np.transpose(np.linalg.qr(factor.T, mode="r"))


def _in_decimals(transition: Array, noise: Array) -> Array | None:
    """Doubling, then a pivoted Cholesky factor, with digits enough for any cluster of roots."""
    with localcontext(prec=_DIGITS):
        power, root = (np.vectorize(Decimal, otypes=[object])(matrix) for matrix in (transition, noise))
        covariance = root @ root.T + Decimal(0)
        for _ in range(DOUBLINGS + 2):  # to its finer tolerance, for every root that a fit in doubles accepts
            covariance, power = covariance + power @ covariance @ power.T, power @ power
            if not 1e-60 < (size := np.abs(power).max()) < 1e100:
                break
        if size > 1e-60:
            return None
        factor, least = np.zeros(transition.shape), np.diagonal(covariance) * Decimal("1e-50")
        for column in factor.T:
            left = np.where(np.diagonal(covariance) > least, np.diagonal(covariance), 0)
            if left[pivot := left.argmax()]:
                column[:] = part = covariance[pivot] / left[pivot].sqrt()
                covariance = covariance - np.outer(part, part)
        return factor


def _sum_by_doubling(transition: Array, noise: Array) -> Array:
    """The factor of the sum of T^j G G'T'^j. Squaring moves clustered roots, unless T is in Schur form."""
    power, basis = linalg.schur(transition)
    factor = basis.T @ noise
    for _ in range(DOUBLINGS):
        factor = _narrowed(np.hstack([factor, power @ factor]))
        power = power @ power
        if not np.abs(power).max() > 1e-30:
            return basis @ factor
    return np.full(transition.shape, np.nan)
