"""The likelihood as a function of the ARMA coefficients alone: its maximum, and the estimates there."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from core.arrays import Array, Mask
from core.errors import ModelError
from core.models.arima import kernels
from core.models.arima.differenced import Differenced
from core.models.arima.form import FACTORS, Form
from core.models.arima.polynomials import reflected, roots_beyond, stable_within
from core.options import FitOptions
from core.results import Parameter

_LARGEST_CODE = 8.0  # atanh of a partial autocorrelation: 2e-7 short of 1
_LARGEST_START = 1e9  # an AR start's variance, over that of its innovations
_BARRIERS = (1e-2, 1e-4, 1e-6)
_WORK_BETWEEN_CHECKS = 3e7  # multiplications between looks at the clock
_ON_THE_CIRCLE = 1 + 1e-4


class Optimum(NamedTuple):
    x: Array
    log_likelihood: float
    iterations: int
    converged: bool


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
        self.layout = np.array(
            [*form.orders.sizes, form.orders.period, self.open[0], self.open[2], *guarded, sample.gaps, sample.skip]
        )
        self.tuning = np.array(
            [bound / sample.scale / sample.scale for bound in (form.variance.lower, form.variance.upper)] + [0.0]
        )
        self.errors, self.R = np.empty_like(sample.columns), np.zeros((len(sample.columns),) * 2)
        self.offset = sample.used * (math.log(2 * math.pi) / 2 + math.log(sample.scale)) + sample.log_volume

    def log_likelihood(self, x: Array) -> float:
        return -kernels.objective(x, self.layout, self.tuning, self.sample.columns, self.errors, self.R) - self.offset

    def coefficients(self, x: Array) -> Array:
        coefficients = np.empty(len(x))
        kernels.decode(x, self.layout, coefficients)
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

    def climb(self, start: Array, options: FitOptions, tolerance: float, most: int) -> Optimum:
        """The nearest maximum, to within about `tolerance` of log-likelihood, in at most `most` iterations."""
        x, iterations, statuses = start.copy(), 0, []
        for barrier in _BARRIERS if self.guarded else (0.0,):
            self.tuning[2] = barrier
            taken, status = self._descend(x, options, tolerance * max(1, self.sample.used / 1000), most - iterations)
            iterations += taken
            statuses.append(status)
        self.tuning[2] = 0.0
        # Under the weaker barriers, an optimum on the unit circle is nearer than differences can resolve.
        converged = kernels.CONVERGED in statuses and statuses[-1] != kernels.RUNNING
        return Optimum(x, self.log_likelihood(x), iterations, converged)

    def _descend(self, x: Array, options: FitOptions, tolerance: float, most: int) -> tuple[int, int]:
        """Run the kernel in spells, between which the clock is read and MA roots are reflected."""
        columns, B = self.sample.columns, np.zeros((len(x), len(x)))
        problem = self.lower, self.upper, self.layout, self.tuning, columns, self.errors, self.R
        work = columns.size * (self.form.orders.states + len(columns)) * (len(x) + 2)
        at_once, iterations = int(min(max(_WORK_BETWEEN_CHECKS // work, 1), 30)), 0
        while not (len(x) and options.out_of_time()):
            allowed = min(at_once, most - iterations)
            _, taken, status = kernels.descend(x, *problem, B, tolerance, allowed)
            iterations += taken
            if self._reflect(x):
                B[:] = 0.0
            if status != kernels.RUNNING or not allowed:
                return iterations, status
        return iterations, kernels.RUNNING

    def _reflect(self, x: Array) -> bool:
        """Make the free MA factors invertible; says whether a root moved by much."""
        moved = False
        for factor in (1, 3):
            ma = x[self.parts[factor]]
            if self.open[factor] and len(ma) and kernels.to_partials(-ma) == math.inf:
                moved |= not roots_beyond(-ma, 0.9)
                ma[:] = 1 / ma if len(ma) == 1 else -reflected(-ma)
        return moved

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
        moving = np.flatnonzero(~at_bound[: len(x)])
        for h in (2e-4, 2e-5):  # the smaller step serves close to the edge of the stationary region
            steps = h * np.eye(len(x))[moving]
            ahead, behind = ([self._estimates(x + sign * step) for step in steps] for sign in (1, -1))
            bends = [2 * centre - one[0] - other[0] for one, other in zip(ahead, behind, strict=True)]
            information = np.diag(bends)
            for i, j in itertools.combinations(range(len(moving)), 2):
                if options.out_of_time():
                    return np.full(len(values), np.nan)
                both = steps[i] + steps[j]
                bend = 2 * centre - self.log_likelihood(x + both) - self.log_likelihood(x - both)
                information[i, j] = information[j, i] = (bend - bends[i] - bends[j]) / 2
            if np.isfinite(information).all() and (not len(moving) or np.linalg.eigvalsh(information)[0] > 0):
                slopes = np.array([(one[1] - other[1]) / 2 for one, other in zip(ahead, behind, strict=True)])
                inherited = np.linalg.solve(np.linalg.cholesky(information), slopes.reshape(-1, len(values)))
                return np.hypot.reduce(np.vstack([held, inherited]), axis=0)
        return np.full(len(values), np.nan)


def _unstable(name: str) -> ModelError:
    if name.endswith("ma"):
        return ModelError(f"No invertible {name} polynomial fits its fixed values and bounds.", ("model", name))
    return ModelError(
        f"No stationary {name} polynomial fits its fixed values and bounds: every root must lie outside the unit "
        "circle. For a unit root, use a difference.",
        ("model", name),
    )
