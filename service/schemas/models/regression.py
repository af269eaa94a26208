"""The specs of the two least-squares families."""

from typing import Annotated, Literal

from pydantic import Field

from service.schemas.base import Name, Number, Schema
from service.schemas.models.slots import Slot, UnivariateSpec

Degree = Annotated[int, Field(ge=0, le=10)]


class Season(Schema):
    """A season as sines and cosines."""

    period: Annotated[Number, Field(ge=2, le=1e9)]
    """Its length in steps. It need not be whole: 365.25 for the year in daily data."""
    harmonics: Annotated[int, Field(ge=1, le=10_000)] = 1
    """How many pairs of a sine and a cosine, at most half the period. More give a sharper shape."""


Seasons = Annotated[list[Season], Field(max_length=100)]


class RegressionSpec(UnivariateSpec):
    """Linear regression on time, seasons, inputs and expressions, with optional weights and AR(1) errors."""

    type: Literal["regression"]
    """The model family."""
    degree: Degree | None = None
    """Of a polynomial in `t`, the row index from 0; 0 is an intercept alone. Default 1, or none with `terms`."""
    seasons: Seasons | None = None
    """Seasons as sines and cosines."""
    seasonal: Annotated[int, Field(ge=2, le=10**9)] | None = None
    """A whole period, for a dummy a step. The first row's step is the baseline."""
    inputs: list[Name] | None = None
    """The inputs to regress on."""
    terms: dict[Name, str | Number] | None = None
    """Regressors by name, as expressions over the inputs, `t` and `pi`: `{"level": 1, "wave": "sin(2*pi*year)"}`."""
    weights: Name | None = None
    """The input that holds each row's weight, to which its variance is inversely proportional. 0 leaves a row out.
    A forecast is for weight 1 unless `future` gives weights."""
    errors: Literal["independent", "ar1"] = "independent"
    """Whether each error carries on a share `rho` of the one before."""
    rho: Slot = None
    """The autocorrelation of `ar1` errors, between -1 and 1."""
    coefficients: dict[Name, Number] | None = None
    """By regressor. Data always re-estimate them: these values serve only to simulate with no series."""
    variance: Annotated[Number, Field(ge=0)] | None = None
    """Of the errors' independent part, at weight 1. Like `coefficients`, it serves only to simulate with no series."""


class LocalTrendSpec(UnivariateSpec):
    """A polynomial and seasons fitted by least squares in which older rows count for less."""

    type: Literal["local_trend"]
    """The model family."""
    degree: Degree = 1
    """Of the polynomial: 0 is a level, 1 a line."""
    seasons: Seasons | None = None
    """Seasons as sines and cosines."""
    forgetting: Slot = None
    """A row's weight is this to the power of its age; at most 1. A free one minimises the squared one-step errors."""
