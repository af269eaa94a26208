"""Linear regression, with optional weights and AR(1) errors.

    y[t] = x[t]'b + u[t] / sqrt(weight[t]),    u[t] = rho u[t-1] + e[t],    e ~ N(0, variance)

The coefficients and the variance are not parameters of the model but part of its state: every run, and every
update, estimates them from all the rows seen. Those in a filled spec serve only where there are no rows
to estimate from: to simulate with no data, and to judge whether the first values are outliers.
"""

import math
from dataclasses import replace

import numpy as np

from core.arrays import Array, Mask
from core.data import Data
from core.errors import DataError, ModelError, quoted
from core.estimation.search import not_converged
from core.linear.blueprint import Blueprint
from core.linear.model import EXACT_FIT
from core.model import Family, Fit
from core.models.least_squares import kernels
from core.models.least_squares.basis import check_independent, check_length
from core.models.least_squares.design import Design, RegressionSpec
from core.models.least_squares.linear_form import regression_system
from core.models.least_squares.model import OUTPUTS, Assessment, LeastSquaresModel, Rows, Sweep
from core.models.least_squares.sections import Regressors, SectionBuilder
from core.models.least_squares.state import State
from core.options import FitOptions, Limits, Outliers, RunOptions
from core.results import Outlier, Parameter, Paths, Run
from core.slots import Slot
from core.spec import Names, filled
from core.statistics.factors import triangular_factor
from core.statistics.scaling import standardize

_RHO = ("model", "rho")
_RHO_MARGIN = 1e-5  # a search keeps this far from a unit root
_SETTLED = 1e-9
_LEAST_PAIRS = 3  # the correlation of two pairs is always 1 or -1


