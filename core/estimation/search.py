"""Minimisation with restarts where the optimum is in doubt."""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from core.arrays import Array
from core.errors import Notice
from core.estimation.coordinates import Coordinate, Diverged, Objective
from core.estimation.descent import Descent, box_of
from core.estimation.information import Information
from core.estimation.steps import LOWER, UPPER
from core.options import FitOptions

# A restart is followed this roughly, and finished only if it might win.
_ROUGH, _CLOSE = 5e-3, 0.05


@dataclass(frozen=True)
class Optimum:
    """`information` is None when the search was cut short."""

    point: Array
    value: float
    converged: bool
    iterations: int
    information: Information | None = None


def minimise(
    objective: Objective, coordinates: Sequence[Coordinate], options: FitOptions, observations: int, restarts: int = 4
) -> Optimum:
    """The best optimum from the coordinates' starts and up to `restarts` others. Raises Diverged if every start does.

    `observations` is about how many values the likelihood covers, which scales the first steps.
    """
    box, guessed = box_of(coordinates, observations), any(c.guessed for c in coordinates)
    first = np.array([c.start for c in coordinates])
    best, iterations, pole = None, 0, Diverged()
    try:
        descent = Descent(objective, box, first, options, guessed)
        if descent.value < math.inf:
            descent.finish()
        best, iterations = descent, descent.iterations
    except Diverged as error:
        pole = error
    if best is None or (not best.spent() and _in_doubt(best, coordinates)):
        for start in itertools.islice(_other_starts(coordinates, first), restarts):
            if options.out_of_time():
                break
            with suppress(Diverged):
                descent = Descent(objective, box, np.clip(start, box[LOWER], box[UPPER]), options, guessed)
                best = _better(best, descent)
                iterations += descent.iterations
    if best is None:
        raise pole
    return Optimum(best.point, best.value, best.converged, iterations, best.information)


def not_converged(options: FitOptions, iterations: int) -> Notice:
    if options.out_of_time():
        advice = "It ran out of time: raise fit.max_seconds, or fix some parameters."
    elif iterations >= options.max_iterations:
        advice = "It ran out of iterations: raise fit.max_iterations, or give better start values."
    else:
        advice = "No step improved on it: try other start values, tighter bounds, or a simpler model."
    return Notice("not_converged", f"The fit did not converge, and the best point so far is returned. {advice}")


def _better(best: Descent | None, rival: Descent) -> Descent | None:
    if rival.value == math.inf:
        return best
    rival.approach(_ROUGH)
    if best is not None and best.converged and (rival.value > best.value + _CLOSE or _same_basin(best, rival)):
        return best
    rival.finish()
    margin = 1e-5 if best is not None and best.converged else -1e-5 * rival.converged
    return rival if best is None or rival.value < best.value - margin else best


def _same_basin(best: Descent, rival: Descent) -> bool:
    if best.information is None or rival.value < best.value:
        return False
    return bool(np.abs((rival.point - best.point) / best.information.units).max() < 0.3)


def _in_doubt(descent: Descent, coordinates: Sequence[Coordinate]) -> bool:
    """Variances have one optimum when each is well clear of zero. Other coordinates say so through alternatives."""
    information = descent.information
    if not descent.converged or information is None or any(c.alternatives for c in coordinates):
        return True
    if len(coordinates) == 1:
        return False
    if len(information.free) < len(coordinates) or information.ill_conditioned():
        return True
    errors = information.coordinate_errors()
    sizes = [place if c.variance else 2 * c.width for c, place in zip(coordinates, descent.point, strict=True)]
    return not (errors < sizes).all()


def _other_starts(coordinates: Sequence[Coordinate], first: Array) -> Iterator[Array]:
    """Turn about: the next alternative of every coordinate that has them, and one variance taking nearly all."""
    variances = [i for i, c in enumerate(coordinates) if c.variance]
    shifted, dominated = [], []
    for turn in range(max(len(c.alternatives) for c in coordinates)):
        shifted.append(
            np.array([c.alternatives[turn % len(c.alternatives)] if c.alternatives else c.start for c in coordinates])
        )
    for leader in reversed(variances) if len(variances) > 1 else ():
        start = first.copy()
        start[variances] *= 1e-3
        start[leader] = 3 * max(first[leader], coordinates[leader].width)
        dominated.append(start)
    for pair in itertools.zip_longest(shifted, dominated):
        yield from (start for start in pair if start is not None)
