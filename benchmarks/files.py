"""CPU time to read a file, beside pandas. Prints the table in docs/files.md."""

import io
import time

import numpy as np
import pandas as pd

from benchmarks.timing import print_table
from service.schemas.read import ReadOptions
from service.settings import Settings
from service.tables.read import read_table


def least_seconds(*works, turns):
    """They take turns, so that the machine's moods fall on all alike."""
    best = [np.inf] * len(works)
    for _ in range(turns):
        for place, work in enumerate(works):
            started = time.process_time()
            work()
            best[place] = min(best[place], time.process_time() - started)
    return best


def table(rows):
    values = np.random.default_rng(0).normal(100, 30, rows).round(2)
    return pd.DataFrame({"time": pd.date_range("2000", periods=rows, freq="5min"), "value": values})


def compare(name, file, with_pandas, turns):
    settings = Settings()
    ours, theirs = least_seconds(
        lambda: read_table(file, settings, ReadOptions()), lambda: with_pandas(io.BytesIO(file)), turns=turns
    )
    return name, f"{ours:.2f} s", f"{theirs:.2f} s", f"{ours / theirs:.2f}"


def main():
    text, workbook = table(1_000_000).to_csv(index=False).encode(), io.BytesIO()
    table(100_000).to_excel(workbook, index=False, engine="openpyxl")
    rows = [
        compare("CSV, 1,000,000 rows", text, lambda file: pd.read_csv(file, parse_dates=["time"]), 9),
        compare("xlsx, 100,000 rows", workbook.getvalue(), lambda file: pd.read_excel(file, engine="openpyxl"), 2),
    ]
    print_table("A time and a value a row", ["File", "Statecast", "pandas", "Ratio"], rows)


if __name__ == "__main__":
    main()
