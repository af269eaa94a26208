"""Chromium, driven by Playwright, on the page of a real service."""

import shutil
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.clusters import absent

# The shell opens a tab in a fraction of the full browser's time.
_BROWSERS = "chromium-headless-shell", "chromium", "chromium-browser"


class Visit:
    """One tab. `faults` collects script errors, policy violations and requests to other hosts."""

    def __init__(self, page, url, example=True):
        self.page, self.faults = page, []
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("console", lambda message: "Content Security" in message.text and self.faults.append(message.text))
        page.on("request", lambda request: request.url.startswith((url, "blob:")) or self.faults.append(request.url))
        if not example:
            page.add_init_script(_HOLD_FIRST_REQUEST)
        page.goto(url)

    def settle(self):
        """Waits for the forecast, and for what the open view asks of the service."""
        expect(self.page.locator("#views[aria-busy=false], #problem [role=alert]").first).to_be_visible()
        expect(self.page.locator(".progress")).to_have_count(0)
        return self

    def upload(self, text, name="data.csv"):
        content = text if isinstance(text, bytes) else text.encode()
        self.page.set_input_files("#file", {"name": name, "mimeType": "text/csv", "buffer": content})
        expect(self.page.locator(".heading")).to_contain_text(name)
        return self.settle()

    def choose(self, label, option):
        self.page.get_by_role("combobox", name=label).select_option(label=option)
        return self.settle()

    def open(self, tab):
        self.page.get_by_role("tab", name=tab).click()
        self.settle()
        return self.page.locator("#panel > :visible")

    def download(self, label):
        with self.page.expect_download() as waiting:
            self.open("Export").get_by_role("button", name=label).click()
        return waiting.value.path().read_text(encoding="utf-8-sig")

    def text(self, selector):
        return self.page.locator(f"{selector} >> visible=true").first.inner_text()

    def pixels(self, colour, chart=0):
        """How many pixels of an open chart have a colour of the theme."""
        return self.page.locator("canvas:visible").nth(chart).evaluate(_COUNT_PIXELS, colour)


# The example waits for its reply until an upload cancels it, and so costs no forecast.
_HOLD_FIRST_REQUEST = """{
  const real = fetch;
  window.fetch = (_, { signal }) => {
    window.fetch = real;
    return new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));
  };
}"""
_COUNT_PIXELS = """(canvas, name) => {
  const hex = getComputedStyle(canvas).getPropertyValue(`--${name}`).trim();
  const wanted = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  let count = 0;
  for (let at = 0; at < data.length; at += 4) {
    count += data[at + 3] > 150 && wanted.every((value, channel) => Math.abs(data[at + channel] - value) < 6);
  }
  return count;
}"""


# Playwright keeps an event loop running, which must end before tests that start their own.
@pytest.fixture(scope="module")
def browser():
    if not (program := next(filter(None, map(shutil.which, _BROWSERS)), None)):
        absent("Chromium")
    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser, server):
    """`visit(url, **browser_options)` opens the page, with its `example` forecast or not. A fault fails the test."""
    visits = []
    with ExitStack() as contexts:

        def open_page(url=server.url, example=True, **options):
            context = contexts.enter_context(browser.new_context(**{"locale": "en-US", **options}))
            visits.append(Visit(context.new_page(), url, example))
            return visits[-1]

        yield open_page
    assert [fault for each in visits for fault in each.faults] == []
