"""The forward pass: the augmented Kalman filter, one observation at a time (sections 5.7 and 6.4)."""

import math
from typing import NamedTuple

import numpy as np

from core.arrays import F1, F2, INT, Array, kernel, step
from core.kalman.algebra import add_symmetric, combine_rows, is_scalar, load_row, sandwich, settled, sparse_times
from core.kalman.diffuse import RANK_TOLERANCE, absorb, all_pivots_large, solve_loadings, well_determined
from core.kalman.lanes import LANES, add_scaled, clear, copy, scale
from core.kalman.records import (
    CONTRADICTING,
    COUNTED,
    EXACT,
    FLAGGED,
    GATE,
    IMPOSSIBLE,
    LOG_VARIANCES,
    OBSERVED,
    REDUNDANT,
    RESOLVING,
    SKIPPED,
    SQUARES,
    STATE,
    TAPE,
    USED,
    Gate,
    Moments,
    Observed,
    State,
    Tape,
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

# With no noise of its own, a value is already known when its variance is this share of what it was summed from.
_KNOWN = 1e-13
# A known value may differ from its prediction by this share of their sizes.
_AGREEMENT = 1e-8
_ROUNDING = 1e-15
_CHECK_EVERY = 8
# Two jumps in a row are a burst and its end. A third means that a slope or a season has changed, not the level.
_JUMPS = 3


class _Work(NamedTuple):
    values: Array  # the system's entries at this row
    next_mean: Array
    vector: Array
    half: Array
    turned: Array
    moved: Array  # T A
    predicted: Array  # the predicted covariance at the last check, which is every row's once steady
    gains: Array  # K for each series
    variances: Array  # F, log F, 1 / F, the variance before any of the row is seen, and the size of its terms
    effects: Array  # V
    row: Array
    noise: Array


@step
def _move_mean(mean: Array, moved: Array, pattern: Pattern, values: Array) -> None:
    m = len(pattern.by_row) - 1
    for i in range(m):
        total = 0.0
        for e in range(pattern.by_row[i], pattern.by_row[i + 1]):
            total += values[e] * mean[pattern.columns[e]]
        moved[i] = total
    for e in range(pattern.starts[STATE_INTERCEPT], pattern.starts[PROCESS_NOISE]):
        moved[pattern.rows[e]] += values[e]
    copy(mean, 0, moved, 0, len(mean))


@step
def _expected(mean: Array, pattern: Pattern, values: Array, series: int) -> float:
    total = values[pattern.starts[INTERCEPT] + series]
    for e in range(pattern.by_series[series], pattern.by_series[series + 1]):
        total += values[e] * mean[pattern.columns[e]]
    return total


@step
def _signal_variance(state: State, pattern: Pattern, work: _Work, series: int) -> float:
    """z'P z, leaving P z in the work vector."""
    first, last = pattern.by_series[series], pattern.by_series[series + 1]
    combine_rows(work.vector, 0, state.covariance, pattern.columns, work.values, first, last, len(state.mean))
    total = 0.0
    for e in range(first, last):
        total += work.values[e] * work.vector[pattern.columns[e]]
    return 0.0 if total < 0 else total


@step
def _load_effects(state: State, pattern: Pattern, work: _Work, series: int, factor: float) -> None:
    """V = z'A; and, times `factor`, a copy of V and the size of its terms."""
    first, last = pattern.by_series[series], pattern.by_series[series + 1]
    combine_rows(work.effects, 0, state.loadings, pattern.columns, work.values, first, last, len(work.effects))
    for j in range(len(state.root)):
        work.row[j], work.noise[j] = work.effects[j] * factor, 0.0
    for e in range(first, last):
        for j in range(len(state.root)):
            work.noise[j] += abs(work.values[e] * state.loadings[pattern.columns[e], j]) * factor


@step
def _record(moments: Moments, at: int, state: State, covariance: Array) -> None:
    m, width = moments.covariance.shape[1:]
    k, u = len(state.root), state.loadings.shape[1]
    copy(moments.mean, at * width, state.mean, 0, width)
    copy(moments.covariance, at * m * width, covariance, 0, m * width)
    copy(moments.loadings, at * m * u, state.loadings, 0, m * u)
    for i in range(k):
        for j in range(k + 1):
            moments.root[at, i, j] = state.root[i, j]


@step
def _own_prediction(state: State, pattern: Pattern, work: _Work, series: int, tolerance: float) -> tuple[float, float]:
    """A value's mean and variance given only the rows before."""
    mean, variance = _expected(state.mean, pattern, work.values, series), work.variances[series, 3]
    k = len(state.root)
    if k:
        _load_effects(state, pattern, work, series, 1.0)
        for j in range(k):
            work.noise[j] += math.sqrt(state.sizes[0, j] * variance)
        if not solve_loadings(state.root, work.row, work.noise, tolerance):
            return np.nan, np.nan
        for j in range(k):
            mean += work.row[j] * state.root[j, k]
            variance += work.row[j] ** 2
    return mean, variance


@step
def _widen(state: State, pattern: Pattern, work: _Work, gate: Gate, series: int, error: float) -> None:
    """Add a shock the size of the error, along the level shift if the model has one, else along the gain."""
    width = len(state.mean)
    signal = _signal_variance(state, pattern, work, series)
    size = 1 / signal if signal > 0 else 0.0
    for i in range(width):
        if gate.shifts[series, i] != 0:
            copy(work.vector, 0, gate.shifts, series * width, width)
            size = 1.0
            break
    for i in range(width):
        add_scaled(state.covariance, i * width, work.vector[i] * (error * size) ** 2, work.vector, 0, width)
        if state.runs[series] // (gate.max_run + 1) % _JUMPS == 0:
            state.covariance[i, i] += gate.restarts[series, i] * error**2


@step
def _condition(state: State, work: _Work, series: int, variance: float, noiseless: bool, m: int) -> None:
    """K = P z / F and P -= K z'P, with P z in the work vector."""
    P, width = state.covariance, len(state.mean)
    scale(work.gains, series * width, 1 / variance, work.vector, 0, width)
    for i in range(m):
        add_scaled(P, i * width, -work.vector[i], work.gains, series * width, width)
    if noiseless:
        # A state that this value has pinned down keeps no rounding error as its variance.
        for i in range(m):
            if work.vector[i] != 0 and P[i, i] <= _ROUNDING * work.vector[i] * work.gains[series, i]:
                for j in range(m):
                    P[i, j] = P[j, i] = 0.0
    work.variances[series, 0] = variance
    work.variances[series, 1] = math.log(variance)
    work.variances[series, 2] = 1 / variance


@step
def _agrees(state: State, pattern: Pattern, values: Array, series: int, value: float, error: float) -> bool:
    size = abs(value) + abs(values[pattern.starts[INTERCEPT] + series])
    for e in range(pattern.by_series[series], pattern.by_series[series + 1]):
        size += abs(values[e] * state.mean[pattern.columns[e]])
    return abs(error) <= _AGREEMENT * size


@step
def _screen(y: Array, t: int, state: State, pattern: Pattern, work: _Work, gate: Gate, seen: Observed) -> bool:
    """Record each value's own prediction and mark those past the gate. True if any is to be skipped or followed."""
    acted = False
    for i in range(y.shape[1]):
        mean, variance = _own_prediction(state, pattern, work, i, RANK_TOLERANCE)
        seen.mean[t, i], seen.variance[t, i] = mean, variance
        if (y[t, i] - mean) ** 2 > gate.threshold**2 * variance and not (
            variance == 0 and _agrees(state, pattern, work.values, i, y[t, i], y[t, i] - mean)
        ):
            state.runs[i] = state.runs[i] + 1 if gate.skip else 0
            skipped = state.runs[i] % (gate.max_run + 1) != 0
            seen.marks[t, i] = SKIPPED if skipped else FLAGGED
            acted = acted or gate.skip
        elif y[t, i] == y[t, i]:
            state.runs[i] = 0
    return acted


@step
def _glide(
    y: Array,
    first: int,
    stop: int,
    start: int,
    state: State,
    pattern: Pattern,
    work: _Work,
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
    a, K, F = state.mean[0], work.gains[0, 0], work.variances[0, 0]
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


@kernel(SYSTEM, F2, F1, STATE, INT, INT, TAPE, GATE, OBSERVED)
def forward(
    system: System, y: Array, floors: Array, state: State, start: int, stop: int, tape: Tape, gate: Gate, seen: Observed
) -> tuple[int, bool]:
    """Filter rows `start` to `stop` - 1 of y (rows, p), moving the filtered `state` on from `start` - 1.

    For `start` 0 it comes in as the prior. `floors` (p,) are the variances below which a series counts as known.
    Returns the next row, and whether it stopped there because the diffuse columns can be collapsed.
    """
    pattern = system.pattern
    m, p, width = len(pattern.by_row) - 1, y.shape[1], len(state.mean)
    k, u = len(state.root), state.loadings.shape[1]
    work = _Work(
        system.values.copy(),
        np.zeros(width),
        np.zeros(width),
        np.zeros((width, width)),
        np.zeros((width, width)),
        np.zeros((width, u)),
        np.zeros((width, width)),
        np.zeros((p, width)),
        np.zeros((p, 5)),
        np.zeros(u),
        np.zeros(k + 1),
        np.zeros(k),
    )
    values, P, starts = work.values, state.covariance, pattern.starts
    taping, screening = len(tape.errors) > 0, len(seen.mean) > 0
    logs, squares, used, signal = 0.0, 0.0, 0, 0.0
    steady, was_whole, ready = False, False, False
    scalar = is_scalar(pattern) and k == 0 and len(tape.predicted.mean) == 0
    t = next_try = start
    if len(tape.filtered.mean):
        _record(tape.filtered, 0, state, P)
    while t < stop and not ready:
        at = t - start
        load_row(values, system, t)
        if t > 0:
            _move_mean(state.mean, work.next_mean, pattern, values)
            if k:
                sparse_times(work.moved, state.loadings, pattern.by_row, pattern.columns, values, False)
                copy(state.loadings, 0, work.moved, 0, m * u)
        converged = False
        if not steady:
            if t > 0:
                sandwich(P, work.half, work.turned, pattern.by_row, pattern.columns, values)
            add_symmetric(P, pattern, values, starts[PROCESS_NOISE if t > 0 else ROW_NOISE], starts[OBSERVATION])
            if pattern.invariant and at % _CHECK_EVERY >= _CHECK_EVERY - 2:
                converged = at % _CHECK_EVERY == _CHECK_EVERY - 1 and was_whole and settled(P, work.predicted, m)
                copy(work.predicted, 0, P, 0, m * width)
            for i in range(p):
                terms = 0.0
                if values[starts[VARIANCE] + i] == 0:
                    for e in range(pattern.by_series[i], pattern.by_series[i + 1]):
                        terms += values[e] ** 2 * P[pattern.columns[e], pattern.columns[e]]
                work.variances[i, 4] = max(_KNOWN * terms, floors[i])
                if screening:
                    signal = _signal_variance(state, pattern, work, i)
                    known = values[starts[VARIANCE] + i] == 0 and signal <= work.variances[i, 4]
                    work.variances[i, 3] = 0.0 if known else signal + values[starts[VARIANCE] + i]
        if len(tape.predicted.mean):
            _record(tape.predicted, at, state, work.predicted if steady else P)

        gated = screening and _screen(y, t, state, pattern, work, gate, seen)
        whole = not gated
        for i in range(p):
            whole = whole and y[t, i] == y[t, i]
        if steady and not whole:
            steady = False
            copy(P, 0, work.predicted, 0, m * width)
        if gated:
            for i in range(p):
                if seen.marks[t, i] == FLAGGED:
                    _widen(state, pattern, work, gate, i, y[t, i] - seen.mean[t, i])

        for i in range(p):
            if taping:
                tape.variances[at, i] = 0.0
            if y[t, i] != y[t, i] or (gated and seen.marks[t, i] == SKIPPED):
                continue
            error = y[t, i] - _expected(state.mean, pattern, values, i)
            if not steady:
                if p > 1 or gated or not screening:  # otherwise the screening has left P z in the work vector
                    signal = _signal_variance(state, pattern, work, i)
                noise = values[starts[VARIANCE] + i]
                if noise == 0 and signal <= work.variances[i, 4]:
                    agrees = _agrees(state, pattern, values, i, y[t, i], error)
                    state.tally[EXACT if agrees else IMPOSSIBLE] += 1
                    if screening:
                        seen.roles[t, i] = REDUNDANT if agrees else CONTRADICTING
                    whole = False
                    continue
                _condition(state, work, i, signal + noise, noise == 0, m)
            add_scaled(state.mean, 0, error, work.gains, i * width, width)
            resolving, square = False, error * error * work.variances[i, 2]
            if k:
                factor = math.sqrt(work.variances[i, 2])
                _load_effects(state, pattern, work, i, factor)
                work.row[k] = error * factor
                resolving, residual = absorb(state, work.row, work.noise, RANK_TOLERANCE * (1 + t * 1e-4))
                square = residual * residual
                for j in range(m):
                    add_scaled(state.loadings, j * u, -work.gains[i, j], work.effects, 0, u)
            logs += work.variances[i, 1]
            squares += square
            used += not resolving
            if screening:
                seen.roles[t, i] = RESOLVING if resolving else COUNTED
            if taping:
                tape.errors[at, i], tape.variances[at, i] = error, work.variances[i, 0]
                copy(tape.gains, (at * p + i) * width, work.gains, i * width, width)
                copy(tape.effects, (at * p + i) * u, work.effects, 0, u)

        if taping:
            tape.steady[at] = steady
        if len(tape.filtered.mean):
            _record(tape.filtered, at + 1, state, P)
        steady, was_whole = steady or (converged and whole), whole
        if k and t >= next_try and all_pivots_large(state):
            ready, next_try = well_determined(state, work.row), t + 1 + at // 8
        t += 1
        if steady and scalar:
            glided, its_squares = _glide(y, t, stop, start, state, pattern, work, tape, gate, seen)
            t, used = t + glided, used + glided
            logs, squares = logs + glided * work.variances[0, 1], squares + its_squares
    state.tally[LOG_VARIANCES] += logs
    state.tally[SQUARES] += squares
    state.tally[USED] += used
    return t, ready
