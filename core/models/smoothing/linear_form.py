"""Additive exponential smoothing as a linear Gaussian system."""

from collections.abc import Mapping

from core.arrays import Array, Integers
from core.linear.blueprint import Blueprint
from core.models import blocks
from core.models.smoothing import kernels as k
from core.options import Limits


def smoothing_system(
    series: tuple[str, ...], form: Integers, vector: Array, columns: Mapping[str, int], variance: float, limits: Limits
) -> Blueprint:
    """The states are those before a row is seen, and that row's error, which moves them all."""
    blueprint, x, first = Blueprint(series, states=["error", "level"]), vector.tolist(), k.SEASONS
    T, Z, mean = blueprint.transition, blueprint.observation, blueprint.initial_mean
    blueprint.process_covariance[0, 0] = blueprint.initial_covariance[0, 0] = variance
    T[0, 0], Z[0, 0] = x[k.RHO], 1.0
    T[1, 0], T[1, 1], Z[0, 1], mean[1] = x[k.ALPHA], 1.0, 1.0, x[k.LEVEL]
    if "slope" in columns:
        blueprint.states.append("slope")
        T[1, 2] = T[2, 2] = Z[0, 2] = x[k.PHI]
        T[2, 0], mean[2] = x[k.BETA], x[k.SLOPE]
    names = {column: name for name, column in columns.items()}
    for season, period in enumerate(form[k.PERIODS :].tolist()):
        limits.check_states(len(blueprint.states) + period)
        effects = blocks.seasonal_effects(blueprint, names[k.SEASON_COLUMNS + season], period)
        T[effects[-1], 0] = x[k.GAMMA + season]
        mean.update(zip(effects, x[first : first + period], strict=True))
        first += period
    return blueprint
