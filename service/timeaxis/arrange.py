"""From a series' time fields, and any checkpoint before it, through the stages to its rows' places."""

from dataclasses import replace
from typing import Any

import numpy as np

from core.arrays import Array
from core.errors import DataError, LimitError, quoted
from service.schemas.series import Series
from service.timeaxis import logs, placing
from service.timeaxis.axes import Axis, GridAxis, IndexAxis, ListedAxis, time_at
from service.timeaxis.civil import DAY
from service.timeaxis.frequency import PATH, Frequency, parse_frequency
from service.timeaxis.grids import Grid
from service.timeaxis.inference import GridSearch, Placement
from service.timeaxis.parsing import guess_unit, parse
from service.timeaxis.placing import IRREGULAR, Arrangement, Log
from service.timeaxis.sent import Sent
from service.timeaxis.stamps import Notation, Stamps
from service.timeaxis.zones import Zone

_ROW_INDEX = GridAxis(Grid(Frequency("number", 1), 0), Notation(decimals=0))
_TIME, _START, _FUTURE_TIME = ("series", "time"), ("series", "start"), ("future", "time")
_NEEDS_TIMES = "With irregular spacing, every row needs its time. Give `time`."


def arrange(series: Series, values: Array, before: Axis | None, first_row: int, most_rows: int) -> Arrangement:
    """`values` is (rows, series), as sent. `before` is a checkpoint's axis, which has `first_row` rows."""
    frequency = None if series.frequency is None else parse_frequency(series.frequency)
    zone = _zone(series, before)
    _check_spacing(series, before)
    if series.time is None and series.start is None and (before or frequency is None or frequency.unit != "number"):
        return continued(_with_frequency(before or IndexAxis(), frequency), first_row, len(values))
    earlier = _ROW_INDEX if isinstance(before, IndexAxis) else before
    regular = isinstance(earlier, GridAxis) if earlier else series.spacing == "regular"
    sent, stamps = _sorted_stamps(series, values, zone, frequency, earlier, first_row)
    if not regular:
        return placing.as_listed(sent, stamps, series.duplicates)
    untimed = len(values) - len(sent.written)  # The rows that follow `start`
    grid, step = earlier if isinstance(earlier, GridAxis) else None, None if earlier is _ROW_INDEX else frequency
    placed = _on_grid(sent, stamps, grid, step, series.duplicates, most_rows - untimed)
    if isinstance(before, IndexAxis):
        placed = replace(placed, axis=_with_frequency(before, frequency))
    if not untimed:
        return placed
    count, rows = placed.count + untimed, np.arange(len(values))
    _check_reach(placed.axis, first_row + count, True, PATH)
    return replace(placed, count=count, source=rows, target=rows + placed.count - 1)


def arrange_log(
    series: Series, values: Array, before: Axis | None, first_row: int, latest: ListedAxis | None, most_rows: int
) -> Log:
    """As `arrange`, for rows to resample. With the `latest` stamp so far, its step is open to more rows."""
    given = None if series.frequency is None else parse_frequency(series.frequency)
    zone, earlier = _zone(series, before), _steps_so_far(before)
    if series.spacing == "irregular":
        raise DataError("Resampling makes regular steps. Leave out `spacing`.", ("series", "spacing"))
    _check_spacing(series, before)
    sent, stamps = _sorted_stamps(series, values, zone, given, latest or earlier, first_row, ties=latest is not None)
    search, step = GridSearch(stamps), given and stamps.notation.on_scale(given)
    if earlier:
        _check_frequency(step, earlier.grid.frequency, earlier.label)
        grid = earlier.grid
    elif step is None:
        raise DataError("Resampling needs the length of a step. Give `frequency`, such as P1D for days.", PATH)
    elif search.calendar and search.resolution >= DAY and step.length < search.resolution:
        raise DataError(f"A time such as {sent.shown(0)} spans several steps. Give a longer `frequency`.", PATH)
    else:
        grid = logs.steps_over(search, step)
    placement = logs.contained(search, grid)
    if earlier and not latest and placement.gaps[0] == 0:
        raise sent.fault(0, f"is in the last step so far, at {sent.last_time}, which is closed. Send only later times")
    return placing.in_steps(sent, search, placement, earlier, most_rows)


