"""Request fields that several routes share."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Discriminator, Field, Tag

from service.schemas.base import Number, Schema


def _in_percent(level: float) -> float:
    if 0 < level < 1:
        raise ValueError(f"Levels are in percent, and {level:g} looks like a fraction: write {level * 100:g}")
    if not 1 <= level < 100:
        raise ValueError(f"Found {level:g}, and a level is a percentage from 1 to below 100, such as 95")
    return level


def level_key(level: float) -> str:
    """The shortest spelling: "95", "97.5"."""
    return repr(float(level)).removesuffix(".0")


Level = Annotated[Number, AfterValidator(_in_percent), Field(json_schema_extra={"minimum": 1, "exclusiveMaximum": 100})]
Levels = Annotated[list[Level], Field(max_length=200)]
Count = Annotated[int, Field(ge=0, le=2**53)]
PositiveCount = Annotated[int, Field(ge=1, le=2**53)]

Output = Literal[
    "predicted.series",
    "predicted.states",
    "predicted.components",
    "predicted.state_covariance",
    "predicted.series_covariance",
    "filtered.series",
    "filtered.states",
    "filtered.components",
    "filtered.state_covariance",
    "filtered.series_covariance",
    "filtered.local_variance",
    "filtered.amplitudes",
    "smoothed.series",
    "smoothed.states",
    "smoothed.components",
    "smoothed.state_covariance",
    "smoothed.series_covariance",
    "smoothed.local_variance",
    "smoothed.amplitudes",
    "nowcast.series",
    "forecast.series",
    "forecast.states",
    "forecast.components",
    "forecast.state_covariance",
    "forecast.series_covariance",
    "observed",
    "residuals",
    "gain",
    "diagnostics",
    "spectrum",
    "candidates",
    "changes",
    "effects",
    "checkpoint",
]


def _run_form(value: Any) -> str:
    return "(text)" if isinstance(value, str) else "(count)"


class OutlierRule(Schema):
    """A gate on each value's one-step error over its standard deviation."""

    threshold: Annotated[Number, Field(gt=0, le=1e100)] = 6.0
    """A value whose score passes this, in size, is an outlier."""
    action: Literal["skip", "flag"] = "skip"
    """`skip` treats an outlier as missing, in the fit too. `flag` only reports it."""
    max_run: Annotated[
        Annotated[Count, Tag("(count)")] | Annotated[Literal["unlimited"], Tag("(text)")], Discriminator(_run_form)
    ] = 3
    """After this many skips in a row, the next outlier is taken for a real shift and followed."""


class FitLimits(Schema):
    """At either limit the best point so far returns, with `converged: false` and a warning."""

    max_seconds: Annotated[Number, Field(gt=0)] | None = None
    """Time for the search. The default, and the most, is 70% of the service's deadline."""
    max_iterations: PositiveCount = 500
    """Steps from each start."""
