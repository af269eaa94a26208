"""Interval widths for a series too short to calibrate on its own errors.

The log of the factor on the members' spread is linear in a few features. `benchmarks/calibrate.py` learns the
coefficients from forecasts made inside the training parts of the M3 series, and writes them to calibration.json.
"""

import json
import math
from collections.abc import Sequence
from importlib import resources

import numpy as np

from core.arrays import Array
from core.models.auto.candidates import Fitted
from core.models.ensemble.spec import Calibration

LEARNT = json.loads(resources.files(__package__).joinpath("calibration.json").read_text())
STEPS = np.array([1, 2, 3, 4, 6, 8, 12, 18])
_RECENT_DECAY = 0.9  # about the last ten errors count; the coefficients were learnt with this
# Features are held within the range that the coefficients were learnt on.
_LONGEST_SEEN, _MOST_OVERFIT = 110, 1.0


def overfit(members: Sequence[Fitted]) -> float:
    """The log of the factor by which fitted errors understate new ones (Akaike's final prediction error)."""
    ratios = [1 + 2 * member.fit.free_parameters / max(member.spare_values, 1) for member in members]
    return min(float(np.log(ratios).mean() / 2), _MOST_OVERFIT)


def features(members: Sequence[Fitted], count: int) -> dict[str, Array]:
    """Each feature at `STEPS`, for members fitted to `count` values."""
    constant = np.ones(len(STEPS))
    gains = [member.fit.parameters.get("alpha") for member in members]
    persistence = float(np.mean([gain.value - 0.5 for gain in gains if gain] or 0.0))
    return {
        "constant": constant,
        "overfit": overfit(members) * constant,
        # An estimated drift adds to a random walk's variance in this proportion.
        "extrapolation": np.log1p(STEPS / np.clip(count, STEPS, _LONGEST_SEEN)) / 2,
        "steps": np.log(STEPS),
        # Where shocks last, a model's mistakes add up from step to step.
        "persistence": persistence * constant,
        "persistence_by_steps": persistence * np.log(STEPS),
        "recent_errors": float(np.mean([_recent_errors(member) for member in members])) * constant,
    }


def _recent_errors(member: Fitted) -> float:
    ratio = recent_ratio(member.run.standardized[:, 0])
    return math.log(ratio + 0.1) if ratio else 0.0


def recent_ratio(scores: Array) -> float:
    """The size of the latest standardized errors over that of them all, or 0 with none."""
    sizes = np.abs(scores[np.isfinite(scores)])[::-1]
    if not sizes.any():
        return 0.0
    return float(np.average(sizes, weights=_RECENT_DECAY ** np.arange(len(sizes))) / sizes.mean())


def plain(members: Sequence[Fitted]) -> Calibration:
    """For series unlike those learnt from: only the allowance for overfitting."""
    return Calibration(factors=(round(math.exp(overfit(members)), 4),))


def learnt(members: Sequence[Fitted], count: int) -> Calibration:
    logs = sum(LEARNT["coefficients"][name] * values for name, values in features(members, count).items())
    factors = np.round(np.exp(logs), 4).tolist()
    return Calibration(tuple(STEPS.tolist()), tuple(factors), LEARNT["disagreement"], LEARNT["skew"])
