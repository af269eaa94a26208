"""Finds a diffuse state whose scale the model leaves open.

If the parameters can mimic multiplying such a state by c, the fit is unchanged while the diffuse terms of the
likelihood gain log c: there is no maximum. That is a linear question about the entries' logarithmic derivatives.
"""

from collections.abc import Sequence

import numpy as np

from core import system as parts
from core.arrays import Array
from core.estimation.coordinates import Coordinate
from core.kalman.sweep import measure
from core.linear.layout import Layout
from core.linear.rows import Rows
from core.symbolic.graph import COORDINATE, is_free, leaves_under

# The powers of c_row and c_column by which each part's entries change when the states are rescaled.
_POWERS = {
    parts.TRANSITION: (1, -1),
    parts.STATE_INTERCEPT: (1, 0),
    parts.PROCESS_NOISE: (1, 1),
    parts.ROW_NOISE: (1, 1),
    parts.OBSERVATION: (0, -1),
    parts.INITIAL_MEAN: (1, 0),
    parts.INITIAL_COVARIANCE: (1, 1),
}
_MOST_WORK = 3_000_000  # numbers in the equations, 24 MB; a larger model's pole is caught during the search
_SAMPLED_ROWS = 5  # an identity that holds at this many random rows holds at all
# An eigenvalue that is zero but for the error of the differences, and a growth that is not.
_NULL, _SOME_GROWTH = 1e-11, 1e-4


def unscaled_state(layout: Layout, coordinates: Sequence[Coordinate], rows: Rows) -> int | None:
    """Such a state, or None."""
    too_large = len(layout.entries) * _SAMPLED_ROWS * (layout.size + len(coordinates)) > _MOST_WORK
    if too_large or not len(layout.diffuse) or not any(map(is_free, layout.maps())):
        return None
    rng = np.random.default_rng(0)
    point = np.array(
        [c.start + rng.uniform(0.01, 0.1) * c.width * (1 if c.start < c.upper else -1) for c in coordinates]
    )
    columns = rows.columns(layout.program.columns)
    shown = measure(layout.system(point, columns))[0].max(axis=0) > 0
    sample = columns[rng.integers(len(columns), size=_SAMPLED_ROWS)] if len(columns) else np.empty((1, 0))
    effects = _log_derivatives(layout, coordinates, point, sample)
    equations = np.hstack([np.tile(_rescalings(layout), (len(sample), 1)), effects])
    equations = equations[np.isfinite(equations).all(axis=1)]
    equations /= np.maximum(np.linalg.norm(equations, axis=0), 1e-300) ** (np.arange(equations.shape[1]) >= layout.size)
    eigenvalues, vectors = np.linalg.eigh(equations.T @ equations)
    diffuse = layout.diffuse[shown[layout.diffuse]]
    open_scales = vectors[diffuse][:, eigenvalues < _NULL]
    growth = open_scales.sum(axis=0)
    return int(diffuse[np.argmax(open_scales @ growth)]) if np.linalg.norm(growth) > _SOME_GROWTH else None


def _rescalings(layout: Layout) -> Array:
    """(entries, states): the change in each entry's log with each state's log scale."""
    powers, entries = np.zeros((len(layout.entries), layout.size)), np.arange(len(layout.entries))
    for part, both in _POWERS.items():
        for power, states in zip(both, (layout.pattern.rows, layout.pattern.columns), strict=True):
            if power:
                powers[entries[layout.span(part)], states[layout.span(part)]] += power
    # A diffuse state's initial mean has no effect, so it pins nothing.
    means = entries[layout.span(parts.INITIAL_MEAN)]
    powers[means[np.isin(layout.pattern.rows[means], layout.diffuse)]] = np.nan
    return powers


def _log_derivatives(layout: Layout, coordinates: Sequence[Coordinate], point: Array, sample: Array) -> Array:
    """(rows * entries, coordinates). A loading that its bounds keep from zero counts as fixed."""
    in_maps = set(leaves_under(layout.maps(), COORDINATE))
    here = layout.program.table(point, sample).ravel()
    effects = np.zeros((len(here), len(point)))
    for i, searched in enumerate(coordinates):
        if not (i in in_maps and (searched.lower > 0 or searched.upper < 0)):
            shift = 1e-4 * searched.width * (np.arange(len(point)) == i)
            effects[:, i] = (
                layout.program.table(point + shift, sample) - layout.program.table(point - shift, sample)
            ).ravel()
    with np.errstate(all="ignore"):
        return effects / here[:, None]
