"""Fuzzing by small changes to good requests, which reaches further into the numerics than random JSON does.

A long run: python -m tests.mutations COUNT SEED
"""

import copy
import json
import random
import re
import sys
import tempfile

from jsonschema import Draft202012Validator
from jsonschema.exceptions import best_match

from service.operations import OPERATIONS
from service.routes.document import examples
from tests.servers import ROOT, serving

NUMBERS = [0, 1, -1, 2, 3, 7, 0.5, -0.5, 0.999999, 1e-300, 1e-12, 1e12, 1e300, -1e300, 1.7e308, 10**9, 2**63 - 1]
OTHERS = [None, True, "", "x", "t", "dt", "1/0", [], [[]], [None], {}, {"lower": 1}, {"start": 1e300}]


def good_requests():
    requests = [(name, body) for name in OPERATIONS for body in examples()[name].values()]
    for page in sorted((ROOT / "docs").rglob("*.md")):
        blocks = re.findall(r"```json POST /v1/(\w+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
        requests += [(name, json.loads(text)) for name, text in blocks if name in OPERATIONS]
    return requests


def _places(node, rng):
    """(holder, key) pairs. Of a long array only two entries are given, or data would crowd out the rest."""
    keys = list(node) if isinstance(node, dict) else rng.sample(range(len(node)), min(len(node), 2))
    for key in keys:
        yield node, key
        if isinstance(node[key], dict | list):
            yield from _places(node[key], rng)


def _changed(value, rng):
    if rng.random() < 0.15:
        return rng.choice(OTHERS)
    if isinstance(value, list) and value:
        factor, odd = rng.choice(NUMBERS), rng.choice([None, value[0]])
        scaled = [min(max(x * factor, -1e308), 1e308) if type(x) in (int, float) else x for x in value]
        holed = [odd if rng.random() < 0.6 else x for x in value]
        return rng.choice([value[: rng.randrange(len(value))], value * 2, [odd] * len(value), scaled, holed])
    return rng.choice(NUMBERS) if type(value) in (int, float) else rng.choice(OTHERS)


def mutate(requests, rng):
    name, body = copy.deepcopy(rng.choice(requests))
    for _ in range(rng.choice([1, 1, 2])):
        donor = rng.choice(requests)[1]
        fields = [field for field in donor if field in OPERATIONS[name].request.model_fields]
        if fields and rng.random() < 0.3:
            field = rng.choice(fields)
            body[field] = copy.deepcopy(donor[field])
        else:
            holder, key = rng.choice(list(_places(body, rng)))
            holder[key] = copy.deepcopy(_changed(holder[key], rng))
    return name, body


def faults(client, count, seed):
    """Yields (route, request, fault) for each answer that is neither a 422 nor a 200 that fits its schema."""
    rng, requests = random.Random(seed), good_requests()
    schemas = {name: Draft202012Validator(one.response.model_json_schema()) for name, one in OPERATIONS.items()}
    for _ in range(count):
        name, body = mutate(requests, rng)
        response = client.post(f"/v1/{name}", json=body)
        if response.status_code not in (200, 422):
            yield name, body, f"status {response.status_code}, request id {response.headers['X-Request-ID']}"
        elif response.status_code == 200 and (error := best_match(schemas[name].iter_errors(response.json()))):
            yield name, body, f"{error.json_path}: {error.message[:100]}"


if __name__ == "__main__":
    with serving(tempfile.mkdtemp(), timeout_seconds=20, log_level="error") as server:
        print(f"Tracebacks go to {server.log_path}", file=sys.stderr)
        for fault in faults(server.client, *map(int, sys.argv[1:])):
            print(json.dumps(fault), flush=True)
