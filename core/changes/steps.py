"""Lasting changes in one step of a season, as when a shop starts to open late on Thursdays."""

import warnings

import numpy as np

from core.arrays import Array
from core.changes.scale import Scale, robust_sd
from core.changes.spec import Change

_LONGEST_SEASON, _CYCLES_SEARCHED, _FEWEST_CYCLES = 24, 200, 3
# In standard deviations within the two stretches. A steady drift, cut in two, reaches 3.5.
_PLAIN = 6.0
# Its latest values must lie this near to one another, or it is a disturbance that has come again.
_ALIKE = 3.0


def changed_steps(y: Array, scale: Scale, period: int) -> list[Change]:
    """By a median polish of the table of cycles by steps."""
    count = min(len(y) // max(period, 1), _CYCLES_SEARCHED)
    if not 4 <= period <= _LONGEST_SEASON or count < 2 * _FEWEST_CYCLES:
        return []
    first = len(y) - count * period
    values = y[first:].reshape(count, period)
    table = scale.forward(values)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a step or a cycle may have no value
        middle = np.nanmedian if np.isnan(table).any() else np.median
        table = table - middle(table - middle(table, axis=0), axis=1, keepdims=True)
    noise, found = robust_sd(np.diff(table, axis=0).ravel()) / 2**0.5, []
    for step in np.flatnonzero(np.fmax.reduce(table) - np.fmin.reduce(table) > _PLAIN * noise).tolist():
        seen = np.flatnonzero(~np.isnan(table[:, step]))
        if (split := _split(table[seen, step], noise)) is None:
            continue
        now = values[seen[split:], step]
        moved = np.median(table[seen[split:], step]) - np.median(table[seen[:split], step])
        after, before = now.mean(), scale.inverse(scale.forward(now) - moved).mean()
        if scale.multiplies and not np.median(values[seen[:split], step]) > 0 < before:
            continue  # a step that opens is no multiple of what it was
        relative = float(after / before - 1) if before > 0 <= after else None
        row = first + int(seen[split]) * period + step
        found.append(Change("shift", row, None, float(after - before), relative, scale.multiplies, period))
    return found if 2 * len(found) < period else []


def _split(values: Array, noise: float) -> int | None:
    """How many values come before the step, if there is a plain one."""
    before = np.arange(_FEWEST_CYCLES, len(values) - _FEWEST_CYCLES + 1)
    if not len(before):
        return None
    sums = np.cumsum(values - values.mean())[before - 1]
    split = int(before[np.argmax(sums**2 / (before * (len(values) - before)))])
    early, late = np.median(values[:split]), np.median(values[split:])
    within = max(noise, robust_sd(np.concatenate((values[:split] - early, values[split:] - late))))
    lasting = (np.abs(values[-_FEWEST_CYCLES:] - late) < _ALIKE * noise).all()
    return split if lasting and abs(late - early) > _PLAIN * within else None
