"""What filter, smooth, fit and forecast return and refuse, whatever the family."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from service.operations import Problem, execute
from service.settings import Settings
from tests.families import local_level, structural

ALWAYS = {"model", "parameters", "log_likelihood", "fit", "series_names", "state_names", "frequency", "warnings"}
Y = [3.0, 4.5, None, 4.0, 6.0, 5.5, 7.0, 6.0]
BASE = {"series": Y, "model": local_level(1, 2)}
DRIVEN = {
    "type": "state_space",
    "inputs": ["u"],
    "transition": [[1]],
    "observation": [["z"]],
    "control": [[1]],
    "process_covariance": 1,
    "observation_covariance": 1,
}


def outputs(reply):
    sections = ("predicted", "filtered", "smoothed", "forecast")
    parts = {f"{name}.{part}" for name in sections for part in reply.get(name, ()) if part != "time"}
    return parts | (reply.keys() - ALWAYS - set(sections))


def refusal(route, request, **settings):
    with pytest.raises(Problem) as caught:
        execute(route, request, Settings(**settings))
    assert caught.value.status == 422
    return caught.value.errors[0]


@pytest.mark.parametrize(
    ("route", "fields", "expected"),
    [
        ("filter", {}, {"predicted.series", "filtered.states", "filtered.state_covariance", "residuals"}),
        ("smooth", {}, {"smoothed.series", "smoothed.states", "smoothed.components", "smoothed.state_covariance"}),
        ("fit", {"horizon": 1}, {"diagnostics", "checkpoint", "forecast.series"}),
        ("forecast", {"horizon": 1}, {"forecast.series"}),
        ("forecast", {"horizon": 1, "include": ["gain"], "totals": [], "outliers": {}}, {"gain", "totals", "outliers"}),
        ("smooth", {"include": []}, set()),
    ],
)
def test_outputs(route, fields, expected):
    reply = execute(route, BASE | fields)
    assert outputs(reply) == expected and reply.keys() >= ALWAYS


def test_criteria_and_counts():
    reply = execute("filter", {"series": Y, "model": local_level(noise=2)})
    fit, deviance = reply["fit"], -2 * reply["log_likelihood"]
    assert (fit["observations"], fit["diffuse"], fit["free_parameters"]) == (7, 1, 1)
    expected = deviance + np.array([2, 2 + 4 / 4, np.log(6), 2 * np.log(np.log(6))])
    assert_allclose([fit[name] for name in ("aic", "aicc", "bic", "hqic")], expected)
    assert fit["sse"] == pytest.approx(sum(error**2 for error in reply["residuals"]["y"]["raw"] if error is not None))


def test_levels_are_keyed_by_their_shortest_spelling():
    forecast = execute("forecast", BASE | {"horizon": 1, "levels": [95.0, 97.5]})["forecast"]["series"]["y"]
    assert list(forecast["intervals"]) == ["95", "97.5"]
    assert forecast["intervals"]["95"]["upper"][0] == pytest.approx(
        forecast["mean"][0] + 1.959963985 * forecast["sd"][0]
    )


def test_components_add_up_to_the_signal():
    model = structural(
        {"type": "trend", "kind": "smooth"},
        {"type": "harmonic", "period": 4},
        {"type": "regression", "inputs": ["u"]},
        {"type": "noise"},
    )
    rng = np.random.default_rng(0)
    smoothed = execute(
        "smooth", {"series": {"values": rng.normal(size=40), "inputs": {"u": rng.normal(size=40)}}, "model": model}
    )["smoothed"]
    assert_allclose(
        np.sum([c["mean"] for c in smoothed["components"].values()], axis=0), smoothed["series"]["y"]["mean"]
    )


def test_noise_alone_is_a_model():
    reply = execute(
        "smooth", {"series": [1, -3], "model": structural({"type": "noise"}), "horizon": 1, "totals": [[1, 1]]}
    )
    assert reply["forecast"]["series"]["y"]["sd"] == [pytest.approx(5**0.5)]


def test_the_order_of_json_keys_never_matters():
    model = {"type": "state_space", "series": ["a", "b"], "transition": [[1]], "observation": [[1], [2]]}
    model |= {"process_covariance": 1, "observation_covariance": [1, 3]}
    a, b = {"a": [1, 2, 4]}, {"b": [3, None, 7]}
    assert execute("filter", {"series": {"values": a | b}, "model": model}) == execute(
        "filter", {"series": {"values": b | a}, "model": model}
    )


def test_auto_start_is_settled_before_the_search():
    model = {
        "type": "state_space",
        "states": ["level", "slope", "echo"],
        "transition": [[1, 1, 0], [0, 0.8, 0], [0, 0, "phi"]],
        "observation": [[1, 0, 1]],
        "parameters": {"phi": {"lower": -0.9, "upper": 0.9}},
    }
    reply = execute("fit", {"series": np.random.default_rng(0).normal(size=50).cumsum(), "model": model})
    assert reply["model"]["initial"] == {"diffuse": ["level", "echo"], "stationary": ["slope"]}


def test_a_large_default_covariance_is_left_out_and_a_named_one_refused():
    model = structural({"type": "seasonal", "period": 21, "variance": 1}, {"type": "noise", "variance": 1})
    request = {"series": [1.0] * 50, "model": model}
    reply = execute("smooth", request, Settings(max_response_numbers=10_000))
    assert "state_covariance" not in reply["smoothed"] and reply["warnings"][0]["code"] == "covariance_omitted"
    named = request | {"include": ["smoothed.state_covariance"]}
    assert refusal("smooth", named, max_response_numbers=10_000)["pointer"] == "/include"


def test_a_gap_in_an_input_matters_only_where_it_is_used():
    def request(u, z, **fields):
        series = {"values": [1, None, 3], "inputs": {"u": u, "z": z}, "start": "2024-01-01", "frequency": "P1D"}
        return {"series": series, "model": DRIVEN, **fields}

    harmless = execute("filter", request([1, 1, None], [1, None, 1]))
    assert harmless["log_likelihood"] == execute("filter", request([1, 1, 9], [1, 9, 1]))["log_likelihood"]
    future = {"horizon": 1, "future": {"inputs": {"z": [1]}}}
    assert execute("forecast", request([1, 1, 2], [1, 1, 1], **future))["forecast"]["series"]["y"]["mean"] == [
        pytest.approx(5)
    ]
    for bad, pointer, time in [
        (request([1, None, 1], [1, 1, 1]), "/series/inputs/u", "2024-01-02"),
        (request([1, 1, 1], [1, 1, None]), "/series/inputs/z", "2024-01-03"),
        (request([1, 1, None], [1, 1, 1], **future), "/series/inputs/u", "2024-01-03"),
    ]:
        error = refusal("filter", bad)
        assert error["pointer"] == pointer and time in error["message"]
    assert refusal("forecast", request([1, 1, 1], [1, 1, 1], horizon=1))["pointer"].startswith("/future")


def one_state(**fields):
    return {"model": {"type": "state_space", "transition": [[1]], "observation": [[1]], **fields}}


@pytest.mark.parametrize(
    ("fields", "pointer", "words"),
    [
        ({"burn": 8}, "/burn", "8 rows"),
        ({"levels": [0.95]}, "/levels/0", "write 95"),
        ({"totals": [[1, 2]], "horizon": 1}, "/totals/0", "horizon"),
        ({"include": ["forecast.series"]}, "/include/0", "horizon"),
        ({"include": ["spectrum"]}, "/include/0", "has no spectrum"),
        ({"model": local_level(-1)}, "/model/components/0/level_variance", "at least 0"),
        ({"model": local_level(0, 0)}, "/series", "row 1"),
        ({"model": structural({"type": "trend", "damping": 0.5})}, "/model/components/0/damping", "damped"),
        ({"model": structural({"type": "arma", "ar": [1.2]})}, "/model/components/0/ar", "stationary"),
        (
            {"model": structural({"type": "harmonic", "period": 4, "harmonics": 3})},
            "/model/components/0/harmonics",
            "at most 2",
        ),
        ({"model": structural({"type": "regression", "inputs": ["u"]})}, "/model/components/0/inputs/0", "'u'"),
        ({"series": {"values": {"a": [1], "b": [2]}}}, "/series/values", "one series"),
        (one_state(observation=[[1, 0]]), "/model/observation/0", "needs 1"),
        (one_state(observation_covariance="dt"), "/model/observation_covariance", "state equation"),
        (one_state(observation_covariance="3 - t", process_covariance=1), "/model/observation_covariance", "row 4"),
        (one_state(initial="stationary", process_covariance=1, observation_covariance=1), "/model/initial", "stable"),
        (one_state(parameters={"idle": None}), "/model/parameters/idle", "no effect"),
        (one_state(transition=[[None]]), "/model/transition/0/0", "parameters"),
        (
            one_state(noise_loading=[[1, 1]], process_covariance=[[1, 0.5], [0.4, 1]]),
            "/model/process_covariance/0/1",
            "symmetric",
        ),
    ],
)
def test_refusals_name_the_field(fields, pointer, words):
    error = refusal("filter", BASE | fields)
    assert error["pointer"] == pointer and words in error["message"]


def test_a_forecast_of_many_series_that_is_too_large_is_refused_before_any_fit(monkeypatch):
    series = {"values": {f"s{index}": [1, 3, 2, 5, 4] for index in range(200)}}
    one = {"type": "state_space", "series": ["s7"], "transition": [[1]], "observation": [[1]]}
    one |= {"process_covariance": [[1]], "observation_covariance": [[1]]}
    reply = execute("forecast", {"series": series, "horizon": 100, "model": one}, Settings(max_response_numbers=700))
    assert list(reply["forecast"]["series"]) == ["s7"]
    monkeypatch.setattr("core.models.estimate", lambda *_: pytest.fail("it was fitted"))
    assert "120,100,000 numbers" in refusal("forecast", {"series": series, "horizon": 100_000})["message"]
    assert "limit" in refusal("simulate", {"series": series, "horizon": 100_000, "paths": 2})["message"]
