"""The state before the first row: known, stationary and diffuse parts, and their share of the score."""

import math

import numpy as np

from core.arrays import BOOL, F1, F2, I1, Array, Integers, kernel, step
from core.kalman.algebra import add_symmetric, load_row
from core.kalman.records import ADJOINT, SCORE, STATE, Adjoint, Score, State
from core.kalman.updating import PERIOD, dither
from core.system import (
    INITIAL_COVARIANCE,
    INITIAL_MEAN,
    OBSERVATION,
    POSITIVE,
    PROCESS_NOISE,
    ROW_NOISE,
    STATE_INTERCEPT,
    SYSTEM,
    VARIANCE,
    System,
)

# A series with no noise of its own counts as known below this share of its natural variance.
FLOOR = 1e-12
# The cushion of a model with no uncertainty at all. Any size is exact; this one's rounding error shows in no unit.
_NOISELESS = 1e-100
# 2^44 steps: a root within about 1e-11 of the unit circle is not stationary.
DOUBLINGS = 44
_EPSILON = 2.0**-52


@kernel(F2, F2, F2)
def _sum_powers(transition: Array, covariance: Array, mean: Array) -> bool:
    """In place, by doubling: covariance = sum of T^j covariance T'^j, and mean (m, 1) = sum of T^j mean."""
    power = transition
    for _ in range(DOUBLINGS):
        added, shift = np.dot(np.dot(power, covariance), power.T), np.dot(power, mean)
        power = np.dot(power, power)
        size = 0.0
        for i in range(len(mean)):
            mean[i, 0] += shift[i, 0]
            for j in range(len(mean)):
                covariance[i, j] += 0.5 * (added[i, j] + added[j, i])
                size += abs(power[i, j])
        if not size > 1e-40:
            return size == size
    return False


@step
def _place_stationary(system: System, places: Array) -> None:
    for i in range(len(places)):
        places[i] = -1
    for i in range(len(system.pattern.stationary)):
        places[system.pattern.stationary[i]] = i


@step
def _residual(covariance: Array, moved: Array, noise: Array, i: int) -> float:
    """The sd at which rounding would leave row i as far as it is from P = T P T' + Q."""
    worst = 0.0
    for j in range(len(covariance)):
        if covariance[j, j] != 0:
            miss = abs(moved[i, j] + noise[i, j] - covariance[i, j])
            worst = max(worst, miss * math.sqrt(abs(covariance[i, i] / covariance[j, j])))
    return math.sqrt(worst / _EPSILON)


