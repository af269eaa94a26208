"""The OpenAPI document is complete, current and true."""

import re

import pytest
from jsonschema import Draft202012Validator

from service.app import create_app
from service.openapi import document_of, examples, files
from service.operations import OPERATIONS
from tests import jobs
from tests.servers import ROOT


@pytest.fixture(scope="module")
def app():
    return create_app()


@pytest.fixture(scope="module")
def document(app):
    return document_of(app)


def assert_fits(document, value, schema):
    Draft202012Validator({**schema, "components": document["components"]}).validate(value)


def assert_documented(document, response, route):
    operation = document["paths"][route][response.request.method.lower()]
    content = operation["responses"][str(response.status_code)]["content"]
    assert_fits(document, response.json(), content[response.headers["Content-Type"]]["schema"])


def test_the_committed_files_are_current(app):
    folder = ROOT / "openapi"
    committed = {path.relative_to(folder).as_posix(): path.read_text("utf-8") for path in folder.rglob("*.json")}
    stale = {name for name, _ in set(committed.items()) ^ set(files(app).items())}
    assert not stale, "run: make openapi"


def test_every_field_and_parameter_has_a_description(document):
    fields = {
        f"{name}.{field}": entry
        for name, schema in document["components"]["schemas"].items()
        for field, entry in schema.get("properties", {}).items()
    }
    for path, methods in document["paths"].items():
        fields |= {f"{path}?{entry['name']}": entry for one in methods.values() for entry in one.get("parameters", [])}
    assert [name for name, entry in fields.items() if not entry.get("description")] == []


def test_every_operation_has_an_example():
    assert [name for name in OPERATIONS if not examples()[name]] == []


@pytest.mark.parametrize(("name", "title"), [(name, title) for name, bodies in examples().items() for title in bodies])
def test_an_example_runs_and_its_response_fits_the_document(document, http, name, title):
    route = f"/v1/{name}"
    content = document["paths"][route]["post"]["requestBody"]["content"]["application/json"]
    body = content["examples"][title]["value"]
    assert_fits(document, body, content["schema"])
    response = http.post(route, json=body)
    assert response.is_success, response.text
    assert_documented(document, response, route)


def test_errors_and_job_responses_fit_the_document(document, server, http):
    assert_documented(document, http.post("/v1/batch", content="{"), "/v1/batch")
    assert_documented(document, http.get("/v1/jobs?limit=x"), "/v1/jobs")
    job = jobs.start(server, [{"series": [1, 2, 4, 3], "horizon": 1}, {}], operation="forecast")
    assert jobs.finished(server, job)["failed"] == 1
    assert_documented(document, http.get("/v1/jobs"), "/v1/jobs")
    assert_documented(document, http.get(f"{job}/results"), "/v1/jobs/{id}/results")


def test_the_reference_page_needs_no_other_host(http):
    addresses = re.findall(r'(?:src|href)="([^"]+)"', http.get("/docs").text)
    assert len(addresses) == 3
    assert all(address.startswith("docs/") and http.get(f"/{address}").status_code == 200 for address in addresses)
