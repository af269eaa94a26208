"""The default forecast, on series of known kinds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from service.operations import OPERATIONS, Problem, execute
from tests.smoothing import seasonal_walk

UNCHANGED = {"type": "auto", "changes": False}


def ask(values, horizon, frequency=None, series=None, **fields):
    axis = {"start": "2020-01-06T00:00:00", "frequency": frequency} if frequency else {}
    body = {"series": {"values": values, **axis, **(series or {})}, "horizon": horizon, **fields}
    reply = execute("forecast", body)
    OPERATIONS["forecast"].response.model_validate(reply)
    return reply


def part(reply, name="mean", series="y"):
    estimate = reply["forecast"]["series"][series]
    return np.array(estimate["intervals"]["95"][name] if name in ("lower", "upper") else estimate[name])


def codes(reply):
    return {warning["code"] for warning in reply["warnings"]}


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([0] * 30, [0, 0]),
        ([None, -2.5] * 5, [-2.5, -2.5]),
        ([1, 2, 3, 4, 5], [6, 7]),
        ([13, 11, 9, None, 5, 3], [1, 0]),
        ([1, 5, 2] * 10, [1, 5]),
        ([1, 5, 2] * 1100, [1, 5]),
        ([2**i for i in range(12)], [4096, 8192]),
    ],
)
def test_an_exact_pattern_is_continued_with_a_warning(values, expected):
    reply = ask(values, 2)
    assert_allclose(part(reply), expected, rtol=1e-8, atol=1e-8)
    assert "exact_fit" in codes(reply)


@pytest.mark.parametrize("rows", range(2, 14))
def test_a_short_series_gets_intervals_that_hold_what_came_next(rows):
    y = seasonal_walk(rows + 3)
    reply = ask(y[:rows], 3, "P3M")
    assert (part(reply, "lower") < y[rows:]).all() and (y[rows:] < part(reply, "upper")).all()
    assert ("short_series" in codes(reply)) == ("season_left_out" in codes(reply)) == (rows < 8)


@pytest.mark.parametrize(("values", "expected"), [([5], [5, 5]), ([-2.5, -2.5], [-2.5, -2.5]), ([1, 2, 3], [4, 5])])
def test_a_few_values_in_line_do_not_give_certainty(values, expected):
    reply = ask(values, 2)
    assert_allclose(part(reply), expected)
    assert (part(reply, "upper") - part(reply, "lower") > 1).all()


def test_an_exact_model_that_is_later_contradicted_says_so():
    checkpoint = execute("fit", {"series": [0] * 12})["checkpoint"]
    assert codes(execute("update", {"checkpoint": checkpoint, "series": [3, 0, 7]})) == {"model_contradicted"}


def test_a_clear_season_is_used_before_its_second_cycle_ends():
    signal = 100 + 10 * np.sin(2 * np.pi * np.arange(33) / 12)
    reply = ask(signal[:21] + np.random.default_rng(0).normal(size=21), 12, "P1M")
    assert np.abs(part(reply) - signal[21:]).mean() < 3


def test_a_quarterly_wave_in_weeks_is_not_taken_for_a_year():
    y = 100 + 10 * np.sin(2 * np.pi * np.arange(130) / 13) + np.random.default_rng(0).normal(size=130)
    assert "season: 13 " in ask(y, 1, "P1W")["model"]["reasons"][0]


@pytest.mark.parametrize("seed", range(6))
def test_very_skewed_noise_keeps_a_sane_band(seed):
    assert part(ask(np.exp(np.random.default_rng(seed).normal(0, 2, 100)), 12), "upper").max() < 500


def test_a_filled_model_skips_what_a_member_cannot_take():
    y = np.exp(seasonal_walk(60) / 20)
    assert "out_of_range" in codes(ask(np.append(y, 0), 1, model=ask(y, 1, "P3M", model=UNCHANGED)["model"]))


def test_intervals_hold_on_seasonal_random_walks():
    covered = []
    for seed in range(30):
        y = seasonal_walk(48, seed)
        reply = ask(y[:40], 8, "P3M")
        covered.append((part(reply, "lower") <= y[40:]) & (y[40:] <= part(reply, "upper")))
    assert 0.92 < np.mean(covered) < 0.995


def test_a_falling_positive_series_stays_at_or_above_zero():
    reply = ask(100 - 2.4 * np.arange(40) + np.random.default_rng(0).normal(size=40), 12, totals=[[1, 12]])
    assert part(reply, "lower").min() == 0 < part(reply, "upper").min()
    assert part(reply, "mean")[-1] < 0.2
    assert reply["totals"][0]["series"]["y"]["intervals"]["95"]["lower"] >= 0


@pytest.mark.parametrize(("size", "distribution"), [(1, "hurdle_counts"), (2.5, "hurdle")])
def test_intermittent_demand_keeps_its_rate(size, distribution):
    reply = ask(size * np.random.default_rng(0).poisson(0.3, 400), 5)
    assert reply["model"]["distribution"] == distribution
    assert_allclose(part(reply), 0.3 * size, rtol=0.4)
    assert not part(reply, "median").any()


@pytest.mark.parametrize("frequency", ["PT1H", None])
def test_a_day_and_a_week_are_found_with_or_without_a_calendar(frequency):
    t = np.arange(168 * 30)
    signal = 50 + 10 * np.sin(2 * np.pi * t / 24) + 8 * (t % 168 < 120)
    y = signal + np.random.default_rng(0).normal(size=len(t))
    y[1000:1030] = np.nan
    reply = ask(y[:-168], 168, frequency, include=["forecast.series", "candidates"])
    assert "24 and 168" in reply["model"]["reasons"][0]
    assert np.abs(part(reply) - signal[-168:]).mean() < 0.4
    assert 1.8 < np.mean(part(reply, "upper") - part(reply)) < 2.7
    weights = {candidate["name"]: candidate["weight"] for candidate in reply["candidates"]}
    assert weights == {"direct": 1} if frequency else weights["arima"] == 0
    assert sum(weights.values()) == pytest.approx(1)
    again = ask(y[:-168], 168, frequency, model=reply["model"])
    assert again["forecast"] == reply["forecast"]


def test_a_weak_quarterly_season_is_found_with_no_time_axis():
    rng = np.random.default_rng(0)
    replies = [ask(50 + np.resize([1.3, 0, -1.3, 0], 32) + rng.normal(size=32), 1) for _ in range(10)]
    assert sum("season: 4 " in reply["model"]["reasons"][0] for reply in replies) >= 5


def test_a_long_series_is_fitted_at_its_end_and_filtered_from_its_start():
    rng = np.random.default_rng(0)
    y = np.cumsum(rng.normal(size=8000)) - np.linspace(500, 0, 8000)
    reply = ask(y, 1, model={"type": "auto", "periods": []}, include=["forecast.series", "residuals"])
    assert any("last 3,000 values" in reason for reason in reply["model"]["reasons"])
    assert np.abs(reply["residuals"]["y"]["raw"][5:]).max() < 6
    assert abs(part(reply)[0] - y[-1]) < 0.5


def test_useful_inputs_are_used_and_useless_ones_named():
    rng = np.random.default_rng(0)
    price = rng.normal(size=65)
    y = 20 - 3 * price + rng.normal(0, 0.2, 65)
    price[10] = np.nan
    inputs = {"price": price[:60], "still": np.ones(60), "twice": 2 * price[:60]}
    reply = ask(y[:60], 5, series={"inputs": inputs}, future={"inputs": {"price": price[60:]}})
    assert_allclose(part(reply), 20 - 3 * price[60:], atol=0.3)
    assert "'still', 'twice'" in reply["warnings"][0]["message"]


def test_an_input_that_only_lately_moved_is_still_used():
    t, law = np.arange(205), np.arange(205) >= 185
    signal = 50 + 8 * law + 5 * np.sin(2 * np.pi * t / 52.18)
    y, law = signal + np.random.default_rng(0).normal(size=205), law.astype(float)
    reply = ask(y[:200], 5, "P1W", {"inputs": {"law": law[:200]}}, future={"inputs": {"law": np.zeros(5)}})
    assert_allclose(part(reply), signal[200:] - 8, atol=1.5)


def test_several_series_get_what_each_would_alone_and_update_together():
    values = {"up": seasonal_walk(30), "down": -seasonal_walk(30, 1)}
    both = ask(values, 3, include=["forecast.series", "checkpoint"])
    assert_allclose(part(both, series="down"), part(ask(values["down"], 3)))
    later = execute("update", {"checkpoint": both["checkpoint"], "horizon": 3})
    assert later["forecast"] == both["forecast"]


def test_a_transform_bounds_the_forecast_and_keeps_its_mean():
    y = 50 + 45 * np.tanh(np.arange(40) / 15) + np.random.default_rng(0).normal(size=40)
    reply = ask(y, 30, model={"type": "auto", "transform": {"lower": 0, "upper": 100}})
    assert 80 < part(reply).min() < part(reply, "upper").max() < 100
    assert reply["model"]["nonnegative"] is False


def test_irregular_rows_are_forecast_by_the_time_that_passes():
    rng = np.random.default_rng(0)
    time = np.cumsum(rng.exponential(5, 80))
    y = np.cumsum(rng.normal(0, np.sqrt(np.diff(time, prepend=0))))
    axis, future = {"time": time, "spacing": "irregular"}, {"time": time[-1] + np.array([4, 400])}
    near, far = part(ask(y, 2, series=axis, future=future), "sd")
    assert 7 < far / near < 16


def test_with_no_time_it_steps_down_and_says_so():
    reply = ask(seasonal_walk(80), 4, "P3M", fit={"max_seconds": 1e-6})
    assert (len(reply["model"]["members"]), reply["fit"]["converged"]) == (1, False)
    assert "simplified" in codes(reply)


def test_a_spike_is_pointed_out_and_skipped_on_request():
    y = 100 + np.random.default_rng(0).normal(size=60)
    y[50] = 1e4
    assert "possible_outliers" in codes(ask(y, 2, model=UNCHANGED))
    reply = ask(y, 2, outliers={})
    assert [outlier["index"] for outlier in reply["outliers"]] == [50]
    assert (part(reply, "upper") < 104).all()


@pytest.mark.parametrize("seed", range(40))
def test_odd_series_get_ordered_finite_forecasts(seed):
    rng = np.random.default_rng(seed)
    rows = int(rng.choice([3, 6, 9, 15, 26, 60]))
    y = [rng.standard_cauchy, rng.standard_exponential, rng.random][seed % 3](rows) ** rng.choice([1, 5])
    y = [y, np.cumsum(y), np.round(y), y * (rng.random(rows) < 0.3), y + 1e9][seed % 5] * 10.0 ** rng.choice([-9, 0, 9])
    y[1:][rng.random(rows - 1) < rng.choice([0, 0.2, 0.7])] = np.nan
    reply = ask(y, 6, [None, "P3M", "P1M", "P1D"][seed % 4], totals=[[1, 6]])
    lower, upper = part(reply, "lower"), part(reply, "upper")
    assert np.isfinite([lower, upper, part(reply)]).all() and (lower <= upper).all()
    assert np.nanmin(y) < 0 or lower.min() >= 0


@pytest.mark.parametrize(
    ("body", "pointer"),
    [
        ({"series": [None, None]}, "/series"),
        ({"series": [1, 2, 4], "model": {"type": "auto", "inputs": ["price"]}}, "/model/inputs/0"),
        ({"series": [1, 2, 4], "model": {"type": "auto", "periods": [1]}}, "/model/periods/0"),
    ],
)
def test_errors_name_the_field(body, pointer):
    with pytest.raises(Problem) as raised:
        execute("forecast", {**body, "horizon": 1})
    assert raised.value.errors[0]["pointer"] == pointer
