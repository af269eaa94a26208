import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

from core.errors import DataError, LimitError, ModelError
from core.models.ets import FAMILY
from core.options import FitOptions, Limits, Outliers, RunOptions
from tests.smoothing import SERIES, column, forecast, seasonal_walk

KINDS = ("additive", "multiplicative")
FORMS = list(itertools.product(KINDS, ("none", "additive", "damped"), ("none", *KINDS)))


def filled(error, trend, seasonal):
    spec = {"type": "ets", "error": error, "trend": trend, "seasonal": seasonal, "alpha": 0.4, "initial_level": 100.0}
    spec["variance"] = 9.0 if error == "additive" else 0.004
    if trend != "none":
        spec |= {"beta": 0.1, "initial_slope": 0.5}
    if trend == "damped":
        spec["phi"] = 0.9
    if seasonal != "none":
        cycle = [8.0, -3.0, 4.0, -9.0] if seasonal == "additive" else [1.08, 0.97, 1.04, 0.91]
        spec |= {"period": 4, "gamma": 0.3, "initial_seasonal": cycle}
    return spec


def built(spec):
    return FAMILY.build(spec, ("y",), (), Limits())


def peer(y, error, trend, seasonal):
    short = {"none": None, "additive": "add", "damped": "add", "multiplicative": "mul"}
    return ETSModel(pd.Series(y), short[error], short[trend], trend == "damped", short[seasonal], 4)


def textbook_means(spec, y):
    """The state equations of Hyndman and others (2008), which are the same for both kinds of error."""
    level, slope, phi = spec["initial_level"], spec.get("initial_slope", 0.0), spec.get("phi", 1.0)
    cycle, means = list(spec.get("initial_seasonal", [0.0])), []
    for value in y:
        trend, season = level + phi * slope, cycle.pop(0)
        multiplied = spec["seasonal"] == "multiplicative"
        means.append(trend * season if multiplied else trend + season)
        error = value - means[-1]
        step = error / season if multiplied else error
        level, slope = trend + spec["alpha"] * step, phi * slope + spec.get("beta", 0.0) * step
        cycle.append(season + spec.get("gamma", 0.0) * (error / trend if multiplied else error))
    return np.array(means)


@pytest.mark.parametrize("form", FORMS)
def test_the_likelihood_is_that_of_the_textbook_recursion(form):
    spec, y = filled(*form), seasonal_walk(40)
    means = textbook_means(spec, y)
    sd = np.sqrt(spec["variance"]) * (means if form[0] == "multiplicative" else 1.0)
    run = built(spec).run(column(y), RunOptions(burn=3))
    assert run.log_likelihood == pytest.approx(stats.norm.logpdf(y, means, sd)[3:].sum(), rel=1e-12)


@pytest.mark.parametrize("form", [form for form in FORMS if form[2] != "multiplicative"])
def test_the_fit_is_as_good_as_statsmodels(form):
    data = column(seasonal_walk(60))
    spec = dict(zip(("error", "trend", "seasonal"), form, strict=True), type="ets", period=4)
    fit = FAMILY.estimate(spec, data, FitOptions())
    assert fit.converged
    assert fit.model.run(data, RunOptions()).log_likelihood > peer(data.values[:, 0], *form).fit(disp=0).llf - 0.01


@pytest.mark.parametrize("form", FORMS)
def test_forecast_moments_and_totals_match_simulation(form):
    model, y = built(filled(*form)), seasonal_walk(30)
    y[-2:] = np.nan
    data = column(y)
    state, future = model.run(data, RunOptions()).state, data.following(10)
    paths = model.simulate(future, np.random.default_rng(1), 100_000, state).series[:, :, 0]
    result = forecast(model, data, 10)
    assert_allclose(result.mean, paths.mean(axis=0), rtol=3e-3)
    assert_allclose(result.sd, paths.std(axis=0), rtol=0.025)
    assert model.totals(state, future, [(2, 9)])["y"].sd[0] == pytest.approx(paths[:, 2:9].sum(1).std(), rel=0.025)


def test_the_moments_of_the_multiplicative_form_are_exact():
    spec = filled("multiplicative", "damped", "multiplicative") | {"period": 2, "initial_seasonal": [1.2, 0.8]}
    spec["variance"] = 0.09
    # A value is of degree two at most in each error, so three Gauss-Hermite nodes integrate its square exactly.
    nodes, weights = np.polynomial.hermite_e.hermegauss(3)
    picks = np.array(list(itertools.product(range(3), repeat=6)))
    chance = (weights / weights.sum())[picks].prod(axis=1)
    level, slope, cycle, values = 100.0, 0.5, [1.2, 0.8], []
    for error in 0.3 * nodes[picks].T:
        trend, season = level + 0.9 * slope, cycle.pop(0)
        values.append(trend * season * (1 + error))
        level, slope = trend * (1 + 0.4 * error), 0.9 * slope + 0.1 * trend * error
        cycle.append(season * (1 + 0.3 * error))
    result = forecast(built(spec), column([np.nan] * 2), 6)
    assert_allclose(result.mean, values @ chance, rtol=1e-12)
    assert_allclose(result.sd**2, np.square(values) @ chance - (values @ chance) ** 2, rtol=1e-10)


