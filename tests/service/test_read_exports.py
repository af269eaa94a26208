"""Layouts that statistics offices, loggers and other programs export, with made-up figures."""

import datetime
import itertools

import numpy as np
import pandas as pd
import pytest

from core.errors import StatecastError
from service.tables.formats import bulk, text
from tests.service.test_read import codes, dated, read, refusal, shorten_edges, workbook

HALF_HOURS = ["2024-01-01T00:00", "2024-01-01T00:30", "2024-01-01T01:00"]
MONTHS = ["2023-11", "2023-12", "2024-01"]
QUARTERS = ["2023-Q3", "2023-Q4", "2024-Q1"]
DAYS = ["2024-02-28", "2024-02-29", "2024-03-01"]


def table(header, *stamps):
    return f"{header};v\n" + "".join(f"{stamp};{value}\n" for stamp, value in zip(stamps, (1.5, 2, 4), strict=True))


@pytest.mark.parametrize(
    ("file", "time"),
    [
        (table("MESS_DATUM", 202401010000, 202401010030, 202401010100), HALF_HOURS),
        (table("date", 2023123123, 2023123124, 2024010101), ["2023-12-31T23:00", HALF_HOURS[0], HALF_HOURS[2]]),
        (table("timestamp", 1801010100, 1801010101, 1801010102), [1801010100, 1801010101, 1801010102]),
        (table("date;time", "2024-01-01;0", "2024-01-01;30", "2024-01-01;100"), HALF_HOURS),
        (table("Date;Time", *(f"2024-01-01 00:00:00;{clock}" for clock in ("0:00", "0:30", "1:00"))), HALF_HOURS),
        (table("YY;MM;DD;hh;mm", "2024;1;1;0;0", "2024;1;1;0;30", "2024;1;1;1;0"), HALF_HOURS),
        (table("Year;Month;Day;Time", "2024;1;1;0:00", "2024;1;1;0:30", "2024;1;1;1:00"), HALF_HOURS),
        (
            table("year;month;day;hour;min;sec", *(f"2024;1;1;0;0;{second}" for second in (0, 10, 20))),
            [f"2024-01-01T00:00:{second}" for second in ("00", 10, 20)],
        ),
        (table("YEAR;DOY", "2024;59", "2024;60", "2024;61"), DAYS),
        (table("Date;Session length", *(f"{day};00:02:{10 + n}" for n, day in enumerate(DAYS))), DAYS),
        (table("year;period", "2023;M11", "2023;M12", "2024;M01"), MONTHS),
        (table(";", "2023;November", "2023;Dezember", "2024;Januar"), MONTHS),
        (table("Date", "2023.09", "2023.1", "2024.01"), ["2023-09", "2023-10", "2024-01"]),
        (table("Date", "2023.04", "2023.08", "2023.12"), [2023.04, 2023.08, 2023.12]),
        (table("Perioden", "2023MM11", "2023MM12", "2024MM01"), MONTHS),
        (table("Year;Quarter", "2023;Q3", ";Q4", "2024;Q1"), QUARTERS),
        (table("tid", "2023K3", "2023K4", "2024K1"), QUARTERS),
        (table("Période", "2023-T3", "2023-T4", "2024-T1"), QUARTERS),
        (table("week", 202401, 202402, 202403), ["2024-W01", "2024-W02", "2024-W03"]),
        (table("LAST UPDATE;TIME_PERIOD", *(f"14/03/24 23:00:00;{y}" for y in (2020, 2021, 2022))), [2020, 2021, 2022]),
        (table("", 2001, 2002, 2004), [2001, 2002, 2004]),
        (table("", 1704067200, 1704067260, 1704067380), [1704067200, 1704067260, 1704067380]),
        (table("", 1, 2, 5), None),
        (table("date", *(f"01JAN2024:0{h}:00:00" for h in range(3))), [f"2024-01-01T0{h}:00:00" for h in range(3)]),
        (
            table("date", *(f"Mon Jan 01 2024 0{h}:00:00 GMT+0100 (Central European Standard Time)" for h in range(3))),
            [f"2024-01-01T0{h}:00:00+01:00" for h in range(3)],
        ),
        (table("MTU", *(f"{a} - {b}" for a, b in itertools.pairwise([*HALF_HOURS, "2024-01-01T01:30"]))), HALF_HOURS),
        (table("Zeit", "1.1.2024 0:00 Uhr", "1.1.2024 0:30 Uhr", "1.1.2024 1:00 Uhr"), HALF_HOURS),
        (table("period", *(f"2024-01-01T0{h}" for h in range(3))), [f"2024-01-01T0{h}:00" for h in range(3)]),
        (
            table("time", *(f"2024-01-01 0:00:00:{n}00" for n in range(3))),
            [f"{HALF_HOURS[0]}:00.{n}00" for n in range(3)],
        ),
        (
            table("Date;Hour Ending", *(f"2024-01-01;{h}" for h in (1, 2, 3))),
            [f"2024-01-01T0{h}:00" for h in (1, 2, 3)],
        ),
        (table("Elapsed Time (s)", 0, 10, 30), [0, 10, 30]),
        (table("date", *(f'="{day}"' for day in DAYS)), DAYS),
        ('"at" "v"\n"1" 2024-01-01 00:00 1.5\n"2" 2024-01-01 00:30 2\n"3" 2024-01-01 01:00 4\n', HALF_HOURS),
        (table("date", *DAYS) + ";7.5\n", DAYS),
        (table("date", *DAYS) + "Min;1.5\nMax;4\n", DAYS),
        (table("date", *DAYS) + "(3 rows)\n", DAYS),
        ("item,Nov 2023,Dec 2023,Jan 2024,Total\nv,1.5,2,4,7.5\n", MONTHS),
        ("item,2023,2022,2021\nv,1.5,2,4\n", [2023, 2022, 2021]),
        ("region,item,2010 [YR2010],2015 [YR2015],2020 [YR2020]\n,v,1.5,2,4\n", [2010, 2015, 2020]),
    ],
)
def test_the_time_is_found_and_is_no_value(file, time):
    series = read(file)["series"]
    assert (series.get("time"), series["values"]) == (time, {"v": [1.5, 2, 4]})


