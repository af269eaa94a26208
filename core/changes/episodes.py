"""From single spikes and jumps to stretches: those that depart and come back, and those that settle at a new level."""

from itertools import pairwise

import numpy as np

from core.changes import kernels as k
from core.changes.baseline import Baseline, Marks

# In standard deviations of a one-step error: a row beside a break belongs to it past the first, and the series is
# back within the second, or within a share of the furthest that it went.
_DRAWN_IN, _BACK, _BACK_SHARE = 2.5, 1.5, 0.2
# It must have gone this many times further than it could have wandered in the time, or the return is chance.
_BEYOND_WANDERING = 3.0
_ROWS_BACK, _LONGEST_SHARE = 3, 0.4
# Breaks with fewer values than this between them are one.
_CLOSE = 3
_VALUES_TO_PROJECT, _VALUES_TO_REFIT = 4, 20


def grouped(baseline: Baseline, settled: Marks) -> Marks:
    """The marks with each episode hidden whole, and each cluster of jumps made one jump after its hidden rows."""
    marks, seen = baseline.marks.copy(), np.flatnonzero(~np.isnan(baseline.adjusted))
    done = 0
    for row in np.flatnonzero((marks.hidden & ~settled.hidden) | (marks.jumps & ~settled.jumps)).tolist():
        unsettled = baseline.marks.jumps[max(row - _CLOSE, done) : row].any()
        if row < done or unsettled or np.searchsorted(seen, row) < _VALUES_TO_PROJECT or _is_lone_spike(baseline, row):
            continue
        first = _onset(baseline, row, done)
        if (back := _return(baseline, marks, first, row)) is not None:
            marks.hidden[first:back], marks.jumps[first : back + 1], done = True, False, back + 1
    for before, after in pairwise(np.flatnonzero(marks.jumps)):
        if np.count_nonzero(~marks.hidden[before:after] & ~np.isnan(baseline.adjusted[before:after])) < _CLOSE:
            marks.hidden[before:after], marks.jumps[before] = True, False
    return marks


def _is_lone_spike(baseline: Baseline, row: int) -> bool:
    near = slice(row - 1, row + 2)
    marks, errors = baseline.marks, np.sign(baseline.table[row, k.SPIKE]) * baseline.errors[near]
    return bool(marks.hidden[near].sum() == 1 and not marks.jumps[near].any() and not (errors > _DRAWN_IN).any())


def _onset(baseline: Baseline, row: int, earliest: int) -> int:
    """A break may begin mildly, a few rows before it is plain."""
    sign = np.sign(baseline.table[row, k.SHIFT if baseline.marks.jumps[row] else k.SPIKE])
    while row > earliest and sign * baseline.errors[row - 1] > _DRAWN_IN:
        row -= 1
    return row


def _return(baseline: Baseline, marks: Marks, first: int, plain: int) -> int | None:
    """The first row at which the series is back on the course that it had before `first`, if it ever is."""
    longest = int(_LONGEST_SHARE * len(marks.hidden))
    values = baseline.adjusted[first : first + longest + _ROWS_BACK]
    if np.count_nonzero(~np.isnan(baseline.errors[:first])) < _VALUES_TO_REFIT:
        course, sd = baseline.projection(first, len(values))
    else:
        course, sd = baseline.before(first, marks).projection(-1, len(values))
    rows = np.flatnonzero(~np.isnan(values))
    departures = (values - course)[rows]
    distances = np.abs(departures)
    furthest = np.maximum.accumulate(distances)
    near = distances < np.maximum(_DRAWN_IN * sd[0], _BACK_SHARE * furthest)
    staying = np.lib.stride_tricks.sliding_window_view(np.append(near, [True] * (_ROWS_BACK - 1)), _ROWS_BACK)
    back = near & (staying.sum(axis=1) >= _ROWS_BACK - 1) & (rows > plain - first) & (rows <= longest)
    if not back.any():
        return None
    at = int(back.argmax())
    if at > 1 and furthest[at] < _BEYOND_WANDERING * sd[rows[at]]:
        return None
    if distances[at - 1] > furthest[at] / 2:
        return first + int(rows[at])
    # The tail of a gradual recovery belongs to the episode, for as long as it goes on closing in.
    left = np.sign(departures[at - 1]) * departures
    while at + 1 < len(rows) and left[at] > max(_BACK * sd[0], left[at + 1 : at + _ROWS_BACK].min() + sd[0] / 2):
        at += 1
    return first + int(rows[at])
