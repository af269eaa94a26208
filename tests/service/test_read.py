"""Files as people save them, against the values they hold."""

import datetime
import io
import json
import sys
import zipfile

import numpy as np
import openpyxl
import orjson
import pytest

from core.errors import LimitError, StatecastError
from service.schemas.read import ReadOptions, ReadResponse
from service.series import prepare
from service.settings import Settings
from service.tables.read import read_table

SETTINGS = Settings()
DAYS = ["2024-01-30", "2024-01-31", "2024-02-01"]
CLEAN = {"time": DAYS, "values": {"v": [1.5, None, 1200]}}


def read(file, settings=SETTINGS, **options):
    reply = read_table(file.encode() if isinstance(file, str) else file, settings, ReadOptions(**options))
    document = json.loads(orjson.dumps(reply, option=orjson.OPT_SERIALIZE_NUMPY))
    ReadResponse.model_validate(document)
    return document


def shorten_edges(monkeypatch):
    """A file counts as long from a tenth of the usual 9,000 rows."""
    for name, module in list(sys.modules.items()):
        for constant in ("SPARE_ROWS", "EDGE") if name.startswith("service.tables") else ():
            if hasattr(module, constant):
                monkeypatch.setattr(module, constant, getattr(module, constant) // 10)


def codes(reply):
    return [warning["code"] for warning in reply["warnings"]]


def refusal(file, **options):
    with pytest.raises(StatecastError) as caught:
        read(file, **options)
    return caught.value


def dated(*cells, delimiter=";"):
    return f"date{delimiter}v\n" + "".join(f"2024-01-{day:02}{delimiter}{cell}\n" for day, cell in enumerate(cells, 1))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


BODY = "2024-01-30,1.5\n2024-01-31,\n2024-02-01,1200\n"


@pytest.mark.parametrize(
    "file",
    [
        "date,v\n" + BODY,
        "TIMESTAMP,v\nTS,Volts\n,Avg\n" + BODY,
        "Sales, by day\n\ndate,v\n" + BODY + "\nTotal,1201.5\nSource: us\n",
        "Station,17\nExported,2024-03-01\nRows,3\n\ndate,v\n" + BODY,
        "Report,\n,\ndate,v\n,kg\n" + BODY + ",\n,\n",
        '# a "comment\n# date,v\n' + BODY,
        "date,v\n2024-01-30,1.5\n# moved\n\ndate,v\n2024-01-31,\n2024-02-01,1200",
        "date,v\r\r\n" + BODY.replace("\n", "\r\r\n"),
        'sep=;\ndate;v\n30.01.2024;1,5\n31.01.2024;k.A.\n01.02.2024;"1.200"',
        '"date" , "v" \n"1/30/2024" , "$1.50"\n"1/31/2024", #N/A\n"2/1/2024", "$1,200.00"\n',
        ",date,v\n0,2024-01-30,1.5\n1,2024-01-31,NaN\n2,2024-02-01,1200\n",
        "#,date,v\n1,2024-01-30,1.5\n2,2024-01-31,NaN\n3,2024-02-01,1200\n",
        ",v\n" + BODY,
        '"date" "v"\n"1" 2024-01-30 1.5\n"2" 2024-01-31 NA\n"3" 2024-02-01 1200\n',
        "  date          v\n  20240130    1.5\n  20240131      -\n  20240201   1200\n",
        "| date | v |\n|---|---|\n| 2024-01-30 | 1.5 |\n| 2024-01-31 | |\n| 2024-02-01 | 1 200 |\n",
        "year,month,day,v\n2024,Jan,30,1.5\n2024,Jan,31,\n2024,Feb,1,1200\n",
        'date\tv\tnote\nJan 30, 2024\t1.5\ta, b; c\nJan 31, 2024\t\t5" of rain\nFeb 1, 2024\t1.2e3\t\n',
        "date,v,\n45321,1.5,\n45322,,\n45323,1200,\n",
        "name,2024-01-30,2024-01-31,2024-02-01\nv,1.5,,1200\n",
        "date,v\n2024-01-30,1.5\n2024-01-31\n2024-02-01,1200\n",
    ],
)
def test_layouts_give_the_clean_result(file):
    assert read(file)["series"] == CLEAN


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding):
    reply = read(f"date,Größe\n{BODY}".encode(encoding))
    assert list(reply["series"]["values"]) == ["Größe"]
    assert codes(reply) == ["encoding_assumed"] * (encoding == "cp1252")


