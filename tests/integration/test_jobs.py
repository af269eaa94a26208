"""/v1/jobs on a real server with SQLite."""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from service.settings import Settings
from tests import jobs
from tests.faulty.probe import UNWARMED
from tests.servers import serving, wait_until


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("jobs"), environment=UNWARMED, max_active_jobs=2) as running:
        yield running


def test_a_job_gives_the_results_of_a_batch_in_pages(server):
    items = [*jobs.numbered(24), {"id": "bad", "value": []}]
    job = jobs.start(server, items)
    state = jobs.finished(server, job)
    assert (state["total"], state["done"], state["failed"]) == (25, 25, 1)
    batch = server.client.post("/v1/batch", json={"operation": "probe", "items": items}).json()
    assert jobs.results(server, job, limit=10) == batch["results"]
    assert server.client.get("/v1/jobs", params={"limit": 1}).json()["jobs"] == [state]
    assert server.client.get("/v1/jobs", params={"status": "running"}).json()["jobs"] == []
    assert server.log_path.with_name("jobs.db").stat().st_mode & 0o777 == 0o600
    wait_until(lambda: server.metric('statecast_jobs{status="finished"}') >= 1)


def test_an_idempotency_key_makes_one_job(server):
    key = {"Idempotency-Key": "monday"}
    with ThreadPoolExecutor() as threads:
        (job,) = set(threads.map(lambda _: jobs.start(server, jobs.numbered(3), key), range(4)))
    jobs.assert_each_once(server, job, 3)
    other_body = server.client.post("/v1/jobs", json={"operation": "probe", "items": []}, headers=key)
    assert (other_body.status_code, other_body.json()["code"]) == (422, "idempotency_key_reused")


def test_cancelling_keeps_the_results_and_frees_the_worker(server):
    job = jobs.start(server, [{}, {"seconds": 600}])
    jobs.wait_for(server, job, lambda state: state["done"] == 1)
    assert server.client.get(f"{job}/results").json()["next_offset"] == 1
    assert server.client.post(f"{job}/cancel").json()["status"] == "cancelled"
    wait_until(lambda: server.metric('statecast_workers{state="busy"}') == 0, seconds=30)
    assert [entry["index"] for entry in jobs.results(server, job)] == [0]
    assert server.client.delete(job).status_code == 204
    assert server.client.get(job).status_code == server.client.delete(job).status_code == 404


def test_a_long_job_holds_up_neither_a_short_one_nor_a_request(server):
    long = jobs.start(server, jobs.numbered(5000, seconds=0.02))
    jobs.assert_each_once(server, jobs.start(server, jobs.numbered(5)), 5)
    assert server.client.post("/v1/probe", json={}).status_code == 200
    second = jobs.start(server, jobs.numbered(5000, seconds=0.02))
    assert server.client.post("/v1/jobs", json={"operation": "probe", "items": [{}]}).status_code == 503
    assert server.client.get(long).json()["status"] == "running"
    assert server.client.delete(long).status_code == server.client.delete(second).status_code == 204


def test_a_job_whose_items_turn_slow_gives_back_those_that_it_claimed(server):
    long = jobs.start(server, [{}] * 1000 + [{"seconds": 0.2}] * 1000)
    before = jobs.wait_for(server, long, lambda state: state["done"] > 1000)["done"]
    jobs.finished(server, jobs.start(server, [{}]), seconds=20)
    assert server.client.get(long).json()["done"] < before + 50
    assert server.client.delete(long).status_code == 204


@pytest.mark.parametrize("emptied", [(), ("jobs.db", "jobs.db-wal")], ids=["removed", "emptied"])
def test_a_database_file_that_is_lost_is_made_again(server, emptied):
    old, folder = jobs.start(server, []), server.log_path.parent
    for name in emptied:
        os.truncate(folder / name, 0)
    for path in () if emptied else folder.glob("jobs.db*"):
        path.unlink()
    wait_until(lambda: server.client.get(old).status_code == 404, seconds=10)
    jobs.assert_each_once(server, jobs.start(server, jobs.numbered(3)), 3)
    assert (folder / "jobs.db").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/v1/jobs/%00", 404),
        ("/v1/jobs?limit=0", 422),
        ("/v1/jobs/x/results?ofset=2", 422),
        (f"/v1/jobs?offset={10**30}", 422),
    ],
)
def test_odd_parameters_are_refused(server, path, status):
    assert server.client.get(path).status_code == status


def test_a_job_survives_kill_9_and_carries_on_within_30_seconds(tmp_path):
    """The wait is mostly the lease, so a shorter lease is allowed as much less."""
    lease, gate = 1, tmp_path / "gate"
    with serving(tmp_path, environment=UNWARMED, job_lease_seconds=lease) as first:
        job = jobs.start(first, jobs.numbered(20) + jobs.numbered(300, gate=str(gate))[20:])
        jobs.wait_for(first, job, lambda state: state["done"] and first.metric('statecast_workers{state="busy"}'))
        just_accepted = jobs.start(first, jobs.numbered(10))
        first.process.kill()
    with serving(tmp_path, environment=UNWARMED) as second:
        assert second.client.get(job).json()["done"] < 300
        gate.touch()
        jobs.finished(second, job, seconds=30 - Settings().job_lease_seconds + lease)
        jobs.assert_each_once(second, job, 300)
        jobs.assert_each_once(second, just_accepted, 10)


def test_a_job_is_erased_after_the_retention_period(tmp_path):
    with serving(tmp_path, environment=UNWARMED, job_retention_days=1e-9, job_lease_seconds=1) as server:
        job = jobs.start(server, [{}])
        wait_until(lambda: server.client.get(job).status_code == 404, pause=0.2)
