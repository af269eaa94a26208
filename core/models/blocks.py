"""Blocks of states that families share. Each adds itself to a blueprint and returns its weights in the series."""

import math
from collections.abc import Sequence

from core.linear.blueprint import Blueprint, Vector
from core.symbolic import Value, cos, sin
from core.symbolic.graph import is_zero


def walk(blueprint: Blueprint, name: str, variance: Value, weight: Value = 1.0) -> Vector:
    """x' = x + noise, from a diffuse start."""
    (state,) = blueprint.add_states([name])
    blueprint.transition[state, state] = 1.0
    blueprint.process_covariance[state, state] = variance
    return {state: weight}


def slope(blueprint: Blueprint, name: str, level: int, variance: Value, damping: Value = 1.0) -> None:
    """A state that is added to `level` at each step. A damped one is stationary."""
    (state,) = blueprint.add_states([name], stationary=damping != 1)
    blueprint.transition[level, state] = 1.0
    blueprint.transition[state, state] = damping
    blueprint.process_covariance[state, state] = variance


def dummy_season(blueprint: Blueprint, name: str, period: int, variance: Value) -> Vector:
    """Effects that sum to noise over any `period` steps."""
    states = blueprint.add_states(f"{name}.{lag}" for lag in range(1, period))
    for state in states:
        blueprint.transition[states[0], state] = -1.0
        if state > states[0]:
            blueprint.transition[state, state - 1] = 1.0
    blueprint.process_covariance[states[0], states[0]] = variance
    return {states[0]: 1.0}


def seasonal_effects(blueprint: Blueprint, name: str, period: int) -> range:
    """Observed states that hold the effects of this row and the following ones. The caller gives their start."""
    states = range(len(blueprint.states), len(blueprint.states) + period)
    blueprint.states.extend(f"{name}.{step + 1}" for step in range(period))
    blueprint.transition |= {(state, states[(step + 1) % period]): 1.0 for step, state in enumerate(states)}
    blueprint.observation[0, states[0]] = 1.0
    return states


def rotation(
    blueprint: Blueprint, names: tuple[str, str], angle: Value, variance: Value, damping: Value = 1.0
) -> Vector:
    """A pair of states that turn by `angle` a step, each with its own noise. A damped pair is stationary."""
    first, second = blueprint.add_states(names, stationary=damping != 1)
    along, across = damping * (0.0 if angle == math.pi / 2 else cos(angle)), damping * sin(angle)
    blueprint.transition |= {
        (first, first): along,
        (first, second): across,
        (second, first): -across,
        (second, second): along,
    }
    blueprint.process_covariance |= {(first, first): variance, (second, second): variance}
    return {first: 1.0}


def alternation(blueprint: Blueprint, name: str, variance: Value) -> Vector:
    """x' = -x + noise: a wave of period 2, which needs no second state."""
    weights = walk(blueprint, name, variance)
    blueprint.transition[min(weights), min(weights)] = -1.0
    return weights


def harmonics(blueprint: Blueprint, name: str, period: float, orders: Sequence[int], variance: Value) -> Vector:
    """Waves of `period` / order."""
    weights: Vector = {}
    for order in orders:
        if 2 * order == period:
            weights |= alternation(blueprint, f"{name}.cos.{order}", variance)
        else:
            weights |= rotation(
                blueprint, (f"{name}.cos.{order}", f"{name}.sin.{order}"), 2 * math.pi * (order / period), variance
            )
    return weights


def arma(blueprint: Blueprint, name: str, ar: Sequence[Value], ma: Sequence[Value], variance: Value) -> Vector:
    """A stationary ARMA process in Harvey's form, with max(p, q + 1) states; the first is the process."""
    states = blueprint.add_states((f"{name}.{i + 1}" for i in range(max(len(ar), len(ma) + 1))), stationary=True)
    for state, coefficient in zip(states, ar, strict=False):
        blueprint.transition[state, states[0]] = coefficient
    for state in states[1:]:
        blueprint.transition[state - 1, state] = 1.0
    loadings = [(state, weight) for state, weight in zip(states, [1.0, *ma], strict=False) if not is_zero(weight)]
    for place, (row, weight) in enumerate(loadings):
        scaled = variance * weight
        for column, other in loadings[place:]:
            blueprint.process_covariance[row, column] = scaled * other
    return {states[0]: 1.0}
