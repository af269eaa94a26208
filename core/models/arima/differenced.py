"""A series and its regressors, differenced and put on a unit scale for the likelihood kernel."""

import math
from dataclasses import dataclass, replace

import numpy as np

from core.arrays import Array
from core.data import Data
from core.errors import DataError, quoted
from core.models.arima.form import Form, Orders
from core.statistics.scaling import ROUNDING

_REDUNDANT = 1e-10  # a regressor with less than this share of its own leaves its coefficient six digits
_GENERAL_SETUP = 1e5  # the general fit's fixed cost, as multiplications in one pass of the kernel
_GAP_NUMBERS = 4_000_000  # 32 MB of columns for gaps


@dataclass(frozen=True)
class Differenced:
    """The regression y = X b + scale * u, with the columns X = Q T made orthonormal.

    columns     (columns, rows): Q for the missing values, Q for the free regressors, then u
    gaps, skip  how many columns stand for missing values, and how many rows `burn` leaves out
    keys        the free regressors' parameter keys
    factor      their block of T; `projection` is their Q' y
    scale       0 when the regressors fit exactly
    log_volume  the log determinant of the missing values' block of T
    """

    columns: Array
    gaps: int
    skip: int
    keys: tuple[str, ...]
    factor: Array
    projection: Array
    scale: float
    log_volume: float

    @property
    def used(self) -> int:
        """Values in the likelihood, less those that differencing uses up."""
        return self.columns.shape[1] - self.skip - self.gaps

    def least_squares(self) -> dict[str, float]:
        """The free regression coefficients, were the differenced errors white noise."""
        return dict(zip(self.keys, np.linalg.solve(self.factor, self.projection).tolist(), strict=True))

    def ending(self, rows: int) -> "Differenced":
        """The last rows of the series alone, free of its least-squares regression: a cheap stand-in."""
        last = np.ascontiguousarray(self.columns[-1:, max(self.columns.shape[1] - rows, self.skip) :])
        return Differenced(last, 0, 0, (), np.empty((0, 0)), np.empty(0), self.scale, 0.0)


def observed_span(data: Data, burn: int) -> tuple[Data, int]:
    """The rows from the first value to the last, and what is left of `burn`. The likelihood is the same."""
    seen = ~np.isnan(data.values[:, 0])
    if (len(seen) and seen[0] and seen[-1]) or not seen.any():
        return data, burn
    first = int(seen.argmax())
    return data.rows(first, len(seen) - int(seen[::-1].argmax())), max(burn - first, 0)


def has_few_gaps(data: Data, orders: Orders, burn: int) -> bool:
    """Whether `difference`, which spends a column on each gap, is exact and cheaper than the general filter."""
    gaps, rows, m = int(np.count_nonzero(np.isnan(data.values))), len(data), orders.states
    cheaper = gaps * rows * (m + gaps / 2) <= _GENERAL_SETUP + 2 * rows * (m * m + 50)
    return not gaps or (cheaper and not burn and gaps * rows <= _GAP_NUMBERS)


def filled(data: Data, period: int = 1) -> Data:
    """The data with gaps in the series and inputs interpolated, following the season if there is one."""
    seen = ~np.isnan(data.values[:, 0])
    if seen.all():
        return data
    # Inputs are replaced on the same rows as the series, so that the regression between them still holds.
    inputs = {name: _interpolated(np.where(seen, column, np.nan), period) for name, column in data.inputs.items()}
    return replace(data.with_values(_interpolated(data.values[:, 0], period)), inputs=inputs)


