"""A real `statecast serve` process on a free loopback port, for tests and benchmarks."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil

ROOT = Path(__file__).resolve().parent.parent


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=60, pause=0.05):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(pause)
    return value


def is_ready(url):
    try:
        return httpx.get(f"{url}/readyz", trust_env=False, verify=False).status_code == 200  # no TLS to set up
    except httpx.TransportError:
        return False


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Server:
    """`settings` are STATECAST_* variables by their lower-case names. `prefix` is a command to run it under."""

    def __init__(self, folder, prefix=(), environment=None, **settings):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.log_path = Path(folder) / f"server-{self.port}.log"
        self.client = httpx.Client(base_url=self.url, timeout=120, trust_env=False)
        settings = {"workers": 1, "database_url": f"sqlite:///{Path(folder) / 'jobs.db'}", **settings}
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("STATECAST_")}
        environment = inherited | (environment or {})
        environment |= {f"STATECAST_{name.upper()}": str(value) for name, value in settings.items()}
        command = [*prefix, sys.executable, "-m", "service", "serve", "--port", str(self.port)]
        with self.log_path.open("w") as log:
            self.process = subprocess.Popen(command, env=environment, cwd=ROOT, stdout=log, stderr=log)

    def log(self):
        return self.log_path.read_text()

    def is_ready(self):
        assert self.process.poll() is None, self.log()
        return is_ready(self.url)

    def workers(self):
        return [child for child in psutil.Process(self.process.pid).children() if is_running(child)]

    def metric(self, name):
        """The value of the sample `name`, labels included."""
        lines = self.client.get("/metrics").text.splitlines()
        return sum(float(line.rpartition(" ")[2]) for line in lines if line.startswith((name + " ", name + "{")))

    def stop(self):
        self.client.close()
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(10)
        self.process.kill()
        self.process.wait()


@contextmanager
def serving(folder, **options):
    """A server that is ready, and is stopped afterwards."""
    server = Server(folder, **options)
    try:
        wait_until(server.is_ready, seconds=600, pause=0.1)  # a first start compiles
        yield server
    finally:
        server.stop()