class Regression(LeastSquaresModel):
    outputs = OUTPUTS
    least_freedom = 5.0

    def __init__(self, spec: RegressionSpec, design: Design, series: str, rho: float) -> None:
        self.design, self.rho, self.weights = design, rho, spec.weights
        self.given = spec
        self.spec = filled(replace(spec, degree=design.degree), {_RHO: rho} if spec.errors == "ar1" else {})
        self.inputs = tuple(dict.fromkeys([*design.inputs, *spec.input_names()]))
        self._adopt(Regressors(series, design.names, {"regression": slice(None)}, design.has_level))

    def run(self, data: Data, options: RunOptions, state: State | None = None) -> Run:
        early = self._early_outliers(data, options.outliers, state.used if state else 0) if options.outliers else []
        if not early:
            return super().run(data, options, state)
        values = data.values.copy()
        values[[outlier.row for outlier in early if outlier.skipped]] = np.nan
        run = super().run(data.with_values(values), options, state)
        return replace(run, outliers=(*early, *run.outliers))

    def parameters(self, state: State) -> dict[str, Parameter]:
        variance, freedom = state.noise()
        estimate = state.project(np.eye(len(self.state_names))[None])
        values, errors = estimate.means[0], np.sqrt(estimate.spreads()[0]) * math.sqrt(variance)
        values[0] += state.offset
        found = {
            f"coefficients.{name}": Parameter(value, error, fixed=False)
            for name, value, error in zip(self.state_names, values.tolist(), errors.tolist(), strict=True)
        }
        if "rho" in self.spec:
            found["rho"] = Parameter(self.rho)
        error = variance * math.sqrt(2 / freedom) if variance > 0 else None
        return found | {"variance": Parameter(variance, error, fixed=False, at_bound=variance == 0)}

    def linear_form(self, limits: Limits) -> Blueprint:
        return regression_system(self.given, self.design, self.series_names[0], self.rho)

    def _early_outliers(self, data: Data, gate: Outliers, used: int) -> list[Outlier]:
        """Scores the values that come before the gate can work against the spec's record."""
        waiting = len(self.state_names) + kernels.VALUES_BEFORE_GATING - used
        given, variance = self.given.coefficients or {}, self.given.variance
        if waiting <= 0 or not variance or given.keys() != set(self.state_names):
            return []
        rows = self._rows(data, 0.0)
        residuals = rows.table[:, -1] - rows.design @ np.array([given[name] for name in self.state_names])
        scores = residuals / (rows.noise * math.sqrt(variance / (1 - self.rho**2)))
        outlying = np.abs(scores) > gate.threshold
        kept = ~np.isnan(scores) & ~(outlying & gate.skip)
        early = np.flatnonzero(outlying & (np.cumsum(kept) - kept < waiting))
        return [Outlier(row, 0, float(scores[row]), gate.skip) for row in early.tolist()]

    def _rows(self, data: Data, offset: float) -> Rows:
        seen = ~np.isnan(data.values[:, 0])
        noise = self._noise(data, seen)
        seen &= ~np.isnan(noise)
        table = self.design.table(data, seen)
        table[:, -1] -= offset
        return Rows(table, noise, table[:, :-1])

    def _noise(self, data: Data, needed: Mask | None) -> Array:
        """1 / sqrt(weight). It is NaN at a weight of 0, which makes the row missing."""
        if self.weights is None:
            return np.ones(1)
        weights = data.input(self.weights, needed)
        refused = weights <= 0 if needed is None else weights < 0
        if refused.any():
            row = data.first_row + int(refused.argmax())
            message = f"Weights must be positive, and {quoted(self.weights)} is {weights[refused][0]:g} at row {row}."
            raise DataError(message, (*data.path, "inputs", self.weights), row)
        return 1 / np.sqrt(np.where(weights > 0, weights, np.nan))

    def _ahead(self, state: State, future: Data) -> tuple[Array, Array]:
        noise = self._noise(future, None) if self.weights in future.inputs else np.ones(len(future))
        return self.design.table(future)[:, :-1], noise

    def _moved(self, steps: Array) -> None:
        return None

    def _assess(self, sweep: Sweep, burn: int) -> Assessment:
        """Errors are standardized by the variance at the last row, as recursive residuals usually are."""
        counted = sweep.used & (sweep.record[:, kernels.STATUS] != kernels.DIFFUSE)
        counted[:burn] = False
        variance, _ = sweep.end.noise()
        if not variance > 0:
            return Assessment(None, counted, np.full(len(counted), np.nan), (EXACT_FIT,) if variance == 0 else ())
        standardized = sweep.errors / np.sqrt(sweep.record[:, kernels.SPREAD]) / math.sqrt(variance)
        before = sweep.start.copy()
        if burn:
            table = sweep.rows.table[:burn].copy()
            table[~sweep.used[:burn], -1] = np.nan
            self._advance(replace(sweep.rows[:burn], table=table), before, None)
        # After a checkpoint the earlier rows keep the variance they had, so that the pieces add up to one run.
        earlier, _ = before.noise()
        paid = _log_likelihood(before, earlier if earlier > 0 and not burn else variance)
        return Assessment(_log_likelihood(sweep.end, variance) - paid, counted, standardized)

    def _smooth(self, sweep: Sweep, gate: Outliers | None, builder: SectionBuilder) -> None:
        for block in self.regressors.blocks(len(sweep.record)):
            builder.add(block, sweep.end.factor[None], sweep.end.memory, sweep.rows.design[block])

    def _simulate_from_start(self, rows: Data, rng: np.random.Generator, paths: int, latent: bool) -> Paths:
        given, variance = self.given.coefficients or {}, self.given.variance
        if variance is None:
            message = "To simulate a regression with no series, give its variance, and its coefficients by name."
            raise ModelError(message, ("model", "variance"))
        for name in given.keys() - set(self.state_names):
            message = f"No regressor is named {quoted(name)}. They are {quoted(', '.join(self.state_names), 200)}."
            raise ModelError(message, ("model", "coefficients", name))
        coefficients = np.array([given.get(name, 0.0) for name in self.state_names], dtype=np.float64)
        design, noise = self._ahead(self.start(), rows)
        errors = math.sqrt(variance) * noise * self._errors(self.start(), rng, paths, len(rows))
        return self._paths(design @ coefficients + errors, np.tile(coefficients, (paths, 1)), design, latent)


