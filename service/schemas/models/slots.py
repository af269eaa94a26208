"""Slots and transforms: the pieces that every model spec is made of."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from service.schemas.base import Number, Schema
from service.schemas.models.effects import Effects


class FreeSlot(Schema):
    """A number to estimate, within optional bounds. Equal bounds fix it."""

    start: Number | None = None
    """Where the search begins. By default it is chosen from the data."""
    lower: Number | None = None
    """The least value allowed."""
    upper: Number | None = None
    """The greatest value allowed."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        given = [value for value in (self.lower, self.start, self.upper) if value is not None]
        if given != sorted(given):
            raise ValueError("lower, start and upper must be in rising order")
        return self


def _slot_form(value: object) -> str:
    return "free" if isinstance(value, dict | FreeSlot) else "number"


# A number fixes a slot; null, {} or bounds have it estimated.
Slot = Annotated[Annotated[Number, Tag("number")] | Annotated[FreeSlot, Tag("free")], Discriminator(_slot_form)] | None


class BoxCox(Schema):
    """The Box-Cox transform: (y^power - 1) / power, which is log y at power 0."""

    box_cox: Slot
    """The power. Null or {} estimates it."""


class Bounds(Schema):
    """A log or logit transform that keeps forecasts within bounds. A value on one is taken as just inside it."""

    lower: Number | None = None
    """No value lies below this."""
    upper: Number | None = None
    """No value lies above this."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.lower is None and self.upper is None:
            raise ValueError('give "box_cox", or "lower", "upper" or both')
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise ValueError("lower must be below upper")
        return self


class Asinh(Schema):
    """centre + width * asinh((y - centre) / width): it draws in both tails, and takes values of either sign."""

    asinh: Annotated[Number, Field(gt=0)]
    """The width, in the data's units. Values within it of the centre hardly move."""
    centre: Number | None = None
    """Default: 0."""


def _transform_form(value: object) -> str:
    if isinstance(value, Asinh) or (isinstance(value, dict) and "asinh" in value):
        return "tails"
    if isinstance(value, BoxCox) or (isinstance(value, dict) and "box_cox" in value):
        return "power"
    return "bounds" if isinstance(value, dict | Bounds) else "named"


Transform = Annotated[
    Annotated[Literal["log"], Tag("named")]
    | Annotated[BoxCox, Tag("power")]
    | Annotated[Bounds, Tag("bounds")]
    | Annotated[Asinh, Tag("tails")],
    Discriminator(_transform_form),
]


class UnivariateSpec(Schema):
    """The base of every spec for one series."""

    transform: Transform | None = None
    """Model the series on another scale: "log", {"box_cox": power}, {"lower": a, "upper": b} or {"asinh": width}."""
    effects: Effects | None = None
    """Allow for the calendar, holidays, events and inputs: true, or settings. Default: true in `auto`, else false."""
