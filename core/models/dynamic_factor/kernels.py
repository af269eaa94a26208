"""Sparse weighted least squares in the hidden values: the normal equations, their solution and its covariance.

A symmetric matrix is kept as its envelope: row i holds columns first[i] to i, and entry (i, j) is at origin[i] + j.
A long gap lengthens only the rows at its end, where a band would widen for all. Triangles are packed by rows.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from core.arrays import F1, F2, I1, Array, Integers, kernel, step
from core.kalman.lanes import add_scaled, clear, dot, padded


class Terms(NamedTuple):
    """Residuals now - decay * before - offset - coefficients . (a window of hidden values), sorted by window.

    Terms of one kind share their coefficients, decay, offset and weight.

    windows  (windows, width) the places of the hidden values
    starts   (windows + 1,) where each window's terms begin
    """

    windows: Integers
    starts: Integers
    kinds: Integers
    now: Array
    before: Array


# The columns of a (kinds, 3) table of scalars, and of the sums of the residuals times each of three things.
DECAY, OFFSET, WEIGHT = range(3)
BEFORE, ONE, RESIDUAL = range(3)

_integers, _numbers = np.empty(0, np.int64), np.empty(0)
_TERMS = numba.typeof(Terms(np.empty((0, 0), np.int64), _integers, _integers, _numbers, _numbers))


@step
def _place(origin: Integers, i: int, j: int) -> np.uint64:
    """Unsigned, as other indices here are, which spares the test for a negative one."""
    return np.uint64(origin[np.uint64(max(i, j))] + min(i, j))


@kernel(_TERMS, F2, F2, I1, F1, F1)
def add_terms(terms: Terms, coefficients: Array, scalars: Array, origin: Integers, matrix: Array, side: Array) -> None:
    """Add to the normal equations. The terms of a window are collapsed first. `coefficients` has padded rows."""
    width, wide = terms.windows.shape[1], coefficients.shape[1]
    packed = padded(width * (width + 1) // 2)
    products, square, column = np.zeros((len(coefficients), packed)), np.empty(packed), np.empty(wide)
    for k in range(len(coefficients)):
        for i in range(width):
            for j in range(i + 1):
                products[k, i * (i + 1) // 2 + j] = scalars[k, WEIGHT] * coefficients[k, i] * coefficients[k, j]
    for w in range(len(terms.windows)):
        clear(square, 0, packed)
        clear(column, 0, wide)
        for term in range(np.uint64(terms.starts[w]), np.uint64(terms.starts[w + 1])):
            kind = np.uint64(terms.kinds[term])
            target = terms.now[term] - scalars[kind, DECAY] * terms.before[term] - scalars[kind, OFFSET]
            add_scaled(square, 0, 1.0, products, terms.kinds[term] * packed, packed)
            add_scaled(column, 0, scalars[kind, WEIGHT] * target, coefficients, terms.kinds[term] * wide, wide)
        for i in range(width):
            row = terms.windows[w, i]
            side[row] += column[i]
            for j in range(i + 1):
                matrix[_place(origin, row, terms.windows[w, j])] += square[np.uint64(i * (i + 1) // 2 + j)]


@kernel(_TERMS, F2, F2, I1, F1, F1, F2, F2, F2)
def sum_terms(
    terms: Terms,
    coefficients: Array,
    scalars: Array,
    origin: Integers,
    covariance: Array,
    mean: Array,
    spreads: Array,
    crossed: Array,
    sums: Array,
) -> None:
    """Add up, for each kind: its windows' packed covariances, its residuals times their means, and `sums`."""
    width, wide, packed = terms.windows.shape[1], coefficients.shape[1], spreads.shape[1]
    square, column = np.zeros(packed), np.zeros(wide)
    for w in range(len(terms.windows)):
        for i in range(width):
            column[i], row = mean[terms.windows[w, i]], terms.windows[w, i]
            for j in range(i + 1):
                square[np.uint64(i * (i + 1) // 2 + j)] = covariance[_place(origin, row, terms.windows[w, j])]
        for term in range(np.uint64(terms.starts[w]), np.uint64(terms.starts[w + 1])):
            kind, at = np.uint64(terms.kinds[term]), terms.kinds[term] * wide
            residual = terms.now[term] - scalars[kind, DECAY] * terms.before[term] - scalars[kind, OFFSET]
            residual -= dot(coefficients, at, column, 0, wide)
            add_scaled(spreads, terms.kinds[term] * packed, 1.0, square, 0, packed)
            add_scaled(crossed, at, residual, column, 0, wide)
            sums[kind, BEFORE] += residual * terms.before[term]
            sums[kind, ONE] += residual
            sums[kind, RESIDUAL] += residual * residual


@kernel(I1, I1, F1, F1, reorder=True)
def solve(first: Integers, origin: Integers, matrix: Array, side: Array) -> bool:
    """Leave the Cholesky factor in `matrix` and the solution in `side`. False if it is not positive definite."""
    for i in range(len(first)):
        for j in range(first[i], i + 1):
            total, begin = matrix[origin[i] + j], max(first[i], first[j])
            ours, theirs = np.uint64(origin[i] + begin), np.uint64(origin[j] + begin)
            for k in range(np.uint64(j - begin)):
                total -= matrix[ours + k] * matrix[theirs + k]
            if j == i and not total > 0:
                return False
            matrix[origin[i] + j] = math.sqrt(total) if j == i else total / matrix[origin[j] + j]
            side[i] = side[i] / matrix[origin[i] + i] if j == i else side[i] - matrix[origin[i] + j] * side[j]
    for i in range(len(first) - 1, -1, -1):
        side[i] /= matrix[origin[i] + i]
        for j in range(first[i], i):
            side[j] -= matrix[origin[i] + j] * side[i]
    return True


@kernel(I1, I1, F1, F1, reorder=True)
def invert(first: Integers, origin: Integers, factor: Array, inverse: Array) -> None:
    """Fill zeros with the inverse, on the envelope. It is the gradient of log det, so this is `solve` run backwards."""
    for i in range(len(first) - 1, -1, -1):
        inverse[origin[i] + i] += 1 / factor[origin[i] + i]
        for j in range(i, first[i] - 1, -1):
            entry, begin = inverse[origin[i] + j] / factor[origin[j] + j], max(first[i], first[j])
            ours, theirs = np.uint64(origin[i] + begin), np.uint64(origin[j] + begin)
            for k in range(np.uint64(j - begin)):
                inverse[ours + k] -= entry * factor[theirs + k]
            if j < i:
                inverse[origin[j] + j] -= entry * factor[origin[i] + j]
                for k in range(np.uint64(j - begin)):
                    inverse[theirs + k] -= entry * factor[ours + k]
            inverse[origin[i] + j] = entry
