"""Forecasts of one model from rolling origins. An origin is the number of rows that its forecast has seen."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from core import models
from core.arrays import Array
from core.changes.skipped import following_steps
from core.data import Data
from core.distributions import Distribution
from core.errors import DataError, Notice, NumericalError, StatecastError
from core.estimation.agreement import agreed
from core.estimation.criteria import criteria
from core.estimation.screening import run_from_start
from core.model import Model
from core.options import FitOptions, RunOptions
from core.results import ModelState, Run
from core.spec import SpecDict
from core.statistics.scaling import bridged


@dataclass(frozen=True)
class Plan:
    """What all origins share. Each fit has the whole of `options.max_seconds`."""

    data: Data
    horizon: int
    levels: Sequence[float]
    refit: bool
    options: FitOptions


@dataclass
class Rolled:
    """An entry an origin: `points` are (horizon, series) and `bounds` (levels, 2, horizon, series).

    `spec` and `criteria` are those of the last fit. After an `error`, at `failed_at`, no later origin is tried.
    """

    names: tuple[str, ...] = ()
    points: list[Array] = field(default_factory=list)
    bounds: list[Array] = field(default_factory=list)
    spec: SpecDict | None = None
    criteria: dict[str, float | None] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)
    error: StatecastError | None = None
    failed_at: int = 0


def rolling_forecasts(
    model: Model, state: ModelState, data: Data, origins: Sequence[int], horizon: int, options: RunOptions
) -> Iterator[list[Distribution]]:
    """Each series' forecast from each of the rising origins, up to the data's end. `state` is that at the first."""
    for seen, origin in pairwise([origins[0], *origins]):
        if origin > seen:
            state = model.run(data.rows(seen, origin), options, state).state
        yield model.forecast_series(
            state, _without_idle_gaps(data.rows(origin, origin + horizon), model, state).blank()
        )


def roll(plan: Plan, spec: SpecDict, origins: Sequence[int]) -> Rolled:
    """Forecast from rising origins. Without `refit`, the first origin's model is carried on through the later rows."""
    rolled, options = Rolled(), RunOptions(outliers=plan.options.outliers)
    try:
        with np.errstate(all="ignore"):
            for served in [[origin] for origin in origins] if plan.refit else [origins]:
                model, run = _fitted(plan, spec, served[0], options, rolled)
                data = plan.data.select(model.series_names)
                forecasts = rolling_forecasts(model, run.state, data, served, plan.horizon, options)
                for origin, found in zip(served, forecasts, strict=True):
                    _record(plan, found, data.rows(origin, origin + plan.horizon), rolled)
    except StatecastError as error:
        rolled.error, rolled.failed_at = error, origins[len(rolled.points)]
    return rolled


def _fitted(plan: Plan, spec: SpecDict, origin: int, options: RunOptions, rolled: Rolled) -> tuple[Model, Run]:
    past = plan.data.rows(0, origin)
    fit = models.estimate(spec, past, replace(plan.options, started=time.monotonic(), horizon=plan.horizon))
    fit = replace(fit, model=following_steps(fit.model, options.outliers))
    run = agreed(fit, run_from_start(fit.model, past.select(fit.model.series_names), options, fit.free_parameters > 0))
    rolled.names, rolled.spec = fit.model.series_names, fit.model.spec
    measures = criteria(run.log_likelihood, fit.free_parameters, int(run.counted.sum()))
    rolled.criteria = {"log_likelihood": run.log_likelihood, **measures}
    rolled.warnings += {
        notice.code: notice for notice in (*run.warnings, *fit.warnings, *fit.model.ignored(past))
    }.values()
    return fit.model, run


def _record(plan: Plan, found: list[Distribution], ahead: Data, rolled: Rolled) -> None:
    point = np.stack([each.point for each in found], axis=-1)
    intervals = [np.reshape([each.interval(level) for level in plan.levels], (-1, 2, plan.horizon)) for each in found]
    bounds, scored = np.stack(intervals, axis=-1), ~np.isnan(ahead.values)
    if np.isinf(point[scored]).any() or np.isinf(bounds[..., scored]).any():
        raise NumericalError("The forecast overflows. Use a shorter horizon or a stable model.", ("horizon",))
    if np.isnan(point[scored]).any():
        raise DataError(
            "The rows so far do not determine a forecast. Use fewer origins, or a simpler model.", ("origins",)
        )
    closed = ~ahead.open_rows()
    point[closed] = bounds[:, :, closed] = np.nan
    rolled.points.append(point)
    rolled.bounds.append(bounds)


def _without_idle_gaps(ahead: Data, model: Model, state: ModelState) -> Data:
    """An absent row has no inputs, and is not scored. If the model can filter past it, any inputs will do there."""
    gapped = [name for name in model.inputs if name in ahead.inputs and np.isnan(ahead.inputs[name]).any()]
    if not gapped:
        return ahead
    model.run(ahead, RunOptions(), state)
    return replace(ahead, inputs={**ahead.inputs, **{name: bridged(ahead.inputs[name], 1.0) for name in gapped}})
