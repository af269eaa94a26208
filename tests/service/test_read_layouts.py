"""Grids, series along rows, headers of several rows and several tables, with made-up figures."""

import datetime

import numpy as np
import pytest

from tests.service.test_read import codes, read, refusal, workbook

NAMES = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
MONTHS = [f"{year}-{month:02}" for year in (2021, 2022, 2023) for month in range(1, 13)][:28]
VALUES = [10.5 + row for row in range(28)]
MONTHLY = {"time": MONTHS, "values": {"value": VALUES}}


def lines(*rows, between=","):
    return "".join(between.join(map(str, row)) + "\n" for row in rows)


def padded(*rows):
    return "".join("".join(f"{cell!s:>7}" for cell in row).rstrip() + "\n" for row in rows)


def years(gap="", before=(), after=()):
    cells = VALUES + [gap] * 8
    return [[*before, 2021 + row, *cells[12 * row : 12 * row + 12], *after] for row in range(3)]


def by_quarter(row, filler):
    return [cell for at in range(0, 12, 3) for cell in (*row[at : at + 3], filler(at // 3 + 1))]


@pytest.mark.parametrize(
    "file",
    [
        lines(["Title"], ["Year", *NAMES, "J-D", "DJF"], *years("***", after=[1, 2])),
        lines(["Year", *NAMES], *years()[::-1]),
        lines(["", *map(str.upper, NAMES)], *years(-99.9), ["Mean", *[1] * 12]),
        lines(*(row[::-1] for row in [["Year", *NAMES, "Mean"], *years(after=[1])])),
        lines(["year", *range(1, 13)], *years()),
        lines(["Year", *by_quarter(NAMES, "Q{}".format)], *([row[0], *by_quarter(row[1:], int)] for row in years())),
        lines(
            ["Series Id:", "XY01"], ["Years:", "2021 to 2023"], [], ["Year", *NAMES, "HALF1"], *years(" ", after=[3])
        ),
        "Rain in the hills\nFrom 2021, last updated 01-May-2023\n"
        + padded(["year", *NAMES, "win", "ann"], *years(after=[7.5, 8.5])[:2], [*years()[2], 7.5]),
        padded(["Year", *NAMES, "Year"], *([*row, row[0]] for row in years("****")[:2]), [], ["Year", *NAMES, "Year"])
        + padded([*years("****")[2], 2023], ["Year", *NAMES, "Year"], [])
        + "Divide by 100 for degrees.\nExample  --  Table Value :  40\n      change :  0.40 deg-C\n",
        padded([2021, 2023], *years(-99.99), [-99.99]) + "  An index of the sea\n  made in 2023 by us\n",
        lines(["Month", 2021, 2022, 2023], *zip(NAMES, *(row[1:] for row in years()), strict=True), ["Total", 1, 2, 3]),
        workbook(Data=[["Sales"], [], ["Year", *NAMES, "Total"], *years(None, after=[5])]),
    ],
)
def test_years_by_months_are_one_series(file):
    reply = read(file)
    assert (reply["series"], reply["layout"]) == (MONTHLY, "grid")
    assert "grid_unfolded" in codes(reply)


def test_a_grid_is_read_as_columns_on_request():
    file = lines(["Year", *NAMES], *years())
    assert read(file, layout="columns")["series"]["values"]["Feb"] == [11.5, 23.5, 35.5]
    assert read(file, values=["feb"])["series"] == {"time": [2021, 2022, 2023], "values": {"Feb": [11.5, 23.5, 35.5]}}
    assert read(file, time=["Year"], values=["value"])["series"] == MONTHLY


def test_a_fault_in_a_grid_is_named_by_its_own_row_and_column():
    file = lines(["Title"], ["Year", *NAMES], *years())
    assert refusal(file.replace("24.5", "oops")).message.startswith("Row 4, column 'Mar': 'oops'")
    assert read(file, lines=True)["lines"] == [3] * 12 + [4] * 12 + [5] * 4


def test_a_financial_year_runs_into_the_next():
    file = lines(["Year", *NAMES[3:], *NAMES[:3]], ["2021/22", *range(12)], ["2022/23", *range(12)])
    assert read(file)["series"]["time"][8:13] == ["2021-12", "2022-01", "2022-02", "2022-03", "2022-04"]


def test_years_by_quarters():
    series = read(lines(["Year", "Q1", "Q2", "Q3", "Q4", "Total"], [2022, 5, 6, 7, 8, 26], [2023, 9, "", "", "", 9]))
    assert series["series"]["time"] == ["2022-Q1", "2022-Q2", "2022-Q3", "2022-Q4", "2023-Q1"]


def test_months_by_days_have_no_thirtieth_of_february():
    rows = [[2023, 1, *range(31)], [2023, 2, *range(28), -99, -99, -99], [2023, 3, *range(31)]]
    series = read(lines(["year", "month", *(f"D{day}" for day in range(1, 32))], *rows))["series"]
    assert series["time"] == np.arange("2023-01-01", "2023-04-01", dtype="M8[D]").astype(str).tolist()
    assert series["values"]["value"] == [*range(31), *range(28), *range(31)]


@pytest.mark.parametrize("dates", [("2024-01-01", "2024-01-08"), ("2024-01-07", "2024-01-14")])
def test_weeks_by_days(dates):
    header = ["Week", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
    series = read(lines(header, [dates[0], *range(7)], [dates[1], *range(7, 14)]))["series"]
    assert series == {"time": [f"2024-01-{day:02}" for day in range(1, 15)], "values": {"value": list(range(14))}}


@pytest.mark.parametrize(
    ("header", "first"),
    [
        ([f"{hour:02}:00" for hour in range(24)], 0),
        ([f"{hour:02}:00 - {hour + 1:02}:00" for hour in range(24)], 0),
        ([f"{hour % 24}:00" for hour in range(1, 25)], 1),
        ([f"{(hour - 1) % 12 + 1}:00 {'AP'[hour // 12]}M" for hour in range(24)], 0),
        ([f"kWh_{hour:02}00" for hour in range(24)], 0),
        ([f"H{hour}" for hour in range(1, 25)], 0),
        (range(24), 0),
    ],
)
def test_days_by_times_of_day(header, first):
    rows = [[55501234, f"{13 + day}/05/2024", *range(24 * day, 24 * day + 24), 99] for day in range(3)]
    series = read(lines(["Meter", "Date", *header, "Total"], *rows))["series"]
    hours = np.datetime64("2024-05-13T00:00") + 60 * (first + np.arange(72))
    assert series == {"time": hours.astype(str).tolist(), "values": {"value": list(range(72))}}


def test_times_of_day_down_the_side():
    days = [datetime.date(2024, 5, day) for day in (1, 2, 3)]
    rows = [[datetime.time(hour), hour, 24 + hour, 48 + hour] for hour in range(24)]
    series = read(workbook(Data=[["Time", *days], *rows]))["series"]
    assert (series["time"][25], series["values"]) == ("2024-05-02T01:00", {"value": list(range(72))})


def test_a_grid_for_each_station():
    file = lines(["Station", "Year", *NAMES], *years(before=["north"]), *years(before=["south"]))
    assert read(file)["possible_id"] == ["Station"]
    assert read(file, id="station")["groups"] == [{"id": name, "series": MONTHLY} for name in ("north", "south")]


def test_any_table_is_a_grid_on_request():
    reply = read("a,b,c\n1,2,3\n4,5,\n", layout="grid")
    assert (reply["series"], codes(reply)) == ({"values": {"value": [1, 2, 3, 4, 5]}}, ["time_not_found"])


def noise(rows, columns):
    return np.random.default_rng(0).integers(10, 90, (rows, columns)).tolist()


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        (["Year", "Jun", "Jul", "Aug"], range(2000, 2020)),
        (["Year", "T1", "T2", "T3", "T4"], range(2000, 2020)),
        (["month", *(f"h{number}" for number in range(1, 25))], MONTHS),
        (["date", *(f"store{number}" for number in range(1, 25))], [f"2024-01-{day}" for day in range(10, 30)]),
        (["date", *range(1010, 1060, 5)], [f"2024-01-{day}" for day in range(10, 30)]),
        (["sample", *(f"V{number}" for number in range(1, 21))], [f"s{row}" for row in range(20)]),
        (["date", 2030, 2040, 2050], [f"2024-01-{day}" for day in range(10, 30)]),
    ],
)
def test_tables_that_only_resemble_another_layout(header, labels):
    rows = noise(len(labels), len(header) - 1)
    reply = read(lines(header, *([label, *row] for label, row in zip(labels, rows, strict=True))))
    assert list(reply["series"]["values"].values()) == np.transpose(rows).tolist()


ROWS = {"A1": list(range(100, 112)), "A2": list(range(500, 509)), "A3": list(range(900, 912))}


@pytest.mark.parametrize(
    "header",
    [
        [f"V{number}" for number in range(1, 14)],
        ["id", *(f"d_{number}" for number in range(1, 13))],
        ["Product", *NAMES],
        ["item", *range(1, 13)],
        [],
    ],
)
def test_a_series_a_row_with_no_dates(header):
    reply = read(lines(header, *([name, *row, *[""] * (12 - len(row))] for name, row in ROWS.items())))
    assert reply["groups"] == [{"id": name, "series": {"values": {"value": row}}} for name, row in ROWS.items()]
    assert "transposed" in codes(reply)


def test_sparse_sales_by_day_number_with_several_labels():
    rows = [[f"{item}_{shop}", item, shop, *[0] * 9, 1] for item in "ab" for shop in "xy"]
    file = lines(["id", "item_id", "store_id", *(f"d_{day}" for day in range(1, 11))], *rows)
    assert [group["id"] for group in read(file)["groups"]] == ["a_x", "a_y", "b_x", "b_y"]
    assert [group["id"] for group in read(file, id=["store_id", "item_id"])["groups"]] == ["x/a", "y/a", "x/b", "y/b"]


def test_any_table_is_rows_on_request():
    groups = read("1,2,3\n4,5,\n", layout="rows")["groups"]
    assert {group["id"]: group["series"]["values"]["value"] for group in groups} == {
        "row_1": [1, 2, 3],
        "row_2": [4, 5],
    }


YEARLY = {"time": [2020, 2021, 2022], "values": {"North": [1.5, None, 3], "South": [4, 5, 6]}}


@pytest.mark.parametrize(
    "file",
    [
        "geo\\TIME_PERIOD\t2020 \t2021 \t2022 \nNorth\t1.5 b\t: c\t3 ep\nSouth\t4 e\t5 e\t6 e\n",
        '"Source","Us",\n\n"Name","Code","2020","2021","2022",\n"North","N","1.5","","3",\n"East","E","","","",\n'
        '"South","S","4","5","6",\n',
        "Area,Y2020,Y2020F,Y2021,Y2021F,Y2022,Y2022F\nNorth,1.5,A,,M,3,E\nSouth,4,A,5,A,6,A\n",
        "Area,2020,2021 (r),2022*,Change\nNorth,1.5,[x],3,up\nSouth,4,5,6,up\n* provisional\n",
        workbook(
            Summary=[["Contents"], ["Updated", datetime.date(2024, 1, 1), 1], ["Made", datetime.date(2024, 1, 2), 2]],
            Sheet=[
                ["Last updated:", "01/03/2024 23:00"],
                [],
                ["TIME", "2020", None, "2021", None, "2022", None],
                ["GEO (Labels)"],
                ["North", 1.5, "b", ":", "c", 3, "p"],
                ["South", 4, None, 5, None, 6],
                [],
                ["Special value"],
                [":", "not available"],
            ],
        ),
    ],
)
def test_a_series_a_row_under_years(file):
    assert read(file)["series"] == YEARLY


def test_rows_under_years_as_groups_or_columns():
    file = "Area,Code,2020,2021,2022\nNorth,N,1.5,,3\nSouth,S,4,5,6\n"
    assert read(file, id="code")["groups"][1] == {
        "id": "S",
        "series": {"time": [2020, 2021, 2022], "values": {"value": [4, 5, 6]}},
    }
    assert read(file, layout="columns")["series"]["values"]["2022"] == [3, 6]
    assert refusal(file.replace(",5,", ",?!,")).message.startswith("Row 3, column '2021'")


def test_quarters_under_their_years():
    file = ",2022,,,,,2023,\nItem,Q1,Q2,Q3,Q4,Year,Q1,Q2\nSales,1,2,3,4,10,5,6\n"
    time = ["2022-Q1", "2022-Q2", "2022-Q3", "2022-Q4", "2023-Q1", "2023-Q2"]
    assert read(file)["series"] == {"time": time, "values": {"Sales": [1, 2, 3, 4, 5, 6]}}


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,\n", ["Close A", "Close B", "Open A", "Open B"]),
        ("Date,North,,South,\n,Sales,Cost,Sales,Cost\n", ["North Sales", "North Cost", "South Sales", "South Cost"]),
        ("Report,,,,\n,North,,South,\nDate,in,out,in,out\n", ["North in", "North out", "South in", "South out"]),
        ("Date,Sales,Sales,Cost,Staff\n,kg,EUR,EUR,n\n", ["Sales kg", "Sales EUR", "Cost EUR", "Staff n"]),
        (",North,,South,\nDate,Rain,Wind,Snow,Hail\n", ["Rain", "Wind", "Snow", "Hail"]),
        (",A,B,C,D\nDecimals,4,4,4,4\nunit,m,m,g,g\nlast update" + ",2024-03-01" * 4 + "\n", ["A", "B", "C", "D"]),
        ("Title,A,B,C,D\nCDID,QA,QB,QC,QD\nRelease date,16-01-2024,,,\nImportant notes,,,,\n", ["A", "B", "C", "D"]),
    ],
)
def test_headers_of_several_rows(header, names):
    series = read(header + "".join(f"2024-01-0{day},1,2,3,4\n" for day in (1, 2, 3)))["series"]
    assert series["values"] == {name: [value] * 3 for value, name in enumerate(names, 1)}


