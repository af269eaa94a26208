"""/v1/hierarchy, in this process."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from service.hierarchy.planning import plan
from service.operations import OPERATIONS, Problem, execute
from service.schemas.hierarchy import HierarchyRequest
from service.settings import Settings
from statecast import hierarchy_items, to_frame
from tests.dense_mint import covariance, mint
from tests.families import local_level, numbers

LABELS = [{"region": region, "product": product} for region in ("north", "south") for product in ("tea", "jam", "oil")]
VALUES = 100 + np.random.default_rng(0).normal(size=(6, 40)) * 3 + np.random.default_rng(1).normal(size=40).cumsum()
MONTHS = list(pd.date_range("2020-01-31", periods=44, freq="ME").strftime("%Y-%m-%d"))


def shop(labels, values, first=0, **fields):
    return {"labels": labels, "series": {"values": values, "time": MONTHS[first : first + len(values)], **fields}}


ITEMS = [shop(labels, values.tolist()) for labels, values in zip(LABELS, VALUES, strict=True)]


def forecast(items=ITEMS, settings=None, **fields):
    reply = execute("hierarchy", {"items": items, "horizon": 3, "model": local_level(), **fields}, settings)
    OPERATIONS["hierarchy"].response.model_validate(reply)
    leaves = reply["nodes"][-len(items) :]
    for node in reply["nodes"]:
        parts = [
            numbers(each["forecast"]["mean"]) for each in leaves if node["labels"].items() <= each["labels"].items()
        ]
        assert_allclose(np.nan_to_num(numbers(node["forecast"]["mean"])), np.nansum(parts, axis=0), rtol=1e-12)
    return reply


def total_series(*series, **fields):
    items = [{"labels": {"shop": index}, "series": each, **fields} for index, each in enumerate(series)]
    return plan(HierarchyRequest.model_validate({"items": items, "horizon": 2}), Settings()).series[0]


def test_the_reply_is_dense_mint_of_each_nodes_own_forecast():
    reply = forecast()
    assert reply["time"] == MONTHS[40:43]
    sums = [{}, {"region": "north"}, {"region": "south"}, {"product": "tea"}, {"product": "jam"}, {"product": "oil"}]
    assert [node["labels"] for node in reply["nodes"]] == sums + LABELS
    matrix = np.array([[labels.items() <= item.items() for item in LABELS] for labels in sums], float)
    body = {"horizon": 3, "model": local_level(), "include": ["forecast.series", "residuals"]}
    own = [execute("forecast", body | {"series": values}) for values in np.vstack([matrix @ VALUES, VALUES])]
    base = np.array([each["forecast"]["series"]["y"]["mean"] for each in own])
    errors = np.array([each["residuals"]["y"]["raw"][1:] for each in own])
    assert_allclose([node["base"]["mean"] for node in reply["nodes"]], base, rtol=1e-7)
    made = [node["forecast"]["mean"] for node in reply["nodes"]]
    assert_allclose(made, mint(matrix, covariance(errors)[0]) @ base, rtol=1e-7)
    assert np.abs(made - base).max() > 0.1


def test_a_wild_value_that_a_node_passes_over_does_not_sink_the_rest():
    wild = shop(LABELS[0], [*VALUES[0, :30].tolist(), 1e300, *VALUES[0, 31:].tolist()])
    total = forecast([wild, *ITEMS[1:]], model={"type": "auto"})["nodes"][0]["forecast"]["mean"]
    assert total[0] == pytest.approx(VALUES[:, -1].sum(), rel=0.05)


def test_late_starters_gaps_and_zeros():
    gappy = shop(LABELS[1], VALUES[1].tolist())
    del gappy["series"]["values"][5:8], gappy["series"]["time"][5:8]
    items = [ITEMS[0], gappy, shop(LABELS[2], [0] * 40), shop(LABELS[3], [7], 39), shop(LABELS[4], [5, 6, 4], 30)]
    nodes = forecast(items, model=None)["nodes"][-5:]
    assert numbers(nodes[2]["forecast"]).tolist() == [0] * 18
    assert [node["forecast"]["mean"][0] for node in nodes[3:]] == [pytest.approx(7, abs=3), pytest.approx(5, abs=2)]
    assert ["ends_early" in node["warning_codes"] for node in nodes] == [False] * 4 + [True]


def test_what_an_item_adds_to_a_sum():
    assert_array_equal(total_series([10, 20, 30, 40], [1, None, 3]).values, [10, 21, 32, 43])
    assert_array_equal(total_series([10, None, 30], [None, 1, 3]).values, [10, np.nan, 33])
    log = {
        "time": ["2024-01-01", "2024-01-01", "2024-01-03"],
        "values": [1, 2, 4],
        "frequency": "P1D",
        "resample": "sum",
    }
    assert_array_equal(
        total_series({"start": "2024-01-02", "frequency": "P1D", "values": [9] * 4}, log).values, [3, 9, 13, 9, 9]
    )


def test_a_new_item_is_taken_back_at_its_share():
    assert_allclose(total_series([10, 20] * 5, [2.5, 5]).values, [12.5, 25] * 5)
    assert_array_equal(total_series([2] * 10, [1, 0]).values, [2, 3, 3, 2, 2, 3, 3, 2, 3, 2])
    assert_array_equal(total_series([9] * 8 + [0, 0], [9, 9]).values, [9] * 10)
    assert_array_equal(total_series([9] * 10, [1] * 8).values, [9, 9] + [10] * 8)


@pytest.mark.parametrize("model", [None, {"type": "theta"}])
@pytest.mark.parametrize("rows", [1, 2])
def test_a_shop_that_has_just_opened_adds_to_the_total(rows, model):
    values = 100 + np.random.default_rng(2).normal(size=(3, 40)) * 4
    items = [shop({"shop": i}, values[i, first:].tolist(), first) for i, first in enumerate((0, 0, 40 - rows))]
    nodes = forecast(items, model=model)["nodes"]
    assert_allclose([node["forecast"]["mean"][0] for node in nodes], [300, 100, 100, 100], rtol=0.06)
    assert ["new_item" in node["warning_codes"] for node in nodes] == [False, False, False, True]


def test_a_sum_that_lacks_the_last_rows_does_not_hold_back_an_item_that_has_them():
    noise = np.random.default_rng(3).normal(size=(2, 40))
    items = [
        shop({"shop": 0}, (noise[0] + np.repeat([50, 150], [25, 15])).tolist()),
        shop({"shop": 1}, 80 + noise[1, :20]),
    ]
    nodes = forecast(items)["nodes"]
    assert_allclose([node["forecast"]["mean"][0] for node in nodes], [230, 150, 80], atol=3)
    assert nodes[0]["base"]["mean"][0] == pytest.approx(130, abs=3)
    assert nodes[0]["warning_codes"] == ["sum_ends_early"]


def test_an_outlier_that_a_sum_passes_over_does_not_narrow_its_interval():
    hours = pd.date_range("2024-03-01", periods=384, freq="h")
    values = np.array([[100], [50]]) * (1 + (hours.hour == 3) / 2) + np.random.default_rng(1).normal(size=(2, 384))
    items = [
        {"labels": {"shop": first}, "series": {"time": list(hours[first:].strftime("%FT%R")), "values": own[first:]}}
        for first, own in zip((0, 50), values, strict=True)
    ]
    assert 1.3 < forecast(items, model=None)["nodes"][0]["forecast"]["sd"][0] < 1.9  # it is the root of 2


@pytest.mark.parametrize("named", [True, False])
def test_shops_in_two_time_zones_keep_their_own_hours(named):
    items = []
    for zone, level in ("Europe/Berlin", 100), ("America/New_York", 50):
        hours = pd.date_range("2024-06-03", "2024-06-14 23:00", freq="h", tz=zone)
        times = [hour.isoformat() for hour in hours if 9 <= hour.hour < 17]
        series = {"time": times, "values": level + np.random.default_rng(0).normal(size=len(times))}
        items.append({"labels": {"zone": zone}, "series": series | ({"timezone": zone} if named else {})})
    reply = forecast(items, model=None, horizon=24)
    assert reply["time"][0] == "2024-06-14T23:00:00+02:00"
    total = numbers(reply["nodes"][0]["forecast"]["mean"])
    assert_allclose(total, np.repeat([np.nan, 100, 150, 50], [10, 6, 2, 6]), atol=3)
    assert_array_equal(np.isnan(numbers(reply["nodes"][0]["forecast"]["sd"])), np.isnan(total))


def test_a_sum_inherits_holidays_events_and_shared_inputs():
    days = {"start": "2024-01-01", "frequency": "P1D", "values": [1, 2]}
    first = {
        "holidays": "DE-BY",
        "events": [{"name": "sale", "dates": ["2024-01-01"]}],
        "inputs": {"u": [1, 2], "v": [0, 0]},
    }
    second = {"holidays": "AT", "events": [{"name": "sale", "dates": ["2024-01-04"]}], "inputs": {"u": [3, 6]}}
    data, future = total_series(days | first, days | second, future={"inputs": {"u": [5, 7]}}).rows(2)
    assert {"Epiphany", "National Day", "German Unity Day"} <= {
        each.name for each in data.calendar.holidays(19723, 20088)
    }
    assert data.calendar.events[0].days.tolist() == [19723, 19726]
    assert ({name: list(u) for name, u in data.inputs.items()}, list(future.inputs["u"])) == ({"u": [2, 4]}, [5, 7])


def test_a_shop_that_shuts_at_weekends():
    days, rng = pd.date_range("2024-01-01", periods=54), np.random.default_rng(0)
    items = [
        {"labels": {"shop": name}, "series": {"time": list(kept.strftime("%F")), "values": rng.poisson(50, len(kept))}}
        for name, kept in (("all week", days), ("weekdays", days[days.day_of_week < 5]))
    ]
    total, _, shut = (numbers(node["forecast"]["mean"]) for node in forecast(items, model=None)["nodes"])
    assert_allclose(shut, [np.nan, np.nan, 50], rtol=0.1)
    assert_allclose(total, [50, 50, 100], rtol=0.1)


def test_nodes_that_cannot_be_fitted_fall_back():
    items = [ITEMS[0], ITEMS[1], shop(LABELS[2], (-VALUES[2] * 3).tolist())]
    reply = forecast(items, model=local_level(transform={"box_cox": 0}), groupings=[[]])
    total, good, _, bad = reply["nodes"]
    assert [total["warning_codes"], good["warning_codes"], bad["warning_codes"]] == [
        ["sum_not_fitted"],
        [],
        ["item_not_fitted"],
    ]
    assert_allclose(bad["forecast"]["mean"], -3 * VALUES[2, -12:].mean())
    assert total["base"]["mean"] == [None] * 3
    assert total["forecast"]["sd"][0] > bad["forecast"]["sd"][0] > 0
    assert "product='oil'" in reply["warnings"][1]["message"]


def hourly(name, **fields):
    return {
        "labels": {"shop": name},
        "series": {"values": [1, 2], "start": "2024-01-01T00:00", "frequency": "PT1H", **fields},
    }


def replaced(**series):
    return {"items": [*ITEMS[:2], {"labels": LABELS[2], "series": series}]}


@pytest.mark.parametrize(
    ("fields", "pointer", "words"),
    [
        ({"groupings": [[], ["region", "prodcut"]]}, "/groupings/1/1", "'product'"),
        ({"groupings": [["region"], ["region"]]}, "/groupings/1", "repeats"),
        ({"items": [*ITEMS, ITEMS[1]]}, "/items/6/labels", "Item 1"),
        ({"items": [ITEMS[0], ITEMS[1] | {"labels": {"region": "east"}}]}, "/items/1/labels", "same names"),
        (replaced(values=[1] * 8, time=MONTHS[:24:3]), "/items/2/series", "P3M"),
        (replaced(values=[1] * 8, start="2021-01-15"), "/items/2/series", "between the steps"),
        (replaced(values=[1] * 8, start="2021-02-01"), "/items/2/series", "between the steps"),
        ({"items": [hourly(0), hourly(1, timezone="Asia/Tokyo")]}, "/items/1/series", "time zone"),
        (replaced(values=[1] * 8), "/items/2/series", "kinds of time"),
        (replaced(values=[None] * 8, start=MONTHS[0]), "/items/2/series", "no values"),
        (replaced(values={"a": [1], "b": [2]}, start=MONTHS[0]), "/items/2/series/values", "one series"),
        (replaced(values=[1], start=MONTHS[0], holidays="Narnia"), "/items/2/series/holidays", "nearest"),
        ({"model": {"type": "varima", "series": ["a", "b"], "order": [1, 0, 0]}}, "/model", "one series"),
        ({"model": {"type": "regression", "inputs": ["price"]}}, "/items/0/series/inputs/price", "No node"),
        ({"settings": Settings(max_nodes=11)}, "/groupings", "12 nodes"),
        ({"settings": Settings(max_nodes=5)}, "/items", "limit"),
        ({"settings": Settings(max_response_numbers=100)}, "/horizon", "limit"),
    ],
)
def test_refusals(fields, pointer, words):
    with pytest.raises(Problem) as caught:
        forecast(**fields)
    assert (caught.value.status, caught.value.errors[0]["pointer"]) == (422, pointer)
    assert words in caught.value.detail


def test_a_long_frame_goes_in_and_comes_out():
    rows = [
        {"month": pd.Timestamp(time), **labels, "sold": value}
        for labels, values in zip(LABELS, VALUES, strict=True)
        for time, value in zip(MONTHS, values, strict=False)
    ]
    long = pd.DataFrame(rows).sort_values("month", kind="stable")
    for frame in long, long.set_index(["month", "region"]):
        items = hierarchy_items(frame, ["region", "product"], holidays="US")
        assert [item["labels"] for item in items] == LABELS
        assert_array_equal(items[4]["series"]["values"]["sold"], VALUES[4])
        assert items[4]["series"]["holidays"] == "US"
    with pytest.raises(ValueError, match="value="):
        hierarchy_items(long, "region")
    table = to_frame(forecast(groupings=[[], ["product"]], levels=[90]))
    assert list(table.columns) == ["region", "product", "time", "mean", "sd", "lower_90", "upper_90"]
    assert table[["region", "product"]].isna().sum().tolist() == [12, 3]
    assert table.dropna()["mean"].sum() == pytest.approx(table["mean"][:3].sum())
