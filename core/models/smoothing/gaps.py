"""Runs of missing values, and what they do to the variance of a model whose states are otherwise known."""

import numpy as np
from scipy import fft

from core.arrays import Array, Integers, Mask


def _runs(missing: Mask) -> tuple[Integers, Integers]:
    """The first row of each run, and the row after it."""
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
    return edges[::2], edges[1::2]


def longest_gap(missing: Mask) -> int:
    if not np.count_nonzero(missing):
        return 0
    starts, stops = _runs(missing)
    return int((stops - starts).max())


def gap_variances(missing: Mask, carried: int, weights: Array, response: Array, closed: bool) -> Array:
    """Row by row, the variance of a quantity over that of the one-step error: 0 outside gaps.

    `response` and `weights` are the effects of a unit error on the quantity and on later values. `carried`
    missing rows came before the first. With `closed`, the value that ends each gap is taken into account.
    """
    shares = np.zeros(len(missing))
    starts, stops = _runs(missing)
    lengths = stops - starts + np.where(starts == 0, carried, 0)
    ended = closed & (stops < len(missing))
    for length, ends in set(zip(lengths.tolist(), ended.tolist(), strict=True)):
        variance = np.cumsum(response[:length] ** 2)
        if ends:
            spectrum = fft.rfft(response[:length], 2 * length) * fft.rfft(weights[length:0:-1], 2 * length)
            variance -= fft.irfft(spectrum)[:length] ** 2 / np.square(weights[: length + 1]).sum()
        share = np.maximum(variance, 0.0) / np.cumsum(weights[:length] ** 2)
        rows = stops[(lengths == length) & (ended == ends), None] - length + np.arange(length)
        shares[rows[rows >= 0]] = np.broadcast_to(share, rows.shape)[rows >= 0]
    return shares
