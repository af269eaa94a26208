"""Stamps of any kind to numbers on one scale, and those numbers back to stamps of the same kind."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from core.arrays import Integers
from core.errors import DataError, quoted
from service.schemas.series import NumberUnit
from service.timeaxis import decimal_years, iso, steps
from service.timeaxis.civil import DAY, EARLIEST, HOUR, LATEST, SECOND
from service.timeaxis.frequency import PATH, Frequency, whole
from service.timeaxis.grids import Times
from service.timeaxis.iso import StampError, Style
from service.timeaxis.zones import Zone

_PER_SECOND: dict[NumberUnit, int] = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_EPOCH_SECONDS = (10**8, 42 * 10**8)  # 1973 to 2103
_LARGEST_INTEGER = 2**62 - 1
_LARGEST_NUMBER = 1e100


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
        return _PER_SECOND.get(self.unit) if self.unit else None

    def holds(self, time: float) -> bool:
        """Whether a time can be written."""
        if self.unit == "ns":
            return abs(time) <= _LARGEST_INTEGER // 1000
        if self.calendar:
            return EARLIEST <= time <= LATEST
        return abs(time) <= _LARGEST_NUMBER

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

    def as_number(self, frequency: Frequency) -> float:
        """A fixed step in the unit of epoch stamps."""
        return whole(frequency.length * (self.per_second or 1) / SECOND)

    def write(self, instants: Times, offsets: Integers | None) -> Any:
        """A list or an array for JSON. `offsets` are from UTC, where the axis has any."""
        if self.per_second:
            if self.per_second >= SECOND:
                return instants * (self.per_second // SECOND)
            ticks, rest = np.divmod(instants, SECOND // self.per_second)
            return instants / (SECOND // self.per_second) if rest.any() else ticks
        if self.unit == "years":
            return self._rounded(decimal_years.write(instants))
        if self.style is None:
            return instants if instants.dtype.kind == "i" else self._rounded(instants)
        wall = instants if offsets is None or self.style.offset == "Z" else instants + offsets
        texts = iso.write(np.clip(wall, EARLIEST, LATEST), self.style, offsets)
        return np.array(texts, np.int64) if self.unit else texts

    def _rounded(self, numbers: Times) -> Times:
        """Rounding twice keeps noise from deciding a tie, such as 1990.375 to two decimals."""
        return numbers if self.decimals is None else np.round(np.round(numbers, self.decimals + 4), self.decimals) + 0.0


@dataclass(frozen=True)
class Reading:
    """Stamps as numbers. `instants` order them; `offsets` lead from there to the local clock, where there is one.

    `doubt` is a local time that names no single instant. It is a fault only on an axis that counts elapsed time.
    """

    instants: Times
    offsets: Integers | None
    notation: Notation
    doubt: StampError | None = None

    def clock(self, local: bool) -> Times:
        return self.instants + self.offsets if local and self.offsets is not None else self.instants

    def take(self, rows: Integers | slice) -> "Reading":
        return replace(self, instants=self.instants[rows], offsets=None if self.offsets is None else self.offsets[rows])

    def after(self, earlier: "Reading") -> "Reading":
        """The `earlier` stamps and then these, in a notation that suits both."""
        offsets = None
        if earlier.offsets is not None and self.offsets is not None:
            offsets = np.concatenate([earlier.offsets, self.offsets])
        notation = earlier.notation
        if notation.style and self.notation.style:
            notation = replace(notation, style=notation.style.merged(self.notation.style))
        return Reading(np.concatenate([earlier.instants, self.instants]), offsets, notation, self.doubt)


def read(stamps: Sequence[Any], zone: Zone | None, unit: NumberUnit | None, after: float | None = None) -> Reading:
    """Read one or more stamps, none of them null. `unit` says what numbers stand for."""
    kinds = set(map(type, stamps))
    if str in kinds and len(kinds) > 1:
        row = next(row for row, stamp in enumerate(stamps) if isinstance(stamp, str) != isinstance(stamps[0], str))
        raise StampError(row, "mixes text and numbers with the times before it. Write all times alike")
    if str in kinds:
        return _read_text(stamps, zone, after)
    numbers = _numbers(stamps, kinds)
    if unit == "digits":
        return _read_digits(numbers)
    if unit == "years":
        return Reading(decimal_years.read(numbers), None, Notation(unit=unit, decimals=steps.decimals_of(numbers)))
    if unit is None:
        return Reading(numbers, None, Notation())
    return _read_epoch(numbers, Notation(unit=unit, zone=zone))


def guess_unit(stamps: Sequence[Any], frequency: Frequency | None) -> NumberUnit | None:
    """What numbers stand for, judged by their size: epoch time, dates in digits, or nothing known."""
    kinds = set(map(type, stamps))
    if str in kinds:
        return None
    numbers = _numbers(stamps, kinds)
    numeric_step = frequency is not None and frequency.unit == "number"
    # Ten digits from 1800 or 2100 on are epoch seconds of 2027 to 2029, or of 2036.
    years = (1900, 2100) if 10**9 <= numbers.max() < 10**10 else (1800, 2200)
    if not numeric_step and _like_dates(numbers, *years):
        with contextlib.suppress(StampError):
            _read_digits(numbers[:100])  # Epoch stamps fail here, before all are written out.
            return _read_digits(numbers).notation.unit
    if not numeric_step and decimal_years.are_days(numbers, asked=frequency is not None and frequency.fixed):
        return "years"
    low, high = numbers.min().item(), numbers.max().item()
    step = frequency.count if frequency and numeric_step else (high - low) / max(len(numbers) - 1, 1) or math.inf
    for unit, ticks in _PER_SECOND.items():
        first, last = (seconds * ticks for seconds in _EPOCH_SECONDS)
        if first <= high < last and step >= ticks / 1000:
            on_the_hour = low > -last and len(numbers) > 1 and not (numbers % (HOUR // SECOND * ticks)).any()
            return unit if low >= first or on_the_hour else None
    return None


def _like_dates(numbers: Times, first_year: int, end_year: int) -> bool:
    low, high = numbers.min(), numbers.max()
    return numbers.dtype.kind == "i" and any(
        low >= first_year * scale and high < end_year * scale for scale in (10**2, 10**4, 10**6, 10**8, 10**10)
    )


def _read_digits(numbers: Times) -> Reading:
    if not _like_dates(numbers, 1000, 10_000):
        raise StampError(0, "and the other times must be dates in digits, such as 20240331 or 202403")
    parsed = iso.parse([f"{text[:8]}T{text[8:]}".removesuffix("T") for text in map(str, numbers.tolist())])
    return Reading(parsed.wall, None, Notation(replace(parsed.style, separator=""), "digits"))


def _numbers(stamps: Sequence[Any], kinds: set[type]) -> Times:
    if kinds == {int}:
        integers = np.array(stamps, np.int64)
        if np.abs(integers).max() <= _LARGEST_INTEGER:
            return integers
    numbers = np.array(stamps, np.float64)
    usable = np.abs(numbers) <= _LARGEST_NUMBER
    if not usable.all():
        raise StampError(int(usable.argmin()), f"is out of range. A numeric time lies within ±{_LARGEST_NUMBER:g}")
    numbers[np.abs(numbers) < 1 / _LARGEST_NUMBER] = 0
    if np.abs(numbers).max() <= _LARGEST_INTEGER // 2 and (numbers == np.rint(numbers)).all():
        return numbers.astype(np.int64)
    return numbers


def _read_epoch(numbers: Times, notation: Notation) -> Reading:
    ticks = notation.per_second or 1
    microseconds = numbers * (SECOND / ticks)
    usable = (microseconds > EARLIEST + DAY) & (microseconds < LATEST - DAY)
    if not usable.all():
        raise StampError(int(usable.argmin()), f"is out of range for epoch time in {notation.unit}. Correct it")
    if numbers.dtype.kind != "i":
        instants = np.rint(microseconds).astype(np.int64)
    else:
        instants = (numbers + 500) // 1000 if ticks > SECOND else numbers * (SECOND // ticks)
    return Reading(instants, notation.zone.offsets(instants) if notation.zone else None, notation)


def _read_text(stamps: Sequence[str], zone: Zone | None, after: float | None) -> Reading:
    parsed = iso.parse(stamps)
    notation = Notation(parsed.style, zone=zone)
    instants = parsed.wall - parsed.offsets
    if zone is None:
        if parsed.aware.any() and not parsed.aware.all():
            raise StampError(
                int(parsed.aware.argmin()), "has no offset from UTC, while other times do. Add it, or give `timezone`"
            )
        return Reading(instants, parsed.offsets if parsed.aware[0] else None, notation)
    doubt = None
    if not parsed.aware.all():
        local, doubt = zone.localise(parsed.wall, None if after is None else int(after))
        instants = np.where(parsed.aware, instants, local)
        if doubt and (parsed.aware[doubt.row] or not parsed.style.clock):
            doubt = None
    return Reading(instants, np.where(parsed.aware, zone.offsets(instants), parsed.wall - instants), notation, doubt)
