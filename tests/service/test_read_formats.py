"""Workbooks, Parquet and archives."""

import bz2
import datetime
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from arro3.core import Array, DataType, Table
from arro3.io import write_parquet

from core.errors import LimitError
from service.settings import Settings
from tests.service.test_read import BODY, CLEAN, codes, read, refusal, shorten_edges, workbook

CSV = f"date,v\n{BODY}".encode()
DATES = [datetime.date.fromisoformat(day) for day in CLEAN["time"]]
ROWS = [["date", "v"], *zip(DATES, CLEAN["values"]["v"], strict=True)]


def saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def parquet(**columns):
    return saved(lambda file: write_parquet(Table.from_pydict(columns), file, compression="snappy"))


def xls():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for row, (date, value) in enumerate(ROWS):
        sheet.write(row, 0, date, xlwt.easyxf(num_format_str="DD/MM/YYYY"))
        sheet.write(row, 1, value)
    return saved(book.save)


def ods():
    return saved(lambda file: pd.DataFrame(ROWS[1:], columns=ROWS[0]).to_excel(file, engine="odf", index=False))


def days_in_parquet():
    days = Array.from_numpy(np.array(DATES, "M8[D]").astype(np.int32)).cast(DataType.date32())
    return parquet(
        date=days, v=Array(CLEAN["values"]["v"], DataType.float32()), raw=Array([b"\xff"] * 3, DataType.binary())
    )


@pytest.mark.parametrize(
    "make",
    [
        xls,
        ods,
        days_in_parquet,
        lambda: gzip.compress(CSV),
        lambda: bz2.compress(CSV),
        lambda: lzma.compress(CSV),
        lambda: gzip.compress(days_in_parquet()),
        lambda: zipped({"out/": "", "out/a.csv": CSV, "__MACOSX/out/._a.csv": "x" * 500}),
        lambda: zipped({"a.xlsx": workbook(Data=ROWS)}),
    ],
)
def test_formats_give_the_clean_result_or_say_they_are_damaged(make):
    file = make()
    reply = read(file)
    assert (reply["series"], codes(reply)) == (CLEAN, [])
    assert "damaged" in refusal(file[: len(file) // 3]).message


def test_parquet_keeps_its_zone_its_index_and_its_decimal_point():
    hours = Array.from_numpy(1704067200 + 3600 * np.arange(2)).cast(DataType.timestamp("s", tz="Europe/Berlin"))
    series = read(parquet(v=Array([1.234, 2.345], DataType.float64()), __index_level_0__=hours))["series"]
    assert series == {"time": [f"2024-01-01T0{hour}:00:00+01:00" for hour in (1, 2)], "values": {"v": [1.234, 2.345]}}


def test_a_file_of_a_zip_archive_is_chosen():
    file = zipped({"Metadata.csv": "code,note\n" + "1,long\n" * 50, "data/main.csv": CSV, "w.csv": "w\n1\n2\n"})
    reply = read(file)
    assert (reply["series"], codes(reply)) == (CLEAN, ["sheet_chosen"])
    assert read(file, sheet="W.csv")["series"] == read(file, sheet="3")["series"] == {"values": {"w": [1, 2]}}
    assert refusal(file, sheet="other").path == ("sheet",)


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda text: zipped({"a.csv": text}),
        lambda text: parquet(v=Array(["1" * 100] * (len(text) // 100), DataType.string())),
    ],
)
def test_nothing_unpacks_past_the_body_limit(pack):
    error = refusal(pack(b"1\n" * 100_000), settings=Settings(max_body_bytes=100_000))
    assert isinstance(error, LimitError) and "unpacks" in error.message


def test_archives_within_archives_are_refused():
    assert "within" in refusal(gzip.compress(gzip.compress(gzip.compress(CSV)))).message


def test_only_filled_cells_count_towards_a_workbook_s_size():
    book = openpyxl.load_workbook(io.BytesIO(workbook(Data=ROWS)))
    for row in range(1, 2000):
        book.active.cell(row, 16_384).font = openpyxl.styles.Font(bold=True)
    assert read(saved(book.save))["series"] == CLEAN
    book.active["XFD1000000"] = 1
    assert isinstance(refusal(saved(book.save)), LimitError)


def test_dates_before_1900_in_a_workbook():
    days = [datetime.date(1850, 1, 1), datetime.date(1899, 12, 1), datetime.date(1900, 6, 1)]
    series = read(workbook(Data=[["date", "v"], *([day, -1] for day in days)]))["series"]
    assert series == {"time": [day.isoformat() for day in days], "values": {"v": [-1] * 3}}


def test_a_first_sheet_that_describes_the_series_is_passed_over():
    index = [["Series", "Start", "Count"], ["Sales", DATES[0], 3], ["Costs", DATES[0], 3]]
    facts = [[None, "Sales"], ["Unit", "$"], ["Series Start", DATES[0]], ["No. Obs", 3], ["Series ID", "v"]]
    assert read(workbook(Index=index, Data1=facts + ROWS[1:]))["series"] == CLEAN


def test_a_long_workbook_reads_as_it_does_row_by_row(monkeypatch):
    shorten_edges(monkeypatch)
    start = datetime.datetime(2020, 1, 1)
    rows = [[start + datetime.timedelta(hours=row), row / 8 - 500, 1e-9 * row, row % 3 or None] for row in range(910)]
    file = workbook(Data=[["Title"], ["time", "a", "b", "c"], *rows, ["Total", 1, 1, 1]])
    quick = read(file, lines=True)
    assert (quick["series"]["values"]["a"], quick["lines"]) == ([row[1] for row in rows], list(range(3, 913)))
    monkeypatch.setattr("service.tables.formats.workbook._middle", lambda _: None)
    assert quick == read(file, lines=True)


def test_only_filled_cells_count_where_they_repeat():
    with zipfile.ZipFile(io.BytesIO(ods())) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}

    def ending_in(cell):
        row = b'<table:table-row table:number-rows-repeated="9000"><table:table-cell table:number-columns-repeated="90"'
        rows = row + cell + b"/></table:table-row></table:table>"
        return zipped(parts | {"content.xml": parts["content.xml"].replace(b"</table:table>", rows)})

    small = Settings(max_response_numbers=1000)
    assert read(ending_in(b""), small)["series"] == CLEAN
    assert isinstance(refusal(ending_in(b' office:value-type="float" office:value="1"'), settings=small), LimitError)
