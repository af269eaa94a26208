"""A filled ensemble for one series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.arrays import Array, Mask
from core.data import Data
from core.distributions import Distribution, Normal
from core.errors import ModelError, Notice, NumericalError, relocated
from core.model import Model
from core.models.ensemble import components
from core.models.ensemble.blend import ONE_SD_BELOW, Blend, centre_and_width, pool
from core.models.ensemble.spec import EnsembleSpec
from core.options import RunOptions
from core.results import ModelState, Outlier, Parameter, Paths, Run, SavedState, Section
from core.shapes import Hurdle
from core.spec import Spec, filled
from core.transforms.scales import scale_of

_SIGNALS = ("filtered", "smoothed")
_OUT_OF_RANGE = Notice(
    "out_of_range",
    "Some values lie outside the range that a member's transform allows, and it skipped them. Fit again.",
)
_NEGATIVE = Notice("negative_values", "The series now has negative values, so its forecasts no longer stop at zero.")


@dataclass(frozen=True)
class State:
    """The members' states, the rows since the last value, and whether any value so far was negative."""

    members: tuple[ModelState, ...]
    gap: int = 0
    negative: bool = False


def member_path(index: int) -> tuple[str | int, ...]:
    return ("model", "members", index, "model")


def usable(member: Spec | Model, data: Data) -> Data:
    """The data without the values that lie outside a member's domain, or at which one of its inputs has a gap."""
    if isinstance(member, Model):
        kept, inputs = member.admits(data.values), member.inputs
    else:
        kept = scale_of(member.transform).admits(data.values) if member.transform else np.ones(data.values.shape, bool)
        inputs = member.input_names()
    for name in data.inputs.keys() & inputs:
        kept &= ~np.isnan(data.inputs[name])[:, None]
    return data if kept.all() else data.with_values(np.where(kept, data.values, np.nan))


def by_member(parameters: Sequence[Mapping[str, Parameter]]) -> dict[str, Parameter]:
    return {f"members.{i}.{key}": value for i, own in enumerate(parameters, 1) for key, value in own.items()}


