"""Smoothed states from filtered ones and the backward pass's weights (section 4.4)."""

import numpy as np

from core.arrays import F2, F3, Array, kernel
from core.kalman.algebra import multiply
from core.kalman.lanes import dot


@kernel(F2, F3, F2, F3, F2, F3)
def smooth_states(a: Array, P: Array, r: Array, N: Array, mean: Array, covariance: Array) -> None:
    """mean (rows, m) = a + P r, and covariance (rows, m, m) = P - P N P, exactly symmetric. The inputs are padded."""
    m, width = P.shape[1:]
    if m == 1:
        for t in range(len(mean)):
            mean[t, 0] = a[t, 0] + P[t, 0, 0] * r[t, 0]
            covariance[t, 0, 0] = max(P[t, 0, 0] - P[t, 0, 0] * N[t, 0, 0] * P[t, 0, 0], 0.0)
        return
    half, whole = np.zeros((m, width)), np.zeros((m, width))
    for t in range(len(mean)):
        multiply(half, P[t], N[t], False)
        multiply(whole, half, P[t], True)
        for i in range(m):
            mean[t, i] = a[t, i] + dot(P, (t * m + i) * width, r, t * width, width)
            for j in range(i):
                covariance[t, i, j] = covariance[t, j, i] = P[t, i, j] - whole[i, j]
            covariance[t, i, i] = max(P[t, i, i] - whole[i, i], 0.0)
