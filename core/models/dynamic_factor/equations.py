"""The joint density of the data and the hidden values, as independent residuals that each involve a few of them.

The hidden values are the factors, and the errors of each quarterly series in the last two months of each quarter.
Every other error is integrated out, so a series with AR(1) errors adds no hidden value, whatever its gaps.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from core.arrays import Array, Integers, Mask
from core.models.dynamic_factor.kernels import Terms
from core.models.dynamic_factor.parameters import QUARTER


class Weights(NamedTuple):
    """The form of each kind of residual, which depends on the error's AR coefficient alone.

    lags      (kinds, rows) multiples of the loadings, for the factors of each row in the window
    errors    (kinds, any) coefficients of the hidden errors, which follow the factors in the window
    decay     the coefficient of the series' previous value
    mean      the multiple of its mean
    variance  the multiple of its error variance
    """

    lags: np.ndarray
    errors: np.ndarray
    decay: np.ndarray
    mean: np.ndarray
    variance: np.ndarray


class Equations(NamedTuple):
    """Terms of one form. A kind of them is one of the `series`, with one of the `gaps` since its previous value.

    `weigh` takes each kind's AR coefficient and gap. It is analytic, so a complex step gives its derivatives.
    """

    terms: Terms
    series: Integers
    gaps: Integers
    counts: Integers
    weigh: Callable[[np.ndarray, Integers], Weights]


class Structure(NamedTuple):
    """`opening` is the factors' stationary start, `steps` their VAR, and `size` the number of hidden values."""

    opening: Terms
    steps: Terms
    equations: list[Equations]
    size: int


def structure_of(y: Array, quarterly: Mask, factors: int, lags: int, ar1: bool) -> Structure:
    lead = len(QUARTER) - 1 if quarterly.any() else 1
    y = np.vstack([np.full((max(lead, lags + 1 - len(y)), y.shape[1]), np.nan), y])
    seen = {int(i): rows for i in np.flatnonzero(quarterly) if len(rows := np.flatnonzero(~np.isnan(y[:, i])))}
    ends = {i: np.arange(rows[0] - 3, rows[-1] + 1, 3) for i, rows in seen.items()}
    # In order of time, so that every residual's hidden values lie close together.
    times = np.concatenate([np.arange(len(y)).repeat(factors), *(rows.repeat(2) for rows in ends.values())])
    places = np.argsort(np.argsort(times, kind="stable"))
    f, *chains = np.split(places, np.cumsum([len(y) * factors, *(2 * len(rows) for rows in ends.values())])[:-1])
    f = f.reshape(-1, factors)
    equations = [] if np.isnan(y[:, ~quarterly]).all() else [_monthly(np.where(quarterly, np.nan, y), f, ar1)]
    if seen:
        errors = dict(zip(seen, chains, strict=True))
        equations += [_quarters(y, seen, f, errors), _hidden_errors(errors)]
    steps = sliding_window_view(f, (lags + 1, factors)).reshape(len(f) - lags, -1)
    return Structure(
        _whitened(f[:lags].reshape(1, -1), lags * factors), _whitened(steps, factors), equations, len(times)
    )


def _whitened(windows: Integers, kinds: int) -> Terms:
    zeros = np.zeros(len(windows) * kinds)
    starts = np.arange(0, len(zeros) + 1, kinds)
    return Terms(windows.copy(), starts, np.tile(np.arange(kinds), len(windows)), zeros, zeros)


def _monthly(y: Array, f: Integers, ar1: bool) -> Equations:
    series, rows = np.nonzero(~np.isnan(y.T))
    now = y[rows, series]
    gaps = np.where(np.diff(series, prepend=-1) == 0, np.diff(rows, prepend=0), 0) * ar1
    pairs, window = np.unique(rows * len(y) + rows - np.maximum(gaps, 1), return_inverse=True)
    later, earlier = np.divmod(pairs, len(y))
    windows = np.hstack([f[earlier], f[later]]) if ar1 else f[later]
    return _equations(windows, window, series, gaps, now, np.roll(now, 1), _quasi_differences if ar1 else _independent)


