"""The request and response of /v1/inspect."""

from typing import Annotated, Any

from pydantic import ConfigDict, Field

from service.schemas.analyze import Power
from service.schemas.base import Name, Schema
from service.schemas.models import ModelSpec
from service.schemas.models.state_space import StateSpaceSpec
from service.schemas.notices import ResponseWarning

_EXAMPLES: list[Any] = [
    {
        "model": {
            "type": "structural",
            "components": [{"type": "trend", "level_variance": 0.01}, {"type": "noise", "variance": 0.005}],
        }
    },
    {"model": {"type": "arima", "order": [2, 0, 0], "ar": [1.2, -0.7], "mean": 0, "variance": 1}, "max_lag": 12},
]


class InspectRequest(Schema):
    """A model to describe, with no data."""

    model_config = ConfigDict(json_schema_extra={"examples": _EXAMPLES})

    model: ModelSpec
    """A spec with no free slots, such as the `model` of a fit."""
    max_lag: Annotated[int, Field(ge=1, le=20_000)] = 48
    """The last lag of `acf` and `pacf`."""
    inputs: Annotated[list[Name], Field(max_length=1000)] | None = None
    """The names in the model's expressions that stand for inputs."""


class Eigenvalue(Schema):
    """An eigenvalue of the transition matrix."""

    real: float
    """Its real part."""
    imag: float
    """Its imaginary part."""
    modulus: float
    """The factor by which its mode shrinks or grows in a row."""
    period: float | None
    """Rows in one turn of its mode; null for one that does not oscillate."""


class SteadyState(Schema):
    """Where the filter settles on a long series with no gaps."""

    gain: list[list[float]]
    """[state][series]: P Z' F^-1, from the predicted state to the filtered."""
    predicted_covariance: list[list[float]]
    """P, the state's covariance before a row is seen."""
    filtered_covariance: list[list[float]]
    """The state's covariance after a row is seen."""
    innovation_covariance: list[list[float]]
    """F, the covariance of the one-step errors."""


class SeriesMoments(Schema):
    """What the model implies for one series, about its deterministic part."""

    variance: float | None
    """Null for a series that is not stationary, as are `acf` and `pacf`."""
    acf: list[float | None] | None
    """Autocorrelations from lag 0."""
    pacf: list[float | None] | None
    """Partial autocorrelations from lag 0."""
    spectrum: Power | None
    """For a series that is not stationary, the pseudo-spectrum, with null at its poles."""


class InspectResponse(Schema):
    """Null is a result that does not exist, as when a matrix it needs changes from row to row."""

    system: StateSpaceSpec | None
    """The equivalent `state_space` spec: it gives the same likelihood and forecast."""
    state_names: list[str]
    """The states of `system`, in the order of the matrices."""
    series_names: list[str]
    """The series, in the order of the matrices."""
    observability_rank: int | None
    """How many directions of the state the series reveal."""
    observable: bool | None
    """Whether that is all of them."""
    eigenvalues: list[Eigenvalue] | None
    """The transition's, by falling modulus."""
    stationary: bool | None
    """Whether they all lie inside the unit circle."""
    steady_state: SteadyState | None
    """Null if the covariance has no limit, or one that depends on its start."""
    series: dict[str, SeriesMoments]
    """By series name."""
    warnings: list[ResponseWarning]
    """Things to know about this result."""
