"""From a series' time fields, and any checkpoint before it, to its layout."""

from dataclasses import replace
from typing import Any

import numpy as np

from core.arrays import Array
from core.errors import DataError, LimitError, quoted
from service.schemas.series import Series
from service.timeaxis import irregular, regular
from service.timeaxis.axes import Axis, GridAxis, IndexAxis, ListedAxis, time_at
from service.timeaxis.frequency import PATH, Frequency, parse_frequency
from service.timeaxis.grids import Grid
from service.timeaxis.irregular import FUTURE_TIME
from service.timeaxis.iso import StampError
from service.timeaxis.layout import Layout, Sent
from service.timeaxis.reading import Notation, Reading, guess_unit, read
from service.timeaxis.zones import Zone

_ROW_INDEX = GridAxis(Grid(Frequency("number", 1), 0), Notation(decimals=0))
_TIME = ("series", "time")
_NEEDS_TIMES = "With irregular spacing, every row needs its time. Give `time`."


def arrange(series: Series, values: Array, before: Axis | None, first_row: int, most_rows: int) -> Layout:
    """`values` is (rows, series), as sent. `before` is a checkpoint's axis, which has `first_row` rows."""
    frequency = None if series.frequency is None else parse_frequency(series.frequency)
    zone = _zone(series, before)
    _check_spacing(series, before)
    if series.time is not None:
        if len(series.time) != len(values):
            raise DataError(f"There are {len(series.time):,} times for {len(values):,} rows. Give one a row.", _TIME)
        sent = Sent(series.time, _TIME, np.arange(len(values)), before, first_row)
        sent.drop_untimed(values)
        return _timed(sent, series, frequency, zone, most_rows)
    if series.start is None and (before or frequency is None or frequency.unit != "number"):
        return continued(_with_frequency(before or IndexAxis(), frequency), first_row, len(values))
    sent = Sent([series.start or 0], ("series", "start"), np.arange(1), before, first_row)
    layout = _timed(sent, series, frequency, zone, most_rows - len(values) + 1)
    count = layout.count + len(values) - 1
    _check_reach(layout.axis, first_row + count, len(values) > 1, PATH)
    if layout.count == 1:
        return Layout(layout.axis, count, warnings=layout.warnings)
    rows = np.arange(len(values))
    return replace(layout, count=count, source=rows, target=rows + layout.count - 1)


def continued(axis: Axis, first_row: int, count: int) -> Layout:
    """Rows with no time of their own."""
    if isinstance(axis, ListedAxis):
        if count:
            raise DataError(_NEEDS_TIMES, _TIME)
        return Layout(axis, 0, elapsed=np.empty(0))
    _check_reach(axis, first_row + count, count > 0, ("series",))
    return Layout(axis, count)


def ahead(axis: Axis, first_row: int, horizon: int, stamps: list[Any] | None) -> tuple[Axis, Array | None]:
    """The axis with `horizon` rows more from `first_row`, and their `elapsed`. `stamps` is `future.time`."""
    if stamps is None and isinstance(axis, ListedAxis):
        raise DataError(f"With irregular spacing, a forecast needs its times. Give {horizon:,} here.", FUTURE_TIME)
    if stamps is not None and len(stamps) != horizon:
        raise DataError(
            f"There are {len(stamps):,} times and the horizon is {horizon:,}. Give one a step.", FUTURE_TIME
        )
    if isinstance(axis, ListedAxis):
        return irregular.extend(axis, stamps or [])
    _check_reach(axis, first_row + horizon, True, ("horizon",))
    if stamps is not None:
        for step, (stamp, expected) in enumerate(zip(stamps, axis.times(first_row, first_row + horizon), strict=True)):
            if stamp != expected:
                raise DataError(
                    f"With regular spacing this step is at {expected}, not {quoted(stamp)}. "
                    "Leave out `future.time`, or set the series' `spacing` to irregular.",
                    (*FUTURE_TIME, step),
                )
    return axis, None


