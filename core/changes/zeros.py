"""Runs of zeros too long for chance: before a launch, during a closure, and since a stop."""

import numpy as np
from scipy import special

from core.arrays import Array, Integers, Mask
from core.changes.spec import Change, passing

# A value that recurs, and is under this share of the usual sale, stands for none.
_TRACE_SHARE = 1e-3
# The chance below which a run is no accident. Sales of a few units come in spells, and need stronger evidence.
_CHANCE, _CHANCE_FOR_FEW_UNITS, _FEW_UNITS = 2e-3, 1e-6, 5
# A run must be this many times longer than any other, or it may be a night, a weekend or a closed season.
_LONGER = 2.0


def trace(values: Array) -> float:
    """The value that a series writes where it means none, such as 0.001. Usually it is zero."""
    positive = values[values > 0]
    if not len(positive) or (values < 0).any():
        return 0.0
    least = positive.min()
    sales = positive[positive > least]
    if len(positive) - len(sales) < 2 or not len(sales) or least >= 1:
        return 0.0
    return float(least) if least <= _TRACE_SHARE * np.median(sales) and sales.min() > 10 * least else 0.0


def runs(marked: Mask) -> tuple[Integers, Integers]:
    """The first row of each run, and the row after it."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return edges[::2], edges[1::2]


def idle_stretches(y: Array, stop_rows: int) -> list[Change]:
    """Zeros that end the series are a stop from `stop_rows` of them, and until then an episode."""
    rows = np.flatnonzero(~np.isnan(y))
    values = y[rows]
    idle = values <= trace(values)
    if idle.all() or not idle.any() or values.min() < 0:
        return []
    sales, (starts, stops) = values[~idle], runs(idle)
    few = np.median(sales) <= _FEW_UNITS and (sales == np.round(sales)).all()
    lengths, at_end = stops - starts, (starts == 0) | (stops == len(values))
    found = []
    for i in {0, len(lengths) - 1, int(np.argmax(lengths * ~at_end))}:
        others = lengths[~at_end & (np.arange(len(lengths)) != i)]
        chance = _chance(int(lengths[i]), int(others.sum()), len(sales)) * (1 if at_end[i] else len(sales))
        if lengths[i] < _LONGER * others.max(initial=1) or chance > (_CHANCE_FOR_FEW_UNITS if few else _CHANCE):
            continue
        first, last = int(rows[starts[i]]), int(rows[stops[i] - 1])
        if starts[i] == 0:
            found.append(Change("launch", int(rows[stops[i]]), size=float(values[stops[i] :][:12].mean())))
            continue
        before = float(values[: starts[i]][-12:].mean())
        if stops[i] == len(values) and lengths[i] >= stop_rows:
            found.append(Change("stop", first, size=-before, relative=-1.0))
        else:
            found.append(passing(first, last, -before, -1.0))
    return sorted(found, key=lambda change: change.index)


def _chance(length: int, other_zeros: int, sales: int) -> float:
    """That `length` given rows are all zero, were the zeros dealt at random."""
    return float(np.exp(special.betaln(other_zeros + length + 1, sales) - special.betaln(other_zeros + 1, sales)))
