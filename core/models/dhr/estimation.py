"""Fitting a dynamic harmonic regression: periods and ratios from the spectrum, then the filter's likelihood."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from core.arrays import Array
from core.data import Data
from core.errors import DataError, ModelError, Notice
from core.estimation.search import not_converged
from core.linear.family import linear_family
from core.linear.slots import is_fixed
from core.model import Family, Fit, Spec
from core.models.dhr.empirical import Empirical, empirical_spectrum, peak_periods
from core.models.dhr.spectral import LARGEST_RATIO, Ratios, Shapes, fit_ratios, shapes
from core.models.dhr.system import HarmonicRegression, check, count_states, define, orders
from core.options import FitOptions
from core.results import Parameter
from core.statistics.seasons import find_periods

_LINEAR = linear_family(define, model=HarmonicRegression)
_NO_PERIODS = Notice("no_periods", "The spectrum has no clear peak, so the model is a trend and noise. Give periods.")


def estimate(spec: Spec, data: Data, options: FitOptions) -> Fit:
    check(spec, options.limits)
    values, warnings = data.values[:, 0], []
    spectrum = None
    if spec.get("periods") is None:
        periods, spectrum = _found_periods(spec, values)
        spec, warnings = {**spec, "periods": periods}, [] if periods else [_NO_PERIODS]
    slots = _ratio_slots(spec)
    free = int((slots[0] < slots[1]).sum())
    if not free and "spectrum" not in options.include:
        return _LINEAR.estimate(spec, data, options)
    if free:
        _check_estimable(spec, values, free)
    spectrum = spectrum or empirical_spectrum(values, spec.get("ar_order"), spec["periods"])
    if spectrum is not None and spectrum.order:
        spec = {**spec, "ar_order": spectrum.order}
    model = shapes(spec["periods"], *orders(spec), len(values))
    fit = _fit(spec, data, options, model, spectrum, slots) if free else _LINEAR.estimate(spec, data, options)
    extras = {"spectrum": _spectra(fit.model.spec, model, spectrum)} if "spectrum" in options.include else {}
    return replace(fit, warnings=(*warnings, *fit.warnings), extras=extras)


def _found_periods(spec: Spec, values: Array) -> tuple[list[float], Empirical | None]:
    seasons = find_periods(values)
    spectrum = empirical_spectrum(values, spec.get("ar_order"), seasons)
    return ([] if spectrum is None else peak_periods(spectrum, seasons)), spectrum


def _ratio_slots(spec: Spec) -> Array:
    """(3, ratios) of lower bounds, upper bounds and starts."""
    columns = []
    for index, slot in enumerate(spec.get("nvr") or [None] * (len(spec["periods"]) + 1)):
        written: Spec = {"lower": slot, "upper": slot} if is_fixed(slot) else slot or {}
        given = {"lower": 0.0, "upper": math.inf, "start": math.nan}
        given |= {name: value for name, value in written.items() if value is not None}
        if given["upper"] < 0 or given["start"] < 0:
            raise ModelError("A ratio of variances cannot be negative.", ("model", "nvr", index))
        columns.append((max(given["lower"], 0.0), given["upper"], given["start"]))
    return np.array(columns, dtype=np.float64).T


def _check_estimable(spec: Spec, values: Array, free: int) -> None:
    if spec.get("variance") == 0:
        message = "With a variance of 0 the ratios have no effect. Give a positive variance, or leave it free."
        raise ModelError(message, ("model", "variance"))
    count, states = int(np.count_nonzero(~np.isnan(values))), count_states(spec, spec["periods"])
    if count <= states + free:
        raise DataError(
            f"The series is too short for this model: it has {count:,} values and needs at least "
            f"{states + free + 1:,}, for {states} states, {free} ratios and the variance. "
            "Send more, or use fewer periods.",
            ("series",),
        )


def _fit(spec: Spec, data: Data, options: FitOptions, model: Shapes, spectrum: Empirical | None, slots: Array) -> Fit:
    """The spectral fit, which maximum likelihood then takes as its start."""
    by_likelihood = spec.get("method") == "likelihood"
    ratios = Ratios(slots[0], 0.0)
    if spectrum is not None:
        level = spec["variance"] / spectrum.variance if is_fixed(spec.get("variance")) else None
        ratios = fit_ratios(model, spectrum.relative(model.frequencies), slots, level, options.max_iterations)
    fit = _LINEAR.estimate({**spec, "nvr": ratios.values.tolist()}, data, options)
    if by_likelihood and fit.model.spec["variance"] > 0:
        return _LINEAR.estimate(_started(spec, slots, ratios.values, fit.model.spec["variance"], model), data, options)
    lower, upper, _ = slots
    found = {
        f"nvr.{index + 1}": Parameter(value, None, False, value in (lower[index], upper[index], LARGEST_RATIO))
        for index, value in enumerate(ratios.values.tolist())
        if lower[index] < upper[index]
    }
    stalled = () if ratios.converged or not fit.converged else (not_converged(options, ratios.iterations),)
    return Fit(
        fit.model,
        fit.parameters | found,
        fit.free_parameters + len(found),
        fit.converged and ratios.converged,
        fit.iterations + ratios.iterations,
        (*fit.warnings, *stalled),
    )


def _started(spec: Spec, slots: Array, ratios: Array, variance: float, model: Shapes) -> Spec:
    """The spec with starts where the user gave none. A ratio starts where it is felt, and leaves room for noise."""
    lower, upper, given = slots
    shrink = min(1.0, 100 / max(ratios.max(), 1.0))
    starts = np.where(np.isnan(given), np.maximum(ratios * shrink, 1 / model.columns.max(axis=0)), given)
    nvr = [
        low if low == high else {"lower": low, "upper": high if high < math.inf else None, "start": start}
        for low, high, start in zip(lower.tolist(), upper.tolist(), np.clip(starts, lower, upper).tolist(), strict=True)
    ]
    slot = spec.get("variance")
    return {**spec, "nvr": nvr, "variance": slot if is_fixed(slot) else {"start": variance / shrink, **(slot or {})}}


def _spectra(filled: Spec, model: Shapes, spectrum: Empirical | None) -> dict[str, Any]:
    frequencies = model.frequencies
    empirical = np.zeros(len(frequencies)) if spectrum is None else spectrum.relative(frequencies) * spectrum.variance
    fitted = filled["variance"] * model.spectrum(np.array(filled["nvr"]))
    return {"frequency": frequencies, "empirical": empirical, "fitted": fitted}


FAMILY = Family(estimate, _LINEAR.build)
