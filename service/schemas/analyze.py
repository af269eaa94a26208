"""The request and response of /v1/analyze."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from service.schemas.base import Schema
from service.schemas.diagnostics import LjungBox
from service.schemas.notices import ResponseWarning
from service.schemas.series import Frequency, SeriesField

Part = Literal["acf", "pacf", "ljung_box", "kpss", "adf", "periodogram", "ar", "periods"]

_QUARTERLY = [30, 21, 25, 42, 33, 23, 28, 45, 35, 27, 30, 49, 38, None, 34, 51, 41, 31, 36, 55, 44, 35, 39, 57]


class AnalyzeRequest(Schema):
    """A series to describe, with no model."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"series": list(_QUARTERLY), "max_lag": 8}]})

    series: SeriesField
    """An array of values, or an object with `values` and a time axis. Each series is described on its own."""
    max_lag: Annotated[int, Field(ge=1, le=20_000)] | None = None
    """The last lag of `acf`, `pacf` and `ljung_box`. Default 10 log10(n). It is cut to one less than the rows."""
    max_ar_order: Annotated[int, Field(ge=1, le=1000)] | None = None
    """The highest order in `ar`. Default 10 log10(n). It is cut to half the values."""
    include: list[Part] | None = None
    """Which parts to compute. Default: all."""


class Power(Schema):
    """A spectrum. White noise has its variance as its power."""

    frequency: list[float]
    """In cycles per step, up to 0.5."""
    power: list[float | None]
    """The spectral density at each frequency."""


class UnitRootTest(Schema):
    """A test of whether a series wanders or returns to its mean."""

    statistic: float
    """The test statistic."""
    p_value: float
    """From the statistic's large-sample distribution."""
    lags: int
    """The number of lags that allow for autocorrelation."""


class Autoregression(Schema):
    """Autoregressions fitted by Burg's method."""

    order: int
    """The order with the lowest AIC."""
    aic: list[float]
    """The AIC of each order from 0."""
    bic: list[float]
    """The BIC of each order from 0."""
    coefficients: list[float]
    """The chosen order's coefficients, from lag 1."""
    variance: float | None
    """The chosen order's innovation variance."""
    spectrum: Power
    """The chosen order's spectrum."""


class Analysis(Schema):
    """What one series looks like. A part that the data leave undefined is null."""

    observations: int
    """How many values are present."""
    missing: int
    """How many rows have none."""
    band: float | None
    """1.96 / sqrt(observations): about 95% of white noise's autocorrelations lie within plus or minus this."""
    acf: list[float | None] | None = None
    """Autocorrelations from lag 0."""
    pacf: list[float | None] | None = None
    """Partial autocorrelations from lag 0."""
    ljung_box: list[LjungBox] | None = None
    """Tests of independence, one for each lag from 1."""
    kpss: UnitRootTest | None = None
    """A small p-value says that the series is not stationary about a constant mean."""
    adf: UnitRootTest | None = None
    """The augmented Dickey-Fuller test. A small p-value says that the series has no unit root."""
    periodogram: Power | None = None
    """Of the series less a straight line."""
    ar: Autoregression | None = None
    """The table of autoregressive orders, and the best one's spectrum."""
    periods: list[float] | None = None
    """The seasons found, in steps, strongest first and without their harmonics."""


class AnalyzeResponse(Schema):
    """Each series' description."""

    series: dict[str, Analysis]
    """By the series' name."""
    frequency: Frequency | None
    """The step between rows, given or inferred."""
    warnings: list[ResponseWarning]
    """Repairs made to the time axis, and what to mind in reading the results."""
