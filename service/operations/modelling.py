"""Filter, smooth, fit and forecast: one operation, with four defaults for `include`."""

from collections.abc import Sequence
from dataclasses import replace

from core import models
from core.errors import StatecastError
from core.options import FitOptions
from service.operations.answering import answer, gate_of, naming_times
from service.operations.base import Reply
from service.operations.selection import Selection
from service.schemas.options import FitLimits
from service.schemas.requests import ModelRequest
from service.series import prepare
from service.settings import Settings

# The rest of the deadline is for the outputs.
_SEARCH_SHARE = 0.7
_NO_LIMITS = FitLimits()


def filter_series(request: ModelRequest, settings: Settings) -> Reply:
    states = "filtered.states", "filtered.state_covariance", "filtered.local_variance"
    return _apply(request, settings, ("predicted.series", *states, "residuals"))


def smooth_series(request: ModelRequest, settings: Settings) -> Reply:
    parts = "series", "states", "components", "state_covariance", "amplitudes"
    return _apply(request, settings, [f"smoothed.{part}" for part in parts])


def fit_model(request: ModelRequest, settings: Settings) -> Reply:
    return _apply(request, settings, ("diagnostics", "checkpoint"))


def forecast_series(request: ModelRequest, settings: Settings) -> Reply:
    return _apply(request, settings, ())


def _apply(request: ModelRequest, settings: Settings, defaults: Sequence[str]) -> Reply:
    prepared = prepare(request.series, settings, horizon=request.horizon, future=request.future)
    rows = len(prepared.data)
    if request.burn >= rows:
        raise StatecastError(
            f"A burn of {request.burn:,} leaves none of the {rows:,} rows. Make it smaller.", ("burn",)
        )
    selection = Selection(request, defaults, rows, settings.max_response_numbers)
    selection.check()
    limits, most_seconds = request.fit or _NO_LIMITS, _SEARCH_SHARE * settings.timeout_seconds
    options = FitOptions(
        burn=request.burn,
        max_seconds=min(limits.max_seconds or most_seconds, most_seconds),
        max_iterations=limits.max_iterations,
        outliers=gate_of(request.outliers),
        include=frozenset(selection.names),
        limits=replace(settings.limits, output_states=selection.most_states()),
    )
    spec = {"type": "auto"} if request.model is None else request.model.model_dump(exclude_none=True)
    with naming_times(prepared):
        return answer(models.estimate(spec, prepared.data, options), prepared, selection, request.burn)
