"""Dates in digits: 202403, 20240331, and those with an hour, a minute and a second after them."""

import numpy as np

from core.arrays import Integers, Mask
from service.timeaxis import civil
from service.timeaxis.iso import Style


def read(numbers: Integers) -> tuple[Integers, Mask, Style]:
    """The times, which of them exist, and their style. One that is not as long as the first does not exist."""
    length = min(max(len(str(numbers[0])) // 2 * 2, 6), 14)
    year, *parts = (numbers // 10**power for power in range(length - 4, -1, -2))
    absent = [np.full_like(year, first) for first in (1, 1, 0, 0, 0)[len(parts) :]]
    month, day, hour, minute, second = [part % 100 for part in parts] + absent
    days, on_calendar = civil.join_date(np.clip(year, 0, 9999), month, day)
    time, on_clock = civil.join_time(hour, minute, second, 0 * second)
    wall = days * civil.DAY + time
    valid = on_calendar & on_clock & (year >= 1000) & (year <= 9999) & (wall <= civil.LATEST)
    return wall, valid, Style("ymd"[: len(parts) + 1], clock=max(len(parts) - 2, 0), separator="")


def like_dates(numbers: Integers) -> Mask:
    """Which numbers can be taken for dates unasked."""
    _, valid, style = read(numbers)
    # Ten digits from 1800 or 2100 on are epoch seconds of 2027 to 2029, or of 2036.
    first, end = (1900, 2100) if style.clock == 1 else (1800, 2200)
    year = numbers // 10 ** (2 * (len(style.date) + style.clock) - 2)
    return valid & (year >= first) & (year < end)
