"""Poisson fits: the van drivers' beside a Gaussian fit of the same structure, and growth with the rows."""

import json
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import workloads as w
from benchmarks.scaling import growth
from benchmarks.timing import Connection, milliseconds, print_table, turn_about
from service.operations import execute

LEVEL = {"type": "trend"}
PARTS = LEVEL, {"type": "seasonal", "period": 12, "variance": 0}, {"type": "regression", "inputs": ["law"]}


def _van_drivers(folder):
    """The series, with a title that says where it is from."""
    if (path := Path(folder).parent / "cases" / "ordered" / "counts.json").exists():
        case = next(case for case in json.loads(path.read_text()) if "van drivers" in case["title"])
        return case["steps"][0]["request"]["series"], "van drivers killed"
    rng, law = np.random.default_rng(0), np.arange(192) >= 169
    values = rng.poisson(10 * np.exp(np.cumsum(rng.normal(0, 0.025, 192)) - 0.28 * law))
    return {"values": values.tolist(), "inputs": {"law": (law * 1).tolist()}}, "simulated stand-ins"


def _beside_gaussian(connection, folder):
    series, source = _van_drivers(folder)
    specs = w.structural(*PARTS) | {"distribution": "poisson"}, w.structural(*PARTS, {"type": "noise"})
    fits = (partial(connection.call, "/v1/fit", {"series": series, "model": spec}) for spec in specs)
    poisson, gaussian = turn_about(*fits)
    row = [milliseconds(poisson), milliseconds(gaussian), f"{poisson / gaussian:.1f}"]
    print_table(f"A level, 12 seasons and a law, 192 months: {source}", ["Poisson", "Gaussian", "Ratio"], [row])


def _growth():
    rng, rate = np.random.default_rng(0), 5 * np.exp(np.sin(np.arange(100_000) / 300))
    values, model = rng.poisson(rate) * 1.0, w.structural(LEVEL) | {"distribution": "poisson"}
    rows = []
    for route, title in {"forecast": "Fit and forecast", "smooth": "Fit and smooth"}.items():
        requests = ({"series": values[:rows], "model": model, "horizon": 12} for rows in (10_000, 100_000))
        rows.append([title, *growth(*(partial(execute, route, request) for request in requests))])
    print_table("A Poisson level", ["Work", "10,000 rows", "100,000 rows", "Time ratio", "Memory ratio"], rows)


def run(server, folder):
    _beside_gaussian(Connection(server.port), folder)
    _growth()
