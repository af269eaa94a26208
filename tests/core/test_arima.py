import tracemalloc
import warnings

import numpy as np
import pytest
from pytest import approx
from statsmodels.tsa.arima.model import ARIMA

from core import models
from core.data import Data
from core.errors import DataError, LimitError, ModelError
from core.models.arima import fitting
from core.models.arima.differenced import difference
from core.models.arima.form import ArimaSpec, read_form, read_orders
from core.models.arima.profile import Profile
from core.options import FitOptions, Limits, RunOptions
from core.spec import read
from tests.arma import dense_log_likelihood, draw, fitted, rows_of

AIRLINE = {"order": [0, 1, 1], "seasonal_order": [0, 1, 1], "period": 12}
TRUTHS = [
    {"order": [1, 0, 1], "ar": [0.7], "ma": [0.4], "mean": 5.0},
    {"order": [3, 0, 0], "ar": [0.5, 0.3, -0.4], "mean": -2.0},
    {"order": [0, 1, 2], "ma": [-0.5, 0.2], "drift": 0.3},
    {"order": [2, 2, 1], "ar": [0.9, -0.5], "ma": [0.3]},
    AIRLINE | {"ma": [-0.4], "seasonal_ma": [-0.6]},
    {"order": [1, 0, 0], "seasonal_order": [1, 1, 0], "period": 4, "ar": [0.5], "seasonal_ar": [-0.4], "drift": 0.2},
    {
        "order": [1, 1, 0],
        "seasonal_order": [1, 0, 1],
        "period": 7,
        "ar": [0.4],
        "seasonal_ar": [0.8],
        "seasonal_ma": [-0.3],
    },
]


def form_of(written):
    spec = read(ArimaSpec, written)
    return read_form(spec, read_orders(spec), Limits())


def free(truth):
    orders = {key: truth[key] for key in ("order", "seasonal_order", "period") if key in truth}
    return orders | {"constant": "mean" in truth or "drift" in truth}


def sample(truth, rows=160, seed=0):
    return draw(truth, rows, seed) + truth.get("mean", 0) + truth.get("drift", 0) * np.arange(rows)


def fast_log_likelihood(spec, data, burn=0):
    form = form_of(spec)
    profile = Profile(form, difference(form, data, burn), FitOptions())
    return profile.log_likelihood(profile.point())


def random_model(rng):
    def factor(order, sign):
        return list(sign * np.poly(rng.uniform(-0.85, 0.85, order))[1:]) if order else []

    p, q, P, Q, d, D = (int(order) for order in rng.integers(0, [4, 4, 3, 3, 3, 2]))
    spec = {"type": "arima", "order": [p, d, q], "seasonal_order": [P, D, Q], "period": int(rng.integers(2, 8))}
    spec |= {"ar": factor(p, -1), "ma": factor(q, 1), "seasonal_ar": factor(P, -1), "seasonal_ma": factor(Q, 1)}
    constant = {0: {"mean": 1.5}, 1: {"drift": -0.4}}.get(d + D, {})
    return spec | constant | {"variance": 2.5, "inputs": ["x"], "coefficients": {"x": 0.7}}


@pytest.mark.parametrize("seed", range(30))
def test_both_paths_give_the_dense_likelihood(seed):
    rng = np.random.default_rng(seed)
    spec, inputs = random_model(rng), {"x": rng.normal(size=90)}
    y = draw(spec, 90, seed)
    y[rng.choice(np.arange(1, 89), seed % 3 * 3, replace=False)] = np.nan
    expected = dense_log_likelihood(spec, y, inputs)
    assert fast_log_likelihood(spec, rows_of(y, inputs)) == approx(expected, rel=1e-8)
    assert fitted(spec, y, inputs)[1] == approx(expected, rel=1e-8)


@pytest.mark.parametrize("ma", [-0.6, -1.0, 2.0])
@pytest.mark.parametrize("burn", [0, 5, 700])
def test_the_steady_state_shortcut_and_burn_match_the_general_filter(ma, burn):
    spec = AIRLINE | {"order": [1, 1, 1], "ar": [0.5], "ma": [ma], "seasonal_ma": [-0.3], "variance": 1.3}
    y = draw(spec, 1500, 1)
    assert fast_log_likelihood(spec, rows_of(y), burn) == approx(fitted(spec, y, burn=burn)[1], rel=1e-9)


