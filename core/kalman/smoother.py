"""The backward pass. One recursion gives the smoother's weights (section 4.4) and the score (section 7.3.3).

Given delta, it is the plain recursion; averaging over delta's posterior adds the terms in G and `spread`.
The tape must be whitened first, so that delta has mean zero and covariance `spread`.
"""

from typing import NamedTuple

import numpy as np

from core.arrays import BOOL, INT, Array, kernel, step
from core.kalman.algebra import is_scalar, load_row, sandwich, settled, sparse_times
from core.kalman.lanes import LANES, add_scaled, clear, copy, dot
from core.kalman.records import ADJOINT, SCORE, TAPE, WEIGHTS, Adjoint, Score, Tape, Weights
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

_CHECK_EVERY = 8


class _Work(NamedTuple):
    values: Array  # the system's entries at this row
    latest: Array  # the last row's share of the score's channel 1, which repeats while N is steady
    vector: Array
    smoothed: Array  # the state's mean given all rows
    half: Array
    turned: Array
    moved: Array  # T'G
    before: Array  # N at the last check
    undone: Array  # what the row's later values took from P
    undone_loadings: Array  # and from A
    cross: Array  # minus the covariance of the smoothed error with delta


@step
def _smooth_mean(smoothed: Array, tape: Tape, slot: int, r: Array) -> None:
    m, width = tape.filtered.covariance.shape[1:]
    for i in range(m):
        smoothed[i] = tape.filtered.mean[slot, i] + dot(tape.filtered.covariance, (slot * m + i) * width, r, 0, width)


@step
def _unobserve(adjoint: Adjoint, pattern: Pattern, work: _Work, tape: Tape, at: int, series: int) -> float:
    """Take N and G back across one observation. Returns D, the variance of the smoothed error's weight.

    w = N K + G V'/F is left in the work vector; then N += D z z' - z w' - w z'.
    """
    N, G, w = adjoint.N, adjoint.G, work.vector
    m, (width, u) = len(pattern.by_row) - 1, G.shape
    value = at * tape.errors.shape[1] + series
    precision = 1 / tape.variances[at, series]
    clear(w, 0, width)
    for i in range(m):
        add_scaled(w, 0, tape.gains[at, series, i], N, i * width, width)
    weight = precision + dot(w, 0, tape.gains, value * width, width)
    if u:
        for j in range(u):
            work.cross[j] = dot(adjoint.spread, j * u, tape.effects, value * u, u) * precision
        weight -= dot(work.cross, 0, tape.effects, value * u, u) * precision
        for i in range(m):
            through_delta = dot(G, i * u, tape.effects, value * u, u) * precision
            w[i] += through_delta
            weight += 2 * tape.gains[at, series, i] * through_delta
            add_scaled(work.cross, 0, -tape.gains[at, series, i], G, i * u, u)
    first, last = pattern.by_series[series], pattern.by_series[series + 1]
    # The same sum is z h' + h z', with h = D z / 2 - w.
    for i in range(width):
        work.half[0, i] = -w[i]
    for e in range(first, last):
        work.half[0, pattern.columns[e]] += 0.5 * weight * work.values[e]
    for e in range(first, last):
        column, z = pattern.columns[e], work.values[e]
        add_scaled(G, column * u, z, work.cross, 0, u)
        add_scaled(N, column * width, z, work.half, 0, width)
    for e in range(first, last):
        column, z = pattern.columns[e], work.values[e]
        for i in range(m):
            N[i, column] += z * work.half[0, i]
    return weight


@step
def _score_observation(pattern: Pattern, work: _Work, tape: Tape, at: int, series: int) -> None:
    """Channel 1 for a row of Z: P w - K - A cross, with P and A as they stood just after this value."""
    m, width = tape.filtered.covariance.shape[1:]
    p, u = tape.effects.shape[1:]
    first, last = pattern.by_series[series], pattern.by_series[series + 1]
    for e in range(first, last):
        row = (at + 1) * m + pattern.columns[e]
        work.latest[e] = (
            dot(tape.filtered.covariance, row * width, work.vector, 0, width)
            - dot(tape.filtered.loadings, row * u, work.cross, 0, u)
            - tape.gains[at, series, pattern.columns[e]]
        )
    if p > 1:
        for e in range(first, last):
            work.latest[e] += dot(work.undone, pattern.columns[e] * width, work.vector, 0, width)
            work.latest[e] -= dot(work.undone_loadings, pattern.columns[e] * u, work.cross, 0, u)
        for i in range(m):
            gain, value = tape.gains[at, series, i], at * p + series
            add_scaled(work.undone, i * width, gain * tape.variances[at, series], tape.gains, value * width, width)
            add_scaled(work.undone_loadings, i * u, gain, tape.effects, value * u, u)


