"""Variances of a dynamic harmonic regression, from the shape of an AR spectrum (Young, Pedregal and Tych, 1999).

With g(w) = (2 - 2 cos w)^-k, where k is 1 for a random walk and 2 for an integrated one, the model's
pseudo-spectrum is s (nvr[0] g(w) + sum of nvr[j] (g(w - w_j) + g(w + w_j)) / 2 + 1).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import optimize

from core.arrays import Array

_GRID_POINTS = 512
_POINTS_BETWEEN_POLES = 8
# The search stops where a component's spectrum is everywhere this share of the noise's, and calls that zero.
_LEAST_EFFECT = 1e-4
LARGEST_RATIO = 1e8


@dataclass(frozen=True)
class Shapes:
    """The (frequencies, 1 + periods) pseudo-spectra of the components at a ratio of 1."""

    frequencies: Array
    columns: Array

    def spectrum(self, ratios: Array) -> Array:
        """The model's, over the noise variance."""
        return self.columns @ ratios + 1


@dataclass(frozen=True)
class Ratios:
    """Noise variance ratios, and the noise level in the units of the spectrum that they were fitted to."""

    values: Array
    level: float
    iterations: int = 0
    converged: bool = True


def shapes(periods: Sequence[float], trend_order: int, amplitude_order: int, rows: int) -> Shapes:
    poles = np.array([0.0, *(1 / period for period in periods)])
    grid = _grid(poles, rows)

    def walk(frequencies: Array, order: int) -> Array:
        return (2 * np.sin(np.pi * frequencies)) ** (-2.0 * order)

    waves = [(walk(grid - pole, amplitude_order) + walk(grid + pole, amplitude_order)) / 2 for pole in poles[1:]]
    return Shapes(grid, np.column_stack([walk(grid, trend_order), *waves]))


def _grid(poles: Array, rows: int) -> Array:
    """Midpoints of even steps from each pole to the next, no nearer to one than half a cycle in all the rows.

    Closer in, the data say nothing, while the model's unbounded spectrum would push every ratio down.
    """
    pieces = []
    for low, high in pairwise(np.unique(np.append(poles, 0.5)).tolist()):
        count = max(round(2 * _GRID_POINTS * (high - low)), _POINTS_BETWEEN_POLES)
        margin = min(0.5 / rows, (high - low) / 4)
        pieces.append(low + margin + (high - low - 2 * margin) * (np.arange(count) + 0.5) / count)
    return np.concatenate(pieces)


def fit_ratios(model: Shapes, empirical: Array, slots: Array, level: float | None, max_iterations: int) -> Ratios:
    """Least squares on the log spectrum, over log ratios.

    `slots` is (3, ratios): lower bounds, upper bounds (equal ones fix a ratio) and starts (NaN for the linear start).
    A `level` that is not given is the mean difference of the logs, so it needs no search.
    """
    lower, upper, starts = slots
    free, ratios = lower < upper, lower.copy()
    target, felt = np.log(empirical), 1 / model.columns.max(axis=0)

    def centred(values: Array) -> Array:
        return values - values.mean(axis=0) if level is None else values

    def misfit(logs: Array) -> Array:
        ratios[free] = np.exp(logs)
        return centred(np.log(model.spectrum(ratios) * (level or 1.0)) - target)

    def slopes(logs: Array) -> Array:
        ratios[free] = np.exp(logs)
        return centred((model.columns * ratios / model.spectrum(ratios)[:, None])[:, free])

    iterations, converged = 0, True
    if free.any():
        least = np.maximum(lower, np.minimum(_LEAST_EFFECT * felt, upper / 2))[free]
        most = np.minimum(upper, np.maximum(LARGEST_RATIO, 2 * lower))[free]
        # A ratio that starts too small to be felt has no gradient to follow.
        first = np.where(np.isnan(starts), _linear_start(model.columns, empirical), starts)
        first = np.log(np.clip(np.maximum(first, felt)[free], least, most))
        found = optimize.least_squares(misfit, first, slopes, (np.log(least), np.log(most)), max_nfev=max_iterations)
        iterations, converged = int(found.nfev), found.status > 0
        at_lower = np.exp(found.x) < least * np.where(least > lower[free], 100, 1 + 1e-6)
        ratios[free] = np.select([found.x > np.log(most) - 1e-6, at_lower], [most, lower[free]], np.exp(found.x))
    return Ratios(ratios, level or math.exp(np.mean(target - np.log(model.spectrum(ratios)))), iterations, converged)


def _linear_start(columns: Array, empirical: Array) -> Array:
    """Non-negative least squares. Rows are divided by the spectrum, or the few next to a pole would decide it."""
    terms = np.column_stack([columns, np.ones(len(columns))]) / empirical[:, None]
    sizes = np.linalg.norm(terms, axis=0)
    variances = optimize.nnls(terms / sizes, np.ones(len(terms)), maxiter=100 * len(sizes))[0] / sizes
    return variances[:-1] / max(variances[-1], 0.1 * empirical.min())
