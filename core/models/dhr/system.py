"""y[t] = trend[t] + the sum of a[t] cos(w t) + b[t] sin(w t), plus noise, as a linear Gaussian system.

a and b walk independently with one variance, so turning the pair through w t changes nothing in their law.
The states are the turned pair: the wave itself and its quarter-cycle lead. That keeps the system constant in time.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core.data import Data
from core.errors import ModelError
from core.estimation.coordinates import Coordinate
from core.linear.blueprint import Blueprint, Vector
from core.linear.model import LinearModel
from core.linear.slots import Slots, is_fixed
from core.linear.state import LinearState
from core.model import Spec
from core.models import blocks
from core.options import Limits, RunOptions
from core.results import Run, Section
from core.symbolic import Expr, Value

DEFAULTS = {"trend": "smooth", "amplitudes": "random_walk", "method": "spectral"}
_WITH_AMPLITUDES = ("filtered", "smoothed")
# Ratios to a noise variance of zero do not exist, so a search for them keeps it above this share of its start.
_LEAST_NOISE = 1e-8


def orders(spec: Spec) -> tuple[int, int]:
    """How many times white noise is summed to give the trend, and to give the amplitudes."""
    return 1 if spec.get("trend") == "level" else 2, 2 if spec.get("amplitudes") == "integrated" else 1


def count_states(spec: Spec, periods: Sequence[float]) -> int:
    trend, amplitudes = orders(spec)
    return trend + amplitudes * sum(1 if period == 2 else 2 for period in periods)


def component_name(period: float) -> str:
    return f"period_{period:.6g}"


def check(spec: Spec, limits: Limits) -> None:
    periods, ratios = spec.get("periods"), spec.get("nvr")
    if periods is None:
        if ratios is not None:
            raise ModelError("nvr has a slot for each period, so give periods too.", ("model", "periods"))
        return
    limits.check_states(count_states(spec, periods), ("model", "periods"))
    names = [component_name(period) for period in periods]
    for index, period in enumerate(periods):
        if period < 2 or names[index] in names[:index]:
            fault = "is below 2 steps, the shortest that rows can show" if period < 2 else "is listed twice"
            raise ModelError(f"The period {period:g} {fault}. Remove it.", ("model", "periods", index))
    if ratios is not None and len(ratios) != len(periods) + 1:
        message = f"nvr has {len(ratios)} slots and needs {len(periods) + 1}: the trend's, then one for each period."
        raise ModelError(message, ("model", "nvr"))


def define(spec: Spec, slots: Slots) -> Blueprint:
    check(spec, slots.limits)
    if spec.get("periods") is None:
        raise ModelError("There are no data to find the periods from. Give them.", ("model", "periods"))
    periods = list(spec["periods"])
    noise, ratios, variances = _draw(spec, slots, len(periods) + 1)
    blueprint = Blueprint(slots.series, {**DEFAULTS, **spec, "periods": periods, "nvr": ratios, "variance": noise})
    blueprint.observation_covariance[0, 0] = noise
    trend_order, amplitude_order = orders(spec)
    trend = blocks.walk(blueprint, "trend.level", variances[0] if trend_order == 1 else 0.0)
    if trend_order == 2:
        blocks.slope(blueprint, "trend.slope", min(trend), variances[0])
    blueprint.observe("trend", trend)
    for period, variance in zip(periods, variances[1:], strict=True):
        blueprint.observe(component_name(period), _wave(blueprint, period, variance, amplitude_order))
    return blueprint


def _draw(spec: Spec, slots: Slots, count: int) -> tuple[Value, list[Value], list[Value]]:
    """The noise variance, the ratios, and their products.

    An unbounded ratio is searched through its product, in which the covariance of the data is linear.
    """
    given, slot = spec.get("nvr") or [None] * count, spec.get("variance")
    noise = slots.variance("variance", slot, ("model", "variance"))
    start = slots.coordinates[-1].start if isinstance(noise, Expr) else noise
    if isinstance(noise, Expr) and not all(map(is_fixed, given)):
        slots.coordinates[-1].lower = max(slots.coordinates[-1].lower, _LEAST_NOISE * start)
    ratios: list[Value] = []
    variances: list[Value] = []
    for index, ratio in enumerate(given):
        key, path = f"nvr.{index + 1}", ("model", "nvr", index)
        first = 1.0 if is_fixed(ratio) else (ratio or {}).get("start") or 0.01
        if is_fixed(ratio) or (ratio or {}).get("lower") or (ratio or {}).get("upper") is not None:
            ratios.append(slots.number(key, ratio, path, Coordinate(first, first, 0.0, guessed=True)))
            variances.append(ratios[-1] * noise)
        else:
            variances.append(slots.search(Coordinate(first * start, first * start, 0.0, variance=True), path))
            ratios.append(slots.report(key, variances[-1] / noise))
    return noise, ratios, variances


def _wave(blueprint: Blueprint, period: float, variance: Value, order: int) -> Vector:
    name, first = component_name(period), len(blueprint.states)
    weights = _turning(blueprint, name, period, variance if order == 1 else 0.0)
    if order == 2:
        slopes = len(blueprint.states)
        _turning(blueprint, f"{name}.slope", period, variance)
        pair = range(first, slopes)
        blueprint.transition |= {(i, j + len(pair)): blueprint.transition[i, j] for i in pair for j in pair}
    return weights


def _turning(blueprint: Blueprint, name: str, period: float, variance: Value) -> Vector:
    if period != 2:
        return blocks.rotation(blueprint, (f"{name}.cos", f"{name}.sin"), 2 * math.pi / period, variance)
    return blocks.alternation(blueprint, f"{name}.cos", variance)


class HarmonicRegression(LinearModel):
    """Adds `amplitudes`, sqrt(a^2 + b^2) at each period's estimated a and b."""

    def __init__(self, blueprint: Blueprint) -> None:
        super().__init__(blueprint)
        self.outputs |= {"spectrum", *(f"{section}.amplitudes" for section in _WITH_AMPLITUDES)}

    def run(self, data: Data, options: RunOptions, state: LinearState | None = None) -> Run:
        asked = [section for section in _WITH_AMPLITUDES if "amplitudes" in options.parts(section)]
        run = super().run(data, replace(options, include=options.include | {f"{name}.states" for name in asked}), state)
        extended = {name: self._with_amplitudes(run.sections[name], options.parts(name)) for name in asked}
        return replace(run, sections=run.sections | extended)

    def _with_amplitudes(self, section: Section, parts: frozenset[str]) -> Section:
        means = {name: estimate.mean for name, estimate in (section.states or {}).items()}
        amplitudes = {
            name: np.hypot(means[f"{name}.cos"], means.get(f"{name}.sin", 0.0)) for name in self.component_names[1:]
        }
        return replace(section, states=section.states if "states" in parts else None, extras={"amplitudes": amplitudes})
