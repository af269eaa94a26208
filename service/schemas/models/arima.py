"""The ARIMA spec."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

from service.schemas.base import Name
from service.schemas.models.slots import Slot, UnivariateSpec

_Order = Annotated[list[Annotated[int, Field(ge=0, le=1000)] | None], Field(min_length=3, max_length=3)]
_Slots = Annotated[list[Slot], Field(max_length=1000)]


def _coefficients_form(value: object) -> str:
    return "listed" if isinstance(value, list) else "named"


_Coefficients = Annotated[
    Annotated[dict[Name, Slot], Field(max_length=1000), Tag("named")] | Annotated[_Slots, Tag("listed")],
    Discriminator(_coefficients_form),
]


class ArimaSpec(UnivariateSpec):
    """Seasonal ARIMA, or a regression with such errors (SARIMAX), by exact maximum likelihood. Signs are as in R."""

    type: Literal["arima"]
    """Seasonal ARIMA."""
    order: _Order | None = None
    """[p, d, q]: AR lags, differences and MA lags. Omitted, all orders are searched; a null searches that one."""
    seasonal_order: _Order | None = None
    """[P, D, Q], in steps of `period`. Omitted, it is searched if `order` is omitted too, and otherwise zero."""
    period: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    """Rows in a season; 1 for none. By default, the shortest season that the frequency suggests."""
    ar: _Slots | None = None
    """The p coefficients in y[t] = ar[0] y[t-1] + ...; they are kept stationary."""
    ma: _Slots | None = None
    """The q coefficients in y[t] = e[t] + ma[0] e[t-1] + ...; estimated ones are kept invertible."""
    seasonal_ar: _Slots | None = None
    """The P seasonal AR coefficients."""
    seasonal_ma: _Slots | None = None
    """The Q seasonal MA coefficients."""
    constant: bool | None = None
    """Adds `mean` with no difference (default true) or `drift` with one (default false). A search decides it."""
    mean: Slot = None
    """The series' mean, or the regression's intercept."""
    drift: Slot = None
    """The mean change from one row to the next."""
    inputs: Annotated[list[Name], Field(max_length=1000)] | None = None
    """Inputs (exogenous variables, or covariates) to regress on. The ARIMA model describes what they leave."""
    coefficients: _Coefficients | None = None
    """The inputs' coefficients, by name or in the order of `inputs`."""
    variance: Slot = None
    """The variance of the innovations e."""
