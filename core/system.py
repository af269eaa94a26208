"""The linear Gaussian system, as plain arrays that kernels read and never change.

    x[t+1] = T x[t] + c + w[t],   w ~ N(0, Q)         x[0] ~ N(a1, P1), plus a flat prior on the diffuse states
    y[t]   = Z x[t] + d + v[t],   v ~ N(0, diag(h))

| Letter | In the API                       | Letter | In the kernels                                  |
|--------|----------------------------------|--------|-------------------------------------------------|
| T      | transition                       | a, P   | the state's mean and covariance, given delta    |
| Z      | observation                      | delta  | the diffuse states' starting values             |
| Q      | process_covariance, once loaded  | A, V   | how the state and an observation depend on delta|
| h      | observation_covariance, diagonal | R      | the triangular root of the information on delta |
| c, d   | intercepts, with the inputs      | v, F, K| a one-step error, its variance, and the gain    |
| m, p   | the numbers of states and series | r, N   | the smoother's weighted errors, their variance  |

Correlated observation noise rides in extra states, whose covariance E is added afresh at each row.
So observations can always be taken one at a time, whichever of them are missing.
"""

from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from core.arrays import Array, Integers

Indices = NDArray[np.uint32]

# The parts of `System.values`, in order. Q, E and P1 list their upper triangles; h and d have an entry a series.
TRANSITION, STATE_INTERCEPT, PROCESS_NOISE, ROW_NOISE, OBSERVATION, VARIANCE, INTERCEPT = range(7)
INITIAL_MEAN, INITIAL_COVARIANCE, POSITIVE, END = range(7, 11)


class Pattern(NamedTuple):
    """Where a system's non-zero entries stand. It is the same at every point of a search.

    starts        part i is entries starts[i] to starts[i + 1] - 1
    rows, columns each entry's place in its matrix
    by_row        (m + 1,) where each row of T begins among the entries; `by_series` (p + 1,) likewise for Z
    by_column     (m + 1,) where each column of T begins in `column_order`, which lists T's entries by column
    targets       the entries that vary with time, in rising order
    stationary    the states that start from their stationary distribution
    invariant     T, Z and the noises do not vary, so covariances can converge
    """

    starts: Integers
    rows: Indices
    columns: Indices
    by_row: Indices
    by_series: Indices
    by_column: Indices
    column_order: Indices
    targets: Integers
    stationary: Integers
    invariant: bool


class System(NamedTuple):
    """`values` has a number for each entry; `varying` (rows, targets) overrides it row by row."""

    pattern: Pattern
    values: Array
    varying: Array


def dense_part(system: System, part: int, shape: tuple[int, int]) -> Array:
    """A part's entries in `values`, as a matrix. Covariances have their upper triangle only."""
    pattern = system.pattern
    span, dense = slice(pattern.starts[part], pattern.starts[part + 1]), np.zeros(shape)
    dense[pattern.rows[span], pattern.columns[span]] = system.values[span]
    return dense


_integers, _indices = np.empty(0, np.int64), np.empty(0, np.uint32)
_pattern = Pattern(_integers, _indices, _indices, _indices, _indices, _indices, _indices, _integers, _integers, True)
SYSTEM = numba.typeof(System(_pattern, np.empty(0), np.empty((0, 0))))
