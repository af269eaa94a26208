"""Driving /v1/jobs with the probe operation, or a hierarchy."""

import numpy as np

from tests.families import local_level
from tests.servers import wait_until


def start(server, items, headers=None, **fields):
    """The job's address."""
    response = server.client.post("/v1/jobs", json={"operation": "probe", "items": items, **fields}, headers=headers)
    assert response.status_code == 202, response.text
    return response.headers["Location"]


def numbered(count, **fields):
    return [{"value": index, **fields} for index in range(count)]


def hierarchy(items, rows=40):
    values = np.random.default_rng(0).gamma(20, size=(items, rows)).round(2).tolist()
    listed = [{"labels": {"shop": at // 4, "line": at % 4}, "series": each} for at, each in enumerate(values)]
    return {"items": listed, "horizon": 2, "model": local_level()}


def wait_for(server, job, condition, seconds=120):
    def check():
        state = server.client.get(job).json()
        return "done" in state and condition(state) and state

    return wait_until(check, seconds, pause=0.1)


def finished(server, job, seconds=120):
    return wait_for(server, job, lambda state: state["status"] == "finished", seconds)


def results(server, job, limit=1000):
    found, offset = [], 0
    while offset is not None:
        page = server.client.get(f"{job}/results", params={"offset": offset, "limit": limit}).json()
        found, offset = found + page["results"], page["next_offset"]
    return found


def assert_each_once(server, job, count):
    state = finished(server, job)
    assert (state["total"], state["done"], state["failed"]) == (count, count, 0)
    assert [entry["result"]["value"] for entry in results(server, job)] == list(range(count))
