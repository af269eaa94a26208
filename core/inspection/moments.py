"""Each series' theoretical variance, correlations and spectrum, about its deterministic part."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from core.arrays import Array
from core.errors import NumericalError
from core.inspection.dense import Scaled, spread
from core.inspection.observability import is_stable
from core.kalman.factored_start import stationary_factor
from core.kalman.noise import covariance_root
from core.statistics.correlation import partial_autocorrelations
from core.statistics.factors import triangular_factor

# Durbin-Levinson magnifies rounding by one over the share of the variance that the past leaves unexplained.
_LEAST_UNEXPLAINED = 1e-6
# Rounding scatters a repeated root about its place, but the product of the pieces' distances stays this small.
_SCATTER, _POLE = 2e-3, 1e-11


@dataclass(frozen=True)
class Moments:
    """Only `power` exists for a series that is not stationary, and it is NaN at a unit root's frequency."""

    power: Array | None = None
    variance: float | None = None
    acf: Array | None = None
    pacf: Array | None = None


def series_moments(system: Scaled, max_lag: int, frequencies: Array) -> list[Moments]:
    """Each series is judged on the noisy states that reach it, so a stationary one may stand beside a trend."""
    noisy, groups = system.noisy(), dict[bytes, list[int]]()
    for series, row in enumerate(system.Z):
        groups.setdefault((spread(system.T.T != 0, row != 0) & noisy).tobytes(), []).append(series)
    found = {}
    for key, members in groups.items():
        kept = np.frombuffer(key, dtype=np.bool_)
        T, Q, Z = system.T[np.ix_(kept, kept)], system.Q[np.ix_(kept, kept)], system.Z[members][:, kept]
        noise, units = np.diag(system.H)[members], system.series_units[members] ** 2
        roots = np.linalg.eigvals(T)
        power = (_power(T, Z, Q, roots, frequencies) + noise[:, None]) * units[:, None]
        shocks = covariance_root(Q).T
        factor = _state_factor(T, shocks) if is_stable(roots) else None
        for place, series in enumerate(members):
            variance = acf = pacf = None
            if factor is not None:
                gamma = _autocovariances(T, Z[place], factor, noise[place], max_lag)
                variance = float(gamma[0] * units[place])
            if variance and factor is not None:
                acf = gamma / gamma[0]
                pacf = partial_autocorrelations(acf)
                if not np.prod(1 - pacf[1:] ** 2) > _LEAST_UNEXPLAINED:
                    pacf = _partials_from_factor(T, Z[place], factor, shocks, noise[place], max_lag)
            found[series] = Moments(power[place], variance, acf, pacf)
    return [found[series] for series in range(len(system.Z))]


def _state_factor(T: Array, shocks: Array) -> Array | None:
    """S, where S S' is the states' stationary covariance. None if it is lost in rounding."""
    if not shocks.any():
        return np.zeros(T.shape)
    try:
        return stationary_factor(T, shocks)
    except NumericalError:
        return None


def _autocovariances(T: Array, z: Array, factor: Array, noise: float, max_lag: int) -> Array:
    """z T^lag S S' z'."""
    gamma, ahead = np.empty(max_lag + 1), factor @ (z @ factor)
    for lag in range(max_lag + 1):
        gamma[lag], ahead = z @ ahead, T @ ahead
    gamma[0] += noise
    return gamma


def _partials_from_factor(T: Array, z: Array, factor: Array, shocks: Array, noise: float, max_lag: int) -> Array:
    """The correlation of y[0] and y[lag] given the values between, by a square-root filter of y[0] and the state."""
    partials, sd = np.ones(max_lag + 1), np.sqrt(noise)
    joint = linalg.block_diag(sd, factor)
    joint[0, 1:] = z @ factor
    for lag in range(1, max_lag + 1):
        first, state = np.append(joint[0], np.zeros(shocks.shape[1])), np.hstack([T @ joint[1:], shocks])
        stacked = linalg.block_diag(sd, np.vstack([first, state]))
        stacked[0, 1:] = z @ state
        lower = triangular_factor(stacked.T).T
        partials[lag], joint = np.sign(lower[0, 0]) * lower[1, 0] / np.hypot(*lower[1, :2]), lower[1:, 1:]
    return partials


def _power(T: Array, Z: Array, Q: Array, roots: np.ndarray, frequencies: Array) -> Array:
    """(series, frequencies): G Q G*, with G = Z (z I - T)^-1 at z = exp(2 pi i f), through T's Schur form."""
    power = np.zeros((len(Z), len(frequencies)))
    if not len(T):
        return power
    upper, rotation = linalg.schur(T.astype(complex), check_finite=False)
    loadings, noise = Z @ rotation, rotation.conj().T @ Q @ rotation
    shifted, diagonal = np.asfortranarray(-upper), np.diag(upper)
    for place, z in enumerate(np.exp(2j * np.pi * frequencies)):
        distances = np.abs(z - roots)
        if np.prod(distances[distances < _SCATTER]) < _POLE:
            power[:, place] = np.nan
            continue
        np.fill_diagonal(shifted, z - diagonal)
        G = linalg.solve_triangular(shifted, loadings.T, trans="T", check_finite=False).T
        power[:, place] = np.maximum(((G @ noise) * G.conj()).real.sum(axis=1), 0.0)
    return power
