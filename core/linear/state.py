"""Where a linear model stands after a run, and its form in checkpoints."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from core.arrays import Array
from core.kalman.noise import covariance_root, factorise
from core.kalman.records import State, new_state
from core.kalman.updating import PERIOD
from core.results import SavedState


@dataclass(frozen=True)
class LinearState:
    """The filtered state at the last row, and that row's inputs, which drive the step still to come."""

    filtered: State
    inputs: Mapping[str, float]


def save(state: LinearState, size: int) -> SavedState:
    filtered, k = state.filtered, len(state.filtered.root)
    covariance = filtered.covariance[:size, :size]
    covariance = 0.5 * (covariance + covariance.T)
    if not _is_semidefinite(covariance):  # a state known exactly can leave nothing but rounding error
        root = covariance_root(covariance)
        covariance = root.T @ root
    saved: SavedState = {
        "mean": filtered.mean[:size].tolist(),
        "covariance": covariance.tolist(),
        "inputs": {name: None if math.isnan(value) else value for name, value in state.inputs.items()},
        "outliers_in_a_row": filtered.runs.tolist(),
        "rounding_probe": [*filtered.probe[:size].tolist(), float(filtered.probe[-1])],
    }
    if len(filtered.factor):
        saved["covariance_factor"] = filtered.factor.tolist()
    if k:
        saved["diffuse"] = {
            "loadings": filtered.loadings[:size, :k].tolist(),
            "information_root": filtered.root.tolist(),
            "column_squares": filtered.sizes[0].tolist(),
            "natural_variances": filtered.sizes[1].tolist(),
        }
    return saved


def load(saved: SavedState, size: int, diffuse_states: int, series: int) -> LinearState:
    diffuse = saved.get("diffuse")
    k = 0 if diffuse is None else diffuse_states
    state = new_state(size, k, series)
    state.mean[:size] = _numbers(saved, "mean", (size,))
    state.covariance[:size, :size] = _covariance(_numbers(saved, "covariance", (size, size)))
    state.runs[:] = np.clip(_numbers(saved, "outliers_in_a_row", (series,), least=0), 0, 2**53)
    if "rounding_probe" in saved:  # version 1 has none
        probe = _numbers(saved, "rounding_probe", (size + 1,))
        state.probe[:size], state.probe[-1] = probe[:size], int(probe[-1]) % PERIOD
    if "covariance_factor" in saved:
        state = state._replace(factor=_numbers(saved, "covariance_factor", (size, size)))
        with np.errstate(all="ignore"):
            product = state.factor @ state.factor.T
            sds = np.sqrt(np.diagonal(product))
            if not (np.abs(product - state.covariance[:size, :size]) <= 1e-6 * np.outer(sds, sds)).all():
                raise ValueError("covariance_factor does not match covariance")
    if diffuse is not None:
        state.loadings[:size, :k] = _numbers(diffuse, "loadings", (size, k))
        state.root[:] = _numbers(diffuse, "information_root", (k, k + 1))
        state.sizes[0] = _numbers(diffuse, "column_squares", (k,), least=0)
        state.sizes[1] = _numbers(diffuse, "natural_variances", (k,), least=0)
    inputs = {name: math.nan if value is None else float(value) for name, value in dict(saved["inputs"]).items()}
    return LinearState(state, inputs)


def _numbers(saved: SavedState, key: str, shape: tuple[int, ...], least: float = -math.inf) -> Array:
    numbers = np.array(saved[key], dtype=np.float64)
    if numbers.size == 0 and 0 in shape:
        return numbers.reshape(shape)
    if numbers.shape != shape or not (np.isfinite(numbers) & (numbers >= least)).all():
        raise ValueError(f"{key} must hold {' by '.join(map(str, shape))} valid numbers")
    return numbers


def _is_semidefinite(matrix: Array) -> bool:
    if factorise(matrix.copy(), np.empty(matrix.shape)) >= 0:
        return True
    eigenvalues = np.linalg.eigvalsh(matrix)
    return bool(eigenvalues[0] >= -1e-6 * eigenvalues[-1])


def _covariance(matrix: Array) -> Array:
    if (matrix != matrix.T).any() or not _is_semidefinite(matrix):
        raise ValueError("covariance is not symmetric and positive semidefinite")
    return matrix
