"""The service under load: small fits a second, the cost of an update, and liveness during a huge request."""

import asyncio
import re
import statistics
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import orjson

from benchmarks import workloads as w
from benchmarks.timing import Connection, milliseconds, percentile, print_table, turn_about
from tests.servers import ROOT, free_port, wait_until

CONNECTIONS, TURNS, TURN_SECONDS = 16, 3, 3.0


@contextmanager
def _peer(workers, request):
    port = free_port()
    options = ["--port", str(port), "--workers", str(workers), "--log-level", "warning"]
    process = subprocess.Popen([sys.executable, "-m", "uvicorn", "benchmarks.peer_service:app", *options], cwd=ROOT)

    def answers():
        with suppress(OSError):
            return Connection(port).call("/v1/forecast", request)

    try:
        wait_until(answers)
        yield port
    finally:
        process.terminate()
        process.wait()


async def _hammer(port, body, seconds):
    """Each request's latency. The client is bare, as it shares the cores with the servers."""
    head = "POST /v1/forecast HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    message, latencies, start = f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body, [], time.perf_counter()

    async def one_connection():
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        while (began := time.perf_counter()) < start + seconds:
            writer.write(message)
            headers = await reader.readuntil(b"\r\n\r\n")
            if not headers.startswith(b"HTTP/1.1 200"):
                raise RuntimeError(headers)
            await reader.readexactly(int(re.search(rb"(?i)content-length: (\d+)", headers)[1]))
            latencies.append(time.perf_counter() - began)
        writer.close()

    await asyncio.gather(*(one_connection() for _ in range(CONNECTIONS)))
    return len(latencies) / (time.perf_counter() - start), percentile(latencies, 0.99)


def _throughput(server, workers):
    request = {"series": w.walk_with_noise(100).tolist(), "model": w.local_level(), "horizon": 12}
    with _peer(workers, request) as peer_port:
        turns = [
            [asyncio.run(_hammer(port, orjson.dumps(request), TURN_SECONDS)) for port in (server.port, peer_port)]
            for _ in range(TURNS + 1)
        ][1:]  # the first turn warms the peer's other workers
    (rate, tail), (peer_rate, peer_tail) = (
        map(statistics.median, zip(*side, strict=True)) for side in zip(*turns, strict=True)
    )
    return [
        [
            "100-row fits a second, 16 connections",
            f"{rate:,.0f}",
            f"FastAPI and statsmodels: {peer_rate:,.0f}",
            f"{rate / peer_rate:.1f}",
        ],
        [
            "Their p99",
            milliseconds(tail),
            f"FastAPI and statsmodels: {milliseconds(peer_tail)}",
            f"{peer_tail / tail:.1f}",
        ],
    ]


def _update(server):
    connection = Connection(server.port)
    checkpoint = connection.call("/v1/fit", {"series": w.walk_with_noise(100), "model": w.local_level()})["checkpoint"]
    request = {"checkpoint": checkpoint, "series": [0.5]}
    update, health = turn_about(lambda: connection.call("/v1/update", request), lambda: connection.call("/healthz"))
    return [
        "An update with one reading",
        milliseconds(update),
        f"`/healthz`: {milliseconds(health)}",
        f"{update / health:.1f}",
    ]


def _liveness(server):
    body = orjson.dumps({"series": w.walk_with_noise(1_000_000).tolist(), "model": w.local_level()})
    connection, latencies = Connection(server.port), []
    with ThreadPoolExecutor(1) as pool:
        for _ in range(3):
            huge = pool.submit(Connection(server.port).send, "/v1/smooth", body)
            while not huge.done():
                began = time.perf_counter()
                connection.send("/healthz")
                latencies.append(time.perf_counter() - began)
                time.sleep(0.005)
            huge.result()
    return ["`/healthz` p99 while 1,000,000 rows are smoothed", milliseconds(percentile(latencies, 0.99)), "", ""]


def run(server, workers):
    print_table(
        "The service",
        ["Work", "Statecast", "Against", "Ratio"],
        [*_throughput(server, workers), _update(server), _liveness(server)],
    )