def test_a_commented_header_names_the_columns_that_it_stands_over():
    header = "# Gas at the ridge\n#\n#            decimal    monthly   days  err. of\n#             date       level"
    rows = "".join(f" 2020   {m:2}   {2020 + (m - 0.5) / 12:.4f}    {50 + m}.25     28     0.10\n" for m in range(1, 7))
    series = read(f"{header}           the mean\n{rows}")["series"]
    assert series["time"] == [f"2020-0{month}" for month in range(1, 7)]
    assert list(series["values"]) == ["monthly level", "days", "err. of the mean"]


def test_a_buoy_with_commented_names_and_units():
    header = "#YY  MM DD hh mm WDIR  WVHT   PRES\n#yr  mo dy hr mn degT     m    hPa\n"
    rows = "".join(f"2024 01 02 0{hour} 50  23{hour}    MM 1015.{hour}\n" for hour in range(3))
    series = read(header + rows + "2024 01 02 03 50   MM   1.5     MM\n")["series"]
    assert series["time"][0] == "2024-01-02T00:50"
    assert series["values"] == {
        "WDIR": [230, 231, 232, None],
        "WVHT": [None, None, None, 1.5],
        "PRES": [1015, 1015.1, 1015.2, None],
    }


def test_a_station_record_with_marks_and_remarks():
    file = """Hilltop
Location 1627E 407N, 87 metres amsl
Estimated data is marked with a * after the value.
   yyyy  mm   tmax      af     sun
              degC    days   hours
   2023  10   15.6       0    ---
   2023  11   12.6*      1    56.3#
   2023  12    9.2       5    76.7#
   2024   1    6.5      13*   34.8#  Provisional
Site closed
"""
    values = {"tmax": [15.6, 12.6, 9.2, 6.5], "af": [0, 1, 5, 13], "sun": [None, 56.3, 76.7, 34.8]}
    assert read(file)["series"] == {"time": ["2023-10", "2023-11", "2023-12", "2024-01"], "values": values}


