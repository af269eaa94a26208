"""Weights and interval widths from a series' own forecast errors, on rows that the members were not fitted to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from core.arrays import Array, Integers
from core.backtest import rolling_forecasts
from core.data import Data
from core.errors import StatecastError
from core.models.auto.candidates import OUT_OF_TIME, Candidate, Fitted, judged
from core.models.auto.task import Task
from core.models.auto.traits import Traits
from core.models.ensemble.blend import Blend, centre_and_width
from core.models.ensemble.model import usable
from core.options import RunOptions

# The constants here are judgements, tried on long monthly series inside M3's training parts and on electricity demand.
_ORIGINS, _LEAST_HORIZON, _HORIZONS_HELD, _FEWEST_VALUES = 30, 24, 12, 12
# A weight is a power of the error: the least power with one window to tell by, and one more for each window.
_LEAST_POWER, _MOST_WINDOWS, _LEAST_WEIGHT = 4, 8, 0.05
# The held-out errors may scale an interval by at most this, up or down.
_WIDEST_FACTOR = 5.0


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
        horizon = max(_LEAST_HORIZON, round(2 * min(traits.cycles or traits.periods, default=1)))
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

    def forecasts(self, member: Fitted) -> Array | None:
        """(2, origins, horizon) centres and widths of a member fitted to the training rows. None if it fails."""
        model, found = member.fit.model, np.full((2, len(self.origins), self.horizon), np.nan)
        rows, origins = usable(model, self.rows), self.origins.tolist()
        try:
            for i, (each,) in enumerate(
                rolling_forecasts(model, member.run.state, rows, origins, self.horizon, RunOptions())
            ):
                found[:, i, : len(each.mean)] = centre_and_width(each)
        except StatecastError:
            return None
        return found if np.isfinite(found[:, ~np.isnan(self.actual)]).all() else None

    def weighed(self, members: Sequence[Candidate], squared: bool) -> list[Candidate]:
        """Weights fall with the error, and the more steeply the more independent windows there are to tell by."""
        misses = np.abs(np.array([each.holdout_forecasts for each in members])[:, 0] - self.actual).reshape(
            len(members), -1
        )
        errors = np.sqrt(np.nanmean(misses**2, axis=1)) if squared else np.nanmean(misses, axis=1)
        # Errors that are only rounding count as equal.
        floored = np.maximum(errors, 1e-12 * np.nanmax(np.abs(self.actual)) + np.finfo(float).tiny)
        ratios = floored.min() / floored
        weights = ratios ** (_LEAST_POWER + min(self.held / self.horizon, _MOST_WINDOWS))
        worse = "Its forecasts of the held-out rows were much worse than the best."
        return [
            replace(
                each, holdout_error=error, weight=round(weight, 4), rejected=worse if weight < _LEAST_WEIGHT else None
            )
            for each, error, weight in zip(members, errors.tolist(), (weights / weights.sum()).tolist(), strict=True)
        ]

    def factors(
        self, blend: Blend, members: Sequence[Candidate], squared: bool
    ) -> tuple[tuple[int, ...], tuple[float, ...]]:
        """The steps and factors at which the spread matches the errors, drawn towards 1 where there are few of them."""
        pooled = blend.pool(np.array([each.holdout_forecasts for each in members]).reshape(len(members), 2, -1))
        ahead = np.arange(1.0, self.horizon + 1)
        misses, steps = np.abs(self.actual.ravel() - pooled.centre), np.tile(ahead, len(self.origins))
        own, disagreement = blend.spreads(pooled, steps)
        knots = sorted({*(3 ** np.arange(int(math.log(self.horizon / 1.5, 3)) + 1)).tolist(), self.horizon})
        factors = []
        for knot in knots:
            near, factor = (steps >= knot / 2) & (steps <= knot * 2) & np.isfinite(misses) & (own > 0), 1.0
            for _ in range(6 if near.any() else 0):
                scores = misses[near] / np.hypot(factor * own[near], disagreement[near])
                ratio = math.sqrt(np.mean(scores**2)) if squared else float(scores.mean()) / _mean_size(blend.freedom)
                factor = min(max(factor * ratio, 1 / _WIDEST_FACTOR), _WIDEST_FACTOR)
            windows = min(len(self.origins), self.held / knot)
            # A quiet stretch is weaker evidence than a wild one: rare events may simply not have come.
            factors.append(round(factor ** (windows / (windows + (1 if factor > 1 else 4))), 4))
        return tuple(knots), tuple(factors)


def _mean_size(freedom: float) -> float:
    """The mean absolute value of Student's t."""
    return 2 * math.sqrt(freedom) / (freedom - 1) / float(special.beta(freedom / 2, 0.5))


def validated(task: Task, candidates: list[Candidate]) -> tuple[Holdout | None, list[Candidate]]:
    """Weighs candidates by their forecasts of the last rows. Half the time is kept for fitting them to all rows."""
    if (holdout := Holdout.of(task.traits, task.window)) is None:
        return None, candidates
    hurried, tried = replace(task.options, standard_errors=False, max_seconds=task.options.max_seconds / 2), []
    for each in candidates:
        if each is not candidates[0] and hurried.out_of_time():
            tried.append(replace(each, rejected=OUT_OF_TIME))
        else:
            trial = each.estimated(holdout.training, hurried)
            tried.append(each if trial.rejected else replace(each, holdout_forecasts=holdout.forecasts(trial.fitted)))
    if not (scored := [each for each in tried if each.holdout_forecasts is not None]):
        return None, tried
    failed = "It could not be fitted without the held-out rows, or could not forecast them."
    unscored = judged([each for each in tried if each.holdout_forecasts is None], lambda each: failed)
    return holdout, holdout.weighed(scored, task.traits.often_zero) + unscored