@pytest.mark.parametrize("name", ["Min", "mm", "HR", "NO"])
def test_a_measurement_with_a_short_name_is_a_value(name):
    values = read(f"Date,{name},v\n2024-01-01,3,9\n2024-01-02,4,8\n")["series"]["values"]
    assert values == {name: [3, 4], "v": [9, 8]}


def test_two_years_in_a_header_are_names():
    assert read("Month,2023,2024\nJan,1,2\nFeb,4,7\n")["series"]["values"] == {"2023": [1, 4], "2024": [2, 7]}


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("Datum\tUmsatz\n13.01.2024\t1.234\n14.01.2024\t2.345\n", "`decimal=comma`"),
        (table("date", "23/11/01", "23/12/01", "24/01/01"), "four digits"),
        ('"date,v"\n"2024-01-01,1.5"\n"2024-01-02,2.5"\n', "single cell"),
        (table("date", *DAYS) + ";7\n", "Row 5"),
    ],
)
def test_what_is_in_doubt_is_refused(file, words):
    assert words in refusal(file).message


@pytest.mark.parametrize("form", ["{month}/1/{year}", "01/{month:02}/{year}"])
def test_firsts_of_months_over_a_new_year_show_their_order(form):
    months = [(2023, 9), (2023, 10), (2023, 11), (2023, 12), (2024, 1)]
    rows = [form.format(year=year, month=month) + ",1\n" for year, month in months]
    reply = read("date,v\n" + "".join(rows))
    assert reply["series"]["time"] == [f"{year}-{month:02}-01" for year, month in months]
    assert codes(reply) == ["dayfirst_assumed"]
    assert "dayfirst" in refusal("date,v\n" + "".join(rows[:4])).message


