"""Irregular spacing: rows keep their own times, and the model is told how far apart they are."""

from typing import Any

import numpy as np

from core.arrays import Array
from core.errors import DataError
from service.timeaxis.axes import ListedAxis
from service.timeaxis.civil import SECOND
from service.timeaxis.iso import StampError
from service.timeaxis.layout import Layout, Sent
from service.timeaxis.reading import Reading, read

FUTURE_TIME = ("future", "time")


def lay_out(sent: Sent, reading: Reading, before: ListedAxis | None, duplicates: str) -> Layout:
    """`reading` is sorted. With an axis `before`, it starts with that axis's last row."""
    if reading.doubt:
        raise sent.fault(reading.doubt.row, reading.doubt.reason)
    # Nothing leads up to the very first row; 1 is a value that any expression in dt can take.
    elapsed = _elapsed(reading) if before else np.concatenate([[1.0], _elapsed(reading)])
    target = np.cumsum(elapsed > 0) - 1
    sent.check_duplicates(target, duplicates, reading.notation.text and reading.offsets is None)
    stamps = [sent.stamps[row] for row in sent.rows[elapsed > 0].tolist()]
    earlier = before.stamps if before else []
    axis = ListedAxis(earlier + stamps, sent.first_row - len(earlier), reading.take(slice(-1, None)))
    return Layout(axis, len(stamps), sent.rows, target, elapsed[elapsed > 0], tuple(sent.warnings))


def extend(axis: ListedAxis, stamps: list[Any]) -> tuple[ListedAxis, Array]:
    """The axis with the times to forecast, and the time from the row before to each."""
    sent = Sent(stamps, FUTURE_TIME, np.arange(len(stamps)), axis, axis.first_row + len(axis.stamps))
    if None in stamps:
        raise DataError("A time to forecast is null. Give all of them.", (*FUTURE_TIME, stamps.index(None)))
    try:
        reading = read(stamps, axis.last.notation.zone, None, axis.last.instants[0])
        if reading.doubt:
            raise reading.doubt
    except StampError as error:
        raise sent.fault(error.row, error.reason) from None
    elapsed = _elapsed(sent.follow(axis.last, reading))
    if (elapsed <= 0).any():
        raise sent.fault(int((elapsed <= 0).argmax()), "is not after the time before it. Give rising times")
    return ListedAxis(axis.stamps + stamps, axis.first_row, axis.last), elapsed


def _elapsed(reading: Reading) -> Array:
    return np.diff(reading.instants) / (SECOND if reading.notation.calendar else 1)
