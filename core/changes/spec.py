"""A change in a series, and the rule that watches later rows for more."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from core.arrays import Array, Integers

Kind = Literal["spike", "shift", "episode", "launch", "stop"]


@dataclass(frozen=True)
class Change:
    """Rows count from the first of the whole series.

    last_index  the last row of a spike or episode; for a shift, the last unsettled row before the new level
    size        in the data's units, and `relative` the same as a share of the level without the change
    multiplies  whether a shift scales the series by 1 + `relative`, or adds `size`
    period      a shift of one step of a season holds only at every so many rows
    half_life   the rows in which a shift that wears off loses half of all but the share that is `lasting`
    series      whose it is, in a run over several
    """

    kind: Kind
    index: int
    last_index: int | None = None
    size: float | None = None
    relative: float | None = None
    multiplies: bool | None = None
    period: int | None = None
    series: str | None = None
    half_life: float | None = None
    lasting: float | None = None

    @property
    def sized(self) -> bool:
        return self.size is not None or self.relative is not None

    @property
    def passing(self) -> bool:
        return self.kind in ("spike", "episode")

    def share_left(self, rows: Integers) -> Array:
        """Of a shift that wears off."""
        lasting, ages = self.lasting or 0.0, np.maximum(rows - self.unsettled.stop, 0)
        return lasting + (1 - lasting) * 0.5 ** (ages / (self.half_life or np.inf))

    @property
    def unsettled(self) -> range:
        """The rows that say nothing of the pattern, and so count as missing."""
        last = self.index - (not self.passing) if self.last_index is None else self.last_index
        return range(self.index, last + 1)


@dataclass(frozen=True)
class Monitor:
    """From row `start`, a value over `threshold` standard deviations from its prediction is held back.

    So many of them in a row, alike, are a shift: `shift_rows`, or `stop_rows` if they are zeros. So are
    `shift_cycles` at one step of a season of `period` rows. With no threshold only a stop's end is watched for.
    `idle_rows` zeros in a row are a stop even if none of them was a surprise, as when sales fade out.
    In a `positive` series every zero is held back: models of logs and products cannot learn from one.
    """

    start: int
    threshold: float | None = None
    shift_rows: int = 3
    stop_rows: int = 3
    multiplies: bool = False
    period: int | None = None
    shift_cycles: int = 3
    idle_rows: int | None = None
    positive: bool = False


def passing(index: int, last_index: int, size: float | None = None, relative: float | None = None) -> Change:
    return Change("spike" if index == last_index else "episode", index, last_index, size, relative)
