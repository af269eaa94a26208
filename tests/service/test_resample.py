"""`series.resample` and `series.trim`. pandas makes the expected steps."""

import itertools
import random

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from service.operations import Problem, execute
from tests.families import EXAMPLES, local_level, sample
from tests.service.test_time_axis import COPENHAGEN, codes, on, plain, prepared, refusal, stored

METHODS = ["sum", "mean", "min", "max", "last", "count"]
# Ours, pandas' spelling with the step's start as its label, and the days that a log covers
STEPS = [
    ("PT15M", "15min", 2),
    ("PT1H", "h", 3),
    ("P1D", "D", 20),
    ("P2D", "2D", 20),
    ("B", "B", 20),
    ("P1W", "W-MON", 90),
    ("W-SAT", "W-SUN", 90),
    ("P1M", "MS", 400),
    ("P3M", "QS", 900),
    ("YS-APR", "YS-APR", 2000),
    ("YE-JUN", "YS-JUL", 2000),
]
ZONES = [None, "Europe/Copenhagen", "America/New_York", "Asia/Kathmandu"]
LEVEL = local_level(1, 2)


def random_log(rng, days, zone=None, rows=120):
    """Rows in time order from just before a clock change."""
    start = pd.Timestamp(rng.choice(["2021-03-27", "2021-10-30", "2021-11-06", "2021-03-13"]), tz=zone)
    seconds = np.sort(rng.integers(0, days * 86_400, rows))
    return pd.Series(rng.gamma(4, size=rows), start + pd.to_timedelta(seconds, unit="s"))


def texts(index):
    return [stamp.isoformat() for stamp in index]


def days(first, count):
    return np.datetime_as_string(np.datetime64(first) + np.arange(count)).tolist()


def column(result):
    return result.data.values[:, 0]


@pytest.mark.parametrize(("step", "rule", "span"), STEPS)
@pytest.mark.parametrize("zone", ZONES)
def test_steps_equal_pandas_in_any_order_of_rows(step, rule, span, zone):
    rng = np.random.default_rng(span)
    for method in METHODS:
        log = random_log(rng, span, zone)
        expected = log.resample(rule, closed="left", label="left").agg(method)
        sent = log[~log.index.duplicated(keep="last")].sample(frac=1, random_state=0) if method == "last" else log
        fields = {"frequency": step, "resample": method, "timezone": zone}
        result = prepared(texts(sent.index), values=sent.tolist(), **fields)
        assert result.times() == texts(expected.index)
        assert_allclose(column(result), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("day", "step", "counts"),
    [
        ("2024-03-31", "P1D", [23]),
        ("2024-10-27", "P1D", [25]),
        ("2024-03-31", "PT6H", [5, 6, 6, 6]),
        ("2024-10-27", "PT6H", [7, 6, 6, 6]),
        ("2024-10-27", "PT1H", [1] * 25),
    ],
)
def test_steps_keep_to_the_local_clock_however_times_are_written(day, step, counts):
    first = pd.Timestamp(day, tz="Europe/Copenhagen")
    hours = pd.date_range(first + pd.Timedelta("10min"), periods=sum(counts), freq="h")
    for time, zone in [
        (texts(hours), {}),
        (texts(hours.tz_localize(None)), COPENHAGEN),
        (texts(hours.tz_convert("UTC")), COPENHAGEN),
        (hours.as_unit("s").asi8.tolist(), COPENHAGEN),
    ]:
        assert column(prepared(time, frequency=step, resample="count", **zone)).tolist() == counts


@pytest.mark.parametrize(
    ("time", "step", "starts", "counts"),
    [
        ([0.05, 0.1, 0.3, 0.39], 0.1, [0, 0.1, 0.2, 0.3], [1, 1, 0, 2]),
        ([-3, 4, 5, 12], 5, [-5, 0, 5, 10], [1, 1, 1, 1]),
        ([1990.083, 1990.167, 1990.25, 1990.917], "P6M", [1990, 1990.5], [3, 1]),
        ([20240130, 20240131, 20240202], "P1M", [20240101, 20240201], [2, 1]),
        (["2024-02", "2024-03", "2024-04"], "P3M", ["2024-01", "2024-04"], [2, 1]),
        (["2024-03-09", "2024-03-10", "2024-03-11"], "B", ["2024-03-08", "2024-03-11"], [2, 1]),
        ([1704067201, 1704070799, 1704070800], 3600, [1704067200, 1704070800], [2, 1]),
    ],
)
def test_every_kind_of_time_is_resampled(time, step, starts, counts):
    result = prepared(time, frequency=step, resample="count")
    assert (plain(result.times()), column(result).tolist()) == (starts, counts)


