"""One model of each family to estimate, and a filled one to draw its data from."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from core import models
from core.data import Data


def structural(*components, **fields):
    return {"type": "structural", "components": list(components), **fields}


def local_level(level=None, noise=None, **fields):
    return structural({"type": "trend", "level_variance": level}, {"type": "noise", "variance": noise}, **fields)


@dataclass(frozen=True)
class Example:
    """`truth` generates the data, which are then lifted by `level`. `inputs` is whether the models read "u"."""

    spec: dict
    truth: dict
    level: float = 100.0
    names: tuple = ("y",)
    inputs: bool = False


_SEASONAL = structural(
    {"type": "trend", "kind": "drift", "level_variance": 0.3},
    {"type": "seasonal", "period": 4, "variance": 0.2},
    {"type": "noise", "variance": 1},
)
_LINE = structural({"type": "trend", "kind": "drift", "level_variance": 0}, {"type": "noise", "variance": 1})
_PAIR = {
    "type": "state_space",
    "series": ["a", "b"],
    "inputs": ["u"],
    "transition": [[1]],
    "observation": [[1], [1]],
    "feedthrough": [["b"], ["b*cos(t/5)"]],
    "process_covariance": "q",
}
_ARIMA = {"type": "arima", "order": [1, 1, 0], "seasonal_order": [0, 1, 1], "period": 4}
_VARIMA = {"type": "varima", "series": ["a", "b"], "order": [1, 1, 0]}
_FACTOR = {"type": "dynamic_factor", "series": ["a", "b", "c"]}
_FACTOR_TRUTH = _FACTOR | {
    "mean": [0, 1, -2],
    "ar": [[[0.7]]],
    "covariance": [[1]],
    "loadings": {"a": [1], "b": [0.8], "c": [-1.5]},
    "error_variance": {"a": 1, "b": 0.5, "c": 2},
}
_DHR = {"type": "dhr", "periods": [4], "trend": "level"}
_AR_ERRORS = {"type": "arima", "order": [1, 0, 0], "inputs": ["u"], "ar": [0.5], "mean": 0, "variance": 1}

EXAMPLES = {
    "structural": Example(
        structural({"type": "trend", "kind": "drift"}, {"type": "seasonal", "period": 4}, {"type": "noise"}), _SEASONAL
    ),
    "state_space": Example(
        _PAIR | {"observation_covariance": {"free": "full"}, "parameters": {"q": {"lower": 0}, "b": {}}},
        _PAIR | {"observation_covariance": [[1, 0.5], [0.5, 2]], "parameters": {"q": 0.3, "b": 2}},
        names=("a", "b"),
        inputs=True,
    ),
    "arima": Example(_ARIMA, _ARIMA | {"ar": [0.4], "seasonal_ma": [-0.6], "variance": 1}),
    "varima": Example(
        _VARIMA, _VARIMA | {"ar": [[[0.4, 0.2], [-0.1, 0.3]]], "covariance": [[1, 0.4], [0.4, 2]]}, names=("a", "b")
    ),
    "dynamic_factor": Example(_FACTOR, _FACTOR_TRUTH, names=("a", "b", "c")),
    "regression": Example(
        {"type": "regression", "inputs": ["u"], "errors": "ar1"}, _AR_ERRORS | {"coefficients": {"u": 2}}, inputs=True
    ),
    "local_trend": Example({"type": "local_trend", "forgetting": 0.95}, _LINE),
    "dhr": Example(_DHR | {"method": "likelihood"}, _DHR | {"nvr": [0.3, 0.1], "variance": 1}),
    "ets": Example({"type": "ets", "error": "additive", "trend": "none", "seasonal": "none"}, local_level(0.3, 1)),
    "multiplicative_ets": Example(
        {"type": "ets", "error": "multiplicative", "trend": "none", "seasonal": "none"}, local_level(0.3, 1)
    ),
    "theta": Example({"type": "theta"}, local_level(0.3, 1)),
    "multiseasonal": Example({"type": "multiseasonal", "periods": [4]}, _SEASONAL),
    "direct": Example({"type": "direct"}, local_level(0.3, 1)),
    "auto": Example({"type": "auto", "periods": [4]}, _SEASONAL),
    "transform": Example(local_level(transform="log"), local_level(3e-3, 1e-2, transform="log"), level=0.0),
}


def _observed(distribution, shape=(), inputs=False):
    """A rate that wanders about a lasting level. Only Student's t has noise."""
    parts = [{"type": "trend", "level_variance": 0}, {"type": "arma", "order": [1, 0], "ar": [0.9]}]
    parts += [{"type": "regression", "inputs": ["u"]}] * inputs
    noisy = distribution["type"] == "student_t"
    spec = structural(*parts, *[{"type": "noise"}] * noisy, distribution=distribution)
    truth = {"type": "state_space", "transition": [[0.9]], "observation": [[1]], "process_covariance": 0.03}
    truth |= {"observation_intercept": 0.5 if "trials" in distribution else 4.0, "observation_covariance": 0.3 * noisy}
    return Example(spec, truth | {"distribution": distribution | dict(shape)}, level=0.0, inputs=inputs)


# Counts have no units, and none of these skips outliers or updates exactly. They keep the other promises.
DISTRIBUTIONS = {
    "poisson": _observed({"type": "poisson"}, inputs=True),
    "negative_binomial": _observed({"type": "negative_binomial"}, {"dispersion": 8}),
    "binomial": _observed({"type": "binomial", "trials": 200}),
    "student_t": _observed({"type": "student_t"}, {"degrees_of_freedom": 5}),
}
GAUSSIAN = tuple(EXAMPLES)
EXAMPLES |= DISTRIBUTIONS


@cache
def sample(family, rows, seed=0):
    """The family's (rows, series) values, and the input."""
    example, rng = EXAMPLES[family], np.random.default_rng(seed)
    u = rng.normal(size=rows)
    blank = Data(np.full((rows, len(example.names)), np.nan), example.names, {"u": u})
    truth = models.build(example.truth, example.names, ["u"])
    return truth.simulate(blank, rng, 1).series[0] + example.level, u


def series_field(family, values, u):
    example = EXAMPLES[family]
    return {
        "values": dict(zip(example.names, values.T, strict=True)),
        **({"inputs": {"u": u}} if example.inputs else {}),
    }


def ahead(family, u):
    return {"horizon": len(u), **({"future": {"inputs": {"u": u}}} if EXAMPLES[family].inputs else {})}


def numbers(tree):
    """Every number in a reply's part, in order; NaN for null."""
    if isinstance(tree, dict | list):
        parts = [numbers(item) for item in (tree.values() if isinstance(tree, dict) else tree)]
        return np.concatenate([np.empty(0), *parts])
    return np.array([tree], dtype=float)
