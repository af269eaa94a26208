"""Pseudo-observations that do not look ahead: each is made from its own value and the prediction of its signal."""

from typing import NamedTuple

import numpy as np

from core import system as parts
from core.arrays import F1, F2, FLOAT, I1, INT, Array, Integers, kernel, step
from core.errors import NumericalError
from core.kalman import filter
from core.kalman.linking import linked
from core.kalman.records import (
    GATE,
    ILL_CONDITIONED,
    NO_GATE,
    OBSERVED,
    STATE,
    TAPE,
    Gate,
    Observed,
    State,
    Tape,
    new_observed,
)
from core.kalman.sweep import Sweep, Tapes
from core.laplace import densities
from core.laplace.densities import STUDENT_T
from core.laplace.observations import Observations, Pseudo
from core.laplace.smoothing import Smoother, columns_of
from core.linear.rows import prior_of
from core.system import SYSTEM, System

_forward, _pseudo_observation = linked(filter.forward), linked(densities.pseudo_observation)

# One Gaussian cannot keep a second opinion, so heavy tails would lock a filter out after a wild first value or a jump.
# As with the outlier gate's defaults, after this many values in a row this many sds out, the next have full weight.
_MOST_RUN, _FAR = 3, 6.0
_LIMIT = 1e12  # on the magnification of rounding: a variance keeps 4 digits


class Filtered(NamedTuple):
    """`mean` and `variance` (rows, series) are the signal's one-step prediction; `runs` counts the last far values."""

    pseudo: Pseudo
    mean: Array
    variance: Array
    runs: Integers


@step
def _copy(target: Array, source: Array) -> None:
    for i in range(len(source)):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@kernel(SYSTEM, F2, F1, STATE, STATE, INT, TAPE, GATE, OBSERVED, INT, INT, F2, F2, FLOAT, I1, links=True)
def _filter_rows(
    system: System,
    y: Array,
    floors: Array,
    state: State,
    spare: State,
    start: int,
    tape: Tape,
    gate: Gate,
    seen: Observed,
    column: int,
    kind: int,
    values: Array,
    sizes: Array,
    shape: float,
    runs: Integers,
) -> tuple[int, bool]:
    """As `forward`, filling the blank y and the system's variances, from `column` on, as it goes.

    A `spare` copy of the state steps over each row first, to predict it.
    """
    unseen, first = new_observed(0, 0), len(y) - len(values)
    for t in range(start, len(y)):
        for i in range(len(state.mean)):
            spare.mean[i] = state.mean[i]
        _copy(spare.covariance, state.covariance)
        _copy(spare.loadings, state.loadings)
        _copy(spare.root, state.root)
        _copy(spare.sizes, state.sizes)
        for i in range(y.shape[1]):
            system.varying[t, column + i] = 0.0
        _forward(system, y, floors, spare, t, t + 1, tape, gate, seen, np.inf)
        for i in range(y.shape[1]):
            value, size, mean, variance = (
                values[t - first, i],
                sizes[t - first, i],
                seen.mean[t, i],
                seen.variance[t, i],
            )
            if value != value:
                continue
            if kind == STUDENT_T:
                runs[i] = runs[i] + 1 if (value - mean) ** 2 > _FAR**2 * (variance + size) else 0
                variance = np.nan if runs[i] > _MOST_RUN else variance
            y[t, i], system.varying[t, column + i] = _pseudo_observation(kind, value, size, shape, mean, variance)
        _, ready = _forward(system, y, floors, state, t, t + 1, tape, gate, unseen, _LIMIT)
        if ready or state.tally[ILL_CONDITIONED]:
            return t + 1, ready
    return len(y), False


class _Sweep(Sweep):
    def __init__(self, smooth: Smoother, observations: Observations) -> None:
        layout, system, rows = smooth.layout, smooth.system, smooth.rows
        system = system._replace(varying=system.varying.copy())
        state = (smooth.state or prior_of(layout, system)).copy()._replace(factor=np.empty((0, 0)))
        state.tally[:] = 0.0
        tapes = Tapes(rows.y.shape, layout.size, steps=False, predicted=False, filtered=False)
        y, seen = np.full(rows.y.shape, np.nan), new_observed(*rows.y.shape)
        super().__init__(system, y, state, tapes, _LIMIT, rows.first, NO_GATE, seen)
        self.variances, self.runs, self._observations = (
            columns_of(layout, parts.VARIANCE),
            state.runs.copy(),
            observations,
        )

    def _filter(self, state: State, first: int, stop: int, tape: Tape) -> tuple[int, bool]:
        given, problem = self._observations, (self.system, self.y, self._floors, state, state.copy(), first, tape)
        distribution = given.kind, given.values, given.sizes, given.shape
        found = _filter_rows(*problem, self.gate, self.seen, self.variances.start, *distribution, self.runs)
        if state.tally[ILL_CONDITIONED]:
            raise NumericalError(
                "Double precision cannot follow this model on these data. Use a diffuse start in place of a huge "
                "initial variance, or roots further from the unit circle.",
                ("model",),
            )
        return found


def filter_rows(smooth: Smoother, observations: Observations) -> Filtered:
    """Over the smoother's rows, from its state."""
    sweep, rows = _Sweep(smooth, observations), slice(smooth.rows.first, None)
    sweep.advance(len(sweep.y))
    variances = np.where(observations.seen, sweep.system.varying[rows, sweep.variances], observations.blank().variances)
    return Filtered(Pseudo(sweep.y[rows], variances), sweep.seen.mean[rows], sweep.seen.variance[rows], sweep.runs)
