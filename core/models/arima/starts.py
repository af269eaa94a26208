"""Finding the highest of an ARMA likelihood's several maxima."""

import math
from collections.abc import Iterator

import numpy as np

from core.arrays import Array
from core.models.arima.profile import Optimum, Profile
from core.options import FitOptions

_ROUGH, _FINE = 1e-3, 1e-8
_SCOUTED_ROWS, _SCOUTED_GAPS = 2000, 40
_SCOUTING_ITERATIONS = 60
_ANGLES = (1, 2, 3, 4, 5)  # in sixths of pi


def maximise(profile: Profile, options: FitOptions) -> Optimum:
    """Climb roughly from several starts, then finely from the best.

    A long series, or one with many gaps, is scouted on its last rows, with the gaps filled by least squares.
    """
    first = profile.point()
    rows = max(_SCOUTED_ROWS, 10 * profile.form.orders.states)
    scout = profile
    costly = profile.sample.used > 2 * rows or profile.sample.gaps > _SCOUTED_GAPS
    if costly and (ending := profile.sample.ending(rows)).columns.any():
        scout = Profile(profile.form, ending)
    most = min(_SCOUTING_ITERATIONS, options.max_iterations)
    summits = [scout.climb(first, options, _ROUGH, most)]
    for start in _other_starts(profile, first, summits[0].x) if most == _SCOUTING_ITERATIONS else ():
        if options.out_of_time():
            break
        summit = scout.climb(start, options, _ROUGH, most)
        if all(abs(summit.log_likelihood - known.log_likelihood) > 5 * _ROUGH for known in summits):
            summits.append(summit)
    if scout is not profile:
        summits = [summit._replace(log_likelihood=profile.log_likelihood(summit.x)) for summit in summits]
    best = max(summits, key=lambda summit: summit.log_likelihood)
    if best.log_likelihood == -math.inf:
        return polish(profile, first, options)
    fine = polish(profile, best.x, options, best.iterations)
    # At the very edge of stationarity, rounding can make a better point's reflection incomputable.
    return fine if fine.log_likelihood > -math.inf else best._replace(converged=False)


def polish(profile: Profile, start: Array, options: FitOptions, spent: int = 0) -> Optimum:
    """The maximum nearest to a start that took `spent` iterations to reach."""
    fine = profile.climb(start, options, _FINE, max(options.max_iterations - spent, 0))
    return fine._replace(iterations=spent + fine.iterations)


def _other_starts(profile: Profile, first: Array, summit: Array) -> Iterator[Array]:
    """Rival maxima have an MA root by the unit circle, or AR and MA roots that nearly cancel. Start near each."""
    for ar_factor, ma_factor in ((0, 1), (2, 3)):
        ar, ma = profile.parts[ar_factor], profile.parts[ma_factor]
        p, q = ar.stop - ar.start, ma.stop - ma.start
        if not q or profile.held[ma_factor]:
            continue
        shapes: list[tuple[list[float], list[float]]] = [([], [-0.9])]
        if p and profile.open[ar_factor]:
            shapes = [([0.9], [-0.8]), ([-0.9], [0.8]), ([0.5], [-0.9]), ([0.93], [-0.99]), ([-0.97], [0.99])]
            if p > 1 and q > 1:
                cosines = [math.cos(math.pi * angle / 6) for angle in _ANGLES]
                shapes += [([1.9 * c / 1.9025, -0.9025], [-1.8 * c, 0.81]) for c in cosines]
        for partials, coefficients in shapes:
            start = summit.copy()
            if profile.open[ar_factor]:
                start[ar] = np.arctanh(partials + [0.0] * (p - len(partials)))
            start[ma] = coefficients + [0.0] * (q - len(coefficients))
            yield np.clip(start, profile.lower, profile.upper)