def test_an_accounting_dash_is_zero():
    assert read(dated("$1,234.00", " $-   ", "$(12.00)", "ND"))["series"]["values"]["v"] == [1234, 0, -12, None]


def test_tables_side_by_side_do_not_share_their_dates():
    file = "date,a,,date,b\n2024-01-01,1,,2024-02-01,5\n2024-01-02,2,,2024-02-02,6\n"
    assert "side by side" in refusal(file).message
    assert read(file, time=["date_2"], values=["b"])["series"]["time"] == ["2024-02-01", "2024-02-02"]


def test_dates_that_a_spreadsheet_half_converted_are_refused():
    swapped = [[datetime.datetime(2024, month, 1), 1] for month in (11, 12)]
    assert "swapped" in refusal(workbook(data=[["date", "v"], *swapped, ["13/01/2024", 1]])).message


def test_the_end_of_a_day_in_a_workbook():
    rows = [[datetime.datetime(2024, 1, 1), datetime.timedelta(hours=hour), 1] for hour in (23, 24)]
    time = read(workbook(data=[["Date", "Time", "v"], *rows]))["series"]["time"]
    assert time == ["2024-01-01T23:00:00", "2024-01-02T00:00:00"]


def test_numbers_are_the_nearest_floats():
    random = np.random.default_rng(0)
    cells = [f"{random.normal() * 10.0 ** random.integers(8):.{random.integers(4, 14)}f}" for _ in range(2000)]
    assert read("v\n" + "\n".join(cells))["series"]["values"]["v"] == list(map(float, cells))


LONG = [f"{stamp},{row / 8}" for row, stamp in enumerate(pd.date_range("2020", periods=1000, freq="h"))]


def with_middle(*lines):
    return ["time,v", *LONG[:500], *lines, *LONG[500:]]


def outcome(file):
    try:
        return read(file)
    except StatecastError as error:
        return error.message


@pytest.mark.parametrize(
    ("lines", "cut"),
    [
        (["Title", "", "time,v", "# note", *LONG, "Total,1", "Source: us"], True),
        (LONG, True),
        (["time,v", *(line + "," for line in LONG)], True),
        (['"time","v"', *(f'"{row + 1}",' + line for row, line in enumerate(LONG))], True),
        (["time,v,", *(line + " ," for line in LONG)], True),
        (["time,v", *(line + "," + "x" * (row == 500) for row, line in enumerate(LONG))], True),
        (["v", *(line.split(",")[1] * (row != 500) for row, line in enumerate(LONG))], True),
        (["item,2020,2021,2022", *(f"a{row},,," + "1" * (row % 10 == 0) for row in range(1000))], True),
        (with_middle("time,v"), True),
        (with_middle(",", "2019-01-01 00:00:00,NA"), True),
        (with_middle("2019-01-01 00:00:00,broken"), True),
        (with_middle("# a, b"), False),
        (with_middle(""), False),
        (with_middle("2019-01-01 00:00:00", "2019-01-02 00:00:00,1,2"), False),
        (with_middle('2019-01-01 00:00:00,"1"', '\t2019-01-02 00:00:00  ," 2 "'), True),
        (with_middle('2019-01-01 00:00:00,"1"0'), False),
        (with_middle("2019-01-01 00:00:00,1\N{NO-BREAK SPACE}"), False),
        (["time,v", *LONG, "", "page,views", "home,1"], True),
    ],
)
def test_a_long_file_reads_as_it_does_row_by_row(lines, cut, monkeypatch):
    shorten_edges(monkeypatch)
    file = "\n".join(lines)
    assert (bulk.cut_middle(file.encode(), ",") is not None) == cut
    quick = outcome(file)
    monkeypatch.setattr(text, "cut_middle", lambda *_: None)
    assert quick == outcome(file)
