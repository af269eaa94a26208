"""Weights and interval widths from a series' own forecast errors, on rows that the members were not fitted to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from core.arrays import Array, Integers
from core.data import Data
from core.errors import StatecastError
from core.models.auto.members import Member
from core.models.auto.traits import Traits
from core.models.ensemble.blend import Blend, centre_and_width, pool
from core.models.ensemble.model import usable
from core.options import RunOptions

FREEDOM = 5.0
_MEAN_ABSOLUTE_T = 4 * math.sqrt(5) / (3 * math.pi)
_ORIGINS, _LEAST_HORIZON, _HORIZONS_HELD, _FEWEST_VALUES = 30, 24, 12, 12
_LEAST_WEIGHT = 0.05


@dataclass(frozen=True)
class Holdout:
    """The last `held` of the `rows`, forecast `horizon` steps ahead from each of the `origins`."""

    rows: Data
    held: int
    horizon: int
    origins: Integers

    @staticmethod
    def of(traits: Traits, rows: Data) -> "Holdout | None":
        """None if too few values can be spared."""
        seen = np.flatnonzero(~np.isnan(rows.values[:, 0]))
        horizon = max(_LEAST_HORIZON, round(2 * min(traits.periods, default=1)))
        wanted = max(_HORIZONS_HELD * horizon, round(max(traits.periods, default=1)))
        values = min(wanted, len(seen) // 4)
        if values < _FEWEST_VALUES:
            return None
        # Each origin follows a value, and the golden ratio spreads them over the phases of any season.
        places = (np.arange(_ORIGINS) * (math.sqrt(5) - 1) / 2 % 1 * (values - 1)).astype(np.int64)
        origins = np.unique(seen[len(seen) - values - 1 + places]) + 1
        return Holdout(rows, len(rows) - int(origins[0]), min(horizon, values // 2), origins)

    @property
    def training(self) -> Data:
        return self.rows.rows(0, len(self.rows) - self.held)

    @property
    def actual(self) -> Array:
        padded = np.append(self.rows.values[:, 0], np.full(self.horizon, np.nan))
        return padded[self.origins[:, None] + np.arange(self.horizon)]

    def forecasts(self, member: Member) -> Array | None:
        """(2, origins, horizon) centres and widths of a member fitted to the training rows. None if it fails."""
        (fit, run), rows = member.fitted, usable(member.spec, self.rows)
        found, state, seen = np.full((2, len(self.origins), self.horizon), np.nan), run.state, len(self.training)
        try:
            for i, origin in enumerate(self.origins.tolist()):
                if origin > seen:
                    state, seen = fit.model.run(rows.rows(seen, origin), RunOptions(), state).state, origin
                future = self.rows.rows(origin, origin + self.horizon).blank()
                found[:, i, : len(future)] = centre_and_width(member.forecast(state, future))
        except StatecastError:
            return None
        return found if np.isfinite(found[:, ~np.isnan(self.actual)]).all() else None

    def weigh(self, members: Sequence[Member], forecasts: Sequence[Array], squared: bool) -> None:
        """Weights fall with the error, and the more steeply the more independent windows there are to tell by."""
        misses = np.abs(np.array([forecast[0] for forecast in forecasts]) - self.actual).reshape(len(members), -1)
        errors = np.sqrt(np.nanmean(misses**2, axis=1)) if squared else np.nanmean(misses, axis=1)
        # Errors that are only rounding count as equal.
        floored = np.maximum(errors, 1e-12 * np.nanmax(np.abs(self.actual)) + np.finfo(float).tiny)
        ratios = floored.min() / floored
        weights = ratios ** (4 + min(self.held / self.horizon, 8))
        for member, error, weight in zip(members, errors, weights / weights.sum(), strict=True):
            member.holdout_error, member.weight = float(error), round(float(weight), 4)
            if weight < _LEAST_WEIGHT:
                member.rejected = "Its forecasts of the held-out rows were much worse than the best."

    def factors(self, blend: Blend, forecasts: Sequence[Array], squared: bool) -> dict[str, list[float]]:
        """The calibration at which the spread matches the errors, drawn towards 1 where there are few of them."""
        centres, widths = np.array(forecasts).reshape(len(forecasts), 2, -1).transpose(1, 0, 2)
        pooled, ahead = pool(centres, widths, blend.weights, blend.combination), np.arange(1.0, self.horizon + 1)
        misses, steps = np.abs(self.actual.ravel() - pooled.centre), np.tile(ahead, len(self.origins))
        own, disagreement = blend.spreads(pooled, steps)
        knots = sorted({*(3 ** np.arange(int(math.log(self.horizon / 1.5, 3)) + 1)).tolist(), self.horizon})
        factors = []
        for knot in knots:
            near, factor = (steps >= knot / 2) & (steps <= knot * 2) & np.isfinite(misses) & (own > 0), 1.0
            for _ in range(6 if near.any() else 0):
                scores = misses[near] / np.hypot(factor * own[near], disagreement[near])
                ratio = math.sqrt(np.mean(scores**2)) if squared else float(scores.mean()) / _MEAN_ABSOLUTE_T
                factor = min(max(factor * ratio, 0.2), 5.0)
            windows = min(len(self.origins), self.held / knot)
            # A quiet stretch is weaker evidence than a wild one: rare events may simply not have come.
            factors.append(round(factor ** (windows / (windows + (1 if factor > 1 else 4))), 4))
        return {"steps": knots, "factors": factors}
