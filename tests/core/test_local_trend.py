"""The local trend's recursions against weighted least squares solved afresh."""

import json
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

from core.data import Data
from core.errors import StatecastError
from core.models.least_squares import sections
from core.models.least_squares.local_trend import FAMILY
from core.options import FitOptions, Outliers, RunOptions

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ROWS = 150
_rng = np.random.default_rng(8)
Y = 0.4 * _rng.normal(size=ROWS).cumsum() + 3 * np.sin(np.arange(ROWS) * np.pi / 2) + _rng.normal(size=ROWS)
Y[[0, 3, 70, 71, 72, 149]] = np.nan
SPEC = {"degree": 2, "seasons": [{"period": 4, "harmonics": 2}, {"period": 10.5}], "forgetting": 0.95}


def regressors(j):
    slow = 2 * np.pi * j / 10.5
    quick = [np.sin(np.pi * j / 2), np.cos(np.pi * j / 2), np.cos(np.pi * j)]
    return np.column_stack([j**0, j, j**2, *quick, np.sin(slow), np.cos(slow)])


def solved_afresh(origin, last):
    """Coefficients, F^-1, local variance and its freedom from rows up to `last`, weighted about `origin`."""
    rows = np.flatnonzero(~np.isnan(Y[: last + 1]))
    f, weights = regressors(rows - origin), 0.95 ** np.abs(rows - origin)
    inverse = np.linalg.inv(f.T * weights @ f)
    coefficients = inverse @ (f.T * weights @ Y[rows])
    freedom = weights.sum() - 8
    return coefficients, inverse, weights @ (Y[rows] - f @ coefficients) ** 2 / freedom, freedom


def fitted(spec, values=Y, *include, **options):
    data = Data(values[:, None].copy())
    fit = FAMILY.estimate(spec, data, FitOptions(burn=options.get("burn", 0)))
    return fit, fit.model.run(data, RunOptions(frozenset(include), **options))


@pytest.mark.parametrize("section", ["filtered", "smoothed"])
def test_states_and_local_variance_are_the_weighted_fit(section, monkeypatch):
    monkeypatch.setattr(sections, "_NUMBERS_AT_ONCE", 81 * 40)  # several blocks
    parts = ("states", "local_variance", "components", "series")
    found = fitted(SPEC, Y, *(f"{section}.{part}" for part in parts))[1].sections[section]
    for row in (30, 39, 40, 71, 148, 149):
        coefficients, inverse, variance, _ = solved_afresh(row, row if section == "filtered" else ROWS)
        assert [state.mean[row] for state in found.states.values()] == pytest.approx(coefficients)
        assert [state.scale[row] ** 2 for state in found.states.values()] == pytest.approx(variance * np.diag(inverse))
        assert found.extras["local_variance"][row] == pytest.approx(variance)
    assert sum(part.mean[30:] for part in found.components.values()) == pytest.approx(found.series["y"].mean[30:])


def test_predictions_forecasts_and_totals_use_students_t():
    fit, run = fitted(SPEC, Y, "predicted.series")
    coefficients, inverse, variance, freedom = solved_afresh(99, 99)
    f = regressors(np.arange(1, 6))
    scale = np.sqrt(variance * (1 + f[0] @ inverse @ f[0]))
    assert run.sections["predicted"].series["y"].quantile(0.9)[100] == pytest.approx(
        stats.t.ppf(0.9, freedom, f[0] @ coefficients, scale)
    )
    from_100, from_101 = (fitted(SPEC, burn=burn)[1].log_likelihood for burn in (100, 101))
    assert from_100 - from_101 == pytest.approx(stats.t.logpdf(Y[100], freedom, f[0] @ coefficients, scale))

    coefficients, inverse, variance, freedom = solved_afresh(149, 149)
    covariance, future = variance * (np.eye(5) + f @ inverse @ f.T), Data(Y[:, None]).following(5)
    forecast = fit.model.forecast(run.state, future, frozenset({"series", "states", "components"}))
    upper = stats.t.ppf(0.975, freedom, f @ coefficients, np.sqrt(np.diag(covariance)))
    assert forecast.series["y"].interval(95)[1] == pytest.approx(upper)
    assert forecast.states["level"].mean == pytest.approx(f[:, :3] @ coefficients[:3])
    assert forecast.states["cos1_10.5"].mean == pytest.approx(forecast.components["season_10.5"].mean)
    assert fit.model.totals(run.state, future, [(1, 5)])["y"].scale ** 2 == pytest.approx(covariance[1:, 1:].sum())
    paths = fit.model.simulate(future, np.random.default_rng(0), 20_000, run.state, latent=True)
    assert (paths.series[:, :, 0] < upper).mean(axis=0) == pytest.approx(0.975, abs=0.005)
    assert paths.states[:, :, 0] == pytest.approx(paths.components["trend"])


