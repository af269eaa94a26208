"""Filter, smoother, forecast and likelihood against a dense joint Gaussian."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from core import models
from core.data import Data
from core.kalman import sweep
from core.linear import passes
from core.options import RunOptions
from tests.dense import Dense, random_case

PARTS = ["series", "states", "state_covariance", "series_covariance"]
EVERYTHING = frozenset({"gain", *(f"{s}.{part}" for s in ("predicted", "filtered", "smoothed") for part in PARTS)})


@pytest.fixture(autouse=True, params=["covariance", "square_root"])
def form(request, monkeypatch):
    """Every test holds both filters, since no limit is met when it is negative."""
    if request.param == "square_root":
        monkeypatch.setattr(passes, "ANSWER_LIMIT", -1.0)


def prepared(case):
    rows = len(case.y)
    data = Data(case.values, tuple(case.spec["series"]), {"u": case.inputs["u"][:rows]})
    future = data.following(len(case.inputs["u"]) - rows, {"u": case.inputs["u"][rows:]})
    return models.build(case.spec, data.names, ["u"]), data, future


def assert_moments(estimates, covariance, row, units, expected, tolerance=1e-7):
    mean, spread = expected
    scale = max(np.abs(spread).max(), 1.0)
    assert_allclose(
        [e.mean[row] for e in estimates.values()] / units, mean, atol=tolerance * (np.abs(mean).max() + scale)
    )
    assert_allclose(([e.sd[row] for e in estimates.values()] / units) ** 2, np.diag(spread), atol=tolerance * scale)
    assert_allclose(covariance[row] / np.outer(units, units), spread, atol=tolerance * scale)


def check_run(case, rows_to_check):
    model, data, future = prepared(case)
    dense, y, D, S = case.dense, case.y, case.state_units, case.series_units
    run, whole = model.run(data, RunOptions(EVERYTHING)), dense.given(y)
    predicted, filtered, smoothed = (run.sections[name] for name in ("predicted", "filtered", "smoothed"))
    assert run.log_likelihood == pytest.approx(whole[0] + case.shift(y), rel=1e-9, abs=1e-8)
    assert run.diffuse == len(dense.diffuse)
    for t in rows_to_check:
        mean, spread = dense.state(whole, t)
        assert_moments(smoothed.states, smoothed.state_covariance, t, D, (mean, spread))
        signal = dense.Z[t] @ mean + dense.d[t], dense.Z[t] @ spread @ dense.Z[t].T
        assert_moments(smoothed.series, smoothed.series_covariance, t, S, signal)
        if (after := dense.given(y[: t + 1])) is None:
            assert np.isnan(filtered.state_covariance[t]).any()
        else:
            assert_moments(filtered.states, filtered.state_covariance, t, D, dense.state(after, t))
        if (before := dense.given(y[:t])) is not None:
            assert_moments(predicted.states, predicted.state_covariance, t, D, dense.state(before, t))
            assert_moments(predicted.series, predicted.series_covariance, t, S, dense.value(before, t))
            moved = run.gain[t] @ np.nan_to_num(run.errors[t]) / D
            assert_allclose(
                moved, dense.state(after, t)[0] - dense.state(before, t)[0], atol=1e-6 * (1 + np.abs(moved).max())
            )
    forecast = model.forecast(run.state, future, frozenset(PARTS))
    for step in range(len(future)):
        assert_moments(forecast.states, forecast.state_covariance, step, D, dense.state(whole, len(y) + step))
        assert_moments(forecast.series, forecast.series_covariance, step, S, dense.value(whole, len(y) + step))
    for i, total in enumerate(model.totals(run.state, future, [(1, 3)]).values()):
        places = dense.states + (len(y) + np.array([1, 2])) * dense.p + i
        assert total.mean[0] / S[i] == pytest.approx(whole[1][places].sum(), rel=1e-7)
        assert (total.sd[0] / S[i]) ** 2 == pytest.approx(whole[2][np.ix_(places, places)].sum(), rel=1e-7)


@pytest.mark.parametrize("seed", range(120))
def test_random_systems_in_odd_units_match_the_dense_gaussian(seed):
    check_run(random_case(seed), range(14))


@pytest.mark.parametrize("seed", range(20))
def test_short_tapes_change_nothing(seed, monkeypatch):
    monkeypatch.setattr(sweep, "TAPE_NUMBERS", 1)
    check_run(random_case(seed), range(14))


@pytest.mark.parametrize("seed", range(0, 16, 2))
def test_a_frozen_covariance_thaws_at_a_gap(seed):
    case = random_case(seed, rows=110)
    case.y[:] = np.nan_to_num(case.y)
    case.y[70, 0] = np.nan
    case.values[:] = case.y * case.series_units
    check_run(case, [0, 40, 69, 70, 71, 109])


@pytest.mark.parametrize("seed", range(20))
def test_burn_leaves_out_the_leading_rows_likelihood(seed):
    case = random_case(seed, rows=20)
    model, data, _ = prepared(case)
    expected = (
        case.dense.given(case.y)[0] + case.shift(case.y) - case.dense.given(case.y[:14])[0] - case.shift(case.y[:14])
    )
    assert model.run(data, RunOptions(burn=14)).log_likelihood == pytest.approx(expected, rel=1e-8, abs=1e-8)


def test_slow_harmonics_keep_the_diffuse_start_exact():
    rows, rng = 260, np.random.default_rng(1)
    waves = [(200.0, order) for order in (1, 2, 3)]
    T = np.eye(7)
    for i, (period, order) in enumerate(waves):
        cos, sin = np.cos(2 * np.pi * order / period), np.sin(2 * np.pi * order / period)
        T[1 + 2 * i : 3 + 2 * i, 1 + 2 * i : 3 + 2 * i] = [[cos, sin], [-sin, cos]]
    parts = T, np.array([[1.0, 1, 0, 1, 0, 1, 0]]), np.diag([0.5] + [0.01] * 6), np.eye(1), np.zeros(7), np.zeros(1)
    dense = Dense(*(np.repeat(part[None], rows, 0) for part in parts), np.zeros(7), np.zeros((7, 7)), list(range(7)))
    y = 1000 + 50 * np.sin(np.arange(rows) / 32)[:, None] + rng.normal(size=(rows, 1))
    components = [
        {"type": "trend", "level_variance": 0.5},
        {"type": "harmonic", "period": 200, "harmonics": 3, "variance": 0.01},
        {"type": "noise", "variance": 1},
    ]
    model = models.build({"type": "structural", "components": components})
    run, whole = model.run(Data(y), RunOptions(EVERYTHING)), dense.given(y)
    assert run.log_likelihood == pytest.approx(whole[0], abs=1e-7)
    for t in (0, 5, 130, rows - 1):
        smoothed = run.sections["smoothed"]
        assert_moments(smoothed.states, smoothed.state_covariance, t, np.ones(7), dense.state(whole, t), 1e-8)


def test_states_that_cannot_be_told_apart_are_null_while_their_sum_is_known():
    y = np.cumsum(np.random.default_rng(2).normal(size=(60, 1)), axis=0)
    pair = {"transition": [[1, 0], [0, 1]], "observation": [[1, 2]], "process_covariance": [1, 0.5]}
    single = {"transition": [[1]], "observation": [[1]], "process_covariance": 3}
    two, one = (
        models.build({"type": "state_space", "observation_covariance": 1, **spec}).run(Data(y), RunOptions(EVERYTHING))
        for spec in (pair, single)
    )
    assert two.log_likelihood == pytest.approx(one.log_likelihood - np.log(1 + 2**2) / 2)
    assert [warning.code for warning in two.warnings] == ["diffuse_unresolved"]
    for name in ("predicted", "filtered", "smoothed"):
        assert np.isnan(two.sections[name].states["x1"].mean).all()
        assert_allclose(two.sections[name].series["y"].mean, one.sections[name].series["y"].mean)
        assert_allclose(two.sections[name].series["y"].sd, one.sections[name].series["y"].sd)


@pytest.mark.parametrize("unit", [1e-8, 1.0, 1e8])
def test_constant_coefficients_are_least_squares_with_a_late_column_in_any_unit(unit):
    rng = np.random.default_rng(3)
    X = np.column_stack([np.ones(300), 1990 + np.arange(300) / 12, np.arange(300) >= 280])
    y = X @ [5.0, 0.3, -2.0] + rng.normal(size=300)
    components = [{"type": "regression", "inputs": ["one", "year", "late"]}, {"type": "noise", "variance": 1}]
    data = Data(y[:, None], inputs={"one": X[:, 0], "year": X[:, 1] * unit, "late": X[:, 2] / unit})
    run = models.estimate({"type": "structural", "components": components}, data).model.run(
        data, RunOptions(EVERYTHING)
    )
    states = list(run.sections["smoothed"].states.values())
    units, pseudo_inverse = np.array([1, unit, 1 / unit]), np.linalg.pinv(X)
    assert_allclose([s.mean[0] for s in states] * units, pseudo_inverse @ y, rtol=1e-7)
    assert_allclose([s.sd[0] for s in states] * units, np.linalg.norm(pseudo_inverse, axis=1), rtol=1e-7)
    late = run.sections["filtered"].states["regression.late"].mean
    assert np.isnan(late[:280]).all() and np.isfinite(late[280:]).all()


@pytest.mark.parametrize("seed", range(6))
def test_simulated_futures_have_the_dense_moments(seed):
    case = random_case(seed)
    model, data, future = prepared(case)
    draws = 20_000
    paths = model.simulate(future, np.random.default_rng(0), draws, model.run(data, RunOptions()).state).series
    mean, covariance = case.dense.value(case.dense.given(case.y), len(case.y) + 2)
    last, sd = paths[:, 2] / case.series_units, np.sqrt(np.diag(covariance))
    assert_allclose(last.mean(axis=0) / sd, mean / sd, atol=4 / np.sqrt(draws))
    assert_allclose(np.cov(last.T) / np.outer(sd, sd), covariance / np.outer(sd, sd), atol=6 / np.sqrt(draws))
