"""Which filter serves: the covariance filter while it is accurate, else the square-root filter, else neither."""

import math
from collections.abc import Callable
from typing import TypeVar

from core.arrays import F1, F2, Array, kernel
from core.errors import NumericalError
from core.kalman.records import ROUNDING, SQUARES, STATE, USED, State
from core.kalman.sweep import IllConditioned

_Result = TypeVar("_Result")

# How far the covariance filter may magnify rounding. A variance then keeps 7 digits in a search and 9 in an answer.
SEARCH_LIMIT, ANSWER_LIMIT = 1e9, 1e7
# Precision is lost when rounding moves a one-step error by this share of its sd.
_MOST_ROUNDING = 0.01
# Values this many sds from zero come near enough to that for the square-root filter to measure it.
_FAR_FROM_ZERO = 1e10
# Errors whose mean square is within this many variances show that the model's noise covers the rounding.
_COVERED = 4.0


def span_past(row: int, rows: int, states: int) -> int:
    """How many leading rows the square-root filter takes, once the covariance filter has given up at `row`.

    At least as many must follow, so that the probe has time to find a fault in them.
    """
    span = 4 * (row + states + 4)
    return span if 2 * span <= rows else rows


def escalate(attempt: Callable[[int], _Result], rows: int, states: int, span: int = 0) -> _Result:
    """Call `attempt` with ever longer spans, until the covariance filter holds after one. A wide prior's is short."""
    while True:
        try:
            return attempt(span)
        except IllConditioned as doubt:
            span = span_past(max(doubt.row, span), rows, states)


@kernel(STATE, F2, F1)
def is_too_wide(state: State, reach: Array, natural: Array) -> bool:
    """Whether the state's covariance, or its rounding, dwarfs a row's noise: later rows would need more digits."""
    for series in range(len(reach)):
        total = 0.0
        for i in range(reach.shape[1]):
            total += reach[series, i] ** 2 * (state.covariance[i, i] + state.probe[i] ** 2)
        if total > ANSWER_LIMIT * natural[series]:
            return True
    return False


@kernel(F1, F2, F2, F2)
def is_far_from_zero(mean: Array, reach: Array, y: Array, variances: Array) -> bool:
    """Whether a series or its state is so large beside its one-step `variances` that its last digits matter."""
    for series in range(len(reach)):
        size = 0.0
        for i in range(reach.shape[1]):
            size += reach[series, i] * abs(mean[i])
        for t in range(len(y)):
            if ((size + abs(y[t, series])) * (1 / _FAR_FROM_ZERO)) ** 2 > variances[t, series]:
                return True
    return False


def fits_to_rounding(tally: Array, far_from_zero: bool) -> bool:
    """True if the model's noise is the values' own rounding: the forecast then holds, and the likelihood does not.

    Any other loss of precision is refused.
    """
    if not tally[ROUNDING] > _MOST_ROUNDING**2:
        return False
    if far_from_zero and tally[ROUNDING] < math.inf and tally[SQUARES] <= _COVERED * (tally[USED] + 5):
        return True
    raise NumericalError(
        "Double precision cannot follow this model on these data: its noise is lost in the rounding of far larger "
        "values or variances. Subtract a constant from the series, use a diffuse start in place of a huge initial "
        "variance, or give the model more noise or roots further from the unit circle.",
        ("model",),
    )
