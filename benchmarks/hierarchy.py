"""Hierarchies: the reconciling step at scale, and accuracy on Australian tourism.

python -m benchmarks.hierarchy            10,000 items
python -m benchmarks.hierarchy CSV URL    a file of time, state, region, purpose and value, on a running service
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import orjson
import pandas as pd

from core.distributions import Normal
from service.batches.lines import Item, last_stage, result_line
from service.hierarchy.stages import run_stage, staged
from service.operations import rendering
from service.settings import Settings
from service.wire.encoding import encode
from statecast import Client, hierarchy_items

LABELS = ["state", "region", "purpose"]
GROUPINGS = [[], ["state"], ["purpose"], ["state", "purpose"], ["state", "region"]]
SEASON, HORIZON = 4, 8
# Rows left out at each origin: the last three years, and three earlier stretches that do not overlap.
ORIGINS = {"latest": (8, 12, 16), "earlier": (24, 32, 40)}


def run(stores: int = 100, products: int = 100, rows: int = 730, horizon: int = 28) -> None:
    """The nodes' results are made up, with errors as sums' and items' have them. Both other stages run as served."""
    rng, settings = np.random.default_rng(0), Settings()
    labels = [
        {"region": store // 10, "store": store, "family": product // 10, "product": product}
        for store in range(stores)
        for product in range(products)
    ]
    groupings = [[], ["region"], ["store"], ["family"], ["product"], ["store", "family"], ["region", "product"]]
    series = ({"start": "2023-01-01", "frequency": "P1D", "values": rng.poisson(20, rows)} for _ in labels)
    items = [{"labels": own, "series": each} for own, each in zip(labels, series, strict=True)]
    body = encode({"items": items, "groupings": groupings, "horizon": horizon})
    del items
    began = time.process_time()
    defaults, lines = staged(body, settings)
    outline, *nodes = (Item(position, line[:-1]) for position, line in enumerate(lines))
    print(f"{len(labels):,} items, {len(nodes):,} nodes, {rows} rows, {horizon} steps")
    print(f"checking and summing  {time.process_time() - began:5.1f} s")

    def result(node: Item) -> bytes:
        values = np.array(orjson.loads(node.line.partition(b"\t")[2])["values"])
        level, spread = np.full(horizon, values[-50:].mean()), np.full(horizon, values.std())
        errors = (values - level[0])[-orjson.loads(defaults)["error_rows"] :]
        made = {"base": rendering.estimate(Normal(level, spread), [80, 95]), "errors": errors, "warnings": []}
        return result_line(node, 200, encode(made))

    last = last_stage(outline, map(result, nodes))
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as fresh:
        seconds, megabytes = fresh.submit(_reconciling, defaults, last).result()
    print(f"reconciling           {seconds:5.1f} s, {megabytes:,.0f} MB at the process's peak")


def _reconciling(defaults: bytes, last: Item) -> tuple[float, float]:
    began = time.process_time()
    encode(run_stage(defaults, last, Settings()))
    return time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def tourism(file: str, url: str, left_out: tuple[int, ...]) -> None:
    """By grouping: RMSSE against a seasonal naive forecast's past errors, and the share inside each interval."""
    table, scores = pd.read_csv(file), []
    times = sorted(table["time"].unique())
    bottom = table.pivot(index="time", columns=LABELS, values="value")
    for cut in len(times) - np.array(left_out):
        items = hierarchy_items(table[table["time"] < times[cut]], LABELS, "time", "value")
        with Client(url, timeout=None, trust_env=False) as client:
            nodes = client.hierarchy(items, HORIZON, groupings=GROUPINGS)["nodes"]
        for node in nodes:
            inside = np.ones(bottom.shape[1], bool)
            for name, label in node["labels"].items():
                inside &= bottom.columns.get_level_values(name) == label
            y = bottom.to_numpy()[:, inside].sum(axis=1)
            actual, scale = y[cut : cut + HORIZON], np.mean((y[SEASON:cut] - y[: cut - SEASON]) ** 2)
            score = {"grouping": ", ".join(node["labels"]) or "total"}
            for part in "forecast", "base":
                score[f"{part} RMSSE"] = np.sqrt(np.mean((actual - node[part]["mean"]) ** 2) / scale)
                for level, ends in node[part]["intervals"].items():
                    score[f"{part} {level}%"] = np.mean((actual >= ends["lower"]) & (actual <= ends["upper"]))
            scores.append(score)
    by_grouping = pd.DataFrame(scores).groupby("grouping", sort=False).mean()
    by_grouping.loc["mean"] = by_grouping.mean()
    print(by_grouping.round(3).to_string(), flush=True)


if __name__ == "__main__":
    if not sys.argv[1:]:
        run()
    for name, left_out in ORIGINS.items() if sys.argv[1:] else ():
        print(f"The {name} origins")
        tourism(sys.argv[1], sys.argv[2], left_out)
