"""A local search within bounds: BFGS steps, checked and finished with a measured Hessian."""

import math
from collections.abc import Sequence

import numpy as np

from core.arrays import Array, Integers
from core.estimation import steps
from core.estimation.coordinates import Coordinate, Objective
from core.estimation.information import Information, decompose
from core.estimation.steps import CURVATURE, IS_VARIANCE, LOWER, PLACE, SLOPE, UNIT, UPPER, WEIGHT
from core.options import FitOptions

# A search has converged when a Newton step would gain less log-likelihood than this.
TOLERANCE = 1e-6
# Where rounding stops the line search, this much is still taken for converged.
_STALLED_TOLERANCE = 1e-3
_HALVINGS = 25
# With few coordinates whose widths are guesses, the Hessian is worth measuring after the first few steps.
_EARLY_MEASUREMENT, _FEW = 4, 30


def box_of(coordinates: Sequence[Coordinate], observations: int) -> Array:
    rows = [(c.lower, c.upper, c.width, c.variance, 0.25 * observations) for c in coordinates]
    return np.ascontiguousarray(np.array(rows, dtype=np.float64).T)


class Descent:
    """The search from one start. `value` is inf if the start is not allowed."""

    def __init__(self, objective: Objective, box: Array, start: Array, options: FitOptions, guessed: bool) -> None:
        self._objective, self._box, self._options = objective, box.copy(), options
        k = len(start)
        self._slopes, self._step = np.zeros((k, 2)), np.empty(k)
        self._table, self._trial = np.empty((4, k)), np.empty((4, k))
        self._table[PLACE] = start
        self.value = self._evaluate(self._table)
        self._metric = np.diag(self._table[CURVATURE])
        self._period = max(15, 2 * k)
        self._next_measurement = _EARLY_MEASUREMENT if guessed and k <= _FEW else self._period
        self.iterations = 0
        self.converged = False
        self.information: Information | None = None

    @property
    def point(self) -> Array:
        return self._table[PLACE]

    def interior(self) -> Integers:
        return np.flatnonzero((self.point > self._box[LOWER]) & (self.point < self._box[UPPER]))

    def spent(self) -> bool:
        return self.iterations >= self._options.max_iterations or self._options.out_of_time()

    def approach(self, tolerance: float) -> None:
        """Take steps until the metric promises less than `tolerance`, or none is found."""
        while not self.spent():
            if self.iterations >= self._next_measurement:
                self._measure()
            gain, slope, cut = self._aim()
            if gain < tolerance or not self._search_line(slope, cut):
                return

    def finish(self) -> None:
        """Go on until the measured Hessian confirms an optimum."""
        while True:
            self.approach(TOLERANCE)
            if self.spent():
                return
            information = self._measure()
            gain, slope, cut = self._aim()
            if gain >= TOLERANCE and self._search_line(slope, cut):
                continue
            if not self._escape(information):
                break
        self.converged = gain < _STALLED_TOLERANCE
        if gain < TOLERANCE:
            self._polish()
        # Telling a flat direction from a weak one takes the better differences.
        self.information = self._measure(central=True) if information.ill_conditioned() else information

    def _evaluate(self, table: Array) -> float:
        value = self._objective(table[PLACE], self._slopes)
        return value if value < math.inf and steps.localise(self._box, self._slopes, table) else math.inf

    def _aim(self) -> tuple[float, float, bool]:
        aim = steps.direction(self._box, self._table, self._metric, self._step)
        if math.isnan(aim[0]):
            self._metric = np.diag(self._table[CURVATURE])
            aim = steps.direction(self._box, self._table, self._metric, self._step)
        return aim

    def _try(self, length: float) -> float:
        steps.move(self._box, self._table, self._step, length, self._trial[PLACE])
        return self._evaluate(self._trial)

    def _accept(self, value: float, afresh: bool) -> None:
        steps.update_metric(self._box, self._table, self._trial, self._metric, afresh)
        self._table, self._trial, self.value = self._trial, self._table, value
        self.iterations += 1

    def _search_line(self, slope: float, cut: bool) -> bool:
        length = 1.0
        for _ in range(_HALVINGS):
            value = self._try(length)
            if value < self.value + 1e-4 * length * slope:
                # A secant over a long stride says little about the curvature where it ends.
                self._accept(value, cut and length == 1 and self.iterations < _EARLY_MEASUREMENT)
                return True
            if -slope * length < 1e-3 * TOLERANCE or self._options.out_of_time():
                break
            vertex = -0.5 * slope * length / (value - self.value - slope * length) if value < math.inf else 0.5
            length *= min(max(vertex, 0.1), 0.5)
        return False

    def _polish(self) -> None:
        steps.move(self._box, self._table, self._step, 1.0, self._trial[PLACE])
        value = self._objective(self._trial[PLACE], None)
        if value <= self.value + 1e-3 * TOLERANCE:
            self._table[PLACE], self.value = self._trial[PLACE], value

    def _gradient_at(self, index: int, shift: float) -> Array | None:
        place = self.point.copy()
        place[index] += shift
        inside = self._box[LOWER, index] <= place[index] <= self._box[UPPER, index]
        if not inside or self._options.out_of_time() or self._objective(place, self._slopes) == math.inf:
            return None
        return self._slopes[:, 0] * self._table[UNIT] if np.isfinite(self._slopes[:, 0]).all() else None

    def _measure(self, central: bool = False) -> Information:
        """Difference the gradient along the coordinates inside the box, and make that Hessian the metric."""
        free, units, here = self.interior(), self._table[UNIT], self._table[SLOPE]
        hessian = np.zeros((len(free), len(free)))
        for row, i in enumerate(free.tolist()):
            size = min(3e-4 / math.sqrt(self._metric[i, i]), 2e-5)
            size = max(size, 1e-11 * abs(self.point[i]) / units[i])
            above = self._gradient_at(i, size * units[i])
            below = self._gradient_at(i, -size * units[i]) if central or above is None else None
            if above is not None or below is not None:
                change = (here if above is None else above) - (here if below is None else below)
                hessian[row] = change[free] / (size * ((above is not None) + (below is not None)))
        information = decompose(0.5 * (hessian + hessian.T), free, units)
        self._metric = np.diag(self._table[CURVATURE])
        self._metric[free[:, None], free] = information.metric()
        learnt = free[self._box[IS_VARIANCE, free] == 0]
        self._box[WEIGHT, learnt] = self._table[CURVATURE, learnt] = self._metric[learnt, learnt]
        self._next_measurement = self.iterations + self._period
        return information

    def _escape(self, information: Information) -> bool:
        """Try to leave a saddle, or a bound at which the gradient vanishes by symmetry."""
        ways = information.falling_directions()
        if len(information.free) < len(self.point):
            inward = 1.0 * (self.point == self._box[LOWER]) - (self.point == self._box[UPPER])
            flat = (np.abs(self._table[SLOPE]) < 1e-2) & (self._box[IS_VARIANCE] == 0) & (inward != 0)
            ways += list(np.diag(inward)[flat])
        for way in ways:
            self._step[:] = way
            for length in (0.3, 0.03):
                if (value := self._try(length)) < self.value - TOLERANCE:
                    self._accept(value, True)
                    return True
        return False
