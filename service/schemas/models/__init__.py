"""Model specs, told apart by `type`."""

from typing import Annotated

from pydantic import Field

from service.schemas.models.arima import ArimaSpec
from service.schemas.models.dhr import DhrSpec
from service.schemas.models.ensemble import AutoSpec, EnsembleSpec
from service.schemas.models.ets import EtsSpec
from service.schemas.models.multiseasonal import MultiseasonalSpec
from service.schemas.models.regression import LocalTrendSpec, RegressionSpec
from service.schemas.models.state_space import StateSpaceSpec
from service.schemas.models.structural import StructuralSpec
from service.schemas.models.theta import ThetaSpec
from service.schemas.models.varima import VarimaSpec

ModelSpec = Annotated[
    StructuralSpec
    | StateSpaceSpec
    | ArimaSpec
    | VarimaSpec
    | RegressionSpec
    | LocalTrendSpec
    | DhrSpec
    | EtsSpec
    | ThetaSpec
    | MultiseasonalSpec
    | EnsembleSpec
    | AutoSpec,
    Field(discriminator="type"),
]
