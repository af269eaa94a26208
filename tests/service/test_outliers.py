"""The outlier gate, in filtering, smoothing and fitting."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from service.operations import execute
from tests.families import EXAMPLES, GAUSSIAN, ahead, local_level, numbers, sample, series_field, structural

ROWS = 120


def marks(reply):
    return [(each["index"], each["skipped"]) for each in reply["outliers"]]


def forecast(family, values, u, **fields):
    series = series_field(family, values[:ROWS], u[:ROWS])
    return execute("forecast", {"series": series, "model": EXAMPLES[family].spec, **ahead(family, u[ROWS:]), **fields})


@pytest.mark.parametrize("family", GAUSSIAN)
def test_gross_outliers_count_as_missing_in_the_fit_too(family):
    clean, u = sample(family, ROWS + 3)
    wild, holed = clean.copy(), clean.copy()
    wild[[40, 41, 90], 0] *= [30, 50, 1000]
    holed[[40, 41, 90], 0] = np.nan
    gated, expected = forecast(family, wild, u, outliers={}), forecast(family, holed, u)
    assert marks(gated) == [(40, True), (41, True), (90, True)]
    assert_allclose(numbers(gated["forecast"]), numbers(expected["forecast"]), rtol=1e-8)
    assert gated["log_likelihood"] == pytest.approx(expected["log_likelihood"])


@pytest.mark.parametrize("family", GAUSSIAN)
def test_a_level_shift_is_followed(family):
    clean, u = sample(family, ROWS + 3)
    before, shifted = forecast(family, clean, u), clean.copy()
    shifted[70:] += 60
    after = forecast(family, shifted, u, model=before["model"], outliers={})
    name = EXAMPLES[family].names[0]
    first = [(each["index"], each["skipped"]) for each in after["outliers"] if each["series"] == name]
    assert first[:4] == [(70, True), (71, True), (72, True), (73, False)]
    if family == "dynamic_factor":  # it is stationary, so a lasting shift never stops being news
        assert [row for row, _ in first] == list(range(70, ROWS))
        return
    assert first[-1][0] < 90
    assert after["forecast"]["series"][name]["mean"][0] == pytest.approx(shifted[ROWS, 0], abs=6)


def test_missing_rows_do_not_end_a_run_and_unlimited_never_follows():
    request = {"series": [0, 0, 0, 9, None, 9, 9, None, 9, 9], "model": local_level(0.01, 0.01)}
    assert marks(execute("filter", request | {"outliers": {}})) == [(3, True), (5, True), (6, True), (8, False)]
    assert marks(execute("filter", request | {"outliers": {"max_run": "unlimited"}})) == [
        (i, True) for i in (3, 5, 6, 8, 9)
    ]


def test_flagging_changes_nothing():
    request = {"series": [0, 0.1, 0, 9, 0, 0.2], "model": local_level(0.01, 0.01)}
    flagged = execute("smooth", request | {"outliers": {"action": "flag"}})
    assert (3, False) in marks(flagged) and flagged["smoothed"] == execute("smooth", request)["smoothed"]


def test_each_value_is_gated_on_its_own_score():
    """The noises are so correlated that b's 3 would be far out given a's -3; on its own it is not."""
    model = {
        "type": "state_space",
        "series": ["a", "b"],
        "transition": [[0]],
        "observation": [[1], [1]],
        "process_covariance": 0,
        "observation_covariance": [[1, 0.99], [0.99, 1]],
    }
    reply = execute("filter", {"series": {"values": {"a": [-3, 50], "b": [3, 1]}}, "model": model, "outliers": {}})
    assert [(each["index"], each["series"], each["score"]) for each in reply["outliers"]] == [
        (1, "a", pytest.approx(50))
    ]
    assert reply["fit"]["observations"] == 3


def test_a_wild_first_value_does_not_inflate_the_fit():
    clean = sample("ets", ROWS)[0][:, 0]
    expected = execute("fit", {"series": clean, "model": local_level()})["parameters"]["noise.variance"]["value"]
    gated = execute("fit", {"series": np.r_[1e5, clean[1:]], "model": local_level(), "outliers": {}})
    assert gated["parameters"]["noise.variance"]["value"] == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("family", ["structural", "arima", "dhr", "local_trend", "regression", "ets", "auto"])
@pytest.mark.parametrize("row", [0, 1])
def test_a_wild_value_in_the_start_does_not_lock_the_good_ones_out(family, row):
    clean, u = sample(family, ROWS + 3)
    wild, holed = clean.copy(), clean.copy()
    wild[row], holed[row] = 9999, np.nan
    gated, expected = forecast(family, wild, u, outliers={}), forecast(family, holed, u)
    assert marks(gated) == [(row, True)]
    assert_allclose(numbers(gated["forecast"]), numbers(expected["forecast"]), rtol=1e-8)
    assert forecast(family, wild, u, model=gated["model"], outliers={})["forecast"] == gated["forecast"]


def test_a_change_of_slope_is_followed():
    y = np.r_[np.zeros(50), 20 * np.arange(1, 51)] + np.random.default_rng(0).normal(size=100)
    model = structural({"type": "trend", "kind": "drift", "level_variance": 0.01}, {"type": "noise", "variance": 1})
    reply = execute("forecast", {"series": y, "model": model, "horizon": 10, "outliers": {}})
    assert marks(reply)[-1] == (61, False)
    assert reply["forecast"]["series"]["y"]["mean"][-1] == pytest.approx(1200, abs=3)


_WEEKLY = [
    {"type": "ets", "period": 7, "error": "additive", "trend": "none", "seasonal": "additive"},
    structural({"type": "trend"}, {"type": "seasonal", "period": 7}, {"type": "noise"}),
]


def weeks(rows):
    truth = np.resize([100.0, 95, 95, 100, 120, 150, 70], rows + 7)
    return truth, 2 * np.random.default_rng(0).normal(size=rows + 7)


@pytest.mark.parametrize("model", _WEEKLY)
def test_a_changed_step_of_a_season_is_not_skipped_for_ever(model):
    truth, noise = weeks(210)
    truth[160::7] += 60
    values = (truth + noise)[:210]
    values[50] = 900
    reply = execute("forecast", {"series": values, "model": model, "horizon": 7, "outliers": {}})
    assert_allclose(reply["forecast"]["series"]["y"]["mean"], truth[210:], atol=8)
    assert (50, True) in marks(reply)


@pytest.mark.parametrize("model", _WEEKLY)
def test_updates_follow_a_changed_step_of_a_season_as_one_run_does(model):
    truth, noise = weeks(210)
    truth[160::7] += 60
    values, asked = truth + noise, {"horizon": 7, "outliers": {}, "include": ["forecast.series", "checkpoint"]}
    reply = first = execute("forecast", {"series": values[:150], "model": model, **asked})
    for row in range(150, 210, 3):
        reply = execute("update", {"checkpoint": reply["checkpoint"], "series": values[row : row + 3], **asked})
    assert_allclose(reply["forecast"]["series"]["y"]["mean"], truth[210:], atol=8)
    whole = execute("forecast", {"series": values[:210], "model": first["model"], **asked})
    assert_allclose(numbers(reply["forecast"]["series"]), numbers(whole["forecast"]["series"]), rtol=1e-9)


@pytest.mark.parametrize("model", _WEEKLY)
@pytest.mark.parametrize(("factor", "offset"), [(1, 200), (3, 0)])
def test_the_gate_does_not_make_a_shift_worse(model, factor, offset):
    truth, noise = weeks(140)
    truth[110:] = factor * truth[110:] + offset
    request = {"series": (truth + noise)[:140], "model": model, "horizon": 7}
    plain, gated = (
        np.abs(execute("forecast", request | gate)["forecast"]["series"]["y"]["mean"] - truth[140:]).mean()
        for gate in ({}, {"outliers": {}})
    )
    assert gated < plain + 2
