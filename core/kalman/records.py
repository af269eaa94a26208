"""The arrays that kernels fill. With m states and k diffuse columns, w and u are m and k padded.

An array with no rows is not written.
"""

from typing import NamedTuple

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from core.arrays import Array, Integers
from core.kalman.lanes import padded

# Places in `State.tally`. ROUNDING is the largest squared rounding error of a standardised error, as the square-root
# filter estimates it. ILL_CONDITIONED is 1 once the covariance filter has given up.
LOG_VARIANCES, SQUARES, USED, EXACT, ROUNDING, ILL_CONDITIONED, IMPOSSIBLE = range(7)
# Places in `Reflections.counts`.
CARRIED, GROWN, COMPRESSED, FILTERED = range(4)
# `Observed.roles`: what a value did.
ABSENT, COUNTED, RESOLVING, REDUNDANT, CONTRADICTING = range(5)
# `Observed.marks`: what the outlier gate did.
PASSED, FLAGGED, SKIPPED = range(3)


class State(NamedTuple):
    """The state given the rows so far: x ~ N(mean + loadings delta, covariance). Section 5.7's augmented filter.

    mean (w,), covariance (w, w), loadings (w, u)
    root    (k, k + 1): [R | s], so that delta's information is R'R and its estimate solves R delta = s.
            A zero row is a direction not yet seen
    sizes   (2, k): each diffuse column's sum of squares so far, and its natural variance (0 until known)
    tally   running sums for the likelihood
    runs    (p,) outliers in a row
    probe   (w + 1,) a made-up rounding error that is filtered beside the mean, then its place in the dither
    factor  (m, columns): S with covariance = S S', which only the square-root filter keeps. Otherwise it has no rows
    """

    mean: Array
    covariance: Array
    loadings: Array
    root: Array
    sizes: Array
    tally: Array
    runs: Integers
    probe: Array
    factor: Array

    def copy(self) -> "State":
        return State._make(map(np.ndarray.copy, self))


class Moments(NamedTuple):
    """States row by row: mean (rows, w), covariance (rows, m, w), loadings (rows, m, u), root (rows, k, k + 1).

    The square-root filter puts its factor (rows, m, columns) in the covariance's place.
    """

    mean: Array
    covariance: Array
    loadings: Array
    root: Array


class Tape(NamedTuple):
    """What the backward pass needs of a stretch of rows, and the moments that outputs need.

    errors, variances (rows, p): v and F; F is 0 where there was no update
    gains (rows, p, w), effects (rows, p, u): K and V
    steady (rows,): the row reused the covariances of the row before
    filtered has one more row, in front: the state that the stretch began with
    """

    errors: Array
    variances: Array
    gains: Array
    effects: Array
    steady: NDArray[np.int8]
    predicted: Moments
    filtered: Moments


class Reflections(NamedTuple):
    """What the square-root filter did to its factor's columns, for its smoother to undo.

    vectors (rows, m + p, columns), pivots (rows, m + p): the compression's reflections, then each value's. -1 is none
    weights (rows, p, 2): what a value's error adds to the column that it showed, and the share of that column left
    counts  (rows, 4): the columns in use as the row began, with its noise, after compression, and at its end
    """

    vectors: Array
    pivots: Integers
    weights: Array
    counts: Integers


class Observed(NamedTuple):
    """Each value's own prediction and fate, all (rows, p). The prediction is NaN while its variance is infinite."""

    mean: Array
    variance: Array
    roles: NDArray[np.int8]
    marks: NDArray[np.int8]


class Gate(NamedTuple):
    """The outlier rule.

    shifts    (p, w) the state change that moves one series for good; zero if there is none
    restarts  (p, w) the variance, for each squared unit of error, that makes the diffuse states unknown again
    """

    threshold: float
    skip: bool
    max_run: int
    shifts: Array
    restarts: Array


class Adjoint(NamedTuple):
    """What the rows after a point say about the state there, with delta averaged out (sections 4.4 and 5.7).

    r (w,), N (w, w); G (w, u) is minus the covariance of r with delta; spread (u, u) is delta's covariance.
    """

    r: Array
    N: Array
    G: Array
    spread: Array


