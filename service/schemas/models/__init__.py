"""Model specs, told apart by `type`."""

from typing import Annotated

from pydantic import Field

from service.schemas.models.dynamic_factor import DynamicFactorSpec
from service.schemas.models.ensemble import AutoSpec, EnsembleSpec
from service.schemas.models.families import SingleModelSpec
from service.schemas.models.varima import VarimaSpec

ModelSpec = Annotated[
    SingleModelSpec | VarimaSpec | DynamicFactorSpec | EnsembleSpec | AutoSpec, Field(discriminator="type")
]
