"""The climb from a start: EM steps while they pay, and then the common search on the exact gradient."""

import math

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import spsolve

from core.arrays import Array, Integers
from core.estimation.descent import TOLERANCE, NewtonDescent, Optimum, box_between
from core.estimation.iteration import Search, advance
from core.estimation.steps import CURVATURE, UNIT, WEIGHT
from core.models.dynamic_factor.likelihood import Evaluation, Likelihood
from core.models.dynamic_factor.normalisation import Bounds
from core.models.dynamic_factor.parameters import ERROR_AR, ERROR_VARIANCE, Parameters
from core.options import FitOptions

# EM gives way when a step gains this little, or nearly as much as the step before: it then has far to crawl.
_EM_GAIN, _EM_RATE, _EM_STEPS, _HALVINGS = 1e-3, 0.8, 30, 8
_RIDGE = 1e-12  # for directions in which the model is not identified
# In multiplications, the most for differences along every coordinate (a few seconds), and for any Hessian.
_WHOLE_HESSIAN_WORK, _HESSIAN_WORK = 5e9, 5e10
_MOST_LEVERAGE = 0.1  # a series' weight in its own fitted values


class Problem:
    """Minus the log-likelihood of the rows after the `burnt` ones, within `bounds` that the `anchors` normalise."""

    def __init__(self, whole: Likelihood, burnt: Likelihood | None, bounds: Bounds, anchors: list[int]) -> None:
        self.whole, self._burnt, self.bounds, self.anchors = whole, burnt, bounds, anchors

    def __call__(self, values: Parameters) -> Evaluation | None:
        found = self.whole(values)
        if found is None or self._burnt is None:
            return found
        if (early := self._burnt(values)) is None:
            return None
        return found._replace(value=found.value - early.value, gradient=found.gradient - early.gradient)

    def observed_information(self, values: Parameters, at: Evaluation) -> Array:
        found = self.whole.information(values, at, observed=True)
        if self._burnt is None or (early := self._burnt(values)) is None:
            return found
        return found - self._burnt.information(values, early, observed=True)


def em(problem: Problem, values: Parameters, at: Evaluation, options: FitOptions) -> tuple[Parameters, Evaluation, int]:
    """Each M step is one Newton step (Lange, 1995), which lets any parameter be fixed or bounded."""
    (lower, upper, _), gain = problem.bounds, math.inf
    for count in range(most := min(_EM_STEPS, options.max_iterations)):
        if options.out_of_time():
            return values, at, count
        vector, step = values.vector(), np.zeros(len(lower))
        free = np.where(at.gradient > 0, vector > lower, vector < upper)
        information = problem.whole.information(values, at)[np.ix_(free, free)]
        information[np.diag_indices_from(information)] *= 1 + _RIDGE
        try:
            step[free] = -linalg.cho_solve(linalg.cho_factor(information), at.gradient[free])
        except (linalg.LinAlgError, ValueError):
            return values, at, count
        for halving in range(_HALVINGS):
            trial = values.like(np.clip(vector + step / 2**halving, lower, upper))
            if (there := problem(trial)) is not None and there.value < at.value:
                break
        else:
            return values, at, count
        before, gain, values, at = gain, at.value - there.value, trial, there
        if gain < _EM_GAIN or (count > 4 and gain > _EM_RATE * before):
            return values, at, count + 1
    return values, at, most


