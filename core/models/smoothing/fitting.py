"""Maximum likelihood for one form of smoothing model."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from core.arrays import Array, Integers
from core.data import Data
from core.errors import DataError, NumericalError, Path
from core.estimation.descent import LARGEST_JACOBIAN, Descent, Optimum, box_between
from core.estimation.iteration import Search
from core.estimation.search import not_converged
from core.estimation.steps import WIDTH
from core.model import Fit
from core.models.smoothing import kernels as k
from core.models.smoothing.gaps import longest_gap
from core.models.smoothing.parameters import Entry, ParameterVector
from core.options import FitOptions
from core.results import Parameter

# Gains in log-likelihood under which a search stops: enough to rank forms and starts, and for four digits.
ROUGH, FINE = 1e-2, 1e-7
# Initial seasonal states are searched up to this period, as in R's ets. Past it they keep the decomposition's values.
_LONGEST_SEARCHED_SEASON = 24
_GAIN_WIDTH = 0.5  # half the range of a smoothing parameter: longer steps jump between maxima


class Sample:
    """What a fit needs to know of its data."""

    def __init__(self, data: Data, burn: int) -> None:
        self.data, self.burn = data, min(burn, len(data))
        self.y = np.ascontiguousarray(data.values[:, 0])
        missing = np.isnan(self.y)
        self.rows = (~missing).nonzero()[0]
        self.seen = self.y[self.rows]
        self.count = len(self.rows) - int(self.rows.searchsorted(burn))
        if not self.count:
            raise DataError("The model has slots to estimate, and no value is left to estimate them from.", data.path)
        self.longest_gap = longest_gap(missing)
        least, most = float(self.seen[self.seen.argmin()]), float(self.seen[self.seen.argmax()])
        self.positive, self.size = least > 0, max(most, -least) or 1.0
        self.spread = most - least or self.size
        if self.size > 1e150 or self.spread < 1e-140:
            raise NumericalError("The variance of these values is beyond floating point. Rescale them.", data.path)

    def require_cycle(self, period: int, path: Path) -> None:
        if len(self.seen) < period:
            raise DataError(f"A season of {period} rows needs that many values; there are {len(self.seen)}.", path)

    def require_positive(self, field: str) -> None:
        if not self.positive:
            row = self.data.first_row + int(self.rows[(self.seen <= 0).argmax()])
            raise DataError(
                f"A multiplicative {field} needs values above zero, and row {row} is not. Use an additive one.",
                ("model", field),
                row,
            )


class Problem:
    """The free slots of a model, as a box to search. `guess` has a start for each initial state, by position.

    `chosen` counts numbers that were taken from the data before the search. With `nested`, beta stays under alpha
    and gamma under 1 - alpha.
    """

    def __init__(
        self,
        vector: ParameterVector,
        sample: Sample,
        guess: Array,
        options: FitOptions,
        nested: bool = False,
        chosen: int = 0,
    ) -> None:
        self.vector, self.sample, self.guess, self.options = vector, sample, guess, options
        # An additive model is searched about its first value, which keeps the digits of data far from zero.
        form = vector.form
        shifts = form[k.ERROR] == k.ADDITIVE and not form[k.MULTIPLIED]
        self.origin = float(sample.seen[0]) if shifts else 0.0
        self.y, self.template, self.ties = sample.y - self.origin, vector.template(), np.zeros(10)
        self.free = [slot for slot in vector.entries if slot.free]
        searched = self._settle_seasons()
        self.count = chosen + len(self.free) - self.balanced + vector.variance.free
        self.positions: Integers = np.array([slot.position for slot in searched], dtype=np.int64)
        size = sample.spread if shifts else sample.size
        widths = {k.LEVEL: size, k.SLOPE: size / math.sqrt(len(self.y))}
        seasonal = _GAIN_WIDTH if form[k.MULTIPLIED] else size
        ranges = {
            slot.position: [
                *slot.bounds,
                widths.get(slot.position, _GAIN_WIDTH if slot.position < k.LEVEL else seasonal),
            ]
            for slot in searched
        }
        self.template[k.LEVEL] -= self.origin
        if nested:
            self._nest(ranges)
        if level := ranges.get(k.LEVEL):
            level[:2] = level[0] - self.origin, level[1] - self.origin
        lower, upper, width = np.array(list(ranges.values())).reshape(-1, 3).T
        self.box = box_between(lower, upper, width, sample.count)
        # Errors this small are the recursion's own rounding, or the data's.
        rounding = max(1e-10 * sample.spread, 1e-14 * sample.size)
        self.exact = (rounding / sample.size if form[k.ERROR] == k.RELATIVE else rounding) ** 2
        self.ties[k.LEAST_VARIANCE :] = [max(bound, self.exact) for bound in vector.variance.bounds]
        self.residuals, self.work = sample.count, 20.0 * len(self.y)
        buffers = np.zeros((1, sample.longest_gap + 1)), np.empty((3, len(self.y))), np.empty(sample.count)
        self._arguments = self.y, sample.data.first_row, sample.burn, self.ties, *buffers

    def drive(self, search: Search, evaluations: int) -> None:
        k.serve(
            search, evaluations, self.template, self.positions, self.vector.form, self.template.copy(), *self._arguments
        )

    def _settle_seasons(self) -> list[Entry]:
        """The slots to search. Initial seasonal states that are all free keep their sum, as the level can stand in."""
        cycle = [slot for slot in self.free if slot.position >= k.SEASONS]
        self.balanced = bool(cycle) and len(cycle) == len(self.template) - k.SEASONS and all(s.blank for s in cycle)
        if not self.balanced:
            return self.free
        self.template[k.SEASONS :] = self.guess[k.SEASONS :]
        if len(cycle) > _LONGEST_SEARCHED_SEASON or len(cycle) * len(self.y) > LARGEST_JACOBIAN:
            return self.free[: -len(cycle)]
        self.ties[k.SUM_TIED], self.ties[k.SUM] = 1.0, len(cycle) * self.vector.form[k.MULTIPLIED]
        return self.free[:-1]

    def _nest(self, ranges: dict[int, list[float]]) -> None:
        """Turn the ranges of beta and gamma into shares, and narrow alpha's to leave them room."""
        least = {}
        for position, tie in ((k.BETA, k.BETA_TIED), (k.GAMMA, k.GAMMA_TIED)):
            least[position] = ranges[position][0] if position in ranges else float(self.template[position])
            if position in ranges:
                self.ties[tie : tie + 3], ranges[position][:2] = (1.0, *ranges[position][:2]), (0.0, 1.0)
        if alpha := ranges.get(k.ALPHA):
            alpha[:2] = [min(max(end, alpha[0]), alpha[1]) for end in sorted((least[k.BETA], 1 - least[k.GAMMA]))]

    def solve(self, starts: Sequence[Mapping[int, float]]) -> Optimum:
        """A rough optimum: the best of several starts, with the seasonal states held until one has won.

        A start has parameters by position, a nested one as its share. The user's starts and the guess do the rest.
        """
        guess, optima = dict(enumerate(self.guess.tolist())), list[Optimum]()
        given = {slot.position: slot.start for slot in self.free if slot.start is not None}
        descent, positions = Descent(self, self.box, self.options), self.positions.tolist()
        for gains in starts:
            start = guess | dict(gains) | given
            start[k.LEVEL] -= self.origin
            point = np.array([start[position] for position in positions])
            if not optima and positions and positions[-1] >= k.SEASONS:
                held = self.positions >= k.SEASONS
                descent.search.box[:2, held] = point[held].clip(*self.box[:2, held])
            optima.append(descent.begin(point).run(ROUGH).optimum())
            if self.options.out_of_time() and descent.value < math.inf:
                break
        return min(optima, key=lambda optimum: optimum.value)

    def refine(self, rough: Optimum, tolerance: float) -> Optimum:
        descent = Descent(self, self.box, self.options).begin(rough.point)
        descent.run(tolerance, self.options.max_iterations - rough.iterations)
        measured = tolerance == FINE and self.options.standard_errors and descent.converged
        found = descent.optimum(descent.gauss_newton() if measured else None)
        return found._replace(iterations=rough.iterations + found.iterations)

    def aicc(self, solution: Optimum) -> float:
        spare = self.sample.count - self.count - 1
        return 2 * solution.value + 2 * self.count * self.sample.count / spare if spare > 0 else math.inf

    def _placed(self, point: Array) -> Array:
        x = np.empty(len(self.template))
        k.place(self.template, self.positions, self.ties, point, x)
        return x

    def fit(self, solution: Optimum) -> Fit:
        if not math.isfinite(solution.value):
            raise DataError("No parameters were found at which this model suits the data. Try another.", ("model",))
        vector, x = self.vector, self._placed(solution.point)
        least, most = vector.variance.bounds
        variance = k.objective(vector.form, x.copy(), *self._arguments)[1]
        x[k.LEVEL] += self.origin
        variance = variance if variance > self.exact else least
        model = vector.model(self.sample.data.names, x, variance)
        wanted = variance > 0 and solution.information is not None
        errors = self._standard_errors(solution).tolist() if wanted else [0.0] * len(x)
        ends = zip(self.positions.tolist(), solution.point.tolist(), self.box[:2].T.tolist(), strict=True)
        at_edge = {position for position, place, bounds in ends if place in bounds}
        parameters = model.parameters(None)
        for slot in self.free:
            at_bound, error = slot.position in at_edge, errors[slot.position]
            value = model.slots[key := slot.key]
            error *= value**2 if slot.reciprocal else 1.0
            parameters[key] = Parameter(value, error if error > 0 and not at_bound else None, False, at_bound)
        if vector.variance.free:
            at_bound = variance in (least, most)
            error = variance * math.sqrt(2 / self.sample.count) if wanted and not at_bound else 0.0
            parameters["variance"] = Parameter(variance, error or None, False, at_bound)
        warnings = () if solution.converged else (not_converged(self.options, solution.iterations),)
        found = solution.log_likelihood if variance > self.exact else None
        return Fit(model, parameters, self.count, solution.converged, solution.iterations, warnings, {}, found)

    def _standard_errors(self, solution: Optimum) -> Array:
        """By position, from the Gauss-Newton information. NaN or 0 where unknown."""
        assert solution.information is not None
        shifts = 1e-6 * self.box[WIDTH]  # the ties are linear, or products of two
        placed = np.array([*map(self._placed, solution.point + np.eye(len(shifts) + 1, len(shifts)) * shifts)])
        return solution.information.standard_errors((placed[:-1] - placed[-1]).T / shifts)


def unsearched(vector: ParameterVector, data: Data) -> Fit:
    """The fit of a model that has no free slot."""
    model = vector.model(data.names)
    return Fit(model, model.parameters(None))
