"""A time-invariant system as dense matrices, in units that make every tolerance relative."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Array, Mask
from core.linear.blueprint import Blueprint, Matrix
from core.symbolic import Expr


@dataclass(frozen=True)
class Dense:
    """x' = T x + w, y = Z x + v, with covariances Q and H."""

    T: Array
    Z: Array
    Q: Array
    H: Array

    def scaled(self) -> "Scaled":
        """Series in units of the noise that reaches them, and states in units that move a series by about one."""
        reach = _reach(self.T, self.Z)
        noise = np.hypot.reduce(np.column_stack([np.sqrt(np.diag(self.H)), reach * np.sqrt(np.diag(self.Q))]), axis=1)
        series = _power_of_two(np.where(noise > 0, noise, reach.max(axis=1, initial=0.0)))
        shown = (reach / series[:, None]).max(axis=0)
        states = _power_of_two(np.where(shown > 0, 1 / shown, np.sqrt(np.diag(self.Q))))
        return Scaled(
            self.T * states / states[:, None],
            self.Z * states / series[:, None],
            self.Q / states / states[:, None],
            self.H / series / series[:, None],
            states,
            series,
        )


@dataclass(frozen=True)
class Scaled(Dense):
    """The system for x / state_units and y / series_units."""

    state_units: Array
    series_units: Array

    def noisy(self) -> Mask:
        """The states that process noise reaches, at once or in time."""
        return spread(self.T != 0, np.diag(self.Q) > 0)


def spread(links: Mask, marked: Mask) -> Mask:
    """The marked states and all that they lead to, where links[i, j] leads from j to i."""
    marked, newest = marked.copy(), marked
    while newest.any():
        newest = links[:, newest].any(axis=1) & ~marked
        marked |= newest
    return marked


def constant_matrices(blueprint: Blueprint) -> tuple[Array | None, ...]:
    """T, Z, Q and H; None for one that changes from row to row."""
    m, p = len(blueprint.states), len(blueprint.series)
    return (
        _matrix(blueprint.transition, (m, m)),
        _matrix(blueprint.observation, (p, m)),
        _matrix(symmetric(blueprint.process_covariance), (m, m)),
        _matrix(symmetric(blueprint.observation_covariance), (p, p)),
    )


def symmetric(upper: Matrix) -> Matrix:
    return upper | {(j, i): value for (i, j), value in upper.items()}


def _matrix(entries: Matrix, shape: tuple[int, int]) -> Array | None:
    matrix = np.zeros(shape)
    for place, value in entries.items():
        if isinstance(value, Expr):
            return None
        matrix[place] = value
    return matrix


def _reach(T: Array, Z: Array) -> Array:
    """(series, states): the largest term by which each state shows in Z, Z T, Z T^2, ..., growth aside."""
    T = T / max(np.abs(np.linalg.eigvals(T)).max(initial=0.0), 1.0)
    sizes, row, reach = np.abs(T), Z, np.abs(Z)
    for _ in range(len(T) - 1):
        reach, row = np.maximum(reach, np.abs(row) @ sizes), row @ T
    return reach


def _power_of_two(sizes: Array) -> Array:
    """Scaling by these adds no rounding. Zero becomes 1."""
    return np.ldexp(1.0, np.frexp(sizes)[1])
