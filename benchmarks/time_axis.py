"""CPU time from a request's `series` to a model's rows, against pandas doing the same. Prints a Markdown table."""

import argparse
import time

import numpy as np
import pandas as pd

from service.schemas.series import Series
from service.series import prepare
from service.settings import Settings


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
    yield "UTC stamps with a time zone", [stamp + "Z" for stamp in clean.astype(str).tolist()], "Europe/Copenhagen"


def with_pandas(stamps, values, zone):
    index = pd.to_datetime(stamps, format="ISO8601").round("5min")
    return pd.Series(values, index.tz_convert(zone) if zone else index).sort_index().asfreq("5min")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows, settings = parser.parse_args().rows, Settings()
    print("| Times | Statecast, inferring the step | pandas, told the step | Ratio |\n|---|---|---|---|")
    for name, stamps, zone in cases(rows):
        values = [1.0] * len(stamps)
        ours = seconds(lambda s=stamps, v=values, z=zone: prepare(Series(values=v, time=s, timezone=z), settings))
        theirs = seconds(lambda s=stamps, v=values, z=zone: with_pandas(s, v, z))
        print(f"| {name} | {ours:.2f} s | {theirs:.2f} s | {ours / theirs:.1f} |")


if __name__ == "__main__":
    main()