@pytest.mark.parametrize("truth", TRUTHS)
def test_fit_and_forecast_against_statsmodels(truth):
    y, spec = sample(truth), free(truth)
    fit, log_likelihood = fitted(spec, y)
    trend = {0: "c", 1: "t"}[spec["order"][1] + spec.get("seasonal_order", [0, 0])[1]] if spec["constant"] else "n"
    seasonal = (*spec["seasonal_order"], spec["period"]) if "period" in spec else (0, 0, 0, 0)
    with warnings.catch_warnings(record=True):
        peer = ARIMA(y, order=spec["order"], seasonal_order=seasonal, trend=trend).fit(cov_type="approx")
    keys = sorted(fit.parameters, key=lambda key: key not in ("mean", "drift"))
    assert fit.converged
    assert log_likelihood >= dense_log_likelihood(fitted_spec(fit, dict(zip(keys, peer.params, strict=True))), y) - 1e-7
    assert [fit.parameters[key].value for key in keys] == approx(peer.params, abs=2e-3)
    assert [fit.parameters[key].standard_error for key in keys] == approx(peer.bse, rel=0.01)
    data, expected = rows_of(y), peer.get_forecast(15)
    state = fit.model.run(data, RunOptions()).state
    forecast = fit.model.forecast(state, data.following(15), frozenset({"series"})).series["y"]
    assert forecast.mean == approx(expected.predicted_mean, abs=0.01)
    assert forecast.sd == approx(expected.se_mean, rel=2e-3)


def fitted_spec(fit, values):
    return form_of(fit.model.spec).spec(values)


@pytest.mark.parametrize("truth", TRUTHS)
def test_a_fit_with_gaps_is_the_same_by_either_path(truth, monkeypatch):
    rng = np.random.default_rng(3)
    inputs = {"price": rng.normal(size=160) * 1e4}
    y, spec = sample(truth) + 2e-4 * inputs["price"], free(truth) | {"inputs": ["price"]}
    y[[0, 3, 50, 51, 52, 120, 159]] = inputs["price"][[3, 50]] = np.nan
    fast, best = fitted(spec, y, inputs)
    monkeypatch.setattr(fitting, "has_few_gaps", lambda *_: False)
    general, also_best = fitted(spec, y, inputs)
    assert best == approx(also_best, abs=1e-5)
    for key, parameter in fast.parameters.items():
        assert parameter.value == approx(general.parameters[key].value, abs=0.01 * parameter.standard_error)
        assert parameter.standard_error == approx(general.parameters[key].standard_error, rel=0.01)


def test_half_the_values_missing():
    y = sample(TRUTHS[0], 1200)
    y[np.random.default_rng(0).random(1200) < 0.5] = np.nan
    fit, log_likelihood = fitted({"order": [1, 0, 1]}, y)
    with warnings.catch_warnings(record=True):
        assert log_likelihood == approx(ARIMA(y, order=(1, 0, 1)).fit().llf, abs=1e-4)
    assert fit.converged


@pytest.mark.parametrize(("scale", "shift"), [(1e-8, 0), (1e8, 0), (1, 1e9), (1e120, 0), (1e-120, 0)])
@pytest.mark.parametrize("truth", [TRUTHS[0], TRUTHS[4]])
def test_units_do_not_matter(truth, scale, shift):
    y = sample(truth)
    (plain, _), (moved, _) = fitted(free(truth), y), fitted(free(truth), y * scale + shift)
    assert moved.parameters["ma.1"].value == approx(plain.parameters["ma.1"].value, abs=1e-5)
    for key, factor in (("ma.1", 1), ("variance", scale**2)):
        assert moved.parameters[key].standard_error / factor == approx(plain.parameters[key].standard_error, rel=1e-3)


