"""Opening hours: the times of the week at which a series never has a row."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.arrays import Integers, Mask
from core.calendar import Clock
from core.data import Data
from core.errors import Notice
from service.schemas.series import MINUTES_A_WEEK, Position

_DAY = 1440
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
# The most that chance alone may do: the share of series with gaps at random in which one kind of closing is found.
_FALSE_ALARMS = 0.005
_MOST_NAMED = 4


@dataclass(frozen=True)
class ClosedSteps:
    """`minutes` is (7, 1440): whether a row that starts in each minute of each weekday is closed."""

    minutes: Mask

    @staticmethod
    def find(clock: Clock, present: Mask) -> "ClosedSteps | None":
        """`present` marks the rows that were sent."""
        length = _minutes_a_row(clock)
        # Rows that are all some steps apart are a coarser series, put on a finer grid to fill it in.
        if length is None or np.gcd.reduce(np.diff(np.flatnonzero(present))) != 1:
            return None
        steps = _minute_of_week(clock) // length
        rows, sent = (
            np.bincount(each, minlength=7 * _DAY // length).reshape(7, -1) for each in (steps, steps[present])
        )
        # A gap may last for hours, so a whole day's absence counts once. Two such days say more than two single rows.
        gaps, by_hour = _share_of_gaps(rows, sent), (rows[sent.any(axis=1)].sum(axis=0), sent.sum(axis=0))
        days = _beyond_chance(rows.min(axis=1), sent.sum(axis=1), gaps, 2 if length < _DAY else 3)
        hours = _beyond_chance(*by_hour, _share_of_gaps(*by_hour), 3)
        closed = days[:, None] | hours | _beyond_chance(rows, sent, gaps, 3)
        return ClosedSteps(closed.repeat(length, axis=1)) if closed.any() else None

    @staticmethod
    def restore(spans: Sequence[Sequence[int]]) -> "ClosedSteps":
        minutes = np.zeros(MINUTES_A_WEEK, np.bool_)
        for start, stop in spans:
            minutes[start:stop] = True
        return ClosedSteps(minutes.reshape(7, _DAY))

    def save(self) -> list[list[int]]:
        return _runs(self.minutes.ravel())

    def among(self, clock: Clock) -> Mask:
        return self.minutes.ravel()[_minute_of_week(clock)]

    def marked(self, rows: Data) -> Data:
        clock = rows.clock()
        return replace(rows, closed=self.among(clock)) if clock else rows

    def reopened(self, clock: Clock, present: Mask) -> "ClosedSteps | None":
        """What is still closed after these later rows."""
        length = _minutes_a_row(clock) or 1
        minutes = self.minutes.reshape(-1, length).copy()
        minutes[_minute_of_week(clock)[present] // length] = False
        return ClosedSteps(minutes.reshape(7, _DAY)) if minutes.any() else None

    def notice(self) -> Notice:
        weekdays = defaultdict(list)
        for name, minutes in zip(_WEEKDAYS, self.minutes, strict=True):
            if minutes.any():
                weekdays[_hours(minutes)].append(name)
        when = "; ".join(f"{_days(names)}{hours}" for hours, names in weekdays.items())
        return Notice(
            "closed_steps",
            f"These times never have a row, and are taken as closed: {when}. Their forecasts are null, and totals "
            "leave them out. To have them forecast, send them as rows with null values.",
        )


def closed_steps(data: Data, present: Mask | None, after: Position | None) -> ClosedSteps | None:
    """`present` marks the rows that were sent, or is None for all. An update has too few rows to find new ones."""
    if after:
        if not after.closed or not (clock := data.clock()):
            return None
        return ClosedSteps.restore(after.closed).reopened(clock, data.valued_rows())
    if present is None or present.all() or not (clock := data.clock()):
        return None
    return ClosedSteps.find(clock, present[: len(data)])


def with_idle_inputs(future: Data) -> Data:
    """A closed step needs no inputs. It takes those around it, as its forecast is not given."""
    inputs = {}
    for name, column in future.inputs.items():
        known = np.flatnonzero(~np.isnan(column))
        around = np.interp(np.arange(len(column)), known, column[known]) if len(known) else 1.0
        inputs[name] = np.where(np.isnan(column) & ~future.open_rows(), around, column)
    return replace(future, inputs=inputs)


def _share_of_gaps(rows: Integers, sent: Integers) -> float:
    """At the times that have had a row, by the rule of succession. That row is no evidence, and is not counted."""
    return float(((rows - sent)[sent > 0].sum() + 1) / ((rows - 1)[sent > 0].sum() + 2))


def _beyond_chance(rows: Integers, sent: Integers, gaps: float, least: int) -> Mask:
    return (sent == 0) & (rows >= least) & (sent.size * gaps**rows < _FALSE_ALARMS)


def _minutes_a_row(clock: Clock) -> int | None:
    """None unless rows are whole minutes, and a day is whole rows."""
    length = round(clock.step * _DAY)
    return length if length and abs(clock.step * _DAY - length) < 1e-9 and _DAY % length == 0 else None


def _minute_of_week(clock: Clock) -> Integers:
    return clock.weekday * _DAY + (clock.time * _DAY + 1e-9).astype(np.int64)


def _runs(marks: Mask) -> list[list[int]]:
    """The start and the stop of each run of marks."""
    return np.flatnonzero(np.diff(marks, prepend=False, append=False)).reshape(-1, 2).tolist()


def _hours(minutes: Mask) -> str:
    if minutes.all():
        return ""
    spans = [" to ".join(f"{end // 60:02}:{end % 60:02}" for end in run) for run in _runs(minutes)]
    more = [f"{len(spans) - _MOST_NAMED} more"] * (len(spans) > _MOST_NAMED)
    return " from " + " and ".join(spans[:_MOST_NAMED] + more)


def _days(names: Sequence[str]) -> str:
    if len(names) == len(_WEEKDAYS):
        return "every day"
    if len(names) > 2 and _WEEKDAYS.index(names[-1]) - _WEEKDAYS.index(names[0]) == len(names) - 1:
        return f"{names[0]} to {names[-1]}"
    return ", ".join(names)
