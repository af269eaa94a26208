"""Any family, with the stages for its changes and for a counter around it."""

from collections.abc import Sequence
from dataclasses import replace

from core.changes.counter import CounterModel, rises
from core.changes.model import ChangedModel
from core.changes.restating import restated
from core.changes.spec import Change, Monitor
from core.data import Data
from core.errors import ModelError
from core.model import Family, Fit, Model, S
from core.options import FitOptions, Limits
from core.spec import Names, Spec

PATH = ("model", "changes")


def with_stages(model: Model, changes: Sequence[Change], monitor: Monitor | None, cumulative: bool | None) -> Model:
    model = ChangedModel(model, changes, monitor) if changes or monitor else model
    return CounterModel(model) if cumulative else model


def checked(changes: Sequence[Change]) -> tuple[Change, ...]:
    """In order, with what their kinds imply filled in."""
    done = []
    for i, change in enumerate(changes):
        last = change.index if change.last_index is None and change.kind == "spike" else change.last_index
        if last is None and change.kind == "episode":
            raise ModelError("An episode needs its last row: give last_index or last_time.", (*PATH, i, "last_index"))
        if last is not None and last < change.index:
            raise ModelError("This change ends before it starts.", (*PATH, i, "last_index"))
        if change.period and change.kind != "shift":
            raise ModelError("Only a shift can be of one step of a season.", (*PATH, i, "period"))
        if change.half_life and (change.kind != "shift" or change.period):
            raise ModelError("Only a shift of the whole level can wear off.", (*PATH, i, "half_life"))
        if change.lasting is not None and not change.half_life:
            raise ModelError("This goes with half_life: give that too.", (*PATH, i, "lasting"))
        if change.kind == "shift":
            multiplies = change.relative is not None if change.multiplies is None else change.multiplies
            if multiplies and change.relative == -1 and not change.period:
                raise ModelError("A shift to nothing is a stop. Give that kind.", (*PATH, i, "relative"))
            change = replace(change, multiplies=multiplies if change.sized else change.multiplies)
        done.append(replace(change, last_index=None if change.kind in ("launch", "stop") else last))
    return tuple(sorted(done, key=lambda each: each.index))


def _filled_changes(spec: Spec, names: Names) -> tuple[Change, ...]:
    changes = spec.changes if isinstance(spec.changes, tuple) else ()
    if len(names) > 1 and (changes or spec.monitor or spec.cumulative):
        raise ModelError("This applies to a model of one series. Put it in each of by_series.", PATH)
    for i, change in enumerate(changes):
        if change.kind == "shift" and (not change.sized or (change.multiplies and change.relative is None)):
            raise ModelError("A shift needs its size here. The auto model estimates one.", (*PATH, i, "size"))
    return checked(changes)


def with_changes(family: Family[S]) -> Family[S]:
    if family.finds_effects:
        return family

    def estimate(spec: S, data: Data, options: FitOptions) -> Fit:
        changes = _filled_changes(spec, data.names)
        fit = family.estimate(spec, restated(changes, rises(data) if spec.cumulative else data), options)
        return replace(fit, model=with_stages(fit.model, changes, spec.monitor, spec.cumulative))

    def build(spec: S, series: Names, inputs: Names, limits: Limits) -> Model:
        changes = _filled_changes(spec, series)
        return with_stages(family.build(spec, series, inputs, limits), changes, spec.monitor, spec.cumulative)

    return replace(family, estimator=estimate, builder=build)
