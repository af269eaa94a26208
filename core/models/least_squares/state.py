"""What recursive least squares remembers of the rows seen, and the estimates that follow from it."""

from dataclasses import dataclass, replace

import numpy as np

from core.arrays import Array
from core.distributions import StudentT
from core.models.least_squares import kernels
from core.results import SavedState

_TALLY = ("memory", "used", "carry", "skips", "log_spread")


@dataclass(frozen=True)
class State:
    """The arrays of `kernels.recurse`. `offset` was taken from every value, so that large levels cost no digits."""

    factor: Array
    last: Array
    tally: Array
    offset: float = 0.0

    @classmethod
    def empty(cls, coefficients: int) -> "State":
        return cls(np.zeros((coefficients + 1, coefficients + 1)), np.zeros(coefficients + 1), np.zeros(len(_TALLY)))

    def copy(self) -> "State":
        return replace(self, factor=self.factor.copy(), last=self.last.copy(), tally=self.tally.copy())

    @property
    def used(self) -> int:
        return int(self.tally[kernels.USED])

    @property
    def memory(self) -> Array:
        """The sum of the rows' weights, as a (1,) array."""
        return self.tally[kernels.MEMORY : kernels.MEMORY + 1]

    def project(self, loadings: Array) -> "Projection":
        return project(self.factor[None], self.memory, self.offset, loadings)

    def noise(self) -> tuple[float, float]:
        """The residual variance and its degrees of freedom; NaN with none."""
        estimate = self.project(np.empty((1, 0, len(self.last) - 1)))
        return float(estimate.variance[0]), float(estimate.freedom[0])

    def saved(self) -> SavedState:
        return {
            "factor": [row[i:] for i, row in enumerate(self.factor.tolist())],
            "last": self.last.tolist(),
            "offset": self.offset,
            **dict(zip(_TALLY, self.tally.tolist(), strict=True)),
        }

    @classmethod
    def loaded(cls, saved: SavedState, coefficients: int) -> "State":
        size = coefficients + 1
        if [len(row) for row in saved["factor"]] != list(range(size, 0, -1)):
            raise ValueError(f"the factor must be a triangle of {size} rows")
        factor = np.array([[0.0] * i + list(row) for i, row in enumerate(saved["factor"])], dtype=np.float64)
        last, tally = np.array(saved["last"], dtype=np.float64), np.array([float(saved[key]) for key in _TALLY])
        state = cls(factor, last, tally, float(saved["offset"]))
        if last.shape != (size,) or not state.is_finite():
            raise ValueError("a number is missing")
        if not 0 <= tally[kernels.MEMORY] <= tally[kernels.USED] <= 2**53 or abs(tally[kernels.CARRY]) > 1:
            raise ValueError("a count is out of range")
        return state

    def is_finite(self) -> bool:
        return all(np.isfinite(part).all() for part in (self.factor, self.last, self.tally, self.offset))


@dataclass(frozen=True)
class Projection:
    """Combinations of the coefficients: means (n, k), and a covariance of variance[t] * roots[t] roots[t]'."""

    means: Array
    roots: Array
    variance: Array
    freedom: Array

    def spreads(self) -> Array:
        """The (n, k) variances over the residual variance."""
        return np.einsum("tkp,tkp->tk", self.roots, self.roots)


def project(factors: Array, memory: Array, offset: float, loadings: Array) -> Projection:
    """From (n or 1) factors and (n or 1, k, p) loadings. The means lack the offset."""
    shape = (max(len(factors), len(loadings)), *loadings.shape[1:])
    means, roots, noise = np.empty(shape[:2]), np.empty(shape), np.empty((shape[0], 2))
    factors, memory, loadings = (np.ascontiguousarray(part) for part in (factors, memory, loadings))
    kernels.project(factors, memory, offset, loadings, means, roots, noise)
    return Projection(means, roots, noise[:, 0].copy(), noise[:, 1].copy())


def student(mean: Array, spread: Array, variance: Array | float, freedom: Array | float) -> StudentT:
    return StudentT(np.ascontiguousarray(mean), np.sqrt(spread) * np.sqrt(variance), freedom)
