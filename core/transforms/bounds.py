"""Values exactly on a bound of a transform, where its logarithm is infinite."""

import math

import numpy as np

from core.arrays import Array

# The least distances so far of other values from the lower and the upper bound.
Nearest = tuple[float, float]
UNSEEN: Nearest = (math.inf, math.inf)
# The furthest that a value is moved, as a share of the range: half a point of a percentage, which rounding hides.
_MOST_SHIFT = 0.005
_ROUNDING = 1e-9  # values that never leave their bound give no scale, and are moved by next to nothing


def moved_inside(values: Array, bounds: tuple[float, float], nearest: Nearest = UNSEEN) -> tuple[Array, Nearest]:
    """Each value on a bound is moved halfway to the nearest value so far, as one under a detection limit often is.

    Later values play no part, unless none came before, so that updates agree with one long run.
    """
    moved, found = values.copy(), []
    for bound, sign, before in zip(bounds, (1.0, -1.0), nearest, strict=True):
        distances = sign * (values[:, 0] - bound)
        least = np.minimum.accumulate(np.append(before, np.where(distances > 0, distances, math.inf)))
        found.append(float(least[-1]))
        if (on_bound := distances == 0).any():
            known = least[np.isfinite(least)]
            first = known[0] if len(known) else _ROUNDING * max(abs(bound), 1.0)
            shifts = np.clip(np.minimum(least[1:], first) / 2, np.spacing(abs(bound)), _MOST_SHIFT * np.ptp(bounds))
            moved[on_bound, 0] = bound + sign * shifts[on_bound]
    return moved, (found[0], found[1])
