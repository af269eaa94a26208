"""Regression against statsmodels and dense generalised least squares."""

import json
from itertools import pairwise

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import linalg, signal, stats

from core.data import Data
from core.errors import StatecastError
from core.models import estimate
from core.models.least_squares.regression import FAMILY
from core.options import FitOptions, Limits, Outliers, RunOptions

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ROWS, HORIZON = 80, 6
T = np.arange(ROWS + HORIZON)
_rng = np.random.default_rng(4)
PRICE, WEIGHT = _rng.normal(size=len(T)), _rng.uniform(0.5, 4, len(T))
X = np.column_stack([T**0, T, np.sin(2 * np.pi * T / 9.5), np.cos(2 * np.pi * T / 9.5), PRICE])
Y = (X @ [5, 0.1, 2, -1, 3] + signal.lfilter([1], [1, -0.6], _rng.normal(size=len(T))))[:ROWS]
Y[[0, 20, 21, 22, 50, 79]] = np.nan
SEEN = np.flatnonzero(~np.isnan(Y))
SPEC = {"type": "regression", "seasons": [{"period": 9.5}], "inputs": ["price"]}
WEIGHTED_AR1 = {**SPEC, "weights": "w", "errors": "ar1", "rho": 0.6}


def rows(values=Y, **inputs):
    inputs = inputs or {"price": PRICE[: len(values)], "w": WEIGHT[: len(values)]}
    return Data(np.array(values, dtype=float)[:, None], inputs=inputs)


FUTURE = rows().following(HORIZON, {"price": PRICE[ROWS:], "w": WEIGHT[ROWS:]})


def fitted(spec, data=None, *include, **options):
    data = data or rows()
    fit = FAMILY.estimate(spec, data, FitOptions())
    return fit, fit.model.run(data, RunOptions(frozenset(include), **options))


def coefficients(fit, field="value"):
    return np.array([getattr(found, field) for key, found in fit.parameters.items() if key.startswith("coeff")])


@pytest.mark.parametrize("weighted", [False, True])
def test_least_squares_match_statsmodels(weighted):
    weights = WEIGHT if weighted else np.ones(len(T))
    fit, run = fitted({**SPEC, "weights": "w" if weighted else None}, None, "smoothed.series")
    expected = sm.WLS(Y[SEEN], X[SEEN], weights[SEEN]).fit()
    assert coefficients(fit) == pytest.approx(expected.params)
    assert coefficients(fit, "standard_error") == pytest.approx(expected.bse)
    assert fit.parameters["variance"].value == pytest.approx(expected.scale)
    prediction = expected.get_prediction(X, weights=weights)
    forecast = fit.model.forecast(run.state, FUTURE, frozenset({"series"})).series["y"]
    assert np.transpose(forecast.interval(95)) == pytest.approx(prediction.conf_int(obs=True)[ROWS:])
    assert np.transpose(run.sections["smoothed"].series["y"].interval(95)) == pytest.approx(
        prediction.conf_int()[:ROWS]
    )


def test_one_step_predictions_are_those_of_a_fit_to_the_rows_before():
    _, run = fitted(SPEC, None, "predicted.series", "predicted.states", "filtered.states", "filtered.state_covariance")
    before = SEEN[SEEN < 40]
    expected = sm.OLS(Y[before], X[before]).fit()
    interval = np.transpose(run.sections["predicted"].series["y"].interval(80))[40]
    assert interval == pytest.approx(expected.get_prediction(X[40:41]).conf_int(obs=True, alpha=0.2)[0])
    assert [state.mean[40] for state in run.sections["predicted"].states.values()] == pytest.approx(expected.params)
    widening = expected.df_resid / (expected.df_resid - 2)
    assert run.sections["filtered"].state_covariance[39] == pytest.approx(expected.cov_params() * widening)
    assert run.diffuse == 5 and np.isnan(run.errors[:6]).all()


