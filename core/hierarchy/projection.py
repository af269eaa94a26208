"""Minimum-trace reconciliation (Wickramasuriya, Athanasopoulos and Hyndman, 2019), with no dense inverse.

The nodes are the sums and then the items. With A the sums' sparse matrix, values add up where C y = 0, C = [I, -A].
Given the covariance W of the forecasts' errors, the nearest such values are y - W C' (C W C')^-1 C y.
Here W = D + F F', diagonal plus low rank. So C D C' is sparse, and Woodbury's identity brings in F.
"""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from core.arrays import Array

# Sums that have no error of their own could repeat one another's constraint, and make C D C' singular.
_LEAST_SHARE_OF_PARTS = 1e-10
_LEAST_SHRINKAGE = 1e-6


def shrinkage(standardized: Array) -> float:
    """How far correlations should shrink to 0 (Schäfer and Strimmer, 2005).

    `standardized` is (nodes, rows), each with a mean square of 1, or all 0. The sums over pairs of nodes are taken
    through the rows' Gram matrix.
    """
    rows, squares = standardized.shape[1], np.square(standardized)
    if rows < 2:
        return 1.0
    products = np.square(standardized.T @ standardized).sum() - np.square(squares.sum(axis=1)).sum()
    squared_products = np.square(squares.sum(axis=0)).sum() - np.square(squares).sum()
    if products <= 0:
        return 1.0
    return float(np.clip((rows * squared_products - products) / ((rows - 1) * products), _LEAST_SHRINKAGE, 1))


class Projection:
    """`sums` is A, `diagonal` is D's and `factor` is F, which is (nodes, rank)."""

    def __init__(self, sums: sparse.csr_array, diagonal: Array, factor: Array) -> None:
        count = sums.shape[0]
        self._sums, self._factor, self._of_items = sums, factor, diagonal[count:, None]
        of_parts = sums @ diagonal[count:]
        of_sums = np.maximum(diagonal[:count], _LEAST_SHARE_OF_PARTS * of_parts)
        of_sums[of_sums == 0] = 1.0  # Nothing under it can move, so it gives way.
        matrix = sparse.diags_array(of_sums) + sums @ sparse.diags_array(diagonal[count:]) @ sums.T
        self._solve = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve
        self._gaps = self._shortfall(factor)
        self._solved = self._solve(self._gaps)
        rank = factor.shape[1]
        self._inverse = linalg.pinvh(np.eye(rank) + self._gaps.T @ self._solved) if rank else np.eye(0)

    def items(self, values: Array) -> Array:
        """The items' part of the projection of each column of `values`, which is (nodes, columns)."""
        first, count = self._solve(self._shortfall(values)), self._sums.shape[0]
        along_factor = self._inverse @ (self._gaps.T @ first)
        multipliers = first - self._solved @ along_factor
        return values[count:] + self._of_items * (self._sums.T @ multipliers) - self._factor[count:] @ along_factor

    def leverage(self) -> Array:
        """Of each column of F. Its projection over 1 less this is what a W without that column would make of it."""
        return 1 - np.diagonal(self._inverse)

    def _shortfall(self, values: Array) -> Array:
        """C times the values."""
        count = self._sums.shape[0]
        return values[:count] - self._sums @ values[count:]
