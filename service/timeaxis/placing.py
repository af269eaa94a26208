"""The third stage: the row that each stamp goes to, and the axis that the rows make."""

import math
from dataclasses import dataclass, replace

import numpy as np

from core.arrays import Array, Integers, Mask
from core.errors import DataError, LimitError, Notice, counted
from service.timeaxis import civil, logs
from service.timeaxis.axes import Axis, GridAxis, ListedAxis, time_at
from service.timeaxis.civil import DAY, MONTH, WEEK
from service.timeaxis.frequency import Frequency
from service.timeaxis.grids import Grid
from service.timeaxis.inference import GridSearch, Placement
from service.timeaxis.iso import Style
from service.timeaxis.sent import Sent
from service.timeaxis.stamps import Notation, Stamps, decimals_of

IRREGULAR = "To keep uneven times, set `spacing` to irregular"
_CLOCKS = ". If the clocks went back then, give `timezone`"


@dataclass(frozen=True)
class Arrangement:
    """Sent row `source[i]` becomes row `target[i]` of `count`. Both are None when the rows stay as they are.

    `target` never falls, and repeats where rows are to be merged. `elapsed` is as in `Data`.
    """

    axis: Axis
    count: int
    source: Integers | None = None
    target: Integers | None = None
    elapsed: Array | None = None
    warnings: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class Log:
    """Sorted `stamps`, each in step `steps[i]`, counted from row `first_row` of the axis.

    The first `known` of them, one or none, are the last so far. The others are those `sent`.
    """

    axis: GridAxis
    stamps: Stamps
    steps: Integers
    first_row: int
    known: int
    sent: Sent

    def step_time(self, step: int) -> str | float:
        return time_at(self.axis, self.first_row + int(step))

    def listed(self, index: int) -> ListedAxis:
        """One of the stamps, as an axis of one row."""
        written = self.sent.last_time if index < self.known else self.sent.written[self.sent.rows[index - self.known]]
        return ListedAxis([written], 0, self.stamps.take(slice(index, index + 1)))

    def coverage(self, chosen: Mask) -> logs.Coverage:
        grid = self.axis.grid
        return logs.Coverage.of(self.stamps.clock(grid.local)[chosen], self.steps[chosen] + self.first_row, grid)


def as_listed(sent: Sent, stamps: Stamps, duplicates: str) -> Arrangement:
    """Irregular spacing: rows keep their own times. After earlier rows, the sorted `stamps` start with their last."""
    if sent.doubt:
        raise sent.doubt
    earlier = [] if sent.last_time is None else [sent.last_time]
    # Nothing leads up to the very first row; 1 is a value that any expression in dt can take.
    elapsed = stamps.elapsed() if earlier else np.concatenate([[1.0], stamps.elapsed()])
    target = np.cumsum(elapsed > 0) - 1
    sent.check_duplicates(target, duplicates, lambda: _CLOCKS * (stamps.notation.text and stamps.offsets is None))
    written = [sent.written[row] for row in sent.rows[elapsed > 0].tolist()]
    axis = ListedAxis(earlier + written, sent.first_row - len(earlier), stamps.take(slice(-1, None)))
    return Arrangement(axis, len(written), sent.rows, target, elapsed[elapsed > 0], tuple(sent.warnings))


def on_grid(
    sent: Sent,
    search: GridSearch,
    placement: Placement,
    before: GridAxis | None,
    given: Frequency | None,
    duplicates: str,
    most_rows: int,
) -> Arrangement:
    """With an axis `before`, the placement starts with that axis's last row."""
    known, stamps = 1 if before else 0, search.stamps
    if sent.doubt and not placement.grid.local:
        raise sent.doubt
    _check_length(sent, placement, known, most_rows)
    target = placement.rows[known:] - placement.rows[0] - known
    if target[0] < 0:
        raise sent.too_early(0)

    def advice() -> str:
        local_times = bool(stamps.notation.style and stamps.notation.style.clock) and stamps.offsets is None
        repeats = len(placement.rows) - placement.occupied
        misfits = repeats + min(placement.span - placement.occupied, 4 * repeats)
        return f"{_CLOCKS * local_times}. {logs.advice(stamps, sent.observed[sent.rows], given, misfits)}"

    sent.check_duplicates(target, duplicates, advice)
    axis = _checked(sent, _axis(search, placement, sent.first_row - known, before), placement.span - known)
    axis = replace(axis, guessed=given is None and search.distinct == 1)
    _report(sent, placement, axis, known)
    return Arrangement(axis, placement.span - known, sent.rows, target, None, tuple(sent.warnings))


