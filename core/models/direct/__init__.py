"""Direct forecasts: each step ahead is regressed on the series' own smoothed past (Marcellino and others, 2006).

Unlike a model fitted to one-step errors, it learns how much of the last hours still matters tomorrow.
"""

from dataclasses import replace

from core.data import Data
from core.model import Family, Fit, Model
from core.models.direct.fitting import fitted
from core.models.direct.model import MOST_SEASONAL_ROWS, DirectModel
from core.models.direct.spec import DirectSpec
from core.options import FitOptions, Limits
from core.slots import unfilled
from core.spec import Names

_FEWEST_CYCLES = 4


def estimate(spec: DirectSpec, data: Data, options: FitOptions) -> Fit:
    if spec.rules is not None:
        return Fit(DirectModel(spec, data.names))
    if spec.periods is None:
        longest = min(len(data) / _FEWEST_CYCLES, MOST_SEASONAL_ROWS)
        whole = [int(period) for period in data.periods or () if period == round(period) and period <= longest]
        spec = replace(spec, periods=tuple(whole[:2]))
    spec = fitted(spec, data.rows(options.burn, len(data)))
    model = DirectModel(spec, data.names)
    estimated = {key: replace(each, fixed=False) for key, each in model.parameters(None).items()}
    # The likelihood is that of one-step errors, so only the first step's weights and spread count.
    return Fit(model, estimated, model.smoothers.features + 1)


def build(spec: DirectSpec, series: Names, inputs: Names, limits: Limits) -> Model:
    if spec.rules is None:
        raise unfilled(("model", "rules"))
    return DirectModel(spec, series)


FAMILY = Family(DirectSpec, estimate, build)
