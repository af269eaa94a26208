"""The direct model's regressions: one for each of some steps ahead, on forecasts from many past origins."""

import math
from dataclasses import dataclass, replace

import numpy as np

from core.arrays import Array, Integers
from core.data import Data
from core.errors import DataError
from core.models.direct import kernels as k
from core.models.direct.drift import steady_drift
from core.models.direct.model import Smoothers
from core.models.direct.spec import DirectSpec, Rule, Season, SpreadProfile

# The constants here were chosen on origins before the scored ones of the field tasks: see docs/accuracy.md.
FEWEST_VALUES = 30
_DAY_FROM = 24  # a lone period of this many rows is treated as a day, and a shorter one as a week
_LEVELS_FOR_DAYS, _LEVELS_IN_DAYS = (1, 3, 7, 21, 60, 180), (1 / 12, 1 / 4, 1, 3, 10, 40)
_VOLATILITIES_FOR_DAYS, _VOLATILITIES_IN_DAYS = (30.0, 180.0), (2, 60)
_DAY_SPANS, _WEEK_SPANS, _PRIOR_SPAN = (1, 3, 10, 30), (2, 8), 3
_MOST_ORIGINS, _FEWEST_ORIGINS, _FEWEST_ALIGNED = 3000, 12, 20
_HALF_LIFE_IN_DAYS, _HALF_LIFE_FOR_DAYS = 365, 1460
# Weights are drawn towards their prior, plus this share of the step before's departure from its own, as if by so many
# independent origins.
_CARRIED, _CARRIED_FOR_DAYS, _RIDGE = 0.4, 0.8, 40.0
_HUBER = 1.5  # in median absolute errors
_DRIFT_SCALE, _PRIOR_ERRORS = 0.3, 100.0
_NORMAL_MEAN_ABSOLUTE = math.sqrt(2 / math.pi)


@dataclass(frozen=True)
class _Sample:
    """(steps, origins, features) and (steps, origins) targets, in volatilities. `fading` weighs each origin."""

    origins: Integers
    steps: Integers
    features: Array
    targets: Array
    fading: Array
    day: int


