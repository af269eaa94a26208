"""A filled linear Gaussian model."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from core.arrays import Array
from core.data import Data
from core.distributions import Distribution, Normal, StudentT
from core.errors import DataError, Notice, NumericalError, listed
from core.kalman import records
from core.kalman import sweep as sweeps
from core.kalman.noise import covariance_root, draw
from core.kalman.precision import is_too_wide
from core.kalman.records import Moments, State
from core.kalman.sums import sum_weights
from core.linear import state as states
from core.linear.blueprint import Blueprint
from core.linear.estimates import StateEstimate, readout_table
from core.linear.layout import Layout
from core.linear.passes import SECTIONS, Pass
from core.linear.rows import Rows, prior_of
from core.linear.sections import distributions
from core.linear.state import LinearState
from core.model import Model
from core.options import Limits, RunOptions
from core.results import Outlier, Parameter, Paths, Run, SavedState, Section
from core.symbolic import Expr
from core.symbolic.graph import TIME_STEP
from core.system import System

_NO_POINT = np.empty(0)
_SHOCKS_AT_ONCE = 1_000_000
_PARTS = ("series", "states", "state_covariance", "series_covariance")
_OUTPUTS = frozenset(f"{section}.{part}" for section in (*SECTIONS, "forecast") for part in _PARTS) | {
    "gain",
    "residuals",
}
_COMPONENT_OUTPUTS = _OUTPUTS | {f"{section}.components" for section in (*SECTIONS, "forecast")}

EXACT_FIT = Notice(
    "exact_fit", "The model fits the data exactly, so the likelihood is unbounded and the intervals have no width."
)
_AT_ROUNDING = Notice(
    EXACT_FIT.code, "The model's noise is no more than the rounding of the values, so there is no likelihood to give."
)
_REDUNDANT = Notice("redundant_values", "Some values follow exactly from others, and add nothing to the likelihood.")


class LinearModel(Model):
    """With `freedom`, intervals use Student's t: for a model whose variances share one estimated scale."""

    def __init__(self, blueprint: Blueprint, freedom: float | None = None) -> None:
        self.blueprint, self.freedom, self.layout = blueprint, freedom, Layout(blueprint)
        self.spec, self.series_names, self.inputs = blueprint.spec, blueprint.series, self.layout.inputs
        self.state_names, self.component_names = tuple(blueprint.states), tuple(blueprint.components)
        self.uses_time_step = any(leaf.operation == TIME_STEP for leaf in self.layout.program.columns)
        self.outputs = _COMPONENT_OUTPUTS if blueprint.components else _OUTPUTS

    def run(self, data: Data, options: RunOptions, state: LinearState | None = None) -> Run:
        done = self._pass(data, options, state, every_row=False)
        roles, burn = done.seen.roles, options.burn
        errors = data.values - done.seen.mean
        with np.errstate(all="ignore"):
            scores = errors / np.sqrt(done.seen.variance)
        standardized = np.where(done.seen.variance > 0, scores, np.nan)
        counted = roles == records.COUNTED
        counted[:burn] = False
        warnings = self._warnings(done, burn)
        last_inputs = {name: float(data.inputs[name][-1]) if name in data.inputs else np.nan for name in self.inputs}
        return Run(
            LinearState(done.state, last_inputs),
            None if EXACT_FIT in warnings or done.at_rounding else done.log_likelihood,
            counted,
            int(np.count_nonzero(roles[burn:] == records.RESOLVING)),
            errors,
            standardized,
            {name: self._section(done, name, options) for name in done.builders},
            done.gains.gain if done.gains else None,
            () if options.outliers is None else _outliers(done.seen.marks, standardized),
            warnings,
        )

    def forecast(self, state: LinearState, future: Data, parts: frozenset[str]) -> Section:
        options = RunOptions(frozenset(f"predicted.{part}" for part in parts))
        return self._section(self._pass(future, options, state, every_row=True), "predicted", options)

    def totals(self, state: LinearState, future: Data, spans: Sequence[tuple[int, int]]) -> dict[str, Distribution]:
        size, series = self.layout.size, range(len(self.series_names))
        rows = Rows(future, state.inputs)
        system = rows.system(self.layout, _NO_POINT, every_row=True)
        weights, noise = np.zeros((len(spans), len(series), size + 1)), np.zeros((len(spans), len(series)))
        is_open = future.open_rows()
        for place, (start, stop) in enumerate(spans):
            summed = np.concatenate([np.zeros(start + 1, np.int64), is_open[start:stop]])
            for i in series:
                noise[place, i] = sum_weights(system, i, summed, weights[place, i])
        now, factored = state.filtered, len(state.filtered.factor) > 0
        spread = now.factor if factored else now.covariance[:size]
        moments = Moments(now.mean[None], spread[None], now.loadings[None, :size], now.root[None])
        of_state = StateEstimate(moments, now.sizes[1], factored).of(weights.reshape(1, -1, size + 1), False)[1]
        variance = noise + of_state.reshape(noise.shape)
        means = self._pass(future, RunOptions(), state, every_row=True).seen.mean
        mean = np.array([means[start:stop][is_open[start:stop]].sum(axis=0) for start, stop in spans])
        return distributions(self.series_names, mean, np.where(np.isnan(mean), np.nan, variance), self.distribution)

    open_totals = totals

    def simulate(
        self, rows: Data, rng: np.random.Generator, paths: int, state: LinearState | None = None, latent: bool = False
    ) -> Paths:
        if state is not None and len(state.filtered.root):
            self._check_determined(rows, state)
        framed, size, p = Rows(rows, state.inputs if state else None), self.layout.size, len(self.series_names)
        system = framed.system(self.layout, _NO_POINT, every_row=True)
        # Student's t is a normal with an uncertain scale, which is drawn once a path.
        scales = (
            np.ones(paths)
            if self.freedom is None or state is None
            else np.sqrt(self.freedom / rng.chisquare(self.freedom, paths))
        )
        current = _draw_state(self._prior(system) if state is None else state.filtered, size, rng, scales)
        series, drawn = np.empty((paths, len(rows), p)), np.empty((paths * latent, len(rows), size))
        noisy = min(
            size, len({i for i, j in self.blueprint.process_covariance if i == j}) + size - len(self.state_names)
        )
        at_once = max(1, _SHOCKS_AT_ONCE // (paths * (p + noisy)))
        for start in range(0, len(rows), at_once):
            place = slice(start, min(start + at_once, len(rows)))
            shocks = rng.standard_normal((place.stop - start, paths, p + noisy)) * scales[:, None]
            some, theirs = np.empty(series[:, place].shape), np.empty(drawn[:, place].shape)
            draw(system, framed.first + start, current, shocks, some, theirs)
            series[:, place], drawn[:, place] = some, theirs
        if not np.isfinite(series).all():
            raise NumericalError("The paths overflow: the model is explosive. Draw fewer rows.", ("model",))
        return (
            Paths(series, drawn[:, :, : len(self.state_names)], self._components(drawn, framed))
            if latent
            else Paths(series)
        )

    def linear_form(self, limits: Limits) -> Blueprint:
        return self.blueprint

    def parameters(self, state: LinearState) -> dict[str, Parameter]:
        return {
            key: Parameter(value) for key, value in self.blueprint.parameters.items() if not isinstance(value, Expr)
        }

    def save_state(self, state: LinearState) -> SavedState:
        return states.save(state, self.layout.size)

    def load_state(self, saved: SavedState) -> LinearState:
        return states.load(saved, self.layout.size, len(self.layout.diffuse), len(self.series_names))

    def distribution(self, mean: Array, sd: Array) -> Distribution:
        return Normal(mean, sd) if self.freedom is None else StudentT(mean, sd, self.freedom)

    def _pass(self, data: Data, options: RunOptions, state: LinearState | None, every_row: bool) -> Pass:
        rows = Rows(data, state.inputs if state else None)
        system = rows.system(self.layout, _NO_POINT, every_row=every_row)
        return Pass(self.blueprint, self.layout, system, rows, state.filtered if state else None, options)

    def _prior(self, system: System) -> State:
        with suppress(sweeps.IllConditioned):
            if not is_too_wide(state := prior_of(self.layout, system, factored=False), *sweeps.measure(system)):
                return state
        return prior_of(self.layout, system)

    def _section(self, done: Pass, name: str, options: RunOptions) -> Section:
        section = done.builders[name].section(self.distribution)
        if name != "predicted" or "predicted.series" not in options.include:
            return section
        return replace(
            section, series=distributions(self.series_names, done.seen.mean, done.seen.variance, self.distribution)
        )

    def _warnings(self, done: Pass, burn: int) -> tuple[Notice, ...]:
        state, warnings = done.state, []
        if (
            state.tally[records.EXACT]
            and (redundant := (done.seen.roles[burn:] == records.REDUNDANT).any(axis=0)).any()
        ):
            warnings.append(EXACT_FIT if (done.sweep.natural[redundant] == 0).any() else _REDUNDANT)
        if done.at_rounding and EXACT_FIT not in warnings:
            warnings.append(_AT_ROUNDING)
        if len(state.root) and not np.diagonal(state.root).all():
            unseen = [self.state_names[i] for i in self.layout.diffuse[np.diagonal(state.root) == 0]]
            message = (
                f"The data do not determine {listed(unseen, 5)}: there are too few "
                "values, or other states or inputs have the same effect. What depends on that is null."
            )
            warnings.append(Notice("diffuse_unresolved", message))
        return tuple(warnings)

    def _check_determined(self, future: Data, state: LinearState) -> None:
        if np.isnan(self._pass(future, RunOptions(), state, every_row=True).seen.mean[future.open_rows()]).any():
            raise DataError(
                "The data leave the future's variance infinite, so none can be drawn. Send more rows.", ("series",)
            )

    def _components(self, drawn: Array, rows: Rows) -> dict[str, Array]:
        readouts = list(self.blueprint.components.values())
        table = readout_table(readouts, self.layout.size, rows).between(rows.first, len(rows.y)) if readouts else None
        return {
            name: np.einsum("...ti,...ti->...t", drawn, table[:, i, :-1]) + table[:, i, -1]  # type: ignore[index]
            for i, name in enumerate(self.component_names)
        }


def _draw_state(state: State, size: int, rng: np.random.Generator, scales: Array) -> Array:
    """(paths, size). Diffuse directions that no data have shown stay at the mean."""
    mean = state.mean[:size]
    root = state.factor.T if len(state.factor) else covariance_root(state.covariance[:size, :size])
    if state.root.any():
        factor, delta = sweeps.estimate_delta(state)
        mean, root = mean + state.loadings[:size] @ delta, np.vstack([root, (state.loadings[:size] @ factor).T])
    return mean + (rng.standard_normal((len(scales), len(root))) * scales[:, None]) @ root


def _outliers(marks: np.ndarray, scores: Array) -> tuple[Outlier, ...]:
    places = np.nonzero(marks)
    found = zip(*(part.tolist() for part in (*places, scores[places], marks[places] == records.SKIPPED)), strict=True)
    return tuple(Outlier(*each) for each in found)
