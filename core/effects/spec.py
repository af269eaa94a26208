"""The fields of the `effects` stage: what a user may ask of it, and what a fit fills in."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

Kind = Literal[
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
Scale = Literal["additive", "multiplicative", "proportional"]
DayKind = Literal["working", "rest", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
WEEKDAYS: tuple[DayKind, ...] = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
INPUT_KINDS = ("input", "input_bend")
DATE_KINDS = ("date", "week_of_month", "easter")
HOLIDAY_KINDS = ("holiday", "observed_holiday", "around_holiday", "worked_rest_day")
PATH = ("model", "effects")


@dataclass(frozen=True)
class Term:
    """A column that the calendar or an input gives, times its `coefficients`: one, or several through the day.

    at         which one of its kind: a harmonic, a day of the month, a date as MMDD, or where an input bends
    lag        how many days after an occasion it falls, or rows after an input's value
    width      over how many such days or rows it is spread, from `lag` on
    on         the days on which it counts
    doubt      the standard deviation that it adds to a forecast, for each unit of its column
    """

    kind: Kind
    name: str | None = None
    at: float | None = None
    lag: int | None = None
    width: int | None = None
    on: DayKind | None = None
    coefficients: tuple[float, ...] = ()
    doubt: float | None = None

    @property
    def is_seasonal(self) -> bool:
        """Whether it belongs to the shape of the day, week or year, in rows of a day or less."""
        return self.kind in ("constant", "year_sine", "year_cosine")

    @property
    def is_given(self) -> bool:
        """Whether it comes of something that the user sent."""
        return self.kind in (*HOLIDAY_KINDS, "event", *INPUT_KINDS)

    @property
    def lags(self) -> range:
        return range(self.lag or 0, (self.lag or 0) + (self.width or 1))


@dataclass(frozen=True)
class InputRange:
    """The values that an input took in the fit. Its effect is measured from `reference`."""

    lower: float
    upper: float
    reference: float


@dataclass(frozen=True)
class Lately:
    """Around a `date`, each input's effect is larger by its share in `gains`, which halves every `half_life` days."""

    date: str
    half_life: float
    gains: Mapping[str, float]


@dataclass(frozen=True)
class Spread:
    """What a forecast's spread is multiplied by where the inputs' effects add up to each of the rising `sums`."""

    sums: tuple[float, ...]
    factors: tuple[float, ...]


@dataclass(frozen=True)
class Estimate:
    """What one holiday, event or unit of an input adds: its `size` in the data's units, and `relative` to the level."""

    name: str
    kind: Literal["holiday", "event", "input"]
    size: float
    relative: float | None = None
    standard_error: float | None = None
    series: str | None = None


@dataclass(frozen=True)
class EffectsSpec:
    """It is filled when it has `terms`.

    seasons      whether the stage takes out the daily, weekly and yearly seasons too; by default it does
    shift        effects that are multiplicative apply to the values plus this
    transformed  whether the values have been through a transform, which narrows the doubt of inputs far out of range
    closed       terms whose column marks the rows that are zero: at 1, or for an input at the value `at`
    strength     of each holiday, in the terms that all holidays share; 1 for one that is not listed
    dates        a date of each holiday, by which it is known again if its name changes
    lead         how many days before their stamps the rows begin
    """

    inputs: tuple[str, ...] | None = None
    seasons: bool | None = None
    scale: Scale | None = None
    shift: float | None = None
    nonnegative: bool | None = None
    transformed: bool | None = None
    terms: tuple[Term, ...] | None = None
    closed: tuple[Term, ...] | None = None
    ranges: Mapping[str, InputRange] | None = None
    lately: Lately | None = None
    spread: Spread | None = None
    strength: Mapping[str, float] | None = None
    dates: Mapping[str, str] | None = None
    weekend: tuple[int, ...] | None = None
    lead: int | None = None
    estimates: tuple[Estimate, ...] | None = None

    def input_names(self) -> tuple[str, ...]:
        if self.terms is None:
            return self.inputs or ()
        terms = (*self.terms, *(self.closed or ()))
        return tuple(dict.fromkeys(term.name for term in terms if term.kind in INPUT_KINDS and term.name))
