"""Settles which states start known, stationary or diffuse."""

import numpy as np

from core.errors import ModelError, quoted
from core.linear.blueprint import Blueprint
from core.models.state_space.spec import Initial
from core.symbolic import Expr
from core.symbolic.graph import varies

PATH = ("model", "initial")
# Rounding moves a repeated unit root by about this much.
_UNIT_CIRCLE = 1 - 1e-7


def settle(initial: str | Initial, blueprint: Blueprint) -> Initial:
    """Fill the blueprint's `diffuse` and `stationary`, and return what `initial` says of the other states."""
    everything = range(len(blueprint.states))
    if isinstance(initial, str):
        states = tuple(blueprint.states)
        initial = Initial(diffuse=states * (initial == "diffuse"), stationary=states * (initial == "stationary"))
    diffuse = _listed(initial.diffuse, "diffuse", blueprint.states)
    stationary = _listed(initial.stationary, "stationary", blueprint.states)
    if both := diffuse & stationary:
        raise ModelError(f"The state {quoted(blueprint.states[min(both)])} is both diffuse and stationary.", PATH)
    if initial.mean is None and initial.covariance is None:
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
    return Initial(initial.mean, initial.covariance)


def _listed(names: tuple[str, ...], kind: str, states: list[str]) -> set[int]:
    for place, name in enumerate(names):
        if name not in states:
            raise ModelError(
                f"There is no state {quoted(name)}. The first is {quoted(states[0])}.", (*PATH, kind, place)
            )
    return {states.index(name) for name in names}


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
