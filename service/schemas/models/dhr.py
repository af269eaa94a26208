"""The spec of a dynamic harmonic regression, and its spectrum."""

from typing import Annotated, Literal

from pydantic import Field

from service.schemas.base import Number, Schema
from service.schemas.models.slots import Slot, UnivariateSpec


class DhrSpec(UnivariateSpec):
    """Dynamic harmonic regression: a trend, and waves whose amplitudes and phases wander."""

    type: Literal["dhr"]
    """The model family."""
    periods: Annotated[list[Annotated[Number, Field(ge=2, le=1e9)]], Field(max_length=1000)] | None = None
    """Each wave's length in steps, harmonics included: `[12, 6, 4, 3, 2.4]`. Omitted: the peaks of the AR spectrum."""
    trend: Literal["smooth", "level"] = "smooth"
    """An integrated random walk, or a random walk."""
    amplitudes: Literal["random_walk", "integrated"] = "random_walk"
    """How the waves' coefficients move. Integrated ones change smoothly, and go on changing in a forecast."""
    method: Literal["spectral", "likelihood"] = "spectral"
    """Fit the ratios to the AR spectrum, or go on from there to maximum likelihood."""
    ar_order: Annotated[int, Field(ge=1, le=1000)] | None = None
    """The order of the AR spectrum. Omitted, it is chosen by AIC."""
    nvr: Annotated[list[Slot], Field(max_length=1001)] | None = None
    """Noise variance ratios: the trend's variance over `variance`, then each period's."""
    variance: Slot = None
    """Of the observation noise."""


class Spectrum(Schema):
    """The data's spectrum beside the model's. White noise has its variance as its power."""

    frequency: list[float]
    """In cycles per step. The grid avoids 0 and the periods, where the model's spectrum is infinite."""
    empirical: list[float | None]
    """The AR spectrum of the data."""
    fitted: list[float | None]
    """The pseudo-spectrum of the filled model."""
