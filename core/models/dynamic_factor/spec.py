"""A `dynamic_factor` spec, and its slots in the order of the parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from core.arrays import Mask
from core.checks import check_count, check_names
from core.errors import LimitError, ModelError, Path, listed, quoted
from core.models.dynamic_factor.parameters import ERROR_AR, ERROR_VARIANCE, MEAN, QUARTER, Parameters
from core.models.varima.system import semidefinite, slot_table
from core.options import Limits
from core.slots import Slot
from core.spec import Names, Spec

_EACH = "factor in `factors`"
_AR_MARGIN = 1e-5  # an error's root stays this far inside the unit circle
_COLUMNS = {"mean": MEAN, "error_ar": ERROR_AR, "error_variance": ERROR_VARIANCE}


@dataclass(frozen=True, kw_only=True)
class DynamicFactorSpec(Spec):
    series: Names | None = None
    factors: int = 1
    order: int = 1
    errors: Literal["independent", "ar1"] = "independent"
    quarterly: Names = ()
    constant: bool = True
    mean: Mapping[str, Slot] | tuple[Slot, ...] | None = None
    ar: tuple[tuple[tuple[Slot, ...], ...] | None, ...] | None = None
    covariance: tuple[tuple[float, ...], ...] | None = None
    loadings: Mapping[str, tuple[Slot, ...] | None] | None = None
    error_ar: Mapping[str, Slot] | None = None
    error_variance: Mapping[str, Slot] | None = None

    def series_names(self) -> Names:
        return self.series or tuple(sorted(self.loadings or ()))


@dataclass(frozen=True)
class Form:
    """A spec on particular series. It has every slot of `Parameters`: those that the spec lacks are fixed at zero."""

    spec: DynamicFactorSpec
    names: Names
    slots: Parameters

    @property
    def factors(self) -> int:
        return self.spec.factors

    @property
    def ar1(self) -> bool:
        return self.spec.errors == "ar1"

    @property
    def quarterly(self) -> Mask:
        return np.array([name in self.spec.quarterly for name in self.names])

    def has(self, field: object) -> bool:
        return {"mean": self.spec.constant, "error_ar": self.ar1, "ar": self.spec.order > 0}.get(str(field), True)

    def written(self, values: Parameters) -> dict[str, Any]:
        """The filled spec."""
        spec = self.spec
        columns: dict[str, slice | int] = {"loadings": slice(MEAN), **_COLUMNS}
        fields = {
            "type": "dynamic_factor",
            "series": list(self.names),
            **{field: getattr(spec, field) for field in ("factors", "order", "errors", "constant")},
            "quarterly": list(spec.quarterly),
            "ar": values.ar.tolist(),
            "covariance": values.covariance.tolist(),
            **{field: dict(zip(self.names, values.own[:, at].tolist(), strict=True)) for field, at in columns.items()},
        }
        return {field: value for field, value in fields.items() if self.has(field)}


def form_of(spec: DynamicFactorSpec, offered: Names, limits: Limits) -> Form:
    names, r = spec.series or tuple(sorted(offered)), spec.factors
    check_names(names, "series", ("model", "series"), offered)
    check_names(spec.quarterly, "series", ("model", "quarterly"), names)
    if r < 1 or spec.order < 0:
        raise ModelError("One factor or more is needed, and an order of 0 or more.", ("model",))
    _check_states(spec, len(names), limits)
    spec.refuse(() if spec.constant else ("mean",), "when constant is false")
    spec.refuse(() if spec.errors == "ar1" else ("error_ar",), 'unless errors is "ar1"')

    own = np.empty((len(names), r + 3), dtype=object)
    slots = Parameters(own, slot_table(spec.ar, (spec.order, r, r), ("model", "ar"), _EACH), _covariance(spec))
    if not spec.order:
        slots = slots._replace(ar=np.full((1, r, r), Slot(("model", "ar")).at(0.0), dtype=object))
    form = Form(spec, names, slots)
    for i, (given, path) in enumerate(_by_series(spec, "loadings", names)):
        own[i, :MEAN] = slot_table(given, (r,), path, _EACH)
    for field, column in _COLUMNS.items():
        for i, (given, path) in enumerate(_by_series(spec, field, names)):
            own[i, column] = (given or Slot(path, given=False)) if form.has(field) else Slot(path).at(0.0)
    own[:, ERROR_AR] = [slot.within(-1.0, 1.0, _AR_MARGIN) for slot in own[:, ERROR_AR]]
    own[:, ERROR_VARIANCE] = [slot.within(0.0) for slot in own[:, ERROR_VARIANCE]]
    return form


def _check_states(spec: DynamicFactorSpec, series: int, limits: Limits) -> None:
    quarterly, months = len(spec.quarterly), len(QUARTER)
    count = spec.factors * max(spec.order, months if quarterly else 1) + months * quarterly
    count += (series - quarterly) * (spec.errors == "ar1")
    if count > limits.states:
        raise LimitError(
            f"The model needs {count:,} states and the limit is {limits.states:,}. A factor takes one a lag, "
            f"a series with ar1 errors one, and a quarterly series {months}: use fewer of them.",
            ("model",),
        )
    limits.check_states(count)


def _by_series(spec: DynamicFactorSpec, field: str, names: Names) -> list[tuple[Any, Path]]:
    """What the field gives for each series, if anything, and where."""
    given, path = getattr(spec, field) or {}, ("model", field)
    if isinstance(given, tuple):
        if spec.series is None and len(names) > 1:
            raise ModelError("List the series, in the order of this list, or give these by name.", path)
        check_count(given, len(names), "series in `series`", path)
        return [(slot, slot.path) for slot in given]
    for name in given:
        if name not in names:
            raise ModelError(f"There is no series {quoted(name)}. There is {listed(names, 5)}.", (*path, name))
    return [(given.get(name), (*path, name)) for name in names]


def _covariance(spec: DynamicFactorSpec) -> np.ndarray:
    shape, path = (spec.factors,) * 2, ("model", "covariance")
    slots = slot_table(None, shape, path)
    if spec.covariance is not None:
        matrix = semidefinite(slot_table(spec.covariance, shape, path, _EACH).astype(np.float64), path)
        for place in np.ndindex(shape):
            slots[place] = slots.item(place).at(float(matrix[place]))
    return slots
