"""Counts, proportions and heavy tails on each route, at the edges of their range, and where they are refused."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from service.operations import Problem, execute
from tests.families import DISTRIBUTIONS, ahead, numbers, sample, series_field, structural

LEVEL, NOISE = {"type": "trend"}, {"type": "noise"}
POISSON, NEGATIVE_BINOMIAL = (structural(LEVEL, distribution=name) for name in ("poisson", "negative_binomial"))
EXPOSED = structural(LEVEL, distribution={"type": "poisson", "exposure": "n"})
OF_N = structural(LEVEL, distribution={"type": "binomial", "trials": "n"})
HEAVY = structural(LEVEL, NOISE, distribution="student_t")
COUNTS = [3, 1, 4, 1, 5, 9, 2, 6, 5, 3]

every_distribution = pytest.mark.parametrize("family", DISTRIBUTIONS)


def forecast(values, model, **fields):
    reply = execute("forecast", {"series": values, "model": model, "horizon": 3, **fields})
    return reply["forecast"]["series"]["y"], [warning["code"] for warning in reply["warnings"]], reply


@every_distribution
def test_nothing_looks_ahead_and_updates_are_near_one_run(family):
    values, u = sample(family, 123)
    values = np.where(np.arange(123)[:, None] % 17 == 9, np.nan, values)
    model = execute("fit", {"series": series_field(family, values, u), "model": DISTRIBUTIONS[family].spec})["model"]
    past = ["predicted.series", "filtered.series", "residuals"]
    fields = {"model": model, "include": [*past, "checkpoint", "forecast.series"], **ahead(family, u[120:])}
    early, whole = (execute("filter", {"series": series_field(family, values[:n], u[:n]), **fields}) for n in (60, 120))
    for part in ("predicted", "filtered"):
        assert_allclose(*(numbers(each[part]["series"]["y"]["mean"][:60]) for each in (early, whole)), rtol=1e-9)
    assert_allclose(*(numbers(each["residuals"]["y"]["standardized"][:60]) for each in (early, whole)), atol=1e-9)

    def updated(*cuts):
        reply, done = early, 60
        for cut in cuts:
            rows = {"series": series_field(family, values[done:cut], u[done:cut]), **ahead(family, u[120:])}
            reply, done = execute("update", {"checkpoint": reply["checkpoint"], **rows}), cut
        return reply["forecast"]["series"]["y"]

    expected = whole["forecast"]["series"]["y"]
    assert_allclose(numbers(updated(61, 78, 120)), numbers(updated(120)), rtol=1e-8)
    assert_allclose(updated(120)["mean"], expected["mean"], atol=0.05 * expected["sd"][0])
    assert_allclose(updated(120)["sd"], expected["sd"], rtol=0.02)


@pytest.mark.parametrize("distribution", ["poisson", {"type": "binomial", "trials": 1}])
def test_the_residuals_of_small_counts_are_standard_normal(distribution):
    model = {"type": "state_space", "transition": [[0.95]], "observation": [[1]], "process_covariance": 0.05}
    model |= {"observation_intercept": -1, "distribution": distribution}
    values = execute("simulate", {"model": model, "length": 3000, "seed": 1})["paths"][0]["series"]["y"]
    scores = numbers(execute("filter", {"series": values, "model": model})["residuals"]["y"]["standardized"])
    assert stats.kstest(scores, "norm").pvalue > 0.01
    assert abs(np.corrcoef(scores[1:], scores[:-1])[0, 1]) < 0.05


@every_distribution
def test_simulated_futures_have_the_forecasts_distribution(family):
    values, u = sample(family, 83)
    request = {"series": series_field(family, values[:80], u[:80]), "model": DISTRIBUTIONS[family].spec}
    request |= ahead(family, u[80:])
    expected = execute("forecast", request)["forecast"]["series"]["y"]
    paths = execute("simulate", request | {"paths": 1000, "seed": 0})["paths"]
    draws, sd = np.array([path["series"]["y"] for path in paths]), np.array(expected["sd"])
    assert_allclose(draws.mean(axis=0), expected["mean"], atol=0.1 * sd.max())
    assert_allclose(draws.std(axis=0), sd, rtol=0.1)
    assert_allclose(np.quantile(draws, 0.9, axis=0), expected["intervals"]["80"]["upper"], atol=0.2 * sd.max())
    assert (draws % 1 == 0).all() == (family != "student_t")


def test_a_known_rate_gives_poisson_forecasts_and_totals():
    model = {"type": "state_space", "transition": [[0]], "observation": [[0]], "process_covariance": 0}
    model |= {"observation_intercept": float(np.log(2)), "distribution": EXPOSED["distribution"]}
    series, future = {"values": [2, 0, 3], "inputs": {"n": [1, 0, 1]}}, {"inputs": {"n": [1, 0, 10]}}
    steps, _, reply = forecast(series, model, future=future, totals=[[1, 3]])
    assert reply["log_likelihood"] == pytest.approx(stats.poisson.logpmf([2, 3], 2).sum())
    assert_allclose(steps["mean"], [2, 0, 20])
    assert_array_equal(steps["intervals"]["95"]["upper"], stats.poisson.ppf(0.975, [2, 0, 20]))
    total = reply["totals"][0]["series"]["y"]
    assert total["mean"] == pytest.approx(22)
    assert list(total["intervals"]["80"].values()) == list(stats.poisson.interval(0.8, 22))


@pytest.mark.parametrize("model", [POISSON, NEGATIVE_BINOMIAL])
@pytest.mark.parametrize("before", [[], COUNTS])
def test_zeros_are_forecast_to_go_on(model, before):
    steps, codes, _ = forecast(before + [0] * 150, model)
    assert 0 < max(steps["mean"]) < 0.03
    assert steps["intervals"]["95"] == {"lower": [0, 0, 0], "upper": [0, 0, 0]}
    assert codes == (["sparse_counts", "wide_signal"] if before else ["unbounded_signal"])


@pytest.mark.parametrize("distribution", ["poisson", "negative_binomial"])
@pytest.mark.parametrize("zeros", [50, 500])
def test_a_slope_that_falls_through_zeros_gives_no_huge_mean(distribution, zeros):
    model = structural(LEVEL | {"kind": "linear"}, distribution=distribution)
    include = ["forecast.series", "smoothed.series"]
    steps, codes, reply = forecast(COUNTS * 3 + [0] * zeros, model, include=include)
    assert steps["intervals"]["80"] == {"lower": [0, 0, 0], "upper": [0, 0, 0]}
    assert not (numbers([steps["mean"], reply["smoothed"]["series"]["y"]["mean"][-3:]]) > 1).any()
    assert codes == ["wide_signal"]


def test_a_negative_binomial_at_its_limit_is_poisson_after_zeros_too():
    poisson, limit = (forecast(COUNTS + [0] * 150, model)[0]["mean"] for model in (POISSON, NEGATIVE_BINOMIAL))
    assert_allclose(limit, poisson, rtol=0.05)


@pytest.mark.parametrize(("new", "warned"), [(COUNTS, False), ([60], True), ([0] * 30, True), ([None], False)])
def test_an_update_says_when_it_is_far_from_one_run(new, warned):
    model = structural(LEVEL | {"level_variance": 0}, distribution="poisson")
    checkpoint = execute("fit", {"series": COUNTS * 5, "model": model})["checkpoint"]
    reply = execute("update", {"checkpoint": checkpoint, "series": new, "horizon": 1})
    mean, exact = reply["forecast"]["series"]["y"]["mean"][0], np.nanmean(np.array(COUNTS * 5 + new, float))
    assert [each["code"] for each in reply["warnings"]] == ["model_contradicted"] * warned
    assert (abs(mean / exact - 1) > 0.01) == warned


def test_a_weekday_that_is_always_zero_leaves_the_others_alone():
    values = np.random.default_rng(0).poisson(10, (30, 7)) * (np.arange(7) > 0)
    fixed = LEVEL | {"level_variance": 0}, {"type": "seasonal", "period": 7, "variance": 0}
    steps, _, _ = forecast(values.ravel(), structural(*fixed, distribution="poisson"))
    assert_allclose(steps["mean"], [0.5 / 30, *values.mean(axis=0)[1:3]], rtol=1e-4)


def test_a_switch_from_failure_to_success_keeps_a_finite_variance():
    steps, _, reply = forecast([0] * 40 + [1] * 40, structural(LEVEL, distribution={"type": "binomial", "trials": 1}))
    assert min(steps["mean"]) > 0.95
    assert reply["parameters"]["trend.level_variance"]["at_bound"]


@pytest.mark.parametrize("model", [POISSON, NEGATIVE_BINOMIAL])
@pytest.mark.parametrize("size", [5e6, 1e11])
def test_huge_counts_are_a_walk_in_logs(model, size):
    rng = np.random.default_rng(0)
    values = rng.poisson(size * np.exp(np.cumsum(rng.normal(0, 0.1, 100))))
    steps, _, _ = forecast(values, model)
    expected, _, _ = forecast(values, structural(LEVEL, NOISE, transform="log"))
    assert_allclose(numbers(steps["intervals"]), numbers(expected["intervals"]), rtol=0.01)


def test_heavy_tails_pass_over_spikes():
    rng = np.random.default_rng(0)
    level = np.cumsum(rng.normal(0, 0.1, 150))
    values = level + rng.normal(0, 0.5, 150) + 1e4 * np.isin(np.arange(150), [0, 70, 149])
    steps, _, reply = forecast(values, HEAVY, include=["forecast.series", "smoothed.series"])
    assert_allclose(reply["smoothed"]["series"]["y"]["mean"], level, atol=0.6)
    assert steps["mean"][0] == pytest.approx(level[-1], abs=0.6)


@pytest.mark.parametrize("model", [POISSON, NEGATIVE_BINOMIAL])
def test_sparse_counts_that_swing_the_rate_are_warned_of_on_every_route(model):
    values = [0] * 19 + [1, 0, 1, 0, 0, 1, 0, 2]
    steps, codes, _ = forecast(values, model, horizon=12)
    assert steps["mean"][-1] > 10 * max(values)
    assert codes == ["sparse_counts", "wide_signal"]
    paths = execute("simulate", {"series": values, "model": model, "horizon": 12})
    scores = execute("backtest", {"series": [*values, 0], "models": {"m": model}, "horizon": 1, "origins": 1})
    for reply in paths, scores["results"]["m"]:
        assert [warning["code"] for warning in reply["warnings"]] == ["sparse_counts"]


def test_sparse_counts_at_a_steady_rate_are_not_warned_of():
    assert forecast(np.random.default_rng(0).poisson(0.3, 100), POISSON, horizon=12)[1] == []


def test_degenerate_fits_say_so():
    rng = np.random.default_rng(0)
    assert forecast(rng.poisson(20, 150) * (rng.random(150) < 0.15), POISSON)[1] == ["sparse_counts", "wide_signal"]
    assert forecast(rng.poisson(0.2, 100), HEAVY)[1] == ["exact_fit"]


def test_outliers_can_be_flagged():
    model = structural(LEVEL | {"level_variance": 0.001}, distribution="poisson")
    _, _, reply = forecast([*COUNTS, 60, *COUNTS], model, outliers={"action": "flag"})
    assert [(each["index"], each["skipped"]) for each in reply["outliers"]] == [(10, False)]


def test_a_backtest_scores_the_forecasts():
    values = COUNTS * 3
    found = execute("backtest", {"series": values, "models": {"own": POISSON}, "horizon": 1, "origins": 3})
    medians = [forecast(values[:rows], POISSON)[0]["median"][0] for rows in (27, 28, 29)]
    assert found["results"]["own"]["mae"] == pytest.approx(np.abs(np.subtract(values[27:], medians)).mean())


def test_a_batch_refuses_only_the_item_that_does_not_count(http):
    items = [{"series": COUNTS}, {"series": [*COUNTS, 0.5]}]
    body = {"operation": "forecast", "defaults": {"model": POISSON, "horizon": 3}, "items": items}
    good, bad = http.post("/v1/batch", json=body).json()["results"]
    assert good["result"]["forecast"]["series"]["y"] == forecast(COUNTS, POISSON)[0]
    assert bad["status"] == 422


def with_n(values, n):
    return {"values": values, "inputs": {"n": n}}


@pytest.mark.parametrize(
    ("fields", "pointer", "words"),
    [
        ({"series": [1, 2, 2.5]}, "/series", "row 2 is 2.5"),
        ({"series": {"values": [1, -2, 3], "start": "2020-01"}}, "/series/values", "row 1 (time 2020-02) is -2"),
        ({"series": with_n([1, 4, 2], [3, 3, 3]), "model": OF_N}, "/series/values", "row 1 is 4"),
        ({"series": with_n([1, 1, 2], [3, 3, 3.5]), "model": OF_N}, "/series/inputs/n", "3.5 at row 2"),
        ({"series": with_n([1, 1, 2], [3, -1, 3]), "model": EXPOSED}, "/series/inputs/n", "-1 at row 1"),
        ({"series": with_n([1, 1, 2], [3, None, 3]), "model": EXPOSED}, "/series/inputs/n", "row 1"),
        ({"series": with_n([1, 1, 2], [3, 0, 3]), "model": EXPOSED}, "/series/values", "row 1 is 1"),
        ({"series": with_n([1, 1, 2], [3, 3, 3]), "model": EXPOSED, "horizon": 1}, "/future", "'n'"),
        ({"model": EXPOSED}, "/model/distribution/exposure", "no input 'n'"),
        ({"model": structural(LEVEL, distribution="binomial")}, "/model/distribution", "trials"),
        ({"model": structural(LEVEL, distribution="student_t")}, "/model/components", "noise"),
        ({"model": POISSON | {"transform": "log"}}, "/model/transform", "distribution"),
        ({"model": POISSON | {"effects": True}}, "/model/effects", "regression component"),
        ({"outliers": {}}, "/outliers", "flag"),
        ({"model": {"type": "ensemble", "members": [{"model": POISSON}]}}, "/model/members/0/model", "alone"),
    ],
)
def test_refusals_name_the_field_and_the_row(fields, pointer, words):
    with pytest.raises(Problem) as refusal:
        execute("fit", {"series": COUNTS, "model": POISSON} | fields)
    (error,) = refusal.value.errors
    assert error["pointer"].startswith(pointer) and words in error["message"]


def hierarchy(model, *items):
    items = [{"labels": {"shop": str(place)}, **item} for place, item in enumerate(items)]
    reply = execute("hierarchy", {"items": items, "model": model, "horizon": 2})
    return reply["nodes"], [warning["code"] for warning in reply["warnings"]]


def test_a_sum_has_the_sum_of_its_items_exposures():
    """Both have a rate of 2. One starts late and has a gap."""
    old = {"series": with_n([200] * 30, [100] * 30), "future": {"inputs": {"n": [100, 50]}}}
    late = {"series": with_n([20] * 6 + [None] + [20] * 6, [10] * 13), "future": {"inputs": {"n": [10, 1000]}}}
    (total, *_), codes = hierarchy(EXPOSED, old, late)
    assert_allclose([total["base"]["mean"], total["forecast"]["mean"]], [[220, 2100]] * 2, rtol=1e-3)
    assert codes == []


def test_a_sum_over_gaps_is_still_a_count():
    (total, *_), codes = hierarchy(POISSON, {"series": [5, 4, None, 7] * 9}, {"series": [50] * 36})
    assert_allclose(total["base"]["mean"], 50 + (5 + 4 + 5.5 + 7) / 4, rtol=1e-3)
    assert codes == []


def test_a_wide_signal_does_not_spoil_a_hierarchy():
    (total, *_), codes = hierarchy(POISSON, {"series": [0] * 59 + [5]}, {"series": [50] * 60})
    assert_allclose(total["forecast"]["mean"], 50, atol=1)
    assert codes == ["item_not_fitted"]


def test_a_hierarchy_of_proportions_is_refused():
    with pytest.raises(Problem) as refusal:
        hierarchy(OF_N, *[{"series": with_n([1, 2, 1], [3, 3, 3])}] * 2)
    assert refusal.value.errors[0]["pointer"] == "/model/distribution"


def test_inspection_is_refused_with_advice():
    with pytest.raises(Problem) as refusal:
        execute("inspect", {"model": structural(LEVEL | {"level_variance": 1}, distribution="poisson")})
    assert "Leave out `distribution`" in refusal.value.errors[0]["message"]
