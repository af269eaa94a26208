import warnings
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from statsmodels.tsa.statespace.varmax import VARMAX

from core.errors import DataError, ModelError
from core.models.varima import system
from core.models.varima.lags import invertible, radius
from core.options import RunOptions
from tests.arma import fitted, rows_of

AR, MA = np.array([[0.6, 0.3], [-0.2, 0.5]]), np.array([[0.4, 0.0], [0.3, -0.3]])
COVARIANCE = np.array([[1.0, 0.6], [0.6, 2.0]])
FILLED = {"series": ["a", "b"], "ar": [AR.tolist()], "ma": [MA.tolist()], "covariance": COVARIANCE.tolist()}


def sample(rows=150, seed=0):
    errors = np.random.default_rng(seed).multivariate_normal([0, 0], COVARIANCE, rows + 50)
    y = errors.copy()
    for t in range(1, len(y)):
        y[t] += AR @ y[t - 1] + MA @ errors[t - 1]
    return y[50:]


def varima(spec, y, **options):
    return fitted({"type": "varima", **spec}, y, **options)


@pytest.mark.parametrize("d", [0, 1, 2])
def test_the_likelihood_is_that_of_the_differenced_series(d):
    y = levels = sample()
    for _ in range(d):
        levels = np.vstack([[3.0, -7.0], levels]).cumsum(axis=0)
    with warnings.catch_warnings(record=True):
        peer = VARMAX(y, order=(1, 1), trend="n", tolerance=0)
    expected = peer.loglike([*AR.flat, *MA.flat, *np.linalg.cholesky(COVARIANCE)[np.tril_indices(2)]])
    assert varima(FILLED | {"order": [1, d, 1], "constant": False}, levels)[1] == approx(expected, rel=1e-9)


@pytest.mark.parametrize(("order", "missing"), [((2, 0), 0), ((1, 1), 0), ((0, 1), 0), ((1, 0), 0.25)])
def test_fits_against_statsmodels(order, missing):
    y = sample(100) + np.array([4.0, -1.0])
    y[np.random.default_rng(1).random(y.shape) < missing] = np.nan
    fit, log_likelihood = varima({"order": [order[0], 0, order[1]]}, y)
    with warnings.catch_warnings(record=True):
        peer = VARMAX(y, order=order).fit(disp=False, maxiter=300, cov_type="none")
    assert fit.converged and peer.llf - 1e-6 <= log_likelihood < peer.llf + 0.01
    state = fit.model.run(rows_of(y), RunOptions()).state
    forecast = fit.model.forecast(state, rows_of(y).following(5), frozenset({"series"})).series
    assert np.column_stack([forecast[name].mean for name in "ab"]) == approx(peer.forecast(5), abs=0.02)


def test_a_random_walk_with_drift_has_a_closed_form():
    y = (sample() + np.array([0.5, -2.0])).cumsum(axis=0)
    fit, steps = varima({"order": [0, 1, 0], "constant": True}, y)[0], np.diff(y, axis=0)
    covariance = np.cov(steps.T, ddof=0)
    assert fit.model.spec["drift"] == approx(steps.mean(axis=0))
    assert np.array(fit.model.spec["covariance"]) == approx(covariance, rel=1e-5)
    assert fit.parameters["drift.2"].standard_error == approx(np.sqrt(covariance[1, 1] / len(steps)), rel=1e-3)


def test_series_in_very_different_units():
    units = np.array([1e9, 1e-9])
    plain, log_likelihood = varima({"order": [1, 0, 1]}, sample())
    scaled, same = varima({"order": [1, 0, 1]}, (sample() + 1000) * units)
    assert same == approx(log_likelihood, abs=1e-5)
    assert scaled.model.spec["ar"][0] * units / units[:, None] == approx(np.array(plain.model.spec["ar"][0]), abs=1e-3)


def test_explosive_data_still_get_a_stationary_model():
    y = sample(80) + 1.05 ** np.arange(80)[:, None] * [1, 2]
    fit, _ = varima({"order": [2, 0, 0]}, y)
    assert fit.converged and radius(np.array(fit.model.spec["ar"])) < 1


