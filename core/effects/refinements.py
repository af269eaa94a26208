"""What a first fit to days reveals: which holidays matter most, the seasons around them, and other dates that recur."""

from collections.abc import Iterator

import numpy as np

from core.arrays import Array, Integers
from core.effects.candidates import UNEVEN, Group
from core.effects.design import Solution
from core.effects.fitting import robust_scores
from core.effects.spec import WEEKDAYS, Term

_WEAKEST, _STRONGEST = 0.1, 3.0
# About one ordinary date in a thousand stands so far out. No one year counts for more than the second number,
# nor may it make the case alone.
_STANDS_OUT, _MOST_FROM_A_YEAR = 3.3, 4.0
# In days. So many stretches are tried that one must stand further out than a date.
_SEASON_WIDTHS, _SEASON_STANDS_OUT = range(3, 41), 4.5
# Carnival, Ash Wednesday, Mothering Sunday, Palm Sunday, Ascension, Whitsun and Corpus Christi, in days from Easter.
_FEASTS = (-48, -47, -46, -21, -7, 39, 40, 49, 50, 60)


def strengths(solution: Solution) -> dict[str, float]:
    """Each holiday's effect on working days, over the typical one. The days around it follow in proportion."""
    lanes, entries = solution.design.lanes, solution.design.entries
    effect, days = np.zeros(lanes.length), lanes.columns.days
    for entry, coefficient in zip(entries, solution.posterior.mean.mean(axis=0), strict=True):
        if entry.term and entry.term.kind in ("holiday", "observed_holiday"):
            effect += coefficient * entry.column[0]
    seen = {name: lanes.of_days(off & days.working) & lanes.present.any(axis=0) for name, off in days.days_off.items()}
    sizes = {name: float(effect[rows].mean()) for name, rows in seen.items() if rows.any()}
    if not any(sizes.values()):
        return {}
    typical = np.copysign(np.mean(np.abs(list(sizes.values()))), sum(sizes.values()))
    return {
        name: round(float(np.clip(_WEAKEST + (1 - _WEAKEST) * size / typical, _WEAKEST, _STRONGEST)), 3)
        for name, size in sizes.items()
    }


def recurring_dates(solution: Solution) -> Group:
    """Dates, such as 14 February or the second Sunday of May, whose errors lean the same way year after year."""
    lanes = solution.design.lanes
    days, seen = lanes.columns.days, lanes.present.any(axis=0)
    scores = np.clip(robust_scores(_by_day(solution)[None, seen])[0], -_MOST_FROM_A_YEAR, _MOST_FROM_A_YEAR)

    def standing_out(keys: Integers) -> Iterator[int]:
        return _standing_out(lanes.of_days(keys * ~days.any_holiday)[seen], scores)

    terms = [Term("date", at=key, on=on) for key in standing_out(days.date) for on in (None, "working")]
    for weeks in (days.week_of_month, days.last_week_of_month):
        keys = (7 * weeks + days.weekday) * (weeks > 0)
        terms += [Term("week_of_month", at=key // 7, on=WEEKDAYS[key % 7]) for key in standing_out(keys)]
    feasts = np.sum([np.roll(days.easter, lag) * number for number, lag in enumerate(_FEASTS, 1)], axis=0)
    terms += [Term("easter", lag=_FEASTS[number - 1]) for number in standing_out(feasts)]
    return Group(tuple(terms), UNEVEN)


def holiday_season(solution: Solution) -> Term | None:
    """The stretch of days before or after a holiday, such as Ramadan, whose errors lean most, if they do each time.

    The sum of the smoother's scores over some days is the score of a term for those days.
    """
    lanes = solution.design.lanes
    running, seen = np.append(0.0, np.cumsum(_by_day(solution))), np.append(0, np.cumsum(lanes.present.any(axis=0)))
    ends = {
        (name, before): np.flatnonzero(lanes.of_days(lanes.columns.days.ends(name, before)))
        for name in lanes.columns.days.holidays
        for before in (True, False)
    }
    best, found = 0.0, None
    for width in _SEASON_WIDTHS:
        enough = seen[width:] - seen[:-width] > width / 2
        scores = robust_scores(np.where(enough, running[width:] - running[:-width], np.nan)[None])[0]
        for (name, before), days in ends.items():
            starts = days + (lag := -width if before else 1)
            starts = starts[(starts >= 0) & (starts < len(scores))]
            own = scores[starts[enough[starts]]]
            if _recurs(own) and (lean := abs(own.sum()) / np.sqrt(len(own))) > best:
                best, found = lean, Term("around_holiday", name, lag=lag, width=width)
    return found


def _recurs(scores: Array) -> bool:
    sizes = np.clip(scores, -_MOST_FROM_A_YEAR, _MOST_FROM_A_YEAR)
    total, bar = abs(sizes.sum()), _SEASON_STANDS_OUT * np.sqrt(len(sizes))
    return bool(total > bar and total - np.abs(sizes).max() > bar / 2)


def _by_day(solution: Solution) -> Array:
    return robust_scores(solution.problem.scores(solution.residuals)).sum(axis=0)


def _standing_out(keys: Integers, scores: Array) -> Iterator[int]:
    """The keys above zero whose scores do."""
    counts, sums, largest = np.bincount(keys), np.abs(np.bincount(keys, scores)), np.zeros(keys.max() + 1)
    np.maximum.at(largest, keys, np.abs(scores))
    found = (sums > _STANDS_OUT * np.sqrt(counts)) & (sums - largest > _STANDS_OUT / 2 * np.sqrt(counts))
    return (key for key in np.flatnonzero(found).tolist() if key)
