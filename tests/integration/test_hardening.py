"""Limits, keys and logs, on real servers."""

import json
import socket
import sys

import pytest

from service.operations import OPERATIONS
from tests.faulty.probe import ENVIRONMENT, UNWARMED
from tests.servers import serving, wait_until

MEGABYTE = 1024 * 1024
JSON_ROUTES = [f"/v1/{name}" for name in (*OPERATIONS, "batch", "jobs")]
ALICE, BOB = ({"Authorization": f"Bearer {key}"} for key in ("alice-key", "bob-key"))


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    settings = {"api_keys": "alice-key, bob-key", "cors_origins": "https://app.example"}
    sizes = {"max_body_bytes": MEGABYTE, "max_buffered_bytes": MEGABYTE}
    with serving(tmp_path_factory.mktemp("guarded"), environment=UNWARMED, **settings, **sizes) as running:
        running.client.headers.update(ALICE)
        yield running


def connect(server, head):
    connection = socket.create_connection(("127.0.0.1", server.port), timeout=30)
    connection.sendall(head)
    return connection


def upload_head(size):
    return b"POST /v1/probe HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer bob-key\r\nContent-Length: %d\r\n\r\n" % size


@pytest.mark.parametrize("route", [*JSON_ROUTES, "/v1/read"])
def test_a_large_body_is_refused_whether_declared_or_chunked(guarded, route):
    for content in (b" " * (MEGABYTE + 1), iter([b" " * 65536] * 17)):
        response = guarded.client.post(route, content=content)
        assert (response.status_code, response.json()["code"]) == (413, "body_too_large")


def test_a_declared_size_is_refused_before_the_body_is_sent(guarded):
    with connect(guarded, upload_head(10**12)) as connection:
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_a_client_that_sends_everything_before_it_reads_still_sees_its_refusal(guarded):
    size = 30 * MEGABYTE
    head = upload_head(size).replace(b"Host: x", b"Host: x\r\nConnection: close")
    with connect(guarded, head + b" " * size) as connection:
        assert connection.makefile("rb").read().startswith(b"HTTP/1.1 413")


def test_an_offer_of_http2_is_ignored(guarded):
    offer = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": "AAEAAEAA"}
    assert guarded.client.post("/v1/probe", json={"value": 5}, headers=offer).json()["value"] == 5


def test_responses_that_are_not_read_cannot_pile_up(guarded):
    large = {"reply_bytes": 50 * MEGABYTE}
    body = json.dumps(large).encode()
    with connect(guarded, upload_head(len(body)) + body):
        wait_until(lambda: guarded.metric("statecast_buffered_bytes") > 50 * MEGABYTE)
        assert guarded.client.post("/v1/probe", json=large).status_code == 503
        batch = guarded.client.post("/v1/batch", json={"operation": "probe", "items": [{}, large]})
        assert batch.json()["results"][1]["status"] == 503
        assert guarded.client.post("/v1/probe", json={}).status_code == 200
    wait_until(lambda: guarded.metric("statecast_buffered_bytes") == 0)


@pytest.mark.parametrize("route", JSON_ROUTES)
def test_deep_nesting_is_refused(guarded, route):
    response = guarded.client.post(route, content=b'{"model":' * 10_000 + b"1" + b"}" * 10_000)
    assert (response.status_code, response.headers["Content-Type"]) == (400, "application/problem+json")


