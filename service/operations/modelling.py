"""Filter, smooth, fit and forecast: one operation, with four defaults for `include`."""

from collections.abc import Sequence
from dataclasses import replace

from core import models
from core.errors import StatecastError
from service.operations.answering import answer, naming_times
from service.operations.base import Reply
from service.operations.fitting import fit_options, spec_of
from service.operations.selection import Selection
from service.schemas.requests import ModelRequest
from service.series import prepare
from service.series.changes import with_changes_placed
from service.settings import Settings


def filter_series(request: ModelRequest, settings: Settings) -> Reply:
    states = "filtered.states", "filtered.state_covariance", "filtered.local_variance"
    return _apply(request, settings, ("predicted.series", *states, "residuals"))


def smooth_series(request: ModelRequest, settings: Settings) -> Reply:
    parts = "series", "states", "components", "state_covariance", "amplitudes"
    return _apply(request, settings, [f"smoothed.{part}" for part in parts])


def fit_model(request: ModelRequest, settings: Settings) -> Reply:
    return _apply(request, settings, ("diagnostics", "checkpoint"))


def forecast_series(request: ModelRequest, settings: Settings) -> Reply:
    return _apply(request, settings, ("nowcast.series",))


def _apply(request: ModelRequest, settings: Settings, defaults: Sequence[str]) -> Reply:
    prepared = prepare(request.series, settings, horizon=request.horizon, future=request.future)
    rows = len(prepared.data)
    if request.burn >= rows:
        raise StatecastError(
            f"A burn of {request.burn:,} leaves none of the {rows:,} rows. Make it smaller.", ("burn",)
        )
    selection = Selection(request, defaults, rows, settings.max_response_numbers)
    spec = models.read_spec(with_changes_placed(spec_of(request.model), prepared))
    selection.check(len(spec.series_names() or prepared.data.names))
    options = replace(
        fit_options(request.fit, settings, request.outliers),
        burn=request.burn,
        horizon=request.horizon,
        standard_errors=True,
        include=frozenset(selection.names),
        limits=replace(settings.limits, output_states=selection.most_states()),
    )
    with naming_times(prepared):
        fit = models.estimate(spec, prepared.data, options)
        return answer(fit, prepared, selection, request.burn)
