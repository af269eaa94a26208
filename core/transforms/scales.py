"""Increasing maps from the data's scale to the model's."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from core.arrays import Array, Mask
from core.data import Data
from core.errors import DataError
from core.spec import Transform
from core.transforms.bounds import UNSEEN, Nearest, moved_inside


class Scale(ABC):
    """`growth` is the power at which the inverse grows in the tails: 0 if bounded, inf if exponential or worse.

    `bounds` are those that the user gave. A value may lie on one, and is then moved inside before `forward`.
    """

    growth: float
    bounds: tuple[float, float] | None = None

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

    def admits(self, values: Array) -> Mask:
        with np.errstate(all="ignore"):
            return np.isfinite(self.forward(values)) | np.isnan(values) | np.isin(values, self.bounds or ())

    def inside(self, data: Data, nearest: Nearest = UNSEEN) -> tuple[Array, Nearest]:
        """The values that `forward` takes. One outside the domain is refused."""
        if (outside := ~self.admits(data.values)).any():
            place = int(outside.argmax())
            raise DataError(
                f"The transform needs values {self.domain()}, and row {data.first_row + place} has "
                f"{data.values[place, 0]:g}. Make that value null, or use another transform.",
                data.path,
                data.first_row + place,
            )
        return moved_inside(data.values, self.bounds, nearest) if self.bounds else (data.values, nearest)

    def apply(self, data: Data, values: Array) -> Data:
        """The data with these values, from `inside`, on the model's scale."""
        with np.errstate(divide="ignore"):
            return data.with_values(self.forward(values))


@dataclass(frozen=True)
class Logarithm(Scale):
    """log(y - edge), or -log(edge - y) with `sign` -1."""

    edge: float = 0.0
    sign: float = 1.0
    bounds: tuple[float, float] | None = None
    growth = math.inf

    def forward(self, values: Array) -> Array:
        return self.sign * np.log(self.sign * (values - self.edge))

    def inverse(self, values: Array) -> Array:
        return self.edge + self.sign * np.exp(self.sign * values)

    def log_slope(self, values: Array) -> Array:
        return -np.log(self.sign * (values - self.edge))

    def domain(self) -> str:
        return f"of at {'least' if self.sign > 0 else 'most'} {self.edge:g}" if self.bounds else "above 0"


class Logit(Scale):
    growth = 0.0

    def __init__(self, lower: float, upper: float) -> None:
        self.lower, self.upper = self.bounds = lower, upper

    def forward(self, values: Array) -> Array:
        return np.log(values - self.lower) - np.log(self.upper - values)

    def inverse(self, values: Array) -> Array:
        return np.clip(self.lower + (self.upper - self.lower) * special.expit(values), self.lower, self.upper)

    def log_slope(self, values: Array) -> Array:
        return math.log(self.upper - self.lower) - np.log(values - self.lower) - np.log(self.upper - values)

    def domain(self) -> str:
        return f"between {self.lower:g} and {self.upper:g}"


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


@dataclass(frozen=True)
class Asinh(Scale):
    """Values within `width` of the `centre` hardly move, and those beyond are drawn in as by a log, on either side."""

    centre: float
    width: float
    growth = math.inf

    def forward(self, values: Array) -> Array:
        return self.centre + self.width * np.arcsinh((values - self.centre) / self.width)

    def inverse(self, values: Array) -> Array:
        return self.centre + self.width * np.sinh((values - self.centre) / self.width)

    def log_slope(self, values: Array) -> Array:
        return -np.log(np.hypot(1.0, (values - self.centre) / self.width))

    def domain(self) -> str:
        return "of a size that its width can measure"


def scale_of(transform: Transform) -> Scale:
    """While a power is free this is the log, whose domain every power has."""
    if transform == "log":
        return Logarithm()
    if transform.asinh is not None:
        return Asinh(transform.centre or 0.0, transform.asinh)
    lower, upper, power = transform.lower, transform.upper, transform.box_cox
    if lower is not None:
        return Logarithm(lower, 1.0, (lower, math.inf)) if upper is None else Logit(lower, upper)
    if upper is not None:
        return Logarithm(upper, -1.0, (-math.inf, upper))
    return Power(power.value) if power.fixed and power.value else Logarithm()
