"""Hard systems get right answers or a refusal."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from core import models
from core.data import Data
from core.errors import ModelError, NumericalError
from core.kalman import square_root
from core.linear import passes
from core.options import Outliers, RunOptions
from tests.hard import CASES
from tests.hard.closed_forms import long_arima
from tests.hard.reference import Precise, exact, mp
from tests.hard.systems import spaced

SERIES = frozenset({"series"})


def tracker(prior, step=0.0, noise=1.0, **fields):
    spec = {"type": "state_space", "transition": [[1, 1], [0, 1]], "observation": [[1, 0]]}
    start = {"covariance": prior} if prior else "diffuse"
    return spec | {"process_covariance": [0, step], "observation_covariance": noise, "initial": start} | fields


def track(rows=100):
    rng = np.random.default_rng(0)
    return rng.normal(size=rows).cumsum().cumsum() + rng.normal(size=rows)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("case", CASES)
def test_hard_draws_match_known_shocks_or_mpmath(case, seed):
    for output, error in CASES[case](np.random.default_rng(seed)).items():
        assert error < 1e-5, output


def test_a_million_rows_of_a_persistent_arima_give_their_shocks_back():
    assert max(long_arima(np.random.default_rng(2), rows=1_000_000).values()) < 1e-5


@pytest.mark.parametrize("prior", [1e12, 1e20])
def test_a_noiseless_track_under_a_huge_prior_is_least_squares(prior):
    y, design = track(), np.vander(np.arange(100.0), 2, increasing=True)
    run = models.build(tracker(prior)).run(Data(y), RunOptions(frozenset({"smoothed.states"})))
    first, inverse = run.sections["smoothed"].states.values(), np.linalg.pinv(design)
    assert_allclose([state.mean[0] for state in first], inverse @ y, rtol=1e-9)
    assert_allclose([state.sd[0] for state in first], np.linalg.norm(inverse, axis=1), rtol=1e-9)


def test_two_sensors_under_a_huge_prior_are_weighed_by_their_precision():
    spec = tracker(1e20, observation=[[1, 0], [1, 0]], observation_covariance=[1, 3], series=["a", "b"])
    run = models.build(spec, ["a", "b"]).run(Data(np.ones((2, 2)), ("a", "b")), RunOptions(frozenset({"gain"})))
    assert_allclose(run.gain[0, 0], [0.75, 0.25], rtol=1e-5)


def test_a_second_sensor_keeps_its_digits_after_a_gap():
    y = np.column_stack([track(40), track(40) + 1e-5])
    y[5:25] = np.nan
    spec = tracker(None, step=1, observation=[[1, 0], [1, 0]], observation_covariance=[1e-10, 1e-10], series=["a", "b"])
    right = Precise([[1, 1], [0, 1]], [[0], [1]], [[1, 0], [1, 0]], [1e-10, 1e-10], [0, 0], [0, 1], []).answers(y, [39])
    run = models.build(spec, ["a", "b"]).run(Data(y, ("a", "b")), RunOptions())
    assert run.log_likelihood == pytest.approx(right.log_likelihood, abs=1e-6)


def test_a_forecast_that_overflows_a_factor_is_refused():
    model, data = models.build(tracker(1e20, step=1, transition=[[1.5, 1], [0, 1]])), Data(np.ones(3))
    with pytest.raises(NumericalError, match="overflows"):
        model.forecast(model.run(data, RunOptions()).state, data.following(5000), SERIES)


def test_a_filtered_sd_keeps_a_faint_noise():
    spec = {
        "type": "structural",
        "components": [{"type": "trend", "level_variance": 1}, {"type": "noise", "variance": 1e-18}],
    }
    run = models.build(spec).run(Data(track()), RunOptions(frozenset({"filtered.states"})))
    assert_allclose(run.sections["filtered"].states["trend.level"].sd, 1e-9, rtol=1e-9)


@pytest.mark.parametrize("gap", [1000, 100_000])
def test_a_gap_before_a_diffuse_start_changes_nothing(gap):
    model, y = models.build(tracker(None, step=1)), track()
    right = Precise([[1, 1], [0, 1]], [[0], [1]], [[1, 0]], [1], [0, 0], [0, 1], []).answers(y[:, None], [0])
    run = model.run(Data(np.r_[np.full(gap, np.nan), y]), RunOptions())
    assert run.log_likelihood == pytest.approx(right.log_likelihood, abs=1e-8)


def test_eight_clustered_roots_are_stationary():
    roots = 0.99 * np.exp(1j * np.array([0.02, 0.04, 0.06, 0.08]))
    ar = np.poly([*roots, *roots.conj()]).real
    y = lfilter([1], ar, np.random.default_rng(0).normal(size=40))
    reference = Precise(
        np.vstack([-ar[1:], np.eye(8)[:-1]]), np.eye(8)[:, :1], np.eye(8)[:1], [0], [0] * 8, [], [*range(8)]
    )
    model = models.build({"type": "arima", "order": [8, 0, 0], "ar": list(-ar[1:]), "variance": 1, "constant": False})
    assert model.run(Data(y), RunOptions()).log_likelihood == pytest.approx(
        reference.answers(y[:, None], [39]).log_likelihood, abs=1e-5
    )


def test_a_long_season_on_clustered_roots_is_stationary():
    """An autoregression's likelihood is that of its Levinson recursion, here in mpmath."""
    ar, rng = np.poly([0.997, 0.995, 0.99, 0.98]), np.random.default_rng(0)
    y = lfilter([1], ar, lfilter([1], spaced([1, -0.7], 52), rng.normal(size=3000)))[-70:]
    coefficients = -np.convolve(exact(ar), exact(spaced([1, -0.7], 52)))[1:]
    variance, right, past = mp.one, 0, exact(y)
    for t in range(len(y) - 1, -1, -1):
        if t < len(coefficients):
            last, rest = coefficients[-1], coefficients[:-1]
            coefficients, variance = (rest + rest[::-1] * last) / (1 - last**2), variance / (1 - last**2)
        error = past[t] - coefficients @ past[:t][::-1][: len(coefficients)]
        right -= (mp.log(2 * mp.pi * variance) + error**2 / variance) / 2
    spec = {"type": "arima", "order": [4, 0, 0], "seasonal_order": [1, 0, 0], "period": 52, "constant": False}
    model = models.build(spec | {"ar": list(-ar[1:]), "seasonal_ar": [0.7], "variance": 1})
    assert model.run(Data(y), RunOptions()).log_likelihood == pytest.approx(float(right), abs=1e-3)


