"""The covariance filter: the augmented Kalman filter, one observation at a time (sections 5.7 and 6.4).

It checks its own conditioning. Rounding disturbs P by about eps sqrt(P_ii P_jj) a step, and a disturbance d d' then
moves on exactly as d would if it were an error in the mean. So one vector, the probe, takes such a d at every step and
is filtered with no data. (z' probe)^2 / F is the factor by which rounding has been magnified in F.
"""

import math
from typing import NamedTuple

import numpy as np

from core.arrays import F1, F2, FLOAT, INT, Array, kernel, step
from core.kalman.algebra import add_symmetric, combine_rows, is_scalar, load_row, sandwich, settled
from core.kalman.diffuse import all_pivots_large, well_determined
from core.kalman.lanes import LANES, add_scaled, clear, copy, scale
from core.kalman.records import (
    COUNTED,
    FLAGGED,
    GATE,
    ILL_CONDITIONED,
    LOG_VARIANCES,
    OBSERVED,
    SKIPPED,
    SQUARES,
    STATE,
    TAPE,
    USED,
    Gate,
    Observed,
    State,
    Tape,
)
from core.kalman.start import FLOOR
from core.kalman.updating import (
    OWN_VARIANCE,
    VARIANCE_NOW,
    Work,
    aim_jump,
    dither,
    expected,
    new_work,
    next_phase,
    observe,
    predict_mean,
    record,
    restarts,
    screen,
    set_variance,
    update_mean,
)
from core.system import (
    INTERCEPT,
    OBSERVATION,
    PROCESS_NOISE,
    ROW_NOISE,
    STATE_INTERCEPT,
    SYSTEM,
    VARIANCE,
    Pattern,
    System,
)

_ROUNDING = 1e-15
# A filtered variance is about h, with an error of eps F. Below this share of F it would have under 8 digits.
_FAINT_NOISE = 1e-8
# The smoother's error is eps times the square of a value's variance over its natural one. This keeps 6 digits.
_WIDEST_SMOOTHED = 1e5
# Variances are multiplied while their product stays in range, since a logarithm costs as much as a small model's step.
_LEAST_PRODUCT = 1e-200
_CHECK_EVERY = 8


class _Covariances(NamedTuple):
    vector: Array  # P z
    half: Array
    turned: Array
    predicted: Array  # the predicted covariance at the last check, which is every row's once steady
    disturbance: Array  # what the probe takes at this row


@step
def _signal_variance(state: State, pattern: Pattern, values: Array, vector: Array, series: int) -> float:
    """z'P z, leaving P z in `vector`."""
    first, last = pattern.by_series[series], pattern.by_series[series + 1]
    combine_rows(vector, 0, state.covariance, pattern.columns, values, first, last, len(state.mean))
    total = observe(vector, pattern, values, series)
    return 0.0 if total < 0 else total


@step
def _widen(state: State, pattern: Pattern, values: Array, vector: Array, gate: Gate, series: int, error: float) -> None:
    width = len(state.mean)
    size = aim_jump(vector, _signal_variance(state, pattern, values, vector, series), gate, series, error)
    for i in range(width):
        add_scaled(state.covariance, i * width, vector[i] * size**2, vector, 0, width)
        if restarts(state, gate, series):
            state.covariance[i, i] += gate.restarts[series, i] * error**2


@step
def _disturb(state: State, probe: Array, disturbance: Array, m: int, phase: int) -> None:
    """The state's probe becomes `probe` plus twice a rounding error of the covariance's present size."""
    for i in range(m):
        disturbance[i] = error = dither(phase, i) * math.sqrt(abs(state.covariance[i, i]))
        state.probe[i] = probe[i] + 2 * error


@step
def _probe_shown(state: State, disturbance: Array, pattern: Pattern, values: Array, series: int) -> tuple[float, float]:
    """z' probe, less the second rounding error: that is the update's own, so the update cannot take it out.

    Also the square of what shows, to which that error adds, since the row's earlier values may have left it.
    """
    whole = own = 0.0
    for e in range(pattern.by_series[series], pattern.by_series[series + 1]):
        whole += values[e] * state.probe[pattern.columns[e]]
        own += values[e] * disturbance[pattern.columns[e]]
    return whole - own, (whole - own) ** 2 + own**2


