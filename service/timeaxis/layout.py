"""Where the rows that were sent go on the time axis."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from core.arrays import Array, Integers
from core.errors import DataError, Notice, Path, StatecastError, counted, quoted
from service.timeaxis.axes import Axis, time_at
from service.timeaxis.iso import StampError
from service.timeaxis.reading import Reading


@dataclass(frozen=True)
class Layout:
    """Sent row `source[i]` becomes row `target[i]` of `count`. Both are None when the rows stay as they are.

    `target` never falls, and repeats where rows are to be merged. `elapsed` is as in `Data`.
    """

    axis: Axis
    count: int
    source: Integers | None = None
    target: Integers | None = None
    elapsed: Array | None = None
    warnings: tuple[Notice, ...] = ()


@dataclass
class Sent:
    """The stamps of a request, and the repairs made so far. `rows` are the places of those still in use, in order.

    `before` is the axis of a checkpoint, which has `first_row` rows.
    """

    stamps: list[Any]
    path: Path
    rows: Integers
    before: Axis | None = None
    first_row: int = 0
    warnings: list[Notice] = field(default_factory=list)

    def in_use(self) -> list[Any]:
        if len(self.rows) == len(self.stamps) and (np.diff(self.rows) > 0).all():
            return self.stamps
        return [self.stamps[row] for row in self.rows.tolist()]

    def shown(self, index: int) -> str:
        stamp = self.stamps[self.rows[index]]
        return quoted(stamp) if isinstance(stamp, str) else repr(stamp)

    def fault(self, index: int, reason: str, kind: type[StatecastError] = DataError) -> StatecastError:
        """An error for the stamp at this index of `rows`."""
        path = self.path if self.path[-1] == "start" else (*self.path, int(self.rows[index]))
        return kind(f"The time {self.shown(index)} {reason}.", path)

    def too_early(self, index: int) -> StatecastError:
        assert self.before is not None
        last = time_at(self.before, self.first_row - 1)
        return self.fault(index, f"is not after the last row so far, at {last}. Send only later times")

    def warn(self, code: str, message: str) -> None:
        self.warnings.append(Notice(code, message))

    def drop_untimed(self, observed: Array) -> None:
        """Rows with neither time nor values go. `observed` is (rows, series)."""
        if None not in self.stamps and "" not in self.stamps:
            return
        untimed = np.array([stamp is None or stamp == "" for stamp in self.stamps])
        lost = untimed & ~np.isnan(observed).all(axis=1)
        if lost.any() or untimed.all():
            row = int(lost.argmax())
            raise DataError(f"Row {row} has no time. Give its time, or remove the row.", (*self.path, row))
        self.rows = np.flatnonzero(~untimed)
        dropped = counted(int(untimed.sum()), "row")
        self.warn("rows_dropped", f"Dropped {dropped} with neither time nor values, first row {untimed.argmax()}.")

    def sort(self, reading: Reading) -> Reading:
        if (np.diff(reading.instants) >= 0).all():
            return reading
        order = np.argsort(reading.instants, kind="stable")
        self.rows = self.rows[order]
        self.warn("time_sorted", "The rows were not in time order, and were sorted. Results are in time order.")
        doubt = reading.doubt and StampError(int((order == reading.doubt.row).argmax()), reading.doubt.reason)
        return replace(reading.take(order), doubt=doubt)

    def follow(self, last: Reading, reading: Reading) -> Reading:
        """The last row so far, and then these sorted stamps."""
        if reading.notation.text != last.notation.text:
            kind = "ISO 8601 text" if last.notation.text else "numbers"
            raise self.fault(0, f"is not written like the times before it, which are {kind}. Write all times alike")
        if (reading.offsets is None) != (last.offsets is None):
            found = (
                "no offset from UTC, while the times before it do"
                if reading.offsets is None
                else "an offset, while the times before it have none"
            )
            raise self.fault(0, f"has {found}. Write all times alike")
        if reading.instants[0] <= last.instants[0]:
            raise self.too_early(0)
        return reading.after(last)

    def check_duplicates(self, target: Integers, policy: str, local_times: bool) -> None:
        repeats = np.flatnonzero(np.diff(target) == 0) + 1
        if not len(repeats):
            return
        first = int(repeats[0])
        if policy != "error":
            merged = counted(len(repeats), "row")
            self.warn(
                "duplicates_merged",
                f"Merged {merged} by {policy} into others at the same time, first at {self.shown(first)}.",
            )
            return
        hint = ". If the clocks went back then, give `timezone`" if local_times else ""
        raise self.fault(
            first,
            f"falls on the same step as row {self.rows[first - 1]} ({counted(len(repeats), 'repeat')} in all). "
            f"Remove one, or set `duplicates` to mean, sum or last{hint}",
        )
