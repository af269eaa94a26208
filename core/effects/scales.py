"""Whether effects add or multiply."""

from dataclasses import dataclass, replace

import numpy as np

from core.arrays import Array
from core.effects.design import Solution
from core.effects.spec import EffectsSpec, Scale

# Values under the first share of the mean have wild logs, so the second share is added to them all.
_NEAR_ZERO, _SMALL_SHIFT = 0.02, 0.05
# With this share of zeros, logs would show what effects do to the median, and not to the mean.
_SPARSE = 0.15
_PRIOR_ROWS = 5.0
# In log-likelihood for each value. The halfway scale forecast better than a close rival at either end.
_HALFWAY_CREDIT = 0.02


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
    """By a Laplace likelihood, which a few wild values do not sway, with a spread for each kind of row."""
    if len(options) == 1:
        return options[0], solution
    lanes, tried = solution.design.lanes, []
    for scaling in options:
        trial = solution if scaling is options[0] else solution.with_values(scaling(values))
        sizes = np.abs(np.nan_to_num(trial.problem.scores(trial.residuals)))
        cost = -float(lanes.means(scaling.log_slope(values)).sum())
        for lane, present in zip(sizes, lanes.present, strict=True):
            kinds, errors = solution.design.kinds[present], lane[present] + 1e-300
            spreads = (np.bincount(kinds, errors) + _PRIOR_ROWS * errors.mean()) / (np.bincount(kinds) + _PRIOR_ROWS)
            cost += float(np.log(spreads[kinds]).sum())
        cost -= _HALFWAY_CREDIT * float(lanes.present.sum()) * scaling.halfway
        tried.append((cost, scaling, trial))
    return min(tried, key=lambda each: each[0])[1:]


def written(spec: EffectsSpec, scaling: Scaling) -> EffectsSpec:
    return replace(spec, scale=scaling.scale, shift=scaling.shift or None)
