"""Shared by the tests of the smoothing families and of their ensembles."""

import numpy as np

from core.data import Data
from core.options import RunOptions

SERIES = frozenset({"predicted.series"})


def column(values, **fields):
    return Data(np.array(values, dtype=float).reshape(-1, 1), **fields)


def forecast(model, data, horizon, inputs=None):
    state = model.run(data, RunOptions()).state
    return model.forecast(state, data.following(horizon, inputs), frozenset({"series"})).series["y"]


def seasonal_walk(rows, seed=0):
    """A positive quarterly series: a drifting level, a fixed season and noise."""
    rng = np.random.default_rng(seed)
    level = 100 + np.cumsum(rng.normal(0.5, 1.5, rows))
    return level + np.resize([8.0, -3.0, 4.0, -9.0], rows) + rng.normal(0, 1.5, rows)
