"""The field tasks: real daily, hourly and retail series, scored as in fev-bench against each task's best peer."""

import json
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from core.arrays import Array
from service.operations import execute

MOST_RATIO, MOST_FOR_A_TASK, COVERAGE = 0.92, 1.2, (93.0, 97.0)
# Series with breaks, and sparse ones, have targets of their own: the most ratio, and the most coverage.
_OWN_TARGETS = {"transit_after_2020": (0.95, 99.0), "cafes_after_2020": (0.95, 99.0), "car_parts": (0.98, 100.0)}
_GRIDS = {"PT5M": "5min", "PT30M": "30min", "PT1H": "h", "P1D": "D", "P1W": "7D", "P1M": "MS"}
_LEVELS, _DECILES = (20, 40, 60, 80, 95), np.arange(1, 10)[:, None] / 10

Task = dict[str, Any]


@dataclass(frozen=True)
class Window:
    """A request, the values that came next, and the seasonal naive error before them. `origin` counts back."""

    request: dict[str, Any]
    actual: Array
    scale: float
    origin: int


def tasks(folder: Path) -> list[Task]:
    return json.loads((folder / "tasks.json").read_text())


def series_of(task: Task, folder: Path) -> Iterator[pd.DataFrame]:
    """On its regular grid, with NaN for the value of an absent row."""
    table, inputs = pd.read_csv(folder / "data" / task["file"], parse_dates=["time"]), task.get("inputs", [])
    for name, rows in table.groupby("id"):
        if "ids" not in task or name in task["ids"]:
            grid = rows.set_index("time")[["value", *inputs]].asfreq(_GRIDS[task["frequency"]])
            grid[inputs] = grid[inputs].ffill().bfill()
            yield grid


def request_for(task: Task, rows: pd.DataFrame, cut: int) -> dict[str, Any]:
    """What a user would send before the row `cut`: the rows that exist, the inputs, and the place."""
    past = rows.iloc[max(cut - task.get("context", cut), 0) : cut].dropna(subset="value")
    ahead = rows.iloc[rows.index.get_loc(past.index[-1]) + 1 : cut + task["horizon"]]
    form = "%Y-%m-%dT%H:%M" + "Z" * (past.index.tz is not None) if "T" in task["frequency"] else "%Y-%m-%d"
    series = {key: task[key] for key in ("frequency", "timezone", "holidays") if key in task}
    series |= {"values": past["value"].tolist(), "time": list(past.index.strftime(form))}
    request = {"series": series, "horizon": len(ahead), "levels": _LEVELS}
    if names := task.get("inputs"):
        series["inputs"], request["future"] = past[names].to_dict("list"), {"inputs": ahead[names].to_dict("list")}
    return request


def windows(task: Task, folder: Path, earlier: bool) -> Iterator[Window]:
    """The scored ones, or as many `earlier` ones as there is room for, which end where those begin."""
    horizon, count, step = task["horizon"], task["windows"], task.get("step", task["horizon"])
    for rows in series_of(task, folder):
        for origin in range(count):
            cut = len(rows) - horizon - origin * step - earlier * (horizon + (count - 1) * step)
            values = rows["value"].iloc[: max(cut, 0)]
            actual, scale = rows["value"].to_numpy()[cut : cut + horizon], values.diff(task["season"]).abs().mean()
            if cut > 2 * horizon and scale > 0 and not np.isnan(actual).all():
                yield Window(request_for(task, rows, cut), actual, scale, origin)


def _scores(window: Window) -> pd.DataFrame:
    """A row for each value that came."""
    started = time.process_time()
    made = execute("forecast", window.request)["forecast"]["series"]["y"]
    seconds, seen = time.process_time() - started, ~np.isnan(window.actual)
    lower, upper = ([made["intervals"][str(level)][end] for level in _LEVELS] for end in ("lower", "upper"))
    table = np.array([made["mean"], *lower[::-1], made.get("median") or made["mean"], *upper], dtype=float)
    mean, lowest, *deciles, highest = table[:, -len(seen) :][:, seen] / window.scale
    y = window.actual[seen] / window.scale
    loss = 2 * np.maximum(_DECILES * (y - deciles), (_DECILES - 1) * (y - deciles)).mean(axis=0)
    covered = 100.0 * ((lowest <= y) & (y <= highest))
    return pd.DataFrame(
        {"origin": window.origin, "sql": loss, "covered": covered, "mean": mean, "y": y, "cpu": seconds}
    )


def report(folder: Path, names: Sequence[str] | None, earlier: bool, every: int) -> bool:
    """Print the table. False if all the scored windows were run, and a target is missed."""
    peers, ratios, coverages = json.loads((folder / "peers.json").read_text()), [], []
    missed = list[str]()
    print("\n| Task | Forecasts | SQL | Best peer | Its SQL | Ratio | 95% coverage | Bias | CPU, ms |")
    print("|---|--:|--:|---|--:|--:|--:|--:|--:|")
    for task in tasks(folder):
        if names is not None and task["name"] not in names:
            continue
        scored = [_scores(window) for window in list(windows(task, folder, earlier))[::every]]
        found = pd.concat(scored).groupby("origin").mean().mean()
        peer, theirs = min(((name, each["sql"]) for name, each in peers[task["name"]].items()), key=lambda p: p[1])
        ratios.append(found["sql"] / theirs)
        coverages.append(found["covered"])
        most, widest = _OWN_TARGETS.get(task["name"], (MOST_FOR_A_TASK, 100.0))
        if ratios[-1] > most or coverages[-1] > widest:
            missed.append(f"{task['name']} (ratio {most}, coverage {widest}% at most)")
        against = "| |" if earlier or every > 1 else f"{peer} | {theirs:.3f} | {ratios[-1]:.2f}"
        rest = f"{found['covered']:.1f}% | {found['mean'] / found['y'] - 1:+.1%} | {1000 * found['cpu']:.0f}"
        print(f"| `{task['name']}` | {len(scored)} | {found['sql']:.3f} | {against} | {rest} |", flush=True)
    if earlier or every > 1 or names is not None:
        return True
    ratio, coverage = float(np.exp(np.log(ratios).mean())), float(np.mean(coverages))
    print(f"\nSQL is {ratio:.3f} of the best peers' (target {MOST_RATIO}).", end=" ")
    print(f"95% intervals cover {coverage:.1f}% (target {COVERAGE[0]} to {COVERAGE[1]}).")
    print("Tasks that miss their targets:", "; ".join(missed) or "none")
    return ratio <= MOST_RATIO and not missed and COVERAGE[0] <= coverage <= COVERAGE[1]
