"""Drives the kernels over a series in stretches, so that memory never grows with rows times states squared.

The forward pass keeps the state at the start of each stretch. The backward pass filters a stretch again
when its tape has been overwritten, which for most series is never.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from core.arrays import Array, Integers
from core.kalman import diffuse, smoother, start
from core.kalman.filter import forward
from core.kalman.lanes import padded
from core.kalman.records import (
    ILL_CONDITIONED,
    LOG_VARIANCES,
    NO_GATE,
    NO_SCORE,
    NO_TAPE,
    NOT_OBSERVED,
    SQUARES,
    USED,
    Adjoint,
    Gate,
    Observed,
    Score,
    State,
    Tape,
    Weights,
    collapsed,
    new_adjoint,
    new_state,
    new_tape,
)
from core.system import System

# The most numbers in a tape, unless a stretch would then be shorter than the square root of the rows.
TAPE_NUMBERS = 3_000_000
# Outputs read a tape once, and filtering twice costs less than fresh pages and cache misses would.
_CACHED_NUMBERS = 250_000
_LOG_2_PI = math.log(2 * math.pi)
_NO_MATRIX = np.empty((0, 0))


class IllConditioned(Exception):
    """The covariance filter gave up, by this `row`."""

    def __init__(self, row: int) -> None:
        self.row = row


def tallied(tally: list[float]) -> float:
    return -0.5 * (tally[LOG_VARIANCES] + tally[SQUARES] + tally[USED] * _LOG_2_PI)


def log_likelihood(state: State) -> float:
    """Of all the values that the state's tally covers."""
    value = tallied(state.tally.tolist())
    if np.count_nonzero(state.root):
        pivots = np.diagonal(state.root)
        value += _aliasing_term(state) - float(np.log(np.abs(pivots[pivots != 0])).sum())
    return value


def _aliasing_term(state: State) -> float:
    """The product of F_inf is that of R'R's non-zero eigenvalues. Where diffuse states cannot be told apart,
    it exceeds the product of the squared pivots; this is what that adds to the log-likelihood.
    """
    seen = np.diagonal(state.root) != 0
    rows = state.root[seen, :-1]
    if not rows[:, ~seen].any() or not np.isfinite(rows).all():
        return 0.0
    ratios = np.linalg.solve(rows[:, seen], rows[:, ~seen])
    return -0.5 * float(np.log1p(np.linalg.svd(ratios, compute_uv=False) ** 2).sum())


class Prior(NamedTuple):
    """The state before the first row, and what its share of the score needs."""

    state: State
    mean: Array
    transition: Array
    covariance: Array

    def score(self, system: System, adjoint: Adjoint, score: Score) -> None:
        start.score_start(system, adjoint, self.mean, self.transition, self.covariance, score)


def prior(system: System, diffuse_states: Integers) -> Prior:
    pattern = system.pattern
    state = new_state(len(pattern.by_row) - 1, len(diffuse_states), len(pattern.by_series) - 1)
    size = len(pattern.stationary)
    transition, covariance = (np.zeros((size, size)), np.zeros((size, size))) if size else (_NO_MATRIX, _NO_MATRIX)
    if not start.begin(system, diffuse_states, state, transition, covariance):
        raise IllConditioned(0)  # or unstable, which only the prior's factor can tell
    return Prior(state, state.mean.copy(), transition, covariance)


def measure(system: System) -> tuple[Array, Array]:
    """How strongly each state shows in each series (p, m), and each series' natural variance (p,)."""
    series = len(system.pattern.by_series) - 1
    reach, natural = np.zeros((series, len(system.pattern.by_row) - 1)), np.empty(series)
    start.measure(system, reach, natural)
    return reach, natural


def estimate_delta(state: State) -> tuple[Array, Array]:
    """The root S of delta's covariance, and its mean, both padded."""
    size = state.loadings.shape[1]
    factor, delta = np.zeros((size, size)), np.zeros(size)
    diffuse.estimate_delta(state.root, factor, delta)
    return factor, delta


