"""Makes a `Family` of a function that writes a blueprint."""

from collections.abc import Callable

from core.data import Data
from core.linear.blueprint import Blueprint
from core.linear.fitting import estimate_slots
from core.linear.model import LinearModel
from core.linear.slots import Slots
from core.model import Family, Fit, S
from core.options import FitOptions, Limits
from core.results import Parameter
from core.spec import Names, filled, read


def linear_family(
    kind: type[S],
    define: Callable[[S, Slots], Blueprint],
    *,
    several: bool = False,
    model: Callable[[Blueprint], LinearModel] = LinearModel,
) -> Family[S]:
    """`define` is called with the user's spec to fit, and again with the filled spec to build the model.

    The filled spec has what `define` drew from the slots, and any fields that it wrote in `Blueprint.spec`.
    """

    def drawn(spec: S, slots: Slots) -> Blueprint:
        blueprint = define(spec, slots)
        blueprint.spec, blueprint.parameters = filled(spec, slots.values) | blueprint.spec, slots.parameters
        return blueprint

    def build(spec: S, series: Names, inputs: Names, limits: Limits) -> LinearModel:
        return model(drawn(spec, Slots(series, inputs, limits)))

    def estimate(spec: S, data: Data, options: FitOptions) -> Fit:
        slots = Slots(data.names, tuple(data.inputs), options.limits, data)
        blueprint = drawn(spec, slots)
        if not slots.coordinates:
            return Fit(model(blueprint), {key: Parameter(value) for key, value in slots.parameters.items()})  # type: ignore[arg-type]
        found = estimate_slots(blueprint, slots, data.select(blueprint.series), options)
        built = build(read(kind, found.spec), data.names, tuple(data.inputs), options.limits)
        return found.fit(built, len(slots.coordinates))

    return Family(kind, estimate, build, several)
