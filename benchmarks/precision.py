"""The worst errors on hard systems, against mpmath or known shocks: python -m benchmarks.precision [DRAWS] [FAMILY ...]

It runs in the tests' environment. gmpy2, if installed, makes it several times quicker.
"""

import argparse
import sys
from collections import defaultdict

import numpy as np

from core.errors import NumericalError
from tests.hard import CASES


def report(family: str, seeds: range) -> None:
    found, refused = defaultdict(dict), []
    for seed in seeds:
        try:
            for output, error in CASES[family](np.random.default_rng(seed)).items():
                found[output][seed] = np.nan_to_num(error, nan=np.inf)
        except NumericalError:
            refused.append(seed)
    print(f"{family}: {len(seeds)} draws, refused {refused}")
    for output, by_seed in found.items():
        worst, sizes = sorted(by_seed, key=by_seed.get, reverse=True)[:3], list(by_seed.values())
        print(f"  {output:15} median {np.median(sizes):.0e}, worst", *(f"{by_seed[s]:.0e} (seed {s})" for s in worst))
    sys.stdout.flush()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("draws", type=int, nargs="?", default=300, help="for each family")
    parser.add_argument("families", nargs="*", default=list(CASES))
    arguments = parser.parse_args()
    for name in arguments.families:
        report(name, range(arguments.draws))
