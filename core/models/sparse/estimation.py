"""The free slots of a model of sparse demand. Occurrences and sizes have separate likelihoods."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import optimize, special

from core.arrays import Array
from core.changes.zeros import trace
from core.data import Data
from core.errors import DataError
from core.model import Fit
from core.models.sparse.model import build, refuse_negative
from core.models.sparse.recursions import intervals, smoothed, split
from core.models.sparse.spec import CrostonSpec, SparseSpec
from core.options import FitOptions
from core.results import Parameter
from core.slots import Slot

# Where gains are searched unless they have bounds. Few sales cannot tell one outside this from chance.
_USUAL_GAINS = 0.02, 0.3
# The squared variation of sizes is drawn towards this, with the weight of one sale.
_USUAL_SQUARED_VARIATION = 0.5


def estimate(spec: SparseSpec, data: Data, options: FitOptions) -> Fit:
    refuse_negative(data)
    free = [slot for slot in spec.slots if not slot.fixed]
    if free:
        spec = _filled(spec, data, options.burn)
    model = build(spec, data.names, (), options.limits)
    parameters = model.parameters(None)
    return Fit(model, parameters | {s.key: Parameter(parameters[s.key].value, fixed=False) for s in free}, len(free))


def _filled(spec: SparseSpec, data: Data, burn: int) -> SparseSpec:
    y = data.values[burn:, 0]
    if not len(y := y[~np.isnan(y)]):
        raise DataError("There are no values to estimate the model from.", data.path)
    least = trace(y) if spec.trace is None else spec.trace
    (sold, amounts), (alpha, beta, rate, size, variation) = split(y, least), spec.slots
    sales = amounts[sold == 1]
    whole = bool((sales == np.round(sales)).all() and y.max() < 1e12) if spec.whole is None else spec.whole
    if isinstance(spec, CrostonSpec):
        waits = intervals(sold, 0)[0][sold == 1]
        beta, rate = _gain_and_start(beta, rate, waits if len(waits) else np.array([len(y) + 1.0]), _geometric)
    else:
        beta, rate = _gain_and_start(beta, rate, sold, _bernoulli, neutral=0.5)
    alpha, size = _gain_and_start(alpha, size, sales if len(sales) else np.zeros(1), _gamma)
    ratios = sales / np.maximum(smoothed(sales, alpha.value, size.value)[:-1], 1e-300) - 1
    usual = _USUAL_SQUARED_VARIATION * (1 - whole / max(size.value, 1.0))
    variation = _nearest(variation, math.sqrt((usual + float(ratios @ ratios)) / max(len(sales), 1)))
    slots = {slot.key: slot for slot in (alpha, beta, rate, size, variation)}
    return replace(spec, whole=whole and len(sales) > 0, trace=least, **slots)  # type: ignore[arg-type]


def _gain_and_start(
    gain: Slot, start: Slot, values: Array, deviance: Callable[[Array, Array], Array], neutral: float | None = None
) -> tuple[Slot, Slot]:
    """The start is the values' mean with weights that fall at the gain's pace, and one `neutral` value if given."""

    def started(at: float) -> Slot:
        weights = (1 - at) ** np.arange(len(values))
        return _nearest(start, float((weights @ values + (neutral or 0.0)) / (weights.sum() + (neutral is not None))))

    def loss(at: float) -> float:
        with np.errstate(all="ignore"):
            return float(np.nan_to_num(deviance(values, smoothed(values, at, started(at).value)[:-1]).mean()))

    if not gain.fixed:
        lower = gain.lower or min(_USUAL_GAINS[0], gain.upper)
        upper = gain.upper if gain.upper < 1 else max(_USUAL_GAINS[1], lower)
        inside = optimize.minimize_scalar(loss, bounds=(lower, upper), options={"xatol": 1e-3}).x
        gain = gain.at(min(lower, float(inside), upper, key=loss))
    return gain, started(gain.value)


def _nearest(slot: Slot, value: float) -> Slot:
    return slot.at(min(max(value, slot.lower), slot.upper))


def _bernoulli(sold: Array, chance: Array) -> Array:
    return -np.log(np.where(sold == 1, chance, 1 - chance))


def _geometric(waits: Array, interval: Array) -> Array:
    return np.log(interval) - special.xlog1py(waits - 1, -1 / interval)


def _gamma(sales: Array, size: Array) -> Array:
    return sales / size + np.log(size / sales)