@pytest.mark.parametrize(
    ("slots", "key", "value", "at_bound"),
    [
        ({"ar": [1.2, None]}, "ar.1", 1.2, False),
        ({"ar": [None, 0]}, "ar.2", 0, False),
        ({"ar": [{"upper": 0.3}, None]}, "ar.1", 0.3, True),
        ({"ma": [{"lower": 0.8}]}, "ma.1", 0.8, True),
        ({"mean": {"upper": 4}}, "mean", 4, True),
        ({"mean": 4.5}, "mean", 4.5, False),
        ({"variance": 3}, "variance", 3, False),
        ({"variance": {"upper": 0.5}}, "variance", 0.5, True),
    ],
)
def test_fixed_and_bounded_slots_leave_the_rest_at_their_best(slots, key, value, at_bound):
    y = sample({"order": [2, 0, 1], "ar": [0.9, -0.4], "ma": [0.3], "mean": 5}, 120)
    fit, best = fitted({"order": [2, 0, 1], **slots}, y)
    found = fit.parameters[key]
    assert (found.value, found.at_bound, found.fixed, found.standard_error) == (value, at_bound, not at_bound, None)
    values = {name: parameter.value for name, parameter in fit.parameters.items()}
    for name in values.keys() - {key}:
        for step in (-2e-3, 2e-3):
            assert fitted(fitted_spec(fit, values | {name: values[name] + step}), y)[1] < best


@pytest.mark.parametrize("ma", [None, [None, 0.0]])
def test_an_overdifferenced_series_ends_on_the_unit_circle_and_says_so(ma):
    fit, _ = fitted({"order": [0, 1, len(ma or [0])], "ma": ma}, np.random.default_rng(1).normal(size=100))
    found = fit.parameters["ma.1"]
    assert fit.converged and -1 <= found.value < -0.9999 and found.at_bound and found.standard_error is None


@pytest.mark.parametrize("seed", range(10))
def test_estimates_are_stationary_and_invertible(seed):
    y = np.random.default_rng(seed).normal(size=40).cumsum().cumsum()
    spec = fitted({"order": [2, seed % 2 * 3, 3]}, y)[0].model.spec
    assert np.abs(np.roots([1, *-np.array(spec["ar"])])).max() < 1
    assert np.abs(np.roots([1, *spec["ma"]])).max() < 1 + 1e-6


def test_components_add_up_and_the_filled_spec_needs_no_search():
    inputs = {"x": np.sin(np.arange(160.0))}
    y = sample(TRUTHS[2]) + 3 * inputs["x"]
    fit, log_likelihood = fitted(free(TRUTHS[2]) | {"inputs": ["x"]}, y, inputs)
    again, same = fitted(fit.model.spec, y, inputs)
    assert (again.free_parameters, again.model.spec, same) == (0, fit.model.spec, log_likelihood)
    parts = fit.model.run(rows_of(y, inputs), RunOptions(frozenset({"smoothed.components"}))).sections["smoothed"]
    assert parts.components["regression"].mean == approx(fit.parameters["coefficients.x"].value * inputs["x"])
    assert sum(parts.components[name].mean for name in ("arima", "drift", "regression")) == approx(y)


def test_a_yearly_season_in_days_takes_little_memory():
    truth = AIRLINE | {"period": 365, "ma": [-0.5], "seasonal_ma": [-0.6]}
    y = sample(truth, 1500)
    y[[400, 900]] = np.nan
    tracemalloc.start()
    fit = models.estimate({"type": "arima", **free(truth)}, rows_of(y))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6 and len(fit.model.state_names) == 367
    assert [fit.parameters[key].value for key in ("ma.1", "seasonal_ma.1")] == approx([-0.5, -0.6], abs=0.1)


def test_a_long_series_is_scouted_and_still_fitted_exactly():
    y = sample(TRUTHS[0], 30_000)
    fit, best = fitted({"order": [1, 0, 1]}, y)
    values = {name: parameter.value for name, parameter in fit.parameters.items()}
    for name, step in ((name, step) for name in values for step in (-1e-3, 1e-3)):
        assert fitted(fitted_spec(fit, values | {name: values[name] + step}), y)[1] < best


@pytest.mark.parametrize(
    ("spec", "y"),
    [({"order": [1, 0, 1]}, [0.1] * 20), ({"order": [1, 1, 0], "constant": True}, 7 + 0.1 * np.arange(20))],
)
def test_an_exact_fit_still_forecasts(spec, y):
    fit, log_likelihood = fitted(spec, y)
    state = fit.model.run(rows_of(y), RunOptions()).state
    forecast = fit.model.forecast(state, rows_of(y).following(1), frozenset({"series"})).series["y"]
    assert log_likelihood is None and forecast.mean == approx(2 * y[-1] - y[-2]) and forecast.sd == 0


