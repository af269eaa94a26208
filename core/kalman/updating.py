"""The steps that the covariance and square-root filters share: means, diffuse columns and the outlier gate."""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from core.arrays import Array, step
from core.kalman.algebra import combine_rows, sparse_times
from core.kalman.diffuse import RANK_TOLERANCE, absorb, solve_loadings
from core.kalman.lanes import add_scaled, copy
from core.kalman.records import COUNTED, FLAGGED, RESOLVING, SKIPPED, Gate, Moments, Observed, State, Tape
from core.system import INTERCEPT, PROCESS_NOISE, STATE_INTERCEPT, Pattern, System

# A known value may differ from its prediction by this share of their sizes.
_AGREEMENT = 1e-8
# Two jumps in a row are a burst and its end. A third means that a slope or a season has changed, not the level.
_JUMPS = 3
# Fixed numbers of size about 1 that stand in for the signs of rounding errors.
PERIOD = 1024
_DITHER = np.random.RandomState(0).uniform(0.6, 1.3, PERIOD) * np.random.RandomState(1).choice([-1, 1], PERIOD)

# Places in `Work.variances`: F, its inverse, the variance before any of the row's values is seen,
# and the largest variance that could be rounding error.
VARIANCE_NOW, PRECISION, OWN_VARIANCE, NEGLIGIBLE = range(4)


class Work(NamedTuple):
    values: Array  # the system's entries at this row
    next_mean: Array
    probe: Array  # the probe within a row
    moved: Array  # T A
    gains: Array  # K for each series
    variances: Array
    effects: Array  # V
    row: Array
    noise: Array


@register_jitable
def new_work(system: System, state: State) -> Work:
    (width, u), k, p = state.loadings.shape, len(state.root), len(state.runs)
    return Work(
        system.values.copy(),
        np.zeros(width),
        state.probe[:width].copy(),
        np.zeros((width, u)),
        np.zeros((p, width)),
        np.zeros((p, 4)),
        np.zeros(u),
        np.zeros(k + 1),
        np.zeros(k),
    )


@step
def predict_mean(state: State, pattern: Pattern, work: Work, probing: bool) -> None:
    """Take the mean and the diffuse columns through the state equation, and if `probing` the probe, into `work`."""
    m, (width, u), values = len(pattern.by_row) - 1, state.loadings.shape, work.values
    for i in range(m):
        total = probe = 0.0
        for e in range(pattern.by_row[i], pattern.by_row[i + 1]):
            total += values[e] * state.mean[pattern.columns[e]]
            if probing:
                probe += values[e] * state.probe[pattern.columns[e]]
        work.next_mean[i] = total
        if probing:
            work.probe[i] = probe
    for e in range(pattern.starts[STATE_INTERCEPT], pattern.starts[PROCESS_NOISE]):
        work.next_mean[pattern.rows[e]] += values[e]
    copy(state.mean, 0, work.next_mean, 0, width)
    if u:
        sparse_times(work.moved, state.loadings, pattern.by_row, pattern.columns, values, False)
        copy(state.loadings, 0, work.moved, 0, m * u)


@step
def dither(phase: int, i: int) -> float:
    return _DITHER[(phase + i) & (PERIOD - 1)]


@step
def next_phase(phase: int, m: int) -> int:
    """An odd stride, so that each state meets every number."""
    return (phase + (m | 1)) & (PERIOD - 1)


@step
def observe(vector: Array, pattern: Pattern, values: Array, series: int) -> float:
    """z' vector."""
    total = 0.0
    for e in range(pattern.by_series[series], pattern.by_series[series + 1]):
        total += values[e] * vector[pattern.columns[e]]
    return total


@step
def expected(mean: Array, pattern: Pattern, values: Array, series: int) -> float:
    total = values[pattern.starts[INTERCEPT] + series]
    for e in range(pattern.by_series[series], pattern.by_series[series + 1]):
        total += values[e] * mean[pattern.columns[e]]
    return total


@step
def _load_effects(state: State, pattern: Pattern, work: Work, series: int, factor: float) -> None:
    """V = z'A; and, times `factor`, a copy of V and the size of its terms."""
    first, last = pattern.by_series[series], pattern.by_series[series + 1]
    combine_rows(work.effects, 0, state.loadings, pattern.columns, work.values, first, last, len(work.effects))
    for j in range(len(state.root)):
        work.row[j], work.noise[j] = work.effects[j] * factor, 0.0
    for e in range(first, last):
        for j in range(len(state.root)):
            work.noise[j] += abs(work.values[e] * state.loadings[pattern.columns[e], j]) * factor


