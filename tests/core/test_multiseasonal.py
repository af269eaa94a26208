import numpy as np
import pytest
from numpy.testing import assert_allclose

from core import models
from core.errors import LimitError, ModelError
from core.options import RunOptions
from tests.smoothing import SERIES, column, forecast

SHORT, LONG = [2.0, -1.0, -1.0], [3.0, 1.0, 0.0, -2.0, -2.0]
FILLED = {
    "type": "multiseasonal",
    "periods": [3, 5],
    "alpha": 0.1,
    "gamma": [0.2, 0.15],
    "rho": 0.6,
    "variance": 0.25,
    "initial_level": 10.0,
    "initial_seasonal": [SHORT, LONG],
}


def taylor(shocks):
    """Taylor's additive recursions, driven by the given noise."""
    level, short, long, error, values = 10.0, list(SHORT), list(LONG), 0.0, []
    for t, shock in enumerate(shocks):
        error = 0.6 * error + shock
        values.append(level + short[t % 3] + long[t % 5] + error)
        level += 0.1 * error
        short[t % 3] += 0.2 * error
        long[t % 5] += 0.15 * error
    return np.array(values)


def test_the_filter_recovers_the_noise_and_forecasts_its_effects():
    shocks = np.random.default_rng(0).normal(0, 0.5, 40)
    model, data = models.build(FILLED), column(taylor(shocks))
    assert_allclose(model.run(data, RunOptions()).errors[:, 0], shocks, atol=1e-12)
    result, effects = forecast(model, data, 12), taylor(np.eye(12)[0]) - taylor(np.zeros(12))
    assert_allclose(result.mean, taylor([*shocks, *np.zeros(12)])[40:])
    assert_allclose(result.sd, 0.5 * np.sqrt(np.cumsum(effects**2)))


def test_predictions_in_a_gap_are_the_forecasts_from_its_start():
    y = taylor(np.random.default_rng(1).normal(0, 0.5, 40))
    y[[4, 5]] = y[20:33] = np.nan
    model = models.build(FILLED)
    predicted = model.run(column(y), RunOptions(SERIES)).sections["predicted"].series["y"]
    expected = forecast(model, column(y[:20]), 14)
    assert_allclose([predicted.mean[20:34], predicted.sd[20:34]], [expected.mean, expected.sd])


def test_the_fit_recovers_the_parameters():
    data = column(taylor(np.random.default_rng(2).normal(0, 0.5, 4000)))
    found = models.estimate({"type": "multiseasonal", "periods": [3, 5]}, data).parameters
    values = [found[key].value for key in ("alpha", "gamma.1", "gamma.2", "rho", "variance")]
    assert_allclose(values, [0.1, 0.2, 0.15, 0.6, 0.25], atol=0.05)


@pytest.mark.parametrize(
    ("fields", "error", "name"),
    [
        ({"periods": [3, 3]}, ModelError, "periods"),
        ({"periods": [10**9]}, LimitError, "periods"),
        ({"periods": [3], "gamma": [0.1, 0.1]}, ModelError, "gamma"),
        ({"periods": [3], "phi": 0.9}, ModelError, "phi"),
    ],
)
def test_errors_name_the_field(fields, error, name):
    with pytest.raises(error) as raised:
        models.estimate({"type": "multiseasonal", **fields}, column(np.arange(20)))
    assert raised.value.path == ("model", name)
