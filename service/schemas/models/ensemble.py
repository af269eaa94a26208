"""The specs of an ensemble, and of the automatic choice that returns one."""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag

from service.schemas.base import Name, Number, Schema
from service.schemas.models.changes import MOST_CHANGES, Change, Monitor, TimedChange
from service.schemas.models.families import SingleModelSpec
from service.schemas.models.slots import UnivariateSpec

Moderate = Annotated[Number, Field(ge=0, le=1e6)]


def _changes_form(value: Any) -> str:
    return "(list)" if isinstance(value, list) else "(switch)"


GivenChanges = Annotated[
    Annotated[bool, Tag("(switch)")] | Annotated[list[TimedChange], Field(max_length=MOST_CHANGES), Tag("(list)")],
    Discriminator(_changes_form),
]


class AutoSpec(UnivariateSpec):
    """Finds the seasons and the scale, fits suitable models and combines them. The filled model is an ensemble."""

    type: Literal["auto"]
    """The model family."""
    periods: list[Annotated[Number, Field(ge=2, le=1e7)]] | None = Field(None, max_length=3)
    """Season lengths in rows; [] for none. Default: the frequency's that the data confirm, or any found there."""
    inputs: list[Name] | None = Field(None, max_length=500)
    """The inputs to use; [] for none. Default: all."""
    changes: GivenChanges | None = None
    """false treats every row as ordinary. A list is taken as the series' changes, and no others are looked for."""
    cumulative: bool | None = None
    """Whether the series is a counter that never falls, whose rises are modelled. Default: if it looks like one."""


class EnsembleMember(Schema):
    """One model of an ensemble."""

    model: Annotated[SingleModelSpec, Field(discriminator="type")]
    """A model of one series. Its free slots are estimated on their own."""
    weight: Annotated[Number, Field(ge=0)] = 1.0
    """Its weight, relative to the other members'."""


class EnsembleCalibration(Schema):
    """How the members' spreads become the ensemble's."""

    steps: list[Annotated[int, Field(ge=1, le=10**9)]] = Field([1], min_length=1, max_length=1000)
    """Rising numbers of rows since the last value."""
    factors: list[Moderate] = Field([1.0], min_length=1, max_length=1000)
    """What the members' spread is multiplied by at those steps: interpolated between them, and constant outside."""
    disagreement: Moderate = 1.0
    """The multiple of the members' mean distance from the centre that is added to the spread, in quadrature."""
    skew: Annotated[Number, Field(ge=-10, le=10)] = 0.0
    """For a non-negative series, how far intervals lean upwards as the spread nears the size of the forecast."""
    reference_level: Annotated[Number, Field(gt=0)] | None = None
    """If given, variance grows with the forecast, as it does for counts, and equals the members' at this level."""
    mean_ratios: list[Annotated[Number, Field(gt=0, le=1e6)]] | None = Field(None, min_length=1, max_length=1000)
    """If given, a non-negative forecast's mean is its centre times these at `steps`, however wide it is."""
    least_centre: Annotated[Number, Field(ge=0)] | None = None
    """For a non-negative series, the centre is never below this, so that the forecast keeps a spread. Default: 0."""
    size_variation: Moderate | None = None
    """For the hurdle distributions, the standard deviation of a sale's size over its mean. Default: 0."""


class SeriesEnsemble(UnivariateSpec):
    """A combination of models of one series."""

    type: Literal["ensemble"]
    """The model family."""
    members: list[EnsembleMember] | None = Field(None, min_length=1, max_length=20)
    """The models to combine."""
    combination: Literal["mean", "median", "trimmed_mean"] | None = None
    """How the members' medians and spreads are combined. Default: mean. A trimmed mean drops the least and greatest."""
    distribution: (
        Literal["normal", "student_t", "negative_binomial", "censored_normal", "hurdle", "hurdle_counts"] | None
    ) = None
    """The forecast's shape. Default: normal. The last four are for counts and intermittent demand."""
    degrees_of_freedom: Annotated[Number, Field(gt=2, le=1e6)] | None = None
    """Those of the student_t distribution."""
    nonnegative: bool | None = None
    """Whether forecasts stop at zero, for as long as the series has no negative value. Default: false."""
    calibration: EnsembleCalibration | None = None
    """How the members' spreads become the ensemble's."""
    periods: list[Annotated[Number, Field(ge=2, le=30_000)]] | None = Field(None, max_length=6)
    """The seasons that its `components` show, in rows. They change no forecast."""
    changes: list[Change] | None = Field(None, max_length=MOST_CHANGES)
    """The changes to allow for. The members see the series without them, at its latest level."""
    monitor: Monitor | None = None
    """How later rows are watched for more changes. Default: they are not."""
    cumulative: bool | None = None
    """Whether the series is a counter, so that the other fields describe its rises. Default: false."""
    reasons: list[Annotated[str, Field(max_length=2000)]] | None = Field(None, max_length=50)
    """Why an automatic choice came out as it did. For people to read: it changes no result."""


class EnsembleSpec(SeriesEnsemble):
    """A combination of models, with intervals of its own. Several series are each forecast on their own."""

    by_series: dict[Name, SeriesEnsemble] | None = Field(None, min_length=1, max_length=10_000)
    """An ensemble for each series, in place of all the fields above."""
