"""Fitting a model on a transformed scale, and the power of a Box-Cox transform by its profile likelihood."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import optimize

from core.data import Data
from core.errors import DataError, NumericalError, StatecastError
from core.model import Family, Fit, Model, S
from core.options import FitOptions, RunOptions
from core.results import Parameter
from core.slots import Slot
from core.spec import PowerOrBounds, Transform, read
from core.transforms.model import TransformedModel
from core.transforms.scales import scale_of

_POWERS = -1.0, 2.0  # the range of R's forecast::BoxCox.lambda
_POWER_TOLERANCE, _CURVATURE_STEP = 1e-4, 0.05


def estimate_transformed(family: Family[S], spec: S, data: Data, options: FitOptions) -> Fit:
    """The family's fit, on the scale of the spec's transform if it has one."""

    def fit_with(spec: S, transform: Transform, options: FitOptions) -> Fit:
        scale = scale_of(transform)
        fit = family.estimate(replace(spec, transform=transform), scale.apply(data, scale.inside(data)[0]), options)
        model = TransformedModel(fit.model, transform)
        return replace(fit, model=model, parameters=fit.parameters | model.power)

    if (transform := spec.transform) is None:
        return family.estimate(spec, data, options)
    if transform == "log" or not transform.is_power or transform.box_cox.fixed:
        return fit_with(spec, transform, options)
    scale_of(transform).inside(data)  # refuses a value that some power could not take
    slot, rough, held = transform.box_cox, replace(options, standard_errors=False, include=frozenset()), spec

    def fitted(power: float) -> Model:
        """The first fit's form is held, or the profile would compare likelihoods of different values."""
        nonlocal held
        model = fit_with(held, PowerOrBounds(box_cox=slot.at(power)), rough).model
        if held is spec and spec.form:
            chosen = read(family.spec, model.spec)
            held = replace(spec, **{name: getattr(chosen, name) for name in spec.form})
        return model

    power = _profile(fitted, slot, data, options)
    fit = fit_with(spec, PowerOrBounds(box_cox=slot.at(power.value)), options)
    return replace(fit, parameters=fit.parameters | {slot.key: power}, free_parameters=fit.free_parameters + 1)


def _profile(fitted: Callable[[float], Model], slot: Slot, data: Data, options: FitOptions) -> Parameter:
    """The power with the highest profile likelihood, and its standard error from the profile's curvature."""
    given = [value for value in (slot.lower, slot.start, slot.upper) if value is not None and math.isfinite(value)]
    lower = min([_POWERS[0], *(value - 1 for value in given)]) if slot.lower == -math.inf else slot.lower
    upper = max([_POWERS[1], *(value + 1 for value in given)]) if slot.upper == math.inf else slot.upper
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

    deviance(float(np.clip(1.0 if slot.start is None else slot.start, lower, upper)))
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
