"""The request and response of /v1/simulate."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from service.schemas.base import Schema
from service.schemas.models import ModelSpec
from service.schemas.notices import ResponseWarning
from service.schemas.options import Count, FitLimits, PositiveCount
from service.schemas.series import Columns, Events, Frequency, Future, Holidays, SeriesField, Stamp, ZoneName

_AR1 = {"type": "arima", "order": [1, 0, 0]}
_EXAMPLES: list[Any] = [
    {"model": _AR1 | {"ar": [0.8], "mean": 10, "variance": 1}, "length": 24, "paths": 2, "seed": 1},
    {"model": _AR1, "series": [9.1, 10.4, 11.2, 10.9, 9.8, 9.0, 8.7, 9.9, 10.6, 11.0], "horizon": 6, "paths": 3},
    {"model": _AR1 | {"ar": [0.8], "mean": 10, "variance": 1}, "length": 100, "paths": 20, "estimate": _AR1},
]


class PathCalendar(Schema):
    """The dates of paths drawn from a model's start. The fields are those of a series."""

    start: Stamp
    """The first row's time."""
    frequency: Frequency
    """The step."""
    timezone: ZoneName | None = None
    """An IANA name, for local times and daylight saving."""
    holidays: Holidays | None = None
    """Whose public holidays apply."""
    events: Events | None = None
    """Occasions of your own."""


class SimulateRequest(Schema):
    """Give `length` for paths from a model's start, or `series` and `horizon` for futures given data."""

    model_config = ConfigDict(json_schema_extra={"examples": _EXAMPLES})

    model: ModelSpec | None = None
    """With `length`, a spec with no free slots. With `series`, free slots are estimated; default {"type": "auto"}."""
    paths: Annotated[int, Field(ge=1, le=100_000)] = 1
    """How many to draw."""
    seed: Annotated[int, Field(ge=0, le=2**63 - 1)] | None = None
    """The same seed gives the same numbers. By default one is chosen, and returned."""
    length: PositiveCount | None = None
    """Rows in each path from the model's start."""
    inputs: Columns | None = None
    """With `length`: that many values of each input that the model uses."""
    calendar: PathCalendar | None = None
    """With `length`: the rows' dates, holidays and events, for a model whose effects follow them."""
    estimate: ModelSpec | None = None
    """With `length`: a spec with free slots, to fit to each path. Its estimates are returned in place of the paths."""
    series: SeriesField | None = None
    """The data that the futures follow."""
    horizon: Count = 0
    """With `series`: rows in each future."""
    future: Future | None = None
    """With `series`: the inputs of those rows and, with irregular spacing, their times."""
    include: Annotated[list[Literal["series", "states", "components"]], Field(max_length=100)] | None = None
    """The parts of each path to return. Default: all that fit the response."""
    fit: FitLimits | None = None
    """Limits on each fit."""


class DrawnPath(Schema):
    """One draw. A part that the model lacks is empty."""

    series: dict[str, list[float | None]] | None = None
    """The values, with observation noise, on the data's own scale. `null` at a closed step."""
    states: dict[str, list[float | None]] | None = None
    """The states behind them."""
    components: dict[str, list[float | None]] | None = None
    """The components behind them, which add up to the series less its noise, before any transform is undone."""


class ParameterSpread(Schema):
    """One parameter's estimates over the paths."""

    mean: float | None
    """Their mean."""
    sd: float | None
    """Their standard deviation; null with one path."""
    median: float | None
    """Their median."""
    quantiles: dict[str, float | None]
    """At 2.5, 5, 25, 50, 75, 95 and 97.5 percent."""
    values: list[float | None]
    """One for each path; null where its fit failed, or chose a model without this parameter."""


class SimulateResponse(Schema):
    """`paths`, or for a study `estimates`, `converged` and `failed`."""

    seed: int
    """Send it back to draw the same numbers."""
    model: ModelSpec
    """The filled spec that the paths were drawn from."""
    time: list[str | int | float] | None = None
    """The times of the rows: of futures, or of paths with a `calendar`."""
    paths: list[DrawnPath] | None = None
    """The draws."""
    estimates: dict[str, ParameterSpread] | None = None
    """By parameter key, for the free slots of `estimate`."""
    converged: int | None = None
    """How many fits converged."""
    failed: int | None = None
    """How many gave no estimates."""
    warnings: list[ResponseWarning]
    """Things to know about this result."""
