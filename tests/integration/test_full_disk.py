"""Jobs on a disk that is full. The disk is a limit on the size of files, or a small tmpfs of the test's own."""

import asyncio
import os
import shutil
import subprocess
import sys
import time

import pytest

from service.batches.lines import Item, Work
from service.jobs import store
from service.jobs.database import Database
from service.problems import Problem
from service.settings import Settings
from tests import jobs
from tests.faulty.probe import UNWARMED
from tests.servers import serving, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the small disks are Linux's")


def test_a_full_disk_is_named_once_and_deleting_a_job_frees_the_others(tmp_path):
    small_files = ["prlimit", "--fsize=4000000"]
    with serving(tmp_path, prefix=small_files, environment=UNWARMED, job_lease_seconds=1) as server:
        old = jobs.start(server, jobs.numbered(25, reply_bytes=100_000))
        jobs.finished(server, old)
        stalled = jobs.start(server, jobs.numbered(25, reply_bytes=100_000))
        wait_until(lambda: server.metric("statecast_database_up") == 0, seconds=20)
        for _ in range(10):
            assert server.client.get(stalled).json()["status"] == "running"
            assert server.metric("statecast_database_up") == 0
            time.sleep(0.1)
        refusal = server.client.post("/v1/jobs", json={"operation": "probe", "items": [{"padding": "x" * 2_000_000}]})
        assert (refusal.status_code, refusal.json()["code"]) == (503, "database_full")
        assert server.client.delete(old).status_code == 204
        jobs.assert_each_once(server, stalled, 25)
        wait_until(lambda: server.metric("statecast_database_up") == 1)
        assert [server.log().count(news) for news in ("'s disk is full", "is back", "unavailable")] == [1, 1, 0]


@pytest.fixture
def disk(tmp_path):
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", tmp_path], capture_output=True).returncode:
        pytest.skip("mounting a tmpfs needs root")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


def take_the_rest(disk):
    with (disk / "other").open("wb") as other:
        os.posix_fallocate(other.fileno(), 0, shutil.disk_usage(disk).free)


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("item_bytes", [400, 1_000_000])
def test_jobs_can_be_read_and_erased_when_not_a_byte_is_free(disk, item_bytes, restart):
    settings = Settings(database_url=f"sqlite:///{disk}/jobs.db")
    work = Work("fit", b"{}", [Item(at, b"x" * item_bytes) for at in range(2_000_000 // item_bytes)])

    async def fill_and_empty():
        database, made = Database(settings), []
        with pytest.raises(Problem, match="disk is full"):
            for _ in range(9):
                made.append((await database.store(store.create, "me", None, work, 10))["id"])
        if restart:
            await database.close()
            database = Database(settings)
        take_the_rest(disk)
        for job in made:
            assert (await database.run(store.get, "me", job))["total"] == len(work.items)
            await database.run(store.delete, "me", job)
            await database.sweep(job)
        assert (disk / "jobs.db").stat().st_size < 500_000
        await database.store(store.create, "me", None, Work("fit", b"{}", work.items[:1]), 10)
        await database.close()
        return len(made)

    assert asyncio.run(fill_and_empty()) >= 2