def test_a_named_encoding():
    assert list(read(f"date,Цена\n{BODY}".encode("cp1251"), encoding="cp1251")["series"]["values"]) == ["Цена"]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234,5", "2.000"], [1234.5, 2000]),
        (["1,234.5", "2,000"], [1234.5, 2000]),
        (["0,125", "2,000"], [0.125, 2]),
        (["1.234.567", "1.234"], [1234567, 1234]),
        (["12,34,567", "1"], [1234567, 1]),
        (["1'234.5", "1\N{NARROW NO-BREAK SPACE}234"], [1234.5, 1234]),
        (["(12.5)", "12.5-", "\N{MINUS SIGN}3", "+.5"], [-12.5, -12.5, -3, 0.5]),
        (["-$5", "$-6", "($7)", "$ (8.00)", "9"], [-5, -6, -7, -8, 9]),
        (["1,5 €", "2 €"], [1.5, 2]),
        (["12%", "7.5 %"], [12, 7.5]),
        (["1,5E+03", "2,5"], [1500, 2.5]),
    ],
)
def test_numbers(cells, values):
    assert read(dated(*cells))["series"]["values"]["v"] == values


def test_a_doubtful_decimal_mark_is_settled_by_the_file_or_the_option():
    assert read("t;a;b\n1;1.234;0,5\n2;2.000;1", values=["a"])["series"]["values"] == {"a": [1234, 2000]}
    assert read(dated("1.234", "987"), decimal=",")["series"]["values"]["v"] == [1234, 987]
    assert read(dated("1.234", "987"), decimal="point")["series"]["values"]["v"] == [1.234, 987]
    assert read(dated("1.234", "987", delimiter=","))["series"]["values"]["v"] == [1.234, 987]
    quoted = read(dated('"1,234"', "987", delimiter=","))
    assert (quoted["series"]["values"]["v"], codes(quoted)) == ([1234, 987], ["decimal_assumed"])


@pytest.mark.parametrize(
    ("cells", "times"),
    [
        (["2024/1/30", "2024/01/31"], DAYS[:2]),
        (["30-Jan-24", "31JAN2024"], DAYS[:2]),
        (["Tuesday, January 30th, 2024", "Wed 31 Jan 2024"], DAYS[:2]),
        (["2024年1月30日", "2024. 1. 31."], DAYS[:2]),
        (["1. März 2024", "2 déc. 2024"], ["2024-03-01", "2024-12-02"]),
        (["12/31/99", "1/1/00", "1/2/00"], ["1999-12-31", "2000-01-01", "2000-01-02"]),
        (["Nov-49", "Dec-49", "Jan-50"], ["1949-11", "1949-12", "1950-01"]),
        (["01/2024", "2024M02", "March 2024", "2024-4"], ["2024-01", "2024-02", "2024-03", "2024-04"]),
        (["2009/10", "2010/11"], ["2009", "2010"]),
        (["202312", "202401"], ["2023-12", "2024-01"]),
        (["Q4 2023", "2024Q1", "2024 Q2"], ["2023-Q4", "2024-Q1", "2024-Q2"]),
        (["2020-W53", "2021-W01"], ["2020-W53", "2021-W01"]),
        (
            ["1/30/2024 12:00 AM", "1/30/2024 12:30 PM", "1/30/2024 1 pm"],
            [f"{DAYS[0]}T{t}" for t in ("00:00", "12:30", "13:00")],
        ),
        (["2024-01-30", "2024-01-30 9:05:01.5"], [f"{DAYS[0]}T00:00:00.0", f"{DAYS[0]}T09:05:01.5"]),
        (["2024-01-30 24:00", "2024-01-31 01:00"], [f"{DAYS[1]}T00:00", f"{DAYS[1]}T01:00"]),
        (["2024-01-30 10:00:00 UTC", "20240130T110000Z"], [f"{DAYS[0]}T10:00:00Z", f"{DAYS[0]}T11:00:00Z"]),
        (["2024-01-30 10:00-05", "2024-01-30T11:00+0530"], [f"{DAYS[0]}T10:00-05:00", f"{DAYS[0]}T11:00+05:30"]),
        (["1704067200000000001", "1704067200000000002"], [1704067200000000001, 1704067200000000002]),
        (["0,5", "1,0"], [0.5, 1]),
    ],
)
def test_times(cells, times):
    assert read("time;v\n" + "".join(f"{cell};1\n" for cell in cells))["series"]["time"] == times


@pytest.mark.parametrize(
    "file",
    [
        "Date,Time,v\n2024-01-30,09:00,1\n2024-01-30,10:00,2\n",
        "date,hour,v\n2024-01-30,9,1\n2024-01-30,10,2\n",
        "when v\n2024-01-30 09:00 1\n2024-01-30 10:00 2\n",
        "YEAR MO DY HR v\n2024 1 30 9 1\n2024 1 30 10 2\n",
    ],
)
def test_a_time_in_several_columns(file):
    assert read(file)["series"] == {"time": ["2024-01-30T09:00", "2024-01-30T10:00"], "values": {"v": [1, 2]}}


