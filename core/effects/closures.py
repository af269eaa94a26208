"""Rows that are always zero: under an input, on some days or hours of the week, or on a holiday or an event."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from core.arrays import Mask
from core.effects.columns import Columns
from core.effects.spec import WEEKDAYS, Term

# The zeros must be this unlikely by chance, given those among the other rows.
_BY_CHANCE = 1e-3
# Hours of the week count as closed after so many weeks, and if the other rows have at most this share of zeros.
_FEWEST_WEEKS, _MOST_OTHER_ZEROS = 4, 0.05
_FEWEST_HOLIDAYS = 3


def closures(columns: Columns, names: tuple[str, ...]) -> tuple[Term, ...]:
    """`names` are the inputs that may close rows: a flag by either value, and any other by being zero."""
    values = columns.rows.values[:, 0]
    seen, zero, found = ~np.isnan(values), values == 0, []
    if not zero.any() or np.nanmin(values) < 0 or zero[seen].all():
        return ()

    def take(term: Term, rows: Mask) -> None:
        nonlocal seen
        rows, others = rows & seen, seen & ~rows
        days = np.count_nonzero(rows) / (1 if term.kind == "input" else columns.slots)
        share = (np.count_nonzero(zero & others) + 1) / (np.count_nonzero(others) + 1)
        if rows.any() and zero[rows].all() and share ** max(days, 1) < _BY_CHANCE:
            found.append(term)
            seen = others

    for name in names:
        flag = columns.rows.inputs[name]
        for value in levels.tolist() if len(levels := np.unique(flag[~np.isnan(flag)])) == 2 else ():
            take(Term("input", name, value), flag == value)
    weekly: tuple[Term, ...] = ()
    if columns.clock is not None and not columns.spans_days:
        weekly = _closed_hours(columns, seen, zero)
        seen = seen & ~columns.closed(weekly)
        found += (holidays := _closed_holidays(columns, seen, zero))
        seen = seen & ~columns.closed(holidays)
        for term in _occasions(columns):
            take(term, columns.column(term) > 0)
    for name in names:
        take(Term("input", name, 0.0), columns.rows.inputs[name] == 0)
    return (*found, *weekly)


def _closed_holidays(columns: Columns, seen: Mask, zero: Mask) -> list[Term]:
    """Holidays seen too seldom to pass alone may pass together. If all were closed, so are those not yet seen."""
    rows = {
        name: own for name in columns.days.holidays if (own := seen & (columns.column(Term("holiday", name)) > 0)).any()
    }
    closed = [Term("holiday", name) for name, own in rows.items() if zero[own].all()]
    if len(closed) < _FEWEST_HOLIDAYS:
        return []
    holiday = seen & columns.days.any_holiday[columns.place]
    share = (np.count_nonzero(zero & seen & ~holiday) + 1) / (np.count_nonzero(seen & ~holiday) + 1)
    shut, days = (len(np.unique(columns.place[each])) for each in (seen & columns.closed(closed), holiday))
    if share > _MOST_OTHER_ZEROS or special.bdtrc(shut - 1, days, share) >= _BY_CHANCE:
        return []
    return closed + [Term("holiday")] * (len(closed) == len(rows))


def _closed_hours(columns: Columns, seen: Mask, zero: Mask) -> tuple[Term, ...]:
    cell = columns.days.weekday[columns.place] * columns.slots + columns.slot
    counts, zeros = (np.bincount(cell[rows], minlength=7 * columns.slots) for rows in (seen, seen & zero))
    closed = (counts >= _FEWEST_WEEKS) & (zeros == counts)
    if zeros[~closed].sum() > _MOST_OTHER_ZEROS * counts[~closed].sum():
        return ()
    return tuple(
        Term("constant", on=day, coefficients=tuple(hours.tolist()))
        for day, hours in zip(WEEKDAYS, closed.reshape(7, -1).astype(np.float64), strict=True)
        if hours.any()
    )


def _occasions(columns: Columns) -> Iterator[Term]:
    yield from (Term("holiday", name) for name in columns.days.holidays)
    yield from (Term("event", event.name, at=0) for event in columns.days.calendar.events)
