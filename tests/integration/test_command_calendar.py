"""`statecast forecast` with --holidays, --events and --reconcile."""

import json
from datetime import date, timedelta

import pytest

from tests.integration.test_command import WIDE, forecast, rows_of  # noqa: F401

DAYS = [date(2023, 1, 1) + timedelta(days=day) for day in range(550)]
SALES = [DAYS[day] for day in (40, 130, 250, 333, 470)] + [date(2024, 7, 8)]
TREE = "month,region,time zone,sales\n" + "".join(
    f"2024-0{month},{region},{zone},{size * month}\n"
    for month in (1, 2, 3)
    for region, zone, size in [("n/a-1", "=x", 1), ("n/a-1", "y", 2), ("south", "y", 4)]
)
IDS = "--id", "region", "--id", "time zone"

# ruff: noqa: F811 (a test takes the fixture that is imported)


def daily():
    def sold(row, day):
        on_sale = day in SALES or day - timedelta(days=1) in SALES
        return (100 + row * 37 % 5) * (0.3 if (day.month, day.day) in [(1, 1), (7, 4), (12, 25)] else 1 + on_sale)

    return "day,sold\n" + "".join(f"{day},{sold(row, day)}\n" for row, day in enumerate(DAYS))


def test_holidays_and_events_move_the_forecast(forecast, tmp_path):
    (tmp_path / "sales.csv").write_text("Name;Date;After\n" + "".join(f"sale;{day};1\n" for day in SALES))
    flags = "--model", "auto", "--horizon", "7", "--holidays", "us", "--events", "sales.csv", "--format", "csv"
    status, output, _ = forecast(daily(), *flags)
    means = {row["time"]: float(row["mean"]) for row in rows_of(output)}
    assert (status, means.pop("2024-07-04") < 60) == (0, True)
    assert [means[f"2024-07-{day:02}"] for day in (7, 8, 9, 10)] == pytest.approx([102, 204, 204, 102], rel=0.1)


@pytest.mark.parametrize(
    ("events", "words"),
    [
        ("name,date\nsale,31/01/2024\n", "--events: '31/01/2024' is not a date"),
        ("name,date,end\nsale,2024-02-01,2024-01-01\n", "ends before it starts"),
        ("name,when\nsale,2024-01-31\n", "'when' is not a known column"),
        ("name,date,after\nsale,2024-01-31,1\nsale,2024-02-29,2\n", "row 3"),
        ("name,date\nsale,2024-01-31,2024-02-29\n", "more cells than columns"),
        ('[{"name": "sale"}]', "--events: "),
        ("", "no events"),
    ],
)
def test_a_bad_file_of_events(forecast, tmp_path, events, words):
    (tmp_path / "events.txt").write_text(events)
    status, output, messages = forecast(WIDE, "--events", "events.txt")
    assert (status, output, words in messages) == (1, "", True), messages


def test_an_unknown_place(forecast):
    status, _, messages = forecast(WIDE, "--holidays", "US,Germany")
    assert (status, "--holidays: 'Germany'" in messages, "'DE'" in messages) == (1, True, True)


def test_reconciling_the_ids(forecast):
    status, output, _ = forecast(TREE, *IDS, "--reconcile", "--by", "region", "--format", "csv")
    found = [(row["region"], row["time zone"], round(float(row["mean"]), 6)) for row in rows_of(output)]
    sums = [("", "", 21), ("n/a-1", "", 9), ("south", "", 12)]
    assert (status, found) == (0, [*sums, ("n/a-1", "'=x", 3), ("n/a-1", "y", 6), ("south", "y", 12)])
    assert len(json.loads(forecast(TREE, *IDS, "--reconcile", "wls", "--format", "json")[1])["nodes"]) == 8


def test_reconciling_the_columns(forecast):
    lines = [line.split()[:3] for line in forecast(WIDE, "--reconcile")[1].splitlines()]
    assert lines[:2] == [["series", "time", "forecast"], ["(all)", "2024-04", "22.00"]]


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (TREE, (*IDS, "--reconcile", "--by", "regoin"), "--by: No item has the label 'regoin'"),
        (TREE, (*IDS, "--by", "region"), "Give --reconcile"),
        (TREE + "2024-03,south,y,1\n", (*IDS, "--reconcile"), "south/y: Row 11"),
        (WIDE, ("--reconcile", "--values", "north"), "one series"),
    ],
)
def test_what_cannot_be_reconciled(forecast, text, flags, words):
    status, output, messages = forecast(text, *flags)
    assert (status, output, words in messages) == (1, "", True), messages
