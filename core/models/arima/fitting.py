"""Maximum likelihood for given orders: by the differenced series where that is exact, else by the general filter."""

import math
from dataclasses import replace

import numpy as np

from core.arrays import Array
from core.data import Data
from core.errors import DataError, ModelError, Notice, quoted
from core.estimation.agreement import agree
from core.estimation.search import not_converged
from core.linear.fitting import estimate_slots
from core.linear.model import LinearModel
from core.linear.slots import Slots
from core.model import Fit
from core.models.arima.differenced import Differenced, difference, filled, has_few_gaps, observed_span, regressors
from core.models.arima.form import Form
from core.models.arima.profile import CAUTIOUS_EDGE, EDGE, Profile
from core.models.arima.starts import maximise, polish
from core.models.arima.system import write_system
from core.options import FitOptions, Limits, RunOptions
from core.results import Parameter

_UNIT_ROOT = Notice(
    "unit_root",
    "An AR root ran to the unit circle, so the series has a trend or season that lasts. "
    "Add a difference or a seasonal difference, or lower the orders.",
)


def build_model(form: Form, series: tuple[str, ...], limits: Limits) -> LinearModel:
    return LinearModel(write_system(form, Slots(series, form.inputs, limits)))


def fit_form(form: Form, data: Data, options: FitOptions, start: Array | None = None) -> Fit:
    """With a `start` for the ARMA coefficients, only the maximum nearest to it is sought."""
    if not form.free_parameters:
        return _fit(form, {key: Parameter(slot.lower) for key, slot in form.slots.items()}, data, options)
    data, burn = observed_span(data, options.burn)
    options = options if burn == options.burn else replace(options, burn=burn)
    check_length(form, data, burn)
    if not has_few_gaps(data, form.orders, burn):
        regressors(form, data)  # refuses a gap in an input before interpolation hides it
        sample = difference(form, filled(data, form.orders.period))
        rough = _fit_differenced(form, sample, data, replace(options, standard_errors=True), start)
        return _fit_general(form, data, options, rough, start is None)
    sample = difference(form, data, burn)
    fit = _fit_differenced(form, sample, data, options, start)
    # At the edge of stationarity the Chandrasekhar recursions lose digits, so the search is kept further from it.
    if _UNIT_ROOT in fit.warnings and not agree(fit, fit.model.run(data, RunOptions(burn=burn))):
        fit = _fit_differenced(form, sample, data, options, start, CAUTIOUS_EDGE)
        fit = replace(fit, warnings=tuple(dict.fromkeys((*fit.warnings, _UNIT_ROOT))))
    if all(slot.lower <= fit.parameters[key].value <= slot.upper for key, slot in form.regression.items()):
        return fit
    return _fit_general(form, data, options, fit, False)


def usable_values(form: Form, data: Data, burn: int) -> int:
    """Values in the likelihood, less those that differencing uses up."""
    seen = ~np.isnan(data.values[:, 0])
    return int(np.count_nonzero(seen)) - max(form.orders.lost, int(np.count_nonzero(seen[:burn])))


def check_length(form: Form, data: Data, burn: int) -> None:
    if (lacking := form.free_parameters - usable_values(form, data, burn)) > 0:
        present = int(np.count_nonzero(~np.isnan(data.values)))
        spent = " after `burn`" if burn > form.orders.lost else " after differencing" if form.orders.lost else ""
        raise DataError(
            f"The series is too short for {form.orders}: it has {present:,} values and needs at least "
            f"{present + lacking:,}, to have one{spent} for each of {form.free_parameters} free parameters. "
            "Send more, or lower the orders.",
            data.path,
        )


def _fit(form: Form, parameters: dict[str, Parameter], data: Data, options: FitOptions) -> Fit:
    return Fit(_model(form, parameters, data, options), parameters, form.free_parameters)


def _model(form: Form, parameters: dict[str, Parameter], data: Data, options: FitOptions) -> LinearModel:
    held = {key: slot.at(parameters[key].value) for key, slot in form.slots.items()}
    arma, regression = ({key: held[key] for key in slots} for slots in (form.arma, form.regression))
    return build_model(Form(form.orders, form.inputs, arma, regression, held["variance"]), data.names, options.limits)


