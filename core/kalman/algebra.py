"""Matrix steps that the kernels share. Offsets are flat; widths are multiples of LANES."""

import math

from core.arrays import Array, step
from core.kalman.lanes import (
    LANES,
    add_mix,
    add_scaled,
    clear,
    mix,
    multiply_tile,
    scale,
    symmetrise_block,
    transpose_block,
)
from core.system import OBSERVATION, ROW_NOISE, VARIANCE, Indices, Pattern, System

# A covariance counts as converged when one step moves no entry by more than this, on the correlation scale.
_SETTLED = 1e-14
# On the correlation scale: a pivot below the first is zero, and what is left may then be as large as the second.
_RANK, _LEFT_OVER = 1e-13, 1e-8


@step
def combine_rows(
    target: Array, to: int, matrix: Array, sources: Indices, weights: Array, at: int, stop: int, count: int
) -> None:
    """A row of target = the sum of weights[e] * matrix[sources[e]], for e from `at` to `stop` - 1."""
    width = matrix.shape[1]
    if stop - at > 1:
        mix(target, to, matrix, weights[at], sources[at] * width, weights[at + 1], sources[at + 1] * width, count)
        for e in range(at + 2, stop - 1, 2):
            add_mix(target, to, matrix, weights[e], sources[e] * width, weights[e + 1], sources[e + 1] * width, count)
        if (stop - at) & 1:
            add_scaled(target, to, weights[stop - 1], matrix, sources[stop - 1] * width, count)
    elif stop > at:
        scale(target, to, weights[at], matrix, sources[at] * width, count)
    else:
        clear(target, to, count)


@step
def sparse_times(target: Array, matrix: Array, begins: Indices, sources: Indices, weights: Array, lower: bool) -> None:
    """target = S matrix, for S in compressed rows. With `lower`, only the blocks on and below the diagonal."""
    width = matrix.shape[1]
    for row in range(len(begins) - 1):
        combine_rows(
            target, row * width, matrix, sources, weights, begins[row], begins[row + 1], row + 1 if lower else width
        )


@step
def mirror(matrix: Array) -> None:
    """Fill the blocks above the diagonal from those below, so that the matrix is exactly symmetric."""
    width = len(matrix)
    for row in range(width // LANES):
        for column in range(row):
            transpose_block(matrix, LANES * (column * width + row), matrix, LANES * (row * width + column), width)
        symmetrise_block(matrix, LANES * (row * width + row), matrix, LANES * (row * width + row), width)


@step
def sandwich(matrix: Array, half: Array, turned: Array, begins: Indices, sources: Indices, weights: Array) -> None:
    """matrix = S matrix S'. `turned` is left as the old matrix times S'."""
    width = len(matrix)
    sparse_times(half, matrix, begins, sources, weights, False)
    for row in range(width // LANES):
        for column in range(width // LANES):
            transpose_block(turned, LANES * (column * width + row), half, LANES * (row * width + column), width)
    sparse_times(matrix, turned, begins, sources, weights, True)
    mirror(matrix)


@step
def multiply(target: Array, left: Array, right: Array, lower: bool) -> None:
    """target = left right, for m rows of each. With `lower`, only the blocks on and below the diagonal."""
    m, width = right.shape
    for row in range(0, m, LANES):
        rows = row * width, min(row + 1, m - 1) * width, min(row + 2, m - 1) * width, min(row + 3, m - 1) * width
        for column in range(0, row + 1 if lower else width, 2 * LANES):
            multiply_tile(target, left, right, rows, (column, min(column + LANES, width - LANES)), m, width)


@step
def settled(matrix: Array, before: Array, size: int) -> bool:
    for i in range(size):
        for j in range(i + 1):
            if not abs(matrix[i, j] - before[i, j]) <= _SETTLED * (abs(matrix[i, i] * matrix[j, j])) ** 0.5:
                return False
    return True


@step
def load_row(values: Array, system: System, t: int) -> None:
    """Put in row t's observation equation and the state equation that leads to it, which is row t - 1's."""
    targets, first_unlagged = system.pattern.targets, system.pattern.starts[ROW_NOISE]
    for i in range(len(targets)):
        values[targets[i]] = system.varying[max(t - 1, 0) if targets[i] < first_unlagged else t, i]


@step
def add_symmetric(matrix: Array, pattern: Pattern, values: Array, start: int, stop: int) -> None:
    for e in range(start, stop):
        i, j = pattern.rows[e], pattern.columns[e]
        matrix[i, j] += values[e]
        if i != j:
            matrix[j, i] += values[e]


@step
def cholesky(matrix: Array, factor: Array, scales: Array) -> int:
    """Pivoted Cholesky: the first rows of `factor` become L' with L L' = matrix, which is destroyed.

    Returns the rank, or -1 if the matrix is not positive semidefinite.
    """
    size = len(matrix)
    for i in range(size):
        if not 0 <= matrix[i, i] < math.inf:
            return -1
        scales[i] = math.sqrt(matrix[i, i])
    rank = 0
    while rank < size:
        pivot, largest = -1, _RANK
        for i in range(size):
            if scales[i] > 0 and matrix[i, i] / scales[i] ** 2 > largest:
                pivot, largest = i, matrix[i, i] / scales[i] ** 2
        if pivot < 0:
            break
        root = math.sqrt(matrix[pivot, pivot])
        for i in range(size):
            factor[rank, i] = matrix[pivot, i] / root
        for i in range(size):
            if factor[rank, i] != 0:
                for j in range(size):
                    matrix[i, j] -= factor[rank, i] * factor[rank, j]
        rank += 1
    for i in range(size):
        for j in range(size):
            if not abs(matrix[i, j]) <= _LEFT_OVER * scales[i] * scales[j]:
                return -1
    return rank


@step
def densify(matrix: Array, pattern: Pattern, values: Array, start: int, stop: int) -> None:
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            matrix[i, j] = 0.0
    add_symmetric(matrix, pattern, values, start, stop)


@step
def is_scalar(pattern: Pattern) -> bool:
    """One state and one series, with T and Z present and nothing that varies."""
    single = len(pattern.by_row) == len(pattern.by_series) == 2 and len(pattern.targets) == 0
    return single and pattern.by_row[1] == 1 and pattern.starts[VARIANCE] > pattern.starts[OBSERVATION]
