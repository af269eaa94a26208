"""Seeded hard cases with closed forms: long series from known shocks, and least squares in mpmath.

Each function gives its errors by name, as `tests.hard.systems.errors` does.
"""

import numpy as np
from scipy.signal import lfilter

from core import models
from core.data import Data
from core.options import RunOptions
from tests.hard.reference import exact, mp
from tests.hard.systems import polynomial, spaced


def _next_value(spec, y, inputs=None):
    """The run over all but the last value, and the forecast's mean and sd for that one."""
    data = Data(y[:-1], inputs={name: column[:-1] for name, column in (inputs or {}).items()})
    model = models.estimate(spec, data).model
    run = model.run(data, RunOptions())
    future = data.following(1, {name: column[-1:] for name, column in (inputs or {}).items()})
    ahead = model.forecast(run.state, future, frozenset({"series"})).series["y"]
    return run, ahead.mean[0], ahead.sd[0]


def _against_shocks(spec, y, shocks, settled):
    """The last shock is zero, and from row `settled` on the one-step errors should be the shocks."""
    run, mean, sd = _next_value(spec, y)
    found = np.abs(run.errors[settled:, 0] - shocks[settled:-1]).max()
    return {"residuals": found, "forecast": max(abs(mean - y[-1]), abs(sd - 1))}


def long_arima(rng, rows=3000):
    """Persistent and seasonal, as hourly load is."""
    period, (p, q, P, Q) = int(rng.choice([7, 12, 24])), rng.integers([3, 0, 0, 1], [6, 3, 3, 3]).tolist()
    ar, ma = polynomial(rng, p, 0.85, 0.99, 0.6), polynomial(rng, q, 0.7, 0.97, 0.6)
    seasonal_ar, seasonal_ma = polynomial(rng, P, 0.3, 0.7, 3), polynomial(rng, Q, 0.4, 0.75, 0.6)
    shocks = np.r_[rng.normal(size=rows), 0]
    y = lfilter(np.convolve(ma, spaced(seasonal_ma, period)), spaced(np.convolve(seasonal_ar, [1, -1]), period), shocks)
    spec = {"type": "arima", "order": [p, 0, q], "seasonal_order": [P, 1, Q], "period": period, "variance": 1}
    spec |= {"ar": list(-ar[1:]), "ma": list(ma[1:]), "seasonal_ar": list(-seasonal_ar[1:])}
    return _against_shocks(spec | {"seasonal_ma": list(seasonal_ma[1:])}, lfilter([1], ar, y), shocks, rows - 200)


def _smoothing_path(shocks, level, slope, alpha, beta, phi, seasons, gammas, rho=0.0):
    seasons, error, y = [exact(season) for season in seasons], mp.zero, []
    for t, shock in enumerate(exact(shocks)):
        error = rho * error + shock
        y.append(level + phi * mp.mpf(slope) + sum(season[t % len(season)] for season in seasons) + error)
        level, slope = level + phi * mp.mpf(slope) + alpha * error, phi * mp.mpf(slope) + beta * error
        for season, gamma in zip(seasons, gammas, strict=True):
            season[t % len(season)] += gamma * error
    return np.array(y, dtype=float)


def ets(rng):
    """Holt-Winters with weights from barely any to nearly all, on a level a million times the noise."""
    alpha, period, shocks = 10 ** -rng.uniform(0.001, 4), int(rng.choice([4, 24, 168])), np.r_[rng.normal(size=900), 0]
    beta, gamma = alpha * 10 ** -rng.uniform(3, 5), (1 - alpha) * 10 ** -rng.uniform(1, 4)
    level, slope, season = 10 ** rng.uniform(0, 6), rng.normal(), 100 * np.sin(2 * np.pi * np.arange(period) / period)
    spec = {"type": "ets", "error": "additive", "trend": "additive", "seasonal": "additive", "period": period}
    spec |= {"alpha": alpha, "beta": beta, "gamma": gamma, "variance": 1, "initial_level": level}
    spec |= {"initial_slope": slope, "initial_seasonal": list(season)}
    return _against_shocks(spec, _smoothing_path(shocks, level, slope, alpha, beta, 1, [season], [gamma]), shocks, 0)


def multiseasonal(rng):
    alpha, *gammas = 10 ** -rng.uniform(0.6, 4, 3)
    rho, level, shocks = 1 - 10 ** -rng.uniform(0, 2.3), 10 ** rng.uniform(0, 6), np.r_[rng.normal(size=900), 0]
    seasons = [100 * np.sin(2 * np.pi * np.arange(period) / period) for period in (24, 168)]
    spec = {"type": "multiseasonal", "periods": [24, 168], "alpha": alpha, "gamma": gammas, "rho": rho, "variance": 1}
    spec |= {"initial_level": level, "initial_seasonal": [list(season) for season in seasons]}
    return _against_shocks(spec, _smoothing_path(shocks, level, 0, alpha, 0, 1, seasons, gammas, rho), shocks, 0)


def _against_least_squares(spec, design, y, weights, inputs=None):
    X, past = design[:-1], exact(y[:-1])
    weighted = X.T * weights
    coefficients = mp.lu_solve(mp.matrix((weighted @ X).tolist()), mp.matrix((weighted @ past).tolist()))
    _, mean, sd = _next_value(spec, y, inputs)
    return {"forecast": abs(mean - float(design[-1] @ np.array(list(coefficients)))) / sd}


def regression(rng):
    """A high polynomial, and an input that is nearly constant."""
    degree, t = int(rng.integers(1, 9)), np.arange(121)
    x = 10 ** rng.uniform(0, 6) + rng.normal(size=len(t))
    y = 3 * x + 100 * np.sin(t / 40) + rng.normal(size=len(t))
    design = np.column_stack([*(exact(t.tolist()) ** power for power in range(degree + 1)), exact(x)])
    return _against_least_squares({"type": "regression", "degree": degree, "inputs": ["x"]}, design, y, 1, {"x": x})


def local_trend(rng):
    degree, forgetting, ages = int(rng.integers(1, 6)), 1 - 10 ** -rng.uniform(1.2, 5), np.arange(-199, 2)
    y = 10 ** rng.uniform(0, 6) + 100 * np.sin(ages / 40) + rng.normal(size=len(ages))
    design = np.column_stack([exact(ages.tolist()) ** power for power in range(degree + 1)])
    weights = np.array([mp.mpf(forgetting) ** int(-age) for age in ages[:-1]])
    return _against_least_squares(
        {"type": "local_trend", "degree": degree, "forgetting": forgetting}, design, y, weights
    )


CASES = {case.__name__: case for case in (long_arima, ets, multiseasonal, regression, local_trend)}
