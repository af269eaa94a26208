"""The direct model's smoothers, and its features.

A state `x` has the numbers named below, then the levels, then for each season its value when the last row came,
and last, season by season, a value and a count for each row of the period. Two more end it. `spans` has the
spans of the named smoothers, of the levels and of the seasons.
"""

import math

import numpy as np

from core.arrays import BOOL, F1, F2, F3, FLOAT, I1, INT, Array, Integers, kernel, step

SMOOTH, REFERENCE, SLOW, QUICK_VOLATILITY, SLOW_VOLATILITY, LEVELS = range(6)
# These stand at the end of a state.
COUNT, LAST = -1, -2
EXPECTED, SPREAD, MARK = range(3)
FLAGGED, SKIPPED = 1, 2
# In volatilities: how far from the reference a value may pull the smoothers, and how far the volatility itself.
_CLIP, _MOST_SURPRISE = 3.0, 10.0
_SETTLED = 10


@step
def _volatility(x: Array) -> float:
    return math.sqrt(x[QUICK_VOLATILITY] * x[SLOW_VOLATILITY])


@step
def _take(x: Array, periods: Integers, spans: Array, t: int, value: float) -> None:
    x[COUNT] += 1
    count, reach, x[LAST] = x[COUNT], _volatility(x), value
    surprise = value - x[REFERENCE]
    if count > _SETTLED and reach > 0:
        value = x[REFERENCE] + min(max(surprise, -_CLIP * reach), _CLIP * reach)
        surprise = min(abs(surprise), _MOST_SURPRISE * reach)
    seasons = len(spans) - len(periods)
    for i in range(seasons):
        if i not in (QUICK_VOLATILITY, SLOW_VOLATILITY):
            x[i] += (value - x[i]) / min(spans[i], count)
        elif count > 1:
            x[i] += (abs(surprise) - x[i]) / min(spans[i], count + _SETTLED)
    start = len(spans)
    for j, period in enumerate(periods):
        at = start + 2 * (t % period)
        x[seasons + j], x[at + 1] = x[at], min(x[at + 1] + 1, spans[seasons + j])
        x[at] += (x[SMOOTH] - x[SLOW] - x[at]) / x[at + 1]
        start += 2 * period


@step
def _features(x: Array, periods: Integers, spans: Array, t: int, ahead: int, out: Array) -> float:
    """For the row `ahead` of the last value's row `t`. It returns the base: the level that they are measured from."""
    seasons = len(spans) - len(periods)
    base, levels = x[max(seasons - 3, LEVELS)], seasons - LEVELS
    out[0], out[1] = ahead, x[LAST] - base
    for i in range(levels):
        out[2 + i] = x[LEVELS + i] - base
    # Smoothing delays a season by about its span, so it is read that much later.
    start, target = len(spans), t + ahead + int(spans[SMOOTH]) - 1
    for j, period in enumerate(periods):
        out[2 + levels + 2 * j], out[3 + levels + 2 * j] = x[start + 2 * (target % period)], x[seasons + j]
        start += 2 * period
    return base


@step
def _predict(features: Array, steps: Array, table: Array, ahead: int) -> tuple[float, float]:
    """The features' weighted sum, and the spread. `table` has the weights and then the spread, for each of `steps`."""
    upper = 0
    while upper < len(steps) - 1 and steps[upper] < ahead:
        upper += 1
    lower = max(upper - 1, 0)
    share = min(max((ahead - steps[lower]) / (steps[upper] - steps[lower]), 0.0), 1.0) if upper else 1.0
    total = 0.0
    for i in range(len(features)):
        total += features[i] * (table[lower, i] + share * (table[upper, i] - table[lower, i]))
    spread = table[lower, -1] + share * (table[upper, -1] - table[lower, -1])
    # Beyond the last step, it grows as a random walk's would from one that is half noise.
    return total, spread * math.sqrt(max(0.5 + 0.5 * ahead / steps[-1], 1.0))


@kernel(F1, I1, F1, F1, INT, I1, I1, F3, F2)
def collect(
    x: Array,
    periods: Integers,
    spans: Array,
    y: Array,
    first_row: int,
    origins: Integers,
    steps: Integers,
    features: Array,
    bases: Array,
) -> None:
    """At each of the rising `origins`, the (steps, origins, features), and the (2, origins) base and volatility."""
    done = 0
    for row in range(len(y)):
        if not math.isnan(y[row]):
            _take(x, periods, spans, first_row + row, y[row])
        if done < len(origins) and row == origins[done]:
            for k, ahead in enumerate(steps):
                bases[0, done] = _features(x, periods, spans, first_row + row, ahead, features[k, done])
            bases[1, done] = _volatility(x)
            done += 1


@kernel(F1, I1, F1, F1, F2, F1, F1, INT, INT, INT, FLOAT, BOOL, INT, F2)
def sweep(
    x: Array,
    periods: Integers,
    spans: Array,
    steps: Array,
    table: Array,
    y: Array,
    factors: Array,
    first_row: int,
    gap: int,
    skips: int,
    threshold: float,
    skip: bool,
    max_run: int,
    out: Array,
) -> tuple[int, int]:
    """Predicts each row from the last value before it. It returns the rows since the last value, and the skips."""
    features = np.empty(table.shape[1] - 1)
    for row in range(len(y)):
        t, gap = first_row + row, gap + 1
        base = _features(x, periods, spans, t - gap, gap, features)
        change, spread = _predict(features, steps, table, gap)
        mean, sd = base + change, spread * factors[row] * _volatility(x)
        out[EXPECTED, row], out[SPREAD, row], out[MARK, row] = mean, sd, 0
        if math.isnan(y[row]):
            continue
        if x[COUNT] > _SETTLED and abs(y[row] - mean) > threshold * sd:
            if skip and skips < max_run:
                out[MARK, row], skips = SKIPPED, skips + 1
                continue
            out[MARK, row] = FLAGGED
            if skip:  # so many in a row are a new level
                x[:QUICK_VOLATILITY] += y[row] - mean
                x[LEVELS : len(spans) - len(periods)] += y[row] - mean
        _take(x, periods, spans, t, y[row])
        gap = skips = 0
    return gap, skips
