"""What a search moves: bounded coordinates."""

import math
from dataclasses import dataclass


@dataclass
class Coordinate:
    """One number to search over.

    width         a change that alters the model noticeably, and the most that a step may take while it is small
    variance      the data's covariance is linear in it: it is searched on a log scale, down to exactly zero
    alternatives  other starts, for a coordinate that can have several optima; None keeps `start` for that turn
    guessed       its width is only a guess, so its curvature should be measured early
    linear        the data's mean is linear in it, so that one Newton step finds a good start
    given         the user chose the start
    """

    start: float
    width: float
    lower: float = -math.inf
    upper: float = math.inf
    variance: bool = False
    alternatives: tuple[float | None, ...] = ()
    guessed: bool = False
    linear: bool = False
    given: bool = False


class Diverged(Exception):
    """Raised by an objective when a search is falling into a pole of the likelihood: that start is given up.

    Its text says what is happening, and what the user can do.
    """
