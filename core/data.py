"""Rows of observations and inputs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from core.arrays import Array, Mask
from core.calendar import Calendar, Clock
from core.errors import DataError, Path, quoted


@dataclass(frozen=True)
class Data:
    """Consecutive rows of a series. Rows to forecast or simulate are `Data` whose values are all NaN.

    values     (rows, series); NaN is a missing value
    inputs     name to (rows,); NaN is a gap
    first_row  the `t` of the first row: above 0 after a checkpoint and in a forecast
    elapsed    (rows,) time since the row before, with irregular spacing; None when every step is 1
    periods    season lengths in rows that the calendar suggests, shortest first; None with no calendar
    path       where these rows stand in the request, for errors
    calendar   that of the whole series, which all its parts share; None without regular calendar time
    closed     (rows,) the steps outside opening hours, which have no value and need no forecast; None if there are none
    """

    values: Array
    names: tuple[str, ...] = ("y",)
    inputs: Mapping[str, Array] = field(default_factory=dict)
    first_row: int = 0
    elapsed: Array | None = None
    periods: tuple[float, ...] | None = None
    path: Path = ("series",)
    calendar: Calendar | None = None
    closed: Mask | None = None

    def __post_init__(self) -> None:
        # Kernels take contiguous, writable doubles. Lists, None for NaN, and one series as a vector are all welcome.
        values = np.ascontiguousarray(self.values, dtype=np.float64)
        values = values if values.flags.writeable else values.copy()
        values = values[:, None] if values.ndim == 1 else values
        if values.ndim != 2 or values.shape[1] != len(self.names):
            raise DataError(f"The values need one column for each of the {len(self.names)} names.", self.path)
        inputs = {name: np.ascontiguousarray(column, dtype=np.float64) for name, column in self.inputs.items()}
        for name, column in inputs.items():
            if column.shape != (len(values),):
                raise DataError(f"The input {quoted(name)} needs {len(values)} values.", (*self.path, "inputs", name))
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "inputs", inputs)

    def __len__(self) -> int:
        return len(self.values)

    def rows(self, start: int, stop: int) -> "Data":
        """Rows `start` to `stop` - 1 of these, keeping their `t`."""
        return replace(
            self,
            values=self.values[start:stop],
            inputs={name: column[start:stop] for name, column in self.inputs.items()},
            first_row=self.first_row + start,
            elapsed=None if self.elapsed is None else self.elapsed[start:stop],
            closed=None if self.closed is None else self.closed[start:stop],
        )

    def with_values(self, values: Array) -> "Data":
        return replace(self, values=np.reshape(values, self.values.shape))

    def blank(self) -> "Data":
        """The same rows with nothing observed."""
        return self.with_values(np.full(self.values.shape, np.nan))

    def following(self, horizon: int, inputs: Mapping[str, Array] | None = None) -> "Data":
        """The `horizon` regular rows after these, to forecast."""
        values = np.full((horizon, len(self.names)), np.nan)
        first_row = self.first_row + len(self)
        return Data(values, self.names, inputs or {}, first_row, None, self.periods, ("future",), self.calendar)

    def valued_rows(self) -> Mask:
        return np.asarray(~np.isnan(self.values).all(axis=1))

    def open_rows(self) -> Mask:
        return np.ones(len(self), np.bool_) if self.closed is None else ~self.closed

    def clock(self) -> Clock | None:
        """The local time of these rows, if they have a calendar."""
        return self.calendar.clock(self.first_row, self.first_row + len(self)) if self.calendar else None

    def select(self, names: Sequence[str]) -> "Data":
        """The named series, in that order."""
        if tuple(names) == self.names:
            return self
        for name in names:
            if name not in self.names:
                raise DataError(f"The model needs the series {quoted(name)}, which the data lack.", self.path)
        columns = [self.names.index(name) for name in names]
        return replace(self, values=self.values[:, columns], names=tuple(names))

    def input(self, name: str, needed: Mask | None = None) -> Array:
        """An input's column. A gap is refused on the `needed` rows (default: all) and stays NaN elsewhere."""
        path = (*self.path, "inputs", name)
        if name not in self.inputs:
            raise DataError(f"The model uses the input {quoted(name)}: give {len(self)} values of it here.", path)
        gaps = np.isnan(self.inputs[name])
        if needed is not None:
            gaps &= needed
        if gaps.any():
            row = self.first_row + int(gaps.argmax())
            raise DataError(f"The input {quoted(name)} has no value at row {row}, which the model needs.", path, row)
        return self.inputs[name]


def calendar_period(periods: Sequence[float] | None, longest: float = math.inf) -> int:
    """The shortest season that the calendar suggests, in whole rows, or 1."""
    return next((round(period) for period in periods or () if period >= 2 and round(period) <= longest), 1)