DAILY = "2024-01-01,1\n2024-01-02,2\n2024-01-03,4\n"
PAGES = "Page,Views,Clicks\nHome,410,52\nShop,220,31\n"


@pytest.mark.parametrize(
    ("file", "tables"),
    [
        (f"{PAGES}\nDate,v\n{DAILY}\nDate,w\n{DAILY}", 3),
        (f"# one\nDate,v\n{DAILY}# two\n{PAGES}", 2),
        (f"Shop A\nDate,v\n{DAILY}Total,7\n,\nShop B\nExported,2024-02-01\n,\nDate,v\n{DAILY}", 2),
        (f"Date,v\n{DAILY}\nDate,v\n{DAILY}", 2),
        (f"Date,v\n{DAILY}\nUsers\n12\n", 2),
        ("Date,v\n" + DAILY.replace("\n", "\n\n", 1) + f"\n{PAGES}", 2),
        ("lat,lon\n52.5,13.4\n\nDate,v\n" + DAILY, 1),
        ("Report,Sales\nStation,17\nExported,2024-03-01\n\nDate,v\n" + DAILY, 1),
        ("Date,v\n2024-01-01,1\n2024-01-02,2\n\nDate,v\n2024-01-03,4\n", 1),
    ],
)
def test_the_first_table_with_a_time_is_read(file, tables):
    reply = read(file)
    assert (reply["series"]["values"], reply["tables"]) == ({"v": [1, 2, 4]}, tables)
    assert ("table_chosen" in codes(reply)) == (tables > 1)


