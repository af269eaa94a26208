"""Exact forecast moments of the models whose errors do not have constant weights.

Classes 2 and 3 are those of Hyndman, Koehler, Ord and Snyder (2008), chapter 6. Only the moments that a
forecast needs are carried, which makes a step cost the period and not its square.
"""

import numpy as np

from core.arrays import F1, FLOAT, INT, Array, kernel


@kernel(F1, INT, FLOAT, FLOAT, FLOAT, FLOAT, FLOAT, F1)
def relative_error_variances(
    means: Array, period: int, alpha: float, beta: float, gamma: float, phi: float, variance: float, out: Array
) -> None:
    """Class 2: a multiplicative error on additive components, given the forecast `means`."""
    level, cross, slope = 0.0, 0.0, 0.0
    with_level, with_slope, season = np.zeros(period), np.zeros(period), np.zeros(period)
    for step in range(len(means)):
        now = step % period
        level, cross, slope = level + phi * (2 * cross + phi * slope), phi * (cross + phi * slope), phi * phi * slope
        for j in range(period):
            with_slope[j] *= phi
            with_level[j] += with_slope[j]
        of_mean = level + 2 * with_level[now] + season[now]
        shock = variance * (means[step] ** 2 + of_mean)
        out[step] = of_mean + shock
        level, cross, slope = level + alpha * alpha * shock, cross + alpha * beta * shock, slope + beta * beta * shock
        with_level[now] += alpha * gamma * shock
        with_slope[now] += beta * gamma * shock
        season[now] += gamma * gamma * shock


@kernel(FLOAT, FLOAT, F1, FLOAT, FLOAT, FLOAT, FLOAT, FLOAT, F1, F1)
def multiplicative_moments(
    level: float,
    slope: float,
    indices: Array,
    alpha: float,
    beta: float,
    gamma: float,
    phi: float,
    variance: float,
    means: Array,
    out: Array,
) -> None:
    """Class 3: multiplicative error and season. `indices` are in the order in which they will be used.

    For each index s, u and v are the means of s * level and s * slope, and uu, uv and vv their covariances.
    """
    period = len(indices)
    for j in range(min(period, len(means))):
        u, v, uu, uv, vv = indices[j] * level, indices[j] * slope, 0.0, 0.0, 0.0
        due = j
        for step in range(len(means)):
            u, v = u + phi * v, phi * v
            uu, uv, vv = uu + phi * (2 * uv + phi * vv), phi * (uv + phi * vv), phi * phi * vv
            g = 0.0
            if step == due:
                means[step], out[step] = u, uu + variance * (u * u + uu)
                g, due = gamma, due + period
            # With e the error, u becomes u (1 + alpha e)(1 + g e) and v becomes (v + beta u e)(1 + g e).
            square, product, fourth = uu + u * u, uv + u * v, 2 * (g * variance) ** 2
            grown, drift = 1 + alpha * g * variance, beta * g * variance
            vv += variance * g * g * (vv + v * v) + drift * (2 * uv + drift * uu) + fourth * beta * beta * square
            vv += variance * beta * (2 * g * product + beta * square)
            uv = grown * (uv + drift * uu) + variance * (alpha + g) * (g * product + beta * square)
            uv += fourth * alpha * beta * square
            uu = grown * grown * uu + (variance * (alpha + g) ** 2 + fourth * alpha * alpha) * square
            u, v = grown * u, v + drift * u


@kernel(FLOAT, FLOAT, FLOAT, FLOAT, F1)
def theta_variances(alpha: float, weight: float, count: float, decay: float, out: Array) -> None:
    """Forecast variances over sigma^2 of the theta trend, which is linear in its level, mean and slope."""
    covariance = np.zeros((3, 3))
    reads, keeps, gains, shared = np.zeros(3), np.zeros(3), np.zeros(3), np.zeros(3)
    for step in range(len(out)):
        reads[0], reads[1] = 1.0, weight * decay
        reads[2] = weight * ((1 - decay * (1 - alpha)) / alpha - decay * (count + 1) / 2)
        total = 1.0
        for i in range(3):
            shared[i] = covariance[i, 0] * reads[0] + covariance[i, 1] * reads[1] + covariance[i, 2] * reads[2]
            total += reads[i] * shared[i]
        out[step] = total
        count, decay = count + 1, decay * (1 - alpha) if decay > 1e-200 else 0.0
        gains[0], gains[1], gains[2] = alpha, 1 / count, 6 / (count * (count + 1)) if count > 1 else 0.0
        keeps[0], keeps[1], keeps[2] = 1 - alpha, 1 - 1 / count, (count - 2) / (count + 1)
        # Each state keeps a share of itself and gains a share of the value; the slope also loses some of the mean.
        for i in range(3):
            covariance[i, 2] = keeps[2] * covariance[i, 2] - gains[2] * covariance[i, 1]
        for i in range(3):
            covariance[2, i] = keeps[2] * covariance[2, i] - gains[2] * covariance[1, i]
        shared[2], keeps[2] = keeps[2] * shared[2] - gains[2] * shared[1], 1.0
        for i in range(3):
            for j in range(3):
                covariance[i, j] = keeps[i] * keeps[j] * covariance[i, j] + gains[i] * gains[j] * total
                covariance[i, j] += keeps[i] * shared[i] * gains[j] + keeps[j] * shared[j] * gains[i]
