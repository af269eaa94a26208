"""Which directions of the state the series reveal, and whether the rest die out."""

import numpy as np

from core.arrays import Array

# Rounding splits a repeated unit root, but leaves one of its pieces on or outside the circle.
_UNIT_CIRCLE = 1 - 1e-11
_NEGLIGIBLE = 1e-9


def is_stable(eigenvalues: np.ndarray) -> bool:
    return bool((np.abs(eigenvalues) < _UNIT_CIRCLE).all())


def observable_basis(T: Array, Z: Array) -> Array:
    """(rank, states): orthonormal rows that span Z, Z T, Z T^2, ...

    Each new row is orthogonalised before it meets T again (Arnoldi's method). The powers themselves are nearly
    parallel for slow seasons, and their matrix's numerical rank is then far too low.
    """
    basis, rank = np.zeros(T.shape), 0
    waiting = [(row, np.linalg.norm(row)) for row in Z]
    while waiting and rank < len(T):
        row, size = waiting.pop(0)
        for _ in range(2):
            row = row - (basis[:rank] @ row) @ basis[:rank]
        if (length := np.linalg.norm(row)) > _NEGLIGIBLE * size:
            basis[rank] = row / length
            waiting.append((basis[rank] @ T, np.linalg.norm(T, 1)))
            rank += 1
    return basis[:rank]


def is_detectable(T: Array, basis: Array) -> bool:
    """Whether every direction outside the observable `basis` dies out."""
    if len(basis) == len(T):
        return True
    hidden = np.linalg.qr(basis.T, mode="complete").Q[:, len(basis) :]
    return is_stable(np.linalg.eigvals(hidden.T @ T @ hidden))
