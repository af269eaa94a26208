"""The variance of a sum of future values, by one backward pass."""

import numpy as np

from core.arrays import F1, I1, INT, Array, Integers, kernel
from core.kalman.algebra import load_row
from core.system import OBSERVATION, PROCESS_NOISE, STATE_INTERCEPT, SYSTEM, VARIANCE, System


@kernel(SYSTEM, INT, I1, F1)
def sum_weights(system: System, series: int, summed: Integers, weights: Array) -> float:
    """For the sum of one series over the rows where `summed` is 1, with row 0 the last one filtered:
    fill the zeros of `weights` with its loadings on that row's state, and return the variance that later noise adds.
    """
    pattern, values, starts = system.pattern, system.values.copy(), system.pattern.starts
    ahead = np.zeros(len(weights))
    variance = 0.0
    for t in range(len(summed) - 1, 0, -1):
        load_row(values, system, t)
        if summed[t]:
            variance += values[starts[VARIANCE] + series]
            for e in range(pattern.by_series[series], pattern.by_series[series + 1]):
                weights[pattern.columns[e]] += values[e]
        for e in range(starts[PROCESS_NOISE], starts[OBSERVATION]):
            i, j = pattern.rows[e], pattern.columns[e]
            variance += (1 if i == j else 2) * weights[i] * values[e] * weights[j]
        for i in range(len(weights)):
            ahead[i], weights[i] = weights[i], 0.0
        for e in range(starts[STATE_INTERCEPT]):
            weights[pattern.columns[e]] += values[e] * ahead[pattern.rows[e]]
    return variance
