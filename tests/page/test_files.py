"""Users' data into the page, and results out of it."""

import csv
import datetime
import io
import json
import shutil
import subprocess

import openpyxl
import pytest
from playwright.sync_api import expect

VALUES = [12, 15, 14, 18, 17, 21, 19, 24, 23, 27, 25, 30]
HOSTILE = "=<img src=x onerror=\"document.title='run'\">'$(echo run)"


def table(header, rows):
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows([header, *rows])
    return text.getvalue()


def monthly(name):
    return table(["month", name], [[f"2024-{month:02}", value] for month, value in enumerate(VALUES, 1)])


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_a_dropped_workbook_gives_the_forecast_of_the_api(visit, http):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [("Day", "Visits"), *((datetime.date(2024, 3, day), value) for day, value in enumerate(VALUES, 1))]:
        book.active.append(row)
    book.save(file)
    user = visit().settle()
    dropped = user.page.evaluate_handle(
        """bytes => {
          const dragged = new DataTransfer();
          dragged.items.add(new File([Uint8Array.from(bytes)], "a.xlsx"));
          return dragged;
        }""",
        list(file.getvalue()),
    )
    user.page.dispatch_event("main", "drop", {"dataTransfer": dropped})
    expect(user.page.locator("#title")).to_have_text("Visits")
    rows = rows_of(user.download("Forecast (CSV)"))
    request = {"series": {"values": VALUES, "start": "2024-03-01", "frequency": "P1D"}, "horizon": len(rows)}
    expected = http.post("/v1/forecast", json=request).json()["forecast"]
    assert [row["time"] for row in rows] == expected["time"]
    assert [float(row["upper_95"]) for row in rows] == pytest.approx(
        expected["series"]["y"]["intervals"]["95"]["upper"]
    )


@pytest.mark.parametrize("values", [VALUES, [5] * 8, [3, 4, 6]], ids=["rising", "constant", "short"])
def test_a_pasted_column_has_every_view(visit, values):
    user = visit().settle()
    user.page.get_by_role("button", name="Paste").click()
    user.page.keyboard.insert_text("\n".join(map(str, values)))
    user.page.get_by_role("button", name="Use these data").click()
    expect(user.page.locator("#subtitle")).to_have_text(f"Pasted data · {len(values)} rows")
    for tab in user.page.get_by_role("tab").all_inner_texts():
        assert not any(word in user.open(tab).inner_text() for word in ("NaN", "undefined", "bug")), tab


def test_a_column_named_with_html_and_a_formula_stays_text(visit):
    user = visit(example=False).upload(monthly(HOSTILE), name="<b>file.csv")
    assert user.text("#title") == HOSTILE
    for tab in user.page.get_by_role("tab").all_inner_texts():
        user.open(tab)
    expect(user.page.locator("main img, main b, aside img")).to_have_count(0)
    assert user.page.title() == "Statecast"
    for label in ("Forecast (CSV)", "Data and fit (CSV)"):
        assert {row["series"] for row in rows_of(user.download(label))} == {"'" + HOSTILE}


@pytest.mark.parametrize("language", ["curl", "Python"])
def test_the_code_shown_gives_the_forecast_shown(visit, language):
    if language == "curl" and not shutil.which("curl"):
        pytest.skip("curl is not installed")
    user = visit(permissions=["clipboard-read", "clipboard-write"]).settle().upload(monthly(HOSTILE))
    shown = json.loads(user.download("Response (JSON)"))["forecast"]
    user.page.get_by_role("button", name=f"Copy {language}").click()
    code, names = user.page.evaluate("navigator.clipboard.readText()"), {}
    if language == "curl":
        names["reply"] = json.loads(subprocess.run(["sh", "-c", code], capture_output=True, check=True).stdout)
    else:
        exec(code, names)
    assert '"start": "2024-01"' in code
    assert names["reply"]["forecast"] == shown


@pytest.mark.parametrize(
    "stamps",
    [
        [f"{2020 + row // 4}-Q{row % 4 + 1}" for row in range(12)],
        [f"2020-W{week}" for week in range(48, 54)] + [f"2021-W0{week}" for week in range(1, 7)],
        [f"2024-03-30T{hour}:00:00+01:00" for hour in range(12, 24)],
        [round(0.5 * row - 2, 1) for row in range(12)],
    ],
    ids=["quarters", "weeks", "offsets", "numbers"],
)
def test_unsorted_rows_with_a_gap_land_on_their_own_times(visit, stamps):
    rows = [[stamp, value] for stamp, value in zip(stamps, VALUES, strict=True) if value != 17]
    user = visit(example=False).upload(table(["time", "y"], rows[::-1]))
    found = [row["value"] for row in rows_of(user.download("Data and fit (CSV)"))]
    assert found == ["" if value == 17 else str(value) for value in VALUES]


def test_the_days_of_an_iso_week_keep_their_own_values(visit):
    days = [f"2024-W{10 + row // 7}-{1 + row % 7}" for row in range(len(VALUES))]
    user = visit(example=False).upload(table(["date", "sales"], zip(days, VALUES, strict=True)))
    rows = rows_of(user.download("Data and fit (CSV)"))
    assert [(row["time"], row["value"]) for row in rows] == list(zip(days, map(str, VALUES), strict=True))


def test_a_long_table_is_split_by_its_text_column(visit):
    rows = [
        [f"2024-{m:02}", shop, value * size] for m, value in enumerate(VALUES, 1) for shop, size in (("a", 1), ("b", 9))
    ]
    user = visit(example=False).upload(table(["month", "shop", "sales"], rows))
    assert user.text("#title") == "sales: a"
    user.page.select_option("#group", label="b")
    expect(user.page.locator("#title")).to_have_text("sales: b")
    assert json.loads(user.download("Request (JSON)"))["series"]["values"] == {"sales": [9 * each for each in VALUES]}


@pytest.mark.parametrize(
    ("stamps", "note"),
    [
        ([f"2024-05-{max(day, 2):02}" for day in range(1, 13)], "averaged"),
        ([round(row**1.7 + 0.37 * row, 5) for row in range(12)], "evenly spaced"),
        ([f"03/{month:02}/2024" for month in (1, 2, 3, 4)], "month first"),
        ([f"2024-05-01 {hour:02}:00" for hour in (1, 2, 3, 5, 6, 7)], "steps of 1 hour"),
    ],
    ids=["repeated", "irregular", "ambiguous", "gap"],
)
def test_awkward_times_need_no_choice_and_the_repair_is_stated(visit, stamps, note):
    user = visit(example=False).upload(table(["time", "y"], zip(stamps, VALUES, strict=False)))
    assert note in user.text(".notes")


def test_a_file_with_no_numbers_says_so_and_shows_no_old_forecast(visit):
    user = visit(example=False).upload("name,colour\nash,grey\noak,brown\n")
    assert "no rows of numbers" in user.text("[role=alert]")
    expect(user.page.locator("#views")).to_be_hidden()


def test_a_bad_cell_in_another_column_names_the_control_that_gets_past_it(visit):
    rows = [[f"2024-{month:02}", value, "tbd" if month == 5 else 20] for month, value in enumerate(VALUES, 1)]
    user = visit(example=False).upload(table(["month", "sales", "budget"], rows))
    assert "“Only this column”" in user.text("[role=alert]")
    user.page.get_by_label("Only this column").fill("sales")
    user.page.keyboard.press("Enter")
    expect(user.page.locator("#title")).to_have_text("sales")
