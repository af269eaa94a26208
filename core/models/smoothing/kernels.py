"""Recursions with a single source of error, and their likelihood.

A model is two arrays. `form` holds its integers and `x` its parameters followed by its states, at the
positions named below. Each season has a state for each of its rows: row t uses the one at t modulo the period.
The equations are those of Hyndman, Koehler, Ord and Snyder (2008), with Taylor's (2003)
further seasons and autoregressive error, and of Fiorucci and others (2016) for the theta trend.
"""

import math

import numpy as np

from core.arrays import BOOL, F1, F2, FLOAT, I1, INT, Array, Integers, kernel, step
from core.estimation.iteration import SEARCH, Search, advance_least_squares
from core.kalman.linking import linked

# Positions in `form`. The periods come last.
TREND, ERROR, MULTIPLIED, PERIODS = range(4)
HOLT, THETA = range(2)
# The standard deviation of an error is constant, or goes with the forecast, or with the seasonal index.
ADDITIVE, RELATIVE, INDEXED = range(3)

# Positions in `x`. The theta trend keeps 1 - 1 / theta at BETA and (1 - alpha)^COUNT at DECAY.
MOST_SEASONS = 3
ALPHA, BETA, PHI, RHO, GAMMA = range(5)
LEVEL, SLOPE, CARRY, MEAN, COUNT, DECAY, SEASONS = range(GAMMA + MOST_SEASONS, GAMMA + MOST_SEASONS + 7)

# Columns of a record of states, after each row. One column a season follows.
LEVEL_COLUMN, SLOPE_COLUMN, CARRY_COLUMN, SEASON_COLUMNS = range(4)
# Rows of a pass's output: the one-step mean, its standard deviation over sigma, and a mark.
EXPECTED, SPREAD, MARK = range(3)
FLAGGED, SKIPPED, FOLLOWED = 1.0, 2.0, 3.0
# The gap of a model that has seen no value yet.
UNSTARTED = -1


@step
def _phase(t: int, period: int) -> int:
    return np.uint32(t) % np.uint32(period)  # type: ignore[return-value]


@step
def _theta_trend(x: Array) -> float:
    intercept = x[MEAN] - (x[COUNT] + 1) / 2 * x[SLOPE]
    reach = (1 - x[DECAY] * (1 - x[ALPHA])) / x[ALPHA]
    return x[LEVEL] + x[BETA] * (x[DECAY] * intercept + reach * x[SLOPE])


@step
def _predict(form: Integers, x: Array, t: int) -> tuple[float, float, float]:
    """Row t's mean, its trend part, and the index that multiplies the trend."""
    if form[TREND] == HOLT:
        trend = x[LEVEL] + x[PHI] * x[SLOPE]
    elif x[COUNT] > 0:
        trend = _theta_trend(x)
    else:
        trend = x[LEVEL]
    index, added, offset = 1.0, x[RHO] * x[CARRY], SEASONS
    for season in range(PERIODS, len(form)):
        if form[MULTIPLIED]:
            index *= x[offset + _phase(t, form[season])]
        else:
            added += x[offset + _phase(t, form[season])]
        offset += form[season]
    return trend * index + added, trend, index


@step
def _advance(form: Integers, x: Array, t: int, trend: float, index: float, error: float) -> None:
    """Take in row t's error, in the units of the data."""
    error += x[RHO] * x[CARRY]
    x[CARRY] = error
    shock = error / index if form[MULTIPLIED] else error
    if form[TREND] == HOLT:
        x[LEVEL] = trend + x[ALPHA] * shock
        x[SLOPE] = x[PHI] * x[SLOPE] + x[BETA] * shock
    else:
        value, count = trend + shock, x[COUNT] + 1
        if count == 1:
            x[LEVEL] *= 1 - x[BETA]
            x[MEAN] = trend
        else:
            x[SLOPE] = ((count - 2) * x[SLOPE] + 6 / count * (value - x[MEAN])) / (count + 1)
        x[LEVEL] += x[ALPHA] * (value - x[LEVEL])
        x[MEAN] += (value - x[MEAN]) / count
        x[COUNT] = count
        x[DECAY] = x[DECAY] * (1 - x[ALPHA]) if x[DECAY] > 1e-200 else 0.0
    offset = SEASONS
    for season in range(PERIODS, len(form)):
        slot, gain = offset + _phase(t, form[season]), x[GAMMA + season - PERIODS]
        if gain != 0:
            x[slot] += gain * (error / trend if form[MULTIPLIED] else error)
        offset += form[season]


@step
def _scale(form: Integers, mean: float, index: float) -> float:
    return abs(mean) if form[ERROR] == RELATIVE else index if form[ERROR] == INDEXED else 1.0