def test_a_double_unit_root_is_not_stationary():
    with pytest.raises(ModelError, match="stable dynamics"):
        models.build(tracker(None, step=1, initial="stationary")).run(Data(track()), RunOptions())


def test_a_fit_under_a_huge_prior_is_the_diffuse_fit():
    free = {"step": "q", "noise": "r", "parameters": {"q": {"lower": 0}, "r": {"lower": 0}}}
    wide, diffuse = (models.estimate(tracker(prior, **free), Data(track())) for prior in (1e20, None))
    assert wide.converged
    for name, right in diffuse.parameters.items():
        assert wide.parameters[name].value == pytest.approx(right.value, rel=1e-4)
        assert wide.parameters[name].standard_error == pytest.approx(right.standard_error, rel=1e-3)


def test_both_filters_skip_and_follow_the_same_outliers(monkeypatch):
    y = track() + 60 * (np.arange(100) == 20) + 500 * np.maximum(np.arange(100) - 60, 0)
    model, options = (
        models.build(tracker(None, step=1)),
        RunOptions(frozenset({"smoothed.states"}), outliers=Outliers()),
    )
    plain = model.run(Data(y), options)
    monkeypatch.setattr(passes, "ANSWER_LIMIT", -1.0)
    factored = model.run(Data(y), options)
    assert {each.skipped for each in plain.outliers} == {True, False}
    assert [(each.row, each.skipped) for each in factored.outliers] == [
        (each.row, each.skipped) for each in plain.outliers
    ]
    assert factored.log_likelihood == pytest.approx(plain.log_likelihood, rel=1e-9)


def test_totals_and_paths_go_on_from_a_factor():
    """After two values, the line through them is all that is known."""
    model, data = models.build(tracker(1e20)), Data(np.array([1.0, 3.0]))
    state = model.run(data, RunOptions()).state
    total = model.totals(state, data.following(2), [(0, 2)])["y"]
    assert (total.mean[0], total.sd[0]) == pytest.approx((5 + 7, np.sqrt(3**2 + 5**2 + 2)))
    paths = model.simulate(data.following(2), np.random.default_rng(0), 20_000, state).series
    assert paths.sum(axis=1).std() == pytest.approx(6, rel=0.03)


def test_an_ordinary_model_never_leaves_the_covariance_filter(monkeypatch):
    monkeypatch.delattr(square_root, "forward")
    components = [{"type": "trend", "kind": "linear"}, {"type": "seasonal", "period": 12}, {"type": "noise"}]
    data = Data(np.where(np.arange(400) % 17, track(400), np.nan))
    fit = models.estimate({"type": "structural", "components": components}, data)
    assert fit.model.run(data, RunOptions(frozenset({"smoothed.states"}))).log_likelihood < 0


@pytest.mark.parametrize(("spec", "offset"), [(tracker(1e40), 0), (tracker(None, step=1e-6, noise=1e-6), 1e15)])
def test_lost_precision_is_refused(spec, offset):
    with pytest.raises(NumericalError, match="Double precision"):
        models.build(spec).run(Data(offset + np.round(np.sin(np.arange(100)))), RunOptions())


def test_noise_that_is_only_rounding_gets_a_forecast_and_no_likelihood():
    data = Data(1e15 + np.round(np.random.default_rng(0).normal(size=100)))
    model = models.build(tracker(None))
    run = model.run(data, RunOptions())
    assert run.log_likelihood is None and [warning.code for warning in run.warnings] == ["exact_fit"]
    assert model.forecast(run.state, data.following(1), SERIES).series["y"].mean[0] == pytest.approx(1e15, abs=2)


def test_a_factor_that_is_not_the_covariances_is_damage():
    model = models.build(tracker(1e20))
    saved = model.save_state(model.run(Data(np.ones(1)), RunOptions()).state)
    with pytest.raises(ValueError, match="covariance_factor"):
        model.load_state(saved | {"covariance_factor": np.eye(2).tolist()})
