"""The likelihood as a function of the ARMA coefficients alone: its maximum, and the estimates there."""

import itertools
import math

import numpy as np
from scipy.linalg.lapack import dtrtri, dtrtrs

from core.arrays import Array, Integers
from core.errors import ModelError
from core.estimation.descent import Descent, Optimum, box_between
from core.estimation.information import decompose
from core.estimation.iteration import Search
from core.models.arima import kernels
from core.models.arima.differenced import Differenced
from core.models.arima.form import FACTORS, Form
from core.models.arima.polynomials import reflected, roots_beyond, stable_within
from core.options import FitOptions
from core.results import Parameter

# The largest atanh of a partial autocorrelation: 2e-7 short of 1, or 7e-4, at which three of them leave seven digits.
EDGE, CAUTIOUS_EDGE = 8.0, 4.0
_LARGEST_START = 1e9  # an AR start's variance, over that of its innovations: well within the kernel's limit
_BARRIERS = (1e-2, 1e-4, 1e-6)  # weights of the log barrier; the last costs about the search's tolerance
_ON_THE_CIRCLE = 1 + 1e-4  # nearer than the differences for a standard error reach
_WIDTH = 0.5  # a quarter of a coefficient's range: longer steps jump between maxima
_SPELL = 30  # iterations between looks at the MA roots