@step
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@step
def _borrow(form: Integers, x: Array, ahead: Array, t: int, gap: int) -> None:
    """Copy the states that row t is the first of its gap to use, so that a short gap costs little in a long season."""
    for i in range(SEASONS if gap == 0 else 0):
        ahead[i] = x[i]
    offset = SEASONS
    for season in range(PERIODS, len(form)):
        if gap < form[season]:
            ahead[offset + _phase(t, form[season])] = x[offset + _phase(t, form[season])]
        offset += form[season]


@step
def _record(form: Integers, x: Array, t: int, record: Array, row: int) -> None:
    level = _theta_trend(x) - x[BETA] * x[SLOPE] if form[TREND] == THETA else x[LEVEL]
    record[row, LEVEL_COLUMN], record[row, SLOPE_COLUMN], record[row, CARRY_COLUMN] = level, x[SLOPE], x[CARRY]
    offset = SEASONS
    for season in range(PERIODS, len(form)):
        record[row, SEASON_COLUMNS + season - PERIODS] = x[offset + _phase(t, form[season])]
        offset += form[season]


@kernel(I1, F1, INT, F2, F2)
def drive(form: Integers, start: Array, first: int, shocks: Array, record: Array) -> None:
    """Turn each (paths, rows) row of scaled shocks into a path from `start`, in place.

    `record` is (paths * rows, columns), or empty.
    """
    x = start.copy()
    for path in range(shocks.shape[0]):
        _copy(start, x)
        for row in range(shocks.shape[1]):
            mean, trend, index = _predict(form, x, first + row)
            error = shocks[path, row] * _scale(form, mean, index)
            _advance(form, x, first + row, trend, index, error)
            shocks[path, row] = mean + error
            if len(record):
                _record(form, x, first + row, record, path * shocks.shape[1] + row)


@kernel(I1, F1, F2, F2)
def respond(form: Integers, x: Array, weights: Array, record: Array) -> None:
    """Fill (1, count) `weights` with c[j], the effect of a unit error on the value j rows later.

    They are those of the model's additive twin, and for the theta trend those of a long series.
    """
    twin, start = form.copy(), np.zeros(len(x))
    twin[ERROR], twin[MULTIPLIED] = ADDITIVE, 0
    for i in range(LEVEL):
        start[i] = x[i]
    if form[TREND] == THETA:
        twin[TREND], start[BETA] = HOLT, 0.0
    for j in range(weights.shape[1]):
        weights[0, j] = 1.0 if j == 0 else 0.0
    drive(twin, start, 0, weights, record)


@kernel(I1, F1, F1, INT, INT, INT, F1, FLOAT, BOOL, INT, F2, F2, F2)
def sweep(
    form: Integers,
    x: Array,
    y: Array,
    first: int,
    gap: int,
    skips: int,
    weights: Array,
    gate: float,
    skip: bool,
    max_run: int,
    out: Array,
    filtered: Array,
    smoothed: Array,
) -> tuple[int, int]:
    """Filter y. `x` is the state at the last value seen, `gap` rows ago, and is left so; returns gap and skips.

    The error of the value after a gap is shared among the gap's rows, as their expected errors given it.
    `weights` must be longer than any gap. `gate` is the outlier threshold times sigma. Records may be empty.
    """
    ahead = x.copy()
    total = 1.0
    for row in range(-max(gap, 0), len(y)):
        t = first + row
        if gap > 0 and row >= 0:
            _borrow(form, x, ahead, t, gap)
        mean, trend, index = _predict(form, ahead, t) if gap > 0 else _predict(form, x, t)
        if row < 0:
            _advance(form, ahead, t, trend, index, 0.0)
            total += weights[gap + row + 1] ** 2
            continue
        error, spread, mark = y[row] - mean, _scale(form, mean, index) * math.sqrt(total), 0.0
        if abs(error) > gate * spread:
            mark = FLAGGED if not skip else SKIPPED if skips < max_run else FOLLOWED
        out[EXPECTED, row], out[SPREAD, row], out[MARK, row] = mean, spread, mark
        if math.isnan(error) or mark == SKIPPED:
            skips += mark == SKIPPED
            if gap != UNSTARTED:
                if gap == 0:
                    _borrow(form, x, ahead, t, gap)
                _advance(form, ahead, t, trend, index, 0.0)
                gap += 1
                total += weights[gap] ** 2
            if len(filtered):
                _record(form, ahead, t, filtered, row)
                _record(form, ahead, t, smoothed, row)
            continue
        share = 0.0 if mark == FOLLOWED else error / index / total
        for lag in range(gap, 0, -1):
            mean, trend, index = _predict(form, x, t - lag)
            _advance(form, x, t - lag, trend, index, weights[lag] * share * index)
            if len(smoothed) and lag <= row:
                _record(form, x, t - lag, smoothed, row - lag)
        if mark == FOLLOWED:
            jump = (y[row] - out[EXPECTED, row]) / _predict(form, x, t)[2]
            x[LEVEL] += jump
            x[MEAN] += jump
            if form[TREND] == THETA and x[COUNT] > 0:
                x[LEVEL] -= x[BETA] * x[DECAY] * jump
        if gap > 0 or mark == FOLLOWED:
            mean, trend, index = _predict(form, x, t)
        _advance(form, x, t, trend, index, y[row] - mean)
        gap, skips, total = 0, 0, 1.0
        if len(filtered):
            _record(form, x, t, filtered, row)
            _record(form, x, t, smoothed, row)
    return gap, skips