class Climb(NewtonDescent):
    """The search from where EM ended, with EM's information as its first metric.

    The parameters are `basis` times its point, plus the fixed ones. `approximated` is whether the last Hessian was.
    """

    residuals, approximated = 0, False

    def __init__(self, problem: Problem, values: Parameters, at: Evaluation, steps: int, options: FitOptions) -> None:
        self._problem, self._shape, self.work = problem, values, problem.whole.work
        bounds, places, vector = problem.bounds, values.places(), values.vector()
        self._free = free = np.flatnonzero(bounds.free)
        information = problem.whole.information(values, at)
        self.basis = _basis(values, bounds, information.diagonal())[:, free]
        self._transposed, self._fixed = self.basis.T.tocsr(), np.where(bounds.free, 0.0, vector)
        variances = np.isin(free, [*places.own[:, ERROR_VARIANCE], *places.covariance.diagonal()])
        box = box_between(bounds.lower[free], bounds.upper[free], np.where(variances, vector[free], 1.0), 0, variances)
        metric = self._in_coordinates(information)
        box[WEIGHT] = np.maximum(metric.diagonal(), 1.0)
        super().__init__(self, box, options, guessed=False, freedom=0)
        start = spsolve(self.basis[free].tocsc(), vector[free])
        self.begin(np.where(bounds.unbounded[free], start, vector[free])).run(TOLERANCE, 0)
        units = self.search.here[UNIT]
        self.search.metric[:] = metric * units * units[:, None]
        # EM takes an error variance near zero for well known. The search's own guess does not.
        errors = np.flatnonzero(np.isin(free, places.own[:, ERROR_VARIANCE]))
        self.search.metric[errors, errors] = self.search.here[CURVATURE, errors]
        self._status["iterations"] = steps
        differenced = int(np.count_nonzero(self._clarity(at) == 0))
        self._measurable = differenced * self.work < _HESSIAN_WORK
        self._period = max(15, 2 * differenced) if self._measurable else options.max_iterations
        self._next_measurement = steps + (self._period if differenced == len(free) or not self._measurable else 0)

    def values(self, point: Array) -> Parameters:
        return self._shape.like(self._fixed + self.basis @ point)

    def drive(self, search: Search, evaluations: int) -> None:
        if (found := self._problem(self.values(search.trial))) is not None:
            search.slopes[:, 0], search.slopes[:, 1] = self._transposed @ found.gradient, found.traces[self._free]
        advance(search, math.inf if found is None else found.value)

    def settle(self) -> Optimum:
        """A tight tolerance leaves one Hessian to measure, or stands in for one that would take too long."""
        self.approach(TOLERANCE / 100)
        reached = self.optimum()
        if not self._measurable or self._options.out_of_time():
            return reached
        confirmed = self.finish()
        cut_short = self._options.out_of_time() and confirmed.iterations == reached.iterations
        return reached if cut_short else confirmed

    def _differences(self, along: Integers, shifts: Array) -> Array:
        """A large model takes from EM's information the rows of series that have little say in the hidden values."""
        values = self.values(self.point)
        clarity = np.zeros(len(shifts)) if (at := self._problem(values)) is None else self._clarity(at)
        self.approximated = bool(clarity.any())
        if at is None or not self.approximated:
            return super()._differences(along, shifts)
        scales = np.sqrt(clarity) * self.search.here[UNIT]
        hessian = self._in_coordinates(self._problem.observed_information(values, at)) * scales * scales[:, None]
        measured = along[clarity[along] == 0]
        rows = super()._differences(measured, shifts)[measured]
        hessian[measured], hessian[:, measured] = rows, rows.T
        return hessian

    def _clarity(self, at: Evaluation) -> Array:
        """For each coordinate, the share of EM's information that the data hold, or 0 where it must be measured."""
        shares = self._shape.like(np.zeros(len(at.traces)))
        if len(self._free) * self.work > _WHOLE_HESSIAN_WORK:
            traces, variances = self._shape.like(at.traces).own, self.values(self.point).own
            left = (traces * variances)[:, ERROR_VARIANCE] / np.maximum(self._problem.whole.counts, 1)
            shares.own[:] = np.where((left > 1 - _MOST_LEVERAGE) & ~self._problem.whole.quarterly, left, 0.0)[:, None]
            shares.own[:, ERROR_VARIANCE] **= 2
        return shares.vector()[self._free] * (np.diff(self._transposed.indptr) == 1)

    def _in_coordinates(self, information: Array) -> Array:
        return self._transposed @ (self._transposed @ information).T


def _basis(values: Parameters, bounds: Bounds, precisions: Array) -> sparse.csr_array:
    """The identity, except that the best measured series' loadings and means carry those of the others along.

    Moving them all in step only rescales or shifts the factors, which costs far less than moving one. With that
    direction as a coordinate of its own, the Hessian is well conditioned however many or precise the series are.
    """
    basis = sparse.eye_array(len(precisions), format="lil")
    for places in values.places().own[:, :ERROR_AR].T:
        loose = bounds.unbounded[places]
        held = values.loadings[~loose]
        moves = values.loadings[loose] @ (linalg.null_space(held) if len(held) else np.eye(held.shape[1]))
        if not moves.size or not (count := np.linalg.matrix_rank(moves, rtol=1e-6)):
            continue
        rows = places[loose]
        leaders = linalg.qr(moves.T * np.sqrt(np.abs(precisions[rows])), mode="r", pivoting=True)[1][:count]
        basis[np.ix_(rows, rows[leaders])] = moves @ np.linalg.pinv(moves[leaders])
    return basis.tocsr()
