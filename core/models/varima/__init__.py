"""`varima`: vector ARIMA with a full innovation covariance, by exact maximum likelihood."""

import functools
from dataclasses import replace

import numpy as np
from scipy import linalg

from core.data import Data
from core.errors import Notice
from core.linear.family import linear_family
from core.model import Family, Fit, Spec
from core.models.varima.lags import invertible, radius
from core.models.varima.starts import guess
from core.models.varima.system import define
from core.options import FitOptions

__all__ = ["FAMILY"]

_LINEAR = linear_family(define, several=True)
_NOT_INVERTIBLE = Notice(
    "not_invertible",
    "The estimated MA part is not invertible, and its fixed or bounded entries rule out the invertible equivalent. "
    "The likelihood and forecasts hold, but the innovations are not the one-step errors.",
)


def _estimate(spec: Spec, data: Data, options: FitOptions) -> Fit:
    """The search may end at a non-invertible MA part, whose invertible twin has the same likelihood."""
    fit = _LINEAR.estimate(spec, data, options)
    filled = fit.model.spec
    estimated = [not each.fixed for key, each in fit.parameters.items() if key.startswith("ma.")]
    if not any(estimated) or radius(-np.array(filled["ma"])) <= 1:
        return fit
    bounded = any(slot for matrix in spec.get("ma") or () for row in matrix or () for slot in row)
    if bounded or not all(estimated) or spec.get("covariance") is not None:
        return replace(fit, warnings=(*fit.warnings, _NOT_INVERTIBLE))
    ma, covariance = invertible(np.array(filled["ma"]), np.array(filled["covariance"]))
    p, d, q = filled["order"]
    rough = guess(data.select(filled["series"]), p, d, q, filled["constant"])
    ar = np.array(filled.get("ar", rough.ar))
    centre = np.array(filled.get("mean", filled.get("drift", rough.centre)))
    twin = replace(rough, centre=centre, ar=ar, ma=ma, rival=None, root=linalg.cholesky(covariance, lower=True))
    refit = linear_family(functools.partial(define, start=twin), several=True).estimate(spec, data, options)
    return replace(refit, iterations=fit.iterations + refit.iterations)


FAMILY = Family(_estimate, _LINEAR.build, several=True)
