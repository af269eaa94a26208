"""Observations and their time axis, as requests carry them."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, GetPydanticSchema, Tag, WrapValidator
from pydantic_core import core_schema

from service.schemas.base import Name, Number, Schema
from service.wire.numbers import Numbers


def _array_or_object(value: Any) -> str | None:
    if isinstance(value, list | Numbers):
        return "[array]"
    return "{object}" if isinstance(value, dict | Schema) else None


def _by_shape(message: str) -> Discriminator:
    return Discriminator(_array_or_object, custom_error_type="array_or_object", custom_error_message=message)


def text_or_number(message: str, longest: int = 64) -> GetPydanticSchema:
    """One error for a wrong value, where a plain union would give one a branch. Integers stay exact."""
    branches: list[Any] = [
        core_schema.str_schema(strict=True, max_length=longest),
        core_schema.int_schema(strict=True, gt=-(2**63), lt=2**63),
        core_schema.float_schema(strict=True),
    ]
    schema = core_schema.union_schema(branches, custom_error_type="text_or_number", custom_error_message=message)
    return GetPydanticSchema(lambda _source, _handler: schema)


def _unless_checked(value: Any, validate: Callable[[Any], Any]) -> Any:
    return value if isinstance(value, Numbers) else validate(value)


# NaN is a missing value, like null. Infinity is refused when the column becomes an array.
Column = Annotated[list[float | None], Field(fail_fast=True), WrapValidator(_unless_checked)]
Columns = Annotated[dict[Name, Column], Field(fail_fast=True)]
Stamp = Annotated[str | int | float, text_or_number("A time is ISO 8601 text, such as '2024-03-31', or a number")]
Stamps = Annotated[list[Stamp | None], Field(fail_fast=True)]
Frequency = Annotated[
    str | int | float, text_or_number("A frequency is an ISO 8601 duration, such as 'P1D', or a number")
]
Spacing = Literal["regular", "irregular"]
Resample = Literal["sum", "mean", "min", "max", "last", "count"]
NumberUnit = Literal["s", "ms", "us", "ns", "digits", "years"]
ZoneName = Annotated[str, Field(max_length=64)]

MOST_PLACES, MOST_EVENTS = 20, 100
PlaceCode = Annotated[str, Field(max_length=64)]
PlaceCodes = Annotated[list[PlaceCode], Field(max_length=MOST_PLACES, fail_fast=True)]
Holidays = Annotated[
    Annotated[PlaceCode, Tag("[text]")] | Annotated[PlaceCodes, Tag("[array]")],
    Discriminator(
        lambda value: {str: "[text]", list: "[array]"}.get(type(value)),
        custom_error_type="text_or_array",
        custom_error_message="Give a code such as 'US' or 'DE-BY', or an array of them",
    ),
]
MINUTES_A_WEEK = 7 * 24 * 60
MinuteSpan = Annotated[list[Annotated[int, Field(ge=0, le=MINUTES_A_WEEK)]], Field(min_length=2, max_length=2)]


class Event(Schema):
    """An occasion of your own, such as a sale or a school break. Its effect is learnt from its past dates."""

    name: Name
    """Its name among the components and the effects."""
    dates: Annotated[list[Annotated[str, Field(max_length=80)]], Field(min_length=1, fail_fast=True)]
    """Past and future: each a local day (`2024-07-01`), a month (`2024-07`), or a span with both its ends
    (`2024-07-01/2024-07-14`)."""
    before: Annotated[int, Field(ge=0, le=366)] = 0
    """How many days before each date it affects too."""
    after: Annotated[int, Field(ge=0, le=366)] = 0
    """How many days after each date it affects too."""


Events = Annotated[list[Event], Field(max_length=MOST_EVENTS, fail_fast=True)]


class Series(Schema):
    """One or more series, with their inputs and time axis."""

    values: Annotated[
        Annotated[Column, Tag("[array]")] | Annotated[Columns, Tag("{object}")],
        _by_shape("Give an array of numbers, or an object that maps each series' name to one"),
    ]
    """An array (the series is then named `y`), or `{name: array}`. `null` is a missing value."""
    inputs: Columns | None = None
    """Known regressors or controls by name, one value a row."""
    time: Stamps | None = None
    """A stamp a row: ISO 8601 text (`2017`, `2017-08`, `2017-Q3`, `2017-W35`, a date, a date-time) or numbers.
    With neither `time` nor `start`, time is the row index from 0."""
    start: Stamp | None = None
    """The first row's time, in place of `time`. Later rows follow at `frequency`."""
    frequency: Frequency | None = None
    """The step: an ISO 8601 duration (`PT30M`, `P1D`, `P1M`), `B` for Monday to Friday, a pandas alias, or a number
    for numeric time. Omitted, it is inferred from `time`."""
    timezone: ZoneName | None = None
    """An IANA name such as `Europe/Copenhagen`, for local times and daylight saving."""
    duplicates: Literal["error", "mean", "sum", "last"] = "error"
    """What to do with rows that share a time. `mean` and `sum` average the inputs."""
    spacing: Spacing = "regular"
    """`regular` puts rows on a grid and fills its gaps. `irregular` leaves them as they are, for models with `dt`."""
    resample: Resample | None = None
    """For a log of sales or readings: each row goes to the step of `frequency` that contains its time, by the local
    clock, and a step's values are merged like this. An empty step is 0 for `sum` and `count`, and else missing.
    Inputs are averaged."""
    until: Stamp | None = None
    """With `resample`, the time that the log runs to, written like `time`. Steps up to it with no rows are empty, as
    when a product has not sold of late. Omitted, the log ends with its last row."""
    trim: bool = False
    """Leave out last rows that have no values, and a first or last resampled step that the data do not fill. The
    forecast then follows the last value. The inputs of the rows left out serve as `future.inputs`, if none are
    given."""
    holidays: Holidays | None = None
    """Whose public holidays apply: a country (`US`), a country and subdivision (`DE-BY`), a market (`NYSE`), or a list
    of these, in any letter case. /v1/holidays lists them. Needs calendar time."""
    events: Events | None = None
    """Occasions of your own. Needs calendar time. In an update, these add to the checkpoint's."""