class Tapes:
    """One tape for rows with diffuse columns and one for rows without. A search reuses them at every point."""

    def __init__(
        self,
        shape: tuple[int, int],
        states: int,
        *,
        steps: bool,
        predicted: bool,
        filtered: bool,
        outputs: bool = False,
    ) -> None:
        self._rows, self._series = shape
        self._states, self._numbers = states, min(TAPE_NUMBERS, _CACHED_NUMBERS) if outputs else TAPE_NUMBERS
        self.steps, self._predicted, self._filtered = steps, predicted, filtered
        self._made: dict[tuple[int, int], tuple[Tape, int]] = {}

    def hold_all_rows(self, k: int) -> bool:
        return self._rows * self._per_row(k, 0) <= TAPE_NUMBERS

    def for_state(self, state: State) -> tuple[Tape, int]:
        """A tape, and how many rows it holds."""
        shape = len(state.root), state.factor.shape[1]
        if shape not in self._made:
            self._made[shape] = self._make(*shape)
        return self._made[shape]

    def _per_row(self, k: int, factor_columns: int) -> int:
        width, u = padded(self._states), padded(k)
        moments = 1 + width + self._states * ((factor_columns or width) + u) + k * (k + 1)
        steps = self._series * (2 + width + u) + (self._states + self._series) * factor_columns
        return self.steps * steps + (self._predicted + self._filtered) * moments

    def _make(self, k: int, factor_columns: int) -> tuple[Tape, int]:
        if (per_row := self._per_row(k, factor_columns)) == 0:
            return NO_TAPE, self._rows
        rows = min(self._rows, max(self._numbers // per_row, math.isqrt(self._rows) if self.steps else 1))
        parts = self.steps, self._predicted, self._filtered
        return new_tape(rows, self._states, k, self._series, *parts, factor_columns or padded(self._states)), rows


@dataclass(slots=True)
class Stretch:
    """Rows `start` to `stop` - 1, all with the same diffuse columns. `began` is kept if the tape may be reused."""

    start: int
    stop: int
    tape: Tape
    began: State | None
    diffuse: bool
    factored: bool


class Sweep:
    """One pass over y (rows, p). It takes over `state`: the prior if `first` is 0, else filtered at `first` - 1.

    It raises IllConditioned where rounding is magnified by more than `limit`.

    state      after the rows filtered so far
    augmented  the last state that had diffuse columns, or the first state if it had none
    reach, natural  see `measure`
    """

    def __init__(
        self,
        system: System,
        y: Array,
        state: State,
        tapes: Tapes,
        limit: float,
        first: int = 0,
        gate: Gate = NO_GATE,
        seen: Observed = NOT_OBSERVED,
    ) -> None:
        self.system, self.y, self.tapes, self.gate, self.seen = system, y, tapes, gate, seen
        self.state = self.augmented = state
        self.row, self._limit = first, limit
        self._floors = np.empty(y.shape[1])
        self.reach, self.natural = measure(system)
        start.cushion(self.reach, self.natural, state, first == 0, self._floors)
        self._stretches: list[Stretch] = []
        self._collapse: tuple[Array, Array, Array] | None = None

    def forward(self, stop: int) -> Iterator[Stretch]:
        """Filter up to row `stop` - 1, yielding each stretch while its tape is current."""
        while self.row < stop:
            tape, capacity = self.tapes.for_state(self.state)
            end = min(self.row + capacity, stop)
            began = self.state.copy() if self.tapes.steps and end < len(self.y) else None
            end, ready = self._filter(self.state, self.row, end, tape)
            stretch = Stretch(self.row, end, tape, began, len(self.state.root) > 0, len(self.state.factor) > 0)
            self._stretches.append(stretch)
            self.row = end
            if ready:
                self._collapse_columns()
            yield stretch

    def advance(self, stop: int) -> None:
        for _ in self.forward(stop):
            pass

    def backward(self) -> Iterator[tuple[Stretch, Adjoint, tuple[Array, Array] | None]]:
        """The stretches from last to first, each with its tape, the adjoint that the caller must take back across it,
        and, where there are diffuse columns, what `whiten` needs.
        """
        adjoint = new_adjoint(len(self.state.mean), 0)
        posterior = None
        for stretch in self._replayed():
            if stretch.diffuse and posterior is None:
                adjoint, posterior = self._reopen(adjoint)
            yield stretch, adjoint, posterior

    def smooth(self, stretch: Stretch, adjoint: Adjoint) -> Weights:
        """What turns the filtered moments on a whitened tape into smoothed ones. Call it as `backward` goes."""
        count, m, (width, u) = stretch.stop - stretch.start, self.reach.shape[1], adjoint.G.shape
        weights = Weights(np.empty((count, width)), np.empty((count, m, width)), np.empty((count, m, u)))
        smoother.backward(self.system, stretch.tape, stretch.start, stretch.stop, adjoint, weights, NO_SCORE, False)
        return weights

    def _replayed(self) -> Iterator[Stretch]:
        later = None
        for stretch in reversed(self._stretches):
            if later is not None and later.tape is stretch.tape and stretch.began is not None:
                self._filter(stretch.began, stretch.start, stretch.stop, stretch.tape)
            yield stretch
            later = stretch

    def _filter(self, state: State, first: int, stop: int, tape: Tape) -> tuple[int, bool]:
        row, ready = forward(
            self.system, self.y, self._floors, state, first, stop, tape, self.gate, self.seen, self._limit
        )
        if state.tally[ILL_CONDITIONED]:
            raise IllConditioned(row)
        return row, ready

    def _collapse_columns(self) -> None:
        state = self.state
        factor, delta = estimate_delta(state)
        whitened = np.zeros(state.loadings.shape)
        diffuse.collapse(state, factor, delta, whitened)
        self._collapse = whitened, factor, delta
        self.state = collapsed(state)

    def _reopen(self, adjoint: Adjoint) -> tuple[Adjoint, tuple[Array, Array]]:
        adjoint = new_adjoint(*self.augmented.loadings.shape)._replace(r=adjoint.r, N=adjoint.N)
        if self._collapse is None:
            return adjoint, estimate_delta(self.state)
        diffuse.reopen(adjoint, *self._collapse)
        return adjoint, self._collapse[1:]
