"""Checkpoints and /v1/update."""

import copy
import itertools
from pathlib import Path

import numpy as np
import orjson
import pytest
from numpy.testing import assert_allclose

from service.operations import OPERATIONS, Problem, execute
from tests.families import EXAMPLES, GAUSSIAN, ahead, local_level, numbers, sample, series_field

# Written by the release that brought in each format version, and never regenerated.
STORED = sorted((Path(__file__).parent.parent / "fixtures").glob("checkpoints_v*/*.json"))
ROWS = 70


@pytest.mark.parametrize("family", GAUSSIAN)
@pytest.mark.parametrize("seed", range(3))
def test_updates_equal_one_run(family, seed):
    """Cuts fall inside the diffuse start, in a gap, in a run of outliers, and at random."""
    clean, u = sample(family, ROWS + 3, seed)
    model = execute("fit", {"series": series_field(family, clean, u), "model": EXAMPLES[family].spec})["model"]
    values, rng = clean[:ROWS].copy(), np.random.default_rng(seed)
    values[[20, 21, 47], 0] = np.nan
    values[33, 0] *= 3
    values[45:, 0] *= 4
    gate = {"outliers": {"threshold": 6}} if seed else {}
    fields = {"include": ["predicted.series", "checkpoint"], **gate}
    final = {**fields, **ahead(family, u[ROWS:]), "include": [*fields["include"], "forecast.series"]}
    whole = execute("filter", {"series": series_field(family, values, u[:ROWS]), "model": model, **final})

    # Least squares has no state to keep until its coefficients and variance can be estimated.
    first = 8 if family in ("regression", "local_trend") else 1
    cuts = sorted({first, first + 2, 21, 46, *rng.integers(first, ROWS, 4).tolist(), ROWS})
    pieces = [execute("filter", {"series": series_field(family, values[:first], u[:first]), "model": model, **fields})]
    for start, stop in itertools.pairwise(cuts):
        rows = {"series": series_field(family, values[start:stop], u[start:stop])}
        pieces.append(
            execute("update", {"checkpoint": pieces[-1]["checkpoint"], **rows, **(final if stop == ROWS else fields)})
        )
    OPERATIONS["update"].response.model_validate(pieces[-1])

    assert_allclose(numbers(pieces[-1]["forecast"]), numbers(whole["forecast"]), rtol=1e-8)
    for name, expected in whole["predicted"]["series"].items():
        for moment in ("mean", "sd"):
            found = [piece["predicted"]["series"][name][moment] for piece in pieces]
            assert_allclose(numbers(found), numbers(expected[moment]), rtol=1e-8)
    assert sum(piece["log_likelihood"] for piece in pieces) == pytest.approx(whole["log_likelihood"], rel=1e-8)
    if gate:
        found = [(each["index"], each["skipped"]) for piece in pieces for each in piece["outliers"]]
        assert found == [(each["index"], each["skipped"]) for each in whole["outliers"]]
        assert (33, True) in found


@pytest.mark.parametrize("family", EXAMPLES)
def test_a_checkpoint_does_not_grow_with_the_history(family):
    values, u = sample(family, 2000)
    early = execute("fit", {"series": series_field(family, values[:100], u[:100]), "model": EXAMPLES[family].spec})
    late = execute("update", {"checkpoint": early["checkpoint"], "series": series_field(family, values[100:], u[100:])})
    assert len(numbers(late["checkpoint"]["state"])) <= len(numbers(early["checkpoint"]["state"]))
    assert set() < late["parameters"].keys() <= early["parameters"].keys()


def test_every_example_has_a_stored_checkpoint():
    assert {path.stem for path in STORED} >= set(EXAMPLES)


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_stored_checkpoints_still_open(path):
    stored = orjson.loads(path.read_bytes())
    reply = execute("update", stored["request"])
    assert reply["forecast"]["time"] == stored["time"]
    for name, expected in stored["one_run"].items():
        for moment, values in expected.items():
            assert_allclose(reply["forecast"]["series"][name][moment], values, rtol=1e-8)


def test_irregular_steps_carry_over_a_checkpoint():
    model = {"type": "state_space", "transition": [[1]], "observation": [[1]], "process_covariance": "dt"}
    series = {"values": [3.0, 5.0], "time": [0, 2], "spacing": "irregular"}
    checkpoint = execute("fit", {"series": series, "model": model | {"observation_covariance": 0}})["checkpoint"]
    reply = execute("update", {"checkpoint": checkpoint, "series": {"values": [6.0], "time": [11]}})
    assert reply["predicted"]["series"]["y"]["sd"] == [pytest.approx(3.0)]


def damaged(state):
    """Each way to lose a key of the state, or to put the wrong thing under it."""
    for key, value in state.items():
        for wrong in ("text", [[1.0, 2.0], [3.0]], {"other": "text"}):
            yield {**state, key: wrong}
        if isinstance(value, list) and value:
            yield {**state, key: value + value}
    yield {}


@pytest.mark.parametrize("family", EXAMPLES)
def test_a_damaged_state_is_refused(family):
    values, u = sample(family, ROWS)
    checkpoint = execute("fit", {"series": series_field(family, values, u), "model": EXAMPLES[family].spec})[
        "checkpoint"
    ]
    for state in damaged(copy.deepcopy(checkpoint["state"])):
        with pytest.raises(Problem) as refusal:
            execute("update", {"checkpoint": checkpoint | {"state": state}, **ahead(family, u[:2])})
        assert (refusal.value.status, refusal.value.errors[0]["pointer"]) == (422, "/checkpoint/state")


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        ({"version": 3, "novelty": 1}, "/checkpoint", "version 3"),
        ({"model": local_level(1)}, "/checkpoint/model/components/1/variance", "free"),
        (
            {"state": {"mean": [0], "covariance": [[-1]], "inputs": {}, "outliers_in_a_row": [0]}},
            "/checkpoint/state",
            "semidefinite",
        ),
    ],
)
def test_an_unusable_checkpoint_is_refused_with_the_reason(change, pointer, words):
    checkpoint = execute("fit", {"series": [1, 2, 3], "model": local_level(1, 1)})["checkpoint"]
    with pytest.raises(Problem) as refusal:
        execute("update", {"checkpoint": checkpoint | change, "series": [4]})
    assert refusal.value.errors[0]["pointer"].startswith(pointer.removesuffix("/variance"))
    assert words in refusal.value.errors[0]["message"]
