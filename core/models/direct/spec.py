"""The fields of a direct model's spec."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Array, Integers
from core.spec import Spec


@dataclass(frozen=True)
class Season:
    """The series' departure from its level at each row of a `period`, smoothed over `span` cycles."""

    period: int
    span: float


@dataclass(frozen=True)
class Rule:
    """For rising `steps` ahead, the weights of the features and the spread. Between them, both are interpolated.

    With a `phase`, it serves the forecasts that start from that row of the shortest period.
    """

    steps: tuple[int, ...]
    weights: tuple[tuple[float, ...], ...]
    spreads: tuple[float, ...]
    phase: int | None = None


@dataclass(frozen=True)
class SpreadProfile:
    """What the spread is multiplied by in equal parts of a period."""

    period: int
    factors: tuple[float, ...]

    def at(self, rows: Integers) -> Array:
        return np.array(self.factors)[rows % self.period * len(self.factors) // self.period]


@dataclass(frozen=True, kw_only=True)
class DirectSpec(Spec):
    """It is filled when it has `rules`.

    level_spans        over how many values each level is smoothed
    reference_span     that of the level from which volatility is measured, and near which values are clipped
    volatility_spans   those of a quick and a slow volatility, whose geometric mean scales the spread
    smoothing          over how many values the series is smoothed before it enters the seasons
    """

    periods: tuple[int, ...] | None = None
    level_spans: tuple[float, ...] | None = None
    seasons: tuple[Season, ...] | None = None
    reference_span: float | None = None
    volatility_spans: tuple[float, ...] | None = None
    smoothing: int | None = None
    initial_level: float | None = None
    initial_volatility: float | None = None
    rules: tuple[Rule, ...] | None = None
    spread_profiles: tuple[SpreadProfile, ...] | None = None
