"""A blueprint's likelihood on some data, and its gradient by the search coordinates."""

import math

import numpy as np

from core import system as parts
from core.arrays import Array
from core.data import Data
from core.estimation.coordinates import Diverged
from core.kalman import sweep as sweeps
from core.kalman.noise import first_indefinite_row
from core.kalman.records import EXACT, IMPOSSIBLE, NO_WEIGHTS, SQUARES, USED, Score
from core.kalman.smoother import backward
from core.kalman.sweep import Prior, Sweep, Tapes
from core.linear.blueprint import Blueprint
from core.linear.layout import Layout
from core.linear.rows import Rows
from core.symbolic.graph import is_free, is_zero
from core.symbolic.program import NO_COLUMNS
from core.system import System

# Noise below this share of the data's size is rounding error.
_RESOLUTION = 3e-14
# A diffuse state that shows this much less than at the start is slipping out of the model.
_FADED = 1e-8


class NoiseVanished(Exception):
    """The search reached a point at which a series is fitted to rounding error: the likelihood is unbounded."""

    def __init__(self, point: Array) -> None:
        self.point = point


def _centred(blueprint: Blueprint, y: Array) -> Array:
    """One series less its first value, where a diffuse level absorbs that. A large offset then costs no digits."""
    if y.shape[1] > 1:
        return y
    feeds = {j for (i, j), value in blueprint.transition.items() if not (value == 1 if i == j else is_zero(value))}
    for state in blueprint.diffuse:
        if (
            state not in feeds
            and blueprint.transition.get((state, state)) == blueprint.observation.get((0, state)) == 1
        ):
            return y - y[np.argmin(np.isnan(y[:, 0])), 0]
    return y


