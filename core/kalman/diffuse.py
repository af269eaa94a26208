"""The information on the diffuse states, kept as a triangular root by Givens rotations (section 5.7).

Nothing here divides by a small F_inf, as the textbook exact recursion must, so slow harmonics stay exact.
"""

import math

import numpy as np

from core.arrays import F1, F2, F3, INT, Array, kernel, step
from core.kalman.lanes import add_scaled, clear, copy, dot
from core.kalman.records import ADJOINT, LOG_VARIANCES, STATE, TAPE, Adjoint, State, Tape

# A direction counts as seen once it stands out from its column by more than rounding error could.
RANK_TOLERANCE = 1e-10
# Collapse to the plain filter once the diffuse states' variances are within this factor of their natural ones,
# and of what they would be if each were the only one. The smoother's rounding error grows with its square.
_COLLAPSE_RATIO = 1e3


@step
def absorb(state: State, row: Array, noise: Array, tolerance: float) -> tuple[bool, float]:
    """Rotate a whitened row [V | v] into the root. `noise` is the size of the terms that each V was summed from.

    Returns whether it showed a new direction, and its residual.
    """
    root, k = state.root, len(state.root)
    for j in range(k):
        state.sizes[0, j] += row[j] * row[j]
    for j in range(k):
        if row[j] == 0:
            continue
        if root[j, j] != 0:
            length = math.sqrt(root[j, j] ** 2 + row[j] ** 2)
            if not 1e-150 < length < 1e150:
                length = math.hypot(root[j, j], row[j])
            cosine, sine = root[j, j] / length, row[j] / length
            kept, incoming = root[j, j:], row[j:]
            for i in range(len(kept)):
                kept[i], incoming[i] = cosine * kept[i] + sine * incoming[i], cosine * incoming[i] - sine * kept[i]
        elif abs(row[j]) > tolerance * (math.sqrt(state.sizes[0, j]) + noise[j]):
            for i in range(j, k + 1):
                root[j, i] = row[i]
            return True, 0.0
    return False, row[k]


@step
def solve_loadings(root: Array, row: Array, noise: Array, tolerance: float) -> bool:
    """Replace a quantity's loadings on delta by x with x'R = loadings: its variance gains x'x, its mean x's.

    False when it leans on a direction not yet seen, so that its variance is infinite. `noise` is overwritten.
    """
    k = len(root)
    for j in range(k):
        if root[j, j] == 0:
            if abs(row[j]) > tolerance * noise[j]:
                return False
            row[j] = 0.0
        elif row[j] != 0:
            row[j] /= root[j, j]
            x, known, rest, rest_noise = row[j], root[j, j + 1 : k], row[j + 1 :], noise[j + 1 :]
            for i in range(len(known)):
                rest[i] -= x * known[i]
                rest_noise[i] += abs(x * known[i])
    return True


@step
def _invert_column(root: Array, column: int, inverse: Array) -> None:
    for i in range(column, -1, -1):
        total = 1.0 if i == column else 0.0
        for j in range(i + 1, column + 1):
            total -= root[i, j] * inverse[j]
        inverse[i] = total / root[i, i] if root[i, i] != 0 else 0.0


@step
def all_pivots_large(state: State) -> bool:
    """A quick test that `well_determined` cannot pass without."""
    for j in range(len(state.root)):  # noqa: SIM110
        if not state.root[j, j] ** 2 * state.sizes[1, j] * _COLLAPSE_RATIO > 1:
            return False
    return True


@step
def well_determined(state: State, work: Array) -> bool:
    excess = 0.0
    for column in range(len(state.root)):
        _invert_column(state.root, column, work)
        for i in range(column + 1):
            excess += work[i] ** 2 * max(1 / state.sizes[1, i], state.sizes[0, i])
    return excess < _COLLAPSE_RATIO * len(state.root)


