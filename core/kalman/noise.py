"""Covariances that may be singular: checking them, factoring them, and drawing paths with them."""

import math

import numpy as np

from core.arrays import F2, F3, INT, Array, kernel
from core.kalman.algebra import cholesky, densify, load_row
from core.system import INTERCEPT, OBSERVATION, PROCESS_NOISE, ROW_NOISE, STATE_INTERCEPT, SYSTEM, VARIANCE, System


@kernel(F2, F2)
def factorise(matrix: Array, factor: Array) -> int:
    return cholesky(matrix, factor, np.zeros(len(matrix)))


def covariance_root(covariance: Array) -> Array:
    """L' (rank, m) with L L' = a filter's covariance, which rounding may have left slightly indefinite."""
    root = np.zeros(covariance.shape)
    if (rank := factorise(covariance.copy(), root)) >= 0:
        return root[:rank]
    sds = np.sqrt(np.abs(np.diagonal(covariance)))
    sds[sds == 0] = 1.0
    eigenvalues, vectors = np.linalg.eigh(covariance / sds / sds[:, None])
    return (vectors * np.sqrt(np.maximum(eigenvalues, 0.0))).T * sds


@kernel(SYSTEM, INT)
def first_indefinite_row(system: System, part: int) -> int:
    """The first row at which a covariance among the system's parts is not positive semidefinite, or -1.

    A row that holds NaN is passed over: whether such a gap matters is decided elsewhere.
    """
    pattern, values = system.pattern, system.values.copy()
    start, stop = pattern.starts[part], pattern.starts[part + 1]
    size, diagonal, rows = 0, True, 1
    for e in range(start, stop):
        size, diagonal = max(size, pattern.columns[e] + 1), diagonal and pattern.rows[e] == pattern.columns[e]
    for e in pattern.targets:
        rows = len(system.varying) if start <= e < stop else rows
    size = 0 if diagonal else size
    matrix, factor = np.zeros((size, size)), np.zeros((size, size))
    for t in range(rows):
        for i in range(len(pattern.targets)):
            values[pattern.targets[i]] = system.varying[t, i]
        gap = False
        for e in range(start, stop):
            gap = gap or values[e] != values[e]
            if values[e] < 0 and pattern.rows[e] == pattern.columns[e]:
                return t
        if not (diagonal or gap):
            densify(matrix, pattern, values, start, stop)
            if factorise(matrix, factor) < 0:
                return t
    return -1


@kernel(SYSTEM, INT, F2, F3, F3, F3)
def draw(system: System, start: int, current: Array, shocks: Array, series: Array, states: Array) -> None:
    """Move `current` (paths, m) through the rows from `start`, filling `series` and `states` (paths, rows, ...).

    `shocks` (rows, paths, noisy states + p) are standard normal. `states` may have no paths.
    """
    pattern, values, starts = system.pattern, system.values.copy(), system.pattern.starts
    (paths, m), p = current.shape, series.shape[2]
    matrix, factor, moved = np.zeros((m, m)), np.zeros((m, m)), np.zeros(m)
    rank = 0
    for at in range(len(shocks)):
        t = start + at
        load_row(values, system, t)
        if at < 2 or not pattern.invariant:
            densify(matrix, pattern, values, starts[PROCESS_NOISE if t > 0 else ROW_NOISE], starts[OBSERVATION])
            rank = factorise(matrix, factor)
        for path in range(paths):
            for i in range(m):
                moved[i] = 0.0 if t > 0 else current[path, i]
            for e in range(starts[PROCESS_NOISE] if t > 0 else 0):
                source = current[path, pattern.columns[e]] if e < starts[STATE_INTERCEPT] else 1.0
                moved[pattern.rows[e]] += values[e] * source
            for j in range(rank):
                for i in range(m):
                    moved[i] += factor[j, i] * shocks[at, path, p + j]
            for i in range(m):
                current[path, i] = moved[i]
            for i in range(states.shape[2] if len(states) else 0):
                states[path, at, i] = moved[i]
            for i in range(p):
                total = values[starts[INTERCEPT] + i] + math.sqrt(values[starts[VARIANCE] + i]) * shocks[at, path, i]
                for e in range(pattern.by_series[i], pattern.by_series[i + 1]):
                    total += values[e] * moved[pattern.columns[e]]
                series[path, at, i] = total