@step
def record(moments: Moments, at: int, state: State, covariance: Array) -> None:
    m, columns = moments.covariance.shape[1:]
    k, (width, u) = len(state.root), state.loadings.shape
    copy(moments.mean, at * width, state.mean, 0, width)
    copy(moments.covariance, at * m * columns, covariance, 0, m * columns)
    copy(moments.loadings, at * m * u, state.loadings, 0, m * u)
    for i in range(k):
        for j in range(k + 1):
            moments.root[at, i, j] = state.root[i, j]


@step
def _own_prediction(state: State, pattern: Pattern, work: Work, series: int) -> tuple[float, float]:
    """A value's mean and variance given only the rows before."""
    mean, variance = expected(state.mean, pattern, work.values, series), work.variances[series, OWN_VARIANCE]
    k = len(state.root)
    if k:
        _load_effects(state, pattern, work, series, 1.0)
        for j in range(k):
            work.noise[j] += math.sqrt(state.sizes[0, j] * variance)
        if not solve_loadings(state.root, work.row, work.noise, RANK_TOLERANCE):
            return np.nan, np.nan
        for j in range(k):
            mean += work.row[j] * state.root[j, k]
            variance += work.row[j] ** 2
    return mean, variance


@step
def agrees(state: State, pattern: Pattern, values: Array, series: int, value: float, error: float) -> bool:
    size = abs(value) + abs(values[pattern.starts[INTERCEPT] + series])
    for e in range(pattern.by_series[series], pattern.by_series[series + 1]):
        size += abs(values[e] * state.mean[pattern.columns[e]])
    return abs(error) <= _AGREEMENT * size


@step
def screen(y: Array, t: int, state: State, pattern: Pattern, work: Work, gate: Gate, seen: Observed) -> bool:
    """Record each value's own prediction and mark those past the gate. True if any is to be skipped or followed."""
    acted = False
    for i in range(y.shape[1]):
        mean, variance = _own_prediction(state, pattern, work, i)
        seen.mean[t, i], seen.variance[t, i] = mean, variance
        if (y[t, i] - mean) ** 2 > gate.threshold**2 * variance and not (
            variance == 0 and agrees(state, pattern, work.values, i, y[t, i], y[t, i] - mean)
        ):
            state.runs[i] = state.runs[i] + 1 if gate.skip else 0
            skipped = state.runs[i] % (gate.max_run + 1) != 0
            seen.marks[t, i] = SKIPPED if skipped else FLAGGED
            acted = acted or gate.skip
        elif y[t, i] == y[t, i]:
            state.runs[i] = 0
    return acted


@step
def aim_jump(direction: Array, signal: float, gate: Gate, series: int, error: float) -> float:
    """A jump that is followed is a shock the size of the error, along the level shift if the model has one, else along
    the gain. `direction` comes in as P z, and the shock is what it leaves as times the number returned.
    """
    width = len(direction)
    for i in range(width):
        if gate.shifts[series, i] != 0:
            copy(direction, 0, gate.shifts, series * width, width)
            return error
    return error / signal if signal > 0 else 0.0


@step
def restarts(state: State, gate: Gate, series: int) -> bool:
    """Whether this jump makes the diffuse states unknown again."""
    return state.runs[series] // (gate.max_run + 1) % _JUMPS == 0


@step
def set_variance(work: Work, series: int, variance: float) -> None:
    work.variances[series, VARIANCE_NOW] = variance
    work.variances[series, PRECISION] = 1 / variance


@step
def update_mean(
    state: State, pattern: Pattern, work: Work, tape: Tape, seen: Observed, t: int, at: int, i: int, error: float
) -> tuple[bool, float]:
    """Take in series i's error at row t, the tape's row `at`, with the gain and variance in `work`.

    Returns whether it went to show a diffuse state, and its squared score.
    """
    m, k, (width, u) = len(pattern.by_row) - 1, len(state.root), state.loadings.shape
    add_scaled(state.mean, 0, error, work.gains, i * width, width)
    resolving, square = False, error * error * work.variances[i, PRECISION]
    if k:
        factor = math.sqrt(work.variances[i, PRECISION])
        _load_effects(state, pattern, work, i, factor)
        work.row[k] = error * factor
        resolving, residual = absorb(state, work.row, work.noise, RANK_TOLERANCE * (1 + t * 1e-4))
        square = residual * residual
        for j in range(m):
            add_scaled(state.loadings, j * u, -work.gains[i, j], work.effects, 0, u)
    if len(seen.mean):
        seen.roles[t, i] = RESOLVING if resolving else COUNTED
    if len(tape.errors):
        value = at * len(state.runs) + i
        tape.errors[at, i], tape.variances[at, i] = error, work.variances[i, VARIANCE_NOW]
        copy(tape.gains, value * width, work.gains, i * width, width)
        copy(tape.effects, value * u, work.effects, 0, u)
    return resolving, square
