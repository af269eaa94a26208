"""Where the slots of a spec stand in a kernel's vector of parameters and states."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core.arrays import Array, Integers
from core.errors import LimitError, ModelError
from core.models.smoothing import kernels as k
from core.models.smoothing.model import SmoothingModel
from core.options import Limits
from core.slots import Slot
from core.spec import Names, Spec, filled

Range = tuple[float, float]
ANY: Range = (-math.inf, math.inf)
UNIT: Range = (0.0, 1.0)


class Entry:
    """A slot at its `position` in the vector. It must lie in `valid`, and is searched in `usual` unless it has bounds.

    `bounds` and `start` are as the kernel holds them, which for a `reciprocal` slot is 1 - 1 / value.
    """

    def __init__(
        self, slot: Slot, position: int = -1, valid: Range = ANY, usual: Range = ANY, reciprocal: bool = False
    ) -> None:
        self.slot, self.position, self.valid, self.reciprocal = slot.within(*valid), position, valid, reciprocal
        self.free, self.blank = not self.slot.fixed, slot.blank
        lower, upper = self.slot.lower, self.slot.upper
        self.bounds = (
            self.held(max(lower, min(usual[0], upper)) if slot.lower == -math.inf else lower),
            self.held(min(upper, max(usual[1], lower)) if slot.upper == math.inf else upper),
        )
        self.start = None if slot.start is None else self.held(slot.start)

    @property
    def key(self) -> str:
        return self.slot.key

    def held(self, value: float) -> float:
        return 1 - 1 / value if self.reciprocal else value

    def value(self, held: float | None) -> float:
        """The slot's own number, or if it is free the one that the kernel holds as `held`."""
        if held is None or not self.free:
            return self.slot.value
        value = float(1 / (1 - held) if self.reciprocal else held)
        return value if self.valid[0] <= value <= self.valid[1] else self.slot.at(value).within(*self.valid).value


@dataclass(frozen=True, kw_only=True)
class SmoothingSpec(Spec):
    alpha: Slot
    initial_level: Slot
    variance: Slot


@dataclass(frozen=True)
class ParameterVector:
    """A spec whose form is settled. `columns` names its states; `seasons` are seasonal states that are not slots."""

    spec: SmoothingSpec
    form: Integers
    entries: tuple[Entry, ...]
    columns: Mapping[str, int]
    seasons: Array | None = None

    @cached_property
    def variance(self) -> Entry:
        return Entry(self.spec.variance, valid=(0.0, math.inf))

    def template(self) -> Array:
        """The kernel's vector, with the fixed slots in place."""
        x = np.zeros(k.SEASONS + sum(self.form[k.PERIODS :].tolist()))
        x[k.PHI] = x[k.DECAY] = 1.0
        if self.seasons is not None:
            x[k.SEASONS :] = self.seasons
        for entry in self.entries:
            if not entry.free:
                x[entry.position] = entry.bounds[0]
        return x

    def is_filled(self) -> bool:
        return not any(entry.free for entry in (*self.entries, self.variance))

    def model(self, names: Names, found: Array | None = None, variance: float | None = None) -> SmoothingModel:
        """Free slots take their values from the vector that a search `found`."""
        x, values = self.template(), {}
        for entry in self.entries:
            value = values[entry] = entry.value(None if found is None else found[entry.position])
            x[entry.position] = entry.held(value)
        values[self.variance] = self.variance.value(variance)
        spec = filled(self.spec, {entry.slot.path: value for entry, value in values.items()})
        return SmoothingModel(
            spec, names, self.form, x, self.columns, {entry.key: value for entry, value in values.items()}
        )


def check_period(period: int, seasonal: bool, limits: Limits) -> None:
    if seasonal and period < 2:
        raise ModelError("A season needs a period of 2 rows or more: give one.", ("model", "period"))
    if period + 2 > limits.states:
        raise LimitError(
            f"A period of {period:,} needs {period + 2:,} states and the limit is {limits.states:,}. "
            "The multiseasonal model takes long seasons.",
            ("model", "period"),
        )
