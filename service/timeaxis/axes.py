"""The three kinds of time axis. Rows are counted from the first row of the whole series."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from core.arrays import Integers
from service.timeaxis import steps
from service.timeaxis.civil import DAY, YEAR
from service.timeaxis.frequency import Frequency
from service.timeaxis.grids import Grid
from service.timeaxis.reading import Notation, Reading

Periods = tuple[float, ...] | None


@dataclass(frozen=True)
class IndexAxis:
    """Time is the row index. A frequency only suggests seasons."""

    frequency: Frequency | None = None

    @property
    def label(self) -> str | float | None:
        return self.frequency.label if self.frequency else None

    @property
    def periods(self) -> Periods:
        return self.frequency.periods if self.frequency else None

    def times(self, start: int, stop: int) -> Any:
        return np.arange(start, stop)


@dataclass(frozen=True)
class GridAxis:
    """Regular time.

    offsets  with offsets from UTC but no zone: the rows from which each holds, and the offsets
    guessed  the step is not from the data, which have one stamp, but the unit that stamp is written in
    """

    grid: Grid
    notation: Notation
    offsets: tuple[Integers, Integers] | None = None
    guessed: bool = False

    @property
    def can_step(self) -> bool:
        """A lone month is followed by the next month; a lone date may be followed by any other."""
        style = self.notation.style
        return not self.guessed or not self.notation.calendar or (style is not None and style.resolution > DAY)

    @property
    def label(self) -> str | float | None:
        frequency, notation = self.grid.frequency, self.notation
        if not self.can_step:
            return None
        if frequency.fixed and not frequency.spelling:
            if notation.per_second and not self.grid.local:
                return notation.as_number(frequency)
            if frequency.unit == "days" and not self.grid.local and (notation.zone or self.offsets):
                return Frequency("microseconds", frequency.length).label
        return frequency.label

    @property
    def periods(self) -> Periods:
        frequency = self.grid.frequency
        if self.notation.calendar:
            return frequency.periods if self.can_step else None
        parts = 1 / frequency.count
        if not steps.like_years(self.grid.origin, self.grid.origin):
            return next(((float(count),) for count in (12, 52) if abs(parts / count - 1) < 1e-3), None)
        if parts <= 1:
            return ()
        if parts > 300:
            days = Frequency.lasting(YEAR / parts)
            return (Frequency("days", 1) if abs(days.length / DAY - 1) < 0.01 else days).periods
        return (float(round(parts)) if abs(parts - round(parts)) < 0.02 else parts,) if parts > 1.98 else ()

    def holds(self, row: int) -> bool:
        """Whether a row's time can be written."""
        frequency = self.grid.frequency
        if abs(row * frequency.length) > (11_000 * YEAR if self.notation.calendar else 1e300):
            return False
        exact = self.grid.origin + row * frequency.length
        return self.notation.holds(self.grid.point(row) if self.notation.calendar else exact)

    def reading(self, rows: Integers) -> Reading:
        points, zone = self.grid.points(rows), self.notation.zone
        if zone and self.grid.local:
            offsets = points - zone.instants(points)[0]
        elif zone:
            offsets = zone.offsets(points)
        elif self.offsets:
            starts, values = self.offsets
            offsets = values[np.maximum(np.searchsorted(starts, rows, "right") - 1, 0)]
        else:
            return Reading(points, None, self.notation)
        return Reading(points - offsets if self.grid.local else points, offsets, self.notation)

    def times(self, start: int, stop: int) -> Any:
        if start == stop:
            return []
        reading, notation = self.reading(np.arange(start, stop)), self.notation
        if notation.zone and self.grid.local and notation.style and notation.style.offset:
            # A local time that the clocks skip is written as the time they showed.
            reading = replace(reading, offsets=notation.zone.offsets(reading.instants))
        return notation.write(reading.instants, reading.offsets)


@dataclass(frozen=True)
class ListedAxis:
    """Irregular time: the stamps as they were sent, from `first_row`. `last` is that of the last row observed."""

    stamps: list[Any]
    first_row: int
    last: Reading
    label = None
    periods = None

    def times(self, start: int, stop: int) -> Any:
        return self.stamps[start - self.first_row : stop - self.first_row]


Axis = IndexAxis | GridAxis | ListedAxis


def time_at(axis: Axis, row: int) -> str | float:
    (stamp,) = axis.times(row, row + 1)
    return stamp.item() if isinstance(stamp, np.generic) else stamp
