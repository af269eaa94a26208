"""The service under production load: python -m benchmarks.production [--full] [PART ...]

scaling   the 767 hospital series as one batch, on one worker and on two
job       a large job, and the API process's memory while it runs
overload  more clients than the queue holds, while workers are killed
probes    /healthz while a million-row request is served

A default run is short. --full runs the sizes that docs/deployment.md reports, in about ten minutes.
"""

import argparse
import asyncio
import csv
import http.client
import random
import statistics
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import httpx
import numpy as np
import orjson
import psutil

from tests.servers import ROOT, Server, serving

LOCAL_LEVEL = {"type": "structural", "components": [{"type": "trend"}, {"type": "noise"}]}
HOSPITAL = ROOT.parent / "shared" / "data" / "hospital.csv"


def walk(rows: int, seed: int = 0) -> list[float]:
    rng = np.random.default_rng(seed)
    return (rng.normal(size=rows).cumsum() + rng.normal(size=rows)).round(3).tolist()


def megabytes(server: Server) -> float:
    return psutil.Process(server.process.pid).memory_info().rss / 2**20


def hospital_series() -> tuple[str, list[list[float]]]:
    """The data's name, and 767 monthly series of 84 values."""
    if not HOSPITAL.exists():
        season = 5 * np.sin(np.arange(84) * np.pi / 6)
        return "simulated", [(100 + season + walk(84, seed)).tolist() for seed in range(767)]
    with HOSPITAL.open() as file:
        columns = list(zip(*list(csv.reader(file))[1:], strict=True))[1:]
    return "hospital", [[float(cell) for cell in column] for column in columns]


def scaling(folder: str, full: bool) -> None:
    name, series = hospital_series()
    items = [{"series": {"values": values, "start": "2000-01", "frequency": "P1M"}} for values in series]
    batch = {"operation": "forecast", "defaults": {"horizon": 12}, "items": items if full else items[:60]}
    seconds: dict[int, list[float]] = {1: [], 2: []}
    with serving(folder, workers=1) as one, serving(folder, workers=2) as two:
        for _ in range(3 if full else 1):
            for workers, server in ((1, one), (2, two)):
                began = time.perf_counter()
                results = server.client.post("/v1/batch", json=batch).json()["results"]
                seconds[workers].append(time.perf_counter() - began)
                assert Counter(entry["status"] for entry in results) == {200: len(batch["items"])}
    on_one, on_two = (statistics.median(seconds[workers]) for workers in (1, 2))
    print(f"scaling: {len(results)} {name} series, automatic model: {on_one:.1f} s on one worker, ", end="")
    print(f"{on_two:.1f} s on two: {on_one / on_two:.2f} times (aim: 1.7)")


def job(folder: str, full: bool) -> None:
    count, series = 100_000 if full else 5_000, [walk(36, seed) for seed in range(500)]
    items = [{"id": f"s{index}", "series": series[index % len(series)]} for index in range(count)]
    body = orjson.dumps({"operation": "forecast", "defaults": {"model": LOCAL_LEVEL, "horizon": 6}, "items": items})
    with serving(folder, workers=2) as server:
        server.client.get("/v1/jobs")  # opens the database
        before, began = megabytes(server), time.perf_counter()
        address = server.client.post("/v1/jobs", content=body).headers["Location"]
        intake, memory = time.perf_counter() - began, [megabytes(server)]
        while (state := server.client.get(address).json())["status"] != "finished":
            time.sleep(0.5)
            memory.append(megabytes(server))
        seconds, offset, indices = time.perf_counter() - began, 0, []
        while offset is not None:
            page = server.client.get(f"{address}/results", params={"offset": offset}).json()
            offset, indices = page["next_offset"], indices + [entry["index"] for entry in page["results"]]
        assert indices == list(range(count)) and not state["failed"]
    print(
        f"job: {count:,} items ({len(body) / 2**20:.0f} MB) accepted in {intake:.1f} s, done in {seconds:.0f} s. ",
        end="",
    )
    print(f"API memory: {before:.0f} MB before, {memory[0]:.0f} after intake, at most {max(memory):.0f} from then on")


