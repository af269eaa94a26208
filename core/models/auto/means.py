"""Where a non-negative forecast's mean lies. It is settled once, at the fit, so that no interval's width moves it."""

import math
from dataclasses import replace

import numpy as np

from core.changes.scale import robust_sd
from core.errors import StatecastError
from core.models.auto.candidates import Fitted
from core.models.auto.plausibility import future_rows
from core.models.auto.selection import Selection
from core.models.auto.task import Task
from core.models.ensemble.blend import Blend, Pool, centre_and_width
from core.models.ensemble.spec import Calibration, EnsembleSpec

# Doubt about the level compounds, so far means lie above the members' centre: by up to this. With it, the sums of
# the means were within 1% of the values in each group of M3's training parts.
_MOST_COMPOUNDING = 1.02
_MOST_FROM_LOGS = 2.0
# A series that still varies is never expected under this share of its recent errors.
_LEAST_SHARE, _RECENT_VALUES = 0.1, 12


def with_means(task: Task, selection: Selection, spec: EnsembleSpec) -> Calibration:
    """The spec's calibration, with the least centre and the ratios of the mean to the centre."""
    settings = replace(spec.calibration or Calibration(), least_centre=_least_centre(task))
    if spec.distribution != "student_t":
        return settings
    weights = [member.weight for member in selection.members]
    from_logs = float(np.average([_from_logs(member.fitted) for member in selection.members], weights=weights))
    blend = Blend(replace(spec, calibration=settings, combination=selection.combination), weights)
    if (pooled := pooled_ahead(task, selection, blend)) is None:
        return replace(settings, mean_ratios=(from_logs,) * len(settings.steps))
    leaning = blend.shape(pooled, np.array(settings.steps, np.float64), True)
    lifts = np.nan_to_num(leaning.mean / leaning.quantile(0.5), nan=1.0)
    ratios = from_logs * np.clip(lifts / lifts[0], 1.0, _MOST_COMPOUNDING)
    return replace(settings, mean_ratios=tuple(np.round(ratios, 4).tolist()))


def pooled_ahead(task: Task, selection: Selection, blend: Blend) -> Pool | None:
    """The members' forecasts at the steps of the blend's calibration."""
    steps = np.array(blend.calibration.steps)
    future = future_rows(task, task.window, int(steps[-1]))
    try:
        forecasts = [
            each.fitted.fit.model.forecast_series(each.fitted.run.state, future)[0] for each in selection.members
        ]
    except StatecastError:  # an overflow beyond the horizon that the members were checked to
        return None
    return blend.pool([centre_and_width(each)[:, steps - 1] for each in forecasts])


def _from_logs(member: Fitted) -> float:
    """A model of logs gives the median. This is the mean over that, for noise like its one-step errors."""
    if member.fit.model.spec.get("transform") != "log":
        return 1.0
    return math.exp(min(robust_sd(member.run.errors[:, 0]) ** 2 / 2, math.log(_MOST_FROM_LOGS)))


def _least_centre(task: Task) -> float | None:
    values = task.traits.y[~np.isnan(task.traits.y)]
    moves = np.diff(values[-_RECENT_VALUES:])
    least = _LEAST_SHARE * float(np.sqrt(np.mean(moves**2) / 2)) if len(moves) else 0.0
    if task.traits.periods or not task.traits.often_zero:
        # The moves may be the season's, and some of its steps may always be near zero.
        least = min(least, _LEAST_SHARE * float(values[values > 0].min(initial=math.inf)))
    return least or None
