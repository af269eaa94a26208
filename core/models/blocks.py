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


def wave(blueprint: Blueprint, names: tuple[str, str], cycles: float, variance: Value) -> Vector:
    """An undamped wave of so many cycles a step. At half a cycle it only changes sign, and needs no second state."""
    if cycles != 0.5:
        return rotation(blueprint, names, 2 * math.pi * cycles, variance)
    weights = walk(blueprint, names[0], variance)
    blueprint.transition[min(weights), min(weights)] = -1.0
    return weights


def harmonics(blueprint: Blueprint, name: str, period: float, orders: Sequence[int], variance: Value) -> Vector:
    """Fourier terms: waves of `period` / order."""
    weights: Vector = {}
    for order in orders:
        weights |= wave(blueprint, (f"{name}.cos.{order}", f"{name}.sin.{order}"), order / period, variance)
    return weights


def arma(blueprint: Blueprint, name: str, ar: Sequence[Value], ma: Sequence[Value], variance: Value) -> Vector:
    """A stationary ARMA process in Harvey's form, with max(p, q + 1) states; the first is the process."""
    return arima(blueprint, name, [1.0, *(-value for value in ar)], [1.0], [1.0, *ma], variance)


def arima(
    blueprint: Blueprint, name: str, ar: list[Value], delta: list[Value], ma: list[Value], variance: Value
) -> Vector:
    """States for ar(B) delta(B) y = ma(B) e, each from lag 0, where delta has degree d; the first is y.

    Long division gives ma = ar head + B^d rest, so delta(B) y[t] = head(B) e[t] + u[t - d] with ar(B) u = rest(B) e.
    Each equation is a block in Harvey's form: d diffuse states, then the stationary ones of u. The first d values
    map onto the diffuse states with unit determinant, so the likelihood is that of the differenced series.
    """
    d, y = len(delta) - 1, len(blueprint.states)
    size = max(len(ar) - 1 + d, len(ma))
    loadings = ma + [0.0] * (size - len(ma))
    lags = [(lag, value) for lag, value in enumerate(ar) if lag and not is_zero(value)]
    for step in range(d):
        for lag, value in lags if not is_zero(loadings[step]) else ():
            loadings[step + lag] -= value * loadings[step]
    blueprint.add_states(f"{name}.{i + 1}" for i in range(d))
    blueprint.add_states((f"{name}.{i + 1}" for i in range(d, size)), stationary=True)
    for first, polynomial in ((y, delta), (y + d, ar)):
        blueprint.transition |= {(first + i, first): -value for i, value in enumerate(polynomial[1:])}
    blueprint.transition |= {(i - 1, i): 1.0 for i in range(y + 1, y + size)}
    noisy = [(state, weight) for state, weight in enumerate(loadings, y) if not is_zero(weight)]
    for place, (row, weight) in enumerate(noisy):
        scaled = variance * weight
        blueprint.process_covariance |= {(row, column): scaled * other for column, other in noisy[place:]}
    return {y: 1.0}
