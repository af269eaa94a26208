"""Codes for missing values, flags, scales, zones, labels and the ids of long tables."""

import numpy as np
import pytest

from tests.service.test_read import codes, dated, read, refusal
from tests.service.test_read_layouts import lines

DAYS = [f"2024-01-{day:02}" for day in range(1, 13)]


@pytest.mark.parametrize(
    ("cells", "values", "warning"),
    [
        (["21.5", "-999.0", "-3"], [21.5, None, -3], "missing_code"),
        (["315.7", "-99.99", "317.5"], [315.7, None, 317.5], "missing_code"),
        (["1013", "9999", "998"], [1013, None, 998], "missing_code"),
        (["0", "52000", "-9999"], [0, 52000, None], "missing_code"),
        (["1.5", "M", "[x]", "(D)", "Ice"], [1.5, None, None, None, None], "missing_code"),
        (["-800", "-999", "650"], [-800, -999, 650], "possible_missing_code"),
        (["12", "999", "30"], [12, 999, 30], "possible_missing_code"),
        (["8200", "9999", "9100"], [8200, 9999, 9100], None),
        (["-1200", "-999", "650"], [-1200, -999, 650], None),
        (["49.99", "99.99", "79.99"], [49.99, 99.99, 79.99], None),
        (["9.99", "19.99", "999.99", "999.99", "29", "-99", "49"], [9.99, 19.99, 999.99, 999.99, 29, -99, 49], None),
        (["1", "unavailable", "Not available"], [1, None, None], None),
        (["<1", "< 0.5", "3", ">100"], [0.5, 0.25, 3, 100], "bounds_replaced"),
        (["0.25", "T", "0"], [0.25, 0, 0], "bounds_replaced"),
        (["920.73K", "1.28M", "2B", "950"], [920730, 1280000, 2e9, 950], "scale_applied"),
        (["$950k", "$1.2m", "-$3bn"], [950e3, 1.2e6, -3e9], "scale_applied"),
        (["1,5 Mio", "2 Mio"], [1.5e6, 2e6], "scale_applied"),
        (["290 K", "291 K"], [290, 291], "unit_removed"),
        (["12m", "13m"], [12, 13], "unit_removed"),
        (["12 s", "13 s"], [12, 13], "unit_removed"),
        (["850 ms", "1.2 s", "2 min"], [850, 1200, 120000], "units_converted"),
        (["1.5kWh", "800Wh"], [1.5, 0.8], "units_converted"),
        (["12 b", "13", "14 ep", "15E"], [12, 13, 14, 15], "flags_removed"),
        (["12*", "13(P)", "14 [note 2]", "15 (r)"], [12, 13, 14, 15], "flags_removed"),
    ],
)
def test_what_stands_among_numbers(cells, values, warning):
    reply = read(dated(*cells))
    assert (reply["series"]["values"]["v"], set(codes(reply))) == (values, {warning} - {None})


@pytest.mark.parametrize("cells", [["5 kg", "3 km"], ["512B", "1.2K"], ["5 m", "3"], ["20 °C", "70 °F"]])
def test_numbers_on_no_one_scale_are_refused(cells):
    assert "same unit" in refusal(dated(*cells)).message


def test_short_codes_count_where_the_file_uses_codes():
    rows = [[DAYS[0], 5.1, 230, 99, 1013], [DAYS[1], 99, 999, 99, 9999], [DAYS[2], 7.5, 99, 99, 1009]]
    values = read(lines(["date", "speed", "bearing", "sight", "pressure"], *rows, [DAYS[3], 6, 10, 99, 1001]))
    assert values["series"]["values"] == {
        "speed": [5.1, None, 7.5, 6],
        "bearing": [230, None, 99, 10],
        "pressure": [1013, None, 1009, 1001],
    }


def test_codes_are_given_or_turned_off():
    file = dated("4", "0.0", "-999", "closed", "CLOSED", "closed")
    assert "`missing`" in refusal(file).message
    assert read(file, missing=["0", "Closed"])["series"]["values"]["v"] == [4, *[None] * 5]
    reply = read(file, missing=["none", "closed"])
    assert (reply["series"]["values"]["v"], codes(reply)) == ([4, 0, -999, None, None, None], [])