def test_a_step_with_no_rows_is_zero_and_one_with_no_values_is_missing():
    time = ["2024-01-01", "2024-01-01", "2024-01-03", "2024-01-04", "2024-01-04", "2024-01-06"]
    fields = {"values": [1, 2, None, 4, None, None], "inputs": {"price": [5, 7, 8, 9, None, 3]}, "frequency": "P1D"}
    result = prepared(time, resample="sum", **fields)
    assert_array_equal(column(result), [3, 0, np.nan, 4, np.nan, np.nan])
    assert_array_equal(result.data.inputs["price"], [6, 6, 8, 9, np.nan, 3])
    assert codes(result) == ["gaps_filled"]


@pytest.mark.parametrize(("method", "steps"), [("sum", [5, 0, 0]), ("count", [2, 0, 0]), ("max", [3, np.nan, np.nan])])
def test_a_log_runs_on_until_its_known_end(method, steps):
    fields = {"values": [2, 3], "inputs": {"price": [4, 6]}, "frequency": "P1W", "resample": method}
    result = prepared(["2024-01-02", "2024-01-07"], until="2024-01-21", **fields)
    assert_array_equal(column(result), steps)
    assert (result.data.inputs["price"][-1] == 5, codes(result)) == (method != "max", ["gaps_filled"])
    assert codes(prepared(["2024-01-02", "2024-01-07"], until="2024-01-16", **fields))[-1] == "partial_step"
    later = prepared(["2024-01-21"], values=[9], inputs={"price": [1]}, after=stored(result))
    assert (later.data.first_row, column(later).tolist()) == (2, [1 if method == "count" else 9])


def shop_log(rng, until):
    """Twenty days of sales from 8:00 to 20:00, or 16:00 on Sundays. The last day is logged `until` an hour."""
    closing = [16 if day % 7 == 6 else 20 for day in range(19)] + [until]
    hours = [24 * day + rng.uniform(8, hour, rng.poisson(4 * (hour - 8))) for day, hour in enumerate(closing)]
    return texts(pd.Timestamp("2024-01-01") + pd.to_timedelta(np.sort(np.concatenate(hours)), unit="h").round("s"))


def test_a_day_cut_short_is_partial_and_a_whole_one_seldom_seems_so():
    rng = np.random.default_rng(0)
    found = {
        until: sum(
            "partial_step" in codes(prepared(shop_log(rng, until), frequency="D", resample="sum")) for _ in range(40)
        )
        for until in (14, 20)
    }
    assert found[14] == 40
    assert found[20] <= 2  # By chance, one whole day in a hundred has a last hour with no sale.


@pytest.mark.parametrize(
    ("time", "step", "warnings"),
    [
        (days("2024-01-01", 28), "P1W", []),
        (days("2024-01-01", 27), "P1W", ["partial_step"]),
        (days("2024-01-02", 27), "P1W", ["partial_first_step"]),
        (days("2023-12-01", 91), "P1M", []),
        (days("2023-12-01", 90), "P1M", ["partial_step"]),
        (days("2024-01-01", 3), "P1D", []),
        (texts(pd.bdate_range("2024-01-01", "2024-03-31")), "P1M", []),
        (texts(pd.bdate_range("2024-01-01", "2024-01-26")), "P1W", []),
        (texts(pd.bdate_range("2024-01-01", "2024-01-25")), "P1W", ["partial_step"]),
    ],
)
def test_partial_steps_of_regular_rows(time, step, warnings):
    assert codes(prepared(time, frequency=step, resample="sum")) == warnings


def test_trim_leaves_out_partial_steps_and_forecasts_the_last():
    result = prepared(days("2024-01-03", 22), 1, values=[1] * 22, frequency="P1W", resample="sum", trim=True)
    assert_array_equal(column(result), [np.nan, 7, 7])
    assert (result.future_times(), codes(result)) == (["2024-01-22"], ["partial_first_step", "partial_step"])


def test_a_trailing_gap_is_reported_or_trimmed_in_any_order_of_rows():
    fields = {"time": days("2024-01-01", 5)[::-1], "values": [None, None, 3, None, 1], "horizon": 1}
    whole, trimmed = prepared(**fields), prepared(**fields, trim=True)
    assert (whole.future_times(), codes(whole)) == (["2024-01-06"], ["time_sorted", "trailing_gap"])
    assert "3 steps after the last value, at 2024-01-03" in whole.warnings[-1].message
    assert (trimmed.future_times(), codes(trimmed)) == (["2024-01-04"], ["time_sorted", "trimmed"])
    assert codes(prepared(values={"a": [1, 2], "b": [1, None]}, horizon=1)) == []


