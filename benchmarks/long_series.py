"""`auto` over HTTP on long daily and hourly series, beside statsforecast's MSTL in process; and how it grows."""

import tracemalloc
from functools import partial

import numpy as np
import psutil
from statsforecast.models import MSTL

from benchmarks.accuracy import field
from benchmarks.timing import Connection, milliseconds, print_table, turn_about
from service.operations import execute

# The task, the rows sent, and MSTL's seasons.
WORKLOADS = (("births", 2200, [7, 365]), ("pjm_load", 8000, [24, 168]), ("epf_de", 17_520, [24, 168]))
GROWTH = ("epf_de", (6500, 13_000, 26_000, 52_000))


def _request(folder, name, rows):
    task = next(each for each in field.tasks(folder) if each["name"] == name) | {"context": rows}
    series = next(field.series_of(task, folder))
    return field.request_for(task, series, len(series) - task["horizon"]) | {"levels": [80, 95]}


def _largest_worker(server):
    return max(child.memory_info().rss for child in psutil.Process(server.process.pid).children(recursive=True))


def _peak_allocated(request):
    tracemalloc.start()
    execute("forecast", request)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def run(server, folder):
    connection, table = Connection(server.port), []
    for name, rows, seasons in WORKLOADS:
        request = _request(folder, name, rows)
        peer = partial(MSTL(seasons).forecast, np.array(request["series"]["values"], float), request["horizon"])
        ours, theirs = turn_about(partial(connection.call, "/v1/forecast", request), partial(peer, level=[80, 95]))
        memory = f"{_largest_worker(server) / 1e6:.0f} MB"
        table.append((name, f"{rows:,}", milliseconds(ours), milliseconds(theirs), f"{theirs / ours:.1f}x", memory))
    print_table("auto on long series", ("Task", "Rows", "Ours", "MSTL", "Speed", "Worker afterwards"), table)
    requests = [_request(folder, GROWTH[0], rows) for rows in GROWTH[1]]
    times = turn_about(*(partial(connection.call, "/v1/forecast", request) for request in requests))
    table = [
        (f"{rows:,}", milliseconds(seconds), f"{_peak_allocated(request) / 1e6:.0f} MB")
        for rows, seconds, request in zip(GROWTH[1], times, requests, strict=True)
    ]
    print_table("auto as hourly rows with inputs double", ("Rows", "Time", "Peak allocated"), table)
