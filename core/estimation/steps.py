"""The arithmetic of one step of the search.

Steps are taken in local units. A variance v with trace t has unit v + 1/t: its own size while the data can tell it
from zero, and their resolution below that. So the search is logarithmic far from zero and linear near it.
"""

import math

import numpy as np

from core.arrays import BOOL, F1, F2, FLOAT, INT, Array, kernel

# Rows of a box (5, coordinates). WEIGHT is the curvature expected over one width.
LOWER, UPPER, WIDTH, IS_VARIANCE, WEIGHT = range(5)
# Rows of a point's table (4, coordinates). Slopes and curvatures are in local units.
PLACE, UNIT, SLOPE, CURVATURE = range(4)

_LONGEST_LOG_STEP = 3.0  # a factor of 20, over which a quadratic model says little
# A log variance that accounts for e degrees of freedom has information between e / 4 and e / 2.
_INFORMATION_SHARE = 0.35
# The least curvature that a coordinate is given: where two cancel, as AR and MA terms can, J J' is singular.
_LEAST_CURVATURE = 0.25


@kernel(F1, F2, FLOAT)
def concentrate(variances: Array, slopes: Array, freedom: float) -> float:
    """Move the variances to their best common multiple, with no new pass. Returns the change in the objective.

    That is known in closed form if the data's whole covariance goes with them. By Euler's theorem, it does when
    their traces add up to `freedom`, the number of values in the likelihood.
    """
    traces, squares = 0.0, freedom
    for i in range(len(variances)):
        traces, squares = traces + variances[i] * slopes[i, 1], squares - 2 * variances[i] * slopes[i, 0]
    if not (freedom > 0 and abs(traces - freedom) < 1e-7):  # the value may err by this, a tenth of the tolerance
        return 0.0
    factor = min(max(squares / freedom, math.exp(-_LONGEST_LOG_STEP)), math.exp(_LONGEST_LOG_STEP))
    for i in range(len(variances)):
        slopes[i, 0] = (slopes[i, 1] / 2 + (slopes[i, 0] - slopes[i, 1] / 2) / factor) / factor
        variances[i], slopes[i, 1] = variances[i] * factor, slopes[i, 1] / factor
    return (freedom * math.log(factor) + squares / factor - squares) / 2


@kernel(F2, F2, F2)
def localise(box: Array, slopes: Array, table: Array) -> None:
    """Fill a table from its place and the objective's slopes."""
    for i in range(table.shape[1]):
        place, trace = table[PLACE, i], slopes[i, 1]
        if box[IS_VARIANCE, i] == 0:
            table[UNIT, i], table[CURVATURE, i] = box[WIDTH, i], box[WEIGHT, i]
        elif 0 < trace < np.inf and 1 / trace < 1e12 * max(place, box[WIDTH, i]):  # else the trace is rounding error
            table[UNIT, i], table[CURVATURE, i] = place + 1 / trace, _INFORMATION_SHARE * (1 + place * trace)
        else:
            table[UNIT, i], table[CURVATURE, i] = max(place, box[WIDTH, i]), 1.0
        table[SLOPE, i] = slopes[i, 0] * table[UNIT, i]


@kernel(F2, F2, F2, F1, reorder=True)
def _solve_in_box(metric: Array, table: Array, room: Array, step: Array) -> bool:
    """Minimise the quadratic model by Cholesky, holding each bound that the step meets. False if it is indefinite."""
    k = len(step)
    free, change, root, count = np.empty(k, np.int64), np.empty(k), np.empty((k, k)), 0
    for i in range(k):
        if room[LOWER if table[SLOPE, i] > 0 else UPPER, i] != 0:
            free[count], count = i, count + 1
    while count:
        for i in range(count):
            change[i] = -table[SLOPE, free[i]]
            for j in range(k):
                change[i] -= metric[free[i], j] * step[j]
            for j in range(i + 1):
                total = metric[free[i], free[j]]
                for inner in range(j):
                    total -= root[i, inner] * root[j, inner]
                if i == j and not total > 0:
                    return False
                root[i, j] = math.sqrt(total) if i == j else total / root[j, j]
                change[i] = change[i] / root[i, i] if i == j else change[i] - root[i, j] * change[j]
        share, met = 1.0, -1
        for i in range(count - 1, -1, -1):
            for j in range(i + 1, count):
                change[i] -= root[j, i] * change[j]
            change[i] /= root[i, i]
            left = abs(room[UPPER if change[i] > 0 else LOWER, free[i]] - step[free[i]])
            if left < share * abs(change[i]):
                share, met = left / abs(change[i]), i
        for i in range(count):
            step[free[i]] += share * change[i]
        if met < 0:
            break
        step[free[met]] = room[UPPER if change[met] > 0 else LOWER, free[met]]
        free[met], count = free[count - 1], count - 1
    return True


@kernel(F2, F2, F2, F1, reorder=True)
def direction(box: Array, table: Array, metric: Array, step: Array) -> tuple[float, float, bool]:
    """Fill `step` with the Newton step within the box. Returns its gain, its slope, and whether its length was cut."""
    k = len(step)
    room, separable = np.zeros((2, k)), True
    for i in range(k):
        step[i] = 0.0
        for side in range(2):
            gap = (box[side, i] - table[PLACE, i]) / table[UNIT, i]
            room[side, i] = math.log1p(gap) if box[IS_VARIANCE, i] else gap
        for j in range(i):
            separable = separable and metric[i, j] == 0
    if not separable and not _solve_in_box(metric, table, room, step):
        separable = True
        for i in range(k):
            for j in range(k):
                metric[i, j] = table[CURVATURE, i] if i == j else 0.0
    # Far from the optimum the metric is diagonal, and each coordinate can be bounded and cut on its own.
    for i in range(k if separable else 0):
        step[i] = min(max(-table[SLOPE, i] / metric[i, i], room[LOWER, i]), room[UPPER, i])
    gain, slope, excess = 0.0, 0.0, 1.0
    for i in range(k):
        gain -= table[SLOPE, i] * step[i]
        for j in range(k):
            gain -= 0.5 * step[i] * metric[i, j] * step[j]
    for i in range(k):
        longest = _LONGEST_LOG_STEP if box[IS_VARIANCE, i] else max(1.0, abs(table[PLACE, i]) / table[UNIT, i] / 2)
        excess = max(excess, abs(step[i]) / longest)
        step[i] = min(max(step[i], -longest), longest) if separable else step[i]
    for i in range(k):
        step[i] /= 1.0 if separable else excess
        slope += table[SLOPE, i] * step[i]
    return gain, slope, excess > 1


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
    # The constants are Powell's (Nocedal and Wright, procedure 18.2).
    trust = 1.0 if found >= 0.2 * predicted else 0.8 * predicted / (predicted - found)
    found = trust * found + (1 - trust) * predicted
    for i in range(k):
        turned[i] = trust * turned[i] + (1 - trust) * expected[i]
    for i in range(k):
        for j in range(k):
            metric[i, j] += turned[i] * turned[j] / found - expected[i] * expected[j] / predicted


@kernel(F2, INT, F2, reorder=True)
def gauss_newton(jacobian: Array, residuals: int, metric: Array) -> None:
    """Set the metric to J J', scaled up if the Jacobian covers only the first of the residuals."""
    for i in range(len(metric)):
        for j in range(i, -1, -1):
            total = 0.0
            for t in range(jacobian.shape[1] if i == j or metric[i, i] else 0):
                total += jacobian[i, t] * jacobian[j, t]
            metric[i, j] = metric[j, i] = total * residuals / jacobian.shape[1]
        metric[i, i] += _LEAST_CURVATURE
