"""The shape and width of the intervals that `auto` gives its ensemble."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from core.changes.spec import Change
from core.models.auto import aftermath, calibration
from core.models.auto.candidates import Fitted
from core.models.auto.means import pooled_ahead, with_means
from core.models.auto.selection import Selection
from core.models.auto.task import Task
from core.models.auto.traits import FEWEST_FOR_ALL
from core.models.ensemble.blend import Blend
from core.models.ensemble.spec import Calibration, EnsembleSpec

# A judgement: counts that vary less than this share of a Poisson's variance are too regular to be treated as such.
_LEAST_DISPERSION = 0.5
# The direct member's spread is already that of its errors from past origins. This makes it the scale of the heaviest t.
_DIRECT_TO_T = 0.93
# Student's t has these degrees of freedom, or up to the second where the one-step errors look normal: where their
# root mean square over their mean size is under that of a t with 8 (1.3), and near a normal's (1.25).
_FREEDOM, _MOST_FREEDOM, _HEAVY_TAILS, _LIGHT_TAILS = 5.0, 20.0, 1.33, 1.28
_PLAIN = EnsembleSpec(type="ensemble")
_COUNTS = replace(
    _PLAIN,
    distribution="negative_binomial",
    reasons=("The values are counts, some small, so forecasts are negative binomial.",),
)
_OFTEN_ZERO = replace(
    _PLAIN,
    distribution="censored_normal",
    reasons=("The values are often zero, so forecasts give zero a chance of its own.",),
)


def calibrated(task: Task, selection: Selection, changes: Sequence[Change], transformed: bool) -> EnsembleSpec:
    """The ensemble's distribution and calibration, with any reason for them."""
    if selection.exact:
        # Unlike a plain floor at zero, this shape keeps the mean on the constant or the line.
        return (
            replace(_PLAIN, distribution="censored_normal") if selection.guessed and task.traits.nonnegative else _PLAIN
        )
    fits, holdout = [member.fitted for member in selection.members], selection.holdout
    if all(each.fit.model.spec["type"] == "tsb" for each in fits):
        return _sparse(fits)
    settings, level = calibration.plain(fits), float(np.nanmean(task.window.values))
    spec = replace(_PLAIN, distribution="student_t", degrees_of_freedom=_FREEDOM)
    counts = task.traits.counts and np.nanmean(fits[0].run.errors ** 2) >= _LEAST_DISPERSION * level
    if zero_aware := bool(counts or task.traits.often_zero):
        spec, settings = _COUNTS if counts else _OFTEN_ZERO, replace(settings, reference_level=level or None)
    elif holdout is None and [member.name for member in selection.members] == ["direct"]:
        freedom = _freedom(fits[0])
        spec = replace(spec, degrees_of_freedom=freedom)
        settings = Calibration(factors=(round(1 - (1 - _DIRECT_TO_T) * _FREEDOM / freedom, 4),))
    elif holdout is not None:
        settings = replace(settings, skew=calibration.LEARNT["skew"])
        spec = replace(spec, degrees_of_freedom=_freedom(fits[0]))
    elif task.traits.count >= FEWEST_FOR_ALL:
        settings = calibration.learnt(fits, task.traits.count)
        spec = replace(spec, degrees_of_freedom=calibration.LEARNT["degrees_of_freedom"])
    if holdout is not None:
        unscaled = replace(spec, calibration=replace(settings, steps=(1,), factors=(1.0,)))
        blend = Blend(unscaled, [member.weight for member in selection.members])
        steps, factors = holdout.factors(blend, selection.members, squared=zero_aware)
        if not (zero_aware or task.traits.is_complex or task.traits.cycles):
            wider = aftermath.for_recent_errors(fits, holdout.held)
            factors = tuple(round(wider * factor, 4) for factor in factors)
        settings = replace(settings, steps=steps, factors=factors)
    if aftermath.breaks(changes) and not zero_aware:
        settings = _after_breaks(task, selection, changes, settings)
    if transformed and spec.degrees_of_freedom:
        return replace(_PLAIN, calibration=_as_normal(settings, spec.degrees_of_freedom))
    spec = replace(spec, calibration=settings)
    return replace(spec, calibration=with_means(task, selection, spec)) if task.traits.nonnegative else spec


def _after_breaks(task: Task, selection: Selection, changes: Sequence[Change], settings: Calibration) -> Calibration:
    spec = replace(_PLAIN, calibration=settings, combination=selection.combination)
    blend, steps = Blend(spec, [member.weight for member in selection.members]), np.array(settings.steps, np.float64)
    if (pooled := pooled_ahead(task, selection, blend)) is None:
        return settings
    widths = np.hypot(*blend.spreads(pooled, steps))
    # Widths that follow a season are compared in proportion to it.
    widths = widths / pooled.centre if task.traits.positive and pooled.centre.min() > 0 else widths
    factors = np.array(settings.factors) * aftermath.for_breaks(changes, task.data, steps, widths)
    return replace(settings, factors=tuple(np.round(factors, 4).tolist()))


def _freedom(member: Fitted) -> float:
    sizes = np.abs(member.run.standardized[np.isfinite(member.run.standardized)])
    tails = np.sqrt(np.mean(sizes**2)) / sizes.mean() if sizes.any() else _HEAVY_TAILS
    return round(1 / float(np.interp(tails, (_LIGHT_TAILS, _HEAVY_TAILS), (1 / _MOST_FREEDOM, 1 / _FREEDOM))), 1)


def _sparse(members: list[Fitted]) -> EnsembleSpec:
    """The members' own distributions need no calibration, only a common shape."""
    specs = [each.fit.model.spec for each in members]
    settings = Calibration(size_variation=round(float(np.mean([each["size_variation"] for each in specs])), 4))
    return replace(_PLAIN, distribution="hurdle_counts" if specs[0]["whole"] else "hurdle", calibration=settings)


def _as_normal(settings: Calibration, freedom: float) -> Calibration:
    """The same 95% intervals from a normal distribution: the exponential of a Student t would have no mean."""
    wider = float(special.stdtrit(freedom, 0.975) / special.ndtri(0.975))
    factors = tuple(round(wider * factor, 4) for factor in settings.factors)
    return Calibration(settings.steps, factors, round(wider * settings.disagreement, 4))
