"""The same kinds of file, as publishers in other countries and trades lay them out. The figures are made up."""

import pandas as pd
import pytest

from tests.service.test_read import codes, read, refusal

DAYS = [f"2024-01-{day:02}" for day in range(1, 21)]
VARIED = [137 * day % 500 + 100 for day in range(20)]
ROMAN = "I;II;III;IV;V;VI;VII;VIII;IX;X;XI;XII"


def lines(*rows):
    return "".join((row if isinstance(row, str) else ";".join(map(str, row))) + "\n" for row in rows)


def grid(header, keys, width):
    return lines(header, *([key, *range(row * width, (row + 1) * width)] for row, key in enumerate(keys)))


@pytest.mark.parametrize(
    ("header", "width", "last"),
    [
        ("Jahr;Jän;Feb;Mrz;Apr;Mai;Juni;Juli;Aug;Sept;Okt;Nov;Dez", 12, "2022-12"),
        (f"Rok;{ROMAN}", 12, "2022-12"),
        ("Year;J;F;M;A;M;J;J;A;S;O;N;D", 12, "2022-12"),
        ("年;" + ";".join(f"{month}月" for month in range(1, 13)), 12, "2022-12"),
        ("Jahr;1. Quartal;2. Quartal;3. Quartal;4. Quartal", 4, "2022-Q4"),
        ("Année;T1;T2;T3;T4", 4, "2022-Q4"),
        ("Year;I;II;III;IV", 4, "2022-Q4"),
        ("Year;" + ";".join(f"W{week}" for week in range(1, 53)), 52, "2022-W52"),
    ],
)
def test_a_grid_of_years_is_one_series_without_its_statistics(header, width, last):
    statistics = lines(["Mean", *[1] * width], ["Max", *[2] * width])
    series = read(grid(header, range(2015, 2023), width) + statistics)["series"]
    assert (series["time"][-1], series["values"]) == (last, {"value": list(range(8 * width))})


@pytest.mark.parametrize(
    ("names", "first", "last"),
    [
        ([f"{hour:02}-{hour + 1:02}" for hour in range(24)], "00:00", "23:00"),
        ([f"{hour}h" for hour in range(24)], "00:00", "23:00"),
        (["9AM", "10AM", "11AM", "12PM", "1PM", "2PM"], "09:00", "14:00"),
    ],
)
def test_a_grid_of_days_is_one_series(names, first, last):
    series = read(grid(";".join(["Date", *names]), DAYS[:2], len(names)))["series"]
    assert (series["time"][0], series["time"][-1]) == (f"2024-01-01T{first}", f"2024-01-02T{last}")
    assert series["values"] == {"value": list(range(2 * len(names)))}


def test_a_25th_column_is_a_spare_hour_only_if_it_is_mostly_empty():
    header = "Date;" + ";".join(f"H{hour}" for hour in range(1, 26))
    assert len(read(lines(header, *([day, *range(24), ""] for day in DAYS)))["series"]["time"]) == 24 * 20
    assert read(grid(header, DAYS, 25))["layout"] == "columns"


def test_a_yearbook_has_days_down_and_months_across():
    rows = ([2023, day, *(100 * month + day for month in range(1, 13))] for day in range(1, 32))
    series, days = read(lines(f"Year;Day;{ROMAN}", *rows))["series"], pd.date_range("2023", "2023-12-31")
    assert series["time"] == list(days.strftime("%F"))
    assert series["values"] == {"value": list(100 * days.month + days.day)}


@pytest.mark.parametrize(
    ("name", "step", "zone", "start"),
    [
        ("SETTLEMENT_PERIOD", "30min", "Europe/London", "2024-01-10"),
        ("Settlement Period", "30min", "Europe/London", "2024-03-30"),
        ("SP", "30min", "Europe/London", "2024-10-26"),
        ("Periodo", "15min", "Europe/Madrid", "2025-03-29"),
        ("Hora", "h", "Europe/Madrid", "2024-10-26"),
        ("Hour Ending", "h", "America/New_York", "2024-11-02"),
    ],
)
def test_settlement_periods_are_times_of_day_also_when_the_clocks_change(name, step, zone, start):
    times = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=3), freq=step, tz=zone, inclusive="left")
    periods = pd.Series(0, times).groupby(times.date).cumcount() + 1
    reply = read(lines(f"Date;{name};v", *zip(times.date, periods, range(len(times)), strict=True)))
    assert reply["series"] == {"values": {"v": list(range(len(times)))}, "time": list(times.strftime("%FT%H:%M"))}
    assert codes(reply) == ["intervals_joined"]


def test_a_row_under_dates_is_a_series_whatever_its_name():
    assert list(read(lines("item;2021;2022;2023", "Store;4;4;4", "Sales;1;2;3"))["series"]["values"]) == [
        "Store",
        "Sales",
    ]


def test_a_count_of_periods_beside_one_row_a_day_is_no_time_of_day():
    days = list(pd.date_range("2024", periods=48).strftime("%F"))
    assert read(lines("date;period;v", *([day, row + 1, 5] for row, day in enumerate(days))))["series"]["time"] == days


@pytest.mark.parametrize(
    "rows",
    [
        ["2023;9", "Q3;1", "Q4;2", "2024;9", "Q1;4", "Q2;5"],
        ["2023 Q3;1", "Q4;2", "2024 Q1;4", "Q2;5"],
    ],
)
def test_a_period_with_no_year_takes_the_one_above(rows):
    assert read(lines("Period;v", *rows))["series"] == {
        "values": {"v": [1, 2, 4, 5]},
        "time": ["2023-Q3", "2023-Q4", "2024-Q1", "2024-Q2"],
    }