@step
def _in_doubt(signal: float, noise: float, rounding: float, floor: float, limit: float) -> bool:
    return rounding > limit * (signal + noise) or (noise == 0 and signal <= floor)


@step
def _condition(state: State, work: Work, vector: Array, series: int, variance: float, noiseless: bool, m: int) -> None:
    """K = P z / F and P -= K z'P, with P z in `vector`."""
    P, width = state.covariance, len(state.mean)
    scale(work.gains, series * width, 1 / variance, vector, 0, width)
    for i in range(m):
        add_scaled(P, i * width, -vector[i], work.gains, series * width, width)
    if noiseless:
        # A state that this value has pinned down keeps no rounding error as its variance.
        for i in range(m):
            if vector[i] != 0 and abs(P[i, i]) <= _ROUNDING * vector[i] * work.gains[series, i]:
                for j in range(m):
                    P[i, j] = P[j, i] = 0.0
    set_variance(work, series, variance)


@step
def _steady_scalar(
    y: Array,
    first: int,
    stop: int,
    start: int,
    state: State,
    pattern: Pattern,
    work: Work,
    tape: Tape,
    gate: Gate,
    seen: Observed,
) -> tuple[int, float]:
    """The steady state of a scalar system, in registers, up to the next gap or outlier.

    Returns how many rows it took, and the sum of their squared scores.
    """
    values, starts = work.values, pattern.starts
    T, z, d = values[0], values[starts[OBSERVATION]], values[starts[INTERCEPT]]
    c = values[starts[STATE_INTERCEPT]] if starts[PROCESS_NOISE] > starts[STATE_INTERCEPT] else 0.0
    a, K, F = state.mean[0], work.gains[0, 0], work.variances[0, VARIANCE_NOW]
    t, squares, limit = first, 0.0, gate.threshold**2 * F
    while t < stop:
        predicted = T * a + c
        error = y[t, 0] - (d + z * predicted)
        if not error * error <= limit:
            break
        a, squares, at = predicted + K * error, squares + error * error, t - start
        if len(tape.errors):
            tape.errors[at, 0], tape.variances[at, 0], tape.steady[at] = error, F, 1
            copy(tape.gains, at * LANES, work.gains, 0, LANES)
        if len(tape.filtered.mean):
            clear(tape.filtered.mean, (at + 1) * LANES, LANES)
            tape.filtered.mean[at + 1, 0] = a
            copy(tape.filtered.covariance, (at + 1) * LANES, state.covariance, 0, LANES)
        if len(seen.mean):
            seen.mean[t, 0], seen.variance[t, 0], seen.roles[t, 0] = d + z * predicted, F, COUNTED
        t += 1
    state.mean[0] = a
    return t - first, squares / F


