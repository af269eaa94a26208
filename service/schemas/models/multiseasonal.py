"""The spec of smoothing with several or long seasons."""

from typing import Annotated, Literal

from pydantic import Field

from service.schemas.base import Number
from service.schemas.models.slots import Slot, UnivariateSpec


class MultiseasonalSpec(UnivariateSpec):
    """Additive smoothing with up to three seasons, such as a day and a week, and an autoregressive error."""

    type: Literal["multiseasonal"]
    """The model family."""
    periods: list[Annotated[int, Field(ge=2)]] = Field(min_length=1, max_length=3)
    """Rows in each season. They may add up to 30,000."""
    trend: Literal["none", "damped"] = "none"
    """Whether the level has a slope that dies away."""
    alpha: Slot = None
    """The share of an error that the level takes."""
    beta: Slot = None
    """The share of an error that the slope takes."""
    phi: Slot = None
    """What the slope is multiplied by at each row."""
    gamma: list[Slot] | None = Field(None, max_length=3)
    """For each period, the share of an error that its season takes."""
    rho: Slot = None
    """The share of an error that is expected again in the next row."""
    variance: Slot = None
    """The variance of the one-step error."""
    initial_level: Slot = None
    """The level one row before the first value."""
    initial_slope: Slot = None
    """The slope one row before the first value."""
    initial_seasonal: list[list[Number]] | None = Field(None, max_length=3)
    """For each period, one state a row, from the series' first row. Default: from a decomposition of the data."""
