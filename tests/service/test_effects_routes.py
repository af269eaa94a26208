"""The effects stage under a transform, on several series, beyond an input's range, and on the routes with no data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from service.operations import Problem, execute
from tests.service.test_effects import PARTS, WEEK, ask, codes, error, means, noisy, stamps

TIMES = pd.date_range("2023-01-01", periods=300)
PROMOTION = np.arange(300) % 9 == 0
TRUTH = 200 * WEEK[TIMES.day_of_week] * (1 + 0.8 * PROMOTION)
WALK = {"type": "arima", "order": [0, 1, 0], "variance": 1e-12}


def parts_of(section):
    return {name: np.array(part["mean"]) for name, part in section["components"].items()}


@pytest.mark.parametrize("transform", ["log", {"box_cox": 0.2}, {"lower": 0, "upper": 5000}])
def test_components_and_effects_are_in_the_datas_units_under_a_transform(transform):
    fields = {"model": {"type": "auto", "transform": transform}, "include": [*PARTS, "smoothed.components"]}
    reply = ask(noisy(TRUTH), TIMES, 14, {"promotion": PROMOTION}, fields)
    parts = parts_of(reply["forecast"])
    assert_allclose(sum(parts.values()), means(reply))
    assert_allclose(parts["inputs.promotion"], (TRUTH * PROMOTION * 0.8 / 1.8)[-14:], rtol=0.1, atol=1e-9)
    assert reply["effects"][0]["relative"] == pytest.approx(0.8, abs=0.06)
    assert reply["effects"][0]["size"] == pytest.approx(0.8 * 200, rel=0.12)
    assert "series" not in reply["smoothed"]
    assert_allclose(parts_of(reply["smoothed"])["trend"], 192, rtol=0.1)


def test_each_of_several_series_has_its_components():
    series = {"values": {"a": noisy(TRUTH), "b": noisy(3 * TRUTH, seed=1)}, "time": stamps(TIMES)}
    found = execute("forecast", {"series": series, "horizon": 7, "include": PARTS})["forecast"]
    for name, series in found["series"].items():
        own = {part: mean for part, mean in parts_of(found).items() if part.startswith(f"{name}.")}
        assert {f"{name}.trend", f"{name}.seasonal_7"} <= own.keys()
        assert_allclose(sum(own.values()), series["mean"])


def test_a_curve_keeps_its_direction_beyond_the_range_and_the_intervals_widen():
    past = np.random.default_rng(0).uniform(0, 30, 296)
    heat = np.append(past, [15, -5, 35, -60])
    truth = 1000 + 20 * np.maximum(15 - heat, 0) + 30 * np.maximum(heat - 20, 0)
    reply = ask(noisy(truth, 0.01), TIMES, 4, {"heat": heat})
    sd = reply["forecast"]["series"]["y"]["sd"]
    assert error(reply, truth)[:3].max() < 0.04 and means(reply)[1] < means(reply)[3] < 1700
    assert 1.5 * sd[0] < sd[1] < sd[3] / 5 and "inputs_out_of_range" in codes(reply)


def test_paths_from_the_start_follow_a_calendar():
    terms = [{"kind": "holiday", "coefficients": [-7]}, {"kind": "constant", "on": "rest", "coefficients": [2]}]
    request = {"model": WALK | {"effects": {"terms": terms}}, "length": 5, "include": ["series"]}
    calendar = {"start": "2024-07-03", "frequency": "P1D", "holidays": "US"}
    reply = execute("simulate", request | {"calendar": calendar})
    assert_allclose(reply["paths"][0]["series"]["y"], [0, -7, 0, 2, 2], atol=1e-4)
    assert reply["time"][-1] == "2024-07-07"
    for given, pointer in ((None, "/calendar"), (calendar | {"holidays": "XX"}, "/calendar/holidays")):
        with pytest.raises(Problem) as refusal:
            execute("simulate", request | {"calendar": given})
        assert refusal.value.errors[0]["pointer"] == pointer


def test_inspection_describes_the_model_inside_and_its_system_keeps_the_effects():
    model = {"type": "arima", "order": [1, 0, 0], "effects": True}
    reply = ask(y := noisy(TRUTH), TIMES, 7, inputs := {"promotion": PROMOTION}, {"model": model})
    found = execute("inspect", {"model": reply["model"]})
    assert found["series"]["y"]["acf"][1] == pytest.approx(reply["model"]["ar"][0]) and "adjusted_series" in codes(
        found
    )
    assert_allclose(means(ask(y, TIMES, 7, inputs, {"model": found["system"]})), means(reply))
