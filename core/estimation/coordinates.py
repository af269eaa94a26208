"""What a search moves: bounded coordinates, and a function of them to minimise."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from core.arrays import Array

# Takes a point and returns minus the log-likelihood, inf for a point that is not allowed.
# Given an array (coordinates, 2), it fills column 0 with the gradient of that, and column 1, for variances,
# with trace(C^-1 dC), where C is the covariance of the data.
Objective = Callable[[Array, Array | None], float]


@dataclass
class Coordinate:
    """One number to search over.

    width         a change that alters the model noticeably, and the most that a step may take while it is small
    variance      the data's covariance is linear in it: it is searched on a log scale, down to exactly zero
    alternatives  other starts, for a coordinate that can have several optima
    guessed       its width is only a guess, so its curvature should be measured early
    linear        the data's mean is linear in it, so that one Newton step finds a good start
    given         the user chose the start
    """

    start: float
    width: float
    lower: float = -math.inf
    upper: float = math.inf
    variance: bool = False
    alternatives: tuple[float, ...] = ()
    guessed: bool = False
    linear: bool = False
    given: bool = False


class Diverged(Exception):
    """Raised by an objective when a search is falling into a pole of the likelihood: that start is given up.

    Its text says what is happening, and what the user can do.
    """
