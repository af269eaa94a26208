"""The factor model's numbers, against a dense Gaussian and statsmodels."""

import copy
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from statsmodels.tsa.statespace.dynamic_factor import DynamicFactor
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

from core.models.dynamic_factor import search
from core.models.dynamic_factor.likelihood import Likelihood
from core.models.dynamic_factor.parameters import Parameters
from service.operations import execute
from tests.factors import DenseFactors, column, draw, published, random_spec, series_of, unfilled

FORMS = {
    "plain": {},
    "static": {"factors": 2, "order": 0},
    "two lags": {"factors": 2, "order": 2},
    "ar1": {"factors": 2, "errors": "ar1"},
    "quarterly": {"quarterly": 1},
    "everything": {"factors": 2, "order": 6, "errors": "ar1", "quarterly": 2},
}
every_form = pytest.mark.parametrize("form", FORMS)


def case(rows, seed=0, missing=0.1, **form):
    spec = random_spec(seed, **form)
    return spec, published(spec, draw(spec, rows, seed)[0], missing, seed)


def fit(spec, y, fields=None, **request):
    model = unfilled(spec) | (fields or {})
    return execute("fit", {"series": series_of(spec, y), "model": model, "include": [], **request})


def moved(spec, key, step):
    """The spec with the parameter of this key changed."""
    field, *rest = key.split(".")
    spec, path = copy.deepcopy(spec), [int(part) - 1 if part.isdigit() else part for part in rest]
    for *way, last in {tuple(path), tuple(path[::-1] if field == "covariance" else path)}:
        place = spec[field]
        for part in way:
            place = place[part]
        place[last] += step
    return spec


def free_keys(reply):
    return [key for key, each in reply["parameters"].items() if not (each["fixed"] or each["at_bound"])]


def assert_is_an_optimum(reply, y, burn=0):
    """Of the dense likelihood: along no parameter is the top a hundredth of a standard error away."""

    def dense(spec):
        gaussian = DenseFactors(spec, len(y))
        return gaussian.log_likelihood(y) - (gaussian.log_likelihood(y[:burn]) if burn else 0)

    assert reply["fit"]["converged"] and reply["log_likelihood"] == approx(top := dense(reply["model"]), abs=1e-8)
    for key in free_keys(reply):
        below, above = (dense(moved(reply["model"], key, step)) for step in (-1e-4, 1e-4))
        assert abs(above - below) / 2 < 0.01 * np.sqrt(2 * top - above - below), key


@every_form
def test_a_filled_model_is_the_dense_gaussian(form):
    (spec, y), ahead = case(25, **FORMS[form]), 5
    include = [f"{section}.{part}" for section in ("smoothed", "forecast") for part in ("series", "states")]
    reply = execute("smooth", {"series": series_of(spec, y), "model": spec, "horizon": ahead, "include": include})
    dense = DenseFactors(spec, len(y) + ahead)
    assert reply["log_likelihood"] == approx(dense.log_likelihood(y), abs=1e-9)
    means, sds = dense.given(y)
    for i, name in enumerate(spec["series"]):
        assert reply["forecast"]["series"][name]["mean"] == approx(means[i, -ahead:], abs=1e-9)
        assert reply["forecast"]["series"][name]["sd"] == approx(sds[i, -ahead:], abs=1e-9)
        # A smoothed series leaves out noise that is new at each row, as in every family.
        noise = spec["error_variance"][name] * (spec["errors"] != "ar1" and name not in spec["quarterly"])
        smoothed, gaps = reply["smoothed"]["series"][name], np.flatnonzero(np.isnan(y[:, i]))
        assert np.take(smoothed["mean"], gaps) == approx(means[i, gaps], abs=1e-9)
        assert np.take(smoothed["sd"], gaps) ** 2 + noise == approx(sds[i, gaps] ** 2, abs=1e-9)
        first = i * dense.shape[1]
        assert reply["model"]["explained"][name] == approx(dense.common[first, first] / dense.covariance[first, first])
    for j in range(spec["factors"]):
        for moment, expected in (("mean", means), ("sd", sds)):
            found = [reply[section]["states"][f"factor.{j + 1}"][moment] for section in ("smoothed", "forecast")]
            assert np.concatenate(found) == approx(expected[len(spec["series"]) + j], abs=1e-9)


