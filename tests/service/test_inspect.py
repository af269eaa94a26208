import numpy as np
import pytest
from pytest import approx
from scipy import linalg
from statsmodels.tsa.arima_process import arma_acf, arma_pacf

from service.operations import Problem, execute
from service.schemas.inspect import InspectResponse
from tests.arma import polynomials
from tests.hard.reference import exact

AIRLINE = {"type": "arima", "order": [0, 1, 1], "seasonal_order": [0, 1, 1], "period": 12}
AIRLINE |= {"ma": [-0.4], "seasonal_ma": [-0.6], "variance": 2.0}
ARMA = {"type": "arima", "order": [2, 0, 1], "ar": [1.1, -0.6], "ma": [0.4], "mean": 3.0, "variance": 2.0}
ETS = {"type": "ets", "error": "additive", "trend": "damped", "seasonal": "additive", "period": 4, "variance": 1.5}
ETS |= {"alpha": 0.4, "beta": 0.1, "gamma": 0.2, "phi": 0.9}
ETS |= {"initial_level": 9.0, "initial_slope": 0.3, "initial_seasonal": [1.0, -2.0, 0.5, 0.5]}
NOISE = {"type": "noise", "variance": 1.0}


def inspect(model, **fields):
    reply = execute("inspect", {"model": model, **fields})
    InspectResponse.model_validate(reply)
    return reply


def structural(*components):
    return {"type": "structural", "components": list(components)}


def matrices(T, Z, Q, H):
    fields = dict(
        zip(("transition", "observation", "process_covariance", "observation_covariance"), (T, Z, Q, H), strict=True)
    )
    names = [f"s{i}" for i in range(len(Z))]
    return {"type": "state_space", "series": names} | {
        key: np.array(value, float).tolist() for key, value in fields.items()
    }


def test_arma_moments():
    found, (ar, _, ma) = inspect(ARMA, max_lag=20), polynomials(ARMA)
    assert found["stationary"] and found["observable"]
    assert found["series"]["y"]["acf"] == approx(arma_acf(ar, ma, 21))
    assert found["series"]["y"]["pacf"] == approx(arma_pacf(ar, ma, 21))
    assert found["series"]["y"]["variance"] == approx(
        2 * np.trapezoid(found["series"]["y"]["spectrum"]["power"], dx=1 / 1008)
    )
    root = np.roots(ar)[0]
    assert found["eigenvalues"][0] == approx(
        {"real": root.real, "imag": root.imag, "modulus": abs(root), "period": 2 * np.pi / np.angle(root)}
    )


@pytest.mark.parametrize("model", [ARMA, AIRLINE, AIRLINE | {"order": [0, 2, 1]}])
def test_the_spectrum_and_steady_state_of_arima_have_closed_forms(model):
    found, (ar, delta, ma) = inspect(model), polynomials(model)
    spectrum = found["series"]["y"]["spectrum"]
    z = np.exp(2j * np.pi * np.array(spectrum["frequency"]))
    below = np.abs(np.polyval(ar, z) * np.polyval(delta, z))
    expected = 2 * np.abs(np.polyval(ma, z)) ** 2 / np.where(below < 1e-12, np.nan, below) ** 2
    assert np.array(spectrum["power"], float) == approx(expected, rel=1e-6, nan_ok=True)
    assert found["steady_state"]["innovation_covariance"] == [[approx(2.0, rel=1e-10)]]
    assert not np.any(found["steady_state"]["filtered_covariance"])
    assert (found["series"]["y"]["acf"] is None) == (len(delta) > 1) == (not found["stationary"])


@pytest.mark.parametrize(("ma", "variance"), [(2.0, 4.0), (-1.0, 1.0)])
def test_a_moving_average_that_is_not_invertible(ma, variance):
    model = {"type": "arima", "order": [0, 1, 1], "ma": [ma], "variance": 1.0}
    assert inspect(model)["steady_state"]["innovation_covariance"] == [[approx(variance, rel=1e-6)]]


