"""Fitting without the outliers. The search never sees the gate, so it cannot gain by rejecting data."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from core.arrays import Array, Mask
from core.data import Data
from core.errors import DataError, Notice
from core.model import Fit
from core.options import FitOptions, Outliers, RunOptions

_MOST_ROUNDS = 10
_REACH = 4
_NORMAL_MAD = 1.4826
_UNSETTLED = Notice(
    "outliers_unsettled",
    "Refitting kept changing which values are outliers, so the last fit is returned. Try a higher threshold.",
)


def estimate_without_outliers(estimate: Callable[[Data], Fit], data: Data, rule: Outliers, options: FitOptions) -> Fit:
    """Fit, mark, and refit without the marked values until the marks stay the same."""
    fit = plain = estimate(data)
    if fit.free_parameters == 0:
        return fit
    data = data.select(fit.model.series_names)
    # Gross outliers inflate the first fit until they pass its gate, so the first marks go by robust scales.
    scores = fit.model.run(data, RunOptions()).standardized
    isolated = np.column_stack([_isolated(column, rule.threshold) for column in data.values.T])
    unscored = isolated & np.isnan(scores)
    with np.errstate(invalid="ignore"):
        marked = unscored | (isolated & (np.abs(scores) > rule.threshold * np.array([_spread(s) for s in scores.T])))
    earlier: list[Mask] = []
    for _ in range(_MOST_ROUNDS):
        try:
            fit = estimate(data.with_values(np.where(marked, np.nan, data.values))) if marked.any() else plain
        except DataError:  # too few values are left
            break
        earlier.append(marked)
        outliers = fit.model.run(data, RunOptions(outliers=rule)).outliers
        # The gate cannot judge a value in the diffuse start. A wild one shows in the jump that it forces later.
        marked = unscored & any(not outlier.skipped for outlier in outliers)
        for outlier in outliers:
            marked[outlier.row, outlier.series] |= outlier.skipped
        if np.array_equal(marked, earlier[-1]):
            return fit
        if options.out_of_time() or any(np.array_equal(marked, before) for before in earlier):
            break
    return replace(fit, warnings=(*fit.warnings, _UNSETTLED))


def _spread(values: Array) -> float:
    """A standard deviation from the median absolute deviation; from the upper decile where most values tie."""
    values = values[np.isfinite(values)]
    if not len(values):
        return np.inf
    distances = np.abs(values - np.median(values))
    return _NORMAL_MAD * float(np.median(distances)) or float(np.quantile(distances, 0.9)) or np.inf


def _isolated(column: Array, threshold: float) -> Mask:
    """Values far from the median of their neighbours (Hampel's rule)."""
    isolated, seen = np.zeros(len(column), np.bool_), ~np.isnan(column)
    values = column[seen]
    if len(values) > 2 * _REACH:
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, _REACH, "reflect"), 2 * _REACH + 1)
        isolated[seen] = np.abs(values - np.median(windows, axis=1)) > threshold * _spread(np.diff(values)) / np.sqrt(2)
    return isolated
