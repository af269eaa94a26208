"""The forecast of one node. What goes in and what comes out are JSON, so that a job can store them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from core import models
from core.arrays import Array
from core.data import Data
from core.errors import DataError, Notice
from core.estimation.screening import run_from_start
from core.laplace.model import WIDE_SIGNAL
from core.options import RunOptions
from core.spec import SpecDict
from service.operations import rendering
from service.operations.base import Reply
from service.operations.fitting import fit_options
from service.schemas.options import FitLimits
from service.schemas.series import Position
from service.series.closed_steps import ClosedSteps
from service.series.occasions import Occasions
from service.settings import Settings
from service.timeaxis import saving

# In the model's own one-step sds: an outlier, and a root mean square that the model does not own to.
_OUTLYING, _UNEXPLAINED = 5.0, 1.5


@dataclass(frozen=True)
class NodeSeries:
    """`position` is a `Position`: the time axis and the calendar. The arrays are lists after JSON."""

    position: dict[str, Any]
    values: Array
    inputs: dict[str, Array]
    future_inputs: dict[str, Array]

    def rows(self, horizon: int) -> tuple[Data, Data]:
        """Those observed, and those to forecast."""
        position = Position.model_validate(self.position)
        axis = saving.restore(position.time, position.rows)
        data = Data(self.values, inputs=self.inputs, periods=axis.periods)
        data, _ = Occasions.of(None, position).dated(data, axis, horizon)
        future = data.following(horizon, self.future_inputs)
        if not position.closed:
            return data, future
        closed = ClosedSteps.restore(position.closed)
        return closed.marked(data), closed.marked(future)


@dataclass(frozen=True)
class NodeOptions:
    """What all nodes share. `error_rows` is how many of the last one-step errors are wanted."""

    model: SpecDict
    horizon: int
    levels: list[float]
    fit: dict[str, Any]
    error_rows: int


def forecast_node(series: NodeSeries, options: NodeOptions, settings: Settings) -> Reply:
    """Its `base` estimate, its last one-step `errors` in the data's units, and `warnings`."""
    data, future = series.rows(options.horizon)
    limits = replace(fit_options(FitLimits(**options.fit), settings), horizon=options.horizon)
    with np.errstate(all="ignore"):
        fit = models.estimate(options.model, data, limits)
        model = fit.model
        run = run_from_start(model, data, RunOptions(frozenset({"predicted.series"})))
        (predicted,) = (run.sections["predicted"].series or {}).values()
        ahead = model.forecast(run.state, future, frozenset({"series"}))
        if WIDE_SIGNAL in ahead.warnings:  # its mean would spoil those of all the other nodes
            raise DataError("The signal is too uncertain for its mean to be added up.", ("series",))
        (made,) = (ahead.series or {}).values()
        base = rendering.without_closed({"series": rendering.estimate(made, options.levels)}, ~future.open_rows())[
            "series"
        ]
        errors = _without_passed_over(data.values[:, 0] - predicted.mean, predicted.sd)
    ends = [end for interval in base["intervals"].values() for end in interval.values()]
    if not np.isfinite([base["mean"], base["sd"], *ends])[:, future.open_rows()].all():
        raise DataError("The rows do not determine a forecast with a finite variance.", ("series",))
    warnings: list[Notice] = [*model.ignored(data), *model.cautions(future), *fit.warnings, *run.warnings]
    return {"base": base, "errors": errors[-options.error_rows :], "warnings": warnings}


def _without_passed_over(errors: Array, sd: Array) -> Array:
    """Outliers that the model left out of its sd say nothing of its forecast, and would set the node's weight."""
    scores = np.abs(errors) / sd
    known = scores[~np.isnan(scores)]
    if np.square(known).sum() <= _UNEXPLAINED**2 * len(known):
        return errors
    return np.where(scores > _OUTLYING, np.nan, errors)
