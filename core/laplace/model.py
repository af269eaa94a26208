"""A filled model whose values follow a distribution about a linear Gaussian signal."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from core.arrays import Array, Mask
from core.data import Data
from core.distributions import Distribution, Normal
from core.errors import ModelError, Notice, NumericalError
from core.laplace import predictive
from core.laplace.densities import NEGATIVE_BINOMIAL, POISSON
from core.laplace.filtering import Filtered, filter_rows
from core.laplace.mode import Mode, balance, finite_mode
from core.laplace.observations import Observations, Pseudo
from core.laplace.signal import Signal
from core.laplace.smoothing import Smoother
from core.linear.model import LinearModel
from core.linear.rows import Rows
from core.linear.state import LinearState
from core.model import Model
from core.options import Outliers, RunOptions
from core.results import Outlier, Parameter, Paths, Run, SavedState, Section

_NO_POINT = np.empty(0)
_UNBOUNDED = Notice(
    "unbounded_signal",
    "Nothing bounds the signal where all values are zero, or all trials succeed, so there is no likelihood to give. "
    "Half a count is shared among those rows to keep the estimates finite.",
)
_NARROWER = (
    "To narrow it, shorten the horizon, drop the slope or bound the variances. "
    "For lumpy counts use negative_binomial, and for sparse demand tsb."
)
WIDE_SIGNAL = Notice(
    "wide_signal",
    "The rate is uncertain by a factor of over 350, so the forecast's upper limits may lie far above any count "
    f"seen. Its mean and sd come from that tail, and may be null. {_NARROWER}",
)
_WIDENING = Notice(
    "wide_signal",
    "The rate is uncertain by a factor of over 50, so the forecast's mean and upper limits may lie far above any "
    f"count seen. {_NARROWER}",
)
# By the signal's sd, widest first. At these, its exponential's mean is 90 and 7 times its median.
_WIDTHS = ((3.0, WIDE_SIGNAL), (2.0, _WIDENING))
_SURPRISE = 5.0  # in standard deviations, of one residual or of their mean
_CONTRADICTED = Notice(
    "model_contradicted",
    "These counts are far from what the model expected, and an update is then far from one run over all the rows. "
    "Fit again.",
)


class LaplaceModel(Model):
    """Three sets of pseudo-observations serve it.

    Those at the mode give the likelihood and the smoothed states. The filter's give all that may not look ahead,
    and the state after an update. Balanced ones give the smoothed series, and the state after a run from the start.
    """

    instead = "Leave out `distribution` to inspect its signal."

    def __init__(self, signal: Signal) -> None:
        self._signal, self._linear = signal, LinearModel(signal.gaussian)
        linear = self._linear
        self.spec, self.series_names, self.uses_time_step = linear.spec, linear.series_names, linear.uses_time_step
        self.state_names, self.component_names = linear.state_names, linear.component_names
        self._carried = [name for name in linear.inputs if name not in signal.own_inputs]
        self.inputs = tuple(dict.fromkeys([*self._carried, *signal.inputs]))
        self.outputs = frozenset(name for name in linear.outputs if not name.endswith(("gain", "series_covariance")))

    @cached_property
    def _readout(self) -> LinearModel:
        """The same system, with each series' signal as a component: a prediction that has no noise in it."""
        gaussian = self._signal.gaussian
        return LinearModel(replace(gaussian, components=dict(zip(gaussian.series, gaussian.signals(), strict=True))))

    def run(self, data: Data, options: RunOptions, state: LinearState | None = None) -> Run:
        if options.outliers and options.outliers.skip:
            raise ModelError(
                "A model with a distribution cannot skip outliers. Set action to flag, or let negative_binomial "
                "or student_t allow for them.",
                ("outliers",),
            )
        with np.errstate(all="ignore"):
            return self._run(data, options, state)

    def _run(self, data: Data, options: RunOptions, state: LinearState | None) -> Run:
        observations = self._signal.observations(data, _NO_POINT)
        smooth = self._smoother(data, observations, state)
        mode = finite_mode(smooth, observations)
        filtered = filter_rows(smooth, observations)
        forward = self._gaussian(data, filtered.pseudo, state, options, "predicted", "filtered")
        sections, end = dict(forward.sections), forward.state
        if "filtered.series" in options.include:
            sections["filtered"] = self._with_expected(sections["filtered"], observations)
        if options.parts("smoothed") - {"series"}:
            latent = replace(options, include=options.include - {"smoothed.series"})
            sections |= self._gaussian(data, mode.pseudo, state, latent, "smoothed").sections
        if state is None or "smoothed.series" in options.include:
            pseudo = balance(smooth, mode.observations, filtered.pseudo) if observations.counts else mode.pseudo
            whole = self._gaussian(data, pseudo, state, RunOptions(options.include & {"smoothed.series"}), "smoothed")
            end = whole.state if state is None else end
            if whole.sections:
                series = self._with_expected(whole.sections["smoothed"], observations).series
                sections["smoothed"] = replace(sections.get("smoothed", Section()), series=series)
        predicted, errors, scores = self._residuals(data, observations, filtered)
        if "predicted.series" in options.include:
            sections["predicted"] = replace(sections.get("predicted", Section()), series=predicted)
        end.filtered.runs[:] = filtered.runs
        likelihood = self._log_likelihood(mode, observations, data, options.burn, state)
        return Run(
            LinearState(end.filtered, {name: end.inputs[name] for name in self._carried}),
            likelihood,
            forward.counted,
            forward.diffuse,
            errors,
            scores,
            sections,
            outliers=_flagged(scores, options.outliers),
            warnings=(
                *(notice for notice in forward.warnings if notice.code == "diffuse_unresolved"),
                *[_UNBOUNDED] * (likelihood is None),
                *[_CONTRADICTED] * (state is not None and observations.counts and _surprising(scores)),
            ),
        )

    def forecast(self, state: LinearState, future: Data, parts: frozenset[str]) -> Section:
        with np.errstate(all="ignore"):
            observations = self._signal.observations(future.blank(), _NO_POINT, every_row=True)
            rows = self._signal.data(future, observations.blank())
            section = self._linear.forecast(state, rows, parts - {"series"}) if parts - {"series"} else Section()
            if "series" not in parts:
                return section
            signals = self._readout.forecast(state, rows, frozenset({"components"})).components or {}
            series = self._predictive(list(signals.values()), observations)
        if any(np.isinf(each.mean).any() for each in series):
            raise NumericalError("The forecast overflows. Use a shorter horizon or a stable model.", ("horizon",))
        pairs = zip(signals.values(), series, strict=True)
        spreads = np.concatenate([signal.sd[~(count.sd <= 1)] for signal, count in pairs])
        in_logs = observations.kind in (POISSON, NEGATIVE_BINOMIAL)
        wide = tuple(notice for sd, notice in _WIDTHS if in_logs and (spreads > sd).any())
        return replace(section, series=dict(zip(self.series_names, series, strict=True)), warnings=wide[:1])

    def totals(self, state: LinearState, future: Data, spans: Sequence[tuple[int, int]]) -> dict[str, Distribution]:
        totals = self._simulated_totals(state, future, spans)
        if not self._signal.spec.counts:
            return totals
        return {name: predictive.SampledCounts(total) for name, total in totals.items()}  # type: ignore[arg-type]

    open_totals = totals

    def simulate(
        self, rows: Data, rng: np.random.Generator, paths: int, state: LinearState | None = None, latent: bool = False
    ) -> Paths:
        with np.errstate(all="ignore"):
            given = self._signal.observations(rows.blank(), _NO_POINT, every_row=True)
            noiseless = Pseudo(given.values, np.zeros(given.values.shape))
            drawn = self._linear.simulate(self._signal.data(rows, noiseless), rng, paths, state, latent)
            series = predictive.draw(given.kind, drawn.series, np.nan_to_num(given.sizes), given.shape, rng)
        if not np.isfinite(series).all():
            raise NumericalError("The paths overflow: the model is explosive. Draw fewer rows.", ("model",))
        return replace(drawn, series=series)

    def admits(self, values: Array) -> Mask:
        if not self._signal.spec.counts:
            return super().admits(values)
        trials = self._signal.spec.trials
        return ~((values < 0) | (values % 1 > 0) | (values > (trials if isinstance(trials, int | float) else np.inf)))

    def parameters(self, state: LinearState) -> dict[str, Parameter]:
        return self._linear.parameters(state)

    def save_state(self, state: LinearState) -> SavedState:
        return self._linear.save_state(state)

    def load_state(self, saved: SavedState) -> LinearState:
        return self._linear.load_state(saved)

    def _smoother(self, data: Data, observations: Observations, state: LinearState | None) -> Smoother:
        present = Pseudo(observations.values, observations.blank().variances)
        rows, layout = Rows(self._signal.data(data, present), state.inputs if state else None), self._linear.layout
        return Smoother(layout, rows.system(layout, _NO_POINT), rows, state.filtered if state else None)

    def _gaussian(
        self, data: Data, pseudo: Pseudo, state: LinearState | None, options: RunOptions, *sections: str
    ) -> Run:
        include = frozenset(name for name in options.include if name.startswith(sections)) - {"predicted.series"}
        return self._linear.run(self._signal.data(data, pseudo), RunOptions(include, options.burn), state)

    def _log_likelihood(
        self, mode: Mode, observations: Observations, data: Data, burn: int, state: LinearState | None
    ) -> float | None:
        if mode.observations is not observations:
            return None
        if not observations.seen[:burn].any():
            return mode.log_likelihood
        early = self._signal.observations(rows := data.rows(0, burn), _NO_POINT)
        burnt = self._log_likelihood(finite_mode(self._smoother(rows, early, state), early), early, rows, 0, state)
        return None if burnt is None else mode.log_likelihood - burnt

    def _with_expected(self, section: Section, given: Observations) -> Section:
        signals = zip((section.series or {}).items(), given.sizes.T, strict=True)
        series = {name: predictive.expected(given.kind, signal, sizes) for (name, signal), sizes in signals}
        return replace(section, series=series)

    def _predictive(self, signals: Sequence[Distribution], given: Observations) -> list[predictive.Predictive]:
        pairs = zip(signals, given.sizes.T, strict=True)
        return [predictive.predictive(given.kind, signal, sizes, given.shape) for signal, sizes in pairs]

    def _residuals(
        self, data: Data, given: Observations, filtered: Filtered
    ) -> tuple[dict[str, Distribution], Array, Array]:
        """The one-step predictions, errors and scores. A row's uniforms depend on its number alone."""
        signals = [Normal(*moments) for moments in zip(filtered.mean.T, np.sqrt(filtered.variance.T), strict=True)]
        predicted = self._predictive(signals, given)
        stream = np.random.PCG64(0).advance(data.first_row * len(signals))
        uniforms = np.random.Generator(stream).random(given.values.shape)
        scores = [each.scores(y, u) for each, y, u in zip(predicted, given.values.T, uniforms.T, strict=True)]
        errors = given.values - np.column_stack([each.mean for each in predicted])
        named: dict[str, Distribution] = dict(zip(self.series_names, predicted, strict=True))
        return named, np.where(np.isinf(errors), np.nan, errors), np.column_stack(scores)


def _surprising(scores: Array) -> bool:
    pooled = np.nansum(scores, axis=0) / np.sqrt(np.isfinite(scores).sum(axis=0))
    return bool((np.abs(np.vstack([scores, pooled])) > _SURPRISE).any())


def _flagged(scores: Array, rule: Outliers | None) -> tuple[Outlier, ...]:
    places = np.argwhere(np.abs(scores) > rule.threshold).tolist() if rule else []
    return tuple(Outlier(row, series, float(scores[row, series]), False) for row, series in places)
