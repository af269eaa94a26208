"""The dynamic optimised theta model (Fiorucci, Pellegrini, Louzada, Petropoulos and Koehler, 2016).

Simple exponential smoothing of the seasonally adjusted series, plus the share 1 - 1 / theta of the slope of a
least squares line that is brought up to date at each row.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from core.checks import check_count
from core.data import Data, calendar_period
from core.errors import ModelError
from core.model import Family, Fit, Model
from core.models.smoothing import kernels as k
from core.models.smoothing.fitting import FINE, Problem, Sample, unsearched
from core.models.smoothing.parameters import Entry, ParameterVector, SmoothingSpec, check_period
from core.models.smoothing.patterns import is_seasonal, seasonal_pattern
from core.options import FitOptions, Limits
from core.slots import Slot, unfilled
from core.spec import Names

_INDICES = ("model", "seasonal_indices")
_STARTS = ({k.ALPHA: 0.5, k.BETA: 0.5},)


@dataclass(frozen=True, kw_only=True)
class ThetaSpec(SmoothingSpec):
    form = ("seasonal", "period")

    theta: Slot
    period: int | None = None
    seasonal: Literal["none", "additive", "multiplicative"] | None = None
    seasonal_indices: tuple[float, ...] | None = None


def _vector(spec: ThetaSpec) -> ParameterVector:
    entries = (
        Entry(spec.alpha, k.ALPHA, (1e-6, 1.0), (0.1, 0.99)),  # the bounds of the authors' R package, forecTheta
        Entry(spec.theta, k.BETA, (1.0, 1e12), (1.0, 1000.0), reciprocal=True),
        Entry(spec.initial_level, k.LEVEL),
    )
    columns = {"level": k.LEVEL_COLUMN, "slope": k.SLOPE_COLUMN}
    if spec.seasonal == "none":
        return ParameterVector(spec, np.array([k.THETA, k.ADDITIVE, 0]), entries, columns)
    multiplied, indices = spec.seasonal == "multiplicative", np.array(spec.seasonal_indices, dtype=np.float64)
    form = np.array([k.THETA, k.INDEXED if multiplied else k.ADDITIVE, multiplied, len(indices)])
    return ParameterVector(spec, form, entries, columns | {"seasonal": k.SEASON_COLUMNS}, indices)


def _checked(spec: ThetaSpec, limits: Limits) -> ThetaSpec:
    """A spec whose adjustment is given."""
    if spec.seasonal == "none":
        spec.refuse(("seasonal_indices",), "without a season")
        return spec
    if spec.seasonal_indices is None:
        raise unfilled(_INDICES)
    if spec.seasonal is None:
        raise ModelError("Say whether seasonal_indices are additive or multiplicative.", ("model", "seasonal"))
    period = spec.period or max(len(spec.seasonal_indices), 2)
    check_period(period, True, limits)
    check_count(spec.seasonal_indices, period, "row of the season", _INDICES)
    if spec.seasonal == "multiplicative" and min(spec.seasonal_indices) <= 0:
        raise ModelError("Multiplicative indices must be above zero.", _INDICES)
    return replace(spec, period=period)


def _adjusted(spec: ThetaSpec, data: Data, limits: Limits) -> ThetaSpec:
    """The spec with its adjustment taken from the data. An omitted kind of season is tested for."""
    period, kind = spec.period or calendar_period(data.periods, limits.states - 2), spec.seasonal
    check_period(period, kind is not None, limits)
    if kind is None and (period < 2 or not is_seasonal(data.values[:, 0], period)):
        return replace(spec, seasonal="none")
    sample = Sample(data, 0)
    if kind is None:
        kind = "multiplicative" if sample.positive else "additive"
    else:
        sample.require_cycle(period, ("series",))
    if kind == "multiplicative":
        sample.require_positive("seasonal")
    indices = seasonal_pattern(sample.y, data.first_row, period, kind == "multiplicative", shrink=True)
    return replace(spec, seasonal=kind, period=period, seasonal_indices=tuple(indices.tolist()))


def estimate(spec: ThetaSpec, data: Data, options: FitOptions) -> Fit:
    if spec.seasonal == "none" or spec.seasonal_indices is not None:
        spec, chosen = _checked(spec, options.limits), 0
    else:
        spec = _adjusted(spec, data, options.limits)
        chosen = len(spec.seasonal_indices or [0]) - 1
    vector = _vector(spec)
    if vector.is_filled() and not chosen:
        return unsearched(vector, data)
    sample, guess = Sample(data, options.burn), np.zeros(k.SEASONS)
    guess[k.LEVEL] = sample.seen[0]
    if vector.seasons is not None:
        effect = vector.seasons[(sample.rows[0] + data.first_row) % len(vector.seasons)]
        guess[k.LEVEL] = sample.seen[0] / effect if vector.form[k.MULTIPLIED] else sample.seen[0] - effect
    problem = Problem(vector, sample, guess, options, chosen=chosen)
    return problem.fit(problem.refine(problem.solve(_STARTS), FINE))


def build(spec: ThetaSpec, series: Names, inputs: Names, limits: Limits) -> Model:
    if spec.seasonal is None and (spec.period or 1) == 1:
        spec = replace(spec, seasonal="none")
    return _vector(_checked(spec, limits)).model(series)


FAMILY = Family(ThetaSpec, estimate, build)
