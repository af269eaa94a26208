"""Maximum likelihood for a factor model's free slots. The search sees every series and factor in standard units."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from core.arrays import Array
from core.data import Data
from core.errors import DataError, LimitError, ModelError, Notice, listed
from core.estimation.descent import Optimum
from core.estimation.search import not_converged
from core.linear.slots import step_variance
from core.model import Fit
from core.models.dynamic_factor.cautions import data_warnings
from core.models.dynamic_factor.checks import check_estimable, check_quarters
from core.models.dynamic_factor.likelihood import Likelihood
from core.models.dynamic_factor.model import FactorModel, build, keys_of
from core.models.dynamic_factor.normalisation import Bounds, anchors_of, conformed, normalised, released, upright
from core.models.dynamic_factor.parameters import ERROR_VARIANCE, MEAN, QUARTER, Parameters
from core.models.dynamic_factor.search import Climb, Problem, em
from core.models.dynamic_factor.spec import DynamicFactorSpec, Form, form_of
from core.models.dynamic_factor.starts import components, regressed
from core.options import FitOptions
from core.results import Parameter

# A series' own parameters cost far less than other families' do, so this many times their limit are allowed.
_PARAMETER_ALLOWANCE = 5
# The least error variance, as a share of the variance of a series' changes. Below it the gradient loses its digits.
_LEAST_ERROR = 1e-6
_RESTART_WORK = 2e7  # further starts are tried if a step takes fewer multiplications
_ROUGH = 1e-3  # each start is followed until a step promises this little

_NO_ERRORS = Notice(
    "no_standard_errors",
    "Standard errors would take too long for a model of this size, and are null. The estimates are not affected.",
)
_ROUGH_ERRORS = Notice(
    "standard_errors_approximate",
    "The model is large, so its standard errors are from an approximate Hessian. The estimates are not affected.",
)


class _Units:
    """A parameter is `origin` + `unit` times its value in the search. `y` are the series in those terms."""

    def __init__(self, form: Form, data: Data, slots: Bounds) -> None:
        fixed = form.slots.like(np.where(slots.free, np.nan, slots.lower))
        seen = np.maximum(np.count_nonzero(~np.isnan(data.values), axis=0), 1)
        months = np.where(form.quarterly, QUARTER.sum(), 1.0)
        means = np.where(
            np.isnan(fixed.own[:, MEAN]), np.nansum(data.values, axis=0) / seen / months, fixed.own[:, MEAN]
        )
        centred = data.values - months * means
        spreads = np.sqrt(np.nansum(centred**2, axis=0) / seen)
        if not np.isfinite(spreads).all():
            raise DataError("The values are too far from their means for a variance. Rescale them.", data.path)
        spreads[spreads == 0] = 1.0
        self.y, self.log_jacobian = centred / spreads, np.log(spreads)
        largest = np.nan_to_num(np.abs(fixed.loadings) / spreads[:, None]).max(axis=0)
        factors = np.sqrt(fixed.covariance.diagonal()) if form.spec.covariance else 1 / np.where(largest, largest, 1.0)
        own = np.column_stack([spreads[:, None] / factors, spreads, np.ones(len(spreads)), spreads**2])
        ar = np.broadcast_to(factors[:, None] / factors, fixed.ar.shape)
        self.unit = Parameters(own, ar, np.outer(factors, factors)).vector()
        self.origin = np.zeros(len(self.unit))
        self.origin[fixed.places().own[:, MEAN]] = means


def estimate(spec: DynamicFactorSpec, data: Data, options: FitOptions) -> Fit:
    form = form_of(spec, data.names, options.limits)
    table = [(slot.lower, slot.upper, np.nan if slot.start is None else slot.start) for slot in form.slots.vector()]
    slots = Bounds(*np.array(table).T)
    if not slots.free.any():
        return Fit(build(spec, data.names, (), options.limits))
    data = data.select(form.names)
    _check_size(form, slots, options)
    check_quarters(data, spec.quarterly)
    check_estimable(form, data.rows(options.burn, len(data)))
    with np.errstate(all="ignore"):
        return _estimate(form, slots, data, options)


def _check_size(form: Form, slots: Bounds, options: FitOptions) -> None:
    count, most = int(slots.free.sum()), _PARAMETER_ALLOWANCE * options.limits.free_parameters
    if count > most:
        raise LimitError(
            f"The model has {count:,} free parameters and the limit for a factor model is {most:,}. "
            "Use fewer factors, lags or series.",
            ("model",),
        )
    options.limits.check_free_parameters(int(slots.free[form.slots.own.size :].sum()))
    if form.spec.covariance and np.linalg.slogdet(form.spec.covariance)[0] <= 0:
        raise ModelError("A fit needs a covariance of full rank. Use fewer factors.", ("model", "covariance"))


def _estimate(form: Form, slots: Bounds, data: Data, options: FitOptions) -> Fit:
    units, places = _Units(form, data, slots), form.slots.places()
    y, shape = units.y, (form.quarterly, form.factors, len(form.slots.ar), form.ar1)
    whole, burnt = Likelihood(y, *shape), Likelihood(y[: options.burn], *shape) if options.burn else None
    starts = _starts(form, y)
    first = next(starts)
    shown = np.sqrt(whole.counts)[:, None] * first.loadings @ np.linalg.cholesky(first.covariance)
    floors = _LEAST_ERROR * np.minimum([step_variance(column) for column in y.T], 1.0)

    def posed(given: Bounds) -> Problem:
        anchors = anchors_of(shown, first.like(np.where(given.free, 0.0, given.lower)).loadings)
        return Problem(whole, burnt, _floored(normalised(given, first, anchors), places, floors), anchors)

    given = Bounds(*((side - units.origin) / units.unit for side in slots))
    problem, tried, spent = posed(given), [first], 0
    bounds, variances = problem.bounds, places.own[:, ERROR_VARIANCE]
    free = bounds.free
    count = int(free.sum())
    if whole.work + count**3 / 6 < _RESTART_WORK:
        tried += starts
        if (looser := released(given, places)) is not None:
            # A fixed loading bars the way between a factor's signs. The optimum without it shows which to take.
            with suppress(ModelError):
                guide, spent = _best_climb(posed(looser), [first], options)
                tried.append(guide.values(guide.point))
                spent += guide.iterations
    best, others = _best_climb(problem, tried, options)
    optimum = best.settle()
    found = best.values(optimum.point)
    vector = upright(found, bounds, problem.anchors).vector()
    at_bound = free & ((vector == bounds.lower) | (vector == bounds.upper))
    natural = np.clip(units.origin + units.unit * vector, slots.lower, slots.upper) + 0.0
    errors = _standard_errors(best, optimum, options) * units.unit
    parameters = {
        key: Parameter(
            natural.item(i),
            errors.item(i) if errors[i] > 0 and not at_bound[i] else None,
            not free[i],
            bool(at_bound[i]),
        )
        for key, i in keys_of(form).items()
    }
    exact = [
        name for name, i, floor in zip(form.names, variances, floors, strict=True) if free[i] and vector[i] <= floor
    ]
    seen = np.count_nonzero(~np.isnan(y[options.burn :]), axis=0)
    return Fit(
        FactorModel(form, form.slots.like(natural)),
        parameters,
        count,
        optimum.converged,
        spent + others + optimum.iterations,
        (*data_warnings(data, form, exact), *_search_warnings(best, optimum, parameters, options)),
        log_likelihood=-optimum.value - float(seen @ units.log_jacobian),
    )


def _floored(bounds: Bounds, places: Parameters, floors: Array) -> Bounds:
    variances, diagonal = places.own[:, ERROR_VARIANCE], places.covariance.diagonal()
    for side in (bounds.lower, bounds.upper):
        side[variances] = np.maximum(side[variances], floors)
    bounds.lower[diagonal] = np.maximum(bounds.lower[diagonal], 0.0)
    return bounds


def _starts(form: Form, y: Array) -> Iterator[Parameters]:
    for factors in components(y, form.quarterly, form.factors):
        yield regressed(form, y, factors)


def _best_climb(problem: Problem, starts: list[Parameters], options: FitOptions) -> tuple[Climb, int]:
    """The most promising search, and the steps that the others took."""
    climbs: list[Climb] = []
    for each in starts:
        if climbs and options.out_of_time():
            break
        if (at := problem(start := conformed(each, problem.bounds, problem.anchors))) is None:
            continue
        climbs.append(Climb(problem, *em(problem, start, at, options), options))
        climbs[-1].approach(_ROUGH)
    if not climbs:
        raise ModelError(
            "The likelihood cannot be computed at the start values. Give other starts, or fix fewer slots.", ("model",)
        )
    best = min(climbs, key=lambda climb: climb.value)
    return best, sum(climb.iterations for climb in climbs if climb is not best)


def _standard_errors(climb: Climb, optimum: Optimum, options: FitOptions) -> Array:
    if optimum.information is None or not options.standard_errors:
        return np.full(climb.basis.shape[0], np.nan)
    return optimum.information.standard_errors(climb.basis.toarray())


def _search_warnings(
    climb: Climb, optimum: Optimum, parameters: dict[str, Parameter], options: FitOptions
) -> Iterator[Notice]:
    if not optimum.converged:
        yield not_converged(options, optimum.iterations)
    if not options.standard_errors:
        return
    if optimum.information is None:
        yield from [_NO_ERRORS] * optimum.converged
        return
    if climb.approximated:
        yield _ROUGH_ERRORS
    if vague := [key for key, each in parameters.items() if not (each.fixed or each.at_bound or each.standard_error)]:
        yield Notice("not_identified", f"The data do not determine {listed(vague)}: other values fit as well.")
