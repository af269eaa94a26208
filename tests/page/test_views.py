"""What the page shows, and how it is worked."""

import json

import pytest
from playwright.sync_api import expect

from tests.factors import draw, random_spec
from tests.servers import serving

TABS = ["Forecast", "Why", "Components", "Residuals", "Spectrum", "Parameters", "Backtest", "Export"]


def test_a_forecast_is_on_screen_with_no_click(visit):
    user = visit().settle()
    assert "96 rows · monthly" in user.text("#subtitle")
    expect(user.page.get_by_role("group", name="Forecast values").locator("tbody tr")).to_have_count(24)
    assert min(user.pixels("data"), user.pixels("accent")) > 200


def test_the_page_is_served_under_a_strict_policy(http):
    policy = http.get("/").headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    assert http.get("/assets/scripts/main.js").headers["content-type"].startswith("text/javascript")
    assert http.get("/assets/%2e%2e/settings.py").status_code == 404


def test_each_view_of_the_automatic_model(visit):
    user = visit().settle()
    expect(user.open("Components").locator("canvas").nth(1)).to_be_visible()
    titles = user.open("Residuals").locator("h3").all_inner_texts()
    assert titles == ["Standardized residuals", "Autocorrelation (ACF)", "Partial autocorrelation (PACF)", "Q-Q plot"]
    assert all(user.pixels("accent", chart) > 50 for chart in (1, 2, 3))
    expect(user.open("Spectrum")).to_contain_text("Seasons found, in steps: 12.")
    weights = user.open("Parameters").get_by_role("group", name="Models in the blend").locator("td").all_inner_texts()
    assert sum(float(weight.rstrip("%")) for weight in weights) == pytest.approx(100, abs=len(weights) / 2)
    ranking = user.open("Backtest").locator("tbody th").all_inner_texts()
    assert (len(ranking), ranking[0][-4:], ranking[-1]) == (4, "Best", "Last value")


def test_every_preset_forecasts_and_has_components_or_says_that_it_has_none(visit):
    user = visit().settle()
    for label in user.page.locator("#preset option").all_inner_texts()[:-1]:
        user.choose("Model", label)
        if label == "Common factor":
            expect(user.page.get_by_role("alert")).to_contain_text("Send more series")
            continue
        expect(user.open("Forecast").locator(".tiles")).to_contain_text(label)
        expect(user.open("Components").locator("canvas, .empty").first).to_be_visible()
        expect(user.page.get_by_role("alert")).to_have_count(0)


def test_the_sensor_example_marks_its_six_spikes(visit):
    user = visit().settle().choose("Or try an example", "A sensor with outliers and a gap")
    expect(user.page.get_by_role("group", name="Outliers").locator("tbody tr")).to_have_count(6)
    assert user.pixels("bad") > 60


def test_harmonic_regression_shows_its_spectrum_states_and_bands(visit):
    user = visit().settle().choose("Or try an example", "CO2 with a yearly cycle")
    expect(user.open("Spectrum").locator(".legend").first).to_have_text("EmpiricalFitted")
    view = user.open("Components")
    assert view.locator("h3").all_inner_texts()[:3] == ["trend", "period_12", "period_6"]
    expect(view.locator(".legend").first).to_contain_text("95%")
    view.get_by_role("combobox").select_option("states")
    expect(view.locator("h3").first).to_have_text("trend.level")


def test_a_member_of_a_blend_is_smoothed_on_the_scale_of_the_blend(visit):
    user = visit().settle()
    user.page.get_by_text("Edit the model as JSON").click()
    member = {"type": "structural", "components": [{"type": "trend"}, {"type": "noise"}]}
    user.page.fill("#spec", json.dumps({"type": "ensemble", "transform": "log", "members": [{"model": member}]}))
    user.page.keyboard.press("Control+Enter")
    view = user.settle().open("Components")
    expect(view.locator("canvas").first).to_be_visible()
    expect(view).not_to_contain_text("transformed scale")
    with user.page.expect_response("**/v1/smooth") as smoothed:
        view.locator("select").last.select_option("1")
    expect(view).to_contain_text("transformed scale")
    assert 6 < smoothed.value.json()["smoothed"]["components"]["trend"]["mean"][0] < 8  # sales are about 1,000


def test_inputs_take_their_future_from_the_last_rows(visit):
    user = visit().settle().choose("Or try an example", "Daily orders with promotions")
    means = json.loads(user.download("Response (JSON)"))["forecast"]["series"]["Orders"]["mean"]
    assert len(means) == 28
    lifts = [later - earlier > 10 for earlier, later in zip(means, means[7:], strict=False)]  # on the week before
    assert lifts == [row % 23 >= 20 for row in range(182, 203)]
    user.page.fill("#horizon", "29")
    user.page.keyboard.press("Enter")
    expect(user.page.get_by_role("alert")).to_contain_text("inputs for 28 steps")


