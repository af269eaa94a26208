import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.forecasting.theta import ThetaModel
from statsmodels.tsa.seasonal import seasonal_decompose

from core.errors import DataError, ModelError
from core.models.smoothing.patterns import is_seasonal, seasonal_pattern
from core.models.theta import FAMILY
from core.options import FitOptions, Limits, RunOptions
from tests.smoothing import SERIES, column, forecast, seasonal_walk

FILLED = {"type": "theta", "alpha": 0.3, "theta": 3.0, "initial_level": 99.0, "variance": 4.0}
ADJUSTED = FILLED | {"seasonal": "multiplicative", "seasonal_indices": [1.08, 0.97, 1.04, 0.91]}


def next_value(y):
    """FILLED's forecast after `y` by the equations of Fiorucci and others (2016), refitting the line from scratch."""
    level, t = 99.0 / 3, len(y)
    for value in y:
        level += 0.3 * (value - level)
    slope, intercept = np.polyfit(np.arange(1, t + 1), y, 1) if t > 1 else (0.0, y[0])
    return level + (1 - 1 / 3) * (0.7**t * intercept + (1 - 0.7 ** (t + 1)) / 0.3 * slope)


def test_the_recursion_equals_the_two_theta_lines_refitted_at_each_row():
    y = seasonal_walk(25)
    run = FAMILY.build(FILLED, ("y",), (), Limits()).run(column(y), RunOptions(SERIES))
    expected = [99.0, *(next_value(y[:t]) for t in range(1, 25))]
    assert_allclose(run.sections["predicted"].series["y"].mean, expected, rtol=1e-12)


@pytest.mark.parametrize("rows", [1, 7, 30])
def test_forecast_moments_follow_from_the_papers_equations(rows):
    """The future is linear in its shocks, so their effects, one at a time, give its variance exactly."""
    y, indices = seasonal_walk(rows), np.resize(ADJUSTED["seasonal_indices"], rows + 9)

    def future(shocks):
        adjusted = list(y / indices[:rows])
        for shock in shocks:
            adjusted.append(next_value(adjusted) + shock)
        return (adjusted * indices)[rows:]

    mean = future(np.zeros(9))
    effects = np.array([future(shocks) - mean for shocks in 2.0 * np.eye(9)])
    result = forecast(FAMILY.build(ADJUSTED, ("y",), (), Limits()), column(y), 9)
    assert_allclose(result.mean, mean, rtol=1e-12)
    assert_allclose(result.sd, np.linalg.norm(effects, axis=0), rtol=1e-10)


@pytest.mark.parametrize("theta", [1.5, 2.0, 10.0])
def test_the_next_value_is_that_of_statsmodels(theta):
    """Its line is held after the last value and ours is not, so only the first step is the same model."""
    y = seasonal_walk(120)
    theirs = ThetaModel(y, deseasonalize=False).fit()
    spec = FILLED | {"alpha": theirs.params["alpha"], "theta": theta}
    ours = forecast(FAMILY.build(spec, ("y",), (), Limits()), column(y), 1)
    assert_allclose(ours.mean, theirs.forecast(1, theta=theta), rtol=1e-9)


@pytest.mark.parametrize("rows", [1, 7, 30])
def test_forecast_moments_match_simulation(rows):
    model, data = FAMILY.build(ADJUSTED, ("y",), (), Limits()), column(seasonal_walk(rows))
    state = model.run(data, RunOptions()).state
    paths = model.simulate(data.following(9), np.random.default_rng(0), 100_000, state).series[:, :, 0]
    result = forecast(model, data, 9)
    assert_allclose(result.mean, paths.mean(axis=0), rtol=1e-3)
    assert_allclose(result.sd, paths.std(axis=0), rtol=0.01)


@pytest.mark.parametrize("kind", ["additive", "multiplicative"])
@pytest.mark.parametrize("period", [4, 7])
def test_the_pattern_is_the_classical_decomposition(kind, period):
    y = seasonal_walk(45)
    expected = seasonal_decompose(y, kind, period=period).seasonal[:period]
    assert_allclose(seasonal_pattern(y, 2, period, kind == "multiplicative"), np.roll(expected, 2), atol=1e-10)


def test_shrinking_brings_a_weak_pattern_nearer_the_truth():
    rng, truth = np.random.default_rng(0), 0.5 * np.sin(2 * np.pi * np.arange(52) / 52)
    y = np.tile(truth, 4) + rng.normal(size=208)
    plain, shrunk = (np.std(seasonal_pattern(y, 0, 52, shrink=shrink) - truth) for shrink in (False, True))
    assert shrunk < plain / 2


def test_the_seasonal_test_keeps_its_level():
    rng = np.random.default_rng(0)
    assert 0.03 < np.mean([is_seasonal(rng.normal(size=60), 12) for _ in range(400)]) < 0.17


def test_a_season_is_carried_into_the_forecast_across_gaps():
    y = seasonal_walk(61)
    y[[0, 5, 17, 18, 40]] = np.nan
    data = column(y, periods=(4.0,))
    fit = FAMILY.estimate({"type": "theta"}, data, FitOptions())
    mean = forecast(fit.model, data, 4).mean
    assert list(np.argsort(mean)) == [2, 0, 1, 3]
    assert_allclose(forecast(FAMILY.build(fit.model.spec, ("y",), (), Limits()), data, 4).mean, mean, rtol=0)


def test_a_shift_of_the_data_shifts_the_forecast():
    y = seasonal_walk(30)
    near, far = (forecast(FAMILY.estimate({}, d, FitOptions()).model, d, 5) for d in map(column, (y, y + 1e9)))
    assert_allclose(far.mean - 1e9, near.mean, rtol=1e-5)


@pytest.mark.parametrize(
    ("spec", "error", "field"),
    [
        ({"theta": 0.5}, ModelError, "theta"),
        ({"seasonal": "additive"}, ModelError, "period"),
        ({"seasonal": "multiplicative", "period": 4}, DataError, "seasonal"),
        ({"seasonal": "multiplicative", "seasonal_indices": [1.0, 0.0]}, ModelError, "seasonal_indices"),
    ],
)
def test_errors_name_the_field(spec, error, field):
    with pytest.raises(error) as raised:
        FAMILY.estimate({"type": "theta", **spec}, column(seasonal_walk(30) - 150), FitOptions())
    assert raised.value.path == ("model", field)
