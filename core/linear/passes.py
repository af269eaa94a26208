"""One pass of a filled linear model over some rows, with the outputs that were asked for."""

import numpy as np

from core import system as parts
from core.arrays import Array, all_finite
from core.errors import DataError, NumericalError
from core.kalman import records
from core.kalman import sweep as sweeps
from core.kalman.diffuse import whiten
from core.kalman.lanes import padded
from core.kalman.precision import ANSWER_LIMIT, escalate, fits_to_rounding, is_far_from_zero, is_too_wide, span_past
from core.kalman.records import NO_GATE, Gate, Moments, State
from core.kalman.square_root_sweep import SquareRootSweep, with_square_factor
from core.kalman.sweep import IllConditioned, Stretch, Sweep, Tapes
from core.linear.blueprint import Blueprint
from core.linear.estimates import SmoothedEstimate, StateEstimate
from core.linear.layout import Layout
from core.linear.rows import Rows, prior_of
from core.linear.sections import GainBuilder, SectionBuilder
from core.options import Outliers, RunOptions
from core.system import System, dense_part

SECTIONS = ("predicted", "filtered", "smoothed")


def _level_shifts(layout: Layout, system: System, series: int) -> Array:
    """For each series, a state change d that lasts (T d = d) and moves that series alone by 1; zero if there is none.

    States with varying coefficients take no part, so the answer does not depend on which rows are at hand.
    """
    m, pattern = layout.size, system.pattern
    equations = np.vstack(
        [dense_part(system, parts.TRANSITION, (m, m)) - np.eye(m), dense_part(system, parts.OBSERVATION, (series, m))]
    )
    in_maps = [e for e in pattern.targets.tolist() if layout.part_of(e) in (parts.TRANSITION, parts.OBSERVATION)]
    equations[:, pattern.columns[in_maps]] = 0.0
    sizes = np.abs(equations).max(axis=0)
    sizes[sizes == 0] = 1.0
    wanted = np.eye(m + series)[:, m:]
    solution = np.linalg.lstsq(equations / sizes, wanted, rcond=1e-10)[0] / sizes[:, None]
    exact = np.abs(equations @ solution - wanted).max(axis=0) < 1e-8
    shifts = np.zeros((series, padded(m)))
    shifts[exact, :m] = solution.T[exact]
    return shifts


def _gate(rule: Outliers | None, layout: Layout, system: System, series: int) -> Gate:
    if rule is None:
        return NO_GATE
    max_run = 2**62 if rule.max_run is None else rule.max_run
    reach = sweeps.measure(System(system.pattern, system.values, np.empty((0, 0))))[0][:, layout.diffuse]
    restarts = np.zeros((series, padded(layout.size)))
    restarts[:, layout.diffuse] = np.where(reach > 1e-100, reach, np.inf) ** -2.0
    return Gate(float(rule.threshold), bool(rule.skip), int(max_run), _level_shifts(layout, system, series), restarts)


def _between(moments: Moments, start: int, stop: int) -> Moments:
    return Moments._make(part[start:stop] for part in moments)


