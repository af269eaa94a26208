"""What a caller can ask of a fit and of a run."""

import math
import time
from dataclasses import dataclass, field

from core.errors import LimitError, Path


@dataclass(frozen=True)
class Limits:
    """Sizes that a model may not pass. `output_states` is the most for which the outputs asked for fit a response."""

    states: int = 512
    free_parameters: int = 500
    expression_length: int = 500
    output_states: float = math.inf

    def check_states(self, count: int, path: Path = ("model",)) -> None:
        """Call this before building anything whose size grows with the number of states."""
        if count > self.states:
            raise LimitError(
                f"The model needs {count:,} states and the limit is {self.states:,}. "
                "For a long season, use a few harmonics in place of one state a step.",
                path,
            )
        if count > self.output_states:
            raise LimitError(
                f"With {count:,} states, the outputs asked for would pass the limit on numbers in a response. "
                "Include fewer parts or levels, or send fewer rows.",
                ("include",),
            )

    def check_free_parameters(self, count: int, path: Path = ("model",)) -> None:
        if count > self.free_parameters:
            raise LimitError(
                f"The model has {count:,} free parameters or more and the limit is {self.free_parameters:,}. "
                "Fix or share some of them.",
                path,
            )


@dataclass(frozen=True)
class Outliers:
    """A gate on one-step scores. After `max_run` skips in a row the next outlier is followed; None never follows."""

    threshold: float = 6.0
    skip: bool = True
    max_run: int | None = 3


@dataclass(frozen=True)
class FitOptions:
    """`max_seconds` counts from `started`, so the fits inside a search share one budget.

    `include` may hold "candidates" and "spectrum". Searches turn `standard_errors` off for speed.
    `horizon` is how far the model will be asked to forecast, so that `auto` can check its members that far.
    """

    burn: int = 0
    max_seconds: float = math.inf
    max_iterations: int = 500
    standard_errors: bool = True
    outliers: Outliers | None = None
    include: frozenset[str] = frozenset()
    limits: Limits = Limits()
    started: float = field(default_factory=time.monotonic)
    horizon: int = 0

    def out_of_time(self) -> bool:
        return time.monotonic() - self.started > self.max_seconds


@dataclass(frozen=True)
class RunOptions:
    """`include` holds names such as "smoothed.states", "residuals" and "gain". Nothing else is computed."""

    include: frozenset[str] = frozenset()
    burn: int = 0
    outliers: Outliers | None = None

    def parts(self, section: str) -> frozenset[str]:
        """The parts asked of one section: {"series", "states"} for "smoothed", say."""
        return frozenset(name.partition(".")[2] for name in self.include if name.startswith(section + "."))