def test_trimmed_rows_give_the_future_inputs():
    fields = {"values": [1] * 14 + [None] * 14, "inputs": {"u": list(range(28))}, "frequency": "P1W", "resample": "sum"}
    result = prepared(days("2024-01-01", 28), 2, trim=True, **fields)
    assert (column(result).tolist(), result.future.inputs["u"].tolist(), codes(result)) == ([7, 7], [17, 24], [])
    assert refusal(days("2024-01-01", 28), 3, trim=True, **fields).path == ("series", "inputs")


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"frequency": None}, "frequency"),
        ({"frequency": "PT1H"}, "frequency"),
        ({"until": "2024-01-01"}, "until"),
        ({"until": "soon"}, "until"),
        ({"until": "2024-01-09", "resample": None}, "until"),
        ({"duplicates": "sum"}, "duplicates"),
        ({"spacing": "irregular"}, "spacing"),
        ({"time": None, "start": "2024-01-01"}, "time"),
        ({"time": ["2024-01-01", "9024-01-01"]}, "time"),
        ({"values": [1e308, 1e308], "frequency": "P1W"}, "values"),
    ],
)
def test_refusals_name_the_field(fields, field):
    usable = {"time": days("2024-01-01", 2), "values": [1, 2], "frequency": "P1D", "resample": "sum"}
    assert refusal(**usable | fields).path[:2] == ("series", field)


def test_the_errors_of_a_log_say_how_to_resample_it():
    rng = np.random.default_rng(0)
    time = shop_log(rng, 20)
    sales, readings = rng.gamma(2, size=len(time)).tolist(), rng.normal(size=len(time)).cumsum().tolist()
    for stamps in (time, [stamp[:10] for stamp in time], [stamp[:16] for stamp in time]):
        for values, first in ((sales, "sum"), (readings, "mean")):
            message = refusal(stamps, values=values).message
            assert message.partition("`resample=")[2].startswith(first)
            assert "`frequency=P1D`" in message
    assert "`resample` and `frequency`" in refusal(on("2024-01-01", "00:00 01:00 02:17 03:00 04:00")).message


def fit(series, model=LEVEL, **fields):
    return execute("fit", {"series": series, "model": model, "include": ["checkpoint"], **fields})["checkpoint"]


@pytest.mark.parametrize("seed", range(48))
def test_updates_that_cut_steps_anywhere_equal_one_run(seed):
    rng, (step, _, span) = np.random.default_rng(seed), STEPS[seed % len(STEPS)]
    zone, trim = ZONES[seed % 4], seed % 5 == 0
    log = random_log(rng, span, zone, 60)
    inputs = rng.normal(size=60)
    axis = {"frequency": step, "resample": METHODS[seed % 6], "timezone": zone}
    model = {**LEVEL, "components": [*LEVEL["components"], {"type": "regression", "inputs": ["u"]}]}

    def rows(start, stop):
        part = log.iloc[start:stop]
        return {"values": part.tolist(), "time": texts(part.index), "inputs": {"u": inputs[start:stop]}}

    # With trim, the first rows are too few to show a partial first step, which an update could not take back.
    cuts = [1 if trim else rng.integers(1, 20), *sorted(rng.choice(range(20, 59), 6, replace=False)), 59]
    checkpoint = fit(rows(0, cuts[0]) | axis, model)
    for start, stop in itertools.pairwise(cuts):
        checkpoint = execute("update", {"checkpoint": checkpoint, "series": rows(start, stop) | {"trim": trim}})
        checkpoint = execute("update", {"checkpoint": checkpoint["checkpoint"]})["checkpoint"]
    ahead = {"horizon": 2, "future": {"inputs": {"u": [1, 2]}}}
    found = execute("update", {"checkpoint": checkpoint, "series": rows(59, 60), **ahead})["forecast"]
    expected = execute("forecast", {"series": rows(0, 60) | axis, "model": model, **ahead})["forecast"]
    assert found["time"] == expected["time"]
    for moment in ("mean", "sd"):
        assert_allclose(*(np.array(each["series"]["y"][moment], float) for each in (found, expected)), rtol=1e-8)


