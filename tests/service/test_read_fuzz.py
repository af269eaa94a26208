"""Seeded random files: a table in any dialect reads as itself, and a damaged file is read or refused."""

import csv
import datetime
import io
import random
import warnings

import pytest

from core.errors import StatecastError
from tests.service.test_read import ROWS, read, workbook
from tests.service.test_read_layouts import NAMES, lines, padded, years

DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%Y%m%d", "%d-%b-%y", "%a %Y/%m/%d"]
MARKS = [(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'")]
PREAMBLES = [[], [["Sales report"], []], [["# by day"]], [["Site", "North"], ["Rows", "12"], []]]
OPTIONS = [{"id": "x"}, {"time": ["date"]}, {"time": ["year", "month"]}, {"values": ["x"]}, {"missing": ["1", "x"]}]
OPTIONS += [{"layout": "rows"}, {"layout": "grid"}, {"layout": "rows", "id": "x"}, {"table": 2}]
LAID_OUT = [
    lines(["x", "Year", *NAMES], *years(-999, before=["a"])),
    padded(["Year", *NAMES], *years()),
    lines(["date", *(f"{hour}:00" for hour in range(8))], ["2024-01-31", *range(8)], ["2024-02-01", *range(8)]),
    lines(["x", *(f"d_{day}" for day in range(9))], ["a", *range(9)], ["b", *range(9)]),
    "x,2020,2021*,2022\na,1 p,<2,3K\nb,:,5,6\n\nx,date,v\na,2024 Q1,1\na,2024 Q2,2\nb,2024,3\nb,2024 Q1,3\n",
]
FOOTERS = [[], [[]], [[], ["Source: the tills, 2024"]]]


def random_file(rng):
    """A file and the series it holds."""
    days = [datetime.date(2023, 12, 25) + datetime.timedelta(row) for row in range(rng.choice([3, 10, 40]))]
    scale = rng.choice([10, 10**4, 10**7])
    values = {
        name: [
            None if row != 1 and rng.random() < 0.2 else rng.randint(-scale, scale) / 100 for row in range(len(days))
        ]
        for name in rng.sample(["sales", "Umsatz", "coût", "net flow", "y"], rng.randint(1, 3))
    }
    delimiter, date, (decimal, thousands) = rng.choice(",;\t| "), rng.choice(DATES), rng.choice(MARKS)
    missing = rng.choice(["NA", "null", "-", "#N/A"] + [""] * (delimiter != " "))
    money, marks = rng.choice(["{}", "{}", "${}", "{} €"]), str.maketrans({".": decimal, ",": thousands})
    columns = [["Date", *(day.strftime(date) for day in days)]]
    for name, column in values.items():
        columns.append([name, *(missing if x is None else money.format(f"{x:,.2f}".translate(marks)) for x in column)])
    if rng.random() < 0.3:
        columns.append(["note", *(rng.choice(["ok", "late, again", 'a "b"', "x; y"]) for _ in days)])
    rng.shuffle(columns)
    if rng.random() < 0.3:
        columns.insert(0, ["", *map(str, range(len(days)))])
    text = io.StringIO()
    quoting = csv.QUOTE_ALL if delimiter == " " else rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=rng.choice(["\n", "\r\n", "\r"]))
    writer.writerows([*rng.choice(PREAMBLES), *zip(*columns, strict=True), *rng.choice(FOOTERS)])
    file = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return file, {"time": [day.isoformat() for day in days], "values": values}


@pytest.mark.parametrize("seed", range(10))
def test_any_dialect_reads_as_the_table_it_holds(seed):
    rng = random.Random(seed)
    for _ in range(30):
        file, series = random_file(rng)
        assert read(file)["series"] == series, file[:300]


def damaged(rng, file):
    file = bytearray(file)
    for _ in range(rng.choice([1, 3, 20])):
        at = rng.randrange(len(file) + 1)
        piece = rng.choice(
            [b"", b'"', b",", b";", b"\n", b" ", b"#", b"\0", b"9" * 25, b"-", b":", "²٣é".encode(), rng.randbytes(2)]
        )
        file[at : at + rng.choice([0, 1, 8])] = piece
    return bytes(file[: rng.choice([len(file), len(file), rng.randrange(len(file) + 1)])])


def scrambled(rng):
    cells = [
        "",
        "",
        "1",
        "2",
        "0",
        "2020",
        "2021",
        "2022",
        "1,234",
        "1.5",
        "NA",
        "x",
        "date",
        "year",
        "month",
        "time",
        "#",
        "Total",
    ]
    cells += [
        "2024-01-31",
        "1/2/03",
        "10:30",
        "Jan",
        "20240131",
        "45321",
        "true",
        "5 kg",
        "²",
        "inf",
        "1e400",
        "0000-00",
    ]
    pool, width, delimiter = rng.sample(cells, 6), rng.randint(1, 5), rng.choice(",;\t ")
    header = [rng.choices(["date", "year", "month", "time", "x", "", "hour", "id"], k=width)] * rng.randint(0, 1)
    rows = [rng.choices(pool, k=width + (rng.random() < 0.1)) for _ in range(rng.randint(1, 6))]
    return "\n".join(delimiter.join(row) for row in header + rows).encode()


def read_damaged(rng, book):
    sound = rng.choice([random_file(rng)[0], book, rng.choice(LAID_OUT).encode(), None])
    file = damaged(rng, sound) if sound else scrambled(rng)
    options = rng.choice([{}] * 8 + OPTIONS)
    try:
        reply = read(file, **options)
    except StatecastError as error:
        assert len(error.message) < 700
        return
    for series in [group["series"] for group in reply.get("groups", [reply])]:
        assert (
            len({len(column) for column in [*series["values"].values(), series.get("time")] if column is not None}) == 1
        )


@pytest.mark.parametrize("seed", range(5))
def test_damaged_files_are_read_or_refused(seed):
    rng, book = random.Random(seed), workbook(Data=ROWS)
    with warnings.catch_warnings(action="error"):
        for _ in range(150):
            read_damaged(rng, book)
