import pickle

import numpy as np
import pytest
from pytest import approx

from service.operations import OPERATIONS, Problem, execute
from service.operations.running import begin
from service.schemas.simulate import SimulateResponse
from service.settings import Settings
from service.wire.encoding import encode

FREE = {"type": "arima", "order": [1, 0, 0]}
AR1 = FREE | {"ar": [0.8], "mean": 5.0, "variance": 0.36}
LEVEL = {"type": "structural", "components": [{"type": "trend", "level_variance": 1}, {"type": "noise", "variance": 4}]}
SERIES = [20 + 0.2 * t + 3 * np.sin(t * np.pi / 2) + np.cos(t * t) for t in range(48)]


def simulate(settings=None, **request):
    reply = execute("simulate", request, settings)
    SimulateResponse.model_validate(reply)
    return reply


def table(reply, part="series", name="y"):
    return np.array([path[part][name] for path in reply["paths"]])


def test_stationary_paths_have_the_model_s_moments_from_the_first_row():
    paths = table(simulate(model=AR1, length=3, paths=4000, seed=1))
    assert paths.mean(axis=0) == approx(5, abs=0.06)
    assert np.cov(paths.T)[0] == approx([1, 0.8, 0.64], abs=0.07)


def test_diffuse_states_start_at_zero_and_components_leave_the_noise():
    reply = simulate(model=LEVEL, length=200, paths=20, seed=2)
    level = table(reply, "states", "trend.level")
    assert not level[:, 0].any() and (level == table(reply, "components", "trend")).all()
    assert (table(reply) - level).var() == approx(4, rel=0.07) and np.diff(level).var() == approx(1, rel=0.07)


def test_a_path_depends_on_the_seed_and_its_number_alone():
    first = simulate(model=AR1, length=300, paths=30)
    again = simulate(model=AR1, length=300, paths=17, seed=first["seed"], include=["series"])
    assert (table(again) == table(first)[:17]).all() and again["paths"][0].keys() == {"series"}
    assert len(np.unique(table(first)[:, 0])) == 30
    assert simulate(model=AR1, length=300, seed=first["seed"] + 1)["paths"][0] != first["paths"][0]


def test_inputs_and_transforms():
    model = AR1 | {"inputs": ["x"], "coefficients": [2.0], "transform": "log"}
    reply = simulate(model=model, length=3, inputs={"x": [0, 1, -1]}, seed=3)
    parts = reply["paths"][0]["components"]
    assert parts["regression"] == [0, 2, -2]
    assert np.log(table(reply)[0]) == approx(np.sum(list(parts.values()), axis=0))


def test_several_series():
    covariance = [[1, 0.9], [0.9, 4]]
    model = {"type": "varima", "series": ["b", "a"], "order": [0, 0, 0], "mean": [0, 7], "covariance": covariance}
    reply = simulate(model=model, length=8000, seed=4)
    assert np.cov(table(reply, name="b"), table(reply, name="a")) == approx(np.array(covariance), rel=0.08)


@pytest.mark.parametrize(
    "model",
    [
        {"type": "arima", "period": 4},
        {"type": "arima", "order": [1, 1, 0], "transform": "log"},
        {"type": "varima", "order": [1, 1, 0]},
        {"type": "ets", "period": 4},
        {"type": "theta"},
        {"type": "regression", "seasonal": 4},
        {"type": "local_trend", "forgetting": 0.95},
        {"type": "dhr", "periods": [4]},
        LEVEL,
        None,
    ],
)
def test_futures_follow_the_forecast(model):
    request = {"series": {"values": SERIES, "start": "2010-Q1", "frequency": "P3M"}, "model": model, "horizon": 4}
    reply, forecast = (
        simulate(**request, paths=2000, seed=5, include=["series"]),
        execute("forecast", request)["forecast"],
    )
    assert reply["time"] == forecast["time"]
    interval = forecast["series"]["y"]["intervals"]["80"]
    assert (table(reply) < interval["lower"]).mean(axis=0) == approx(0.1, abs=0.025)
    assert (table(reply) > interval["upper"]).mean(axis=0) == approx(0.1, abs=0.025)


