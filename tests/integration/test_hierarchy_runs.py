"""A hierarchy over HTTP, and as a job."""

import numpy as np
import pandas as pd
import pytest

from service.operations import execute
from statecast import Client, ServiceError, hierarchy_items
from tests import jobs
from tests.servers import serving, wait_until


def test_the_route_a_batch_and_a_job_agree(server):
    body = jobs.hierarchy(8)
    right = execute("hierarchy", body)
    assert server.client.post("/v1/hierarchy", json=body).json() == right
    with Client(server.url) as client:
        assert client.batch([body], "hierarchy")["results"][0]["result"] == right
        job = client.create_job([{"id": "plan", "items": body["items"]}], "hierarchy", horizon=2, model=body["model"])
        assert (job["operation"], job["total"]) == ("hierarchy", len(right["nodes"]) + 1)
        assert list(client.job_results(job["id"])) == [{"index": 0, "id": "plan", "status": 200, "result": right}]
        several = client.create_job([body, body], "hierarchy")
        assert [entry["result"] for entry in client.job_results(several["id"])] == [right, right]


def test_faults_are_refused_with_their_pointers(server):
    body = jobs.hierarchy(4) | {"groupings": [["shpo"]]}
    assert server.client.post("/v1/hierarchy", json=body).json()["errors"][0]["pointer"] == "/groupings/0/0"
    with Client(server.url) as client:
        with pytest.raises(ServiceError, match="/items/0/groupings/0/0"):
            client.create_job([body], "hierarchy")
        with pytest.raises(ServiceError, match="No node could be fitted"):
            client.hierarchy(body["items"], 2, model={"type": "regression", "inputs": ["price"]})


def test_the_client_takes_a_long_frame(server):
    days = pd.date_range("2024-01-01", periods=9)
    frame = pd.DataFrame({"day": days.repeat(2), "shop": np.tile([7, 8], 9), "sold": np.tile([2.0, 3.0], 9)})
    with Client(server.url) as client:
        reply = client.hierarchy(frame, 1, labels="shop")
        assert client.hierarchy(frame.astype({"day": str}), 1, labels="shop") == reply
        assert client.hierarchy(frame.assign(cost=1, paid=days[0]), 1, labels="shop", time="day", value="sold") == reply
        job = client.create_job([{"items": hierarchy_items(frame, "shop")}], "hierarchy", horizon=1)
        assert next(client.job_results(job["id"]))["result"] == reply
    assert reply["time"] == ["2024-01-10"]
    found = [(node["labels"], *node["forecast"]["mean"]) for node in reply["nodes"]]
    assert found == [({}, pytest.approx(5)), ({"shop": 7}, pytest.approx(2)), ({"shop": 8}, pytest.approx(3))]


def test_a_job_survives_a_crash(tmp_path):
    body = jobs.hierarchy(120, rows=100)
    with serving(tmp_path, job_lease_seconds=1) as server:
        job = server.client.post("/v1/jobs", json={"operation": "hierarchy", "items": [body]}).headers["Location"]
        state = wait_until(lambda: (state := server.client.get(job).json())["done"] and state, pause=0.005)
        for worker in server.workers():
            worker.suspend()
        page = server.client.get(f"{job}/results").json()
        for process in *server.workers(), server.process:
            process.kill()
    assert state["done"] < state["total"]
    assert page == {"results": [], "next_offset": 0}
    with serving(tmp_path, job_lease_seconds=1) as server:
        assert jobs.finished(server, job)["failed"] == 0
        assert [entry["result"] for entry in jobs.results(server, job)] == [execute("hierarchy", body)]
