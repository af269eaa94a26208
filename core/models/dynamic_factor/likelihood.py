"""The exact likelihood, its gradient, and the information that the EM algorithm steps by.

Given the data, the hidden values are Gaussian with a sparse precision matrix, to which each row's values add one small
block: they are collapsed, as by Jungbacker and Koopman (2015). Its Cholesky factor gives the likelihood. The gradient
is the expected gradient of the joint density (Fisher's identity), for which the inverse is needed on those blocks only.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from core.arrays import Array, Mask
from core.errors import LimitError
from core.kalman.lanes import padded
from core.models.dynamic_factor import kernels
from core.models.dynamic_factor.equations import Equations, Weights, structure_of
from core.models.dynamic_factor.kernels import BEFORE, ONE, RESIDUAL, WEIGHT, Terms
from core.models.dynamic_factor.parameters import ERROR_AR, ERROR_VARIANCE, MEAN, Parameters, lyapunov, triangle
from core.models.varima.lags import companion, radius

_COMPLEX_STEP, _AR_SHIFT = 1e-30, 1e-7
_LARGEST_ENVELOPE = 50_000_000  # 400 MB, and as much again for the inverse
_LOG_TWO_PI = math.log(2 * math.pi)


class Evaluation(NamedTuple):
    """Minus the log-likelihood, its slopes as a `Search` takes them, and the hidden values' moments."""

    value: float
    gradient: Array
    traces: Array
    mean: Array
    covariance: Array


class _Residuals(NamedTuple):
    """Some terms at one point of a search. `coefficients` has padded rows."""

    terms: Terms
    coefficients: Array
    scalars: Array


class _Expected(NamedTuple):
    """For each kind of term: `kernels.sum_terms`' sums, what the hidden values' spread adds to the squared residuals,
    and the gradient of half their expected sum by the coefficients.
    """

    sums: Array
    spread: Array
    slopes: Array


