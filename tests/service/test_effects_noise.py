"""Long tails, faulty readings, and inputs whose strength or noise varies, on simulated series."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from service.operations import Problem, execute
from tests.families import numbers
from tests.service.test_effects import PARTS, ask, body, means

HOURS, DAYS = pd.date_range("2023-01-02", periods=2448, freq="h"), pd.date_range("2021-01-04", periods=814)
WAVE = 2 + 5 * np.sin(2 * np.pi * np.arange(len(HOURS)) / 24)


def noise(rows, seed=0):
    return np.random.default_rng(seed).normal(size=rows)


def widths(reply):
    interval = reply["forecast"]["series"]["y"]["intervals"]["95"]
    return np.array(interval["upper"]) - interval["lower"]


def assert_reproduced(reply, y, times, horizon, inputs=None):
    """By the filled model, and by an update of its checkpoint from three rows before."""
    rows, model = len(y) - horizon, {"model": reply["model"]}
    early = execute("forecast", body(y, times, rows - 3, 1, inputs) | model | {"include": ["checkpoint"]})
    later = body(y, times, rows, horizon, inputs, start=rows - 3) | {"checkpoint": early["checkpoint"]}
    for again in ask(y, times, horizon, inputs, model), execute("update", later):
        assert_allclose(numbers(again["forecast"]["series"]), numbers(reply["forecast"]["series"]), rtol=1e-8)


def test_prices_with_long_tails_on_both_sides_are_drawn_in():
    def prices(shock):
        return 10 + 6 * np.sinh((WAVE - 2) / 8 + shock)

    y = prices(0.9 * noise(len(HOURS)))
    reply = ask(y, HOURS, 48, fields={"include": PARTS})
    assert "asinh" in reply["model"]["transform"] and "asinh" in " ".join(reply["model"]["reasons"])
    truth = prices(0.9 * 1.96) - prices(-0.9 * 1.96)
    assert widths(reply).mean() == pytest.approx(truth.mean(), rel=0.25)
    # The mean swings further than the median, by the lognormal's factor.
    assert np.polyfit(prices(0.0)[-48:], means(reply), 1)[0] == pytest.approx(np.exp(0.9**2 / 2), rel=0.25)
    assert_allclose(sum(np.array(each["mean"]) for each in reply["forecast"]["components"].values()), means(reply))
    assert_reproduced(reply, y, HOURS, 48)


@pytest.mark.parametrize(("rows", "size", "lasts"), [(slice(2360, 2361), -9999, 0), (slice(2160, None), 40, 1)])
def test_a_faulty_reading_or_a_shift_is_no_long_tail_and_leaves_the_shape_alone(rows, size, lasts):
    y = WAVE + noise(len(HOURS))
    y[rows] += size
    reply = ask(y, HOURS, 48)
    assert not reply["model"].get("transform")
    assert np.abs(means(reply) - WAVE[-48:] - lasts * size).mean() < 0.5 and widths(reply).mean() < 6.5


def test_an_input_that_has_lately_acted_more_strongly_goes_on_doing_so():
    wind, strength = noise(len(DAYS), 1), 10 + 5 * np.sin(2 * np.pi * (np.arange(len(DAYS)) - 740) / 240)
    y, inputs = 100 + strength * wind + noise(len(DAYS)), {"wind": wind}
    reply = ask(y, DAYS, 14, inputs)
    # It is 15 by now, and 10 on average.
    assert 12.5 < np.polyfit(wind[-14:], means(reply), 1)[0] < 16
    assert_reproduced(reply, y, DAYS, 14, inputs)


def test_a_steady_input_seldom_gets_a_gain():
    winds = [noise(200, 100 + seed) for seed in range(8)]
    replies = [ask(100 + 10 * x + noise(200, seed), DAYS[:200], 7, {"wind": x}) for seed, x in enumerate(winds)]
    assert sum(bool(reply["model"]["effects"].get("lately")) for reply in replies) <= 1


def test_intervals_follow_noise_that_grows_with_an_input():
    load = np.random.default_rng(1).uniform(0, 1, len(DAYS))
    load[-2:] = 0.1, 0.9
    y, inputs = 30 * load - 20 + (1 + 3 * load) * noise(len(DAYS)), {"load": load}
    reply = ask(y, DAYS, 2, inputs)
    calm, wild = widths(reply)
    assert wild / calm == pytest.approx(3.7 / 1.3, rel=0.35)
    assert_reproduced(reply, y, DAYS, 2, inputs)


@pytest.mark.parametrize(
    ("field", "value", "pointer"),
    [
        ("spread", {"sums": [1, 0], "factors": [1, 1]}, "/model/effects/spread/sums"),
        ("spread", {"sums": [0, 1], "factors": [1]}, "/model/effects/spread/factors"),
        ("lately", {"date": "2023-02-30", "half_life": 9, "gains": {}}, "/model/effects/lately/date"),
    ],
)
def test_a_bad_field_is_named(field, value, pointer):
    with pytest.raises(Problem, match=pointer):
        ask(noise(40), DAYS[:40], 2, fields={"model": {"type": "theta", "effects": {"terms": [], field: value}}})


@pytest.mark.parametrize("seed", [8, 10])
def test_growth_from_below_zero_is_no_long_tail(seed):
    times = pd.date_range("2021-03-01", periods=990)
    truth = np.exp(np.arange(990) / 180) - 8 * (times.day_of_week > 4)
    y = truth + (2 + 0.05 * np.abs(truth)) * np.random.default_rng(seed).standard_t(3, 990)
    assert means(ask(y, times, 90)).sum() == pytest.approx(truth[-90:].sum(), rel=0.1)


def test_an_input_far_out_of_range_leaves_the_mean_of_a_transform_within_its_interval():
    wind = np.abs(np.random.default_rng(1).normal(size=len(HOURS)))
    y = 10 + 6 * np.sinh((WAVE - 2) / 8 - 0.8 * wind + 0.6 * noise(len(HOURS)))
    wind[-2:] = 2 * wind.max(), 999
    reply = ask(y, HOURS, 2, {"wind": wind})
    assert "asinh" in reply["model"]["transform"]
    held, far = means(reply)
    assert far == pytest.approx(held, rel=0.6)
    assert far > reply["forecast"]["series"]["y"]["intervals"]["95"]["lower"][1]


def test_output_that_follows_the_hours_worked_is_zero_without_them():
    times, hours = pd.date_range("2022-01-01", periods=330), np.round(np.random.default_rng(0).exponential(3, 330))
    reply = ask(30 * hours * (1 + 0.03 * noise(330)), times, 21, {"hours": hours})
    assert 0 in hours[-21:] and means(reply) == pytest.approx(30 * hours[-21:], rel=0.06)
