"""The dynamic factor spec."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from service.schemas.base import Name, Number, Schema
from service.schemas.models.slots import Slot
from service.schemas.models.varima import Covariance, Lags, Vector


class DynamicFactorSpec(Schema):
    """Many series that share a few hidden factors: each is its mean, its loadings times the factors, and an error."""

    multivariate: ClassVar[bool] = True

    type: Literal["dynamic_factor"]
    """A dynamic factor model."""
    series: Annotated[list[Name], Field(min_length=1)] | None = None
    """The series to model. Omitted, all that are sent, sorted by name."""
    factors: Annotated[int, Field(ge=1, le=1000)] | None = None
    """How many factors: fewer than there are series. Default: 1."""
    order: Annotated[int, Field(ge=0, le=1000)] | None = None
    """The lags in the factors' vector autoregression. Default: 1."""
    errors: Literal["independent", "ar1"] | None = None
    """Whether each series' own error is new at each row (the default), or carries over as an AR(1)."""
    quarterly: list[Name] | None = None
    """Series seen only in each quarter's last month, as (1, 2, 3, 2, 1) times five months of a hidden monthly one."""
    constant: bool | None = None
    """Whether each series has a `mean`. Default: true."""
    mean: dict[Name, Slot] | Vector | None = None
    """By series, or as a list in the order of `series`. A quarterly series has that of its hidden monthly one."""
    ar: Lags | None = None
    """A matrix a lag; ar[k][i][j] is the effect on factor i of factor j, k + 1 rows earlier. Kept stationary."""
    covariance: Covariance | None = None
    """The covariance of the factors' innovations. Omitted, it is the identity, unless fixed slots determine it."""
    loadings: dict[Name, Vector | None] | None = None
    """By series: a list with the effect of each factor."""
    error_ar: dict[Name, Slot] | None = None
    """By series, with `ar1` errors: the error's coefficient on its last value, between -1 and 1."""
    error_variance: dict[Name, Slot] | None = None
    """By series: the variance of the error or, with `ar1`, of its innovations."""
    explained: dict[Name, Number] | None = None
    """In a reply: the share of each series' variance that the factors explain, from 0 to 1. Ignored in a request."""