@pytest.mark.parametrize("limit", [{"max_iterations": 1}, {"max_seconds": 0}])
def test_a_limit_returns_the_best_so_far_with_a_warning(limit):
    fit, log_likelihood = fitted({"order": [2, 0, 2]}, sample(TRUTHS[1]), **limit)
    assert not fit.converged and np.isfinite(log_likelihood)
    assert [warning.code for warning in fit.warnings] == ["not_converged"]
    assert f"fit.{next(iter(limit))}" in fit.warnings[0].message


def test_a_fit_that_runs_to_a_unit_root_says_to_difference():
    fit, log_likelihood = fitted({"order": [3, 0, 0]}, np.arange(60) % 4)
    assert np.isfinite(log_likelihood) and fit.warnings[-1].code == "unit_root"


def test_the_higher_of_two_maxima_is_found():
    y = np.random.default_rng(4).normal(size=80)
    grid = np.linspace(-0.99, 0.99, 23)
    best = max(fitted({"order": [1, 0, 1], "ar": [ar], "ma": [ma]}, y)[1] for ar in grid for ma in grid)
    assert fitted({"order": [1, 0, 1]}, y)[1] >= best


def test_the_period_comes_from_the_calendar():
    spec = {"type": "arima", "order": [0, 1, 1], "seasonal_order": [0, 1, 1]}
    assert models.estimate(spec, rows_of(sample(TRUTHS[4]), periods=(12.0,))).model.spec["period"] == 12


@pytest.mark.parametrize(
    ("spec", "error", "path", "words"),
    [
        (AIRLINE | {"period": 30}, DataError, ("series",), "needs at least 34"),
        (AIRLINE | {"period": 100_000}, LimitError, ("model",), "states"),
        (AIRLINE | {"period": None}, ModelError, ("model", "period"), "period"),
        ({"order": [2, 0, 0], "ar": [0.5]}, ModelError, ("model", "ar"), "2 values"),
        ({"order": [1, 0, 0], "ar": [1.0]}, ModelError, ("model", "ar"), "stationary"),
        ({"order": [2, 0, 0], "ar": [2.5, None]}, ModelError, ("model", "ar"), "stationary"),
        ({"order": [0, 0, 1], "ma": [{"lower": 2}]}, ModelError, ("model", "ma"), "invertible"),
        ({"order": [0, 2, 0], "constant": True}, ModelError, ("model", "constant"), "has 2"),
        ({"order": [0, 1, 0], "mean": 1}, ModelError, ("model", "mean"), "drift"),
        ({"order": [0, 0, 0], "variance": 0}, ModelError, ("model", "variance"), "no noise"),
        ({"order": [0, 0, 0], "inputs": ["line", "twice"]}, DataError, ("model", "inputs", 1), "twice"),
        ({"order": [0, 2, 0], "inputs": ["line"]}, DataError, ("model", "inputs", 0), "after differencing"),
        ({"order": [0, 0, 0], "inputs": ["holed"]}, DataError, ("series", "inputs", "holed"), "row 4"),
        ({"order": [0, 0, 0], "coefficients": {"line": 1}}, ModelError, ("model", "coefficients", "line"), "inputs"),
        ({"order": [0, 12, 1]}, ModelError, ("model", "order"), "12 differences"),
        ({"ar": [0.5]}, ModelError, ("model", "ar"), "order"),
    ],
)
def test_refusals_name_the_field(spec, error, path, words):
    line = 0.1 * np.arange(25)
    inputs = {"line": line, "twice": 2 * line + 3, "holed": np.where(np.arange(25) == 4, np.nan, line)}
    with pytest.raises(error, match=words) as caught:
        fitted(spec, sample(TRUTHS[0], 25), inputs)
    assert caught.value.path == path


def test_roots_just_inside_the_unit_circle_are_stationary():
    ar = [1.999999997150211, -0.9999999999909764]  # as fitted to a straight line
    spec = {"type": "arima", "order": [2, 0, 0], "ar": ar, "mean": 0, "variance": 1}
    model, data = models.build(spec), Data(np.arange(10.0))
    (ahead,) = model.forecast_series(model.run(data, RunOptions()).state, data.following(1))
    assert (ahead.mean[0], ahead.sd[0]) == pytest.approx((9 * ar[0] + 8 * ar[1], 1), rel=1e-9)
