"""The orders and slots of an ARIMA spec, checked and with their defaults."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from core.checks import check_names
from core.data import calendar_period
from core.errors import ModelError, quoted
from core.options import Limits
from core.slots import Slot, slot_list
from core.spec import Names, Spec

FACTORS = ("ar", "ma", "seasonal_ar", "seasonal_ma")
_MOST_DIFFERENCES = 6
_FREE_VARIANCE = Slot(("model", "variance"), 0.0)


@dataclass(frozen=True, kw_only=True)
class ArimaSpec(Spec):
    form = ("order", "seasonal_order", "period", "constant")

    order: tuple[int | None, ...] | None = None
    seasonal_order: tuple[int | None, ...] | None = None
    period: int | None = None
    ar: tuple[Slot, ...] | None = None
    ma: tuple[Slot, ...] | None = None
    seasonal_ar: tuple[Slot, ...] | None = None
    seasonal_ma: tuple[Slot, ...] | None = None
    constant: bool | None = None
    mean: Slot
    drift: Slot
    inputs: Names = ()
    coefficients: Mapping[str, Slot] | tuple[Slot, ...] | None = None
    variance: Slot

    def input_names(self) -> Names:
        return self.inputs

    @property
    def is_searched(self) -> bool:
        return self.order is None or None in self.order or None in (self.seasonal_order or ())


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

    def fields(self) -> dict[str, object]:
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
    arma: dict[str, Slot] = field(default_factory=dict)
    regression: dict[str, Slot] = field(default_factory=dict)
    variance: Slot = _FREE_VARIANCE

    @property
    def slots(self) -> dict[str, Slot]:
        return {**self.arma, **self.regression, "variance": self.variance}

    @property
    def free_parameters(self) -> int:
        return sum(not slot.fixed for slot in self.slots.values())

    def spec(self, values: Mapping[str, object]) -> dict[str, object]:
        """The spec whose slots hold `values`, by parameter key."""
        spec: dict[str, object] = {"type": "arima", **self.orders.fields()}
        for name, size in zip(FACTORS, self.orders.sizes, strict=True):
            if size:
                spec[name] = [values[f"{name}.{lag}"] for lag in range(1, size + 1)]
        if constant := self.orders.constant_name:
            spec[constant] = values[constant]
        if self.inputs:
            spec["inputs"] = list(self.inputs)
            spec["coefficients"] = {name: values[f"coefficients.{name}"] for name in self.inputs}
        return {**spec, "variance": values["variance"]}


def read_period(spec: ArimaSpec, periods: tuple[float, ...] | None, needed: bool) -> int:
    """The spec's period, or else the calendar's. It is 1 if there is none and none is `needed`."""
    period = spec.period or calendar_period(periods)
    if needed and period < 2:
        raise ModelError("A seasonal order needs a period of 2 or more: the rows in a season.", ("model", "period"))
    return period


def read_orders(spec: ArimaSpec, periods: tuple[float, ...] | None = None) -> Orders:
    if spec.is_searched:
        raise ModelError("The orders are not all given, and with no data they cannot be searched.", ("model", "order"))
    p, d, q, P, D, Q = (order or 0 for order in (*(spec.order or ()), *(spec.seasonal_order or (0, 0, 0))))
    period = read_period(spec, periods, needed=True) if P or D or Q else 1
    constant = wanted_constant(spec, spec.constant, d + D)
    return Orders(p, d, q, P, D, Q, period, d + D == 0 if constant is None else constant)


def check_differences(count: int) -> None:
    if count > _MOST_DIFFERENCES:
        raise ModelError(
            f"The model has {count} differences. Beyond {_MOST_DIFFERENCES} they magnify rounding error until nothing "
            "else is left; 1 or 2 is usual. The order is [p, d, q].",
            ("model", "order"),
        )


def wanted_constant(spec: Spec, constant: bool | None, differences: int) -> bool | None:
    """Whether the spec asks for a mean or drift; None if it leaves that open."""
    for name, needed in (("mean", 0), ("drift", 1)):
        if not spec.has(name):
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


def read_form(spec: ArimaSpec, orders: Orders, limits: Limits) -> Form:
    check_differences(orders.d + orders.D)
    limits.check_states(orders.states)
    arma = {
        slot.key: slot
        for name, size in zip(FACTORS, orders.sizes, strict=True)
        for slot in slot_list(getattr(spec, name), size, "lag in the order", ("model", name))
    }
    regression = {constant: getattr(spec, constant)} if (constant := orders.constant_name) else {}
    regression |= {f"coefficients.{name}": slot for name, slot in _coefficients(spec).items()}
    form = Form(orders, spec.inputs, arma, regression, spec.variance.within(0.0))
    limits.check_free_parameters(form.free_parameters)
    return form


def _coefficients(spec: ArimaSpec) -> dict[str, Slot]:
    """Each input's slot, from an object by name or a list in the inputs' order."""
    check_names(spec.inputs, "input", ("model", "inputs"))
    given, path = spec.coefficients or {}, ("model", "coefficients")
    if isinstance(given, tuple):
        return dict(zip(spec.inputs, slot_list(given, len(spec.inputs), "input", path), strict=True))
    for name in given:
        if name not in spec.inputs:
            raise ModelError(f'{quoted(name)} is not among the model\'s "inputs".', (*path, name))
    return {name: given.get(name) or Slot((*path, name)) for name in spec.inputs}
