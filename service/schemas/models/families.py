"""The families that model one series on their own. Each is a `ModelSpec`, and may be a member of an ensemble."""

from service.schemas.models.arima import ArimaSpec
from service.schemas.models.dhr import DhrSpec
from service.schemas.models.direct import DirectSpec
from service.schemas.models.ets import EtsSpec
from service.schemas.models.multiseasonal import MultiseasonalSpec
from service.schemas.models.regression import LocalTrendSpec, RegressionSpec
from service.schemas.models.sparse import CrostonSpec, TsbSpec
from service.schemas.models.state_space import StateSpaceSpec
from service.schemas.models.structural import StructuralSpec
from service.schemas.models.theta import ThetaSpec

SingleModelSpec = (
    StructuralSpec
    | StateSpaceSpec
    | ArimaSpec
    | RegressionSpec
    | LocalTrendSpec
    | DhrSpec
    | DirectSpec
    | EtsSpec
    | ThetaSpec
    | MultiseasonalSpec
    | CrostonSpec
    | TsbSpec
)