@pytest.mark.parametrize("ratio", [1e-12, 1e-3, 1.0, 1e10])
@pytest.mark.parametrize("unit", [1e-16, 1.0, 1e16])
def test_the_local_level_gain(ratio, unit):
    found = inspect(structural({"type": "trend", "level_variance": ratio * unit}, NOISE | {"variance": unit}))
    P = (ratio + np.sqrt(ratio**2 + 4 * ratio)) / 2
    assert found["steady_state"]["gain"] == [[approx(P / (P + 1), rel=1e-8, abs=0)]]
    assert found["steady_state"]["predicted_covariance"] == [[approx(P * unit, rel=1e-8, abs=0)]]


@pytest.mark.parametrize("seed", range(8))
def test_the_steady_state_solves_the_riccati_equation_in_any_units(seed):
    rng = np.random.default_rng(seed)
    T, Z, Q, H = (
        rng.normal(size=(5, 5)) / 2,
        rng.normal(size=(2, 5)),
        np.cov(rng.normal(size=(5, 3))),
        np.cov(rng.normal(size=(2, 5))),
    )
    P = linalg.solve_discrete_are(T.T, Z.T, Q, H)
    a, b = 2.0 ** rng.integers(-25, 25, 5), 2.0 ** rng.integers(-25, 25, 2)
    found = inspect(matrices(T * a[:, None] / a, Z * b[:, None] / a, Q * np.outer(a, a), H * np.outer(b, b)))
    assert found["observability_rank"] == 5
    assert found["steady_state"]["predicted_covariance"] / np.outer(a, a) == approx(P, rel=1e-7)
    assert found["steady_state"]["gain"] / a[:, None] * b == approx(P @ Z.T @ np.linalg.inv(Z @ P @ Z.T + H), rel=1e-7)


def test_noiseless_states_end_up_known_unless_they_explode():
    fixed = {"type": "seasonal", "period": 4, "variance": 0.0}
    found = inspect(structural({"type": "trend", "kind": "drift", "level_variance": 2.0}, fixed, NOISE))
    assert np.ravel(found["steady_state"]["gain"]) == approx([np.sqrt(3) - 1, 0, 0, 0, 0])
    assert inspect(matrices([[2]], [[1]], [[0]], [[1]]))["steady_state"]["predicted_covariance"] == [[approx(3)]]


@pytest.mark.parametrize(
    ("components", "hidden"),
    [
        (
            [{"type": "harmonic", "period": 8766, "harmonics": 10}, {"type": "harmonic", "period": 24, "harmonics": 6}],
            0,
        ),
        ([{"type": "harmonic", "period": 48, "harmonics": 8}, {"type": "harmonic", "period": 336, "harmonics": 8}], 2),
        ([{"type": "seasonal", "period": 12}, {"type": "seasonal", "period": 4}], 3),
        ([{"type": "seasonal", "period": 168}, {"type": "seasonal", "period": 24}], 23),
    ],
)
def test_seasons_that_share_a_frequency_hide_states(components, hidden):
    trend = {"type": "trend", "kind": "smooth", "slope_variance": 1e-4}
    found = inspect(structural(trend, *(each | {"variance": 0.01} for each in components), NOISE))
    assert found["observability_rank"] == len(found["state_names"]) - hidden
    assert (found["steady_state"] is None) == bool(hidden)


def test_a_stationary_series_beside_a_wandering_one():
    found = inspect(matrices([[1, 0], [0, 0.5]], np.eye(2), np.eye(2), np.zeros((2, 2))))["series"]
    assert found["s0"]["acf"] is None and found["s1"]["acf"][:3] == approx([1, 0.5, 0.25])


