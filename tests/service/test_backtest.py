"""/v1/backtest, against scores worked by hand and against /v1/forecast on the rows before each origin."""

import math
import pickle

import numpy as np
import orjson
import pytest

from service.operations import OPERATIONS, Problem, execute
from service.operations.running import begin
from service.schemas.backtest import BacktestResponse
from service.settings import Settings
from service.wire.encoding import encode

NAIVE = {"type": "structural", "components": [{"type": "trend", "level_variance": 1}, {"type": "noise", "variance": 0}]}
LEVEL = {"type": "structural", "components": [{"type": "trend"}, {"type": "noise"}]}
Z95 = 1.959963984540054
RNG = np.random.default_rng(0)
WALK = 50 + np.cumsum(RNG.normal(size=60)) + RNG.normal(size=60)


def backtest(series, models, horizon=2, **fields):
    reply = execute("backtest", {"series": series, "models": models, "horizon": horizon, **fields})
    BacktestResponse.model_validate(reply)
    return reply


def scored(series, model, horizon=2, **fields):
    return backtest(series, {"m": model}, horizon, include=["forecasts"], **fields)["results"]["m"]


def test_scores_by_hand():
    # The origins have seen [1, 3, 2] and [1, 3, 2, 4]. They forecast 2 for [4, 8], and 4 for [8, 5].
    reply = backtest([1, 3, 2, 4, 8, 5], {"naive": NAIVE}, origins=2, step=1, levels=[95])
    result = reply["results"]["naive"]
    widths = [2 * Z95, 2 * Z95 * math.sqrt(2)]
    first = [widths[0] + 40 * (2 - Z95), widths[1] + 40 * (6 - widths[1] / 2)]
    second = [widths[0] + 40 * (4 - Z95), widths[1]]
    expected = {
        "count": 4,
        "mae": 13 / 4,
        "rmse": math.sqrt(57 / 4),
        "bias": -13 / 4,
        "mape": 25 * (2 / 4 + 6 / 8 + 4 / 8 + 1 / 5),
        "smape": 50 * (2 / 6 + 6 / 10 + 4 / 12 + 1 / 9),
        "mase": (8 / 1.5 + 5 / (5 / 3)) / 4,
        "coverage": {"95": 0.25},
        "interval_score": {"95": sum(first + second) / 4},
        "msis": {"95": (sum(first) / 1.5 + sum(second) / (5 / 3)) / 4},
    }
    for name, value in expected.items():
        assert result[name] == pytest.approx(value, rel=1e-12), name
    assert (result["by_horizon"]["mae"], result["by_horizon"]["coverage"]) == (
        pytest.approx([3, 3.5]),
        {"95": [0, 0.5]},
    )
    assert result["criteria"]["aic"] == pytest.approx(3 * math.log(2 * math.pi) + 4 + 1 + 4)
    assert (reply["origins"], reply["best"]) == ([{"rows": 3, "time": 2}, {"rows": 4, "time": 3}], "naive")


def test_the_scale_is_the_seasonal_naive_error_of_the_frequency():
    series = {"values": [1, 5, 2, 7, 3, 9, 4, 11, 14], "start": "2020-Q1"}
    reply = backtest(series, {"naive": NAIVE}, 1, origins=1)
    assert (reply["period"], reply["results"]["naive"]["mase"]) == (4, pytest.approx(3 / 3))
    assert reply["origins"] == [{"rows": 8, "time": "2021-Q4"}]
    assert scored(series, NAIVE, 1, origins=1, period=2)["mase"] == pytest.approx(3 / 1.5)


def test_undefined_scores_are_null():
    result = scored([0, 0, 0, 0, 0], NAIVE, origins=1, levels=[])
    assert (result["mae"], result["mape"], result["smape"], result["mase"], result["coverage"]) == (
        0,
        None,
        0,
        None,
        {},
    )


MODELS = [
    LEVEL,
    {"type": "arima", "order": [1, 1, 0], "transform": "log"},
    {"type": "ets", "error": "multiplicative", "trend": "none", "seasonal": "none"},
    {"type": "theta"},
    {"type": "local_trend"},
    {"type": "auto"},
]


@pytest.mark.parametrize("refit", [True, False])
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model["type"])
def test_each_origin_forecasts_as_if_the_series_ended_there(model, refit):
    result = scored(WALK, model, 3, origins=3, step=4, refit=refit)
    if not refit:
        model = execute("fit", {"series": WALK[:49], "model": model})["model"]
    for place, rows in enumerate([49, 53, 57]):
        alone = execute("forecast", {"series": WALK[:rows], "model": model, "horizon": 3})["forecast"]["series"]["y"]
        found = result["forecasts"]["y"]
        assert found["point"][place] == pytest.approx(alone.get("median", alone["mean"]), rel=1e-9)
        assert found["intervals"]["80"]["upper"][place] == pytest.approx(alone["intervals"]["80"]["upper"], rel=1e-9)
        assert found["actual"][place] == WALK[rows : rows + 3].tolist()


def test_a_failed_model_has_its_error_in_its_row():
    models = {
        "a/b": {"type": "state_space", "transition": [["nope"]], "observation": [[1]]},
        "log": {**LEVEL, "transform": "log"},
        "naive": NAIVE,
    }
    reply = backtest({"values": [3, 2, 4, 5, 0, 6, 7], "start": "2020"}, models, 1, origins=3)
    unknown, log = (reply["results"][name]["error"]["errors"][0] for name in ("a/b", "log"))
    assert unknown["pointer"] == "/models/a~1b/transition/0/0"
    assert log["pointer"] == "/series"
    assert "after 5 rows" in log["message"] and "2024" in log["message"]
    assert reply["best"] == "naive"
    assert backtest([0, 1, 2, 3], {"log": models["log"]})["best"] is None


