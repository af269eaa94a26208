"""The orders and slots of an ARIMA spec, checked and with their defaults."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from core.errors import ModelError, quoted
from core.model import Spec
from core.models.specs import calendar_period, check_distinct
from core.options import Limits

FACTORS = ("ar", "ma", "seasonal_ar", "seasonal_ma")
_MOST_DIFFERENCES = 6


class Range(NamedTuple):
    """What a slot allows. A fixed slot's ends meet."""

    lower: float = -math.inf
    upper: float = math.inf
    start: float | None = None

    @classmethod
    def of(cls, slot: Any) -> "Range":
        if slot is None:
            return cls()
        if not isinstance(slot, Mapping):
            return cls(float(slot), float(slot), float(slot))
        return cls(**{name: float(value) for name, value in slot.items() if value is not None})

    @property
    def fixed(self) -> bool:
        return self.lower == self.upper

    @property
    def unbounded(self) -> bool:
        return self.lower == -math.inf and self.upper == math.inf


class Orders(NamedTuple):
    p: int
    d: int
    q: int
    P: int = 0
    D: int = 0
    Q: int = 0
    period: int = 1
    constant: bool = False

    @property
    def sizes(self) -> tuple[int, int, int, int]:
        """The number of coefficients in each of `FACTORS`."""
        return self.p, self.q, self.P, self.Q

    @property
    def seasonal(self) -> bool:
        return bool(self.P or self.D or self.Q)

    @property
    def lost(self) -> int:
        """Rows that differencing uses up."""
        return self.d + self.D * self.period

    @property
    def states(self) -> int:
        return max(self.p + self.P * self.period + self.lost, self.q + self.Q * self.period + 1)

    @property
    def constant_name(self) -> str | None:
        return ("drift" if self.lost else "mean") if self.constant else None

    def fields(self) -> dict[str, Any]:
        """These as a spec spells them."""
        seasonal = {"seasonal_order": [self.P, self.D, self.Q], "period": self.period} if self.seasonal else {}
        return {"order": [self.p, self.d, self.q], **seasonal, "constant": self.constant}

    def __str__(self) -> str:
        season = f"({self.P},{self.D},{self.Q})[{self.period}]" if self.seasonal else ""
        constant = f" with {self.constant_name}" if self.constant else ""
        return f"ARIMA({self.p},{self.d},{self.q}){season}{constant}"


