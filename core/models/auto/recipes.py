"""Which models suit which series. Each list starts with a quick, safe one and ends with the slowest.

The members and their bounds were chosen on forecasts inside the training parts of M3 and of hospital series, and
those for long seasons on half-hourly electricity demand: see docs/accuracy.md.
"""

import math

import numpy as np

from core.arrays import Array
from core.changes.zeros import trace
from core.data import Data
from core.models.auto.task import Task
from core.models.auto.traits import FEWEST_FOR_ALL, FEWEST_FOR_HOLDOUT, Traits
from core.models.direct.drift import steady_drift
from core.models.multiseasonal import MOST_SEASONAL_STATES
from core.models.smoothing.patterns import seasonal_pattern
from core.spec import SpecDict

Recipe = dict[str, SpecDict]

SIMPLE: dict[str, object] = {"type": "ets", "error": "additive", "trend": "none", "seasonal": "none"}
LAST_VALUE = SIMPLE | {"alpha": 1.0}
LINE = SIMPLE | {"trend": "additive", "alpha": 1.0, "beta": 0.0}
_FEWEST_FOR_SMOOTHING = 4  # a value to spare beside a gain, a level and a variance
_SLOW_LEVEL = "multiseasonal with a slow level"
_LONGEST_THETA_SEASON = 400  # a year of days, and within the default limit on states
# A judgement: after this many cycles of a long season, no model that ignores it is worth fitting.
_WELL_REPEATED = 30
# Under these ratios of step sizes, every member works on logs, or some do. Growth seldom stays exponential, so
# it takes overwhelming evidence to leave no member that extrapolates in a line: 0.15 did better than a milder bar
# inside M3's training parts. 0.98 is a judgement, which tells logs that are steadier at all from a tie.
_ALL_LOGS, _SOME_LOGS = 0.15, 0.98
# Only in logs can long seasons scale with the level. Held-out rows judge them, so a near tie is enough to try.
_LOGS_COMPETE = 1.1
# Maximum likelihood with a free start often freezes a state, or lets the slope chase noise. These bounds rule out both.
_MOVING_LEVEL, _MOVING_SEASON = {"lower": 0.1}, {"lower": 0.1}
_STEADY_TREND = {"alpha": {"lower": 0.2}, "beta": {"lower": 0.02, "upper": 0.2}, "phi": {"lower": 0.85, "upper": 0.95}}
_SLOW_TREND = {"alpha": _MOVING_LEVEL, "beta": {"upper": 0.1}, "phi": 0.95}
# Budgets for a Kalman filter, in rows times states squared: over the rows fitted, and over all rows.
_FIT_WORK, _RUN_WORK = 2e6, 1e8
# The least gain of each member for sparse demand, times the number of values. Chosen inside the training parts of
# monthly sales of spare parts, where equal weights beat weights by likelihood.
_SPARSE_SPEEDS, _QUICKEST_SPARSE_GAIN = {"slow": 0.7, "steady": 3.5, "quick": 8.0}, 0.3
_PRIOR_SALES, _PRIOR_ROWS = 1.5, 6.0  # chosen likewise
_STRAIGHTER = 1.5
_MOST_HARMONICS, _STATES_TO_COMPETE = 12, 18


def reasons(task: Task) -> list[str]:
    """Why the rows and the members are as they are."""
    traits, found = task.traits, []
    if task.shortened:
        count = np.count_nonzero(~np.isnan(task.window.values))
        found.append(f"Parameters come from the last {count:,} values; the models then run over them all.")
    if traits.count < _FEWEST_FOR_SMOOTHING:
        return found
    if task.data.elapsed is not None:
        found.append("Rows are unevenly spaced, so the level moves in continuous time.")
    elif traits.intermittent and not traits.periods:
        found.append(
            f"{traits.zero_share:.0%} of values are zero, so the chance of a sale and its size are smoothed apart."
        )
    elif traits.exponential and not (traits.cycles or traits.is_complex):
        found.append("The series has grown at a steady rate, so all members work on logs.")
    elif traits.count >= FEWEST_FOR_ALL and traits.log_ratio < _SOME_LOGS and not traits.cycles:
        share = "all" if traits.log_ratio < _ALL_LOGS else "some"
        found.append(f"Changes grow with the level, so {share} members work on logs.")
    return found


def members_for(task: Task) -> Recipe:
    traits = task.traits
    if not traits.cycles:
        return _by_season(task)
    return _after_effects(traits) | (_by_season(task) if traits.periods else {})


