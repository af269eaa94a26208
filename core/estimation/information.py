"""The observed information at a point, and the standard errors that follow from it."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from core.arrays import Array, Integers

# Eigenvalues on the correlation scale. Central differences cannot tell the first from 0, nor forward ones the second.
_FLAT, _WEAK = 1e-6, 1e-3
_NO_CURVATURE = 1e-9  # in local units: the rounding of a gradient, over the shift of a difference
_STRAY_SHARE = 0.01  # so small a share of a loading on flat directions may be an error in the eigenvectors


class Information(NamedTuple):
    """The Hessian over the `free` coordinates, in local `units`: diag(scales) V diag(eigenvalues) V' diag(scales)."""

    free: Integers
    units: Array
    scales: Array
    eigenvalues: Array
    vectors: Array

    def ill_conditioned(self) -> bool:
        return len(self.free) > 0 and bool(self.eigenvalues[0] < _WEAK)

    def metric(self) -> Array:
        """The Hessian, with every direction made to curve upwards."""
        root = self.vectors * np.sqrt(np.maximum(np.abs(self.eigenvalues), _FLAT)) * self.scales[:, None]
        return root @ root.T

    def falling_directions(self) -> list[Array]:
        """Both ways along the direction that curves down most, if one does."""
        if len(self.free) == 0 or self.eigenvalues[0] > -_WEAK:
            return []
        way = np.zeros(len(self.units))
        way[self.free] = self.vectors[:, 0] / self.scales
        way /= np.abs(way).max()
        return [way, -way]

    def coordinate_errors(self) -> Array:
        """The free coordinates' own standard errors, when no direction is flat."""
        return np.sqrt(self.vectors**2 @ (1 / self.eigenvalues)) * self.units[self.free] / self.scales

    def standard_errors(self, jacobian: Array) -> Array:
        """For quantities with this (quantities, coordinates) Jacobian; NaN where a flat direction moves one."""
        loadings = jacobian.take(self.free, 1) * (self.units[self.free] / self.scales) @ self.vectors
        flat = self.eigenvalues.searchsorted(_FLAT, "right")
        errors = _lengths(loadings[:, flat:] / np.sqrt(self.eigenvalues[flat:]))
        if flat:
            errors[_lengths(loadings[:, :flat]) > _STRAY_SHARE * np.abs(loadings).max(axis=1)] = np.nan
        return errors


def _lengths(rows: Array) -> Array:
    return np.hypot.reduce(rows, axis=1, initial=0.0)


def decompose(hessian: Array, free: Integers, units: Array) -> Information:
    scales = np.array([math.sqrt(size) if size > _NO_CURVATURE else 1.0 for size in abs(hessian.diagonal()).tolist()])
    scaled = hessian / scales / scales[:, None]
    if not np.vdot(scaled, scaled) < math.inf:  # overflow: nothing is known of the curvature
        scaled, scales = np.zeros(scaled.shape), np.ones(len(scales))
    # numpy's eigh calls the same routine, and spends longer on its way there.
    eigenvalues, vectors = lapack.dsyevd(scaled, lower=True)[:2] if len(scaled) else (scales, scaled)
    return Information(free, units.copy(), scales, eigenvalues, vectors)
