"""Any model of one series, applied on a transformed scale."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize

from core.data import Data
from core.distributions import Distribution
from core.errors import DataError, ModelError, NumericalError, StatecastError
from core.model import Fit, Model
from core.options import FitOptions, RunOptions
from core.results import Parameter, Paths, Run, Section
from core.spec import SpecDict
from core.transforms.restored import Restored
from core.transforms.scales import Logarithm, scale_of

PATH = ("model", "transform")
_KEY = "transform.box_cox"
# What a search over forms settles. It is held while the power moves, or the profile would compare likelihoods
# of different numbers of values.
_FORM_FIELDS = "order", "seasonal_order", "constant", "period", "periods", "error", "trend", "seasonal"
_POWERS = -1.0, 2.0
_POWER_TOLERANCE, _CURVATURE_STEP = 1e-4, 0.05


class TransformedModel(Model):
    """Series and the likelihood are on the data's scale; states, components and errors stay on `inner`'s."""

    def __init__(self, inner: Model, transform: Any) -> None:
        if len(inner.series_names) > 1:
            raise ModelError("A transform applies to a model of one series. Send the series one at a time.", PATH)
        if has_free_power(transform):
            raise ModelError(
                "The power is free, and there are no data to estimate it from. Give it a number.", (*PATH, "box_cox")
            )
        self.inner, self.scale, self.spec = inner, scale_of(transform), {**inner.spec, "transform": transform}
        self.series_names, self.state_names = inner.series_names, inner.state_names
        self.component_names, self.inputs = inner.component_names, inner.inputs
        self.uses_time_step = inner.uses_time_step
        self.outputs = frozenset(name for name in inner.outputs if not name.endswith(".series_covariance"))

    def run(self, data: Data, options: RunOptions, state: Any = None) -> Run:
        run = self.inner.run(self.scale.apply(data), options, state)
        value = run.log_likelihood
        if value is not None:
            value += float(self.scale.log_slope(data.values[run.counted]).sum())
        sections = {name: self._restored(section) for name, section in run.sections.items()}
        return replace(
            run, log_likelihood=value if value is not None and np.isfinite(value) else None, sections=sections
        )

    def forecast(self, state: Any, future: Data, parts: frozenset[str]) -> Section:
        return self._restored(self.inner.forecast(state, future, parts))

    def totals(self, state: Any, future: Data, spans: Sequence[tuple[int, int]]) -> dict[str, Distribution]:
        """Simulated, but for the mean, which is the sum of the steps' own."""
        ((name, steps),) = (self.forecast(state, future, frozenset({"series"})).series or {}).items()
        total = super().totals(state, future, spans)[name]
        total.mean = np.array([steps.mean[start:stop].sum() for start, stop in spans])
        total.sd = np.where([np.isnan(steps.sd[start:stop]).any() for start, stop in spans], np.nan, total.sd)
        return {name: total}

    def simulate(
        self, rows: Data, rng: np.random.Generator, paths: int, state: Any = None, latent: bool = False
    ) -> Paths:
        drawn = self.inner.simulate(rows, rng, paths, state, latent)
        with np.errstate(all="ignore"):
            series = self.scale.inverse(drawn.series)
        if not np.isfinite(series).all():
            raise NumericalError(
                "Some paths have no finite value on the data's scale. Draw fewer rows, or use a higher power.", PATH
            )
        return replace(drawn, series=series)

    def parameters(self, state: Any) -> dict[str, Parameter]:
        return self.inner.parameters(state) | _given_power(self.spec["transform"])

    def save_state(self, state: Any) -> dict[str, Any]:
        return self.inner.save_state(state)

    def load_state(self, saved: Mapping[str, Any]) -> Any:
        return self.inner.load_state(saved)

    def _restored(self, section: Section) -> Section:
        if section.series is None:
            return section
        return replace(section, series={name: Restored(base, self.scale) for name, base in section.series.items()})


def _given_power(transform: Any) -> dict[str, Parameter]:
    return {_KEY: Parameter(transform["box_cox"])} if transform != "log" and "box_cox" in transform else {}


def has_free_power(transform: Any) -> bool:
    """A null power may have been dropped along with the other nulls, which leaves {}."""
    if transform == "log" or transform.get("lower") is not None or transform.get("upper") is not None:
        return False
    return not isinstance(transform.get("box_cox"), int | float)


def estimate_transformed(
    estimate: Callable[[SpecDict, Data, FitOptions], Fit],
    spec: SpecDict,
    transform: Any,
    data: Data,
    options: FitOptions,
) -> Fit:
    """`estimate` fits `spec`, which has no transform."""

    def fit_with(filled: Any, options: FitOptions, spec: SpecDict = spec) -> Fit:
        fit = estimate(spec, scale_of(filled).apply(data), options)
        return replace(fit, model=TransformedModel(fit.model, filled), parameters=fit.parameters | _given_power(filled))

    if not has_free_power(transform):
        return fit_with(transform, options)
    Logarithm().apply(data)
    rough = replace(options, standard_errors=False, include=frozenset())
    form: dict[str, Any] = {}

    def fitted(power: float) -> Model:
        model = fit_with({"box_cox": power}, rough, {**spec, **form}).model
        if not form and model.spec["type"] == spec["type"]:
            form.update({field: model.spec[field] for field in _FORM_FIELDS if field in model.spec})
        return model

    power = _profile(fitted, transform.get("box_cox") or {}, data, options)
    fit = fit_with({"box_cox": power.value}, options)
    return replace(fit, parameters=fit.parameters | {_KEY: power}, free_parameters=fit.free_parameters + 1)


def _profile(fitted: Callable[[float], Model], slot: SpecDict, data: Data, options: FitOptions) -> Parameter:
    """The power with the highest profile likelihood, and its standard error from the profile's curvature."""
    given = [slot[key] for key in ("lower", "start", "upper") if slot.get(key) is not None]
    lower = min([_POWERS[0], *(value - 1 for value in given)]) if slot.get("lower") is None else slot["lower"]
    upper = max([_POWERS[1], *(value + 1 for value in given)]) if slot.get("upper") is None else slot["upper"]
    tried: dict[float, float] = {}
    failures: list[StatecastError] = []

    def deviance(power: float) -> float:
        if power not in tried and not (tried and options.out_of_time()):
            try:
                value = fitted(float(power)).run(data, RunOptions(burn=options.burn)).log_likelihood
                tried[power] = -1e300 if value is None else -2 * value
            except (DataError, NumericalError) as error:
                failures.append(error)
        return tried.get(power, 1e300)

    deviance(float(np.clip(1.0 if slot.get("start") is None else slot["start"], lower, upper)))
    with np.errstate(all="ignore"):
        optimize.minimize_scalar(deviance, bounds=(lower, upper), method="bounded", options={"xatol": _POWER_TOLERANCE})
    if not tried:
        raise failures[0]
    best = min(tried, key=tried.__getitem__)
    for edge in (lower, upper):
        if abs(best - edge) < 10 * _POWER_TOLERANCE:
            return Parameter(float(edge), None, False, True)
    if not options.standard_errors or abs(tried[best]) == 1e300:
        return Parameter(float(best), None, False)
    rise = deviance(best + _CURVATURE_STEP) + deviance(best - _CURVATURE_STEP) - 2 * tried[best]
    return Parameter(float(best), _CURVATURE_STEP * (2 / rise) ** 0.5 if 0 < rise < 1e200 else None, False)
