"""`arima`: regression with seasonal ARIMA errors, by exact maximum likelihood, with an order search."""

from dataclasses import replace

from core.data import Data
from core.errors import Notice
from core.model import Family, Fit, Model
from core.models.arima.fitting import build_model, fit_form
from core.models.arima.form import ArimaSpec, read_form, read_orders
from core.models.arima.search import choose_orders
from core.options import FitOptions, Limits

__all__ = ["FAMILY"]

_CUT_SHORT = Notice(
    "not_converged",
    "The order search ran out of time, and the best model so far is returned. "
    "Raise fit.max_seconds, or give the orders.",
)


def _build(spec: ArimaSpec, series: tuple[str, ...], inputs: tuple[str, ...], limits: Limits) -> Model:
    return build_model(read_form(spec, read_orders(spec), limits), series, limits)


def _estimate(spec: ArimaSpec, data: Data, options: FitOptions) -> Fit:
    if not spec.is_searched:
        return fit_form(read_form(spec, read_orders(spec, data.periods), options.limits), data, options)
    choice = choose_orders(spec, data, options)
    best = choice.candidates[0]
    orders = best.orders if best.orders.seasonal else best.orders._replace(period=1)
    fit = fit_form(read_form(spec, orders, options.limits), data, options, best.coefficients)
    if not choice.complete:
        others = (warning for warning in fit.warnings if warning.code != _CUT_SHORT.code)
        fit = replace(fit, converged=False, warnings=(_CUT_SHORT, *others))
    if "candidates" in options.include:
        fit = replace(fit, extras={"candidates": [each.summary(each is best) for each in choice.candidates]})
    return fit


FAMILY = Family(ArimaSpec, _estimate, _build)
