"""Several services on one real PostgreSQL."""

import signal
from contextlib import ExitStack

import pytest

from tests import jobs
from tests.faulty.probe import ENVIRONMENT
from tests.servers import serving, wait_until


@pytest.fixture(scope="module")
def url(postgres):
    return postgres.new_database()


@pytest.fixture(scope="module")
def replicas(url, tmp_path_factory):
    options = {"environment": ENVIRONMENT, "database_url": url, "job_lease_seconds": 2}
    with ExitStack() as stack:
        yield [stack.enter_context(serving(tmp_path_factory.mktemp("replica"), **options)) for _ in range(2)]


def gated_job(replicas, gate):
    """A job of which each replica holds an item that cannot finish before `gate` exists."""
    job = jobs.start(replicas[0], jobs.numbered(200, gate=str(gate)))
    wait_until(lambda: all(replica.metric('statecast_workers{state="busy"}') for replica in replicas))
    return job


def test_replicas_share_a_job(replicas, tmp_path):
    job = gated_job(replicas, tmp_path / "gate")
    (tmp_path / "gate").touch()
    jobs.assert_each_once(replicas[1], job, 200)
    workers = {worker.pid for replica in replicas for worker in replica.workers()}
    assert {entry["result"]["pid"] for entry in jobs.results(replicas[0], job)} == workers


def test_replicas_share_a_hierarchy(replicas):
    body = jobs.hierarchy(40)
    job = jobs.start(replicas[0], [body], operation="hierarchy")
    assert jobs.finished(replicas[1], job)["done"] == 40 + 1 + 10 + 4 + 1
    (entry,) = jobs.results(replicas[1], job)
    assert entry["result"] == replicas[0].client.post("/v1/hierarchy", json=body).json()


def test_an_outage_stops_only_the_job_routes_and_loses_nothing(replicas, postgres, tmp_path):
    server, job = replicas[0], gated_job(replicas, tmp_path / "gate")
    postgres.stop()
    try:
        (tmp_path / "gate").touch()
        body = {"operation": "probe", "items": [{}]}
        for response in (server.client.get(job), server.client.post("/v1/jobs", json=body), server.client.delete(job)):
            assert (response.status_code, response.json()["code"]) == (503, "database_unavailable")
            assert "Retry-After" in response.headers
        assert server.client.post("/v1/batch", json=body).json()["results"][0]["status"] == 200
        assert server.client.get("/readyz").status_code == 200
        assert server.metric("statecast_database_up") == 0
    finally:
        postgres.start()
    jobs.assert_each_once(server, job, 200)


def test_a_database_that_comes_back_empty_is_migrated_again(replicas, url):
    import psycopg

    for replica in replicas:
        jobs.start(replica, [])
    with psycopg.connect(url) as connection:  # unlike dropping the tables, this waits for no replica's lock
        connection.execute("ALTER SCHEMA public RENAME TO lost; CREATE SCHEMA public")
    wait_until(lambda: all(replica.client.get("/v1/jobs").json().get("jobs") == [] for replica in replicas), seconds=10)
    jobs.assert_each_once(replicas[1], jobs.start(replicas[0], jobs.numbered(3)), 3)


def test_a_replica_that_thaws_adds_no_second_result(replicas, tmp_path):
    job = gated_job(replicas, tmp_path / "gate")
    replicas[0].process.send_signal(signal.SIGSTOP)
    try:
        (tmp_path / "gate").touch()
        jobs.finished(replicas[1], job)
    finally:
        replicas[0].process.send_signal(signal.SIGCONT)
    wait_until(lambda: not replicas[0].metric('statecast_workers{state="busy"}'))
    jobs.assert_each_once(replicas[0], job, 200)


def test_one_replica_takes_over_when_the_other_dies(replicas, tmp_path):
    job = gated_job(replicas, tmp_path / "gate")
    replicas[0].process.kill()
    (tmp_path / "gate").touch()
    jobs.assert_each_once(replicas[1], job, 200)
