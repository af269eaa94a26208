"""The fields of an ensemble's spec."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal

from core import models
from core.errors import ModelError, Path, relocated
from core.laplace.spec import SignalSpec
from core.spec import Names, Spec, SpecDict

Combination = Literal["mean", "median", "trimmed_mean"]
ShapeName = Literal["normal", "student_t", "negative_binomial", "censored_normal", "hurdle", "hurdle_counts"]


def _nested(written: SpecDict, path: Path) -> Spec:
    """A spec of any family. Its slots' paths start at "model", as if it stood alone."""
    with relocated(("model",), path):
        return models.read_spec(written)


def _member(written: SpecDict, path: Path) -> Spec:
    if isinstance(spec := _nested(written, path), SignalSpec) and spec.counts:
        raise ModelError(
            "An ensemble blends centres and widths, which do not describe a distribution of counts. "
            "Use this model alone, and compare it with the others by a backtest.",
            (*path, "distribution"),
        )
    return spec


@dataclass(frozen=True)
class Member:
    model: Annotated[Spec, _member]
    weight: float = 1.0


@dataclass(frozen=True)
class Calibration:
    steps: tuple[int, ...] = (1,)
    factors: tuple[float, ...] = (1.0,)
    disagreement: float = 1.0
    skew: float = 0.0
    reference_level: float | None = None
    mean_ratios: tuple[float, ...] | None = None
    least_centre: float | None = None
    size_variation: float | None = None


@dataclass(frozen=True, kw_only=True)
class EnsembleSpec(Spec):
    reasons: tuple[str, ...] | None = None
    members: tuple[Member, ...] | None = None
    combination: Combination | None = None
    nonnegative: bool | None = None
    distribution: ShapeName | None = None
    degrees_of_freedom: float | None = None
    calibration: Calibration | None = None
    periods: tuple[float, ...] | None = None
    by_series: Mapping[str, Annotated[Spec, _nested]] | None = None

    @property
    def weights(self) -> list[float]:
        return [member.weight for member in self.members or ()]

    def input_names(self) -> Names:
        parts = [*(member.model for member in self.members or ()), *(self.by_series or {}).values()]
        return tuple(name for part in parts for name in part.input_names())

    def series_names(self) -> Names:
        return tuple(self.by_series or ())
