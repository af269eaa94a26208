"""Dynamic harmonic regression against statsmodels' filter on the textbook form, and on simulated data."""

import numpy as np
import pytest
from scipy import linalg, optimize, signal
from statsmodels.tsa.statespace.mlemodel import MLEModel

from core.data import Data
from core.errors import StatecastError
from core.models.dhr import FAMILY
from core.models.dhr.spectral import fit_ratios, shapes
from core.options import FitOptions, Limits, RunOptions

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def simulated(rows, ratios, periods, seed=0, trend=2, amplitudes=1):
    rng, angles = np.random.default_rng(seed), 2 * np.pi * np.arange(rows)

    def walk(variance, order):
        steps = rng.normal(size=rows).cumsum() * variance**0.5
        return steps.cumsum() if order == 2 else steps

    values = walk(ratios[0], trend) + rng.normal(size=rows)
    for ratio, period in zip(ratios[1:], periods, strict=True):
        values += (3 + walk(ratio, amplitudes)) * np.cos(angles / period)
        values += walk(ratio, amplitudes) * np.sin(angles / period)
    return values


def fitted(spec, values, *include, **options):
    data = Data(np.array(values, dtype=float)[:, None])
    fit = FAMILY.estimate(spec, data, FitOptions(include=frozenset(include), **options))
    return fit, fit.model.run(data, RunOptions(frozenset(include)))


def textbook(values, spec):
    """Coefficients that walk, times cosines and sines that change with the row."""
    angles = 2 * np.pi * np.arange(len(values))
    terms = [(np.ones(len(values)), spec["nvr"][0], spec["trend"] == "smooth")]
    for ratio, period in zip(spec["nvr"][1:], spec["periods"], strict=True):
        waves = [np.cos(angles / period), np.sin(angles / period)][: 1 if period == 2 else 2]
        terms += [(wave, ratio, spec["amplitudes"] == "integrated") for wave in waves]
    design = np.array([row for wave, _, twice in terms for row in ([wave, 0 * wave] if twice else [wave])])
    model = MLEModel(values, len(design), initialization="diffuse")
    model["design"], model["selection"], model["obs_cov"] = design[None], np.eye(len(design)), [[spec["variance"]]]
    model["transition"] = linalg.block_diag(*([[1, 1], [0, 1]] if twice else 1 for _, _, twice in terms))
    noise = [value for _, ratio, twice in terms for value in ([0, ratio] if twice else [ratio])]
    model["state_cov"] = spec["variance"] * np.diag(noise)
    result = model.ssm.smooth()
    return result, result.llf + len(design) * np.log(2 * np.pi) / 2


@pytest.mark.parametrize("trend", ["smooth", "level"])
@pytest.mark.parametrize("amplitudes", ["random_walk", "integrated"])
def test_the_turning_states_equal_the_textbook_form(trend, amplitudes):
    spec = {"periods": [5.5, 2], "nvr": [0.02, 0.01, 0.03], "variance": 0.8, "trend": trend, "amplitudes": amplitudes}
    values = simulated(90, spec["nvr"], spec["periods"])
    values[[30, 31, 60]] = np.nan
    _, run = fitted(spec, values, "smoothed.amplitudes", "smoothed.components")
    expected, log_likelihood = textbook(values, spec)
    assert run.log_likelihood == pytest.approx(log_likelihood, abs=1e-6)
    smoothed, first = run.sections["smoothed"], 2 if trend == "smooth" else 1
    a, b = expected.smoothed_state[[first, first + (2 if amplitudes == "integrated" else 1)]]
    assert smoothed.extras["amplitudes"]["period_5.5"] == pytest.approx(np.hypot(a, b), abs=1e-6)
    assert smoothed.components["trend"].mean == pytest.approx(expected.smoothed_state[0], abs=1e-6)
    assert smoothed.states is None


@pytest.mark.parametrize("order", [1, 2])
def test_the_pseudo_spectrum_is_the_systems(order):
    kinds = {"trend": ["level", "smooth"][order - 1], "amplitudes": ["random_walk", "integrated"][order - 1]}
    spec = {"periods": [7, 2], "nvr": [0.1, 0.2, 0.3], "variance": 2.0, **kinds}
    fit, _ = fitted(spec, simulated(60, spec["nvr"], spec["periods"]), "spectrum")
    blueprint, spectrum = fit.model.blueprint, fit.extras["spectrum"]
    transition, noise, observation = np.zeros((3, len(blueprint.states), len(blueprint.states)))
    for dense, entries in zip(
        (transition, noise, observation),
        (blueprint.transition, blueprint.process_covariance, blueprint.observation),
        strict=True,
    ):
        dense[tuple(zip(*entries, strict=True))] = list(entries.values())
    shifts = np.exp(2j * np.pi * spectrum["frequency"])[:, None, None] * np.eye(len(noise))
    response = observation[0] @ np.linalg.inv(shifts - transition)
    assert spectrum["fitted"] == pytest.approx(np.abs(response) ** 2 @ np.diag(noise) + 2)


