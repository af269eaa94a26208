"""The signal's posterior mode by Newton's method, each step of which is one pass of the Gaussian smoother."""

import math
from typing import NamedTuple

import numpy as np

from core.arrays import Array, Mask
from core.errors import NumericalError
from core.laplace.densities import HALF_COUNT, POISSON
from core.laplace.observations import Observations, Pseudo, Terms
from core.laplace.smoothing import Smoothed, Smoother

# Sizes of a step, in `Observations.unit`: one that ends the search, one that may be rounding, and one safe to take.
_TOLERANCE, _ROUNDING, _SAFE = 1e-9, 1e-5, 0.05
_MOST_STEPS, _MOST_HALVINGS = 500, 60
# Newton's method takes a step for each unit that a Poisson signal is too high, so its first steps are kept this low.
_HEADROOM, _CAPPED_STEPS = 3.0, 4
# A signal is running away if it still moves this far when a step gains this little, and the gains fall only slowly.
_RUNNING, _NO_GAIN, _SLOWLY = 0.5, 1e-7, 0.1
_MOST_NUDGES = 10
_BALANCE, _MOST_ROUNDS = 1e-5, 30
_LEAST_LEVERAGE = 1e-9  # under it, the disturbance smoother leaves a variance too few digits


class NoMode(NumericalError):
    def __init__(self) -> None:
        super().__init__(
            "The signal's most likely path was not found: the model is explosive, or very far from these values. "
            "Check the fixed parameters and the initial state.",
            ("model",),
        )


class _Runaway(NoMode):
    """Under a flat prior, nothing stops the signal at these values, along so many independent `directions`."""

    def __init__(self, values: Mask, directions: int) -> None:
        super().__init__()
        self.values, self.directions = values, directions


class Mode(NamedTuple):
    """The Gaussian approximation at the mode. `terms` are those of `observations` there."""

    observations: Observations
    terms: Terms
    pseudo: Pseudo
    smoothed: Smoothed

    @property
    def log_likelihood(self) -> float:
        """Laplace's: the Gaussian one, with each pseudo-observation's density at the mode exchanged for its value's."""
        variances, pull = self.pseudo.variances, self.smoothed.pull
        exchange = self.observations.terms(self.smoothed.signal).value + 0.5 * (
            np.log(2 * math.pi * variances) + variances * pull * pull
        )
        return self.smoothed.log_likelihood + float(exchange[self.observations.seen].sum())


def find_mode(
    smooth: Smoother,
    observations: Observations,
    start: Array,
    shifts: Array | float = 0.0,
    tolerance: float = _TOLERANCE,
) -> Mode:
    """From a guess at the signal. The values see the signal plus `shifts`."""
    signal, pull, unit = np.where(observations.seen, start, 0.0), None, observations.unit
    terms, size, gain = observations.terms(signal + shifts), math.inf, math.inf
    for count in range(_MOST_STEPS):
        # EM's cautious steps choose among a heavy tail's modes, and Newton's then close in on it.
        weights = terms.weight if observations.counts or size < _SAFE else observations.em_weights(signal)
        smoothed = smooth(pseudo := observations.pseudo(signal, terms.slope, weights))
        step = smoothed.signal - signal
        sizes, gains = (size, float(np.abs(step / unit).max())), (gain, float(np.vdot(weights * step, step)))
        size, gain = sizes[1], gains[1]
        if not size < math.inf:
            break
        if (size < tolerance or sizes[0] <= size < _ROUNDING) and weights is terms.weight:
            return Mode(observations, terms, pseudo, smoothed)
        if observations.counts and size > _RUNNING and _SLOWLY * gains[0] < gain < _NO_GAIN:
            running = observations.on_edge() & (np.abs(step) > _RUNNING * _SAFE)
            raise _Runaway(running, max(round(float(smoothed.leverage[running].sum())), 1))
        if pull is None:  # the guess need not be a path that the model can take, so it has no posterior to improve on
            signal, pull = smoothed.signal, smoothed.pull
            if observations.kind == POISSON and count < _CAPPED_STEPS and size > _HEADROOM:
                cap = np.nanmax(observations.rough_signal()) + _HEADROOM - shifts
                signal, pull = np.minimum(signal, cap), None if (signal > cap).any() else pull
        else:
            change = smoothed.pull - pull
            length = 1.0 if size < _SAFE else _step_length(observations, terms, signal + shifts, step, pull, change)
            signal, pull = signal + length * step, pull + length * change
        terms = observations.terms(signal + shifts)
    raise NoMode


def _step_length(
    observations: Observations, terms: Terms, signal: Array, step: Array, pull: Array, change: Array
) -> float:
    """Halve the step until the posterior does not fall. The log prior is quadratic, with slope minus `pull`."""
    slope, bend, length = float(np.vdot(step, pull)), float(np.vdot(step, change)), 1.0
    for _ in range(_MOST_HALVINGS):
        rise = float((observations.terms(signal + length * step).value - terms.value).sum())
        if rise - length * (slope + length * bend / 2) > -_NO_GAIN * (1 + abs(rise)):
            return length
        length /= 2
    raise NoMode


def finite_mode(smooth: Smoother, observations: Observations) -> Mode:
    """From the values alone. Where the signal runs away, half a count for each direction is shared among those values.

    The result's `observations` are the same object unless that happened.
    """
    for _ in range(_MOST_NUDGES):
        try:
            return find_mode(smooth, observations, observations.rough_signal())
        except _Runaway as runaway:
            share = runaway.directions / max(int(runaway.values.sum()), 1)
            observations = observations.moved_inwards(runaway.values, HALF_COUNT * min(share, 1.0))
    raise NoMode


def balance(smooth: Smoother, observations: Observations, pseudo: Pseudo) -> Pseudo:
    """Pseudo-observations of counts at which the expected slopes, and not those at the mode, balance the prior.

    A count's posterior is skewed, so a Gaussian about its mode overstates the expected value by about exp(V / 2),
    without limit after a run of zeros. For Poisson counts it is the variational Gaussian (Opper and Archambeau, 2009).
    It improves on the filter's `pseudo`, which balance one row at a time, and returns the best balanced that it finds.
    """
    found, smoothed, shifts, least = pseudo, smooth(pseudo), None, math.inf
    for _ in range(_MOST_ROUNDS):
        if (smoothed.leverage[observations.seen] < _LEAST_LEVERAGE).any():
            smoothed = smooth(found, directly=True)
        variance = smoothed.leverage * found.variances
        wanted = observations.mean_shifts(smoothed.signal, variance)
        if shifts is not None and (excess := np.abs(wanted - shifts).max()) < least:
            pseudo, least = found, excess
            if excess < _BALANCE * (1 + np.abs(wanted).max()):
                break
        # A wide signal's variance falls steeply as its shift grows, so full steps would swing.
        shifts = wanted if shifts is None else shifts + (wanted - shifts) / (1 + variance / 4)
        try:
            _, _, found, smoothed = find_mode(smooth, observations, smoothed.signal, shifts, _BALANCE)
        except NumericalError:
            break
    return pseudo
