"""How `statecast forecast` scales from one core to all, start-up included, on a long table of monthly series."""

import argparse
import resource
import subprocess
import sys
import time

import numpy as np

from service.workers.host import usable_cpus


def long_table(series):
    months = np.arange(72)
    noise = np.random.default_rng(0).normal(size=(series, len(months)))
    values = 100 + 10 * np.sin(months * np.pi / 6) + noise.cumsum(axis=1)
    times = (np.datetime64("2019-01") + months).astype(str)
    rows = (f"s{shop},{times[month]},{value:.2f}\n" for (shop, month), value in np.ndenumerate(values))
    return "shop,month,sales\n" + "".join(rows)


def seconds(text, workers):
    """On the clock, and of CPU in all processes."""
    command = [sys.executable, "-m", "service", "forecast", "-", "--horizon", "12", "--workers", str(workers)]
    started, used = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(command, input=text, text=True, capture_output=True, check=True)
    return time.perf_counter() - started, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=1000)
    text = long_table(parser.parse_args().series)
    seconds(long_table(2), 2)  # Compiles the kernels, if need be.
    timings = {workers: seconds(text, workers) for workers in (1, usable_cpus())}
    print("| Workers | Time | CPU time | Speed-up |\n|---|---|---|---|")
    for workers, (wall, cpu) in timings.items():
        print(f"| {workers} | {wall:.1f} s | {cpu:.1f} s | {timings[1][0] / wall:.2f} |")


if __name__ == "__main__":
    main()
