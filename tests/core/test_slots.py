"""A slot means the same in every family, and specs are read in one way."""

import numpy as np
import pytest

from core import models
from core.data import Data
from core.errors import ModelError
from tests.smoothing import seasonal_walk

DATA = Data(seasonal_walk(60))
SMOOTHING = {"type": "ets", "error": "additive", "trend": "none", "seasonal": "none"}
# A spec around one slot, that slot's key, a value that it may have, and one below its range.
SLOTS = {
    "arima": (lambda slot: {"type": "arima", "order": [0, 1, 1], "variance": slot}, "variance", 2.0, -1),
    "ets": (lambda slot: SMOOTHING | {"variance": slot}, "variance", 2.0, -1),
    "theta": (lambda slot: {"type": "theta", "theta": slot}, "theta", 2.0, 0.5),
    "multiseasonal": (lambda slot: {"type": "multiseasonal", "periods": [4], "gamma": [slot]}, "gamma.1", 0.2, -1),
    "dhr": (lambda slot: {"type": "dhr", "periods": [4], "nvr": [slot, 0.1]}, "nvr.1", 0.2, -1),
    "regression": (lambda slot: {"type": "regression", "errors": "ar1", "rho": slot}, "rho", 0.2, -2),
    "local_trend": (lambda slot: {"type": "local_trend", "forgetting": slot}, "forgetting", 0.9, -1),
    "structural": (
        lambda slot: {"type": "structural", "components": [{"type": "trend"}, {"type": "noise", "variance": slot}]},
        "noise.variance",
        2.0,
        -1,
    ),
    "transform": (lambda slot: SMOOTHING | {"transform": {"box_cox": slot}}, "transform.box_cox", 0.5, None),
}
RANGED = [name for name, entry in SLOTS.items() if entry[3] is not None]


@pytest.mark.parametrize("family", SLOTS)
def test_equal_bounds_are_a_fixed_number(family):
    spec, key, value, _ = SLOTS[family]
    number, bounds = (models.estimate(spec(slot), DATA) for slot in (value, {"lower": value, "upper": value}))
    assert bounds.parameters[key].fixed and bounds.parameters[key].value == value
    assert (bounds.model.spec, bounds.free_parameters) == (number.model.spec, number.free_parameters)


@pytest.mark.parametrize("family", RANGED)
def test_a_bound_beyond_the_range_is_narrowed_to_it(family):
    spec, key, _, below = SLOTS[family]
    found = models.estimate(spec({"lower": below}), DATA).parameters[key]
    assert not found.fixed and found.value > below


@pytest.mark.parametrize("family", RANGED)
@pytest.mark.parametrize("field", [None, "start", "upper"])
def test_what_lies_outside_the_range_is_refused_by_its_path(family, field):
    spec, key, _, below = SLOTS[family]
    with pytest.raises(ModelError) as refusal:
        models.estimate(spec({field: below} if field else below), DATA)
    assert key.removesuffix(".1").split(".")[-1] in refusal.value.path


def test_a_misspelt_key_is_ignored_and_the_callers_dict_is_left_alone():
    spec = {"type": "arima", "order": np.array([1, 1, 0]), "ar": [{"lowr": 0.9}], "varience": 1e6}
    fit = models.estimate(spec, DATA)
    assert fit.model.spec == models.estimate({"type": "arima", "order": [1, 1, 0]}, DATA).model.spec
    assert spec["ar"] == [{"lowr": 0.9}] and type(fit.model.spec) is dict


@pytest.mark.parametrize(
    ("spec", "path"),
    [
        ({"type": "ets", "trend": "dampened"}, ("trend",)),
        ({"type": "structural", "components": [{"type": "seasonal"}]}, ("components", 0, "period")),
        ({"type": "structural", "components": [{"type": "season"}]}, ("components", 0, "type")),
        ({"type": "ensemble", "members": [{"model": {"type": "varima"}}]}, ("members", 0, "model", "order")),
    ],
)
def test_a_missing_field_or_unknown_choice_is_named(spec, path):
    with pytest.raises(ModelError) as refusal:
        models.estimate(spec, DATA)
    assert refusal.value.path == ("model", *path)
