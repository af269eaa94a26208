"""Serves the search from compiled code, since a small model's pass costs less than the calls from Python around it."""

import math

import numpy as np
from numba import typeof

from core.arrays import BOOL, F1, F2, I1, INT, Array, Integers, kernel
from core.estimation.iteration import SEARCH, Search, advance
from core.kalman import fused
from core.kalman.linking import linked
from core.kalman.noise import first_indefinite_row
from core.kalman.precision import SEARCH_LIMIT
from core.kalman.records import IMPOSSIBLE, LOG_VARIANCES, SQUARES, USED, Score
from core.symbolic import program
from core.symbolic.program import Code
from core.system import END, POSITIVE, SYSTEM, VARIANCE, System

_evaluate, _differentiate = linked(program.evaluate), linked(program.differentiate)
_likelihood, _first_indefinite_row, _advance = map(linked, (fused.likelihood, first_indefinite_row, advance))


@kernel(SEARCH, INT, typeof(program.Program(()).code), SYSTEM, I1, F2, BOOL, INT, F1, I1, links=True)
def drive(
    search: Search,
    evaluations: int,
    code: Code,
    system: System,
    diffuse: Integers,
    y: Array,
    maps: bool,
    used: int,
    vanished: Array,
    to_check: Integers,
) -> bool:
    """False at the first point that is not plain, which is left for `Likelihood` to judge.

    A plain point is allowed, well conditioned, has `used` values in its likelihood, and leaves each series' noise
    above `vanished`. `system.values` are overwritten, and `system.varying` may not depend on the point.
    """
    (k,), starts, none, no_rows = search.trial.shape, system.pattern.starts, np.empty((0, 0)), np.empty((0, 0, 2))
    natural, tally = np.empty(len(vanished)), np.empty(IMPOSSIBLE + 1)
    for _ in range(evaluations):
        _evaluate(*code, search.trial, none, system.values, none)
        plain = True
        for entry in range(starts[POSITIVE], starts[END]):
            plain &= system.values[entry] > 0
        for part in to_check:
            plain &= _first_indefinite_row(system, part) < 0
        score, reach = np.zeros((len(system.values), 2)), np.zeros((len(vanished), len(system.pattern.by_row) - 1))
        if not (
            plain and _likelihood(system, diffuse, y, maps, Score(score, no_rows), reach, natural, tally, SEARCH_LIMIT)
        ):
            return False
        for series in range(len(vanished)):
            noise = system.values[starts[VARIANCE] + series]
            plain &= natural[series] > vanished[series] and not 0 < noise <= vanished[series]
        value = (tally[LOG_VARIANCES] + tally[SQUARES] + used * math.log(2 * math.pi)) / 2
        if not (plain and tally[USED] == used and abs(value) < math.inf):
            return False
        adjoint = np.zeros((len(code[2]), 2))
        _differentiate(*code, k, none, score, no_rows, adjoint)
        for i in range(k):
            search.slopes[i, 0], search.slopes[i, 1] = -adjoint[i, 0] - adjoint[i, 1], -2 * adjoint[i, 1]
        if not _advance(search, value):
            break
    return True
