"""`structural`: a sum of components (Harvey, Forecasting, Structural Time Series Models and the Kalman Filter)."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from core.errors import ModelError, Path, quoted
from core.estimation.coordinates import Coordinate
from core.linear.blueprint import Blueprint, Vector
from core.linear.family import linear_family
from core.linear.slots import Slots, is_fixed
from core.model import Spec
from core.models import blocks, structural_starts
from core.symbolic import Value, input_column

_TREND_SLOTS = {
    "level": ("level_variance",),
    "drift": ("level_variance",),
    "linear": ("level_variance", "slope_variance"),
    "smooth": ("slope_variance",),
    "damped": ("level_variance", "slope_variance", "damping"),
}
_EDGE = 1e-6


@dataclass
class _Component:
    """One component's spec, with the means to draw its slots and to note them in `filled`."""

    spec: Spec
    name: str
    path: Path
    slots: Slots
    blueprint: Blueprint
    filled: dict[str, Any]
    wandering: bool  # the model has a trend, so the data's changes say more than their levels

    def make_room(self, states: int) -> None:
        self.slots.limits.check_states(len(self.blueprint.states) + states, self.path)

    def variance(self, field: str, share: float) -> Value:
        value = self.slots.variance(f"{self.name}.{field}", self.spec.get(field), (*self.path, field), share)
        self.filled[field] = value
        return value

    def damping(self, default: Coordinate, undamped: str) -> Value:
        if self.spec.get("damping") == 1:
            raise ModelError(f"The damping must be below 1. For none, use {undamped}.", (*self.path, "damping"))
        return self.number("damping", default)

    def number(self, field: str, default: Coordinate) -> Value:
        value = self.slots.number(
            f"{self.name}.{field}", self.spec.get(field), (*self.path, field), default, margin=_EDGE
        )
        self.filled[field] = value
        return value

    def polynomial(self, field: str, order: int, starts: Sequence[float] | None = None) -> list[Value]:
        values, margins = self.slots.polynomial(
            f"{self.name}.{field}",
            self.spec.get(field),
            order,
            (*self.path, field),
            moving_average=field == "ma",
            starts=starts,
        )
        self.blueprint.positive += margins
        self.filled[field] = values
        return values


def _trend(component: _Component) -> Vector:
    kind = component.filled["kind"] = component.spec.get("kind") or "level"
    for field in _TREND_SLOTS["damped"]:
        if field not in _TREND_SLOTS[kind] and component.spec.get(field) is not None:
            kinds = " or ".join(name for name, fields in _TREND_SLOTS.items() if field in fields)
            raise ModelError(
                f"A {kind} trend has no {field}. Remove it, or set kind to {kinds}.", (*component.path, field)
            )
    component.make_room(1 if kind == "level" else 2)
    level_variance = 0.0 if kind == "smooth" else component.variance("level_variance", 0.3)
    weights = blocks.walk(component.blueprint, f"{component.name}.level", level_variance)
    if kind != "level":
        variance = 0.0 if kind == "drift" else component.variance("slope_variance", 1e-3 if kind == "linear" else 0.02)
        damping = (
            component.damping(Coordinate(0.85, 0.15, 0, 1, alternatives=(0.4, 0.98)), "kind linear")
            if kind == "damped"
            else 1.0
        )
        blocks.slope(component.blueprint, f"{component.name}.slope", min(weights), variance, damping)
    return weights


def _seasonal(component: _Component) -> Vector:
    period = component.spec["period"]
    component.make_room(period - 1)
    return blocks.dummy_season(component.blueprint, component.name, period, component.variance("variance", 0.02))


def _harmonic(component: _Component) -> Vector:
    period, most = component.spec["period"], math.floor(component.spec["period"] / 2)
    count = component.filled["harmonics"] = component.spec.get("harmonics") or min(most, 6)
    if count > most:
        raise ModelError(
            f"A period of {period:g} has at most {most} harmonics, not {count}.", (*component.path, "harmonics")
        )
    component.make_room(2 * count - (2 * count == period))
    variance = component.variance("variance", 0.01 / count)
    return blocks.harmonics(component.blueprint, component.name, period, range(1, count + 1), variance)


