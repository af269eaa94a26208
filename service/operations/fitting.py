"""A request's model and its limits on fitting, in the numerics' terms."""

from collections.abc import Iterable

from core import models
from core.errors import LimitError
from core.model import Model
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


def built_without_data(model: Schema, inputs: Iterable[str], settings: Settings) -> Model:
    """The series are those that the spec names, or else y, and the inputs are its own and these."""
    spec = models.read_spec(spec_of(model))
    names = spec.series_names() or ("y",)
    if len(names) > settings.max_series:
        raise LimitError(
            f"There are {len(names):,} series and the limit is {settings.max_series}.", ("model", "series")
        )
    return models.build(spec, names, tuple(dict.fromkeys([*inputs, *spec.input_names()])), settings.limits)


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