@step
def _score_transition(adjoint: Adjoint, pattern: Pattern, work: _Work, tape: Tape, at: int) -> None:
    """Channel 1 for T: -N T P - G A', with N T in `turned` and G not yet moved back."""
    m, width = tape.filtered.covariance.shape[1:]
    u = adjoint.G.shape[1]
    for e in range(pattern.starts[STATE_INTERCEPT]):
        i, row = pattern.rows[e], at * m + pattern.columns[e]
        work.latest[e] = -dot(work.turned, i * width, tape.filtered.covariance, row * width, width)
        work.latest[e] -= dot(adjoint.G, i * u, tape.filtered.loadings, row * u, u)


@step
def _hand_over(score: Score, pattern: Pattern, t: int) -> None:
    """Move the varying entries' scores to the rows that their values came from."""
    for i in range(len(pattern.targets)):
        e = pattern.targets[i]
        row = max(t - 1, 0) if e < pattern.starts[ROW_NOISE] else t
        for channel in range(2):
            if len(score.varying):
                score.varying[row, i, channel] += score.fixed[e, channel]
            score.fixed[e, channel] = 0.0


@step
def _steady_scalar(
    stop: int,
    rs: Array,
    N: Array,
    pattern: Pattern,
    work: _Work,
    tape: Tape,
    weights: Weights,
    score: Score,
    maps: bool,
) -> int:
    """The steady state of a scalar system, in registers, back from the tape's row `stop` - 1. Returns how far."""
    starts, at = pattern.starts, stop - 1
    T, z, r, smoothed = work.values[0], work.values[starts[OBSERVATION]], rs[0], work.smoothed[0]
    K, precision = tape.gains[stop, 0, 0], 1 / tape.variances[stop, 0]
    by_T = by_c = by_Q = by_z = by_h = by_d = 0.0
    while tape.steady[at]:  # a tape's first row never is
        if len(weights.r):
            weights.r[at, 0] = r
            copy(weights.N, at * LANES, N, 0, LANES)
        pull = tape.errors[at, 0] * precision - r * K
        ahead = r + z * pull
        r = T * ahead
        by_h, by_d, by_Q, by_c = by_h + pull * pull, by_d + pull, by_Q + ahead * ahead, by_c + ahead
        if maps:
            by_z += pull * smoothed
            smoothed = tape.filtered.mean[at, 0] + tape.filtered.covariance[at, 0, 0] * r
            by_T += ahead * smoothed
        at -= 1
    rs[0], work.smoothed[0] = r, smoothed
    if len(score.fixed):
        for part, total in enumerate((by_T, by_c, by_Q / 2, 0.0, by_z, by_h / 2, by_d)):
            if starts[part + 1] > starts[part]:
                score.fixed[starts[part], 0] += total
    return stop - 1 - at


