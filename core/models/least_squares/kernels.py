"""Recursive least squares by Givens rotations (Gentleman, 1974).

The `factor` of p coefficients is the upper triangle [[R, z], [0, r]] of the QR factorisation of the weighted
rows [X y]: the coefficients solve R b = z, and r^2 is the residual sum of squares. A direction that the rows
have not yet determined has a pivot of exactly zero.
"""

import math

import numpy as np

from core.arrays import F1, F2, F3, FLOAT, Array, kernel, step

# Places in `settings`.
FORGETTING, RHO, OFFSET, LEAST_FREEDOM, THRESHOLD, SKIP, MAX_RUN = range(7)
# Places in `tally`: the sum of the weights, values used, rho to the power of the rows since the last one used,
# skips in a row, and the sum of the logs of the rows' standard deviations.
MEMORY, USED, CARRY, SKIPS, LOG_SPREAD = range(5)
# Columns of `out`. The first four describe the prediction, whose variance is VARIANCE * SPREAD.
MEAN, SPREAD, VARIANCE, FREEDOM, STATUS, MEMORY_AFTER, SQUARES_BEFORE = range(7)
MISSING, PLAIN, DIFFUSE, SKIPPED, OUTLYING = range(5)

_EPSILON = float(np.finfo(np.float64).eps)
_RANK_TOLERANCE = 1e-12
# A long gap ages the past no further than this, short of underflow.
_LEAST_MEMORY = 1e-60
# The gate waits for this many values beyond the coefficients, or it would judge by a variance that is mostly luck.
VALUES_BEFORE_GATING = 8


@step
def _column_size(factor: Array, j: int) -> float:
    size = 0.0
    for i in range(j + 1):
        size = max(size, abs(factor[i, j]))
    return size


@step
def _solve(factor: Array, x: Array, u: Array) -> int:
    """Solves R'u = x. Returns p, or the first undetermined direction on which x depends."""
    p = len(u)
    largest = 0.0
    for j in range(p):
        rest = x[j]
        for i in range(j):
            rest -= u[i] * factor[i, j]
        if factor[j, j] != 0:
            u[j] = rest / factor[j, j]
            largest = max(largest, abs(u[j]))
        elif abs(rest) <= _RANK_TOLERANCE * (abs(x[j]) + largest * _column_size(factor, j)):
            u[j] = 0.0
        else:
            return j
    return p


@step
def _residual_variance(factor: Array, memory: float, offset: float) -> tuple[float, float]:
    """The variance, which is 0 where the residuals are rounding error, and its degrees of freedom."""
    p = len(factor) - 1
    freedom = memory
    for j in range(p):
        freedom -= factor[j, j] != 0
    if freedom <= 1e-9:
        return math.nan, math.nan
    rounding = _EPSILON * (64 * _column_size(factor, p) + 2 * abs(offset * factor[0, 0]))
    return (factor[p, p] ** 2 / freedom if abs(factor[p, p]) > rounding else 0.0), freedom


@step
def _rotate(upper: Array, lower: Array, j: int) -> None:
    """Turns two rows so that lower[j] is 0."""
    length = math.sqrt(upper[j] * upper[j] + lower[j] * lower[j])
    if not 1e-150 < length < 1e150:
        length = math.hypot(upper[j], lower[j])
    c, s = upper[j] / length, lower[j] / length
    upper[j], lower[j] = length, 0.0
    for k in range(j + 1, len(upper)):
        upper[k], lower[k] = c * upper[k] + s * lower[k], c * lower[k] - s * upper[k]


@step
def _shift(factor: Array, back: Array, starts: Array) -> None:
    """R becomes R back, the factor of the next row's coefficients, and is made triangular again.

    Column j of `back` is zero outside rows starts[j] to j + 1.
    """
    p = len(back)
    for i in range(p):
        held = 0.0
        for j in range(p - 1, max(i - 1, 0) - 1, -1):
            total = held * back[j + 1, j] if j + 1 < p else 0.0
            for k in range(int(starts[j]), j + 1):
                total += factor[i, k] * back[k, j]
            held = factor[i, j]
            factor[i, j] = total
    for j in range(p - 1):
        if factor[j + 1, j] != 0:
            _rotate(factor[j], factor[j + 1], j)


@step
def _keep(factor: Array, history: Array, row: int) -> None:
    if len(history):
        for i in range(len(factor)):
            for j in range(len(factor)):
                history[row, i, j] = factor[i, j]


