"""Calendar patterns, holidays, events and inputs, on simulated series whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter
from numpy.testing import assert_allclose

from service.operations import OPERATIONS, Problem, execute
from tests.families import numbers

WEEK = np.array([1.1, 1, 1, 1.05, 1.3, 0.8, 0.6])
PARTS = ["forecast.series", "forecast.components", "effects"]


def noisy(truth, share=0.04, seed=0):
    return np.asarray(truth) * (1 + share * np.random.default_rng(seed).normal(size=len(truth)))


def stamps(times):
    return list(times.strftime("%Y-%m-%dT%H:%M" + "Z" * (times.tz is not None) if times.hour.max() else "%Y-%m-%d"))


def body(y, times, rows, horizon, inputs=None, start=0, **series):
    """A request for the `horizon` rows after the first `rows`."""
    request = {"series": {"values": y[start:rows], "time": stamps(times)[start:rows], **series}, "horizon": horizon}
    if inputs:
        columns = {name: np.asarray(column, float) for name, column in inputs.items()}
        request["series"]["inputs"] = {name: column[start:rows] for name, column in columns.items()}
        request["future"] = {"inputs": {name: column[rows : rows + horizon] for name, column in columns.items()}}
    return request


def ask(y, times, horizon, inputs=None, fields=None, **series):
    reply = execute("forecast", body(y, times, len(y) - horizon, horizon, inputs, **series) | (fields or {}))
    OPERATIONS["forecast"].response.model_validate(reply)
    return reply


def means(reply):
    return np.array(reply["forecast"]["series"]["y"]["mean"], float)


def codes(reply):
    return {warning["code"] for warning in reply["warnings"]}


def error(reply, truth):
    return np.abs(means(reply) / np.asarray(truth)[-len(means(reply)) :] - 1)


def around_easter(times, *offsets):
    days = [pd.Timestamp(easter(year)) + pd.Timedelta(days=k) for year in set(times.year) for k in offsets]
    return times.isin(days)


@pytest.fixture(scope="module")
def shop():
    """Days in France with Easter Monday, a sale, and a price that acts for two days."""
    times, rng = pd.date_range("2020-06-01", "2023-04-20"), np.random.default_rng(1)
    sale, price = np.isin(np.arange(len(times)) % 97, (70, 71)), rng.uniform(8, 12, len(times))
    demand = np.exp(-0.1 * (price - 10) + 0.04 * (np.roll(price, 1) - 10))
    truth = 500 * WEEK[times.day_of_week] * np.where(around_easter(times, 1), 0.4, 1) * (1 + 0.5 * sale) * demand
    series = {"holidays": "FR", "events": [{"name": "sale", "dates": stamps(times[sale])}]}
    y, inputs = noisy(truth), {"price": price}
    reply = ask(y, times, 28, inputs, {"include": [*PARTS, "smoothed.series", "smoothed.components"]}, **series)
    return y, times, truth, inputs, series, reply


def test_holidays_events_and_lagged_inputs_are_learnt_together(shop):
    _, _, truth, _, _, reply = shop
    assert error(reply, truth).max() < 0.07
    found = {each["name"]: each for each in reply["effects"]}
    assert found["Easter Monday"]["relative"] == pytest.approx(-0.6, abs=0.05)
    assert found["sale"]["relative"] == pytest.approx(0.5, abs=0.05)
    assert found["price"]["relative"] == pytest.approx(-0.1, abs=0.01)
    assert abs(found["Labor Day"]["relative"]) < 0.05
    assert 0.002 < found["sale"]["standard_error"] / found["sale"]["size"] < 0.1


@pytest.mark.parametrize("section", ["forecast", "smoothed"])
def test_components_add_up_in_their_order(shop, section):
    _, times, _, _, _, reply = shop
    parts = {name: np.array(part["mean"]) for name, part in reply[section]["components"].items()}
    assert_allclose(sum(parts.values()), reply[section]["series"]["y"]["mean"], rtol=1e-9)
    order = ["trend", "seasonal_7", "holidays", "events.sale", "inputs.price"]
    assert [name for name in parts if name in order] == order
    assert_allclose(parts["trend"], 500, rtol=0.06)
    monday = around_easter(times[-28:] if section == "forecast" else times[:-28], 1)
    assert_allclose(parts["holidays"][monday], -0.6 * 550, rtol=0.12)


def test_the_filled_model_and_its_checkpoint_give_the_same_forecast(shop):
    y, times, _, inputs, series, reply = shop
    rows, filled = len(y) - 28, {"model": reply["model"], "include": ["forecast.series", "checkpoint", "effects"]}
    again = ask(y, times, 28, inputs, filled, **series)
    assert again["forecast"]["series"] == reply["forecast"]["series"] and again["model"] == reply["model"]
    saved = execute("forecast", body(y, times, rows - 12, 1, inputs, **series) | filled)["checkpoint"]
    for start, stop in ((rows - 12, rows - 11), (rows - 11, rows)):
        request = body(y, times, stop, 28, inputs, start) | {"checkpoint": saved, "include": filled["include"]}
        saved = (later := execute("update", request))["checkpoint"]
    assert_allclose(numbers(later["forecast"]["series"]), numbers(reply["forecast"]["series"]), rtol=1e-9)
    assert later["effects"] == reply["effects"]


def test_totals_and_backtests_go_through_the_stage(shop):
    y, times, truth, inputs, series, reply = shop
    total = ask(y, times, 28, inputs, {"model": reply["model"], "totals": [[1, 28]]}, **series)["totals"][0]
    band = total["series"]["y"]["intervals"]["95"]
    assert total["series"]["y"]["mean"] == pytest.approx(means(reply).sum())
    assert 0.93 * truth[-28:].sum() < band["lower"] < truth[-28:].sum() < band["upper"] < 1.07 * truth[-28:].sum()
    request = {"series": body(y, times, len(y), 1, inputs, **series)["series"], "horizon": 14, "origins": 2}
    rivals = {"plain": {"type": "theta"}, "staged": {"type": "theta", "effects": True}}
    scores = execute("backtest", request | {"models": rivals})["results"]
    assert [each.get("error") for each in scores.values()] == [None, None]
    assert scores["staged"]["mae"] < 0.4 * scores["plain"]["mae"]


def test_what_a_model_ignores_or_lacks_is_named(shop):
    y, times, _, inputs, series, reply = shop
    ignoring = ask(y, times, 28, None, {"model": {"type": "theta"}}, **series)
    assert "'events.sale', 'holidays'" in ignoring["warnings"][0]["message"] and codes(ignoring) == {"inputs_unused"}
    assert "occasions_missing" in codes(ask(y, times, 28, inputs, {"model": reply["model"]}))
    with pytest.raises(Problem, match="calendar"):
        execute("fit", {"series": {"values": y, "inputs": inputs}, "model": reply["model"]})


def test_an_input_far_outside_its_range_has_a_bounded_effect(shop):
    y, times, _, inputs, series, reply = shop
    price = np.append(inputs["price"][:-1], -1e6)
    far = ask(y, times, 28, {"price": price}, {"model": reply["model"]}, **series)
    assert means(reply)[-1] < means(far)[-1] < 3 * means(reply)[-1] and "inputs_out_of_range" in codes(far)


def test_month_ends_and_recurring_dates_are_found_unasked():
    times = pd.date_range("2019-01-01", "2023-03-01")
    peaks = np.where(times.is_month_end, 1.8, 1) * np.where((times.month == 2) & (times.day == 14), 1.5, 1)
    truth = 200 * WEEK[times.day_of_week] * peaks
    assert error(ask(noisy(truth), times, 32), truth).max() < 0.08


@pytest.mark.parametrize("rule", ["QE", "BQE"])
def test_quarter_ends_are_found_unasked(rule):
    times = pd.date_range(end="2023-10-10", periods=560)
    truth = 100 * WEEK[times.day_of_week] * (1 + times.isin(pd.date_range("2020", "2024", freq=rule)))
    assert error(ask(noisy(truth), times, 45), truth).max() < 0.1


def test_an_input_may_act_at_single_lags_within_a_day():
    times, spend = pd.date_range("2023-01-02", periods=1500, freq="h"), np.random.default_rng(1).exponential(1, 1500)
    truth = 100 + 20 * np.roll(spend, 2) + 10 * np.roll(spend, 1)
    assert error(ask(noisy(truth), times, 48, {"spend": spend}), truth).mean() < 0.02


@pytest.mark.parametrize(("rows", "compounds"), [(200, False), (400, False), (900, False), (900, True)])
def test_a_steady_rise_goes_on_for_a_year(rows, compounds):
    times, days = pd.date_range("2021-03-01", periods=rows + 365), np.arange(rows + 365)
    truth = (100 * 1.002**days if compounds else 100 + 0.3 * days) * WEEK[times.day_of_week]
    assert error(ask(noisy(truth), times, 365), truth)[-7:].mean() < 0.1


def test_a_yearly_season_is_learnt_from_under_two_years():
    times = pd.date_range("2021-03-01", periods=700)
    truth = 80 * WEEK[times.day_of_week] * (1 + 0.4 * np.cos(2 * np.pi * times.day_of_year / 365.25))
    assert error(ask(noisy(truth, 0.08), times, 120), truth).mean() < 0.05


@pytest.mark.parametrize("stamp", [0, 6])
def test_a_moving_holiday_is_placed_in_its_week_however_weeks_are_stamped(stamp):
    mondays = pd.date_range("2016-01-04", "2022-05-02", freq="7D")
    truth = 300 * np.where(around_easter(mondays + pd.Timedelta(days=4), -2), 1.7, 1)
    assert error(ask(noisy(truth), mondays + pd.Timedelta(days=stamp), 10, holidays="GB"), truth).max() < 0.08


def test_months_follow_their_working_days_unasked():
    times = pd.date_range("2012-01-01", "2020-12-01", freq="MS")
    truth = 50.0 * np.busday_count(
        times.values.astype("M8[D]"), (times + pd.offsets.MonthBegin()).values.astype("M8[D]")
    )
    assert error(ask(noisy(truth, 0.01), times, 12), truth).mean() < 0.012


def test_hours_keep_the_local_clock_and_follow_a_curved_input():
    times = pd.date_range("2023-01-20", "2023-03-27 23:00", freq="h", tz="UTC")
    local, t = times.tz_convert("Europe/Madrid"), np.arange(len(times))
    heat = 18 + 8 * np.sin(t / 37) + 4 * np.sin(t / 11)
    busy = (local.hour >= 8) & (local.hour < 18) & (local.day_of_week < 5)
    truth = 100 + 60 * busy + 0.3 * (heat - 18) ** 2
    reply = ask(noisy(truth, 0.02), times, 72, {"heat": heat}, timezone="Europe/Madrid")
    assert error(reply, truth).mean() < 0.02 and error(reply, truth).max() < 0.08


def test_a_flag_or_a_weekday_that_always_means_zero_closes_the_day():
    times = pd.date_range("2022-01-03", periods=300)
    shut = np.random.default_rng(0).random(300) < 0.1
    truth = 90 * WEEK[times.day_of_week] * ~shut * (times.day_of_week != 6)
    reply = ask(noisy(truth), times, 40, {"open": ~shut})
    assert_allclose(means(reply), truth[-40:], rtol=0.05)
    assert_allclose(np.array(reply["forecast"]["series"]["y"]["sd"]) == 0, truth[-40:] == 0)


def test_a_promotion_scales_sparse_demand():
    times, rng = pd.date_range("2020-01-06", periods=1030), np.random.default_rng(0)
    offer = np.arange(1030) % 10 < 2
    reply = ask(rng.poisson(np.where(offer, 1.6, 0.4)).astype(float), times, 30, {"offer": offer})
    assert means(reply)[offer[-30:]].mean() / means(reply)[~offer[-30:]].mean() == pytest.approx(4, rel=0.25)


def test_a_cycle_that_is_not_the_calendars_is_kept():
    times = pd.date_range("2021-01-04", periods=420)
    truth = 100 * WEEK[times.day_of_week] * (1 + 0.3 * np.sin(2 * np.pi * np.arange(420) / 10))
    assert error(ask(noisy(truth), times, 20), truth).mean() < 0.04


def test_steady_growth_goes_on_far_ahead():
    times = pd.date_range("2021-01-04", periods=900)
    truth = (300 + np.arange(900)) * WEEK[times.day_of_week]
    assert error(ask(noisy(truth), times, 180), truth)[-28:].mean() < 0.04


def test_one_odd_day_is_not_expected_again_a_year_later():
    times = pd.date_range("2021-12-10", periods=380)
    truth = 100 * WEEK[times.day_of_week]
    assert error(ask(noisy(truth) * np.where(times == "2021-12-20", 0.1, 1), times, 14), truth).max() < 0.05


def test_random_walks_are_seldom_given_a_pattern():
    times, moved = pd.date_range("2020-01-01", periods=830), []
    for seed in range(6):
        y = 1000 + np.random.default_rng(seed).normal(size=830).cumsum()
        moved.append(np.abs(means(ask(y, times, 30, holidays="JP")) - y[-31]).mean())
    assert np.mean(moved) < 1.2  # the walk itself moves by 3 on average


def test_monthly_components_show_the_season_within_a_short_horizon():
    times, t = pd.date_range("2015-01-01", periods=63, freq="MS"), np.arange(63)
    season = 20 * np.sin(2 * np.pi * t / 12)
    parts = ask(noisy(200 + t + season, 0.005), times, 3, None, {"include": PARTS})["forecast"]["components"]
    assert_allclose(parts["seasonal_12"]["mean"], season[-3:], atol=2.5)
    assert_allclose(parts["trend"]["mean"], 200 + t[-3:], atol=2.5)


@pytest.mark.parametrize(
    ("effects", "pointer"),
    [
        ({"inputs": ["price"]}, "/model/effects/inputs/0"),
        ({"terms": [{"kind": "input", "name": "u", "coefficients": [1]}]}, "/model/effects/terms/0/name"),
        ({"terms": [], "closed": [{"kind": "input", "at": 1}]}, "/model/effects/closed/0/name"),
        ({"terms": [{"kind": "easter", "width": 400}]}, "/model/effects/terms/0/lag"),
    ],
)
def test_errors_name_the_field(effects, pointer):
    series = {"values": [3, 1, 4, 1, 5, 9, 2, 6], "inputs": {"u": [0, 1] * 4}}
    with pytest.raises(Problem) as raised:
        execute("fit", {"series": series, "model": {"type": "theta", "effects": effects}})
    assert raised.value.errors[0]["pointer"] == pointer


@pytest.mark.parametrize("seed", range(12))
def test_odd_series_get_ordered_finite_forecasts(seed):
    rng, (step, rows) = np.random.default_rng(seed), [("D", 130), ("6h", 140), ("7D", 90), ("MS", 9)][seed % 4]
    times, y = pd.date_range("2021-11-01", periods=rows, freq=step), rng.standard_cauchy(rows)
    y = [y, np.abs(y), np.round(np.abs(y)) * (rng.random(rows) < 0.5)][seed % 3] * 10.0 ** rng.choice([-30, 0, 30])
    y[1:][rng.random(rows - 1) < rng.choice([0, 0.2])] = np.nan
    inputs = {"x": rng.standard_cauchy(rows) * 10.0 ** rng.choice([-20, 20]), "flag": np.arange(rows) == 3}
    events = [{"name": "fair", "dates": ["2021-11-20"], "before": 1}]
    made = ask(y, times, 2, inputs, {"include": PARTS}, holidays="IL", events=events)["forecast"]["series"]["y"]
    lower, upper = (np.array(made["intervals"]["95"][end], float) for end in ("lower", "upper"))
    assert np.isfinite([lower, upper, np.array(made["mean"], float)]).all() and (lower <= upper).all()
    assert seed % 3 == 0 or lower.min() >= 0
