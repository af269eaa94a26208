"""`series.resample`: the rows of a log to one row a step.

A checkpoint's open step, which later rows may still add to, joins the log as its first row.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from core.arrays import Array, Integers, Mask
from core.data import Data
from core.errors import DataError, Notice, counted, relocated
from service.schemas.series import OpenStep, Position, Resample, Series, Tally
from service.series.merging import merge
from service.timeaxis import saving
from service.timeaxis.arrange import arrange_log
from service.timeaxis.axes import Axis, GridAxis, time_at
from service.timeaxis.placing import Log

_ADDITIVE = ("sum", "count")
_PATH, _UNTIL = ("series", "resample"), ("series", "until")


class Resampled(NamedTuple):
    data: Data
    axis: GridAxis
    warnings: tuple[Notice, ...]
    open_step: OpenStep | None


def method_of(series: Series | None, after: Position | None) -> Resample | None:
    """How new rows are resampled, if they are. `series` is None for a bare array of values."""
    kept = after.open_step.resample if after and after.open_step else None
    method = (series and series.resample) or kept
    if method is None and series and series.until is not None:
        raise DataError("Only a log has a time that it runs to. Give `resample`, or leave this out.", _UNTIL)
    if method is None:
        return None
    if kept and method != kept:
        raise DataError(f"The checkpoint resamples by {kept}, and that cannot change. Leave this out.", _PATH)
    if series is None or series.time is None:
        path = ("series", "time") if series else ("series",)
        raise DataError("Resampling needs the time of every row. Give `time`.", path)
    if series.duplicates != "error":
        raise DataError("Resampling merges the rows of a step. Leave out `duplicates`.", ("series", "duplicates"))
    return method


def resample(
    series: Series, sent: Data, method: Resample, before: Axis | None, after: Position | None, most_rows: int
) -> Resampled:
    """`sent` has the rows as they came. The result starts a row before them if they add to a step that was run."""
    kept = after.open_step if after else None
    count, (series, sent) = len(sent), _with_until(series, sent, method)
    with relocated(("series", "time", count), _UNTIL):
        log = arrange_log(series, sent.values, before, sent.first_row, saving.latest(kept, sent.first_row), most_rows)
    until = np.pad(log.sent.rows == count, (log.known, 0))
    width, steps = len(sent.names), log.steps
    rows, weights = _rows(sent, log, kept)
    valued = (weights[:, :width].sum(axis=1) > 0) | until
    valued[0] |= bool(after) or not valued.any()
    last = int(np.flatnonzero(valued)[-1])
    if (steps[until] < steps[last]).any():
        raise DataError("The log has values after this time. Give the time at which it ends.", _UNTIL)
    values, counts = merge(rows[:, :width], steps, steps[-1] + 1, method, weights[:, :width])
    inputs, input_counts = merge(rows[:, width:], steps, steps[-1] + 1, "mean", weights[:, width:])

    coverage = log.coverage(valued)
    ending = replace(coverage, pause=0) if until.any() else coverage  # A known end is no chance silence.
    filled_within = kept.filled_within if kept else ending.usual(coverage.tails[:-1])
    latest, open_step = last if series.trim else len(steps) - 1, kept
    if latest >= log.known:
        open_step = OpenStep(
            resample=method,
            latest=saving.position_of(log.listed(latest), 1),
            filled_within=filled_within,
            values=_tallies(values, counts, steps[latest]),
            inputs=dict(zip(sent.inputs, _tallies(inputs, input_counts, steps[latest]), strict=True)),
        )

    # The checkpoint's last step is run again only if rows were added to it.
    revised = log.first_row < sent.first_row and steps[1] == 0 and latest >= log.known
    skipped = int(log.first_row < sent.first_row and not revised)
    empty = np.bincount(steps[~until], minlength=len(values))[: steps[last] + 1] == 0
    warnings = [*log.sent.warnings, *_fill_empty(values, inputs, empty, log, method)]
    if revised:
        message = f"Rows were added to the step at {log.step_time(0)}, so the results start with that step again."
        warnings.append(Notice("step_revised", message))
    starts_late = len(coverage.heads) > 2 and coverage.heads[0] > coverage.usual(coverage.heads[1:])
    if starts_late and not after and method != "last":
        warnings.append(_partial(values, log, int(valued.argmax()), series.trim, "start"))
    if coverage.tails[-1] > filled_within and steps[last] >= skipped:
        only_step = len(coverage.tails) == 1 and (not after or log.first_row == 0)
        warnings.append(_partial(values, log, last, series.trim and not only_step, "stop"))

    # After `trim`, the open step can lie beyond the checkpoint's rows, with missing ones between.
    first_row = min(log.first_row + skipped, sent.first_row)
    table = np.hstack([values, inputs])[skipped:]
    table = np.pad(table, ((log.first_row + skipped - first_row, 0), (0, 0)), constant_values=np.nan)
    named = dict(zip(sent.inputs, table[:, width:].T, strict=True))
    data = Data(table[:, :width], sent.names, named, first_row, periods=log.axis.periods)
    return Resampled(data, log.axis, tuple(warnings), open_step)


def _with_until(series: Series, sent: Data, method: Resample) -> tuple[Series, Data]:
    """`until` is one more row, which adds nothing to its step."""
    if series.until is None or series.time is None or len(series.time) != len(sent):
        return series, sent
    values = np.pad(sent.values, ((0, 1), (0, 0)), constant_values=0 if method == "sum" else np.nan)
    inputs = {name: np.append(column, np.nan) for name, column in sent.inputs.items()}
    longer = series.model_copy(update={"time": [*series.time, series.until]})
    return longer, replace(sent, values=values, inputs=inputs)


def _rows(sent: Data, log: Log, kept: OpenStep | None) -> tuple[Array, Integers]:
    """The values and then the inputs in time order, and how many values each stands for."""
    rows = np.column_stack([sent.values, *sent.inputs.values()])[log.sent.rows]
    weights = (~np.isnan(rows)).astype(np.int64)
    if not log.known:
        return rows, weights
    tallies = [Tally(count=0)] * rows.shape[1]
    if kept:
        tallies = [*kept.values, *(kept.inputs.get(name, Tally(count=0)) for name in sent.inputs)]
    if len(tallies) != rows.shape[1]:
        raise DataError(saving.DAMAGED, ("checkpoint",))
    earlier = np.array([tally.value for tally in tallies], np.float64)
    return np.vstack([earlier, rows]), np.vstack([[tally.count for tally in tallies], weights])


def _tallies(values: Array, counts: Integers, step: int) -> list[Tally]:
    pairs = zip(values[step].tolist(), counts[step].tolist(), strict=True)
    return [Tally(value=value if count else None, count=count) for value, count in pairs]


def _fill_empty(values: Array, inputs: Array, empty: Mask, log: Log, method: Resample) -> list[Notice]:
    """Nothing was sold in a step with no rows, and its inputs stay put. After the last value, nothing is known."""
    values[len(empty) :] = np.nan
    if not empty.any():
        return []
    steps, outcome = np.flatnonzero(empty), "missing"
    if method in _ADDITIVE:
        values[steps] = 0
        inputs[steps] = inputs[np.maximum.accumulate(np.where(empty, 0, np.arange(len(empty))))[steps]]
        outcome = "0, with the inputs of the step before" if inputs.size else "0"
    found = f"Found {counted(len(steps), 'step')} of {log.axis.label} with no rows, first at {log.step_time(steps[0])}"
    return [Notice("gaps_filled", f"{found}. Each is {outcome}.")]


def _partial(values: Array, log: Log, stamp: int, trim: bool, end: str) -> Notice:
    """The warning for the step of the stamp at which the data `end`: start or stop. `trim` makes that step missing."""
    step = log.steps[stamp]
    if trim:
        values[step] = np.nan
    return Notice(
        "partial_step" if end == "stop" else "partial_first_step",
        f"The data {end} at {time_at(log.listed(stamp), 0)}, and do not fill the step at {log.step_time(step)}. "
        + ("It is left out." if trim else "It counts as a whole step. `trim=true` leaves it out."),
    )
