"""The proleptic Gregorian calendar on arrays. Days, months and microseconds count from 1970-01-01."""

import numpy as np

from core.arrays import Integers, Mask

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
YEAR = 365 * DAY + 6 * HOUR
MONTH = YEAR // 12

EARLIEST = -719_162 * DAY  # 0001-01-01
LATEST = 2_932_897 * DAY - 1  # The end of 9999-12-31


def month_start(months: Integers) -> Integers:
    return _converted(months, "M8[M]", "M8[D]")


def month_of(days: Integers) -> Integers:
    return _converted(days, "M8[D]", "M8[M]")


def _converted(counts: Integers, unit: str, other: str) -> Integers:
    """numpy is slow to convert, so a count that many rows share is converted once."""
    if counts.size > 1000 and (span := np.ptp(counts)) < counts.size // 2:
        low = counts.min()
        return _converted(low + np.arange(span + 1), unit, other)[counts - low]
    return counts.astype(unit).astype(other).astype(np.int64)


def weekday(days: Integers) -> Integers:
    """0 is Monday."""
    return (days + 3) % 7


def split_date(days: Integers) -> tuple[Integers, Integers, Integers]:
    """Year, month and day of the month."""
    months = month_of(days)
    return months // 12 + 1970, months % 12 + 1, days - month_start(months) + 1


def join_date(year: Integers, month: Integers, day: Integers) -> tuple[Integers, Mask]:
    """The days, and which of the dates exist."""
    months = (year - 1970) * 12 + month - 1
    days = month_start(months) + day - 1
    return days, (year >= 1) & (month >= 1) & (month <= 12) & (day >= 1) & (days < month_start(months + 1))


def split_week(days: Integers) -> tuple[Integers, Integers]:
    """The ISO year and week: a week belongs to the year of its Thursday."""
    thursday = days - weekday(days) + 3
    years = month_of(thursday) // 12
    return years + 1970, (thursday - month_start(years * 12)) // 7 + 1


def join_week(year: Integers, week: Integers, day: Integers) -> tuple[Integers, Mask]:
    """The days of ISO week dates, where day 1 is Monday, and which of them exist."""
    fourth_of_january = month_start((year - 1970) * 12) + 3
    days = fourth_of_january - weekday(fourth_of_january) + (week - 1) * 7 + day - 1
    return days, (year >= 1) & (day >= 1) & (day <= 7) & (split_week(days)[0] == year)


def join_time(hour: Integers, minute: Integers, second: Integers, fraction: Integers) -> tuple[Integers, Mask]:
    """Microseconds from midnight, and which of the times exist. 24:00 and a leap second do."""
    time = hour * HOUR + minute * MINUTE + second * SECOND + fraction
    return time, (minute < 60) & (second <= 60) & ((hour < 24) | (time == DAY))
