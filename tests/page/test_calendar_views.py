"""Holidays, events, inputs ahead, the Why tab and the Totals tab."""

import json

import pytest
from playwright.sync_api import expect

from tests.page.test_files import HOSTILE, VALUES, rows_of, table


def cells(view, label):
    rows = view.get_by_role("group", name=label).locator("tr")
    return [text.split("\t") for text in rows.all_inner_texts()]


def sent(user):
    return json.loads(user.download("Request (JSON)"))


def test_why_shows_the_effects_and_parts_that_add_up(visit):
    user = visit().settle().choose("Or try an example", "A café with holidays and events")
    expect(user.page.get_by_label("Public holidays").locator(":checked")).to_have_text("United States")
    view = user.open("Why")
    shares = {row[0]: row[4] for row in cells(view, "Holidays, events and inputs")}
    assert float(shares["Street fair"].rstrip("%")) == pytest.approx(45, abs=8)
    assert float(shares["Thanksgiving Day"].rstrip("%")) == pytest.approx(-65, abs=10)
    heading, *rows = cells(view, "The forecast's parts")
    assert {"Trend", "Time of week", "Holidays", "Street fair"} <= set(heading)
    for _, *parts, expected in rows:
        assert sum(float(part or 0) for part in parts) == pytest.approx(float(expected), abs=0.5)


def test_the_picker_and_the_events_make_the_request(visit):
    user = (
        visit().settle().upload(table(["day", "sold"], [[f"2024-03-{day + 1:02}", y] for day, y in enumerate(VALUES)]))
    )
    page = user.choose("Model", "Last value").page
    page.get_by_text("Holidays and events", exact=True).click()
    user.choose("Public holidays", "Germany").choose("Region", "Bayern")
    page.get_by_role("button", name="Add an event").click()
    page.get_by_label("Name", exact=True).fill(HOSTILE)
    dates = page.get_by_label("Dates, past and future")
    dates.fill("2024-03-02, 2024-02-30")
    dates.blur()
    expect(page.locator("#problem")).to_contain_text("'2024-02-30' is not a date")
    dates.fill("2024-03-02\n2024-04-01 / 2024-04-03")
    page.get_by_label("Days after").fill("2")
    page.get_by_label("Days after").blur()
    expect(page.locator("#problem")).to_be_empty()
    request = sent(user.settle())
    series = request["series"]
    assert request["model"]["effects"] is True
    assert series["holidays"] == "DE-BY"
    assert series["events"] == [{"name": HOSTILE, "dates": ["2024-03-02", "2024-04-01/2024-04-03"], "after": 2}]
    page.get_by_role("button", name="Remove this event").click()
    assert "events" not in sent(user.settle())["series"]


def test_inputs_ahead_are_typed_or_held(visit):
    user = (
        visit()
        .settle()
        .upload(table(["sold", "price"], [[50 - 2 * price, price] for price in [3, 5, 4, 9, 1, 1, 7, 2, 6, 6, 3, 8]]))
    )
    page = user.choose("Model", "Regression").page
    page.get_by_text("More columns", exact=True).click()
    page.locator("#inputs").get_by_label("price").check()
    assert "price is taken to stay at 8 for all steps ahead" in user.settle().text(".notes")
    page.get_by_label("Next values of price").fill("1 2.5")
    page.get_by_label("Next values of price").blur()
    assert sent(user.settle())["future"]["inputs"]["price"][:3] == [1, 2.5, 2.5]


def test_closed_hours_have_no_forecast(visit):
    rows = [[f"2024-04-{day:02} {hour:02}:00", 40 + (day * hour) % 5] for day in range(1, 9) for hour in range(9, 17)]
    user = visit().settle().upload(table(["time", "calls"], rows))
    assert "taken as closed" in user.text(".notes")
    assert "Next (2024-04-09 09:00)" in user.text(".tiles")


def test_totals_add_up(visit):
    shops = [("north", HOSTILE, 1), ("north", "jam", 2), ("south", "jam", 4)]
    rows = [[f"2024-{month:02}", *ids, size * y] for *ids, size in shops for month, y in enumerate(VALUES, 1)]
    user = visit().settle().upload(table(["month", "region", "product", "sales"], rows)).choose("Model", "Last value")
    view = user.open("Totals")
    names = [row[0] for row in cells(view, "Forecasts that add up")[1:]]
    assert names[:5] == ["Total", "north", "south", HOSTILE, "jam"]
    with user.page.expect_download() as waiting:
        view.get_by_role("button", name="Download CSV").click()
    saved = rows_of(waiting.value.path().read_text(encoding="utf-8-sig"))
    means = {(row["region"], row["product"]): float(row["mean"]) for row in saved}
    assert [means["", ""], means["north", ""], means["", "jam"]] == pytest.approx([k * VALUES[-1] for k in (7, 3, 6)])


def test_sums_with_the_same_number_are_told_apart(visit):
    rows = [
        [f"2024-{month:02}", f"n{a}", f"n{b}", y] for a in (1, 2) for b in (1, 2) for month, y in enumerate(VALUES, 1)
    ]
    user = visit(example=False).upload(table(["month", "store", "product", "sales"], rows))
    names = [row[0] for row in cells(user.open("Totals"), "Forecasts that add up")[1:]]
    assert names[:6] == ["Total", "store n1", "store n2", "product n1", "product n2", "store n1 / product n1"]
