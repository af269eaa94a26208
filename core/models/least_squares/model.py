"""What regression and the local trend share: runs, forecasts, totals and futures from one triangular factor."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from core.arrays import Array, Mask
from core.data import Data
from core.distributions import Distribution
from core.errors import DataError, Notice, NumericalError
from core.model import Model
from core.models.least_squares import kernels
from core.models.least_squares.sections import Regressors, SectionBuilder
from core.models.least_squares.state import State, student
from core.options import Outliers, RunOptions
from core.results import Outlier, Paths, Run, SavedState, Section

_PARTS = ("series", "states", "components", "state_covariance", "series_covariance")
_SECTIONS = ("predicted", "filtered", "smoothed", "forecast")
OUTPUTS = frozenset({"residuals", *(f"{section}.{part}" for section in _SECTIONS for part in _PARTS)})
_LARGEST_ROOT = 1e130
_NO_HISTORY = np.empty((0, 0, 0))


@dataclass(frozen=True)
class Rows:
    """`table` and `noise` are what `kernels.recurse` takes; `design` is the (rows, p) regressors, or (1, p)."""

    table: Array
    noise: Array
    design: Array

    def __getitem__(self, block: slice) -> "Rows":
        noise, design = (part if len(part) == 1 else part[block] for part in (self.noise, self.design))
        return Rows(self.table[block], noise, design)


@dataclass(frozen=True)
class Sweep:
    """A pass over rows: the states at both ends, the kernel's (rows, 7) record, and the one-step errors."""

    rows: Rows
    start: State
    end: State
    record: Array

    @property
    def errors(self) -> Array:
        return self.rows.table[:, -1] - self.record[:, kernels.MEAN]

    @property
    def used(self) -> Mask:
        status = self.record[:, kernels.STATUS]
        return (status != kernels.MISSING) & (status != kernels.SKIPPED)

    def scores(self) -> Array:
        """The errors over their scale, by the variance of the rows before each; NaN where that is 0."""
        scales = np.sqrt(self.record[:, kernels.VARIANCE]) * np.sqrt(self.record[:, kernels.SPREAD])
        return self.errors / np.where(scales > 0, scales, np.nan)


@dataclass(frozen=True)
class Assessment:
    """The fields of a `Run` that each family defines in its own way; arrays are (rows,)."""

    log_likelihood: float | None
    counted: Mask
    standardized: Array
    warnings: tuple[Notice, ...] = ()