def _by_season(task: Task) -> Recipe:
    traits, window = task.traits, task.window
    if traits.count < _FEWEST_FOR_SMOOTHING:
        return {"last value": LAST_VALUE}
    if window.elapsed is not None:
        return _in_continuous_time(traits, window.elapsed)
    if traits.intermittent and not traits.periods:
        return _intermittent(traits)
    if traits.count < FEWEST_FOR_ALL:
        return {"simple smoothing": SIMPLE | {"alpha": _MOVING_LEVEL}, "theta": {"type": "theta", "seasonal": "none"}}
    members = _usual(traits, window)
    if traits.is_complex:
        # Models that ignore the long seasons may yet win, unless that means ignoring the shape of every day.
        plain = (
            ("damped trend", "arima")
            if traits.count < _WELL_REPEATED * traits.periods[0] or traits.short_period > 1
            else ()
        )
        members = _long_seasons(traits) | {name: members[name] for name in plain}
    elif traits.periods and traits.count >= FEWEST_FOR_HOLDOUT:
        members[_SLOW_LEVEL] = _long_seasons(traits)[_SLOW_LEVEL]
    if traits.intermittent:
        members["slow smoothing"] = SIMPLE | {"alpha": {"lower": 0.02, "upper": 0.1}}
    if (components := _structural(task)) is not None:
        members["structural"] = components
    return members


def _after_effects(traits: Traits) -> Recipe:
    """For a long series of days or less, which has lost its calendar's seasons. Other members made it worse."""
    logs = traits.log_ratio < 1 and not _rises_in_a_line(traits.y, traits.cycles[-1])
    return {"direct": _scaled({"type": "direct", "periods": list(traits.cycles)}, logs)}


def _rises_in_a_line(y: Array, cycle: int) -> bool:
    """A drift in logs would compound, and so overshoot far ahead, unless they are much the straighter."""
    plain, logs = steady_drift(y, cycle), steady_drift(np.log(y), cycle)
    return logs.slope > 0 and plain.unsteadiness < _STRAIGHTER * logs.unsteadiness


def _period(traits: Traits) -> int:
    return max(traits.short_period, traits.suggested)


def _scaled(spec: SpecDict, logs: bool) -> SpecDict:
    return {**spec, "transform": "log"} if logs else spec


def _intermittent(traits: Traits) -> Recipe:
    """Unlike Croston's method, TSB is unbiased for the mean demand and notices when demand dies out."""
    values = traits.y[~np.isnan(traits.y)]
    sold = values > trace(values)
    # The zeros before a first sale may be those before a launch. The members run over them, so their start does not.
    since = sold[sold.argmax() :]
    chance = round(float((since.sum() + _PRIOR_SALES) / (len(since) + _PRIOR_ROWS)), 4)
    members: Recipe = {}
    for name, speed in _SPARSE_SPEEDS.items():
        gain = min(speed / traits.count, _QUICKEST_SPARSE_GAIN)
        # One-step errors would choose a quick chance wherever sales come in spells, which misleads further on.
        size_gain = {"lower": gain, "upper": _QUICKEST_SPARSE_GAIN}
        members[f"{name} tsb"] = {"type": "tsb", "alpha": size_gain, "beta": gain, "initial_probability": chance}
    return members


def _usual(traits: Traits, window: Data) -> Recipe:
    logs, period = traits.exponential or traits.log_ratio < _ALL_LOGS, traits.short_period
    multiplied = traits.positive and not logs and not traits.counts
    kind = "multiplicative" if multiplied else "additive"
    season: dict[str, object] = {"seasonal": kind, "period": period} if period > 1 else {"seasonal": "none"}
    damped: dict[str, object] = {"type": "ets", "error": kind, "trend": "damped", **season}
    values = np.log(window.values[:, 0]) if logs else window.values[:, 0]
    if period > 1:
        pattern = seasonal_pattern(values, window.first_row, period, multiplied, shrink=True)
        damped |= {"gamma": _MOVING_SEASON, "initial_seasonal": pattern.tolist()}
        effects = pattern[(window.first_row + np.arange(len(values))) % period]
        values = values / effects if multiplied else values - effects
    searched = {"type": "ets", "period": _period(traits), "alpha": _MOVING_LEVEL}
    arima = {"type": "arima", "period": _period(traits)}
    members: Recipe = {
        "theta": {"type": "theta", **season},
        "damped trend": damped | _STEADY_TREND,
        "slow trend": damped | _SLOW_TREND,
        "ets": searched if multiplied else searched | {"error": "additive"},
        "arima": arima,
    }
    if not _drifts(values):
        members["no trend"] = damped | {"trend": "none", "alpha": _MOVING_LEVEL}
    if not logs and traits.log_ratio < _SOME_LOGS:
        members["arima on logs"] = _scaled(arima, True)
    return {name: _scaled(spec, logs) for name, spec in members.items()}


