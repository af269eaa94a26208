"""The Laplace likelihood as the objective of a search, with its exact gradient.

At fixed pseudo-observations the gradient is the Gaussian score. But the weights move with the mode, and so does the
log determinant: by s'dm, where m is the mode and s is -leverage * tilt / 2 (Rasmussen and Williams, Gaussian Processes
for Machine Learning, section 5.5.1). That term is the change in the Gaussian score as the pseudo-observations move
along their variances times s. The score is quadratic in them, so a central difference of any length is exact.
"""

import math
from dataclasses import replace

import numpy as np

from core.arrays import Array
from core.data import Data
from core.errors import ModelError, NumericalError
from core.estimation.iteration import Search, advance
from core.laplace.mode import Mode, find_mode, finite_mode
from core.laplace.observations import Observations, Pseudo
from core.laplace.signal import Signal
from core.laplace.smoothing import Smoothed, Smoother
from core.linear.differences import Differences
from core.linear.likelihood import Likelihood
from core.symbolic.graph import is_free
from core.symbolic.program import NO_COLUMNS

_PASSES = 6  # in an evaluation from a warm start
_STEP = 1e-4  # relative, for the derivatives of closed forms by a scale or a shape
_NO_LEVERAGE = 1e-12
_RESPONSE_TOLERANCE, _MOST_RESPONSE_STEPS = 1e-9, 100


