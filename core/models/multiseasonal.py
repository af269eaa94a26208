"""Additive smoothing with up to three seasons and an autoregressive error (Taylor, 2003).

With e = y - (level + phi slope + seasons), the states take their shares of e, and e[t] = rho e[t-1] + noise.
A row costs the same however long the seasons are.
"""

import math

import numpy as np

from core.data import Data
from core.errors import LimitError, ModelError
from core.model import Family, Fit, Model, Spec
from core.models.smoothing import kernels as k
from core.models.smoothing.fitting import FINE, Problem, Sample, unsearched
from core.models.smoothing.layout import Layout, Slot, one_cycle, refuse_unused, unfilled
from core.models.smoothing.patterns import seasonal_patterns
from core.options import FitOptions, Limits

MOST_SEASONAL_STATES = 30_000
_UNIT = (0.0, 1.0)
# Short-lived movements can be put down to the level or to the error, and the likelihood has a peak for each.
_STARTS = [
    {k.ALPHA: alpha, k.RHO: rho, k.BETA: 0.0, k.PHI: 0.9} | {k.GAMMA + i: 0.1 for i in range(k.MOST_SEASONS)}
    for alpha, rho in ((0.02, 0.7), (0.4, 0.1))
]


def _periods(spec: Spec) -> list[int]:
    periods = list(spec["periods"])
    if not 1 <= len(set(periods)) == len(periods) <= k.MOST_SEASONS or min(periods) < 2:
        raise ModelError("Give one to three different periods, each of 2 rows or more.", ("model", "periods"))
    if sum(periods) > MOST_SEASONAL_STATES:
        raise LimitError(
            f"The periods add up to {sum(periods):,} rows and the limit is {MOST_SEASONAL_STATES:,}. "
            "For so long a season, use a structural model with a few harmonics.",
            ("model", "periods"),
        )
    for name in ("gamma", "initial_seasonal"):
        if spec.get(name) is not None and len(spec[name]) != len(periods):
            raise ModelError(f"This needs one entry for each of the {len(periods)} periods.", ("model", name))
    return periods


def _lay_out(spec: Spec) -> Layout:
    periods = _periods(spec)
    spec = {**spec, "trend": spec.get("trend") or "none", "gamma": spec.get("gamma") or [None] * len(periods)}
    slots = [Slot(("alpha",), spec.get("alpha"), k.ALPHA, _UNIT, (1e-4, 0.9))]
    slots += [Slot(("gamma", i), given, k.GAMMA + i, _UNIT, (0.0, 0.5)) for i, given in enumerate(spec["gamma"])]
    slots += [Slot(("rho",), spec.get("rho"), k.RHO, (-1.0, 1.0), (-0.5, 0.995))]
    slots += [Slot(("initial_level",), spec.get("initial_level"), k.LEVEL)]
    columns = {"level": k.LEVEL_COLUMN}
    if spec["trend"] == "damped":
        slots += [Slot(("beta",), spec.get("beta"), k.BETA, _UNIT, (0.0, 0.1))]
        slots += [Slot(("phi",), spec.get("phi"), k.PHI, _UNIT, (0.8, 0.995))]
        slots += [Slot(("initial_slope",), spec.get("initial_slope"), k.SLOPE)]
        columns["slope"] = k.SLOPE_COLUMN
    else:
        refuse_unused(spec, ("beta", "phi", "initial_slope"), "without a trend")
    columns |= {f"seasonal_{period}": k.SEASON_COLUMNS + i for i, period in enumerate(periods)}
    cycles = [
        one_cycle(spec["initial_seasonal"][i], period, ("model", "initial_seasonal", i))
        for i, period in enumerate(periods)
    ]
    form = np.array([k.HOLT, k.ADDITIVE, 0, *periods], dtype=np.int64)
    return Layout(
        spec, form, tuple(slots), columns | {"remainder": k.CARRY_COLUMN}, np.concatenate(cycles, dtype=float)
    )


def estimate(spec: Spec, data: Data, options: FitOptions) -> Fit:
    periods, chosen = _periods(spec), 0
    if spec.get("initial_seasonal") is None:
        sample = Sample(data, options.burn)
        sample.require_cycle(max(periods), ("model", "periods"))
        patterns = seasonal_patterns(sample.y, data.first_row, periods)
        spec = {**spec, "initial_seasonal": [pattern.tolist() for pattern in patterns]}
        chosen = min(math.lcm(*periods), sum(periods) - len(periods) + 1) - 1
    elif (layout := _lay_out(spec)).is_filled():
        return unsearched(layout, data)
    sample, guess = Sample(data, options.burn), np.zeros(k.RINGS)
    rows = sample.rows[: min(periods)] + data.first_row
    effects = sum(np.array(cycle)[rows % len(cycle)] for cycle in spec["initial_seasonal"])
    guess[k.LEVEL] = np.mean(sample.seen[: len(rows)] - effects)
    problem = Problem(_lay_out(spec), sample, guess, options, chosen=chosen)
    return problem.fit(problem.refine(problem.solve(_STARTS), FINE), _lay_out)


def build(spec: Spec, series: tuple[str, ...], inputs: tuple[str, ...], limits: Limits) -> Model:
    if spec.get("initial_seasonal") is None:
        raise unfilled(("initial_seasonal",))
    return _lay_out(spec).model(series)


FAMILY = Family(estimate, build)
