"""Sparse demand: whether a sale comes and how large it is, each smoothed on its own.

`croston` smooths the time between sales (Croston, 1972). `tsb` smooths the chance of one at every row (Teunter,
Syntetos and Babai, 2011), and so notices when demand dies out.
"""

from core.model import Family
from core.models.sparse.estimation import estimate
from core.models.sparse.model import build
from core.models.sparse.spec import CrostonSpec, TsbSpec

CROSTON = Family(CrostonSpec, estimate, build)
TSB = Family(TsbSpec, estimate, build)
