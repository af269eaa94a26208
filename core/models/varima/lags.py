"""Matrix lag polynomials, as (lags, series, series) arrays from lag 1."""

import numpy as np
from scipy.linalg import lapack

from core.arrays import Array, all_finite


def companion(ar: Array) -> Array:
    lags, k, _ = ar.shape
    matrix = np.eye(lags * k, k=-k)
    matrix[:k] = ar.swapaxes(0, 1).reshape(k, -1)
    return matrix


def radius(ar: Array) -> float:
    """The largest inverse root of I - ar[0] z - ...: below 1 for a stationary AR. Negate an MA's matrices."""
    if not all_finite(ar):
        return np.inf
    return float(np.hypot(*lapack.dgeev(companion(ar), False, False)[:2]).max()) if len(ar) else 0.0


def shrunk(ar: Array, most: float) -> Array:
    """The polynomial with its inverse roots scaled so that none passes `most`."""
    return ar * (most / max(radius(ar), most)) ** np.arange(1, len(ar) + 1)[:, None, None]


def invertible(ma: Array, covariance: Array) -> tuple[Array, Array]:
    """The invertible MA matrices and innovation covariance that have the same autocovariances.

    Each root inside the unit circle is swapped for its mirror image by a Blaschke factor (Lippi and Reichlin 1994).
    """
    units = np.sqrt(np.diag(covariance))
    ma = ma * units / units[:, None]
    M = (np.concatenate([np.eye(len(units))[None], ma]) @ np.linalg.cholesky(covariance / np.outer(units, units))) + 0j
    for inverse_root in np.linalg.eigvals(companion(-ma)).astype(complex):
        if abs(inverse_root) <= 1:
            continue
        null = np.linalg.svd(np.tensordot(inverse_root ** -np.arange(len(M)), M, 1))[2][-1].conj()
        column = M @ null
        quotient = np.zeros_like(column)  # column(z) / (1 - inverse_root z), from the highest lag down
        for lag in range(len(ma), 0, -1):
            quotient[lag - 1] = (quotient[lag] - column[lag]) / inverse_root
        mirrored = inverse_root.conjugate() * quotient - np.roll(quotient, 1, axis=0)
        M += (mirrored - column)[:, :, None] * null.conj()
    twin = (M[1:] @ np.linalg.inv(M[0])).real * units[:, None] / units
    return twin, (M[0] @ M[0].conj().T).real * np.outer(units, units)
