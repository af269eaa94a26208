"""The `state_space` spec."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

from service.schemas.base import Name, Number, Schema
from service.schemas.models.distribution import ObservationDistribution
from service.schemas.models.slots import Slot, UnivariateSpec


def _form(value: object) -> str:
    if isinstance(value, list):
        return "[matrix]" if value and isinstance(value[0], list) else "[vector]"
    return "{object}" if isinstance(value, dict | Schema) else "(entry)"


def _entry_form(value: object) -> str | None:
    return "(text)" if isinstance(value, str) else "(number)" if isinstance(value, int | float) else None


Entry = Annotated[
    Annotated[Number, Tag("(number)")] | Annotated[str, Tag("(text)")],
    Discriminator(
        _entry_form,
        custom_error_type="number_or_expression",
        custom_error_message="An entry is a number or an expression. To estimate one, name it in `parameters`",
    ),
]
Matrix = Annotated[list[Annotated[list[Entry], Field(min_length=1)]], Field(min_length=1)]
Names = Annotated[list[Name], Field(max_length=10_000)]
Vector = Annotated[
    Annotated[Entry, Tag("(entry)")] | Annotated[list[Entry], Tag("[vector]")],
    Discriminator(lambda value: "[vector]" if isinstance(value, list) else "(entry)"),
]


class FreeCovariance(Schema):
    """A covariance to estimate."""

    free: Literal["diagonal", "full"] = "diagonal"
    """Whether to estimate the variances alone, or every entry."""


Covariance = Annotated[
    Annotated[Entry, Tag("(entry)")]
    | Annotated[list[Entry], Tag("[vector]")]
    | Annotated[Matrix, Tag("[matrix]")]
    | Annotated[FreeCovariance, Tag("{object}")],
    Discriminator(_form),
]


class Initial(Schema):
    """The state at the first row, before that row is seen.

    States in neither list have `mean` and `covariance`; with both of those absent, they start as under "auto".
    """

    mean: Vector | None = None
    """An entry for each state. Default 0. A diffuse state's is used only to start simulations."""
    covariance: Covariance | None = None
    """Over all states. Default 0. The rows of diffuse and stationary states are not used."""
    diffuse: Names | None = None
    """States about which nothing is known."""
    stationary: Names | None = None
    """States that start from their stationary distribution."""


class StateSpaceSpec(UnivariateSpec):
    """x[t+1] = transition x[t] + control u[t] + state_intercept + noise_loading w[t];
    y[t] = observation x[t] + feedthrough u[t] + observation_intercept + v[t].

    An entry is a number, or an expression over `parameters`, inputs, `t`, `dt` and `pi`, with + - * / ^ and
    sqrt, exp, log, sin, cos, tanh, abs. A covariance is a scalar, a diagonal, a matrix or {"free": ...}.
    """

    type: Literal["state_space"]
    """The model family."""
    series: Annotated[Names, Field(min_length=1)] | None = None
    """The series, in the order of the rows of `observation`. Required with more than one."""
    states: Names | None = None
    """The states' names. Default x1, x2, ..."""
    inputs: Names | None = None
    """The inputs that make up u, in the order of the columns of `control` and `feedthrough`."""
    transition: Matrix
    """States by states."""
    observation: Matrix
    """Series by states."""
    control: Matrix | None = None
    """States by inputs. Row t's inputs move the state at row t + 1."""
    feedthrough: Matrix | None = None
    """Series by inputs."""
    state_intercept: Vector | None = None
    """An entry for each state."""
    observation_intercept: Vector | None = None
    """An entry for each series."""
    noise_loading: Matrix | None = None
    """States by noises. Default: the identity."""
    process_covariance: Covariance | None = None
    """The covariance of w. Default: a free diagonal."""
    observation_covariance: Covariance | None = None
    """The covariance of v. Default: a free diagonal, or none for counts."""
    initial: Annotated[
        Annotated[Literal["auto", "diffuse", "stationary"], Tag("(text)")] | Annotated[Initial, Tag("{object}")],
        Discriminator(lambda value: "{object}" if isinstance(value, dict | Schema) else "(text)"),
    ] = "auto"
    """The start. "auto" starts states whose equations are fixed, constant and stable as stationary, and the rest
    as diffuse."""
    parameters: Annotated[dict[Name, Slot], Field(max_length=10_000)] | None = None
    """The names that expressions use, each with its slot."""
    distribution: ObservationDistribution | None = None
    """For counts, proportions or heavy tails: a name, or an object. The observation equation then gives its signal."""
