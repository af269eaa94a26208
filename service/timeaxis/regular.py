"""Regular spacing: sent rows onto a grid."""

import math
from dataclasses import replace

import numpy as np

from core.errors import DataError, LimitError, counted
from service.timeaxis import civil, steps
from service.timeaxis.axes import GridAxis, time_at
from service.timeaxis.civil import DAY, MONTH, WEEK
from service.timeaxis.frequency import PATH, Frequency
from service.timeaxis.grids import Grid
from service.timeaxis.inference import Placement, Stamps, best_of
from service.timeaxis.iso import Style
from service.timeaxis.layout import Layout, Sent
from service.timeaxis.reading import Notation, Reading
from service.timeaxis.saving import lone_step

_IRREGULAR = "set `spacing` to irregular"


def lay_out(
    sent: Sent, reading: Reading, before: GridAxis | None, given: Frequency | None, duplicates: str, most_rows: int
) -> Layout:
    """`reading` is sorted. With an axis `before`, it starts with that axis's last row."""
    stamps = Stamps(reading)
    known = 1 if before else 0
    given = given and reading.notation.on_scale(given)
    placement = _placement(sent, stamps, before, given)
    if reading.doubt and not placement.grid.local:
        raise sent.fault(reading.doubt.row, reading.doubt.reason)
    if placement.span - known > most_rows:
        raise _too_long(sent, placement, known, most_rows)
    target = placement.rows[known:] - placement.rows[0] - known
    if target[0] < 0:
        raise sent.too_early(0)
    style = reading.notation.style
    sent.check_duplicates(target, duplicates, bool(style and style.clock) and reading.offsets is None)
    axis = _axis(stamps, placement, sent.first_row - known, before)
    axis = replace(axis, guessed=given is None and stamps.distinct == 1)
    count = placement.span - known
    if not (axis.holds(0) and axis.holds(sent.first_row + count - 1)):
        raise sent.fault(-1 if axis.holds(0) else 0, "snaps to a step outside the range of times. Correct it")
    _report(sent, placement, axis, known)
    return Layout(axis, count, sent.rows, target, None, tuple(sent.warnings))


def check_frequency(given: Frequency | None, kept: Frequency | None, label: object) -> None:
    if given and kept and not given.matches(kept):
        raise DataError(f"The checkpoint's frequency is {label}, and it cannot change. Leave this field out.", PATH)


def _placement(sent: Sent, stamps: Stamps, before: GridAxis | None, given: Frequency | None) -> Placement:
    sparse = None
    if before and not before.guessed:
        check_frequency(given, before.grid.frequency, before.label)
        placement = best_of(stamps.place(grid) for grid in _continuations(stamps, before.grid))
    elif given or stamps.distinct == 1:
        placement = stamps.fit(given or lone_step(stamps.reading.notation))
    else:
        placement, sparse = stamps.infer()
    if placement.fits and sparse is None:
        return placement
    label = GridAxis(placement.grid, stamps.reading.notation).label
    if before and not before.guessed:
        reason = f"is more than a tenth of a step off the checkpoint's grid of {label}. Correct it"
    elif given:
        reason = f"is more than a tenth of a step off the grid of {label}. Correct it or `frequency`, or {_IRREGULAR}"
    else:
        reason = (
            f"fits no regular grid with the other times; the likeliest step is {label}. Correct it, or {_IRREGULAR}"
        )
        if sparse and sparse.fits and sparse.span < 100 * sparse.occupied:
            fine = GridAxis(sparse.grid, stamps.reading.notation).label
            reason += f", or give `frequency` {fine} to accept {sparse.span - sparse.occupied:,} absent steps"
    raise sent.fault(max(int(placement.strays.argmax()) - (1 if before else 0), 0), reason)


def _continuations(stamps: Stamps, grid: Grid) -> list[Grid]:
    """Until the clocks first change, the data cannot show whether they keep to local or to elapsed time."""
    offsets = stamps.reading.offsets
    if offsets is None or len(stamps.clocks(grid.frequency)) == 1 or not grid.frequency.fixed:
        return [grid]
    shift = int(offsets[0]) * (-1 if grid.local else 1)
    return [grid, replace(grid, origin=grid.origin + shift, local=not grid.local)]


def _too_long(sent: Sent, placement: Placement, known: int, most_rows: int) -> Exception:
    widest = int(placement.gaps.argmax())
    # The suspect is on the side of the gap that has fewer rows.
    suspect = widest + (2 * (widest + 1) >= len(placement.rows) or widest < known) - known
    return sent.fault(
        suspect,
        f"is {int(placement.gaps[widest]):,} steps from its neighbour. Filling the gaps would make "
        f"{placement.span - known:,} rows and the limit is {most_rows:,}. Correct it if it is mistyped, "
        f"give a longer `frequency`, or {_IRREGULAR}",
        LimitError,
    )


def _axis(stamps: Stamps, placement: Placement, first_row: int, before: GridAxis | None) -> GridAxis:
    """The axis on which the first stamp is at `first_row`."""
    shift = int(placement.rows[0]) - first_row
    grid, reading = placement.grid.starting_at(shift), stamps.reading
    offsets = None
    if reading.offsets is not None and reading.notation.zone is None:
        changes = np.flatnonzero(np.diff(reading.offsets, prepend=DAY))
        offsets = (placement.rows[changes] - shift, reading.offsets[changes])
    if reading.notation.calendar:
        return GridAxis(grid, _fine_enough(reading.notation, grid), offsets)
    decimals = steps.decimals_of(np.array([grid.origin, grid.frequency.count]))
    if stamps.decimals is not None and placement.slack >= 10.0**-stamps.decimals / 2:
        decimals = stamps.decimals if placement.misses.max() > stamps.noise else decimals
    if before and not before.guessed and before.notation.decimals is not None:
        decimals = before.notation.decimals
    return GridAxis(grid, replace(reading.notation, decimals=decimals))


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
        sent.warn(
            "gaps_filled",
            f"Added {counted(absent, 'missing row')} for absent steps of {axis.label}. The longest gap, of "
            f"{counted(int(placement.gaps[widest]) - 1, 'step')}, is before {sent.shown(widest + 1 - known)}.",
        )
