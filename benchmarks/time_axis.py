"""CPU time to put stamps on a grid, against pandas. Prints the table in docs/time.md."""

import argparse
import time
from functools import partial

import numpy as np
import pandas as pd

from service.schemas.series import Series
from service.series import prepare
from service.settings import Settings

ZONE = "Europe/Copenhagen"


def seconds(work):
    best = np.inf
    for _ in range(2):
        started = time.process_time()
        work()
        best = min(best, time.process_time() - started)
    return best


def cases(rows):
    rng = np.random.default_rng(0)
    clean = np.datetime64("2000-01-01T00:00:00") + np.arange(rows) * 300
    messy = (clean + rng.integers(-5, 6, rows))[rng.random(rows) < 0.95]
    yield "ISO stamps, regular", clean.astype(str).tolist(), None
    yield "ISO stamps, jitter and gaps", messy.astype(str).tolist(), None
    yield "UTC stamps with a time zone", [stamp + "Z" for stamp in clean.astype(str).tolist()], ZONE


def with_pandas(stamps, values, zone):
    index = pd.to_datetime(stamps, format="ISO8601").round("5min")
    return pd.Series(values, index.tz_convert(zone) if zone else index).sort_index().asfreq("5min")


def with_statecast(stamps, values, zone, settings):
    return prepare(Series(values=values, time=stamps, timezone=zone), settings)


def log_with_pandas(stamps, values):
    return pd.Series(values, pd.to_datetime(stamps, format="ISO8601").tz_convert(ZONE)).resample("D").sum()


def log_with_statecast(stamps, values, settings):
    return prepare(Series(values=values, time=stamps, timezone=ZONE, frequency="P1D", resample="sum"), settings)


def compare(name, ours, theirs):
    ours, theirs = seconds(ours), seconds(theirs)
    print(f"| {name} | {ours:.2f} s | {theirs:.2f} s | {ours / theirs:.1f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows, settings = parser.parse_args().rows, Settings()
    print("| Work | Statecast | pandas | Ratio |\n|---|---|---|---|")
    for name, stamps, zone in cases(rows):
        values = [1.0] * len(stamps)
        compare(
            name, partial(with_statecast, stamps, values, zone, settings), partial(with_pandas, stamps, values, zone)
        )
    times = np.datetime64("2020-01-01T00:00:00") + np.sort(np.random.default_rng(0).integers(0, 100 * rows, rows))
    log = [stamp + "Z" for stamp in times.astype(str).tolist()], [1.0] * rows
    compare("A log, summed by local day", partial(log_with_statecast, *log, settings), partial(log_with_pandas, *log))


if __name__ == "__main__":
    main()