@pytest.mark.parametrize("family", ["ets", "theta", "arima", "local_trend", "transform"])
def test_any_family_runs_its_open_step_again(family):
    values = np.repeat(sample(family, 60)[0][:, 0], 2) / 2
    series = {"values": values, "time": list(range(120)), "frequency": 2, "resample": "sum"}
    spec = {key: value for key, value in EXAMPLES[family].spec.items() if key != "inputs"}
    whole = execute("forecast", {"series": series, "model": spec, "horizon": 2})
    checkpoint = fit(series | {"values": values[:-1], "time": list(range(119))}, whole["model"])
    reply = execute(
        "update", {"checkpoint": checkpoint, "series": {"values": values[-1:], "time": [119]}, "horizon": 2}
    )
    assert_allclose(*(each["forecast"]["series"]["y"]["mean"] for each in (reply, whole)), rtol=1e-8)


def test_an_update_reports_a_step_again_only_if_it_added_to_it():
    checkpoint = fit({"values": [1] * 10, "time": days("2024-01-01", 10), "frequency": "P1W", "resample": "sum"})

    def update(*time):
        series = {"values": [5] * len(time), "time": time}
        reply = execute("update", {"checkpoint": checkpoint, "series": series, "include": ["observed"]})
        return reply["observed"], {warning["code"] for warning in reply["warnings"]}

    assert update("2024-01-10", "2024-01-14") == ({"time": ["2024-01-08"], "values": {"y": [13]}}, {"step_revised"})
    assert update("2024-01-28") == ({"time": ["2024-01-15", "2024-01-22"], "values": {"y": [0, 5]}}, {"gaps_filled"})
    with pytest.raises(Problem, match="Send only later times"):
        update("2024-01-09")


def test_trim_holds_a_partial_step_back_until_it_is_filled():
    weekly = {"frequency": "P1W", "resample": "sum", "trim": True}
    checkpoint = fit({"values": [1] * 24, "time": days("2024-01-01", 24), **weekly})
    for day, first in [(25, "2024-01-22"), (27, "2024-01-22"), (28, "2024-01-29")]:
        series = {"values": [day], "time": [f"2024-01-{day}"], "trim": True}
        reply = execute("update", {"checkpoint": checkpoint, "series": series, "horizon": 1})
        assert reply["forecast"]["time"] == [first]
        checkpoint = reply["checkpoint"]
    assert reply["residuals"]["y"]["raw"] == [pytest.approx(3 + 25 + 27 + 28 - 7)]


def test_a_checkpoint_of_daily_totals_goes_on_with_a_log():
    position = stored(prepared(days("2024-01-01", 3)))
    result = prepared(on("2024-01-05", "09:00 17:00"), values=[2, 3], resample="sum", after=position)
    assert (result.data.first_row, column(result).tolist()) == (3, [0, 5])
    assert "closed" in refusal(["2024-01-03T09:00"], resample="sum", after=position).message
    assert refusal(["2024-01-06"], resample="mean", after=stored(result)).path == ("series", "resample")
    assert refusal(values=[1], after=stored(result)).path == ("series", "time")
    month_ends = stored(prepared(["2024-01-31", "2024-02-29"]))
    assert refusal(["2024-03-05"], resample="sum", after=month_ends).path == ("series", "resample")


def test_a_damaged_open_step_is_refused():
    checkpoint = fit({"values": [1] * 17, "time": days("2024-01-01", 17), "frequency": "P1W", "resample": "sum"})
    step = checkpoint["position"]["open_step"]
    earlier = step["latest"] | {"last": "2024-01-02"}
    for damage in ({"values": []}, {"state_before": None}, {"latest": {"last": 2}}, {"latest": earlier}):
        damaged = checkpoint | {"position": checkpoint["position"] | {"open_step": step | damage}}
        with pytest.raises(Problem) as caught:
            execute("update", {"checkpoint": damaged, "series": {"values": [1], "time": ["2024-01-18"]}})
        assert caught.value.errors[0]["pointer"].startswith("/checkpoint")


def test_every_operation_sees_the_steps():
    values = [random.Random(day).random() for day in range(84)]
    log = {"values": values, "time": days("2024-01-01", 84), "frequency": "P1W", "resample": "max"}
    weeks = {"values": np.reshape(values, (12, 7)).max(axis=1), "start": "2024-01-01", "frequency": "P1W"}
    for operation, fields in {
        "analyze": {},
        "backtest": {"models": {"level": LEVEL}, "horizon": 2},
        "simulate": {"model": LEVEL, "horizon": 2, "seed": 1},
        "smooth": {"model": LEVEL},
    }.items():
        assert execute(operation, {"series": log, **fields}) == execute(operation, {"series": weeks, **fields})