def fitted(spec: DirectSpec, data: Data) -> DirectSpec:
    y, periods = np.ascontiguousarray(data.values[:, 0]), sorted(set(spec.periods or ()))
    seen = np.flatnonzero(~np.isnan(y))
    if len(seen) < FEWEST_VALUES or not np.ptp(y[seen]):
        raise DataError(f"A direct model needs {FEWEST_VALUES} values, and they must vary.", data.path)
    day = periods[0] if len(periods) > 1 or max(periods, default=0) >= _DAY_FROM else 1
    spec = _with_smoothers(replace(spec, periods=tuple(periods)), y[seen], day, len(seen) / (np.ptp(seen) + 1))
    usable = seen[min(np.searchsorted(seen, seen[0] + max(periods, default=1)), len(seen) // 3) :]
    spread = np.arange(_MOST_ORIGINS) * (math.sqrt(5) - 1) / 2 % 1  # the golden ratio covers every phase
    origins = np.unique(usable[(spread * len(usable)).astype(np.int64)]) if len(usable) > _MOST_ORIGINS else usable
    steps = _steps(max(int(np.ptp(usable)) // 4, 1), day)
    sample = _sample(spec, y, data.first_row, origins, steps, day)
    priors = _smoothing_weights(spec, steps, day)
    priors[:, 0] = steady_drift(y, max(periods, default=1)).slope
    rule, errors = _rule(sample, priors)
    profiles = _spread_profiles(sample, errors, periods, data.first_row)
    rules = [rule]
    if day > 1 and len(aligned := usable[(seen[-1] - usable) % day == 0][-_MOST_ORIGINS:]) >= _FEWEST_ALIGNED:
        own = _sample(spec, y, data.first_row, aligned, np.array(rule.steps), day)
        factors = np.prod([each.at(data.first_row + aligned + own.steps[:, None]) for each in profiles], axis=0)
        special, _ = _rule(own, np.array(rule.weights), rule, factors)
        rules.append(replace(special, phase=int(data.first_row + seen[-1] + 1) % day))
    return replace(spec, rules=tuple(rules), spread_profiles=profiles)


def _with_smoothers(spec: DirectSpec, values: Array, day: int, share: float) -> DirectSpec:
    """`share` of the rows have values."""
    per_day, periods = max(day * share, 1.0), spec.periods or ()
    levels = _LEVELS_FOR_DAYS if day == 1 else sorted({1.0, *(max(round(per_day * n), 2) for n in _LEVELS_IN_DAYS)})
    seasons = [Season(each, span) for each in periods for span in (_DAY_SPANS if each == day else _WEEK_SPANS)]
    volatilities = _VOLATILITIES_FOR_DAYS if day == 1 else tuple(per_day * n for n in _VOLATILITIES_IN_DAYS)
    moves = np.abs(np.diff(values))
    return replace(
        spec,
        level_spans=spec.level_spans or tuple(map(float, levels)),
        seasons=tuple(seasons) if spec.seasons is None else spec.seasons,
        reference_span=spec.reference_span or max(float(round(per_day)), 3.0),
        volatility_spans=spec.volatility_spans or volatilities,
        smoothing=spec.smoothing or max(day // 24, 1),
        initial_level=float(values[0]),
        initial_volatility=float(moves[: 100 * day].mean() or moves.mean()),
    )


def _steps(furthest: int, day: int) -> Integers:
    """Each about half as far again as the last, and every three hours for two days.

    A day's seasons are a day older from one step after it.
    """
    steps = np.round(1.5 ** np.arange(math.log(furthest, 1.5) + 1e-9)).astype(np.int64)
    within = np.round(np.arange(1, 17) * day / 8).astype(np.int64).tolist() if day >= 8 else []
    return np.unique([*steps, *(step for step in (day, day + 1, 2 * day, *within) if step <= furthest)])


def _sample(spec: DirectSpec, y: Array, first_row: int, origins: Integers, steps: Integers, day: int) -> _Sample:
    smoothers = Smoothers(spec)
    features, bases = np.empty((len(steps), len(origins), smoothers.features)), np.empty((2, len(origins)))
    k.collect(smoothers.start, smoothers.periods, smoothers.spans, y, first_row, origins, steps, features, bases)
    base, volatility = bases[0], np.maximum(bases[1], 0.01 * bases[1].mean())
    targets = np.append(y, np.nan)[np.minimum(origins + steps[:, None], len(y))] - base
    fading = np.exp2((origins - len(y)) / (_HALF_LIFE_FOR_DAYS if day == 1 else _HALF_LIFE_IN_DAYS * day))
    features /= volatility[:, None]
    return _Sample(origins, steps, features, targets / volatility, np.maximum(fading, 1e-12), day)


def _smoothing_weights(spec: DirectSpec, steps: Integers, day: int) -> Array:
    """(steps, features) weights that make it seasonal smoothing whose last error fades over a day (Taylor, 2003).

    With few days to learn from, the regressions stay near these. Rows of a day or more start from zero.
    """
    levels, seasons = len(spec.level_spans or ()), spec.seasons or ()
    weights = np.zeros((len(steps), 2 + levels + 2 * len(seasons)))
    if day > 1 and (daily := Season(day, _PRIOR_SPAN)) in seasons:
        place, lasting = 2 + levels + 2 * seasons.index(daily), np.exp(-steps / day)
        weights[:, 1], weights[:, place], weights[:, place + 1] = lasting, 1.0, -lasting
    return weights


def _rule(
    sample: _Sample, priors: Array, general: Rule | None = None, factors: Array | None = None
) -> tuple[Rule, Array]:
    """And the (steps, origins) sizes of its errors over their mean. A `general` rule fills the steps that it lacks."""
    steps, spreads = list[int](), list[float]()
    weights, departure = list[Array](), np.zeros(sample.features.shape[2])
    carried = 0.0 if general else _CARRIED if sample.day > 1 else _CARRIED_FOR_DAYS
    sizes = np.full(sample.targets.shape, np.nan)
    for i, step in enumerate(sample.steps.tolist()):
        known = ~np.isnan(sample.targets[i])
        if np.count_nonzero(known) < _FEWEST_ORIGINS:
            if general:
                steps.append(step)
                weights.append(np.array(general.weights[i]))
                spreads.append(general.spreads[i])
            continue
        fading, apart = sample.fading[known], np.ptp(sample.origins[known]) / np.count_nonzero(known)
        independent = fading.sum() ** 2 / (fading @ fading) * min(1.0, apart / max(step, sample.day / 4))
        prior = priors[i] + carried * departure
        found, errors, used = _regression(
            sample.features[i, known], sample.targets[i, known], fading, prior, independent
        )
        errors = errors if factors is None else errors / factors[i, known]
        mean = max(float(np.average(errors, weights=fading)), 1e-12)
        sizes[i, known] = errors / mean
        steps.append(step)
        weights.append(found)
        departure = found - priors[i]
        # Fitted errors understate new ones, as in Akaike's final prediction error.
        spreads.append(mean / _NORMAL_MEAN_ABSOLUTE * math.sqrt(1 + 2 * used / max(independent, 1.0)))
    if not steps:
        raise DataError("Too few values follow one another closely for a direct model.", ("series",))
    rounded = tuple(tuple(float(f"{weight:.7g}") for weight in each) for each in weights)
    return Rule(tuple(steps), rounded, tuple(spreads)), sizes


def _regression(x: Array, y: Array, fading: Array, prior: Array, independent: float) -> tuple[Array, Array, float]:
    """Huber's ridge regression: its weights, the sizes of its errors, and its effective number of parameters."""
    units = np.ones(x.shape[1])
    units[0] = _DRIFT_SCALE / x[:, 0].mean()  # the drift's column is in other units than the rest
    x, y, weights = x * units, y - x @ prior, fading
    for _ in range(3):
        weighed = x.T * weights
        products = weighed @ x
        penalised = products + np.eye(len(prior)) * np.trace(products) / len(prior) * _RIDGE / independent
        change = np.linalg.solve(penalised, weighed @ y)
        errors = np.abs(y - x @ change)
        weights = fading * np.minimum(1.0, (_HUBER * np.median(errors) + 1e-9) / (errors + 1e-9))
    return prior + units * change, errors, float(np.trace(np.linalg.solve(penalised, products)))


def _spread_profiles(sample: _Sample, sizes: Array, periods: list[int], first_row: int) -> tuple[SpreadProfile, ...]:
    """By hour of the day, and by day of the week. Errors further ahead than a few days would blur them."""
    known = ~np.isnan(sizes) & (sample.steps <= max(4 * sample.day, 28))[:, None]
    rows, sizes = (first_row + sample.origins + sample.steps[:, None])[known], sizes[known]
    weights, profiles = np.broadcast_to(sample.fading, known.shape)[known], []
    for period in periods:
        parts = min(period if period == sample.day else period // sample.day, 24)
        place = rows % period * parts // period
        sums, counts = (np.bincount(place, each, parts) + _PRIOR_ERRORS for each in (weights * sizes, weights))
        profiles.append(SpreadProfile(period, tuple(np.round(sums / counts, 4).tolist())))
        sizes = sizes / profiles[-1].at(rows)
    return tuple(profiles)
