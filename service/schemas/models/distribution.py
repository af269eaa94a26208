"""The `distribution` of a `structural` or `state_space` model."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

from service.schemas.base import Name, Schema
from service.schemas.models.slots import Slot


class Poisson(Schema):
    """Counts with mean exposure * exp(signal)."""

    type: Literal["poisson"]
    """The distribution."""
    exposure: Name | None = None
    """The input that the mean is proportional to, such as a population or the hours open."""


class NegativeBinomial(Schema):
    """Counts with mean exposure * exp(signal), and variance mean + mean^2 / dispersion."""

    type: Literal["negative_binomial"]
    """The distribution."""
    exposure: Name | None = None
    """The input that the mean is proportional to, such as a population or the hours open."""
    dispersion: Slot = None
    """Above 0. The larger it is, the nearer the counts are to Poisson."""


class Binomial(Schema):
    """Successes with mean trials * logistic(signal)."""

    type: Literal["binomial"]
    """The distribution."""
    trials: Annotated[
        Annotated[Name, Tag("(text)")] | Annotated[int, Field(ge=1, le=2**53), Tag("(number)")],
        Discriminator(lambda value: "(text)" if isinstance(value, str) else "(number)"),
    ]
    """The input that holds each row's trials, or one number for all rows."""


class StudentT(Schema):
    """The signal plus heavy-tailed noise, whose squared scale is the model's noise variance."""

    type: Literal["student_t"]
    """The distribution."""
    degrees_of_freedom: Slot = None
    """At least 1. Unless bounds are given, an estimate lies between 2.1 and 1,000."""


ObservationDistribution = Annotated[
    Annotated[Literal["poisson", "negative_binomial", "binomial", "student_t"], Tag("(text)")]
    | Annotated[Poisson | NegativeBinomial | Binomial | StudentT, Field(discriminator="type"), Tag("{object}")],
    Discriminator(lambda value: "{object}" if isinstance(value, dict | Schema) else "(text)"),
]