def test_too_few_rows_for_a_model_fail_it_alone():
    line = {"type": "structural", "components": [{"type": "trend", "kind": "drift", "level_variance": 1}]}
    results = backtest([1, 2, 4], {"line": line, "naive": NAIVE}, origins=1)["results"]
    assert (results["line"]["error"]["errors"][0]["pointer"], results["naive"]["mae"]) == ("/origins", pytest.approx(2))


@pytest.mark.parametrize("refit", [True, False])
def test_inputs_are_known_ahead_and_absent_rows_are_not_scored(refit):
    time = [0, 1, 2, 3, 4, 5, 7, 8, 9]
    price = [3, 1, 4, 1, 5, 9, 2, 6, 5]
    values = [10 + 2 * each for each in price[:-1]] + [21]
    model = {"type": "regression", "degree": 0, "inputs": ["price"]}
    result = scored(
        {"values": values, "time": time, "inputs": {"price": price}}, model, 3, origins=2, step=2, refit=refit
    )
    assert (result["by_horizon"]["count"], result["mae"]) == ([2, 1, 2], pytest.approx(1 / 5))
    gap = scored({"values": values, "time": time, "inputs": {"price": [*price[:-1], None]}}, model, origins=1)
    assert gap["error"]["errors"][0]["pointer"] == "/series/inputs/price"


def test_irregular_steps_widen_the_intervals():
    model = {
        "type": "state_space",
        "transition": [[1]],
        "observation": [[1]],
        "process_covariance": "dt",
        "observation_covariance": 0,
    }
    series = {"values": [0, 1, 2, 3, 4], "time": [0, 1, 2, 6, 15], "spacing": "irregular"}
    result = scored(series, model, 1, origins=2, refit=False, levels=[95])
    np.testing.assert_allclose(result["forecasts"]["y"]["intervals"]["95"]["upper"], [[2 + 2 * Z95], [3 + 3 * Z95]])


def test_several_series_are_scored_together_and_apart():
    walks = {"type": "state_space", "process_covariance": 1, "observation_covariance": 0}
    both = {**walks, "series": ["b", "a"], "transition": [[1, 0], [0, 1]], "observation": [[1, 0], [0, 1]]}
    easy = {**walks, "series": ["a"], "transition": [[1]], "observation": [[1]]}
    reply = backtest({"values": {"a": [1, 2, 3], "b": [10, 30, 40]}}, {"easy": easy, "both": both}, 1, origins=1)
    result = reply["results"]["both"]
    assert (result["mae"], result["mase"], result["by_series"]["b"]["mae"]) == pytest.approx((5.5, 0.75, 10))
    assert reply["best"] == "both"


def test_outliers_are_skipped_before_an_origin_and_scored_after_it():
    assert scored([5, 5, 5, 90, 5, 80], NAIVE, origins=1, outliers={})["mae"] == pytest.approx(37.5)


def test_a_wild_first_value_is_skipped_as_in_a_forecast():
    components = [{"type": "trend"}, {"type": "seasonal", "period": 4}, {"type": "noise"}]
    values = np.tile([55.0, 60, 57, 54], 18) + np.random.default_rng(1).normal(0, 0.5, 72)
    values[0] = 999
    result = scored(values, {"type": "structural", "components": components}, 4, origins=1, outliers={})
    assert result["forecasts"]["y"]["point"][0] == pytest.approx([55, 60, 57, 54], abs=1)


def test_default_origins_leave_half_the_rows():
    for rows, origins in [(60, [50, 52, 54, 56, 58]), (9, [5, 7]), (3, [1])]:
        assert [origin["rows"] for origin in backtest(WALK[:rows], {"naive": NAIVE})["origins"]] == origins


def test_pieces_can_run_in_other_processes():
    series = {"values": WALK, "start": "2024-03-01T00:00", "frequency": "P1D", "timezone": "Europe/Paris"}
    request = {"series": series, "models": {"a": LEVEL, "b": {"type": "arima", "inputs": ["x"]}}, "horizon": 2}
    spread = pickle.loads(pickle.dumps(begin(OPERATIONS["backtest"], encode(request), Settings())))
    reply = spread.combine([pickle.loads(pickle.dumps(piece())) for piece in spread.pieces])
    assert orjson.loads(encode(reply)) == execute("backtest", request)


@pytest.mark.parametrize(
    ("fields", "pointer"),
    [
        ({"horizon": 60}, "/horizon"),
        ({"origins": 30}, "/origins"),
        ({"origins": 2**53, "step": 2**53}, "/origins"),
        ({"series": [1, 2, None, None], "origins": 1}, "/series"),
        ({"models": {}}, "/models"),
        ({"series": [1.0] * 20_000, "horizon": 10_000, "origins": 10_000, "step": 1}, "/origins"),
    ],
)
def test_refusals(fields, pointer):
    with pytest.raises(Problem) as caught:
        execute("backtest", {"series": WALK, "models": {"naive": NAIVE}, "horizon": 2, **fields})
    assert caught.value.errors[0]["pointer"] == pointer
