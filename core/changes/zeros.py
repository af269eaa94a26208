"""Runs of zeros too long for chance: before a launch, during a closure, and since a stop."""

from collections.abc import Sequence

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
# So many runs may be closures together, unless they come round with a season, give or take this share of it.
_MOST_CLOSURES, _SLACK = 3, 0.04
# A lone sale under this share of the usual one does not end a run.
STRAY_SHARE = 0.05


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


def idle_stretches(y: Array, stop_rows: int, periods: Sequence[float] = ()) -> list[Change]:
    """Zeros that end the series are a stop from `stop_rows` of them, and until then an episode."""
    rows = np.flatnonzero(~np.isnan(y))
    values = y[rows]
    idle = values <= trace(values)
    if idle.all() or not idle.any() or values.min() < 0:
        return []
    kept = ~_strays(values, idle)
    rows, values, idle = rows[kept], values[kept], idle[kept]
    sales, (starts, stops) = values[~idle], runs(idle)
    few = are_few_units(sales)
    lengths, at_end = stops - starts, (starts == 0) | (stops == len(values))
    closures = [] if few else _closures(rows, idle, at_end, periods)
    # A series that has dwindled to a few units has such runs as a matter of course.
    if closures and are_few_units(values[~idle & (rows > rows[starts[min(closures)]])]):
        closures = []
    found = []
    for i in {0, len(lengths) - 1, int(np.argmax(lengths * ~at_end)), *closures}:
        others = lengths[~at_end & ~np.isin(np.arange(len(lengths)), [i, *closures])]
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


def idle_rows(y: Array, stop_rows: int) -> int:
    """The zeros in a row that would be a stop, after these ordinary values."""
    starts, stops = runs(y[~np.isnan(y)] == 0)
    return max(stop_rows, int(_LONGER * (stops - starts).max(initial=0)) + 1)


def are_few_units(sales: Array) -> bool:
    return bool(np.median(sales) <= _FEW_UNITS and (sales == np.round(sales)).all())


def _strays(values: Array, idle: Mask) -> Mask:
    """Slight sales with zeros on both sides, such as a trial before a launch or a leftover after a stop."""
    slight = ~idle & (values < STRAY_SHARE * np.median(values[~idle]))
    return slight & np.append(False, idle[:-1]) & np.append(idle[1:], False)


def _closures(rows: Integers, idle: Mask, at_end: Mask, periods: Sequence[float]) -> list[int]:
    """The few inner runs that stand out together, and so are no measure of how long ordinary zeros last."""
    starts, stops = runs(idle)
    lengths = (stops - starts) * ~at_end
    order = np.argsort(-lengths, kind="stable")
    ranked = np.append(lengths[order], 0)
    apart = np.flatnonzero((ranked[:-1] >= _LONGER * np.maximum(ranked[1:], 1))[:_MOST_CLOSURES])
    if not len(apart):
        return []
    longest = order[: apart[-1] + 1].tolist()
    if lengths[longest].sum() > np.count_nonzero(~idle):  # sparse sales, whose gaps these are
        return []
    middles = [(rows[a] + rows[b - 1]) / 2 for a, b in zip(starts, stops, strict=True)]
    rivals = [*longest, *np.flatnonzero(at_end).tolist()]
    # The way from one run to the next may be a season, if they are evenly spaced or there is no calendar to deny it.
    gaps = np.diff([middles[i] for i in sorted(rivals)])
    even = gaps[1:][np.abs(np.diff(gaps)) <= 2 * _SLACK * gaps[1:]]
    cycles = [*periods, *(even if periods else gaps)]
    seasonal = any(_recurs(rows, idle, starts[i], stops[i], cycle) for i in longest for cycle in cycles)
    return [] if seasonal else longest


def _recurs(rows: Integers, idle: Mask, start: int, stop: int, cycle: float) -> bool:
    """Whether half of the other cycles have half this run's zeros in its place, or a little early or late."""
    first, last, slack = rows[start], rows[stop - 1], _SLACK * cycle
    if last - first >= cycle:
        return False
    turns = np.floor((rows - first + slack) / cycle)
    within = (turns != 0) & (rows - turns * cycle <= last + slack)
    _, turn, seen = np.unique(turns[within], return_inverse=True, return_counts=True)
    closed = 2 * np.bincount(turn, idle[within]) >= np.minimum(seen, stop - start)
    return bool(2 * closed.sum() >= max(len(seen), 1))


def _chance(length: int, other_zeros: int, sales: int) -> float:
    """That `length` given rows are all zero, were the zeros dealt at random."""
    return float(np.exp(special.betaln(other_zeros + length + 1, sales) - special.betaln(other_zeros + 1, sales)))
