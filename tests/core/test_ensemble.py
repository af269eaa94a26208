import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from core import models
from core.data import Data
from core.errors import DataError, ModelError, NumericalError
from core.models.ensemble.blend import pool
from core.options import Outliers, RunOptions
from core.shapes import CensoredNormal, NegativeBinomial, SplitT
from tests.smoothing import SERIES, column, forecast, seasonal_walk

CALIBRATION = {"steps": [1, 5], "factors": [1.0, 2.0], "disagreement": 1.5, "skew": 0.5}


def level(value, variance, alpha=0.0, **fields):
    form = {"type": "ets", "error": "additive", "trend": "none", "seasonal": "none"}
    return {**form, "alpha": alpha, "initial_level": value, "variance": variance, **fields}


def ensemble(*members, weights=None, **fields):
    entries = [
        {"model": model, "weight": weight} for model, weight in zip(members, weights or [1] * len(members), strict=True)
    ]
    return {"type": "ensemble", "members": entries, **fields}


def test_the_centre_and_spread_follow_the_documented_formula():
    spec = ensemble(level(10.0, 1.0), level(14.0, 9.0), weights=[3, 1], calibration=CALIBRATION)
    result = forecast(models.build(spec), column([11.0, np.nan]), 5)
    assert_allclose(result.mean, 11.0)
    assert_allclose(result.sd, np.hypot(1.5 * np.array([1.25, 1.5, 1.75, 2, 2]), 1.5 * 1.5))


@pytest.mark.parametrize("count", [1, 2, 3, 4, 7])
def test_equal_weights_give_the_usual_median_and_trimmed_mean(count):
    values, weights = np.random.default_rng(count).normal(size=(count, 20)), np.ones(count)
    assert_allclose(pool(values, values**2, weights, "median").centre, np.median(values, axis=0))
    kept = np.sort(values, axis=0)[1:-1] if count > 2 else values
    assert_allclose(pool(values, values**2, weights, "trimmed_mean").centre, kept.mean(axis=0))


@pytest.mark.parametrize("freedom", [4.5, math.inf])
@pytest.mark.parametrize("floored", [False, True])
def test_split_t_moments_are_the_integrals(freedom, floored):
    shape = SplitT(np.array([1.0]), np.array([0.8]), np.array([2.0]), freedom, floored)

    def moment(order):
        def term(t):
            return max(1 + t * (0.8 if t < 0 else 2.0), 0.0 if floored else -np.inf) ** order * stats.t.pdf(t, freedom)

        return sum(integrate.quad(term, *ends)[0] for ends in itertools.pairwise([-np.inf, -1.25, 0, np.inf]))

    assert_allclose([shape.mean[0], shape.sd[0] ** 2], [moment(1), moment(2) - moment(1) ** 2], rtol=1e-7)


def test_the_negative_binomial_is_scipys():
    mean, sd = np.array([0.05, 0.7, 3.0, 400.0]), np.array([0.5, 1.0, 4.0, 90.0])
    shape, expected = NegativeBinomial(mean, sd), stats.nbinom(mean**2 / (sd**2 - mean), mean / sd**2)
    for probability in (0.025, 0.5, 0.9, 0.999):
        assert_allclose(shape.quantile(probability), expected.ppf(probability))
    assert_allclose(shape.log_density(np.array([0.0, 2, 1, 300])), expected.logpmf([0, 2, 1, 300]))


def test_the_censored_normal_has_the_moments_it_was_given():
    mean, sd = np.array([0.0, 0.3, 2.0, 50.0]), np.array([0.0, 1.0, 1.5, 1.0])
    scores = stats.norm.ppf((np.arange(200_000)[:, None] + 0.5) / 200_000)
    draws = CensoredNormal(mean, sd).draws(scores, np.random.default_rng(0))
    assert_allclose([draws.mean(axis=0), draws.std(axis=0)], [mean, sd], rtol=1e-3)


@pytest.mark.parametrize(
    "fields",
    [
        {"distribution": "student_t", "degrees_of_freedom": 6.0, "nonnegative": True},
        {"distribution": "censored_normal"},
        {"distribution": "negative_binomial"},
        {},
    ],
)
def test_simulated_futures_have_the_forecasts_quantiles(fields):
    members = level(10.0, 4.0, 0.5), level(2.5, 0.1, 0.3, transform="log")
    model, data = models.build(ensemble(*members, calibration=CALIBRATION, **fields)), column([9.0, 12.0, np.nan])
    state, result = model.run(data, RunOptions()).state, forecast(model, data, 4)
    paths = model.simulate(data.following(4), np.random.default_rng(0), 40_000, state).series[:, :, 0]
    for probability in (0.1, 0.5, 0.95):
        edge = result.quantile(probability)
        assert (np.mean(paths < edge, axis=0) - 0.01 < probability).all()
        assert (probability < np.mean(paths <= edge, axis=0) + 0.01).all()


def test_an_ensemble_of_one_is_its_member():
    member, data = level(100.0, 50.0, 0.4), column(seasonal_walk(20))
    alone, wrapped = models.build(member), models.build(ensemble(member))
    runs = [model.run(data, RunOptions(burn=2)) for model in (alone, wrapped)]
    assert runs[1].log_likelihood == pytest.approx(runs[0].log_likelihood)
    totals = [m.totals(r.state, data.following(6), [(0, 6)])["y"] for m, r in zip((alone, wrapped), runs, strict=True)]
    assert_allclose(totals[1].mean, totals[0].mean)
    assert_allclose(totals[1].sd, totals[0].sd, rtol=0.03)


