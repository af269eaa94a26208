"""Croston's method, TSB, and `auto` on sparse demand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from core.shapes import Hurdle
from service.operations import OPERATIONS, execute
from service.problems import Problem
from tests.families import numbers

SALES = [0, 4, 0, None, 0, 8, 0, 0]
HALVES = {"alpha": 0.5, "beta": 0.5, "initial_size": 2, "size_variation": 0.5}
both = pytest.mark.parametrize("kind", ["croston", "tsb"])


def forecast(values, model=None, **fields):
    reply = execute("forecast", {"series": list(values), "model": model, "horizon": 6, **fields})
    return reply, reply["forecast"]["series"]["y"]


def lumps(rows, seed=0, chance=0.3, none=0.0):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(rows) < chance, rng.gamma(3, 80, rows), none)


@pytest.mark.parametrize(
    ("fields", "mean"),
    [
        # Sizes go 2, 3, 5.5. Intervals go 4, 3, 3. Chances go 0.5, 0.25, 0.625, and so on.
        ({"type": "croston", "initial_interval": 4}, 5.5 / 3),
        ({"type": "croston", "initial_interval": 4, "debiased": True}, 0.75 * 5.5 / 3),
        ({"type": "tsb", "initial_probability": 0.5}, 5.5 * (0.625 / 8 + 0.5) / 4),
    ],
)
def test_the_recursions_by_hand(fields, mean):
    assert forecast(SALES, HALVES | fields)[1]["mean"] == pytest.approx([mean] * 6)


def test_a_hurdle_is_a_zero_or_a_gamma():
    made, amount = Hurdle(np.array([0.3]), np.array([10.0]), 0.5, False), stats.gamma(4, scale=2.5)
    assert made.quantile(0.69)[0] == 0 and made.quantile(0.85)[0] == pytest.approx(amount.median())
    assert made.sd[0] ** 2 == pytest.approx(0.3 * amount.moment(2) - 9)
    assert made.log_density(np.array([7.0]))[0] == pytest.approx(np.log(0.3) + amount.logpdf(7))


@pytest.mark.parametrize(("whole", "variation"), [(False, 0.6), (True, 0.9), (True, 0.1)])
def test_a_matched_hurdle_has_the_moments_asked_for(whole, variation):
    made = Hurdle.matching(np.array([1.5]), np.array([3.0]), variation, whole)
    values = made.inverse((np.arange(100_000)[:, None] + 0.5) / 100_000)
    assert_allclose([values.mean(), values.std(), made.mean[0], made.sd[0]], [1.5, 3, 1.5, 3], rtol=2e-3)
    assert (values == np.round(values)).all() == whole


@both
def test_the_filled_model_and_an_update_give_the_same_forecast(kind):
    values = lumps(80, none=0.001)
    first, expected = forecast(values, {"type": kind}, totals=[[1, 6]])
    OPERATIONS["forecast"].response.model_validate(first)
    assert first["model"]["trace"] == 0.001
    assert first["totals"][0]["series"]["y"]["mean"] == pytest.approx(sum(expected["mean"]))
    early = execute("fit", {"series": values[:41].tolist(), "model": first["model"]})
    late = execute("update", {"checkpoint": early["checkpoint"], "series": values[41:].tolist(), "horizon": 6})
    assert_allclose(numbers(late["forecast"]["series"]["y"]), numbers(expected), rtol=1e-12)


@both
@pytest.mark.parametrize("values", [[0, 0, 0], [5], [0, 0, 2, 0], [3, 4, 5, 3]])
def test_very_little_data_gives_a_finite_forecast(kind, values):
    made = forecast(values, {"type": kind})[1]
    assert np.isfinite(numbers(made)).all() and made["mean"][0] <= max(values)


@both
def test_negative_demand_is_refused(kind):
    with pytest.raises(Problem, match="row 2"):
        forecast([0, 1, -1], {"type": kind})


def test_only_tsb_notices_that_demand_has_died_out():
    values = [*lumps(40), *[0] * 40]
    croston, tsb = (forecast(values, {"type": kind, "beta": 0.1})[1]["mean"][0] for kind in ("croston", "tsb"))
    assert croston > 40 and tsb < 3


@pytest.mark.parametrize(("rows", "none"), [(48, 0.0), (200, 0.001), (700, 1e-6)])
def test_auto_finds_the_rate_and_the_upper_bound_of_lumpy_demand(rows, none):
    made = [forecast(lumps(rows, seed, none=none))[1] for seed in range(8)]
    assert np.mean([each["mean"][0] for each in made]) == pytest.approx(72, rel=0.25)
    upper = stats.gamma(3, scale=80).isf(0.025 / 0.3)
    assert np.mean([each["intervals"]["95"]["upper"][0] for each in made]) == pytest.approx(upper, rel=0.2)
