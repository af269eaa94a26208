"""A blueprint's likelihood on some data, and its gradient by the search coordinates."""

import math
import operator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from core import system as parts
from core.arrays import Array
from core.data import Data
from core.errors import NumericalError
from core.estimation.coordinates import Diverged
from core.estimation.iteration import Search, advance
from core.kalman import fused
from core.kalman import sweep as sweeps
from core.kalman.diffuse import whiten
from core.kalman.factored_start import factored_prior
from core.kalman.noise import first_indefinite_row
from core.kalman.precision import ANSWER_LIMIT, SEARCH_LIMIT, escalate, span_past
from core.kalman.records import EXACT, IMPOSSIBLE, NO_SCORE, NO_WEIGHTS, ROUNDING, SQUARES, USED, Score
from core.kalman.smoother import backward
from core.kalman.square_root_sweep import SquareRootSweep
from core.kalman.sweep import Sweep, Tapes
from core.linear import fused_search
from core.linear.blueprint import Blueprint
from core.linear.differences import Differences
from core.linear.layout import Layout
from core.linear.rows import Rows
from core.symbolic.graph import is_free, is_zero
from core.symbolic.program import NO_COLUMNS
from core.system import System

# Noise below this share of the data's size is rounding error.
_RESOLUTION = 3e-14
# A diffuse state's loading, or the noise, has faded when it is this share of what it was at the start.
_FADED = 1e-8
SCALE_ADVICE = (
    "Fix one of its loadings at a number such as 1, bound that loading away from zero, "
    'or give the state a known or "stationary" start in `initial`.'
)


class NoiseVanished(Exception):
    """The search reached a point at which a series is fitted to rounding error: the likelihood is unbounded."""

    def __init__(self, point: Array) -> None:
        self.point = point


class _Outcome(NamedTuple):
    value: float
    tally: list[float]
    reach: Array
    natural: Array
    span: int = 0  # the rows that the square-root filter took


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
            return y - y[np.isnan(y[:, 0]).argmin(), 0]
    return y


