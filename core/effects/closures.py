"""Rows that are always zero: under a flag, on some days or hours of the week, or on a holiday or an event."""

from collections.abc import Iterator

import numpy as np

from core.arrays import Mask
from core.effects.columns import Columns
from core.effects.spec import WEEKDAYS, Term

# The zeros must be this unlikely by chance, given those among the other rows.
_BY_CHANCE = 1e-3
# Hours of the week count as closed after so many weeks, and if the other rows have at most this share of zeros.
_FEWEST_WEEKS, _MOST_OTHER_ZEROS = 4, 0.05


def closures(columns: Columns, names: tuple[str, ...]) -> tuple[Term, ...]:
    """`names` are the inputs that may be flags."""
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
    if columns.clock is None or columns.spans_days:
        return tuple(found)
    weekly = _closed_hours(columns, seen, zero)
    seen = seen & ~columns.closed(weekly)
    for term in _occasions(columns):
        take(term, columns.column(term) > 0)
    return (*found, *weekly)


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