@pytest.mark.parametrize(
    ("file", "values"),
    [
        ("v\n1,5\n2,25\n3,5\n", {"v": [1.5, 2.25, 3.5]}),
        ("v\n1\n\n3\n\n", {"v": [1, None, 3]}),
        ("1\n2\n3\n", {"column_1": [1, 2, 3]}),
        ("1,5\n2,7\n", {"column_1": [1, 2], "column_2": [5, 7]}),
        ("a,b\n1,5\n,\n\n2,7\n", {"a": [1, None, 2], "b": [5, None, 7]}),
        ("v\nNA\n1\n2\n", {"v": [None, 1, 2]}),
        (",0\n0,5\n1,7\n", {"0": [5, 7]}),
        ("time,size\n5,1\n2,1\n9,2\n3,4\n7,1\n", {"time": [5, 2, 9, 3, 7], "size": [1, 1, 2, 4, 1]}),
        ("site,v\n,-\nx,1\nx,2\n", {"v": [1, 2]}),
        ("when,v\nWinter of 2023,1\nSpring of 2024,2\n", {"v": [1, 2]}),
        ("a,a\n1,2\n3,4\n", {"a": [1, 3], "a_2": [2, 4]}),
        ("site,v\nx,NA\nx,2\nx,3\nx,4\nx,NA\n", {"v": [None, 2, 3, 4, None]}),
    ],
)
def test_tables_with_no_time(file, values):
    assert read(file)["series"] == {"values": values}


def test_a_time_of_day_with_dots():
    assert read("Date;Time;v\n30/01/2024;18.00.00;2,6\n")["series"]["time"] == ["2024-01-30T18:00:00"]


def test_columns_are_chosen_in_any_letter_case():
    reply = read("Day,Sales,Promo,Cost\n1,5,TRUE,x\n2,6,false,3\n", values=["sales"], inputs=["PROMO"])
    assert reply["series"] == {"time": [1, 2], "values": {"Sales": [5, 6]}, "inputs": {"Promo": [1, 0]}}
    assert [column["kind"] for column in reply["columns"]] == ["time", "number", "boolean", "number"]


def test_numbers_can_name_columns():
    assert read("date,101,102\n2024-01-30,1,2\n2024-01-31,3,4\n")["series"]["values"] == {"101": [1, 3], "102": [2, 4]}


def test_a_long_table_is_grouped_by_id():
    file = "store,year,v\n007,2020,1\n8,2020,2\n007,2021,3\n8,2021,4\n"
    assert read(file, id="Store")["groups"] == [
        {"id": "007", "series": {"time": [2020, 2021], "values": {"v": [1, 3]}}},
        {"id": "8", "series": {"time": [2020, 2021], "values": {"v": [2, 4]}}},
    ]
    assert codes(read(file)) == ["possible_id", "times_repeat"]