def _drifts(adjusted: Array) -> bool:
    """Whether the mean step is a standard error or more from zero."""
    steps = np.diff(adjusted[~np.isnan(adjusted)])
    return bool(abs(steps.mean()) * math.sqrt(len(steps)) >= steps.std())


def _long_seasons(traits: Traits) -> Recipe:
    periods = sorted({round(period) for period in traits.periods})
    periods = periods if sum(periods) <= MOST_SEASONAL_STATES else periods[:-1]
    smoothing = {"type": "multiseasonal", "periods": periods, "alpha": {"lower": min(1e-2, 1 / periods[-1])}}
    # One-step errors favour a quick level, which can be wrong for a whole season ahead.
    slow = smoothing | {"alpha": min(0.1, 1 / periods[0])}
    members: Recipe = {
        "multiseasonal": smoothing,
        _SLOW_LEVEL: slow,
        # Initial states taken from the whole series make the longest season look more fixed than it is.
        "multiseasonal with a moving season": slow | {"gamma": [*[None] * (len(periods) - 1), {"lower": 0.25}]},
        "multiseasonal with a trend": smoothing | {"trend": "damped", "phi": {"lower": 0.9}},
    }
    if len(periods) > 1:
        members["multiseasonal without the longest season"] = smoothing | {"periods": periods[:-1]}
    members = {name: _scaled(spec, traits.log_ratio < _LOGS_COMPETE) for name, spec in members.items()}
    if _ALL_LOGS <= traits.log_ratio < _LOGS_COMPETE:
        members["multiseasonal without logs"] = smoothing
    if periods[-1] <= _LONGEST_THETA_SEASON and not any(periods[-1] % period for period in periods):
        kind = "multiplicative" if traits.positive else "additive"
        members["theta"] = {"type": "theta", "seasonal": kind, "period": periods[-1]}
    return members


def _structural(task: Task) -> SpecDict | None:
    """A level with drift, seasons and noise, in as many states as the budgets allow. None where it would be slow."""
    traits, data, window = task.traits, task.data, task.window
    work = min(_FIT_WORK / len(window), _RUN_WORK / len(data))
    room = int(math.sqrt(work)) - 3
    phases = np.flatnonzero(~np.isnan(window.values[:, 0])) % traits.short_period
    if len(np.unique(phases)) < traits.short_period:
        # The state of a phase that is never seen stays diffuse, which makes the search slow and aimless.
        return None
    components: list[SpecDict] = [{"type": "trend", "kind": "drift"}]
    if traits.is_complex:
        needed = _STATES_TO_COMPETE
        components += [*_harmonics(traits, room // 2), {"type": "arma", "order": [1, 0]}]
    else:
        needed = traits.short_period - 1
        components += [*[{"type": "seasonal", "period": traits.short_period}] * (needed > 0), {"type": "noise"}]
    logs = traits.exponential or traits.log_ratio < (_SOME_LOGS if traits.periods else _ALL_LOGS)
    return _scaled({"type": "structural", "components": components}, logs) if room >= needed else None


def _harmonics(traits: Traits, allowed: int) -> list[SpecDict]:
    """A longer season takes only harmonics below the one before's, and is held fixed."""
    components: list[SpecDict] = []
    shorter = 2.0
    for left, period in zip(range(len(traits.periods), 0, -1), traits.periods, strict=True):
        below = math.ceil(period / shorter - 1e-6) - 1 if components else int(period / 2)
        count = max(min(below, _MOST_HARMONICS, allowed // left, int(traits.count / 16)), 1)
        moving = {} if traits.count > 6 * period and not components else {"variance": 0.0}
        components.append({"type": "harmonic", "period": period, "harmonics": count, **moving})
        shorter, allowed = period, allowed - count
    return components


def _in_continuous_time(traits: Traits, elapsed: Array) -> Recipe:
    """Brownian motion seen with noise, without and with a drift."""
    step = f"(dt / {np.nanmean(elapsed[1:]):.6g})"
    start = {"start": float(np.var(np.diff(traits.y[~np.isnan(traits.y)]))) / 3, "lower": 0.0}
    shared = {"type": "state_space", "observation_covariance": "noise", "parameters": {"walk": start, "noise": start}}
    level = {"states": ["level"], "transition": [[1]], "observation": [[1]], "process_covariance": [f"walk * {step}"]}
    drift = {
        "states": ["level", "drift"],
        "transition": [[1, step], [0, 1]],
        "observation": [[1, 0]],
        "process_covariance": [f"walk * {step}", 0],
    }
    return {"level": shared | level, "level with drift": shared | drift}
