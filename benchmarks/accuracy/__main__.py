"""Score the default forecast on M3, and on the hospital, electricity and field data if their folders are given."""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.accuracy import field, tasks
from benchmarks.accuracy.tasks import Task
from core.arrays import Array
from service.operations import execute

# On all of M3, with statsforecast 2.1.1: the peer's MASE, and the least MSIS of any of its four models.
TARGETS = {"yearly": (2.656, 28.71), "quarterly": (1.087, 11.26), "monthly": (0.823, 6.83), "other": (1.795, 13.27)}
COVERAGE, CPU_SHARE = (92.0, 97.0), 0.1


@dataclass(frozen=True)
class Forecast:
    point: Array
    intervals: dict[int, tuple[Array, Array]]
    seconds: float


def ours(task: Task) -> Forecast:
    """One whole request, JSON included."""
    axis = {"start": "1900-01-01T00:00:00", "frequency": task.frequency} if task.frequency else {}
    started = time.process_time()
    reply = execute("forecast", {"series": {"values": task.past.tolist(), **axis}, "horizon": len(task.future)})
    seconds, estimate = time.process_time() - started, reply["forecast"]["series"]["y"]
    bands = {
        int(key): (np.array(band["lower"]), np.array(band["upper"])) for key, band in estimate["intervals"].items()
    }
    return Forecast(np.array(estimate.get("median") or estimate["mean"]), bands, seconds)


def mase(task: Task, point: Array) -> float:
    return float(np.abs(task.future - point).mean() / task.scale)


def coverage(task: Task, forecast: Forecast, level: int) -> float:
    lower, upper = forecast.intervals[level]
    return float(100 * np.mean((lower <= task.future) & (task.future <= upper)))


def msis(task: Task, forecast: Forecast) -> float:
    """The 95% interval's width plus 40 times any miss, scaled like MASE."""
    lower, upper = forecast.intervals[95]
    misses = np.maximum(lower - task.future, 0) + np.maximum(task.future - upper, 0)
    return float(np.mean(upper - lower + 40 * misses) / task.scale)


def seasonal_naive(task: Task) -> Array:
    return np.resize(task.past[-task.period :], len(task.future))


def report(group: Sequence[Task], judged: bool) -> bool:
    """Print a group's row of the table. False if it is `judged` and misses a target."""
    rows = []
    for task in group:
        made = ours(task)
        errors = mase(task, made.point), mase(task, seasonal_naive(task))
        rows.append((*errors, coverage(task, made, 80), coverage(task, made, 95), msis(task, made), made.seconds))
    name, (error, naive, inner, outer, score, seconds) = group[0].group, np.mean(rows, axis=0)
    checks = {"MASE": error < naive} if name == "electricity" else {}
    if name in TARGETS and judged:
        most_error, most_score = TARGETS[name]
        checks = {
            "MASE": error <= most_error,
            "coverage": COVERAGE[0] <= outer <= COVERAGE[1],
            "MSIS": score < most_score,
        }
    missed = ", ".join(target for target, met in checks.items() if not met)
    verdict = f"missed: {missed}" if missed else "met" if checks else ""
    figures = f"{error:.3f} | {naive:.3f} | {inner:.1f}% | {outer:.1f}% | {score:.2f} | {1000 * seconds:.0f}"
    print(f"| {name} | {len(group):,} | {figures} | {verdict} |", flush=True)
    return not missed


def against_peer(sample: Sequence[Task], python: str) -> bool:
    """Alternate the two on each series, so that both meet the same load."""
    command, rows = [python, str(Path(__file__).with_name("peer.py"))], []
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as peer:
        assert peer.stdin and peer.stdout
        for task in [sample[0], *sample]:
            print(json.dumps([task.past.tolist(), task.period, len(task.future)]), file=peer.stdin, flush=True)
            if not (line := peer.stdout.readline()):
                sys.exit("The peer failed. Install statsforecast, give --peer-python, or skip it with --peer-sample 0.")
            (point, _, _, seconds), made = json.loads(line), ours(task)
            rows.append((made.seconds, seconds, mase(task, made.point), mase(task, np.array(point))))
    own, other, own_error, other_error = np.mean(rows[1:], axis=0)
    print(f"\nSide by side on {len(sample)} series, after one to warm up:")
    print(f"CPU a series {1000 * own:.0f} ms, peer {1000 * other:.0f} ms: {own / other:.3f} of it (target {CPU_SHARE})")
    print(f"MASE {own_error:.3f}, peer {other_error:.3f}")
    return bool(own / other <= CPU_SHARE)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder with hospital.csv and electricity.csv")
    parser.add_argument("--field", type=Path, help="the folder with the field tasks: tasks.json, peers.json and data/")
    parser.add_argument("--earlier", action="store_true", help="score the field tasks on earlier origins, to design on")
    parser.add_argument("--groups", nargs="*", help="only these rows of the table")
    parser.add_argument("--every", type=int, default=1, help="take every Nth series; targets are judged only at 1")
    parser.add_argument("--no-time-axis", action="store_true", help="send bare values, so seasons must be found")
    parser.add_argument("--peer-sample", type=int, default=100, help="M3 series to time the peer on; 0 skips it")
    parser.add_argument("--peer-python", default=sys.executable, help="a Python that has statsforecast")
    arguments = parser.parse_args()
    competition = tasks.m3()
    everything = competition + (
        tasks.hospital(arguments.data) + tasks.electricity(arguments.data) if arguments.data else []
    )
    if arguments.no_time_axis:
        everything = [replace(task, frequency=None) for task in everything]
    ours(competition[-1])
    print("| Data | Forecasts | MASE | Seasonal naive | 80% coverage | 95% coverage | MSIS | CPU, ms | Targets |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|---|")
    met = []
    for name in (*tasks.M3_GROUPS, "hospital", "electricity") if arguments.groups is None else arguments.groups:
        if group := [task for task in everything if task.group == name][:: arguments.every]:
            met.append(report(group, judged=arguments.every == 1 and not arguments.no_time_axis))
    if arguments.field:
        met.append(field.report(arguments.field, arguments.groups, arguments.earlier, arguments.every))
    if arguments.peer_sample:
        places = np.linspace(0, len(competition) - 1, arguments.peer_sample).astype(int)
        met.append(against_peer([competition[i] for i in places], arguments.peer_python))
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
