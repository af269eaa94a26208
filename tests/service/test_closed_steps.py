"""Opening hours: which steps are closed, and what each route gives for them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from service.operations import execute
from tests.families import local_level, numbers, structural
from tests.service.test_time_axis import codes, prepared

LEVEL = local_level(0.5, 2)
# It has a state for every hour, and the closed ones are never determined.
HOURLY = structural({"type": "trend"}, {"type": "seasonal", "period": 24, "variance": 0}, {"type": "noise"})
HOURS = pd.date_range("2024-03-04", periods=24 * 7 * 5, freq="h")
OPEN = (HOURS.hour >= 9) & (HOURS.hour < np.where(HOURS.day_of_week == 5, 13, 17)) & (HOURS.day_of_week < 6)
LAST = np.flatnonzero(OPEN[: 24 * 7 * 4])[-1]


def series(times, **fields):
    values = 50 + np.random.default_rng(0).normal(size=len(times))
    return {"values": values.tolist(), "time": [time.isoformat() for time in times], **fields}


SHOP = series(HOURS[: LAST + 1][OPEN[: LAST + 1]])


def closed_ahead(horizon):
    return ~OPEN[LAST + 1 :][:horizon]


def test_the_warning_names_the_hours_and_the_days():
    result = prepared(**SHOP, horizon=168)
    assert_array_equal(result.future.closed, closed_ahead(168))
    assert (
        "Monday to Friday from 00:00 to 09:00 and 17:00 to 24:00; Saturday from 00:00 to 09:00 and 13:00 to 24:00; "
        "Sunday." in result.warnings[-1].message
    )


def test_hours_follow_the_local_clock_through_its_change():
    times = pd.date_range("2024-03-20", "2024-04-10", freq="30min", tz="Europe/Berlin")
    is_open = (times.hour >= 8) & (times.hour < 18)
    sent = times[is_open & (times < "2024-03-29")]
    result = prepared(**series(sent.tz_convert("UTC"), timezone="Europe/Berlin"), horizon=300)
    assert_array_equal(result.future.closed, ~is_open[times > sent[-1]][:300])


def test_a_closed_weekday_is_found_among_other_gaps():
    days = pd.date_range("2024-01-01", periods=91)
    kept = (days.day_of_week != 6) & (np.random.default_rng(1).random(91) > 0.1)
    kept[-2] = True
    assert prepared(**series(days[kept]), horizon=8).future.closed.tolist() == [True, *[False] * 6, True]


def test_gaps_at_random_close_nothing():
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(300):
        step, frequency, longest = [("D", "P1D", 60), ("h", "PT1H", 700)][rng.integers(2)]
        times = pd.date_range("2024-01-01", periods=rng.integers(8, longest), freq=step)
        kept = rng.random(len(times)) > rng.choice([0.02, 0.1, 0.3, 0.6, 0.9])
        outage = rng.integers(len(times))
        kept[outage : outage + rng.choice([0, len(times) // 3])] = False
        kept[[0, -1]] = True
        alarms += "closed_steps" in codes(prepared(**series(times[kept], frequency=frequency)))
    assert alarms <= 1


@pytest.mark.parametrize(
    "fields",
    [
        series(HOURS[:48][OPEN[:48]]),
        series(HOURS[::6], frequency="PT1H"),
        series(HOURS) | {"values": [1.0 if each else None for each in OPEN]},
        SHOP | {"frequency": "PT1H", "resample": "sum"},
    ],
    ids=["two days", "a coarser series", "rows with null", "a log of sales"],
)
def test_what_is_not_closed(fields):
    assert prepared(**fields, horizon=24).future.closed is None


def test_forecasts_are_null_and_totals_are_those_of_the_open_steps():
    include = ["forecast.series", "forecast.components", "forecast.states"]
    spans = [[1, 100], [1, 20], [45, 48]]
    reply = execute("forecast", {"series": SHOP, "model": LEVEL, "horizon": 100, "totals": spans, "include": include})
    closed, made = closed_ahead(100), reply["forecast"]["series"]["y"]
    for estimate in made, reply["forecast"]["components"]["trend"]:
        assert (np.isnan(numbers(estimate).reshape(-1, 100)) == closed).all()
    (level,) = reply["forecast"]["states"].values()
    # A random walk's covariance is the earlier step's variance.
    variance = np.square(level["sd"])
    covariance = np.minimum.outer(variance, variance) + 2 * np.eye(100)
    for (first, last), total in zip(spans, reply["totals"], strict=True):
        weights = ~closed & (np.arange(100) >= first - 1) & (np.arange(100) < last)
        assert total["series"]["y"]["mean"] == pytest.approx(weights @ np.array(level["mean"]))
        assert total["series"]["y"]["sd"] == pytest.approx(np.sqrt(weights @ covariance @ weights))


@pytest.mark.parametrize("model", [{"type": "ets"}, {"type": "auto"}, HOURLY, HOURLY | {"transform": {"box_cox": 0}}])
def test_a_total_is_the_sum_of_the_open_steps_in_any_model(model):
    reply = execute("forecast", {"series": SHOP, "model": model, "horizon": 72, "totals": [[1, 72]]})
    total, means = reply["totals"][0]["series"]["y"], numbers(reply["forecast"]["series"]["y"]["mean"])
    assert total["mean"] == pytest.approx(np.nansum(means))
    assert total["mean"] == pytest.approx(50 * (~closed_ahead(72)).sum(), rel=0.02)
    assert total["intervals"]["95"]["lower"] < total["mean"] < total["intervals"]["95"]["upper"] < 1.1 * total["mean"]


def test_closed_steps_need_no_inputs():
    sent = SHOP | {"inputs": {"u": np.cos(np.arange(len(SHOP["values"])))}}
    model = {"type": "regression", "inputs": ["u"]}
    gapped, whole = (
        execute("forecast", {"series": sent, "model": model, "horizon": 60, "future": {"inputs": {"u": u}}})
        for u in (np.where(closed_ahead(60), np.nan, 0.5), np.full(60, 0.5))
    )
    assert gapped["forecast"] == whole["forecast"]


def test_a_checkpoint_keeps_them_until_a_value_opens_one():
    first = execute("fit", {"series": SHOP, "model": LEVEL, "horizon": 168})
    again = execute("update", {"checkpoint": first["checkpoint"], "horizon": 168})
    assert_allclose(numbers(again["forecast"]["series"]), numbers(first["forecast"]["series"]))
    late = execute("update", {"checkpoint": first["checkpoint"], "series": series(HOURS[[LAST + 1]]), "horizon": 168})
    nulls = np.isnan(numbers(late["forecast"]["series"]["y"]["mean"]))
    assert_array_equal(nulls, [*closed_ahead(168)[1:], False])


def test_futures_and_backtests_skip_them():
    paths = execute("simulate", {"series": SHOP, "model": LEVEL, "horizon": 60, "paths": 2})["paths"]
    assert_array_equal(np.isnan(numbers(paths[1]["series"])), closed_ahead(60))
    body = {"series": SHOP, "models": {"level": LEVEL}, "horizon": 24, "origins": 3, "include": ["forecasts"]}
    reply = execute("backtest", body)
    made = reply["results"]["level"]["forecasts"]["y"]
    assert_array_equal(np.isnan(numbers(made["point"])), ~OPEN[LAST - 71 : LAST + 1])
    assert "closed_steps" in [warning["code"] for warning in reply["warnings"]]
