"""A model's linear form as a `state_space` spec."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from core.inspection.dense import symmetric
from core.linear.blueprint import Blueprint, Matrix
from core.model import Model
from core.spec import STAGES
from core.symbolic import Expr, Value
from core.symbolic.graph import INPUT, ROW_INDEX, Formula
from core.symbolic.program import Program

_RESERVED = ("t", "dt", "pi")


class _Unspellable(Exception):
    """An entry that no expression can stand for."""


def state_space_spec(model: Model, blueprint: Blueprint) -> dict[str, object] | None:
    """A spec with the same likelihood and forecasts; None if its expressions cannot be written."""
    if blueprint.unchecked:  # the user wrote these very matrices
        return dict(model.spec)
    if not blueprint.states:  # a spec needs a state, even for white noise
        blueprint = replace(blueprint, states=["unused"], stationary=[0])
    m, p = len(blueprint.states), len(blueprint.series)
    try:
        spec: dict[str, object] = {
            "type": "state_space",
            "series": list(blueprint.series),
            "states": list(blueprint.states),
            "transition": _rows(blueprint.transition, m, m),
            "observation": _rows(blueprint.observation, p, m),
            "process_covariance": _rows(symmetric(blueprint.process_covariance), m, m),
            "observation_covariance": _rows(symmetric(blueprint.observation_covariance), p, p),
            **_intercepts(blueprint),
            "initial": _initial(blueprint),
        }
    except _Unspellable:
        return None
    return spec | {stage: model.spec[stage] for stage in STAGES if stage in model.spec}


def _initial(blueprint: Blueprint) -> dict[str, object]:
    m = len(blueprint.states)
    initial: dict[str, object] = {**blueprint.unknown_starts()}
    if blueprint.initial_mean or len(blueprint.diffuse) + len(blueprint.stationary) < m:
        initial["mean"] = [_entry(blueprint.initial_mean.get(i, 0.0)) for i in range(m)]
        initial["covariance"] = _rows(symmetric(blueprint.initial_covariance), m, m)
    return initial


def _intercepts(blueprint: Blueprint) -> dict[str, object]:
    """Inputs in the observation equation go in `feedthrough`, which takes any number of them, by any name."""
    terms = [_terms(blueprint.observation_intercept.get(i, 0.0)) for i in range(len(blueprint.series))]
    inputs = list(dict.fromkeys(name for _, _, weights in terms for name in weights))
    fields: dict[str, object] = {}
    if any(constant or slope for constant, slope, _ in terms):
        fields["observation_intercept"] = [_spelled(constant, [("t", slope)]) for constant, slope, _ in terms]
    if inputs:
        fields |= {"inputs": inputs, "feedthrough": [[each[2].get(name, 0.0) for name in inputs] for each in terms]}
    if blueprint.state_intercept:
        fields["state_intercept"] = [
            _entry(blueprint.state_intercept.get(i, 0.0)) for i in range(len(blueprint.states))
        ]
    return fields


def _rows(entries: Matrix, height: int, width: int) -> list[list[float | str]]:
    rows: list[list[float | str]] = [[0.0] * width for _ in range(height)]
    for (i, j), value in entries.items():
        rows[i][j] = _entry(value)
    return rows


def _entry(value: Value) -> float | str:
    if isinstance(value, Formula):
        _check_names(value.names)
        return value.text
    constant, slope, weights = _terms(value)
    _check_names(weights)
    return _spelled(constant, [("t", slope), *weights.items()])


def _check_names(names: Iterable[str]) -> None:
    if any(not name.isidentifier() or name in _RESERVED for name in names):
        raise _Unspellable


def _spelled(constant: float, weights: Iterable[tuple[str, float]]) -> float | str:
    terms = [name if weight == 1 else f"{weight!r}*{name}" for name, weight in weights if weight]
    return " + ".join([repr(constant)] * bool(constant) + terms) if terms else constant


def _terms(value: Value) -> tuple[float, float, dict[str, float]]:
    """The constant, the weight of t and the inputs' weights. Entries of any other shape are `Formula`."""
    if not isinstance(value, Expr):
        return float(value) + 0.0, 0.0, {}
    program = Program([value])
    count = len(program.columns)
    probe = 2.0**200  # so large that the constant is lost in rounding, and the weight comes out exact
    at = program.table(np.empty(0), np.vstack([np.zeros(count), probe * np.eye(count)]))[:, 0]
    weights = list(zip(program.columns, ((at[1:] - at[0]) / probe).tolist(), strict=True))
    slope = sum(weight for leaf, weight in weights if leaf.operation == ROW_INDEX)
    return float(at[0]), slope, {leaf.left: weight for leaf, weight in weights if leaf.operation == INPUT}
