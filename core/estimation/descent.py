"""The search from one start: running it against the clock, and confirming its optimum with a measured Hessian."""

import math
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from core.arrays import Array, Integers
from core.estimation import iteration, steps
from core.estimation.information import Information, decompose
from core.estimation.iteration import BEATEN, CONVERGED, DIFFERENCING, PAUSED, STALLED, STEPPING, Search
from core.estimation.steps import CURVATURE, IS_VARIANCE, LOWER, PLACE, SLOPE, UNIT, UPPER, WEIGHT, WIDTH
from core.options import FitOptions

# A search has converged when a Newton step would gain less log-likelihood than this.
TOLERANCE = 1e-6
# Where rounding stops the line search, this much is still taken for converged: under 0.05 standard errors away.
_STALLED_TOLERANCE = 1e-3
# With few coordinates whose widths are guesses, the Hessian is worth measuring after the first few steps.
_EARLY_MEASUREMENT, _FEW = 4, 30
_WORK_BETWEEN_CLOCKS = 1e7  # some hundredths of a second
LARGEST_JACOBIAN = 10_000_000  # 80 MB


class Objective(Protocol):
    """Minus a log-likelihood. An evaluation takes about `work` multiplications, and gives a gradient or `residuals`."""

    work: float
    residuals: int

    def drive(self, search: Search, evaluations: int) -> None:
        """Serve the search until it stops, or for this many evaluations at most."""


class Optimum(NamedTuple):
    """`value` is minus the log-likelihood. `information` is None unless it was measured."""

    point: Array
    value: float
    converged: bool
    iterations: int
    information: Information | None = None

    @property
    def log_likelihood(self) -> float | None:
        return -self.value if math.isfinite(self.value) else None


def box_between(lower: Array, upper: Array, width: ArrayLike, observations: int, variance: ArrayLike = False) -> Array:
    """Until it is measured, a change of one width is taken to shift each value by half its standard deviation."""
    box = np.empty((5, len(lower)))
    box[LOWER], box[UPPER], box[WIDTH], box[IS_VARIANCE], box[WEIGHT] = lower, upper, width, variance, observations / 4
    return box


