"""Minimisation with restarts where the optimum is in doubt."""

import itertools
import math
import operator
from collections.abc import Iterator, Sequence

import numpy as np

from core.arrays import Array
from core.errors import Notice
from core.estimation.coordinates import Coordinate, Diverged
from core.estimation.descent import TOLERANCE, NewtonDescent, Objective, Optimum, box_between
from core.options import FitOptions

# A restart is followed until a step promises this little, and finished only if it is then this close to winning.
_ROUGH, _CLOSE = 5e-3, 0.05


def minimise(
    objective: Objective, coordinates: Sequence[Coordinate], options: FitOptions, observations: int, restarts: int = 4
) -> Optimum:
    """The best optimum from the coordinates' starts and up to `restarts` others. Raises Diverged if every start does.

    The objective has a gradient, and covers so many `observations`.
    """
    table = np.array([(c.start, c.lower, c.upper, c.width, c.variance) for c in coordinates])
    first, lower, upper, width, variance = table.T.copy()
    box, guessed = box_between(lower, upper, width, observations, variance), any(c.guessed for c in coordinates)
    freedom = observations * all(c.variance and (c.lower, c.upper) == (0, math.inf) for c in coordinates)
    best, iterations, pole = None, 0, Diverged()
    descent = NewtonDescent(objective, box, options, guessed, freedom)
    for start in itertools.islice(itertools.chain([first], _other_starts(coordinates, first)), 1 + restarts):
        try:
            best = _better(best, descent, start)
        except Diverged as error:
            pole = error
        iterations += descent.iterations
        if options.out_of_time() or (start is first and best and (descent.spent() or not _in_doubt(best, coordinates))):
            break
    if best is None:
        raise pole
    return best._replace(iterations=iterations)


def not_converged(options: FitOptions, iterations: int) -> Notice:
    if options.out_of_time():
        advice = "It ran out of time: raise fit.max_seconds, or fix some parameters."
    elif iterations >= options.max_iterations:
        advice = "It ran out of iterations: raise fit.max_iterations, or give better start values."
    else:
        advice = "No step improved on it: try other start values, tighter bounds, or a simpler model."
    return Notice("not_converged", f"The fit did not converge, and the best point so far is returned. {advice}")


def _better(best: Optimum | None, descent: NewtonDescent, start: Array) -> Optimum:
    if best is not None and best.converged:
        descent.begin(start, best.value).approach(_ROUGH)
        if descent.beaten or descent.value > best.value + _CLOSE:
            return best
    else:
        descent.begin(start)
    rival = descent.finish()
    # Between optima that are equal to within the tolerance, a converged one wins, and then the earlier.
    margin = 10 * TOLERANCE * (1 if best is None or best.converged else -rival.converged)
    return rival if best is None or rival.value < best.value - margin else best


def _in_doubt(optimum: Optimum, coordinates: Sequence[Coordinate]) -> bool:
    """Variances have one optimum when each is well clear of zero. Other coordinates say so through alternatives."""
    information = optimum.information
    if not optimum.converged or information is None or any(c.alternatives for c in coordinates):
        return True
    if len(coordinates) == 1:
        return False
    if len(information.free) < len(coordinates) or information.ill_conditioned():
        return True
    sizes = [place if c.variance else 2 * c.width for c, place in zip(coordinates, optimum.point, strict=True)]
    return not all(map(operator.lt, information.coordinate_errors().tolist(), sizes))


def _other_starts(coordinates: Sequence[Coordinate], first: Array) -> Iterator[Array]:
    """Turn about: the next alternative of every coordinate that has them, and one variance taking nearly all."""
    variances = [i for i, c in enumerate(coordinates) if c.variance]
    shifted, dominated = [], []
    for turn in range(max(len(c.alternatives) for c in coordinates)):
        others = [c.alternatives[turn % len(c.alternatives)] if c.alternatives else None for c in coordinates]
        shifted.append(
            np.array([usual if other is None else other for usual, other in zip(first, others, strict=True)])
        )
    for leader in reversed(variances) if len(variances) > 1 else ():
        start = first.copy()
        start[variances] *= 1e-3  # too small to compete, and two or three steps from coming back
        start[leader] = 3 * max(first[leader], coordinates[leader].width)
        dominated.append(start)
    for pair in itertools.zip_longest(shifted, dominated):
        yield from (start for start in pair if start is not None)
