"""Whether effects add or multiply."""

from dataclasses import dataclass, replace

import numpy as np

from core.arrays import Array, Mask
from core.effects.design import Solution
from core.effects.spec import EffectsSpec, Scale
from core.spec import PowerOrBounds, read
from core.transforms.scales import Asinh

# Values under the first share of the mean have wild logs, so the second share is added to them all.
_NEAR_ZERO, _SMALL_SHIFT = 0.02, 0.05
# With this share of zeros, logs would show what effects do to the median, and not to the mean.
_SPARSE = 0.15
_PRIOR_ROWS = 5.0
# In log-likelihood for each value. The halfway scale forecast better than a close rival at either end.
_HALFWAY_CREDIT = 0.02
# In median absolute deviations, and in log-likelihood for each value.
_ASINH_WIDTH, _ASINH_TOLL = 2.0, 0.03


@dataclass(frozen=True)
class Scaling:
    """The regression is on the logs of the values plus `shift`, or on the values in units of `unit`."""

    scale: Scale
    shift: float = 0.0
    unit: float = 1.0
    halfway: bool = False

    def __call__(self, values: Array) -> Array:
        return np.log(values + self.shift) if self.scale == "multiplicative" else values / self.unit

    def log_slope(self, values: Array) -> Array:
        return -self(values) if self.scale == "multiplicative" else np.full(len(values), -np.log(self.unit))


def scalings(spec: EffectsSpec, values: Array, many: bool) -> list[Scaling]:
    """Those worth trying. `many` values can tell a scale halfway between logs and none."""
    mean, least = float(values.mean()), float(values.min())
    additive = Scaling("additive", unit=float(np.ptp(values)))
    if spec.scale == "additive" or least < 0:
        return [additive]
    if spec.scale == "proportional" or (spec.scale is None and np.mean(values == 0) >= _SPARSE):
        return [Scaling("proportional", unit=mean)]
    small = 0.0 if least > _NEAR_ZERO * mean else _SMALL_SHIFT * mean
    if spec.scale == "multiplicative":
        return [Scaling("multiplicative", spec.shift or small)]
    return [Scaling("multiplicative", small), *[Scaling("multiplicative", mean, halfway=True)] * many, additive]


def likeliest(solution: Solution, options: list[Scaling], values: Array) -> tuple[Scaling, Solution]:
    if len(options) == 1:
        return options[0], solution
    tried = []
    for scaling in options:
        trial = solution if scaling is options[0] else solution.with_values(scaling(values))
        tried.append((_cost(trial, scaling.log_slope(values)) - _HALFWAY_CREDIT * scaling.halfway, scaling, trial))
    return min(tried, key=lambda each: each[0])[1:]


def likelier_asinh(solution: Solution, additive: Scaling, values: Array, seen: Mask) -> PowerOrBounds | None:
    """The asinh about the median (Uniejewski, Weron and Ziel, 2018), if it clearly beats the `additive` solution."""
    centre = float(np.median(values[seen]))
    if not (width := _ASINH_WIDTH * float(np.median(np.abs(values[seen] - centre)))):
        return None
    scale = Asinh(centre, width)
    cost = _cost(solution.with_values(additive(scale.forward(values))), scale.log_slope(values))
    gain = _cost(solution, np.zeros(len(values))) - cost
    return read(PowerOrBounds, {"asinh": width, "centre": centre}) if gain > _ASINH_TOLL else None


def _cost(solution: Solution, log_slope: Array) -> float:
    """For each value, by a Laplace likelihood, which a few wild ones do not sway. Each kind of row has its spread."""
    lanes, sizes = solution.design.lanes, np.abs(np.nan_to_num(solution.problem.scores(solution.residuals)))
    cost = -float(lanes.means(log_slope).sum())
    for lane, present in zip(sizes, lanes.present, strict=True):
        kinds, errors = solution.design.kinds[present], lane[present] + 1e-300
        spreads = (np.bincount(kinds, errors) + _PRIOR_ROWS * errors.mean()) / (np.bincount(kinds) + _PRIOR_ROWS)
        cost += float(np.log(spreads[kinds]).sum())
    return cost / float(lanes.present.sum())


def written(spec: EffectsSpec, scaling: Scaling) -> EffectsSpec:
    return replace(spec, scale=scaling.scale, shift=scaling.shift or None)
