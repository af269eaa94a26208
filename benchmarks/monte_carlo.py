"""A Monte Carlo study over HTTP: 500 fits of AR(1) plus noise. Run it as `python -m benchmarks.monte_carlo`."""

import os
import tempfile
from functools import partial

from benchmarks.timing import Connection, print_table, turn_about
from tests.servers import serving

PATHS, LENGTHS = 500, (200, 2000)
TRUTH = {"arma.ar.1": 0.9, "arma.variance": 1.0, "noise.variance": 2.0}


def _model(ar=None, variance=None, noise=None):
    signal = {"type": "arma", "order": [1, 0], "ar": [ar], "variance": variance}
    return {"type": "structural", "components": [signal, {"type": "noise", "variance": noise}]}


def run(server, workers):
    connection, replies = Connection(server.port), {}

    def study(length):
        request = {"model": _model(*TRUTH.values()), "estimate": _model(), "length": length, "paths": PATHS, "seed": 1}
        replies[length] = connection.call("/v1/simulate", request)

    rows = []
    for length, seconds in zip(LENGTHS, turn_about(*(partial(study, length) for length in LENGTHS)), strict=True):
        spreads = ["{mean:.3f} ({sd:.3f})".format(**replies[length]["estimates"][key]) for key in TRUTH]
        rows.append([f"{length:,}", f"{seconds:.2f} s", replies[length]["converged"], *spreads])
    header = ["Rows", "Time", "Converged", *(f"`{key}` = {value:g}" for key, value in TRUTH.items())]
    print_table(f"{PATHS} fits on {workers} workers: mean (sd) of the estimates", header, rows)


if __name__ == "__main__":
    cores = min(os.cpu_count() or 1, 2)
    with tempfile.TemporaryDirectory() as folder, serving(folder, workers=cores) as started:
        run(started, cores)
