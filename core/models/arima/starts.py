"""Finding the highest of an ARMA likelihood's several maxima."""

import math
from collections.abc import Iterator

from core.arrays import Array
from core.estimation.descent import Optimum
from core.models.arima.profile import Profile

# Tolerances on the log-likelihood: enough to rank maxima, and enough for five digits of the coefficients.
_ROUGH, _FINE = 1e-3, 1e-8
# Starts are compared on this many rows, past which maxima keep their rank, and with no more columns for gaps.
_PILOT_ROWS, _PILOT_GAPS = 2000, 40
_PILOT_ITERATIONS = 60  # a start that needs more is creeping along a ridge
_ANGLES = (1, 2, 3, 4, 5)  # of complex roots, in sixths of pi


def maximise(profile: Profile) -> Optimum:
    """Search roughly from several starts, then finely from the best.

    For a long series, or one with many gaps, the rough searches use its last rows, with gaps filled by least squares.
    """
    first, pilot, options = profile.point(), profile, profile.options
    rows = max(_PILOT_ROWS, 10 * profile.form.orders.states)
    costly = profile.sample.used > 2 * rows or profile.sample.gaps > _PILOT_GAPS
    if costly and (ending := profile.sample.ending(rows)).columns.any():
        pilot = Profile(profile.form, ending, options)
    most = min(_PILOT_ITERATIONS, options.max_iterations)
    optima = [best := pilot.local_optimum(first, _ROUGH, most)]
    for start in _other_starts(profile, best.point) if most == _PILOT_ITERATIONS else ():
        if options.out_of_time():
            break
        found = pilot.local_optimum(start, _ROUGH, most)
        if all(abs(found.value - known.value) > 5 * _ROUGH for known in optima):
            optima.append(found)
            best = min(best, found, key=lambda optimum: optimum.value)
    if pilot is not profile:
        optima = [found._replace(value=-profile.log_likelihood(found.point)) for found in optima]
        best = min(optima, key=lambda optimum: optimum.value)
    if best.value == math.inf:
        return polish(profile, first)
    fine = polish(profile, best.point, best.iterations)
    # At the very edge of stationarity, rounding can make a better point's reflection incomputable.
    return fine if fine.value < math.inf else best._replace(converged=False)


def polish(profile: Profile, start: Array, spent: int = 0) -> Optimum:
    """The maximum nearest to a start that took `spent` iterations to reach."""
    fine = profile.local_optimum(start, _FINE, max(profile.options.max_iterations - spent, 0))
    return fine._replace(iterations=spent + fine.iterations)


def _other_starts(profile: Profile, found: Array) -> Iterator[Array]:
    """Rival maxima have an MA root by the unit circle, or AR and MA roots that nearly cancel. Start near each."""
    for ar_factor, ma_factor in ((0, 1), (2, 3)):
        ar, ma = profile.parts[ar_factor], profile.parts[ma_factor]
        p, q = ar.stop - ar.start, ma.stop - ma.start
        if not q or profile.held[ma_factor]:
            continue
        shapes: list[tuple[list[float], list[float]]] = [([], [-0.9])]
        if q > 1:
            shapes.append(([], [-1.8, 0.81]))
        if p and profile.open[ar_factor]:
            shapes = [([0.9], [-0.8]), ([-0.9], [0.8]), ([0.5], [-0.9]), ([0.93], [-0.99]), ([-0.97], [0.99])]
            if p > 1 and q > 1:
                cosines = [math.cos(math.pi * angle / 6) for angle in _ANGLES]
                shapes += [([1.9 * c / 1.9025, -0.9025], [-1.8 * c, 0.81]) for c in cosines]
        for partials, coefficients in shapes:
            start = found.copy()
            if profile.open[ar_factor]:
                start[ar] = [*map(math.atanh, partials)] + [0.0] * (p - len(partials))
            start[ma] = coefficients + [0.0] * (q - len(coefficients))
            yield start
