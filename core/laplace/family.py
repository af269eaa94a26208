"""Makes a `Family` of a function that writes a blueprint, for a spec that may have a `distribution`."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from core.checks import check_names
from core.data import Data
from core.errors import Notice
from core.estimation.coordinates import Coordinate
from core.laplace.densities import KINDS
from core.laplace.likelihood import LaplaceLikelihood
from core.laplace.model import LaplaceModel
from core.laplace.observations import Observations, counts_of
from core.laplace.signal import Signal
from core.laplace.spec import PATH, DistributionSpec, SignalSpec
from core.linear.blueprint import Blueprint
from core.linear.family import linear_family
from core.linear.fitting import estimate_slots
from core.linear.slots import Slots, inside
from core.model import Family, Fit, Model
from core.options import FitOptions, Limits
from core.results import Parameter
from core.slots import Slot
from core.spec import Names, filled, read
from core.symbolic import Value
from core.symbolic.graph import COORDINATE, leaves_under

_S = TypeVar("_S", bound=SignalSpec)

# Unless bounds say otherwise, estimates keep to these: Student's t keeps a variance, and at the top each is its limit.
# The dispersion's top is a multiple of the mean count.
_FREEDOMS, _DISPERSIONS = (2.1, 1000.0), (1e-3, 1e8)
# A squared scale's least share of its start. The second spoils the gradient if the signal follows the values.
_LEAST_SCALES = (1e-6, 1e-12)
_WIDEST, _USUAL_SHARE = 9.0, 0.3  # a variance on the link's scale, and the share of the data's at which most start
_SWINGING = 0.25  # a variance at which a rate moves by a factor of 1.6 in a usual step
_SPARSE = Notice(
    "sparse_counts",
    "Most values are 0, and the fit explains the others by large swings in the rate. Upper limits, totals and "
    "simulated paths may then lie far above any count seen. For sparse demand use tsb, or negative_binomial with "
    "the variances fixed at 0.",
)
_TIES = Notice(
    "exact_fit",
    "So many values are fitted exactly that the scale shrinks to nothing, and the intervals have no width. "
    "For counts, use poisson or negative_binomial.",
)


def signal_family(kind: type[_S], define: Callable[[_S, Slots], Blueprint], *, several: bool = False) -> Family[_S]:
    """As `linear_family`, which serves a spec with no distribution."""
    gaussian = linear_family(kind, define, several=several)

    def drawn(spec: _S, distribution: DistributionSpec, slots: Slots, data: Data | None = None) -> Signal:
        blueprint = define(spec, slots)
        shape = _shape(distribution, slots, data and data.select(blueprint.series))
        blueprint.spec, blueprint.parameters = filled(spec, slots.values) | blueprint.spec, slots.parameters
        return Signal(blueprint, distribution, shape, len(slots.coordinates))

    def build(spec: _S, series: Names, inputs: Names, limits: Limits) -> Model:
        if spec.distribution is None:
            return gaussian.build(spec, series, inputs, limits)
        return LaplaceModel(drawn(spec, spec.distribution, Slots(series, inputs, limits)))

    def estimate(spec: _S, data: Data, options: FitOptions) -> Fit:
        if spec.distribution is None:
            return gaussian.estimate(spec, data, options)
        for least_scale in _LEAST_SCALES:
            with np.errstate(all="ignore"):
                fit, collapsed = attempt(spec, spec.distribution, data, options, least_scale)
            if not collapsed:
                return fit
        return replace(fit, warnings=(*fit.warnings, _TIES))

    def attempt(
        spec: _S, distribution: DistributionSpec, data: Data, options: FitOptions, least_scale: float
    ) -> tuple[Fit, bool]:
        """The fit, and whether Student's t has collapsed onto its least scale."""
        slots = Slots(data.names, tuple(data.inputs), options.limits, _on_link_scale(spec, distribution, data))
        signal = drawn(spec, distribution, slots, data)
        if not slots.coordinates:
            return Fit(LaplaceModel(signal), {key: Parameter(value) for key, value in slots.parameters.items()}), False  # type: ignore[arg-type]
        rows = data.select(signal.gaussian.series)
        _keep_scales_positive(signal, slots, least_scale)
        bounded: dict[int, float] = {}
        if distribution.counts:
            counts = Observations(KINDS[distribution.type], *counts_of(distribution, rows), math.nan)
            bounded = _bound_variances(slots, counts)
        start = np.array([each.start for each in slots.coordinates])
        likelihood = LaplaceLikelihood(signal, start, rows, options.burn)
        found = estimate_slots(signal.gaussian, slots, likelihood.rows.data, options, likelihood)
        fit = found.fit(build(read(kind, found.spec), data.names, tuple(data.inputs), options.limits), len(start))
        swings = any(likelihood.best_point[index] > _SWINGING * unit for index, unit in bounded.items())
        if swings and distribution.type != "binomial":
            fit = replace(fit, warnings=(*fit.warnings, _SPARSE))
        # Heavy tails can give the signal several modes, and a run need not come to the one that the search followed.
        fit = fit if spec.counts else replace(fit, log_likelihood=None)
        return fit, likelihood.has_collapsed(10 * least_scale * min(slots.scales[name] for name in rows.names))

    return Family(kind, estimate, build, several)


