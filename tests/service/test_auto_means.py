"""The mean of `auto`'s forecasts is right however wide they are, and they never collapse."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from service.operations import execute


def forecast(values, horizon, **fields):
    reply = execute("forecast", {"series": list(values), "horizon": horizon, **fields})
    return reply, reply["forecast"]["series"]["y"]


def test_wider_intervals_leave_the_mean_where_it_is():
    values = 100 * np.exp(0.1 * np.random.default_rng(0).normal(size=60).cumsum())
    first, narrow = forecast(values, 30)
    settings = first["model"]["calibration"]
    wider = first["model"] | {"calibration": settings | {"factors": [5 * each for each in settings["factors"]]}}
    second, wide = forecast(values, 30, model=wider, totals=[[1, 30]])
    assert wide["sd"][0] > 3 * narrow["sd"][0]
    assert_allclose(wide["mean"], narrow["mean"], rtol=1e-12)
    assert second["totals"][0]["series"]["y"]["mean"] == pytest.approx(sum(wide["mean"]))


@pytest.mark.parametrize("noise", ["normal", "lognormal"])
def test_the_mean_of_noisy_values_is_unbiased(noise):
    means = []
    for seed in range(6):
        scores = np.random.default_rng(seed).normal(size=300)
        values = 100 + 25 * scores.clip(-3.9, 3.9) if noise == "normal" else 100 * np.exp(0.7 * scores - 0.245)
        means.append(np.mean(forecast(values, 20)[1]["mean"]) / values.mean())
    assert np.mean(means) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    "values", [[0, 0, 25, 70, 140, 220, 150, 40, 75, 0], [90.5, 80, 95, 60, 70, 41, 30, 33, 12, 0]]
)
def test_sales_that_end_on_a_zero_may_come_back(values):
    made = forecast(values, 8)[1]
    assert min(made["intervals"]["95"]["upper"]) > 5
