"""Days written as decimal years, where a day is 1/365 of a common year and 1/366 of a leap year."""

import numpy as np

from core.arrays import Array, Integers
from service.timeaxis import civil
from service.timeaxis.civil import DAY
from service.timeaxis.iso import StampError
from service.timeaxis.stamps import decimals_of, like_years

_HALF_DAY = DAY // 2
_FEWEST_DECIMALS = 3


def read(years: Array) -> Integers:
    """To the nearest midnight or noon: a day is given by its start or its middle."""
    usable = (years >= 1) & (years < 9999.999)
    if not usable.all():
        raise StampError(int(usable.argmin()), "is not a decimal year from 1 to 9999. Correct it")
    whole = np.floor(years).astype(np.int64)
    start, length = _span(whole)
    return start + np.rint((years - whole) * (length // _HALF_DAY)).astype(np.int64) * _HALF_DAY


def write(instants: Integers) -> Array:
    whole = civil.split_date(instants // DAY)[0]
    start, length = _span(whole)
    return whole + (instants - start) / length.astype(np.float64)


def are_days(numbers: Array, asked: bool) -> bool:
    """Whether numbers are such days. Unless days were `asked` for, an even step that fits as well is preferred."""
    if numbers.dtype.kind == "i" or not like_years(numbers.min(), numbers.max()):
        return False
    decimals = decimals_of(numbers)
    if decimals is not None and decimals < _FEWEST_DECIMALS:
        return False
    rounding = 0.501 * 10.0 ** -min(decimals or 9, 9)
    instants = read(numbers)
    if np.ptp(instants % DAY) or np.abs(write(instants) - numbers).max() > rounding:
        return False
    if asked:
        return True
    days = (instants - instants.min()) // DAY
    if len(days) < 3 or np.median(np.diff(np.sort(days))) not in (1, 7):
        return False
    leap = _span(np.floor(numbers).astype(np.int64))[1] > 365 * DAY
    return bool(leap.any()) and all(np.ptp(numbers - days / year) > 2 * rounding for year in (365, 365.25))


def _span(years: Integers) -> tuple[Integers, Integers]:
    """The start of each year, and its length."""
    first = np.ones_like(years)
    start = civil.join_date(years, first, first)[0]
    last = civil.join_date(years, 12 * first, 31 * first)[0]
    return start * DAY, (last + 1 - start) * DAY
