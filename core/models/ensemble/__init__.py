"""A combination of models of one series, with intervals of its own."""

from collections.abc import Sequence
from contextlib import nullcontext

from core import models
from core.data import Data
from core.errors import DataError, ModelError, quoted, relocated
from core.estimation.agreement import agreed
from core.model import Family, Fit, Model
from core.models.ensemble.blend import Blend
from core.models.ensemble.model import Ensemble, by_member, member_path, usable
from core.models.ensemble.separate import Separate, joined, within
from core.models.ensemble.spec import EnsembleSpec
from core.options import FitOptions, Limits, RunOptions
from core.spec import Names, Spec


def assembled(spec: EnsembleSpec, fits: Sequence[Fit], weights: Sequence[float]) -> Fit:
    """The fit of an ensemble from those of its members."""
    return Fit(
        Ensemble(spec, [fit.model for fit in fits], weights),
        by_member([fit.parameters for fit in fits]),
        sum(fit.free_parameters for fit in fits),
        all(fit.converged for fit in fits),
        sum(fit.iterations for fit in fits),
        tuple(dict.fromkeys(notice for fit in fits for notice in fit.warnings)),
    )


def _by_series(spec: EnsembleSpec, names: Names) -> dict[str, Spec] | None:
    """A spec for each series, or None if this one is for a single series."""
    if (spec.by_series is None) == (not spec.members):
        raise ModelError("An ensemble needs either members or by_series.", ("model", "members"))
    if spec.by_series is None:
        return dict.fromkeys(names, spec) if len(names) > 1 else None
    for name in vars(spec):
        if name not in ("type", "transform", "by_series") and spec.has(name):
            raise ModelError(f"With by_series, {name} belongs in each series' own ensemble.", ("model", name))
    return dict(spec.by_series)


def estimate(spec: EnsembleSpec, data: Data, options: FitOptions) -> Fit:
    if (specs := _by_series(spec, data.names)) is not None:
        if spare := [name for name in data.names if name not in specs]:
            raise DataError(f"by_series has no model for the series {quoted(spare[0])}.", ("model", "by_series"))
        fits = {}
        for name in [*data.names, *(name for name in specs if name not in data.names)]:
            with within(name) if spec.by_series else nullcontext():
                fits[name] = models.estimate(specs[name], data.select([name]), options)
        return joined(fits)
    Blend(spec, spec.weights)  # refuses bad fields before any member is fitted
    members = []
    for i, member in enumerate(spec.members or ()):
        with relocated(("model",), member_path(i)):
            members.append(fit := models.estimate(member.model, rows := usable(member.model, data), options))
            agreed(fit, fit.model.run(rows, RunOptions(burn=options.burn)))  # the ensemble's own run would not tell
    return assembled(spec, members, spec.weights)


def build(spec: EnsembleSpec, series: Names, inputs: Names, limits: Limits) -> Model:
    if (specs := _by_series(spec, series)) is not None:
        built = {}
        for name in sorted(specs, key=lambda name: series.index(name) if name in series else len(series)):
            with within(name):
                built[name] = models.build(specs[name], (name,), inputs, limits)
        return Separate(built)
    members = []
    for i, member in enumerate(spec.members or ()):
        with relocated(("model",), member_path(i)):
            members.append(models.build(member.model, series, inputs, limits))
    return Ensemble(spec, members, spec.weights)


FAMILY = Family(EnsembleSpec, estimate, build, several=True)
