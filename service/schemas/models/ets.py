"""The spec of exponential smoothing."""

from typing import Literal

from pydantic import Field

from service.schemas.models.slots import Slot, UnivariateSpec


class EtsSpec(UnivariateSpec):
    """Exponential smoothing (Holt-Winters) with an error, a trend and a season. Omitted forms are chosen by AICc."""

    type: Literal["ets"]
    """The model family."""
    error: Literal["additive", "multiplicative"] | None = None
    """Whether errors have a constant size, or one that goes with the forecast."""
    trend: Literal["none", "additive", "damped"] | None = None
    """Whether the level has a slope, and whether the slope dies away."""
    seasonal: Literal["none", "additive", "multiplicative"] | None = None
    """Whether a season is added to the trend or multiplies it."""
    period: int | None = Field(None, ge=1, le=1_000_000)
    """Rows in a season. Default: the shortest season of the series' frequency."""
    alpha: Slot = None
    """The share of an error that the level takes. Searched from 0.0001 to 0.9999."""
    beta: Slot = None
    """The share of an error that the slope takes. Searched up to alpha."""
    gamma: Slot = None
    """The share of an error that the season takes. Searched up to 1 - alpha."""
    phi: Slot = None
    """What a damped slope is multiplied by at each row. Searched from 0.8 to 0.98."""
    variance: Slot = None
    """The variance of the error; of the relative error when that is multiplicative."""
    initial_level: Slot = None
    """The level one row before the first value."""
    initial_slope: Slot = None
    """The slope one row before the first value."""
    initial_seasonal: list[Slot] | None = None
    """One state for each row of the season. The first is that of the series' first row."""
