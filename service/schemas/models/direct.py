"""The spec of direct forecasts from a series' smoothed past."""

from typing import Annotated, Literal

from pydantic import Field

from service.schemas.base import Number, Schema
from service.schemas.models.slots import UnivariateSpec

Period = Annotated[int, Field(ge=2, le=30_000)]
Span = Annotated[Number, Field(ge=1, le=1e9)]
Factor = Annotated[Number, Field(ge=0)]


class DirectSeason(Schema):
    """The series' departure from its level at each row of a period."""

    period: Period
    """Rows in the period."""
    span: Span
    """Over how many cycles it is smoothed."""


class DirectRule(Schema):
    """How features become forecasts. Between its steps, weights and spreads are interpolated."""

    steps: list[Annotated[int, Field(ge=1, le=10**9)]] = Field(min_length=1, max_length=100)
    """Rising numbers of rows since the last value."""
    weights: list[list[Number]] = Field(max_length=100)
    """For each step: the drift, the last value, each level, and each season at the target and at the origin."""
    spreads: list[Factor] = Field(max_length=100)
    """For each step, the standard deviation over the volatility."""
    phase: Annotated[int, Field(ge=0, lt=30_000)] | None = None
    """If given, it serves only forecasts that start from this row of the shortest period."""


class SpreadProfile(Schema):
    """How the spread varies through a period."""

    period: Period
    """Rows in the period."""
    factors: list[Factor] = Field(min_length=1, max_length=1000)
    """What the spread is multiplied by in equal parts of it."""


class DirectSpec(UnivariateSpec):
    """Regresses each step ahead on the series' own smoothed levels and seasons. For long daily or finer series."""

    type: Literal["direct"]
    """The model family."""
    periods: list[Period] | None = Field(None, max_length=3)
    """Rows in each season. Default: the frequency's day and week."""
    level_spans: list[Span] | None = Field(None, min_length=1, max_length=20)
    """Over how many values each level is smoothed. Default: from one value to some months."""
    seasons: list[DirectSeason] | None = Field(None, max_length=12)
    """The smoothed seasons. Default: two or four for each period."""
    reference_span: Span | None = None
    """The span of the level from which volatility is measured. Default: a day, and 3 at least."""
    volatility_spans: list[Span] | None = Field(None, min_length=2, max_length=2)
    """Those of a quick and a slow volatility. Default: 2 and 60 days, or 30 and 180 rows of a day or more."""
    smoothing: Annotated[int, Field(ge=1, le=30_000)] | None = None
    """Over how many values the series is smoothed before it enters the seasons. Default: an hour's."""
    initial_level: Number | None = None
    """The level before the first value. A fit fills it."""
    initial_volatility: Factor | None = None
    """The volatility before the first value. A fit fills it."""
    rules: list[DirectRule] | None = Field(None, min_length=1, max_length=10)
    """The regressions. A fit fills them, and with them given there is no fit."""
    spread_profiles: list[SpreadProfile] | None = Field(None, max_length=3)
    """How the spread varies through each period. A fit fills them."""