SeriesField = Annotated[
    Annotated[Column, Tag("[array]")] | Annotated[Series, Tag("{object}")],
    _by_shape("Give an array of numbers, or an object with `values`"),
]


class Future(Schema):
    """What is known of the rows to forecast."""

    inputs: Columns | None = None
    """Exactly `horizon` values of each input that the forecast needs."""
    time: Stamps | None = None
    """With irregular spacing, the `horizon` times to forecast."""


class TimePosition(Schema):
    """A time axis, as far as later rows need it."""

    last: Stamp
    """The time of the last row, in the series' own style."""
    spacing: Spacing = "regular"
    """The series' spacing."""
    frequency: Frequency | None = None
    """The step. Absent with irregular spacing, and while a single row leaves it open."""
    origin: Stamp | None = None
    """The exact time of row 0 on a regular grid."""
    timezone: ZoneName | None = None
    """The series' time zone."""
    utc_offset: Annotated[int, Field(gt=-1440, lt=1440)] | None = None
    """The last row's offset from UTC, in minutes."""
    local: bool | None = None
    """Whether the grid steps on the local clock, not in elapsed time."""
    day: Annotated[int, Field(ge=1, le=31)] | None = None
    """The day of the month of a grid of months. 31 is the month's end."""
    working: bool | None = None
    """Whether that day moves off a weekend."""
    unit: NumberUnit | None = None
    """What numeric times stand for: epoch time in this unit, dates in `digits` such as 20240331, or days as
    decimal `years`."""
    decimals: Annotated[int, Field(ge=0, le=200)] | None = None
    """The decimals that numeric times are rounded to."""


class Tally(Schema):
    """One column's values in a step so far."""

    value: Number | None = None
    """Merged as the column is. Absent while there are none."""
    count: Annotated[int, Field(ge=0, le=2**53)]
    """How many there are."""


class OpenStep(Schema):
    """The last step of a resampled series, to which later rows may still add."""

    resample: Resample
    """How values are merged."""
    latest: TimePosition
    """The last time in the log."""
    filled_within: Number
    """A step is partial if its last value is further than this from its end: in microseconds, or in numeric time."""
    values: Annotated[list[Tally], Field(fail_fast=True)]
    """By series, in the order of `names`."""
    inputs: Annotated[dict[Name, Tally], Field(fail_fast=True)] = {}
    """By input."""
    state_before: dict[str, Any] | None = None
    """The model's state before this step, if the step is the checkpoint's last row and not its first."""


class Position(Schema):
    """Where a series has got to, so that later rows can continue it."""

    names: Annotated[list[Name], Field(min_length=1, fail_fast=True)]
    """The series, in the model's order."""
    rows: Annotated[int, Field(ge=0, le=2**53)]
    """How many rows came before, filled gaps included."""
    time: TimePosition | None = None
    """The time axis. Absent when time is the row index."""
    open_step: OpenStep | None = None
    """Present when the series is resampled."""
    holidays: PlaceCodes | None = None
    """The places whose holidays apply."""
    events: Events | None = None
    """The events so far, with all their dates."""
    closed: Annotated[list[MinuteSpan], Field(max_length=MINUTES_A_WEEK // 2, fail_fast=True)] | None = None
    """The times that never have a row: from and to, in minutes after the start of Monday on the local clock."""