@pytest.mark.parametrize(
    ("file", "options", "words"),
    [
        ("date,v\n03/04/2024,1\n05/06/2024,2\n", {}, ["Row 2", "dayfirst"]),
        ("date,v\n13/04/2024,1\n04/14/2024,2\n", {}, ["Row 3", "other order"]),
        ("date,v\n13/04/2024,1\n14/04/2024,2\n", {"dayfirst": False}, ["Row 2", "month first"]),
        ("date,v\n24/01/29,1\n24/01/30,2\n24/01/31,2\n", {}, ["Row 2", "four digits"]),
        ("date,v\nJan-29,1\nJan-30,2\n", {}, ["Row 2", "four digits"]),
        ("date,v\n20240228,1\n20240229,1\n20240230,2\n", {}, ["Row 4", "not a date"]),
        ("date,v\n2024-02-29,1\n2024-02-30,2\n", {}, ["Row 3", "calendar"]),
        ("date,v\nsoon,1\n2024-02-02,2\n2024-02-03,2\n2024-02-04,2\n", {}, ["Row 2", "not a date"]),
        ("date,v\n2024-02-01,1\n,2\n2024-02-03,2\n", {}, ["Row 3", "no time"]),
        (dated("1.234", "987"), {}, ["Row 2", "decimal"]),
        (dated("1.5", "2,5"), {}, ["Row 3", "another decimal mark"]),
        (dated("1.5", "2.5"), {"decimal": ","}, ["Row 2", "decimal comma"]),
        (dated("950", "1.2kg", "800"), {}, ["Row 3", "unit"]),
        (dated("$5", "€5"), {}, ["unit"]),
        (dated("1", "10²", "3"), {}, ["Row 3", "not a finite number"]),
        (dated("1", "1_000", "3"), {}, ["Row 3", "not a finite number"]),
        (dated("1", "1e999", "3"), {}, ["Row 3", "too large"]),
        (dated("~0.5", "2", "3", "4"), {}, ["Row 2", "not a finite number"]),
        (dated("1", "2", "3", "four"), {}, ["Row 5", "not a finite number"]),
        ("site,v\nx,about 1\nx,2\nx,3\nx,4\n", {}, ["Row 2", "not a finite number"]),
        ("year,month,v\n2020,December,1\n,January,2\n,February,3\n", {}, ["Row 3", "not a date"]),
        ("year,v\n2020,\n2021,\n", {}, ["No column of numbers"]),
        ("v\n1\nx\n3\n4\n5\n", {}, ["Row 3", "not a finite number"]),
        ("1\n2\nx\n3\n4\n5\n", {}, ["Row 3", "not a finite number"]),
        (dated("1,5", "2,5", delimiter=","), {}, ["Row 2", "3 cells"]),
        (dated("1", "1,234", "3", delimiter=","), {}, ["Row 3", "3 cells"]),
        ("t a b\n1 2 3\n2 3\n3 4 5\n4 5 6\n", {}, ["Row 3", "2 cells"]),
        ('t,v,note\n1,2,"open\n2,3,x\n', {}, ["Row 2", "quotation mark"]),
        (dated("1"), {"values": ["vv"]}, ["no column 'vv'", "Did you mean 'v'"]),
        (dated("1"), {"encoding": "zip"}, ["encoding"]),
        ("", {}, ["empty"]),
        ("date,v\n", {}, ["no rows"]),
        ('{"series": [1, 2]}', {}, ["JSON"]),
        (b"\x1f\x8b\x08", {}, ["compressed"]),
        (b"PK\x03\x04 cut short", {}, ["xlsx"]),
    ],
)
def test_refusals_name_the_row_and_the_cause(file, options, words):
    message = refusal(file, **options).message
    assert all(word in message for word in words), message


ROWS = [
    ["date", "v"],
    [datetime.date(2024, 1, 30), 1.5],
    [datetime.date(2024, 1, 31), "#N/A"],
    ["2024-02-01", "1.200,0"],
]


def test_a_workbook_is_read_from_the_sheet_with_the_data():
    file = workbook(Notes=[["Version", 2]], Data=[["Title"], [], *ROWS], Other=[["a"], [1], [2]])
    reply = read(file)
    assert (reply["series"], codes(reply)) == (CLEAN, ["sheet_chosen", "rows_skipped"])
    assert read(file, sheet="other")["series"] == read(file, sheet="3")["series"] == {"values": {"a": [1, 2]}}
    assert refusal(file, sheet="4").path == ("sheet",)


def test_a_formula_with_no_result_is_not_taken_for_a_gap():
    assert "Row 4" in refusal(workbook(Data=[["v"], [1], [2], ["=A2+A3"], [4]])).message


def test_a_workbook_that_unpacks_past_the_limit_is_refused():
    file = io.BytesIO(workbook(Data=ROWS))
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet9.xml", " " * 200_000)
    assert "unpacks" in refusal(file.getvalue(), settings=Settings(max_body_bytes=100_000)).message


def test_rows_and_cells_are_limited():
    assert isinstance(refusal("v\n" + "1\n" * 11, settings=Settings(max_rows=10)), LimitError)
    assert isinstance(refusal("1 2 3\n" * 11, settings=Settings(max_response_numbers=30)), LimitError)


@pytest.mark.parametrize(
    ("name", "series", "rows", "frequency"),
    [
        ("air_passengers.csv", 1, 144, "P1M"),
        ("electricity.csv", 1, 4032, "PT30M"),
        ("hemispheres.txt", 2, 169, 1),
        ("hospital.csv", 767, 84, "P1M"),
        ("kulhuse.csv", 8, 5000, "PT30M"),
        ("lake_huron.csv", 1, 98, 1),
        ("mauna_loa.txt", 1, 738, 1 / 12),
        ("nile.csv", 1, 100, 1),
        ("presidents.csv", 1, 120, "P3M"),
        ("seatbelts.csv", 3, 192, "P1M"),
    ],
)
def test_public_files_need_no_options(shared_data, name, series, rows, frequency):
    reply = ReadResponse.model_validate(read((shared_data / name).read_bytes()))
    result = prepare(reply.series, Settings(max_series=1000))
    assert (np.shape(result.data.values), result.frequency) == ((rows, series), frequency)
