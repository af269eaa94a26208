"""`series.holidays`: the days of each holiday, under one name whatever the year and the machine."""

import functools
import re
import warnings
from collections import defaultdict
from datetime import date, timedelta
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from core.arrays import Integers
from core.calendar import Holiday
from core.errors import Notice
from service.holiday_places import Place
from service.timeaxis.civil import DAY, EARLIEST, LATEST

if TYPE_CHECKING:
    from holidays import HolidayBase

_EPOCH = date(1970, 1, 1)
_OBSERVED_LABELS = ("observed_estimated_label", "observed_label_before", "observed_label")
# Where a working day is swapped with a weekend, the package names the day off after the other date.
_SWAPPED = re.compile(r" \(substituted from .*\)")


class _DayOff(NamedTuple):
    name: str
    day: int
    observed: bool


def holidays_between(places: tuple[Place, ...], first_day: int, last_day: int) -> tuple[Holiday, ...]:
    """Places that share a holiday's name share the holiday."""
    own: dict[str, set[int]] = defaultdict(set)
    observed: dict[str, set[int]] = defaultdict(set)
    for place in places:
        for year in _years(place, first_day, last_day):
            for each in _days_off(place, year):
                if first_day <= each.day <= last_day:
                    (observed if each.observed else own)[each.name].add(each.day)
    return tuple(
        Holiday(name, np.array(sorted(own[name]), np.int64), np.array(sorted(observed[name] - own[name]), np.int64))
        for name in sorted({*own, *observed})
    )


def worked_between(place: Place, first_day: int, last_day: int) -> Integers:
    """The weekend days that are declared working days, as around China's long holidays."""
    days = [day for year in _years(place, first_day, last_day) for day in _worked(place, year)]
    return np.array(sorted({day for day in days if first_day <= day <= last_day}), np.int64)


@functools.lru_cache(maxsize=4096)
def weekend_of(place: Place, day: int) -> tuple[int, ...]:
    """As it was in the week up to that day: some countries have moved theirs."""
    calendar, week = place.holidays(), [_date(day - back) for back in range(7)]
    return tuple(sorted(each.weekday() for each in week if calendar.is_weekend(each)))


def unknown_years(places: tuple[Place, ...], first_day: int, last_day: int) -> list[Notice]:
    return [
        Notice(
            "holidays_unknown",
            f"The holidays of {place.code} are known from {known[0]} to {known[-1]} only, so days in other years count "
            "as ordinary ones. Give those that matter as `events`.",
        )
        for place in places
        if _date(first_day).year not in (known := _known_years(place)) or _date(last_day).year not in known
    ]


def _date(day: int) -> date:
    return _EPOCH + timedelta(days=min(max(int(day), EARLIEST // DAY), LATEST // DAY))


def _years(place: Place, first_day: int, last_day: int) -> range:
    known = _known_years(place)
    return range(max(_date(first_day).year, known.start), min(_date(last_day).year + 1, known.stop))


@functools.lru_cache(maxsize=4096)
def _worked(place: Place, year: int) -> tuple[int, ...]:
    with warnings.catch_warnings(action="ignore"):
        return tuple((day - _EPOCH).days for day in place.holidays(year).weekend_workdays)


@functools.cache
def _known_years(place: Place) -> range:
    calendar = place.holidays()
    return range(calendar.start_year, calendar.end_year + 1)


@functools.lru_cache(maxsize=4096)
def _days_off(place: Place, year: int) -> tuple[_DayOff, ...]:
    with warnings.catch_warnings(action="ignore"):  # Of lunar feasts beyond its tables, which it leaves out
        calendar, unmoved = place.holidays(year), place.holidays(year, observed=False)
    found = []
    for day in calendar:
        for name in calendar.get_list(day):
            observed = name not in unmoved.get_list(day)
            plain = _unlabelled(calendar, name, (*_OBSERVED_LABELS * observed, "estimated_label"))
            plain, swapped = _SWAPPED.subn("", plain)
            found.append(_DayOff(plain, (day - _EPOCH).days, observed or bool(swapped)))
    return tuple(found)


def _unlabelled(calendar: "HolidayBase", name: str, labels: tuple[str, ...]) -> str:
    """A name without the package's own labels, each a pattern such as "%s (observed)"."""
    for label in labels:
        before, _, after = calendar.tr(getattr(calendar, label, None) or "%s").partition("%s")
        if name.startswith(before) and name.endswith(after):
            name = name.removeprefix(before).removesuffix(after)
    return name