def _on_link_scale(spec: SignalSpec, distribution: DistributionSpec, data: Data) -> Data:
    """What a family reads its start values from."""
    if name := distribution.size_input:
        check_names([name], "input", (*PATH, "trials" if distribution.trials else "exposure"), tuple(data.inputs))
    rows = data.select([name for name in data.names if name in spec.series_names()] or data.names)
    values, sizes = counts_of(distribution, rows) if distribution.counts else (rows.values, np.empty(0))
    linked = data.values.copy()
    columns = [data.names.index(name) for name in rows.names]
    linked[:, columns] = Observations(KINDS[distribution.type], values, sizes, math.nan).rough_signal()
    return data.with_values(linked)


def _shape(distribution: DistributionSpec, slots: Slots, data: Data | None) -> Value:
    if distribution.type == "student_t":
        slot = distribution.degrees_of_freedom
        return _by_reciprocal(slot, slot.within(1.0), slots, _FREEDOMS, Coordinate(1 / 6, 0.15, guessed=True))
    if distribution.type != "negative_binomial":
        return math.inf
    mean = float(np.nansum(data.values)) / max(int(np.isfinite(data.values).sum()), 1) if data else 0.0
    # One over the dispersion is about a variance on the link's scale.
    start = min(0.3 * slots.scales[data.names[0]], 1.0) if data else 1.0
    usual = _DISPERSIONS[0], _DISPERSIONS[1] * max(mean, 1.0)
    slot = distribution.dispersion
    return _by_reciprocal(slot, slot.within(0.0, margin=1e-8), slots, usual, Coordinate(start, start, variance=True))


def _by_reciprocal(asked: Slot, slot: Slot, slots: Slots, usual: tuple[float, float], searched: Coordinate) -> Value:
    """A shape is searched as its reciprocal, in which the likelihood is smooth up to the Poisson or normal limit.

    `slot` is the one `asked` for, within the shape's range.
    """
    if slot.fixed:
        return slots.report(slot, slot.value)
    least = slot.lower if asked.lower > 0 else min(usual[0], slot.start or math.inf, (slot.lower + slot.upper) / 2)
    most = slot.upper if slot.upper < math.inf else max(usual[1], slot.start or 0.0, 2 * least)
    searched.lower, searched.upper, searched.given = 1 / most, 1 / least, slot.start is not None
    searched.start = inside(searched.start, searched) if slot.start is None else 1 / slot.start
    return slots.report(slot, 1 / slots.search(searched, slot.path))


def _bound_variances(slots: Slots, observations: Observations) -> dict[int, float]:
    """A value on the edge bounds the signal on one side only. Where most are, the likelihood may rise for ever.

    Returns the unit of each variance that it bounds, by its coordinate.
    """
    units = {}
    if 2 * observations.on_edge().sum() > observations.seen.sum():
        for index, searched in enumerate(slots.coordinates):
            if searched.variance and searched.upper == math.inf:
                units[index] = max(searched.width / (_USUAL_SHARE * slots.scales[slots.series[0]]), 1.0)
                searched.upper = max(_WIDEST * units[index], 2 * searched.start)
    return units


def _keep_scales_positive(signal: Signal, slots: Slots, share: float) -> None:
    for index in leaves_under(signal.scales, COORDINATE):
        if (searched := slots.coordinates[index]).variance:
            searched.lower = min(max(searched.lower, share * searched.width), searched.upper)
            searched.start = max(searched.start, searched.lower)
