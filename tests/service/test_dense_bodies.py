"""Bodies of many short numbers, which are read one array at a time. Here small ones are made to count as dense."""

import json
import random
import tracemalloc

import numpy as np
import orjson
import pytest

from service.batches import items
from service.operations import execute
from service.problems import Problem
from service.schemas.analyze import AnalyzeRequest
from service.series import prepare
from service.settings import Settings
from service.wire import decoding
from service.wire.validation import validate

LEVEL = {"type": "structural", "components": [{"type": "trend"}, {"type": "noise"}]}
DIGITS = [int(digit) for digit in "3141592653589793238462643383279502884197"]


@pytest.fixture
def dense(monkeypatch):
    monkeypatch.setattr(decoding, "_LEAST_DENSE_VALUES", 0)


def outcome(function, *arguments):
    try:
        return function(*arguments)
    except Problem as problem:
        return problem.document()


def same_when_dense(monkeypatch, function, *arguments):
    usual = outcome(function, *arguments)
    with monkeypatch.context() as patch:
        patch.setattr(decoding, "_LEAST_DENSE_VALUES", 0)
        patch.setattr(decoding, "_DENSE_BYTES_A_VALUE", 1000)
        assert outcome(function, *arguments) == usual
    return usual


@pytest.mark.parametrize(
    ("series", "pointer"),
    [
        ([*DIGITS, None, float("nan"), -1.5e-3, 7], None),
        ({"values": {f'"{DIGITS}\\': DIGITS}, "time": list(range(40)), "inputs": {"x": DIGITS}}, None),
        ({"values": DIGITS, "time": DIGITS}, "/series/time/3"),
        ({"values": {"a": DIGITS, "b": DIGITS[1:]}}, "/series/values/b"),
        ({"values": {"a": [*DIGITS, True]}}, "/series/values/a/40"),
        ([*DIGITS, float("inf")], "/series/40"),
        ([*DIGITS, 0], "/series"),
    ],
)
def test_a_dense_request_gets_the_usual_answer(monkeypatch, series, pointer):
    model = LEVEL | ({"transform": "log"} if isinstance(series, list) and series[-1] == 0 else {})
    body = json.dumps({"series": series, "model": model, "horizon": 2}).encode()
    reply = same_when_dense(monkeypatch, execute, "forecast", body)
    assert reply.get("errors", [{}])[0].get("pointer") == pointer


def test_a_damaged_batch_is_split_or_refused_as_usual(monkeypatch):
    rng, refused = random.Random(0), 0
    batch = {"defaults": {"series": DIGITS}, "items": [{"id": str(DIGITS), "series": {"values": DIGITS}}, DIGITS]}
    for _ in range(400):
        body = bytearray(json.dumps(batch, indent=rng.choice([None, 0])).encode())
        body[rng.randrange(len(body))] = rng.choice(b'[]{}",\\ 0-e.n')
        refused += "status" in same_when_dense(
            monkeypatch, lambda text: list(items.split(text, Settings())), bytes(body)
        )
    assert 100 < refused < 390


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def many_series(count, rows):
    column = orjson.Fragment(orjson.dumps(np.arange(rows) % 10, option=orjson.OPT_SERIALIZE_NUMPY))
    return {"values": {f"s{index}": column for index in range(count)}}


@pytest.mark.parametrize("times", [{}, {"start": "2020-01-01", "frequency": "P1D"}, {"time": list(range(1000))}])
def test_a_request_or_a_batch_is_read_within_eight_times_its_size(dense, times):
    def read(body):
        request = validate(AnalyzeRequest, decoding.decode(body, 10**6))
        assert prepare(request.series, Settings()).data.values[:, -1].sum() == 4500

    body = orjson.dumps({"series": many_series(200, 1000) | times})
    read(body)  # builds the validator
    assert peak_bytes(lambda: read(body)) < 8 * len(body)
    batch = b'{"items": [%b]}' % body
    list(items.split(batch, Settings()))
    assert peak_bytes(lambda: list(items.split(batch, Settings()))) < 8 * len(batch)


def test_the_items_of_a_hierarchy_and_the_inputs_of_a_simulation_count_as_series(monkeypatch):
    monkeypatch.setattr(decoding, "MAX_LOOSE_VALUES", 30)
    listed = [{"labels": {"shop": 1}, "series": DIGITS}, {"labels": {"shop": 2}, "series": {"values": DIGITS}}]
    request = {"items": listed, "horizon": 1, "model": LEVEL}
    assert len(same_when_dense(monkeypatch, execute, "hierarchy", request)["nodes"]) == 3
    model = {
        "type": "regression",
        "inputs": ["x"],
        "degree": 0,
        "coefficients": {"intercept": 0, "x": 2},
        "variance": 1,
    }
    request = {"model": model, "length": 40, "seed": 0, "inputs": {"x": DIGITS}}
    assert len(same_when_dense(monkeypatch, execute, "simulate", request)["paths"]) == 1
    for operation in ("forecast", "inspect"):
        assert same_when_dense(monkeypatch, execute, operation, request | {"series": DIGITS})["status"] == 422


def test_more_values_than_the_limit_are_refused(monkeypatch):
    monkeypatch.setattr("service.settings._DEFAULT_BODY_BYTES", 0)
    request = {"series": {"values": {"a": DIGITS, "b": DIGITS}, "inputs": {"x": DIGITS}}, "include": []}
    assert execute("analyze", request, Settings(max_body_bytes=5 * 120))["series"]["b"]["observations"] == 40
    with pytest.raises(Problem, match="/series/values: There are 120 values and inputs, and the limit is 119"):
        execute("analyze", request, Settings(max_body_bytes=5 * 119))


@pytest.mark.parametrize("values", [[DIGITS] * 3, [[*DIGITS, "x"]] * 3])
def test_too_many_values_outside_any_series_are_refused_unread(dense, monkeypatch, values):
    monkeypatch.setattr(decoding, "MAX_LOOSE_VALUES", 100)
    with pytest.raises(Problem, match="too many values"):
        decoding.decode(orjson.dumps({"model": values}), 1000)
