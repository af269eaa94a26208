"""A regression as a linear Gaussian system."""

import numpy as np

from core.errors import ModelError
from core.linear.blueprint import Blueprint
from core.models import blocks
from core.models.least_squares.design import Design, RegressionSpec
from core.symbolic import Expr, Value
from core.symbolic.graph import Formula, input_column, sqrt


def regression_system(spec: RegressionSpec, design: Design, series: str, rho: float) -> Blueprint:
    """The states are the diffuse coefficients. Counting time from the current row keeps the system constant."""
    if spec.variance is None:
        raise ModelError("There are no data to estimate the variance from. Give it a number.", ("model", "variance"))
    blueprint = Blueprint((series,))
    _add_curve(blueprint, design)
    regressors: dict[str, Value] = {name: input_column(name) for name in design.listed}
    for name, value in design.terms.items():
        regressors[name] = Formula(value, str((spec.terms or {})[name])) if isinstance(value, Expr) else value
    for state, value in zip(blueprint.add_states(regressors), regressors.values(), strict=True):
        blueprint.transition[state, state], blueprint.observation[0, state] = 1.0, value
    _add_errors(blueprint, float(spec.variance), rho, spec.weights)
    return blueprint


def _add_curve(blueprint: Blueprint, design: Design) -> None:
    """Powers, waves and dummies. Dummies take in the level, or it would pass for a state that cannot be observed."""
    moved, loadings = design.basis.moved(np.ones(1))[0], design.basis.at(np.zeros(1))[0]
    if design.ones:
        moved, loadings = np.pad(moved, (1, 0)), np.append(1.0, loadings)
        moved[0, 0] = 1.0
    first = int(design.has_level and design.period > 1)
    for state in blueprint.add_states(design.names[first : len(loadings)]):
        blueprint.observation[0, state] = float(loadings[first + state])
    blueprint.transition.update(_entries(moved[first:, first:]))
    if design.period > 1:
        effects = blocks.seasonal_effects(blueprint, "season", design.period)
        blueprint.diffuse.extend(effects if first else effects[design.phases[0] :])
        for (_, power), value in _entries(moved[:first, first:]).items():
            blueprint.transition.update({(state, power): value for state in effects})


def _entries(matrix: np.ndarray) -> dict[tuple[int, int], float]:
    return {(i, j): float(matrix[i, j]) for i, j in np.argwhere(matrix).tolist()}


def _add_errors(blueprint: Blueprint, variance: float, rho: float, weights: str | None) -> None:
    def weighted(value: float, root: bool) -> Value:
        if weights is None:
            return value
        column, text = input_column(weights), f"sqrt({weights})" if root else weights
        quotient = value / (sqrt(column) if root else column)
        return Formula(quotient, f"{value!r}/{text}", (weights,)) if isinstance(quotient, Expr) else quotient

    if rho == 0:
        blueprint.observation_covariance[0, 0] = weighted(variance, root=False)
        return
    name = "error"
    while name in blueprint.states:
        name += "_"
    (state,) = blueprint.add_states([name], stationary=True)
    blueprint.transition[state, state], blueprint.process_covariance[state, state] = rho, variance
    blueprint.observation[0, state] = weighted(1.0, root=True)
