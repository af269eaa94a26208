"""The speed benchmarks, each beside its peer: python -m benchmarks.run [PART ...] [--data FOLDER]."""

import argparse
import os
import tempfile
import warnings
from importlib import import_module
from pathlib import Path

from tests.servers import ROOT, serving

PARTS = ("fits", "airline", "passes", "long_series", "load", "scaling", "monte_carlo", "hierarchy", "factors", "counts")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of: {', '.join(PARTS)}")
    parser.add_argument(
        "--data",
        type=Path,
        default=ROOT.parent / "shared" / "data",
        help="has the data sets that docs/performance.md names",
    )
    parser.add_argument("--field", type=Path, default=ROOT.parent / "shared" / "field", help="has the field tasks")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    # The parts are imported late, because BLAS reads these when numpy loads.
    os.environ.update(dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    with tempfile.TemporaryDirectory() as folder, serving(folder, workers=options.workers) as server:
        arguments = {
            "fits": (server, options.data),
            "passes": (options.data,),
            "factors": (server, options.data),
            "counts": (server, options.data),
            "long_series": (server, options.field),
            "load": (server, options.workers),
            "monte_carlo": (server, options.workers),
        }
        for part in options.parts or PARTS:
            module = import_module(f"benchmarks.{part}")
            warnings.simplefilter("ignore")  # the peers warn at length
            module.run(*arguments.get(part, ()))


if __name__ == "__main__":
    main()