def _timed(sent: Sent, series: Series, frequency: Frequency | None, zone: Zone | None, most_rows: int) -> Layout:
    before = _ROW_INDEX if isinstance(sent.before, IndexAxis) else sent.before
    last = _last(before, sent.first_row)
    spaced = isinstance(before, GridAxis) if before else series.spacing == "regular"
    try:
        stamps = sent.in_use()
        unit = last.notation.unit if last else guess_unit(stamps, frequency) if spaced else None
        reading = sent.sort(read(stamps, zone, unit, last.instants[0] if last else None))
    except StampError as error:
        raise sent.fault(error.row, error.reason) from None
    if last:
        reading = sent.follow(last, reading)
    if not spaced:
        return irregular.lay_out(sent, reading, before if isinstance(before, ListedAxis) else None, series.duplicates)
    if isinstance(sent.before, IndexAxis):
        layout = regular.lay_out(sent, reading, _ROW_INDEX, None, series.duplicates, most_rows)
        return replace(layout, axis=_with_frequency(sent.before, frequency))
    grid = before if isinstance(before, GridAxis) else None
    return regular.lay_out(sent, reading, grid, frequency, series.duplicates, most_rows)


def _last(axis: GridAxis | ListedAxis | None, rows: int) -> Reading | None:
    if isinstance(axis, GridAxis):
        return axis.reading(np.array([rows - 1]))
    return axis.last if axis else None


def _with_frequency(axis: Axis, frequency: Frequency | None) -> Axis:
    """The axis of rows that have no times, given a `frequency` or not."""
    if frequency is None or isinstance(axis, ListedAxis):
        return axis
    if isinstance(axis, IndexAxis):
        regular.check_frequency(frequency, axis.frequency, axis.label)
        return IndexAxis(axis.frequency or frequency)
    if axis.guessed:
        only = time_at(axis, 0)
        sent = Sent([only], ("series", "start"), np.arange(1))
        return regular.lay_out(sent, axis.reading(np.arange(1)), None, frequency, "error", 1).axis
    regular.check_frequency(axis.notation.on_scale(frequency), axis.grid.frequency, axis.label)
    return axis


def _zone(series: Series, before: Axis | None) -> Zone | None:
    zone = None if series.timezone is None else Zone.named(series.timezone)
    if before is None or isinstance(before, IndexAxis):
        return zone
    notation = before.notation if isinstance(before, GridAxis) else before.last.notation
    if zone and zone != notation.zone and notation.calendar and notation.unit not in ("digits", "years"):
        kept = f"the time zone {notation.zone.name}" if notation.zone else "no time zone"
        raise DataError(f"The checkpoint has {kept}, and that cannot change. Leave this out.", ("series", "timezone"))
    return notation.zone


def _check_spacing(series: Series, before: Axis | None) -> None:
    spacing = series.spacing if before is None else "irregular" if isinstance(before, ListedAxis) else "regular"
    if "spacing" in series.model_fields_set and series.spacing != spacing:
        raise DataError(f"The checkpoint's spacing is {spacing}, and it cannot change.", ("series", "spacing"))
    if series.time is not None and series.start is not None:
        raise DataError("Both `time` and `start` are given. Give one of them.", ("series", "start"))
    if spacing == "irregular" and series.time is None:
        raise DataError(_NEEDS_TIMES, _TIME)
    if spacing == "irregular" and series.frequency is not None:
        raise DataError("A series with irregular spacing has no frequency. Leave out one of the two.", PATH)


def _check_reach(axis: Axis, rows: int, steps: bool, path: tuple[str, ...]) -> None:
    """Refuse an axis that cannot give the times of this many rows. `steps` is whether any lies past those sent."""
    if not isinstance(axis, GridAxis) or not steps:
        return
    if not axis.can_step:
        raise DataError(f"One time, {time_at(axis, 0)}, does not show the step. Give `frequency`, such as P1D.", PATH)
    if not axis.holds(rows - 1):
        end = "the year 9999" if axis.notation.calendar and axis.notation.unit != "ns" else "the range of numbers"
        raise LimitError(f"At steps of {axis.label}, the times would run past {end}. Use fewer or shorter steps.", path)
