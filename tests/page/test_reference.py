"""/docs in a real browser."""

from playwright.sync_api import expect

from tests.servers import serving


def test_an_example_runs_from_the_reference_once_a_key_is_given(browser, tmp_path):
    with serving(tmp_path, api_keys="open-sesame") as server, browser.new_context() as context:
        page, addresses = context.new_page(), []
        page.on("request", lambda request: addresses.append(request.url))
        page.goto(f"{server.url}/docs#/Operations/forecast")
        status = page.locator(".live-responses-table tbody .response-col_status")
        page.get_by_role("button", name="Execute").click()
        expect(status).to_have_text("401")
        page.locator(".auth-wrapper .authorize").click()
        page.locator(".modal-ux input").fill("open-sesame")
        page.locator(".modal-ux .authorize").click()
        page.locator(".modal-ux .btn-done").click()
        page.get_by_role("button", name="Execute").click()
        expect(status).to_have_text("200")
    assert [address for address in addresses if not address.startswith((server.url, "data:"))] == []