def test_a_run_in_pieces_equals_one_run():
    y = seasonal_walk(60)
    members = {"type": "theta", "period": 4}, {"type": "arima", "order": [0, 1, 1], "transform": "log"}
    model = models.estimate(ensemble(*members, calibration=CALIBRATION, nonnegative=True), column(y)).model
    y[[19, 20, 21]], y[40] = np.nan, 900
    data, options = column(y), RunOptions(SERIES, outliers=Outliers())
    whole, state, widths = model.run(data, options), None, []
    for start, stop in itertools.pairwise([0, 20, 21, 41, 60]):
        part = model.run(data.rows(start, stop), options, state)
        state = model.load_state(model.save_state(part.state))
        widths.extend(part.sections["predicted"].series["y"].sd)
    assert_allclose(widths, whole.sections["predicted"].series["y"].sd, rtol=1e-9)
    assert [(outlier.row, outlier.skipped) for outlier in whole.outliers] == [(40, True)]


def test_later_values_that_break_its_assumptions_are_warned_of():
    model = models.build(ensemble(level(1.0, 1.0, 1.0), level(0.0, 0.01, transform="log"), nonnegative=True))
    data = column([1.0, -9.0])
    assert {notice.code for notice in model.run(data, RunOptions()).warnings} == {"out_of_range", "negative_values"}
    assert_allclose(forecast(model, data, 1).mean, [-4.0])


def test_several_series_are_each_fitted_on_their_own():
    values = np.column_stack([seasonal_walk(30, 1), -seasonal_walk(30, 2)])
    spec, data = ensemble({"type": "theta"}), Data(values, ("b", "a"))
    fit = models.estimate(spec, data)
    assert fit.model.spec["by_series"]["a"] == models.estimate(spec, data.select(["a"])).model.spec
    assert models.estimate(fit.model.spec, data.select(["a", "b"])).free_parameters == 0
    with pytest.raises(DataError, match="no model for the series 'c'"):
        models.estimate(fit.model.spec, Data(values, ("c", "a")))


@pytest.mark.parametrize(
    ("spec", "path"),
    [
        ({"type": "ensemble"}, ("members",)),
        (ensemble(level(0.0, 1.0), weights=[0]), ("members",)),
        (ensemble(level(0.0, 1.0), distribution="student_t"), ("degrees_of_freedom",)),
        (ensemble(level(0.0, 1.0), calibration={"steps": [2, 1], "factors": [1, 1]}), ("calibration",)),
        (ensemble(level(0.0, 1.0), level(0.0, -1.0)), ("members", 1, "model", "variance")),
    ],
)
def test_errors_name_the_field(spec, path):
    with pytest.raises(ModelError) as raised:
        models.estimate(spec, column([1.0, 2.0]))
    assert raised.value.path == ("model", *path)


def test_a_member_is_left_out_only_at_rows_where_it_is_far_wider_than_the_rest():
    centres = np.array([[10.0, 10.0], [20.0, 20.0], [1e200, 30.0]])
    widths = np.array([[1.0, 1.0], [2.0, 2.0], [1e228, 150.0]])
    pooled = pool(centres, widths, np.full(3, 1 / 3), "mean")
    assert_allclose([pooled.centre, pooled.width, pooled.scatter], [[15, 20], [1.5, 51], [5, 20 / 3]])


@pytest.mark.parametrize(("transform", "value"), [({"box_cox": 0.5}, 0), ({"lower": 0, "upper": 200}, 200)])
def test_a_lone_member_keeps_the_values_at_the_edge_of_its_domain(transform, value):
    y = seasonal_walk(40)
    y[[7, 38]] = value
    spec, data = {"type": "arima", "order": [1, 0, 0], "transform": transform}, column(y)
    alone, wrapped = (models.estimate(each, data).model for each in (spec, ensemble(spec)))
    assert wrapped.spec["members"][0]["model"] == alone.spec
    assert_allclose(forecast(wrapped, data, 3).quantile(0.5), forecast(alone, data, 3).median, rtol=1e-12)
    assert "out_of_range" not in {each.code for each in wrapped.run(data, RunOptions()).warnings}


def test_the_others_go_on_where_a_member_overflows():
    explosive = {"type": "state_space", "transition": [[2]], "observation": [[1]]}
    explosive |= {"process_covariance": 1, "observation_covariance": 1}
    model, data = models.build(ensemble(level(10, 1), explosive)), column([9, 11, 10])
    near, far = forecast(model, data, 3), forecast(model, data, 5000)
    assert_allclose(far.mean[:3], near.mean)
    assert (far.mean[-1], far.sd[-1]) == (10, 1)
    state, future = model.run(data, RunOptions()).state, data.following(1100)
    last = model.simulate(future, np.random.default_rng(0), 2000, state).series[:, -1, 0]
    total = model.totals(state, future, [(1000, 1100)])["y"]
    assert_allclose([last.mean(), last.std(), total.mean[0], total.sd[0]], [10, 1, 1000, 10], rtol=0.05)
    with pytest.raises(NumericalError):
        forecast(models.build(ensemble(explosive)), data, 5000)
