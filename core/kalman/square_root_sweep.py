"""Drives the square-root filter and its smoother over a series."""

from collections.abc import Iterator

import numpy as np

from core.arrays import Array
from core.kalman import square_root, square_root_smoother
from core.kalman.lanes import padded
from core.kalman.noise import covariance_root
from core.kalman.records import (
    NO_GATE,
    NO_REFLECTIONS,
    NO_WEIGHTS,
    NOT_OBSERVED,
    Adjoint,
    Gate,
    Observed,
    Reflections,
    State,
    Tape,
    Weights,
    new_reflections,
)
from core.kalman.sweep import Stretch, Sweep, Tapes
from core.system import OBSERVATION, PROCESS_NOISE, System


def _widened(factor: Array, columns: int) -> Array:
    wide = np.zeros((len(factor), columns))
    wide[:, : factor.shape[1]] = factor
    return wide


def with_square_factor(state: State) -> State:
    """The state with its factor compressed to (m, m), and the covariance that this gives."""
    m = len(state.factor)
    factor, covariance = _widened(state.factor, padded(max(m, state.factor.shape[1]))), np.zeros(state.covariance.shape)
    square_root.narrow(factor)
    covariance[:m, :m] = factor @ factor.T
    return state._replace(factor=factor[:, :m].copy(), covariance=covariance)


class SquareRootSweep(Sweep):
    """A sweep that hands over to the covariance filter at row `until`, unless its tapes are for smoothing."""

    def __init__(
        self,
        until: int,
        system: System,
        y: Array,
        state: State,
        tapes: Tapes,
        limit: float,
        first: int = 0,
        gate: Gate = NO_GATE,
        seen: Observed = NOT_OBSERVED,
    ) -> None:
        pattern, k, p = system.pattern, len(state.root), y.shape[1]
        m, factor, natural = len(pattern.by_row) - 1, state.factor, state.sizes[1].copy()
        if not len(factor):
            factor, state.probe[:-1] = covariance_root(state.covariance[:m, :m]).T, 0.0
        super().__init__(system, y, state, tapes, limit, first, gate, seen)
        cushions = state.loadings[:m, :k] * np.sqrt(np.where(state.sizes[1] != natural, state.sizes[1], 0.0))
        noisy = len(np.unique(pattern.rows[pattern.starts[PROCESS_NOISE] : pattern.starts[OBSERVATION]]))
        jumps = (p + np.count_nonzero(gate.restarts)) * gate.skip
        capacity = padded(square_root.most_columns(m) + padded(k) + noisy + jumps + 1)
        self.state = self.augmented = state._replace(factor=_widened(np.hstack([factor, cushions]), capacity))
        self._until = len(y) if tapes.steps else until
        self._reflections: dict[int, Reflections] = {}
        self._posterior = square_root_smoother.new_posterior(capacity * tapes.steps)

    def forward(self, stop: int) -> Iterator[Stretch]:
        yield from super().forward(min(stop, self._until))
        if self.row < stop:
            if len(self.state.factor):
                self.state.probe[:-1] = 0.0
                self.state = with_square_factor(self.state)._replace(factor=np.empty((0, 0)))
            yield from super().forward(stop)

    def smooth(self, stretch: Stretch, adjoint: Adjoint) -> Weights:
        """It overwrites the tape's filtered moments with smoothed ones, which need no weights."""
        reflections = self._reflections[id(stretch.tape)]
        square_root_smoother.backward(stretch.tape, reflections, stretch.stop - stretch.start, *self._posterior)
        return NO_WEIGHTS

    def _filter(self, state: State, first: int, stop: int, tape: Tape) -> tuple[int, bool]:
        if not len(state.factor):
            return super()._filter(state, first, stop, tape)
        if self.tapes.steps and id(tape) not in self._reflections:
            (rows, p), (m, capacity) = tape.errors.shape, state.factor.shape
            self._reflections[id(tape)] = new_reflections(rows, m, p, capacity)
        reflections = self._reflections.get(id(tape), NO_REFLECTIONS)
        return square_root.forward(
            self.system, self.y, self._floors, state, first, stop, tape, self.gate, self.seen, reflections
        )

    def _collapse_columns(self) -> None:
        """Delta's columns go in front, where the smoother keeps e."""
        super()._collapse_columns()
        if len(factor := self.state.factor) and self._collapse:
            whitened = self._collapse[0][: len(factor)]
            factor[:] = np.hstack([whitened, factor[:, : -whitened.shape[1]]])
