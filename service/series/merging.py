"""Several rows into one: for rows that share a time, and for the rows of a log that share a step."""

import numpy as np

from core.arrays import Array, Integers
from core.data import Data
from core.errors import DataError
from service.timeaxis.placing import Arrangement


def moved(sent: Data, placed: Arrangement, duplicates: str) -> Data:
    """The rows as sent, at their places on the axis."""

    def move(columns: Array, method: str) -> Array:
        if placed.source is None or placed.target is None:
            return columns
        source, target, count = placed.source, placed.target, placed.count
        repeats = (np.diff(target) == 0).any()
        if not repeats and len(source) == len(columns) == count and np.array_equal(source, target):
            return columns
        rows = np.full((count, columns.shape[1]), np.nan)
        for sent_column, column in zip(columns.T, rows.T, strict=True):  # One at a time, to spare copies of the table
            if repeats:
                column[:] = merge(sent_column[source, None], target, count, method)[0][:, 0]
            else:
                column[target] = sent_column[source]
        return rows

    for_inputs = "last" if duplicates == "last" else "mean"
    inputs = {name: move(column[:, None], for_inputs)[:, 0] for name, column in sent.inputs.items()}
    return Data(move(sent.values, duplicates), sent.names, inputs, sent.first_row, placed.elapsed, placed.axis.periods)


def merge(
    rows: Array, target: Integers, count: int, method: str, weights: Integers | None = None
) -> tuple[Array, Integers]:
    """(count, columns) of values, and of how many each was made. Row `i` goes to `target[i]`, which never falls.

    Missing values are passed over. `weights` say of how many values each was made, if some are merged already.
    """
    present = ~np.isnan(rows)
    weights = present.astype(np.int64) if weights is None else weights
    starts = np.flatnonzero(np.diff(target, prepend=-1))
    counts = np.add.reduceat(weights, starts)
    if method == "count":
        merged = counts.astype(np.float64)
    elif method == "last":
        latest = np.maximum.reduceat(np.where(present, np.arange(len(rows))[:, None], 0), starts)
        merged = np.take_along_axis(rows, latest, axis=0)
    elif method in ("min", "max"):
        merged = (np.fmin if method == "min" else np.fmax).reduceat(rows, starts)
    else:
        with np.errstate(over="ignore", invalid="ignore"):
            totals = np.add.reduceat(np.where(present, rows * weights if method == "mean" else rows, 0.0), starts)
        if not np.isfinite(totals).all():
            raise DataError(
                "The sum of values that share a time is too large for floating point.", ("series", "values")
            )
        merged = totals / np.maximum(counts, 1) if method == "mean" else totals
    values, tallies = np.full((count, rows.shape[1]), np.nan), np.zeros((count, rows.shape[1]), np.int64)
    values[target[starts]] = merged if method == "count" else np.where(counts > 0, merged, np.nan)
    tallies[target[starts]] = counts
    return values, tallies
