"""The calendar's columns, day by day."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from core.arrays import Array, Integers, Mask
from core.calendar import Calendar, Holiday
from core.effects.spec import DATE_KINDS, WEEKDAYS, DayKind, EffectsSpec, Kind, Term

YEAR = 365.2425
# No term reaches further than this from its occasion, and no month is longer.
REACH = 62


def easter(years: Integers) -> Integers:
    """The days of Western Easter Sunday, by the anonymous Gregorian algorithm (Meeus, 1991, chapter 8)."""
    golden, century, within = years % 19, years // 100, years % 100
    moon = (19 * golden + century - century // 4 - (century - (century + 8) // 25 + 1) // 3 + 15) % 30
    sunday = (32 + 2 * (century % 4) + 2 * (within // 4) - moon - within % 4) % 7
    march = ((years - 1970) * 12 + 2).astype("M8[M]").astype("M8[D]").astype(np.int64)
    return march + 21 + moon + sunday - 7 * ((golden + 11 * moon + 22 * sunday) // 451)


def former_names(calendar: Calendar, dates: Mapping[str, str]) -> dict[str, str]:
    """By a holiday's name today, the one it had in the fit: it is the only stranger on the date of one that is gone."""
    days = {name: int(np.datetime64(date, "D").astype(np.int64)) for name, date in dates.items()}
    found = calendar.holidays(min(days.values()), max(days.values())) if days and calendar.holidays else ()
    names = {}
    for name in sorted(days.keys() - {each.name for each in found}):
        strangers = [each.name for each in found if each.name not in days and days[name] in each.days]
        if len(strangers) == 1:
            names[strangers[0]] = name
    return names


class Days:
    """The days from `first` to `last`, and a margin on each side so that no column depends on where they are cut."""

    def __init__(self, calendar: Calendar, first: int, last: int, spec: EffectsSpec) -> None:
        self.calendar, self.spec, self.start = calendar, spec, first - REACH
        self.day = np.arange(self.start, last + REACH + 1)
        self.weekday = (self.day + 3) % 7
        self.working = ~np.isin(self.weekday, calendar.weekend if spec.weekend is None else spec.weekend)
        months = self.day.astype("M8[D]").astype("M8[M]")
        self.months = months.astype(np.int64)
        self.of_month = self.day - months.astype("M8[D]").astype(np.int64) + 1
        self.from_month_end = self.day - (months + 1).astype("M8[D]").astype(np.int64)
        self.date = 100 * (self.months % 12 + 1) + self.of_month

    @cached_property
    def holidays(self) -> dict[str, Holiday]:
        found = self.calendar.holidays(self.start, int(self.day[-1])) if self.calendar.holidays else ()
        names = former_names(self.calendar, self.spec.dates or {}) if found else {}
        return {names.get(holiday.name, holiday.name): holiday for holiday in found}

    @cached_property
    def days_off(self) -> dict[str, Mask]:
        return {name: self.marks(each.days) | self.marks(each.observed) for name, each in self.holidays.items()}

    @cached_property
    def any_holiday(self) -> Mask:
        return np.any([np.zeros(len(self.day), np.bool_), *self.days_off.values()], axis=0)

    @cached_property
    def easter(self) -> Mask:
        return self.marks(easter(np.unique(self.months // 12) + 1970))

    @cached_property
    def week_of_month(self) -> Integers:
        """As MMN, for the Nth seven days of the month MM, up to the fourth. Other days are 0."""
        return (10 * (self.date // 100) + (self.of_month + 6) // 7) * (self.of_month <= 28)

    @cached_property
    def last_week_of_month(self) -> Integers:
        """As MM5, for the last seven days of the month MM."""
        return (10 * (self.date // 100) + 5) * (self.from_month_end >= -7)

    def marks(self, days: Integers) -> Mask:
        marked = np.zeros(len(self.day), np.bool_)
        marked[days[(days >= self.start) & (days <= self.day[-1])] - self.start] = True
        return marked

    def ends(self, name: str, first: bool) -> Mask:
        """A holiday's first days or its last, which differ where it lasts for several."""
        own = self.marks(self.holidays[name].days)
        return own & ~np.roll(own, 1 if first else -1)

    def on(self, kind: DayKind) -> Mask:
        return self.weekday == WEEKDAYS.index(kind) if kind in WEEKDAYS else self.working == (kind == "working")

    def column(self, term: Term, whole_days: bool = True) -> Array:
        """Where rows tell `whole_days` apart, a holiday is left to its own terms."""
        own = self._own_column(term)
        if moved := bool(term.lag or term.width):
            own = sum((np.roll(own, lag) for lag in term.lags), np.zeros(len(own)))
        if whole_days and (term.kind in DATE_KINDS or (moved and term.kind == "holiday")):
            own = own * ~self.any_holiday
        return own * (1.0 if term.on is None else self.on(term.on) * 1.0)

    def _own_column(self, term: Term) -> Array | Mask:
        at, nothing = term.at or 0, np.zeros(len(self.day))
        match term.kind:
            case "year_sine" | "year_cosine":
                return (np.sin if term.kind == "year_sine" else np.cos)(2 * np.pi * at / YEAR * self.day)
            case "day_of_month":
                return (self.of_month if at > 0 else self.from_month_end) == at
            case "working_day_of_month":
                return self._working_day_of_month[int(at < 0)] == at
            case "day_of_quarter" | "working_day_of_quarter":
                kind: Kind = "day_of_month" if term.kind == "day_of_quarter" else "working_day_of_month"
                return self._own_column(replace(term, kind=kind)) * (self.months % 3 == (0 if at > 0 else 2))
            case "date":
                return self.date == at
            case "week_of_month":
                return (self.last_week_of_month if at % 10 == 5 else self.week_of_month) == at
            case "easter":
                return self.easter
            case "holiday":
                return self._shared_by_holidays if term.name is None else self.days_off.get(term.name, nothing)
            case "observed_holiday":
                days = [each.observed for name, each in self.holidays.items() if term.name in (None, name)]
                return self.marks(np.concatenate(days)) if days else nothing
            case "around_holiday":
                return self.ends(term.name, (term.lag or 0) < 0) if term.name in self.holidays else nothing
            case "worked_rest_day":
                worked = self.calendar.worked
                return self.marks(worked(self.start, int(self.day[-1]))) if worked else nothing
            case "event":
                events = [each for each in self.calendar.events if each.name == term.name]
                days = [each.days if term.at is None else each.days[each.offsets == at] for each in events]
                return self.marks(np.concatenate(days)) if days else nothing
        return nothing + 1

    @cached_property
    def _shared_by_holidays(self) -> Array:
        strength = self.spec.strength or {}
        weighed = [strength.get(name, 1.0) * days for name, days in self.days_off.items()]
        return np.max([np.zeros(len(self.day)), *weighed], axis=0)

    @cached_property
    def _working_day_of_month(self) -> tuple[Integers, Integers]:
        """Counted from the month's start, from 1, and from its end, from -1. Other days are 0."""
        open_ = self.working & ~self.any_holiday
        so_far = np.concatenate(([0], np.cumsum(open_)))
        places = np.arange(len(self.day))
        before = so_far[np.maximum(places - self.of_month + 1, 0)]
        through = so_far[np.minimum(places - self.from_month_end, len(self.day))]
        return (so_far[1:] - before) * open_, (so_far[1:] - through - 1) * open_
