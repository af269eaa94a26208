"""Additive smoothing with up to three seasons and an autoregressive error (Taylor, 2003).

With e = y - (level + phi slope + seasons), the states take their shares of e, and e[t] = rho e[t-1] + noise.
A row costs the same however long the seasons are.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from core.checks import check_count
from core.data import Data
from core.errors import LimitError, ModelError
from core.model import Family, Fit, Model
from core.models.smoothing import kernels as k
from core.models.smoothing.fitting import FINE, Problem, Sample, unsearched
from core.models.smoothing.parameters import UNIT, Entry, ParameterVector, SmoothingSpec
from core.models.smoothing.patterns import seasonal_patterns
from core.options import FitOptions, Limits
from core.slots import Slot, slot_list, unfilled
from core.spec import Names

MOST_SEASONAL_STATES = 30_000  # a day, a week and a year of half-hours fit
_INITIAL = ("model", "initial_seasonal")
# Short-lived movements can be put down to the level or to the error, and the likelihood has a peak for each.
_STARTS = [
    {k.ALPHA: alpha, k.RHO: rho, k.BETA: 0.0, k.PHI: 0.9} | {k.GAMMA + i: 0.1 for i in range(k.MOST_SEASONS)}
    for alpha, rho in ((0.02, 0.7), (0.4, 0.1))
]


@dataclass(frozen=True, kw_only=True)
class MultiseasonalSpec(SmoothingSpec):
    periods: tuple[int, ...]
    trend: Literal["none", "damped"] = "none"
    beta: Slot
    phi: Slot
    gamma: tuple[Slot, ...] | None = None
    rho: Slot
    initial_slope: Slot
    initial_seasonal: tuple[tuple[float, ...], ...] | None = None


def _periods(spec: MultiseasonalSpec) -> list[int]:
    periods = list(spec.periods)
    if not 1 <= len(set(periods)) == len(periods) <= k.MOST_SEASONS or min(periods) < 2:
        raise ModelError("Give one to three different periods, each of 2 rows or more.", ("model", "periods"))
    if sum(periods) > MOST_SEASONAL_STATES:
        raise LimitError(
            f"The periods add up to {sum(periods):,} rows and the limit is {MOST_SEASONAL_STATES:,}. "
            "For so long a season, use a structural model with a few harmonics.",
            ("model", "periods"),
        )
    return periods


def _vector(spec: MultiseasonalSpec) -> ParameterVector:
    periods, cycles = _periods(spec), spec.initial_seasonal
    gamma = slot_list(spec.gamma, len(periods), "period", ("model", "gamma"))
    if cycles is None:
        raise unfilled(_INITIAL)
    check_count(cycles, len(periods), "period", _INITIAL)
    # The usual ranges are judgements: they keep the gains' sum stable, and the error and slope short of a unit root.
    entries = [Entry(spec.alpha, k.ALPHA, UNIT, (1e-4, 0.9))]
    entries += [Entry(slot, k.GAMMA + i, UNIT, (0.0, 0.5)) for i, slot in enumerate(gamma)]
    entries += [Entry(spec.rho, k.RHO, (-1.0, 1.0), (-0.5, 0.995)), Entry(spec.initial_level, k.LEVEL)]
    columns = {"level": k.LEVEL_COLUMN}
    if spec.trend == "damped":
        entries += [Entry(spec.beta, k.BETA, UNIT, (0.0, 0.1)), Entry(spec.phi, k.PHI, UNIT, (0.8, 0.995))]
        entries += [Entry(spec.initial_slope, k.SLOPE)]
        columns["slope"] = k.SLOPE_COLUMN
    else:
        spec.refuse(("beta", "phi", "initial_slope"), "without a trend")
    for i, period in enumerate(periods):
        check_count(cycles[i], period, "row of the season", (*_INITIAL, i))
        columns[f"seasonal_{period}"] = k.SEASON_COLUMNS + i
    columns["remainder"] = k.CARRY_COLUMN
    form = np.array([k.HOLT, k.ADDITIVE, 0, *periods], dtype=np.int64)
    return ParameterVector(
        replace(spec, gamma=gamma), form, tuple(entries), columns, np.concatenate(cycles, dtype=float)
    )


def estimate(spec: MultiseasonalSpec, data: Data, options: FitOptions) -> Fit:
    periods, chosen = _periods(spec), 0
    if spec.initial_seasonal is None:
        sample = Sample(data, options.burn)
        sample.require_cycle(max(periods), ("model", "periods"))
        patterns = seasonal_patterns(sample.y, data.first_row, periods)
        spec = replace(spec, initial_seasonal=tuple(tuple(pattern.tolist()) for pattern in patterns))
        chosen = min(math.lcm(*periods), sum(periods) - len(periods) + 1) - 1
    elif (vector := _vector(spec)).is_filled():
        return unsearched(vector, data)
    sample, guess = Sample(data, options.burn), np.zeros(k.SEASONS)
    rows = sample.rows[: min(periods)] + data.first_row
    effects = sum(np.array(cycle)[rows % len(cycle)] for cycle in spec.initial_seasonal or ())
    guess[k.LEVEL] = np.mean(sample.seen[: len(rows)] - effects)
    problem = Problem(_vector(spec), sample, guess, options, chosen=chosen)
    return problem.fit(problem.refine(problem.solve(_STARTS), FINE))


def build(spec: MultiseasonalSpec, series: Names, inputs: Names, limits: Limits) -> Model:
    return _vector(spec).model(series)


FAMILY = Family(MultiseasonalSpec, estimate, build)
