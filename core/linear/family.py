"""Makes a `Family` of a function that writes a blueprint."""

from collections.abc import Callable

from core.data import Data
from core.linear.blueprint import Blueprint
from core.linear.fitting import estimate_slots
from core.linear.model import LinearModel
from core.linear.slots import Slots
from core.model import Family, Fit, Spec
from core.options import FitOptions, Limits
from core.results import Parameter

# It is called with the user's spec to fit, and again with the filled spec to build the model.
Define = Callable[[Spec, Slots], Blueprint]


def linear_family(
    define: Define, *, several: bool = False, model: Callable[[Blueprint], LinearModel] = LinearModel
) -> Family:
    def filled(blueprint: Blueprint, slots: Slots) -> LinearModel:
        blueprint.parameters = slots.parameters
        return model(blueprint)

    def build(spec: Spec, series: tuple[str, ...], inputs: tuple[str, ...], limits: Limits) -> LinearModel:
        slots = Slots(series, inputs, limits)
        return filled(define(spec, slots), slots)

    def estimate(spec: Spec, data: Data, options: FitOptions) -> Fit:
        slots = Slots(data.names, tuple(data.inputs), options.limits, data)
        blueprint = define(spec, slots)
        if not slots.coordinates:
            return Fit(filled(blueprint, slots), {key: Parameter(value) for key, value in slots.parameters.items()})  # type: ignore[arg-type]
        found = estimate_slots(blueprint, slots, data.select(blueprint.series), options)
        built = build(found.spec, data.names, tuple(data.inputs), options.limits)
        return Fit(built, found.parameters, len(slots.coordinates), found.converged, found.iterations, found.warnings)

    return Family(estimate, build, several)