def test_the_nowcast_example_finds_its_quarterly_series_and_shows_the_loadings(visit):
    user = visit().settle().choose("Or try an example", "A nowcast of quarterly GDP")
    assert json.loads(user.page.input_value("#spec"))["quarterly"] == ["GDP"]
    expect(user.open("Parameters").get_by_role("group", name="Loadings").locator("tbody tr")).to_have_count(6)
    expect(user.open("Components")).to_contain_text("factor.1")
    expect(user.open("Components")).not_to_contain_text("_lag")
    for tab in TABS:
        expect(user.open(tab).locator("canvas, table, pre, .empty").first).to_be_visible()
    expect(user.page.get_by_role("alert")).to_have_count(0)


def test_a_common_factor_takes_all_columns_and_shows_what_a_late_one_lacks(visit):
    spec = random_spec(0, series=4)
    y = draw(spec, 40)[0].round(2)
    lines = [",".join([str(1981 + row), *map(str, values)]) for row, values in enumerate(y)]
    lines[-1] = lines[-1].replace(f",{y[-1, 0]},", ",,", 1)
    user = visit(example=False).upload("\n".join(["year,a,b,c,d", *lines])).choose("Model", "Common factor")
    assert json.loads(user.page.input_value("#spec"))["series"] == ["a", "b", "c", "d"]
    expect(user.open("Forecast").locator(".tiles")).to_contain_text("Nowcast (2020)")
    expect(user.page.get_by_role("group", name="Forecast values").locator("tbody th").first).to_have_text("2020")
    with user.page.expect_download() as saved:
        user.page.get_by_role("button", name="Download CSV").click()
    assert saved.value.path().read_text().splitlines()[1].startswith("a,2020,")
    user.choose("Model", "Theta")
    expect(user.page.locator("#companions :checked")).to_have_count(0)
    expect(user.page.get_by_role("alert")).to_have_count(0)


def test_the_accidents_example_has_whole_bands_and_says_the_scale_of_its_components(visit):
    user = visit().settle().choose("Or try an example", "Small counts of accidents")
    band = json.loads(user.download("Response (JSON)"))["forecast"]["series"]["Accidents"]["intervals"]["95"]
    assert min(band["lower"]) == 0 and all(end % 1 == 0 < end for end in band["upper"])
    expect(user.open("Components")).to_contain_text("log of the rate")
    expect(user.open("Parameters")).to_contain_text("distribution.dispersion")
    expect(user.page.get_by_role("alert")).to_have_count(0)


@pytest.mark.parametrize("model", ["Vector ARIMA", "Automatic"])
def test_several_series_are_shown_in_turn(visit, model):
    user = visit().settle().choose("Or try an example", "Two related temperatures").choose("Model", model)
    user.page.select_option("#shown", "South")
    expect(user.page.locator("#title")).to_have_text("South")
    for tab in TABS:
        expect(user.open(tab).locator("canvas, table, pre, .empty").first).to_be_visible()
    expect(user.page.get_by_role("alert")).to_have_count(0)


def test_100_000_rows_can_be_seen_whole_and_zoomed_by_dragging(visit):
    user = visit().settle().choose("Or try an example", "100,000 hours of load")
    page, tooltip = user.page, user.page.locator(".tooltip:visible strong")
    page.get_by_role("button", name="All").click()
    box = page.locator(".u-over").bounding_box()

    def move(share):
        page.mouse.move(box["x"] + share * box["width"], box["y"] + 100)

    move(0.01)
    expect(tooltip).to_contain_text("2014-")
    move(0.5)
    page.mouse.down()
    move(0.51)
    page.mouse.up()
    move(0.01)
    expect(tooltip).to_contain_text("2019-09")  # the middle of January 2014 to June 2025
    expect(user.open("Components").locator("h3").first).to_have_text("trend")
    assert "request.json" in user.open("Export").locator("pre").first.inner_text()


def test_a_model_is_edited_as_json_and_its_faults_show_in_place(visit):
    page = visit().settle().page
    page.get_by_text("Edit the model as JSON").click()
    for spec, message in [('{"type": ', "not valid JSON"), ('{"type": "theta", "alpa": 1}', "/model/alpa")]:
        page.fill("#spec", spec)
        page.keyboard.press("Control+Enter")
        expect(page.get_by_role("alert")).to_contain_text(message)
    page.fill("#spec", '{"type": "arima", "order": [0, 1, 1]}')
    page.get_by_role("button", name="Forecast").click()
    expect(page.locator(".tiles")).to_contain_text("ARIMA(0,1,1)")
    expect(page.get_by_role("alert")).to_have_count(0)


