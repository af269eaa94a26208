"""Where a series' rows lie in the calendar, as plain arrays. Days are local ones, counted from Thursday 1970-01-01."""

from collections.abc import Callable
from dataclasses import dataclass

from core.arrays import Array, Integers


@dataclass(frozen=True)
class Clock:
    """The local time of consecutive rows.

    day    (rows,) the first day that each row covers
    span   (rows,) how many days it covers: 1 for a day or less, 7 for a week, 28 to 31 for a month
    time   (rows,) the local clock's time of day, as a share of 24 hours
    step   the usual length of a row, in days
    lead   how many days earlier the rows begin if their stamps are last days: 6 for dated weeks, 0 if that is known
    """

    day: Integers
    span: Integers
    time: Array
    step: float
    lead: int = 0

    @property
    def weekday(self) -> Integers:
        """0 is Monday."""
        return (self.day + 3) % 7


@dataclass(frozen=True)
class Holiday:
    """A public holiday's own `days`, and the `observed` days given off in their place. Both are sorted."""

    name: str
    days: Integers
    observed: Integers


@dataclass(frozen=True)
class Event:
    """One of the user's occasions: the sorted `days` it covers, past and future, with those before and after it.

    `offsets` places each of them: 0 on the event's own dates, -1 on the day before, 2 two days after.
    """

    name: str
    days: Integers
    offsets: Integers


@dataclass(frozen=True)
class Calendar:
    """A whole series' calendar. Its arrays are made on demand, so it reaches any horizon and costs nothing unused.

    clock     gives the rows from a start to before a stop, by their `t`
    holidays  gives those with a day from a first day to a last, by name; None if no place was named
    weekend   the place's days of rest, 0 for Monday
    worked    gives the days of rest, from a first day to a last, that are worked in exchange for others
    """

    clock: Callable[[int, int], Clock]
    holidays: Callable[[int, int], tuple[Holiday, ...]] | None = None
    events: tuple[Event, ...] = ()
    weekend: tuple[int, ...] = (5, 6)
    worked: Callable[[int, int], Integers] | None = None
