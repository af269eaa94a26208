"""The first stage: stamps of any kind to numbers on one scale."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from core.arrays import Integers, Mask
from service.schemas.series import NumberUnit
from service.timeaxis import decimal_years, digits, iso
from service.timeaxis.civil import DAY, EARLIEST, HOUR, LATEST, SECOND
from service.timeaxis.frequency import Frequency
from service.timeaxis.iso import StampError
from service.timeaxis.stamps import LARGEST_INTEGER, LARGEST_NUMBER, PER_SECOND, Notation, Stamps, Times, decimals_of
from service.timeaxis.zones import Zone

_EPOCH_SECONDS = (10**8, 42 * 10**8)  # 1973 to 2103
_REPEATED = (
    "happens twice in {}, where the clocks go back, and the rows do not show which is meant. "
    "Add its offset, or leave out `timezone` to step by the clock as written"
)
_SKIPPED = (
    "does not exist in {}, where the clocks go forward. "
    "Correct it, or leave out `timezone` if this clock ignores daylight saving"
)


def parse(stamps: Sequence[Any], zone: Zone | None, unit: NumberUnit | None, after: float | None = None) -> Stamps:
    """One or more stamps, none null. `unit` says what numbers stand for, and all follow the instant `after`."""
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
        return Stamps(decimal_years.read(numbers), None, Notation(unit=unit, decimals=decimals_of(numbers)))
    if unit is None:
        return Stamps(numbers, None, Notation())
    return _read_epoch(numbers, Notation(unit=unit, zone=zone))


def guess_unit(stamps: Sequence[Any], frequency: Frequency | None) -> NumberUnit | None:
    """What numbers stand for, judged by their size: epoch time, dates in digits, or nothing known."""
    kinds = set(map(type, stamps))
    if str in kinds:
        return None
    numbers = _numbers(stamps, kinds)
    numeric_step = frequency is not None and frequency.unit == "number"
    whole = not numeric_step and numbers.dtype.kind == "i"
    if whole and digits.like_dates(numbers[:1]).all() and digits.like_dates(numbers).all():
        return "digits"
    if not numeric_step and decimal_years.are_days(numbers, asked=frequency is not None and frequency.fixed):
        return "years"
    low, high = numbers.min().item(), numbers.max().item()
    step = frequency.count if frequency and numeric_step else (high - low) / max(len(numbers) - 1, 1) or math.inf
    for unit, ticks in PER_SECOND.items():
        first, last = (seconds * ticks for seconds in _EPOCH_SECONDS)
        if first <= high < last and step >= ticks / 1000:
            on_the_hour = low > -last and len(numbers) > 1 and not (numbers % (HOUR // SECOND * ticks)).any()
            return unit if low >= first or on_the_hour else None
    return None


def _read_digits(numbers: Times) -> Stamps:
    wall, valid, style = digits.read(np.clip(numbers, 0, 10**15).astype(np.int64))
    if not (valid := valid & (numbers % 1 == 0)).all():
        raise StampError(int(valid.argmin()), "is not a date in digits like the others, such as 20240331. Correct it")
    return Stamps(wall, None, Notation(style, "digits"))


def _numbers(stamps: Sequence[Any], kinds: set[type]) -> Times:
    if kinds == {int}:
        integers = np.array(stamps, np.int64)
        if np.abs(integers).max() <= LARGEST_INTEGER:
            return integers
    numbers = np.array(stamps, np.float64)
    usable = np.abs(numbers) <= LARGEST_NUMBER
    if not usable.all():
        raise StampError(int(usable.argmin()), f"is out of range. A numeric time lies within ±{LARGEST_NUMBER:g}")
    numbers[np.abs(numbers) < 1 / LARGEST_NUMBER] = 0
    if np.abs(numbers).max() <= LARGEST_INTEGER // 2 and (numbers == np.rint(numbers)).all():
        return numbers.astype(np.int64)
    return numbers


def _read_epoch(numbers: Times, notation: Notation) -> Stamps:
    ticks = notation.per_second or 1
    microseconds = numbers * (SECOND / ticks)
    usable = (microseconds > EARLIEST + DAY) & (microseconds < LATEST - DAY)
    if not usable.all():
        raise StampError(int(usable.argmin()), f"is out of range for epoch time in {notation.unit}. Correct it")
    if numbers.dtype.kind != "i":
        instants = np.rint(microseconds).astype(np.int64)
    else:
        instants = (numbers + 500) // 1000 if ticks > SECOND else numbers * (SECOND // ticks)
    return Stamps(instants, notation.zone.offsets(instants) if notation.zone else None, notation)


def _read_text(stamps: Sequence[str], zone: Zone | None, after: float | None) -> Stamps:
    parsed = iso.parse(stamps)
    notation = Notation(parsed.style, zone=zone)
    instants = parsed.wall - parsed.offsets
    if zone is None:
        if parsed.aware.any() and not parsed.aware.all():
            raise StampError(
                int(parsed.aware.argmin()), "has no offset from UTC, while other times do. Add it, or give `timezone`"
            )
        return Stamps(instants, parsed.offsets if parsed.aware[0] else None, notation)
    doubt = None
    if not parsed.aware.all():
        local, doubt = _localise(parsed.wall, zone, after)
        instants = np.where(parsed.aware, instants, local)
        if doubt and (parsed.aware[doubt.row] or not parsed.style.clock):
            doubt = None
    return Stamps(instants, np.where(parsed.aware, zone.offsets(instants), parsed.wall - instants), notation, doubt)


def _localise(wall: Integers, zone: Zone, after: float | None) -> tuple[Integers, StampError | None]:
    """The instants of local times in the order sent, and a doubt that matters if elapsed time does."""
    first, second = zone.instants(wall)
    doubt = None
    repeated = np.flatnonzero(first < second)
    newest_first = wall[0] > wall[-1] and len(repeated) < len(wall)
    by_change = repeated[np.argsort(wall[repeated], kind="stable")]
    for group in np.split(by_change, np.flatnonzero(np.diff(wall[by_change]) > DAY) + 1) if len(repeated) else ():
        rows = np.sort(group)[:: -1 if newest_first else 1]
        later = _second_pass(wall[rows])
        if after is not None and first[rows[0]] <= after:
            later[:] = True
        elif not later.any() and wall.max() > wall[rows].max():
            later[:] = True
            if after is not None or wall.min() < wall[rows].min():
                doubt = doubt or StampError(rows[0], _REPEATED.format(zone.name))
        first[rows[later]] = second[rows[later]]
    skipped = first > second
    return first, StampError(int(skipped.argmax()), _SKIPPED.format(zone.name)) if skipped.any() else doubt


def _second_pass(wall: Integers) -> Mask:
    """Which times of a repeated hour are its second pass: those after the step back, or else those seen before."""
    steps = np.diff(wall, prepend=wall[0] - 1)
    return np.cumsum(steps < 0) > 0 if (steps < 0).any() else steps == 0