class Profile:
    """One model's likelihood on one sample, with the variance and regression concentrated out.

    An AR factor that is wholly free is searched through its partial autocorrelations, so it stays stationary.
    A free MA factor may cross the unit circle and is reflected back, which leaves the likelihood as it is: an
    optimum on the circle is then an ordinary one. Factors with fixed or bounded slots are searched as they stand.
    """

    def __init__(self, form: Form, sample: Differenced, options: FitOptions, edge: float = EDGE) -> None:
        self.form, self.sample = form, sample
        ends = [0, *itertools.accumulate(form.orders.sizes)]
        self.parts = [slice(first, last) for first, last in itertools.pairwise(ends)]
        slots = list(form.arma.values())
        self.lower, self.upper = np.array([slot.lower for slot in slots]), np.array([slot.upper for slot in slots])
        self.open = [all(slot.unbounded for slot in slots[part]) for part in self.parts]
        self.held = [all(slot.fixed for slot in slots[part]) for part in self.parts]
        for factor in (0, 2):
            if self.open[factor]:
                self.lower[self.parts[factor]], self.upper[self.parts[factor]] = -edge, edge
        if form.variance.lower > 0 or form.variance.upper < math.inf:  # reflecting roots would change the variance
            self.open[1] = self.open[3] = False
        guarded = [not (self.open[factor] or self.held[factor]) for factor in (1, 3)]
        self.guarded = any(guarded)
        self.structure = np.array(
            [*form.orders.sizes, form.orders.period, self.open[0], self.open[2], *guarded, sample.gaps, sample.skip]
        )
        constant = sample.used * (math.log(2 * math.pi) / 2 + math.log(sample.scale)) + sample.log_volume
        variances = (bound / sample.scale / sample.scale for bound in (form.variance.lower, form.variance.upper))
        self.tuning = np.array([*variances, 0.0, constant])
        self.R = np.zeros((len(sample.columns),) * 2)
        self._arguments = self.structure, self.tuning, sample.columns, np.empty_like(sample.columns), self.R
        self.residuals = sample.columns.shape[1] - sample.skip
        self.work = float(sample.columns.size * (form.orders.states + len(sample.columns)))
        self.options = options
        self._descent = Descent(self, box_between(self.lower, self.upper, _WIDTH, self.residuals), options)

    def drive(self, search: Search, evaluations: int) -> None:
        kernels.drive(search, evaluations, *self._arguments)

    def log_likelihood(self, x: Array) -> float:
        return -kernels.objective(x, *self._arguments)[0]

    def coefficients(self, x: Array) -> Array:
        coefficients = np.empty(len(x))
        kernels.decode(x, self.structure, coefficients)
        return coefficients

    def point(self, coefficients: Array | None = None) -> Array:
        """The point for these coefficients (by default the user's starts, or zeros), moved if need be to where the
        model is stationary and invertible.
        """
        x = np.array([slot.start or 0.0 for slot in self.form.arma.values()] if coefficients is None else coefficients)
        for factor, part in enumerate(self.parts):
            if not self.open[factor]:
                x[part] = self._allowed(factor, np.clip(x[part], self.lower[part], self.upper[part]))
            elif factor % 2 == 0 and part.start < part.stop:
                partials = x[part].copy()
                while kernels.to_partials(partials) > _LARGEST_START:
                    x[part] *= 0.9 ** np.arange(1, len(partials) + 1)
                    partials = x[part].copy()
                x[part] = np.arctanh(partials).clip(-EDGE, EDGE)
        return x

    def _allowed(self, factor: int, coefficients: Array) -> Array:
        if factor % 2 and self.held[factor]:
            return coefficients
        sign, part = -1.0 if factor % 2 else 1.0, self.parts[factor]
        stable = stable_within(
            sign * coefficients, *np.sort([sign * self.lower[part], sign * self.upper[part]], axis=0)
        )
        if stable is None:
            raise _unstable(FACTORS[factor])
        return sign * stable

    def local_optimum(self, x: Array, tolerance: float, most: int) -> Optimum:
        """The one nearest to x, to within about `tolerance` of log-likelihood, in at most `most` iterations."""
        iterations, converged, descent = 0, False, self._descent
        tolerance *= max(1, self.sample.used / 1000)  # as the value's rounding error grows
        for barrier in _BARRIERS if self.guarded else (0.0,):
            self.tuning[2], spent = barrier, iterations
            descent.begin(x)
            while True:
                iterations = spent + descent.run(tolerance, min(descent.iterations + _SPELL, most - spent)).iterations
                x = self._invertible(descent.point)
                if not descent.paused or iterations >= most or descent.spent():
                    break
                # A root well inside the circle would drift off to zero, so the search goes on from its mirror image.
                if any(self.open[ma] and self.has_root_within(descent.point, ma, 0.9) for ma in (1, 3)):
                    spent = iterations
                    descent.begin(x)
            # Under the weaker barriers, an optimum on the unit circle is nearer than differences can resolve.
            converged = descent.converged or (converged and not descent.paused)
        self.tuning[2] = 0.0
        return Optimum(x, -self.log_likelihood(x), converged, iterations)

    def has_root_within(self, x: Array, factor: int, radius: float) -> bool:
        part = self.parts[factor]
        return part.start < part.stop and not roots_beyond(self.coefficients(x)[part] * (-1) ** factor, radius)

    def _invertible(self, x: Array) -> Array:
        """The point with the roots of its free MA factors reflected to outside the unit circle."""
        x = x.copy()
        for factor in (1, 3):
            ma = x[self.parts[factor]]
            if self.open[factor] and sum(map(abs, ma.tolist())) >= 1 and kernels.to_partials(-ma) == math.inf:
                ma[:] = 1 / ma if len(ma) == 1 else -reflected(-ma)
        return x

    def _estimates(self, x: Array) -> list[float]:
        """The ARMA coefficients, free regression coefficients and variance at a point, and then its log-likelihood."""
        sample, bounds, height, regression = self.sample, self.form.variance, self.log_likelihood(x), []
        if sample.keys:
            correction = dtrtrs(self.R[sample.gaps : -1, sample.gaps : -1], self.R[sample.gaps : -1, -1])[0]
            regression = dtrtrs(sample.factor, sample.projection + sample.scale * correction)[0].tolist()
        variance = min(max(float((self.R[-1, -1] * sample.scale) ** 2 / sample.used), bounds.lower), bounds.upper)
        return [*self.coefficients(x).tolist(), *regression, variance, height]

    def parameters(self, x: Array, with_errors: bool) -> dict[str, Parameter]:
        keys, (*values, height) = [*self.form.arma, *self.sample.keys, "variance"], self._estimates(x)
        at_bound = ((x <= self.lower) | (x >= self.upper)).tolist()
        for factor in (1, 3):
            if self.has_root_within(x, factor, _ON_THE_CIRCLE):
                at_bound[self.parts[factor]] = [True] * self.form.orders.sizes[factor]
        moving = np.array([i for i, edge in enumerate(at_bound) if not edge], np.int64)
        at_bound += [False] * len(self.sample.keys) + [
            values[-1] in (self.form.variance.lower, self.form.variance.upper)
        ]
        errors = self._standard_errors(x, height, values[-1], moving).tolist() if with_errors else [0.0] * len(keys)
        found = {
            key: Parameter(value, error if error > 0 and not edge else None, False, edge)
            for key, value, error, edge in zip(keys, values, errors, at_bound, strict=True)
        }
        return {key: Parameter(slot.lower) if slot.fixed else found[key] for key, slot in self.form.slots.items()}

    def _standard_errors(self, x: Array, centre: float, variance: float, moving: Integers) -> Array:
        """From the observed information. That of the profile gives the ARMA block of its inverse; a concentrated
        parameter has its variance with x held, plus what it inherits by moving with x. `R` must be that at x.
        """
        sample, count, held = self.sample, len(moving), np.zeros(len(x) + len(self.sample.keys) + 1)
        if sample.keys:
            whitened = self.R[sample.gaps : -1, sample.gaps : -1] @ sample.factor
            held[len(x) : -1] = [math.sqrt(variance) * math.hypot(*row) for row in dtrtri(whitened)[0].tolist()]
        held[-1] = variance * math.sqrt(2 / sample.used)
        errors, jacobian, hessian = held * np.nan, np.zeros((len(held), len(x))), np.empty((count, count))
        for h in (2e-4, 2e-5):  # near the fourth root of rounding, and less for the edge of the stationary region
            steps = h * np.eye(len(x))[moving]
            for i, step in enumerate(steps):
                (*above, high), (*below, low) = self._estimates(x + step), self._estimates(x - step)
                hessian[i, i], jacobian[:, moving[i]] = 2 * centre - high - low, np.subtract(above, below) / (2 * h)
            for i, j in itertools.combinations(range(count), 2):
                if self.options.out_of_time():
                    return errors
                both = steps[i] + steps[j]
                bend = 2 * centre - self.log_likelihood(x + both) - self.log_likelihood(x - both)
                hessian[i, j] = hessian[j, i] = (bend - hessian[i, i] - hessian[j, j]) / 2
            if np.isfinite(hessian).all():
                errors = np.hypot(held, decompose(hessian / h**2, moving, np.ones(len(x))).standard_errors(jacobian))
            if not math.isnan(sum(errors.tolist())):
                break
        return errors


def _unstable(name: str) -> ModelError:
    if name.endswith("ma"):
        return ModelError(f"No invertible {name} polynomial fits its fixed values and bounds.", ("model", name))
    return ModelError(
        f"No stationary {name} polynomial fits its fixed values and bounds: every root must lie outside the unit "
        "circle. For a unit root, use a difference.",
        ("model", name),
    )
