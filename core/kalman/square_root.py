"""The square-root filter (section 6.3), for systems on which the covariance filter gives up.

It carries a factor S with P = S S', which need not be triangular. Noise adds columns. A value reflects all that it
shows into the last column, and shrinks that one. Columns are compressed only when there are too many. Nothing is
subtracted from a variance, so small variances keep their digits beside large ones.

Here the probe takes the rounding errors of the mean and the factor, and so tells when even this filter has lost them.
"""

import math

import numpy as np
from numba.extending import register_jitable

from core.arrays import F1, F2, INT, Array, kernel, step
from core.kalman.algebra import cholesky, combine_rows, densify, load_row
from core.kalman.diffuse import all_pivots_large, well_determined
from core.kalman.householder import UNDERFLOW, compress, reflect
from core.kalman.lanes import add_scaled, clear, copy, dot
from core.kalman.records import (
    CARRIED,
    COMPRESSED,
    CONTRADICTING,
    EXACT,
    FILTERED,
    FLAGGED,
    GATE,
    GROWN,
    IMPOSSIBLE,
    LOG_VARIANCES,
    OBSERVED,
    REDUNDANT,
    REFLECTIONS,
    ROUNDING,
    SKIPPED,
    SQUARES,
    STATE,
    TAPE,
    USED,
    Gate,
    Observed,
    Reflections,
    State,
    Tape,
)
from core.kalman.updating import (
    NEGLIGIBLE,
    OWN_VARIANCE,
    Work,
    agrees,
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
from core.system import OBSERVATION, PROCESS_NOISE, ROW_NOISE, SYSTEM, VARIANCE, Pattern, System

# The typical relative error of one rounding.
_EPSILON = 5e-17
# The factor's rounding counts this many times the mean's, which the data's own last digit would match.
_STRICTER = 30.0
# An error this many sds out would have to lose all but its leading digits for rounding to matter.
_FAR_OUT = 100.0
# A variance is rounding error at this share of the squares that it was summed from: an sd good to 4 digits.
_CANCELLED = 1e-24
# The covariance filter's floors are for variances. This takes them to the precision of a factor.
_FINER = 1e-12
# Entries that decay below this are cleared every so many rows, before they turn denormal and slow.
_DECAYED, _CLEAR_EVERY = 1e-200, 64


@register_jitable
def most_columns(states: int) -> int:
    """How many a filtered factor may have. The spare ones spread a compression's cost over several rows."""
    return states + 4 + states // 4


@step
def _columns_in_use(S: Array) -> int:
    """Also clears the entries that have decayed."""
    count, overflowed = 0, False
    for i in range(len(S)):
        for j in range(S.shape[1]):
            if abs(S[i, j]) < _DECAYED:
                S[i, j] = 0.0
            else:
                count, overflowed = max(count, j + 1), overflowed or not math.isfinite(S[i, j])
    # Overflow spreads NaN into the spare columns, which the next row's noise must still fit in.
    return min(count, most_columns(len(S))) if overflowed else count


@step
def _signal_variance(S: Array, count: int, pattern: Pattern, values: Array, shown: Array, series: int) -> float:
    """z'P z, leaving z'S in `shown`."""
    clear(shown, 0, len(shown))
    combine_rows(shown, 0, S, pattern.columns, values, pattern.by_series[series], pattern.by_series[series + 1], count)
    return dot(shown, 0, shown, 0, count)


@step
def _squares_of_terms(S: Array, count: int, pattern: Pattern, values: Array, series: int) -> float:
    total = 0.0
    for e in range(pattern.by_series[series], pattern.by_series[series + 1]):
        row = pattern.columns[e] * S.shape[1]
        total += values[e] ** 2 * dot(S, row, S, row, count)
    return total


@step
def _is_renewed(noise_root: Array, rank: int, pattern: Pattern, values: Array, series: int) -> bool:
    """Whether this row's process noise reaches the series."""
    for j in range(rank):
        total = size = 0.0
        for e in range(pattern.by_series[series], pattern.by_series[series + 1]):
            term = values[e] * noise_root[j, pattern.columns[e]]
            total, size = total + term, size + term * term
        if total * total > math.sqrt(_CANCELLED) * size:
            return True
    return False


@step
def _widen(
    state: State, count: int, pattern: Pattern, work: Work, shown: Array, gate: Gate, series: int, error: float
) -> int:
    S, direction = state.factor, work.next_mean
    signal = _signal_variance(S, count, pattern, work.values, shown, series)
    for i in range(len(S)):
        direction[i] = dot(S, i * S.shape[1], shown, 0, count)
    size, added = aim_jump(direction, signal, gate, series, error), 1
    for i in range(len(S)):
        S[i, count] = direction[i] * size
        if gate.restarts[series, i] != 0 and restarts(state, gate, series):
            S[i, count + added] = math.sqrt(gate.restarts[series, i]) * error
            added += 1
    return count + added


@step
def _condition(
    S: Array, count: int, pattern: Pattern, work: Work, shown: Array, series: int, signal: float, noise: float
) -> tuple[int, float, float]:
    """Find K and update S, with z'S in `shown`. Returns the reflection's pivot and the two `Reflections.weights`."""
    variance, last = signal + noise, count - 1
    set_variance(work, series, variance)
    if not signal > UNDERFLOW:
        clear(work.gains, series * work.gains.shape[1], len(S))
        return -1, 0.0, 1.0
    pivot, entry = reflect(S, len(S), shown, 0, count, last)
    if pattern.by_series[series + 1] - pattern.by_series[series] == 1:  # this state's other entries are exactly zero
        for j in range(last):
            S[pattern.columns[pattern.by_series[series]], j] = 0.0
    weight, left = entry / variance, math.sqrt(noise) / math.sqrt(variance)
    for i in range(len(S)):
        work.gains[series, i] = S[i, last] * weight
        S[i, last] *= left
    return pivot, weight, left


@kernel(F2)
def narrow(factor: Array) -> int:
    """Compress a padded factor in place, and return how many columns it then has."""
    m, width = factor.shape
    return compress(factor, m, 0, width, np.zeros(width), np.zeros((0, 0)), np.zeros(0, np.int64))


@kernel(SYSTEM, F2, F1, STATE, INT, INT, TAPE, GATE, OBSERVED, REFLECTIONS)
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
    reflections: Reflections,
) -> tuple[int, bool]:
    """As the covariance filter's, on `state.factor`. A noiseless value with no variance left is passed over."""
    pattern, S, work = system.pattern, state.factor, new_work(system, state)
    (m, capacity), p, width, k = S.shape, y.shape[1], len(state.mean), len(state.root)
    moved, shown, dense, noise_root = np.zeros(S.shape), np.zeros(capacity), np.zeros((m, m)), np.zeros((m, m))
    values, starts, scales, no_pivots = work.values, pattern.starts, np.zeros(m), np.zeros(0, np.int64)
    taping, screening = len(tape.errors) > 0, len(seen.mean) > 0
    count, rank, ready, phase, disturbance = 0, 0, False, int(state.probe[width]), np.zeros(width)
    t = next_try = start
    if len(tape.filtered.mean):
        record(tape.filtered, 0, state, S)
    while t < stop and not ready:
        at = t - start
        load_row(values, system, t)
        carried = count = _columns_in_use(S) if at % _CLEAR_EVERY == 0 else count
        if t > 0:
            predict_mean(state, pattern, work, True)
            for i in range(m):
                first, last = pattern.by_row[i], pattern.by_row[i + 1]
                combine_rows(moved, i * capacity, S, pattern.columns, values, first, last, count)
            for i in range(m):
                copy(S, i * capacity, moved, i * capacity, count)
        if at < 2 or not pattern.invariant:
            densify(dense, pattern, values, starts[PROCESS_NOISE if t > 0 else ROW_NOISE], starts[OBSERVATION])
            rank = cholesky(dense, noise_root, scales)
            if rank < 0:
                rank, state.tally[ROUNDING] = 0, np.inf
        for i in range(m):
            for j in range(rank):
                S[i, count + j] = noise_root[j, i]
            sd = math.sqrt(dot(S, i * capacity, S, i * capacity, count + rank))
            disturbance[i] = dither(phase, i) * _EPSILON * (abs(state.mean[i]) + _STRICTER * sd)
        count, phase = count + rank, next_phase(phase, m)
        for i in range(p):
            noise = values[starts[VARIANCE] + i]
            work.variances[i, NEGLIGIBLE] = _CANCELLED * _squares_of_terms(S, count, pattern, values, i)
            if noise == 0:
                work.variances[i, NEGLIGIBLE] = max(work.variances[i, NEGLIGIBLE], _FINER * floors[i])
            if screening:
                variance = _signal_variance(S, count, pattern, values, shown, i) + noise
                known = noise == 0 and variance <= work.variances[i, NEGLIGIBLE]
                work.variances[i, OWN_VARIANCE] = 0.0 if known else variance
        if len(tape.predicted.mean):
            record(tape.predicted, at, state, S)

        gated = screening and screen(y, t, state, pattern, work, gate, seen)
        for i in range(p if gated else 0):
            if seen.marks[t, i] == FLAGGED:
                count = _widen(state, count, pattern, work, shown, gate, i, y[t, i] - seen.mean[t, i])
        grown = count
        if taping:
            for j in range(m + p):
                reflections.pivots[at, j] = -1
        if count > most_columns(m):
            vectors, pivots = (reflections.vectors[at], reflections.pivots[at]) if taping else (moved, no_pivots)
            count = compress(S, m, 0, count, shown, vectors, pivots)
        compressed, untouched = count, True

        for i in range(p):
            if taping:
                tape.variances[at, i] = 0.0
            if y[t, i] != y[t, i] or (gated and seen.marks[t, i] == SKIPPED):
                continue
            error = y[t, i] - expected(state.mean, pattern, values, i)
            signal, noise = _signal_variance(S, count, pattern, values, shown, i), values[starts[VARIANCE] + i]
            if signal + noise <= work.variances[i, NEGLIGIBLE]:
                if noise > 0 or (untouched and _is_renewed(noise_root, rank, pattern, values, i)):
                    state.tally[ROUNDING] = np.inf  # it has a variance, which rounding hides
                right = agrees(state, pattern, values, i, y[t, i], error)
                state.tally[EXACT if right else IMPOSSIBLE] += 1
                if screening:
                    seen.roles[t, i] = REDUNDANT if right else CONTRADICTING
                continue
            pivot, weight, left = _condition(S, count, pattern, work, shown, i, signal, noise)
            if taping:
                reflections.pivots[at, m + i] = pivot
                reflections.weights[at, i, 0], reflections.weights[at, i, 1] = weight, left
                copy(reflections.vectors, (at * (m + p) + m + i) * capacity, shown, 0, capacity)
            count, untouched, rounding = count - (left == 0), False, observe(work.probe, pattern, values, i)
            add_scaled(work.probe, 0, -rounding, work.gains, i * width, width)
            resolving, square = update_mean(state, pattern, work, tape, seen, t, at, i, error)
            state.tally[LOG_VARIANCES] += math.log(signal + noise)
            state.tally[SQUARES] += square
            state.tally[USED] += not resolving
            lost = (rounding**2 + (_EPSILON * y[t, i]) ** 2) / (signal + noise + (error / _FAR_OUT) ** 2)
            state.tally[ROUNDING] = max(state.tally[ROUNDING], lost)
        for i in range(m):
            state.probe[i] = work.probe[i] + disturbance[i]

        if taping:
            reflections.counts[at, CARRIED], reflections.counts[at, GROWN] = carried, grown
            reflections.counts[at, COMPRESSED], reflections.counts[at, FILTERED] = compressed, count
        if len(tape.filtered.mean):
            record(tape.filtered, at + 1, state, S)
        if k and t >= next_try and all_pivots_large(state):
            ready, next_try = well_determined(state, work.row), t + 1 + at // 8
        t += 1
    state.probe[width] = phase
    return t, ready
