"""The manual's requests and code run, and its links lead somewhere."""

import re

import orjson
import pytest

from service.operations import OPERATIONS, execute
from tests.servers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
REQUESTS = [
    pytest.param(route, body, id=f"{page.stem}-{number}")
    for page in PAGES
    for number, (route, body) in enumerate(re.findall(r"```json POST /v1/(\w+)\n(.*?)```", page.read_text(), re.S))
    if route in OPERATIONS
]


def run_python_in(page):
    names = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)[1], names)
    return names


@pytest.mark.parametrize(("route", "body"), REQUESTS)
def test_requests_are_answered(route, body):
    reply = execute(route, body.encode())
    OPERATIONS[route].response.model_validate(reply)
    assert reply.get("fit", {"converged": True})["converged"]


def test_the_first_request_in_the_readme():
    body = re.search(r"-d '(.*?)'", PAGES[0].read_text())[1]
    assert len(execute("forecast", body.encode())["forecast"]["series"]["y"]["mean"]) == orjson.loads(body)["horizon"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("model", re.findall(r'`({"type".*?)`', (ROOT / "docs/coming-from.md").read_text()))
def test_the_models_offered_to_newcomers_forecast(model):
    values = [30, 21, 25, 42, 33, 23, 28, 45, 35, 27, 30, 49, 38, 28, 34, 51, 41, 31, 36, 55]
    reply = execute("forecast", {"series": values, "model": orjson.loads(model), "horizon": 1})
    assert 20 < reply["forecast"]["series"]["y"]["mean"][0] < 60


@pytest.mark.parametrize("path", ["README.md", "openapi/openapi.json"])
def test_a_search_for_the_fields_own_words_finds_them(path):
    words = ["Kalman filter", "Holt-Winters", "SARIMAX", "exogenous", "covariate", "unobserved components"]
    words += ["prediction interval", "cross-validation", "Fourier terms", "Box-Cox", "intermittent demand"]
    text = (ROOT / path).read_text().lower()
    assert [word for word in words if word.lower() not in text] == []


def test_the_library_example():
    names = run_python_in("library.md")
    assert names["lower"][-1] < names["level"].mean[-1] < names["upper"][-1]
    assert names["fit"].parameters["noise.variance"].value == pytest.approx(1, abs=0.5)
