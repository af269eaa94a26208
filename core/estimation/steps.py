"""The arithmetic of one quasi-Newton step, compiled because a small model's likelihood costs less than numpy calls.

Steps are taken in local units. A variance v with trace t has unit v + 1/t: its own size while the data can tell it
from zero, and their resolution below that. So the search is logarithmic far from zero and linear near it.
"""

import math

import numpy as np

from core.arrays import BOOL, F1, F2, FLOAT, Array, kernel

# Rows of a box (5, coordinates).
LOWER, UPPER, WIDTH, IS_VARIANCE, WEIGHT = range(5)
# Rows of a point's table (4, coordinates). Slopes and curvatures are in local units.
PLACE, UNIT, SLOPE, CURVATURE = range(4)

_LONGEST_LOG_STEP = 3.0
# A log variance that accounts for e degrees of freedom has information between e / 4 and e / 2.
_INFORMATION_SHARE = 0.35


@kernel(F2, F2, F2)
def localise(box: Array, slopes: Array, table: Array) -> bool:
    """Fill a table from its place and the objective's slopes. False if a slope is not finite."""
    for i in range(table.shape[1]):
        place, trace = table[PLACE, i], slopes[i, 1]
        if not abs(slopes[i, 0]) < np.inf:
            return False
        if box[IS_VARIANCE, i] == 0:
            table[UNIT, i], table[CURVATURE, i] = box[WIDTH, i], box[WEIGHT, i]
        elif 0 < trace < np.inf and 1 / trace < 1e12 * max(place, box[WIDTH, i]):
            table[UNIT, i], table[CURVATURE, i] = place + 1 / trace, _INFORMATION_SHARE * (1 + place * trace)
        else:
            table[UNIT, i], table[CURVATURE, i] = max(place, box[WIDTH, i]), 1.0
        table[SLOPE, i] = slopes[i, 0] * table[UNIT, i]
    return True


@kernel(F2, F2, F2, F1, reorder=True)
def direction(box: Array, table: Array, metric: Array, step: Array) -> tuple[float, float, bool]:
    """Fill `step` by minimising the quadratic model within the box, holding each bound that it meets.

    Returns the model's gain, the slope along the step, and whether its length was cut. The gain is NaN if the
    metric is not positive definite.
    """
    k = len(step)
    room, held, trial, root = np.zeros((2, k)), np.zeros(k), np.zeros(k), np.zeros((k, k))
    for i in range(k):
        step[i] = 0.0
        for side in range(2):
            gap = (box[side, i] - table[PLACE, i]) / table[UNIT, i]
            room[side, i] = math.log1p(gap) if box[IS_VARIANCE, i] else gap
        held[i] = (room[LOWER, i] == 0 and table[SLOPE, i] >= 0) or (room[UPPER, i] == 0 and table[SLOPE, i] <= 0)
    # Far from the optimum the metric is diagonal, and each coordinate can be bounded and cut on its own.
    separable = True
    for i in range(k):
        for j in range(i):
            separable = separable and metric[i, j] == 0
    for i in range(k if separable else 0):
        step[i] = min(max(-table[SLOPE, i] / metric[i, i], room[LOWER, i]), room[UPPER, i])
    for _ in range(0 if separable else k + 1):
        for i in range(k):
            trial[i] = step[i] if held[i] else -table[SLOPE, i]
            for j in range(k):
                if held[j] and not held[i]:
                    trial[i] -= metric[i, j] * step[j]
            for j in range(i + 1):
                total = (1.0 if i == j else 0.0) if held[i] or held[j] else metric[i, j]
                for inner in range(j):
                    total -= root[i, inner] * root[j, inner]
                if i == j and not total > 0:
                    return np.nan, 0.0, False
                root[i, j] = math.sqrt(total) if i == j else total / root[j, j]
                trial[i] = trial[i] / root[i, i] if i == j else trial[i] - root[i, j] * trial[j]
        for i in range(k - 1, -1, -1):
            for j in range(i + 1, k):
                trial[i] -= root[j, i] * trial[j]
            trial[i] /= root[i, i]
        share, met, limit = 1.0, -1, 0.0
        for i in range(k):
            edge = room[LOWER, i] if trial[i] < step[i] else room[UPPER, i]
            if trial[i] != step[i] and (edge - step[i]) / (trial[i] - step[i]) < share:
                share, met, limit = (edge - step[i]) / (trial[i] - step[i]), i, edge
        for i in range(k):
            step[i] += share * (trial[i] - step[i])
        if met < 0:
            break
        step[met], held[met] = limit, 1.0
    gain, slope, clipped_slope, excess = 0.0, 0.0, 0.0, 1.0
    for i in range(k):
        slope += table[SLOPE, i] * step[i]
        for j in range(k):
            gain -= 0.5 * step[i] * metric[i, j] * step[j]
        longest = _LONGEST_LOG_STEP if box[IS_VARIANCE, i] else max(1.0, abs(table[PLACE, i]) / table[UNIT, i] / 2)
        trial[i] = min(max(step[i], -longest), longest)
        clipped_slope += table[SLOPE, i] * trial[i]
        excess = max(excess, abs(step[i]) / longest)
    for i in range(k):
        step[i] = trial[i] if separable else step[i] / excess
    return gain - slope, clipped_slope if separable else slope / excess, excess > 1