def _log_likelihood(state: State, variance: float) -> float:
    """The exact diffuse log-likelihood of all the rows in a state."""
    pivots = np.diag(state.factor)[:-1]
    determined = state.factor[:-1, :-1][pivots != 0]
    if len(determined) < len(pivots):
        pivots = np.diag(triangular_factor(determined.T))
    squares = (state.factor[-1, -1] / math.sqrt(variance)) ** 2
    gaussian = (state.used - len(determined)) * math.log(2 * math.pi * variance) + squares
    return float(-gaussian / 2 - np.log(np.abs(pivots)).sum() - state.tally[kernels.LOG_SPREAD])


def _rho(spec: RegressionSpec) -> Slot:
    """It is 0 for independent errors."""
    if spec.errors == "ar1":
        return spec.rho.within(-1.0, 1.0, _RHO_MARGIN)
    spec.refuse(("rho",), 'without "errors": "ar1"')
    return spec.rho.at(0.0)


def build(spec: RegressionSpec, series: Names, inputs: Names, limits: Limits) -> Regression:
    return Regression(spec, Design(spec, inputs, limits), series[0], _rho(spec).value)


def estimate(spec: RegressionSpec, data: Data, options: FitOptions) -> Fit:
    design, slot = Design(spec, tuple(data.inputs), options.limits), _rho(spec)
    size, rho = len(design.names), slot.value if slot.fixed else 0.0
    model = Regression(spec, design, data.names[0], rho)
    sweep = model.sweep(data)
    check_length(sweep.end.used, size + (1 if slot.fixed else _LEAST_PAIRS), size)
    check_independent(sweep.end.factor, design.names, design.paths)
    fit = Fit(model)
    if not slot.fixed:
        fit = _relax(model, sweep, slot, options)
        rho = fit.parameters["rho"].value
        sweep = Regression(spec, design, data.names[0], rho).sweep(data)
    found = model.parameters(sweep.end) | fit.parameters
    coefficients = {name: found[f"coefficients.{name}"].value for name in design.names}
    spec = replace(spec, coefficients=coefficients, variance=found["variance"].value)
    model = Regression(spec, design, data.names[0], rho)
    return replace(fit, model=model, parameters=found, free_parameters=fit.free_parameters + 1)


def _relax(model: Regression, sweep: Sweep, slot: Slot, options: FitOptions) -> Fit:
    """The relaxation algorithm: rho from neighbouring residuals, then generalised least squares, until rho settles."""
    rows = np.flatnonzero(sweep.used)
    table, steps = (sweep.rows.table / sweep.rows.noise[:, None])[rows], np.diff(rows)
    pairs = np.flatnonzero(steps == 1)
    if len(pairs) < _LEAST_PAIRS:
        message = f"Estimating rho needs {_LEAST_PAIRS} pairs of values on adjacent rows; found {len(pairs)}. Fix rho."
        raise DataError(message, _RHO)
    lower, upper = slot.lower, slot.upper
    rho, iterations = float(np.clip(slot.start or 0.0, lower, upper)), 0
    settled = sweep.end.noise()[0] == 0
    while not settled and (not iterations or (iterations < options.max_iterations and not options.out_of_time())):
        residuals = _residuals(table, steps, rho)
        earlier, later = standardize(residuals[pairs])[0], standardize(residuals[pairs + 1])[0]
        previous, rho = rho, float(np.clip(earlier @ later / len(pairs), lower, upper))
        settled, iterations = abs(rho - previous) < _SETTLED, iterations + 1
    at_bound = rho in (lower, upper)
    parameter = Parameter(rho, None if at_bound else math.sqrt((1 - rho**2) / len(pairs)), False, at_bound)
    warnings = () if settled else (not_converged(options, iterations),)
    return Fit(model, {"rho": parameter}, 1, settled, iterations, warnings)


def _residuals(table: Array, steps: np.ndarray, rho: float) -> Array:
    """Of generalised least squares on the rows [x y], which are `steps` apart. The first row is kept."""
    carry = np.append(0.0, rho**steps)[:, None]
    whitened = (table - carry * np.roll(table, 1, axis=0)) / np.sqrt(1 - carry**2)
    factor = triangular_factor(whitened)
    return table[:, -1] - table[:, :-1] @ np.linalg.solve(factor[:-1, :-1], factor[:-1, -1])


FAMILY = Family(RegressionSpec, estimate, build)
