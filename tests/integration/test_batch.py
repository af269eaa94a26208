"""/v1/batch on a real server."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from service.operations import execute
from tests.faulty.probe import UNWARMED
from tests.servers import serving, wait_until

NDJSON = {"Accept": "application/x-ndjson"}
LOCAL_LEVEL = {"type": "structural", "components": [{"type": "trend"}, {"type": "noise"}]}


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    with serving(folder, environment=UNWARMED, workers=2, max_job_items=3000) as running:
        yield running


def batch(server, items, **fields):
    response = server.client.post("/v1/batch", json={"operation": "probe", "items": items, **fields})
    assert response.status_code == 200, response.text
    return response.json()["results"]


def test_results_equal_those_of_single_requests(server):
    defaults = {"model": LOCAL_LEVEL, "horizon": 2}
    items = [{"series": [1, 3, 2, 5, 4, 7]}, {"series": [9, 7, None, 8, 5, 6], "horizon": 4}]
    results = batch(server, items, operation="forecast", defaults=defaults)
    assert [entry["result"] for entry in results] == [execute("forecast", defaults | item) for item in items]


def test_results_come_in_order_from_all_workers(pair):
    items = [{"id": f"n\t{index}", "value": index, "seconds": 0.2 * (index % 999 == 0)} for index in range(3000)]
    results = batch(pair, items)
    assert [(entry["index"], entry["id"], entry["result"]["value"]) for entry in results] == [
        (index, f"n\t{index}", index) for index in range(3000)
    ]
    assert len({entry["result"]["pid"] for entry in results}) >= 2
    assert batch(pair, []) == []


def test_results_that_outrun_a_slow_item_wait_for_it(pair):
    results = batch(pair, [{"seconds": 1}] + [{"reply_bytes": 2_000_000}] * 30)
    assert [entry["index"] for entry in results] == list(range(31))


def test_an_invalid_item_fails_alone_and_points_into_the_batch(pair):
    body = b"""{"operation": "probe", "defaults": {"seconds": "slow"}, "items": [
        {"seconds": 0}, {}, {"seconds": []}, 7, {"id": {}, "seconds": 0}, {"id": "i", "seconds": Infinity}]}"""
    good, *bad = pair.client.post("/v1/batch", content=body).json()["results"]
    assert (good["id"], good["status"]) == (0, 200)
    assert [(entry["id"], entry["status"], entry["error"]["errors"][0]["pointer"]) for entry in bad] == [
        (1, 422, "/defaults/seconds"),
        (2, 422, "/items/2/seconds"),
        (3, 422, "/items/3"),
        (4, 422, "/items/4/id"),
        ("i", 422, "/items/5/seconds"),
    ]


@pytest.mark.parametrize(
    ("body", "pointer"),
    [
        ({"operation": "batch", "items": []}, "/operation"),
        ({}, "/items"),
        ({"horizon": 2, "items": []}, "/horizon"),
        ({"defaults": {"horizn": 2}, "items": []}, "/defaults/horizn"),
        ({"items": [{}] * 3001}, "/items"),
    ],
)
@pytest.mark.parametrize("route", ["/v1/batch", "/v1/jobs"])
def test_an_unusable_batch_is_refused_whole(pair, route, body, pointer):
    response = pair.client.post(route, json=body)
    assert (response.status_code, response.json()["errors"][0]["pointer"]) == (422, pointer)


def test_lines_are_streamed_as_they_finish(pair, tmp_path):
    gate = tmp_path / "gate"
    body = {"operation": "probe", "items": [{"gate": str(gate)}, {"reply_bytes": 1_000_000}]}
    with pair.client.stream("POST", "/v1/batch", json=body, headers=NDJSON) as response:
        assert response.headers["Content-Type"] == "application/x-ndjson"
        lines = map(json.loads, response.iter_lines())
        assert next(lines)["index"] == 1
        gate.touch()
        assert [line["index"] for line in lines] == [0]


def test_lines_are_not_sent_to_a_client_that_rules_them_out(pair):
    headers = {"Accept": "application/json, application/x-ndjson;q=0"}
    assert pair.client.post("/v1/batch", json={"items": []}, headers=headers).json() == {"results": []}


def test_a_compressed_body_is_refused_by_name(pair):
    assert pair.client.post("/v1/batch", content=b"\x1f\x8b", headers={"Content-Encoding": "gzip"}).status_code == 415


def test_a_client_that_hangs_up_stops_its_batch(pair):
    body = {"operation": "probe", "defaults": {"seconds": 0.2}, "items": [{}] * 3000}
    with pair.client.stream("POST", "/v1/batch", json=body, headers=NDJSON) as response:
        next(response.iter_lines())
    wait_until(lambda: pair.metric('statecast_workers{state="busy"}') + pair.metric("statecast_queue_depth") == 0)


def test_a_request_is_answered_while_long_items_hold_every_worker(pair, tmp_path):
    gate = tmp_path / "gate"
    with ThreadPoolExecutor() as threads:
        pending = threads.submit(batch, pair, [{"gate": str(gate)}] * 8)
        wait_until(lambda: pair.metric('statecast_workers{state="busy"}') == 2)
        assert pair.client.post("/v1/probe", json={}).status_code == 200
        gate.touch()
        assert [entry["status"] for entry in pending.result()] == [200] * 8


def test_a_timeout_a_crash_or_a_bug_costs_that_item_alone(tmp_path):
    faults = {40: ({"seconds": 600}, 504), 41: ({"crash": True}, 503), 70: ({"bug": True}, 500)}
    items, statuses = zip(*(faults.get(index, ({}, 200)) for index in range(100)), strict=True)
    with serving(tmp_path, environment=UNWARMED, timeout_seconds=2) as server:
        assert tuple(entry["status"] for entry in batch(server, items)) == statuses
