"""Start values for a VARMA model, by the two regressions of Hannan and Rissanen (1982)."""

import math
from dataclasses import dataclass

import numpy as np

from core.arrays import Array, Mask
from core.data import Data
from core.errors import DataError, quoted
from core.linear.slots import step_variance
from core.models.varima.lags import shrunk
from core.statistics.factors import triangular_factor
from core.statistics.scaling import ROUNDING, bridged

_AR_RADIUS, _MA_RADIUS = 0.995, 0.9  # starts keep this far from the unit circle, where a search would stall
_DEPENDENT = 1e-7  # about the root of machine precision: below it, a series' own share of its variance is rounding


@dataclass(frozen=True)
class Guess:
    """Rough estimates for the differenced series.

    ar, ma   (lags, series, series)
    rival    the AR matrices of a second start, which has no MA part
    root     the lower Cholesky factor of the innovations' covariance
    spread   (series,) root mean square about `centre`; 0 for a series that never leaves it
    """

    centre: Array
    spread: Array
    ar: Array
    ma: Array
    rival: Array | None
    root: Array


def guess(data: Data, p: int, d: int, q: int, centred: bool) -> Guess:
    levels = _interpolated(data)
    changes = np.diff(levels, d, axis=0)
    centre = changes.mean(axis=0) * centred
    spread = np.sqrt(((changes - centre) ** 2).mean(axis=0))
    varying: Mask = spread > ROUNDING * np.abs(levels).max(axis=0)
    z = (changes - centre)[:, varying] / spread[varying]
    plain_ar, errors = _regress(z, [(z, p)])
    both = np.concatenate([plain_ar, np.zeros((q, *plain_ar.shape[1:]))])
    long_order = min(max(p + q, round(1.5 * math.log(len(z)))), len(z) // (3 * max(z.shape[1], 1)))
    if q and long_order > p:
        both, errors = _regress(z, [(z, p), (_regress(z, [(z, long_order)])[1], q)])
    names = [name for name, kept in zip(data.names, varying, strict=True) if kept]
    root = _covariance_root(errors, names, data)

    def in_units(matrices: Array, columns: Array) -> Array:
        whole = np.zeros((len(matrices), len(varying), len(varying)))
        whole[:, np.outer(varying, varying)] = (matrices * spread[varying, None] * columns).reshape(
            len(matrices), root.size
        )
        return whole

    per_unit = 1 / spread[varying]
    return Guess(
        centre,
        spread * varying,
        shrunk(in_units(both[:p], per_unit), _AR_RADIUS),
        -shrunk(-in_units(both[p:], per_unit), _MA_RADIUS),
        shrunk(in_units(plain_ar, per_unit), _AR_RADIUS) if q else None,
        in_units(root[None], np.ones(len(names)))[0],
    )


def _interpolated(data: Data) -> Array:
    for name, column in zip(data.names, data.values.T, strict=True):
        if np.count_nonzero(~np.isnan(column)) < 2:
            raise DataError(f"The series {quoted(name)} has under 2 values to estimate from.", data.path)
        step_variance(column)  # refuses values whose squares leave the range of floating point
    return np.column_stack([bridged(column) for column in data.values.T])


def _regress(z: Array, sources: list[tuple[Array, int]]) -> tuple[Array, Array]:
    """Least squares of z on some lags of each source: the (lags, series, series) coefficients, and the residuals.

    It works on cross-products, so that a long series is never copied once a lag.
    """
    rows, k = z.shape
    first = max(lags for _, lags in sources)
    blocks = [source[first - lag : rows - lag] for source, lags in sources for lag in range(1, lags + 1)]
    if not blocks or not k:
        return np.zeros((len(blocks), k, k)), z
    gram = np.block([[one.T @ other for other in blocks] for one in blocks])
    moments = np.vstack([block.T @ z[first:] for block in blocks])
    coefficients = np.linalg.lstsq(gram, moments, rcond=1e-12)[0].reshape(len(blocks), k, k)
    errors = np.zeros_like(z)
    errors[first:] = z[first:] - sum(block @ each for block, each in zip(blocks, coefficients, strict=True))
    return coefficients.transpose(0, 2, 1), errors


def _covariance_root(errors: Array, names: list[str], data: Data) -> Array:
    if not names:
        return np.zeros((0, 0))
    R = triangular_factor(errors) / math.sqrt(len(errors))
    for name, pivot in zip(names, np.diag(R), strict=False):
        if abs(pivot) < _DEPENDENT:
            raise DataError(
                f"The series {quoted(name)} follows exactly from the other series and the past, so the likelihood has "
                "no maximum. Leave it out of the model's `series`, or lower the orders.",
                data.path,
            )
    return R.T * np.sign(np.diag(R))