def test_weighted_ar1_errors_with_gaps_match_the_dense_gaussian():
    fit, run = fitted(WEIGHTED_AR1)
    whole = linalg.toeplitz(0.6**T) / (1 - 0.36) / np.sqrt(np.outer(WEIGHT, WEIGHT))
    known, ahead = whole[np.ix_(SEEN, SEEN)], whole[ROWS:, SEEN]
    expected = sm.GLS(Y[SEEN], X[SEEN], known).fit()
    assert coefficients(fit) == pytest.approx(expected.params)
    assert coefficients(fit, "standard_error") == pytest.approx(expected.bse)
    determinants = np.linalg.slogdet(known)[1] - np.linalg.slogdet(expected.normalized_cov_params)[1]
    assert run.log_likelihood == pytest.approx(-(69 * (np.log(2 * np.pi * expected.scale) + 1) + determinants) / 2)

    pull = np.linalg.solve(known, ahead.T).T
    mean, loadings = X[ROWS:] @ expected.params + pull @ expected.resid, X[ROWS:] - pull @ X[SEEN]
    covariance = expected.scale * (whole[ROWS:, ROWS:] - pull @ ahead.T) + loadings @ expected.cov_params() @ loadings.T
    forecast = fit.model.forecast(run.state, FUTURE, frozenset({"series"})).series["y"]
    assert forecast.quantile(0.9) == pytest.approx(stats.t.ppf(0.9, 69, mean, np.sqrt(np.diag(covariance))))
    total = fit.model.totals(run.state, FUTURE, [(0, 1), (2, 5)])["y"]
    assert (total.mean[1], total.scale[1] ** 2) == pytest.approx((mean[2:5].sum(), covariance[2:5, 2:5].sum()))
    assert total.sd[0] == pytest.approx(forecast.sd[0])
    draws = fit.model.simulate(FUTURE, np.random.default_rng(0), 40_000, run.state).series[:, :, 0]
    assert draws.mean(axis=0) == pytest.approx(mean, abs=0.04)
    assert np.cov(draws.T) == pytest.approx(covariance * 69 / 67, abs=0.04 * covariance.max())


def test_relaxation_ends_where_rho_is_the_residuals_correlation():
    fit, _ = fitted({**SPEC, "errors": "ar1"})
    residuals = Y - X[:ROWS] @ coefficients(fit)
    pairs = np.column_stack([residuals[:-1], residuals[1:]])
    assert fit.converged
    assert fit.model.spec["rho"] == pytest.approx(np.corrcoef(pairs[~np.isnan(pairs).any(axis=1)].T)[0, 1])
    stopped = FAMILY.estimate({**SPEC, "errors": "ar1"}, rows(), FitOptions(max_iterations=1))
    assert not stopped.converged and stopped.warnings[0].code == "not_converged"
    assert fitted({**SPEC, "errors": "ar1", "rho": {"upper": 0.1}})[0].parameters["rho"].at_bound


def test_updates_re_estimate_and_add_up_to_one_run():
    data, gate = rows(Y + 40 * np.isin(T[:ROWS], [44, 45])), Outliers()
    fit, whole = fitted(WEIGHTED_AR1, data, outliers=gate)
    model = FAMILY.build(json.loads(json.dumps(fit.model.spec)), ("y",), ("price", "w"), Limits())
    state, errors = None, []
    for start, stop in pairwise([0, 1, 3, 21, 45, 46, ROWS]):
        run = model.run(data.rows(start, stop), RunOptions(outliers=gate), state)
        state = model.load_state(json.loads(json.dumps(model.save_state(run.state))))
        errors.extend(run.errors[:, 0])
    assert [outlier.row for outlier in whole.outliers] == [44, 45]
    assert errors == pytest.approx(whole.errors[:, 0], nan_ok=True)
    assert state.factor == pytest.approx(whole.state.factor)
    first = model.run(data.rows(0, 30), RunOptions(outliers=gate))
    rest = model.run(data.rows(30, ROWS), RunOptions(outliers=gate), first.state)
    assert first.log_likelihood + rest.log_likelihood == pytest.approx(whole.log_likelihood)


@pytest.mark.parametrize("row", [1, 4, 9, 40])
def test_a_gross_outlier_is_skipped_however_early(row):
    data = rows(Y + 500 * (np.arange(ROWS) == row))
    fit = estimate(SPEC, data, FitOptions(outliers=Outliers()))
    run = fit.model.run(data, RunOptions(outliers=Outliers()))
    clean_fit, clean_run = fitted(SPEC, rows(np.where(np.arange(ROWS) == row, np.nan, Y)))
    assert [(outlier.row, outlier.skipped) for outlier in run.outliers] == [(row, True)]
    assert coefficients(fit) == pytest.approx(coefficients(clean_fit))
    assert run.log_likelihood == pytest.approx(clean_run.log_likelihood)


