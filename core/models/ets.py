"""Exponential smoothing in its state-space forms (Hyndman, Koehler, Ord and Snyder, 2008), chosen by AICc."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from core.arrays import Array, Integers
from core.data import Data
from core.errors import DataError, ModelError
from core.model import Family, Fit, Model, Spec
from core.models.smoothing import kernels as k
from core.models.smoothing.fitting import FINE, ROUGH, Problem, Sample, Solution, unsearched
from core.models.smoothing.layout import ANY, Layout, Slot, check_period, one_cycle, refuse_unused, unfilled
from core.models.smoothing.patterns import seasonal_pattern
from core.models.specs import calendar_period
from core.options import FitOptions, Limits

_FORM = ("error", "trend", "seasonal")
_SEASONAL_FIELDS, _SLOPE_FIELDS = ("gamma", "initial_seasonal"), ("beta", "initial_slope")
_UNIT, _GAIN = (0.0, 1.0), (1e-4, 0.9999)
# The likelihood has peaks for states that follow the data and for states that never move. With a trend there can
# be others where beta is nearly alpha. A start at alpha = 0 takes the straight line through all the data.
_LEVEL_STARTS = ((0.5, 0.0), (0.0, 0.0))
_TREND_STARTS = ((0.3, 0.02), (0.9, 0.9), (0.1, 0.9), (0.0, 0.02))
_CAUTIOUS_START = {k.ALPHA: 0.9, k.BETA: 0.0, k.GAMMA: 0.0, k.PHI: 0.9, k.SLOPE: 0.0}
# A form this far behind in AICc, with its initial seasonal states still held, is searched no further.
_HOPELESS = 12.0
_ROWS_TO_CHOOSE_ON = 5_000


def _lay_out(spec: Spec) -> Layout:
    def slot(name: str, position: int, valid: tuple[float, float] = ANY, usual: tuple[float, float] = ANY) -> Slot:
        return Slot((name,), spec.get(name), position, valid, usual)

    error, trend, seasonal = (spec[name] for name in _FORM)
    form = [k.HOLT, k.RELATIVE if error == "multiplicative" else k.ADDITIVE, seasonal == "multiplicative"]
    slots, states = [slot("alpha", k.ALPHA, (0.0, 2.0), _GAIN)], [slot("initial_level", k.LEVEL)]
    columns = {"level": k.LEVEL_COLUMN}
    if trend == "none":
        refuse_unused(spec, _SLOPE_FIELDS, "without a trend")
    else:
        slots.append(slot("beta", k.BETA, (0.0, 2.0), _GAIN))
        states.append(slot("initial_slope", k.SLOPE))
        columns["slope"] = k.SLOPE_COLUMN
    if trend == "damped":
        slots.append(slot("phi", k.PHI, _UNIT, (0.8, 0.98)))
    else:
        refuse_unused(spec, ("phi",), "unless the trend is damped")
    if seasonal == "none":
        refuse_unused(spec, _SEASONAL_FIELDS, "without a season")
    else:
        period = spec["period"]
        cycle = spec.get("initial_seasonal")
        cycle = [None] * period if cycle is None else one_cycle(cycle, period, ("model", "initial_seasonal"))
        spec, columns["seasonal"] = {**spec, "initial_seasonal": cycle}, k.SEASON_COLUMNS
        valid = (1e-12, math.inf) if seasonal == "multiplicative" else ANY
        form.append(period)
        slots.append(slot("gamma", k.GAMMA, _UNIT, _GAIN))
        states += [Slot(("initial_seasonal", i), cycle[i], k.RINGS + i, valid, valid) for i in range(period)]
    return Layout(spec, np.array(form, dtype=np.int64), (*slots, *states), columns)


def _check_period(spec: Spec, limits: Limits) -> None:
    if spec.get("seasonal") != "none":
        wanted = any(spec.get(name) is not None for name in ("seasonal", *_SEASONAL_FIELDS))
        check_period(spec.get("period") or 1, wanted, limits)


def _forms(spec: Spec, sample: Sample) -> list[Spec]:
    """The spec in each form that it leaves open and that its slots and the data allow, simplest first."""

    def given(*names: str) -> bool:
        return any(spec.get(name) is not None for name in names)

    for name in ("error", "seasonal"):
        if spec.get(name) == "multiplicative":
            sample.require_positive(name)
    kinds = ["additive", "multiplicative"] if sample.positive else ["additive"]
    repeats = 2 <= (spec.get("period") or 1) <= sample.count / 2
    choices = {
        # A variance or a seasonal state means different things in the two kinds, so giving one settles the kind.
        "error": kinds[:1] if given("variance") else kinds,
        "trend": ["damped"] if given("phi") else ["none", "additive", "damped"][given(*_SLOPE_FIELDS) :],
        "seasonal": kinds if given(*_SEASONAL_FIELDS) else ["none", *kinds] if repeats else ["none"],
    }
    if given("initial_seasonal") and not given("seasonal"):
        raise ModelError("Say whether initial_seasonal is additive or multiplicative.", ("model", "seasonal"))
    options = [[spec[name]] if given(name) else choices[name] for name in _FORM]
    forms: list[Spec] = [{**spec, **dict(zip(_FORM, form, strict=True))} for form in itertools.product(*options)]
    # An additive error on a multiplicative season has an infinite forecast variance: it is fitted only if asked for.
    stable = [form for form in forms if (form["error"], form["seasonal"]) != ("additive", "multiplicative")]
    return stable or forms


def _line(rows: Integers, values: Array) -> dict[int, float]:
    """The initial level and slope of the least squares line."""
    level, steps = values.mean(), rows - rows.mean()
    slope = steps @ (values - level) / (steps @ steps) if len(rows) > 1 else 0.0
    return {k.LEVEL: level + slope * (steps[0] - 1), k.SLOPE: slope}


def _guess(sample: Sample, seasonal: str, period: int) -> tuple[Array, Array]:
    """Initial states without and with a slope: a decomposition, and a line through the first adjusted values."""
    head = slice(0, max(10, 2 * period))
    rows, values, pattern = sample.rows[head], sample.seen[head], np.zeros(0)
    if seasonal != "none":
        pattern = seasonal_pattern(sample.y, sample.data.first_row, period, seasonal == "multiplicative", period > 24)
        effects = pattern[(rows + sample.data.first_row) % period]
        values = values / effects if seasonal == "multiplicative" else values - effects
    flat = np.concatenate((np.zeros(k.RINGS), pattern))
    sloped = flat.copy()
    flat[k.LEVEL], (sloped[k.LEVEL], sloped[k.SLOPE]) = values[:3].mean(), _line(rows, values).values()
    return flat, sloped


def _problems(forms: list[Spec], sample: Sample, options: FitOptions) -> list[Problem]:
    guesses = {
        seasonal: _guess(sample, seasonal, 1 if seasonal == "none" else forms[0]["period"])
        for seasonal in {form["seasonal"] for form in forms}
    }
    return [
        Problem(_lay_out(form), sample, guesses[form["seasonal"]][form["trend"] != "none"], options, nested=True)
        for form in forms
    ]


def _rough(problem: Problem) -> Solution:
    sample, trended = problem.sample, problem.layout.spec["trend"] != "none"
    line = _line(sample.rows, sample.seen) if trended else {k.LEVEL: float(sample.seen.mean())}
    starts = [
        {k.ALPHA: alpha, k.BETA: beta, k.GAMMA: 0.05, k.PHI: 0.95, **({} if alpha else line)}
        for alpha, beta in (_TREND_STARTS if trended else _LEVEL_STARTS)
    ]
    solution = problem.solve(starts)
    if math.isfinite(solution.value):
        return solution
    return problem.solve([{**_CAUTIOUS_START, k.LEVEL: sample.seen[0]}])


def _ranked_forms(spec: Spec, sample: Sample, options: FitOptions) -> list[tuple[Problem, Solution]]:
    """The forms that the spec leaves open, roughly fitted, by rising AICc."""
    problems = sorted(_problems(_forms(spec, sample), sample, options), key=lambda problem: problem.count)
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


def _candidate(problem: Problem, solution: Solution) -> dict[str, Any]:
    spec, aicc = problem.layout.spec, problem.aicc(solution)
    model = {name: spec[name] for name in ("type", *_FORM, "period") if spec.get(name) is not None}
    return {"model": model, "aicc": aicc if math.isfinite(aicc) else None}


def estimate(spec: Spec, data: Data, options: FitOptions) -> Fit:
    if spec.get("period") is None and spec.get("seasonal") != "none":
        period = len(spec.get("initial_seasonal") or ()) or calendar_period(data.periods, options.limits.states - 2)
        spec = {**spec, "period": period} if period > 1 else spec
    _check_period(spec, options.limits)
    if all(spec.get(name) for name in _FORM) and (layout := _lay_out(spec)).is_filled():
        return unsearched(layout, data)
    sample = Sample(data, options.burn)
    forms, recent = _forms(spec, sample), sample
    kept = max(_ROWS_TO_CHOOSE_ON, 10 * (spec.get("period") or 1))
    if len(forms) > 1 and sample.count > kept:
        recent = Sample(data.rows(int(sample.rows[-kept]), len(data)), 0)
        recent.positive = sample.positive
    ranked = _ranked_forms(spec, recent, options)
    cut_short = options.out_of_time()
    problem, solution = ranked[0]
    if recent is not sample:
        problem = _problems([problem.layout.spec], sample, options)[0]
        solution = problem.solve(
            [dict(zip(problem.positions[problem.positions < k.LEVEL], solution.point, strict=False))]
        )
        solution = solution if math.isfinite(solution.value) else _rough(problem)
    options.limits.check_free_parameters(problem.count)
    solution = problem.refine(solution, FINE)
    fit = problem.fit(replace(solution, converged=False) if cut_short else solution, _lay_out)
    if "candidates" in options.include:
        ranked[0] = ranked[0] if recent is not sample else (problem, solution)
        fit.extras["candidates"] = [{**_candidate(*pair), "chosen": i == 0} for i, pair in enumerate(ranked)]
    return fit


def build(spec: Spec, series: tuple[str, ...], inputs: tuple[str, ...], limits: Limits) -> Model:
    for name in _FORM:
        if spec.get(name) is None:
            raise unfilled((name,))
    _check_period(spec, limits)
    return _lay_out(spec).model(series)


FAMILY = Family(estimate, build)
