"""Timing things side by side, and printing the results as Markdown."""

import http.client
import math
import statistics
import time

import orjson


def turn_about(*works, seconds=3.0, least=3):
    """The median seconds of each callable. They take turns, so that the machine's moods fall on all alike.

    At each turn a quick one is repeated for a little while, so that it is not always measured on cold caches.
    """
    samples, end, turns = [[] for _ in works], time.perf_counter() + seconds, 0
    while turns < least or time.perf_counter() < end:
        for work, its_samples in zip(works, samples, strict=True):
            turn_end = time.perf_counter() + 0.05
            while True:
                began = time.perf_counter()
                work()
                its_samples.append(time.perf_counter() - began)
                if time.perf_counter() > turn_end:
                    break
        turns += 1
    return [statistics.median(each) for each in samples]


def percentile(samples, share):
    return sorted(samples)[min(len(samples) - 1, math.ceil(share * len(samples)) - 1)]


def milliseconds(seconds):
    return f"{seconds * 1e3:,.{2 if seconds < 0.01 else 1 if seconds < 0.1 else 0}f} ms"


def print_table(title, header, rows):
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


class Connection:
    """A kept-alive connection whose calls include writing and parsing the JSON."""

    def __init__(self, port):
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)

    def send(self, route, body=None):
        try:
            return self._send(route, body)
        except (ConnectionError, http.client.RemoteDisconnected):  # it idled past the server's keep-alive
            self._connection.close()
            return self._send(route, body)

    def call(self, route, request=None):
        return orjson.loads(self.send(route, request and orjson.dumps(request, option=orjson.OPT_SERIALIZE_NUMPY)))

    def _send(self, route, body):
        self._connection.request("POST" if body else "GET", route, body, {"Content-Type": "application/json"})
        response = self._connection.getresponse()
        content = response.read()
        if response.status != 200:
            raise RuntimeError(f"{route} answered {response.status}: {content[:300]}")
        return content
