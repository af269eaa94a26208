"""Values under a distribution: which are allowed, and what they say about the signal."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from core.arrays import Array, Mask
from core.data import Data
from core.errors import DataError, Path, quoted
from core.estimation.screening import isolated
from core.laplace import densities
from core.laplace.densities import BINOMIAL, HALF_COUNT, STUDENT_T
from core.laplace.spec import DistributionSpec

LARGEST_COUNT = 2.0**53  # past it, doubles skip whole numbers
_WILD = 4.0  # robust standard deviations from a value's neighbours


class Terms(NamedTuple):
    """The log density and its derivatives by the signal, all (rows, series), and zero where there is no value.

    `curvature` is minus the second derivative, `weight` what stands for it in the Gaussian approximation,
    and `tilt` the derivative of the weight's logarithm.
    """

    value: Array
    slope: Array
    curvature: Array
    weight: Array
    tilt: Array


class Pseudo(NamedTuple):
    """Gaussian stand-ins for the values, and their variances, (rows, series)."""

    values: Array
    variances: Array


@dataclass(frozen=True)
class Observations:
    """`values` and `sizes` are (rows, series); `kind`, `sizes` and `shape` are as in `core.laplace.densities`."""

    kind: int
    values: Array
    sizes: Array
    shape: float

    @property
    def seen(self) -> Mask:
        return ~np.isnan(self.values)

    @property
    def counts(self) -> bool:
        return self.kind != STUDENT_T

    @property
    def unit(self) -> Array | float:
        """A change in the signal over which a weight changes notably."""
        return (
            1.0 if self.counts else np.sqrt(np.where(self.sizes > 0, self.sizes, np.nanmax(self.sizes, initial=1e-300)))
        )

    def terms(self, signal: Array) -> Terms:
        terms = np.zeros((5, *self.values.shape))
        densities.evaluate(self.kind, self.values, self.sizes, self.shape, signal, terms)
        return Terms(*terms)

    def em_weights(self, signal: Array) -> Array:
        """For Student's t. A step on these never lowers the posterior."""
        return np.where(self.seen, (self.shape + 1) / (self.shape * self.sizes + (self.values - signal) ** 2), 0.0)

    def pseudo(self, signal: Array, slope: Array, weight: Array) -> Pseudo:
        seen = self.seen
        variances = np.where(seen, 1 / weight, self.unit**2)
        return Pseudo(np.where(seen, signal + slope * variances, np.nan), variances)

    def blank(self) -> Pseudo:
        """For rows that are only predicted. Their variances only set the kernels' tolerances."""
        return Pseudo(np.full(self.values.shape, np.nan), np.ones(self.values.shape) * self.unit**2)

    def rough_signal(self) -> Array:
        """Each value on the link's scale; under heavy tails, a wild one gives way to its neighbours."""
        y = self.values
        if self.kind == BINOMIAL:
            return np.log((y + HALF_COUNT) / (self.sizes - y + HALF_COUNT))
        if self.counts:
            return np.log((y + HALF_COUNT) / self.sizes)
        wild, signal = isolated(y, _WILD), y.copy()
        for i in np.flatnonzero(wild.any(axis=0)):
            rows, tame = np.flatnonzero(wild[:, i]), np.flatnonzero(self.seen[:, i] & ~wild[:, i])
            signal[rows, i] = np.interp(rows, tame, y[tame, i])
        return signal

    def mean_shifts(self, signal: Array, variance: Array) -> Array:
        shifts = np.empty(signal.shape)
        densities.mean_shifts(self.kind, self.sizes, self.shape, signal, variance, shifts)
        return np.where(self.seen, shifts, 0.0)

    def on_edge(self) -> Mask:
        return (self.values == 0) | ((self.values == self.sizes) & (self.kind == BINOMIAL))

    def moved_inwards(self, edge: Mask, amount: float) -> "Observations":
        move = amount * self.sizes / (self.sizes + 2 * amount) if self.kind == BINOMIAL else amount
        return replace(self, values=self.values + edge * np.where(self.values == 0, move, -move))


def counts_of(spec: DistributionSpec, data: Data, every_row: bool = False) -> tuple[Array, Array]:
    """The values and sizes of a count distribution. A row with no exposure or no trials counts as missing."""
    y, name = data.values, spec.size_input
    _refuse(
        (y < 0) | (y % 1 > 0) | (y > LARGEST_COUNT),
        data,
        f"the {spec.type} distribution takes whole numbers from 0 to 2^53",
    )
    if name is None:
        column = np.full(len(data), float(spec.trials or 1))
    else:
        column = data.input(name, data.open_rows() if every_row else data.valued_rows())
        wrong = (column < 0) | np.isinf(column) | (((column % 1 > 0) | (column > LARGEST_COUNT)) & bool(spec.trials))
        if wrong.any():
            needed = "Trials are whole numbers from 0 to 2^53" if spec.trials else "An exposure is 0 or more"
            row = data.first_row + int(wrong.argmax())
            message = f"The input {quoted(name)} is {column[wrong][0]:.15g} at row {row}. {needed}."
            raise DataError(message, (*data.path, "inputs", name), row)
    sizes = np.repeat(column[:, None], y.shape[1], axis=1)
    if spec.trials:
        _refuse(y > sizes, data, "that is more successes than the row has trials")
    else:
        _refuse((y > 0) & (sizes == 0), data, f"its exposure, {quoted(name)}, is 0")
    return np.where(sizes == 0, np.nan, y), sizes


def _refuse(wrong: Mask, data: Data, reason: str) -> None:
    if wrong.any():
        at, column = np.argwhere(wrong)[0].tolist()
        several, row = len(data.names) > 1, data.first_row + at
        of = f" of {quoted(data.names[column])}" * several
        path: Path = (*data.path, "values", *[data.names[column]] * several)
        raise DataError(f"The value{of} at row {row} is {data.values[at, column]:.15g}, and {reason}.", path, row)
