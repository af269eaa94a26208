"""The likelihood and its score in one call, for series whose tape fits in memory.

It takes the same steps as `Sweep`, whose dozen calls from Python would cost more than a small model's arithmetic.
"""

import numpy as np

from core.arrays import BOOL, F1, F2, FLOAT, I1, Array, Integers, kernel
from core.kalman import diffuse, filter, smoother, start
from core.kalman.linking import linked
from core.kalman.records import (
    ILL_CONDITIONED,
    SCORE,
    Adjoint,
    Gate,
    Score,
    Weights,
    collapsed,
    new_adjoint,
    new_observed,
    new_state,
    new_tape,
)
from core.system import SYSTEM, System

_begin, _measure, _cushion, _score_start = map(linked, (start.begin, start.measure, start.cushion, start.score_start))
_estimate, _collapse, _reopen, _whiten = map(
    linked, (diffuse.estimate_delta, diffuse.collapse, diffuse.reopen, diffuse.whiten)
)
_forward, _backward = linked(filter.forward), linked(smoother.backward)


@kernel(SYSTEM, I1, F2, BOOL, SCORE, F2, F1, F1, FLOAT, links=True)
def likelihood(
    system: System,
    diffuse_states: Integers,
    y: Array,
    maps: bool,
    score: Score,
    reach: Array,
    natural: Array,
    tally: Array,
    limit: float,
) -> bool:
    """Fill `tally`, with the diffuse terms in it; `reach` and `natural`; and `score`, unless it has no rows.

    False if the covariance filter cannot start, or gives up at `limit`. No two diffuse states may be aliased.
    """
    (n, p), m, k = y.shape, reach.shape[1], len(diffuse_states)
    size, scoring = len(system.pattern.stationary), len(score.fixed) > 0
    state, transition, covariance = new_state(m, k, p), np.zeros((size, size)), np.zeros((size, size))
    if not _begin(system, diffuse_states, state, transition, covariance):
        return False
    prior_mean, floors = state.mean.copy(), np.zeros(p)
    _measure(system, reach, natural)
    _cushion(reach, natural, state, True, floors)
    width, u = state.loadings.shape
    gate, unseen = Gate(np.inf, False, 0, np.zeros((0, 0)), np.zeros((0, 0))), new_observed(0, 0)
    factor, delta, whitened = np.zeros((u, u)), np.zeros(u), np.zeros((width, u))

    early, turn = new_tape(n if k else 0, m, k, p, scoring, False, scoring and maps, width), 0
    if k:
        turn, _ = _forward(system, y, floors, state, 0, n, early, gate, unseen, limit)
        _estimate(state.root, factor, delta)
        _collapse(state, factor, delta, whitened)
    late = new_tape(n - turn, m, 0, p, scoring, False, scoring and maps, width)
    if not state.tally[ILL_CONDITIONED]:
        _forward(system, y, floors, collapsed(state), turn, n, late, gate, unseen, limit)
    for i in range(len(tally)):
        tally[i] = state.tally[i]
    if not scoring or state.tally[ILL_CONDITIONED]:
        return not state.tally[ILL_CONDITIONED]

    plain, no_weights = new_adjoint(width, 0), Weights(np.zeros((0, 0)), np.zeros((0, 0, 0)), np.zeros((0, 0, 0)))
    if turn < n:
        _backward(system, late, turn, n, plain, no_weights, score, maps)
    if k:
        blank = new_adjoint(width, u)
        adjoint = Adjoint(plain.r, plain.N, blank.G, blank.spread)
        _reopen(adjoint, whitened, factor, delta)
        _whiten(early, turn, factor, delta)
        _backward(system, early, 0, turn, adjoint, no_weights, score, maps)
    _score_start(system, plain, prior_mean, transition, covariance, score)
    return True
