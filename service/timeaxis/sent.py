"""The stamps of a request as they were sent: errors and warnings quote them, and point at their places."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from core.arrays import Array, Integers
from core.errors import DataError, Notice, Path, StatecastError, counted, quoted
from service.timeaxis.iso import StampError
from service.timeaxis.stamps import Stamps


@dataclass
class Sent:
    """`rows` are the places in `written` of the stamps still in use, in their present order.

    They follow `first_row` earlier rows, of which the last is at `last_time`. `observed` is (stamps, series).
    """

    written: list[Any]
    path: Path
    first_row: int = 0
    last_time: str | float | None = None
    observed: Array = field(default_factory=lambda: np.full((1, 1), np.nan))
    warnings: list[Notice] = field(default_factory=list)
    doubt: StatecastError | None = None

    def __post_init__(self) -> None:
        self.rows: Integers = np.arange(len(self.written))

    def shown(self, index: int) -> str:
        stamp = self.written[self.rows[index]]
        return quoted(stamp) if isinstance(stamp, str) else repr(stamp)

    def fault(self, index: int, reason: str, kind: type[StatecastError] = DataError) -> StatecastError:
        """An error for the stamp at this index of `rows`."""
        path = self.path if self.path[-1] == "start" else (*self.path, int(self.rows[index]))
        return kind(f"The time {self.shown(index)} {reason}.", path)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """A stamp that cannot be parsed is quoted, and pointed at."""
        try:
            yield
        except StampError as error:
            raise self.fault(error.row, error.reason) from None

    def too_early(self, index: int) -> StatecastError:
        return self.fault(index, f"is not after the last row so far, at {self.last_time}. Send only later times")

    def warn(self, code: str, message: str) -> None:
        self.warnings.append(Notice(code, message))

    def drop_untimed(self) -> list[Any]:
        """The stamps left when rows with neither time nor values go."""
        if None not in self.written and "" not in self.written:
            return self.written
        untimed = np.array([stamp is None or stamp == "" for stamp in self.written])
        lost = untimed & ~np.isnan(self.observed).all(axis=1)
        if lost.any() or untimed.all():
            row = int(lost.argmax())
            raise DataError(f"Row {row} has no time. Give its time, or remove the row.", (*self.path, row))
        self.rows = np.flatnonzero(~untimed)
        dropped = counted(int(untimed.sum()), "row")
        self.warn("rows_dropped", f"Dropped {dropped} with neither time nor values, first row {untimed.argmax()}.")
        return [self.written[row] for row in self.rows.tolist()]

    def sort(self, stamps: Stamps) -> Stamps:
        self.doubt = self.fault(stamps.doubt.row, stamps.doubt.reason) if stamps.doubt else None
        if (np.diff(stamps.instants) >= 0).all():
            return stamps
        order = np.argsort(stamps.instants, kind="stable")
        self.rows = self.rows[order]
        self.warn("time_sorted", "The rows were not in time order, and were sorted. Results are in time order.")
        return stamps.take(order)

    def follow(self, last: Stamps, stamps: Stamps, ties: bool = False) -> Stamps:
        """The last row so far, and then these sorted stamps. In a log, `ties` with that row are no fault."""
        if stamps.notation.text != last.notation.text:
            kind = "ISO 8601 text" if last.notation.text else "numbers"
            raise self.fault(0, f"is not written like the times before it, which are {kind}. Write all times alike")
        if (stamps.offsets is None) != (last.offsets is None):
            found = (
                "no offset from UTC, while the times before it do"
                if stamps.offsets is None
                else "an offset, while the times before it have none"
            )
            raise self.fault(0, f"has {found}. Write all times alike")
        if stamps.instants[0] < last.instants[0] or (stamps.instants[0] == last.instants[0] and not ties):
            raise self.too_early(0)
        return stamps.after(last)

    def check_duplicates(self, target: Integers, policy: str, advice: Callable[[], str]) -> None:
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
        raise self.fault(
            first,
            f"falls on the same step as row {self.rows[first - 1]} ({counted(len(repeats), 'repeat')} in all). "
            f"Remove one, or set `duplicates` to mean, sum or last{advice()}",
        )