class Weights(NamedTuple):
    """The adjoint at each filtered state: r (rows, w), N (rows, m, w), G (rows, m, u)."""

    r: Array
    N: Array
    G: Array


class Score(NamedTuple):
    """The log-likelihood's derivatives by a system's entries: fixed (entries, 2), varying (rows, targets, 2).

    Channel 0 depends on the data and channel 1 only on which are missing; their sum is the derivative.
    For a variance, channel 1 tells how well the data can determine it.
    """

    fixed: Array
    varying: Array


@register_jitable
def new_state(states: int, diffuse: int, series: int) -> State:
    width = padded(states)
    return State(
        np.zeros(width),
        np.zeros((width, width)),
        np.zeros((width, padded(diffuse))),
        np.zeros((diffuse, diffuse + 1)),
        np.zeros((2, diffuse)),
        np.zeros(IMPOSSIBLE + 1),
        np.zeros(series, np.int64),
        np.zeros(width + 1),
        np.empty((0, 0)),
    )


@register_jitable
def new_moments(rows: int, states: int, diffuse: int, columns: int) -> Moments:
    width = padded(states)
    return Moments(
        np.empty((rows, width)),
        np.empty((rows, states, columns)),
        np.empty((rows, states, padded(diffuse))),
        np.empty((rows, diffuse, diffuse + 1)),
    )


@register_jitable
def new_observed(rows: int, series: int) -> Observed:
    shape = rows, series
    return Observed(np.empty(shape), np.empty(shape), np.zeros(shape, np.int8), np.zeros(shape, np.int8))


@register_jitable
def new_tape(
    rows: int, states: int, diffuse: int, series: int, steps: bool, predicted: bool, filtered: bool, columns: int
) -> Tape:
    """`columns` is the width of a covariance, or of a factor."""
    taped = rows if steps else 0
    return Tape(
        np.empty((taped, series)),
        np.empty((taped, series)),
        np.empty((taped, series, padded(states))),
        np.empty((taped, series, padded(diffuse))),
        np.empty(taped, np.int8),
        new_moments(rows if predicted else 0, states, diffuse, columns),
        new_moments(rows + 1 if filtered else 0, states, diffuse, columns),
    )


def new_reflections(rows: int, states: int, series: int, columns: int) -> Reflections:
    return Reflections(
        np.empty((rows, states + series, columns)),
        np.empty((rows, states + series), np.int64),
        np.empty((rows, series, 2)),
        np.empty((rows, 4), np.int64),
    )


@register_jitable
def new_adjoint(width: int, columns: int) -> Adjoint:
    """After the last row: no information, and delta whitened."""
    spread = np.zeros((columns, columns))
    for i in range(columns):
        spread[i, i] = 1.0
    return Adjoint(np.zeros(width), np.zeros((width, width)), np.zeros((width, columns)), spread)


@register_jitable
def collapsed(state: State) -> State:
    """The same arrays without the diffuse columns."""
    loadings, root, sizes = np.empty((len(state.mean), 0)), np.empty((0, 1)), np.empty((2, 0))
    return State(
        state.mean, state.covariance, loadings, root, sizes, state.tally, state.runs, state.probe, state.factor
    )


_00, _000 = np.empty((0, 0)), np.empty((0, 0, 0))
NO_TAPE = new_tape(0, 0, 0, 0, False, False, False, 0)
NO_REFLECTIONS = new_reflections(0, 0, 0, 0)
NOT_OBSERVED = new_observed(0, 0)
NO_GATE = Gate(np.inf, False, 0, _00, _00)
NO_WEIGHTS = Weights(_00, _000, _000)
NO_SCORE = Score(_00, _000)

STATE, REFLECTIONS = numba.typeof(new_state(0, 0, 0)), numba.typeof(NO_REFLECTIONS)
TAPE, OBSERVED, GATE = numba.typeof(NO_TAPE), numba.typeof(NOT_OBSERVED), numba.typeof(NO_GATE)
ADJOINT, WEIGHTS, SCORE = numba.typeof(new_adjoint(0, 0)), numba.typeof(NO_WEIGHTS), numba.typeof(NO_SCORE)
