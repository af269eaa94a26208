"""The Kalman filter of a regression's errors: a random walk, plus an AR(1) process, plus noise."""

import math

import numpy as np

from core.arrays import F1, F2, FLOAT, Array, kernel

_DIFFUSE = 1e7


@kernel(F2, F1, F1, FLOAT, FLOAT, FLOAT, F2, reorder=True)
def whiten(table: Array, noise: Array, weights: Array, walk: float, swing: float, phi: float, out: Array) -> float:
    """Writes each column's weighted standardized one-step errors to `out`, and returns the sum of their log variances.

    `noise` has each row's own variance, and infinity where it has no value. `walk` is the variance of the level's
    steps, and `swing` that of the AR(1) process. The first value only sets the level: its errors are zero.
    """
    rows, columns = table.shape
    level, carried = np.zeros(columns), np.zeros(columns)
    p11, p12, p22, total, started = 0.0, 0.0, swing, 0.0, False
    for t in range(rows):
        if noise[t] == math.inf:
            out[t] = 0.0
        elif not started:
            level[:], out[t], started = table[t], 0.0, True
            p11, p12, p22 = swing + noise[t], -swing, swing
        else:
            m1, m2 = p11 + p12, p12 + p22
            f = m1 + m2 + noise[t]
            k1, k2, scale = m1 / f, m2 / f, math.sqrt(weights[t] / f)
            for j in range(columns):
                v = table[t, j] - level[j] - carried[j]
                level[j] += k1 * v
                carried[j] += k2 * v
                out[t, j] = v * scale
            p11, p12, p22 = p11 - k1 * m1, p12 - k1 * m2, p22 - k2 * m2
            total += math.log(f)
        for j in range(columns):
            # Flushed to zero, since subnormal numbers are slow.
            carried[j] = phi * carried[j] if abs(carried[j]) > 1e-100 else 0.0
            level[j] = level[j] if abs(level[j]) > 1e-100 else 0.0
        p11, p12, p22 = p11 + walk, phi * p12, phi * phi * p22 + (1 - phi * phi) * swing
    return total


@kernel(F1, F1, FLOAT, FLOAT, FLOAT, F1)
def disturbances(values: Array, noise: Array, walk: float, swing: float, phi: float, out: Array) -> None:
    """Each value's distance from what all the others predict for it, in standard deviations (de Jong, 1989).

    It is NaN where there is no value.
    """
    rows = len(values)
    steps = np.zeros((rows, 4))
    level, carried, p11, p12, p22 = 0.0, 0.0, _DIFFUSE * (1 + walk + swing), 0.0, swing
    for t in range(rows):
        if noise[t] != math.inf:
            m1, m2 = p11 + p12, p12 + p22
            f, v = m1 + m2 + noise[t], values[t] - level - carried
            k1, k2 = m1 / f, m2 / f
            steps[t, 0], steps[t, 1], steps[t, 2], steps[t, 3] = v / f, 1 / f, k1, phi * k2
            level, carried = level + k1 * v, carried + k2 * v
            p11, p12, p22 = p11 - k1 * m1, p12 - k1 * m2, p22 - k2 * m2
        carried, p11, p12, p22 = phi * carried, p11 + walk, phi * p12, phi * phi * p22 + (1 - phi * phi) * swing
    r1 = r2 = n11 = n12 = n22 = 0.0
    for t in range(rows - 1, -1, -1):
        score, precision, k1, k2 = steps[t, 0], steps[t, 1], steps[t, 2], steps[t, 3]
        w1, w2 = n11 * k1 + n12 * k2, n12 * k1 + n22 * k2
        u, d = score - k1 * r1 - k2 * r2, precision + k1 * w1 + k2 * w2
        out[t] = u / math.sqrt(d) if precision > 0 and d > 0 else math.nan
        r1, r2 = u + r1, u + phi * r2
        n11, n12, n22 = d + n11 - 2 * w1, d + phi * n12 - w1 - phi * w2, d + phi * phi * n22 - 2 * phi * w2