VARYING = structural({"type": "regression", "inputs": ["x"], "variance": 0.1}, NOISE)
MULTISEASONAL = {"type": "multiseasonal", "periods": [2, 3], "alpha": 0.3, "gamma": [0.1, 0.2], "rho": 0.5}
MULTISEASONAL |= {"initial_level": 9.0, "initial_seasonal": [[1.0, -1.0], [0.5, 0.0, -0.5]], "variance": 1.5}
VARIMA = {"type": "varima", "series": ["y"], "order": [1, 1, 1], "ar": [[[0.5]]], "ma": [[[0.2]]], "drift": [0.1]}


@pytest.mark.parametrize(
    "model",
    [
        AIRLINE | {"transform": "log"},
        ARMA | {"inputs": ["x", "oil price"], "coefficients": {"x": -1 / 3, "oil price": 1e-7}},
        VARIMA | {"covariance": [[2.0]]},
        ETS,
        ETS | {"trend": "none", "beta": None, "phi": None, "initial_slope": None},
        MULTISEASONAL,
        MULTISEASONAL | {"trend": "damped", "beta": 0.05, "phi": 0.9, "initial_slope": 0.2},
        VARYING,
        structural(NOISE),
        structural(
            {"type": "trend", "level_variance": 1}, {"type": "cycle", "period": 9, "damping": 0.8, "variance": 1}
        ),
        {"type": "dhr", "periods": [12, 2], "nvr": [0.01, 0.02, 0.03], "variance": 1.0},
    ],
)
def test_the_equivalent_system_gives_the_same_answers(model):
    rng = np.random.default_rng(0)
    inputs = {"x": rng.normal(size=45), "oil price": rng.normal(size=45) * 1e7}
    request = {
        "series": {
            "values": 10 + rng.normal(size=40),
            "inputs": {name: column[:40] for name, column in inputs.items()},
        },
        "future": {"inputs": {name: column[40:] for name, column in inputs.items()}},
        "horizon": 5,
    }
    own, equivalent = (execute("forecast", request | {"model": each}) for each in (model, inspect(model)["system"]))
    assert equivalent["log_likelihood"] == approx(own["log_likelihood"], rel=1e-9)
    for part in ("mean", "sd"):
        assert equivalent["forecast"]["series"]["y"][part] == approx(own["forecast"]["series"]["y"][part], rel=1e-9)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"degree": 3, "seasonal": 4, "seasons": [{"period": 9.5, "harmonics": 2}]},
        {"seasons": [{"period": 4, "harmonics": 2}], "errors": "ar1"},
        {"inputs": ["x"], "weights": "w"},
        {"inputs": ["x"], "weights": "w", "errors": "ar1", "rho": -0.4},
        {"terms": {"one": 1, "error": "sqrt(w) * t^2"}, "seasonal": 3, "errors": "ar1"},
        {"terms": {"two": 2, "plain": "x"}, "seasonal": 3},
        {"terms": {"wave": "sin(x)"}, "seasonal": 3},
    ],
)
def test_a_regression_has_a_system_with_its_likelihood_and_forecast(fields):
    rng = np.random.default_rng(1)
    inputs = {"x": rng.normal(size=45), "w": rng.uniform(0.5, 2, size=45)}
    request = {
        "series": {"values": 10 + rng.normal(size=40), "inputs": {name: each[:40] for name, each in inputs.items()}},
        "future": {"inputs": {name: each[40:] for name, each in inputs.items()}},
        "horizon": 5,
    }
    own = execute("forecast", request | {"model": {"type": "regression", **fields}})
    found = inspect(own["model"], inputs=["x", "w"] if "terms" in fields else None)
    equivalent = execute("forecast", request | {"model": found["system"]})
    assert equivalent["log_likelihood"] == approx(own["log_likelihood"], rel=1e-9)
    assert equivalent["forecast"]["series"]["y"]["mean"] == approx(own["forecast"]["series"]["y"]["mean"], rel=1e-8)
    assert found["observable"] is (None if {"inputs", "terms"} & fields.keys() else True)


