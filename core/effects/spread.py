"""Noise that depends on the inputs, as prices are wilder when demand is high."""

import numpy as np
from scipy import ndimage

from core.effects.design import Solution
from core.effects.spec import INPUT_KINDS, Spread

# The spread is measured at these quantiles of the inputs' effect, and drawn towards the usual as if by so many rows.
_SPREAD_POINTS, _PRIOR_ROWS, _FEWEST_ROWS = (0.03, 0.25, 0.75, 0.97), 6.0, 30
# The parts of a day count as so many rows. Errors are sized against those of so many rows around, and capped.
_ROWS_IN_A_DAY, _NEARBY, _LARGEST_ERROR = 2.0, 61, 6.0


def input_spread(solution: Solution, unit: float) -> Spread | None:
    """How the errors' size follows the inputs' whole effect, beyond what the hour, the day and the season explain."""
    design, present = solution.design, solution.problem.present
    own = [i for i, entry in enumerate(design.entries) if entry.term and entry.term.kind in INPUT_KINDS]
    if not own or present.any(axis=0).sum() < _FEWEST_ROWS:
        return None
    effects = unit * np.einsum("lrc,lc->lr", solution.problem.tables[:, :, own], solution.posterior.mean[:, own])
    quantiles = np.quantile(effects[present], _SPREAD_POINTS, method="nearest")
    points = np.unique([float(f"{each:.7g}") for each in quantiles])
    sizes = np.abs(np.nan_to_num(solution.problem.scores(solution.residuals)))
    sizes /= sizes.sum(axis=1, keepdims=True) / present.sum(axis=1, keepdims=True) + 1e-300
    totals, counts = np.minimum(sizes, _LARGEST_ERROR).sum(axis=0), present.sum(axis=0, dtype=np.float64)
    kinds = ((np.bincount(design.kinds, totals) + 1) / (np.bincount(design.kinds, counts) + 1))[design.kinds]
    near, rows = (ndimage.uniform_filter1d(each, _NEARBY) for each in (totals / kinds, counts))
    sizes = np.minimum(sizes / kinds / ((near + 1e-3) / (rows + 1e-3)), _LARGEST_ERROR)[present]
    weights = np.broadcast_to(design.fading, present.shape)[present] * min(_ROWS_IN_A_DAY / len(present), 1.0)
    if len(points) < 2 or not (usual := np.average(sizes, weights=weights)):
        return None
    shares = np.array([np.interp(effects[present], points, each) for each in np.eye(len(points))]) * weights
    factors = (shares @ sizes / usual + _PRIOR_ROWS) / (shares.sum(axis=1) + _PRIOR_ROWS)
    return Spread(tuple(points.tolist()), tuple(np.maximum(factors, 0.01).round(4).tolist()))
