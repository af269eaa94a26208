"""The factorisation behind least squares."""

import numpy as np

from core.arrays import Array


def triangular_factor(rows: Array) -> Array:
    """R of the QR factorisation of (rows, columns), or of a stack of those: R'R is rows' rows."""
    return np.asarray(np.linalg.qr(rows, mode="r"))
