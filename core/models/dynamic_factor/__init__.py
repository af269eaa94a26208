"""`dynamic_factor`: many series that share a few hidden factors, by exact maximum likelihood.

A filled model runs on the Kalman filter, as any linear one does. A fit has a likelihood of its own, whose cost is
linear in the number of series.
"""

from core.model import Family
from core.models.dynamic_factor.fitting import estimate
from core.models.dynamic_factor.model import build
from core.models.dynamic_factor.spec import DynamicFactorSpec

__all__ = ["FAMILY"]

FAMILY = Family(DynamicFactorSpec, estimate, build, several=True)