def continued(axis: Axis, first_row: int, count: int) -> Arrangement:
    """Rows with no time of their own."""
    if isinstance(axis, ListedAxis):
        if count:
            raise DataError(_NEEDS_TIMES, _TIME)
        return Arrangement(axis, 0, elapsed=np.empty(0))
    _check_reach(axis, first_row + count, count > 0, ("series",))
    return Arrangement(axis, count)


def ahead(axis: Axis, first_row: int, horizon: int, stamps: list[Any] | None) -> tuple[Axis, Array | None]:
    """The axis with `horizon` rows more from `first_row`, and their `elapsed`. `stamps` is `future.time`."""
    if stamps is None and isinstance(axis, ListedAxis):
        raise DataError(f"With irregular spacing, a forecast needs its times. Give {horizon:,} here.", _FUTURE_TIME)
    if stamps is not None and len(stamps) != horizon:
        raise DataError(
            f"There are {len(stamps):,} times and the horizon is {horizon:,}. Give one a step.", _FUTURE_TIME
        )
    if isinstance(axis, ListedAxis):
        return _extended(axis, stamps or [], first_row)
    _check_reach(axis, first_row + horizon, True, ("horizon",))
    if stamps is not None:
        for step, (stamp, expected) in enumerate(zip(stamps, axis.times(first_row, first_row + horizon), strict=True)):
            if stamp != expected:
                raise DataError(
                    f"With regular spacing this step is at {expected}, not {quoted(stamp)}. "
                    "Leave out `future.time`, or set the series' `spacing` to irregular.",
                    (*_FUTURE_TIME, step),
                )
    return axis, None


def _extended(axis: ListedAxis, times: list[Any], first_row: int) -> tuple[ListedAxis, Array]:
    if None in times:
        raise DataError("A time to forecast is null. Give all of them.", (*_FUTURE_TIME, times.index(None)))
    sent = Sent(times, _FUTURE_TIME, first_row, time_at(axis, first_row - 1))
    with sent.blamed():
        stamps = parse(times, axis.final.notation.zone, None, axis.final.instants[0])
        if stamps.doubt:
            raise stamps.doubt
    elapsed = sent.follow(axis.final, stamps).elapsed()
    if (elapsed <= 0).any():
        raise sent.fault(int((elapsed <= 0).argmax()), "is not after the time before it. Give rising times")
    return replace(axis, written=axis.written + times), elapsed


def _steps_so_far(axis: Axis | None) -> GridAxis | None:
    """Any checkpoint can go on with a log, if its times are where its steps begin."""
    if axis is None or (isinstance(axis, GridAxis) and not axis.guessed and axis.grid.day == 1):
        return axis
    message = "The checkpoint's times do not mark the starts of steps. Fit again with `resample`."
    raise DataError(message, ("series", "resample"))


def _sorted_stamps(
    series: Series,
    values: Array,
    zone: Zone | None,
    frequency: Frequency | None,
    earlier: GridAxis | ListedAxis | None,
    first_row: int,
    ties: bool = False,
) -> tuple[Sent, Stamps]:
    """The stamps sent, led by the last of an `earlier` axis. Numbers mean what they did there."""
    if series.time is not None and len(series.time) != len(values):
        raise DataError(f"There are {len(series.time):,} times for {len(values):,} rows. Give one a row.", _TIME)
    last, last_time = (earlier.last(first_row), time_at(earlier, first_row - 1)) if earlier else (None, None)
    sent = Sent(series.time or [series.start or 0], _TIME if series.time else _START, first_row, last_time, values)
    times = sent.drop_untimed()
    with sent.blamed():
        unit = last.notation.unit if last else guess_unit(times, frequency) if series.spacing == "regular" else None
        stamps = sent.sort(parse(times, zone, unit, last.instants[0] if last else None))
    return sent, sent.follow(last, stamps, ties) if last else stamps


