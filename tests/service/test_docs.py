"""The manual's requests and code run, and its links lead somewhere."""

import re

import numpy as np
import orjson
import pytest

from core.data import Data
from core.options import FitOptions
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


def test_the_example_of_a_new_family():
    family, rng = run_python_in("architecture.md")["FAMILY"], np.random.default_rng(0)
    truth = family.build({"step": 0.01, "noise": 1, "ar": [0.5]}, ("y",), (), FitOptions().limits)
    y = truth.simulate(Data(np.full(3000, np.nan)), rng, 1).series[0]
    assert family.estimate({}, Data(y), FitOptions()).model.spec["ar"] == [pytest.approx(0.5, abs=0.06)]