class Descent:
    """`value` is the objective at `point`: inf until it has run, or if the start is not allowed."""

    def __init__(self, objective: Objective, box: Array, options: FitOptions) -> None:
        self._objective, self._options, k = objective, options, box.shape[1]
        columns = min(objective.residuals, LARGEST_JACOBIAN // max(k, 1)) or k
        self.search = iteration.new_search(box, objective.residuals, columns)
        self.point, self._status = self.search.here[PLACE], self.search.status[0]

    def begin(self, start: Array, to_beat: float = math.inf) -> Self:
        iteration.begin(self.search, start, to_beat)
        return self

    @property
    def value(self) -> float:
        return float(self._status["value"])

    @property
    def iterations(self) -> int:
        return int(self._status["iterations"])

    @property
    def converged(self) -> bool:
        state = self._status["state"]
        return bool(state == CONVERGED or (state == STALLED and 0 < self._status["gain"] < _STALLED_TOLERANCE))

    @property
    def paused(self) -> bool:
        return self._status["state"] in (STEPPING, DIFFERENCING, PAUSED)

    @property
    def beaten(self) -> bool:
        return bool(self._status["state"] == BEATEN)

    def spent(self) -> bool:
        return self.iterations >= self._options.max_iterations or self._options.out_of_time()

    def optimum(self, information: Information | None = None) -> Optimum:
        return Optimum(self.point.copy(), self.value, self.converged, self.iterations, information)

    def interior(self) -> Integers:
        ranges = zip(self.point.tolist(), *self.search.box[:WIDTH].tolist(), strict=True)
        return np.array([i for i, (place, lower, upper) in enumerate(ranges) if lower < place < upper], np.int64)

    def run(self, tolerance: float, most: float = math.inf) -> Self:
        """Take steps until one promises less than `tolerance`, none is found, or `most` have been taken in all."""
        self._status["tolerance"], self._status["most"] = tolerance, min(most, self._options.max_iterations)
        if self._status["state"] >= CONVERGED and self.value < math.inf:
            iteration.plan(self.search)
        self._drive()
        return self

    def gauss_newton(self) -> Information:
        """The information in a least-squares objective's residuals."""
        jacobian = self.search.jacobian[free := self.interior()]
        return decompose(
            jacobian @ jacobian.T * (self._objective.residuals / jacobian.shape[1]), free, self.search.here[UNIT]
        )

    def _drive(self) -> None:
        """Out of time, only the start is evaluated."""
        while self._status["state"] < CONVERGED:
            if (late := self._options.out_of_time()) and self.value < math.inf:
                return
            self._objective.drive(self.search, 1 if late else int(_WORK_BETWEEN_CLOCKS / self._objective.work) + 1)


class NewtonDescent(Descent):
    """For an objective with a gradient, whose differences give the Hessian."""

    def __init__(self, objective: Objective, box: Array, options: FitOptions, guessed: bool, freedom: int) -> None:
        """`guessed` says whether some widths are; `freedom` is for `steps.concentrate`, and 0 turns that off."""
        super().__init__(objective, box, options)
        self._status["freedom"], k, self._weights = freedom, len(self.point), box[WEIGHT]
        self._period = max(15, 2 * k)  # so that measuring takes a third of the passes at most
        self._first_measurement = _EARLY_MEASUREMENT if guessed and k <= _FEW else self._period

    def begin(self, start: Array, to_beat: float = math.inf) -> Self:
        self.search.box[WEIGHT], self._next_measurement = self._weights, self._first_measurement
        return super().begin(start, to_beat)

    def approach(self, tolerance: float) -> None:
        while self.run(tolerance, self._next_measurement).paused and not self.spent():
            self._measure()

    def finish(self) -> Optimum:
        """Go on until the measured Hessian confirms an optimum, and end with the Newton step that it gives."""
        while True:
            self.approach(TOLERANCE)
            if self.paused or self.beaten or self.value == math.inf:
                return self.optimum()
            information, before = self._measure(), self.iterations
            if self._options.out_of_time():
                return self.optimum()._replace(converged=False)
            if self.run(TOLERANCE, before + 1).iterations > before:
                continue
            confirmed, newton = self.converged, self.search.step.copy()
            if not any(self._attempt(way, TOLERANCE, True) for way in self._escapes(information)):
                break
        if confirmed and np.count_nonzero(newton):
            self._attempt(newton, -1e-3 * TOLERANCE, False)
        if information.ill_conditioned():  # telling a flat direction from a weak one takes the better differences
            information = self._measure(central=True)
        return self.optimum(information)._replace(converged=confirmed)

    def _attempt(self, step: Array, gain: float, afresh: bool) -> bool:
        """Take one step, if it gains this much."""
        status, before = self._status, self.iterations
        steps.move(self.search.box, self.search.here, step, 1.0, self.search.trial)
        status["state"], status["most"], status["trials"], status["afresh"] = STEPPING, 0, 1, afresh
        status["length"], status["slope"] = 1.0, -gain / iteration.SUFFICIENT_DECREASE
        self._drive()
        return self.iterations > before

    def _measure(self, central: bool = False) -> Information:
        """Difference the gradient along the coordinates inside the box, and make that Hessian the metric."""
        search, free = self.search, self.interior()
        box, here, metric = search.box, search.here, search.metric
        # Well within a standard error and a unit, and well above the rounding of the place.
        shifts = np.maximum(
            np.minimum(3e-4 / np.sqrt(metric.diagonal()), 2e-5), 1e-11 * np.abs(self.point) / here[UNIT]
        )
        self._status["central"] = central
        hessian = self._differences(free, shifts).take(free, 0).take(free, 1)
        information = decompose(0.5 * (hessian + hessian.T), free, here[UNIT])
        if len(free) < len(metric):
            metric[:] = np.diag(here[CURVATURE])
            metric[free[:, None], free] = information.metric()
        else:
            metric[:] = information.metric()
        for i in free.tolist():
            if not box[IS_VARIANCE, i]:
                box[WEIGHT, i] = here[CURVATURE, i] = metric[i, i]
        self._next_measurement = self.iterations + self._period
        return information

    def _differences(self, along: Integers, shifts: Array) -> Array:
        """The Hessian's rows for these coordinates, in local units. The others are zero."""
        self.search.step[:] = 0.0
        self.search.step[along] = shifts[along]
        iteration.begin_differences(self.search)
        self._drive()
        return self.search.jacobian

    def _escapes(self, information: Information) -> list[Array]:
        """Long and short steps off a saddle, or off a bound at which the gradient vanishes by symmetry.

        Symmetry is suspected where a whole unit's step would change the log-likelihood by under 0.01.
        """
        ways, box = information.falling_directions(), self.search.box
        if len(information.free) < len(self.point):
            inward = 1.0 * (self.point == box[LOWER]) - (self.point == box[UPPER])
            flat = (np.abs(self.search.here[SLOPE]) < 1e-2) & (box[IS_VARIANCE] == 0) & (inward != 0)
            ways += list(np.diag(inward)[flat])
        return [length * way for way in ways for length in (0.3, 0.03)]
