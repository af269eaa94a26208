"""The fields of a `state_space` spec. An entry is a number or an expression."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from core.checks import named_series
from core.laplace.spec import SignalSpec
from core.slots import Slot
from core.spec import Names

Entry = float | str
Entries = tuple[Entry, ...]
Rows = tuple[Entries, ...]
GivenCovariance = Entry | tuple[Entry | Entries, ...]


@dataclass(frozen=True)
class FreeCovariance:
    free: Literal["diagonal", "full"] = "diagonal"


# The observation noise of a spec that names none: free, unless the values are counts, which have none.
UNSTATED = FreeCovariance()


@dataclass(frozen=True)
class Initial:
    mean: Entry | Entries | None = None
    covariance: GivenCovariance | FreeCovariance | None = None
    diffuse: Names = ()
    stationary: Names = ()


@dataclass(frozen=True, kw_only=True)
class StateSpaceSpec(SignalSpec):
    series: Names | None = None
    states: Names | None = None
    inputs: Names | None = None
    transition: Rows
    observation: Rows | None = None
    control: Rows | None = None
    feedthrough: Rows | None = None
    state_intercept: Entry | Entries | None = None
    observation_intercept: Entry | Entries | None = None
    noise_loading: Rows | None = None
    process_covariance: GivenCovariance | FreeCovariance = FreeCovariance()
    observation_covariance: GivenCovariance | FreeCovariance = UNSTATED
    initial: Literal["auto", "diffuse", "stationary"] | Initial = "auto"
    parameters: Mapping[str, Slot] | None = None

    def input_names(self) -> Names:
        return (*(self.inputs or ()), *super().input_names())

    def series_names(self) -> Names:
        return named_series(self.series, len(self.observation or ()))