def test_a_period_whose_year_is_in_doubt_is_refused():
    assert refusal(lines("Period;v", "2023 Nov;1", "Dec;2", "Jan;3")).message.startswith("Row 4, column 'Period'")


def beside_sales(name, cells):
    return read(lines(f"date;sales;{name}", *zip(DAYS, VARIED[::-1], cells, strict=True)))["series"]["values"]


@pytest.mark.parametrize("name", ["code", "status", "new_code", "zip_10001", "sku_1", "sales_ID", "status_404"])
def test_a_measurement_named_like_a_label_is_a_value(name):
    assert beside_sales(name, VARIED)[name] == VARIED


def test_a_status_is_a_label_only_if_most_rows_have_one_grade():
    assert "status" in beside_sales("status", [0, 1, 2, 3] * 5)
    assert "status" not in beside_sales("status", [0, 0, 0, 0, 3] * 4)


@pytest.mark.parametrize("name", ["Zählernummer", "Estación", "Pegel"])
def test_the_number_of_a_station_is_no_value_in_any_language(name):
    assert read(lines(f"{name};date;v", *zip([4821] * 20, DAYS, VARIED, strict=True)))["series"]["values"] == {
        "v": VARIED
    }


@pytest.mark.parametrize(
    ("name", "ids", "found"),
    [
        ("Filiale", ["Köln", "Bonn"], True),
        ("line", ["a", "b"], True),
        ("phase", ["a", "b"], False),
        ("sprint", ["Week 1", "Week 2"], False),
    ],
)
def test_ids_that_follow_one_another_are_found(name, ids, found):
    reply = read(lines(f"{name};date;v", *([ids[row // 10], day, row] for row, day in enumerate(DAYS))))
    assert reply.get("possible_id") == ([name] if found else None)


def test_a_number_after_the_time_may_be_the_id():
    rows = ([day, group, size] for day, size in zip(DAYS, VARIED, strict=True) for group in (1, 2, 3))
    assert read(lines("date;grp;v", *rows))["possible_id"] == ["grp"]


def test_a_till_s_log_has_only_its_amounts():
    rows = ([100 + row, f"{DAYS[row // 3]} 9:{size % 60:02}", size % 3, size] for row, size in enumerate(VARIED))
    assert read(lines("Bonnummer;Datum;Kasse;Betrag", *rows))["series"]["values"] == {"Betrag": VARIED}


def test_an_id_that_a_pivot_table_shows_once_holds_below():
    rows = ([name * (day == DAYS[0]), day, size] for size, name in enumerate(["N", "S"]) for day in DAYS[:3])
    groups = read(lines("Region;date;v", *rows), id=["Region"])["groups"]
    assert [(group["id"], group["series"]["values"]["v"]) for group in groups] == [("N", [0] * 3), ("S", [1] * 3)]


@pytest.mark.parametrize("code", ["-6999", "-32767", "-888", "-3.4028235e+38"])
def test_the_fill_values_of_loggers_are_missing(code):
    assert beside_sales("v", [code, *[21, 22] * 9, 20])["v"][:2] == [None, 21]


def test_scales_and_units_in_words():
    assert beside_sales("v", ["1,2 Mio.", "950 Tsd."] * 10)["v"][:2] == [1_200_000, 950_000]
    assert beside_sales("v", ["850 ms", "1.5 mins"] * 10)["v"][:2] == [850, 90_000]


def test_percent_signs_mark_comments_only_at_the_top():
    commented = read("% One of the records here\n%\n% Year Month Anomaly\n2020 11 0.5\n2020 12 0.25\n2021 1 0.75\n")
    assert commented["series"] == {"values": {"Anomaly": [0.5, 0.25, 0.75]}, "time": ["2020-11", "2020-12", "2021-01"]}
    assert list(read(lines("% done;date", *zip(VARIED, DAYS, strict=True)))["series"]["values"]) == ["% done"]


def test_a_row_that_begins_with_a_number_sign_is_a_series():
    file = lines("item;2021;2022;2023", "Revenue;5;6;7", "# of orders;1;2;3", "# a note")
    assert read(file)["series"]["values"] == {"Revenue": [5, 6, 7], "# of orders": [1, 2, 3]}


@pytest.mark.parametrize("top", [["South", "date;v"], ["date;w"]])
def test_a_second_table_needs_no_empty_row_above(top):
    file = lines("North", "date;v", *([day, 1] for day in DAYS[:4]), *top, *([day, 2] for day in DAYS[:3]))
    assert (read(file)["tables"], read(file)["series"]["values"]) == (2, {"v": [1] * 4})
    assert list(read(file, table=2)["series"]["values"].values()) == [[2] * 3]


def test_the_pages_of_a_report_are_one_table():
    pages = (
        lines(f"Sales, page {page + 1}", "date;v", *([day, 1] for day in DAYS[page * 5 :][:5])) for page in range(4)
    )
    assert read("".join(pages))["series"]["time"] == DAYS


def test_a_total_that_counts_each_visitor_once_is_skipped():
    file = lines("date;users", *zip(DAYS, VARIED, strict=True), ["", sum(VARIED) * 2 // 3])
    assert read(file)["series"]["values"] == {"users": VARIED}
