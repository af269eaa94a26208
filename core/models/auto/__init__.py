"""`auto`: chooses models for a series, and returns them as a filled ensemble."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from core.data import Data
from core.errors import ModelError
from core.model import Family, Fit, Model
from core.models.auto import calibration, holdout
from core.models.auto.recipes import FEWEST_FOR_ALL
from core.models.auto.selection import Selection
from core.models.ensemble import assembled
from core.models.ensemble.blend import Blend
from core.models.ensemble.separate import joined
from core.options import FitOptions, Limits
from core.spec import SpecDict

# Counts that vary less than this share of a Poisson's variance are not treated as such.
_LEAST_DISPERSION = 0.5


def _zero_aware_distribution(selection: Selection) -> str | None:
    traits = selection.traits
    if traits.counts:
        variance = np.nanmean(selection.members[0].fitted[1].errors ** 2)
        if variance >= _LEAST_DISPERSION * np.nanmean(selection.window.values):
            selection.reasons.append("The values are counts, some small, so forecasts are negative binomial.")
            return "negative_binomial"
    if traits.often_zero:
        selection.reasons.append("The values are often zero, so forecasts give zero a chance of its own.")
        return "censored_normal"
    return None


def _intervals(selection: Selection) -> dict[str, Any]:
    """The ensemble's fields for its distribution and calibration."""
    members, count = selection.members, selection.traits.count
    settings = calibration.plain(members)
    fields: dict[str, Any] = {"distribution": "student_t", "degrees_of_freedom": holdout.FREEDOM}
    if distribution := _zero_aware_distribution(selection):
        fields, level = {"distribution": distribution}, float(np.nanmean(selection.window.values))
        settings |= {"reference_level": level} if level else {}
    elif selection.holdout is not None:
        settings["skew"] = calibration.LEARNT["skew"]
    elif count >= FEWEST_FOR_ALL:
        settings = calibration.learnt(members, count)
        fields["degrees_of_freedom"] = calibration.LEARNT["degrees_of_freedom"]
    judged = [member for member in members if member.name in selection.forecasts]
    if selection.holdout is not None and judged:
        plain = {**fields, "calibration": settings | {"factors": [1.0], "steps": [1]}}
        blend = Blend({**plain, "members": [{"weight": member.weight} for member in judged]})
        forecasts = [selection.forecasts[member.name] for member in judged]
        settings |= selection.holdout.factors(blend, forecasts, squared=bool(distribution))
    return fields | {"calibration": settings}


def _as_normal(fields: dict[str, Any]) -> dict[str, Any]:
    """The same 95% intervals from a normal distribution: the exponential of a Student t would have no mean."""
    settings = fields["calibration"]
    wider = float(special.stdtrit(fields["degrees_of_freedom"], 0.975) / special.ndtri(0.975))
    factors = [round(wider * factor, 4) for factor in settings["factors"]]
    disagreement = round(wider * settings["disagreement"], 4)
    return {"calibration": {"steps": settings["steps"], "factors": factors, "disagreement": disagreement}}


def _estimate_one(spec: SpecDict, data: Data, options: FitOptions) -> Fit:
    selection = Selection(spec, data, options)
    members, traits = selection.members, selection.traits
    if (held_out := selection.holdout) is not None:
        selection.reasons.append(
            f"Weights and interval widths come from forecasts of the last {held_out.held:,} rows, "
            f"up to {held_out.horizon:,} steps ahead from {len(held_out.origins)} origins."
        )
    if len(members) > 1:
        how = "averaged" if selection.combination == "mean" else "averaged without the highest and lowest"
        selection.reasons.append(f"These models are {how}: {', '.join(member.name for member in members)}.")
    intervals = {} if selection.exact else _intervals(selection)
    # Unlike a plain floor at zero, this shape keeps the mean on the constant or the line.
    guess = {"distribution": "censored_normal"} if selection.guessed and traits.nonnegative else {}
    ensemble = {
        "type": "ensemble",
        "reasons": selection.reasons,
        "members": [{"weight": member.weight} for member in members],
        "combination": selection.combination,
        "nonnegative": traits.nonnegative,
        **(_as_normal(intervals) if intervals and spec.get("transformed") else intervals),
        **guess,
    }
    fit = assembled(ensemble, [member.fitted[0] for member in members])
    total = sum(member.weight for member in members)
    return replace(
        fit,
        converged=fit.converged and not selection.ran_out_of_time,
        warnings=(*selection.warnings, *(notice for notice in fit.warnings if notice.code == "not_converged")),
        extras={"candidates": [member.summary(total) for member in selection.tried]}
        if "candidates" in options.include
        else {},
    )


def estimate(spec: SpecDict, data: Data, options: FitOptions) -> Fit:
    with np.errstate(all="ignore"):
        if len(data.names) == 1:
            return _estimate_one(spec, data, options)
        fits = {}
        for done, name in enumerate(data.names):
            now = time.monotonic()
            share = (options.max_seconds - (now - options.started)) / (len(data.names) - done)
            fits[name] = _estimate_one(spec, data.select([name]), replace(options, max_seconds=share, started=now))
        return joined(fits)


def build(spec: SpecDict, series: tuple[str, ...], inputs: tuple[str, ...], limits: Limits) -> Model:
    raise ModelError(
        "An auto model is chosen from data, and there are none here. Send the model that a fit returned.",
        ("model", "type"),
    )


FAMILY = Family(dict, estimate, build, several=True)
