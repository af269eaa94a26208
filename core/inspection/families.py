"""Linear Gaussian systems for the families that run on recursions of their own."""

import numpy as np

from core.errors import ModelError
from core.linear.blueprint import Blueprint
from core.models.least_squares.design import Design
from core.models.least_squares.regression import Regression
from core.options import Limits
from core.spec import SpecDict
from core.symbolic import Expr, Value
from core.symbolic.graph import input_column, sqrt


class Written(Expr):
    """An expression that keeps its text, and the inputs' names that were put into that text."""

    __slots__ = ("names", "text")

    def __init__(self, value: Expr, text: str, names: tuple[str, ...] = ()) -> None:
        super().__init__(value.operation, value.left, value.right)
        self.text, self.names = text, names


def additive_smoothing(spec: SpecDict, series: tuple[str, ...], limits: Limits) -> Blueprint:
    """The states are those before a row is seen, and that row's error, which moves them all."""
    blueprint = Blueprint(series, states=["error", "level"])
    T, Z, mean = blueprint.transition, blueprint.observation, blueprint.initial_mean
    blueprint.process_covariance[0, 0] = blueprint.initial_covariance[0, 0] = spec["variance"]
    T[0, 0], Z[0, 0] = spec.get("rho", 0.0), 1.0
    T[1, 0], T[1, 1], Z[0, 1], mean[1] = spec["alpha"], 1.0, 1.0, spec["initial_level"]
    if spec["trend"] != "none":
        blueprint.states.append("slope")
        T[1, 2] = T[2, 2] = Z[0, 2] = spec["phi"] if spec["trend"] == "damped" else 1.0
        T[2, 0], mean[2] = spec["beta"], spec["initial_slope"]
    for name, share, values in _seasons(spec):
        limits.check_states(len(blueprint.states) + len(values))
        ring = _add_ring(blueprint, name, len(values))
        T[ring[-1], 0] = share
        mean.update(zip(ring, values, strict=True))
    return blueprint


def _seasons(spec: SpecDict) -> list[tuple[str, float, list[float]]]:
    """Each season's name, its share of the error, and its first cycle."""
    if spec["type"] == "multiseasonal":
        names = [f"seasonal_{period}" for period in spec["periods"]]
        return list(zip(names, spec["gamma"], spec["initial_seasonal"], strict=True))
    return [] if spec["seasonal"] == "none" else [("seasonal", spec["gamma"], spec["initial_seasonal"])]


def _add_ring(blueprint: Blueprint, name: str, period: int) -> range:
    """States that hold the effects of this row and the following ones, and turn once in a period."""
    ring = range(len(blueprint.states), len(blueprint.states) + period)
    blueprint.states.extend(f"{name}.{step + 1}" for step in range(period))
    blueprint.transition.update({(state, ring[(step + 1) % period]): 1.0 for step, state in enumerate(ring)})
    blueprint.observation[0, ring[0]] = 1.0
    return ring


def regression(model: Regression) -> Blueprint:
    """The states are the diffuse coefficients. Counting time from the current row keeps the system constant."""
    spec, design, blueprint = model.spec, model.design, Blueprint(model.series_names)
    if spec.get("variance") is None:
        raise ModelError("There are no data to estimate the variance from. Give it a number.", ("model", "variance"))
    _add_curve(blueprint, design)
    regressors: dict[str, Value] = {name: input_column(name) for name in design.listed}
    for name, value in design.terms.items():
        regressors[name] = Written(value, spec["terms"][name]) if isinstance(value, Expr) else value
    for state, value in zip(blueprint.add_states(regressors), regressors.values(), strict=True):
        blueprint.transition[state, state], blueprint.observation[0, state] = 1.0, value
    _add_errors(blueprint, float(spec["variance"]), model.rho, model.weights)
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
        ring = _add_ring(blueprint, "season", design.period)
        blueprint.diffuse.extend(ring if first else ring[design.phases[0] :])
        for (_, power), value in _entries(moved[:first, first:]).items():
            blueprint.transition.update({(state, power): value for state in ring})


def _entries(matrix: np.ndarray) -> dict[tuple[int, int], float]:
    return {(i, j): float(matrix[i, j]) for i, j in np.argwhere(matrix).tolist()}


def _add_errors(blueprint: Blueprint, variance: float, rho: float, weights: str | None) -> None:
    def weighted(value: float, root: bool) -> Value:
        if weights is None:
            return value
        column, text = input_column(weights), f"sqrt({weights})" if root else weights
        quotient = value / (sqrt(column) if root else column)
        return Written(quotient, f"{value!r}/{text}", (weights,)) if isinstance(quotient, Expr) else quotient

    if rho == 0:
        blueprint.observation_covariance[0, 0] = weighted(variance, root=False)
        return
    name = "error"
    while name in blueprint.states:
        name += "_"
    (state,) = blueprint.add_states([name], stationary=True)
    blueprint.transition[state, state], blueprint.process_covariance[state, state] = rho, variance
    blueprint.observation[0, state] = weighted(1.0, root=True)
