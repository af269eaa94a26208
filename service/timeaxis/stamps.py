"""Stamps as numbers on one scale, and the notation that they were written in."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.arrays import Array, Integers
from core.errors import DataError, quoted
from service.schemas.series import NumberUnit
from service.timeaxis.civil import DAY, EARLIEST, LATEST, SECOND
from service.timeaxis.frequency import PATH, Frequency, whole
from service.timeaxis.iso import StampError, Style
from service.timeaxis.zones import Zone

# Microseconds or whole numbers as int64; other numbers as float64.
Times = NDArray[Any]

PER_SECOND: dict[NumberUnit, int] = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
LARGEST_INTEGER = 2**62 - 1
LARGEST_NUMBER = 1e100


@dataclass(frozen=True)
class Notation:
    """How an axis writes time.

    style     that of ISO text, or of numbers such as 20240331; None for other numbers
    unit      what numbers stand for when they are calendar time: an epoch unit, "digits" or "years"
    decimals  what plain numbers and years are rounded to, when they were sent rounded
    """

    style: Style | None = None
    unit: NumberUnit | None = None
    decimals: int | None = None
    zone: Zone | None = None

    @property
    def calendar(self) -> bool:
        return self.style is not None or self.unit is not None

    @property
    def text(self) -> bool:
        return self.style is not None and self.unit is None

    @property
    def per_second(self) -> int | None:
        return PER_SECOND.get(self.unit) if self.unit else None

    @property
    def resolution(self) -> int:
        """The smallest unit that calendar stamps were written to."""
        if self.style:
            return self.style.resolution
        return max(SECOND // self.per_second, 1) if self.per_second else DAY

    @property
    def lone_step(self) -> Frequency:
        """The step assumed for a single stamp: the unit it is written in."""
        if not self.calendar:
            return Frequency("number", 1)
        return Frequency.spanning(self.resolution if self.style else DAY)

    def holds(self, time: float) -> bool:
        """Whether a time can be written."""
        if self.unit == "ns":
            return abs(time) <= LARGEST_INTEGER // 1000
        if self.calendar:
            return EARLIEST <= time <= LATEST
        return abs(time) <= LARGEST_NUMBER

    def on_scale(self, frequency: Frequency) -> Frequency:
        """A frequency that was given, in the unit of this notation's times."""
        if self.per_second and frequency.unit == "number":
            microseconds = float(f"{frequency.count * SECOND / self.per_second:.15g}")
            if 1 <= microseconds < LATEST:
                return Frequency("microseconds", whole(microseconds))
        elif not self.calendar and frequency.unit == "months":
            return Frequency("number", whole(frequency.count / 12))
        elif self.calendar != (frequency.unit == "number"):
            return frequency
        dated = self.style or self.unit == "years"
        wanted = "an ISO 8601 duration such as P1D" if dated else "the step as a number, in the unit of the times"
        raise DataError(f"The frequency {quoted(frequency.label)} does not suit these times. Give {wanted}.", PATH)


@dataclass(frozen=True)
class Stamps:
    """`instants` order the stamps; `offsets` lead from there to the local clock, where there is one.

    `doubt` is a local time that names no single instant. It is a fault only on an axis that counts elapsed time.
    """

    instants: Times
    offsets: Integers | None
    notation: Notation
    doubt: StampError | None = None

    def clock(self, local: bool) -> Times:
        return self.instants + self.offsets if local and self.offsets is not None else self.instants

    def elapsed(self) -> Array:
        """From each stamp to the next: in seconds, or in the unit of plain numbers."""
        return np.diff(self.instants) / (SECOND if self.notation.calendar else 1)

    def take(self, rows: Integers | slice) -> "Stamps":
        return Stamps(self.instants[rows], None if self.offsets is None else self.offsets[rows], self.notation)

    def after(self, earlier: "Stamps") -> "Stamps":
        """The `earlier` stamps and then these, in a notation that suits both."""
        offsets = None
        if earlier.offsets is not None and self.offsets is not None:
            offsets = np.concatenate([earlier.offsets, self.offsets])
        notation = earlier.notation
        if notation.style and self.notation.style:
            notation = replace(notation, style=notation.style.merged(self.notation.style))
        return Stamps(np.concatenate([earlier.instants, self.instants]), offsets, notation)


def like_years(first: float, last: float) -> bool:
    return first >= 1500 and last <= 2300


def decimals_of(numbers: Times) -> int | None:
    """The fewest decimals that write all the numbers, noise from floating point aside. None if they use all digits."""
    if numbers.dtype.kind == "i":
        return 0
    noise = float_noise(numbers)
    for decimals in range(max(0, -math.floor(math.log10(noise)) - 15), -math.ceil(math.log10(noise)) - 1):
        if all(np.abs(np.round(part, decimals) - part).max() <= noise for part in (numbers[:20], numbers)):
            return decimals
    return None


def float_noise(numbers: Times) -> float:
    """How far rounding in floating point may have moved these numbers."""
    return 0.0 if numbers.dtype.kind == "i" else 16 * math.ulp(float(np.abs(numbers).max()))