class Likelihood:
    """`counts` are each series' values, and an evaluation takes about `work` multiplications."""

    def __init__(self, y: Array, quarterly: Mask, factors: int, lags: int, ar1: bool) -> None:
        self._opening, self._steps, self._equations, size = structure_of(y, quarterly, factors, lags, ar1)
        groups, rows = [self._opening, self._steps, *(each.terms for each in self._equations)], np.arange(size)
        self._first = rows.copy()
        for terms in groups:
            np.minimum.at(self._first, terms.windows, terms.windows.min(axis=1, keepdims=True))
        lengths = rows - self._first + 1
        self._origin, self._entries = np.cumsum(lengths) - 1 - rows, int(lengths.sum())
        if self._entries > _LARGEST_ENVELOPE:
            raise LimitError(
                f"A fit would hold {self._entries:,} covariances of factors and errors, and the limit is "
                f"{_LARGEST_ENVELOPE:,}. Use fewer rows, factors or quarterly series.",
                ("model",),
            )
        self.quarterly, self.counts = quarterly, np.count_nonzero(~np.isnan(y), axis=0)
        collapsing = sum(
            (len(each.kinds) + 4 * len(each.windows)) * (each.windows.shape[1] ** 2 + 30) for each in groups
        )
        self.work = 2e6 + collapsing + self._entries * (2 * self._entries / size + 100)

    def __call__(self, values: Parameters) -> Evaluation | None:
        """None at a point that is not allowed."""
        if not radius(values.ar) < 1:
            return None
        try:
            stationary = values.stationary_covariance()
            roots = [np.linalg.inv(np.linalg.cholesky(matrix)) for matrix in (stationary, values.covariance)]
        except np.linalg.LinAlgError:
            return None
        r, weights = len(values.covariance), [_weights(each, values) for each in self._equations]
        whitened = roots[0], roots[1] @ np.hstack([np.eye(r), *-values.ar])
        groups = [_whitened(terms, root, r) for terms, root in zip((self._opening, self._steps), whitened, strict=True)]
        groups += [_of_series(each, its, values) for each, its in zip(self._equations, weights, strict=True)]
        factor, mean, covariance = np.zeros(self._entries), np.zeros(len(self._first)), np.zeros(self._entries)
        for group in groups:
            kernels.add_terms(*group, self._origin, factor, mean)
        if not kernels.solve(self._first, self._origin, factor, mean):
            return None
        kernels.invert(self._first, self._origin, factor, covariance)
        expected = [self._expect(group, mean, covariance) for group in groups]

        steps, own, traces = len(self._steps.windows), np.zeros(values.own.shape), np.zeros(values.own.shape)
        value = self.counts.sum() * _LOG_TWO_PI / 2 + np.log(factor[self._origin + np.arange(len(mean))]).sum()
        value -= np.log(roots[0].diagonal()).sum() + steps * np.log(roots[1].diagonal()).sum()
        value += (
            sum(group.scalars[:, WEIGHT] @ its.sums[:, RESIDUAL] for group, its in zip(groups, expected, strict=True))
            / 2
        )
        for equations, its, group, found in zip(self._equations, weights, groups[2:], expected[2:], strict=True):
            value -= equations.counts @ np.log(group.scalars[:, WEIGHT]) / 2
            _add_own_slopes(equations, its, values, found, own, traces)
        slopes = [_reversed(found.slopes, r) for found in expected[:2]]
        gradient = Parameters(own, *_var_slopes(values, stationary, roots, whitened, slopes, steps)).vector()
        rough = Parameters(traces, 0 * values.ar, np.diag(steps / values.covariance.diagonal())).vector()
        return Evaluation(float(value), gradient, rough, mean, covariance) if np.isfinite(value) else None

    def information(self, values: Parameters, at: Evaluation, observed: bool = False) -> Array:
        """What the data would say of the parameters if the hidden values were seen too.

        They would then be known only up to a shift and a rotation, so that much is taken off, as in parameter-expanded
        EM (Liu, Rubin and Wu, 1998). Plain EM takes about as many steps as there are series to rescale a factor.

        `observed` brings each series' own block near the Hessian's, though it may then be indefinite: the factors'
        spread tells nothing of a loading, and the rows of an error's AR coefficient are differenced.
        """
        r, places, steps = len(values.covariance), values.places(), len(self._steps.windows)
        whole = np.zeros((len(at.gradient),) * 2)
        known = at._replace(covariance=np.zeros(self._entries)) if observed else at
        for equations in self._equations:
            rows = places.own[equations.series]
            blocks = _own_information(equations, values, self._moments(equations.terms, known))
            np.add.at(whole, (rows[:, :, None], rows[:, None, :]), blocks)
        if observed:
            rows, coefficients = places.own, places.own[:, [ERROR_AR]]
            below, above = (self._own_slopes(values, sign * _AR_SHIFT, at) for sign in (-1, 1))
            whole[rows, coefficients] = whole[coefficients, rows] = (above - below) / (2 * _AR_SHIFT)
        precision = np.linalg.inv(values.covariance)
        past = _reversed(_reversed(self._moments(self._steps, at)[0, : -r - 1, : -r - 1], r).T, r)
        by_equation = places.ar.swapaxes(0, 1).ravel()
        whole[np.ix_(by_equation, by_equation)] = np.kron(precision, past)
        entries = places.covariance.ravel()
        np.add.at(whole, np.ix_(entries, entries), steps / 2 * np.kron(precision, precision))

        shifts, persistence = np.zeros((len(whole), r)), np.eye(r) - values.ar.sum(axis=0)
        shifts[places.own[:, MEAN]] = values.loadings
        moves = np.hstack([shifts, values.rotations()])
        felt = whole @ moves
        inner = moves.T @ felt
        inner[:r, :r] += steps * persistence.T @ precision @ persistence
        inner[:r, :r] += np.linalg.inv(values.stationary_covariance()[:r, :r])
        return whole - felt @ np.linalg.solve(inner, felt.T)

    def _own_slopes(self, values: Parameters, shift: float, at: Evaluation) -> Array:
        """With every error's AR coefficient shifted, and the hidden values' moments held. No series affects another."""
        values, slopes = values._replace(own=values.own.copy()), np.zeros(values.own.shape)
        values.own[:, ERROR_AR] += shift
        for equations in self._equations:
            weights = _weights(equations, values)
            found = self._expect(_of_series(equations, weights, values), at.mean, at.covariance)
            _add_own_slopes(equations, weights, values, found, slopes, np.zeros(slopes.shape))
        return slopes

    def _expect(self, group: _Residuals, mean: Array, covariance: Array) -> _Expected:
        width, kinds = group.terms.windows.shape[1], len(group.scalars)
        rows, columns = triangle(width)
        packed, crossed, sums = (
            np.zeros((kinds, padded(len(rows)))),
            np.zeros((kinds, padded(width))),
            np.zeros((kinds, 3)),
        )
        kernels.sum_terms(*group, self._origin, covariance, mean, packed, crossed, sums)
        spreads, coefficients = np.empty((kinds, width, width)), group.coefficients[:, :width]
        spreads[:, rows, columns] = spreads[:, columns, rows] = packed[:, : len(rows)]
        pulled = np.einsum("kij,kj->ki", spreads, coefficients)
        return _Expected(sums, np.einsum("ki,ki->k", pulled, coefficients), pulled - crossed[:, :width])

    def _moments(self, terms: Terms, at: Evaluation) -> Array:
        """For each kind, the sum of E z z', where z is a window and then a 1."""
        one, other = terms.windows[:, :, None], terms.windows[:, None, :]
        means = np.column_stack([at.mean[terms.windows], np.ones(len(terms.windows))])
        products = means[:, :, None] * means[:, None, :]
        products[:, :-1, :-1] += at.covariance[self._origin[np.maximum(one, other)] + np.minimum(one, other)]
        members = sparse.csr_array((np.ones(len(terms.kinds)), terms.kinds, terms.starts))
        return (members.T @ products.reshape(len(products), -1)).reshape(-1, *products.shape[1:])


def _reversed(matrix: Array, factors: int) -> Array:
    """With the blocks of columns in the opposite order: windows run forwards in time, and lags backwards."""
    return matrix.reshape(len(matrix), -1, factors)[:, ::-1].reshape(matrix.shape)


