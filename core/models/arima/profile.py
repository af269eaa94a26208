"""The likelihood as a function of the ARMA coefficients alone: its maximum, and the estimates there."""

import itertools
import math

import numpy as np

from core.arrays import Array, Mask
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

_LARGEST_CODE = 8.0  # atanh of a partial autocorrelation: 2e-7 short of 1
_LARGEST_START = 1e9  # an AR start's variance, over that of its innovations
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

    def __init__(self, form: Form, sample: Differenced) -> None:
        self.form, self.sample = form, sample
        ends = [0, *itertools.accumulate(form.orders.sizes)]
        self.parts = [slice(first, last) for first, last in itertools.pairwise(ends)]
        slots = list(form.arma.values())
        self.lower, self.upper = np.array([slot.lower for slot in slots]), np.array([slot.upper for slot in slots])
        self.open = [all(slot.unbounded for slot in slots[part]) for part in self.parts]
        self.held = [all(slot.fixed for slot in slots[part]) for part in self.parts]
        for factor in (0, 2):
            if self.open[factor]:
                self.lower[self.parts[factor]], self.upper[self.parts[factor]] = -_LARGEST_CODE, _LARGEST_CODE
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
        self.box = box_between(self.lower, self.upper, _WIDTH, self.residuals)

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
                x[part] = np.minimum(np.maximum(np.arctanh(partials), -_LARGEST_CODE), _LARGEST_CODE)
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

    def local_optimum(
        self, x: Array, options: FitOptions, tolerance: float, most: int, incumbent: Optimum | None = None
    ) -> Optimum:
        """The one nearest to x, to within about `tolerance` of log-likelihood, in at most `most` iterations."""
        iterations, converged = 0, False
        tolerance *= max(1, self.sample.used / 1000)  # as the value's rounding error grows
        for barrier in _BARRIERS if self.guarded else (0.0,):
            self.tuning[2], descent = barrier, None
            while descent is None or (descent.paused and iterations < most and not descent.spent()):
                # Far inside the circle a root drifts off to zero, so the search goes on from its mirror image.
                if descent is None or self._has_root_within(descent.point, 0.9):
                    descent = Descent(self, self.box, x, options, None if self.guarded else incumbent)
                before = descent.iterations
                iterations += descent.run(tolerance, before + min(_SPELL, most - iterations)).iterations - before
                x = self._invertible(descent.point)
            # Under the weaker barriers, an optimum on the unit circle is nearer than differences can resolve.
            converged = descent.converged or (converged and not descent.paused)
        self.tuning[2] = 0.0
        return Optimum(x, -self.log_likelihood(x), converged, iterations)

    def _has_root_within(self, x: Array, radius: float) -> bool:
        return any(self.open[factor] and not roots_beyond(-x[self.parts[factor]], radius) for factor in (1, 3))

    def _invertible(self, x: Array) -> Array:
        """The point with the roots of its free MA factors reflected to outside the unit circle."""
        x = x.copy()
        for factor in (1, 3):
            ma = x[self.parts[factor]]
            if self.open[factor] and len(ma) and kernels.to_partials(-ma) == math.inf:
                ma[:] = 1 / ma if len(ma) == 1 else -reflected(-ma)
        return x

    def near_circle(self, x: Array, radius: float) -> list[bool]:
        """For each factor, whether it has a root within `radius` of zero."""
        coefficients = self.coefficients(x)
        return [
            part.start < part.stop and not roots_beyond(coefficients[part] * (-1.0 if factor % 2 else 1.0), radius)
            for factor, part in enumerate(self.parts)
        ]

    def _estimates(self, x: Array) -> tuple[float, Array]:
        """The log-likelihood at x, and there the ARMA coefficients, the free regression ones and the variance."""
        sample, log_likelihood = self.sample, self.log_likelihood(x)
        R = self.R[sample.gaps :, sample.gaps :]
        regression = np.empty(len(sample.keys))
        if sample.keys:
            correction = np.linalg.solve(R[:-1, :-1], R[:-1, -1])
            regression[:] = np.linalg.solve(sample.factor, sample.projection + sample.scale * correction)
        spread = float(R[-1, -1]) * sample.scale
        variance = min(max(spread * spread / sample.used, self.form.variance.lower), self.form.variance.upper)
        return log_likelihood, np.concatenate([self.coefficients(x), regression, [variance]])

    def parameters(self, x: Array, options: FitOptions) -> dict[str, Parameter]:
        keys = [*self.form.arma, *self.sample.keys, "variance"]
        values = self._estimates(x)[1]
        at_bound = np.zeros(len(keys), dtype=bool)
        at_bound[: len(x)] = (x <= self.lower) | (x >= self.upper)
        for factor, near in enumerate(self.near_circle(x, _ON_THE_CIRCLE)):
            at_bound[self.parts[factor]] |= near and factor % 2 == 1
        at_bound[-1] = values[-1] in (self.form.variance.lower, self.form.variance.upper)
        errors = self._standard_errors(x, at_bound, options) if options.standard_errors else np.full(len(keys), np.nan)
        found = {
            key: Parameter(float(value), float(error) if error > 0 and not edge else None, False, bool(edge))
            for key, value, error, edge in zip(keys, values, errors, at_bound, strict=True)
        }
        return {key: Parameter(slot.lower) if slot.fixed else found[key] for key, slot in self.form.slots.items()}

    def _standard_errors(self, x: Array, at_bound: Mask, options: FitOptions) -> Array:
        """From the observed information. That of the profile gives the ARMA block of its inverse; a concentrated
        parameter has its variance with x held, plus what it inherits by moving with x.
        """
        sample = self.sample
        centre, values = self._estimates(x)
        held = np.zeros(len(values))
        if sample.keys:
            whitened = self.R[sample.gaps : -1, sample.gaps : -1] @ sample.factor
            held[len(x) : -1] = math.sqrt(values[-1]) * np.hypot.reduce(np.linalg.inv(whitened), axis=1, initial=0.0)
        held[-1] = values[-1] * math.sqrt(2 / sample.used)
        moving, errors = np.flatnonzero(~at_bound[: len(x)]), np.full(len(values), np.nan)
        for h in (2e-4, 2e-5):  # the smaller step serves close to the edge of the stationary region
            steps = h * np.eye(len(x))[moving]
            ahead, behind = ([self._estimates(x + sign * step) for step in steps] for sign in (1, -1))
            bends = [2 * centre - one[0] - other[0] for one, other in zip(ahead, behind, strict=True)]
            information = np.diag(bends)
            for i, j in itertools.combinations(range(len(moving)), 2):
                if options.out_of_time():
                    return errors
                both = steps[i] + steps[j]
                bend = 2 * centre - self.log_likelihood(x + both) - self.log_likelihood(x - both)
                information[i, j] = information[j, i] = (bend - bends[i] - bends[j]) / 2
            if np.isfinite(information).all():
                slopes = np.zeros((len(values), len(x)))
                slopes.T[moving] = np.reshape(
                    [(a[1] - b[1]) / (2 * h) for a, b in zip(ahead, behind, strict=True)], (-1, len(values))
                )
                errors = np.hypot(held, decompose(information / h**2, moving, np.ones(len(x))).standard_errors(slopes))
                if not np.isnan(errors).any():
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
