"""The worker pool's promises, kept by a real server."""

import json
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.faulty.probe import UNWARMED
from tests.servers import is_ready, is_running, serving, wait_until

BUSY, IDLE = 'statecast_workers{state="busy"}', 'statecast_workers{state="idle"}'


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    with serving(folder, environment=UNWARMED, workers=2, timeout_seconds=4, max_queue=3) as running:
        yield running


@pytest.fixture
def server(pair):
    wait_until(lambda: pair.metric(IDLE) == 2)
    return pair


@pytest.fixture
def threads():
    with ThreadPoolExecutor(8) as executor:
        yield executor


def probe(server, **request):
    return server.client.post("/v1/probe", json=request)


def restarts(server, reason):
    return server.metric(f'statecast_worker_restarts_total{{reason="{reason}"}}')


def test_large_bodies_cross_to_a_worker_and_back(server):
    reply = probe(server, value=7, padding="p" * 5_000_000, reply_bytes=5_000_001).json()
    assert (reply["value"], reply["text"]) == (7, "x" * 5_000_001)


def test_the_deadline_kills_and_replaces_the_worker(server):
    before = server.workers()
    response = probe(server, seconds=600)
    assert (response.status_code, response.json()["code"]) == (504, "timeout")
    wait_until(lambda: server.metric(IDLE) == 2)
    assert sum(map(is_running, before)) == 1
    assert restarts(server, "deadline") >= 1


def test_a_killed_worker_costs_its_request_a_503(server, threads):
    pending = threads.submit(probe, server, seconds=600)
    wait_until(lambda: server.metric(BUSY) == 1)
    for worker in server.workers():
        worker.kill()
    response = pending.result()
    assert (response.status_code, response.json()["code"], response.headers["Retry-After"]) == (503, "worker_lost", "1")
    wait_until(lambda: restarts(server, "lost") >= 2)
    assert probe(server, value=1).json()["value"] == 1


def test_a_full_queue_answers_503_and_probes_still_answer(server, threads, tmp_path):
    gate = tmp_path / "gate"
    pending = [threads.submit(probe, server, gate=str(gate)) for _ in range(5)]
    wait_until(lambda: server.metric("statecast_queue_depth") == 3)
    refused = probe(server)
    assert (refused.status_code, refused.json()["code"], refused.headers["Retry-After"]) == (503, "overloaded", "1")
    assert server.client.get("/healthz").status_code == server.client.get("/readyz").status_code == 200
    gate.touch()
    assert [future.result().status_code for future in pending] == [200] * 5


def test_a_client_that_hangs_up_frees_its_worker_and_its_place(server):
    body = b'{"seconds": 600}'
    connections = [socket.create_connection(("127.0.0.1", server.port)) for _ in range(3)]
    for connection in connections:
        connection.sendall(b"POST /v1/probe HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n%b" % (len(body), body))
    wait_until(lambda: server.metric("statecast_queue_depth") == 1)
    for connection in reversed(connections):
        connection.close()
    wait_until(lambda: restarts(server, "abandoned") == 2)
    assert server.metric("statecast_queue_depth") == server.metric("statecast_buffered_bytes") == 0


def test_pieces_run_on_all_workers_and_combine_in_order(server):
    pieces = probe(server, pieces=21, seconds=0.01).json()["pieces"]
    assert [piece["value"] for piece in pieces] == list(range(21))
    assert {piece["pid"] for piece in pieces} == {worker.pid for worker in server.workers()}


def test_pieces_share_one_deadline(server):
    assert probe(server, pieces=8, seconds=2).status_code == 504


@pytest.mark.parametrize("pieces", [0, 4])
def test_a_bug_is_a_500_logged_with_the_request_id_and_without_the_data(server, pieces):
    response = probe(server, bug=True, value="confidential", pieces=pieces)
    assert (response.status_code, response.json()["code"]) == (500, "internal_error")
    lines = [json.loads(line) for line in server.log().splitlines()]
    ours = [line for line in lines if line.get("request_id") == response.headers["X-Request-ID"]]
    assert ours[0]["exception"] == "RuntimeError"
    assert "confidential" not in server.log() + response.text


def test_sigterm_finishes_the_requests_in_hand(tmp_path, threads):
    gate = tmp_path / "gate"
    with serving(tmp_path, environment=UNWARMED) as server:
        workers = server.workers()
        pending = [threads.submit(probe, server, gate=str(gate)) for _ in range(2)]
        wait_until(lambda: server.metric("statecast_queue_depth") == 1)
        server.process.send_signal(signal.SIGTERM)
        wait_until(lambda: not is_ready(server.url))
        gate.touch()
        assert [future.result().status_code for future in pending] == [200, 200]
        assert server.process.wait(30) == 0
        assert not any(map(is_running, workers))


def test_draining_ends_on_time_with_an_answer(tmp_path, threads):
    with serving(tmp_path, environment=UNWARMED, drain_seconds=1) as server:
        pending = threads.submit(probe, server, seconds=600)
        wait_until(lambda: server.metric(BUSY) == 1)
        server.process.send_signal(signal.SIGTERM)
        assert pending.result().json()["code"] == "shutting_down"
        assert server.process.wait(30) == 0


def test_no_worker_outlives_a_killed_parent(tmp_path, threads):
    with serving(tmp_path, environment=UNWARMED) as server:
        (worker,) = server.workers()
        threads.submit(probe, server, seconds=600)
        wait_until(lambda: server.metric(BUSY) == 1)
        server.process.kill()
        wait_until(lambda: not is_running(worker), seconds=10)
