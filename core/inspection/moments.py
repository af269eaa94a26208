"""Each series' theoretical variance, correlations and spectrum, about its deterministic part."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from core.arrays import Array
from core.inspection.dense import Scaled, spread
from core.inspection.observability import is_stable
from core.statistics.correlation import partial_autocorrelations

_DOUBLINGS = 50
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
        gamma = _autocovariances(T, Z, Q, noise, max_lag) if is_stable(roots) else None
        for place, series in enumerate(members):
            variance = None if gamma is None else float(gamma[place, 0] * units[place])
            acf = gamma[place] / gamma[place, 0] if gamma is not None and variance else None
            found[series] = Moments(power[place], variance, acf, None if acf is None else partial_autocorrelations(acf))
    return [found[series] for series in range(len(system.Z))]


def _autocovariances(T: Array, Z: Array, Q: Array, noise: Array, max_lag: int) -> Array:
    """(series, lags): Z T^lag P Z', where P = T P T' + Q is summed by doubling."""
    P, power = Q, T
    for _ in range(_DOUBLINGS):
        P, power = P + power @ P @ power.T, power @ power
        if not np.abs(power).max(initial=0.0) > 1e-20:
            break
    gamma, ahead = np.empty((len(Z), max_lag + 1)), Z @ P
    for lag in range(max_lag + 1):
        gamma[:, lag], ahead = (ahead * Z).sum(axis=1), ahead @ T.T
    gamma[:, 0] += noise
    return gamma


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
