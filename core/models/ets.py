"""Exponential smoothing in its state-space forms (Hyndman, Koehler, Ord and Snyder, 2008), chosen by AICc."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Literal, cast

import numpy as np

from core.arrays import Array, Integers
from core.data import Data, calendar_period
from core.errors import DataError, ModelError
from core.estimation.descent import Optimum
from core.model import Family, Fit, Model
from core.models.smoothing import kernels as k
from core.models.smoothing.fitting import FINE, ROUGH, Problem, Sample, unsearched
from core.models.smoothing.parameters import ANY, UNIT, Entry, ParameterVector, SmoothingSpec, check_period
from core.models.smoothing.patterns import seasonal_pattern
from core.options import FitOptions, Limits
from core.slots import Slot, slot_list, unfilled
from core.spec import Names

_FORM = ("error", "trend", "seasonal")
_SEASONAL_FIELDS, _SLOPE_FIELDS = ("gamma", "initial_seasonal"), ("beta", "initial_slope")
# Gains are stable up to 2 (Hyndman and others, chapter 10). They and phi are searched where R's ets searches them.
_STABLE, _GAIN, _DAMPING = (0.0, 2.0), (1e-4, 0.9999), (0.8, 0.98)
# The likelihood has peaks for states that follow the data and for states that never move. With a trend there can
# be others where beta is nearly alpha. A start at alpha = 0 takes the straight line through all the data.
_LEVEL_STARTS = ((0.5, 0.0), (0.0, 0.0))
_TREND_STARTS = ((0.3, 0.02), (0.9, 0.9), (0.1, 0.9), (0.0, 0.02))
_MOVING_SEASON = 0.7  # gamma's share of 1 - alpha, for the peak at which the season follows the data
_CAUTIOUS_START = {k.ALPHA: 0.9, k.BETA: 0.0, k.GAMMA: 0.0, k.PHI: 0.9, k.SLOPE: 0.0}
# A form this far behind in AICc, with its initial seasonal states still held, is searched no further.
# Burnham and Anderson (2002) give a model essentially no support from 10.
_HOPELESS = 12.0
_ROWS_TO_CHOOSE_ON = 5_000  # this bounds the work of comparing forms; the chosen one is fitted to all rows


@dataclass(frozen=True, kw_only=True)
class EtsSpec(SmoothingSpec):
    form = (*_FORM, "period")

    error: Literal["additive", "multiplicative"] | None = None
    trend: Literal["none", "additive", "damped"] | None = None
    seasonal: Literal["none", "additive", "multiplicative"] | None = None
    period: int | None = None
    beta: Slot
    gamma: Slot
    phi: Slot
    initial_slope: Slot
    initial_seasonal: tuple[Slot, ...] | None = None


def _vector(spec: EtsSpec) -> ParameterVector:
    form = [k.HOLT, k.RELATIVE if spec.error == "multiplicative" else k.ADDITIVE, spec.seasonal == "multiplicative"]
    gains, states = [Entry(spec.alpha, k.ALPHA, _STABLE, _GAIN)], [Entry(spec.initial_level, k.LEVEL)]
    columns = {"level": k.LEVEL_COLUMN}
    if spec.trend == "none":
        spec.refuse(_SLOPE_FIELDS, "without a trend")
    else:
        gains.append(Entry(spec.beta, k.BETA, _STABLE, _GAIN))
        states.append(Entry(spec.initial_slope, k.SLOPE))
        columns["slope"] = k.SLOPE_COLUMN
    if spec.trend == "damped":
        gains.append(Entry(spec.phi, k.PHI, UNIT, _DAMPING))
    else:
        spec.refuse(("phi",), "unless the trend is damped")
    if spec.seasonal == "none":
        spec.refuse(_SEASONAL_FIELDS, "without a season")
    else:
        cycle = slot_list(spec.initial_seasonal, spec.period or 1, "row of the season", ("model", "initial_seasonal"))
        spec, columns["seasonal"] = replace(spec, initial_seasonal=cycle), k.SEASON_COLUMNS
        valid = (1e-12, math.inf) if spec.seasonal == "multiplicative" else ANY
        form.append(len(cycle))
        gains.append(Entry(spec.gamma, k.GAMMA, UNIT, _GAIN))
        states += [Entry(slot, k.SEASONS + i, valid) for i, slot in enumerate(cycle)]
    return ParameterVector(spec, np.array(form, dtype=np.int64), (*gains, *states), columns)


def _check_period(spec: EtsSpec, limits: Limits) -> None:
    if spec.seasonal != "none":
        check_period(spec.period or 1, any(map(spec.has, ("seasonal", *_SEASONAL_FIELDS))), limits)


def _forms(spec: EtsSpec, sample: Sample) -> list[EtsSpec]:
    """The spec in each form that it leaves open and that its slots and the data allow, simplest first."""
    for name, kind in (("error", spec.error), ("seasonal", spec.seasonal)):
        if kind == "multiplicative":
            sample.require_positive(name)
    if all(map(spec.has, _FORM)):
        return [spec]
    if spec.initial_seasonal is not None and spec.seasonal is None:
        raise ModelError("Say whether initial_seasonal is additive or multiplicative.", ("model", "seasonal"))
    kinds = ["additive", "multiplicative"] if sample.positive else ["additive"]
    repeats = 2 <= (spec.period or 1) <= sample.count / 2
    choices = (
        # A variance or a seasonal state means different things in the two kinds, so giving one settles the kind.
        kinds[:1] if spec.variance.given else kinds,
        ["damped"] if spec.phi.given else ["none", "additive", "damped"][any(map(spec.has, _SLOPE_FIELDS)) :],
        kinds if any(map(spec.has, _SEASONAL_FIELDS)) else ["none", *kinds] if repeats else ["none"],
    )
    options = [[getattr(spec, name)] if spec.has(name) else each for name, each in zip(_FORM, choices, strict=True)]
    forms = [replace(spec, error=e, trend=t, seasonal=s) for e, t, s in itertools.product(*options)]  # type: ignore[arg-type]
    # An additive error on a multiplicative season has an infinite forecast variance: it is fitted only if asked for.
    return [form for form in forms if (form.error, form.seasonal) != ("additive", "multiplicative")] or forms


def _line(rows: Integers, values: Array) -> dict[int, float]:
    """The initial level and slope of the least squares line."""
    level, steps = values.sum() / len(rows), rows - rows.sum() / len(rows)
    slope = steps @ (values - level) / (steps @ steps) if len(rows) > 1 else 0.0
    return {k.LEVEL: level + slope * (steps[0] - 1), k.SLOPE: slope}


def _guess(sample: Sample, seasonal: str | None, period: int) -> tuple[Array, Array]:
    """Initial states without and with a slope: a decomposition, and a line through the first adjusted values."""
    head = slice(0, max(10, 2 * period))
    rows, values, pattern = sample.rows[head], sample.seen[head], np.zeros(0)
    if seasonal != "none":
        pattern = seasonal_pattern(sample.y, sample.data.first_row, period, seasonal == "multiplicative", period > 24)
        effects = pattern[(rows + sample.data.first_row) % period]
        values = values / effects if seasonal == "multiplicative" else values - effects
    flat = np.concatenate((np.zeros(k.SEASONS), pattern))
    sloped = flat.copy()
    flat[k.LEVEL], (sloped[k.LEVEL], sloped[k.SLOPE]) = values[:3].mean(), _line(rows, values).values()
    return flat, sloped


def _problems(forms: list[EtsSpec], sample: Sample, options: FitOptions) -> list[Problem]:
    guesses = {
        seasonal: _guess(sample, seasonal, 1 if seasonal == "none" else forms[0].period or 1)
        for seasonal in {form.seasonal for form in forms}
    }
    return [
        Problem(_vector(form), sample, guesses[form.seasonal][form.trend != "none"], options, nested=True)
        for form in forms
    ]


def _rough(problem: Problem) -> Optimum:
    sample, trended = problem.sample, "slope" in problem.vector.columns
    line = _line(sample.rows, sample.seen) if trended else {k.LEVEL: float(sample.seen.mean())}
    starts = [
        {k.ALPHA: alpha, k.BETA: beta, k.GAMMA: 0.05, k.PHI: 0.95, **({} if alpha else line)}
        for alpha, beta in (_TREND_STARTS if trended else _LEVEL_STARTS)
    ]
    if "seasonal" in problem.vector.columns:
        starts.append({**starts[0], k.GAMMA: _MOVING_SEASON})
    solution = problem.solve(starts)
    if math.isfinite(solution.value):
        return solution
    return problem.solve([{**_CAUTIOUS_START, k.LEVEL: sample.seen[0]}])


def _ranked_forms(forms: list[EtsSpec], sample: Sample, options: FitOptions) -> list[tuple[Problem, Optimum]]:
    """Each roughly fitted, by rising AICc."""
    problems = sorted(_problems(forms, sample, options), key=lambda problem: problem.count)
    if problems[0].count > max(sample.count + 1, 3):
        raise DataError(
            f"This model has {problems[0].count} slots to estimate from {sample.count} values. "
            "Send more values, fix some slots, or choose a simpler form.",
            ("model",),
        )
    tried = [(problems[0], _rough(problems[0]))]
    tried += [(p, _rough(p)) for p in problems[1:] if p.count < sample.count - 1 and not options.out_of_time()]
    best = min(problem.aicc(solution) for problem, solution in tried)
    for i, (problem, solution) in enumerate(tried):
        if problem.ties[k.SUM_TIED] and problem.aicc(solution) < best + _HOPELESS:
            tried[i] = problem, problem.refine(solution, ROUGH)
    # Rounding lets the simpler of two exact fits win.
    return sorted(tried, key=lambda pair: round(pair[0].aicc(pair[1]), 6))


def _candidate(problem: Problem, solution: Optimum) -> dict[str, object]:
    spec, aicc = problem.vector.spec, problem.aicc(solution)
    model = {name: getattr(spec, name) for name in ("type", *spec.form) if spec.has(name)}
    return {"model": model, "aicc": aicc if math.isfinite(aicc) else None}


def estimate(spec: EtsSpec, data: Data, options: FitOptions) -> Fit:
    if spec.period is None and spec.seasonal != "none":
        period = len(spec.initial_seasonal or ()) or calendar_period(data.periods, options.limits.states - 2)
        spec = replace(spec, period=period) if period > 1 else spec
    _check_period(spec, options.limits)
    if spec.variance.fixed and all(map(spec.has, _FORM)) and (vector := _vector(spec)).is_filled():
        return unsearched(vector, data)
    sample = Sample(data, options.burn)
    forms, recent = _forms(spec, sample), sample
    kept = max(_ROWS_TO_CHOOSE_ON, 10 * (spec.period or 1))
    if len(forms) > 1 and sample.count > kept:
        recent = Sample(data.rows(int(sample.rows[-kept]), len(data)), 0)
        recent.positive = sample.positive
    ranked = _ranked_forms(forms, recent, options)
    cut_short = options.out_of_time()
    problem, solution = ranked[0]
    if recent is not sample:
        problem = _problems([cast(EtsSpec, problem.vector.spec)], sample, options)[0]
        solution = problem.solve(
            [dict(zip(problem.positions[problem.positions < k.LEVEL], solution.point, strict=False))]
        )
        solution = solution if math.isfinite(solution.value) else _rough(problem)
    options.limits.check_free_parameters(problem.count)
    solution = problem.refine(solution, FINE)
    fit = problem.fit(solution._replace(converged=False) if cut_short else solution)
    if "candidates" in options.include:
        ranked[0] = ranked[0] if recent is not sample else (problem, solution)
        fit.extras["candidates"] = [{**_candidate(*pair), "chosen": i == 0} for i, pair in enumerate(ranked)]
    return fit


def build(spec: EtsSpec, series: Names, inputs: Names, limits: Limits) -> Model:
    for name in _FORM:
        if not spec.has(name):
            raise unfilled(("model", name))
    _check_period(spec, limits)
    return _vector(spec).model(series)


FAMILY = Family(EtsSpec, estimate, build)
