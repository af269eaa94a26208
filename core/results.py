"""What fits, runs, forecasts and simulations return. Time is the first axis; NaN is a value that does not exist."""

from dataclasses import dataclass, field
from typing import Any

from core.arrays import Array, Mask
from core.changes.spec import Change
from core.distributions import Distribution
from core.errors import Notice

# What a model carries from row to row. Its type is the model's own, and others only hand it back.
ModelState = Any
# The same as plain JSON values, for a checkpoint.
SavedState = dict[str, Any]

NOWCAST_ROWS = 100  # a series that stopped long ago must not fill a response


@dataclass(frozen=True)
class Section:
    """Estimates for a stretch of rows. A part that was not asked for is None.

    `extras` are a family's own (rows,) arrays, or dicts of them, which join the section under their keys.
    Only a forecast has `warnings`.
    """

    series: dict[str, Distribution] | None = None
    states: dict[str, Distribution] | None = None
    components: dict[str, Distribution] | None = None
    state_covariance: Array | None = None
    series_covariance: Array | None = None
    extras: dict[str, Array | dict[str, Array]] = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class Outlier:
    """`row` counts from the first row of the data given to the run; `series` is a column of them."""

    row: int
    series: int
    score: float
    skipped: bool


@dataclass(frozen=True)
class Run:
    """One pass of a filled model over data.

    state           what the model needs to go on after the last row
    log_likelihood  None when it is unbounded or the model has none
    counted         (rows, series): values in the likelihood that did not resolve a diffuse direction
    diffuse         how many more values in the likelihood did resolve one
    errors          (rows, series) one-step errors, and `standardized` the same over their standard deviations
    sections        "predicted", "filtered" and "smoothed", as asked for; and "nowcast", of the last rows alone
    gain            (rows, states, series), when asked for
    log_jacobian    what a transform has added to the log-likelihood
    changes         those that were allowed for in these rows
    """

    state: ModelState
    log_likelihood: float | None
    counted: Mask
    diffuse: int
    errors: Array
    standardized: Array
    sections: dict[str, Section] = field(default_factory=dict)
    gain: Array | None = None
    outliers: tuple[Outlier, ...] = ()
    warnings: tuple[Notice, ...] = ()
    log_jacobian: float = 0.0
    changes: tuple[Change, ...] = ()


@dataclass(frozen=True)
class Paths:
    """Simulated paths: `series` is (paths, rows, series), `states` (paths, rows, states), a component (paths, rows)."""

    series: Array
    states: Array | None = None
    components: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Parameter:
    value: float
    standard_error: float | None = None
    fixed: bool = True
    at_bound: bool = False
