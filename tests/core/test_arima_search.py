import warnings

import numpy as np
import pytest
from pytest import approx
from statsmodels.tsa.stattools import kpss

from core import models
from core.estimation.criteria import criteria
from tests.arma import draw, fitted, rows_of

LISTED = {"include": frozenset({"candidates"})}
AIRLINE = {"order": [0, 1, 1], "seasonal_order": [0, 1, 1], "period": 12, "ma": [-0.4], "seasonal_ma": [-0.6]}
AR2 = {"order": [2, 0, 0], "ar": [0.9, -0.6]}


def monthly(rows, seed):
    return draw(AIRLINE, rows, seed) + 8 * np.sin(np.arange(rows) * np.pi / 6)


@pytest.mark.parametrize("seed", range(6))
def test_the_choice_is_the_best_candidate_and_no_worse_than_the_truth(seed):
    y = monthly(180, seed)
    fit, log_likelihood = fitted({"period": 12}, y, **LISTED)
    first, *others = fit.extras["candidates"]
    assert first["chosen"] and first["model"].items() <= fit.model.spec.items()
    with warnings.catch_warnings(record=True):
        statistic, _, _, critical = kpss(y[12:] - y[:-12], nlags=2)
    d = int(statistic > critical["5%"])
    assert (fit.model.spec["order"][1], fit.model.spec["seasonal_order"][1]) == (d, 1)
    assert first["aicc"] == approx(criteria(log_likelihood, fit.free_parameters, 168 - d)["aicc"], abs=0.01)
    assert all(first["aicc"] <= other["aicc"] for other in others if "rejected" not in other)
    truth = fitted({"order": [1 - d, d, 1], "seasonal_order": [0, 1, 1], "period": 12}, y)[1]
    assert first["aicc"] <= criteria(truth, 4 - d, 168 - d)["aicc"] + 0.01


@pytest.mark.parametrize(("rows", "missing"), [(400, 0), (400, 0.02), (400, 0.4), (50_000, 0), (50_000, 0.02)])
def test_an_autoregression_is_found_through_gaps_and_inputs(rows, missing):
    rng = np.random.default_rng(5)
    inputs = {"x": rng.normal(size=rows), "early": 1.0 * (np.arange(rows) < 60)}
    y = 20 + draw(AR2, rows, 5) + 3 * inputs["x"] + 10 * inputs["early"]
    y[rng.random(rows) < missing] = np.nan
    spec = {"inputs": ["x", "early"]}
    fit, log_likelihood = fitted(spec, y, inputs)
    assert fit.converged and fit.model.spec["order"][1] == 0
    assert log_likelihood > fitted(spec | {"order": [2, 0, 0]}, y, inputs)[1] - 1
    assert fit.free_parameters <= 8
    assert fit.model.spec["coefficients"] == approx({"x": 3, "early": 10}, rel=0.1)


def test_given_orders_are_held_and_nulls_searched():
    fit, _ = fitted({"order": [None, 1, 0], "seasonal_order": [0, None, 1], "period": 12}, monthly(144, 0), **LISTED)
    tried = [candidate["model"] for candidate in fit.extras["candidates"]]
    assert len({model["order"][0] for model in tried}) > 2
    assert all(model["order"][1:] == [1, 0] and model["seasonal_order"] == [0, 1, 1] for model in tried)


@pytest.mark.parametrize(("spec", "differences"), [({}, 2), ({"constant": True}, 1), ({"mean": {}}, 0)])
def test_a_constant_limits_the_differences(spec, differences):
    y = np.random.default_rng(2).normal(size=200).cumsum().cumsum()
    assert fitted(spec, y)[0].model.spec["order"][1] == differences


def test_differencing_stops_short_of_removing_an_input():
    y = np.random.default_rng(2).normal(size=200).cumsum().cumsum()
    assert fitted({"inputs": ["line"]}, y, {"line": np.arange(200.0)})[0].model.spec["order"][1] == 1


def test_the_season_comes_from_the_calendar_unless_the_period_is_one():
    data = rows_of(monthly(144, 0), periods=(12.0,))
    assert models.estimate({"type": "arima"}, data).model.spec["period"] == 12
    assert "seasonal_order" not in models.estimate({"type": "arima", "period": 1}, data).model.spec


@pytest.mark.parametrize("rows", [2, 3, 4, 5, 8, 13, 14, 25, 26, 27])
def test_short_series_get_a_model(rows):
    fit, log_likelihood = fitted({"period": 12}, 50 + monthly(rows, rows))
    assert np.isfinite(log_likelihood) and fit.free_parameters <= rows


def test_a_search_out_of_time_returns_a_model_and_says_so():
    fit, log_likelihood = fitted({"period": 12}, monthly(144, 0), max_seconds=0, **LISTED)
    assert not fit.converged and np.isfinite(log_likelihood) and len(fit.extras["candidates"]) == 1
    assert [warning.code for warning in fit.warnings] == ["not_converged"]