def test_a_study_shows_the_known_bias_and_spread_of_an_ar_coefficient():
    reply = simulate(model=AR1, length=100, paths=400, seed=6, estimate=FREE)
    found = reply["estimates"]["ar.1"]
    assert (reply["converged"], reply["failed"], "paths" in reply) == (400, 0, False)
    assert found["mean"] == approx(0.8 - (1 + 3 * 0.8) / 100, abs=0.012)  # Kendall (1954)
    assert found["sd"] == approx(np.sqrt((1 - 0.77**2) / 100), rel=0.15)
    assert found["quantiles"]["97.5"] == approx(np.quantile(found["values"], 0.975))


def test_a_study_fits_the_paths_that_its_seed_draws_in_any_order():
    request = {"model": AR1, "length": 600, "paths": 15, "seed": 7}
    spread = begin(OPERATIONS["simulate"], encode(request | {"estimate": FREE}), Settings())
    backwards = [pickle.loads(pickle.dumps(piece))() for piece in reversed(spread.pieces)]
    values = pickle.loads(pickle.dumps(spread.combine))(backwards[::-1])["estimates"]["mean"]["values"]
    last = execute("fit", {"series": table(simulate(**request))[14], "model": FREE})
    assert len(backwards) > 1 and values[14] == last["parameters"]["mean"]["value"]


def test_fits_that_fail_are_counted_and_left_out():
    reply = simulate(model=AR1 | {"mean": 1.8}, length=20, paths=30, seed=8, estimate=FREE | {"transform": "log"})
    negative = (table(simulate(model=AR1 | {"mean": 1.8}, length=20, paths=30, seed=8)) <= 0).any(axis=1)
    assert 0 < reply["failed"] == negative.sum() < 30 and reply["warnings"][0]["code"] == "fits_failed"
    assert [value is None for value in reply["estimates"]["mean"]["values"]] == list(negative)


def test_default_parts_give_way_to_the_response_limit():
    reply = simulate(Settings(max_response_numbers=250), model=LEVEL, length=100)
    assert reply["paths"][0].keys() == {"series", "components"}
    assert [warning["code"] for warning in reply["warnings"]] == ["states_omitted"]


@pytest.mark.parametrize(
    ("request_", "pointer"),
    [
        ({"model": AR1}, "/length"),
        ({"length": 5}, "/model"),
        ({"model": AR1, "length": 5, "horizon": 2}, "/horizon"),
        ({"model": AR1, "series": SERIES}, "/horizon"),
        ({"model": AR1, "series": SERIES, "horizon": 2, "estimate": FREE}, "/estimate"),
        ({"model": FREE, "length": 5}, "/model/ar"),
        ({"model": AR1, "length": 10**9}, "/length"),
        ({"model": AR1, "length": 10**6, "paths": 10**5}, "/paths"),
        ({"series": SERIES, "horizon": 10**5, "paths": 10**5}, "/paths"),
        ({"model": AR1 | {"inputs": ["x"], "coefficients": [1]}, "length": 2}, "/inputs/x"),
        ({"model": AR1 | {"inputs": ["x"], "coefficients": [1]}, "length": 2, "estimate": FREE}, "/inputs/x"),
        ({"model": AR1, "length": 2, "inputs": {"x": [1]}}, "/inputs/x"),
        ({"model": AR1, "length": 2, "estimate": FREE}, "/length"),
        ({"model": AR1, "length": 20, "estimate": AR1}, "/estimate"),
        ({"model": AR1, "length": 20, "estimate": FREE | {"ar": [None, None]}}, "/estimate/ar"),
    ],
)
def test_refusals(request_, pointer):
    with pytest.raises(Problem) as caught:
        simulate(**request_)
    assert caught.value.status == 422 and caught.value.document()["errors"][0]["pointer"] == pointer