class Ensemble(Model):
    instead = "Inspect its members one at a time."

    def __init__(self, spec: EnsembleSpec, members: Sequence[Model], weights: Sequence[float]) -> None:
        self.blend, self.members = Blend(spec, weights), tuple(members)
        entries = [{"model": member.spec, "weight": weight} for member, weight in zip(members, weights, strict=True)]
        self.spec = filled(replace(spec, members=None, combination=self.blend.combination)) | {"members": entries}
        self.uses_time_step = all(member.uses_time_step for member in members)
        self.series_names = members[0].series_names
        for i, member in enumerate(members):
            if member.series_names != self.series_names[:1]:
                raise ModelError("Every member must be a model of the same one series.", member_path(i))
        self.inputs = tuple(dict.fromkeys(name for member in members for name in member.inputs))
        signals = {f"{section}.series" for section in _SIGNALS}
        offered = {name for member in members for name in member.outputs & signals}
        offered |= {"smoothed.components"} if "smoothed.series" in offered else set()
        self.outputs = frozenset({"predicted.series", "forecast.series", "forecast.components", "residuals", *offered})
        self.periods, self.nested = spec.periods or (), self.members
        self.component_names = components.names(self.periods)

    def run(self, data: Data, options: RunOptions, state: State | None = None) -> Run:
        state = state or State((None,) * len(self.members))
        y, name = data.values[:, 0], self.series_names[0]
        runs, warnings = self._run_members(data, options, state)
        flagged, skipped = self._marks(runs, len(y))
        taken = ~np.isnan(y) & ~skipped
        last = np.maximum.accumulate(np.concatenate(([-1 - state.gap], np.where(taken, np.arange(len(y)), -np.inf))))
        steps = np.arange(float(len(y))) - last[:-1]
        negative = state.negative or bool((y[taken] < 0).any())
        pooled = self.blend.pool([centre_and_width(only_series(run.sections["predicted"])) for run in runs])
        predicted = self.blend.shape(pooled, steps, self.blend.floored and not negative)
        with np.errstate(divide="ignore", invalid="ignore"):
            errors, density = y - predicted.mean, predicted.log_density(y)
            scores = np.where(predicted.sd > 0, errors / predicted.sd, np.nan)
        included = taken & (np.arange(len(y)) >= options.burn)
        counted = included & np.isfinite(errors)
        likelihood = float(density[counted].sum())
        sections = {"predicted": Section({name: predicted.plainest()})} if options.parts("predicted") else {}
        for section in _SIGNALS:
            if options.parts(section):
                sections[section] = self._section(self._signal(runs, section, not negative), options.parts(section))
        if self.blend.floored and negative and not state.negative:
            warnings.append(_NEGATIVE)
        return Run(
            State(tuple(run.state for run in runs), int(len(y) - 1 - last[-1]), negative),
            likelihood if np.isfinite(likelihood) else None,
            counted[:, None],
            int(np.count_nonzero(included & ~counted)),
            np.where(taken, errors, np.nan)[:, None],
            np.where(taken, scores, np.nan)[:, None],
            sections,
            outliers=tuple(Outlier(int(i), 0, float(scores[i]), bool(skipped[i])) for i in np.flatnonzero(flagged)),
            warnings=tuple(dict.fromkeys(warnings)),
        )

    def forecast(self, state: State, future: Data, parts: frozenset[str]) -> Section:
        series, extent = self._forecast(state, future), components.rows_needed(self.periods)
        if "components" not in parts:
            return Section({self.series_names[0]: series})
        # Seasons show only over some cycles, so the forecast is carried further where it can be.
        further = len(future) < extent and not self.inputs and future.elapsed is None
        means = (self._forecast(state, future.rows(0, 0).following(extent)) if further else series).mean
        return self._section(series, parts, means, past=False)

    def _section(
        self, series: Distribution, parts: frozenset[str], means: Array | None = None, past: bool = True
    ) -> Section:
        found = None
        if "components" in parts:
            found = components.components(series.mean if means is None else means, self.periods, past, len(series.mean))
        return Section({self.series_names[0]: series} if "series" in parts else None, components=found)

    def _forecast(self, state: State, future: Data) -> Distribution:
        estimates = self._estimates(state, future)
        pooled = self.blend.pool(estimates)
        shape = self.blend.shape(pooled, _steps(state, future), self.blend.floored and not state.negative)
        if np.isinf(shape.sd).any() or (np.isnan(pooled.centre) & np.isinf(estimates).any(axis=(0, 1))).any():
            raise NumericalError("The forecast overflows. Ask for a shorter horizon.", ("horizon",))
        return shape.plainest()

    def simulate(
        self, rows: Data, rng: np.random.Generator, paths: int, state: State | None = None, latent: bool = False
    ) -> Paths:
        """Each path follows one member, drawn by weight. After a run it is then mapped to the ensemble's forecast."""
        weights, estimates = self.blend.weights, self._estimates(state, rows) if state else []
        if state and (lasting := weights * ~np.isinf(estimates).any(axis=(1, 2))).any():
            weights = lasting / lasting.sum()  # no path follows a member that overflows, if another can be followed
        chosen = rng.choice(len(self.members), paths, p=weights)
        drawn = np.empty((paths, len(rows)))
        for i in np.unique(chosen).tolist():
            with relocated(("model",), member_path(i)):
                count, start = int(np.count_nonzero(chosen == i)), state.members[i] if state else None
                drawn[chosen == i] = self.members[i].simulate(rows, rng, count, start).series[:, :, 0]
        if state is None:
            return Paths((np.maximum(drawn, 0.0) if self.blend.floored else drawn)[:, :, None])
        for i in np.unique(chosen).tolist():
            (forecast,) = self.members[i].forecast_series(state.members[i], rows)
            drawn[chosen == i] = _scores(drawn[chosen == i], forecast, rng)
        pooled, steps = self.blend.pool(estimates), _steps(state, rows)
        own, disagreement = self.blend.spreads(pooled, steps)
        # Which member is right does not change along a path, so the disagreement takes one draw a path.
        angle = np.arctan2(disagreement, own)
        scores = np.cos(angle) * drawn + np.sin(angle) * rng.standard_normal((paths, 1))
        shape = self.blend.shape(pooled, steps, self.blend.floored and not state.negative)
        return Paths(shape.draws(scores, rng)[:, :, None])

    def parameters(self, state: State) -> dict[str, Parameter]:
        return by_member([member.parameters(part) for member, part in zip(self.members, state.members, strict=True)])

    def save_state(self, state: State) -> SavedState:
        members = [member.save_state(part) for member, part in zip(self.members, state.members, strict=True)]
        return {"members": members, "gap": state.gap, "negative": state.negative}

    def load_state(self, saved: SavedState) -> State:
        members = tuple(member.load_state(part) for member, part in zip(self.members, saved["members"], strict=True))
        if not (isinstance(saved["gap"], int) and 0 <= saved["gap"] < 2**53 and isinstance(saved["negative"], bool)):
            raise ValueError("gap must be a count of rows, and negative true or false")
        return State(members, saved["gap"], saved["negative"])

    def _run_members(self, data: Data, options: RunOptions, state: State) -> tuple[list[Run], list[Notice]]:
        wanted = frozenset({"predicted.series", *(f"{each}.series" for each in _SIGNALS if options.parts(each))})
        runs, warnings = [], []
        for i, member in enumerate(self.members):
            rows = usable(member, data)
            if not member.admits(data.values).all():
                warnings.append(_OUT_OF_RANGE)
            with relocated(("model",), member_path(i)):
                runs.append(member.run(rows, replace(options, include=wanted & member.outputs), state.members[i]))
        # One member's exact fit is not the ensemble's.
        exact = all(run.log_likelihood is None for run in runs)
        return runs, warnings + [
            notice for run in runs for notice in run.warnings if exact or notice.code != "exact_fit"
        ]

    def _marks(self, runs: Sequence[Run], rows: int) -> tuple[Mask, Mask]:
        """Each member gates the values itself. These rows were flagged, and skipped, by half the weight or more."""
        votes = np.zeros((2, rows))
        for run, weight in zip(runs, self.blend.weights, strict=True):
            for outlier in run.outliers:
                votes[: 1 + outlier.skipped, outlier.row] += weight
        return votes[0] > 0.5 - 1e-9, votes[1] > 0.5 - 1e-9

    def _signal(self, runs: Sequence[Run], section: str, nonnegative: bool) -> Distribution:
        having = [i for i, run in enumerate(runs) if section in run.sections]
        estimates = np.array([centre_and_width(only_series(runs[i].sections[section])) for i in having])
        pooled = pool(estimates[:, 0], estimates[:, 1], self.blend.weights[having], self.blend.combination)
        centre = np.maximum(pooled.centre, 0.0) if self.blend.floored and nonnegative else pooled.centre
        return Normal(centre, np.hypot(pooled.width, pooled.scatter))

    def _estimates(self, state: State, future: Data) -> list[Array]:
        estimates = []
        for i, member in enumerate(self.members):
            with relocated(("model",), member_path(i)):
                estimates.append(_until_overflow(member, state.members[i], future))
        return estimates


