"""A time axis in a checkpoint."""

from dataclasses import replace

import numpy as np

from core.errors import DataError
from service.schemas.series import OpenStep, TimePosition
from service.timeaxis import iso
from service.timeaxis.axes import Axis, GridAxis, IndexAxis, ListedAxis, time_at
from service.timeaxis.civil import MINUTE
from service.timeaxis.frequency import Frequency, parse_frequency, whole
from service.timeaxis.grids import Grid
from service.timeaxis.parsing import parse
from service.timeaxis.stamps import Notation, Stamps
from service.timeaxis.zones import Zone

DAMAGED = "The checkpoint's time axis is damaged. Send the checkpoint exactly as it was returned."


def save(axis: Axis, rows: int) -> TimePosition | None:
    if isinstance(axis, IndexAxis):
        return TimePosition(last=rows - 1, frequency=axis.label) if axis.frequency else None
    return position_of(axis, rows)


def position_of(axis: GridAxis | ListedAxis, rows: int) -> TimePosition:
    last = axis.last(rows)
    notation = last.notation
    saved = TimePosition(
        last=time_at(axis, rows - 1),
        timezone=notation.zone.name if notation.zone else None,
        utc_offset=None if last.offsets is None else int(last.offsets[0] // MINUTE),
        unit=notation.unit,
        decimals=notation.decimals,
    )
    if isinstance(axis, ListedAxis):
        saved.spacing = "irregular"
        return saved
    grid = axis.grid
    saved.frequency = None if axis.guessed and rows == 1 else axis.label
    saved.origin = iso.write(np.array([grid.origin]), iso.EXACT)[0] if notation.calendar else grid.origin
    saved.local = grid.local or None
    if grid.frequency.unit == "months":
        saved.day, saved.working = grid.day, grid.working or None
    return saved


def restore(saved: TimePosition | None, rows: int) -> Axis:
    """The axis that `save` was given, from its last row on."""
    if saved is None:
        return IndexAxis()
    try:
        return _restore(saved, rows)
    except (DataError, iso.StampError) as error:
        raise DataError(DAMAGED, ("checkpoint",)) from error


def latest(step: OpenStep | None, rows: int) -> ListedAxis | None:
    """The last stamp that a resampled series has had, as if it were that of its last row."""
    if step is None:
        return None
    if not isinstance(axis := restore(step.latest, rows), ListedAxis):
        raise DataError(DAMAGED, ("checkpoint",))
    return axis


def _restore(saved: TimePosition, rows: int) -> Axis:
    frequency = None if saved.frequency is None else parse_frequency(saved.frequency)
    if saved.spacing == "regular" and saved.origin is None:
        if saved.last != rows - 1:
            raise DataError("The last time is not the last row's index.")
        return IndexAxis(frequency)
    last = parse([saved.last], Zone.named(saved.timezone) if saved.timezone else None, saved.unit)
    offsets = None if saved.utc_offset is None else np.array([saved.utc_offset * MINUTE])
    if (offsets is None) != (last.offsets is None):
        raise DataError("The offset does not suit the last time.")
    if saved.spacing == "irregular":
        instants = last.instants if offsets is None else last.clock(local=True) - offsets
        return ListedAxis([saved.last], rows - 1, Stamps(instants, offsets, last.notation))
    notation = replace(last.notation, decimals=saved.decimals)
    step = notation.on_scale(frequency) if frequency else notation.lone_step
    grid = Grid(step, _origin(saved, notation), bool(saved.local), saved.day or 1, bool(saved.working))
    recorded = None if offsets is None or notation.zone else (np.zeros(1, np.int64), offsets)
    axis = GridAxis(grid, notation, recorded, guessed=frequency is None)
    if not (axis.holds(0) and axis.holds(rows - 1) and _same(time_at(axis, rows - 1), saved.last, step)):
        raise DataError("The last time is not on the grid.")
    return axis


def _origin(saved: TimePosition, notation: Notation) -> float:
    if notation.calendar != isinstance(saved.origin, str):
        raise DataError("The origin does not suit the last time.")
    return whole(parse([saved.origin], None, None).instants[0].item())


def _same(found: str | float, saved: str | float, step: Frequency) -> bool:
    """JavaScript rounds large numbers, such as nanoseconds since 1970."""
    if isinstance(found, str) or isinstance(saved, str):
        return found == saved
    return abs(found - saved) <= (step.count / 100 if step.unit == "number" else 0) + 4e-16 * abs(saved)
