"""The model families by `type`, and what they all share: transforms, changes, effects, and refits without outliers."""

from collections.abc import Sequence
from functools import cache, partial
from pkgutil import resolve_name

from core.changes.family import with_changes
from core.data import Data
from core.effects.family import with_effects
from core.errors import DataError, ModelError, quoted
from core.estimation.robust import estimate_without_outliers
from core.model import Family, Fit, Model
from core.options import FitOptions, Limits
from core.spec import Spec, SpecDict, read
from core.transforms.estimation import estimate_transformed
from core.transforms.model import TransformedModel

__all__ = ["FAMILIES", "build", "estimate", "family", "read_spec"]

# Imported on first use: a family's kernels load with it, and some families are built of others.
FAMILIES = {
    "state_space": "core.models.state_space:FAMILY",
    "structural": "core.models.structural:FAMILY",
    "regression": "core.models.least_squares.regression:FAMILY",
    "local_trend": "core.models.least_squares.local_trend:FAMILY",
    "dhr": "core.models.dhr:FAMILY",
    "ets": "core.models.ets:FAMILY",
    "theta": "core.models.theta:FAMILY",
    "multiseasonal": "core.models.multiseasonal:FAMILY",
    "croston": "core.models.sparse:CROSTON",
    "tsb": "core.models.sparse:TSB",
    "direct": "core.models.direct:FAMILY",
    "ensemble": "core.models.ensemble:FAMILY",
    "auto": "core.models.auto:FAMILY",
    "arima": "core.models.arima:FAMILY",
    "varima": "core.models.varima:FAMILY",
    "dynamic_factor": "core.models.dynamic_factor:FAMILY",
}


@cache
def family(kind: str) -> Family:
    if kind not in FAMILIES:
        raise ModelError(
            f"There is no model type {quoted(kind)}. The types are {', '.join(FAMILIES)}.", ("model", "type")
        )
    return with_changes(with_effects(resolve_name(FAMILIES[kind])))


def read_spec(spec: Spec | SpecDict) -> Spec:
    """The typed spec of a dict, which is all that the families see."""
    return spec if isinstance(spec, Spec) else read(family(spec["type"]).spec, spec)


def estimate(spec: Spec | SpecDict, data: Data, options: FitOptions | None = None) -> Fit:
    """Fill a spec's free slots from data. The model may use only some of the series: see `Data.select`."""
    spec, options = read_spec(spec), options or FitOptions()
    chosen = _family_for(spec, data.names)
    if spec.transform is not None and len(data.names) > 1:
        raise ModelError("A transform applies to one series. Send the series one at a time.", ("model", "transform"))
    fit = partial(estimate_transformed, chosen, spec, options=options)
    if options.outliers is None or not options.outliers.skip:
        return fit(data)
    return estimate_without_outliers(fit, data, options.outliers, options)


def build(
    spec: Spec | SpecDict,
    series_names: Sequence[str] = ("y",),
    input_names: Sequence[str] = (),
    limits: Limits | None = None,
) -> Model:
    """The model of a filled spec, with no data."""
    spec = read_spec(spec)
    model = _family_for(spec, series_names).build(spec, tuple(series_names), tuple(input_names), limits or Limits())
    return model if spec.transform is None else TransformedModel(model, spec.transform)


def _family_for(spec: Spec, series_names: Sequence[str]) -> Family:
    chosen = family(spec.type)
    if len(series_names) > 1 and not chosen.several:
        raise DataError(
            f"The {spec.type} model takes one series and there are {len(series_names)}. Send one, "
            "send each as an item to /v1/batch, or use auto, varima, dynamic_factor or state_space.",
            ("series", "values"),
        )
    return chosen
