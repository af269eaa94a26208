"""The vector ARIMA spec."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from service.schemas.base import Name, Number, Schema
from service.schemas.models.slots import Slot

Vector = Annotated[list[Slot], Field(max_length=1000)]
_Matrix = Annotated[list[Vector], Field(max_length=1000)]
Lags = Annotated[list[_Matrix | None], Field(max_length=1000)]
Covariance = Annotated[list[Annotated[list[Number], Field(max_length=1000)]], Field(max_length=1000)]


class VarimaSpec(Schema):
    """Vector ARIMA for several series that move together, by exact maximum likelihood."""

    multivariate: ClassVar[bool] = True  # With no `series`, it takes all that are sent, together.

    type: Literal["varima"]
    """Vector ARIMA."""
    series: Annotated[list[Name], Field(min_length=1, max_length=1000)] | None = None
    """The series, in the order of the matrices' rows and columns. If no slot is given it may be left out, for all."""
    order: Annotated[list[Annotated[int, Field(ge=0, le=1000)]], Field(min_length=3, max_length=3)]
    """[p, d, q]: AR lags, differences of every series, and MA lags."""
    ar: Lags | None = None
    """p matrices; ar[k][i][j] is the effect on series i of series j, k + 1 rows earlier. They are kept stationary."""
    ma: Lags | None = None
    """q matrices, laid out as `ar`, on the earlier innovations."""
    constant: bool | None = None
    """Adds `mean` with no difference (default true) or `drift` with one (default false)."""
    mean: Vector | None = None
    """Each series' mean."""
    drift: Vector | None = None
    """Each series' mean change from one row to the next."""
    covariance: Covariance | None = None
    """The innovations' covariance matrix. Omitted, all of it is estimated."""
