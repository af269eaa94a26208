"""From a request's `series` and `future` to the rows that a model sees."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from core.arrays import Array
from core.data import Data
from core.errors import DataError, LimitError, Notice, Path, quoted
from service.schemas.series import Future, Position, Series, SeriesField
from service.settings import Settings


@dataclass(frozen=True)
class Prepared:
    """Rows ready for a model, the rows to forecast (None with no horizon), and their times."""

    data: Data
    future: Data | None
    frequency: str | float | None
    warnings: tuple[Notice, ...]

    def times(self) -> Any:
        return np.arange(self.data.first_row, self.data.first_row + len(self.data))

    def future_times(self) -> Any:
        first = self.data.first_row + len(self.data)
        return np.arange(first, first + (0 if self.future is None else len(self.future)))

    def time_at(self, row: int) -> str | float:
        return row

    def position(self) -> Position:
        return Position(names=list(self.data.names), rows=self.data.first_row + len(self.data))


def prepare(
    series: SeriesField | None,
    settings: Settings,
    *,
    horizon: int = 0,
    future: Future | None = None,
    after: Position | None = None,
) -> Prepared:
    if horizon > settings.max_horizon:
        raise LimitError(f"The horizon is {horizon:,} and the limit is {settings.max_horizon:,}.", ("horizon",))
    names = tuple(after.names) if after else ("y",)
    given = series.values if isinstance(series, Series) else series or []
    columns = given if isinstance(given, dict) else {names[0]: given}
    names = names if after else tuple(columns)
    rows = len(next(iter(columns.values()), ()))
    if series is not None and not rows:
        raise DataError("The series has no values. Give at least one.", ("series",))
    values = np.full((rows, len(names)), np.nan)
    for name, column in columns.items():
        values[:, names.index(name)] = _array(column, rows, ("series", "values", name))
    known = series.inputs or {} if isinstance(series, Series) else {}
    inputs = {name: _array(column, rows, ("series", "inputs", name)) for name, column in known.items()}
    data = Data(values, names, inputs, after.rows if after else 0)
    ahead = future.inputs or {} if future else {}
    planned = {name: _array(column, horizon, ("future", "inputs", name)) for name, column in ahead.items()}
    return Prepared(data, data.following(horizon, planned) if horizon else None, None, ())


def _array(column: list[float | None], rows: int, path: Path) -> Array:
    if len(column) != rows:
        raise DataError(f"{quoted(path[-1])} has {len(column):,} values and needs {rows:,}.", path)
    return np.array(column, dtype=np.float64)
