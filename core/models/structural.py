"""`structural`: a sum of components (Harvey, Forecasting, Structural Time Series Models and the Kalman Filter).

The numbers given to `variance` and `Coordinate` are only where a search starts: a variance, as a share of the steps'.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from core.checks import check_names
from core.errors import ModelError, Path, quoted
from core.estimation.coordinates import Coordinate
from core.laplace.family import signal_family
from core.laplace.spec import SignalSpec
from core.linear.blueprint import Blueprint, Vector
from core.linear.slots import Slots
from core.models import blocks, structural_starts
from core.slots import Slot
from core.spec import Names, filled
from core.symbolic import Value, input_column

_TREND_SLOTS = {
    "level": ("level_variance",),
    "drift": ("level_variance",),
    "linear": ("level_variance", "slope_variance"),
    "smooth": ("slope_variance",),
    "damped": ("level_variance", "slope_variance", "damping"),
}
_EDGE = 1e-6  # a search keeps this far from a damping of 0 or 1, and from a period of 2
_ZERO = Slot((), 0.0, 0.0)
_WAVE = 0.9999, 1.5e-4  # a damping, and a variance's share that gives the wave about the size of the steps
_USUAL_HARMONICS = 6  # all that a monthly season has


@dataclass
class _Draft:
    """One component as it is added to the blueprint. `settled` has the fields that it left to be chosen."""

    name: str
    path: Path
    slots: Slots
    blueprint: Blueprint
    has_trend: bool  # then the data's changes say more than their levels
    counts: bool  # then the components are the signal of a count distribution
    settled: dict[str, object] = field(default_factory=dict)

    def make_room(self, states: int) -> None:
        self.slots.limits.check_states(len(self.blueprint.states) + states, self.path)

    def variance(self, slot: Slot, share: float, others: Sequence[float | None] = ()) -> Value:
        return self.slots.variance(slot, share, f"{self.name}.{slot.path[-1]}", others)

    def number(self, slot: Slot, default: Coordinate) -> Value:
        return self.slots.number(slot, default, f"{self.name}.{slot.path[-1]}", _EDGE)

    def damping(self, slot: Slot, default: Coordinate, undamped: str) -> Value:
        if slot.lower == slot.upper == 1:
            raise ModelError(f"The damping must be below 1. For none, use {undamped}.", slot.path)
        return self.number(slot, default)

    def polynomial(
        self, name: str, given: Sequence[Slot] | None, order: int, starts: Sequence[float] | None = None
    ) -> list[Value]:
        values, margins = self.slots.polynomial(
            given, order, (*self.path, name), key=f"{self.name}.{name}", moving_average=name == "ma", starts=starts
        )
        self.blueprint.positive += margins
        self.settled[name] = values
        return values


@dataclass(frozen=True, kw_only=True)
class _Component(ABC):
    name: str | None = None

    @abstractmethod
    def add(self, draft: _Draft) -> Vector | None:
        """Add its states, and return their weights in the series. Observation noise has none."""


@dataclass(frozen=True, kw_only=True)
class Trend(_Component):
    type: Literal["trend"]
    kind: Literal["level", "drift", "linear", "smooth", "damped"] = "level"
    level_variance: Slot
    slope_variance: Slot
    damping: Slot

    def add(self, draft: _Draft) -> Vector:
        kind = self.kind
        for slot in (self.level_variance, self.slope_variance, self.damping):
            if slot.given and (name := slot.path[-1]) not in _TREND_SLOTS[kind]:
                kinds = " or ".join(other for other, names in _TREND_SLOTS.items() if name in names)
                raise ModelError(f"A {kind} trend has no {name}. Remove it, or set kind to {kinds}.", slot.path)
        draft.make_room(1 if kind == "level" else 2)
        level_variance = 0.0 if kind == "smooth" else draft.variance(self.level_variance, 0.3)
        weights = blocks.walk(draft.blueprint, f"{draft.name}.level", level_variance)
        if kind != "level":
            variance = (
                0.0 if kind == "drift" else draft.variance(self.slope_variance, 1e-3 if kind == "linear" else 0.02)
            )
            usual = Coordinate(0.85, 0.15, 0, 1, alternatives=(0.4, 0.98))
            damping = draft.damping(self.damping, usual, "kind linear") if kind == "damped" else 1.0
            blocks.slope(draft.blueprint, f"{draft.name}.slope", min(weights), variance, damping)
        return weights


@dataclass(frozen=True, kw_only=True)
class Seasonal(_Component):
    type: Literal["seasonal"]
    period: int
    variance: Slot

    def add(self, draft: _Draft) -> Vector:
        draft.make_room(self.period - 1)
        return blocks.dummy_season(draft.blueprint, draft.name, self.period, draft.variance(self.variance, 0.02))


@dataclass(frozen=True, kw_only=True)
class Harmonic(_Component):
    type: Literal["harmonic"]
    period: float
    harmonics: int | None = None
    variance: Slot

    def add(self, draft: _Draft) -> Vector:
        most = math.floor(self.period / 2)
        count = draft.settled["harmonics"] = self.harmonics or min(most, _USUAL_HARMONICS)
        if count > most:
            message = f"A period of {self.period:g} has at most {most} harmonics, not {count}."
            raise ModelError(message, (*draft.path, "harmonics"))
        draft.make_room(2 * count - (2 * count == self.period))
        variance = draft.variance(self.variance, 0.01 / count)
        return blocks.harmonics(draft.blueprint, draft.name, self.period, range(1, count + 1), variance)


@dataclass(frozen=True, kw_only=True)
class Cycle(_Component):
    type: Literal["cycle"]
    period: Slot
    damping: Slot
    variance: Slot

    def add(self, draft: _Draft) -> Vector:
        draft.make_room(2)
        data = None if self.period.fixed else draft.slots.data
        first, *others = [10.0] if data is None else structural_starts.cycle_periods(data, self.period)
        waves = [] if data is None else structural_starts.wave_periods(data, self.period)
        periods = Coordinate(first, 0.2 * first, 2, alternatives=(*others, *waves), guessed=True)
        # A wave that barely changes has a narrow peak of its own, which no search from a damped cycle finds.
        dampings, shares = ((None,) * len(others) + (start,) * len(waves) for start in _WAVE)
        period, usual = (
            draft.number(self.period, periods),
            Coordinate(0.9, 0.1, 0, 1, alternatives=dampings, guessed=True),
        )
        damping = draft.damping(self.damping, usual, "a harmonic with harmonics 1")
        names, variance = (f"{draft.name}.cos", f"{draft.name}.sin"), draft.variance(self.variance, 0.15, shares)
        return blocks.rotation(draft.blueprint, names, 2 * math.pi / period, variance, damping)


@dataclass(frozen=True, kw_only=True)
class Arma(_Component):
    type: Literal["arma"]
    order: tuple[int, ...] | None = None
    ar: tuple[Slot, ...] | None = None
    ma: tuple[Slot, ...] | None = None
    variance: Slot

    def add(self, draft: _Draft) -> Vector:
        p, q = draft.settled["order"] = list(self.order or (len(self.ar or ()), len(self.ma or ())))
        draft.make_room(max(p, q + 1))
        data, coordinates, begun = draft.slots.data, draft.slots.coordinates, len(draft.slots.coordinates)
        guessed = data is not None and p > 0 and all(slot.blank for slot in self.ar or ())
        starts = structural_starts.autoregression(data, p, draft.has_trend) if data and guessed else None
        ar = draft.polynomial("ar", self.ar, p, starts)
        if guessed and (draft.has_trend or p > 1 or q > 0):
            # Next to a trend or an MA part, an AR root can take either of two jobs.
            coordinates[begun].alternatives = (1.3, -0.6, 1.0, 0.0, -1.3)
            if p > 1:  # the third and fourth are persistent cycles
                coordinates[begun + 1].alternatives = (0.0, 0.0, -1.2, -1.2)
        ma = draft.polynomial("ma", self.ma, q)
        return blocks.arma(draft.blueprint, draft.name, ar, ma, draft.variance(self.variance, 0.3))


@dataclass(frozen=True, kw_only=True)
class Regression(_Component):
    type: Literal["regression"]
    inputs: Names
    variance: Slot = _ZERO

    def add(self, draft: _Draft) -> Vector:
        check_names(self.inputs, "input", (*draft.path, "inputs"), draft.slots.inputs)
        draft.make_room(len(self.inputs))
        data = None if self.variance.fixed else draft.slots.data
        size = sum(float(np.nansum(data.inputs[name] ** 2)) for name in self.inputs) / len(data) if data else 0.0
        variance = draft.variance(self.variance, 0.01 / (size or 1.0))
        weights: Vector = {}
        for name in self.inputs:
            weights |= blocks.walk(draft.blueprint, f"{draft.name}.{name}", variance, input_column(name))
        return weights


@dataclass(frozen=True, kw_only=True)
class Noise(_Component):
    type: Literal["noise"]
    variance: Slot

    def add(self, draft: _Draft) -> Vector | None:
        variance = draft.variance(self.variance, 0.3)
        if draft.counts:  # it is part of the signal, and so a state
            draft.make_room(1)
            (state,) = draft.blueprint.add_states([draft.name], stationary=True)
            draft.blueprint.process_covariance[state, state] = variance
            return {state: 1.0}
        noise = draft.blueprint.observation_covariance
        noise[0, 0] = noise.get((0, 0), 0.0) + variance
        return None


@dataclass(frozen=True, kw_only=True)
class StructuralSpec(SignalSpec):
    components: tuple[Trend | Seasonal | Harmonic | Cycle | Arma | Regression | Noise, ...]

    def input_names(self) -> Names:
        listed = (name for each in self.components if isinstance(each, Regression) for name in each.inputs)
        return (*listed, *super().input_names())


def _names(spec: StructuralSpec) -> list[str]:
    unnamed, numbers = Counter(each.type for each in spec.components if not each.name), Counter[str]()
    names: list[str] = []
    for place, each in enumerate(spec.components):
        numbers[each.type] += not each.name
        name = each.name or (f"{each.type}{numbers[each.type]}" if unnamed[each.type] > 1 else each.type)
        if name in names:
            message = f"Two components are named {quoted(name)}. Rename one."
            raise ModelError(message, ("model", "components", place, "name"))
        names.append(name)
    return names


def define(spec: StructuralSpec, slots: Slots) -> Blueprint:
    blueprint = Blueprint(slots.series, {"components": []})
    has_trend = any(isinstance(each, Trend) for each in spec.components)
    for place, (each, name) in enumerate(zip(spec.components, _names(spec), strict=True)):
        draft = _Draft(name, ("model", "components", place), slots, blueprint, has_trend, spec.counts)
        if (weights := each.add(draft)) is not None:
            blueprint.observe(name, weights)
        blueprint.spec["components"].append(
            {"type": each.type, "name": name} | filled(each, slots.values) | draft.settled
        )
    if len(set(blueprint.states)) < len(blueprint.states):
        raise ModelError("Two states would have the same name. Rename a component.", ("model", "components"))
    return blueprint


FAMILY = signal_family(StructuralSpec, define)