def _interpolated(values: Array, period: int) -> Array:
    rows = np.arange(len(values))
    seen = rows[~np.isnan(values)]
    if not len(seen):
        return values
    season = np.zeros(len(values))
    if 1 < period <= len(seen) // 2:
        knots = np.maximum(np.bincount(seen // period), 1)
        levels = np.bincount(seen // period, values[seen]) / knots
        cycles = np.unique(seen // period)
        trend = np.interp(seen, cycles * period + (period - 1) / 2, levels[cycles])
        counts = np.maximum(np.bincount(seen % period, minlength=period), 1)
        season = (np.bincount(seen % period, values[seen] - trend, period) / counts)[rows % period]
    return np.where(np.isnan(values), np.interp(rows, seen, (values - season)[seen]) + season, values)


def regressors(form: Form, data: Data) -> dict[str, Array]:
    """The column of each regression slot. Inputs may have gaps only where the series does."""
    seen = ~np.isnan(data.values[:, 0])
    columns = {}
    if form.orders.constant_name == "mean":
        columns["mean"] = np.ones(len(data))
    elif form.orders.constant:
        columns["drift"] = np.arange(len(data), dtype=np.float64)
    for name in form.inputs:
        columns[f"coefficients.{name}"] = data.input(name, seen)
    return columns


def difference(form: Form, data: Data, burn: int = 0) -> Differenced:
    """Prepare rows that start and end with a value. A redundant regressor is refused by name."""
    series = data.values[:, 0]
    missing = np.isnan(series).nonzero()[0]
    keys, free = [], []
    for key, column in regressors(form, data).items():
        if form.regression[key].fixed:
            series = series - form.regression[key].lower * column
        else:
            keys.append(key)
            free.append(column)
    stacked = np.zeros((len(missing) + len(free) + 1, len(series)))
    stacked[np.arange(len(missing)), missing] = 1.0
    for row, column in enumerate([*free, series], len(missing)):
        stacked[row] = _interpolated(column, 1) if len(missing) else column
    # Powers of two divide without rounding, and keep the squares in range.
    units = np.ldexp(1.0, np.frexp(np.abs(stacked).max(axis=1))[1] - 1)
    stacked /= units[:, None]
    for lag in [1] * form.orders.d + [form.orders.period] * form.orders.D:
        stacked = stacked[:, lag:] - stacked[:, :-lag]
    skip = max(burn - form.orders.lost, 0)
    T = _orthonormalise(stacked, skip)
    lengths = T.diagonal() * units
    for index, key in enumerate(keys, len(missing)):
        if not lengths[index]:
            raise _redundant(form, key)
    kept = [index for index in range(len(missing)) if lengths[index]]
    block = (T * units)[len(missing) : -1, len(missing) :]
    columns = stacked if len(kept) == len(missing) else stacked[[*kept, *range(len(missing), len(stacked))]]
    volume = sum(math.log(lengths[index]) for index in kept)
    return Differenced(columns, len(kept), skip, tuple(keys), block[:, :-1], block[:, -1], float(lengths[-1]), volume)


def _orthonormalise(columns: Array, skip: int) -> Array:
    """Gram-Schmidt in place, twice over, on the rows after `skip`; returns T. A dependent column becomes zero.

    Before differencing the columns were of size 1, which sets the size of their rounding error.
    """
    count, rows = columns.shape
    T = np.zeros((count, count))
    for index, column in enumerate(columns):
        whole = length = math.sqrt(column[skip:] @ column[skip:])
        if index:
            for _ in range(2):
                shares = columns[:index, skip:] @ column[skip:]
                column -= shares @ columns[:index]
                T[:index, index] += shares
            length = math.sqrt(column[skip:] @ column[skip:])
        if length > max(ROUNDING * math.sqrt(rows), _REDUNDANT * whole if index < count - 1 else 0.0):
            T[index, index] = length
            column /= length
        else:
            column[:] = 0.0
    return T


def _redundant(form: Form, key: str) -> DataError:
    after = " after differencing" if form.orders.lost else ""
    if key == form.orders.constant_name:
        return DataError(f'The gaps leave nothing to tell the {key} from: set "constant" false.', ("model", "constant"))
    name = key.removeprefix("coefficients.")
    return DataError(
        f"The input {quoted(name)} is redundant: on the observed rows{after} it is zero, or a combination of the "
        "constant and the inputs before it. Remove it, or fix its coefficient.",
        ("model", "inputs", form.inputs.index(name)),
    )