@kernel(SYSTEM, I1, STATE, F2, F2)
def begin(system: System, diffuse: Integers, state: State, transition: Array, covariance: Array) -> bool:
    """Fill a new state with the prior, at the first row's values. False if the stationary sums do not converge.

    The zeros of `transition` and `covariance` get the stationary block's own.
    """
    pattern, values = system.pattern, system.values.copy()
    starts, size = pattern.starts, len(pattern.stationary)
    load_row(values, system, 0)
    for e in range(starts[INITIAL_MEAN], starts[INITIAL_COVARIANCE]):
        state.mean[pattern.rows[e]] = values[e]
    add_symmetric(state.covariance, pattern, values, starts[INITIAL_COVARIANCE], starts[POSITIVE])
    for column in range(len(diffuse)):
        state.loadings[diffuse[column], column] = 1.0
    if size == 0:
        return True
    places, mean = np.zeros(len(state.mean)), np.zeros((size, 1))
    _place_stationary(system, places)
    for e in range(starts[ROW_NOISE]):
        i, j = int(places[pattern.rows[e]]), int(places[pattern.columns[e]])
        if i < 0 or j < 0:
            continue
        if e < starts[STATE_INTERCEPT]:
            transition[i, j] = values[e]
        elif e < starts[PROCESS_NOISE]:
            mean[i, 0] = values[e]
        else:
            covariance[i, j] = covariance[j, i] = values[e]
    noise = covariance.copy()
    if not _sum_powers(transition, covariance, mean):
        return False
    moved = np.dot(np.dot(transition, covariance), transition.T)
    for i in range(size):
        state.mean[pattern.stationary[i]] = mean[i, 0]
        for j in range(size):
            state.covariance[pattern.stationary[i], pattern.stationary[j]] = covariance[i, j]
        # Doubling is unstable for clustered roots. The probe starts as the error that it has left.
        state.probe[pattern.stationary[i]] = dither(PERIOD // 2, i) * _residual(covariance, moved, noise, i)
    return True


@kernel(SYSTEM, ADJOINT, F1, F2, F2, SCORE)
def score_start(
    system: System, adjoint: Adjoint, mean: Array, transition: Array, covariance: Array, score: Score
) -> None:
    """Add the prior's share of the score, given the prior `mean` and what `begin` left in the two matrices."""
    pattern, r, N = system.pattern, adjoint.r, adjoint.N
    starts, block, size = pattern.starts, pattern.stationary, len(pattern.stationary)
    for e in range(starts[INITIAL_MEAN], starts[INITIAL_COVARIANCE]):
        score.fixed[e, 0] += r[pattern.rows[e]]
    for e in range(starts[INITIAL_COVARIANCE], starts[POSITIVE]):
        row, column = pattern.rows[e], pattern.columns[e]
        share = 0.5 if row == column else 1.0
        score.fixed[e, 0] += share * r[row] * r[column]
        score.fixed[e, 1] -= share * N[row, column]
    places = np.zeros(len(r))
    _place_stationary(system, places)
    for channel in range(2 if size else 0):
        # The adjoint of a Lyapunov equation is the same equation in T'.
        turned, by_noise, by_mean = np.zeros((size, size)), np.zeros((size, size)), np.zeros((size, 1))
        for i in range(size):
            by_mean[i, 0] = 0.0 if channel else r[block[i]]
            for j in range(size):
                turned[i, j] = transition[j, i]
                by_noise[i, j] = -N[block[i], block[j]] if channel else r[block[i]] * r[block[j]]
        _sum_powers(turned, by_noise, by_mean)
        by_transition = np.dot(np.dot(by_noise, transition), covariance)
        for e in range(starts[ROW_NOISE]):
            i, j = int(places[pattern.rows[e]]), int(places[pattern.columns[e]])
            if i < 0 or j < 0:
                continue
            if e < starts[STATE_INTERCEPT]:
                score.fixed[e, channel] += by_transition[i, j] + by_mean[i, 0] * mean[block[j]]
            elif e < starts[PROCESS_NOISE]:
                score.fixed[e, channel] += by_mean[i, 0]
            else:
                score.fixed[e, channel] += by_noise[i, j] * (0.5 if i == j else 1.0)
    for i in range(len(pattern.targets)):
        for channel in range(2):
            if len(score.varying):
                score.varying[0, i, channel] += score.fixed[pattern.targets[i], channel]
            score.fixed[pattern.targets[i], channel] = 0.0


@kernel(SYSTEM, F2, F1)
def measure(system: System, reach: Array, natural: Array) -> None:
    """Fill the zeros of `reach` (p, m) with how strongly each state shows in each series, now or some rows later,
    and `natural` (p,) with the noise variance that reaches each series in a step. They set every relative tolerance.
    """
    pattern, starts = system.pattern, system.pattern.starts
    sizes = system.values.copy()
    for e in range(len(sizes)):
        sizes[e] = abs(sizes[e])
    for i in range(len(pattern.targets)):
        e, least, most = pattern.targets[i], np.inf, 0.0
        for t in range(len(system.varying)):
            size = abs(system.varying[t, i])
            if 0 < size < np.inf:
                least, most = min(least, size), max(most, size)
        is_map = e < starts[STATE_INTERCEPT] or starts[OBSERVATION] <= e < starts[VARIANCE]
        sizes[e] = most if is_map else min(least, most)
    for series in range(len(reach)):
        for e in range(pattern.by_series[series], pattern.by_series[series + 1]):
            reach[series, pattern.columns[e]] = sizes[e]
        for _ in range(reach.shape[1]):
            grew = False
            for e in range(starts[STATE_INTERCEPT]):
                through, known = reach[series, pattern.rows[e]] * sizes[e], reach[series, pattern.columns[e]]
                if through > known and (known == 0 or sizes[e] <= 1):
                    reach[series, pattern.columns[e]], grew = through, True
            if not grew:
                break
        natural[series] = sizes[starts[VARIANCE] + series]
        for e in range(starts[PROCESS_NOISE], starts[OBSERVATION]):
            if pattern.rows[e] == pattern.columns[e]:
                natural[series] += sizes[e] * reach[series, pattern.rows[e]] ** 2


@step
def _scale(reach: Array, natural: Array, state: State, series: int) -> float:
    """A series' natural variance or, if it has no noise, what the state's own uncertainty gives it."""
    total = natural[series]
    for i in range(reach.shape[1] if total == 0 else 0):
        total += max(state.covariance[i, i], 0.0) * reach[series, i] ** 2
    return total


@kernel(F2, F1, STATE, BOOL, F1)
def cushion(reach: Array, natural: Array, state: State, fresh: bool, floors: Array) -> None:
    """Give each diffuse column not yet seen a proper variance of natural size too, and set the filter's `floors`.

    A flat prior plus any proper one is the same flat prior, so no result changes. But now a value that depends
    on delta never has F = 0, and exact observations need no case of their own.
    """
    p, m = reach.shape
    for series in range(p):
        floors[series] = _scale(reach, natural, state, series) or _NOISELESS
    for column in range(len(state.root)):
        if state.sizes[0, column] > 0:
            continue
        variance = np.inf
        for series in range(p):
            loading = 0.0
            for i in range(m):
                loading = max(loading, reach[series, i] * abs(state.loadings[i, column]))
            if loading > 0:
                variance = min(variance, floors[series] / loading**2)
        if variance < np.inf and (fresh or variance > state.sizes[1, column]):
            state.sizes[1, column] = variance
            for i in range(m):
                if state.loadings[i, column] != 0:
                    for j in range(m):
                        state.covariance[i, j] += variance * state.loadings[i, column] * state.loadings[j, column]
    for series in range(p):
        floors[series] = FLOOR * max(_scale(reach, natural, state, series), 0.0 if natural[series] else _NOISELESS)