@every_form
@pytest.mark.parametrize("rows", [3, 31])
def test_the_searchs_likelihood_and_gradient(form, rows):
    spec, y = case(rows, 1, 0.2 * (rows > 3), **FORMS[form])
    own = [column(spec, field) for field in ("loadings", "mean", "error_ar", "error_variance")]
    ar = np.array(spec.get("ar", np.zeros((1, spec["factors"], spec["factors"]))))
    values = Parameters(np.column_stack(own), ar, np.array(spec["covariance"]))
    quarterly = np.isin(spec["series"], spec["quarterly"])
    likelihood = Likelihood(y, quarterly, spec["factors"], len(ar), spec["errors"] == "ar1")
    found = likelihood(values)
    assert -found.value == approx(DenseFactors(spec, rows).log_likelihood(y), abs=1e-9)
    steps = 1e-6 * np.eye(len(found.gradient))
    below, above = (
        [likelihood(values.like(values.vector() + sign * step)).value for step in steps] for sign in (-1, 1)
    )
    assert found.gradient == approx(np.subtract(above, below) / 2e-6, abs=1e-6)


@pytest.mark.parametrize("form", ["plain", "ar1", "quarterly"])
def test_a_fit_is_an_optimum_above_the_truth(form):
    spec, y = case(48, 2, **FORMS[form])
    reply = fit(spec, y)
    assert_is_an_optimum(reply, y)
    assert reply["log_likelihood"] > DenseFactors(spec, len(y)).log_likelihood(y)


def test_a_burn_leaves_the_first_rows_out_of_the_search():
    spec, y = case(40, series=3)
    assert_is_an_optimum(fit(spec, y, burn=12), y, burn=12)


@pytest.mark.parametrize(("factors", "order", "errors"), [(1, 2, "independent"), (2, 1, "independent"), (1, 1, "ar1")])
def test_fits_and_standard_errors_against_statsmodels(factors, order, errors):
    spec, y = case(120, 3, series=6, factors=factors, order=order, errors=errors)
    y -= column(spec, "mean")
    reply = fit(spec, y, {"constant": False})
    model, ar1 = reply["model"], errors == "ar1"
    keys = [f"loadings.{name}.{j + 1}" for name in spec["series"] for j in range(factors)]
    keys += [f"error_variance.{name}" for name in spec["series"]]
    keys += [f"ar.{lag + 1}.{i + 1}.{j + 1}" for i, lag, j in np.ndindex(factors, order, factors)]
    keys += [f"error_ar.{name}" for name in spec["series"] if ar1]
    ours = np.array([reply["parameters"][key]["value"] for key in keys])
    with warnings.catch_warnings(record=True):
        peer = DynamicFactor(y, factors, order, error_order=int(ar1), tolerance=0)
        assert model["covariance"] == np.eye(factors).tolist()
        assert reply["log_likelihood"] == approx(peer.loglike(ours), abs=1e-7)
        assert peer.fit(ours, disp=False, cov_type="none").llf < reply["log_likelihood"] + 1e-5
        free = np.isin(keys, free_keys(reply))
        information = -len(y) * peer.hessian(ours, approx_complex_step=True)[np.ix_(free, free)]
    found = [reply["parameters"][key]["standard_error"] for key in np.compress(free, keys)]
    assert found == approx(np.sqrt(np.linalg.inv(information).diagonal()), rel=2e-3)
    assert reply["fit"]["free_parameters"] == len(keys) - factors * (factors - 1) // 2


def test_a_nowcast_against_statsmodels():
    spec, y = case(91, 4, factors=2, errors="ar1", quarterly=1)
    y = y - column(spec, "mean") * [1, 1, 1, 1, 9]
    frame = pd.DataFrame(y, pd.period_range("2010-01", periods=len(y), freq="M"), spec["series"])
    with warnings.catch_warnings(record=True):
        peer = DynamicFactorMQ(frame, k_endog_monthly=4, factor_multiplicities=2, standardize=False)
        stopped = peer.fit(maxiter=20, disp=False, em_initialization=False)
    loadings, ar, root, error_ar, variances = np.split(stopped.params.to_numpy(), [10, 14, 17, 22])
    root = np.array([[root[0], 0], root[1:]])
    own = {"loadings": loadings.reshape(5, 2), "error_ar": error_ar, "error_variance": variances}
    fields = {field: dict(zip(spec["series"], values.tolist(), strict=True)) for field, values in own.items()}
    fields |= {"ar": ar.reshape(1, 2, 2), "covariance": root @ root.T, "constant": False}
    reply = fit(spec, y, fields, horizon=2, include=["forecast.series"])
    assert reply["log_likelihood"] == approx(stopped.llf, abs=1e-6)
    nowcast, expected = reply["forecast"]["series"]["s004"], stopped.get_forecast(2)
    assert nowcast["mean"] == approx(expected.predicted_mean["s004"].to_numpy(), abs=1e-7)
    assert nowcast["sd"] == approx(np.asarray(expected.se_mean)[:, -1], abs=1e-7)
    assert fit(spec, y, {"constant": False})["log_likelihood"] > stopped.llf


