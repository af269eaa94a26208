"""How often `auto` finds a change where there is none, and how often it finds one that is there, by its size."""

import argparse
import sys
from collections.abc import Callable

import numpy as np
from scipy import signal

from core.arrays import Array
from core.changes.spec import Change
from core.data import Data
from core.models.auto.changes import survey
from core.models.auto.traits import AutoSpec

Draw = Callable[[np.random.Generator, int], Array]

MOST_FALSE_ALARMS = 0.05
_NOISE = 0.05
_LENGTHS, _SIZES = (24, 60, 150, 500), (2, 3, 4, 6, 8, 12)
_YEAR = 1 + 0.25 * np.sin(2 * np.pi * np.arange(12) / 12)
_WEEK = np.array([1, 1, 1, 1.1, 1.3, 1.4, 0.6])


def _noisy(mean: Callable[[int], Array]) -> Draw:
    return lambda rng, rows: 100 * mean(rows) * (1 + _NOISE * rng.normal(size=rows))


def _filtered(*ar: float) -> Draw:
    return lambda rng, rows: 1000 + signal.lfilter([1], [1, *(-each for each in ar)], rng.normal(size=rows))


# By name: how to draw a series with no change, and the seasons that its calendar would suggest.
ORDINARY: dict[str, tuple[Draw, tuple[float, ...]]] = {
    "Noise": (_noisy(np.ones), ()),
    "AR(1), 0.7": (_filtered(0.7), ()),
    "Random walk": (_filtered(1.0), (7.0, 365.25)),
    "Smooth walk": (_filtered(1.8, -0.8), ()),
    "Growth, twentyfold": (_noisy(lambda rows: 20 ** np.linspace(0, 1, rows)), (12.0,)),
    "Yearly wave": (_noisy(lambda rows: np.resize(_YEAR, rows)), (12.0,)),
    "Yearly peak": (_noisy(lambda rows: np.where(np.arange(rows) % 12 == 5, 4.0, 1.0)), (12.0,)),
    "Weekly pattern": (_noisy(lambda rows: np.resize(_WEEK, rows)), (7.0, 365.25)),
    "Counts, mean 3": (lambda rng, rows: rng.poisson(3, rows).astype(np.float64), ()),
    "Sparse sales": (lambda rng, rows: rng.gamma(2, 50, rows) * (rng.random(rows) < 0.3), (12.0,)),
    "Lognormal, 0.7": (lambda rng, rows: rng.lognormal(0, 0.7, rows), ()),
    "Student's t, 5": (lambda rng, rows: 100 + rng.standard_t(5, rows), ()),
}


def found(y: Array, periods: tuple[float, ...]) -> tuple[Change, ...]:
    with np.errstate(all="ignore"):
        return survey(AutoSpec(), Data(y, periods=periods), 0).changes


def false_alarms(trials: int, rng: np.random.Generator) -> float:
    print("| Series with no change |", *(f"{rows} rows |" for rows in _LENGTHS), "\n|---|" + "--:|" * len(_LENGTHS))
    rates = []
    for name, (draw, periods) in ORDINARY.items():
        rates.append([np.mean([bool(found(draw(rng, n), periods)) for _ in range(trials)]) for n in _LENGTHS])
        print(f"| {name} |", *(f"{rate:.0%} |" for rate in rates[-1]), flush=True)
    return float(np.mean(rates))


def detections(trials: int, rng: np.random.Generator) -> None:
    print("| Change, in noise sd |", *(f"{size} |" for size in _SIZES), "\n|---|" + "--:|" * len(_SIZES))
    for name, rows in ("Yearly wave", 60), ("Weekly pattern", 300):
        draw, periods = ORDINARY[name]
        for kind, length in ("spike", 1), ("episode", 6), ("shift", rows):
            hits = np.zeros(len(_SIZES))
            for i in np.repeat(np.arange(len(_SIZES)), trials):
                y, at = draw(rng, rows), int(rng.integers(rows // 4, rows - 12))
                y[at : at + length] *= np.exp(_NOISE * _SIZES[i] * rng.choice([-1, 1]))
                hits[i] += any(each.kind == kind and abs(each.index - at) <= 1 for each in found(y, periods))
            print(f"| {name}, {rows} rows: {kind} |", *(f"{hit / trials:.0%} |" for hit in hits), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.changes", description=__doc__)
    parser.add_argument("--trials", type=int, default=100, help="series for each cell of the tables")
    trials, rng = parser.parse_args().trials, np.random.default_rng(0)
    rate = false_alarms(trials, rng)
    print(f"\nA change is found in {rate:.1%} of series that have none (target: under {MOST_FALSE_ALARMS:.0%}).\n")
    detections(trials, rng)
    sys.exit(rate >= MOST_FALSE_ALARMS)


if __name__ == "__main__":
    main()
