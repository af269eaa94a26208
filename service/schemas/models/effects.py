"""The effects stage, which any model of one series may have around it."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

from service.schemas.base import Name, Number, Schema

Day = Annotated[str, Field(pattern=r"^[0-9]{4}-[0-9]{2}-[0-9]{2}$")]
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


class EffectTerm(Schema):
    """A column that the calendar or an input gives, times its coefficients."""

    kind: Literal[
        "constant",
        "year_sine",
        "year_cosine",
        "day_of_month",
        "working_day_of_month",
        "day_of_quarter",
        "working_day_of_quarter",
        "date",
        "week_of_month",
        "easter",
        "length",
        "holiday",
        "observed_holiday",
        "around_holiday",
        "worked_rest_day",
        "event",
        "input",
        "input_bend",
    ]
    """What makes the column."""
    name: Name | None = None
    """The holiday, event or input. A holiday term with none is shared by all holidays."""
    at: Number | None = None
    """Which one of its kind: a harmonic, a day of the month or quarter, a date as MMDD, or where an input bends."""
    lag: Annotated[int, Field(ge=-62, le=100_000)] | None = None
    """How many days after an occasion it falls, or rows after an input's value."""
    width: Annotated[int, Field(ge=1, le=100_000)] | None = None
    """Over how many such days or rows it is spread, from `lag` on."""
    on: Literal["working", "rest", Weekday] | None = None
    """The days on which it counts. Default: all."""
    coefficients: list[Number] = Field([], max_length=1440)
    """One, or several for equal parts of the day."""
    doubt: Annotated[Number, Field(ge=0)] | None = None
    """The standard deviation that it adds to a forecast, for each unit of its column."""


class InputRange(Schema):
    """The values that an input took in the fit."""

    lower: Number
    """The least."""
    upper: Number
    """The greatest."""
    reference: Number
    """The value at which it has no effect."""


class Effect(Schema):
    """What one holiday, event or unit of an input adds to a row."""

    name: Name
    """Its name."""
    kind: Literal["holiday", "event", "input"]
    """What it is."""
    size: Number
    """In the data's units, at the last year's level. It is 0 where no effect was found."""
    relative: Number | None = None
    """The size as a share of that level: 0.2 is 20% more. Null unless the level is above zero."""
    standard_error: Number | None = None
    """That of the size."""
    series: Name | None = None
    """With several series, which one."""


class Lately(Schema):
    """A passing change in the strength of the inputs' effects."""

    date: Day
    """The day on which it holds in full."""
    half_life: Annotated[Number, Field(gt=0)]
    """It halves with every so many days before or after that."""
    gains: dict[Name, Annotated[Number, Field(ge=-1, le=10)]] = Field(max_length=500)
    """By input, the share that is added to its effect: 0.2 is a fifth more."""


class InputSpread(Schema):
    """Straight lines join its points, and it is level beyond them."""

    sums: list[Number] = Field(min_length=1, max_length=100)
    """Rising sums of the inputs' effects, in the units of the terms' coefficients."""
    factors: list[Annotated[Number, Field(gt=0, le=100)]] = Field(min_length=1, max_length=100)
    """What a forecast's spread is multiplied by at each."""


class EffectsSpec(Schema):
    """Takes calendar patterns, holidays, events and inputs out of the series, and puts them back in the forecast."""

    inputs: list[Name] | None = Field(None, max_length=500)
    """The inputs to use. Default: all that the model does not list itself."""
    seasons: bool | None = None
    """Whether to take out the daily, weekly and yearly seasons too. Default: true."""
    scale: Literal["additive", "multiplicative", "proportional"] | None = None
    """Whether effects add, multiply each other, or add up to one factor. Default: the likeliest."""
    shift: Annotated[Number, Field(ge=0)] | None = None
    """Multiplicative effects apply to the values plus this."""
    nonnegative: bool | None = None
    """Whether forecasts stop at zero. A fit fills it."""
    transformed: bool | None = None
    """Whether the values have been through a transform, which limits the doubt of wild inputs. A fit fills it."""
    terms: list[EffectTerm] | None = Field(None, max_length=20_000)
    """The effects. A fit fills them, and with them given there is no fit."""
    closed: list[EffectTerm] | None = Field(None, max_length=2000)
    """Terms that mark the rows that are zero: where their column is 1, or where an input has the value `at`."""
    ranges: dict[Name, InputRange] | None = Field(None, max_length=500)
    """By input. They bound what it can do."""
    lately: Lately | None = None
    """How much stronger or weaker than usual the inputs' effects were when the data ended."""
    spread: InputSpread | None = None
    """How the noise depends on the inputs' effects."""
    strength: dict[Name, Number] | None = Field(None, max_length=2000)
    """By holiday, its weight in the terms that all holidays share. Default: 1."""
    dates: dict[Name, Day] | None = Field(None, max_length=2000)
    """By holiday, one of its dates, by which it is known again if its name changes."""
    weekend: list[Annotated[int, Field(ge=0, le=6)]] | None = Field(None, max_length=7)
    """The days of rest, 0 for Monday."""
    lead: Annotated[int, Field(ge=0, le=100_000)] | None = None
    """How many days before their stamps the rows begin: 6 for weeks stamped with their last day. Default: found."""
    estimates: list[Effect] | None = Field(None, max_length=5000)
    """What the output `effects` shows. It changes no result."""


def _effects_form(value: object) -> str:
    return "(flag)" if isinstance(value, bool) else "(object)"


Effects = Annotated[
    Annotated[bool, Tag("(flag)")] | Annotated[EffectsSpec, Tag("(object)")], Discriminator(_effects_form)
]
