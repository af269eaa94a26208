"""A likelihood's slopes by finite differences, for where the backward pass cannot give them."""

import math
from collections.abc import Callable

import numpy as np

from core.arrays import Array

# Steps are sized to bend the likelihood by this much: about 0.003 standard errors, whatever the coordinate's unit.
_BEND = 1e-5
# A step is kept while its bend is within this factor of that, so that nearby gradients share their truncation error.
_LEEWAY = 30.0
_FIRST_STEP, _LONGEST_STEP, _TRIALS = 1e-4, 1e-2, 8


class Differences:
    """`function` gives an array that starts with minus the log-likelihood, or inf at a point that is not allowed."""

    def __init__(self, start: Array) -> None:
        self._sizes = [abs(place) or 1.0 for place in start.tolist()]
        self._steps = [_FIRST_STEP * size for size in self._sizes]

    def slopes(self, function: Callable[[Array], Array], point: Array) -> Array:
        """(coordinates, entries)."""
        here = function(point)
        return np.array([self._along(function, point, here, i) for i in range(len(point))])

    def _along(self, function: Callable[[Array], Array], point: Array, here: Array, i: int) -> Array:
        wanted, longest = max(_BEND, 1e-11 * abs(here[0])), _LONGEST_STEP * max(self._sizes[i], abs(point[i]))
        step = self._steps[i]
        for _ in range(_TRIALS):
            slope, bend = _three_points(lambda shift: function(point + shift * np.eye(len(point))[i]), here, step)
            if wanted / _LEEWAY <= bend <= wanted * _LEEWAY or (bend < wanted and step >= longest):
                self._steps[i] = step
                break
            step = min(step * min(max(math.sqrt(wanted / (bend or 1e-300)), 1e-3), 1e3), longest)
        return slope


def _three_points(at: Callable[[float], Array], here: Array, step: float) -> tuple[Array, float]:
    """The slope, and the size of the second difference. One-sided beside a bound."""
    above, below = at(step), at(-step)
    if max(above[0], below[0]) < math.inf:
        return (above - below) / (2 * step), abs(above[0] + below[0] - 2 * here[0])
    near, step = (above, step) if above[0] < math.inf else (below, -step)
    if near[0] == math.inf or (far := at(2 * step))[0] == math.inf:
        return np.zeros(len(here)), math.inf
    return (4 * near - 3 * here - far) / (2 * step), abs(far[0] - 2 * near[0] + here[0])
