"""The spec of the theta model."""

from typing import Literal

from pydantic import Field

from service.schemas.base import Number
from service.schemas.models.slots import Slot, UnivariateSpec


class ThetaSpec(UnivariateSpec):
    """The dynamic optimised theta model: simple smoothing plus a share of the slope of a running straight line."""

    type: Literal["theta"]
    """The model family."""
    alpha: Slot = None
    """The share of an error that the level takes. Searched from 0.1 to 0.99."""
    theta: Slot = None
    """The forecast takes 1 - 1 / theta of the line's slope; 2 is the classical method. Searched from 1 to 1000."""
    period: int | None = Field(None, ge=1, le=1_000_000)
    """Rows in a season. Default: the shortest season of the series' frequency."""
    seasonal: Literal["none", "additive", "multiplicative"] | None = None
    """The kind of adjustment. Default: multiplicative for positive values, and none if a test finds no season."""
    seasonal_indices: list[Number] | None = None
    """One fixed index for each row of the season. The first is that of the series' first row."""
    variance: Slot = None
    """The variance of the one-step error of the adjusted series."""
    initial_level: Slot = None
    """The forecast of the first adjusted value."""
