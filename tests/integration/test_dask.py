"""Batches and jobs on a real Dask scheduler with two workers."""

import asyncio
import os
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from service.batches.lines import Item, Work
from service.operations import execute
from service.settings import Settings
from tests import jobs
from tests.clusters import dask_cluster
from tests.faulty.probe import UNWARMED
from tests.servers import ROOT, is_running, serving, wait_until


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("dask"), UNWARMED) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def server(cluster, tmp_path_factory):
    with serving(tmp_path_factory.mktemp("server"), environment=UNWARMED, dask_scheduler=cluster.address) as server:
        without_cluster = post_batch(server, [{}])
        assert (without_cluster.status_code, without_cluster.json()["code"]) == (503, "cluster_unavailable")
        early_job = jobs.start(server, jobs.numbered(3))
        cluster.scheduler = cluster.start_scheduler()
        cluster.workers = [cluster.start_worker() for _ in range(2)]
        jobs.assert_each_once(server, early_job, 3)
        yield server


def post_batch(server, items, **fields):
    return server.client.post("/v1/batch", json={"operation": "probe", "items": items, **fields})


def status_under(cluster, operation, fields, **limits):
    """Of one item, sent as a service with these limits would send it."""
    from service.batches.cluster import DaskBackend

    async def run():
        backend = DaskBackend(Settings(dask_scheduler=cluster.address, **limits))
        try:
            (result,), _ = await backend.run(Work(operation, b"{}", [Item(0, b"0\t" + fields)]))
            return result.status
        finally:
            await backend.close()

    return asyncio.run(run())


def await_both_workers(server):
    def used():
        results = post_batch(server, [{"seconds": 0.05}] * 8).json().get("results", [])
        return {psutil.Process(entry["result"]["pid"]).ppid() for entry in results}

    return wait_until(lambda: len(parents := used()) == 2 and parents, seconds=120)


def test_items_run_on_both_dask_workers(server, cluster):
    assert await_both_workers(server) == {worker.pid for worker in cluster.workers}


def test_results_equal_those_of_this_process(server):
    defaults = {"model": {"type": "structural", "components": [{"type": "trend"}, {"type": "noise"}]}, "horizon": 2}
    items = [{"series": [1, 3, 2, 5, 4, last]} for last in range(8)]
    expected = [execute("forecast", defaults | item) for item in items]
    batch = post_batch(server, items, operation="forecast", defaults=defaults).json()["results"]
    job = jobs.start(server, items, operation="forecast", defaults=defaults)
    jobs.finished(server, job)
    assert [entry["result"] for entry in batch] == [entry["result"] for entry in jobs.results(server, job)] == expected


def test_a_hierarchy_equals_that_of_this_process(server):
    body = jobs.hierarchy(8)
    job, expected = jobs.start(server, [body], operation="hierarchy"), execute("hierarchy", body)
    jobs.finished(server, job)
    assert server.client.post("/v1/hierarchy", json=body).json() == jobs.results(server, job)[0]["result"] == expected


def test_services_with_other_limits_share_a_workers_processes(server, cluster):
    await_both_workers(server)
    assert [status_under(cluster, "analyze", b'{"series": [1, 2, 4]}', max_rows=rows) for rows in (2, 3)] == [422, 200]
    assert [len(psutil.Process(worker.pid).children()) for worker in cluster.workers] == [1, 1]


def test_a_timeout_or_a_crash_costs_that_item_alone(server, cluster):
    assert status_under(cluster, "probe", b'{"seconds": 600}', timeout_seconds=0.5) == 504
    results = post_batch(server, [{}, {"crash": True}, {}]).json()["results"]
    assert [entry["status"] for entry in results] == [200, 503, 200]
    assert [worker.poll() for worker in cluster.workers] == [None, None]


def test_losing_a_dask_worker_loses_no_item(server, cluster):
    await_both_workers(server)
    victim = cluster.workers.pop()
    children = psutil.Process(victim.pid).children()
    with ThreadPoolExecutor() as threads:
        batch = threads.submit(post_batch, server, jobs.numbered(100, seconds=0.02))
        job = jobs.start(server, jobs.numbered(100, seconds=0.02))
        jobs.wait_for(server, job, lambda state: state["done"] >= 5)
        victim.kill()
        assert [entry["result"]["value"] for entry in batch.result().json()["results"]] == list(range(100))
    jobs.assert_each_once(server, job, 100)
    assert children and not any(map(is_running, children))


def test_a_worker_on_which_statecast_cannot_start_hangs_no_batch(server, cluster, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, sys\n'service.workers.process' in sys.orig_argv and os._exit(1)"
    )
    while cluster.workers:
        cluster.workers.pop().kill()
    cluster.start_worker({"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])})

    def first_result():
        body = {"operation": "probe", "items": [{}]}
        return server.client.post("/v1/batch", json=body, timeout=20).json().get("results", [None])[0]

    assert "cannot start" in wait_until(first_result)["error"]["detail"]
    assert post_batch(server, [{}]).json()["code"] == "cluster_unavailable"
    cluster.start_worker_as_documented()
    assert wait_until(first_result)["status"] == 200
    assert {entry["status"] for entry in post_batch(server, [{}] * 20).json()["results"]} == {200}


def test_with_the_documented_worker_a_job_outlasts_a_restart_of_the_scheduler(server, cluster, tmp_path):
    job = jobs.start(server, jobs.numbered(20, gate=str(tmp_path / "gate")))
    jobs.wait_for(server, job, lambda state: state["status"] == "running")
    cluster.scheduler.terminate()
    cluster.scheduler.wait()
    (tmp_path / "gate").touch()
    cluster.start_scheduler()
    jobs.assert_each_once(server, job, 20)
