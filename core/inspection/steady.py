"""The limit of the filter's covariance and gain."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from core.arrays import Array, Mask
from core.inspection.dense import Scaled, spread
from core.inspection.observability import is_detectable

_DOUBLINGS, _ROUNDS = 50, 3
_SETTLED, _ACCEPTED = 1e-15, 1e-8
# A noiseless state with a root beyond this is never known exactly. Rounding moves a repeated unit root nearly as far.
_EXPLOSIVE = 1 + 1e-4


@dataclass(frozen=True)
class SteadyState:
    """`gain` is (states, series), from the predicted state to the filtered; `innovation_covariance` is F."""

    gain: Array
    predicted_covariance: Array
    filtered_covariance: Array
    innovation_covariance: Array


def steady_state(system: Scaled, observable: Array) -> SteadyState | None:
    """None if the covariance has no limit, or one that depends on its start."""
    if not is_detectable(system.T, observable):
        return None
    kept = _uncertain(system)
    block = np.ix_(kept, kept)
    P = np.zeros(system.T.shape)
    if kept.any():
        found = _riccati(system.T[block], system.Z[:, kept], system.Q[block], system.H)
        if found is None:
            return None
        P[block] = found
    F, gain, filtered = _update(P, system.Z, system.H)
    states, series = system.state_units, system.series_units
    return SteadyState(
        gain * states[:, None] / series,
        _cleaned(P, P) * states * states[:, None],
        _cleaned(filtered, P) * states * states[:, None],
        F * series * series[:, None],
    )


def _uncertain(system: Scaled) -> Mask:
    """States that no noise reaches end up known, but only as 1 / t: too slowly for any iteration to show."""
    noisy = system.noisy()
    quiet = system.T[np.ix_(~noisy, ~noisy)]
    if np.abs(np.linalg.eigvals(quiet)).max(initial=0.0) <= _EXPLOSIVE:
        return noisy
    links = system.T != 0
    for state in np.flatnonzero(~noisy):
        alone = np.arange(len(links)) == state
        fed = spread(links, alone)
        loop = fed & spread(links.T, alone)
        if not noisy[state] and np.abs(np.linalg.eigvals(system.T[np.ix_(loop, loop)])).max() > _EXPLOSIVE:
            noisy |= fed
    return noisy


def _update(P: Array, Z: Array, H: Array) -> tuple[Array, Array, Array]:
    """F, the gain and the filtered covariance. A series that follows exactly from others leaves F singular."""
    F = Z @ P @ Z.T + H
    gain = P @ Z.T @ linalg.pinvh(F, rtol=1e-13, check_finite=False)
    return F, gain, P - gain @ Z @ P


def _riccati(T: Array, Z: Array, Q: Array, H: Array) -> Array | None:
    """Each round starts where the last ended, and so removes its rounding error."""
    P, best, least = np.eye(len(T)) + Q, None, _ACCEPTED
    for _ in range(_ROUNDS):
        P = P + _doubling(P, T, Z, Q, H)
        if not np.isfinite(P).all():
            break
        error = np.abs(T @ _update(P, Z, H)[2] @ T.T + Q - P).max() / np.abs(P).max()
        if error <= least:
            best, least = P, error
    return best


def _doubling(P: Array, T: Array, Z: Array, Q: Array, H: Array) -> Array:
    """How far the predicted covariance moves from P in 2, 4, 8, ... rows (Anderson 1978).

    The change obeys a Riccati equation of its own whose noise is F, so that H may be singular, as it is in ARIMA.
    """
    F, gain, filtered = _update(P, Z, H)
    A, G, X = T - T @ gain @ Z, Z.T @ linalg.pinvh(F, rtol=1e-13, check_finite=False) @ Z, T @ filtered @ T.T + Q - P
    for _ in range(_DOUBLINGS):
        try:
            moved = np.linalg.solve(np.eye(len(T)) + X @ G, np.hstack([A, X @ A.T]))
        except np.linalg.LinAlgError:
            break
        step = A @ moved[:, len(T) :]
        A, G, X = A @ moved[:, : len(T)], G + A.T @ G @ moved[:, : len(T)], X + (step + step.T) / 2
        if not np.abs(step).max() > _SETTLED * np.abs(P + X).max():
            break
    return X


def _cleaned(covariance: Array, predicted: Array) -> Array:
    """Symmetric, with zero for the variances that are rounding error."""
    known = np.diag(covariance) <= 1e-14 * np.diag(predicted).max(initial=0.0)
    return np.where(known | known[:, None], 0.0, (covariance + covariance.T) / 2)
