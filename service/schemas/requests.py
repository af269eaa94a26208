"""Requests to filter, smooth, fit, forecast and update."""

from typing import Annotated

from pydantic import ConfigDict, Field

from service.schemas import request_examples as examples
from service.schemas.base import Schema
from service.schemas.checkpoint import Checkpoint
from service.schemas.models import ModelSpec
from service.schemas.options import Count, FitLimits, Levels, OutlierRule, Output, PositiveCount
from service.schemas.series import Future, SeriesField

Span = Annotated[list[PositiveCount], Field(min_length=2, max_length=2)]


class OutputRequest(Schema):
    """What to return."""

    horizon: Count = 0
    """Steps to forecast. Above 0 it adds `forecast.series` to the default `include`."""
    future: Future | None = None
    """The inputs of the rows to forecast and, with irregular spacing, their times."""
    levels: Levels = [80.0, 95.0]
    """The levels of the prediction intervals, in percent."""
    include: Annotated[list[Output], Field(max_length=100)] | None = None
    """The outputs to return, in place of the route's default. What is not asked for is not computed."""
    outliers: OutlierRule | None = None
    """Skip or flag values that are far from their prediction, and list them in the response."""
    totals: Annotated[list[Span], Field(max_length=1000)] | None = None
    """[first, last] forecast steps, counted from 1: an estimate of each sum, from the joint distribution."""


class ModelRequest(OutputRequest):
    """A series and a model. Free slots are estimated first."""

    series: SeriesField
    """An array of values, or an object with `values` and, if wanted, `time` and `inputs`. `null` is a missing value."""
    model: ModelSpec | None = None
    """The model spec. Default: {"type": "auto"}."""
    burn: Count = 0
    """Leading rows to leave out of the likelihood. They are still filtered."""
    fit: FitLimits | None = None
    """Limits on the search."""


class FilterRequest(ModelRequest):
    """By default: one-step predictions, filtered states with their covariance, and residuals."""

    model_config = ConfigDict(json_schema_extra={"examples": examples.FILTER})


class SmoothRequest(ModelRequest):
    """By default: the signal, states, components and state covariance given all rows."""

    model_config = ConfigDict(json_schema_extra={"examples": examples.SMOOTH})


class FitRequest(ModelRequest):
    """By default: residual diagnostics, and a checkpoint for /v1/update."""

    model_config = ConfigDict(json_schema_extra={"examples": examples.FIT})


class ForecastRequest(ModelRequest):
    """By default: the series' forecast, with intervals."""

    model_config = ConfigDict(json_schema_extra={"examples": examples.FORECAST})

    horizon: PositiveCount
    """Steps to forecast."""


class UpdateRequest(OutputRequest):
    """By default: the new rows' predictions, filtered states and residuals, and the next checkpoint."""

    model_config = ConfigDict(json_schema_extra={"examples": examples.UPDATE})

    checkpoint: Checkpoint
    """From /v1/fit or an earlier update."""
    series: SeriesField | None = None
    """The rows since the checkpoint. Without it, the request only forecasts."""
