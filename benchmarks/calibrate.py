"""Learn the interval calibration of `auto` from forecasts made inside the training parts of the M3 series.

The competition's test values are never used: each training part is cut again, and its own end is forecast.
"""

import argparse
import json
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize

from benchmarks.accuracy.tasks import M3_GROUPS, m3
from core.arrays import Array
from core.data import Data
from core.models.auto import calibration
from core.models.auto.selection import select
from core.models.auto.task import set_task
from core.models.auto.traits import AutoSpec, describe
from core.models.ensemble.blend import Blend, Pool, centre_and_width
from core.models.ensemble.spec import Calibration, EnsembleSpec
from core.options import FitOptions

Table = dict[str, Array]
_LEVELS = (80, 95)
_LEAST_VALUES, _LEAST_CYCLES = 10, 2.5
_FIELDS = ("group", "step", "actual", "centre", "width", "scatter", "scale")


def _cuts(length: int, period: int, horizon: int, rng: np.random.Generator) -> set[int]:
    """Values to cut off: one horizon, and a random number up to three, as series share their last dates."""
    most = min(3 * horizon, length - max(_LEAST_VALUES, int(_LEAST_CYCLES * period)))
    return {min(horizon, most), int(rng.integers(min(horizon, most), most + 1))}


def _forecasts() -> Iterator[Table]:
    rng = np.random.default_rng(0)
    for task in m3():
        horizon, periods = (
            len(task.future),
            None if task.frequency is None else (float(task.period),) * (task.period > 1),
        )
        for cut in sorted(_cuts(len(task.past), task.period, horizon, rng)):
            past, actual = task.past[:-cut], task.past[-cut:][:horizon]
            data, steps = Data(past[:, None].copy(), periods=periods), np.arange(1.0, len(actual) + 1)
            selection = select(set_task(data, describe(AutoSpec(), data, 0), FitOptions(standard_errors=False)))
            if selection.exact:
                continue
            members, future = [member.fitted for member in selection.members], data.following(len(actual))
            blend = Blend(EnsembleSpec(combination=selection.combination), [1.0] * len(members))
            forecasts = [member.fit.model.forecast_series(member.run.state, future)[0] for member in members]
            pooled = blend.pool([centre_and_width(forecast) for forecast in forecasts])
            scale = np.abs(past[task.period :] - past[: -task.period]).mean()
            columns = M3_GROUPS.index(task.group), steps, actual, pooled.centre, pooled.width, pooled.scatter, scale
            features = calibration.features(members, len(past))
            row = dict(zip(_FIELDS, np.broadcast_arrays(*columns), strict=True))
            yield row | {name: np.interp(steps, calibration.STEPS, values) for name, values in features.items()}


def _collect(cache: Path | None) -> Table:
    if cache and cache.exists():
        return dict(np.load(cache))
    with np.errstate(all="ignore"):
        rows = list(_forecasts())
    table = {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
    if cache:
        np.savez(cache, allow_pickle=False, **table)
    return table


def _settings(point: Array, table: Table) -> dict[str, Any]:
    names = [name for name in table if name not in _FIELDS]
    return {
        "coefficients": dict(zip(names, point[3:].tolist(), strict=True)),
        **dict(zip(("disagreement", "skew", "degrees_of_freedom"), point[:3].tolist(), strict=True)),
    }


def _scores(settings: dict[str, Any], table: Table) -> dict[int, tuple[Array, Array]]:
    """By level, each forecast's interval score and whether it covered."""
    factor = np.exp(sum(weight * table[name] for name, weight in settings["coefficients"].items()))
    widths = Calibration(disagreement=settings["disagreement"], skew=settings["skew"])
    blend = Blend(
        EnsembleSpec(distribution="student_t", degrees_of_freedom=settings["degrees_of_freedom"], calibration=widths),
        [1.0],
    )
    shape = blend.shape(Pool(table["centre"], factor * table["width"], table["scatter"]), table["step"], floored=True)
    scores = {}
    for level in _LEVELS:
        lower, upper = shape.interval(level)
        miss = np.maximum(lower - table["actual"], 0) + np.maximum(table["actual"] - upper, 0)
        scores[level] = upper - lower + 200 / (100 - level) * miss, miss == 0
    return scores


def _loss(point: Array, table: Table) -> float:
    """The interval scores in units of the members' own spread, so that every series counts alike."""
    groups = table["group"].astype(int)
    weights = 1 / np.sqrt(np.bincount(groups))[groups]
    unit = np.hypot(table["width"], table["scatter"]) * np.exp(table["overfit"])
    return sum(
        np.average(score / unit, weights=weights) for score, _ in _scores(_settings(point, table), table).values()
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.calibrate", description=__doc__)
    parser.add_argument("--write", action="store_true", help="replace core/models/auto/calibration.json")
    parser.add_argument("--cache", type=Path, help="an .npz file that keeps the forecasts between runs")
    arguments = parser.parse_args()
    table = _collect(arguments.cache)
    count = len(table) - len(_FIELDS)
    bounds = [(0.0, 3.0), (0.0, 3.0), (3.0, 30.0), *[(-3.0, 3.0)] * count]
    best = optimize.minimize(_loss, [1.0, 0.3, 5.0, *[0.0] * count], (table,), method="L-BFGS-B", bounds=bounds)
    settings = _settings(np.round(best.x, 2), table)
    text, scores = json.dumps(settings, indent=2) + "\n", _scores(settings, table)
    print(text + "Inside the training parts:")
    for i, name in enumerate(M3_GROUPS):
        rows = table["group"] == i
        covered = ", ".join(f"{level}% covers {100 * scores[level][1][rows].mean():.1f}%" for level in _LEVELS)
        error, score = (
            np.mean((e / table["scale"])[rows]) for e in (abs(table["actual"] - table["centre"]), scores[95][0])
        )
        print(f"{name:10} MASE {error:.3f}, {covered}, MSIS {score:.2f}")
    if arguments.write:
        Path(str(resources.files("core.models.auto") / "calibration.json")).write_text(text)


if __name__ == "__main__":
    main()