def test_burn_leaves_rows_out_of_the_likelihood():
    fit, run = fitted(SPEC, burn=30)
    errors, scores = run.errors[30:, 0], run.standardized[30:, 0]
    assert run.log_likelihood == pytest.approx(np.nansum(stats.norm.logpdf(errors, scale=errors / scores)))
    assert coefficients(fit) == pytest.approx(coefficients(fitted(SPEC)[0]))


def test_an_input_that_is_zero_for_long_costs_one_row():
    law = (T[:ROWS] >= 60) * 1e-7
    fit, run = fitted({"inputs": ["law"], "seasonal": 4}, rows(law=law), "filtered.states")
    design = np.column_stack([T**0, T, *(k == T % 4 for k in (1, 2, 3))])[:ROWS]
    assert coefficients(fit) == pytest.approx(sm.OLS(Y, np.column_stack([design, law]), missing="drop").fit().params)
    assert run.diffuse == 6 and np.isnan(run.errors[60, 0]) and not np.isnan(run.errors[30:50]).any()
    states = run.sections["filtered"].states
    assert np.isnan(states["law"].mean[59]) and not np.isnan(states["t"].mean[59])


@pytest.mark.parametrize(("scale", "shift"), [(1e-8, 0), (1e8, 0), (1, 1e9)])
def test_units_do_not_matter(scale, shift):
    spec = {**SPEC, "errors": "ar1"}
    base, changed = fitted(spec)[1], fitted(spec, rows(Y * scale + shift, price=PRICE[:ROWS] / scale))[1]
    assert changed.standardized[10:] == pytest.approx(base.standardized[10:], abs=1e-5, nan_ok=True)


@pytest.mark.parametrize("values", [np.full(30, 0.1), 1e9 + 0.1 * np.arange(30), np.zeros(30)])
def test_an_exact_fit_is_forecast_with_a_warning(values):
    fit, run = fitted({"errors": "ar1"}, rows(values))
    forecast = fit.model.forecast(run.state, rows(values).following(1), frozenset({"series"})).series["y"]
    assert run.log_likelihood is None and run.warnings[0].code == "exact_fit"
    assert (forecast.mean[0], forecast.sd[0]) == pytest.approx((2 * values[-1] - values[-2], 0))


def test_a_filled_model_simulates_with_its_estimates():
    fit, _ = fitted({"degree": 1, "errors": "ar1"})
    spec = fit.model.spec
    paths = fit.model.simulate(rows().blank(), np.random.default_rng(1), 4000).series[:, :, 0]
    errors = paths - X[:ROWS, :2] @ coefficients(fit)
    assert errors[:, [0, -1]].var(axis=0) == pytest.approx(spec["variance"] / (1 - spec["rho"] ** 2), rel=0.08)


@pytest.mark.parametrize(
    ("spec", "path", "words"),
    [
        ({"terms": {"a": "price", "b": "2*price + t", "c": "t"}}, ("model", "terms", "c"), "of 'a', 'b'"),
        ({"terms": {"none": "0*t"}}, ("model", "terms", "none"), "zero on every row"),
        ({"seasonal": 4, "seasons": [{"period": 4}]}, ("model", "seasonal"), "redundant"),
        ({"terms": {"bad": "log(t - 5)"}}, ("model", "terms", "bad"), "at row 1"),
        ({"seasons": [{"period": 4, "harmonics": 3}]}, ("model", "seasons", 0, "harmonics"), "at most 2"),
        ({"seasonal": 75}, ("series",), "at least 77"),
        ({"seasonal": 10**9}, ("model",), "limit"),
        ({"weights": "price"}, ("series", "inputs", "price"), "positive"),
        ({"inputs": ["price", "price"]}, ("model", "inputs", 1), "Two regressors"),
        ({"rho": 0.5}, ("model", "rho"), "ar1"),
        ({"errors": "ar1", "rho": 1}, ("model", "rho"), "between"),
    ],
)
def test_faults_are_named(spec, path, words):
    with pytest.raises(StatecastError, match=words) as caught:
        fitted(spec)
    assert caught.value.path == path
