"""A request's model and its limits on fitting, in the numerics' terms."""

from core.options import FitOptions, Outliers
from core.spec import SpecDict
from service.schemas.base import Schema
from service.schemas.options import FitLimits, OutlierRule
from service.settings import Settings

# The rest of the deadline is for the outputs.
_SEARCH_SHARE = 0.7
_NO_LIMITS = FitLimits()


def spec_of(model: Schema | None) -> SpecDict:
    return {"type": "auto"} if model is None else model.model_dump(exclude_none=True)


def gate_of(rule: OutlierRule | None) -> Outliers | None:
    if rule is None:
        return None
    return Outliers(rule.threshold, rule.action == "skip", None if rule.max_run == "unlimited" else rule.max_run)


def fit_options(
    asked: FitLimits | None, settings: Settings, outliers: OutlierRule | None = None, fits: int = 1
) -> FitOptions:
    """For each of `fits` fits, with no standard errors. Unless the request says how long, they share the time."""
    asked, most_seconds = asked or _NO_LIMITS, _SEARCH_SHARE * settings.timeout_seconds
    return FitOptions(
        max_seconds=min(asked.max_seconds or most_seconds / fits, most_seconds),
        max_iterations=asked.max_iterations,
        standard_errors=False,
        outliers=gate_of(outliers),
        limits=settings.limits,
    )
