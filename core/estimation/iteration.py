"""The one local search: Newton steps within bounds, with a backtracking line search.

It works by reverse communication, so compiled and Python objectives drive it alike. An objective evaluates
`search.trial` and calls `advance` (if it has a gradient) or `advance_least_squares` (if it has residuals), until
that returns False. It may also break off at any call, and go on later.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np

from core.arrays import F1, FLOAT, Array, kernel, step
from core.estimation import steps
from core.estimation.steps import IS_VARIANCE, LOWER, PLACE, SLOPE, UNIT, UPPER
from core.kalman.linking import linked

# What a search waits for: values along a line, or values for finite differences.
STEPPING, DIFFERENCING = range(2)
# Why it has stopped: the next step promises too little, no length of it gains, it was asked to, or it cannot win.
CONVERGED, STALLED, PAUSED, BEATEN = range(2, 6)

# A step must gain this share of what its slope promises (Armijo's rule; Nocedal and Wright, section 3.1).
SUFFICIENT_DECREASE = 1e-4
_MOST_TRIALS = 25  # each at least halves the step, which by then is as small as a finite difference
_FIRST_STEPS = 4  # while these are cut to length, their secants say little of the curvature where they end
# Near the square and the cube root of the rounding error, which suit forward and central differences.
_FORWARD_STEP, _CENTRAL_STEP = 1e-7, 2e-5
# Gauss-Newton serves while a step takes this share off the sum of squares, and then BFGS (Fletcher and Xu, 1987).
_QUICK_PROGRESS = 0.04
# Marquardt's share added to the diagonal: first to keep to the start's own basin, and at last against rounding.
_FIRST_DAMPING, _LEAST_DAMPING = 0.03, 1e-9
# A restart is beaten when it is behind by a margin and by a multiple of what its next step promises, or when a better
# point of an earlier start lies within a radius, in local units (as in multi-level single linkage: Rinnooy Kan and
# Timmer, 1987). The pairs are for other coordinates and for variances, whose curvature is better known. The fits of
# `benchmarks/optima.py` begin to lose optima at about half the multiples, or twice the radii.
_MARGIN, _MULTIPLES, _RADII, _MOST_VISITED = 3.0, (30.0, 8.0), (0.1, 0.3), 100

_NUMBERS = "value", "gain", "slope", "length", "tolerance", "to_beat", "freedom", "variance", "logs", "damping"
_COUNTS = "state", "iterations", "most", "trials", "afresh", "probe", "sides", "central", "visits", "earlier"
_STATUS = np.dtype([(name, np.float64) for name in _NUMBERS] + [(name, np.int64) for name in _COUNTS])


class Search(NamedTuple):
    """The state of a search over k coordinates. `box`, `here` and `before` are as in `core.estimation.steps`.

    status     one record: `value` is the objective `here`, and `gain` what the next step promises; it stops when
               that is under `tolerance`, or after `most` iterations. `freedom` is for `steps.concentrate`
    step       (k,) the line that is searched or, while differencing, each coordinate's shift
    slopes     (k, 2) for the objective to fill: the gradient, and trace(C^-1 dC), where C is the data's covariance
    metric     (k, k) the approximate Hessian
    residuals  those `here`
    jacobian   in local units, of the residuals over their standard deviation, or of the gradient
    visited    points on the way, each followed by its value; the first `earlier` of the `visits` are from other starts
    """

    status: Any
    box: Array
    here: Array
    before: Array
    trial: Array
    step: Array
    slopes: Array
    metric: Array
    residuals: Array
    jacobian: Array
    visited: Array


def new_search(box: Array, residuals: int, columns: int) -> Search:
    k = box.shape[1]
    shapes = (4, k), (4, k), k, k, (k, 2), (k, k), residuals, (k, columns), (_MOST_VISITED, k + 1)
    return Search(np.zeros(1, _STATUS), box.copy(), *map(np.zeros, shapes))


SEARCH = numba.typeof(new_search(np.empty((0, 0)), 0, 0))
_concentrate, _localise, _direction = map(linked, (steps.concentrate, steps.localise, steps.direction))
_move, _update_metric, _gauss_newton = map(linked, (steps.move, steps.update_metric, steps.gauss_newton))


@kernel(SEARCH, F1, FLOAT)
def begin(search: Search, start: Array, to_beat: float) -> None:
    """Start afresh, from the nearest point in the box. It gives up once it is clear that it cannot reach `to_beat`."""
    status = search.status[0]
    status.value, status.to_beat, status.damping = math.inf, to_beat, _FIRST_DAMPING
    status.slope, status.length, status.trials = 0.0, 0.0, 1
    status.state, status.iterations, status.central, status.earlier = STEPPING, 0, False, status.visits
    for i in range(len(start)):
        search.trial[i] = search.here[PLACE, i] = min(max(start[i], search.box[LOWER, i]), search.box[UPPER, i])


@step
def _is_beaten(search: Search) -> bool:
    status, k, all_variances = search.status[0], len(search.trial), 1
    for visit in range(status.earlier if status.value > status.to_beat else 0):
        near = search.visited[visit, k] < status.value
        for i in range(k if near else 0):
            radius = _RADII[int(search.box[IS_VARIANCE, i])] * search.here[UNIT, i]
            near &= abs(search.visited[visit, i] - search.here[PLACE, i]) < radius
        if near:
            return True
    for i in range(k):
        all_variances &= int(search.box[IS_VARIANCE, i])
    return status.value - status.to_beat > _MARGIN + _MULTIPLES[all_variances] * status.gain


@kernel(SEARCH, links=True)
def plan(search: Search) -> bool:
    """Choose the next step from the metric. False if the search stops instead."""
    status = search.status[0]
    status.gain, status.slope, cut = _direction(search.box, search.here, search.metric, search.step)
    status.length, status.trials, status.afresh = 1.0, _MOST_TRIALS, cut and status.iterations < _FIRST_STEPS
    _move(search.box, search.here, search.step, 1.0, search.trial)
    if _is_beaten(search):
        status.state = BEATEN
    elif status.gain < status.tolerance:
        status.state = CONVERGED
    else:
        status.state = STEPPING if status.iterations < status.most else PAUSED
    return status.state == STEPPING


@step
def _is_enough(status: Any, value: float) -> bool:
    return value < status.value + SUFFICIENT_DECREASE * status.length * status.slope


@step
def _backtrack(search: Search, value: float) -> bool:
    """Shorten the step to the vertex of a parabola, but by a factor of 2 to 10."""
    status = search.status[0]
    promised = -status.slope * status.length
    vertex = 0.5 * promised / (value - status.value + promised) if value < math.inf else 0.5
    status.length, status.trials, status.afresh = status.length * min(max(vertex, 0.1), 0.5), status.trials - 1, False
    _move(search.box, search.here, search.step, status.length, search.trial)
    if status.trials <= 0 or promised < 1e-3 * status.tolerance:
        status.state = STALLED
    return status.state == STEPPING


@step
def _accept(search: Search, value: float) -> None:
    status = search.status[0]
    visit = min(status.visits, _MOST_VISITED - 1)
    search.visited[visit, len(search.trial)], status.visits = value, min(visit + 1, _MOST_VISITED - 1)
    for i in range(len(search.trial)):
        for row in range(len(search.here)):
            search.before[row, i] = search.here[row, i]
        search.here[PLACE, i] = search.visited[visit, i] = search.trial[i]
    status.afresh |= status.value == math.inf
    status.iterations += status.value < math.inf
    status.value = value


@step
def _next_probe(search: Search) -> bool:
    """Shift one coordinate: forwards, and backwards too if differences are central or that was not allowed."""
    status = search.status[0]
    while status.probe < 2 * len(search.trial) - 1:
        status.probe += 1
        i, backwards = status.probe // 2, status.probe % 2
        status.sides *= backwards
        place = search.here[PLACE, i] + search.step[i] * search.here[UNIT, i] * (-1 if backwards else 1)
        wanted = search.step[i] != 0 and (status.central or not status.sides)
        if wanted and search.box[LOWER, i] <= place <= search.box[UPPER, i]:
            for j in range(len(search.trial)):
                search.trial[j] = place if j == i else search.here[PLACE, j]
            return True
    return False


@step
def _probed(search: Search) -> tuple[int, float, float]:
    """The coordinate that was shifted, one over the shift, and its share in the mean over both sides."""
    status, i = search.status[0], search.status[0].probe // 2
    status.sides += 1
    return i, search.here[UNIT, i] / (search.trial[i] - search.here[PLACE, i]), 1 / status.sides


@kernel(SEARCH, links=True)
def begin_differences(search: Search) -> bool:
    """By the shifts in `step`. An objective with a gradient then leaves its Hessian in `jacobian`."""
    status = search.status[0]
    for i in range(len(search.jacobian)):
        for j in range(search.jacobian.shape[1]):
            search.jacobian[i, j] = 0.0
    status.probe = -1
    status.state = DIFFERENCING if _next_probe(search) else PAUSED
    return status.state == DIFFERENCING


@kernel(SEARCH, FLOAT, links=True)
def advance(search: Search, value: float) -> bool:
    """Take the value at `trial`, inf if that is not allowed, with `slopes` filled. Curvature is by BFGS."""
    status, here = search.status[0], search.here
    for i in range(len(search.trial)):
        value = value if abs(search.slopes[i, 0]) < math.inf else math.inf
    if status.state == DIFFERENCING:
        if value < math.inf:
            i, inverse, share = _probed(search)
            for j in range(len(search.trial)):
                change = (search.slopes[j, 0] * here[UNIT, j] - here[SLOPE, j]) * inverse
                search.jacobian[i, j] += share * (change - search.jacobian[i, j])
        status.state = DIFFERENCING if _next_probe(search) else PAUSED
        return status.state == DIFFERENCING
    value += _concentrate(search.trial, search.slopes, status.freedom) if value < math.inf else 0.0
    if not _is_enough(status, value):
        return _backtrack(search, value)
    _accept(search, value)
    _localise(search.box, search.slopes, here)
    _update_metric(search.box, search.before, here, search.metric, status.afresh != 0)
    return plan(search)


@kernel(SEARCH, F1, FLOAT, FLOAT, FLOAT, links=True, reorder=True)
def advance_least_squares(search: Search, residuals: Array, value: float, variance: float, logs: float) -> bool:
    """Likewise for a value of (n log variance + residuals' residuals / variance) / 2 + logs + a constant.

    The variance is the best one allowed at that point, so the slopes hold it fixed. They are finite differences.
    """
    status, here, jacobian = search.status[0], search.here, search.jacobian
    if status.state == STEPPING:
        if _is_enough(status, value):
            status.afresh = status.value - value > _QUICK_PROGRESS / 2 * len(residuals)
            status.damping = max(status.damping / 5, _LEAST_DAMPING) if status.length == 1 else status.damping
            _accept(search, value)
            status.variance, status.logs = variance, logs
            for t in range(len(residuals)):
                search.residuals[t] = residuals[t]
        elif _backtrack(search, value) or status.central or status.value == math.inf:
            return status.state == STEPPING
        else:  # rounding has spoilt the slopes, as it does by a unit root
            status.central = status.afresh = True
        for i in range(len(search.trial)):
            search.slopes[i, 0], search.step[i] = 0.0, _CENTRAL_STEP if status.central else _FORWARD_STEP
        _localise(search.box, search.slopes, here)
        if begin_differences(search):
            return True
    elif value < math.inf:
        i, inverse, share = _probed(search)
        sd, inner = math.sqrt(status.variance), 0.0
        scale = inverse / sd
        for t in range(len(residuals)):
            inner += (residuals[t] - search.residuals[t]) * scale * search.residuals[t]
        for t in range(jacobian.shape[1]):
            jacobian[i, t] += share * ((residuals[t] - search.residuals[t]) * scale - jacobian[i, t])
        here[SLOPE, i] += share * (inner / sd + (logs - status.logs) * inverse - here[SLOPE, i])
    if _next_probe(search):
        return True
    if status.afresh:
        _gauss_newton(jacobian, len(residuals), search.metric)
        for i in range(len(search.trial)):
            search.metric[i, i] *= 1 + status.damping
    else:
        _update_metric(search.box, search.before, here, search.metric, False)
    return plan(search)
