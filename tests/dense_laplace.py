"""The tests' reference for other distributions: Laplace's approximation by Newton's method on all shocks at once."""

import numpy as np
from scipy import special, stats


def density(kind, y, size, shape, signal):
    """The log density, its slope by the signal, and minus its second derivative."""
    mean = size * (special.expit(signal) if kind == "binomial" else np.exp(signal))
    if kind == "poisson":
        return stats.poisson.logpmf(y, mean), y - mean, mean
    if kind == "binomial":
        return stats.binom.logpmf(y, size, mean / size), y - mean, mean * (1 - mean / size)
    if kind == "negative_binomial":
        p = shape / (shape + mean)
        return stats.nbinom.logpmf(y, shape, p), (y - mean) * p, (y + shape) * p * (1 - p)
    error, core = y - signal, shape * size
    share = (shape + 1) / (core + error**2)
    value = stats.t.logpdf(error, shape, scale=np.sqrt(size))
    return value, share * error, share * (core - error**2) / (core + error**2)


def laplace(dense, kind, y, sizes, shape):
    """The log-likelihood, and the (rows, states) mode and standard deviations. `dense` has no observation noise."""
    eigenvalues, vectors = np.linalg.eigh(dense.covariance)
    kept = eigenvalues > 1e-13 * eigenvalues[-1]
    effects = np.hstack([vectors[:, kept] * np.sqrt(eigenvalues[kept]), dense.loadings])
    prior = np.r_[np.ones(kept.sum()), np.zeros(len(dense.diffuse))]
    places = np.flatnonzero(~np.isnan(y.ravel()))
    X, offset, point = effects[dense.states + places], dense.mean[dense.states + places], np.zeros(len(prior))

    def at(point):
        value, slope, curvature = density(kind, y.ravel()[places], sizes.ravel()[places], shape, offset + X @ point)
        return value.sum() - prior @ point**2 / 2, X.T @ slope - prior * point, curvature

    for _ in range(300):
        _, gradient, curvature = at(point)
        step = np.linalg.solve(X.T * np.abs(curvature) @ X + np.diag(prior), gradient)
        point = point + step / max(np.abs(X @ step).max(), 1.0)
        if np.abs(X @ step).max() < 1e-11:
            break
    value, _, curvature = at(point)
    hessian = X.T * curvature @ X + np.diag(prior)
    value += (len(dense.diffuse) * np.log(2 * np.pi) - np.linalg.slogdet(hessian)[1]) / 2
    states = effects[: len(y) * dense.m]
    variances = np.einsum("ij,ji->i", states, np.linalg.solve(hessian, states.T))
    mode = dense.mean[: len(states)] + states @ point
    return value, mode.reshape(len(y), -1), np.sqrt(variances).reshape(len(y), -1)