# Entries of `ties`. With BETA_TIED the unknown at BETA is the share of the way from BETA_LEAST to the lesser of
# BETA_MOST and alpha, and likewise gamma under 1 - alpha. With SUM_TIED the last seasonal state completes SUM.
BETA_TIED, BETA_LEAST, BETA_MOST, GAMMA_TIED, GAMMA_LEAST, GAMMA_MOST, SUM_TIED, SUM = range(8)
LEAST_VARIANCE, MOST_VARIANCE = 8, 9


@kernel(F1, I1, F1, F1, F1)
def place(template: Array, positions: Integers, ties: Array, point: Array, x: Array) -> None:
    """Write into x the model at one point of the search."""
    _copy(template, x)
    for i in range(len(positions)):
        x[positions[i]] = point[i]
    if ties[BETA_TIED]:
        x[BETA] = ties[BETA_LEAST] + x[BETA] * max(min(ties[BETA_MOST], x[ALPHA]) - ties[BETA_LEAST], 0.0)
    if ties[GAMMA_TIED]:
        x[GAMMA] = ties[GAMMA_LEAST] + x[GAMMA] * max(min(ties[GAMMA_MOST], 1 - x[ALPHA]) - ties[GAMMA_LEAST], 0.0)
    if ties[SUM_TIED]:
        rest = ties[SUM]
        for i in range(SEASONS, len(x) - 1):
            rest -= x[i]
        x[len(x) - 1] = rest


@kernel(I1, F1, F1, INT, INT, F1, F2, F2, F1)
def objective(
    form: Integers, x: Array, y: Array, first: int, burn: int, ties: Array, weights: Array, out: Array, residuals: Array
) -> tuple[float, float, float]:
    """Fill in the scaled errors. Returns minus the log-likelihood, the best variance, and the sum of the log scales.

    It uses up `x`. `weights` has one column more than the longest gap has rows.
    """
    gaps, mean, spread = weights.shape[1] > 1, 0.0, 1.0
    if gaps:
        respond(form, x, weights, out[:0])
        sweep(form, x, y, first, UNSTARTED, 0, weights[0], math.inf, False, 0, out, out[:0], out[:0])
    positive = form[ERROR] == RELATIVE or (form[MULTIPLIED] != 0 and form[ERROR] == ADDITIVE)
    squares, logs, product, count = 0.0, 0.0, 1.0, 0
    for row in range(len(y)):
        if gaps:
            mean, spread = out[EXPECTED, row], out[SPREAD, row]
        else:
            mean, trend, index = _predict(form, x, first + row)
            spread = _scale(form, mean, index)
            _advance(form, x, first + row, trend, index, y[row] - mean)
        if row >= burn and not math.isnan(y[row]):
            if positive and not mean > 0:
                return math.inf, math.nan, math.nan
            residuals[count] = (y[row] - mean) / spread
            squares, product, count = squares + residuals[count] ** 2, product * spread, count + 1
            if not 1e-140 < product < 1e140:
                logs, product = logs + math.log(product), 1.0
    variance, logs = min(max(squares / count, ties[LEAST_VARIANCE]), ties[MOST_VARIANCE]), logs + math.log(product)
    value = (count * math.log(2 * math.pi * variance) + squares / variance) / 2 + logs
    return value if abs(value) < math.inf else math.inf, variance, logs


_place, _objective, _search = map(linked, (place, objective, advance_least_squares))


@kernel(SEARCH, INT, F1, I1, I1, F1, F1, INT, INT, F1, F2, F2, F1, links=True)
def serve(
    search: Search,
    evaluations: int,
    template: Array,
    positions: Integers,
    form: Integers,
    x: Array,
    y: Array,
    first: int,
    burn: int,
    ties: Array,
    weights: Array,
    out: Array,
    residuals: Array,
) -> None:
    for _ in range(evaluations):
        _place(template, positions, ties, search.trial, x)
        value, variance, logs = _objective(form, x, y, first, burn, ties, weights, out, residuals)
        if not _search(search, residuals, value, variance, logs):
            break