def _fit_differenced(
    form: Form, sample: Differenced, data: Data, options: FitOptions, start: Array | None, edge: float = EDGE
) -> Fit:
    """The regression's coefficients are left unbounded."""
    if not sample.scale:
        return _fit(form, _exact_fit(form, sample, options), data, options)
    if not 1e-150 < sample.scale < 1e150:
        raise DataError(
            "The values are too large or too small for their variance to be computed. Rescale them.", data.path
        )
    if not form.variance.upper:
        raise ModelError("A variance of 0 leaves no noise to explain these data.", ("model", "variance"))
    profile = Profile(form, sample, options, edge)
    optimum = maximise(profile) if start is None else polish(profile, profile.point(start))
    if optimum.value == math.inf:
        raise ModelError(
            "The likelihood cannot be computed: the AR roots are too close to the unit circle. Use a difference.",
            ("model", "ar"),
        )
    parameters = profile.parameters(optimum.point, options.standard_errors and optimum.converged)
    if optimum.converged:
        warnings = _doubts(form, sample, parameters, options)
    else:
        warnings = (not_converged(options, optimum.iterations),)
    radius = 1 + (1e-5 if optimum.converged else 1e-3)  # a search that was cut short may be on its way there
    if any(not profile.held[ar] and profile.has_root_within(optimum.point, ar, radius) for ar in (0, 2)):
        warnings = (*warnings, _UNIT_ROOT)
    model, free = _model(form, parameters, data, options), form.free_parameters
    return Fit(model, parameters, free, optimum.converged, optimum.iterations, warnings, {}, optimum.log_likelihood)


def _exact_fit(form: Form, sample: Differenced, options: FitOptions) -> dict[str, Parameter]:
    """Differences and regression leave nothing for the ARMA part to explain."""
    profile = Profile(form, replace(sample, scale=1.0), options)
    found = dict(zip(form.arma, profile.coefficients(profile.point()).tolist(), strict=True))
    found |= sample.least_squares() | {"variance": form.variance.lower}
    return {
        key: Parameter(slot.lower) if slot.fixed else Parameter(found[key], None, False, key == "variance")
        for key, slot in form.slots.items()
    }


def _doubts(
    form: Form, sample: Differenced, parameters: dict[str, Parameter], options: FitOptions
) -> tuple[Notice, ...]:
    warnings = []
    vague = [key for key in form.arma if not ((p := parameters[key]).standard_error or p.fixed or p.at_bound)]
    if options.standard_errors and vague and options.out_of_time():
        warnings.append(Notice("no_standard_errors", "Time ran out before the standard errors. Raise fit.max_seconds."))
    elif options.standard_errors and vague:
        names = ", ".join(map(quoted, vague[:8]))
        warnings.append(
            Notice("not_identified", f"The data do not determine {names}: other values fit as well. Try lower orders.")
        )
    orders = form.orders
    if any(key.startswith("seasonal") and not slot.fixed for key, slot in form.arma.items()):
        reach = max(orders.P, orders.Q) * orders.period
        if sample.columns.shape[1] <= reach:
            message = f"After differencing no two rows are {reach:,} apart, so the seasonal coefficients mean little."
            warnings.append(Notice("short_series", message))
    return tuple(warnings)


def _fit_general(form: Form, data: Data, options: FitOptions, rough: Fit, restart: bool) -> Fit:
    slots = Slots(data.names, form.inputs, options.limits, data)
    guesses = {
        key: (each.value, 3 * each.standard_error if each.standard_error else abs(each.value) or 1.0)
        for key, each in rough.parameters.items()
    }
    guesses["variance"] = (rough.parameters["variance"].value or slots.scales[data.names[0]], 1.0)
    blueprint = write_system(form, slots, guesses)
    for coordinate in () if restart else slots.coordinates:
        coordinate.alternatives = ()
    found = estimate_slots(blueprint, slots, data, options)
    return found.fit(_model(form, found.parameters, data, options), form.free_parameters)
