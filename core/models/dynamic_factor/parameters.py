"""The model's numbers as arrays, and as the one vector that a search moves."""

import functools
from typing import NamedTuple

import numpy as np

from core.arrays import Array, Integers
from core.kalman.start import DOUBLINGS
from core.models.varima.lags import companion

# A quarter's change, in those of its last five months (Mariano and Murasawa, 2003).
QUARTER = np.array([1.0, 2.0, 3.0, 2.0, 1.0])
# The columns of `Parameters.own` that follow the loadings.
MEAN, ERROR_AR, ERROR_VARIANCE = range(-3, 0)


class Parameters(NamedTuple):
    """It also holds whatever has their shape, such as a gradient, bounds or slots.

    own         (series, factors + 3): each series' loadings, mean, error AR coefficient and error variance
    ar          (lags, factors, factors)
    covariance  (factors, factors), of which a vector holds the lower triangle
    """

    own: np.ndarray
    ar: np.ndarray
    covariance: np.ndarray

    @property
    def loadings(self) -> np.ndarray:
        return self.own[:, :MEAN]

    def vector(self) -> np.ndarray:
        return np.concatenate([self.own.ravel(), self.ar.ravel(), self.covariance[triangle(len(self.covariance))]])

    def like(self, vector: np.ndarray) -> "Parameters":
        """Undo `vector`. All but the covariance are views of it."""
        middle, last = self.own.size, self.own.size + self.ar.size
        covariance, (rows, columns) = np.empty(self.covariance.shape, vector.dtype), triangle(len(self.covariance))
        covariance[rows, columns] = covariance[columns, rows] = vector[last:]
        return Parameters(
            vector[:middle].reshape(self.own.shape), vector[middle:last].reshape(self.ar.shape), covariance
        )

    def places(self) -> "Parameters":
        """Where each entry stands in the vector."""
        return self.like(np.arange(len(self.vector())))

    def rotated(self, rotation: Array) -> "Parameters":
        """The same model of the series, in the factors g for which f = rotation g."""
        inverse = np.linalg.inv(rotation)
        own = np.hstack([self.loadings @ rotation, self.own[:, MEAN:]])
        return Parameters(own, inverse @ self.ar @ rotation, inverse @ self.covariance @ inverse.T)

    def rotations(self) -> Array:
        """(parameters, factors²): the derivatives of `rotated` at the identity, along which no likelihood changes."""
        r, columns = len(self.covariance), []
        for turn in np.eye(r * r).reshape(-1, r, r):
            own, moved = np.hstack([self.loadings @ turn, 0 * self.own[:, MEAN:]]), turn @ self.covariance
            columns.append(Parameters(own, self.ar @ turn - turn @ self.ar, -moved - moved.T).vector())
        return np.column_stack(columns)

    def stationary_covariance(self, lags: int = 0) -> Array:
        """That of the factors in so many rows running, or in as many as `ar` has lags. The latest comes first."""
        r = len(self.covariance)
        transition = companion(np.concatenate([self.ar, np.zeros((max(lags - len(self.ar), 0), r, r))]))
        noise = np.zeros(transition.shape)
        noise[:r, :r] = self.covariance
        return lyapunov(transition, noise)


@functools.cache
def triangle(size: int) -> tuple[Integers, Integers]:
    rows, columns = np.tril_indices(size)
    return rows, columns


def lyapunov(transition: Array, noise: Array) -> Array:
    """The solution of P = T P T' + noise, by doubling, which suits factors in any units."""
    total, power = noise, transition
    for _ in range(DOUBLINGS):
        total, power = total + power @ total @ power.T, power @ power
        if not np.vdot(power, power) > 1e-60:
            break
    return 0.5 * (total + total.T)
