"""Where the slots of a spec stand among a kernel's numbers."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from core.arrays import Array, Integers
from core.errors import LimitError, ModelError, Path
from core.model import Spec
from core.models.smoothing import kernels as k
from core.models.smoothing.model import SmoothingModel
from core.options import Limits

Range = tuple[float, float]
ANY: Range = (-math.inf, math.inf)


class Slot(NamedTuple):
    """`given` is the spec's entry at `path`. It must lie in `valid`, and is searched in `usual` unless it has bounds.

    A `reciprocal` slot is held as 1 - 1 / value.
    """

    path: Path
    given: Any
    position: int = -1
    valid: Range = ANY
    usual: Range = ANY
    reciprocal: bool = False

    @property
    def key(self) -> str:
        return ".".join(str(part + 1) if isinstance(part, int) else part for part in self.path)

    @property
    def free(self) -> bool:
        return self.given is None or isinstance(self.given, Mapping)

    def held(self, value: float) -> float:
        """The kernel's number for a value of this slot."""
        if not self.valid[0] <= value <= self.valid[1]:
            least, most = self.valid
            needed = f"at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
            raise ModelError(f"{self.key} must be {needed}, and {value:g} is not.", ("model", *self.path))
        return 1 - 1 / value if self.reciprocal else float(value)

    def shown(self, held: float) -> float:
        return 1 / (1 - held) if self.reciprocal else float(held)

    def option(self, name: str) -> float | None:
        """The slot's own "start", "lower" or "upper", as the kernel holds it."""
        value = self.given.get(name) if self.given else None
        return None if value is None else self.held(value)

    def bounds(self) -> Range:
        if not self.free:
            return self.held(self.given), self.held(self.given)
        usual = (self.held(self.usual[0]), self.held(self.usual[1])) if self.reciprocal else self.usual
        if not self.given:
            return usual
        lower, upper = self.option("lower"), self.option("upper")
        return (
            min(usual[0], math.inf if upper is None else upper) if lower is None else lower,
            max(usual[1], -math.inf if lower is None else lower) if upper is None else upper,
        )


@dataclass(frozen=True)
class Layout:
    """A spec whose form is settled. `columns` names its states; `rings` are seasonal states that are not slots."""

    spec: Spec
    form: Integers
    slots: tuple[Slot, ...]
    columns: Mapping[str, int]
    rings: Array | None = None

    @property
    def variance(self) -> Slot:
        return Slot(("variance",), self.spec.get("variance"), valid=(0.0, math.inf), usual=(0.0, math.inf))

    def template(self) -> Array:
        """The kernel's numbers, with the fixed slots in place."""
        x = np.zeros(k.RINGS + int(self.form[k.PERIODS :].sum()))
        x[k.PHI] = x[k.DECAY] = 1.0
        if self.rings is not None:
            x[k.RINGS :] = self.rings
        for slot in self.slots:
            if not slot.free:
                x[slot.position] = slot.held(slot.given)
        return x

    def filled(self, x: Array, variance: float) -> Spec:
        spec = {**copy.deepcopy(dict(self.spec)), "variance": variance}
        for slot in self.slots:
            holder: Any = spec
            for part in slot.path[:-1]:
                holder = holder[part]
            holder[slot.path[-1]] = slot.shown(x[slot.position]) if slot.free else slot.given
        return spec

    def is_filled(self) -> bool:
        return not any(slot.free for slot in (*self.slots, self.variance))

    def model(self, names: tuple[str, ...]) -> SmoothingModel:
        for slot in (*self.slots, self.variance):
            if slot.free:
                raise unfilled(slot.path)
        self.variance.held(self.variance.given)
        values = {slot.key: float(slot.given) for slot in (*self.slots, self.variance)}
        return SmoothingModel(self.spec, names, self.form, self.template(), self.columns, values)


def unfilled(path: Path) -> ModelError:
    return ModelError(
        f"{Slot(path, None).key} has no value, and there are no data to estimate it from. "
        "Give one, or send the model that a fit returned.",
        ("model", *path),
    )


def refuse_unused(spec: Spec, fields: tuple[str, ...], reason: str) -> None:
    for name in fields:
        if spec.get(name) is not None:
            raise ModelError(f"{name} has no meaning {reason}. Leave it out.", ("model", name))


def check_period(period: int, seasonal: bool, limits: Limits) -> None:
    if seasonal and period < 2:
        raise ModelError("A season needs a period of 2 rows or more: give one.", ("model", "period"))
    if period + 2 > limits.states:
        raise LimitError(
            f"A period of {period:,} needs {period + 2:,} states and the limit is {limits.states:,}. "
            "The multiseasonal model takes long seasons.",
            ("model", "period"),
        )


def one_cycle(values: Any, period: int, path: Path) -> list[Any]:
    """A list that must hold one entry for each row of a season."""
    if len(values) != period:
        raise ModelError(f"This needs {period} entries, one a row of the season, and has {len(values)}.", path)
    return list(values)
