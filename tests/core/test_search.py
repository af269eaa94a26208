"""The one search, on objectives whose optima are known, and the check between a fit and its run."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, signal
from statsmodels.datasets import elec_equip, elnino
from statsmodels.tsa.api import UnobservedComponents

from core import models
from core.data import Data
from core.errors import NumericalError
from core.estimation.agreement import agree
from core.estimation.coordinates import Coordinate
from core.estimation.descent import Descent, box_between
from core.estimation.iteration import advance, advance_least_squares
from core.estimation.search import minimise
from core.linear.likelihood import Likelihood
from core.options import FitOptions, RunOptions
from service.operations import Problem, execute
from tests.families import local_level, structural


class Regression:
    """Half the sum of squares of y - X b, by its gradient or by its residuals."""

    def __init__(self, seed, by_residuals, work=1.0):
        rng = np.random.default_rng(seed)
        self.X, self.y = rng.normal(size=(30, 5)) @ (np.eye(5) + 0.5), 3 * rng.normal(size=30)
        self.residuals, self.work = 30 * by_residuals, work
        self.best = optimize.lsq_linear(self.X, self.y, (-0.3, 0.4), "bvls").x

    def drive(self, search, evaluations):
        for _ in range(evaluations):
            errors = self.y - self.X @ search.trial
            search.slopes[:, 0], value = -errors @ self.X, errors @ errors / 2
            if not (
                advance_least_squares(search, errors, value, 1.0, 0.0) if self.residuals else advance(search, value)
            ):
                return


@pytest.mark.parametrize("seed", range(8))
def test_a_gradient_leads_to_the_bounded_optimum_and_its_standard_errors(seed):
    problem = Regression(seed, by_residuals=False)
    found = minimise(problem, [Coordinate(0.0, 0.5, -0.3, 0.4) for _ in range(5)], FitOptions(), 30)
    inside = (problem.best > -0.3) & (problem.best < 0.4)
    assert found.converged
    assert_allclose(found.point, problem.best, atol=1e-8)
    errors = np.sqrt(np.diag(np.linalg.inv(problem.X[:, inside].T @ problem.X[:, inside])))
    assert_allclose(found.information.standard_errors(np.eye(5))[inside], errors, rtol=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_residuals_lead_there_too_however_often_the_clock_is_read(seed):
    problems = Regression(seed, by_residuals=True), Regression(seed, by_residuals=True, work=1e99)
    box = box_between(np.full(5, -0.3), 0.4, 0.5, 30)
    at_once, in_single_steps = (Descent(each, box, FitOptions()).begin(np.ones(5)).run(1e-12) for each in problems)
    assert at_once.converged and at_once.point.tolist() == in_single_steps.point.tolist()
    assert_allclose(at_once.point, problems[0].best, atol=1e-5)


def _sea_temperatures():
    return np.array(elnino.load_pandas().data)[-20:, 1:].ravel()


def _log_likelihood(spec, y):
    return models.estimate(spec, Data(y)).model.run(Data(y), RunOptions()).log_likelihood


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_restart_that_wins_is_not_given_up():
    """The first start ends with all the noise in the level, 72 below the optimum with all of it in the slope."""
    y = _sea_temperatures()
    expected = UnobservedComponents(y, "lltrend", use_exact_diffuse=True).loglike([0, 0, np.mean(np.diff(y, 2) ** 2)])
    found = _log_likelihood(structural({"type": "trend", "kind": "linear"}, {"type": "noise"}), y)
    assert found == pytest.approx(expected + np.log(2 * np.pi), abs=1e-6)


def test_an_optimum_on_a_bound_takes_few_passes_and_both_loops_take_the_same(monkeypatch):
    spec = structural({"type": "trend", "kind": "linear"}, {"type": "seasonal", "period": 12}, {"type": "noise"})
    data, passes = Data(_sea_temperatures()), []
    compiled = models.estimate(spec, data)

    def drive(self, search, evaluations):
        passes.append(1)
        advance(search, self(search.trial, search.slopes))

    monkeypatch.setattr(Likelihood, "drive", drive)
    plain = models.estimate(spec, data)
    assert plain.parameters["trend.slope_variance"].at_bound and len(passes) < 45
    assert (plain.iterations, plain.log_likelihood) == pytest.approx((compiled.iterations, compiled.log_likelihood))


def test_a_season_that_follows_the_data_is_found():
    """statsmodels' ETSModel reaches -636.986. A fixed season is another optimum, 33 lower."""
    spec = {"type": "ets", "error": "additive", "trend": "additive", "seasonal": "additive", "period": 12}
    assert _log_likelihood(spec, np.array(elec_equip.load_pandas().data).ravel()) > -636.987


@pytest.mark.parametrize("seed", range(3))
def test_a_cycle_that_is_a_fixed_wave_is_found(seed):
    """It shares the series with a broad cycle, whose optimum, 27 or more lower, draws every damped start."""
    rng, rows, period = np.random.default_rng(seed), np.arange(200), 2.05
    broad = signal.lfilter([1], [1, -0.8, 0.64], rng.normal(size=200))
    y = np.cumsum(rng.normal(size=200)) + broad + 1.5 * np.cos(2 * np.pi * rows / period)
    free, wave = (
        _log_likelihood(structural({"type": "trend"}, {"type": "cycle", **given}, {"type": "noise"}), y)
        for given in ({}, {"period": period, "damping": 0.9999})
    )
    assert free >= wave


_WALK = (100 + np.cumsum(np.random.default_rng(0).normal(size=60))).tolist()
_ARIMA = {"type": "arima", "order": [0, 1, 1]}


@pytest.mark.parametrize(
    ("operation", "fields"),
    [
        ("forecast", {"model": local_level()}),
        ("forecast", {"model": _ARIMA | {"transform": "log"}, "burn": 5}),
        ("forecast", {"model": _ARIMA, "outliers": {}}),
        ("forecast", {"model": {"type": "ets"}}),
        ("forecast", {"model": {"type": "dhr", "periods": [6]}}),
        ("forecast", {"model": {"type": "ensemble", "members": [{"model": _ARIMA}]}}),
        ("simulate", {"model": _ARIMA}),
    ],
)
def test_a_fit_that_its_run_contradicts_is_refused(operation, fields, monkeypatch):
    request = {"series": _WALK, "horizon": 2, **fields}
    execute(operation, request)
    monkeypatch.setattr("core.estimation.descent.Optimum.log_likelihood", property(lambda found: 0.2 - found.value))
    with pytest.raises(Problem) as refusal:
        execute(operation, request)
    assert refusal.value.code == NumericalError.code


def test_a_noiseless_wave_is_fitted_where_both_recursions_agree():
    wave = 10 + np.sin(0.37 * np.arange(126))
    data = Data(wave[:120])
    fit = models.estimate({"type": "arima", "order": [2, 0, 1]}, data)
    run = fit.model.run(data, RunOptions())
    assert agree(fit, run) and not agree(replace(fit, log_likelihood=fit.log_likelihood + 1), run)
    assert "unit_root" in [warning.code for warning in fit.warnings]
    assert_allclose(
        fit.model.forecast(run.state, data.following(6), frozenset({"series"})).series["y"].mean, wave[120:], atol=0.01
    )


def test_a_read_only_array_is_taken():
    """pandas hands these out."""
    y = np.cumsum(np.random.default_rng(0).normal(size=30))
    writable, y.flags.writeable = Data(y.copy()), False
    model = models.estimate({"type": "ets"}, writable).model
    assert model.run(Data(y), RunOptions()).log_likelihood == model.run(writable, RunOptions()).log_likelihood
