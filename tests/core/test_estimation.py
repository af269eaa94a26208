"""Maximum likelihood for linear models, against closed forms and statsmodels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from statsmodels.tsa.api import UnobservedComponents

from core import models
from core.data import Data
from core.errors import DataError, ModelError
from core.options import FitOptions, RunOptions
from tests.families import local_level, structural

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def fitted(spec, y, inputs=None, names=("y",), **options):
    data = Data(np.reshape(y, (len(y), -1)).astype(float), names, inputs or {})
    fit = models.estimate(spec, data, FitOptions(**options))
    return fit, fit.model.run(data, RunOptions(burn=options.get("burn", 0)))


def walk(rows=300, seed=0):
    rng = np.random.default_rng(seed)
    return np.cumsum(0.5 * rng.normal(size=rows)) + rng.normal(size=rows)


def one_state(**fields):
    return {"type": "state_space", "transition": [[1]], "observation": [[1]], **fields}


def test_white_noise_has_the_textbook_estimates_and_errors():
    y = 50 + 3 * np.random.default_rng(0).normal(size=200)
    spec = one_state(
        transition=[[0]],
        process_covariance=0,
        observation_intercept="mu",
        observation_covariance="v",
        parameters={"mu": None, "v": None},
    )
    mu, v = fitted(spec, y)[0].parameters.values()
    assert_allclose([mu.value, v.value], [y.mean(), y.var()], rtol=1e-6)
    assert_allclose([mu.standard_error, v.standard_error], [y.std() / 200**0.5, y.var() * (2 / 200) ** 0.5], rtol=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_structural_optimum_and_errors_agree_with_statsmodels(seed):
    rng = np.random.default_rng(seed)
    y = walk(240, seed) + signal.lfilter([1], [1, 1, 1, 1], 0.4 * rng.normal(size=240))
    y[[5, 100, 101]] = np.nan
    fit, run = fitted(structural({"type": "noise"}, {"type": "trend"}, {"type": "seasonal", "period": 4}), y)
    peer = UnobservedComponents(y, "llevel", seasonal=4, use_exact_diffuse=True)
    values, errors = np.array([(p.value, p.standard_error) for p in fit.parameters.values()]).T
    diffuse_constant = 4 * np.log(2 * np.pi) / 2  # statsmodels counts it, and we do not
    assert run.log_likelihood == pytest.approx(peer.loglike(values) + diffuse_constant, abs=1e-8)
    assert run.log_likelihood >= peer.fit(disp=False).llf + diffuse_constant - 1e-8
    assert_allclose(errors, peer.smooth(values, cov_type="approx").bse, rtol=5e-3)


def test_cycle_and_autoregression_have_statsmodels_likelihood():
    y = walk(150)
    ours = structural(
        {"type": "cycle", "period": 11, "damping": 0.8, "variance": 0.5},
        {"type": "arma", "ar": [0.5, 0.2], "variance": 0.7},
        {"type": "noise", "variance": 1},
    )
    peer = UnobservedComponents(
        y, irregular=True, cycle=True, stochastic_cycle=True, damped_cycle=True, autoregressive=2
    )
    peer.ssm.initialize_stationary()
    peer.loglikelihood_burn = 0
    expected = peer.loglike([1, 0.5, 0.7, 2 * np.pi / 11, 0.8, 0.5, 0.2])
    assert fitted(ours, y)[1].log_likelihood == pytest.approx(expected, abs=1e-8)


def test_a_cycle_is_found_among_its_false_optima():
    rng = np.random.default_rng(1)
    y = 3 * np.sin(2 * np.pi * np.arange(400) / 23 + np.cumsum(0.05 * rng.normal(size=400))) + walk(400)
    fit, _ = fitted(structural({"type": "trend"}, {"type": "cycle"}, {"type": "noise"}), y)
    assert fit.parameters["cycle.period"].value == pytest.approx(23, abs=1)


def test_a_variance_reaches_exactly_zero():
    y = np.cumsum(signal.lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=200)))
    level, noise = fitted(local_level(), y)[0].parameters.values()
    assert (noise.value, noise.at_bound, noise.standard_error) == (0.0, True, None)
    assert level.value == pytest.approx(np.mean(np.diff(y) ** 2), rel=1e-6)


def test_bounds_hold_and_a_start_far_away_does_no_harm():
    free = fitted(local_level(), walk())[0].parameters["noise.variance"].value
    for start in (1e-12, 1e12):
        found = fitted(local_level({"start": 1 / start}, {"start": start}), walk())[0]
        assert found.parameters["noise.variance"].value == pytest.approx(free, rel=1e-4)
    held = fitted(local_level(noise={"upper": free / 2}), walk())[0].parameters["noise.variance"]
    assert (held.value, held.at_bound) == (free / 2, True)


@pytest.mark.parametrize("unit", [1e-8, 1.0, 1e8])
@pytest.mark.parametrize(
    ("level", "noise", "slot"),
    [
        ("a", "b", None),
        ("a^2", "b^2", {"lower": 0}),
        ("exp(a)", "exp(b)", None),
        ("a*b", "b", {"lower": 0}),
        ("1/a", "1/b", {"lower": 0}),
    ],
)
def test_the_optimum_does_not_depend_on_how_it_is_written(level, noise, slot, unit):
    y = walk() * unit
    spec = one_state(process_covariance=level, observation_covariance=noise, parameters={"a": slot, "b": slot})
    fit, run = fitted(spec, y)
    assert fit.converged
    assert run.log_likelihood == pytest.approx(fitted(local_level(), y)[1].log_likelihood, abs=1e-5)


def test_a_large_offset_costs_nothing():
    plain, shifted = (fitted(local_level(), np.round(walk() * 64) / 64 + offset) for offset in (0, 2.0**30))
    assert shifted[0].parameters == plain[0].parameters
    assert shifted[1].log_likelihood == pytest.approx(plain[1].log_likelihood, abs=1e-4)


@pytest.mark.parametrize("unit", [1.0, 1e6])
def test_dissolved_oxygen_parameters_are_recovered(unit):
    """Oxygen gains from sunlight, relaxes towards a saturation set by temperature and salinity, and loses to a
    hidden respiration that wanders. The saturation's constant cannot be told from respiration, so it is fixed.
    """
    rows, rng = 4000, np.random.default_rng(4)
    t = np.arange(rows)
    sun = 700 * np.maximum(np.sin(2 * np.pi * t / 48), 0) * np.repeat(rng.uniform(0.3, 1, rows // 40), 40)
    temperature = 14 + 2 * np.sin(2 * np.pi * t / 170) + signal.lfilter([1], [1, -0.9], 0.5 * rng.normal(size=rows))
    salinity = 19 + signal.lfilter([1], [1, -0.9], 0.8 * rng.normal(size=rows))
    truth = {"k": 0.12, "growth": 4e-4, "warm": -0.25, "salt": -0.06, "q": 2e-3, "qr": 4e-6, "r": 4e-3}
    respiration = 0.1 + np.cumsum(truth["qr"] ** 0.5 * rng.normal(size=rows))
    saturation = 14.6 + truth["warm"] * temperature + truth["salt"] * salinity
    push = truth["k"] * saturation + truth["growth"] * sun - respiration + truth["q"] ** 0.5 * rng.normal(size=rows)
    oxygen = 9 * (1 - truth["k"]) ** t + signal.lfilter([0, 1], [1, truth["k"] - 1], push)
    y = oxygen + truth["r"] ** 0.5 * rng.normal(size=rows)
    y[rng.random(rows) < 0.03] = np.nan
    spec = {
        "type": "state_space",
        "states": ["oxygen", "respiration"],
        "inputs": ["sun", "temperature", "salinity"],
        "transition": [["1 - k", -1], [0, 1]],
        "control": [["growth", "k*warm", "k*salt"], [0, 0, 0]],
        "state_intercept": ["14.6*k", 0],
        "observation": [[1, 0]],
        "process_covariance": ["q", "qr"],
        "observation_covariance": "r",
        "parameters": dict.fromkeys(truth) | {"k": {"lower": 0, "upper": 1}},
    }
    fit, _ = fitted(spec, y, {"sun": sun * unit, "temperature": temperature, "salinity": salinity})
    assert fit.converged and not fit.warnings
    for name, value in (truth | {"growth": truth["growth"] / unit}).items():
        found = fit.parameters[name]
        assert abs(found.value - value) < 3 * found.standard_error < abs(value), name


def test_a_factor_models_loadings_are_recovered_in_mixed_units():
    rng = np.random.default_rng(5)
    factor, loadings = signal.lfilter([1], [1, -0.8], rng.normal(size=1500)), np.array([2e-5, -3e6, 0.5])
    y = np.outer(factor, loadings) + rng.normal(size=(1500, 3)) * np.abs(loadings) + [0, 1e9, 5]
    spec = one_state(
        series=["a", "b", "c"],
        transition=[["phi"]],
        observation=[["la"], ["lb"], ["lc"]],
        observation_intercept=[0, "mb", "mc"],
        process_covariance=1,
        initial="stationary",
        parameters={"la": {"lower": 0}} | dict.fromkeys(["phi", "lb", "lc", "mb", "mc"]),
    )
    fit, _ = fitted(spec, y, names=("a", "b", "c"))
    for name, value in zip(["la", "lb", "lc", "phi", "mb"], [*loadings, 0.8, 1e9], strict=True):
        assert abs(fit.parameters[name].value - value) < 3 * fit.parameters[name].standard_error < 0.2 * abs(value)


def test_a_diffuse_state_with_an_open_scale_is_refused():
    spec = one_state(states=["level"], observation=[["b"]], process_covariance="q", parameters={"b": None, "q": None})
    with pytest.raises(ModelError, match="scale of the diffuse state 'level'"):
        fitted(spec, walk())
    pinned = fitted(spec | {"parameters": {"b": {"lower": 0}, "q": 1}}, walk())[0]
    assert pinned.parameters["b"].value == pytest.approx(0.5, abs=0.15)


def test_parameters_that_trade_off_get_no_standard_error():
    spec = structural({"type": "trend"}, {"type": "noise"}, {"type": "noise"})
    fit, run = fitted(spec, walk())
    assert [p.standard_error is None for p in fit.parameters.values()] == [False, True, True]
    assert [warning.code for warning in fit.warnings] == ["not_identified"]
    assert run.log_likelihood == pytest.approx(fitted(local_level(), walk())[1].log_likelihood, abs=1e-6)


@pytest.mark.parametrize("limit", [{"max_iterations": 1}, {"max_seconds": 1e-9}])
def test_a_search_cut_short_says_so(limit):
    fit, run = fitted(local_level(), walk(), **limit)
    assert not fit.converged and next(iter(limit)) in fit.warnings[0].message
    assert np.isfinite(run.log_likelihood)


@pytest.mark.parametrize("y", [np.zeros(30), np.full(30, 1e9 + 0.1), 0.1 * np.arange(30) + np.arange(30) % 3 / 7])
def test_data_without_noise_get_their_forecast(y):
    spec = structural({"type": "trend", "kind": "linear"}, {"type": "seasonal", "period": 3}, {"type": "noise"})
    fit, run = fitted(spec, y[:27])
    forecast = fit.model.forecast(run.state, Data(y[:27, None]).following(3), frozenset({"series"})).series["y"]
    assert run.log_likelihood is None and [warning.code for warning in run.warnings] == ["exact_fit"]
    assert_allclose(forecast.mean, y[27:], rtol=1e-12, atol=1e-12)
    assert_allclose(forecast.interval(95), [forecast.mean] * 2, rtol=0, atol=1e-50)


def test_one_constant_series_does_not_spoil_the_others_fit():
    y = np.column_stack([walk(), np.full(300, 4.0)])
    spec = {
        "type": "state_space",
        "series": ["a", "b"],
        "transition": np.eye(2).tolist(),
        "observation": np.eye(2).tolist(),
    }
    fit, run = fitted(spec, y, names=("a", "b"))
    alone = fitted(local_level(), walk())[0].parameters["noise.variance"].value
    assert run.log_likelihood is None
    assert fit.parameters["observation_covariance.1"].value == pytest.approx(alone, rel=1e-4)


def test_too_short_a_series_is_refused_with_the_length_needed():
    spec = structural({"type": "trend"}, {"type": "seasonal", "period": 12}, {"type": "noise"})
    with pytest.raises(DataError, match="needs at least 15"):
        fitted(spec, walk(7))
    assert fitted(spec, walk(15))[1].diffuse == 12


def test_many_loadings_on_one_walk_are_recovered():
    rng, names = np.random.default_rng(0), tuple(f"y{i}" for i in range(40))
    loadings = np.r_[1, rng.normal(size=39)]
    y = np.outer(np.cumsum(rng.normal(size=300)), loadings) + rng.normal(size=(300, 40))
    spec = one_state(series=names, observation=[[1], *([f"l{i}"] for i in range(1, 40))])
    fit, _ = fitted(spec | {"parameters": {f"l{i}": None for i in range(1, 40)}}, y, names=names)
    assert fit.converged
    assert_allclose([fit.parameters[f"l{i}"].value for i in range(1, 40)], loadings[1:], atol=0.06)


def test_a_pole_at_the_first_value_is_not_taken_for_the_optimum():
    """With a free, exactly known first state, the noise can shrink to nothing around the first value."""
    spec = one_state(initial={"mean": ["m"], "covariance": 0}, parameters={"m": None})
    assert fitted(spec, walk())[0].parameters["observation_covariance.1"].value == pytest.approx(1, abs=0.3)
    with pytest.raises(ModelError, match="no maximum"):
        fitted(spec, np.cumsum(walk(40)))
