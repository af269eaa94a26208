"""ARMA references that share nothing with the product: a simulator, and the likelihood as one dense Gaussian."""

import numpy as np
from scipy import linalg, signal, stats

from core import models
from core.data import Data
from core.options import FitOptions, RunOptions


def expanded(plain, seasonal, period, sign):
    spread = np.zeros(len(seasonal) * period + 1)
    spread[0], spread[period::period] = 1, sign * np.array(seasonal)
    return np.convolve(np.append(1, sign * np.array(plain)), spread)


def polynomials(spec):
    """The AR, differencing and MA polynomials of a filled spec, from lag 0."""
    period, delta = spec.get("period", 1), np.ones(1)
    for lag in [1] * spec["order"][1] + [period] * spec.get("seasonal_order", [0, 0, 0])[1]:
        delta = np.convolve(delta, expanded([], [1], lag, -1))
    ar = expanded(spec.get("ar", []), spec.get("seasonal_ar", []), period, -1)
    return ar, delta, expanded(spec.get("ma", []), spec.get("seasonal_ma", []), period, 1)


def draw(spec, rows, seed):
    ar, delta, ma = polynomials(spec)
    stationary = signal.lfilter(ma, ar, np.random.default_rng(seed).normal(size=rows + 500))[500:]
    return signal.lfilter([1], delta, stationary) * np.sqrt(spec.get("variance", 1))


def dense_log_likelihood(spec, y, inputs=None):
    """The density of the differenced series, with missing values integrated out."""
    ar, delta, ma = polynomials(spec)
    y = y - spec.get("mean", 0) - spec.get("drift", 0) * np.arange(len(y))
    y = y - sum(value * inputs[name] for name, value in spec.get("coefficients", {}).items())
    D = linalg.convolution_matrix(delta, len(y), "valid")
    psi = signal.lfilter(ma, ar, np.eye(1, 20_000)[0])
    covariance = linalg.toeplitz([psi[lag:] @ psi[: len(psi) - lag] for lag in range(len(D))]) * spec["variance"]
    w, gaps = D @ np.nan_to_num(y), D[:, np.isnan(y)]
    information, pull = gaps.T @ np.linalg.solve(covariance, gaps), gaps.T @ np.linalg.solve(covariance, w)
    # At the gaps' likeliest values: completing the square instead would subtract two huge terms.
    w = w - gaps @ np.linalg.solve(information, pull)
    return stats.multivariate_normal(cov=covariance).logpdf(w) - np.linalg.slogdet(information / (2 * np.pi))[1] / 2


def rows_of(values, inputs=None, **fields):
    values = np.array(values, dtype=float).reshape(len(values), -1)
    return Data(values, ("y",) if values.shape[1] == 1 else tuple("abcdef")[: values.shape[1]], inputs or {}, **fields)


def fitted(spec, values, inputs=None, **options):
    """The fit, and its log-likelihood by the general filter."""
    data = rows_of(values, inputs)
    fit = models.estimate({"type": "arima", **spec}, data, FitOptions(**options))
    return fit, fit.model.run(
        data.select(fit.model.series_names), RunOptions(burn=options.get("burn", 0))
    ).log_likelihood