def only_series(section: Section) -> Distribution:
    (distribution,) = (section.series or {}).values()
    return distribution


def _steps(state: State, future: Data) -> Array:
    return state.gap + np.arange(1.0, len(future) + 1)


def _until_overflow(member: Model, state: ModelState, future: Data) -> Array:
    """A member's centres and widths. If it overflows they are infinite from some row on, where the others go alone."""
    estimates, rows = np.full((2, len(future)), np.inf), len(future)
    while rows:
        try:
            estimates[:, :rows] = centre_and_width(member.forecast_series(state, future.rows(0, rows))[0])
            break
        except NumericalError:
            rows //= 2
    return estimates


def _scores(draws: Array, forecast: Distribution, rng: np.random.Generator) -> Array:
    """Draws as standard normal scores, exactly so if the forecast is normal or a shifted lognormal."""
    if isinstance(forecast, Hurdle):  # its steps are all but independent, and its zeros have no score
        return rng.standard_normal(draws.shape)
    low, middle, high = (forecast.quantile(p) for p in (ONE_SD_BELOW, 0.5, 1 - ONE_SD_BELOW))
    with np.errstate(divide="ignore", invalid="ignore"):
        bend = np.log((high - middle) / (middle - low))
        plain = (draws - middle) / (high - middle)
        scores = np.where(np.abs(bend) > 1e-6, np.log1p(np.maximum(plain * np.expm1(bend), -1.0)) / bend, plain)
    return np.clip(np.nan_to_num(scores), -8.0, 8.0)