def test_a_regression_has_the_correlations_of_its_errors():
    found = inspect({"type": "regression", "seasonal": 4, "errors": "ar1", "rho": 0.5, "variance": 3}, max_lag=2)
    assert found["series"]["y"]["acf"] == approx([1, 0.5, 0.25]) and found["series"]["y"]["variance"] == approx(4)


def test_what_needs_a_varying_matrix_is_null():
    found = inspect(VARYING)
    assert found["eigenvalues"] and [found[key] for key in ("observable", "steady_state")] == [None, None]
    assert [warning["code"] for warning in found["warnings"]] == ["time_varying"]
    model = {"type": "state_space", "transition": [["0.5*u"]], "observation": [[1]], "process_covariance": 1}
    assert inspect(model | {"observation_covariance": 1}, inputs=["u"])["eigenvalues"] is None


@pytest.mark.parametrize(
    ("model", "pointer"),
    [
        (ARMA | {"ma": None}, "/model/ma"),
        ({"type": "arima"}, "/model/order"),
        (ETS | {"error": "multiplicative"}, "/model/type"),
        ({"type": "regression"}, "/model/variance"),
        ({"type": "local_trend", "forgetting": 0.9}, "/model/type"),
        ({"type": "ensemble", "members": [{"model": VARYING, "weight": 1}]}, "/model/type"),
        (MULTISEASONAL | {"periods": [2, 600], "initial_seasonal": [[0] * 2, [0] * 600]}, "/model"),
        (matrices([[0.5]], [[1], [2]], [[1]], np.eye(2)) | {"series": None}, "/model/series"),
        (VARIMA | {"series": None, "covariance": [[1, 0], [0, 1]]}, "/model/series"),
        (matrices([[1e200, 1e200], [1e200, -1e300]], [[1e200, 1]], np.eye(2), [[1]]), "/model"),
    ],
)
def test_refusals(model, pointer):
    with pytest.raises(Problem) as caught:
        inspect(model)
    assert caught.value.status == 422 and caught.value.document()["errors"][0]["pointer"] == pointer


def persistent(lags, root, period=1):
    """An ARIMA spec with `lags` equal roots, and its exact variance and partial autocorrelations (Durbin-Levinson)."""
    ar, seasonal = -np.poly([root] * lags)[1:], [1.9, -0.9025] * (period > 1)
    model = {"type": "arima", "order": [lags, 0, 0], "seasonal_order": [len(seasonal), 0, 0], "period": period}
    model |= {"ar": ar, "seasonal_ar": seasonal, "mean": 0, "variance": 1}
    spaced = np.zeros(len(seasonal) * period + 1)
    spaced[::period] = [1, *np.negative(seasonal)]
    left, variance, partials = -np.convolve(exact([1, *-ar]), exact(spaced))[1:], 1, []
    while len(left):
        partials.insert(0, last := left[-1])
        left, variance = (left[:-1] + last * left[-2::-1]) / (1 - last**2), variance / (1 - last**2)
    return model, float(variance), np.array([1, *partials, 0, 0], dtype=float)


@pytest.mark.parametrize(
    "roots", [(2, 0.999), (3, 0.999), (4, 0.99), (6, 0.98), (8, 0.9), (2, 0.99, 12), (3, 0.98, 24)]
)
def test_moments_of_persistent_models(roots):
    model, variance, partials = persistent(*roots)
    found = inspect(model, max_lag=len(partials) - 1)["series"]["y"]
    assert found["variance"] == approx(variance, rel=1e-4)
    assert found["acf"][1] == approx(partials[1], abs=1e-9)
    assert found["pacf"] == approx(partials, abs=1e-6)


def test_moments_that_rounding_hides_are_null_with_a_warning():
    reply = inspect(persistent(3, 0.9999, 24)[0])
    assert reply["stationary"] and reply["series"]["y"]["variance"] is None
    assert [warning["code"] for warning in reply["warnings"]] == ["precision_lost"]