@dataclass(frozen=True)
class Form:
    """A spec whose orders are all known.

    arma        the slots of `FACTORS` in turn, by parameter key
    regression  those of the mean or drift, then of the inputs
    """

    orders: Orders
    inputs: tuple[str, ...] = ()
    arma: dict[str, Range] = field(default_factory=dict)
    regression: dict[str, Range] = field(default_factory=dict)
    variance: Range = field(default_factory=Range)

    @property
    def slots(self) -> dict[str, Range]:
        return {**self.arma, **self.regression, "variance": self.variance}

    @property
    def free_parameters(self) -> int:
        return sum(not slot.fixed for slot in self.slots.values())

    def spec(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The spec whose slots hold `values`, by parameter key."""
        spec = {"type": "arima", **self.orders.fields()}
        for name, size in zip(FACTORS, self.orders.sizes, strict=True):
            if size:
                spec[name] = [values[f"{name}.{lag}"] for lag in range(1, size + 1)]
        if constant := self.orders.constant_name:
            spec[constant] = values[constant]
        if self.inputs:
            spec["inputs"] = list(self.inputs)
            spec["coefficients"] = {name: values[f"coefficients.{name}"] for name in self.inputs}
        return {**spec, "variance": values["variance"]}


def is_searched(spec: Spec) -> bool:
    return spec.get("order") is None or None in spec["order"] or None in (spec.get("seasonal_order") or ())


def read_period(spec: Spec, periods: tuple[float, ...] | None, needed: bool) -> int:
    """The spec's period, or else the calendar's. It is 1 if there is none and none is `needed`."""
    period = spec.get("period") or calendar_period(periods)
    if needed and period < 2:
        raise ModelError("A seasonal order needs a period of 2 or more: the rows in a season.", ("model", "period"))
    return period


def read_orders(spec: Spec, periods: tuple[float, ...] | None = None) -> Orders:
    if is_searched(spec):
        raise ModelError("The orders are not all given, and with no data they cannot be searched.", ("model", "order"))
    p, d, q = spec["order"]
    P, D, Q = spec.get("seasonal_order") or (0, 0, 0)
    period = read_period(spec, periods, needed=True) if P or D or Q else 1
    constant = wanted_constant(spec, d + D)
    return Orders(p, d, q, P, D, Q, period, d + D == 0 if constant is None else constant)


def check_differences(count: int) -> None:
    if count > _MOST_DIFFERENCES:
        raise ModelError(
            f"The model has {count} differences. Beyond {_MOST_DIFFERENCES} they magnify rounding error until nothing "
            "else is left; 1 or 2 is usual. The order is [p, d, q].",
            ("model", "order"),
        )


def wanted_constant(spec: Spec, differences: int) -> bool | None:
    """Whether the spec asks for a mean or drift; None if it leaves that open."""
    constant = spec.get("constant")
    for name, needed in (("mean", 0), ("drift", 1)):
        if spec.get(name) is None:
            continue
        if differences != needed:
            raise ModelError(
                f"A {name} belongs to a model with {needed} differences, and this one has {differences}. "
                'Use "mean" with none and "drift" with one.',
                ("model", name),
            )
        if constant is False:
            raise ModelError(f'A {name} is given, but "constant" is false: remove one of them.', ("model", name))
        constant = True
    if constant and differences > 1:
        raise ModelError(
            f"A constant needs no difference (a mean) or one (a drift), and this model has {differences}.",
            ("model", "constant"),
        )
    return constant


def read_form(spec: Spec, orders: Orders, limits: Limits) -> Form:
    check_differences(orders.d + orders.D)
    limits.check_states(orders.states)
    arma = {}
    for name, size in zip(FACTORS, orders.sizes, strict=True):
        slots = [None] * size if spec.get(name) is None else spec[name]
        if len(slots) != size:
            raise ModelError(
                f"The orders call for {size} values of {name}, and {len(slots)} are given. "
                "Use null for each one to estimate.",
                ("model", name),
            )
        arma.update({f"{name}.{lag}": Range.of(slot) for lag, slot in enumerate(slots, 1)})
    inputs = tuple(spec.get("inputs") or ())
    regression = {constant: Range.of(spec.get(constant))} if (constant := orders.constant_name) else {}
    regression.update({f"coefficients.{name}": Range.of(slot) for name, slot in _coefficients(spec, inputs).items()})
    variance = Range.of(spec.get("variance"))
    if variance.upper < 0:
        raise ModelError("A variance cannot be negative.", ("model", "variance"))
    form = Form(orders, inputs, arma, regression, variance._replace(lower=max(variance.lower, 0.0)))
    limits.check_free_parameters(form.free_parameters)
    return form


def _coefficients(spec: Spec, inputs: tuple[str, ...]) -> dict[str, Any]:
    """Each input's slot, from an object by name or a list in the inputs' order."""
    check_distinct(inputs, "input", ("model", "inputs"))
    given = spec.get("coefficients") or {}
    if not isinstance(given, Mapping):
        if len(given) != len(inputs):
            raise ModelError(
                f"There are {len(inputs)} inputs and {len(given)} coefficients: give one for each.",
                ("model", "coefficients"),
            )
        return dict(zip(inputs, given, strict=True))
    for name in given:
        if name not in inputs:
            raise ModelError(f'{quoted(name)} is not among the model\'s "inputs".', ("model", "coefficients", name))
    return {name: given.get(name) for name in inputs}