def overload(folder: str, full: bool) -> None:
    seconds, clients = 300 if full else 15, 64
    with serving(folder, workers=2, max_queue=16, log_level="error") as server:
        before = megabytes(server)
        outcomes, slowest, kills, peak = asyncio.run(_overload(server, seconds, clients))
        afterwards = server.client.post("/v1/fit", json={"series": walk(50), "model": LOCAL_LEVEL})
    print(f"overload: {clients} clients on 2 workers and 16 places for {seconds} s, {kills} workers killed: ", end="")
    print(f"{dict(outcomes.most_common())}; slowest answer {slowest:.1f} s; API memory {before:.0f} to {peak:.0f} MB")
    assert set(outcomes) <= {"200", "503 overloaded", "503 worker_lost"}, "a request got no proper answer"
    assert afterwards.status_code == 200, afterwards.text


async def _overload(server: Server, seconds: float, clients: int) -> tuple[Counter[str], float, int, float]:
    body = orjson.dumps({"series": walk(20_000), "model": LOCAL_LEVEL, "horizon": 12})
    end, outcomes, waits, memory = time.monotonic() + seconds, Counter[str](), [], []

    async def client() -> None:
        async with httpx.AsyncClient(base_url=server.url, timeout=130, trust_env=False, verify=False) as session:
            while (began := time.monotonic()) < end:
                outcome = await _outcome(session, body)
                outcomes[outcome] += 1
                waits.append(time.monotonic() - began)
                await asyncio.sleep(0 if outcome == "200" else 0.25)

    async def killer() -> int:
        choose, kills = random.Random(0).choice, 0
        while time.monotonic() + 5 < end:
            await asyncio.sleep(5)
            memory.append(megabytes(server))
            with suppress(IndexError, psutil.NoSuchProcess):
                choose(server.workers()).kill()
                kills += 1
        return kills

    kills, *_ = await asyncio.gather(killer(), *(client() for _ in range(clients)))
    return outcomes, max(waits), kills, max(memory)


async def _outcome(session: httpx.AsyncClient, body: bytes) -> str:
    try:
        response = await session.post("/v1/forecast", content=body)
    except httpx.TransportError as error:
        return f"no answer ({type(error).__name__})"
    return "200" if response.status_code == 200 else f"{response.status_code} {response.json()['code']}"


def probes(folder: str, full: bool) -> None:
    body = orjson.dumps({"series": walk(1_000_000), "model": LOCAL_LEVEL})
    with serving(folder, workers=2) as server, ThreadPoolExecutor(1) as thread:
        connection, waits = http.client.HTTPConnection("127.0.0.1", server.port), []
        for _ in range(5 if full else 1):
            large = thread.submit(_download, server, body)
            while not large.done():
                began = time.perf_counter()
                connection.request("GET", "/healthz")
                connection.getresponse().read()
                waits.append(1000 * (time.perf_counter() - began))
                time.sleep(0.002)
    print(f"probes: /healthz while smoothing 1,000,000 rows ({large.result() / 2**20:.0f} MB back): ", end="")
    print(
        f"median {np.median(waits):.1f} ms, p99 {np.percentile(waits, 99):.1f} ms (aim: 50), most {max(waits):.0f} ms"
    )


def _download(server: Server, body: bytes) -> int:
    with server.client.stream("POST", "/v1/smooth", content=body) as response:
        return sum(map(len, response.raise_for_status().iter_raw()))


PARTS: dict[str, Any] = {part.__name__: part for part in (scaling, job, overload, probes)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--full", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    for name in arguments.parts or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            PARTS[name](folder, arguments.full)


if __name__ == "__main__":
    main()
