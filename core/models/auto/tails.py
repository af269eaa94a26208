"""A long series of days or less that goes below zero cannot have logs, and may need both its tails drawn in."""

import numpy as np

from core.changes.finding import ROWS_SEARCHED, Patience, find
from core.changes.restating import restated
from core.data import Data
from core.effects.days import YEAR
from core.effects.estimation import asinh_for
from core.effects.family import asked
from core.models.auto.changes import moved
from core.models.auto.effects import day_and_week, with_inputs
from core.models.auto.traits import AutoSpec
from core.spec import PowerOrBounds

# The level that a series has reached is the median of this share of the last year's rows, and of a week at least.
_LATEST_SHARE = 1 / 12


def transform_for(spec: AutoSpec, data: Data, burn: int) -> PowerOrBounds | None:
    """An asinh, if the last year has long tails without its spikes and shifts, and the user has left the scale open."""
    rows, options = data.rows(burn, len(data)), asked(True if spec.effects is None else spec.effects)
    own_terms = spec.transform or spec.periods is not None or spec.cumulative or spec.changes not in (None, True)
    if own_terms or not options or options.scale or not (rows.values < 0).any():
        return None
    if not (cycles := day_and_week(rows)) or (clock := rows.clock()) is None:
        return None
    options, _ = with_inputs(spec, options, rows)
    kept = max(min(round(YEAR / clock.step), ROWS_SEARCHED), round(28 / clock.step))
    year = rows.rows(max(len(rows) - kept, 0), len(rows))
    found = find(year.values[:, 0], tuple(map(float, cycles)), Patience.for_season(cycles[0])).changes
    transform = asinh_for(options, restated(moved(found, year.first_row), year))
    if transform is None:
        return None
    # Rows at a level that far from the centre would have their seasons and noise squashed, and their trend bent.
    largest = max((abs(each.size or 0.0) for each in found if each.kind == "shift"), default=0.0)
    values = year.values[~np.isnan(year.values)]
    reached = float(np.median(values[-max(round(_LATEST_SHARE * len(values)), cycles[-1]) :]))
    return transform if max(largest, abs(reached - (transform.centre or 0.0))) < (transform.asinh or 0.0) else None


def reasons(spec: AutoSpec) -> list[str]:
    if not isinstance(spec.transform, PowerOrBounds) or spec.transform.asinh is None:
        return []
    return [f"Values far from {spec.transform.centre or 0:.4g} are drawn in by an asinh transform, on either side."]