def _cycle(component: _Component) -> Vector:
    component.make_room(2)
    slot, data = component.spec.get("period"), component.slots.data
    first, *others = [10.0] if is_fixed(slot) or data is None else structural_starts.cycle_periods(data, slot or {})
    period = component.number("period", Coordinate(first, 0.2 * first, 2, alternatives=tuple(others), guessed=True))
    damping = component.damping(Coordinate(0.9, 0.1, 0, 1, guessed=True), "a harmonic with harmonics 1")
    names = f"{component.name}.cos", f"{component.name}.sin"
    return blocks.rotation(
        component.blueprint, names, 2 * math.pi / period, component.variance("variance", 0.15), damping
    )


def _arma(component: _Component) -> Vector:
    spec, data = component.spec, component.slots.data
    p, q = component.filled["order"] = list(spec.get("order") or (len(spec.get("ar") or ()), len(spec.get("ma") or ())))
    component.make_room(max(p, q + 1))
    begun = len(component.slots.coordinates)
    all_free = data is not None and p > 0 and not any(spec.get("ar") or ()) and 0 not in (spec.get("ar") or ())
    ar = component.polynomial(
        "ar", p, structural_starts.autoregression(data, p, component.wandering) if data and all_free else None
    )
    if all_free and (component.wandering or p > 1 or q > 0):
        # Next to a trend or an MA part, an AR root can take either of two jobs.
        component.slots.coordinates[begun].alternatives = (1.3, -0.6, 1.0, 0.0)
        if p > 1:  # the last two are persistent cycles
            component.slots.coordinates[begun + 1].alternatives = (0.0, 0.0, -1.2, -1.2)
    ma = component.polynomial("ma", q)
    return blocks.arma(component.blueprint, component.name, ar, ma, component.variance("variance", 0.3))


def _regression(component: _Component) -> Vector:
    names, data = component.spec["inputs"], component.slots.data
    component.slots.check_inputs(names, (*component.path, "inputs"))
    component.make_room(len(names))
    if "variance" in component.spec and not is_fixed(component.spec["variance"]) and data is not None:
        size = sum(float(np.nansum(data.inputs[name] ** 2)) for name in names) / len(data)
        variance = component.variance("variance", 0.01 / (size or 1.0))
    else:
        component.spec = {"variance": 0.0, **component.spec}
        variance = component.variance("variance", 1.0)
    weights: Vector = {}
    for name in names:
        weights |= blocks.walk(component.blueprint, f"{component.name}.{name}", variance, input_column(name))
    return weights


_SIGNALS: dict[str, Callable[[_Component], Vector]] = {
    "trend": _trend,
    "seasonal": _seasonal,
    "harmonic": _harmonic,
    "cycle": _cycle,
    "arma": _arma,
    "regression": _regression,
}


def _names(components: Sequence[Spec]) -> list[str]:
    unnamed, numbers = Counter(each["type"] for each in components if not each.get("name")), Counter[str]()
    names: list[str] = []
    for place, each in enumerate(components):
        kind = each["type"]
        numbers[kind] += not each.get("name")
        name = each.get("name") or (f"{kind}{numbers[kind]}" if unnamed[kind] > 1 else kind)
        if name in names:
            raise ModelError(
                f"Two components are named {quoted(name)}. Rename one.", ("model", "components", place, "name")
            )
        names.append(name)
    return names


def define(spec: Spec, slots: Slots) -> Blueprint:
    blueprint = Blueprint(slots.series, {"type": "structural", "components": []})
    wandering = any(each["type"] == "trend" for each in spec["components"])
    for place, (each, name) in enumerate(zip(spec["components"], _names(spec["components"]), strict=True)):
        filled = {"type": each["type"], "name": name} | {key: value for key, value in each.items() if value is not None}
        component = _Component(each, name, ("model", "components", place), slots, blueprint, filled, wandering)
        if each["type"] == "noise":
            noise = blueprint.observation_covariance
            noise[0, 0] = noise.get((0, 0), 0.0) + component.variance("variance", 0.3)
        else:
            blueprint.observe(name, _SIGNALS[each["type"]](component))
        blueprint.spec["components"].append(filled)
    if len(set(blueprint.states)) < len(blueprint.states):
        raise ModelError("Two states would have the same name. Rename a component.", ("model", "components"))
    return blueprint


FAMILY = linear_family(define)