class LeastSquaresModel(Model):
    """`back` takes a row's coefficients to those of the row before; it is empty when they stay as they are."""

    regressors: Regressors
    back: Array = np.empty((0, 0))
    forgetting = 1.0
    rho = 0.0
    least_freedom = 1.0

    def _adopt(self, regressors: Regressors) -> None:
        self.regressors, self.series_names = regressors, (regressors.series,)
        self.state_names, self.component_names = regressors.names, tuple(regressors.components)

    @abstractmethod
    def _rows(self, data: Data, offset: float) -> Rows:
        """The rows with `offset` taken from their values."""

    @abstractmethod
    def _ahead(self, state: State, future: Data) -> tuple[Array, Array]:
        """The (rows, p) regressors and (rows,) noise of the rows after a state."""

    @abstractmethod
    def _moved(self, steps: Array) -> Array | None:
        """(steps, p, p) that take the coefficients so many rows on; None when they stay as they are."""

    @abstractmethod
    def _assess(self, sweep: Sweep, burn: int) -> Assessment: ...

    @abstractmethod
    def _smooth(self, sweep: Sweep, gate: Outliers | None, builder: SectionBuilder) -> None: ...

    @abstractmethod
    def _simulate_from_start(self, rows: Data, rng: np.random.Generator, paths: int, latent: bool) -> Paths: ...

    def start(self) -> State:
        return State.empty(len(self.state_names))

    def sweep(self, data: Data, gate: Outliers | None = None, state: State | None = None) -> Sweep:
        start = state or self.start()
        if start.used == 0 and self.regressors.has_level:
            known = data.values[~np.isnan(data.values)]
            start = replace(start, offset=float(known[0]) if len(known) else 0.0)
        rows, end = self._rows(data, start.offset), start.copy()
        record = self._advance(rows, end, gate)
        size = np.abs(end.factor[:, -1]).max()
        if not end.is_finite() or size > _LARGEST_ROOT or 0 < size < 1 / _LARGEST_ROOT:
            message = "The values are too large or too small for their squares to be summed. Rescale them."
            raise NumericalError(message, data.path)
        return Sweep(rows, start, end, record)

    def _advance(
        self, rows: Rows, state: State, gate: Outliers | None, before: Array = _NO_HISTORY, after: Array = _NO_HISTORY
    ) -> Array:
        """Takes rows into `state`, in place, and returns the kernel's record of them."""
        gate = gate or Outliers(math.inf)
        max_run = math.inf if gate.max_run is None else gate.max_run
        settings = (self.forgetting, self.rho, state.offset, self.least_freedom, gate.threshold, gate.skip, max_run)
        record = np.empty((len(rows.table), 7))
        arrays = (state.factor, state.last, state.tally, record, before, after)
        kernels.recurse(rows.table, rows.noise, self.back, np.array(settings, dtype=np.float64), *arrays)
        return record

    def _history(self, rows: Rows, state: State, gate: Outliers | None) -> tuple[Array, Array, Array]:
        """Like `_advance`. Returns the factors before and after each row, and the rows + 1 memories between them."""
        before, after = np.empty((2, len(rows.table), *state.factor.shape))
        first = state.memory.copy()
        record = self._advance(rows, state, gate, before, after)
        return before, after, np.append(first, record[:, kernels.MEMORY_AFTER])

    def run(self, data: Data, options: RunOptions, state: State | None = None) -> Run:
        sweep = self.sweep(data, options.outliers, state)
        assessment = self._assess(sweep, options.burn)
        status, used, scores = sweep.record[:, kernels.STATUS], sweep.used, sweep.scores()
        outlying = np.flatnonzero(status >= kernels.SKIPPED).tolist()
        return Run(
            state=sweep.end,
            log_likelihood=assessment.log_likelihood,
            counted=assessment.counted[:, None],
            diffuse=int(used[options.burn :].sum() - assessment.counted.sum()),
            errors=sweep.errors[:, None],
            standardized=assessment.standardized[:, None],
            sections=self._sections(sweep, options),
            outliers=tuple(Outlier(row, 0, float(scores[row]), not used[row]) for row in outlying),
            warnings=assessment.warnings,
        )

    def _sections(self, sweep: Sweep, options: RunOptions) -> dict[str, Section]:
        count, offset = len(sweep.record), sweep.start.offset
        parts = {name: options.parts(name) for name in ("predicted", "filtered", "smoothed")}
        builders = {
            name: SectionBuilder(self.regressors, asked, count, offset) for name, asked in parts.items() if asked
        }
        predicts_more = parts["predicted"] - {"series", "series_covariance"}
        if predicts_more or parts["filtered"]:
            state = sweep.start.copy()
            for block in self.regressors.blocks(count):
                rows = sweep.rows[block]
                before, after, memory = self._history(rows, state, options.outliers)
                if predicts_more:
                    builders["predicted"].add(block, before, memory[:-1], rows.design)
                if parts["filtered"]:
                    builders["filtered"].add(block, after, memory[1:], rows.design)
        if parts["smoothed"]:
            self._smooth(sweep, options.outliers, builders["smoothed"])
        mean, spread, variance, freedom = sweep.record.T[: kernels.STATUS]
        predicted = student(mean + offset, spread, variance, freedom) if parts["predicted"] else None
        return {name: made.section(predicted if name == "predicted" else None) for name, made in builders.items()}

    def _future(self, state: State, future: Data) -> tuple[Array, Array, Array, Array]:
        """Future values are known + loadings b + noise * (new AR(1) errors). Returns these and the regressors.

        `known` is the offset and the decayed last value; the loadings take off the last row's fit, decayed alike.
        """
        design, noise = self._ahead(state, future)
        if self.rho == 0:
            return np.full(len(future), state.offset), design, noise, design
        carried = noise * state.tally[kernels.CARRY] * self.rho ** np.arange(1, len(future) + 1)
        return state.offset + carried * state.last[-1], design - np.outer(carried, state.last[:-1]), noise, design

    def forecast(self, state: State, future: Data, parts: frozenset[str]) -> Section:
        known, loadings, noise, design = self._future(state, future)
        steps = np.arange(1.0, len(future) + 1)
        builder = SectionBuilder(self.regressors, parts, len(future), state.offset)
        if parts - {"series", "series_covariance"}:
            for block in self.regressors.blocks(len(future)):
                builder.add(block, state.factor[None], state.memory, design[block], self._moved(steps[block]))
        estimate = state.project(loadings[:, None])
        errors = (1 - (state.tally[kernels.CARRY] * self.rho**steps) ** 2) / (1 - self.rho**2)
        spread = estimate.spreads()[:, 0] + errors * noise**2
        return builder.section(student(known + estimate.means[:, 0], spread, estimate.variance, estimate.freedom))

    def totals(self, state: State, future: Data, spans: Sequence[tuple[int, int]]) -> dict[str, Distribution]:
        known, loadings, noise, _ = self._future(state, future)
        estimate = state.project(np.array([loadings[start:stop].sum(axis=0) for start, stop in spans])[:, None])
        means, spreads = estimate.means[:, 0], estimate.spreads()[:, 0]
        for index, (start, stop) in enumerate(spans):
            # A shock reaches every later row of the span: the AR(1) recursion, run backwards.
            reach = self._decayed(np.append(np.zeros(start), noise[start:stop])[::-1])[::-1]
            reach[0] *= self._first_shock(state)
            means[index] += known[start:stop].sum()
            spreads[index] += reach @ reach
        return {self.regressors.series: student(means, spreads, estimate.variance, estimate.freedom)}

    def simulate(
        self, rows: Data, rng: np.random.Generator, paths: int, state: State | None = None, latent: bool = False
    ) -> Paths:
        """Each path draws its own variance and coefficients, so that it has the forecast's Student t distribution."""
        if state is None:
            return self._simulate_from_start(rows, rng, paths, latent)
        variance, freedom = state.noise()
        estimate = state.project(np.eye(len(self.state_names))[None])
        if math.isnan(variance) or np.isnan(estimate.means).any():
            message = "The recent values are too few to estimate the noise, so no futures can be drawn. Send more."
            raise DataError(message, ("series",))
        known, loadings, noise, design = self._future(state, rows)
        sds = np.sqrt(variance * freedom / np.maximum(rng.chisquare(freedom, (paths, 1)), 1e-100))
        coefficients = estimate.means + sds * (
            rng.standard_normal((paths, len(self.state_names))) @ estimate.roots[0].T
        )
        series = known + coefficients @ loadings.T + sds * noise * self._errors(state, rng, paths, len(rows))
        coefficients[:, 0] += state.offset
        return self._paths(series, coefficients, design, latent)

    def _paths(self, series: Array, coefficients: Array, design: Array, latent: bool) -> Paths:
        """From (paths, rows) values and (paths, p) coefficients."""
        if not latent:
            return Paths(series[:, :, None])
        states = np.repeat(coefficients[:, None], len(design), axis=1)
        for block in self.regressors.blocks(len(design)):
            moved = self._moved(np.arange(block.start + 1.0, block.stop + 1))
            if moved is not None:
                states[:, block] = (moved @ coefficients.T).transpose(2, 0, 1)
        parts = {name: coefficients[:, part] @ design[:, part].T for name, part in self.regressors.components.items()}
        return Paths(series[:, :, None], states, parts)

    def _errors(self, state: State, rng: np.random.Generator, paths: int, rows: int) -> Array:
        """(paths, rows) of the part of the AR(1) errors that is new since a state, for shocks of variance 1."""
        shocks = rng.standard_normal((paths, rows))
        shocks[:, 0] *= self._first_shock(state)
        return self._decayed(shocks.T).T

    def _first_shock(self, state: State) -> float:
        """The first future error also gathers the shocks of the missing rows before it."""
        return math.sqrt((1 - (state.tally[kernels.CARRY] * self.rho) ** 2) / (1 - self.rho**2))

    def _decayed(self, shocks: Array) -> Array:
        """x[t] = rho x[t-1] + shocks[t], down the first axis."""
        if self.rho == 0 or len(shocks) == 1:
            return shocks
        band = np.repeat([[1.0], [-self.rho]], len(shocks), axis=1)
        return linalg.solve_banded((1, 0), band, shocks, check_finite=False)

    def save_state(self, state: State) -> SavedState:
        return state.saved()

    def load_state(self, saved: SavedState) -> State:
        return State.loaded(saved, len(self.state_names))