@kernel(SYSTEM, TAPE, INT, INT, ADJOINT, WEIGHTS, SCORE, BOOL)
def backward(
    system: System, tape: Tape, start: int, stop: int, adjoint: Adjoint, weights: Weights, score: Score, maps: bool
) -> None:
    """Take `adjoint` from the filtered state at `stop` - 1 to the one at `start` - 1, or to the prior for `start` 0.

    Fills `weights` and adds to `score`. The score for T and Z needs `maps`, and the tape's filtered moments.
    """
    pattern = system.pattern
    m, p, (width, u) = len(pattern.by_row) - 1, tape.errors.shape[1], adjoint.G.shape
    work = _Work(
        system.values.copy(),
        np.zeros(len(system.values)),
        np.zeros(width),
        np.zeros(width),
        np.zeros((width, width)),
        np.zeros((width, width)),
        np.zeros((width, u)),
        np.zeros((width, width)),
        np.zeros((width, width)),
        np.zeros((width, u)),
        np.zeros(u),
    )
    values, latest, starts = work.values, work.latest, pattern.starts
    r, N, sums = adjoint.r, adjoint.N, score.fixed
    scoring, steady, repeats = len(sums) > 0, False, 0
    first_scored = 0 if maps else starts[PROCESS_NOISE]
    ahead, scalar = np.zeros(width), is_scalar(pattern)
    sources, turned_values = pattern.column_order.copy(), np.zeros(len(pattern.column_order))  # T' in compressed rows
    if maps:
        _smooth_mean(work.smoothed, tape, stop - start, r)
    t = stop
    while t > start:
        if steady and scalar:
            taken = _steady_scalar(t - start, r, N, pattern, work, tape, weights, score, maps)
            t, repeats = t - taken, repeats + taken
        load_row(values, system, t - 1)
        if t == stop or not pattern.invariant:
            for place, entry in enumerate(pattern.column_order):
                sources[place], turned_values[place] = pattern.rows[entry], values[entry]
        t -= 1
        at = t - start
        steady = steady and tape.steady[at] != 0
        if steady:
            repeats += 1
        elif scoring:
            for e in range(first_scored, starts[INTERCEPT]):
                sums[e, 1] += repeats * latest[e]
                latest[e] = 0.0
            repeats = 0
        if len(weights.r):
            copy(weights.r, at * width, r, 0, width)
            copy(weights.N, at * m * width, N, 0, m * width)
            copy(weights.G, at * m * u, adjoint.G, 0, m * u)

        if maps and p > 1 and not steady:
            clear(work.undone, 0, m * width)
            clear(work.undone_loadings, 0, m * u)
        for i in range(p - 1, -1, -1):
            if tape.variances[at, i] == 0:
                continue
            pull = tape.errors[at, i] / tape.variances[at, i] - dot(r, 0, tape.gains, (at * p + i) * width, width)
            if not steady:
                latest[starts[VARIANCE] + i] = -0.5 * _unobserve(adjoint, pattern, work, tape, at, i)
                if maps:
                    _score_observation(pattern, work, tape, at, i)
            for e in range(pattern.by_series[i], pattern.by_series[i + 1]):
                r[pattern.columns[e]] += values[e] * pull
                if maps:
                    sums[e, 0] += pull * work.smoothed[pattern.columns[e]]
            if scoring:
                sums[starts[VARIANCE] + i, 0] += 0.5 * pull * pull
                sums[starts[INTERCEPT] + i, 0] += pull

        if scoring:
            for e in range(starts[PROCESS_NOISE if t > 0 else ROW_NOISE], starts[OBSERVATION]):
                row, column = pattern.rows[e], pattern.columns[e]
                share = 0.5 if row == column else 1.0
                sums[e, 0] += share * r[row] * r[column]
                if not steady:
                    latest[e] = -share * N[row, column]
        was_steady = steady
        if t > 0:
            copy(ahead, 0, r, 0, width)
            for j in range(m):
                total = 0.0
                for place in range(pattern.by_column[j], pattern.by_column[j + 1]):
                    total += turned_values[place] * ahead[sources[place]]
                r[j] = total
            if scoring:
                for e in range(starts[STATE_INTERCEPT], starts[PROCESS_NOISE]):
                    sums[e, 0] += ahead[pattern.rows[e]]
            if maps:
                _smooth_mean(work.smoothed, tape, at, r)
                for e in range(starts[STATE_INTERCEPT]):
                    sums[e, 0] += ahead[pattern.rows[e]] * work.smoothed[pattern.columns[e]]
            if not steady:
                sandwich(N, work.half, work.turned, pattern.by_column, sources, turned_values)
                if maps:
                    _score_transition(adjoint, pattern, work, tape, at)
                if u:
                    sparse_times(work.moved, adjoint.G, pattern.by_column, sources, turned_values, False)
                    copy(adjoint.G, 0, work.moved, 0, m * u)
                elif tape.steady[at] and at % _CHECK_EVERY <= 1:
                    steady = at % _CHECK_EVERY == 0 and t + 1 < stop and tape.steady[at + 1] != 0
                    steady = steady and settled(N, work.before, m)
                    copy(work.before, 0, N, 0, m * width)
        if scoring:
            if not was_steady:
                for e in range(first_scored, starts[INTERCEPT]):
                    sums[e, 1] += latest[e]
            _hand_over(score, pattern, t)
