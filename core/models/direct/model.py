"""A filled direct model: filtering, forecasts, simulation and saved states."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from core.arrays import Array
from core.checks import check_count
from core.data import Data
from core.distributions import Normal
from core.errors import LimitError, ModelError, NumericalError
from core.model import Model
from core.models.direct import kernels as k
from core.models.direct.spec import DirectSpec, Rule
from core.options import Outliers, RunOptions
from core.results import Outlier, Parameter, Paths, Run, SavedState, Section
from core.slots import unfilled
from core.spec import Names, filled
from core.statistics.scaling import bridged

MOST_SEASONAL_ROWS = 30_000
# In reference spans: the level that seasons depart from, and the two volatilities of a spec that names none.
_SLOW_SPAN, _VOLATILITY_SPANS = 3.0, (10.0, 60.0)
_FILLED = ("level_spans", "reference_span", "initial_level", "initial_volatility")


@dataclass(frozen=True)
class State:
    """`x` is as in the kernels, at the last value taken in. Then the rows since, and the outliers skipped in a row."""

    x: Array
    gap: int = 0
    skips: int = 0


class Smoothers:
    """The arrays that the kernels take for a spec's levels and seasons."""

    def __init__(self, spec: DirectSpec) -> None:
        for name in _FILLED:
            if not spec.has(name):
                raise unfilled(("model", name))
        seasons, levels, reference = spec.seasons or (), spec.level_spans or (1.0,), spec.reference_span or 1.0
        if max((each.period for each in seasons), default=0) > MOST_SEASONAL_ROWS:
            raise LimitError(f"A period may have {MOST_SEASONAL_ROWS:,} rows at most.", ("model", "periods"))
        volatilities = spec.volatility_spans or [reference * span for span in _VOLATILITY_SPANS]
        check_count(volatilities, 2, "volatility", ("model", "volatility_spans"))
        named = [spec.smoothing or 1, reference, reference * _SLOW_SPAN, *volatilities]
        self.periods = np.array([each.period for each in seasons], dtype=np.int64)
        self.spans = np.array([*named, *levels, *(each.span for each in seasons)], dtype=np.float64)
        self.features = 2 + len(levels) + 2 * len(seasons)
        self.start = np.zeros(len(self.spans) + 2 * int(self.periods.sum()) + 2)
        self.start[: k.LEVELS + len(levels)] = self.start[k.LAST] = spec.initial_level
        self.start[[k.QUICK_VOLATILITY, k.SLOW_VOLATILITY]] = spec.initial_volatility