def in_steps(sent: Sent, search: GridSearch, placement: Placement, before: GridAxis | None, most_rows: int) -> Log:
    """With an axis `before`, the placement starts with the last stamp so far, which is in its last row or later."""
    known, first_row = 1 if before else 0, int(placement.rows[0])
    _check_length(sent, placement, known, most_rows)
    if first_row < sent.first_row - known or first_row - sent.first_row > most_rows:
        raise DataError("The checkpoint's open step is not at its end. Send it exactly as it came.", ("checkpoint",))
    if sent.doubt and not placement.grid.local:
        sent.warn("time_assumed", sent.doubt.message.partition(". ")[0] + ". It is taken as the later time.")
    axis = _checked(sent, _axis(search, placement, first_row, before), int(placement.rows[-1]) + 1 - sent.first_row)
    return Log(axis, search.stamps, placement.rows - first_row, first_row, known, sent)


def _checked(sent: Sent, axis: GridAxis, count: int) -> GridAxis:
    if not (axis.holds(0) and axis.holds(sent.first_row + count - 1)):
        raise sent.fault(-1 if axis.holds(0) else 0, "snaps to a step outside the range of times. Correct it")
    return axis


def _check_length(sent: Sent, placement: Placement, known: int, most_rows: int) -> None:
    if placement.span - known <= most_rows:
        return
    widest = int(placement.gaps.argmax())
    # The suspect is on the side of the gap that has fewer rows.
    suspect = widest + (2 * (widest + 1) >= len(placement.rows) or widest < known) - known
    raise sent.fault(
        suspect,
        f"is {int(placement.gaps[widest]):,} steps from its neighbour. Filling the gaps would make "
        f"{placement.span - known:,} rows and the limit is {most_rows:,}. Correct it if it is mistyped, "
        f"or give a longer `frequency`. {IRREGULAR}",
        LimitError,
    )


def _axis(search: GridSearch, placement: Placement, first_row: int, before: GridAxis | None) -> GridAxis:
    """The axis on which the first stamp is at `first_row`."""
    shift = int(placement.rows[0]) - first_row
    grid, stamps = placement.grid.starting_at(shift), search.stamps
    offsets = None
    if stamps.offsets is not None and stamps.notation.zone is None:
        changes = np.flatnonzero(np.diff(stamps.offsets, prepend=DAY))
        offsets = (placement.rows[changes] - shift, stamps.offsets[changes])
    if stamps.notation.calendar:
        return GridAxis(grid, _fine_enough(stamps.notation, grid), offsets)
    decimals = decimals_of(np.array([grid.origin, grid.frequency.count]))
    if search.decimals is not None and placement.slack >= 10.0**-search.decimals / 2:
        decimals = search.decimals if placement.misses.max() > search.noise else decimals
    if before and not before.guessed and before.notation.decimals is not None:
        decimals = before.notation.decimals
    return GridAxis(grid, replace(stamps.notation, decimals=decimals))


def _fine_enough(notation: Notation, grid: Grid) -> Notation:
    """A month that starts a daily series cannot be the style of its times."""
    if notation.style is None:
        return notation
    style = _style_for(notation.style, grid)
    if style == notation.style:
        return notation
    return replace(notation, style=replace(style, separator=style.separator or "T"), unit=None)


def _style_for(style: Style, grid: Grid) -> Style:
    frequency, (days, time) = grid.frequency, divmod(int(grid.origin), DAY)
    if style.resolution > WEEK and frequency.unit == "months" and (grid.day, grid.working, time) == (1, False, 0):
        months = math.gcd(int(frequency.count), int(civil.month_of(np.array([days]))[0]))
        return style if months * MONTH % style.resolution == 0 else replace(style, date="y-m")
    if style.resolution == WEEK and frequency.length % WEEK == 0 and frequency.fixed and not time:
        return style if civil.weekday(np.array([days]))[0] == 0 else style.showing(DAY)
    step = frequency.length if frequency.fixed else DAY
    return style.showing(1 if step % 1 else math.gcd(DAY, time, int(step)))


def _report(sent: Sent, placement: Placement, axis: GridAxis, known: int) -> None:
    snapped = placement.snapped[known:]
    if snapped.any():
        first = int(snapped.argmax())
        moved = time_at(axis, sent.first_row - known + int(placement.rows[first + known] - placement.rows[0]))
        sent.warn(
            "time_snapped",
            f"Moved {counted(int(snapped.sum()), 'time')} to the nearest step of {axis.label}, "
            f"first {sent.shown(first)} to {moved}.",
        )
    if absent := placement.span - placement.occupied:
        widest = int(placement.gaps.argmax())
        zeros = f" If they stand for 0, as in a sales log, give `resample=sum` and `frequency={axis.label}`."
        sent.warn(
            "gaps_filled",
            f"Added {counted(absent, 'missing row')} for absent steps of {axis.label}. The longest gap, of "
            f"{counted(int(placement.gaps[widest]) - 1, 'step')}, is before {sent.shown(widest + 1 - known)}."
            + zeros
            * (absent >= max(5, placement.span / 5) and not known),
        )
