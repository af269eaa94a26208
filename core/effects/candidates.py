"""The terms that a series might need, in groups that stand or fall together."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from core.arrays import Integers
from core.effects.columns import Columns
from core.effects.days import YEAR
from core.effects.spec import WEEKDAYS, DayKind, Kind, Term

_BOTH: tuple[DayKind, ...] = ("working", "rest")
# Degrees of freedom within a group: its terms are of a size, or a few may be far larger than the rest.
ALIKE, UNEVEN = 30.0, 2.0
# Tolls, which ask a lone term for 1.4, 1.9, 2.4 and 3.1 standard errors.
EXPECTED, POSSIBLE, DOUBTFUL, UNASKED = 0.1, 0.5, 1.0, 2.0
# A year and a bit tells a yearly season from a wandering level.
YEARS_FOR_SEASON, YEARS_TO_RECUR = 1.15, 1.9
_BANDS = ((1, 2), (3, 5), (6, 10), (11, 18), (19, 26))
_KNOTS = (0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99)
_FAST = (-29, 29)  # the lunar month before a feast, as a lag and a width
_MOST_CURVED_INPUTS, _ROWS_FOR_CURVES = 12, 40
_ROWS_FOR_WINDOWS = 8  # in a day
_TURN_OF_YEAR, _CHRISTMAS_AND_NEW_YEAR = (*range(1219, 1232), *range(101, 107)), (1224, 1225, 1226, 1231, 101)


@dataclass(frozen=True)
class Group:
    """Terms with a prior variance in common. `slow` ones may be mistaken for a moving level."""

    terms: tuple[Term, ...]
    freedom: float = ALIKE
    toll: float = POSSIBLE
    slow: bool = False


def _group(terms: Iterable[Term], freedom: float = ALIKE, toll: float = POSSIBLE, slow: bool = False) -> Group:
    return Group(tuple(terms), freedom, toll, slow)


def _harmonics(first: int, last: int, on: DayKind | None = None) -> Iterator[Term]:
    kinds: tuple[Kind, ...] = ("year_sine", "year_cosine")
    return (Term(kind, at=k, on=on) for k in range(first, last + 1) for kind in kinds)


def _yearly(days: float) -> Iterator[Group]:
    toll = POSSIBLE if days >= 2 * YEAR else DOUBTFUL
    for band in _BANDS if days >= YEARS_FOR_SEASON * YEAR else ():
        yield _group(_harmonics(*band), toll=toll, slow=band[1] <= 5)


def for_days(columns: Columns, days: float) -> Iterator[Group]:
    """For rows of a day or less, over so many days."""
    yield _group(Term("constant", on=day) for day in WEEKDAYS)
    yield _group([Term("constant", on="rest")])
    yield from _yearly(days)
    if days >= YEARS_FOR_SEASON * YEAR:
        yield _group(_harmonics(1, 4, "rest"))
        yield _group(term for day in WEEKDAYS for term in _harmonics(1, 1, day))
    if days >= 0.95 * YEAR:
        # Seen only once, an ordinary date cannot be told from a spike.
        dates = _TURN_OF_YEAR if days > YEARS_TO_RECUR * YEAR else _CHRISTMAS_AND_NEW_YEAR
        yield _group((Term("date", at=date, on=on) for date, on in product(dates, _BOTH)), UNEVEN, DOUBTFUL)
        for first, width in ((1224, 9), (1227, 4)):
            yield from (_group([Term("date", at=first, width=width, on=on)], toll=UNASKED) for on in _BOTH)
        yield _group((Term("easter", lag=lag) for lag in range(-3, 3)), UNEVEN, UNASKED)
        yield from (_group([Term("easter", lag=lag, width=5)], toll=UNASKED) for lag in (-6, 1))
    if days >= 80:
        yield _group((Term("day_of_month", at=day) for day in (*range(1, 29), -3, -2, -1)), UNEVEN, UNASKED)
        yield _group((Term("working_day_of_month", at=day) for day in (1, 2, 3, -3, -2, -1)), UNEVEN, UNASKED)
        yield _group((Term("day_of_month", at=1, lag=lag, width=5) for lag in range(-10, 20, 5)), toll=UNASKED)
    if days >= 0.95 * YEAR:
        kinds: tuple[Kind, ...] = ("day_of_quarter", "working_day_of_quarter")
        yield from (_group((Term(kind, at=day) for day in (1, -3, -2, -1)), UNEVEN, UNASKED) for kind in kinds)
    if names := list(columns.days.holidays):
        yield _group((Term("holiday", on=on) for on in _BOTH), UNEVEN, EXPECTED)
        yield _group(Term("holiday", on=day) for day in WEEKDAYS)
        yield _group((Term("holiday", lag=lag, on=on) for lag, on in product((-2, -1, 1, 2), _BOTH)), UNEVEN)
        yield _group((Term("holiday", lag=lag, on=on) for lag, on in product((-3, -2, -1, 1, 2, 3), WEEKDAYS)), UNEVEN)
        yield _group((Term("holiday", name, on=on) for name, on in product(names, _BOTH)), UNEVEN, EXPECTED)
        yield _group((Term("observed_holiday", name) for name in (None, *names)), UNEVEN)
        yield _group([Term("worked_rest_day")], toll=EXPECTED)
        for lags in ((-1, 1), (-3, -2, 2, 3)):
            yield _group((Term("holiday", name, lag=lag) for name, lag in product(names, lags)), UNEVEN)
    yield from for_events(columns)


def for_weeks(columns: Columns, days: float) -> Iterator[Group]:
    """For rows of several days, up to a few weeks."""
    yield from _yearly(days)
    yield _group((Term("day_of_month", at=day) for day in (1, 15, -1)), UNEVEN, UNASKED)
    if days >= YEARS_FOR_SEASON * YEAR:
        # Where the holidays are known, their own weeks are left to them.
        lags = (-14, -3, 14) if columns.days.holidays else (-14, -7, -3, 0, 7, 14)
        yield _group((Term("date", at=1225, lag=lag) for lag in lags), UNEVEN, UNASKED)
        yield _group(
            (Term("easter", lag=lag) for lag in ((-9, 8) if columns.days.holidays else (-9, -2, 1, 8))), UNEVEN, UNASKED
        )
    if names := list(columns.days.holidays):
        yield _group([Term("holiday", on="working")])
        yield _group((Term("holiday", name) for name in names), UNEVEN)
        yield _group((Term("holiday", name, lag=lag) for name, lag in product(names, (-7, 7))), UNEVEN, UNASKED)
        yield _group([Term("worked_rest_day")])
        yield _group(_seasons_of(_moving(columns), _FAST, (-14, 14)), UNEVEN, UNASKED)
    yield from for_events(columns)


def for_months(columns: Columns) -> Iterator[Group]:
    """For rows of months or quarters. Only what differs from one year to the next can be told from the season."""
    holidays = columns.days.holidays
    toll = POSSIBLE if columns.days.calendar.holidays else UNASKED
    yield _group([Term("constant", on="working")], toll=toll)
    yield _group((Term("constant", on=day) for day in WEEKDAYS), toll=2 * toll)
    yield _group([Term("length")], toll=toll)
    yield _group([Term("easter"), Term("easter", lag=-8, width=8)], UNEVEN, toll)
    if holidays:
        yield _group([Term("holiday", on="working")])
        yield _group([Term("worked_rest_day")])
        moving = _moving(columns)
        yield _group((Term("holiday", name) for name in moving), UNEVEN)
        yield _group(_seasons_of(moving, (-14, 14), (1, 14)), UNEVEN)
        yield _group(_seasons_of(moving, _FAST), UNEVEN, UNASKED)
    yield from for_events(columns)


def _seasons_of(names: list[str], *spans: tuple[int, int]) -> Iterator[Term]:
    return (Term("around_holiday", name, lag=lag, width=width) for name, (lag, width) in product(names, spans))


def _moving(columns: Columns) -> list[str]:
    return [name for name, each in columns.days.holidays.items() if _moves(each.days)]


def _moves(days: Integers) -> bool:
    """Whether a holiday's date varies by more than a weekday's rule would make it."""
    turns = np.exp(2j * np.pi * days / YEAR)
    return bool(len(days) and np.ptp(np.angle(turns / turns[0])) * YEAR / (2 * np.pi) > 9)


def for_events(columns: Columns) -> Iterator[Group]:
    for event in columns.days.calendar.events:
        yield _group([Term("event", event.name)], toll=0.0)
        if len(offsets := np.unique(event.offsets)) > 1:
            yield _group((Term("event", event.name, at=offset) for offset in offsets.tolist()), UNEVEN)
        if columns.clock and columns.clock.step <= 1:
            yield _group([Term("event", event.name, on="rest")], toll=UNASKED)


def for_inputs(columns: Columns, by_day: bool) -> Iterator[Group]:
    """A straight line for each, and with rows enough, bends, lags, and another slope on days of rest."""
    ranges, seen = columns.spec.ranges or {}, ~np.isnan(columns.rows.values[:, 0])
    for name in ranges:
        yield _group([Term("input", name)], toll=0.0, slow=True)
        if len(ranges) > _MOST_CURVED_INPUTS or seen.sum() < _ROWS_FOR_CURVES:
            continue
        values = columns.rows.inputs[name][seen]
        quantiles = np.nanquantile(values, _KNOTS, method="nearest")
        # A bend needs some rows beyond it, and a real stretch of the range.
        margin = 0.05 * (ranges[name].upper - ranges[name].lower)
        knots = [
            k
            for k in np.unique(quantiles).tolist()
            if min((values < k - margin).sum(), (values > k + margin).sum()) >= 3
        ]
        yield _group(Term("input_bend", name, knot) for knot in knots)
        for lag, width in _lags(columns.slots, by_day):
            yield _group([Term("input", name, lag=lag, width=width)], toll=POSSIBLE if by_day else DOUBTFUL)
            if by_day:
                yield _group(Term("input_bend", name, knot, lag, width) for knot in knots[1::2])
        if by_day and columns.slots >= _ROWS_FOR_WINDOWS:
            yield _group((Term("input", name, lag=lag) for lag in (1, 2, 3)), UNEVEN, UNASKED)
        if by_day:
            yield _group([Term("input", name, on="rest")])


def _lags(slots: int, by_day: bool) -> list[tuple[int, int | None]]:
    """The first rows back, and how many, over which an input is averaged."""
    if slots >= _ROWS_FOR_WINDOWS:
        return [(1, round(slots / 8)), (1, round(slots / 2)), (1, slots), (slots, 2 * slots)]
    return [(1, None), (2, None), (3, 5 if by_day else None)]
