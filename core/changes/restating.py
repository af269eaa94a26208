"""What the changes that a fit found do to its rows.

Rows before a shift are restated at the level after it, so the model works in today's units. A shift that wears off
is taken out of the rows after it instead.
"""

from collections.abc import Sequence

import numpy as np

from core.adjustment import Adjustment, Part
from core.changes.spec import Change
from core.data import Data

COMPONENT = "changes"


def adjustment_of(changes: Sequence[Change], data: Data, until: float = np.inf) -> Adjustment:
    """From row `until`, a monitor takes over any stop and the changed steps of a season."""
    rows = data.first_row + np.arange(len(data))
    offset, factor, hidden = np.zeros(len(rows)), np.ones(len(rows)), np.zeros(len(rows), np.bool_)
    for change in sorted(changes, key=lambda each: (each.period is None, -each.index)):
        hidden |= (rows >= change.unsettled.start) & (rows < change.unsettled.stop)
        before, after = rows < change.index, (rows >= change.index) & (rows < until)
        scale, size = (1 + (change.relative or 0.0), 0.0) if change.multiplies else (1.0, change.size or 0.0)
        if change.kind in ("launch", "stop"):
            idle = before if change.kind == "launch" else after
            offset[idle] = factor[idle] = 0.0
        elif change.period:
            at = after & ((rows - change.index) % change.period == 0)
            offset[at], factor[at] = scale * offset[at] + size, scale * factor[at]
        elif change.half_life:
            at = ~before & (factor != 0)
            left = change.share_left(rows[at])
            scales = 1 + (scale - 1) * left
            offset[at], factor[at] = scales * offset[at] + size * left, scales * factor[at]
        elif change.kind == "shift":
            live = before & (factor != 0)
            offset[live], factor[live] = (offset[live] - size) / scale, factor[live] / scale
    return Adjustment(len(rows), {COMPONENT: Part(offset, factor)}, hidden)


def restated(changes: Sequence[Change], data: Data) -> Data:
    """The rows as the model sees them."""
    return adjustment_of(changes, data).removed(data) if changes else data
