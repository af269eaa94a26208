"""A filled smoothing model: filtering, forecasts, simulation and saved states."""

import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from core.arrays import Array, Integers, Mask, all_finite
from core.data import Data
from core.distributions import Distribution, Normal, Sampled
from core.errors import LimitError, Notice, NumericalError, Path
from core.linear.blueprint import Blueprint
from core.linear.model import EXACT_FIT
from core.model import Model
from core.models.smoothing import kernels as k
from core.models.smoothing import moments
from core.models.smoothing.gaps import gap_variances, longest_gap
from core.models.smoothing.linear_form import smoothing_system
from core.options import Limits, RunOptions
from core.results import Outlier, Parameter, Paths, Run, SavedState, Section
from core.spec import SpecDict

_NO_RECORD = np.zeros((0, 0))
_SAVED = {"level": k.LEVEL, "slope": k.SLOPE, "carry": k.CARRY, "mean": k.MEAN, "count": k.COUNT, "decay": k.DECAY}
_LONGEST_GAP = 10_000_000
_INTERVAL_PATHS, _FEWEST_PATHS, _NUMBERS_AT_ONCE, _MOST_GAP_DRAWS = 10_000, 200, 10_000_000, 500_000_000
_NEAREST_TO_THETA = "The nearest that has one is a structural model with a drift trend and noise."
_ONLY_ADDITIVE = "Only the forms with additive errors, and an additive season or none, have one."
_CONTRADICTED = Notice(
    "model_contradicted",
    "The model has no noise, yet it missed some of these values, so its intervals are wrong. Fit again.",
)


@dataclass(frozen=True)
class State:
    """`x` at the last value taken in, the `gap` of rows since, and how many outliers in a row were skipped."""

    x: Array
    gap: int = k.UNSTARTED
    skips: int = 0


