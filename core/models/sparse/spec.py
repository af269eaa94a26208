"""The fields of the two models of sparse demand."""

from dataclasses import dataclass

from core.slots import Slot
from core.spec import Spec


@dataclass(frozen=True, kw_only=True)
class SparseSpec(Spec):
    alpha: Slot
    beta: Slot
    initial_size: Slot
    size_variation: Slot
    whole: bool | None = None
    trace: float | None = None

    @property
    def initial_rate(self) -> Slot:
        """The start of what `beta` smooths, within its range."""
        raise NotImplementedError

    @property
    def slots(self) -> tuple[Slot, ...]:
        """All of them, each within its range."""
        sizes = self.initial_size.within(0.0), self.size_variation.within(0.0)
        return self.alpha.within(0.0, 1.0), self.beta.within(0.0, 1.0), self.initial_rate, *sizes


@dataclass(frozen=True, kw_only=True)
class CrostonSpec(SparseSpec):
    initial_interval: Slot
    debiased: bool | None = None

    @property
    def initial_rate(self) -> Slot:
        return self.initial_interval.within(1.0)


@dataclass(frozen=True, kw_only=True)
class TsbSpec(SparseSpec):
    initial_probability: Slot

    @property
    def initial_rate(self) -> Slot:
        return self.initial_probability.within(0.0, 1.0)