class Likelihood:
    """An `Objective`. Call `anchor` first: later points must leave the same values in the likelihood as that one.

    After `anchor`: `used` values are in the likelihood, besides `diffuse` ones; `squares` sums their squared scores.
    """

    residuals = 0

    def __init__(self, blueprint: Blueprint, coordinates: int, data: Data, burn: int) -> None:
        self.layout = layout = Layout(blueprint, coordinates)
        self.rows, self._burn = Rows(data), min(burn, len(data))
        self._y = _centred(blueprint, self.rows.y)
        self._columns = self.rows.columns(layout.program.columns)
        self._maps = any(map(is_free, layout.maps()))
        self._varying_is_free = any(is_free(layout.entries[entry]) for entry in layout.program.targets)
        self._to_check = layout.free_covariances() if layout.unchecked else []
        self._watches_noise = parts.VARIANCE in self._to_check and not self._varying_is_free
        self._positive = layout.span(parts.POSITIVE) if blueprint.positive else None
        self._tapes = Tapes(self._y.shape, layout.size, steps=True, predicted=False, filtered=self._maps)
        self._no_tapes = Tapes(self._y.shape, layout.size, steps=False, predicted=False, filtered=False)
        self._rounding = ((_RESOLUTION * np.fmax.reduce(np.abs(self.rows.y), axis=0, initial=1e-140)) ** 2).tolist()
        self._best, self.work = math.inf, float(self._y.size * (layout.size**2 + 20))

    def anchor(self, point: Array) -> float:
        """The value at a start, raising what is wrong with the system there."""
        system = self.rows.system(self.layout, point)
        self._varying, self._best, self._differences = system.varying, math.inf, Differences(point)
        if (outcome := self._survey(system)) is None:
            return math.inf
        self._best, tally, reach, natural, _ = outcome
        self.used, self.squares, self.exact = int(tally[USED]), tally[SQUARES], int(tally[EXACT])
        self._vanished = [
            min(least, _FADED * size) if size else -1.0
            for least, size in zip(self._rounding, natural.tolist(), strict=True)
        ]
        self._faint = (
            _FADED * reach[:, self.layout.diffuse].max(axis=0) if self._maps and self.layout.unchecked else None
        )
        return self._best

    def _survey(self, system: System) -> _Outcome | None:
        """A first pass, which also finds how many diffuse states the data show, and whether any are aliased."""
        self.diffuse, self._aliased = len(self.layout.diffuse), False
        self.fused = not self._burn and self._tapes.hold_all_rows(self.diffuse)
        outcome = self._fuse(system, None) if self.fused else None
        present = self._y.size - np.count_nonzero(np.isnan(self._y))
        if outcome and outcome.tally[USED] + outcome.tally[EXACT] + self.diffuse == present:
            return outcome
        if (swept := self._sweep(system, self._y, None)) is None:
            return None
        seen, root = swept[1].augmented.root.diagonal() != 0, swept[1].state.root
        self.diffuse = int(np.count_nonzero(seen))
        self._aliased = len(root) > self.diffuse and bool(root[:, :-1][:, ~seen].any())
        self.fused = self.fused and not self._aliased
        return swept[0]

    def drive(self, search: Search, evaluations: int) -> None:
        """A point that is judged here can be slow, so the call ends with it and the clock is read."""
        if self.fused and not self._varying_is_free and self._faint is None:
            system = System(self.layout.pattern, np.empty(len(self.layout.entries)), self._varying)
            problem = self.layout.program.code, system, self.layout.diffuse, self._y, self._maps, self.used
            checks = np.array(self._vanished), np.array(self._to_check, dtype=np.int64)
            all_plain = fused_search.drive(search, evaluations, *problem, *checks)
            self._best = min(self._best, search.status[0]["value"])
            if all_plain:
                return
        advance(search, self(search.trial, search.slopes))

    def __call__(self, point: Array, slopes: Array | None) -> float:
        """Minus the log-likelihood, inf at a point that is not allowed. `slopes` are as in a `Search`."""
        system = self._system(point)
        if system is None:
            return math.inf
        score = None if slopes is None else self._new_score(system)
        outcome = self._outcome(system, score)
        if outcome is None:
            return math.inf
        if outcome.value < self._best or outcome.tally[EXACT] > self.exact:
            self._watch_for_poles(point, system, outcome)
        if outcome.tally[USED] != self.used:
            return math.inf
        self._best = min(self._best, outcome.value)
        if slopes is not None and (outcome.span or (self._aliased and self._maps)):
            # The backward pass needs covariances, and holds aliased diffuse states at zero.
            slopes[:] = self._differences.slopes(lambda place: self._terms(place, outcome.span), point)
        elif score is not None:
            channels = self.layout.program.pull_back(*score, self._columns if self._varying_is_free else NO_COLUMNS)
            np.dot(channels, _TO_SLOPES, out=slopes)
        return outcome.value

    def _system(self, point: Array) -> System | None:
        if self._varying_is_free:
            system = self.layout.system(point, self._columns)
        else:
            system = System(self.layout.pattern, self.layout.program.evaluate(point)[0], self._varying)
        if self._positive and not (system.values[self._positive] > 0).all():
            return None
        return None if any(first_indefinite_row(system, part) >= 0 for part in self._to_check) else system

    def _new_score(self, system: System) -> Score:
        rows = len(self._y) * self._varying_is_free
        return Score(np.zeros((len(system.values), 2)), np.zeros((rows, system.varying.shape[1], 2)))

    def _outcome(self, system: System, score: Score | None, span: int = 0) -> _Outcome | None:
        """`score` is of use only if the outcome has no span."""
        if self.fused and not span:
            if outcome := self._fuse(system, score):
                return outcome
            span = span_past(0, len(self._y), self.layout.size)
        swept = self._sweep(system, self._y, score, span)
        if swept and score and self._burn and not swept[0].span:
            self._sweep(system, self._y[: self._burn], burnt := self._new_score(system))
            for whole, part in zip(score, burnt, strict=True):
                whole -= part
        return swept and swept[0]

    def _terms(self, point: Array, span: int) -> Array:
        """The value, and the log determinant in it, less a constant."""
        system = self._system(point)
        outcome = system and self._outcome(system, None, span)
        if not outcome or outcome.tally[USED] != self.used:
            return np.full(2, math.inf)
        return np.array([outcome.value, 2 * outcome.value - outcome.tally[SQUARES]])

    def _fuse(self, system: System, score: Score | None) -> _Outcome | None:
        series = self._y.shape[1]
        reach, natural, sums = np.zeros((series, self.layout.size)), np.empty(series), np.empty(IMPOSSIBLE + 1)
        held = fused.likelihood(
            system, self.layout.diffuse, self._y, self._maps, score or NO_SCORE, reach, natural, sums, SEARCH_LIMIT
        )
        value = -sweeps.tallied(tally := sums.tolist()) if held else math.inf
        return _Outcome(value, tally, reach, natural) if abs(value) < math.inf else None

    def _sweep(self, system: System, y: Array, score: Score | None, span: int = 0) -> tuple[_Outcome, Sweep] | None:
        """The outcome covers the rows after the burn, and `score` all of them."""
        with np.errstate(all="ignore"), suppress(NumericalError):
            return escalate(partial(self._attempt, system, y, score), len(y), self.layout.size, span)
        return None

    def _attempt(self, system: System, y: Array, score: Score | None, span: int) -> tuple[_Outcome, Sweep] | None:
        if not span:
            prior = sweeps.prior(system, self.layout.diffuse)
            sweep = Sweep(system, y, prior.state, self._no_tapes if score is None else self._tapes, SEARCH_LIMIT)
        elif state := factored_prior(system, self.layout.diffuse, quick=True):
            sweep = SquareRootSweep(span, system, y, state, self._no_tapes, ANSWER_LIMIT)
        else:
            return None
        sweep.advance(self._burn)
        burnt, before = sweeps.log_likelihood(sweep.state) if self._burn else 0.0, sweep.state.tally.copy()
        sweep.advance(len(y))
        value = burnt - sweeps.log_likelihood(sweep.state)
        if not abs(value) + sweep.state.tally[ROUNDING] < math.inf or sweep.state.tally[IMPOSSIBLE]:
            return None
        if score is not None and not span:
            for stretch, adjoint, posterior in sweep.backward():
                if posterior is not None:
                    whiten(stretch.tape, stretch.stop - stretch.start, *posterior)
                backward(system, stretch.tape, stretch.start, stretch.stop, adjoint, NO_WEIGHTS, score, self._maps)
            prior.score(system, adjoint, score)
        return _Outcome(value, (sweep.state.tally - before).tolist(), sweep.reach, sweep.natural, span), sweep

    def _watch_for_poles(self, point: Array, system: System, outcome: _Outcome) -> None:
        if any(map(operator.le, outcome.natural.tolist(), self._vanished)):
            raise NoiseVanished(point.copy())
        if self._watches_noise:
            noises = zip(system.values[self.layout.span(parts.VARIANCE)], self._vanished, outcome.natural, strict=True)
            if any(0 < noise <= least < _FADED * natural for noise, least, natural in noises):
                raise Diverged(
                    "the observation noise shrinks around a value that the model hits exactly. "
                    "Give the initial state some variance, bound the noise above zero, or set burn to 1."
                )
        if self._faint is not None and outcome.value < self._best:
            shown = outcome.reach[:, self.layout.diffuse].max(axis=0)
            if ((shown > 0) & (shown < self._faint)).any():
                raise Diverged(f"a diffuse state's effect on the series shrinks to nothing. {SCALE_ADVICE}")


# From the score's two channels to an objective's gradient and trace.
_TO_SLOPES = np.array([[-1.0, 0.0], [-1.0, -2.0]])
