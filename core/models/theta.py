"""The dynamic optimised theta model (Fiorucci, Pellegrini, Louzada, Petropoulos and Koehler, 2016).

Simple exponential smoothing of the seasonally adjusted series, plus the share 1 - 1 / theta of the slope of a
least squares line that is brought up to date at each row.
"""

import numpy as np

from core.data import Data
from core.errors import ModelError
from core.model import Family, Fit, Model, Spec
from core.models.smoothing import kernels as k
from core.models.smoothing.fitting import FINE, Problem, Sample, unsearched
from core.models.smoothing.layout import Layout, Slot, check_period, one_cycle, refuse_unused, unfilled
from core.models.smoothing.patterns import is_seasonal, seasonal_pattern
from core.models.specs import calendar_period
from core.options import FitOptions, Limits

_INDICES = ("model", "seasonal_indices")
_STARTS = ({k.ALPHA: 0.5, k.BETA: 0.5},)


def _lay_out(spec: Spec) -> Layout:
    slots = (
        Slot(("alpha",), spec.get("alpha"), k.ALPHA, (1e-6, 1.0), (0.1, 0.99)),
        Slot(("theta",), spec.get("theta"), k.BETA, (1.0, 1e12), (1.0, 1000.0), reciprocal=True),
        Slot(("initial_level",), spec.get("initial_level"), k.LEVEL),
    )
    columns = {"level": k.LEVEL_COLUMN, "slope": k.SLOPE_COLUMN}
    if spec["seasonal"] == "none":
        return Layout(spec, np.array([k.THETA, k.ADDITIVE, 0]), slots, columns)
    multiplied = spec["seasonal"] == "multiplicative"
    form = np.array([k.THETA, k.INDEXED if multiplied else k.ADDITIVE, multiplied, spec["period"]])
    indices = np.array(spec["seasonal_indices"], dtype=np.float64)
    return Layout(spec, form, slots, columns | {"seasonal": k.SEASON_COLUMNS}, indices)


def _checked(spec: Spec, limits: Limits) -> Spec:
    """A spec whose adjustment is given."""
    if spec.get("seasonal") == "none":
        refuse_unused(spec, ("seasonal_indices",), "without a season")
        return spec
    if spec.get("seasonal") is None:
        raise ModelError("Say whether seasonal_indices are additive or multiplicative.", ("model", "seasonal"))
    period = spec.get("period") or max(len(spec["seasonal_indices"]), 2)
    check_period(period, True, limits)
    indices = one_cycle(spec["seasonal_indices"], period, _INDICES)
    if spec["seasonal"] == "multiplicative" and min(indices) <= 0:
        raise ModelError("Multiplicative indices must be above zero.", _INDICES)
    return {**spec, "period": period}


def _adjusted(spec: Spec, data: Data, limits: Limits) -> Spec:
    """The spec with its adjustment taken from the data. An omitted kind of season is tested for."""
    period, kind = spec.get("period") or calendar_period(data.periods, limits.states - 2), spec.get("seasonal")
    check_period(period, kind is not None, limits)
    if kind is None and (period < 2 or not is_seasonal(data.values[:, 0], period)):
        return {**spec, "seasonal": "none"}
    sample = Sample(data, 0)
    if kind is None:
        kind = "multiplicative" if sample.positive else "additive"
    else:
        sample.require_cycle(period, ("series",))
    if kind == "multiplicative":
        sample.require_positive("seasonal")
    indices = seasonal_pattern(sample.y, data.first_row, period, kind == "multiplicative", shrink=True)
    return {**spec, "seasonal": kind, "period": period, "seasonal_indices": indices.tolist()}


def estimate(spec: Spec, data: Data, options: FitOptions) -> Fit:
    if spec.get("seasonal") == "none" or spec.get("seasonal_indices") is not None:
        spec, chosen = _checked(spec, options.limits), 0
    else:
        spec = _adjusted(spec, data, options.limits)
        chosen = len(spec.get("seasonal_indices", [0])) - 1
    layout = _lay_out(spec)
    if layout.is_filled() and not chosen:
        return unsearched(layout, data)
    sample, guess = Sample(data, options.burn), np.zeros(k.RINGS)
    guess[k.LEVEL] = sample.seen[0]
    if layout.rings is not None:
        effect = layout.rings[(sample.rows[0] + data.first_row) % len(layout.rings)]
        guess[k.LEVEL] = sample.seen[0] / effect if layout.form[k.MULTIPLIED] else sample.seen[0] - effect
    problem = Problem(layout, sample, guess, options, chosen=chosen)
    return problem.fit(problem.refine(problem.solve(_STARTS), FINE), _lay_out)


def build(spec: Spec, series: tuple[str, ...], inputs: tuple[str, ...], limits: Limits) -> Model:
    if spec.get("seasonal") is None and (spec.get("period") or 1) == 1:
        spec = {**spec, "seasonal": "none"}
    if spec.get("seasonal") != "none" and spec.get("seasonal_indices") is None:
        raise unfilled(("seasonal_indices",))
    return _lay_out(_checked(spec, limits)).model(series)


FAMILY = Family(estimate, build)