class Pass:
    """Runs when made, from `state` or from the model's start.

    state           after the last row
    seen            each value's prediction and fate, for the data's rows
    log_likelihood  of the rows after the burn
    at_rounding     the model's noise is the values' rounding, so the likelihood has no digits
    """

    def __init__(
        self, blueprint: Blueprint, layout: Layout, system: System, rows: Rows, state: State | None, options: RunOptions
    ) -> None:
        self._layout, self._system, self._rows, self._start, self._burn = layout, system, rows, state, options.burn
        self.builders = {
            name: SectionBuilder(blueprint, layout.size, rows, asked, noisy=name == "predicted")
            for name in SECTIONS
            if (asked := options.parts(name))
        }
        self._predicted, self._filtered, smoothed = (self.builders.get(name) for name in SECTIONS)
        self.gains = GainBuilder(blueprint, layout.size, rows) if "gain" in options.include else None
        self._tapes = Tapes(
            rows.y.shape,
            layout.size,
            steps=bool(smoothed),
            predicted=bool(self._predicted or self.gains),
            filtered=bool(self._filtered or smoothed),
            outputs=True,
        )
        self._gate = _gate(options.outliers, layout, system, rows.y.shape[1])
        shape = len(rows.y), layout.size
        with np.errstate(all="ignore"):
            escalate(self._attempt, *shape, span_past(0, *shape) if state and len(state.factor) else 0)
            self._check()
            if smoothed:
                self._smooth(smoothed)

    def _attempt(self, factored_rows: int) -> None:
        rows, tapes = self._rows, self._tapes
        state = prior_of(self._layout, self._system, factored_rows > 0) if self._start is None else self._start.copy()
        state.tally[:] = 0.0
        self._seen = records.new_observed(*rows.y.shape)
        self.seen = records.Observed._make(part[rows.first :] for part in self._seen)
        arguments = self._system, rows.y, state, tapes, ANSWER_LIMIT, rows.first, self._gate, self._seen
        self.sweep = sweep = SquareRootSweep(factored_rows, *arguments) if factored_rows else Sweep(*arguments)
        self._filter(min(rows.first + self._burn, len(rows.y)))
        burnt = sweeps.log_likelihood(sweep.state)
        self._filter(len(rows.y))
        self.log_likelihood, self.state = sweeps.log_likelihood(sweep.state) - burnt, sweep.state
        self._far_from_zero = is_far_from_zero(sweep.state.mean, sweep.reach, rows.y, self._seen.variance)
        if len(sweep.state.factor):
            self.state = with_square_factor(sweep.state)
        elif self._far_from_zero or (not self._forecasting and is_too_wide(sweep.state, sweep.reach, sweep.natural)):
            raise IllConditioned(len(rows.y))

    @property
    def _forecasting(self) -> bool:
        return self._rows.data.path == ("future",)

    def _natural(self, stretch: Stretch) -> Array:
        return self.sweep.augmented.sizes[1] if stretch.diffuse else np.empty(0)

    def _filter(self, stop: int) -> None:
        for stretch in self.sweep.forward(stop):
            start, end, tape = stretch.start, stretch.stop, stretch.tape
            if self._predicted or self.gains:
                predicted = StateEstimate(
                    _between(tape.predicted, 0, end - start), self._natural(stretch), stretch.factored
                )
                if self._predicted:
                    self._predicted.add(predicted, start, end)
                if self.gains:
                    self.gains.add(predicted, start, end, self._seen.roles[start:end] != records.ABSENT)
            if self._filtered:
                moments = _between(tape.filtered, 1, end - start + 1)
                self._filtered.add(StateEstimate(moments, self._natural(stretch), stretch.factored), start, end)

    def _check(self) -> None:
        state, data, forecasting = self.state, self._rows.data, self._forecasting
        if not (all_finite(state.mean) and all_finite(state.covariance) and abs(self.log_likelihood) < np.inf):
            raise NumericalError(
                "The state overflows: the model is explosive, or the values are too large. "
                + (
                    "Use a shorter horizon or a stable model."
                    if forecasting
                    else "Use a stable model, or rescale the data."
                ),
                ("horizon",) if forecasting else ("model",),
            )
        self.at_rounding = fits_to_rounding(state.tally, self._far_from_zero)
        if state.tally[records.IMPOSSIBLE]:
            row = data.first_row + int(np.argmax((self.seen.roles == records.CONTRADICTING).any(axis=1)))
            raise DataError(
                f"The value at row {row} is impossible under this model, which predicts another with no uncertainty. "
                "Give the model some observation or process noise.",
                data.path,
                row,
            )

    def _smooth(self, builder: SectionBuilder) -> None:
        sweep, last_root = self.sweep, self.sweep.state.root
        for stretch, adjoint, delta in sweep.backward():
            count, natural = stretch.stop - stretch.start, self._natural(stretch)
            moments = _between(stretch.tape.filtered, 1, count + 1)
            unseen = (moments.loadings.copy(), last_root[None]) if not np.diagonal(last_root).all() else None
            if delta is not None:
                whiten(stretch.tape, count, *delta)
            weights = sweep.smooth(stretch, adjoint)
            estimate = SmoothedEstimate(moments, natural, stretch.factored, unseen, weights, adjoint.spread)
            builder.add(estimate, stretch.start, stretch.stop)