@kernel(F2, F1, F2, F1, F2, F1, F1, F2, F3, F3)
def recurse(
    rows: Array,
    noise: Array,
    back: Array,
    settings: Array,
    factor: Array,
    last: Array,
    tally: Array,
    out: Array,
    before: Array,
    after: Array,
) -> None:
    """Takes the rows [x y] into `factor`, `last` and `tally`.

    rows           (n, p + 1); or (n, 1) values when `back` is given, and then x is last[:p] on every row
    noise          (n,) or (1,): each error's standard deviation, up to a common factor
    back           (p, p) takes a row's coefficients to those of the row before; (0, 0) when they are constant
    last           (p + 1,) the last row used, over its noise
    before, after  (n, p + 1, p + 1) or empty: the factor before and after each row's value
    """
    p = len(factor) - 1
    x, u, starts = np.empty(p + 1), np.empty(p), np.zeros(p)
    moving = len(back) > 0
    for j in range(len(back)):
        while back[int(starts[j]), j] == 0:
            starts[j] += 1
    rho, ageing = settings[RHO], math.sqrt(settings[FORGETTING])
    for t in range(len(rows)):
        if moving:
            _shift(factor, back, starts)
        _keep(factor, before, t)
        # AR(1) errors are whitened against the last row used, however far back that is.
        tally[CARRY] *= rho
        carry, sd, value = tally[CARRY], noise[min(t, len(noise) - 1)], rows[t, rows.shape[1] - 1]
        spread = math.sqrt((1 - carry * carry) / (1 - rho * rho)) if rho != 0 else 1.0
        for j in range(p):
            x[j] = last[j] if moving else (rows[t, j] / sd - carry * last[j]) / spread
        x[p] = (value / sd - carry * last[p]) / spread
        variance, freedom = _residual_variance(factor, tally[MEMORY], settings[OFFSET])
        undetermined = _solve(factor, x, u)
        fitted, factor_of_variance = 0.0, 1.0
        for j in range(undetermined):
            fitted += u[j] * factor[j, p]
            factor_of_variance += u[j] * u[j]
        if undetermined < p:
            fitted = factor_of_variance = math.nan
        out[t, MEAN] = sd * (spread * fitted + carry * last[p])
        out[t, SPREAD] = factor_of_variance * (sd * spread) ** 2
        out[t, VARIANCE], out[t, FREEDOM], out[t, SQUARES_BEFORE] = variance, freedom, factor[p, p] ** 2

        status = MISSING if math.isnan(x[p]) else DIFFUSE if undetermined < p else PLAIN
        limit = settings[THRESHOLD] * math.sqrt(variance * factor_of_variance)
        ready = freedom >= settings[LEAST_FREEDOM] and tally[USED] >= p + VALUES_BEFORE_GATING and variance > 0
        if status == PLAIN and ready and abs(x[p] - fitted) > limit:
            status = SKIPPED if settings[SKIP] and tally[SKIPS] < settings[MAX_RUN] else OUTLYING
            tally[SKIPS] += status == SKIPPED
            if moving and settings[SKIP] and status == OUTLYING:
                # The level comes first, so the first row alone holds what is known of it: widen it to the jump.
                shrink = min(1.0, math.sqrt(variance) / abs((x[p] - fitted) * factor[0, 0]))
                for j in range(p + 1):
                    factor[0, j] *= shrink
        elif status != MISSING:
            tally[SKIPS] = 0

        if ageing < 1 and tally[MEMORY] > _LEAST_MEMORY:
            tally[MEMORY] *= settings[FORGETTING]
            for i in range(p + 1):
                for j in range(i, p + 1):
                    factor[i, j] *= ageing
        if status != MISSING and status != SKIPPED:
            for j in range(p + 1):
                if x[j] != 0 and (factor[j, j] != 0 or j >= undetermined):
                    _rotate(factor[j], x, j)
            tally[MEMORY] += 1
            tally[USED] += 1
            if not moving:
                tally[CARRY] = 1.0
                tally[LOG_SPREAD] += math.log(sd * spread)
                for j in range(p + 1):
                    last[j] = rows[t, j] / sd
        out[t, STATUS], out[t, MEMORY_AFTER] = status, tally[MEMORY]
        _keep(factor, after, t)


@kernel(F3, F1, FLOAT, F3, F2, F3, F2)
def project(
    factors: Array, memory: Array, offset: float, loadings: Array, means: Array, roots: Array, noise: Array
) -> None:
    """Estimates of k combinations of the coefficients at each of n rows; NaN for one that is undetermined.

    factors (n or 1, p + 1, p + 1), with their `memory`; loadings (n or 1, k, p). Fills means (n, k),
    noise (n, 2) with the variance and its freedom, and roots (n, k, p): the covariance is variance * roots roots'.
    """
    p = loadings.shape[2]
    for t in range(len(means)):
        at = min(t, len(factors) - 1)
        factor = factors[at]
        noise[t, 0], noise[t, 1] = _residual_variance(factor, memory[at], offset)
        for k in range(means.shape[1]):
            u = roots[t, k]
            known = _solve(factor, loadings[min(t, len(loadings) - 1), k], u) == p
            total = 0.0
            for j in range(p):
                if not known:
                    u[j] = math.nan
                total += u[j] * factor[j, p]
            means[t, k] = total
