"""The backward pass's gradient against finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from core import models
from core.data import Data
from core.kalman import sweep
from core.linear.likelihood import Likelihood
from core.linear.slots import Slots
from core.models import structural
from core.models.state_space.definition import define
from core.models.state_space.spec import StateSpaceSpec
from core.options import Limits, Outliers, RunOptions
from core.spec import read
from tests.dense import random_case

FIELDS = ["transition", "observation", "process_covariance", "observation_covariance", "state_intercept"]


def with_free_entries(spec, rng):
    """Each part gets two parameters, near 1, that multiply its entries; covariances stay semidefinite."""
    spec, parameters = {**spec, "initial": dict(spec["initial"])}, {}
    parts = [(spec, field) for field in (*FIELDS, "observation_intercept")]
    for number, (holder, field) in enumerate([*parts, (spec["initial"], "mean"), (spec["initial"], "covariance")]):
        entries = np.array(holder[field], dtype=object)
        names = rng.choice([f"a{number}", f"b{number}"], size=entries.shape)
        for place, entry in np.ndenumerate(entries):
            used = [names[i, i] for i in place] if field.endswith("covariance") else [names[place]]
            if entry != 0 and not str(entry).lstrip("-").startswith("0.0*"):
                entries[place] = "*".join([f"({entry})", *sorted(used)])
                parameters |= {name: {"start": 1.0} for name in used}
        holder[field] = entries.tolist()
    if len(spec["initial"]["stationary"]) == len(spec["transition"]):
        parameters = {name: 1.0 if name.endswith("6") else slot for name, slot in parameters.items()}
    elif spec["initial"]["stationary"]:
        parameters |= {"a6": 1.0, "b6": 1.0}
    return spec | {"parameters": parameters}


def anchored(definition, spec, data, burn=0):
    slots = Slots(data.names, tuple(data.inputs), Limits(), data)
    likelihood = Likelihood(
        definition(read(StateSpaceSpec if definition is define else structural.StructuralSpec, spec), slots),
        len(slots.coordinates),
        data,
        burn,
    )
    point = np.array([c.start for c in slots.coordinates])
    likelihood.anchor(point)
    return likelihood, point


def assert_gradient(definition, spec, data, burn=0, tolerance=2e-6):
    likelihood, point = anchored(definition, spec, data, burn)
    slopes, sizes = np.zeros((len(point), 2)), np.where(point == 0, 1.0, point)
    assert np.isfinite(likelihood(point, slopes))
    expected = [(likelihood(point + h, None) - likelihood(point - h, None)) / 2e-6 for h in np.diag(1e-6 * sizes)]
    assert_allclose(slopes[:, 0] * sizes, expected, atol=tolerance * (1 + np.abs(expected).max()))


def case_data(case):
    return Data(case.values, tuple(case.spec["series"]), {"u": case.inputs["u"][: len(case.y)]})


@pytest.mark.parametrize("seed", range(60))
def test_gradient_of_random_systems(seed, monkeypatch):
    if seed % 3 == 0:
        monkeypatch.setattr(sweep, "TAPE_NUMBERS", 1)
    case = random_case(seed)
    spec = with_free_entries(case.spec, np.random.default_rng(seed))
    assert_gradient(define, spec, case_data(case), burn=9 * (seed % 5 == 0))


@pytest.mark.parametrize("seed", range(0, 20, 2))
def test_gradient_through_steady_stretches(seed):
    case = random_case(seed, rows=4, ahead=0)
    values = np.random.default_rng(seed).normal(size=(900, case.dense.p)) * case.series_units
    values[[400, 401, 700], 0] = np.nan
    spec = with_free_entries(case.spec, np.random.default_rng(seed))
    assert_gradient(define, spec, Data(values, tuple(spec["series"])))


@pytest.mark.parametrize("seed", range(20))
def test_the_fused_kernel_equals_the_pass_in_stretches(seed):
    case = random_case(seed)
    likelihood, point = anchored(define, with_free_entries(case.spec, np.random.default_rng(seed)), case_data(case))
    assert likelihood.fused
    fused, general = np.zeros((2, len(point), 2))
    value = likelihood(point, fused)
    likelihood.fused = False
    assert likelihood(point, general) == pytest.approx(value, rel=1e-13)
    assert_allclose(fused, general, rtol=1e-11, atol=1e-11)


def test_the_scalar_steady_state_equals_the_general_one():
    y = np.random.default_rng(0).normal(size=(700, 1))
    y[[300, 301, 650]] = np.nan
    names = {name: {"start": 0.6} for name in "TZQHcd"}
    results = []
    for idle in (0, 1):  # a second state that does nothing takes the system off the scalar path
        spec = {
            "transition": [["T", 0][: 1 + idle], [0, 0]][: 1 + idle],
            "observation": [["Z", 0][: 1 + idle]],
            "process_covariance": ["Q", 0][: 1 + idle],
            "observation_covariance": "H",
            "state_intercept": ["c", 0][: 1 + idle],
            "observation_intercept": "d",
            "initial": "stationary",
            "parameters": names,
        }
        likelihood, point = anchored(define, spec, Data(y))
        slopes = np.zeros((6, 2))
        value = likelihood(point, slopes)
        filled = models.build(spec | {"type": "state_space", "parameters": dict.fromkeys(names, 0.6)})
        run = filled.run(Data(y), RunOptions(frozenset({"smoothed.states"}), outliers=Outliers(2.5)))
        smoothed = run.sections["smoothed"].states["x1"]
        results.append(np.r_[value, slopes.ravel(), run.errors[:, 0], smoothed.mean, smoothed.sd, len(run.outliers)])
    assert_allclose(*results, rtol=1e-11, atol=1e-12)


def test_gradient_of_every_structural_component():
    rng = np.random.default_rng(0)
    components = [
        {"type": "trend", "kind": "damped"},
        {"type": "seasonal", "period": 4},
        {"type": "harmonic", "period": 70.5, "harmonics": 3},
        {"type": "cycle"},
        {"type": "arma", "order": [2, 2]},
        {"type": "regression", "inputs": ["u"], "variance": {}},
        {"type": "noise"},
    ]
    data = Data(np.cumsum(rng.normal(size=(150, 1)), axis=0), inputs={"u": rng.normal(size=150)})
    assert_gradient(structural.define, {"components": components}, data)


def test_gradient_with_diffuse_states_that_cannot_be_told_apart():
    spec = {
        "transition": [[1, 0], [0, 1]],
        "observation": [[1, "b"]],
        "process_covariance": ["q", 1],
        "observation_covariance": 1,
        "parameters": {"b": {"start": 0.7}, "q": {"start": 0.5}},
    }
    assert_gradient(define, spec, Data(np.cumsum(np.random.default_rng(0).normal(size=(40, 1)), axis=0)))


def test_gradient_of_every_function_in_expressions():
    entry = "sqrt(a) + exp(-b) / 3 + log(1 + a) + sin(b*t)^2 + cos(a)^2 + tanh(b) + abs(a - 2) + a^b + 2^a"
    spec = {
        "transition": [[0.5]],
        "observation": [[1]],
        "process_covariance": 1,
        "observation_covariance": entry,
        "parameters": {"a": {"start": 0.7}, "b": {"start": 0.4}},
    }
    assert_gradient(define, spec, Data(np.random.default_rng(0).normal(size=(40, 1))))
