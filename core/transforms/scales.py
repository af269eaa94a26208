"""Increasing maps from the data's scale to the model's."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from core.arrays import Array
from core.data import Data
from core.errors import DataError


class Scale(ABC):
    """`growth` is the power at which the inverse grows in the tails: 0 if bounded, inf if exponential or worse."""

    growth: float

    @abstractmethod
    def forward(self, values: Array) -> Array: ...

    @abstractmethod
    def inverse(self, values: Array) -> Array:
        """NaN where no value maps there."""

    @abstractmethod
    def log_slope(self, values: Array) -> Array:
        """The log of `forward`'s derivative."""

    @abstractmethod
    def domain(self) -> str: ...

    def apply(self, data: Data) -> Data:
        with np.errstate(all="ignore"):
            moved = self.forward(data.values)
        outside = ~np.isfinite(moved) & ~np.isnan(data.values)
        if outside.any():
            place = int(outside.argmax())
            raise DataError(
                f"The transform needs values {self.domain()}, and row {data.first_row + place} has "
                f"{data.values[place, 0]:g}. Make that value null, or use another transform.",
                data.path,
                data.first_row + place,
            )
        return data.with_values(moved)


@dataclass(frozen=True)
class Logarithm(Scale):
    """log(y - edge), or -log(edge - y) with `sign` -1."""

    edge: float = 0.0
    sign: float = 1.0
    growth = math.inf

    def forward(self, values: Array) -> Array:
        return self.sign * np.log(self.sign * (values - self.edge))

    def inverse(self, values: Array) -> Array:
        return self.edge + self.sign * np.exp(self.sign * values)

    def log_slope(self, values: Array) -> Array:
        return -np.log(self.sign * (values - self.edge))

    def domain(self) -> str:
        return f"{'above' if self.sign > 0 else 'below'} {self.edge:g}"


@dataclass(frozen=True)
class Logit(Scale):
    lower: float
    upper: float
    growth = 0.0

    def forward(self, values: Array) -> Array:
        return np.log(values - self.lower) - np.log(self.upper - values)

    def inverse(self, values: Array) -> Array:
        return np.clip(self.lower + (self.upper - self.lower) * special.expit(values), self.lower, self.upper)

    def log_slope(self, values: Array) -> Array:
        return math.log(self.upper - self.lower) - np.log(values - self.lower) - np.log(self.upper - values)

    def domain(self) -> str:
        return f"strictly between {self.lower:g} and {self.upper:g}"


class Power(Scale):
    """Box and Cox's (y^power - 1) / power. Below its range, the inverse of a positive power is 0."""

    def __init__(self, power: float) -> None:
        self.power, self.growth = power, 1 / power if power > 0 else math.inf

    def forward(self, values: Array) -> Array:
        return np.expm1(self.power * np.log(values)) / self.power

    def inverse(self, values: Array) -> Array:
        base = self.power * values
        return np.exp(
            np.log1p(np.maximum(base, -1.0) if self.power > 0 else np.where(base > -1, base, np.nan)) / self.power
        )

    def log_slope(self, values: Array) -> Array:
        return special.xlogy(self.power - 1, values)

    def domain(self) -> str:
        return "of at least 0" if self.power > 0 else "above 0"


def scale_of(transform: Any) -> Scale:
    """From a filled `transform` field."""
    if transform == "log" or transform.get("box_cox") == 0:
        return Logarithm()
    lower, upper = transform.get("lower"), transform.get("upper")
    if lower is None:
        return Power(float(transform["box_cox"])) if upper is None else Logarithm(upper, -1.0)
    return Logarithm(lower) if upper is None else Logit(lower, upper)