def test_large_bodies_share_a_bounded_buffer_that_small_ones_pass(guarded):
    large = {"padding": "p" * (MEGABYTE // 2)}
    with connect(guarded, upload_head(MEGABYTE) + b" " * (MEGABYTE - 1)):
        wait_until(lambda: guarded.metric("statecast_buffered_bytes") == MEGABYTE - 1)
        assert guarded.client.post("/v1/probe", json=large).status_code == 503
        assert guarded.client.post("/v1/probe", json={}).status_code == 200
    wait_until(lambda: guarded.metric("statecast_buffered_bytes") == 0)
    assert guarded.client.post("/v1/probe", json=large).status_code == 200


@pytest.mark.parametrize(
    ("head", "status"),
    [(b"GET / HTTP/1.1\r\nX-Long: " + b"a" * 70_000, b"431"), (b"not http\r\n\r\n", b"400")],
    ids=len,
)
def test_a_bad_head_is_refused_as_a_problem(guarded, head, status):
    with connect(guarded, head) as connection:
        reply = connection.recv(1000)
    assert reply.split()[1] == status
    assert b"application/problem+json" in reply


@pytest.mark.parametrize("header", ["", "Bearer", "Bearer alice", "Basic alice-key", "Bearer alice-key,bob-key", "é"])
def test_keys_guard_the_api_and_metrics_but_not_probes_or_docs(guarded, header):
    headers = {"Authorization": header.encode("latin-1")}
    for route in ("/v1/jobs", "/metrics"):
        response = guarded.client.get(route, headers=headers)
        assert (response.status_code, response.headers["WWW-Authenticate"]) == (401, "Bearer")
    assert guarded.client.post("/v1/probe", json={}, headers=headers).status_code == 401
    for route in ("/healthz", "/readyz", "/docs", "/openapi.json"):
        assert guarded.client.get(route, headers=headers).status_code == 200


def test_a_key_sees_only_its_own_jobs(guarded):
    client, body, key = guarded.client, {"operation": "probe", "items": [{}]}, {"Idempotency-Key": "same"}
    alices, bobs = (client.post("/v1/jobs", json=body, headers=who | key).json()["id"] for who in (ALICE, BOB))
    assert [job["id"] for job in client.get("/v1/jobs", headers=BOB).json()["jobs"]] == [bobs] != [alices]
    for method, tail in (("GET", ""), ("GET", "/results"), ("POST", "/cancel"), ("DELETE", "")):
        assert client.request(method, f"/v1/jobs/{alices}{tail}", headers=BOB).status_code == 404
    assert client.get(f"/v1/jobs/{alices}").status_code == 200


def test_cors_is_off_unless_configured(guarded, http):
    def allowed(client, origin):
        headers = {"Origin": origin, "Access-Control-Request-Method": "POST", "Authorization": ""}
        return client.options("/v1/batch", headers=headers).headers.get("Access-Control-Allow-Origin")

    assert allowed(guarded.client, "https://app.example") == "https://app.example"
    assert allowed(guarded.client, "https://other.example") is allowed(http, "https://app.example") is None


def test_logs_and_metrics_hold_a_request_id_and_none_of_the_users_text(guarded):
    response = guarded.client.post("/v1/probe?q=secret", json={"secret": "secret"}, headers={"X-Request-ID": "trace-1"})
    assert response.headers["X-Request-ID"] == "trace-1"
    assert guarded.client.get("/v1/jobs/secret", headers={"X-Request-ID": '"secret"'}).status_code == 404
    assert guarded.client.get("/secret").status_code == 404
    metrics = guarded.client.get("/metrics").text
    assert 'statecast_requests_total{method="POST",route="/v1/probe",status="422"}' in metrics
    (line,) = (line for line in map(json.loads, guarded.log().splitlines()) if line.get("request_id") == "trace-1")
    assert (line["route"], line["status"]) == ("/v1/probe", 422)
    assert not any(text in guarded.log() + metrics for text in ("secret", "alice-key"))


def test_a_wrong_route_or_method_is_a_helpful_problem(http):
    assert "/v1/batch?" in http.post("/v1/bacth").json()["detail"]
    response = http.put("/v1/jobs")
    assert (response.json()["status"], response.headers["Allow"]) == (405, "GET, POST")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_under_a_memory_cap_oversize_requests_are_refused_and_no_worker_dies(tmp_path):
    level = {"type": "structural", "components": [{"type": "trend"}, {"type": "noise"}]}
    wide = {"type": "structural", "components": [{"type": "seasonal", "period": 500, "variance": 1}]}
    huge_season = {"type": "structural", "components": [{"type": "seasonal", "period": 10**7}]}
    requests = [
        ("/v1/fit", b'{"series": [' + b"1," * 60_000_000 + b"1]}"),
        ("/v1/fit", b'{"series": [' + b"[]," * 40_000_000 + b"1]}"),
        ("/v1/fit", b'{"series": [' + b'"x",' * 1_900_000 + b"1]}"),
        ("/v1/batch", b'{"items": [' + b"{}," * 40_000_000 + b"{}]}"),
        ("/v1/forecast", {"series": [1, 2], "model": level, "horizon": 10**9}),
        ("/v1/fit", {"series": [1, 2], "model": huge_season}),
        ("/v1/fit", {"series": {"values": {f"s{index}": [1] for index in range(201)}}}),
        ("/v1/fit", {"series": {"values": [1, 2, 3, 4], "time": [0, 1, 2, 10**10]}, "model": level}),
        ("/v1/smooth", {"series": [1] * 100_000, "model": wide, "include": ["smoothed.state_covariance"]}),
        ("/v1/probe", {"allocate": 10**10}),
    ]
    cap = ["sh", "-c", 'ulimit -d 1000000 && exec "$@"', "sh"]  # kilobytes, for each process
    with serving(tmp_path, prefix=cap, environment=ENVIRONMENT) as server:
        for route, body in requests:
            response = server.client.post(route, content=body if isinstance(body, bytes) else json.dumps(body))
            assert response.status_code == 422, response.text
            assert ("more memory" in response.text) == (route == "/v1/probe"), response.text
        assert server.metric("statecast_worker_restarts_total") == 0
