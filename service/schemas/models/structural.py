"""The `structural` spec and its components."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from service.schemas.base import Name, Number, Schema
from service.schemas.models.distribution import ObservationDistribution
from service.schemas.models.slots import Slot, UnivariateSpec

_Count = Annotated[int, Field(ge=0, le=10**9)]


class _Component(Schema):
    name: Name | None = None
    """Prefixes its parameter keys and states. Default: its type, numbered from 1 if repeated."""


class TrendComponent(_Component):
    """A level that wanders, with or without a slope."""

    type: Literal["trend"]
    """The kind of component."""
    kind: Literal["level", "drift", "linear", "smooth", "damped"] = "level"
    """`level`: a random walk. `drift`: plus a constant slope. `linear`: level and slope both walk.
    `smooth`: only the slope walks. `damped`: the slope decays towards zero."""
    level_variance: Slot = None
    """The variance of the level's steps. Not for `smooth`."""
    slope_variance: Slot = None
    """The variance of the slope's steps, for `linear`, `smooth` and `damped`."""
    damping: Slot = None
    """The share of the slope that lasts a step, between 0 and 1, for `damped`."""


class SeasonalComponent(_Component):
    """A season with one effect for each step. It takes `period` - 1 states."""

    type: Literal["seasonal"]
    """The kind of component."""
    period: Annotated[int, Field(ge=2, le=10**9)]
    """Rows in a season."""
    variance: Slot = None
    """The variance of the effects' sum over a season. 0 holds the pattern constant."""


class HarmonicComponent(_Component):
    """A season as a sum of waves (Fourier terms), for long or fractional periods. It takes two states a harmonic."""

    type: Literal["harmonic"]
    """The kind of component."""
    period: Annotated[Number, Field(ge=2)]
    """Rows in a season."""
    harmonics: Annotated[int, Field(ge=1, le=10**9)] | None = None
    """How many waves, at most `period` / 2. Default: all, up to 6."""
    variance: Slot = None
    """The variance of each state's steps. 0 holds the pattern constant."""


class CycleComponent(_Component):
    """A stationary wave whose phase and amplitude drift."""

    type: Literal["cycle"]
    """The kind of component."""
    period: Slot = None
    """Rows in a typical cycle, above 2."""
    damping: Slot = None
    """The share of the wave that lasts a step, between 0 and 1."""
    variance: Slot = None
    """The variance of the noise in each of its two states."""


class ArmaComponent(_Component):
    """A stationary ARMA process with mean zero."""

    type: Literal["arma"]
    """The kind of component."""
    order: Annotated[list[_Count], Field(min_length=2, max_length=2)] | None = None
    """[p, q]. Default: the lengths of `ar` and `ma`."""
    ar: list[Slot] | None = None
    """The p autoregressive coefficients."""
    ma: list[Slot] | None = None
    """The q moving-average coefficients, with R's signs."""
    variance: Slot = None
    """The innovations' variance."""


class RegressionComponent(_Component):
    """Inputs times coefficients, which are states."""

    type: Literal["regression"]
    """The kind of component."""
    inputs: Annotated[list[Name], Field(min_length=1, max_length=10_000)]
    """Names among the series' inputs."""
    variance: Slot = 0.0
    """The variance of each coefficient's steps. The default, 0, holds them constant; null or {} estimates it."""

    @field_validator("variance", mode="before")
    @classmethod
    def _null_is_free(cls, value: object) -> object:
        # The numerics get specs with their nulls dropped, and here absent means 0.
        return {} if value is None else value


class NoiseComponent(_Component):
    """White observation noise. It is never added unasked."""

    type: Literal["noise"]
    """The kind of component."""
    variance: Slot = None
    """Its variance."""


Component = Annotated[
    TrendComponent
    | SeasonalComponent
    | HarmonicComponent
    | CycleComponent
    | ArmaComponent
    | RegressionComponent
    | NoiseComponent,
    Field(discriminator="type"),
]


class StructuralSpec(UnivariateSpec):
    """A series as a sum of unobserved components, estimated by the Kalman filter."""

    type: Literal["structural"]
    """The model family."""
    components: Annotated[list[Component], Field(min_length=1, max_length=1000)]
    """The terms of the sum."""
    distribution: ObservationDistribution | None = None
    """For counts, proportions or heavy tails: a name, or an object. The components then give its signal."""
