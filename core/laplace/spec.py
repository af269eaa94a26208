"""The `distribution` field of a spec."""

from dataclasses import dataclass
from typing import Annotated, Literal

from core.errors import ModelError, Path
from core.slots import Slot
from core.spec import Names, Spec, SpecDict, read

PATH = ("model", "distribution")

_FIELDS = {
    "poisson": ("exposure",),
    "negative_binomial": ("exposure", "dispersion"),
    "binomial": ("trials",),
    "student_t": ("degrees_of_freedom",),
}
_INSTEAD = {
    "transform": "The distribution sets the scale",
    "effects": "For an input or a 0/1 column of holidays, use a regression component",
    "changes": "For a known shift, use a 0/1 input",
    "monitor": "Use the residuals",
    "cumulative": "Send the rises",
}


@dataclass(frozen=True, kw_only=True)
class DistributionSpec:
    type: Literal["poisson", "negative_binomial", "binomial", "student_t"]
    exposure: str | None = None
    trials: str | float | None = None
    dispersion: Slot
    degrees_of_freedom: Slot

    @property
    def counts(self) -> bool:
        return self.type != "student_t"

    @property
    def size_input(self) -> str | None:
        """The input that holds each row's exposure or trials."""
        return self.trials if isinstance(self.trials, str) else self.exposure


def _read_distribution(written: str | SpecDict, path: Path) -> DistributionSpec:
    fields = {"type": written} if isinstance(written, str) else written
    found: DistributionSpec = read(DistributionSpec, fields, path)
    for name, value in vars(found).items():
        given = value.given if isinstance(value, Slot) else value is not None
        if given and name not in ("type", *_FIELDS[found.type]):
            raise ModelError(f"The {found.type} distribution has no {name}. Leave it out.", (*path, name))
    if (
        found.type == "binomial"
        and not isinstance(trials := found.trials, str)
        and (not trials or trials % 1 or trials < 0)
    ):
        message = 'Give the trials: an input\'s name or a whole number, as in {"type": "binomial", "trials": 1}.'
        raise ModelError(message, path if isinstance(written, str) else (*path, "trials"))
    return found


@dataclass(frozen=True, kw_only=True)
class SignalSpec(Spec):
    """A linear family's spec, whose system is the signal of a `distribution` if it has one."""

    distribution: Annotated[DistributionSpec | None, _read_distribution] = None

    def __post_init__(self) -> None:
        # The stages around a model rewrite its values, and assume a symmetric error with a variance.
        for stage, advice in _INSTEAD.items() if self.distribution else ():
            if getattr(self, stage):
                raise ModelError(f"{stage} cannot be combined with a distribution. {advice}.", ("model", stage))

    @property
    def counts(self) -> bool:
        return self.distribution is not None and self.distribution.counts

    def input_names(self) -> Names:
        return (name,) if self.distribution and (name := self.distribution.size_input) else ()
