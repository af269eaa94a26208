"""Householder reflections on the columns of a factor S, which leave S S' as it is.

Each pivots on the largest entry, so that columns of very different sizes do not swamp one another (Cox and Higham,
1998). A factor's columns past those in use hold zeros.
"""

import math

from core.arrays import Array, Integers, step
from core.kalman.lanes import LANES, add_scaled, clear, copy, dot, scale

# Sums of squares below this have lost digits to underflow, and count as zero.
UNDERFLOW = 1e-305


@step
def reflect(matrix: Array, rows: int, vector: Array, first: int, stop: int, target: int) -> tuple[int, float]:
    """Mix columns `first` to `stop` - 1 so that `vector`, zero outside them, would have one entry, at `target`.

    That swaps the pivot with `target`, then applies I - v v'. Leaves v in `vector`; returns the pivot and the entry.
    """
    width, base, pivot = matrix.shape[1], first - first % LANES, first
    for j in range(first + 1, stop):
        if abs(vector[j]) > abs(vector[pivot]):
            pivot = j
    vector[pivot], vector[target] = vector[target], vector[pivot]
    entry = -math.copysign(math.sqrt(dot(vector, base, vector, base, stop - base)), vector[target])
    vector[target] -= entry
    scale(vector, base, 1 / math.sqrt(abs(entry * vector[target])), vector, base, stop - base)
    for i in range(rows):
        matrix[i, pivot], matrix[i, target] = matrix[i, target], matrix[i, pivot]
        along = dot(matrix, i * width + base, vector, base, stop - base)
        if along != 0:
            add_scaled(matrix, i * width + base, -along, vector, base, stop - base)
    return pivot, entry


@step
def compress(matrix: Array, rows: int, first: int, stop: int, vector: Array, vectors: Array, pivots: Integers) -> int:
    """Gather columns `first` to `stop` - 1 into at most `rows` of them, and return where those end.

    An LQ factorisation that takes the longest row first. `vectors` and `pivots` get the reflections, unless empty.
    """
    width, target = matrix.shape[1], first
    while target < stop:
        longest, most, base = -1, UNDERFLOW, min(target + -target % LANES, stop)
        for i in range(rows):
            squares = dot(matrix, i * width + base, matrix, i * width + base, stop - base)
            for j in range(target, base):
                squares += matrix[i, j] ** 2
            if not squares <= most:
                longest, most = i, squares
        if longest < 0 or target - first == rows:
            break
        clear(vector, 0, width)
        for j in range(target, stop):
            vector[j] = matrix[longest, j]
        pivot, entry = reflect(matrix, rows, vector, target, stop, target)
        for j in range(target, stop):
            matrix[longest, j] = entry if j == target else 0.0
        if len(pivots):
            pivots[target] = pivot
            copy(vectors, target * width, vector, 0, width)
        target += 1
    for i in range(rows):
        for j in range(target, stop):
            matrix[i, j] = 0.0
    return target


@step
def reflect_back(matrix: Array, top: int, used: int, vector: Array, pivot: int, target: int, work: Array) -> None:
    """Undo a `reflect` for the weights on the factor's columns, which are the rows of `matrix` from `top`."""
    width, count = matrix.shape[1], min(len(vector), len(matrix) - top)
    clear(work, 0, used)
    for j in range(count):
        if vector[j] != 0:
            add_scaled(work, 0, vector[j], matrix, (top + j) * width, used)
    for j in range(count):
        if vector[j] != 0:
            add_scaled(matrix, (top + j) * width, -vector[j], work, 0, used)
    copy(work, 0, matrix, (top + pivot) * width, used)
    copy(matrix, (top + pivot) * width, matrix, (top + target) * width, used)
    copy(matrix, (top + target) * width, work, 0, used)
