"""`varima`: vector ARIMA with a full innovation covariance, by exact maximum likelihood."""

import functools
from dataclasses import replace

import numpy as np
from scipy import linalg

from core.data import Data
from core.errors import Notice
from core.linear.family import linear_family
from core.model import Family, Fit
from core.models.varima.lags import invertible, radius
from core.models.varima.starts import guess
from core.models.varima.system import VarimaSpec, define
from core.options import FitOptions
from core.spec import SpecDict

__all__ = ["FAMILY"]

_LINEAR = linear_family(VarimaSpec, define, several=True)
_ON_CIRCLE = 1 + 1e-5  # a root on the unit circle, to the precision of the search
_NOT_INVERTIBLE = Notice(
    "not_invertible",
    "The estimated MA part is not invertible, and no invertible one was found within its fixed or bounded entries. "
    "The likelihood and forecasts hold, but the innovations are not the one-step errors.",
)


def _estimate(spec: VarimaSpec, data: Data, options: FitOptions) -> Fit:
    """The search may end at a non-invertible MA part, whose invertible twin has the same likelihood.

    Fixed or bounded entries may rule the twin out. It is then only a start for a second search.
    """
    fit = _LINEAR.estimate(spec, data, options)
    filled = fit.model.spec
    estimated = [not each.fixed for key, each in fit.parameters.items() if key.startswith("ma.")]
    if not any(estimated) or _is_invertible(fit):
        return fit
    if _has_twin(filled):
        refit = _from_twin(spec, filled, data, options)
        if _is_invertible(refit):
            return replace(refit, iterations=fit.iterations + refit.iterations)
    return replace(fit, warnings=(*fit.warnings, _NOT_INVERTIBLE))


def _is_invertible(fit: Fit) -> bool:
    return radius(-np.array(fit.model.spec["ma"])) <= _ON_CIRCLE


def _has_twin(filled: SpecDict) -> bool:
    covariance = np.array(filled["covariance"])
    units = np.sqrt(np.diag(covariance))
    return bool(units.all() and np.linalg.eigvalsh(covariance / units / units[:, None])[0] > 1e-12)


def _from_twin(spec: VarimaSpec, filled: SpecDict, data: Data, options: FitOptions) -> Fit:
    ma, covariance = invertible(np.array(filled["ma"]), np.array(filled["covariance"]))
    p, d, q = filled["order"]
    rough = guess(data.select(filled["series"]), p, d, q, filled["constant"])
    ar = np.array(filled.get("ar", rough.ar))
    centre = np.array(filled.get("mean", filled.get("drift", rough.centre)))
    twin = replace(rough, centre=centre, ar=ar, ma=ma, rival=None, root=linalg.cholesky(covariance, lower=True))
    return linear_family(VarimaSpec, functools.partial(define, start=twin), several=True).estimate(spec, data, options)


FAMILY = Family(VarimaSpec, _estimate, _LINEAR.build, several=True)
