"""Wider intervals for a series that has broken before, or whose errors have lately grown."""

from collections.abc import Sequence

import numpy as np

from core.arrays import Array
from core.changes.spec import Change
from core.data import Data
from core.models.auto import calibration
from core.models.auto.candidates import Fitted

# Chosen inside M3's training parts. Breaks are expected at their past rate, in which the last third of the rows
# counts most, each with this variance in units of a one-step error's. Their own sizes did worse.
_MEMORY, _LEAST_MEMORY, _BREAK_VARIANCE = 1 / 3, 30, 12.5
# Steady errors pass this ratio of the recent to the rest by chance one time in twenty.
_CHANCE_RATIO = 1.3


def breaks(changes: Sequence[Change]) -> list[Change]:
    """Shifts of the whole level, and episodes too long to be a pair of faulty readings."""
    return [
        each
        for each in changes
        if (each.kind == "episode" and len(each.unsettled) > 2) or (each.kind == "shift" and not each.period)
    ]


def for_breaks(changes: Sequence[Change], data: Data, steps: Array, widths: Array) -> Array:
    """Factors at these steps, from 1, on intervals of these widths."""
    memory, variance = max(_MEMORY * len(data), _LEAST_MEMORY), np.zeros(len(steps))
    for each in breaks(changes):
        rate = np.exp(min(each.unsettled.stop - data.first_row - len(data), 0) / memory) / memory
        variance += _BREAK_VARIANCE * rate * (np.minimum(steps, len(each.unsettled)) if each.passing else steps)
    return np.sqrt(1 + variance * np.nan_to_num(np.minimum(widths[0] / widths, 1.0), nan=1.0) ** 2)


def for_recent_errors(members: Sequence[Fitted], held: int) -> float:
    """Held-out rows all count alike, though volatility persists. The power is the one learnt for short series."""
    ratio = np.mean([calibration.recent_ratio(member.run.standardized[-held:, 0]) for member in members])
    return float(max(ratio / _CHANCE_RATIO, 1.0) ** calibration.LEARNT["coefficients"]["recent_errors"])
