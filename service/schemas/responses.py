"""The reply of filter, smooth, fit, forecast and update. It is built as plain values, which these types describe."""

from typing import Any

from service.schemas.base import Schema
from service.schemas.checkpoint import Checkpoint
from service.schemas.diagnostics import Diagnostics
from service.schemas.models import ModelSpec
from service.schemas.models.changes import TimedChange
from service.schemas.models.dhr import Spectrum
from service.schemas.models.effects import Effect
from service.schemas.notices import ResponseWarning

Values = list[float | None]
Time = str | int | float


class Interval(Schema):
    """A central interval, row by row."""

    lower: Values
    """The lower ends."""
    upper: Values
    """The upper ends."""


class Estimate(Schema):
    """One quantity, row by row. A value is null while its variance is infinite, and where it does not exist."""

    mean: Values
    """The expected values."""
    median: Values | None = None
    """Present where it can differ from the mean, as under a transform."""
    sd: Values
    """Standard deviations, also where the intervals use Student's t."""
    intervals: dict[str, Interval]
    """By level, as in "95"."""


class Section(Schema):
    """Estimates for a stretch of rows. A part is present when it was asked for."""

    time: list[Time]
    """Each row's time, in the style it was sent in."""
    series: dict[str, Estimate] | None = None
    """With the observation noise in `predicted` and `forecast`; without it in `filtered` and `smoothed`."""
    states: dict[str, Estimate] | None = None
    """By state name."""
    components: dict[str, Estimate] | None = None
    """By component name. They add up to the series without its noise."""
    state_covariance: list[list[Values]] | None = None
    """[row][state][state]."""
    series_covariance: list[list[Values]] | None = None
    """[row][series][series]."""
    local_variance: Values | None = None
    """`local_trend`: the noise variance, estimated at each row."""
    amplitudes: dict[str, Values] | None = None
    """`dhr`: each periodic component's amplitude."""


class ParameterEstimate(Schema):
    """One slot's value."""

    value: float | None
    """The estimate, or the number given."""
    standard_error: float | None
    """From the observed information. Null when fixed, on a bound, or not determined by the data."""
    fixed: bool
    """Whether the request gave it."""
    at_bound: bool
    """Whether the estimate lies on a bound, as a variance of zero does."""


class FitSummary(Schema):
    """Criteria use k = `free_parameters` and n = `observations` - `diffuse`, and are null where undefined."""

    converged: bool
    """Whether the search reached an optimum."""
    iterations: int
    """Steps taken, restarts included."""
    observations: int
    """Values in the likelihood."""
    diffuse: int
    """Those among them that resolved a diffuse state."""
    free_parameters: int
    """Parameters estimated."""
    aic: float | None
    """-2 log L + 2 k."""
    aicc: float | None
    """-2 log L + 2 k n / (n - k - 1)."""
    bic: float | None
    """-2 log L + k log n."""
    hqic: float | None
    """-2 log L + 2 k log log n."""
    sse: float | None
    """The sum of squared one-step errors of those n values."""


class Observed(Schema):
    """The rows that the model saw: sorted, resampled, and with gaps filled."""

    time: list[Time]
    """A time a row."""
    values: dict[str, Values]
    """By series."""


class Residuals(Schema):
    """One-step errors. Null at a missing row and in the diffuse start."""

    raw: Values
    """The value less its prediction."""
    standardized: Values
    """The same over the prediction's standard deviation."""


class OutlierFound(Schema):
    """A value past the threshold."""

    index: int
    """Its row, counted from the first row of the whole series, with gaps filled."""
    time: Time
    """That row's time."""
    series: str
    """Its series."""
    value: float
    """The value as sent."""
    score: float | None
    """Its one-step error over the standard deviation. Null in the diffuse start, and where no error was possible."""
    skipped: bool
    """Whether it was treated as missing."""


class TotalInterval(Schema):
    """A central interval for a sum."""

    lower: float | None
    """The lower end."""
    upper: float | None
    """The upper end."""


class TotalEstimate(Schema):
    """A sum of future values."""

    mean: float | None
    """Its expected value."""
    median: float | None = None
    """Present where it can differ from the mean."""
    sd: float | None
    """Its standard deviation."""
    intervals: dict[str, TotalInterval]
    """By level."""


class Total(Schema):
    """The sums over some forecast steps."""

    first: int
    """The first step, counted from 1."""
    last: int
    """The last step."""
    series: dict[str, TotalEstimate]
    """By series."""


class ModelResponse(Schema):
    """The model, its fit and the warnings always come. The rest comes when it is included."""

    model: ModelSpec
    """The spec, filled in. Sent back, it gives the same likelihood and forecast with no search."""
    parameters: dict[str, ParameterEstimate]
    """By key, as in `trend.level_variance` or `ar.1`."""
    log_likelihood: float | None
    """The exact one, on the data's own scale. Null when it is unbounded or the model has none."""
    fit: FitSummary
    """How the search went, and the information criteria."""
    series_names: list[str]
    """The order of series in covariances and gains."""
    state_names: list[str]
    """The order of states in covariances and gains."""
    frequency: Time | None
    """The time step. Null with no time axis, and with irregular spacing."""
    predicted: Section | None = None
    """Given the rows before."""
    filtered: Section | None = None
    """Given the rows so far."""
    smoothed: Section | None = None
    """Given all rows."""
    nowcast: Section | None = None
    """Of `dynamic_factor`: the values that series lack at a ragged end, with their noise. Null where none is due."""
    forecast: Section | None = None
    """After the last row."""
    observed: Observed | None = None
    """The data, on their time axis."""
    residuals: dict[str, Residuals] | None = None
    """By series."""
    gain: list[list[Values]] | None = None
    """[row][state][series]: P Z' F^-1, from the predicted to the filtered state."""
    diagnostics: dict[str, Diagnostics] | None = None
    """By series: tests on the standardized residuals after `burn`."""
    outliers: list[OutlierFound] | None = None
    """Present when the request has `outliers`."""
    changes: list[TimedChange] | None = None
    """What the model allowed for in these rows: spikes, shifts, episodes, launches and stops."""
    totals: list[Total] | None = None
    """Present when the request has `totals`."""
    spectrum: Spectrum | None = None
    """`dhr`: the data's spectrum and the model's."""
    candidates: list[dict[str, Any]] | None = None
    """What a search over orders or forms tried, with scores. Empty when there was no such search."""
    effects: list[Effect] | None = None
    """What each holiday, event and input does. Empty for a model with no `effects` stage."""
    checkpoint: Checkpoint | None = None
    """For /v1/update."""
    warnings: list[ResponseWarning]
    """Repairs to the data, and cautions about the result."""
