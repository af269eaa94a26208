"""Any family, with the stage that its spec asks for around it."""

from dataclasses import replace

import numpy as np

from core.data import Data
from core.effects.estimation import estimate_effects
from core.effects.inputs import usable_inputs
from core.effects.model import Effects, EffectsModel
from core.effects.spec import PATH, EffectsSpec
from core.errors import ModelError, Notice
from core.model import Family, Fit, Model, S
from core.options import FitOptions, Limits
from core.spec import Names


def asked(effects: EffectsSpec | bool | None) -> EffectsSpec | None:
    return EffectsSpec() if effects is True else effects or None


def staged(fit: Fit, effects: EffectsSpec, estimated: bool) -> Fit:
    """A fit to the adjusted rows, as one to the rows themselves."""
    count = sum(bool(term.coefficients) for term in effects.terms or ()) if estimated else 0
    return replace(fit, model=EffectsModel(fit.model, effects), free_parameters=fit.free_parameters + count)


def with_effects(family: Family[S]) -> Family[S]:
    def estimate(spec: S, data: Data, options: FitOptions) -> Fit:
        effects, warnings = asked(spec.effects), list[Notice]()
        if effects is None or (effects.terms is None and family.finds_effects):
            return family.estimate(spec, data, options)
        if len(data.names) > 1:
            raise ModelError("Effects apply to a model of one series. Send the series one at a time.", PATH)
        if estimated := effects.terms is None:
            others = tuple(
                name for name in sorted(data.inputs) if name not in replace(spec, effects=None).input_names()
            )
            inputs, warnings = usable_inputs(
                data, others if effects.inputs is None else effects.inputs, (*PATH, "inputs")
            )
            periods = [period for period in data.periods or () if 2 * period <= len(data)]
            with np.errstate(all="ignore"):
                rows = data.rows(options.burn, len(data))
                effects = estimate_effects(replace(effects, inputs=inputs), rows, periods, spec.transform)
        adjusted = Effects(effects).adjustment(data, {}).removed(data)
        fit = staged(family.estimate(replace(spec, effects=False), adjusted, options), effects, estimated)
        return replace(fit, warnings=(*warnings, *fit.warnings))

    def build(spec: S, series: Names, inputs: Names, limits: Limits) -> Model:
        model, effects = family.build(spec, series, inputs, limits), asked(spec.effects)
        if effects is not None and effects.terms is None:
            message = "Effects are learnt from data, and there are none here. Send the model that a fit returned."
            raise ModelError(message, PATH)
        return model if effects is None else EffectsModel(model, effects)

    return replace(family, estimator=estimate, builder=build)