def test_a_gap_and_the_value_that_ends_it_are_treated_as_by_a_dense_gaussian():
    model = built(filled("additive", "additive", "additive"))
    y = np.array([104.0, *[np.nan] * 6, 130.0])
    lags = np.subtract.outer(np.arange(8), np.arange(8))
    values = np.where(lags > 0, 0.4 + 0.1 * lags + 0.3 * (lags % 4 == 0), lags == 0)
    levels = np.where(lags >= 0, 0.4 + 0.1 * lags, 0.0)
    line = 100 + 0.5 * np.arange(1, 9)
    prior, seen = line + np.tile([8, -3, 4, -9], 2), values[[0, 7]]
    gain = levels @ seen.T @ np.linalg.inv(seen @ seen.T)
    run = model.run(column(y), RunOptions(frozenset({"smoothed.states"})))
    level = run.sections["smoothed"].states["level"]
    assert_allclose(level.mean, line + gain @ (y - prior)[[0, 7]])
    assert_allclose(level.sd[1:7], 3 * np.sqrt(np.diag((levels - gain @ seen) @ levels.T)[1:7]))
    exact = stats.multivariate_normal(prior[[0, 7]], 9 * seen @ seen.T).logpdf(y[[0, 7]])
    assert run.log_likelihood == pytest.approx(exact)


@pytest.mark.parametrize("form", FORMS[::2])
def test_a_run_in_pieces_equals_one_run(form):
    model, y = built(filled(*form)), seasonal_walk(50)
    y[[0, 9, 10, 11, 24]] = np.nan
    y[30:] += 300
    data, options = column(y), RunOptions(SERIES, outliers=Outliers(4.0))
    whole, state, total = model.run(data, options), None, 0.0
    for start, stop in itertools.pairwise([0, 1, 10, 11, 25, 32, 50]):
        part = model.run(data.rows(start, stop), options, state)
        state, total = model.load_state(model.save_state(part.state)), total + part.log_likelihood
    assert total == pytest.approx(whole.log_likelihood, rel=1e-12)
    assert_allclose(state.x, whole.state.x, rtol=1e-12)


def test_a_spike_is_skipped_and_a_lasting_shift_is_followed():
    y = 10 + np.random.default_rng(0).normal(size=40)
    y[10], y[25:] = 60, y[25:] + 50
    model = built(filled("additive", "none", "none") | {"alpha": 0.1, "initial_level": 10.0, "variance": 1.0})
    run = model.run(column(y), RunOptions(outliers=Outliers()))
    assert [(o.row, o.skipped) for o in run.outliers] == [(10, True), (25, True), (26, True), (27, True), (28, False)]
    assert model.save_state(run.state)["level"] == pytest.approx(60, abs=1)


@pytest.mark.parametrize(("unit", "shift"), [(1e-8, 0.0), (1e8, 0.0), (1.0, 1e9)])
def test_units_do_not_matter(unit, shift):
    y, spec = seasonal_walk(60), {"type": "ets", "period": 4}
    spec |= {"error": "additive"} if shift else {}
    results = [forecast(FAMILY.estimate(spec, d, FitOptions()).model, d, 6) for d in map(column, (y, y * unit + shift))]
    assert_allclose((results[1].mean - shift) / unit, results[0].mean, rtol=1e-5)
    assert_allclose(results[1].sd / unit, results[0].sd, rtol=1e-4)


def test_the_search_finds_the_form_that_made_the_data():
    rows = column(np.full(6000, np.nan))
    truth = filled("additive", "damped", "additive")
    data = rows.with_values(built(truth).simulate(rows, np.random.default_rng(3), 1).series[0])
    fit = FAMILY.estimate({"type": "ets", "period": 4}, data, FitOptions(include=frozenset({"candidates"})))
    assert [fit.model.spec[name] for name in ("error", "trend", "seasonal")] == ["additive", "damped", "additive"]
    for name in ("alpha", "beta", "gamma", "phi", "variance"):
        found = fit.parameters[name]
        assert abs(found.value - truth[name]) < 3.5 * found.standard_error < 0.5 * truth[name]
    assert fit.extras["candidates"][0]["chosen"]
    assert FAMILY.estimate(fit.model.spec, data, FitOptions()).free_parameters == 0


def test_bounds_and_fixed_slots_hold():
    spec = {"type": "ets", "period": 4, "alpha": {"upper": 0.05}, "beta": 0.02, "variance": 4.0}
    fit = FAMILY.estimate(spec, column(seasonal_walk(80)), FitOptions())
    assert (fit.parameters["alpha"].value, fit.parameters["alpha"].at_bound) == (0.05, True)
    assert (fit.model.spec["beta"], fit.model.spec["variance"], fit.parameters["beta"].fixed) == (0.02, 4.0, True)


@pytest.mark.parametrize("limit", [{"max_seconds": 0.0}, {"max_iterations": 1}])
def test_a_limit_returns_the_best_point_so_far(limit):
    fit = FAMILY.estimate({"type": "ets", "period": 4}, column(seasonal_walk(80)), FitOptions(**limit))
    assert (fit.converged, fit.warnings[0].code) == (False, "not_converged")


def test_a_line_is_fitted_exactly():
    data = column(np.arange(30.0))
    model = FAMILY.estimate({"type": "ets"}, data, FitOptions()).model
    assert_allclose(forecast(model, data, 2).mean, [30, 31])
    assert model.run(data, RunOptions()).log_likelihood is None


@pytest.mark.parametrize(
    ("spec", "error", "field"),
    [
        ({"error": "multiplicative"}, DataError, "error"),
        ({"seasonal": "additive"}, ModelError, "period"),
        ({"trend": "none", "beta": 0.1}, ModelError, "beta"),
        ({"alpha": -0.1}, ModelError, "alpha"),
        ({"variance": -1.0}, ModelError, "variance"),
        ({"seasonal": "additive", "period": 4, "initial_seasonal": [0.0]}, ModelError, "initial_seasonal"),
        ({"period": 10**6}, LimitError, "period"),
    ],
)
def test_errors_name_the_field(spec, error, field):
    with pytest.raises(error) as raised:
        FAMILY.estimate({"type": "ets", **spec}, column(seasonal_walk(30) - 150), FitOptions())
    assert raised.value.path == ("model", field)