class Likelihood:
    """An `Objective`. Call `anchor` first: later points must leave the same values in the likelihood as that one.

    After `anchor`: `used` values are in the likelihood, besides `diffuse` ones; `squares` sums their squared scores.
    """

    def __init__(self, blueprint: Blueprint, coordinates: int, data: Data, burn: int) -> None:
        self.layout = layout = Layout(blueprint, coordinates)
        self.rows, self._burn = Rows(data), min(burn, len(data))
        self._y = _centred(blueprint, self.rows.y)
        self._columns = self.rows.columns(layout.program.columns)
        self._maps = any(map(is_free, layout.maps()))
        self._varying_is_free = any(is_free(layout.entries[entry]) for entry in layout.program.targets)
        self._to_check = layout.free_covariances() if layout.unchecked else []
        self._positive = layout.span(parts.POSITIVE) if blueprint.positive else None
        self._tapes = Tapes(self._y.shape, layout.size, steps=True, predicted=False, filtered=self._maps)
        self._no_tapes = Tapes(self._y.shape, layout.size, steps=False, predicted=False, filtered=False)
        self._rounding = ((_RESOLUTION * np.fmax.reduce(np.abs(self.rows.y), axis=0, initial=1e-140)) ** 2).tolist()
        self._best = math.inf

    def anchor(self, point: Array) -> float:
        """The value at a start, raising what is wrong with the system there."""
        system = self.rows.system(self.layout, point)
        self._varying, self._best = system.varying, math.inf
        passed = self._filter(system, self._y, self._no_tapes)
        if passed is None:
            return math.inf
        _, sweep, value, tally = passed
        self.used, self.squares, self.exact = int(tally[USED]), tally[SQUARES], int(tally[EXACT])
        self.diffuse = int(np.count_nonzero(np.diagonal(sweep.augmented.root)))
        self._aliased = (
            bool(sweep.state.root[:, :-1][:, np.diagonal(sweep.state.root) == 0].any())
            if len(sweep.state.root)
            else False
        )
        self._noisy = [size > 0 for size in sweep.natural.tolist()]
        self._faint = _FADED * sweep.reach[:, self.layout.diffuse].max(axis=0)
        self._best = value
        return value

    def __call__(self, point: Array, slopes: Array | None) -> float:
        system = self._system(point)
        passed = (
            None if system is None else self._filter(system, self._y, self._no_tapes if slopes is None else self._tapes)
        )
        if system is None or passed is None:
            return math.inf
        prior, sweep, value, tally = passed
        if value < self._best or tally[EXACT] > self.exact:
            self._watch_for_poles(point, sweep, value)
        if tally[USED] != self.used:
            return math.inf
        self._best = min(self._best, value)
        if slopes is not None:
            self._differentiate(point, system, prior, sweep, slopes)
        return value

    def _system(self, point: Array) -> System | None:
        if self._varying_is_free:
            system = self.layout.system(point, self._columns)
        else:
            system = System(self.layout.pattern, self.layout.program.evaluate(point)[0], self._varying)
        if self._positive and not (system.values[self._positive] > 0).all():
            return None
        return None if any(first_indefinite_row(system, part) >= 0 for part in self._to_check) else system

    def _filter(self, system: System, y: Array, tapes: Tapes) -> tuple[Prior, Sweep, float, list[float]] | None:
        """The pass, minus the log-likelihood of the rows after the burn, and their tally."""
        prior = sweeps.prior(system, self.layout.diffuse)
        if prior is None:
            return None
        sweep = Sweep(system, y, prior.state, tapes)
        burnt = 0.0
        if self._burn:
            sweep.advance(self._burn)
            burnt = sweeps.log_likelihood(sweep.state)
            before = sweep.state.tally.copy()
        sweep.advance(len(y))
        value = burnt - sweeps.log_likelihood(sweep.state)
        if not abs(value) < math.inf or sweep.state.tally[IMPOSSIBLE]:
            return None
        return prior, sweep, value, (sweep.state.tally - before if self._burn else sweep.state.tally).tolist()

    def _watch_for_poles(self, point: Array, sweep: Sweep, value: float) -> None:
        for noisy, natural, rounding in zip(self._noisy, sweep.natural.tolist(), self._rounding, strict=True):
            if noisy and natural <= rounding:
                raise NoiseVanished(point.copy())
        if self._maps and self.layout.unchecked and value < self._best:
            shown = sweep.reach[:, self.layout.diffuse].max(axis=0)
            if ((shown > 0) & (shown < self._faint)).any():
                raise Diverged

    def _differentiate(self, point: Array, system: System, prior: Prior, sweep: Sweep, slopes: Array) -> None:
        varying = np.zeros((len(self._y) * self._varying_is_free, system.varying.shape[1], 2))
        score = Score(np.zeros((len(system.values), 2)), varying)
        self._add_score(system, prior, sweep, score)
        if self._burn and (passed := self._filter(system, self._y[: self._burn], self._tapes)):
            burnt = Score(np.zeros_like(score.fixed), np.zeros_like(varying))
            self._add_score(system, passed[0], passed[1], burnt)
            score = Score(score.fixed - burnt.fixed, varying - burnt.varying)
        channels = self.layout.program.pull_back(*score, self._columns if self._varying_is_free else NO_COLUMNS)
        np.dot(channels, _TO_SLOPES, out=slopes)
        if self._aliased and self._maps:
            slopes[:, 0] -= self._aliasing_gradient(point, sweep)

    def _add_score(self, system: System, prior: Prior, sweep: Sweep, score: Score) -> None:
        for stretch, adjoint, posterior in sweep.backward():
            if posterior is not None:
                sweeps.whiten(stretch, *posterior)
            backward(system, stretch.tape, stretch.start, stretch.stop, adjoint, NO_WEIGHTS, score, self._maps)
        prior.score(system, adjoint, score)

    def _aliasing_gradient(self, point: Array, sweep: Sweep) -> Array:
        """The backward pass holds aliased diffuse states at zero. This differences the term that it leaves out."""
        here, gradient = sweeps.aliasing_term(sweep.state), np.zeros(len(point))
        for i, place in enumerate(point):
            moved = point.copy()
            moved[i] += (shift := 1e-7 * abs(place) or 1e-7)
            system = self._system(moved)
            if system is not None and (passed := self._filter(system, self._y, self._no_tapes)):
                gradient[i] = (sweeps.aliasing_term(passed[1].state) - here) / shift
        return gradient


# From the score's two channels to an objective's gradient and trace.
_TO_SLOPES = np.array([[-1.0, 0.0], [-1.0, -2.0]])
