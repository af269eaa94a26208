"""The request and the response of /v1/backtest."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from service.schemas.base import Name, Schema
from service.schemas.models import ModelSpec
from service.schemas.notices import ResponseWarning
from service.schemas.options import FitLimits, Levels, OutlierRule, PositiveCount
from service.schemas.problem import Problem
from service.schemas.series import SeriesField

_EXAMPLES: list[Any] = [
    {
        "series": {
            "values": [52, 61, 75, 58, 55, 66, 79, 60, 60, 69, 85, 66, 63, 74, 88, 68, 68, 77, 95, 73, 71, 83, 99, 77],
            "start": "2019-Q1",
        },
        "models": {
            "naive": {"type": "arima", "order": [0, 1, 0]},
            "seasonal naive": {"type": "arima", "order": [0, 0, 0], "seasonal_order": [0, 1, 0], "period": 4},
            "trend and season": {"type": "regression", "seasonal": 4},
        },
        "horizon": 2,
        "origins": 4,
    }
]


class BacktestRequest(Schema):
    """Models to compare by their forecasts of the series' own last rows: cross-validation on rolling origins."""

    model_config = ConfigDict(json_schema_extra={"examples": _EXAMPLES})

    series: SeriesField
    """An array of values, or an object with `values` and, if wanted, `time` and `inputs`."""
    models: Annotated[dict[Name, ModelSpec], Field(min_length=1)] | None = None
    """Model specs by name. Default: {"auto": {"type": "auto"}}."""
    horizon: PositiveCount
    """Steps to forecast from each origin."""
    origins: PositiveCount | None = None
    """How many. The last is `horizon` rows before the end. Default: 5, or as many as leave half the rows to fit on."""
    step: PositiveCount | None = None
    """Rows between origins. Default: `horizon`."""
    refit: bool = True
    """Estimate at every origin. If false, at the first alone; that model then filters the later rows."""
    levels: Levels = Field(default=[80.0, 95.0])
    """Interval levels in percent."""
    period: PositiveCount | None = None
    """The lag of the naive forecast that scales `mase` and `msis`. Default: the frequency's shortest season, or 1."""
    outliers: OutlierRule | None = None
    """Skip outliers in the rows before each origin. The rows after it are all scored."""
    fit: FitLimits | None = None
    """Limits on each fit. By default, the fits share the time equally."""
    include: Annotated[list[Literal["forecasts"]], Field(max_length=10)] | None = None
    """`forecasts` adds every forecast that was scored."""


class Scores(Schema):
    """Averages over the values that were forecast and observed. The forecast is the median, where there is one."""

    count: int | None = None
    """How many values were scored."""
    mae: float | None = None
    """Mean absolute error."""
    rmse: float | None = None
    """Root mean squared error."""
    bias: float | None = None
    """Mean of forecast less value."""
    mape: float | None = None
    """Mean absolute error in percent of the value. Null if a value is 0."""
    smape: float | None = None
    """Mean of 200 |error| / (|value| + |forecast|)."""
    mase: float | None = None
    """Mean absolute error over that of the naive forecast in the rows before the origin."""
    coverage: dict[str, float | None] | None = None
    """By level, the share of values inside the interval, from 0 to 1."""
    interval_score: dict[str, float | None] | None = None
    """By level, the mean width plus 2 / alpha times any miss. Lower is better."""
    msis: dict[str, float | None] | None = None
    """By level, the interval score scaled as in `mase`."""


Steps = list[float | None]


class HorizonScores(Schema):
    """The scores of each forecast step, from step 1."""

    count: list[int]
    """How many values were scored."""
    mae: Steps
    """Mean absolute error."""
    rmse: Steps
    """Root mean squared error."""
    bias: Steps
    """Mean of forecast less value."""
    mape: Steps
    """Mean absolute percentage error."""
    smape: Steps
    """Symmetric mean absolute percentage error."""
    mase: Steps
    """Mean absolute scaled error."""
    coverage: dict[str, Steps]
    """By level, the share of values inside the interval."""
    interval_score: dict[str, Steps]
    """By level, the mean interval score."""
    msis: dict[str, Steps]
    """By level, the mean scaled interval score."""


class Criteria(Schema):
    """Of the last fit. They compare only models with the same differencing and diffuse states."""

    log_likelihood: float | None
    """The log-likelihood of the rows it was fitted to."""
    aic: float | None
    """Akaike's criterion."""
    aicc: float | None
    """AIC corrected for few rows."""
    bic: float | None
    """Schwarz's criterion."""
    hqic: float | None
    """Hannan and Quinn's criterion."""


class ScoredInterval(Schema):
    """Each end is [origin][step]."""

    lower: list[Steps]
    """The lower end."""
    upper: list[Steps]
    """The upper end."""


class ScoredForecasts(Schema):
    """One series' forecasts, as [origin][step]."""

    actual: list[Steps]
    """The values that were observed."""
    point: list[Steps]
    """The median where there is one, else the mean."""
    intervals: dict[str, ScoredInterval]
    """By level."""


class BacktestResult(Scores):
    """A model's scores or, if it failed at any origin, only `error`."""

    by_horizon: HorizonScores | None = None
    """The scores of each step."""
    by_series: dict[str, Scores] | None = None
    """The scores of each series, when there are several."""
    criteria: Criteria | None = None
    """Information criteria of the last fit."""
    model: ModelSpec | None = None
    """The last fit's spec, filled in."""
    forecasts: dict[str, ScoredForecasts] | None = None
    """By series, when included."""
    warnings: list[ResponseWarning] | None = None
    """The fits' warnings, one of each kind."""
    error: Problem | None = None
    """Why the model failed."""


class Origin(Schema):
    """A point from which forecasts were made."""

    rows: int
    """How many rows they had seen."""
    time: str | int | float
    """The time of the last of those rows."""


class BacktestResponse(Schema):
    """How each model did."""

    results: dict[str, BacktestResult]
    """By the models' names."""
    best: str | None
    """The model with the lowest `mae`. Null if all failed."""
    origins: list[Origin]
    """The origins, earliest first."""
    period: int
    """The lag that scales `mase` and `msis`."""
    frequency: str | int | float | None
    """The series' step, given or inferred."""
    warnings: list[ResponseWarning]
    """Repairs to the series."""
