"""What a fit says of itself: the size of each effect, and the doubt that its terms add to a forecast."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from core.arrays import Array
from core.effects.design import Solution
from core.effects.scales import Scaling
from core.effects.spec import HOLIDAY_KINDS, INPUT_KINDS, Estimate, Term
from core.spec import Transform
from core.transforms.scales import Scale, scale_of

# Rows between an origin and a typical step ahead, over which errors in the coefficients count. It is no whole week.
_TYPICAL_LEAD, _LEAD_WITHIN_DAYS = 10, 2
# A judgement, by which a 95% interval reaches an effect as large as that on working days.
_UNSEEN_SHARE = 0.6


def estimates(solution: Solution, scaling: Scaling, level: float, transform: Transform | None) -> Iterator[Estimate]:
    """`level` is the recent one of the values, which have been through any `transform`."""
    lanes = solution.design.lanes
    columns, weights = lanes.columns, lanes.present * solution.design.fading
    base = level + scaling.shift if scaling.scale == "multiplicative" else scaling.unit

    def estimate(name: str, kind: Literal["holiday", "event", "input"], contrast: Array, whole: bool) -> Estimate:
        effect, error = _contrast(solution, contrast, name, kind)
        compounds = whole and scaling.scale == "multiplicative"
        size = base * float(np.expm1(effect) if compounds else effect)
        standard_error = base * error * float(np.exp(effect) if compounds else 1.0)
        usual = level
        if transform:
            usual, size, standard_error = _untransformed(scale_of(transform), level, size, standard_error, whole)
        return Estimate(name, kind, size, size / usual if usual > 0 else None, standard_error or None)

    def occasions() -> Iterator[tuple[str, Literal["holiday", "event"], Array]]:
        for name in columns.days.holidays:
            days = weights * (lanes.column(Term("holiday", name)) > 0)
            working = days * (lanes.column(Term("holiday", name, on="working")) > 0)
            yield name, "holiday", working if working.any() else days
        for event in columns.days.calendar.events:
            yield event.name, "event", weights * (lanes.column(Term("event", event.name, at=0)) > 0)

    for name, kind, days in occasions() if columns.clock else ():
        if days.any():
            yield estimate(name, kind, days / days.sum(), whole=True)
    for name, known in (columns.spec.ranges or {}).items():
        # The slope of the best straight line through all that the input does.
        column = lanes.column(Term("input", name)) / (known.upper - known.lower)
        centred = column - np.average(column, weights=weights)
        slope = weights * centred / (weights * centred**2).sum() / (known.upper - known.lower)
        yield estimate(name, "input", np.nan_to_num(slope), whole=(known.lower, known.upper) == (0, 1))


def _untransformed(scale: Scale, level: float, size: float, error: float, whole: bool) -> tuple[float, float, float]:
    """The three in the data's units. An effect that is not `whole` is a slope, and so is any that leaves the domain."""
    usual, moved = scale.inverse(np.array([level, level + size * whole])).tolist()
    if not (whole := whole and math.isfinite(moved)):
        moved = usual
    slope = float(np.exp(-scale.log_slope(np.array([moved])))[0])
    return usual, moved - usual if whole else slope * size, slope * error if math.isfinite(slope) else 0.0


def _contrast(solution: Solution, contrast: Array, name: str, kind: str) -> tuple[float, float]:
    """The sum over lanes and rows of `contrast` times the effect of one occasion or input, and its standard error.

    Lanes err together, so their standard errors add.
    """
    kinds = {"holiday": HOLIDAY_KINDS, "event": ("event",), "input": INPUT_KINDS}[kind]
    entries, lanes = solution.design.entries, solution.design.lanes
    terms = {i: term for i, entry in enumerate(entries) if (term := entry.term) and term.kind in kinds}
    own = [i for i, term in terms.items() if term.name in (name, None)]
    tables, found = solution.problem.tables[:, :, own], solution.posterior
    for place, i in enumerate(own if lanes.columns.spans_days else ()):
        if terms[i].name is None:
            # A long row may hold other holidays too, and their part of a shared term is not this one's.
            tables[:, :, place] = lanes.column(replace(terms[i], name=name)) / entries[i].size
            tables[:, :, place] *= terms[i].kind != "worked_rest_day"
    loads = np.einsum("lr,lrc->lc", contrast, tables)
    variances = np.einsum("la,lab,lb->l", loads, found.covariance[:, own][:, :, own], loads) * found.noise
    return float((loads * found.mean[:, own]).sum()), float(np.sqrt(np.maximum(variances, 0.0)).sum())


def doubts(solution: Solution, spread_known: bool) -> Iterator[Term]:
    """What fitted errors leave out: the errors in the coefficients, and the greater noise of special days."""
    lanes, found = solution.design.lanes, solution.posterior
    taken_out = np.array([entry.term is not None for entry in solution.design.entries])
    recent = slice(-min(lanes.length, 1100), None)
    tables, seen = solution.problem.tables[:, recent, :-1] * taken_out, lanes.present[:, recent]
    lead = min(_LEAD_WITHIN_DAYS if lanes.columns.slots > 1 and lanes.by_day else _TYPICAL_LEAD, tables.shape[1] // 4)
    moves = tables - np.roll(tables, max(lead, 1), axis=1)
    variances = ((moves @ found.covariance) * moves).sum(axis=2) * found.noise[:, None]
    seen = seen & (np.arange(seen.shape[1]) >= lead)
    usual = float(np.median(variances[seen])) if seen.any() else 0.0
    yield Term("constant", doubt=float(np.sqrt(usual)))
    squares = np.nan_to_num(solution.problem.scores(solution.residuals))[:, recent] ** 2
    noise = float(squares[seen].mean()) if seen.any() else 0.0
    for term in _special_days(solution):
        column = np.broadcast_to(lanes.column(term)[:, recent], seen.shape) * seen
        if column.any():
            # The greater noise that comes with an input is left to the stage's `spread`.
            noisier = 0.0 if term.kind == "input" and spread_known else squares - noise
            excess = (column * (2 * (variances - usual) + noisier)).sum() / (column**3).sum()
            if excess > 0:
                yield Term(term.kind, term.name, term.at, term.lag, term.width, doubt=float(np.sqrt(excess)))
    yield from _unseen_on_rest_days(solution)


def _unseen_on_rest_days(solution: Solution) -> Iterator[Term]:
    """If no holiday has fallen on a day of rest, the first may do nothing, or as much as those on working days."""
    lanes = solution.design.lanes
    if not lanes.by_day:
        return
    rest, working = (lanes.present * (lanes.column(Term("holiday", on=on)) > 0) for on in ("rest", "working"))
    if working.any() and not rest.any():
        contrasts = [(name, working * lanes.column(Term("holiday", name))) for name in lanes.columns.days.holidays]
        sizes = [_contrast(solution, days / days.sum(), name, "holiday")[0] for name, days in contrasts if days.any()]
        if size := float(np.median(np.abs(sizes))):
            yield Term("holiday", on="rest", doubt=_UNSEEN_SHARE * size)


def _special_days(solution: Solution) -> Iterator[Term]:
    lanes = solution.design.lanes
    for name, known in (lanes.columns.spec.ranges or {}).items():
        if known.reference == known.lower:
            yield Term("input", name)
    if lanes.columns.clock is not None:
        yield from (Term("event", event.name) for event in lanes.columns.days.calendar.events)
    if lanes.by_day:
        yield from (Term("holiday", lag=lag) for lag in (None, -1, 1))
        yield Term("date", at=1222, width=13)
