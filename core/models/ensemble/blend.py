"""How the members' distributions become one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from core.arrays import Array
from core.checks import check_count
from core.distributions import Distribution, Normal
from core.errors import ModelError
from core.models.ensemble.spec import Calibration, EnsembleSpec
from core.shapes import CensoredNormal, Hurdle, NegativeBinomial, Shape, SplitT

# The chance that a normal variable falls more than one standard deviation under its mean.
ONE_SD_BELOW = 0.15865525393145707
# With a reference level, this share of the variance stays when the forecast is zero.
_VARIANCE_AT_ZERO = 0.1
# With its spread past this multiple of its mean, a distribution piles up at zero and its intervals shrink again.
_MOST_VARIATION = 4.0
# A member this many times wider than the median one knows next to nothing of that row.
_UNINFORMED = 100.0


def centre_and_width(member: Distribution) -> Array:
    """(2, rows): the median, and half the central 68% interval, which every distribution has.

    Those of sparse demand are often both zero, so it gives its mean and standard deviation.
    """
    if isinstance(member, Normal | Hurdle):
        return np.array([member.mean, member.sd])
    return np.array([member.quantile(0.5), (member.quantile(1 - ONE_SD_BELOW) - member.quantile(ONE_SD_BELOW)) / 2])


@dataclass(frozen=True)
class Pool:
    """Row by row: the combined centre and width, and the members' mean distance from that centre."""

    centre: Array
    width: Array
    scatter: Array


def pool(centres: Array, widths: Array, weights: Array, combination: str) -> Pool:
    """`centres` and `widths` are (members, rows). A member that has no estimate at a row is left out there."""
    known = np.isfinite(centres) & np.isfinite(widths) & (weights[:, None] > 0)
    ranked = np.sort(np.where(known, widths, np.inf), axis=0)
    usual = ranked[np.maximum(known.sum(axis=0) - 1, 0) // 2, np.arange(widths.shape[1])]
    known &= (widths / _UNINFORMED <= usual) | (usual == 0)
    with np.errstate(invalid="ignore"):
        shares = known * weights[:, None] / (weights @ known)
    centres, widths = np.where(known, centres, 0.0), np.where(known, widths, 0.0)
    centre = _combined(centres, shares, combination)
    return Pool(centre, _combined(widths, shares, combination), (shares * np.abs(centres - centre)).sum(axis=0))


def _combined(values: Array, shares: Array, combination: str) -> Array:
    """Of k members' weight, a median averages the middle 1 / k, and a trimmed mean all but 1 / k at each end."""
    if combination == "mean":
        return (shares * values).sum(axis=0)
    order = np.argsort(values, axis=0)
    values, shares = np.take_along_axis(values, order, 0), np.take_along_axis(shares, order, 0)
    count = np.maximum(np.count_nonzero(shares, axis=0), 1)
    half = 0.5 * (1 if combination == "median" else np.maximum(count - 2, 1)) / count
    inside = np.diff(np.clip(np.cumsum(shares, axis=0), 0.5 - half, 0.5 + half), axis=0, prepend=[0.5 - half])
    return (inside * values).sum(axis=0) / inside.sum(axis=0)


class Blend:
    """The fields of an ensemble's spec other than its members' models."""

    def __init__(self, spec: EnsembleSpec, relative_weights: Sequence[float]) -> None:
        weights = np.array(relative_weights, dtype=np.float64)
        if not (weights.min() >= 0 and 0 < weights.max() < math.inf):
            raise ModelError("Weights must be 0 or more, and one of them above 0.", ("model", "members"))
        self.weights = weights / weights.max() / (weights / weights.max()).sum()
        self.combination = spec.combination or "mean"
        self.distribution = spec.distribution or "normal"
        self.nonnegative = bool(spec.nonnegative)
        self.freedom = spec.degrees_of_freedom or math.inf
        if (self.distribution == "student_t") != (2 < self.freedom < math.inf):
            raise ModelError(
                "degrees_of_freedom, above 2, goes with the distribution student_t: give both or neither.",
                ("model", "degrees_of_freedom"),
            )
        self.calibration = spec.calibration or Calibration()
        if len(self.calibration.steps) != len(self.calibration.factors) or (np.diff(self.calibration.steps) <= 0).any():
            raise ModelError("steps must rise, and factors must have one entry for each.", ("model", "calibration"))
        if (ratios := self.calibration.mean_ratios) is not None:
            check_count(ratios, len(self.calibration.steps), "step", ("model", "calibration", "mean_ratios"))

    def pool(self, estimates: Sequence[Array] | Array) -> Pool:
        """From each member's (2, rows) centres and widths."""
        centres, widths = np.array(estimates).transpose(1, 0, 2)
        return pool(centres, widths, self.weights, self.combination)

    def spreads(self, pooled: Pool, steps: Array) -> tuple[Array, Array]:
        """The two independent parts of the spread: the members' own, and their disagreement."""
        own = pooled.width * np.interp(steps, self.calibration.steps, self.calibration.factors)
        if self.calibration.reference_level:
            level = np.maximum(pooled.centre, 0.0) / self.calibration.reference_level
            own = own * np.sqrt(_VARIANCE_AT_ZERO + (1 - _VARIANCE_AT_ZERO) * level)
        return own, self.calibration.disagreement * pooled.scatter

    def shape(self, pooled: Pool, steps: Array, floored: bool) -> Shape:
        """The distribution `steps` rows after the last value."""
        spread = np.hypot(*self.spreads(pooled, steps))
        centre = np.maximum(pooled.centre, self.calibration.least_centre or 0.0) if floored else pooled.centre
        if floored and (self.calibration.least_centre or self.calibration.mean_ratios):
            spread = np.minimum(spread, _MOST_VARIATION * centre)
        if floored and self.distribution == "negative_binomial":
            return NegativeBinomial(centre, spread)
        if floored and self.distribution == "censored_normal":
            return CensoredNormal(centre, spread)
        if floored and self.distribution in ("hurdle", "hurdle_counts"):
            variation = self.calibration.size_variation or 0.0
            return Hurdle.matching(centre, spread, variation, whole=self.distribution == "hurdle_counts")
        if not floored:
            return SplitT(centre, spread, spread, self.freedom, floored)
        lean = np.exp(
            self.calibration.skew * np.divide(spread, centre + spread, out=np.zeros(len(spread)), where=spread > 0)
        )
        leaning = SplitT(centre, spread / lean, spread * lean, self.freedom, floored)
        if (ratios := self.calibration.mean_ratios) is None:
            return leaning
        return leaning.scaled_to(centre * np.interp(steps, self.calibration.steps, ratios))

    @property
    def floored(self) -> bool:
        return self.nonnegative or self.distribution not in ("normal", "student_t")
