"""ARIMA as a linear Gaussian system with as few states as it can have."""

from collections.abc import Mapping, Sequence

from core.estimation.coordinates import Coordinate
from core.linear.blueprint import Blueprint
from core.linear.slots import Slots
from core.models import blocks
from core.models.arima.form import FACTORS, Form, Orders
from core.slots import Slot
from core.symbolic import TIME, Value, input_column
from core.symbolic.polynomials import multiply

# For a search: a parameter's start, and a change in it that matters.
Guesses = Mapping[str, tuple[float, float]]


def write_system(form: Form, slots: Slots, guesses: Guesses | None = None) -> Blueprint:
    """The series is the component `arima`, plus `mean` or `drift` and `regression` where the model has them."""
    blueprint, guesses, orders = Blueprint(slots.series), guesses or {}, form.orders
    # The guesses have taken the user's starts into account.
    given, factors = {key: Slot(slot.path, slot.lower, slot.upper) for key, slot in form.slots.items()}, {}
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
    blueprint.observe("arima", blocks.arima(blueprint, "arima", ar, _differencing(orders), ma, variance))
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