@pytest.mark.parametrize(
    ("cells", "times"),
    [
        (["2022", "2023 (r)", "2024p", "2025*"], [2022, 2023, 2024, 2025]),
        (["2022¹", "2023 [note 3]", "2024 1/"], [2022, 2023, 2024]),
        (["2024 Q1", "2024 Q2 (p)", "2024 Q3*"], ["2024-Q1", "2024-Q2", "2024-Q3"]),
        (["Jan 2024 r", "Feb 2024 [p]"], ["2024-01", "2024-02"]),
        (["2024-11-03 01:30 EDT", "2024-11-03 01:30 EST"], ["2024-11-03T01:30-04:00", "2024-11-03T01:30-05:00"]),
        (["2024-03-31 00:30 GMT", "2024-03-31 02:30 BST"], ["2024-03-31T00:30+00:00", "2024-03-31T02:30+01:00"]),
        (["1/30/2024 1:00 PM PST", "1/30/2024 2:00 PM PST"], ["2024-01-30T13:00-08:00", "2024-01-30T14:00-08:00"]),
        (
            ["Tue Jan 30 10:00:00 EST 2024", "Tue Jan 30 11:00:00 EST 2024"],
            [f"2024-01-30T{h}:00:00-05:00" for h in (10, 11)],
        ),
        (["2024-01-30 10:00 IST", "2024-01-30 11:00 IST"], ["2024-01-30T10:00", "2024-01-30T11:00"]),
        (["2024-01-30 10:00 +0100 CET", "2024-01-30 11:00 +0100 CET"], [f"2024-01-30T{h}:00+01:00" for h in (10, 11)]),
    ],
)
def test_marks_and_zones_of_times(cells, times):
    assert read(lines(["when", "v"], *([cell, 1] for cell in cells)))["series"]["time"] == times


def test_a_column_of_zones_tells_a_repeated_hour_apart():
    file = "datetime,tz_cd,v\n2024-11-03 01:30,EDT,1\n2024-11-03 01:30,EST,2\n"
    assert read(file)["series"]["time"] == ["2024-11-03T01:30-04:00", "2024-11-03T01:30-05:00"]


def test_a_span_of_the_day_is_no_offset():
    file = lines(["date", "slot", "v"], *([DAYS[0], f"0{hour}:00-0{hour + 1}:00", 1] for hour in range(3)))
    assert read(file)["series"]["time"] == [f"{DAYS[0]}T0{hour}:00" for hour in range(3)]


def beside_sales(name, cells):
    return lines(["date", name, "sales"], *zip(DAYS, cells, range(20, 32), strict=True))


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("STATIONS_ID", [433] * 12),
        ("Meter", [7] * 12),
        ("MPRN", [55501234] * 12),
        ("Bureau station number", ["066062"] * 12),
        ("LATITUDE", [52.5] * 12),
        ("Order No", range(1001, 1025, 2)),
        ("Invoice", range(1001, 1025, 2)),
        ("STAID", [1] * 12),
        ("close_time", range(1704153599, 1704153599 + 12 * 86400, 86400)),
        ("QN_3", [10] * 9 + [3] * 3),
        ("Quality code", [1, 5, 1] * 4),
        ("Interval", ["60min"] * 12),
        ("END", [day.replace("-", "") for day in DAYS]),
        ("unix_time", range(1704067200, 1704067200 + 12 * 86400, 86400)),
        ("decimal year", [f"{2024 + day / 366:.4f}" for day in range(12)]),
    ],
)
def test_labels_are_values_only_on_request(name, cells):
    reply = read(beside_sales(name, cells))
    assert list(reply["series"]["values"]) == ["sales"]
    assert name in reply["warnings"][-1]["message"]
    assert len(read(beside_sales(name, cells), values=[name])["series"]["values"][name]) == 12


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("Sunspot Number", range(40, 52)),
        ("Number of orders", range(40, 52)),
        ("Meter", range(55501234, 55501354, 10)),
        ("Air quality", range(40, 52)),
        ("Sleep quality", [1, 3, 2] * 4),
        ("altitude", [4, 5, 4] * 4),
        ("order", [2010, 1990, 2005] * 4),
        ("Lines of code", range(40, 52)),
        ("Store", range(40, 52)),
        ("Zone 1", [21] * 12),
        ("Budget", [250000] * 12),
        ("ID", range(40, 76, 3)),
        ("Paid", range(40, 52)),
        ("price", [f"{2024.5 + day / 50}" for day in range(12)]),
        ("End balance", range(200100, 200112)),
    ],
)
def test_measurements_that_resemble_labels(name, cells):
    assert list(read(beside_sales(name, cells))["series"]["values"]) == [name, "sales"]


def long_table(header, *blocks):
    return lines([*header, "date", "v"], *([*ids, day, 5.5] for ids, days in blocks for day in days))


