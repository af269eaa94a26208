"""y[t] = trend[t] + the sum of a[t] cos(w t) + b[t] sin(w t), plus noise, as a linear Gaussian system.

a and b walk independently with one variance, so turning the pair through w t changes nothing in their law.
The states are the turned pair: the wave itself and its quarter-cycle lead. That keeps the system constant in time.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from core.data import Data
from core.errors import ModelError
from core.estimation.coordinates import Coordinate
from core.linear.blueprint import Blueprint, Vector
from core.linear.model import LinearModel
from core.linear.slots import Slots
from core.linear.state import LinearState
from core.models import blocks
from core.options import Limits, RunOptions
from core.results import Run, Section
from core.slots import Slot, slot_list
from core.spec import Spec
from core.symbolic import Expr, Value

_WITH_AMPLITUDES = ("filtered", "smoothed")
# Ratios to a noise variance of zero do not exist, so a search for them keeps it above this share of its start.
_LEAST_NOISE = 1e-8


@dataclass(frozen=True, kw_only=True)
class DhrSpec(Spec):
    form = ("periods",)

    periods: tuple[float, ...] | None = None
    trend: Literal["smooth", "level"] = "smooth"
    amplitudes: Literal["random_walk", "integrated"] = "random_walk"
    method: Literal["spectral", "likelihood"] = "spectral"
    ar_order: int | None = None
    nvr: tuple[Slot, ...] | None = None
    variance: Slot

    @property
    def orders(self) -> tuple[int, int]:
        """How many times white noise is summed to give the trend, and to give the amplitudes."""
        return 1 if self.trend == "level" else 2, 2 if self.amplitudes == "integrated" else 1

    @property
    def states(self) -> int:
        return self.orders[0] + self.orders[1] * sum(1 if period == 2 else 2 for period in self.periods or ())

    def ratios(self) -> list[Slot]:
        slots = slot_list(self.nvr, len(self.periods or ()) + 1, "of the trend and the periods", ("model", "nvr"))
        return [slot.within(0.0) for slot in slots]


def component_name(period: float) -> str:
    return f"period_{period:.6g}"


def check(spec: DhrSpec, limits: Limits) -> None:
    if (periods := spec.periods) is None:
        if spec.nvr is not None:
            raise ModelError("nvr has a slot for each period, so give periods too.", ("model", "periods"))
        return
    limits.check_states(spec.states, ("model", "periods"))
    names = [component_name(period) for period in periods]
    for index, period in enumerate(periods):
        if period < 2 or names[index] in names[:index]:
            fault = "is below 2 steps, the shortest that rows can show" if period < 2 else "is listed twice"
            raise ModelError(f"The period {period:g} {fault}. Remove it.", ("model", "periods", index))


def define(spec: DhrSpec, slots: Slots) -> Blueprint:
    check(spec, slots.limits)
    if spec.periods is None:
        raise ModelError("There are no data to find the periods from. Give them.", ("model", "periods"))
    noise, ratios, variances = _draw(spec, slots)
    blueprint = Blueprint(slots.series, {"nvr": ratios})
    blueprint.observation_covariance[0, 0] = noise
    trend_order, amplitude_order = spec.orders
    trend = blocks.walk(blueprint, "trend.level", variances[0] if trend_order == 1 else 0.0)
    if trend_order == 2:
        blocks.slope(blueprint, "trend.slope", min(trend), variances[0])
    blueprint.observe("trend", trend)
    for period, variance in zip(spec.periods, variances[1:], strict=True):
        blueprint.observe(component_name(period), _wave(blueprint, period, variance, amplitude_order))
    return blueprint


def _draw(spec: DhrSpec, slots: Slots) -> tuple[Value, list[Value], list[Value]]:
    """The noise variance, the ratios, and their products.

    An unbounded ratio is searched through its product, in which the covariance of the data is linear.
    """
    given, noise = spec.ratios(), slots.variance(spec.variance)
    start = slots.coordinates[-1].start if isinstance(noise, Expr) else noise
    if isinstance(noise, Expr) and not all(ratio.fixed for ratio in given):
        slots.coordinates[-1].lower = max(slots.coordinates[-1].lower, _LEAST_NOISE * start)
    ratios: list[Value] = []
    variances: list[Value] = []
    for ratio in given:
        first = ratio.start or 0.01
        if ratio.lower > 0 or ratio.upper < math.inf:
            ratios.append(slots.number(ratio, Coordinate(first, first, 0.0, guessed=True)))
            variances.append(ratios[-1] * noise)
        else:
            variances.append(slots.search(Coordinate(first * start, first * start, 0.0, variance=True), ratio.path))
            ratios.append(slots.report(ratio, variances[-1] / noise))
    return noise, ratios, variances


def _wave(blueprint: Blueprint, period: float, variance: Value, order: int) -> Vector:
    name, first = component_name(period), len(blueprint.states)
    weights = blocks.wave(blueprint, (f"{name}.cos", f"{name}.sin"), 1 / period, variance if order == 1 else 0.0)
    if order == 2:
        slopes = len(blueprint.states)
        blocks.wave(blueprint, (f"{name}.slope.cos", f"{name}.slope.sin"), 1 / period, variance)
        pair = range(first, slopes)
        blueprint.transition |= {(i, j + len(pair)): blueprint.transition[i, j] for i in pair for j in pair}
    return weights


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
