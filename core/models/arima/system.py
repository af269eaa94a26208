"""ARIMA as a linear Gaussian system with as few states as it can have."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from core.estimation.coordinates import Coordinate
from core.linear.blueprint import Blueprint
from core.linear.slots import Slots
from core.models.arima.form import FACTORS, Form, Orders
from core.symbolic import TIME, Value, input_column
from core.symbolic.graph import is_zero
from core.symbolic.polynomials import multiply

# For a search: a parameter's start, and a change in it that matters.
Guesses = Mapping[str, tuple[float, float]]


def write_system(form: Form, slots: Slots, guesses: Guesses | None = None) -> Blueprint:
    """The series is the component `arima`, plus `mean` or `drift` and `regression` where the model has them."""
    blueprint, guesses, orders = Blueprint(slots.series), guesses or {}, form.orders
    # The guesses have taken the user's starts into account.
    given, factors = {key: replace(slot, start=None) for key, slot in form.slots.items()}, {}
    for name, size in zip(FACTORS, orders.sizes, strict=True):
        keys = [f"{name}.{lag}" for lag in range(1, size + 1)]
        factors[name], margins = slots.polynomial(
            [given[key] for key in keys],
            size,
            ("model", name),
            moving_average=name.endswith("ma"),
            starts=[guesses[key][0] for key in keys] if guesses else None,
        )
        blueprint.positive += margins
    offsets: dict[str, Value] = {}
    for key in form.regression:
        start, width = guesses.get(key, (0.0, 1.0))
        value = slots.number(given[key], Coordinate(start, width, guessed=True), key)
        if key == orders.constant_name:
            offsets[key] = value * TIME if key == "drift" else value
        else:
            offsets["regression"] = offsets.get("regression", 0.0) + value * input_column(key.partition(".")[2])
    start = guesses.get("variance", (1.0, 1.0))[0]
    variance = slots.number(given["variance"], Coordinate(start, start, 0.0, variance=True))
    ar = _product(factors["ar"], factors["seasonal_ar"], orders.period, -1.0)
    ma = _product(factors["ma"], factors["seasonal_ma"], orders.period, 1.0)
    _add_states(blueprint, ar, _differencing(orders), ma, variance)
    blueprint.observe("arima", {0: 1.0})
    for name, offset in offsets.items():
        blueprint.observe(name, {}, offset)
    blueprint.spec = form.spec(slots.parameters)
    blueprint.parameters = slots.parameters
    return blueprint


def _product(plain: Sequence[Value], seasonal: Sequence[Value], period: int, sign: float) -> list[Value]:
    """(1 + sign * plain(B)) (1 + sign * seasonal(B^period)), from lag 0."""
    spread: list[Value] = [1.0, *[0.0] * (len(seasonal) * period)]
    spread[period::period] = [sign * value for value in seasonal]
    return multiply([1.0, *(sign * value for value in plain)], spread)


def _differencing(orders: Orders) -> list[Value]:
    polynomial: list[Value] = [1.0]
    for lag in [1] * orders.d + [orders.period] * orders.D:
        polynomial = multiply(polynomial, [1.0, *[0.0] * (lag - 1), -1.0])
    return polynomial


def _add_states(blueprint: Blueprint, ar: list[Value], delta: list[Value], ma: list[Value], variance: Value) -> None:
    """States for ar(B) delta(B) y = ma(B) e, where delta has degree d; the first is y.

    Long division gives ma = ar head + B^d rest, so delta(B) y[t] = head(B) e[t] + u[t - d] with ar(B) u = rest(B) e.
    Each equation is a block in Harvey's form: d diffuse states, then the stationary ones of u. The first d values
    map onto the diffuse states with unit determinant, so the likelihood is that of the differenced series.
    """
    d = len(delta) - 1
    size = max(len(ar) - 1 + d, len(ma))
    loadings = ma + [0.0] * (size - len(ma))
    lags = [(lag, value) for lag, value in enumerate(ar) if lag and not is_zero(value)]
    for step in range(d):
        for lag, value in lags if not is_zero(loadings[step]) else ():
            loadings[step + lag] -= value * loadings[step]
    blueprint.add_states(f"arima.{i + 1}" for i in range(d))
    blueprint.add_states((f"arima.{i + 1}" for i in range(d, size)), stationary=True)
    for first, polynomial in ((0, delta), (d, ar)):
        blueprint.transition |= {(first + i, first): -value for i, value in enumerate(polynomial[1:])}
    blueprint.transition |= {(i - 1, i): 1.0 for i in range(1, size)}
    noisy = [(state, weight) for state, weight in enumerate(loadings) if not is_zero(weight)]
    for place, (row, weight) in enumerate(noisy):
        scaled = variance * weight
        blueprint.process_covariance |= {(row, column): scaled * other for column, other in noisy[place:]}
