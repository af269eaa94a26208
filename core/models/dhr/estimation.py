"""Fitting a dynamic harmonic regression: periods and ratios from the spectrum, then the filter's likelihood."""

from dataclasses import replace

import numpy as np

from core.arrays import Array
from core.data import Data
from core.errors import DataError, ModelError, Notice
from core.estimation.search import not_converged
from core.linear.family import linear_family
from core.model import Family, Fit
from core.models.dhr.empirical import Empirical, empirical_spectrum, peak_periods
from core.models.dhr.spectral import LARGEST_RATIO, Ratios, Shapes, fit_ratios, shapes
from core.models.dhr.system import DhrSpec, HarmonicRegression, check, define
from core.options import FitOptions
from core.results import Parameter
from core.spec import SpecDict
from core.statistics.seasons import find_periods

_LINEAR = linear_family(DhrSpec, define, model=HarmonicRegression)
_NO_PERIODS = Notice("no_periods", "The spectrum has no clear peak, so the model is a trend and noise. Give periods.")


def estimate(spec: DhrSpec, data: Data, options: FitOptions) -> Fit:
    check(spec, options.limits)
    values, warnings = data.values[:, 0], []
    spectrum = None
    if spec.periods is None:
        periods, spectrum = _found_periods(spec, values)
        spec, warnings = replace(spec, periods=tuple(periods)), [] if periods else [_NO_PERIODS]
    free = sum(not ratio.fixed for ratio in spec.ratios())
    if not free and "spectrum" not in options.include:
        return _LINEAR.estimate(spec, data, options)
    if free:
        _check_estimable(spec, values, free)
    spectrum = spectrum or empirical_spectrum(values, spec.ar_order, spec.periods or ())
    if spectrum is not None and spectrum.order:
        spec = replace(spec, ar_order=spectrum.order)
    model = shapes(spec.periods or (), *spec.orders, len(values))
    fit = _fit(spec, data, options, model, spectrum) if free else _LINEAR.estimate(spec, data, options)
    extras = {"spectrum": _spectra(fit.model.spec, model, spectrum)} if "spectrum" in options.include else {}
    return replace(fit, warnings=(*warnings, *fit.warnings), extras=extras)


def _found_periods(spec: DhrSpec, values: Array) -> tuple[list[float], Empirical | None]:
    seasons = find_periods(values)
    spectrum = empirical_spectrum(values, spec.ar_order, seasons)
    return ([] if spectrum is None else peak_periods(spectrum, seasons)), spectrum


def _check_estimable(spec: DhrSpec, values: Array, free: int) -> None:
    if spec.variance.upper == 0:
        message = "With a variance of 0 the ratios have no effect. Give a positive variance, or leave it free."
        raise ModelError(message, ("model", "variance"))
    count, states = int(np.count_nonzero(~np.isnan(values))), spec.states
    if count <= states + free:
        raise DataError(
            f"The series is too short for this model: it has {count:,} values and needs at least "
            f"{states + free + 1:,}, for {states} states, {free} ratios and the variance. "
            "Send more, or use fewer periods.",
            ("series",),
        )


def _fit(spec: DhrSpec, data: Data, options: FitOptions, model: Shapes, spectrum: Empirical | None) -> Fit:
    """The spectral fit, which maximum likelihood then takes as its start."""
    slots = spec.ratios()
    bounds = np.array([(slot.lower, slot.upper, slot.start) for slot in slots], dtype=np.float64).T
    ratios = Ratios(bounds[0], 0.0)
    if spectrum is not None:
        level = spec.variance.value / spectrum.variance if spec.variance.fixed else None
        ratios = fit_ratios(model, spectrum.relative(model.frequencies), bounds, level, options.max_iterations)
    held = tuple(slot.at(value) for slot, value in zip(slots, ratios.values.tolist(), strict=True))
    fit = _LINEAR.estimate(replace(spec, nvr=held), data, options)
    if spec.method == "likelihood" and (variance := fit.parameters["variance"].value) > 0:
        return _LINEAR.estimate(_started(spec, ratios.values, variance, model), data, options)
    found = {
        slot.key: Parameter(ratio.value, None, False, ratio.value in (slot.lower, slot.upper, LARGEST_RATIO))
        for slot, ratio in zip(slots, held, strict=True)
        if not slot.fixed
    }
    stalled = () if ratios.converged or not fit.converged else (not_converged(options, ratios.iterations),)
    return Fit(
        fit.model,
        fit.parameters | found,
        fit.free_parameters + len(found),
        fit.converged and ratios.converged,
        fit.iterations + ratios.iterations,
        (*fit.warnings, *stalled),
        log_likelihood=fit.log_likelihood,
    )


def _started(spec: DhrSpec, ratios: Array, variance: float, model: Shapes) -> DhrSpec:
    """The spec with starts where the user gave none. A ratio starts where it is felt, and leaves room for noise."""
    shrink = min(1.0, 100 / max(ratios.max(), 1.0))
    starts = [variance / shrink, *np.maximum(ratios * shrink, 1 / model.columns.max(axis=0)).tolist()]
    noise, *nvr = (
        replace(slot, start=min(max(start, slot.lower), slot.upper)) if slot.start is None else slot
        for slot, start in zip((spec.variance, *spec.ratios()), starts, strict=True)
    )
    return replace(spec, variance=noise, nvr=tuple(nvr))


def _spectra(filled: SpecDict, model: Shapes, spectrum: Empirical | None) -> dict[str, Array]:
    frequencies = model.frequencies
    empirical = np.zeros(len(frequencies)) if spectrum is None else spectrum.relative(frequencies) * spectrum.variance
    fitted = filled["variance"] * model.spectrum(np.array(filled["nvr"]))
    return {"frequency": frequencies, "empirical": empirical, "fitted": fitted}


FAMILY = Family(DhrSpec, estimate, _LINEAR.build)
