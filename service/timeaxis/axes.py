"""The last stage: the three kinds of time axis, which format their rows' times. Rows count from the series' first."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from core.arrays import Integers
from service.timeaxis import decimal_years, iso
from service.timeaxis.civil import DAY, EARLIEST, LATEST, SECOND, YEAR
from service.timeaxis.frequency import Frequency, whole
from service.timeaxis.grids import Grid
from service.timeaxis.stamps import Notation, Stamps, like_years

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
        return not self.guessed or not self.notation.calendar or self.notation.resolution > DAY

    @property
    def label(self) -> str | float | None:
        frequency, notation = self.grid.frequency, self.notation
        if not self.can_step:
            return None
        if frequency.fixed and not frequency.spelling:
            if notation.per_second and not self.grid.local:
                return whole(frequency.length * notation.per_second / SECOND)
            if frequency.unit == "days" and not self.grid.local and (notation.zone or self.offsets):
                return Frequency("microseconds", frequency.length).label
        return frequency.label

    @property
    def periods(self) -> Periods:
        frequency = self.grid.frequency
        if self.notation.calendar:
            return frequency.periods if self.can_step else None
        parts = 1 / frequency.count
        if not like_years(self.grid.origin, self.grid.origin):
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

    def stamps(self, start: int, stop: int) -> Stamps:
        """The rows' instants. Their `clock(local=True)` gives each row's local day and time of day."""
        rows = np.arange(start, stop)
        points, zone = self.grid.points(rows), self.notation.zone
        if zone and self.grid.local:
            offsets = points - zone.instants(points)[0]
        elif zone:
            offsets = zone.offsets(points)
        elif self.offsets:
            starts, values = self.offsets
            offsets = values[np.maximum(np.searchsorted(starts, rows, "right") - 1, 0)]
        else:
            return Stamps(points, None, self.notation)
        return Stamps(points - offsets if self.grid.local else points, offsets, self.notation)

    def last(self, rows: int) -> Stamps:
        return self.stamps(rows - 1, rows)

    def times(self, start: int, stop: int) -> Any:
        """A list or an array for JSON."""
        if start == stop:
            return []
        stamps, notation = self.stamps(start, stop), self.notation
        instants, offsets, style = stamps.instants, stamps.offsets, notation.style
        if notation.per_second:
            if notation.per_second >= SECOND:
                return instants * (notation.per_second // SECOND)
            ticks, rest = np.divmod(instants, SECOND // notation.per_second)
            return instants / (SECOND // notation.per_second) if rest.any() else ticks
        if style is None:
            numbers, decimals = decimal_years.write(instants) if notation.unit else instants, notation.decimals
            if decimals is None or numbers.dtype.kind == "i":
                return numbers
            # Rounding twice keeps noise from deciding a tie, such as 1990.375 to two decimals.
            return np.round(np.round(numbers, decimals + 4), decimals) + 0.0
        if notation.zone and self.grid.local and style.offset:
            offsets = notation.zone.offsets(instants)  # A local time that the clocks skip is written as they showed it.
        wall = instants if offsets is None or style.offset == "Z" else instants + offsets
        texts = iso.write(np.clip(wall, EARLIEST, LATEST), style, offsets)
        return np.array(texts, np.int64) if notation.unit else texts


@dataclass(frozen=True)
class ListedAxis:
    """Irregular time: the stamps as they were `written`, from `first_row`. `final` is that of the last row observed."""

    written: list[Any]
    first_row: int
    final: Stamps
    label = None
    periods = None

    def last(self, _rows: int) -> Stamps:
        return self.final

    def times(self, start: int, stop: int) -> Any:
        return self.written[start - self.first_row : stop - self.first_row]


Axis = IndexAxis | GridAxis | ListedAxis


def time_at(axis: Axis, row: int) -> str | float:
    (stamp,) = axis.times(row, row + 1)
    return stamp.item() if isinstance(stamp, np.generic) else stamp
