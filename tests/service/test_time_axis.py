"""Time axes, against hand-worked values."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from core.errors import LimitError, StatecastError
from service import timeaxis
from service.schemas.series import Future, Position, Series
from service.series import prepare
from service.settings import Settings

SETTINGS = Settings()
NEW_YORK, COPENHAGEN = {"timezone": "America/New_York"}, {"timezone": "Europe/Copenhagen"}


def prepared(time=None, horizon=0, after=None, future=None, settings=SETTINGS, **fields):
    if time is not None:
        fields = {"values": list(range(len(time))), "time": time, **fields}
    return prepare(Series(**fields), settings, horizon=horizon, after=after, future=future and Future(**future))


def plain(times):
    return times.tolist() if isinstance(times, np.ndarray) else times


def codes(result):
    return [warning.code for warning in result.warnings]


def stored(result):
    return Position.model_validate(json.loads(result.position().model_dump_json(exclude_none=True)))


def refusal(*args, **fields):
    with pytest.raises(StatecastError) as caught:
        prepared(*args, **fields)
    return caught.value


def on(day, times, suffix=""):
    return [f"{day}T{time}{suffix}" for time in times.split()]


CLEAN = [
    (["2021", "2022"], {}, "P1Y", ["2023"]),
    (["0001", "0002"], {}, "P1Y", ["0003"]),
    (["9999-10", "9999-11"], {}, "P1M", ["9999-12"]),
    (["1990", "2000", "2010"], {}, "P10Y", ["2020"]),
    (["2023-Q3", "2023-Q4"], {}, "P3M", ["2024-Q1"]),
    (["2023Q3", "2023Q4"], {}, "P3M", ["2024Q1"]),
    (["2020-W52", "2020-W53"], {}, "P1W", ["2021-W01"]),
    (["2020-W53-6", "2020-W53-7"], {}, "P1D", ["2021-W01-1"]),
    (["2024-02"], {}, "P1M", ["2024-03"]),
    (["20240227", "20240228"], {}, "P1D", ["20240229", "20240301"]),
    (["2023-07-01", "2023-08-01", "2023-09-01"], {}, "P1M", ["2023-10-01"]),
    (["2023-11-30", "2023-12-31"], {}, "P1M", ["2024-01-31", "2024-02-29"]),
    (["2023-06-30", "2023-09-30"], {}, "P3M", ["2023-12-31"]),
    (["2023-01-30", "2023-02-28", "2023-03-30"], {}, "P1M", ["2023-04-30", "2023-05-30"]),
    (["2023-01-28", "2023-02-28"], {}, "P1M", ["2023-03-28"]),
    (["2024-05-31", "2024-06-28", "2024-07-31", "2024-08-30"], {}, "P1M", ["2024-09-30", "2024-10-31", "2024-11-29"]),
    (["2024-05-01", "2024-06-03", "2024-07-01", "2024-08-01"], {}, "P1M", ["2024-09-02"]),
    (["2024-01-01", "2024-01-29", "2024-02-26"], {}, "P4W", ["2024-03-25"]),
    (["2024-01-01", "2024-01-31", "2024-03-01"], {}, "P30D", ["2024-03-31"]),
    (["2024-03-06", "2024-03-07", "2024-03-08"], {}, "P1D", ["2024-03-09"]),
    (["2024-03-07", "2024-03-08", "2024-03-11"], {}, "B", ["2024-03-12"]),
    (["2024-03-07 16:00", "2024-03-08 16:00"], {"frequency": "B"}, "B", ["2024-03-11 16:00"]),
    (["2024-01-01", "2024-01-08"], {"frequency": "P7D"}, "P7D", ["2024-01-15"]),
    (on("2024-01-01", "23:00 23:30"), {}, "PT30M", ["2024-01-02T00:00"]),
    (on("2024-01-01", "00:00:00.250 00:00:00.500", "Z"), {}, "PT0.25S", ["2024-01-01T00:00:00.750Z"]),
    (on("2024-01-01", "00:00:00 01:00:00", "+0530"), {}, "PT1H", ["2024-01-01T02:00:00+0530"]),
    (on("2024-01-01", "00:00 00:59 01:58"), {}, "PT59M", ["2024-01-01T02:57"]),
    (["2024-01-31T00:00+01:00", "2024-02-29T00:00+01:00"], {}, "P1M", ["2024-03-31T00:00+01:00"]),
    # Clock changes
    (on("2024-11-03", "00:00 01:00", "-04:00"), NEW_YORK, "PT1H", on("2024-11-03", "01:00 02:00", "-05:00")),
    (["2024-11-03T01:00-04:00", "2024-11-03T01:00-05:00"], {}, "PT1H", ["2024-11-03T02:00-05:00"]),
    (["2024-03-31T00:00+01:00", "2024-04-01T00:00+02:00"], {}, "P1D", ["2024-04-02T00:00+02:00"]),
    (["2024-03-30T00:00+01:00", "2024-03-31T00:00+01:00"], COPENHAGEN, "P1D", ["2024-04-01T00:00+02:00"]),
    (["2024-03-29T02:30+01:00", "2024-03-30T02:30+01:00"], COPENHAGEN, "P1D", ["2024-03-31T03:30+02:00"]),
    (["2024-03-31T00:00Z", "2024-04-01T00:00Z"], COPENHAGEN, "PT24H", ["2024-04-02T00:00Z"]),
    (["2024-03-30", "2024-03-31", "2024-04-01"], COPENHAGEN, "P1D", ["2024-04-02"]),
    (on("2024-03-31", "00:00 01:00 03:00"), COPENHAGEN, "PT1H", ["2024-03-31T04:00"]),
    (on("2024-03-31", "00:00 06:00 12:00"), COPENHAGEN, "PT6H", ["2024-03-31T18:00"]),
    (on("2024-11-03", "00:30 01:00 01:30 01:00 01:30 02:00"), NEW_YORK, "PT30M", ["2024-11-03T02:30"]),
    (on("2024-11-03", "00:30 01:00 01:30"), NEW_YORK, "PT30M", on("2024-11-03", "01:00 01:30 02:00")),
    (on("2024-11-03", "01:30 02:00"), NEW_YORK, "PT30M", ["2024-11-03T02:30"]),
    # Numbers
    ([2001, 2002], {}, 1, [2003]),
    ([0.1, 0.2, 0.30000000000000004], {}, 0.1, [0.4, 0.5, 0.6, 0.7]),
    ([2023.5, 2023.75], {}, 0.25, [2024.0]),
    ([1958.208, 1958.292, 1958.375, 1958.458], {}, 1 / 12, [1958.542, 1958.625]),
    ([2000.0, 2000.08, 2000.17], {}, 1 / 12, [2000.25, 2000.33]),
    ([2001, 2002], {"frequency": "P1Y"}, 1, [2003]),
    ([1704067200, 1704070800], {}, 3600, [1704074400]),
    ([1704067200000, 1704067200250], {}, 250, [1704067200500]),
    ([1704067200.5, 1704067201.0], {}, 0.5, [1704067201.5]),
    ([1704067200001000000, 1704067200002000000], {}, 10**6, [1704067200003000000]),
    ([1704067200000000001, 1704067200000000003], {}, 2, [1704067200000000005]),
    ([1704067200, 1706745600, 1709251200], {}, "P1M", [1711929600]),
    ([20240130, 20240131, 20240201], {}, "P1D", [20240202]),
    ([202311, 202312], {}, "P1M", [202401]),
    ([202311, 202312], {"frequency": 1}, 1, [202313]),
]


@pytest.mark.parametrize(("time", "fields", "frequency", "following"), CLEAN)
def test_clean_times_go_on_in_their_own_style(time, fields, frequency, following):
    result = prepared(time, len(following), **fields)
    assert result.frequency == frequency
    assert json.dumps(plain(result.future_times())) == json.dumps(following)
    assert plain(result.times()) == [round(stamp, 9) if isinstance(stamp, float) else stamp for stamp in time]
    assert result.warnings == ()
    resumed = prepare(None, SETTINGS, horizon=len(following), after=stored(result))
    assert (plain(resumed.future_times()), resumed.frequency) == (following, frequency)
    assert resumed.data.periods == result.data.periods


@pytest.mark.parametrize(
    ("start", "frequency", "times"),
    [
        ("2024-01-31", "ME", ["2024-01-31", "2024-02-29"]),
        ("2024-05-31", "BME", ["2024-05-31", "2024-06-28"]),
        ("2024-01", "QS-JAN", ["2024-01", "2024-04"]),
        ("2024", "MS", ["2024-01", "2024-02"]),
        ("2024", None, ["2024", "2025"]),
        ("2024-01", "D", ["2024-01-01", "2024-01-02"]),
        ("2024-01-07", "W-SUN", ["2024-01-07", "2024-01-14"]),
        ("2024-01-01", "1h30min", ["2024-01-01T00:00:00", "2024-01-01T01:30:00"]),
        ("2024-01-01T00:00", "15T", ["2024-01-01T00:00", "2024-01-01T00:15"]),
        ("2024-01-01T00:00", "100ms", ["2024-01-01T00:00:00.000", "2024-01-01T00:00:00.100"]),
        ("2024-01-01", "P1DT12H", ["2024-01-01T00:00:00", "2024-01-02T12:00:00"]),
        (100, 12.5, [100, 112.5]),
        (None, 0.5, [0, 0.5]),
        (None, "P1M", [0, 1]),
    ],
)
def test_start_and_frequency(start, frequency, times):
    assert plain(prepared(values=[1, 2], start=start, frequency=frequency).times()) == times


@pytest.mark.parametrize(
    ("fields", "periods"),
    [
        ({"start": "2024-01-01", "frequency": "PT30M"}, (48, 336, 17532)),
        ({"start": "2024-01-01", "frequency": "PT1M"}, (60, 1440, 10080, 525960)),
        ({"start": "2024-01-01", "frequency": "D"}, (7, 365.25)),
        ({"start": "2024-01-01", "frequency": "B"}, (5, 260.9)),
        ({"start": "2024-01-01", "frequency": "W"}, (52.18,)),
        ({"start": "2024-Q1"}, (4,)),
        ({"start": "2024"}, ()),
        ({"frequency": "P1M"}, (12,)),
        ({"time": [1871, 1872]}, ()),
        ({"time": [1958.208, 1958.292]}, (12,)),
        ({"time": [1704067200, 1704070800]}, (24, 168, 8766)),
        ({"time": [1, 2]}, None),
        ({}, None),
    ],
)
def test_periods_follow_the_frequency(fields, periods):
    found = prepare(Series(values=[1, 2], **fields), SETTINGS).data.periods
    assert found == (periods and pytest.approx(periods, abs=0.01))


def test_every_repair_is_made_and_reported():
    time = [*on("2024-01-01", "11:01 10:00 10:30 12:00 10:30"), None]
    result = prepared(time, values=[3, 1, 2, 5, 4, None], inputs={"u": [3, 1, 2, 5, 4, 9]}, duplicates="sum")
    assert result.times() == on("2024-01-01", "10:00 10:30 11:00 11:30 12:00")
    np.testing.assert_array_equal(result.data.values[:, 0], [1, 6, 3, np.nan, 5])
    np.testing.assert_array_equal(result.data.inputs["u"], [1, 3, 3, np.nan, 5])
    assert codes(result) == ["rows_dropped", "time_sorted", "duplicates_merged", "time_snapped", "gaps_filled"]


@pytest.mark.parametrize(("policy", "merged"), [("mean", 3), ("sum", 6), ("last", 4)])
def test_merging_passes_over_missing_values(policy, merged):
    result = prepared([1, 1, 1, 2, 2], values=[2, 4, None, None, None], duplicates=policy)
    np.testing.assert_array_equal(result.data.values[:, 0], [merged, np.nan])


@pytest.mark.parametrize(
    ("time", "frequency", "rows"),
    [
        (["2024-01-01", "2024-01-03", "2024-01-06", "2024-01-08"], "P1D", 8),
        (["2023-01", "2023-03", "2023-06"], "P1M", 6),
        (["2024-03-27", "2024-03-28", "2024-04-02", "2024-04-03"], "B", 6),
        (["2023-01-01", "2023-02-02", "2023-02-28", "2023-04-01"], "P1M", 4),
        ([0, 1, 5], 1, 6),
        ([0, 1, 2.5, 4], 0.5, 9),
        ([0.02, 0.99, 2.03, 2.98, 5.01], 1, 6),
        (on("2024-01-01", "00:00:02 00:05:01 00:10:03 00:20:01"), "PT5M", 5),
    ],
)
def test_the_grid_with_the_fewest_absent_steps_wins(time, frequency, rows):
    result = prepared(time)
    assert (result.frequency, len(result.data)) == (frequency, rows)


def test_a_late_clock_snaps_to_round_times():
    assert prepared(on("2024-01-01", "00:00:02 00:05:01 00:10:03")).times()[0] == "2024-01-01T00:00:00"


def test_a_repeated_hour_is_read_in_any_order_of_rows():
    for times, values in [
        ("02:00 01:30 01:00 01:30 01:00", [4, 3, 2, 1, 0]),
        ("01:00 01:00 01:30 01:30", [0, 2, 1, 3]),
    ]:
        assert prepared(on("2024-11-03", times), **NEW_YORK).data.values[:, 0].tolist() == values


WEEKS = [str(np.datetime64("2024-01-05") + 7 * week - (week == 12)) for week in range(30)]


@pytest.mark.parametrize(
    ("time", "fields", "path", "words"),
    [
        (["2024-01-01", "01/02/2024"], {}, ("time", 1), "ISO 8601"),
        (["2024-01-01", "２０２４"], {}, ("time", 1), "ISO 8601"),  # noqa: RUF001
        (["2023-02-28", "2023-02-29"], {}, ("time", 1), "calendar"),
        (["2023-W52", "2023-W53"], {}, ("time", 1), "calendar"),
        (["0000", "0001"], {}, ("time", 0), "calendar"),
        (["2024", "2024-02"], {}, ("time", 1), "kind of period"),
        (["2024", 2025], {}, ("time", 1), "text and numbers"),
        ([1, None], {}, ("time", 1), "no time"),
        ([1, float("inf")], {}, ("time", 1), "out of range"),
        (["2024-01-01T00:00Z", "2024-01-01T01:00"], {}, ("time", 1), "offset"),
        (["2024-01-01", "2024-01-02", "2024-01-02"], {}, ("time", 2), "duplicates"),
        (on("2024-01-01", "00:00:00 00:30:00 00:30:02 01:00:00 01:30:00"), {}, ("time", 2), "duplicates"),
        (on("2024-11-03", "00:00 01:00 01:00 02:00"), {}, ("time", 2), "timezone"),
        (on("2024-11-03", "00:00 01:00 02:00"), NEW_YORK, ("time", 1), "happens twice"),
        (on("2024-03-31", "01:00 02:00 03:00"), COPENHAGEN, ("time", 1), "does not exist"),
        (on("2024-01-01", "00:00 01:00 02:17 03:00 04:00"), {}, ("time", 2), "irregular"),
        (on("2024-01-01", "00:00 01:00 02:07 03:00"), {"frequency": "PT1H"}, ("time", 2), "tenth of a step"),
        ([0, 1, 2, 3.14, 4], {}, ("time", 3), "irregular"),
        (WEEKS, {}, ("time", 12), "`frequency` B"),
        (["2024-03-08", "2024-03-09", "2024-03-11"], {"frequency": "B"}, ("time", 1), "grid of B"),
        ([*on("2024-01-01", "00:00:00 00:00:01 00:00:02"), "2204-01-01T00:00:03"], {}, ("time", 3), "limit"),
        (["1024-01-01T00:00:00", *on("2024-01-01", "00:00:01 00:00:02")], {}, ("time", 0), "limit"),
        ([1, 2], {"frequency": "P1D"}, ("frequency",), "number"),
        (["2024", "2025"], {"frequency": 1}, ("frequency",), "ISO 8601"),
        ([1, 2], {"frequency": "P1M1D"}, ("frequency",), "usable"),
        ([1, 2], {"frequency": "PT0S"}, ("frequency",), "usable"),
        ([1, 2], {"frequency": 0}, ("frequency",), "positive"),
        ([1, 2], {"timezone": "new york"}, ("timezone",), "America/New_York"),
        ([1, 2], {"timezone": "../../etc/passwd"}, ("timezone",), "IANA"),
        ([1, 2], {"start": 1}, ("start",), "one of them"),
        ([1, 2], {"values": [1]}, ("time",), "2 times for 1"),
        (None, {"values": [1, 2], "start": "2024-01-01"}, ("frequency",), "step"),
        (None, {"values": [1, 2], "spacing": "irregular"}, ("time",), "needs its time"),
        (None, {"values": {"a": [1, 2], "b": [1]}}, ("values", "b"), "same length"),
        (None, {"values": {}}, ("values",), "no values"),
        (None, {"values": [1, float("inf")]}, ("values", 1), "infinite"),
        (None, {"values": [1, 2], "inputs": {"u": [1]}}, ("inputs", "u"), "Give 2"),
    ],
)
def test_refusals_name_the_field_and_the_cause(time, fields, path, words):
    error = refusal(time, **fields)
    assert error.path == ("series", *path)
    assert words in error.message


def test_limits_come_before_memory():
    small = Settings(max_rows=10, max_series=2, max_horizon=5)
    for fields in (
        {"values": [0] * 11},
        {"time": [0, 1, 10]},
        {"values": {"a": [1], "b": [1], "c": [1]}},
        {"values": [1], "horizon": 6},
        {"time": ["9998", "9999"], "horizon": 1},
    ):
        assert isinstance(refusal(settings=small, **fields), LimitError)
    wide = {f"s{column}": [1, 2, 3] for column in range(200)}
    assert isinstance(refusal([0, 1, 1_900_000], values=wide), LimitError)


def test_irregular_rows_keep_their_times_and_measure_their_distance():
    time = on("2024-03-31", "01:00:00 01:00:30 03:00:00")
    result = prepared(time, 1, future={"time": ["2024-03-31T03:10"]}, spacing="irregular", **COPENHAGEN)
    assert (result.times(), result.future_times(), result.frequency) == (time, ["2024-03-31T03:10"], None)
    assert (result.data.elapsed[1:].tolist(), result.future.elapsed.tolist()) == ([30, 3570], [600])
    later = prepared(["2024-03-31T03:00:02.5"], after=stored(result))
    assert (later.data.elapsed.tolist(), later.data.first_row) == ([2.5], 3)


@pytest.mark.parametrize(
    ("future", "spacing", "path"),
    [
        (None, "irregular", ("time",)),
        ({"time": [6]}, "irregular", ("time",)),
        ({"time": [5, 6]}, "irregular", ("time", 0)),
        ({"time": [7, 6]}, "irregular", ("time", 1)),
        ({"time": ["2024", "2025"]}, "irregular", ("time", 0)),
        ({"time": [6, 8]}, "regular", ("time", 1)),
        ({"inputs": {"u": [1]}}, "regular", ("inputs", "u")),
    ],
)
def test_the_future_is_checked(future, spacing, path):
    assert refusal([4, 5], 2, future=future, spacing=spacing).path == ("future", *path)


def test_rows_after_a_checkpoint_step_over_gaps_and_keep_its_series():
    position = stored(prepared(["2024-01", "2024-02"], values={"a": [1, 2], "b": [3, 4]}))
    for fields in ({"time": ["2024-04"]}, {"start": "2024-04"}):
        result = prepared(values={"b": [5]}, after=position, **fields)
        assert (result.times(), result.data.first_row, codes(result)) == (["2024-03", "2024-04"], 2, ["gaps_filled"])
        np.testing.assert_array_equal(result.data.values, [[np.nan, np.nan], [np.nan, 5]])
    assert refusal(["2024-02"], values={"a": [1]}, after=position).path == ("series", "time", 0)
    assert refusal(values={"c": [1]}, after=position).path == ("series", "values", "c")
    assert refusal(values=[1], after=position).path == ("series", "values")
    assert refusal(values={"a": [1]}, frequency="P1D", after=position).path == ("series", "frequency")


@pytest.mark.parametrize(("decimals", "into_day"), [(3, 0.5), (4, 0), (4, 0.5), (9, 0)])
def test_daily_decimal_years_follow_leap_years(decimals, into_day):
    days = pd.date_range("2023-01-01", periods=1000)
    years = np.round(days.year + (days.day_of_year - 1 + into_day) / (365 + days.is_leap_year), decimals).tolist()
    first = prepared(years[:700], horizon=300)
    assert (first.frequency, codes(first), plain(first.future_times())) == ("P1D", [], years[700:])
    later = prepared(years[702:800], horizon=200, after=stored(first))
    assert (len(later.data), plain(later.future_times())) == (100, years[800:])


@pytest.mark.parametrize("days", [365, 365.25])
def test_evenly_spaced_decimal_years_stay_plain_numbers(days):
    assert prepared(np.round(2023 + np.arange(900) / days, 4).tolist()).frequency == pytest.approx(1 / days)


@pytest.mark.parametrize("form", ["%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S"])
def test_hours_in_digits_follow_the_calendar(form):
    hours = [int(hour.strftime(form)) for hour in pd.date_range("2024-02-29 21:00", periods=8, freq="h")]
    first = prepared(hours[:2], horizon=6)
    assert (first.frequency, plain(first.future_times())) == ("PT1H", hours[2:])
    assert plain(prepared(hours[4:6], horizon=2, after=stored(first)).future_times()) == hours[6:]


@pytest.mark.parametrize("series", [[], Series(values=[], time=[]), Series(values={"y": []})])
def test_a_poll_with_no_readings_leaves_the_axis_as_it_is(series):
    before = stored(prepared(["2024-01", "2024-02"]))
    assert stored(prepare(series, SETTINGS, after=before)) == before


def test_a_checkpoint_of_one_row_learns_its_step_later():
    position = stored(prepared(["2024-01-31"]))
    assert prepared(["2024-02-29"], 1, after=position).future_times() == ["2024-03-31"]
    assert prepared(values=[1], frequency="P1W", after=position).times() == ["2024-02-07"]
    assert refusal(values=[1], after=position).path == ("series", "frequency")


def test_a_checkpoint_inside_the_repeated_hour_knows_which_pass_it_is_in():
    position = stored(prepared(on("2024-11-03", "00:30 01:00 01:30"), **NEW_YORK))
    for row, time in enumerate(on("2024-11-03", "01:00 01:30 02:00"), 3):
        result = prepared([time], after=position)
        assert (result.data.first_row, len(result.data)) == (row, 1)
        position = stored(result)


@pytest.mark.parametrize(
    "damage",
    [{"last": "2024-03"}, {"last": "x"}, {"origin": 3}, {"frequency": "P2M"}, {"timezone": "x"}, {"utc_offset": 60}],
)
def test_a_damaged_axis_is_refused(damage):
    position = stored(prepared(["2024-01", "2024-02"]))
    position.time = position.time.model_copy(update=damage)
    assert refusal(values=[1], after=position).path == ("checkpoint",)


def test_a_stamp_goes_one_way():
    """No module imports one that comes later, so no stage calls on the next."""
    order = ["zones", "stamps", "parsing", "grids", "steps", "inference", "logs", "axes", "sent", "placing", "arrange"]
    for place, module in enumerate(order):
        path = Path(timeaxis.__file__).with_name(f"{module}.py")
        lines = re.findall(r"from service\.timeaxis(?:\.(\w+) import| import (.+))", path.read_text())
        imported = {name for one, several in lines for name in (one or several).split(", ")}
        assert not imported & set(order[place:]), module
