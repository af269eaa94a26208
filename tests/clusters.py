"""A real PostgreSQL server and a real Dask cluster on loopback, for the length of a test module."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.servers import ROOT, free_port


def absent(what):
    """CI sets TESTS_NEED_SERVERS, so that a broken install cannot pass as a skip."""
    (pytest.fail if os.environ.get("TESTS_NEED_SERVERS") else pytest.skip)(f"{what} is not installed")


class Postgres:
    def __init__(self, programs, folder):
        self._programs, self._folder, self._port = programs, folder, free_port()
        self._user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
        if self._user:
            shutil.chown(folder, self._user)
        self._run("initdb", "--no-sync", "--auth=trust", "--username=statecast")

    def _run(self, program, *arguments, check=True):
        command = [self._programs / program, "-D", self._folder / "data", *arguments]
        subprocess.run(command, user=self._user, cwd=self._folder, check=check, stdout=subprocess.DEVNULL)

    def start(self):
        options = f"-h 127.0.0.1 -p {self._port} -k {self._folder} -c fsync=off"
        self._run("pg_ctl", "start", "-w", "-l", self._folder / "log", "-o", options)

    def stop(self):
        self._run("pg_ctl", "stop", "-m", "immediate", check=False)

    def new_database(self):
        """Its URL."""
        import psycopg

        server, name = f"postgresql://statecast@127.0.0.1:{self._port}", f"test_{os.urandom(4).hex()}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{server}/{name}"


@contextmanager
def running_postgres():
    initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if not (initdb and find_spec("psycopg")):
        absent("PostgreSQL, or the extra 'postgres',")
    with tempfile.TemporaryDirectory() as folder:
        postgres = Postgres(Path(initdb).resolve().parent, Path(folder))
        postgres.start()
        try:
            yield postgres
        finally:
            postgres.stop()


class Dask:
    def __init__(self, folder, environment):
        self._folder, self._environment, self._port = folder, os.environ | environment, free_port()
        self.address = f"tcp://127.0.0.1:{self._port}"
        self.processes = []

    def _start(self, *arguments, environment=None):
        command = [Path(sys.executable).with_name("dask"), *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        return self._run(command, environment)

    def _run(self, command, environment):
        with (self._folder / f"dask-{len(self.processes)}.log").open("w") as log:
            options = {"env": self._environment | (environment or {}), "start_new_session": True}
            self.processes.append(subprocess.Popen(command, stdout=log, stderr=log, **options))
        return self.processes[-1]

    def start_scheduler(self):
        return self._start("scheduler", "--port", str(self._port))

    def start_worker(self, environment=None):
        options = "--nthreads", "1", "--no-nanny", "--local-directory", self._folder
        return self._start("worker", self.address, *options, environment=environment)

    def start_worker_as_documented(self):
        (line,) = re.findall(r"^(.*dask worker .*) &$", (ROOT / "docs/deployment.md").read_text(), re.M)
        line = line.replace("tcp://127.0.0.1:8786", self.address).replace("--nthreads 2", "--nthreads 1")
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        return self._run(["sh", "-c", line], {"PATH": path, "DASK_TEMPORARY_DIRECTORY": str(self._folder)})

    def stop(self):
        for process in self.processes:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@contextmanager
def dask_cluster(folder, environment):
    """A cluster with nothing started yet."""
    if not find_spec("distributed"):
        absent("The extra 'dask'")
    cluster = Dask(folder, environment)
    try:
        yield cluster
    finally:
        cluster.stop()
