"""A rise or fall too steady for a random walk. The regressions of far steps have too few origins to learn it."""

from typing import NamedTuple

import numpy as np

from core.arrays import Array

# It is judged over so many stretches, of so many cycles at most, and counts from so many standard errors.
_STRETCHES, _LONGEST_STRETCH, _EVIDENCE = 8, 104, 4.0


class Drift(NamedTuple):
    """For each row; and its standard error as a share of it."""

    slope: float = 0.0
    unsteadiness: float = np.inf


def steady_drift(y: Array, cycle: int) -> Drift:
    rows = np.flatnonzero(~np.isnan(y))
    if not (size := min(len(rows) // _STRETCHES // cycle, _LONGEST_STRETCH) * cycle):
        return Drift()
    times, levels = (each[-_STRETCHES * size :].reshape(_STRETCHES, size).mean(axis=1) for each in (rows, y[rows]))
    slopes = np.diff(levels) / np.diff(times)
    mean, lately = float(slopes.mean()), float(slopes[-2:].mean())
    if mean * lately <= 0:
        return Drift()
    unsteadiness = float(slopes.std(ddof=1) / np.sqrt(len(slopes))) / abs(mean)
    return Drift(max(1 - (_EVIDENCE * unsteadiness) ** 2, 0.0) * min(mean, lately, key=abs), unsteadiness)
