"""The observed information at a point, and the standard errors that follow from it."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Array, Integers

# Eigenvalues on the correlation scale. Central differences cannot tell the first from 0, nor forward ones the second.
_FLAT, _WEAK = 1e-6, 1e-3
_NO_CURVATURE = 1e-9  # in local units: the rounding of a gradient, over the shift of a difference
_STRAY_SHARE = 1e-4  # a loading of 1% on a flat direction may be an error in the eigenvectors


@dataclass(frozen=True)
class Information:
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
        loadings = (jacobian[:, self.free] * (self.units[self.free] / self.scales)) @ self.vectors
        size = np.abs(loadings).max(axis=1, initial=0.0)
        squares = (loadings / (size + (size == 0))[:, None]) ** 2
        curved = self.eigenvalues > _FLAT
        errors = size * np.sqrt(squares[:, curved] @ (1 / self.eigenvalues[curved]))
        return np.where(squares[:, ~curved].sum(axis=1) > _STRAY_SHARE, np.nan, errors)


def decompose(hessian: Array, free: Integers, units: Array) -> Information:
    diagonal = np.abs(np.diagonal(hessian))
    scales = np.where(diagonal > _NO_CURVATURE, np.sqrt(diagonal), 1.0)
    scaled = hessian / scales / scales[:, None]
    if not np.isfinite(scaled).all():  # overflow: nothing is known of the curvature
        scaled, scales = np.zeros(scaled.shape), np.ones(len(scales))
    eigenvalues, vectors = np.linalg.eigh(scaled)
    return Information(free, units.copy(), scales, eigenvalues, vectors)
