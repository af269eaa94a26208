"""A slot is a numeric field of a spec: a number that is fixed, or left to be estimated within bounds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from core.checks import check_count
from core.errors import ModelError, Path


@dataclass(frozen=True, slots=True)
class Slot:
    """It is fixed when its bounds meet. `path` is its place in the request; one left out or null is not `given`."""

    path: Path
    lower: float = -math.inf
    upper: float = math.inf
    start: float | None = None
    given: bool = True

    @staticmethod
    def read(written: float | Mapping[str, float | None] | None, path: Path) -> "Slot":
        if written is None:
            return Slot(path, given=False)
        if not isinstance(written, Mapping):
            return Slot(path, float(written), float(written), float(written))
        numbers = {name: written.get(name) for name in ("lower", "upper", "start")}
        return Slot(path, **{name: float(number) for name, number in numbers.items() if number is not None}, given=True)

    @property
    def key(self) -> str:
        """Its name among a fit's parameters, where lists count from 1: "ar.1"."""
        return ".".join([str(part + 1) if isinstance(part, int) else part for part in self.path[1:]])

    @property
    def fixed(self) -> bool:
        return self.lower == self.upper

    @property
    def unbounded(self) -> bool:
        return self.lower == -math.inf and self.upper == math.inf

    @property
    def blank(self) -> bool:
        """Whether it has neither bounds nor a start, so that a family may search it in any way."""
        return self.unbounded and self.start is None

    @property
    def value(self) -> float:
        """The number of a slot that must be fixed."""
        if not self.fixed:
            raise unfilled(self.path)
        return self.lower

    def at(self, value: float) -> "Slot":
        return Slot(self.path, value, value, value)

    def within(self, least: float = -math.inf, most: float = math.inf, margin: float = 0.0) -> "Slot":
        """With its bounds narrowed to the parameter's range. A `margin` leaves out the ends, and bounds keep that far.

        A value or start outside the range is refused, and so are bounds that leave nothing of it.
        """
        if self.fixed:
            if not least <= self.lower <= most or (margin and self.lower in (least, most)):
                raise ModelError(f"Found {self.lower:g}, and {_range(least, most, margin)} is needed.", self.path)
            return self
        if least + margin <= self.lower <= self.upper <= most - margin and self.start is None:
            return self
        lower, upper = max(self.lower, least + margin), min(self.upper, most - margin)
        if not lower <= upper or (self.start is not None and not least <= self.start <= most):
            raise ModelError(f"The bounds and start must allow {_range(least, most, margin)}.", self.path)
        start = None if self.start is None else min(max(self.start, lower), upper)
        return Slot(self.path, lower, upper, start, self.given)


def slot_list(given: Sequence[Slot] | None, count: int, each: str, path: Path) -> tuple[Slot, ...]:
    """`count` slots, one for `each`. A list that is left out is all free."""
    if given is None:
        return tuple(Slot((*path, place), given=False) for place in range(count))
    check_count(given, count, each, path)
    return tuple(given)


def unfilled(path: Path) -> ModelError:
    return ModelError(
        "This is left free, and there are no data to estimate it from. Give it a value, or send a fit's model.", path
    )


def _range(least: float, most: float, margin: float) -> str:
    if most < math.inf:
        return f"a value {'strictly ' * bool(margin)}between {least:g} and {most:g}"
    return f"a value {'above' if margin else 'of at least'} {least:g}"