def test_slow_work_shows_progress_and_can_be_stopped_and_tried_again(visit):
    user = visit().settle()
    page, held = user.page, []
    page.route("**/v1/forecast", lambda route: held.append(route))
    page.get_by_role("button", name="Forecast").click()
    expect(page.get_by_role("status")).to_have_text("Fitting the model…")
    page.get_by_role("button", name="Stop").click()
    expect(page.get_by_role("alert")).to_contain_text("Stopped")
    page.route("**/v1/forecast", lambda route: route.abort())
    page.get_by_role("button", name="Try again").click()
    expect(page.get_by_role("alert")).to_contain_text("did not answer")
    page.unroute_all(behavior="ignoreErrors")
    page.get_by_role("button", name="Try again").click()
    user.settle()
    expect(page.get_by_role("alert")).to_have_count(0)


def test_the_keyboard_alone_reaches_the_views_and_reads_the_chart(visit):
    page = visit().settle().page
    for key in ("Tab", "Enter", "Tab"):  # by the skip link
        page.keyboard.press(key)
    for tab in [*TABS[1:], TABS[0]]:
        page.keyboard.press("ArrowRight")
        expect(page.get_by_role("tab", selected=True)).to_have_text(tab)
        expect(page.get_by_role("tab", name=tab)).to_be_focused()
    for _ in range(5):  # past the panel and the zoom buttons
        page.keyboard.press("Tab")
    tooltip = page.locator(".tooltip:visible")
    page.keyboard.press("ArrowRight")
    expect(tooltip).to_contain_text("2025-12Data")
    page.keyboard.press("ArrowRight")
    expect(tooltip).to_contain_text("2026-01Forecast" + page.locator(".tiles .figure").first.inner_text())
    before = page.locator("canvas:visible").evaluate("canvas => canvas.toDataURL()")
    page.keyboard.press("+")
    assert page.locator("canvas:visible").evaluate("canvas => canvas.toDataURL()") != before


def test_no_view_overflows_a_narrow_screen(visit):
    user = visit(viewport={"width": 340, "height": 700}).settle()
    user.page.get_by_text("Settings", exact=True).click()
    for tab in TABS:
        user.open(tab)
        assert user.page.evaluate("document.documentElement.scrollWidth") <= 340, tab


def test_a_fit_is_not_drawn_where_its_band_is_wild(visit):
    half_widths = [None, 900, 1, 1, 1, 1, 8]
    lower, upper = ([half and 10 + sign * half for half in half_widths] for sign in (-1, 1))
    fit = {"mean": [10] * 7, "intervals": {"95": {"lower": lower, "upper": upper}}}
    script = "async (given) => (await import('./assets/scripts/views/shared.js')).informative(...given)"
    assert visit().page.evaluate(script, [fit, [0, None, 20]]) == [None, None, 10, 10, 10, 10, 10]


def test_the_forecast_button_is_in_sight_on_a_laptop(visit):
    user = visit(viewport={"width": 1280, "height": 720}).settle()
    expect(user.page.get_by_role("button", name="Forecast", exact=True)).to_be_in_viewport(ratio=1, timeout=2000)


def test_dark_mode_follows_the_system_until_the_user_chooses(visit):
    user = visit(color_scheme="dark").settle()
    body = user.page.locator("body")
    expect(body).to_have_css("background-color", "rgb(13, 18, 25)")
    assert user.pixels("data") > 200
    user.page.get_by_role("button", name="Light mode").click()
    assert user.pixels("data") > 200  # drawn again, in the light theme's colour
    user.page.reload()
    expect(body).to_have_css("background-color", "rgb(244, 246, 250)")


def test_a_service_with_a_key_and_a_small_response_limit(visit, tmp_path):
    with serving(tmp_path, api_keys="open-sesame", max_response_numbers=400) as server:
        user = visit(server.url)
        for key in ("wrong", "open-sesame"):
            expect(user.page.get_by_label("API key")).to_be_focused()
            expect(user.page.get_by_text("does not know that key")).to_be_visible(visible=key != "wrong")
            user.page.keyboard.type(key)
            user.page.keyboard.press("Enter")
            expect(user.page.get_by_label("API key")).to_have_value("")
        assert "too long to send back its fit" in user.settle().text(".notes")
        assert min(user.pixels("data"), user.pixels("accent")) > 200
        expect(user.open("Residuals").locator("canvas")).to_have_count(2)
        expect(user.open("Components")).to_contain_text("too many components")
        code = user.open("Export").inner_text()
        assert "$STATECAST_API_KEY" in code
        assert "open-sesame" not in code