class SmoothingModel(Model):
    """`form` and `x` are as in the kernels. `columns` gives each named state's column in a record."""

    outputs = frozenset(
        {"predicted.series", "forecast.series", "forecast.states", "forecast.components", "residuals"}
        | {f"{section}.{part}" for section in ("filtered", "smoothed") for part in ("series", "states", "components")}
    )

    def __init__(
        self,
        spec: SpecDict,
        names: tuple[str, ...],
        form: Integers,
        x: Array,
        columns: Mapping[str, int],
        slots: Mapping[str, float],
    ) -> None:
        self.spec, self.series_names, self.form, self.x, self.columns = spec, names, form, x, columns
        self.slots, self.variance = slots, slots["variance"]
        self.state_names = tuple(columns)
        self.instead = _NEAREST_TO_THETA if form[k.TREND] == k.THETA else _ONLY_ADDITIVE
        self._width = k.SEASON_COLUMNS + len(form) - k.PERIODS
        self.component_names = tuple(self._components(np.zeros((0, self._width))))

    def run(self, data: Data, options: RunOptions, state: State | None = None) -> Run:
        before = state or State(self.x)
        y, gate, carried = np.ascontiguousarray(data.values[:, 0]), options.outliers, max(before.gap, 0)
        skip = gate is not None and gate.skip
        weights, responses = self._responses(carried + 1 + (len(y) if skip else longest_gap(np.isnan(y))))
        recorded = len(y) if options.parts("filtered") or options.parts("smoothed") else 0
        x, out, records = before.x.copy(), np.empty((3, len(y))), np.empty((2, recorded, self._width))
        sigma = math.sqrt(self.variance)
        limit = gate.threshold * sigma if gate and sigma else math.inf
        max_run = gate.max_run if gate and gate.max_run is not None else sys.maxsize
        gap, skips = k.sweep(
            self.form, x, y, data.first_row, before.gap, before.skips, weights, limit, skip, max_run, out, *records
        )
        mean, sd, marks = out[k.EXPECTED], sigma * out[k.SPREAD], out[k.MARK]
        _check_finite(mean, sd, x)
        taken = ~np.isnan(y) & (marks != k.SKIPPED)
        errors = y - mean
        scores = np.divide(errors, sd, out=np.full(len(y), np.nan), where=sd > 0)
        counted = taken & (np.arange(len(y)) >= options.burn)
        sections = {}
        if options.parts("predicted"):
            sections["predicted"] = Section(series={self.series_names[0]: Normal(mean, sd)})
        for name, record in zip(("filtered", "smoothed"), records, strict=True):
            if parts := options.parts(name):
                record[: 0 if before.gap != k.UNSTARTED else int(taken.argmax()) if taken.any() else len(y)] = np.nan
                closed = name == "smoothed"
                sections[name] = self._section(record, parts, sd, ~taken, carried, weights, responses, closed)
        # A followed outlier counts with its variance widened by its own square.
        widened = np.where(marks == k.FOLLOWED, np.hypot(sd, errors), sd)[counted]
        return Run(
            State(x, gap, skips),
            _log_likelihood(errors[counted], widened),
            counted[:, None],
            0,
            np.where(taken, errors, np.nan)[:, None],
            np.where(taken, scores, np.nan)[:, None],
            sections,
            outliers=tuple(
                Outlier(int(row), 0, float(scores[row]), bool(marks[row] == k.SKIPPED)) for row in marks.nonzero()[0]
            ),
            warnings=() if sigma else (_noiseless_notice(y[counted], errors[counted]),),
        )

    def forecast(self, state: State, future: Data, parts: frozenset[str]) -> Section:
        latent = Section()
        if rest := parts - {"series"}:
            options = RunOptions(frozenset(f"filtered.{part}" for part in rest))
            latent = self.run(future.blank(), options, State(state.x, max(state.gap, 0))).sections["filtered"]
        series = {self.series_names[0]: self._distribution(state, future)} if "series" in parts else None
        return Section(series, latent.states, latent.components)

    def simulate(
        self, rows: Data, rng: np.random.Generator, paths: int, state: State | None = None, latent: bool = False
    ) -> Paths:
        state = state or State(self.x)
        gap = max(state.gap, 0)
        if gap * paths > _MOST_GAP_DRAWS:
            raise LimitError(
                f"Paths must be drawn through the {gap:,} missing rows that end the series, which is too many. "
                "Leave those rows out, or ask for fewer paths.",
                ("series",),
            )
        length = gap + len(rows)
        series, records = np.empty((paths, len(rows))), np.empty((paths * latent, len(rows), self._width))
        at_once = max(_NUMBERS_AT_ONCE // (length * self._width), 1)
        for start in range(0, paths, at_once):
            shocks = math.sqrt(self.variance) * rng.standard_normal((min(at_once, paths - start), length))
            record = np.empty((shocks.size * latent, self._width))
            k.drive(self.form, state.x, rows.first_row - gap, shocks, record)
            series[start : start + at_once] = shocks[:, gap:]
            records[start : start + at_once] = record.reshape(-1, length, self._width)[:, gap:]
        _check_finite(series)
        if not latent:
            return Paths(series[:, :, None])
        return Paths(series[:, :, None], records[..., list(self.columns.values())], self._components(records))

    def totals(self, state: State, future: Data, spans: Sequence[tuple[int, int]]) -> dict[str, Distribution]:
        if not self._has_constant_weights():
            return super().totals(state, future, spans)
        gap = max(state.gap, 0)
        means = self._path(state, future)[0][gap:]
        # An error `lag` rows before a span's end adds its first `lag` weights, less those used up before the span.
        running = np.concatenate(([0.0], np.cumsum(self._responses(gap + len(future))[0])))
        sums, squares = [], []
        for start, stop in spans:
            lags = np.arange(1, gap + stop + 1)
            sums.append(means[start:stop].sum())
            squares.append(np.square(running[lags] - running[np.maximum(lags - (stop - start), 0)]).sum())
        return {self.series_names[0]: Normal(np.array(sums), np.sqrt(self.variance * np.array(squares)))}

    def linear_form(self, limits: Limits) -> Blueprint:
        if not self._has_constant_weights():
            return super().linear_form(limits)
        return smoothing_system(self.series_names, self.form, self.x, self.columns, self.variance, limits)

    def parameters(self, state: State | None) -> dict[str, Parameter]:
        return {key: Parameter(value) for key, value in self.slots.items()}

    def save_state(self, state: State) -> SavedState:
        saved = {name: float(state.x[position]) for name, position in _SAVED.items()}
        gap = None if state.gap == k.UNSTARTED else state.gap
        return {**saved, "seasonal": state.x[k.SEASONS :].tolist(), "gap": gap, "skips": state.skips}

    def load_state(self, saved: SavedState) -> State:
        states = np.array([*(saved[name] for name in _SAVED), *saved["seasonal"]], dtype=np.float64)
        gap, skips = saved["gap"], saved["skips"]
        if states.shape != self.x[k.LEVEL :].shape or not np.isfinite(states).all():
            raise ValueError("the states do not match the model")
        if not all(isinstance(count, int) and 0 <= count <= _LONGEST_GAP for count in (gap or 0, skips)):
            raise ValueError(f"gap and skips must be whole numbers from 0 to {_LONGEST_GAP:,}")
        return State(np.concatenate((self.x[: k.LEVEL], states)), k.UNSTARTED if gap is None else int(gap), skips)

    def _has_constant_weights(self) -> bool:
        return self.form[k.TREND] != k.THETA and self.form[k.ERROR] == k.ADDITIVE and not self.form[k.MULTIPLIED]

    def _responses(self, count: int) -> tuple[Array, Array]:
        """The effect of a unit error on the value and on the record, from 0 to count - 1 rows later."""
        weights, record = np.empty((1, count)), np.empty((count, self._width))
        k.respond(self.form, self.x, weights, record)
        return weights[0], record

    def _path(self, state: State, future: Data) -> tuple[Array, Array]:
        """With no errors, the values and the seasonal indices of the gap and then of the future."""
        gap = max(state.gap, 0)
        path, first = np.zeros((1, gap + len(future))), future.first_row - gap
        k.drive(self.form, state.x, first, path, _NO_RECORD)
        indices = state.x[k.SEASONS :] if self.form[k.MULTIPLIED] else np.ones(1)
        return path[0], indices[(first + np.arange(path.size)) % len(indices)]

    def _distribution(self, state: State, future: Data) -> Distribution:
        x, error, multiplied, gap = state.x, self.form[k.ERROR], self.form[k.MULTIPLIED], max(state.gap, 0)
        if error == k.ADDITIVE and multiplied:
            return self._simulated(state, future)
        means, indices = self._path(state, future)
        variances, period = np.empty(len(means)), max(len(x) - k.SEASONS, 1)
        gains = x[k.ALPHA], x[k.BETA], x[k.GAMMA], x[k.PHI], self.variance
        if error == k.RELATIVE and multiplied:
            moments.multiplicative_moments(x[k.LEVEL], x[k.SLOPE], np.resize(indices, period), *gains, means, variances)
        elif error == k.RELATIVE:
            moments.relative_error_variances(means, period, *gains, variances)
        elif self.form[k.TREND] == k.THETA:
            moments.theta_variances(x[k.ALPHA], x[k.BETA], x[k.COUNT], x[k.DECAY], variances)
            variances *= self.variance * indices**2
        else:
            with np.errstate(over="ignore", invalid="ignore"):
                variances = self.variance * indices**2 * np.cumsum(self._responses(len(means))[0] ** 2)
        _check_finite(means, variances, path=("horizon",))
        return Normal(means[gap:], np.sqrt(np.maximum(variances[gap:], 0.0)))

    def _simulated(self, state: State, future: Data) -> Distribution:
        """Quantiles by simulation, about the path with no errors: the mean of such a model does not exist."""
        gap = max(state.gap, 0)
        paths = int(np.clip(_NUMBERS_AT_ONCE // (gap + len(future)), _FEWEST_PATHS, _INTERVAL_PATHS))
        sampled = Sampled(self.simulate(future, np.random.default_rng(0), paths, state).series[:, :, 0])
        sampled.mean, sampled.median = self._path(state, future)[0][gap:], None
        return sampled

    def _components(self, record: Array, additive: bool = False) -> dict[str, Array]:
        """The parts of the signal, in the units of the data, from records on the last axis."""
        level = record[..., k.LEVEL_COLUMN]
        parts = {"trend": level}
        for name, column in self.columns.items():
            if column >= k.SEASON_COLUMNS:
                season = record[..., column]
                parts[name] = level * (season - 1) if self.form[k.MULTIPLIED] and not additive else season
            elif column == k.CARRY_COLUMN:
                parts[name] = (1 - self.x[k.ALPHA] - self.x[k.GAMMA : k.LEVEL].sum()) * record[..., column]
        return parts

    def _section(
        self,
        record: Array,
        parts: frozenset[str],
        sd: Array,
        missing: Mask,
        carried: int,
        weights: Array,
        responses: Array,
        closed: bool,
    ) -> Section:
        """States are known at a row that has a value. In a gap their variance is that of the additive twin."""

        def estimate(mean: Array, response: Array, unit: Array | float = 1.0) -> Distribution:
            share = gap_variances(missing, carried, weights, response, closed)
            return Normal(mean, np.where(np.isnan(mean), np.nan, sd * np.sqrt(share) / unit))

        means, effects = self._components(record), self._components(responses, additive=True)
        index = record[:, k.SEASON_COLUMNS] if self.form[k.MULTIPLIED] else 1.0
        series = states = components = None
        if "series" in parts:
            series = {self.series_names[0]: estimate(np.sum([*means.values()], 0), np.sum([*effects.values()], 0))}
        if "components" in parts:
            components = {name: estimate(means[name], effects[name], index if name == "trend" else 1) for name in means}
        if "states" in parts:
            level = np.abs(record[:, k.LEVEL_COLUMN]) if self.form[k.MULTIPLIED] else 1.0
            states = {
                name: estimate(record[:, at].copy(), responses[:, at], level if at >= k.SEASON_COLUMNS else index)
                for name, at in self.columns.items()
            }
        return Section(series, states, components)


def _noiseless_notice(values: Array, errors: Array) -> Notice:
    return _CONTRADICTED if (np.abs(errors) > 1e-7 * np.abs(values).max(initial=0.0)).any() else EXACT_FIT


def _log_likelihood(errors: Array, sd: Array) -> float | None:
    if np.count_nonzero(sd) < len(sd):
        return None
    scores = errors / sd
    return float(-np.log(sd).sum() - (len(sd) * math.log(2 * math.pi) + scores @ scores) / 2)


def _check_finite(*arrays: Array, path: Path = ("model",)) -> None:
    if not all(map(all_finite, arrays)):
        raise NumericalError(
            "The model's states or forecasts overflow. Check its parameters, or ask for a shorter horizon.", path
        )
