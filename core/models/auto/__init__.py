"""`auto`: chooses models for a series, and returns them as a filled ensemble.

It is a pipeline, each stage a function from typed values to typed values: find the changes, take out the effects
and describe what is left, set the task, select the members, calibrate their intervals, and combine them.
"""

import time
from dataclasses import replace

import numpy as np

from core.changes.family import with_stages
from core.data import Data
from core.effects.family import staged
from core.errors import ModelError, Notice
from core.model import Family, Fit, Model
from core.models.auto import tails
from core.models.auto.changes import Survey, survey
from core.models.auto.intervals import calibrated
from core.models.auto.selection import Selection, select
from core.models.auto.task import Task, set_task
from core.models.auto.traits import FEWEST_FOR_ALL, AutoSpec
from core.models.ensemble import assembled
from core.models.ensemble.separate import joined
from core.models.ensemble.spec import EnsembleSpec
from core.options import FitOptions, Limits
from core.spec import Names
from core.transforms.estimation import estimate_transformed

# In robust standard deviations, twice the gate's default, so that heavy tails alone seldom raise the warning.
_WILD_SCORE, _SCORES_TO_TELL_WILD = 12.0, 20
_NORMAL_DECILE = 1.645  # nine in ten normal scores are smaller


def _estimate_one(spec: AutoSpec, data: Data, options: FitOptions) -> Fit:
    if transform := tails.transform_for(spec, data, options.burn):
        return estimate_transformed(FAMILY, replace(spec, transform=transform), data, options)
    found = survey(spec, data, options.burn)
    fit = _fit(spec, found, options)
    # What a search for changes leaves in is the series' own long tail, which it would be wrong to skip.
    warnings = tuple(each for each in fit.warnings if each.code != "possible_outliers" or found.monitor is None)
    model = with_stages(fit.model, found.changes, found.monitor, found.cumulative)
    return replace(fit, model=model, warnings=warnings)


def _fit(spec: AutoSpec, found: Survey, options: FitOptions) -> Fit:
    explained = found.explained
    task = set_task(explained.adjusted, explained.traits, options)
    selection = select(task)
    intervals = calibrated(task, selection, found.changes, spec.transform is not None)
    intervals = replace(intervals, reasons=(*tails.reasons(spec), *(intervals.reasons or ())))
    fit = _combined(task, selection, intervals, options)
    return staged(fit, explained.effects, estimated=True) if explained.effects else fit


def _combined(task: Task, selection: Selection, intervals: EnsembleSpec, asked: FitOptions) -> Fit:
    members, reasons = selection.members, (*_reasons(task, selection), *(intervals.reasons or ()))
    spec = replace(intervals, reasons=reasons, combination=selection.combination, nonnegative=task.traits.nonnegative)
    spec = replace(spec, periods=tuple(sorted({*task.traits.periods, *task.traits.cycles})) or None)
    weights = [member.weight for member in members]
    fit = assembled(spec, [member.fitted.fit for member in members], weights)
    summaries = [each.summary(sum(weights)) for each in selection.candidates]
    return replace(
        fit,
        converged=fit.converged and not selection.ran_out_of_time,
        warnings=(*_warnings(task, selection, asked), *(each for each in fit.warnings if each.code == "not_converged")),
        extras={"candidates": summaries} if "candidates" in asked.include else {},
    )


def _reasons(task: Task, selection: Selection) -> list[str]:
    reasons = list(selection.reasons)
    if (holdout := selection.holdout) is not None:
        reasons.append(
            f"Weights and interval widths come from forecasts of the last {holdout.held:,} rows, "
            f"up to {holdout.horizon:,} steps ahead from {len(holdout.origins)} origins."
        )
    if len(selection.members) > 1:
        how = "averaged" if selection.combination == "mean" else "averaged without the highest and lowest"
        reasons.append(f"These models are {how}: {', '.join(member.name for member in selection.members)}.")
    return reasons


def _warnings(task: Task, selection: Selection, asked: FitOptions) -> list[Notice]:
    traits, warnings = task.traits, list(task.traits.warnings)
    if selection.fell_back:
        warnings.append(Notice("simplified", "No richer model suits these data, so the last value is carried on."))
    if traits.count < FEWEST_FOR_ALL:
        message = f"With only {traits.count} of the {FEWEST_FOR_ALL} values that the usual models need, "
        warnings.append(Notice("short_series", message + "simpler ones are used. Treat intervals as rough."))
    if selection.ran_out_of_time:
        message = "Time ran out, so the slower models were left out. Raise fit.max_seconds to have them all."
        warnings.append(Notice("simplified", message))
    if asked.outliers is None and not traits.often_zero and not selection.exact:
        sizes = np.abs(selection.members[0].fitted.run.standardized[:, 0])
        usual = np.nanquantile(sizes, 0.9) / _NORMAL_DECILE if np.isfinite(sizes).sum() >= _SCORES_TO_TELL_WILD else 0.0
        if usual and np.nanmax(sizes) > _WILD_SCORE * usual:
            message = "Some values are far from their predictions, and were used as they are. "
            warnings.append(
                Notice("possible_outliers", message + 'If they are faults, send "outliers": {} to skip them.')
            )
    return warnings


def estimate(spec: AutoSpec, data: Data, options: FitOptions) -> Fit:
    with np.errstate(all="ignore"):
        if len(data.names) == 1:
            return _estimate_one(spec, data, options)
        fits = {}
        for done, name in enumerate(data.names):
            now = time.monotonic()
            share = (options.max_seconds - (now - options.started)) / (len(data.names) - done)
            fits[name] = _estimate_one(spec, data.select([name]), replace(options, max_seconds=share, started=now))
        return joined(fits)


def build(spec: AutoSpec, series: Names, inputs: Names, limits: Limits) -> Model:
    raise ModelError(
        "An auto model is chosen from data, and there are none here. Send the model that a fit returned.",
        ("model", "type"),
    )


FAMILY = Family(AutoSpec, estimate, build, several=True, finds_effects=True)