def test_single_entries_can_be_fixed_and_the_filled_spec_comes_back():
    fit, log_likelihood = varima(
        {"series": ["b", "a"], "order": [1, 0, 0], "ar": [[[None, 0], [None, None]]]}, sample()
    )
    assert fit.parameters["ar.1.1.2"].fixed and fit.model.spec["ar"][0][0][1] == 0 and fit.free_parameters == 8
    assert fit.model.spec["ar"][0][1][0] > 0.1  # b drives a
    again, same = varima(fit.model.spec, sample())
    assert again.free_parameters == 0 and same == log_likelihood


@pytest.mark.parametrize("seed", range(5))
def test_the_invertible_twin_has_the_same_autocovariances(seed):
    def autocovariances(ma, covariance):
        weights = [np.eye(3), *ma]
        return [sum(a @ covariance @ b.T for a, b in zip(weights[lag:], weights, strict=False)) for lag in range(3)]

    rng = np.random.default_rng(seed)
    ma, covariance = rng.normal(size=(2, 3, 3)), np.cov(rng.normal(size=(3, 8)))
    twin = invertible(ma, covariance)
    assert radius(-ma) > 1 > radius(-twin[0])
    assert np.array(autocovariances(*twin)) == approx(np.array(autocovariances(ma, covariance)))


def test_a_search_that_ends_outside_the_unit_circle_is_reflected(monkeypatch):
    best = varima({"order": [0, 0, 1]}, sample())[1]
    guess = system.guess
    monkeypatch.setattr(system, "guess", lambda *args: replace(guess(*args), ma=2 * np.eye(2)[None], rival=None))
    fit, log_likelihood = varima({"order": [0, 0, 1]}, sample())
    assert log_likelihood == approx(best, abs=1e-4) and radius(-np.array(fit.model.spec["ma"])) < 1


def test_a_restricted_search_tries_the_invertible_side_too(monkeypatch):
    spec = {"series": ["a", "b"], "order": [0, 0, 1], "ma": [[[None, 0], [0, None]]]}
    best, guess = varima(spec, sample())[1], system.guess
    monkeypatch.setattr(system, "guess", lambda *args: replace(guess(*args), ma=np.diag([2, 0.1])[None], rival=None))
    fit, log_likelihood = varima(spec, sample())
    assert log_likelihood == approx(best, abs=1e-4) and radius(-np.array(fit.model.spec["ma"])) < 1
    assert not fit.warnings


def test_a_fixed_entry_that_forbids_invertibility_is_reported():
    fit = varima({"series": ["a", "b"], "order": [0, 0, 1], "ma": [[[2, 0], [0, None]]]}, sample())[0]
    assert [warning.code for warning in fit.warnings] == ["not_invertible"]


def test_a_constant_series_rides_along():
    alone = varima({"order": [1, 0, 0]}, sample())[0].model.spec
    spec = varima({"order": [1, 0, 0]}, np.column_stack([sample(), np.full(150, 0.3)]))[0].model.spec
    assert spec["mean"] == approx([*alone["mean"], 0.3], abs=1e-4) and spec["covariance"][2] == [0, 0, 0]


@pytest.mark.parametrize(
    ("spec", "path", "words"),
    [
        ({"ar": [AR.tolist()], "series": None}, ("model", "series"), "order of the rows"),
        ({"series": ["a", "z"]}, ("model", "series", 1), "'z'"),
        ({"ar": [[[0.5, 0.1], [0.2]]]}, ("model", "ar", 0, 1), "needs 2"),
        ({"ar": [[[1.0, 0.0], [0.0, 0.5]]]}, ("model", "ar"), "stationary"),
        ({"covariance": [[1, 2], [2, 1]]}, ("model", "covariance"), "semidefinite"),
        ({"covariance": [[1, 0.5], [0.1, 1]]}, ("model", "covariance"), "symmetric"),
    ],
)
def test_bad_specs_are_refused_by_field(spec, path, words):
    with pytest.raises(ModelError, match=words) as caught:
        varima({"series": ["a", "b"], "order": [1, 0, 0], **spec}, sample())
    assert caught.value.path == path


def test_unusable_data_are_refused():
    with pytest.raises(DataError, match="need at least 9"):
        varima({"order": [2, 0, 0]}, sample(6))
    with pytest.raises(DataError, match="'c' follows exactly"):
        varima({"order": [1, 0, 0]}, np.column_stack([sample(), sample().sum(axis=1)]))