def test_a_table_is_chosen_by_number():
    file = f"Date,v\n{DAILY}\n{PAGES}\nDate,w\n{DAILY.replace(',2', ',x')}"
    assert read(file, table=2)["series"] == {"values": {"Views": [410, 220], "Clicks": [52, 31]}}
    assert refusal(file, table=3).message.startswith("Row 12, column 'w'")
    assert refusal(file, table=4).path == ("table",)


@pytest.mark.parametrize(
    "file",
    [
        "Date,v\nTotal,7\n" + DAILY,
        "Date,v\n,7\n" + DAILY,
        "Date,v\nTransform:,5\n" + DAILY,
        "Date,v\n,7,Grand total\n" + DAILY,
        "Date,v\n2024-01-01,1\n2024-01-02,2\nWeek 1 Total,3\n2024-01-03,4\n",
        "# gauge\nsite_no\tdatetime\tv\tv_cd\n15s\t20d\t14n\t10s\n"
        + "".join(f"0123\t{row}\tA\n" for row in DAILY.replace(",", "\t").splitlines()),
    ],
)
def test_totals_and_formats_are_no_data(file):
    reply = read(file)
    assert reply["series"] == {"time": ["2024-01-01", "2024-01-02", "2024-01-03"], "values": {"v": [1, 2, 4]}}
    assert "rows_skipped" in codes(reply)


@pytest.mark.parametrize(
    "file",
    [
        lines(["Period", "value"], [2021, 1], [2022, 1], ["2021 Q1", 1], *zip(MONTHS, VALUES, strict=True)),
        lines(["item", 2021, "2021Q1", *(month.replace("-", "M") for month in MONTHS)], ["value", 1, 1, *VALUES]),
        lines(
            ["year", "period", "value"],
            *([month[:4], "M" + month[5:], value] for month, value in zip(MONTHS, VALUES, strict=True)),
            [2022, "M13", 1],
        ),
        lines(
            ["YYYYMM", "value"], *zip((month.replace("-", "") for month in MONTHS), VALUES, strict=True), [202213, 1]
        ),
    ],
)
def test_of_stacked_periods_the_shortest_are_read(file):
    reply = read(file)
    assert reply["series"] == MONTHLY
    assert "periods_mixed" in codes(reply)
