"""The smoother of the square-root filter.

At each row the state is a + A e + S x, where e (the whitened delta) and x are standard normal given the rows so far.
The filter's reflections say exactly how one row's x makes up the next one's, so undoing them carries the distribution
of (e, x) given all rows back through time. Nothing is inverted, and no variance is a difference.
"""

import numpy as np

from core.arrays import F2, I1, INT, Array, Integers, kernel, step
from core.kalman.householder import compress, reflect_back
from core.kalman.lanes import add_scaled, clear, copy, scale
from core.kalman.records import CARRIED, COMPRESSED, FILTERED, GROWN, REFLECTIONS, TAPE, Reflections, Tape


def new_posterior(capacity: int) -> tuple[Array, Integers]:
    """For factors of `capacity` columns: a row for each of (e, x), with its mean and then its own factor; and how many
    of those rows and columns are in use.
    """
    return np.zeros((2 * capacity, 3 * capacity)), np.array([0, 1])


@step
def _resize(posterior: Array, rows: int, used: int, wanted: int) -> int:
    """Forget the rows past `wanted`, or add rows of which later values know nothing. Returns the columns in use."""
    for i in range(wanted, rows):
        clear(posterior, i * posterior.shape[1], used)
    for i in range(rows, wanted):
        posterior[i, used + i - rows] = 1.0
    return used + max(wanted - rows, 0)


@step
def _write_moments(tape: Tape, slot: int, posterior: Array, rows: int, used: int, work: Array) -> None:
    (m, capacity), u, width = tape.filtered.covariance.shape[1:], tape.effects.shape[2], posterior.shape[1]
    for i in range(m):
        clear(work, 0, capacity)
        for j in range(rows):
            weight = tape.filtered.loadings[slot, i, j] if j < u else tape.filtered.covariance[slot, i, j - u]
            if weight != 0:
                add_scaled(work, 0, weight, posterior, j * width, used)
        tape.filtered.mean[slot, i] += work[0]
        work[0] = 0.0
        copy(tape.filtered.covariance, (slot * m + i) * capacity, work, 0, capacity)


@kernel(TAPE, REFLECTIONS, INT, F2, I1)
def backward(tape: Tape, reflections: Reflections, count: int, posterior: Array, sizes: Integers) -> None:
    """Replace the filtered means and factors of a whitened tape's `count` rows by smoothed ones, last row first."""
    (m, capacity), (p, u), width = tape.filtered.covariance.shape[1:], tape.effects.shape[1:], posterior.shape[1]
    work, no_vectors, no_pivots = np.zeros(width), np.zeros((0, 0)), np.zeros(0, np.int64)
    rows, used = sizes[0], sizes[1]
    for at in range(count - 1, -1, -1):
        counts, vectors, pivots = reflections.counts[at], reflections.vectors[at], reflections.pivots[at]
        rows, used = u + counts[FILTERED], _resize(posterior, rows, used, u + counts[FILTERED])
        if used > min(capacity, 2 * rows + 8):
            used = compress(posterior, rows, 1, used, work, no_vectors, no_pivots)
        _write_moments(tape, at + 1, posterior, rows, used, work)
        for i in range(p - 1, -1, -1):
            if pivots[m + i] < 0:
                continue
            weight, left = reflections.weights[at, i, 0], reflections.weights[at, i, 1]
            rows += left == 0
            scale(posterior, (rows - 1) * width, left, posterior, (rows - 1) * width, used)
            posterior[rows - 1, 0] += weight * tape.errors[at, i]
            for j in range(u):
                add_scaled(posterior, (rows - 1) * width, -weight * tape.effects[at, i, j], posterior, j * width, used)
            reflect_back(posterior, u, used, vectors[m + i], pivots[m + i], rows - 1 - u, work)
        used = _resize(posterior, rows, used, u + counts[GROWN])
        for target in range(counts[COMPRESSED] - 1 if counts[COMPRESSED] < counts[GROWN] else -1, -1, -1):
            reflect_back(posterior, u, used, vectors[target], pivots[target], target, work)
        rows, used = u + counts[CARRIED], _resize(posterior, u + counts[GROWN], used, u + counts[CARRIED])
    sizes[0], sizes[1] = rows, used
