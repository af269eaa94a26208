"""The Gaussian smoother of the signal, for one set of pseudo-observations after another."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from core import system as parts
from core.arrays import Array
from core.distributions import Normal
from core.kalman import sweep as sweeps
from core.kalman.diffuse import whiten
from core.kalman.precision import SEARCH_LIMIT
from core.kalman.records import NO_WEIGHTS, USED, Score, State
from core.kalman.smoother import backward
from core.kalman.sweep import IllConditioned, Sweep, Tapes
from core.laplace.observations import Pseudo
from core.linear.blueprint import Blueprint
from core.linear.layout import Layout
from core.linear.passes import Pass
from core.linear.rows import Rows
from core.options import RunOptions
from core.symbolic import Value, input_column
from core.symbolic.graph import is_free
from core.system import System

_SIGNAL = RunOptions(frozenset({"smoothed.series"}))


class Smoothed(NamedTuple):
    """The arrays are (rows, series), and zero where there is no value.

    pull      a pseudo-observation's smoothed error over its variance: also minus the slope of the signal's log prior
    leverage  the signal's variance over the pseudo-observation's
    used      how many values are in the likelihood, besides those that resolve a diffuse state
    score     None if it took the square-root filter
    """

    signal: Array
    pull: Array
    leverage: Array
    log_likelihood: float
    used: int
    score: Score | None


def columns_of(layout: Layout, part: int) -> slice:
    """Where a part's entries stand in `System.varying`."""
    span = layout.span(part)
    return slice(*np.searchsorted(layout.program.targets, [span.start, span.stop]).tolist())


class Smoother:
    """Over `rows`, from the model's start or from `state`. It writes the variances into `system`, which may be set."""

    def __init__(self, layout: Layout, system: System, rows: Rows, state: State | None = None) -> None:
        self.layout, self.system, self.rows, self.state = layout, system, rows, state
        self._maps = any(map(is_free, layout.maps()))
        self._tapes = Tapes(rows.y.shape, layout.size, steps=True, predicted=False, filtered=self._maps)
        self._variances, self._intercepts = columns_of(layout, parts.VARIANCE), columns_of(layout, parts.INTERCEPT)
        self._y = np.full(rows.y.shape, np.nan)

    def __call__(self, pseudo: Pseudo, directly: bool = False) -> Smoothed:
        """`directly` takes the slower way through the states, which keeps a small leverage's digits."""
        self._y[self.rows.first :] = pseudo.values
        self.system.varying[self.rows.first :, self._variances] = pseudo.variances
        if not (directly or (self.state and len(self.state.factor))):
            with suppress(IllConditioned):
                return self._by_score(pseudo)
        return self._by_states(pseudo)

    def _by_score(self, pseudo: Pseudo) -> Smoothed:
        """The disturbance smoother (section 4.5), whose terms are the scores of the intercepts and variances."""
        system, first = self.system, self.rows.first
        prior = None if self.state else sweeps.prior(system, self.layout.diffuse)
        state = prior.state if prior else self.state.copy()  # type: ignore[union-attr]
        state.tally[:] = 0.0
        sweep = Sweep(system, self._y, state, self._tapes, SEARCH_LIMIT, first)
        sweep.advance(len(self._y))
        score = Score(np.zeros((len(system.values), 2)), np.zeros((*system.varying.shape, 2)))
        for stretch, adjoint, posterior in sweep.backward():
            if posterior is not None:
                whiten(stretch.tape, stretch.stop - stretch.start, *posterior)
            backward(system, stretch.tape, stretch.start, stretch.stop, adjoint, NO_WEIGHTS, score, self._maps)
        if prior:
            prior.score(system, adjoint, score)
        missing, pull = np.isnan(pseudo.values), score.varying[first:, self._intercepts, 0]
        signal = np.where(missing, 0.0, pseudo.values - pseudo.variances * pull)
        leverage = np.where(missing, 0.0, 1 + 2 * pseudo.variances * score.varying[first:, self._variances, 1])
        # The backward pass holds diffuse states that it cannot tell apart at zero, which spoils the maps' score.
        aliased = self._maps and not np.diagonal(sweep.state.root).all()
        value, used = sweeps.log_likelihood(sweep.state), int(sweep.state.tally[USED])
        return Smoothed(signal, pull, leverage, value, used, None if aliased else score)

    def _by_states(self, pseudo: Pseudo) -> Smoothed:
        blueprint, rows = self._readouts(pseudo)
        done = Pass(blueprint, self.layout, self.system, rows, self.state, _SIGNAL)
        found = (done.builders["smoothed"].section(Normal).series or {}).values()
        missing = np.isnan(pseudo.values)
        signal, sd = (
            np.where(missing, 0.0, np.column_stack(moment))
            for moment in zip(*((s.mean, s.sd) for s in found), strict=True)
        )
        pull = np.where(missing, 0.0, (pseudo.values - signal) / pseudo.variances)
        return Smoothed(signal, pull, sd**2 / pseudo.variances, done.log_likelihood, int(done.state.tally[USED]), None)

    def _readouts(self, pseudo: Pseudo) -> tuple[Blueprint, Rows]:
        """The observation equation at the system's own numbers, since a search's blueprint has free entries."""
        system, pattern, data = self.system, self.system.pattern, self.rows.data
        inputs = dict(zip(map(str, pattern.targets.tolist()), system.varying[self.rows.first :].T, strict=True))

        def entries(part: int) -> dict[tuple[int, int], Value]:
            return {
                (int(pattern.rows[e]), int(pattern.columns[e])): (
                    input_column(str(e)) if str(e) in inputs else float(system.values[e])
                )
                for e in range(pattern.starts[part], pattern.starts[part + 1])
            }

        intercepts = {i: value for (i, _), value in entries(parts.INTERCEPT).items()}
        blueprint = Blueprint(data.names, observation=entries(parts.OBSERVATION), observation_intercept=intercepts)
        return blueprint, Rows(replace(data, values=pseudo.values, inputs=inputs), self.rows.before)
