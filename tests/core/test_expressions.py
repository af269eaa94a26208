"""The expression parser."""

import math
import random

import numpy as np
import pytest

from core.errors import ModelError
from core.symbolic.graph import coordinate
from core.symbolic.parser import Scope
from core.symbolic.program import Program


def value_of(text, a=3.0):
    """With `a` fixed, which folds at parse time, and with it free, which runs the interpreter."""
    folded = Scope({"a": a}, []).parse(text, ())
    assert Program([Scope({"a": coordinate(0)}, []).parse(text, ())], 1).evaluate(np.array([a]))[0][0] == pytest.approx(
        folded
    )
    return folded


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-a^2", -9),
        ("2^a^2", 512),
        ("2^-a", 0.125),
        ("2^-a*4", 0.5),
        ("a - 2 - 1", 0),
        ("a / 2 / 3", 0.5),
        ("1 + 2*a", 7),
        ("-(1 + a) * -2", 8),
        (" 1e-1*.5E+1 + 2. ", 2.5),
        ("sqrt(a*a) + abs(-a) + log(exp(a))", 9),
        ("sin(pi/2) + cos(0) + tanh(a)", 2 + math.tanh(3)),
    ],
)
def test_values(text, expected):
    assert value_of(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "the end"),
        ("a**2", "write ^"),
        ("2a", "an operator"),
        ("(a", "closing bracket"),
        ("sigma", "'sigma' is unknown"),
        ("eval(a)", "not a function"),
        ("(1).real", "an operator"),
        ("1/0", "no finite value"),
        ("9^9^9^9", "no finite value"),
        ("(-a)^0.5", "no finite value"),
        ("t", "both the row index and an input"),
        ("(" * 200 + "a" + ")" * 200, "nests"),
        ("a+" * 300 + "a", "limit is 500"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(ModelError) as refusal:
        Scope({"a": 3.0}, ["t"]).parse(text, ("model", "x"))
    assert words in refusal.value.message and len(refusal.value.message) < 250
    assert refusal.value.path == ("model", "x")


def test_random_text_is_refused_or_means_what_python_means():
    rng, accepted = random.Random(0), 0
    pieces = [
        "a",
        "2.0",
        "0.5",
        "a",
        "+",
        "-",
        "*",
        "/",
        "^",
        "(",
        ")",
        "exp(",
        "abs(",
        ".",
        "é",
        "\x00",
        "1e999",
        "_",
        "²",
    ]
    for _ in range(20_000):
        text = " ".join(rng.choices(pieces, [6] * 13 + [1] * 6, k=rng.randint(1, 7)))
        try:
            value = value_of(text)
        except ModelError:
            continue
        accepted += 1
        assert value == pytest.approx(eval(text.replace("^", "**"), {"a": 3.0, "exp": math.exp}))
    assert accepted > 1000
