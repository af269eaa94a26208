"""The check before answering: a member whose errors or forecast are absurd beside the data is dropped."""

from dataclasses import replace

import numpy as np

from core.arrays import Array
from core.data import Data
from core.errors import StatecastError
from core.models.auto.candidates import WITH_PREDICTIONS, Fitted
from core.models.auto.task import Task
from core.models.ensemble.blend import centre_and_width
from core.models.ensemble.model import only_series, usable

# A judgement, in multiples of the data's range: sound models stay within a few, and unstable ones pass any number.
_ABSURD = 100.0
# An error within this many standard deviations was foreseen, as those just after a diffuse start are.
_FORESEEN = 10.0
# Growth like the data's own is believed for up to this many times their length.
_GROWTH_LENGTHS = 2.0
_LEAST_HORIZON = 12  # a fit with no horizon is checked too, since its checkpoint will forecast


def absurdity(member: Fitted, task: Task) -> str | None:
    """Why a member cannot be trusted over all the rows and up to the horizon, if it cannot."""
    model, values = member.fit.model, task.traits.y[~np.isnan(task.traits.y)]
    rows = usable(model, task.data if task.shortened else task.window)
    limit, future = (
        _ABSURD * (np.ptp(values) or np.abs(values).max() or 1.0),
        future_rows(task, rows, max(task.options.horizon, _LEAST_HORIZON)),
    )
    try:
        run = model.run(rows, WITH_PREDICTIONS) if task.shortened else member.run
        centre, width = centre_and_width(model.forecast_series(run.state, future)[0])
    except StatecastError as error:
        return error.message
    errors = rows.values[:, 0] - centre_and_width(only_series(run.sections["predicted"]))[0]
    limit = max(limit, _ABSURD * (np.nanmax(rows.values) - np.nanmin(rows.values)))  # `burn` hides some values
    if ((np.abs(errors) > limit) & ~(np.abs(run.standardized[:, 0]) < _FORESEEN)).any():
        return f"Its one-step errors reach over {_ABSURD:g} times the range of the data."
    limits = limit * _room_to_grow(values, np.arange(1.0, len(future) + 1) / len(task.traits.y))
    if (np.abs(centre - values[-1]) > limits).any() or (width > _ABSURD * limits).any():
        return "Its forecast, or the width of its intervals, runs far beyond anything that the data suggest."
    return None


def _room_to_grow(values: Array, lengths: Array) -> Array:
    """The factor by which the range may widen over so many lengths of the series: in a line, and at its past rate."""
    growth = values[-1] / np.median(values[: len(values) // 5 + 1]) if values.min() > 0 else 1.0
    return (1 + lengths) * max(growth, 1.0) ** np.minimum(lengths, _GROWTH_LENGTHS)


def future_rows(task: Task, rows: Data, horizon: int) -> Data:
    """From the end of these rows to the horizon, at the usual spacing."""
    trailing = task.data.first_row + len(task.data) - rows.first_row - len(rows)
    count = trailing + horizon
    future = rows.following(count)
    if rows.elapsed is None or len(rows) == 1:
        return future
    return replace(future, elapsed=np.full(count, np.nanmean(rows.elapsed[1:])))
