"""Settles which states start known, stationary or diffuse."""

from typing import Any

import numpy as np

from core.errors import ModelError, quoted
from core.linear.blueprint import Blueprint
from core.model import Spec
from core.symbolic import Expr
from core.symbolic.graph import varies

PATH = ("model", "initial")
# Rounding moves a repeated unit root by about this much.
_UNIT_CIRCLE = 1 - 1e-7


def settle(initial: str | Spec, blueprint: Blueprint) -> dict[str, Any]:
    """Fill the blueprint's `diffuse` and `stationary`, and return `initial` in a form that no search can change."""
    everything = range(len(blueprint.states))
    if isinstance(initial, str):
        initial = {} if initial == "auto" else {initial: blueprint.states}
    diffuse, stationary = (_listed(initial, kind, blueprint.states) for kind in ("diffuse", "stationary"))
    if both := diffuse & stationary:
        raise ModelError(f"The state {quoted(blueprint.states[min(both)])} is both diffuse and stationary.", PATH)
    if initial.get("mean") is None and initial.get("covariance") is None:
        stationary |= _stable_states(blueprint, diffuse)
        diffuse = set(everything) - stationary
    for fed, source in blueprint.transition:
        if fed in stationary and source not in stationary:
            raise ModelError(
                f"The state {quoted(blueprint.states[fed])} cannot start stationary: "
                f"it is driven by {quoted(blueprint.states[source])}, which does not.",
                (*PATH, "stationary"),
            )
    blueprint.diffuse, blueprint.stationary = sorted(diffuse), sorted(stationary)
    lists = {"diffuse": blueprint.diffuse, "stationary": blueprint.stationary}
    named = {kind: [blueprint.states[state] for state in states] for kind, states in lists.items() if states}
    return {key: initial[key] for key in ("mean", "covariance") if initial.get(key) is not None} | named


def _listed(initial: Spec, kind: str, states: list[str]) -> set[int]:
    for place, name in enumerate(initial.get(kind) or ()):
        if name not in states:
            raise ModelError(
                f"There is no state {quoted(name)}. The first is {quoted(states[0])}.", (*PATH, kind, place)
            )
    return {states.index(name) for name in initial.get(kind) or ()}


def _stable_states(blueprint: Blueprint, diffuse: set[int]) -> set[int]:
    """Those whose own equations, and those of all that drives them, are fixed, constant and stable."""
    size = len(blueprint.states)
    transition, drives, unsettled = np.zeros((size, size)), np.eye(size, dtype=np.float32), np.zeros(size, np.bool_)
    for (i, j), value in blueprint.transition.items():
        drives[i, j] = 1.0
        if isinstance(value, Expr):
            unsettled[i] = True
        else:
            transition[i, j] = value
    unsettled[[i for i, value in blueprint.state_intercept.items() if varies(value)]] = True
    unsettled[[i for (i, j), value in blueprint.process_covariance.items() if i == j and varies(value)]] = True
    unsettled[list(diffuse)] = True
    for _ in range(size.bit_length()):
        drives = np.minimum(drives @ drives, 1.0)
    for block in np.unique((drives > 0) & (drives.T > 0), axis=0):
        if np.abs(np.linalg.eigvals(transition[block][:, block])).max() >= _UNIT_CIRCLE:
            unsettled |= block
    return set(np.flatnonzero(~drives[:, unsettled].any(axis=1)).tolist())
