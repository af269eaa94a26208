"""Start values from principal components. The series here have mean 0 and variance 1."""

import numpy as np
from scipy import ndimage

from core.arrays import Array, Mask
from core.data import Data
from core.errors import DataError, counted
from core.models.dynamic_factor.parameters import ERROR_AR, ERROR_VARIANCE, MEAN, QUARTER, Parameters
from core.models.dynamic_factor.spec import Form
from core.models.varima.starts import guess
from core.statistics.scaling import bridged

_FILLINGS = 5  # rounds of filling the gaps from the components; EM does the rest
_LEAST_ERROR = 1e-3  # as a share of the variance: EM is slow to raise one that starts near zero
_WIDEST_AR = 0.95
_SLOW_ROWS = 9


def components(y: Array, quarterly: Mask, factors: int) -> list[Array]:
    """(rows, factors) series to start from: the components of the values, of their slow part and of their changes.

    What is large, what persists and what moves together from row to row can each be a different optimum's factors.
    """
    missing, filled = np.isnan(y), np.nan_to_num(y)
    for i in np.flatnonzero(quarterly & ~missing.all(axis=0)):
        filled[:, i] = np.append(bridged(y[:, i])[2:], [0.0, 0.0])  # a quarter's weights centre two months back
    for _ in range(_FILLINGS * bool(missing.any())):
        axes = _axes(filled, factors)
        filled = np.where(missing & ~quarterly, filled @ axes @ axes.T, filled)
    views = filled, ndimage.uniform_filter1d(filled, _SLOW_ROWS, axis=0), np.diff(filled, axis=0)
    return [filled @ _axes(view, factors) for view in views]


def _axes(values: Array, count: int) -> Array:
    vectors = np.linalg.eigh(values.T @ values)[1][:, ::-1]
    return vectors[:, np.arange(count) % len(vectors)]


def regressed(form: Form, y: Array, factors: Array) -> Parameters:
    """The parameters by least squares, as if these were the factors."""
    r = form.factors
    try:
        var = guess(Data(factors, tuple(map(str, range(r)))), form.spec.order, 0, 0, centred=False)
    except DataError:
        var = None
    if var is None or var.spread.min() <= 1e-7 * var.spread.max():
        raise DataError(
            f"The series have too little noise for {counted(r, 'factor')}: some follow exactly from the others and "
            "the past. Use fewer factors, or leave out those that are sums of others.",
            ("model", "factors"),
        )
    own, summed = np.zeros(form.slots.own.shape), ndimage.convolve1d(factors, QUARTER, axis=0, origin=-2)
    for its, column, quarterly in zip(own, y.T, form.quarterly, strict=True):
        seen, regressors = ~np.isnan(column), summed if quarterly else factors
        its[:MEAN] = np.linalg.lstsq(regressors[seen], column[seen], rcond=1e-3)[0]
        errors = np.nan_to_num(column - regressors @ its[:MEAN])
        variance = max(errors @ errors / max(seen.sum(), 1), _LEAST_ERROR)
        if form.ar1:
            pairs = max(np.count_nonzero(seen[1:] & seen[:-1]), 1)
            its[ERROR_AR] = np.clip(errors[1:] @ errors[:-1] / pairs / variance, -_WIDEST_AR, _WIDEST_AR)
        its[ERROR_VARIANCE] = variance * (1 - its[ERROR_AR] ** 2) / (QUARTER @ QUARTER if quarterly else 1)
    return Parameters(own, var.ar if form.spec.order else np.zeros((1, r, r)), var.root @ var.root.T)