@kernel(SYSTEM, F2, F1, STATE, INT, INT, TAPE, GATE, OBSERVED, FLOAT)
def forward(
    system: System,
    y: Array,
    floors: Array,
    state: State,
    start: int,
    stop: int,
    tape: Tape,
    gate: Gate,
    seen: Observed,
    limit: float,
) -> tuple[int, bool]:
    """Filter rows `start` to `stop` - 1 of y (rows, p), moving the filtered `state` on from `start` - 1.

    For `start` 0 it comes in as the prior. Returns the next row, and whether it stopped there because the diffuse
    columns can be collapsed. It gives up, and tallies ILL_CONDITIONED, where rounding is magnified by more than
    `limit`, or where a noiseless value's variance is within that series' `floors`.
    """
    pattern = system.pattern
    m, p, width, k = len(pattern.by_row) - 1, y.shape[1], len(state.mean), len(state.root)
    work, square = new_work(system, state), (width, width)
    own = _Covariances(np.zeros(width), np.zeros(square), np.zeros(square), np.zeros(square), np.zeros(width))
    values, P, starts = work.values, state.covariance, pattern.starts
    taping, screening = len(tape.errors) > 0, len(seen.mean) > 0
    faint = _FAINT_NOISE if screening and len(tape.filtered.mean) else 0.0
    widest = _WIDEST_SMOOTHED / FLOOR if screening and taping else np.inf
    logs, product, squares, used, signal, phase = 0.0, 1.0, 0.0, 0, 0.0, int(state.probe[width])
    steady, was_whole, ready, doubted = False, False, False, False
    scalar = is_scalar(pattern) and k == 0 and len(tape.predicted.mean) == 0
    t = next_try = start
    if len(tape.filtered.mean):
        record(tape.filtered, 0, state, P)
    while t < stop and not (ready or doubted):
        at = t - start
        load_row(values, system, t)
        converged = False
        if steady:
            predict_mean(state, pattern, work, False)
        else:
            if t > 0:
                predict_mean(state, pattern, work, True)
                sandwich(P, own.half, own.turned, pattern.by_row, pattern.columns, values)
            add_symmetric(P, pattern, values, starts[PROCESS_NOISE if t > 0 else ROW_NOISE], starts[OBSERVATION])
            phase = next_phase(phase, m)
            _disturb(state, work.probe, own.disturbance, m, phase)
            if pattern.invariant and at % _CHECK_EVERY >= _CHECK_EVERY - 2:
                converged = at % _CHECK_EVERY == _CHECK_EVERY - 1 and was_whole and settled(P, own.predicted, m)
                copy(own.predicted, 0, P, 0, m * width)
            for i in range(p if screening else 0):
                signal = _signal_variance(state, pattern, values, own.vector, i)
                noise = values[starts[VARIANCE] + i]
                _, rounding = _probe_shown(state, own.disturbance, pattern, values, i)
                work.variances[i, OWN_VARIANCE] = signal + noise
                doubted |= _in_doubt(signal, noise, rounding, floors[i], limit)
        if len(tape.predicted.mean):
            record(tape.predicted, at, state, own.predicted if steady else P)

        gated = screening and screen(y, t, state, pattern, work, gate, seen)
        whole = not gated
        for i in range(p):
            whole = whole and y[t, i] == y[t, i]
        if steady and not whole:
            steady = False
            copy(P, 0, own.predicted, 0, m * width)
        if gated:
            for i in range(p):
                if seen.marks[t, i] == FLAGGED:
                    _widen(state, pattern, values, own.vector, gate, i, y[t, i] - seen.mean[t, i])
                    _disturb(state, state.probe, own.disturbance, m, phase)

        for i in range(p):
            if taping:
                tape.variances[at, i] = 0.0
            if y[t, i] != y[t, i] or (gated and seen.marks[t, i] == SKIPPED):
                continue
            error = y[t, i] - expected(state.mean, pattern, values, i)
            if not steady:
                if p > 1 or gated or not screening:  # otherwise the screening has left P z in the vector
                    signal = _signal_variance(state, pattern, values, own.vector, i)
                noise = values[starts[VARIANCE] + i]
                shown, rounding = _probe_shown(state, own.disturbance, pattern, values, i)
                doubted |= _in_doubt(signal, noise, rounding, floors[i], limit)
                doubted |= 0 < noise < faint * signal or signal > widest * floors[i]
                _condition(state, work, own.vector, i, signal + noise, noise == 0, m)
                add_scaled(state.probe, 0, -shown, work.gains, i * width, width)
            resolving, score = update_mean(state, pattern, work, tape, seen, t, at, i, error)
            squares, used, variance = squares + score, used + (not resolving), work.variances[i, VARIANCE_NOW]
            if _LEAST_PRODUCT < product * variance < 1 / _LEAST_PRODUCT:
                product *= variance
            else:
                logs, product = logs + math.log(product) + math.log(variance), 1.0

        if taping:
            tape.steady[at] = steady
        if len(tape.filtered.mean):
            record(tape.filtered, at + 1, state, P)
        steady, was_whole = steady or (converged and whole), whole
        if k and t >= next_try and all_pivots_large(state):
            ready, next_try = well_determined(state, work.row), t + 1 + at // 8
        t += 1
        if steady and scalar and not doubted:
            taken, its_squares = _steady_scalar(y, t, stop, start, state, pattern, work, tape, gate, seen)
            t, used = t + taken, used + taken
            logs, squares = logs + taken * math.log(work.variances[0, VARIANCE_NOW]), squares + its_squares
    state.probe[width] = phase
    state.tally[LOG_VARIANCES] += logs + math.log(product)
    state.tally[SQUARES] += squares
    state.tally[USED] += used
    state.tally[ILL_CONDITIONED] += doubted
    return t, ready
