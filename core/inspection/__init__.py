"""What a filled linear model implies, with no data: stability, observability, steady state and second moments."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Array
from core.errors import Notice, NumericalError
from core.inspection.dense import Dense, constant_matrices
from core.inspection.equivalents import state_space_spec
from core.inspection.moments import Moments, series_moments
from core.inspection.observability import is_stable, observable_basis
from core.inspection.steady import SteadyState, steady_state
from core.model import Model
from core.options import Limits

__all__ = ["Inspection", "Moments", "SteadyState", "inspect"]

_VARYING = Notice("time_varying", "Some matrices change from row to row, so what depends on them is null.")
_UNSPELLABLE = Notice(
    "no_system", "An input's name cannot stand in an expression, so `system` is null. Use letters, digits and _ in it."
)
_IMPRECISE = Notice(
    "precision_lost", "Too many roots lie close together by the unit circle, so variances and correlations are null."
)
_TRANSFORMED = Notice("transformed_scale", "Everything here describes the series after its transform.")
_ADJUSTED = Notice("adjusted_series", "Everything here describes the series without its effects and changes.")


@dataclass(frozen=True)
class Inspection:
    """None is a result that does not exist. `eigenvalues` are the transition's, by falling modulus."""

    system: dict[str, object] | None
    state_names: tuple[str, ...]
    eigenvalues: np.ndarray | None
    stationary: bool | None
    observability_rank: int | None
    steady_state: SteadyState | None
    series: dict[str, Moments]
    warnings: tuple[Notice, ...]


def inspect(model: Model, max_lag: int, frequencies: Array, limits: Limits | None = None) -> Inspection:
    """Correlations run from lag 0 to `max_lag`, and `frequencies` are in cycles per step."""
    blueprint = model.linear_form(limits or Limits())
    system = state_space_spec(model, blueprint)
    T, Z, Q, H = constant_matrices(blueprint)
    eigenvalues = stationary = rank = steady = None
    series = dict.fromkeys(blueprint.series, Moments())
    warnings = [_UNSPELLABLE] * (system is None) + [_TRANSFORMED] * ("transform" in model.spec)
    warnings += [_ADJUSTED] * bool(model.spec.keys() & {"effects", "changes"})
    try:
        with np.errstate(all="ignore"):
            if T is not None:
                roots = np.linalg.eigvals(T).astype(complex)
                eigenvalues, stationary = roots[np.lexsort((-roots.imag, -np.abs(roots).round(12)))], is_stable(roots)
            if T is not None and Z is not None:
                dense = Dense(T, Z, np.zeros_like(T) if Q is None else Q, np.zeros((len(Z),) * 2) if H is None else H)
                scaled = dense.scaled()
                basis = observable_basis(scaled.T, scaled.Z)
                rank = len(basis)
            if T is None or Z is None or Q is None or H is None:
                warnings.append(_VARYING)
            else:
                steady = steady_state(scaled, basis)
                series = dict(zip(blueprint.series, series_moments(scaled, max_lag, frequencies), strict=True))
                warnings += [_IMPRECISE] * (bool(stationary) and any(each.variance is None for each in series.values()))
    except np.linalg.LinAlgError:
        raise NumericalError(
            "The matrices' entries are too large to analyse. Rescale the states.", ("model",)
        ) from None
    return Inspection(system, tuple(blueprint.states), eigenvalues, stationary, rank, steady, series, tuple(warnings))