@kernel(F2, F2, F1)
def estimate_delta(root: Array, factor: Array, delta: Array) -> None:
    """Fill `factor` (u, u) with R's inverse S, so that delta's covariance is S S', and `delta` (u,) with its mean.

    Both start as zeros, and stay zero for directions not seen.
    """
    k = len(root)
    work = np.zeros(k)
    for column in range(k):
        _invert_column(root, column, work)
        for i in range(column + 1):
            factor[i, column] = work[i]
            delta[i] += work[i] * root[column, k]


@kernel(STATE, F2, F1, F2)
def collapse(state: State, factor: Array, delta: Array, whitened: Array) -> None:
    """Fold delta's estimate into the mean and covariance, and fill the zeros of `whitened` with A S."""
    width, u = state.loadings.shape
    for i in range(width):
        state.mean[i] += dot(state.loadings, i * u, delta, 0, u)
        for j in range(u):
            add_scaled(whitened, i * u, state.loadings[i, j], factor, j * u, u)
    for i in range(width):
        for j in range(width):
            state.covariance[i, j] += dot(whitened, i * u, whitened, j * u, u)
    for j in range(len(state.root)):
        if state.root[j, j] != 0:
            state.tally[LOG_VARIANCES] += 2 * math.log(abs(state.root[j, j]))


@kernel(ADJOINT, F2, F2, F1)
def reopen(adjoint: Adjoint, whitened: Array, factor: Array, delta: Array) -> None:
    """Carry the backward pass across a collapse. With B = A S: G = N B, spread = I - B'N B, and delta gains S B'r.

    G comes in as zeros and spread as the identity.
    """
    width, u = whitened.shape
    pull = np.zeros(u)
    for i in range(width):
        add_scaled(pull, 0, adjoint.r[i], whitened, i * u, u)
        for j in range(width):
            add_scaled(adjoint.G, i * u, adjoint.N[i, j], whitened, j * u, u)
    for j in range(u):
        delta[j] += dot(factor, j * u, pull, 0, u)
        for i in range(width):
            add_scaled(adjoint.spread, j * u, -whitened[i, j], adjoint.G, i * u, u)


@step
def _whiten_row(loadings: Array, at: int, factor: Array, delta: Array, work: Array) -> float:
    """Multiply one row of loadings by S, and return its product with delta's estimate."""
    u = len(delta)
    copy(work, 0, loadings, at, u)
    clear(loadings, at, u)
    for j in range(u):
        if work[j] != 0:
            add_scaled(loadings, at, work[j], factor, j * u, u)
    return dot(work, 0, delta, 0, u)


@kernel(TAPE, INT, F2, F1)
def whiten(tape: Tape, rows: int, factor: Array, delta: Array) -> None:
    """Rewrite a tape in terms of e, where delta = its estimate + S e: the backward pass stays well conditioned."""
    p, (m, u), work = tape.errors.shape[1], tape.filtered.loadings.shape[1:], np.zeros(len(delta))
    for t in range(rows):
        for i in range(p):
            if tape.variances[t, i] != 0:
                tape.errors[t, i] -= _whiten_row(tape.effects, (t * p + i) * u, factor, delta, work)
    for t in range(rows + 1 if len(tape.filtered.mean) else 0):
        for i in range(m):
            tape.filtered.mean[t, i] += _whiten_row(tape.filtered.loadings, (t * m + i) * u, factor, delta, work)


@kernel(F3, F3, F3)
def resolve(roots: Array, loadings: Array, noise: Array) -> None:
    """`solve_loadings` for (rows, quantities, k) loadings, with a root a row or one for all. NaN marks infinite."""
    for t in range(len(loadings)):
        root = roots[min(t, len(roots) - 1)]
        for i in range(loadings.shape[1]):
            if not solve_loadings(root, loadings[t, i], noise[t, i], RANK_TOLERANCE):
                for j in range(loadings.shape[2]):
                    loadings[t, i, j] = np.nan
