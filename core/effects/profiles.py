"""The shapes of the week and of the day, as the regression leaves them."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from core.arrays import Array
from core.effects.columns import Columns
from core.effects.lanes import Lanes
from core.effects.spec import WEEKDAYS, DayKind, Term

# In days. The model inside the stage follows quicker drift.
_HALF_LIFE = 120.0
# A kind of day gets fine detail of its own if odd and even weeks agree on this share of it.
_LEAST_AGREEMENT = 0.2
_KINDS: tuple[DayKind, ...] = ("working", "rest", *WEEKDAYS)


def centring(terms: Sequence[Term], columns: Columns) -> list[Term]:
    """What makes the days of the week average zero, so that the trend is an average day's."""
    weekly = [(term.on, term.coefficients) for term in terms if term.kind == "constant" and term.on]
    if not weekly:
        return []
    mean = np.sum([np.multiply(coefficients, columns.days.on(on)[:7].mean()) for on, coefficients in weekly], axis=0)
    return [Term("constant", on=kind, coefficients=tuple((-mean).tolist())) for kind in _KINDS[:2]]


def day_shapes(lanes: Lanes, rest: Array) -> list[Term]:
    """The shape of every day and, within the lanes' parts of the day, what kinds of day add to it."""
    columns, rest = lanes.columns, np.where(lanes.seen, rest, 0.0)
    weights = np.where(lanes.seen, np.maximum(np.exp2((lanes.index - lanes.length) / _HALF_LIFE), 1e-9), 0.0)

    def by_slot(values: Array, weights: Array) -> Array:
        totals = np.bincount(columns.slot, weights, columns.slots)
        means = np.bincount(columns.slot, weights * values, columns.slots) / np.maximum(totals, 1e-300)
        known = np.flatnonzero(totals)
        return np.interp(np.arange(columns.slots), known, means[known]) if len(known) else means

    def within_days(values: Array) -> Array:
        counts = np.bincount(lanes.index, lanes.seen)
        return values - (np.bincount(lanes.index, values * lanes.seen) / np.maximum(counts, 1))[lanes.index]

    # Twice, since a day with gaps has its mean pulled by the shape itself.
    shape = by_slot(within_days(rest), weights)
    shape += by_slot(within_days(rest - shape[columns.slot]), weights)
    terms, rest = [Term("constant", coefficients=tuple(shape.tolist()))], within_days(rest - shape[columns.slot])
    for kind in _KINDS if columns.slots > lanes.parts else ():
        on = columns.by_row(columns.days.on(kind))
        halves = np.array([by_slot(rest, weights * on * (lanes.index // 7 % 2 == half)) for half in (0, 1)])
        odd, even = halves - ndimage.uniform_filter1d(halves, 2 * (columns.slots // lanes.parts) + 1, mode="nearest")
        agreement = min(4 * (odd @ even) / max((odd + even) @ (odd + even), 1e-300), 1.0)
        if agreement > _LEAST_AGREEMENT:
            detail = agreement * (odd + even) / 2
            terms.append(Term("constant", on=kind, coefficients=tuple(detail.tolist())))
            rest = rest - on * detail[columns.slot]
    return terms
