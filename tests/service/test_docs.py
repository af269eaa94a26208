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


def test_the_library_example():
    names = run_python_in("library.md")
    assert names["lower"][-1] < names["level"].mean[-1] < names["upper"][-1]
    assert names["fit"].parameters["noise.variance"].value == pytest.approx(1, abs=0.5)