def _residuals(terms: Terms, coefficients: Array, scalars: Array) -> _Residuals:
    wide = np.zeros((len(coefficients), padded(coefficients.shape[1])))
    wide[:, : coefficients.shape[1]] = coefficients
    return _Residuals(terms, wide, scalars)


def _whitened(terms: Terms, coefficients: Array, factors: int) -> _Residuals:
    scalars = np.zeros((len(coefficients), 3))
    scalars[:, WEIGHT] = 1.0
    return _residuals(terms, _reversed(coefficients, factors), scalars)


def _weights(equations: Equations, values: Parameters) -> Weights:
    return equations.weigh(values.own[equations.series, ERROR_AR] + 1j * _COMPLEX_STEP, equations.gaps)


def _of_series(equations: Equations, weights: Weights, values: Parameters) -> _Residuals:
    own, (lags, errors, decay, mean, variance) = values.own[equations.series], (part.real for part in weights)
    coefficients = np.hstack([(lags[:, :, None] * own[:, None, :MEAN]).reshape(len(own), -1), errors])
    scalars = np.column_stack([decay, mean * own[:, MEAN], 1 / (variance * own[:, ERROR_VARIANCE])])
    return _residuals(equations.terms, coefficients, scalars)


def _add_own_slopes(
    equations: Equations, weights: Weights, values: Parameters, found: _Expected, gradient: Array, traces: Array
) -> None:
    own, r, rows = values.own[equations.series], len(values.covariance), weights.lags.shape[1]
    weight, slopes = 1 / (weights.variance.real * own[:, ERROR_VARIANCE]), np.empty(own.shape)
    by_factor, by_error = found.slopes[:, : rows * r].reshape(len(own), rows, r), found.slopes[:, rows * r :]
    trace = equations.counts - weight * found.spread
    by_log_variance = (trace - weight * found.sums[:, RESIDUAL]) / 2
    by_form = (
        np.einsum("kl,klj,kj->k", weights.lags.imag, by_factor, own[:, :MEAN])
        + np.einsum("ke,ke->k", weights.errors.imag, by_error)
        - weights.decay.imag * found.sums[:, BEFORE]
        - weights.mean.imag * own[:, MEAN] * found.sums[:, ONE]
    )
    slopes[:, :MEAN] = weight[:, None] * np.einsum("kl,klj->kj", weights.lags.real, by_factor)
    slopes[:, MEAN] = -weight * weights.mean.real * found.sums[:, ONE]
    slopes[:, ERROR_AR] = (
        weight * by_form + by_log_variance * weights.variance.imag / weights.variance.real
    ) / _COMPLEX_STEP
    slopes[:, ERROR_VARIANCE] = by_log_variance / own[:, ERROR_VARIANCE]
    np.add.at(gradient, equations.series, slopes)
    np.add.at(traces[:, ERROR_VARIANCE], equations.series, trace / own[:, ERROR_VARIANCE])


def _var_slopes(
    values: Parameters,
    stationary: Array,
    roots: list[Array],
    whitened: tuple[Array, Array],
    slopes: list[Array],
    steps: int,
) -> tuple[Array, Array]:
    """The gradient by `ar` and by the covariance's triangle. The lists are for the opening rows, and then the steps."""
    r, transition = len(values.covariance), companion(values.ar)
    by_stationary, by_covariance = (
        root.T @ (count * np.eye(len(root)) - slope @ coefficients.T) @ root / 2
        for root, coefficients, slope, count in zip(roots, whitened, slopes, (1, steps), strict=True)
    )
    adjoint = lyapunov(transition.T, by_stationary)
    by_ar = 2 * adjoint[:r] @ transition @ stationary - roots[1].T @ slopes[1][:, r:]
    return by_ar.reshape(r, -1, r).swapaxes(0, 1), (by_covariance + adjoint[:r, :r]) * (2 - np.eye(r))


def _own_information(equations: Equations, values: Parameters, moments: Array) -> Array:
    """A block for each kind of term, over its series' own parameters."""
    own, weights, r = values.own[equations.series], _weights(equations, values), len(values.covariance)
    lags, blocks = weights.lags.real, np.zeros((len(own), r + 3, r + 3))
    regressors = np.zeros((len(own), moments.shape[1], r + 1))
    regressors[:, : lags.shape[1] * r, :r] = (lags[:, :, None, None] * np.eye(r)).reshape(len(own), -1, r)
    regressors[:, -1, r] = weights.mean.real
    variances = weights.variance.real * own[:, ERROR_VARIANCE]
    blocks[:, : r + 1, : r + 1] = regressors.swapaxes(1, 2) @ moments @ regressors / variances[:, None, None]
    blocks[:, ERROR_AR, ERROR_AR] = equations.counts / (1 - own[:, ERROR_AR] ** 2)
    blocks[:, ERROR_VARIANCE, ERROR_VARIANCE] = equations.counts / (2 * own[:, ERROR_VARIANCE] ** 2)
    return blocks
