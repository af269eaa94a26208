"""A series' clock, holidays and events, as `core` gets them. pandas and known dates give the expected values."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter
from numpy.testing import assert_allclose, assert_array_equal

from service.holiday_places import catalogue, place_named
from service.operations import Problem, execute
from service.series.public_holidays import holidays_between
from statecast import Client
from tests.families import local_level
from tests.servers import ROOT
from tests.service.test_time_axis import codes, prepared

DAYS = {"values": [1.0, 2, 3, 2, 1, 2], "start": "2024-03-01", "frequency": "P1D"}
LEVEL = local_level(1, 2)
SALE = {"name": "sale", "dates": ["2024-03-02"]}


def dates(days):
    return [str(day) for day in np.asarray(days).astype("M8[D]")]


def number(text):
    return int(np.datetime64(text, "D").astype(int))


def holidays(place, first="2022-01-01", last="2022-12-31"):
    found = prepared(**DAYS, holidays=place).data.calendar.holidays(number(first), number(last))
    return {each.name: (dates(each.days), dates(each.observed)) for each in found}


def fault(route, body):
    with pytest.raises(Problem) as caught:
        execute(route, body)
    assert caught.value.status == 422
    return caught.value.errors[0]["pointer"], caught.value.errors[0]["message"]


@pytest.mark.parametrize(
    ("start", "frequency", "first_days", "spans", "lead"),
    [
        ("2024-02-28", "P1D", ["2024-02-28", "2024-02-29"], [1, 1], 0),
        ("2024-03-01", "B", ["2024-03-01", "2024-03-04"], [1, 1], 0),
        ("2024-03-03", "P1W", ["2024-03-03", "2024-03-10"], [7, 7], 6),
        ("2024-W05", "P1W", ["2024-01-29", "2024-02-05"], [7, 7], 0),
        *[
            (start, "P1M", ["2024-01-01", "2024-02-01"], [31, 29], 0)
            for start in ("2024-01", "2024-01-15", "2024-01-31")
        ],
        *[
            (start, "P3M", ["2023-01-01", "2023-04-01"], [90, 91], 0)
            for start in ("2023-Q1", "2023-02-15", "2023-03-01", "2023-03-31")
        ],
        ("2023-02-01", "P3M", ["2023-02-01", "2023-05-01"], [89, 92], 0),
        ("2023-01-31", "P3M", ["2022-11-01", "2023-02-01"], [92, 89], 0),
    ],
)
def test_the_days_that_rows_cover(start, frequency, first_days, spans, lead):
    clock = prepared(values=[1, 2], start=start, frequency=frequency).data.clock()
    assert (dates(clock.day), clock.span.tolist(), clock.lead) == (first_days, spans, lead)


def test_every_part_of_a_series_keeps_the_local_clock():
    times = pd.date_range("2024-03-29", periods=200, freq="30min", tz="UTC")
    result = prepared(values=[1] * 50, time=[t.isoformat() for t in times[:50]], timezone="Europe/Berlin", horizon=10)
    data, local = pickle.loads(pickle.dumps(result.data)), times.tz_convert("Europe/Berlin")
    parts = [(data.rows(7, 30).blank(), 7, 30), (result.future, 50, 60), (data.rows(0, 40).following(160), 40, 200)]
    for rows, start, stop in parts:
        clock, right = rows.clock(), local[start:stop]
        assert dates(clock.day) == list(right.strftime("%Y-%m-%d"))
        assert_array_equal(clock.weekday, right.day_of_week)
        assert_allclose(clock.time * 24, right.hour + right.minute / 60)


def test_observed_days_are_apart_under_the_holidays_own_name():
    found = holidays("us")
    assert found["Thanksgiving Day"] == (["2022-11-24"], [])
    assert found["Christmas Day"] == (["2022-12-25"], ["2022-12-26"])
    assert holidays("US", "2021-12-26", "2022-01-05") == {"New Year's Day": (["2022-01-01"], ["2021-12-31"])}
    assert holidays("KR", "2023-05-20", "2023-05-31") == {"Buddha's Birthday": (["2023-05-27"], ["2023-05-29"])}


def test_subdivisions_markets_and_lists():
    assert "Epiphany" in holidays("de-by").keys() - holidays("DE").keys()
    assert holidays("DE-Bayern") == holidays("deu-BY")
    assert "Good Friday" in holidays("nyse").keys() - holidays("US").keys()
    assert holidays(["US", "CA"])["Labor Day"] == (["2022-09-05"], [])
    assert holidays(["US", "DE"])["Labor Day"] == (["2022-05-01", "2022-09-05"], [])
    assert holidays("DE", "2000-01-01", "2039-12-31")["Easter Monday"][0] == [
        str(easter(year) + pd.Timedelta(days=1)) for year in range(2000, 2040)
    ]


def test_every_place_is_known_by_its_code_and_no_name_carries_a_label():
    for entry in catalogue():
        place = place_named(entry["code"].lower(), ())
        assert place.code == entry["code"]
        if entry["kind"] == "country":
            names = " ".join(
                each.name for each in holidays_between((place,), number("2033-01-01"), number("2033-12-31"))
            )
            assert not any(label in names for label in ("observed", "estimated", "substituted")), place


def test_names_do_not_follow_the_machines_language():
    """Filled models hold these names: a release of `holidays` that changes one needs the old name kept."""
    script = (
        "from service.series.public_holidays import Place, holidays_between\n"
        "for code in 'DE', 'JP', 'SA': print([each.name for each in holidays_between((Place(code),), 19810, 19845)])"
    )
    environment = os.environ | {"LANGUAGE": "uk", "LANG": "de_DE.UTF-8"}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=environment, text=True)
    assert printed.splitlines() == [
        "['Easter Monday', 'Good Friday', 'Labor Day']",
        "['Showa Day']",
        "['Eid al-Fitr Holiday']",
    ]


@pytest.mark.parametrize(
    ("place", "start", "weekend"), [("DE", "2024", (5, 6)), ("IL", "2024", (4, 5)), ("AE", "2019", (4, 5))]
)
def test_the_weekend_is_the_places(place, start, weekend):
    assert prepared(**DAYS | {"start": f"{start}-03-01"}, holidays=place).data.calendar.weekend == weekend


def test_years_that_the_package_lacks_are_named():
    assert codes(prepared(**DAYS | {"start": "1900-01-01"}, holidays="DE")) == ["holidays_unknown"]
    assert codes(prepared(**DAYS | {"start": "2100-12-20"}, holidays="DE", horizon=30)) == ["holidays_unknown"]
    assert codes(prepared(**DAYS, holidays="DE", horizon=30)) == []


def test_an_event_covers_its_dates_spans_and_windows():
    event = {"name": "fair", "dates": ["2024-03-07", "2024-03-02/2024-03-03", "2024-03-02T00:00:00"]}
    (found,) = prepared(**DAYS, events=[event | {"before": 2, "after": 1}]).data.calendar.events
    assert dates(found.days) == list(pd.date_range("2024-02-29", "2024-03-08").strftime("%Y-%m-%d"))
    assert found.offsets.tolist() == [-2, -1, 0, 0, 1, -2, -1, 0, 1]
    (found,) = prepared(**DAYS, events=[{"name": "fair", "dates": ["2024-02/2024-03"]}]).data.calendar.events
    assert (len(found.days), dates(found.days[[0, -1]])) == (60, ["2024-02-01", "2024-03-31"])


@pytest.mark.parametrize(
    ("event", "unseen"),
    [
        ({"dates": ["2024-03-06"]}, False),
        ({"dates": ["2024-03-07"]}, True),
        ({"dates": ["2024-03-07"], "before": 1}, False),
        ({"dates": ["2024-02-29", "2025-01-01"]}, True),
        ({"dates": ["2024-03-02"]}, True),
    ],
)
def test_an_event_with_no_value_on_its_dates_cannot_be_learnt(event, unseen):
    result = prepared(**DAYS | {"values": [1, None, 3, 2, 1, 2]}, events=[{"name": "sale", **event}])
    assert codes(result) == ["event_unseen"] * unseen


@pytest.mark.parametrize(
    ("fields", "pointer", "words"),
    [
        ({"holidays": "Germany"}, "/series/holidays", "'DE'"),
        ({"holidays": "UAE"}, "/series/holidays", "'AE'"),
        ({"holidays": "Scotland"}, "/series/holidays", "'GB-SCT'"),
        ({"holidays": "NYSX"}, "/series/holidays", "New York Stock Exchange"),
        ({"holidays": ["US", "DE-Bayer"]}, "/series/holidays/1", "'DE-BY'"),
        ({"holidays": "DK-84"}, "/series/holidays", "give 'DK'"),
        ({"holidays": True}, "/series/holidays", "such as 'US'"),
        ({"holidays": "US", "start": None}, "/series/holidays", "need calendar time"),
        ({"events": [SALE], "start": 3, "frequency": 1}, "/series/events", "need calendar time"),
        ({"events": [SALE, SALE]}, "/series/events/1/name", "Two events"),
        ({"events": [SALE | {"before": -1}]}, "/series/events/0/before", "0"),
        ({"events": [SALE | {"dates": ["2024-03-05/2024-03-01"]}]}, "/series/events/0/dates/0", "ends before"),
        ({"events": [SALE | {"dates": ["0001-01-01/9999-01-01"]}]}, "/series/events", "limit"),
        *[
            ({"events": [SALE | {"dates": ["2024-03-01", bad]}]}, "/series/events/0/dates/1", "not a date")
            for bad in ("2023-02-29", "01/03/2024", "2024-03-01T18:00", "2024-03-01/", "today", "")
        ],
    ],
)
def test_refusals(fields, pointer, words):
    found = fault("forecast", {"series": DAYS | fields, "horizon": 1})
    assert found[0] == pointer
    assert words in found[1]


def test_a_checkpoint_keeps_holidays_and_events_and_an_update_adds_events():
    series = DAYS | {"holidays": "de-by", "events": [SALE | {"after": 1}]}
    checkpoint = execute("fit", {"series": series, "model": LEVEL})["checkpoint"]
    assert (checkpoint["version"], checkpoint["position"]["holidays"]) == (2, ["DE-BY"])
    more = [SALE | {"dates": ["2024-03-02", "2024-04-02"]}, {"name": "fair", "dates": ["2024-05-01"]}]
    reply = execute("update", {"checkpoint": checkpoint, "series": {"values": [], "events": more}})
    assert "'fair'" in next(each["message"] for each in reply["warnings"] if each["code"] == "event_unseen")
    position = execute("update", {"checkpoint": reply["checkpoint"], "series": [4]})["checkpoint"]["position"]
    assert position["holidays"] == ["DE-BY"]
    assert position["events"] == [more[0] | {"before": 0, "after": 1}, more[1] | {"before": 0, "after": 0}]
    for change, pointer in ({"holidays": "DE"}, "holidays"), ({"events": [SALE | {"after": 2}]}, "events/0/after"):
        assert (
            fault("update", {"checkpoint": checkpoint, "series": {"values": [1], **change}})[0] == f"/series/{pointer}"
        )


def test_the_client_lists_places_and_sends_dates(server):
    sales = pd.Series(np.arange(8.0), pd.date_range("2024-03-01", periods=8))
    events = [{"name": "sale", "dates": [pd.Timestamp("2024-03-02"), sales.index[3].date()]}]
    with Client(server.url) as client:
        assert {"code": "DE-BY", "name": "Germany: Bayern", "kind": "subdivision"} in client.list_holidays()["places"]
        reply = client.fit({"values": sales, "holidays": "US", "events": events}, LEVEL)
    assert reply["checkpoint"]["position"]["events"][0]["dates"] == ["2024-03-02T00:00:00", "2024-03-04"]