class LaplaceLikelihood(Likelihood):
    """Each mode is sought from that of the best point so far. The first `burn` rows' own likelihood is taken off."""

    def __init__(self, signal: Signal, start: Array, data: Data, burn: int) -> None:
        self._signal, self._data = signal, data
        with np.errstate(all="ignore"):
            observations = signal.observations(data, start)
        present = Pseudo(observations.values, observations.blank().variances)
        super().__init__(signal.gaussian, len(start), signal.data(data, present), 0)
        self.work *= _PASSES
        self._scale_columns = self.rows.columns(signal.program.columns)
        self._free_scales = any(map(is_free, signal.scales))
        burnt = observations.seen[:burn].any()
        self._burnt = LaplaceLikelihood(signal, start, data.rows(0, burn), 0) if burnt else None

    def anchor(self, point: Array) -> float:
        system = self.rows.system(self.layout, point)
        self._varying, self._differences = system.varying, Differences(point)
        self._smooth = Smoother(self.layout, system, self.rows)
        try:
            self._warm = finite_mode(self._smooth, self._signal.observations(self._data, point))
        except NumericalError:
            return math.inf
        self._best = value = -self._warm.log_likelihood
        self.best_point = point.copy()
        self.used, self.exact = self._warm.smoothed.used, 0
        self.diffuse = int(np.count_nonzero(self._warm.observations.seen)) - self.used
        if self._burnt:
            value -= self._burnt.anchor(point)
            self.used -= self._burnt.used if math.isfinite(value) else 0
        self.squares = float(self.used)  # the variances have no common multiple to solve for
        return value if math.isfinite(value) else math.inf

    def has_collapsed(self, scale: float) -> bool:
        """Whether the best point has a squared scale under this, and a signal that is not just following the values."""
        mode = self._warm
        small = mode.observations.seen & (mode.observations.sizes < scale)
        return self._free_scales and bool(small.any() and mode.smoothed.leverage[small].mean() < 0.5)

    def drive(self, search: Search, evaluations: int) -> None:
        advance(search, self(search.trial, search.slopes))

    def __call__(self, point: Array, slopes: Array | None) -> float:
        try:
            value = self._evaluate(point, slopes)
        except (NumericalError, ModelError):
            return math.inf
        if self._burnt and math.isfinite(value):
            value -= self._burnt(point, early := None if slopes is None else np.zeros(slopes.shape))
            if slopes is not None and early is not None:
                slopes -= early
        return value if math.isfinite(value) else math.inf

    def _evaluate(self, point: Array, slopes: Array | None) -> float:
        if (system := self._system(point)) is None:
            return math.inf
        self._smooth.system, observations = system, self._observations(point)
        try:
            mode = find_mode(self._smooth, observations, self._warm.smoothed.signal)
        except NumericalError:
            mode = find_mode(self._smooth, observations, observations.rough_signal())
        if mode.smoothed.used != self._warm.smoothed.used:
            return math.inf
        if (value := -mode.log_likelihood) < self._best:
            self._best, self._warm, self.best_point = value, mode, point.copy()
        if slopes is not None and not self._exact_slopes(mode, slopes):
            slopes[:] = self._differences.slopes(lambda place: np.array([self._value(place), 0.0]), point)
        return value

    def _value(self, point: Array) -> float:
        try:
            return self._evaluate(point, None)
        except (NumericalError, ModelError):
            return math.inf

    def _observations(self, point: Array) -> Observations:
        """Counts keep the values of the first mode, which may have been moved off their edge."""
        if not self._signal.spec.counts:
            return self._signal.observations(self._data, point)
        return replace(self._warm.observations, shape=float(self._signal.program.evaluate(point)[0][-1]))

    def _exact_slopes(self, mode: Mode, slopes: Array) -> bool:
        """False if the smoother gave no score."""
        (values, variances), smoothed, terms = mode.pseudo, mode.smoothed, mode.terms
        push = -0.5 * np.where(smoothed.leverage > _NO_LEVERAGE, smoothed.leverage, 0.0) * terms.tilt
        if not mode.observations.counts:
            push += (terms.weight - terms.curvature) * self._response(mode, push)
        above, below = (self._smooth(Pseudo(values + sign * variances * push, variances)) for sign in (1, -1))
        if any(each.score is None for each in (smoothed, above, below)):
            return False
        here, higher, lower = map(self._by_coordinates, (smoothed, above, below))
        slopes[:, 0], slopes[:, 1] = (lower - higher)[:, 0] / 2 - here.sum(axis=1), -2 * here[:, 1]
        if self._signal.spec.type in ("negative_binomial", "student_t"):
            slopes += self._by_distribution(mode, (above.signal - below.signal) / 2)
        return True

    def _by_coordinates(self, smoothed: Smoothed) -> Array:
        fixed, varying = smoothed.score  # type: ignore[misc]
        if self._varying_is_free:
            return self.layout.program.pull_back(fixed, varying, self._columns)
        return self.layout.program.pull_back(fixed, varying[:0], NO_COLUMNS)

    def _response(self, mode: Mode, push: Array) -> Array:
        """How far the mode moves when `push` is added to the log densities' slopes, by their true curvature."""
        terms, signal, response = mode.terms, mode.smoothed.signal, np.zeros(push.shape)
        weights = terms.weight
        for _ in range(_MOST_RESPONSE_STEPS):
            slope = terms.slope + push + (weights - terms.curvature) * response
            before, response = response, self._smooth(mode.observations.pseudo(signal, slope, weights)).signal - signal
            if np.abs((response - before) / mode.observations.unit).max() < _RESPONSE_TOLERANCE:
                break
        return response

    def _by_distribution(self, mode: Mode, response: Array) -> Array:
        """The slopes through the squared scales and the shape."""
        observations, smoothed, program = mode.observations, mode.smoothed, self._signal.program
        variance, seen = smoothed.leverage * mode.pseudo.variances, observations.seen

        def by(field: str) -> Array:
            """Of minus the log-likelihood, value by value."""
            at = getattr(observations, field)
            above, below = (
                replace(observations, **{field: at * (1 + step)}).terms(smoothed.signal) for step in (_STEP, -_STEP)
            )
            value, slope, _, weight, _ = (up - down for up, down in zip(above, below, strict=True))
            return np.where(seen, (0.5 * variance * weight - value - response * slope) / (2 * _STEP * at), 0.0)

        # A squared scale adds to a pseudo-observation's variance, and so does one over a dispersion.
        traces = (1 - smoothed.leverage) * mode.terms.weight
        table = np.zeros((len(seen), seen.shape[1] + 1, 2))
        table[0, -1] = by("shape").sum(), -traces.sum() / observations.shape**2 * observations.counts
        if self._free_scales:
            table[:, :-1, 0], table[:, :-1, 1] = by("sizes"), traces
        fixed = table.sum(axis=0)
        fixed[program.targets] = 0.0
        rows = len(self._scale_columns)
        return program.pull_back(fixed, np.ascontiguousarray(table[:rows, program.targets]), self._scale_columns)
