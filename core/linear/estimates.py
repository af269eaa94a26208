"""From the filter's stored moments to the means and covariances of linear functions of the state."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from core.arrays import Array
from core.kalman.diffuse import resolve
from core.kalman.moments import smooth_states
from core.kalman.records import Moments, Weights
from core.linear.blueprint import Readout
from core.linear.rows import Rows
from core.symbolic import Value
from core.symbolic.program import Program

_NO_POINT, _ONE_ROW = np.empty(0), np.empty((1, 0))


class Table:
    """A sparse matrix of symbolic values, made dense for a stretch of rows: (rows or 1, height, width)."""

    def __init__(self, entries: dict[tuple[int, int], Value], shape: tuple[int, int], rows: Rows) -> None:
        self._program, self._shape = Program(list(entries.values())), shape
        self._places = [i * shape[1] + j for i, j in entries]
        self._columns = rows.columns(self._program.columns)

    def between(self, start: int, stop: int) -> Array:
        values = self._program.table(_NO_POINT, self._columns[start:stop] if len(self._columns) else _ONE_ROW)
        dense = np.zeros((len(values), self._shape[0] * self._shape[1]))
        dense[:, self._places] = values
        return dense.reshape(-1, *self._shape)


def readout_table(readouts: Sequence[Readout], states: int, rows: Rows) -> Table:
    """[weights | offset], a row a readout."""
    entries = {(i, j): weight for i, readout in enumerate(readouts) for j, weight in readout.weights.items()}
    offsets = {(i, states): readout.offset for i, readout in enumerate(readouts)}
    return Table(entries | offsets, (len(readouts), states + 1), rows)


def _paired(first: Array, second: Array, full: bool) -> Array:
    return first @ second.swapaxes(1, 2) if full else np.einsum("...ij,...ij->...i", first, second)


def variances_of(spread: Array) -> Array:
    return np.diagonal(spread, axis1=1, axis2=2) if spread.ndim == 3 else spread


@dataclass(frozen=True)
class StateEstimate:
    """The state over a stretch of rows, given the rows up to each: see `records.State`. `natural` is (k,).

    If `factored`, the moments hold the covariance's factor.
    """

    moments: Moments
    natural: Array
    factored: bool

    def of(self, table: Array | None, full: bool) -> tuple[Array, Array]:
        """The mean (rows, q) and the variance, or the `full` covariance, of a readout table; None means the states.

        NaN where the variance is infinite.
        """
        mean, spread, _ = self._given_delta(table, full)
        if len(self.natural):
            added = self._through_delta(table, self.moments.loadings, self.moments.root, variances_of(spread))
            mean = mean + (added @ self.moments.root[:, :, -1:])[:, :, 0]
            spread = spread + _paired(added, added, full)
        return mean, spread

    def factor_of(self, table: Array) -> Array:
        """F (rows, q, any) with F F' = the covariance of a readout table, if `factored`."""
        _, variances, factor = self._given_delta(table, False)
        if not len(self.natural):
            return factor
        return np.dstack([factor, self._through_delta(table, self.moments.loadings, self.moments.root, variances)])

    def write_states(self, mean: Array, covariance: Array) -> bool:
        """Fill all the states' mean and covariance in place, if there is a quicker way to than `of`."""
        return False

    def _given_delta(self, table: Array | None, full: bool) -> tuple[Array, Array, Array]:
        """The mean, the spread, and the covariance with the state (rows, q, m) or, if `factored`, a factor."""
        m = self.moments.covariance.shape[1]
        mean, cross = self.moments.mean[:, :m], self.moments.covariance[:, :, : None if self.factored else m]
        if table is not None:
            mean, cross = (table[:, :, :-1] @ mean[:, :, None])[:, :, 0] + table[:, :, -1], table[:, :, :-1] @ cross
        if self.factored:
            return mean, _paired(cross, cross, full), cross
        if table is None:
            return mean, cross if full else variances_of(cross), cross
        return mean, _paired(cross, table[:, :, :-1], full), cross

    def _through_delta(self, table: Array | None, loadings: Array, roots: Array, variances: Array) -> Array:
        loadings = loadings[:, :, : len(self.natural)]
        if table is None:
            solved, noise = loadings.copy(), np.abs(loadings)
        else:
            solved, noise = table[:, :, :-1] @ loadings, np.abs(table[:, :, :-1]) @ np.abs(loadings)
        # A loading that adds next to nothing, at its column's natural size, is rounding error.
        noise += np.sqrt(np.abs(variances)[:, :, None] / np.where(self.natural > 0, self.natural, np.inf))
        resolve(np.ascontiguousarray(roots), np.ascontiguousarray(solved), np.ascontiguousarray(noise))
        return solved


@dataclass(frozen=True)
class SmoothedEstimate(StateEstimate):
    """The state given all rows, from whitened filtered moments and the backward pass's weights.

    The square-root smoother has no weights: its moments are smoothed already.
    If some diffuse directions were never seen, `unseen` has the loadings before whitening and the last root.
    """

    unseen: tuple[Array, Array] | None
    weights: Weights
    delta_spread: Array

    def write_states(self, mean: Array, covariance: Array) -> bool:
        if self.factored or len(self.natural) or mean.shape[1] != self.moments.covariance.shape[1]:
            return False
        smooth_states(self.moments.mean, self.moments.covariance, self.weights.r, self.weights.N, mean, covariance)
        return True

    def of(self, table: Array | None, full: bool) -> tuple[Array, Array]:
        mean, given, cross = self._given_delta(table, full)
        spread = given
        if not self.factored:
            r, N, G = self.weights
            m = cross.shape[2]
            mean = mean + (cross @ r[:, :m, None])[:, :, 0]
            spread = given - _paired(cross @ N[:, :, :m], cross, full)
            if len(self.natural):
                loadings = self.moments.loadings if table is None else table[:, :, :-1] @ self.moments.loadings
                # Only the symmetric part counts, and the caller takes that.
                spread += _paired(loadings @ self.delta_spread - 2 * (cross @ G), loadings, full)
        if self.unseen is not None:
            blank = 0 * self._through_delta(table, *self.unseen, variances_of(given))[:, :, 0]
            mean, spread = mean + blank, spread + (blank[:, :, None] + blank[:, None, :] if full else blank)
        return mean, spread
