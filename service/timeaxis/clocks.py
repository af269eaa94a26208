"""The days that each row of a time axis covers, and its local time of day."""

import functools
from collections.abc import Callable

import numpy as np

from core.arrays import Integers
from core.calendar import Clock
from service.timeaxis import civil
from service.timeaxis.axes import Axis, GridAxis
from service.timeaxis.civil import DAY, WEEK
from service.timeaxis.grids import MONTH_END, Grid


def clock_of(axis: Axis) -> Callable[[int, int], Clock] | None:
    """The clock of any rows from a start to before a stop. Only regular calendar time has one."""
    if isinstance(axis, GridAxis) and axis.notation.calendar and axis.can_step:
        return functools.partial(_clock, axis)
    return None


def _clock(axis: GridAxis, start: int, stop: int) -> Clock:
    frequency = axis.grid.frequency
    day, time = np.divmod(axis.stamps(start, stop + 1).clock(local=True), DAY)
    step, lead = frequency.length / DAY, 0
    if frequency.unit == "months":
        day = civil.month_start(civil.month_of(day) - _months_before_stamp(axis.grid))
    elif step > 1 and axis.notation.resolution < WEEK:  # 2017-W35 names its days, and a date may be either end.
        lead = round(step) - 1
    span: Integers = np.maximum(np.diff(day), 1) if step > 1 else np.ones(stop - start, np.int64)
    return Clock(day[:-1], span, time[:-1] / DAY, step, lead)


def _months_before_stamp(grid: Grid) -> int:
    """How many of a row's months lie before that of its stamp.

    A month's last day ends the row, and its first day starts it. But a stamp in mid-month, or in the last month of a
    calendar quarter or year, stands for that quarter or year.
    """
    count = int(grid.frequency.count)
    if grid.day == MONTH_END:
        return count - 1
    into_period = int(civil.month_of(np.array([grid.origin // DAY], np.int64))[0]) % count
    return into_period if 12 % count == 0 and (grid.day > 1 or into_period == count - 1) else 0
