"""Roots of one AR or MA factor. Coefficients have the signs of an AR: negate those of an MA."""

import math

import numpy as np
from scipy import optimize

from core.arrays import Array
from core.models.arima.kernels import to_partials


def roots_beyond(ar: Array, radius: float = 1.0) -> bool:
    """Whether every root of 1 - ar[0] z - ar[1] z^2 - ... lies outside a circle."""
    return to_partials(np.array([value * radius**lag for lag, value in enumerate(ar.tolist(), 1)])) < math.inf


def reflected(ar: Array) -> Array:
    """The polynomial with each root inside the unit circle moved to its mirror image: it has the same spectrum."""
    inverse_roots = np.roots(np.append(1.0, -ar))
    outside = np.abs(inverse_roots) > 1
    inverse_roots[outside] = 1 / inverse_roots[outside].conj()
    return -np.poly(inverse_roots).real[1:].astype(np.float64)


def stable_within(start: Array, lower: Array, upper: Array) -> Array | None:
    """Coefficients within bounds whose roots are all outside the unit circle: `start`, if it will do."""
    if roots_beyond(start):
        return start
    free = lower < upper
    if not free.any():
        return None

    def placed(values: Array) -> Array:
        point = start.copy()
        point[free] = np.clip(values, lower[free], upper[free])
        return point

    def radius(values: Array) -> float:
        return max(float(np.abs(np.roots(np.append(1.0, -placed(values)))).max()), 0.9)

    first = start[free]
    simplex = np.vstack([first, first + np.diag(np.where(first > 0, -0.3, 0.3))])
    options = {"initial_simplex": simplex, "maxfev": max(2_000_000 // len(start) ** 3, 10) if len(start) > 12 else 1000}
    found = placed(optimize.minimize(radius, first, method="Nelder-Mead", options=options).x)
    return found if roots_beyond(found) else None