class DirectModel(Model):
    instead = "Each step ahead has a regression of its own."
    outputs = frozenset({"predicted.series", "filtered.series", "smoothed.series", "forecast.series", "residuals"})

    def __init__(self, spec: DirectSpec, names: Names) -> None:
        self.smoothers, self.profiles = Smoothers(spec), spec.spread_profiles or ()
        self.spec, self.series_names, self.cycle = filled(spec), names, min(spec.periods or (1,))
        self.rules = {rule.phase: self._table(rule, i) for i, rule in enumerate(spec.rules or ())}
        if None not in self.rules:
            raise ModelError("One of the rules must have no phase, to serve any origin.", ("model", "rules"))

    def _table(self, rule: Rule, place: int) -> tuple[Array, Array]:
        path = ("model", "rules", place)
        if not rule.steps or (np.diff([0, *rule.steps]) <= 0).any():
            raise ModelError("steps must rise, from 1 or more.", (*path, "steps"))
        check_count(rule.weights, len(rule.steps), "step", (*path, "weights"))
        check_count(rule.spreads, len(rule.steps), "step", (*path, "spreads"))
        for i, weights in enumerate(rule.weights):
            check_count(weights, self.smoothers.features, "feature", (*path, "weights", i))
        return np.array(rule.steps, dtype=np.float64), np.column_stack((rule.weights, rule.spreads)).astype(np.float64)

    def _sweep(
        self, state: State, y: Array, first_row: int, phase: int | None = None, gate: Outliers | None = None
    ) -> tuple[State, Array]:
        x, out, factors = state.x.copy(), np.empty((3, len(y))), np.ones(len(y))
        for profile in self.profiles:
            factors *= profile.at(first_row + np.arange(len(y)))
        most = gate.max_run if gate and gate.max_run is not None else np.iinfo(np.int64).max
        threshold, skip = (gate.threshold, gate.skip) if gate else (math.inf, False)
        periods, spans = self.smoothers.periods, self.smoothers.spans
        steps, table = self.rules.get(phase, self.rules[None])
        gap, skips = k.sweep(
            x, periods, spans, steps, table, y, factors, first_row, state.gap, state.skips, threshold, skip, most, out
        )
        if not np.isfinite(out).all():
            raise NumericalError("The model's forecasts overflow. Check its weights.", ("model",))
        return State(x, gap if x[k.COUNT] else 0, skips), out

    def run(self, data: Data, options: RunOptions, state: State | None = None) -> Run:
        before, y = state or State(self.smoothers.start), np.ascontiguousarray(data.values[:, 0])
        after, (mean, sd, marks) = self._sweep(before, y, data.first_row, gate=options.outliers)
        taken, errors = ~np.isnan(y) & (marks != k.SKIPPED), y - mean
        scores = np.divide(errors, sd, out=np.full(len(y), np.nan), where=sd > 0)
        counted = taken & (np.arange(len(y)) >= options.burn)
        with np.errstate(divide="ignore"):
            likelihood = -float(np.sum(np.log(sd[counted]) + (math.log(2 * math.pi) + scores[counted] ** 2) / 2))
        sections = {"predicted": Normal(mean, sd)}
        if options.parts("filtered") or options.parts("smoothed"):
            # The signal takes as much of an error as the next prediction does.
            signal = mean + np.clip(self._responses(after, 0, 2)[1], 0.0, 1.0) * np.where(taken, errors, 0.0)
            between = bridged(np.where(taken, signal, np.nan)) if taken.any() else signal
            sections |= {"filtered": Normal(signal, sd * ~taken), "smoothed": Normal(between, sd * ~taken)}
        return Run(
            after,
            likelihood if math.isfinite(likelihood) else None,
            counted[:, None],
            0,
            np.where(taken, errors, np.nan)[:, None],
            np.where(taken, scores, np.nan)[:, None],
            {name: Section({self.series_names[0]: each}) for name, each in sections.items() if options.parts(name)},
            outliers=tuple(
                Outlier(int(row), 0, float(scores[row]), bool(marks[row] == k.SKIPPED)) for row in np.flatnonzero(marks)
            ),
        )

    def _ahead(self, state: State, first_row: int, rows: int) -> Normal:
        phase = (first_row - state.gap) % self.cycle
        return Normal(*self._sweep(state, np.full(rows, np.nan), first_row, phase)[1][: k.MARK])

    def _responses(self, state: State, first_row: int, rows: int) -> Array:
        """The effect of a small error in the next row on the forecasts of it and of those after it."""
        nudge, y = 0.01 * state.x[k.SLOW_VOLATILITY] or 1.0, np.full(rows, np.nan)
        paths = []
        for value in (state.x[k.REFERENCE], state.x[k.REFERENCE] + nudge):
            y[0] = value
            paths.append(self._sweep(state, y, first_row)[1][k.EXPECTED])
        return np.concatenate(([1.0], (paths[1] - paths[0])[1:] / nudge))

    def forecast(self, state: State, future: Data, parts: frozenset[str]) -> Section:
        return Section({self.series_names[0]: self._ahead(state, future.first_row, len(future))})

    def simulate(
        self, rows: Data, rng: np.random.Generator, paths: int, state: State | None = None, latent: bool = False
    ) -> Paths:
        """Each row follows its forecast, and rows go together as the forecasts' responses to an error imply."""
        state, count = state or State(self.smoothers.start), len(rows)
        forecast, responses = self._ahead(state, rows.first_row, count), self._responses(state, rows.first_row, count)
        size = fft.next_fast_len(2 * count, real=True)
        spectra = fft.rfft(rng.standard_normal((paths, count)), size) * fft.rfft(responses, size)
        scores = fft.irfft(spectra, size)[:, :count] / np.sqrt(np.cumsum(responses**2))
        return Paths((forecast.mean + forecast.sd * scores)[:, :, None])

    def parameters(self, state: State | None) -> dict[str, Parameter]:
        """The general rule's spread at each step. Its weights are too many to list, and stand in the spec."""
        steps, table = self.rules[None]
        return {
            f"spread.{step:.0f}": Parameter(spread) for step, spread in zip(steps, table[:, -1].tolist(), strict=True)
        }

    def save_state(self, state: State) -> SavedState:
        return {"smoothers": state.x.tolist(), "gap": state.gap, "skips": state.skips}

    def load_state(self, saved: SavedState) -> State:
        x = np.array(saved["smoothers"], dtype=np.float64)
        if x.shape != self.smoothers.start.shape or not np.isfinite(x).all():
            raise ValueError("the smoothers do not match the model")
        if not all(isinstance(saved[name], int) and 0 <= saved[name] < 2**53 for name in ("gap", "skips")):
            raise ValueError("gap and skips must be counts")
        return State(x, saved["gap"], saved["skips"])
