"""Inputs that a model ignores are named in a warning, on every route that takes them."""

import numpy as np
import pytest

from service.operations import execute
from tests.families import EXAMPLES, local_level, sample, series_field

RNG = np.random.default_rng(0)
U, SPARE = RNG.normal(size=(2, 44))
Y = 3 * U + RNG.normal(size=44)
READS_U = {"type": "arima", "order": [0, 0, 0], "inputs": ["u"], "coefficients": [3], "mean": 0, "variance": 1}
PAST = {"values": Y[:40], "inputs": {"u": U[:40], "spare": SPARE[:40]}}
AHEAD = {"horizon": 4, "future": {"inputs": {"u": U[40:], "spare": SPARE[40:]}}}


def unused(reply):
    messages = [each["message"] for each in reply["warnings"] if each["code"] == "inputs_unused"]
    assert len(messages) <= 1
    return [name for name in ("u", "spare") if f"'{name}'" in "".join(messages)]


@pytest.mark.parametrize("family", [name for name in EXAMPLES if name != "auto"])
def test_every_family_names_just_the_inputs_that_it_ignores(family):
    values, u = sample(family, 44)
    series = series_field(family, values, u) | {"inputs": {"u": u, "spare": SPARE}}
    reply = execute("fit", {"series": series, "model": EXAMPLES[family].spec})
    assert unused(reply) == (["spare"] if EXAMPLES[family].inputs else ["u", "spare"])


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ({"type": "auto"}, ["spare"]),  # it finds no effect of that one
        ({"type": "auto", "inputs": ["u"]}, ["spare"]),
        ({"type": "ensemble", "members": [{"model": READS_U}, {"model": {"type": "ets"}}]}, ["spare"]),
        ({"type": "regression", "terms": {"both": "u + spare"}}, []),
        (READS_U | {"transform": {"lower": -50}}, ["spare"]),
    ],
)
def test_wrappers_and_expressions_count_as_using_an_input(model, expected):
    assert unused(execute("forecast", {"series": PAST, "model": model, **AHEAD})) == expected


def test_the_other_routes_warn_too():
    checkpoint = execute("fit", {"series": PAST, "model": READS_U})["checkpoint"]
    drawn = {"model": READS_U, "length": 40, "inputs": PAST["inputs"]}
    replies = [
        execute("update", {"checkpoint": checkpoint, "series": PAST}),
        execute("update", {"checkpoint": checkpoint, **AHEAD}),
        execute("backtest", {"series": PAST, "models": {"m": READS_U}, "horizon": 2})["results"]["m"],
        execute("simulate", {"series": PAST, "model": READS_U, **AHEAD}),
        execute("simulate", drawn),
        execute("simulate", drawn | {"estimate": local_level()}),
    ]
    assert [unused(reply) for reply in replies] == [["spare"]] * len(replies)
    assert unused(execute("simulate", drawn | {"estimate": {"type": "regression", "inputs": ["spare"]}})) == []
