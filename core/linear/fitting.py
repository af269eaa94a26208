"""Maximum likelihood for a blueprint's free slots."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from core.arrays import Array
from core.data import Data
from core.errors import DataError, ModelError, Notice, counted, listed, quoted
from core.estimation.coordinates import Coordinate, Diverged
from core.estimation.descent import Optimum
from core.estimation.information import decompose
from core.estimation.search import minimise, not_converged
from core.linear.blueprint import Blueprint
from core.linear.identification import unscaled_state
from core.linear.likelihood import SCALE_ADVICE, Likelihood, NoiseVanished
from core.linear.rows import prior_of
from core.linear.slots import Slots, fill, inside, symbols_in
from core.model import Fit, Model
from core.options import FitOptions
from core.results import Parameter
from core.symbolic import Expr
from core.symbolic.graph import is_free
from core.symbolic.program import Program

# Restarts are rationed by the work in a pass: all of them up to a fraction of a millisecond, and none past seconds.
_RESTART_WORK, _MOST_RESTARTS = 2e6, 12
_START_TRIALS = 20  # if a third of random starts are usable, all of these fail once in 3,000 times


@dataclass(frozen=True)
class Estimates:
    spec: dict[str, Any]
    parameters: dict[str, Parameter]
    converged: bool
    iterations: int
    warnings: tuple[Notice, ...]
    log_likelihood: float | None

    def fit(self, model: Model, free: int) -> Fit:
        return Fit(
            model, self.parameters, free, self.converged, self.iterations, self.warnings, {}, self.log_likelihood
        )


def estimate_slots(
    blueprint: Blueprint, slots: Slots, data: Data, options: FitOptions, likelihood: Likelihood | None = None
) -> Estimates:
    """By the Gaussian likelihood, unless another is given."""
    if np.isnan(data.values[options.burn :]).all():
        after = f" after the first {options.burn:,} rows, which `burn` leaves out" if options.burn else ""
        raise DataError(
            f"There is no value to estimate the model from{after}. Send values, or fix every slot.", data.path
        )
    coordinates = slots.coordinates
    likelihood = likelihood or Likelihood(blueprint, len(coordinates), data, options.burn)
    _check_start(likelihood, blueprint, coordinates, data)
    _solve_linear(likelihood, coordinates)
    _rescale_variances(likelihood, coordinates)
    try:
        optimum = _search(likelihood, coordinates, options)
    except Diverged as pole:
        raise ModelError(f"The likelihood has no maximum: it grows without bound as {pole}", ("model",)) from None
    return _report(blueprint, slots, optimum, options)


def _starts(coordinates: list[Coordinate]) -> Array:
    return np.array([c.start for c in coordinates], dtype=np.float64)


def _anchor_somewhere(likelihood: Likelihood, coordinates: list[Coordinate]) -> bool:
    """Anchor at the starts. If the model is unusable there, try others for the coordinates that the user left open."""
    movable, rng, refusal = [(c, c.start) for c in coordinates if not c.given], None, None
    for _ in range(_START_TRIALS if movable else 1):
        try:
            if likelihood.anchor(_starts(coordinates)) < math.inf:
                return True
        except ModelError as error:
            refusal = refusal or error
        rng = rng or np.random.default_rng(0)
        for searched, start in movable:
            factor = math.exp(2 * rng.normal()) if searched.variance else rng.uniform(-0.5, 1.5)
            searched.start = inside(start * factor, searched)
    if refusal:
        raise refusal
    return False


def _solve_linear(likelihood: Likelihood, coordinates: list[Coordinate]) -> None:
    """Start the coordinates that only shift the mean at their generalised least squares values."""
    linear = [i for i, c in enumerate(coordinates) if c.linear]
    if not linear:
        return
    start, slopes = _starts(coordinates), np.zeros((len(linear) + 1, len(coordinates), 2))
    # The curvature is constant, so a long difference is exact, and stands out from a large gradient's rounding.
    shifts = np.diag([c.width for c in coordinates])[linear] * max(1.0, math.sqrt(likelihood.squares))
    values = [likelihood(start + shift, its) for shift, its in zip([0.0, *shifts], slopes, strict=True)]
    gradients = slopes[:, :, 0] @ shifts.T
    if max(values) == math.inf or not np.isfinite(gradients).all():
        return
    curvature = decompose(gradients[1:] - gradients[0], np.arange(len(linear)), np.ones(len(linear))).metric()
    solved = start - np.linalg.solve(curvature, gradients[0]) @ shifts
    solved = np.clip(solved, [c.lower for c in coordinates], [c.upper for c in coordinates])
    if likelihood(solved, None) < values[0]:
        for i in linear:
            coordinates[i].start = float(solved[i])
    likelihood.anchor(_starts(coordinates))


def _check_start(likelihood: Likelihood, blueprint: Blueprint, coordinates: list[Coordinate], data: Data) -> None:
    if not _anchor_somewhere(likelihood, coordinates):
        if not any(map(is_free, blueprint.transition.values())):
            prior_of(likelihood.layout, likelihood.rows.system(likelihood.layout, _starts(coordinates)))
        raise ModelError(
            "The likelihood cannot be computed at the start values: states declared stationary are not stable there, "
            "the model leaves no noise to explain the data, or a state overflows. Give other starts.",
            ("model",),
        )
    if (lacking := len(coordinates) - likelihood.used - likelihood.exact) > 0:
        lacking += len(blueprint.diffuse) - likelihood.diffuse
        present = int(np.count_nonzero(~np.isnan(data.values)))
        raise DataError(
            f"The series is too short for this model: it has {counted(present, 'value')} and needs at least "
            f"{present + lacking:,}, for {counted(len(blueprint.diffuse), 'diffuse state')} and "
            f"{counted(len(coordinates), 'free parameter')}. Send more, or use a simpler model.",
            data.path,
        )
    if blueprint.unchecked and (state := unscaled_state(likelihood.layout, coordinates, likelihood.rows)) is not None:
        raise ModelError(
            f"The scale of the diffuse state {quoted(blueprint.states[state])} is not identified, "
            f"so the likelihood has no maximum. {SCALE_ADVICE}",
            ("model", "observation"),
        )


def _rescale_variances(likelihood: Likelihood, coordinates: list[Coordinate]) -> None:
    """Start the variances at the common multiple that fits best, which one pass reveals."""
    factor = max(likelihood.squares / max(likelihood.used, 1), 1e-12)  # above zero, for data with no noise
    variances = [c for c in coordinates if c.variance]
    if any(c.given for c in variances) or (factor > 1 and likelihood.layout.unchecked):
        return
    for variance in variances:
        variance.start = min(max(variance.start * factor, variance.lower), variance.upper)


def _search(likelihood: Likelihood, coordinates: list[Coordinate], options: FitOptions) -> Optimum:
    work = likelihood.work * max(1, len(coordinates) / 5) ** 2  # more coordinates take more passes
    restarts = min(max(int(_RESTART_WORK / work), int(work < 1000 * _RESTART_WORK)), _MOST_RESTARTS)
    try:
        return minimise(likelihood, coordinates, options, likelihood.used, restarts)
    except NoiseVanished as vanished:
        point = vanished.point
    # Hold the variances that are down to rounding error at their bound, and fit whatever else is left.
    gone = [
        c.variance and c.lower < c.upper and place <= 1e-14 * c.width
        for c, place in zip(coordinates, point, strict=True)
    ]
    held = [
        replace(c, start=c.lower, upper=c.lower) if is_gone else replace(c, start=place)
        for c, place, is_gone in zip(coordinates, point, gone, strict=True)
    ]
    if not any(gone) or likelihood.anchor(_starts(held)) == math.inf:
        return Optimum(point, -math.inf, False, 0)
    if likelihood.used == 0 or all(gone):
        return Optimum(_starts(held), -math.inf, True, 0)
    return _search(likelihood, held, options)


def _report(blueprint: Blueprint, slots: Slots, optimum: Optimum, options: FitOptions) -> Estimates:
    symbols = list({id(s): s for s in (*symbols_in(slots.parameters), *symbols_in(blueprint.spec))}.values())
    values, jacobian = Program(symbols, len(optimum.point)).linearise(optimum.point)
    on_bound = [place in (c.lower, c.upper) for c, place in zip(slots.coordinates, optimum.point.tolist(), strict=True)]
    at_bound = [any(itertools.compress(row, on_bound)) for row in jacobian.tolist()]
    measured = optimum.information is not None and options.standard_errors
    errors = (
        optimum.information.standard_errors(jacobian)
        if optimum.information and measured
        else np.full(len(symbols), np.nan)
    )
    found = {
        id(symbol): Parameter(value, error if error > 0 and not bound else None, False, bound)
        for symbol, value, error, bound in zip(symbols, values.tolist(), errors.tolist(), at_bound, strict=True)
    }
    parameters = {key: found[id(v)] if isinstance(v, Expr) else Parameter(v) for key, v in slots.parameters.items()}
    warnings = [] if optimum.converged else [not_converged(options, optimum.iterations)]
    vague = [key for key, p in parameters.items() if not (p.fixed or p.at_bound) and p.standard_error is None]
    if measured and vague:
        names = listed(vague)
        warnings.append(Notice("not_identified", f"The data do not determine {names}: other values fit as well."))
    spec = fill(blueprint.spec, {key: parameter.value for key, parameter in found.items()})
    return Estimates(spec, parameters, optimum.converged, optimum.iterations, tuple(warnings), optimum.log_likelihood)