@pytest.mark.parametrize(
    "fields",
    [
        {"loadings": {"s001": [2, None]}},
        {"loadings": {"s001": [1, 0], "s002": [0, -1]}},
        {"loadings": {"s000": [0, None]}},
        {"loadings": {"s003": [{"upper": 0}, {"start": 1}]}},
        {"covariance": [[4, 1], [1, 2]]},
        {"loadings": {"s001": [1, 1]}},
    ],
)
def test_slots_that_only_choose_the_factors_cost_no_likelihood(fields):
    spec, y = case(150, 5, series=7, factors=2)
    free, chosen = fit(spec, y), fit(spec, y, fields)
    assert chosen["fit"]["free_parameters"] == free["fit"]["free_parameters"] and chosen["warnings"] == []
    assert chosen["log_likelihood"] == approx(free["log_likelihood"], abs=1e-5)
    assert chosen["model"]["explained"] == approx(free["model"]["explained"], abs=1e-3)


def test_fixed_and_bounded_slots_hold():
    spec, y = case(48, 6, errors="ar1")
    fields = {"ar": [[[0.25]]], "mean": {"s001": 1}, "error_ar": {"s002": 0}, "loadings": {"s000": [1], "s004": [0]}}
    reply = fit(spec, y, fields | {"error_variance": {"s003": {"lower": 9}, "s001": 0.5}})
    held = {key: each["value"] for key, each in reply["parameters"].items() if key not in free_keys(reply)}
    assert held == {
        **{"ar.1.1.1": 0.25, "mean.s001": 1, "error_ar.s002": 0, "loadings.s000.1": 1, "loadings.s004.1": 0},
        **{"error_variance.s003": 9, "error_variance.s001": 0.5},
    }
    assert_is_an_optimum(reply, y)


def test_neither_units_nor_order_change_the_fit():
    spec, y = case(150, 7, series=7, factors=2, errors="ar1", quarterly=1)
    units = 10.0 ** np.array([8, -8, 0, 3, -5, 6, 1]) * [1, -1, 1, 1, -1, 1, 1]
    plain, odd = fit(spec, y), fit(spec, (y + 1e4) * units, {"series": spec["series"][::-1]})
    jacobian = np.count_nonzero(~np.isnan(y), axis=0) @ np.log(np.abs(units))
    assert odd["log_likelihood"] + jacobian == approx(plain["log_likelihood"], abs=1e-4)
    assert odd["model"]["explained"] == approx(plain["model"]["explained"], abs=1e-3)


@pytest.mark.parametrize(("errors", "burn"), [("independent", 0), ("ar1", 150)])
def test_a_large_models_standard_errors_are_near_those_of_the_whole_hessian(errors, burn, monkeypatch):
    spec, y = case(300, 8, series=60, factors=2, errors=errors)
    whole = fit(spec, y, burn=burn)
    monkeypatch.setattr(search, "_WHOLE_HESSIAN_WORK", 0)
    quick = fit(spec, y, burn=burn)
    assert quick["log_likelihood"] == approx(whole["log_likelihood"], abs=1e-5)
    assert whole["warnings"] == [] and [each["code"] for each in quick["warnings"]] == ["standard_errors_approximate"]
    found, exact = ([each["parameters"][key]["standard_error"] for key in free_keys(whole)] for each in (quick, whole))
    misses = np.abs(np.divide(found, exact) - 1)
    assert np.median(misses) < 0.02 and misses.max() < 0.15


def test_standard_errors_cover_the_truth():
    spec, inside = random_spec(9, series=6), []
    true = fit(spec, draw(spec, 5)[0], spec)["parameters"]
    for seed in range(40):
        reply = fit(spec, draw(spec, 300, seed)[0], {"loadings": {"s000": spec["loadings"]["s000"]}})
        estimates = [(reply["parameters"][key], true[key]["value"]) for key in free_keys(reply)]
        inside += [abs(each["value"] - value) < 1.96 * each["standard_error"] for each, value in estimates]
    assert np.mean(inside) == approx(0.95, abs=0.025)


def test_a_fits_intervals_cover_gaps_and_unpublished_quarters():
    gaps, quarters = [], []
    for seed in range(5):
        spec = random_spec(seed, series=8, errors="ar1", quarterly=2)
        truth = draw(spec, 600, seed)[0]
        y = published(spec, truth, 0.3, seed)
        smoothed = fit(spec, y, include=["smoothed.series"])["smoothed"]["series"].values()
        lower, upper = (np.transpose([each["intervals"]["95"][end] for each in smoothed]) for end in ("lower", "upper"))
        covered, hidden = (lower < truth) & (truth < upper), np.isnan(y)
        gaps.extend(covered[:, :6][hidden[:, :6]])
        quarters.extend(covered[2::3, 6:][hidden[2::3, 6:]])
    assert np.mean(gaps) == approx(0.95, abs=0.015) and np.mean(quarters) == approx(0.95, abs=0.025)
