"""What every stage of `auto` works from: the series, what it is like, and the rows to fit to."""

import math
from dataclasses import dataclass, replace

import numpy as np

from core.data import Data
from core.models.auto.traits import FEWEST_FOR_HOLDOUT, Traits
from core.options import FitOptions

# Members are fitted to the last values of a long series: this many, or some cycles of its longest season. These
# bound the work, and leave enough values that more would hardly move an estimate.
_WINDOW, _WINDOW_CYCLES, _LONGEST_WINDOW = 3000, 10, 70_000
_WINDOW_WEEKS = 105  # for the direct member, whose work hardly grows with the rows


@dataclass(frozen=True)
class Task:
    """`window` has the rows that members are fitted to, with `options`. It is `shortened` if it lacks early values."""

    data: Data
    traits: Traits
    window: Data
    shortened: bool
    options: FitOptions


def set_task(data: Data, traits: Traits, options: FitOptions) -> Task:
    size = max(_WINDOW, round(_WINDOW_CYCLES * max(traits.periods, default=1)))
    size = min(max(size, _WINDOW_WEEKS * max(traits.cycles, default=0) * (not traits.periods)), _LONGEST_WINDOW)
    rows = np.flatnonzero(~np.isnan(data.values[:, 0]))
    # Missing rows cost as much as values, so a sparse series gives up some of its values.
    first = int(max(rows[-size:][0], min(rows[-1] - _LONGEST_WINDOW, rows[-FEWEST_FOR_HOLDOUT:][0])))
    # The ensemble shows none of its members' states, so their number does not bear on the response's size.
    limits = replace(options.limits, output_states=math.inf)
    options = replace(options, burn=max(options.burn - first, 0), outliers=None, include=frozenset(), limits=limits)
    return Task(data, traits, data.rows(first, int(rows[-1]) + 1), bool(first > rows[0]), options)
