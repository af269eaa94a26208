"""Grids: the time of every row of a regular series, and the row nearest to any time."""

from dataclasses import dataclass, replace

import numpy as np

from core.arrays import Integers
from service.timeaxis import civil
from service.timeaxis.civil import DAY
from service.timeaxis.frequency import Frequency
from service.timeaxis.stamps import Times

MONTH_END = 31
_FARTHEST_ROW = 2.0**61


@dataclass(frozen=True)
class Grid:
    """Row 0 is at `origin`.

    local    whether it steps on the local clock, not in elapsed time
    day      with months, the day of the month; a shorter month takes its last
    working  with months, whether a weekend gives way to the nearest working day inside the month
    """

    frequency: Frequency
    origin: float
    local: bool = False
    day: int = 1
    working: bool = False

    def points(self, rows: Integers) -> Times:
        unit, step = self.frequency.unit, self.frequency.length
        if unit == "number":
            reach = abs(self.origin) + int(np.abs(rows).max()) * step
            exact = isinstance(reach, int) and reach < 2**63
            return self.origin + (rows if exact else rows.astype(np.float64)) * step
        if self.frequency.fixed:
            return int(self.origin) + (rows * step if isinstance(step, int) else np.rint(rows * step).astype(np.int64))
        first_day, time = divmod(int(self.origin), DAY)
        start, steps = np.array([first_day]), rows * int(self.frequency.count)
        if unit == "months":
            return self._days_in(civil.month_of(start) + steps) * DAY + time
        weeks, weekday = np.divmod(_working_number(start) + steps, 5)
        return (weeks * 7 + weekday - 3) * DAY + time

    def nearest(self, times: Times) -> Integers:
        if self.frequency.unit == "working_days":
            days = (times - int(self.origin) % DAY + DAY // 2) // DAY
            first = _working_number(np.array([self.origin // DAY], np.int64))
            return (_working_number(days) - first) // int(self.frequency.count)
        # The calendar's month, not the Julian one: the difference adds up over centuries.
        step = self.frequency.length * (1 if self.frequency.fixed else 365.2425 / 365.25)
        with np.errstate(over="ignore"):
            return np.rint(np.clip((times - self.origin) / step, -_FARTHEST_ROW, _FARTHEST_ROW)).astype(np.int64)

    def containing(self, times: Times) -> Integers:
        """The last row at or before each time."""
        rows = self.nearest(times)
        return rows - (self.points(rows) > times)

    def point(self, row: int) -> float:
        return self.points(np.array([row]))[0].item()

    def starting_at(self, row: int) -> "Grid":
        return replace(self, origin=self.point(row))

    def _days_in(self, months: Integers) -> Integers:
        days = np.minimum(civil.month_start(months) + self.day - 1, civil.month_start(months + 1) - 1)
        if not self.working:
            return days
        weekday = civil.weekday(days)
        return days + np.where(weekday < 5, 0, (4 if self.day == MONTH_END else 7) - weekday)


def _working_number(days: Integers) -> Integers:
    """Working days since Monday 1969-12-29. A weekend counts as its Friday."""
    weeks, weekday = np.divmod(days + 3, 7)
    return weeks * 5 + np.minimum(weekday, 4)