@kernel(F2, F2, F1, FLOAT, F1)
def move(box: Array, table: Array, step: Array, length: float, place: Array) -> None:
    """Fill `place` with the point `length` steps on. One that comes within rounding of a bound lands on it."""
    for i in range(len(place)):
        shift = table[UNIT, i] * (math.expm1(length * step[i]) if box[IS_VARIANCE, i] else length * step[i])
        place[i] = table[PLACE, i] + shift
        if place[i] <= box[LOWER, i] + 1e-12 * abs(shift):
            place[i] = box[LOWER, i]
        elif place[i] >= box[UPPER, i] - 1e-12 * abs(shift):
            place[i] = box[UPPER, i]


@kernel(F2, F2, F2, F2, BOOL)
def update_metric(box: Array, old: Array, new: Array, metric: Array, afresh: bool) -> None:
    """Follow the change in the curvature estimates, then apply Powell's damped BFGS update. `afresh` resets instead."""
    k = len(metric)
    moved, turned, expected = np.zeros(k), np.zeros(k), np.zeros(k)
    for i in range(k):
        for j in range(k):
            if afresh:
                metric[i, j] = new[CURVATURE, i] if i == j else 0.0
            else:
                metric[i, j] *= math.sqrt(new[CURVATURE, i] / old[CURVATURE, i] * new[CURVATURE, j] / old[CURVATURE, j])
        moved[i] = (new[PLACE, i] - old[PLACE, i]) / math.sqrt(new[UNIT, i]) / math.sqrt(old[UNIT, i])
        stuck = moved[i] == 0 and new[PLACE, i] in (box[LOWER, i], box[UPPER, i])
        turned[i] = 0.0 if stuck else new[SLOPE, i] - old[SLOPE, i]
    predicted, found = 0.0, 0.0
    for i in range(k):
        for j in range(k):
            expected[i] += metric[i, j] * moved[j]
        predicted += expected[i] * moved[i]
        found += turned[i] * moved[i]
    if afresh or not 0 < predicted < np.inf:
        return
    trust = 1.0 if found >= 0.2 * predicted else 0.8 * predicted / (predicted - found)
    found = trust * found + (1 - trust) * predicted
    for i in range(k):
        turned[i] = trust * turned[i] + (1 - trust) * expected[i]
    for i in range(k):
        for j in range(k):
            metric[i, j] += turned[i] * turned[j] / found - expected[i] * expected[j] / predicted
