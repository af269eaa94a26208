"""Logs, and files of many series."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.advice import messages
from tests.page.test_files import HOSTILE, VALUES, rows_of, table

SHOPS = [HOSTILE, "Zürich", *(f"shop {number}" for number in range(10))]


def sales_log():
    """Three sales a day for three weeks from a Monday, and one more on the next morning."""
    rows = [
        [f"2024-04-{day:02} {hour:02}:{day * hour % 60:02}", hour % 7] for day in range(1, 22) for hour in (8, 13, 19)
    ]
    return table(["time", "amount"], [*rows, ["2024-04-22 08:05", 1]])


def long_table():
    rows = [
        [f"2024-{month:02}", shop, value * size]
        for size, shop in enumerate(SHOPS, 1)
        for month, value in enumerate(VALUES, 1)
    ]
    return table(["month", "shop", "sales"], rows)


def fitted_values(user):
    return [float(row["value"]) for row in rows_of(user.download("Data and fit (CSV)"))]


def test_a_log_is_summed_by_day_unasked_and_by_any_step_on_request(visit):
    user = visit(example=False).upload(sales_log())
    assert "“Time step: Day” and “Rows in a step: Sum” were assumed" in user.text(".notes")
    assert fitted_values(user) == [12] * 21
    assert fitted_values(user.choose("Time step", "Week")) == [84] * 3
    assert fitted_values(user.choose("Rows in a step", "Highest")) == [6] * 3
    assert fitted_values(user.choose("Time step", "Find out")) == [6] * 21
    user.page.get_by_text("More on time").click()
    user.page.get_by_label("Leave out an unfinished end").uncheck()
    assert fitted_values(user.settle()) == [6] * 21 + [1]


def test_a_product_with_no_recent_sales_runs_to_the_end_of_the_log(visit):
    rows = [[f"2024-03-{day:02}", "old" if day < 6 else "new", 1] for day in range(1, 10) for _ in range(3)]
    user = visit(example=False).upload(table(["day", "item", "sold"], rows))
    user.page.get_by_text("How the file is read").click()
    assert fitted_values(user.choose("Split into series by", "item")) == [3] * 5 + [0] * 4


def test_rows_typed_in_advance_do_not_delay_the_forecast(visit):
    rows = [[f"2024-{month:02}", value if month < 10 else ""] for month, value in enumerate(VALUES, 1)]
    user = visit(example=False).upload(table(["month", "sales"], rows))
    assert rows_of(user.download("Forecast (CSV)"))[0]["time"] == "2024-10"


def test_an_error_has_its_line_of_the_file_and_names_controls(visit):
    rows = [[f"2024-05-01 {hour:02}:{17 * (hour == 4):02}", hour] for hour in range(9)]
    user = visit(example=False).upload("A title\n\n" + table(["time", "y"], rows)).choose("Time step", "Hour")
    assert re.fullmatch(
        r"Row 8: The time .* “Rows in a step” and “Time step” gather them into steps\.", user.text(".problem p")
    )


def test_all_advice_names_controls_that_the_page_has(visit):
    script = "async (all) => { const { withControls } = await import('./assets/scripts/wording.js'); "
    page = visit(example=False).page
    worded = " ".join(page.evaluate(script + "return all.map((each) => withControls(each)); }", messages()))
    assert not re.search(r"`|/v1/|fit\.max_", worded)
    labels = set(re.findall(r"“([^”:]+)", worded))
    assert {"Rows in a step", "Dates"} <= labels
    assert all(label in page.locator("#controls").text_content() for label in labels)


def test_all_series_are_listed_searched_opened_and_downloaded(visit, http):
    user = visit(example=False).upload(long_table()).choose("Model", "Theta")
    view = user.open("All 12 series")
    expect(view.locator(".tally")).to_have_text("12 of 12 series forecast.")
    assert view.locator("tbody th").all_inner_texts() == SHOPS
    with user.page.expect_download() as waiting:
        view.get_by_role("button", name="Download all").click()
    rows = rows_of(waiting.value.path().read_text(encoding="utf-8-sig"))
    assert list(dict.fromkeys(row["id"] for row in rows)) == ["'" + HOSTILE, *SHOPS[1:]]
    expect(user.page.locator("main img")).to_have_count(0)

    view.get_by_role("searchbox").fill("ZURI")
    assert view.locator("tbody th").all_inner_texts() == ["Zürich"]
    batches = []
    user.page.on("request", lambda request: request.url.endswith("/batch") and batches.append(request))
    view.get_by_role("button", name="Zürich").click()
    expect(user.page.locator("#title")).to_have_text("sales: Zürich")
    request = json.loads(user.download("Request (JSON)"))
    assert request["series"]["values"] == {"sales": [2 * value for value in VALUES]}
    expected = http.post("/v1/forecast", json=request).json()["forecast"]["series"]["sales"]["mean"]
    assert [float(row["mean"]) for row in rows if row["id"] == "Zürich"] == pytest.approx(expected)
    assert (user.open("All 12 series").locator("tbody th").all_inner_texts(), batches) == (["Zürich"], [])


def test_a_series_that_fails_is_listed_first_and_costs_no_other(visit):
    user = visit(example=False).upload(long_table() + '"2024-12","shop 9",5\n').choose("Model", "Last value")
    view = user.open("All 12 series")
    expect(view.locator(".tally")).to_have_text("11 of 12 series forecast, 1 failed.")
    expect(view.locator("tbody tr").first).to_contain_text("shop 9Row 146: ")


def test_a_first_series_that_fails_does_not_hide_the_others(visit):
    rows = [[f"2024-{month:02}", *row] for month, value in enumerate(VALUES, 1) for row in (["a", ""], ["b", value])]
    user = visit(example=False).upload(table(["month", "shop", "sales"], rows))
    assert (user.text("#title"), "The first series, a, failed." in user.text(".notes")) == ("sales: b", True)
    expect(user.page.get_by_role("tab", name="All 2 series")).to_be_visible()


def test_a_batch_shows_its_progress_and_goes_on_from_where_it_broke(visit):
    user = visit(example=False).upload(long_table()).choose("Model", "Last value")
    sizes = []

    def in_fives(route):
        request = route.request.post_data_json
        sizes.append(len(request["items"]))
        lines = route.fetch(post_data=request | {"items": request["items"][:5]}).text()
        route.fulfill(body=lines)

    user.page.route("**/v1/batch", in_fives)
    view = user.open("All 12 series")
    for done in (5, 10):
        expect(view.get_by_role("progressbar")).to_have_js_property("value", done)
        view.get_by_role("button", name="Try again").click()
    expect(view.locator(".tally")).to_have_text("12 of 12 series forecast.")
    assert sizes == [12, 7, 2]