@pytest.mark.parametrize(
    ("file", "ids"),
    [
        (long_table(["unique_id"], (["a"], DAYS[:6]), (["b"], DAYS[6:])), ["unique_id"]),
        (long_table(["fruit"], (["a"], DAYS[:7]), (["b"], DAYS[5:])), ["fruit"]),
        (long_table(["fruit", "unit"], (["a", "kg"], DAYS), (["b", "kg"], DAYS)), ["fruit"]),
        (long_table(["Store"], ([1], DAYS), ([2], DAYS)), ["Store"]),
        (long_table(["Store", "Dept"], *(([s, d], DAYS) for s in (1, 2) for d in (1, 2))), ["Store", "Dept"]),
        (long_table(["product"], (["a"], DAYS[::2]), (["b"], DAYS[::3]), (["c"], DAYS[:5])), ["product"]),
        (long_table(["entity_id"], (["a"], [DAYS[at] for at in (0, 1, 5, 11)]), (["b"], DAYS[2:5:2])), ["entity_id"]),
        (long_table(["season"], (["wet"], DAYS[:6]), (["dry"], DAYS[6:])), None),
        (long_table(["status_cd"], (["A"], DAYS[:9]), (["P"], DAYS[9:])), None),
        (long_table(["store"], (["a"], DAYS)), None),
    ],
)
def test_a_possible_id(file, ids):
    reply = read(file)
    assert (reply.get("possible_id"), list(reply["series"]["values"])) == (ids, ["v"])
    assert ("possible_id" in codes(reply)) == bool(ids)


@pytest.mark.parametrize("unit", ["s", "D"])
def test_a_log_is_one_series_whatever_its_labels(unit):
    random = np.random.default_rng(0)
    stamps = (np.datetime64("2024-01-01T00:00:00") + np.sort(random.integers(0, 30 * 86400, 300))).astype(f"M8[{unit}]")
    rows = [
        [1000 + row, stamp, f"c{random.integers(200)}", random.choice(["tea", "jam"]), row % 7 + 0.5]
        for row, stamp in enumerate(stamps)
    ]
    reply = read(lines(["order_id", "created", "customer_id", "product", "amount"], *rows))
    assert reply["series"] == {"time": stamps.astype(str).tolist(), "values": {"amount": [row[-1] for row in rows]}}
    assert "possible_id" not in reply
    assert ("`resample`" in reply["warnings"][-1]["message"]) == (unit == "D")


def test_a_log_with_no_numbers_is_counted():
    days = [DAYS[day] for day in (0, 0, 1, 4, 4, 4, 9)]
    reply = read(lines(["ticket_id", "opened", "topic"], *([7 * row, day, "bill"] for row, day in enumerate(days))))
    assert reply["series"] == {"time": days, "values": {"count": [1] * 7}}


def test_ids_that_differ_only_in_case():
    joined = read(long_table(["shop"], (["North"], DAYS[:6]), (["north"], DAYS[6:])), id="shop")
    assert [(group["id"], group["series"]["time"]) for group in joined["groups"]] == [("North", DAYS)]
    apart = read(long_table(["shop"], (["mW"], DAYS), (["MW"], DAYS)), id="shop")
    assert [group["id"] for group in apart["groups"]] == ["mW", "MW"]
    assert codes(joined) + codes(apart) == ["ids_joined", "ids_alike"]


def test_each_row_has_its_line_on_request():
    file = 'Title\n\nshop,date,v,note\na,2024-01-01,1,"two\nlines"\n# moved\nb,2024-01-01,2,\na,2024-01-02,3,\n'
    assert read(file, lines=True)["lines"] == [4, 7, 8]
    assert [group["lines"] for group in read(file, id="shop", lines=True)["groups"]] == [[4, 8], [7]]


SEASONS = ["DJF", "JFM", "FMA", "MAM", "AMJ", "MJJ"]


@pytest.mark.parametrize(
    ("file", "first", "last"),
    [
        (lines(["SEAS", "YR", "v"], *([season, 1950, 0.5] for season in SEASONS)), "1950-01", "1950-06"),
        (lines(["year_nu", "month_nu", "v"], [2020, 12, 0.5], [2021, 1, 0.5]), "2020-12", "2021-01"),
        (lines(["", "v"], *([f"{y}{m:02}", 0.5] for y in (1927, 1928) for m in range(1, 13))), "1927-01", "1928-12"),
        (lines(["Start", "v"], *([45352 + day, 0.5] for day in range(6))), "2024-03-01", "2024-03-06"),
        (lines(*([1704067200 + 60 * row, 0.5] for row in range(4))), 1704067200, 1704067380),
        (lines(*([1974, 5, day, 0.5] for day in range(1, 30, 7))), "1974-05-01", "1974-05-29"),
    ],
)
def test_times_that_no_usual_name_announces(file, first, last):
    series = read(file)["series"]
    assert (series["time"][0], series["time"][-1], len(series["values"])) == (first, last, 1)
