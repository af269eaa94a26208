"""Logs: stamps that fall anywhere, and are resampled into the steps that contain them."""

import math
from dataclasses import dataclass

import numpy as np

from core.arrays import Array, Integers
from service.timeaxis import civil
from service.timeaxis.civil import DAY, HOUR
from service.timeaxis.frequency import Frequency, parse_frequency, whole
from service.timeaxis.grids import Grid
from service.timeaxis.inference import GridSearch, Placement
from service.timeaxis.stamps import Stamps, Times

_USUAL_STEPS = ("PT1S", "PT1M", "PT1H", "P1D", "P1W", "P1M", "P1Y")
_MOST_SUGGESTED_STEPS = 20_000
_ANY_LOG = "If the rows are a log of sales or readings, `resample` and `frequency` gather them into steps"


def steps_over(search: GridSearch, frequency: Frequency) -> Grid:
    """The grid whose first step contains the first stamp. Steps begin where the calendar and the local clock do."""
    stamps, step, count = search.stamps, frequency.length, int(frequency.count)
    if not search.calendar:
        first = stamps.instants[0].item() + search.slack(frequency)
        return Grid(frequency, whole(first // step * step))
    wall, offset = stamps.clock(local=True)[:1], 0 if stamps.offsets is None else int(stamps.offsets[0])
    day = wall // DAY
    if frequency.unit == "months":
        month = civil.month_of(day)
        day = civil.month_start(month - (month - frequency.phase) % math.gcd(count, 12))
    elif frequency.unit == "days" and count % 7 == 0:
        day = day - (civil.weekday(day) - frequency.phase) % 7
    # Hours count elapsed time, so the one that the clocks repeat is a step of its own. Shifts keep to the clock.
    by_clock = frequency.unit != "microseconds" or (2 * HOUR <= step < DAY and DAY % step == 0)
    local = by_clock and stamps.offsets is not None
    grid = Grid(frequency, int(day[0]) * DAY - (0 if local else offset), local).starting_at(0)
    return grid.starting_at(int(grid.containing(stamps.clock(local)[:1])[0]))


def contained(search: GridSearch, grid: Grid) -> Placement:
    """Each stamp in its step. Clocks that go back do not reopen a step."""
    slack = 0 if search.calendar else search.slack(grid.frequency)
    rows = np.maximum.accumulate(grid.containing(search.stamps.clock(grid.local) + slack))
    return Placement(grid, rows, np.zeros(len(rows)), 0)


@dataclass(frozen=True)
class Coverage:
    """How near sorted times come to the ends of their steps.

    heads, tails  for each step with times, the silence before its first and after its last
    pause         a silence within a step that is seldom exceeded
    """

    heads: Array
    tails: Array
    pause: float
    step: float

    @staticmethod
    def of(times: Times, rows: Integers, grid: Grid) -> "Coverage":
        opens = np.diff(rows, prepend=rows[0] - 1) > 0
        pauses = np.diff(times)[~opens[1:]]
        pauses = pauses[pauses > 0]
        return Coverage(
            (times[opens] - grid.points(rows[opens])).astype(np.float64),
            (grid.points(rows[opens] + 1) - times[np.roll(opens, -1)]).astype(np.float64),
            float(np.quantile(pauses, 0.99, method="higher") + pauses.std()) if len(pauses) else grid.frequency.length,
            grid.frequency.length,
        )

    def usual(self, margins: Array) -> float:
        """The longest silence at one end of a step that is filled, judged by these `margins` of other steps.

        A longer one is rare among them, so opening hours and weekends pass. It also holds a whole pause between
        rows (less a tenth, for jitter), so chance passes, and a fiftieth of the step, so a negligible loss does.
        """
        short, long = np.quantile(margins, [0.1, 0.9], method="nearest") if len(margins) else (self.pause, 0)
        return float(max(long, short + max(0.9 * self.pause, 0.02 * self.step)))


def advice(stamps: Stamps, observed: Array, given: Frequency | None, misfits: int) -> str:
    """A sentence that leads to `resample`. With many `misfits` among the sorted stamps, it says what to set."""
    if misfits < max(5, len(stamps.instants) / 5):
        return _ANY_LOG
    totals, levels = "`resample=sum` totals sales or events", "`resample=mean` averages readings"
    likelier, other = (levels, totals) if _are_readings(observed[:, 0]) else (totals, levels)
    step = None if given else _suggested_step(stamps)
    setting = "" if given else f", in steps such as `frequency={step}`" if step else ", in steps of `frequency`"
    return f"The rows look like a log: {likelier} and {other}{setting}"


def _are_readings(values: Array) -> bool:
    """A reading is near the one before it, where one sale says little of the next: von Neumann's ratio is below 1."""
    values = values[~np.isnan(values)]
    with np.errstate(over="ignore", invalid="ignore"):
        return len(values) > 1 and bool(np.mean(np.diff(values) ** 2) < values.var())


def _suggested_step(stamps: Stamps) -> str | None:
    """The shortest usual step that is seldom empty. Days may be, at weekends."""
    search = GridSearch(stamps)
    for label in _USUAL_STEPS if search.calendar else ():
        step = parse_frequency(label)
        if step.length >= search.resolution:
            placement = contained(search, steps_over(search, step))
            share = placement.occupied / placement.span
            if placement.span <= _MOST_SUGGESTED_STEPS and share >= (0.6 if step.length >= DAY else 0.9):
                return label
    return None