def _on_grid(
    sent: Sent, stamps: Stamps, before: GridAxis | None, given: Frequency | None, duplicates: str, most_rows: int
) -> Arrangement:
    search = GridSearch(stamps)
    placement = _choose_grid(sent, search, before, given and stamps.notation.on_scale(given))
    return placing.on_grid(sent, search, placement, before, given, duplicates, most_rows)


def _choose_grid(sent: Sent, search: GridSearch, before: GridAxis | None, given: Frequency | None) -> Placement:
    sparse, notation = None, search.stamps.notation
    if before and not before.guessed:
        _check_frequency(given, before.grid.frequency, before.label)
        placement = search.continuing(before.grid)
        reason = "is more than a tenth of a step off the checkpoint's grid of {}. Correct it"
    elif given or search.distinct == 1:
        placement = search.fit(given or notation.lone_step)
        reason = "is more than a tenth of a step off the grid of {}. Correct it or `frequency`"
    else:
        placement, sparse = search.infer()
        reason = "fits no regular grid with the other times; the likeliest step is {}. Correct it if it is mistyped"
    if placement.fits and sparse is None:
        return placement
    reason = reason.format(GridAxis(placement.grid, notation).label)
    if sparse and sparse.fits and sparse.span < 100 * sparse.occupied:
        fine = GridAxis(sparse.grid, notation).label
        reason += f", or give `frequency` {fine} to accept {sparse.span - sparse.occupied:,} absent steps"
    misfits = np.count_nonzero(placement.strays[1:] | (placement.gaps == 0)) if not placement.fits else search.distinct
    advice = logs.advice(search.stamps, sent.observed[sent.rows], given, int(misfits))
    stray = max(int(placement.strays.argmax()) - (1 if before else 0), 0)
    raise sent.fault(stray, ". ".join([reason, advice] + [IRREGULAR] * (before is None)))


def _with_frequency(axis: Axis, frequency: Frequency | None) -> Axis:
    """The axis of rows that have no times, given a `frequency` or not."""
    if frequency is None or isinstance(axis, ListedAxis):
        return axis
    if isinstance(axis, IndexAxis):
        _check_frequency(frequency, axis.frequency, axis.label)
        return IndexAxis(axis.frequency or frequency)
    if axis.guessed:
        return _on_grid(Sent([time_at(axis, 0)], _START), axis.last(1), None, frequency, "error", 1).axis
    _check_frequency(axis.notation.on_scale(frequency), axis.grid.frequency, axis.label)
    return axis


def _check_frequency(given: Frequency | None, kept: Frequency | None, label: object) -> None:
    if given and kept and not given.matches(kept):
        raise DataError(f"The checkpoint's frequency is {label}, and it cannot change. Leave this field out.", PATH)


def _zone(series: Series, before: Axis | None) -> Zone | None:
    zone = None if series.timezone is None else Zone.named(series.timezone)
    if before is None or isinstance(before, IndexAxis):
        return zone
    notation = before.notation if isinstance(before, GridAxis) else before.final.notation
    if zone and zone != notation.zone and notation.calendar and notation.unit not in ("digits", "years"):
        kept = f"the time zone {notation.zone.name}" if notation.zone else "no time zone"
        raise DataError(f"The checkpoint has {kept}, and that cannot change. Leave this out.", ("series", "timezone"))
    return notation.zone


def _check_spacing(series: Series, before: Axis | None) -> None:
    spacing = series.spacing if before is None else "irregular" if isinstance(before, ListedAxis) else "regular"
    if "spacing" in series.model_fields_set and series.spacing != spacing:
        raise DataError(f"The checkpoint's spacing is {spacing}, and it cannot change.", ("series", "spacing"))
    if series.time is not None and series.start is not None:
        raise DataError("Both `time` and `start` are given. Give one of them.", _START)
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