def test_a_free_forgetting_factor_has_the_least_squared_errors():
    spec = {"seasons": [{"period": 4}]}
    fit, run = fitted(spec, burn=30)
    others = [fitted({**spec, "forgetting": value})[1].errors[30:] for value in np.linspace(0.8, 1, 81)]
    assert np.nansum(run.errors[30:] ** 2) <= min(np.nansum(errors**2) for errors in others)
    assert 0.8 < fit.model.spec["forgetting"] < 1 and fit.converged
    assert fitted({**spec, "forgetting": {"lower": 0.99}})[0].parameters["forgetting"].at_bound
    for scale, shift in [(1e-8, 0), (1e8, 0), (1, 1e9)]:
        changed = fitted(spec, Y * scale + shift, burn=30)[0]
        assert changed.model.spec["forgetting"] == pytest.approx(fit.model.spec["forgetting"], abs=1e-5)


def test_the_same_values_count_in_the_likelihood_whatever_the_forgetting():
    runs = [fitted({**SPEC, "forgetting": value})[1] for value in (0.88, 0.95, 1)]
    assert [run.diffuse for run in runs] == [9, 9, 9]


def test_intervals_cover_a_line_with_noise():
    values = np.arange(6000) * 0.3 + np.random.default_rng(2).normal(size=6000)
    lower, upper = (
        fitted({"forgetting": 0.98}, values, "predicted.series")[1].sections["predicted"].series["y"].interval(95)
    )
    assert np.mean((lower < values)[10:] & (values < upper)[10:]) == pytest.approx(0.95, abs=0.015)


def test_a_level_shift_is_followed_and_updates_equal_one_run():
    values = Y + 60 * (np.arange(ROWS) >= 100) + 50 * (np.arange(ROWS) == 60)
    fit, whole = fitted({"seasons": [{"period": 4}], "forgetting": 0.93}, values, outliers=Outliers())
    marked = [(outlier.row, outlier.skipped) for outlier in whole.outliers]
    assert marked == [(60, True), (100, True), (101, True), (102, True), (103, False)]
    assert np.nanmax(np.abs(whole.errors[104:])) < 6
    data, state, runs = Data(values[:, None].copy()), None, []
    for start, stop in pairwise([0, 1, 3, 71, 101, 102, ROWS]):
        runs.append(fit.model.run(data.rows(start, stop), RunOptions(outliers=Outliers()), state))
        state = fit.model.load_state(json.loads(json.dumps(fit.model.save_state(runs[-1].state))))
    assert np.vstack([run.standardized for run in runs]) == pytest.approx(whole.standardized, nan_ok=True)
    assert sum(run.log_likelihood for run in runs) == pytest.approx(whole.log_likelihood)


def test_a_very_long_gap_is_recovered_from():
    spec, tail = {"seasons": [{"period": 4}], "forgetting": 0.9}, Y[4:]
    after_gap = fitted(spec, np.concatenate([Y, np.full(30_000, np.nan), tail]))[1]
    assert after_gap.errors[-100:] == pytest.approx(fitted(spec, tail)[1].errors[-100:], nan_ok=True)
    assert fitted(spec, np.append(Y, np.full(20, np.nan)))[1].warnings[0].code == "short_memory"


@pytest.mark.parametrize(
    ("spec", "values", "words"),
    [
        ({"forgetting": 0.5}, Y, "above 0.5"),
        ({"forgetting": {"upper": 0.3}}, Y, "above 0.5"),
        ({"forgetting": 1.1}, Y, "at most 1"),
        (SPEC, Y[:9], "at least 9"),
        ({"seasons": [{"period": 2}]}, np.where(np.arange(ROWS) % 2, Y, np.nan), "'cos1_2' is redundant"),
    ],
)
def test_faults_are_named(spec, values, words):
    with pytest.raises(StatecastError, match=words):
        fitted(spec, values)
