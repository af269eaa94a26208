"""How time and memory grow from 100,000 to 1,000,000 rows, in process."""

import tracemalloc

import numpy as np

from benchmarks import workloads as w
from benchmarks.timing import milliseconds, print_table, turn_about
from core import models
from core.data import Data
from core.options import FitOptions, RunOptions
from service.operations import execute

SMOOTHED = RunOptions(frozenset({"smoothed.series", "smoothed.components"}))
# With free coefficients in the transition, the gradient needs every row's covariance.
WITH_AR = w.structural(*w.trend_and_season()["components"], {"type": "arma", "order": [1, 0]})


def _peak_megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def growth(*works):
    """The cells of a small work and a large one, and their ratios."""
    times, peaks = turn_about(*works, seconds=1.0), [_peak_megabytes(each) for each in works]
    sizes = [f"{milliseconds(seconds)}, {peak:,.0f} MB" for seconds, peak in zip(times, peaks, strict=True)]
    return [*sizes, f"{times[1] / times[0]:.1f}", f"{peaks[1] / peaks[0]:.1f}"]


def _row(title, work):
    small, large = (Data((w.walk_with_noise(rows) + np.arange(rows) % 12)[:, None]) for rows in (100_000, 1_000_000))
    return [title, *growth(lambda: work(small), lambda: work(large))]


def run():
    level, seasonal = models.build(w.local_level(0.09, 1.0)), models.build(w.trend_and_season(0.09, 1e-4, 0.01, 1.0))
    rows = [
        _row("Smoothing, 1 state", lambda data: level.run(data, SMOOTHED)),
        _row("Smoothing, 13 states", lambda data: seasonal.run(data, SMOOTHED)),
        _row("One step of a fit, 14 states", lambda data: models.estimate(WITH_AR, data, FitOptions(max_iterations=1))),
        _row("`/v1/analyze`, with its JSON", lambda data: execute("analyze", {"series": data.values[:, 0]})),
    ]
    print_table("Growth", ["Work", "100,000 rows", "1,000,000 rows", "Time ratio", "Memory ratio"], rows)
