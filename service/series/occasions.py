"""A series' calendar: its clock, with the holidays and events of the request and of its checkpoint."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

from core import calendar
from core.calendar import Calendar, Clock
from core.data import Data
from core.errors import DataError, LimitError, Notice, Path, listed
from service.holiday_places import Place, place_named
from service.schemas.series import MOST_EVENTS, Event, Position, Series
from service.series import events, public_holidays
from service.timeaxis.axes import Axis, GridAxis, ListedAxis
from service.timeaxis.clocks import clock_of

_HOLIDAYS, _EVENTS = ("series", "holidays"), ("series", "events")


@dataclass(frozen=True)
class Occasions:
    """`new` are the names of the events that no checkpoint has."""

    places: tuple[Place, ...] = ()
    events: Sequence[Event] = ()
    new: frozenset[str] = frozenset()

    @staticmethod
    def of(series: Series | None, after: Position | None) -> "Occasions":
        places = _places(series.holidays if series else None, _HOLIDAYS)
        kept = _places(after.holidays if after else None, ("checkpoint", "position", "holidays"))
        if kept and places and set(kept) != set(places):
            codes = listed([place.code for place in kept])
            message = (
                f"The checkpoint has the holidays of {codes}, and that cannot change. Leave this out, or fit again."
            )
            raise DataError(message, _HOLIDAYS)
        known = (after and after.events) or []
        joined = events.merged(known, (series and series.events) or [])
        if len(joined) > MOST_EVENTS:
            raise LimitError(f"With the checkpoint's, there are more events than the limit of {MOST_EVENTS}.", _EVENTS)
        return Occasions(kept or places, joined, frozenset(event.name for event in joined[len(known) :]))

    def dated(self, data: Data, axis: Axis, horizon: int) -> tuple[Data, tuple[Notice, ...]]:
        """The rows with their calendar, if the axis has one, and warnings."""
        if (clock := clock_of(axis)) is None:
            if self.places or self.events:
                raise _no_calendar(axis, _HOLIDAYS if self.places else _EVENTS)
            return data, ()
        found, warnings = Calendar(clock), []
        if self.places:
            end = data.first_row + len(data)
            first, last, final = (int(clock(row, row + 1).day[0]) for row in (data.first_row, end, end + horizon - 1))
            holidays = functools.partial(public_holidays.holidays_between, self.places)
            worked = functools.partial(public_holidays.worked_between, self.places[0])
            weekend = public_holidays.weekend_of(self.places[0], last)
            found = replace(found, holidays=holidays, weekend=weekend, worked=worked)
            warnings += public_holidays.unknown_years(self.places, first, final)
        if self.events:
            found = replace(found, events=events.covered(self.events))
        if self.new:
            fresh = [event for event in found.events if event.name in self.new]
            warnings += _unseen(fresh, data, clock(data.first_row, data.first_row + len(data)))
        return replace(data, calendar=found), tuple(warnings)


def _places(named: str | list[str] | None, path: Path) -> tuple[Place, ...]:
    if isinstance(named, str):
        return (place_named(named, path),)
    return tuple(dict.fromkeys(place_named(text, (*path, index)) for index, text in enumerate(named or ())))


def _no_calendar(axis: Axis, path: Path) -> DataError:
    advice = "Give `time` as dates, or a `start` date and a `frequency`"
    if isinstance(axis, ListedAxis):
        advice = "Give dates with regular `spacing`"
    elif isinstance(axis, GridAxis) and axis.notation.calendar:
        advice = "A single date leaves the step open: give `frequency`"
    return DataError(f"{str(path[-1]).capitalize()} need calendar time. {advice}, or leave this out.", path)


def _unseen(fresh: Sequence[calendar.Event], data: Data, clock: Clock) -> list[Notice]:
    valued = data.valued_rows()
    starts, stops = clock.day[valued] - clock.lead, (clock.day + clock.span)[valued]
    names = [each.name for each in fresh if (each.days.searchsorted(starts) == each.days.searchsorted(stops)).all()]
    if not names:
        return []
    message = (
        f"These events have no date among the rows with values, so their effect cannot be learnt: {listed(names)}."
    )
    return [Notice("event_unseen", f"{message} Add the dates on which they happened before.")]