def test_ratios_are_recovered_exactly_from_their_own_spectrum():
    model, ratios = shapes([24, 12, 2], 2, 1, 500), np.array([1e-5, 0.3, 0.0, 0.002])
    slots = np.array([[0.0], [np.inf], [np.nan]]).repeat(4, axis=1)
    found = fit_ratios(model, 7 * model.spectrum(ratios), slots, None, 200)
    assert (*found.values, found.level) == pytest.approx((*ratios, 7), rel=1e-3)


@pytest.mark.parametrize("gaps", [0, 0.15])
def test_the_spectral_method_recovers_simulated_ratios(gaps):
    values = simulated(6000, [0.05, 0.02, 0.01], [7, 3.5], trend=1)
    values[np.random.default_rng(1).random(6000) < gaps] = np.nan
    fit, _ = fitted({"trend": "level"}, values)
    assert fit.model.spec["periods"] == [7, 3.5]
    assert fit.model.spec["nvr"] == pytest.approx([0.05, 0.02, 0.01], rel=0.3)
    assert fit.model.spec["variance"] == pytest.approx(1, rel=0.08)
    assert fit.free_parameters == 4 and not fit.parameters["nvr.2"].fixed


def test_maximum_likelihood_reaches_the_optimum_of_the_textbook_form():
    values = simulated(200, [0.003, 0.05], [8])
    fit, run = fitted({"periods": [8], "method": "likelihood"}, values)

    def loss(logs):
        return -textbook(values, {**fit.model.spec, "nvr": np.exp(logs[:2]), "variance": np.exp(logs[2])})[1]

    best = optimize.minimize(loss, np.log([0.003, 0.05, 1]), method="L-BFGS-B")
    assert run.log_likelihood == pytest.approx(-best.fun, abs=1e-4)
    assert run.log_likelihood > fitted({"periods": [8]}, values)[1].log_likelihood
    assert fit.parameters["nvr.2"].standard_error > 0
    again = FAMILY.build(fit.model.spec, ("y",), (), Limits())
    assert again.run(Data(values[:, None]), RunOptions()).log_likelihood == run.log_likelihood


@pytest.mark.parametrize("method", ["spectral", "likelihood"])
def test_fixed_and_bounded_slots_hold_in_any_units(method):
    spec = {"periods": [8, 4], "nvr": [None, 0.5, {"upper": 0.001}], "method": method}
    values = simulated(300, [0.003, 0.05, 0.05], [8, 4])
    fit, _ = fitted(spec, values)
    assert fit.model.spec["nvr"][1:] == [0.5, 0.001]
    assert fit.parameters["nvr.2"].fixed and fit.parameters["nvr.3"].at_bound
    for scale, shift in [(1e-8, 0), (1e8, 0), (1, 1e9)]:
        assert fitted(spec, values * scale + shift)[0].model.spec["nvr"] == pytest.approx(
            fit.model.spec["nvr"], rel=1e-2
        )


def test_a_series_with_no_peak_gets_a_trend_and_a_warning():
    noises = [np.random.default_rng(seed).normal(size=200) for seed in range(10)]
    fits = [fitted({}, signal.lfilter([1], [1, -0.8], noise))[0] for noise in noises]
    assert all(fit.model.spec["periods"] == [] and fit.warnings[0].code == "no_periods" for fit in fits)


@pytest.mark.parametrize("method", ["spectral", "likelihood"])
@pytest.mark.parametrize("values", [np.full(40, 3.0), np.arange(40) + np.resize([1, 0, -1, 0], 40)])
def test_an_exact_fit_is_forecast(method, values):
    fit, run = fitted({"periods": [4], "method": method}, values[:36], "spectrum")
    forecast = fit.model.forecast(run.state, Data(values[:36, None]).following(4), frozenset({"series"}))
    assert forecast.series["y"].mean == pytest.approx(values[36:])


@pytest.mark.parametrize(
    ("spec", "path", "words"),
    [
        ({"periods": [4, 4]}, ("model", "periods", 1), "twice"),
        ({"periods": [4], "nvr": [0.1]}, ("model", "nvr"), "needs 2"),
        ({"periods": [4], "nvr": [0.1, -1]}, ("model", "nvr", 1), "at least 0"),
        ({"nvr": [0.1]}, ("model", "periods"), "give periods"),
        ({"periods": [4], "ar_order": 10}, ("model", "ar_order"), "at least 21"),
        ({"periods": [9, 8, 7, 6, 5, 4]}, ("series",), "at least 22"),
        ({"periods": [4], "variance": 0}, ("model", "variance"), "positive"),
    ],
)
def test_faults_are_named(spec, path, words):
    with pytest.raises(StatecastError, match=words) as caught:
        fitted(spec, simulated(20, [0.1], []))
    assert caught.value.path == path