def _quarters(y: Array, seen: dict[int, Integers], f: Integers, errors: dict[int, Integers]) -> Equations:
    windows = []
    for i, rows in seen.items():
        months = f[rows[:, None] + np.arange(1 - len(QUARTER), 1)].reshape(len(rows), -1)
        windows.append(np.hstack([months, errors[i][2 * ((rows - rows[0]) // 3)[:, None] + np.arange(4)]]))
    series = np.concatenate([np.full(len(rows), i) for i, rows in seen.items()])
    now = y[np.concatenate(list(seen.values())), series]
    return _equations(np.vstack(windows), np.arange(len(now)), series, 0 * series, now, 0 * now, _aggregates)


def _hidden_errors(errors: dict[int, Integers]) -> Equations:
    """Each follows the one before by one month and two in turn. The first has a gap of 0, and any partner."""
    windows = np.vstack([np.column_stack([np.r_[chain[1], chain[:-1]], chain]) for chain in errors.values()])
    series = np.concatenate([np.full(len(chain), i) for i, chain in errors.items()])
    gaps = np.concatenate([np.r_[0, 1 + np.arange(len(chain) - 1) % 2] for chain in errors.values()])
    zeros = np.zeros(len(series))
    return _equations(windows, np.arange(len(series)), series, gaps, zeros, zeros, _error_steps)


def _equations(
    windows: Integers,
    window: Integers,
    series: Integers,
    gaps: Integers,
    now: Array,
    before: Array,
    weigh: Callable[[np.ndarray, Integers], Weights],
) -> Equations:
    """From each term's `window`, series, gap and values."""
    longest, order = int(gaps.max()) + 1, np.argsort(window, kind="stable")
    codes, kinds, counts = np.unique(series * longest + gaps, return_inverse=True, return_counts=True)
    starts = np.searchsorted(window[order], np.arange(len(windows) + 1))
    terms = Terms(np.ascontiguousarray(windows), starts, kinds[order], now[order], before[order])
    return Equations(terms, codes // longest, codes % longest, counts, weigh)


def _across(ar: np.ndarray, gaps: Integers) -> tuple[np.ndarray, np.ndarray]:
    """An AR(1)'s coefficient and variance over each gap. A gap of 0 is its stationary start."""
    # To first order in the complex step: a complex power would lose that in its angle.
    decay = np.where(gaps > 0, ar.real**gaps + 1j * ar.imag * gaps * ar.real ** np.maximum(gaps - 1, 0), 0.0)
    return decay, (1 - decay * decay) / (1 - ar * ar)


def _independent(ar: np.ndarray, gaps: Integers) -> Weights:
    ones = np.ones_like(ar)
    return Weights(ones[:, None], np.empty((len(ar), 0)), 0 * ones, ones, ones)


def _quasi_differences(ar: np.ndarray, gaps: Integers) -> Weights:
    decay, variance = _across(ar, gaps)
    return Weights(np.column_stack([-decay, np.ones_like(ar)]), np.empty((len(ar), 0)), decay, 1 - decay, variance)


def _error_steps(ar: np.ndarray, gaps: Integers) -> Weights:
    decay, variance = _across(ar, gaps)
    return Weights(np.empty((len(ar), 0)), np.column_stack([-decay, np.ones_like(ar)]), 0 * ar, 0 * ar, variance)


def _aggregates(ar: np.ndarray, gaps: Integers) -> Weights:
    """The middle month's error is in no other quarter. Given its two neighbours, it is this residual's noise."""
    ones, noise = np.ones_like(ar), 1 / (1 + ar * ar)
    inner = QUARTER[1] + QUARTER[2] * ar * noise
    errors = np.column_stack([QUARTER[0] * ones, inner, inner, QUARTER[4] * ones])
    return Weights(np.outer(ones, QUARTER), errors, 0 * ar, QUARTER.sum() * ones, QUARTER[2] ** 2 * noise)
