"""The API, the reference and the page behind nginx, at a prefix."""

import ssl

import httpx
import pytest
from playwright.sync_api import expect

from statecast import Client
from tests.proxies import nginx
from tests.servers import serving

KEY = {"Authorization": "Bearer open-sesame"}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("proxy")
    with serving(folder, root_path="/sc/", api_keys="open-sesame") as server, nginx(folder, server) as public:
        server.public, server.tls = public, ssl.create_default_context(cafile=folder / "certificate.pem")
        yield server


@pytest.fixture
def outside(server):
    with httpx.Client(base_url=server.public, headers=KEY, verify=server.tls, trust_env=False) as client:
        yield client


def test_a_jobs_location_and_a_redirect_keep_the_prefix_and_the_scheme(server, outside):
    made = outside.post("/v1/jobs", json={"items": []})
    assert outside.get(made.url.join(made.headers["Location"])).json() == made.json()
    assert outside.get("/docs/").headers["Location"] == f"{server.public}/docs"
    assert "/v1/batch?" in outside.post("/v1/bacth").json()["detail"]


def test_only_a_trusted_proxy_sets_the_scheme(server):
    with httpx.Client(transport=httpx.HTTPTransport(local_address="127.0.0.2")) as stranger:
        response = stranger.get(f"{server.url}/docs/", headers={"X-Forwarded-Proto": "https"})
    assert response.headers["Location"] == f"{server.url}/sc/docs"


@pytest.mark.parametrize("prefix", ["", "/sc"])
def test_the_prefix_may_be_stripped_or_not_and_the_key_is_needed_either_way(server, prefix):
    for route in ("/v1/jobs", "/metrics"):
        assert [server.client.get(prefix + route, headers=key).status_code for key in ({}, KEY)] == [401, 200]


def test_the_client_sends_a_large_body_and_streams_a_batch(server):
    with Client(server.public, api_key="open-sesame", verify=server.tls, trust_env=False) as client:
        (result,) = client.stream_batch([{"series": list(range(300_000))}], "analyze", include=["acf"])
    assert result["result"]["series"]["y"]["observations"] == 300_000


def test_execute_in_the_reference_reaches_the_service(server, visit):
    page = visit(f"{server.public}/", ignore_https_errors=True).page
    page.goto(f"{server.public}/docs/#/Service/healthz")
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table tbody .response-col_status")).to_have_text("200")


def test_the_page_forecasts_and_its_code_has_the_prefix(server, visit):
    user = visit(f"{server.public}/", ignore_https_errors=True, extra_http_headers=KEY).settle()
    assert user.pixels("data") > 200
    assert f"{server.public}/v1/forecast" in user.open("Export").inner_text()
