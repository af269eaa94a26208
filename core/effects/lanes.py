"""Rows laid out for regression. Rows within a day are averaged into lanes, each a daily series at one time of day."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from core.arrays import Array, Mask
from core.effects.columns import Columns
from core.effects.spec import INPUT_KINDS, Term

_Number = TypeVar("_Number", bound=np.generic)


class Lanes:
    """The `seen` rows in `count` parts of the day, by day. With a count of 0, one lane has the rows as they are.

    Parts of the day with too few values have no lane.
    """

    def __init__(self, columns: Columns, seen: Mask, count: int) -> None:
        self.columns, self.seen, self.by_day, self.parts = columns, seen, count > 0, max(count, 1)
        part = columns.slot * count // columns.slots
        self.first = int(columns.place.min()) if count else 0
        self.index = columns.place - self.first if count else np.arange(len(seen))
        self.length = int(self.index.max()) + 1
        self._cell = (part * self.length + self.index)[seen]
        sizes = np.bincount(self._cell, minlength=self.parts * self.length).reshape(self.parts, -1)
        filled = np.count_nonzero(sizes, axis=1)
        self.used = np.flatnonzero(filled >= min(max(8, filled.max() / 20), filled.max()))
        self._sizes = sizes[self.used]
        self.present: Mask = self._sizes > 0
        self._anywhere = self.present.any(axis=0)

    def __len__(self) -> int:
        return len(self.used)

    def means(self, by_row: Array) -> Array:
        """(lanes, length), with zero where there is no value."""
        sums = np.bincount(self._cell, by_row[self.seen], self.parts * self.length).reshape(self.parts, -1)
        return sums[self.used] / np.maximum(self._sizes, 1)

    def of_days(self, by_day: NDArray[_Number]) -> NDArray[_Number]:
        return by_day[self.first : self.first + self.length]

    def column(self, term: Term) -> Array:
        """(lanes, length), or (1, length) if it is the same in all."""
        if self.by_day and term.kind not in INPUT_KINDS:
            return self.of_days(self.columns.days.column(term))[None]
        return self.means(self.columns.column(term))

    def range_of(self, column: Array) -> float:
        return float(np.ptp(column[self.present] if len(column) > 1 else column[0, self._anywhere]))

    def for_all_parts(self, by_lane: Array) -> Array:
        """A part of the day that has no lane takes after its neighbours."""
        return np.interp(np.arange(self.parts), self.used, by_lane)
