"""The tests' reference: a linear Gaussian system as one joint Gaussian, with no filtering recursion."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg


@dataclass
class Dense:
    """Matrices with time as their first axis. `diffuse` states have a flat prior."""

    T: np.ndarray
    Z: np.ndarray
    Q: np.ndarray
    H: np.ndarray
    c: np.ndarray
    d: np.ndarray
    a1: np.ndarray
    P1: np.ndarray
    diffuse: list

    def __post_init__(self):
        n, self.p, self.m = self.Z.shape
        m = self.m
        # x = spread @ (x[0], c[0] + w[0], c[1] + w[1], ...)
        spread = np.eye(n * m)
        for t in range(1, n):
            spread[t * m : (t + 1) * m, : t * m] = self.T[t - 1] @ spread[(t - 1) * m : t * m, : t * m]
        both = np.vstack([spread, linalg.block_diag(*self.Z) @ spread])
        self.states = n * m
        self.mean = both @ np.concatenate([self.a1, *self.c[:-1]])
        self.mean[self.states :] += self.d.ravel()
        self.covariance = both @ linalg.block_diag(self.P1, *self.Q[:-1]) @ both.T
        self.covariance[self.states :, self.states :] += linalg.block_diag(*self.H)
        self.loadings = both[:, self.diffuse]

    def given(self, y):
        """The log-likelihood of the leading rows y, and the mean and covariance of (all states, all values).

        The restricted likelihood: generalised least squares on the diffuse states. None while they are undetermined.
        """
        places = np.flatnonzero(~np.isnan(y.ravel()))
        seen, k = self.states + places, len(self.diffuse)
        X, errors = self.loadings[seen], y.ravel()[places] - self.mean[seen]
        if len(seen) == 0 and k == 0:
            return 0.0, self.mean, self.covariance
        if len(seen) < k or (k and np.linalg.svd(X, compute_uv=False)[-1] < 1e-9):
            return None
        # The bordered system also holds where the covariance is singular along the diffuse states.
        bordered = np.block([[self.covariance[np.ix_(seen, seen)], X], [X.T, np.zeros((k, k))]])
        cross = np.hstack([self.covariance[:, seen], self.loadings])
        solved = np.linalg.solve(bordered, np.column_stack([np.concatenate([errors, np.zeros(k)]), cross.T]))
        squares = errors @ solved[: len(seen), 0]
        value = -0.5 * ((len(seen) - k) * np.log(2 * np.pi) + np.linalg.slogdet(bordered)[1] + squares)
        return value, self.mean + cross @ solved[:, 0], self.covariance - cross @ solved[:, 1:]

    def state(self, posterior, t):
        span = slice(t * self.m, (t + 1) * self.m)
        return posterior[1][span], posterior[2][span, span]

    def value(self, posterior, t):
        span = slice(self.states + t * self.p, self.states + (t + 1) * self.p)
        return posterior[1][span], posterior[2][span, span]


def random_covariance(rng, size, rank):
    root = rng.normal(size=(size, rank))
    return root @ root.T


@dataclass
class RandomCase:
    """A `state_space` spec in odd units, with its data, and the same system in plain units as `dense`."""

    spec: dict
    values: np.ndarray
    inputs: dict
    dense: Dense
    y: np.ndarray
    state_units: np.ndarray
    series_units: np.ndarray

    def shift(self, y):
        """What the change of units adds to the log-likelihood of y."""
        counts = np.count_nonzero(~np.isnan(y), axis=0)
        return np.log(self.state_units[self.dense.diffuse]).sum() - counts @ np.log(self.series_units)


def random_case(seed, rows=14, ahead=3, decades=8):
    """Gaps, diffuse and stationary states, singular and correlated noise, and entries that vary with an input."""
    rng = np.random.default_rng(seed)
    m, p, n = rng.integers(1, 7), rng.integers(1, 4), rows + ahead
    stationary = list(range(rng.integers(m + 1))) if rng.random() < 0.4 else []
    s = len(stationary)
    diffuse = [i for i in range(s, m) if rng.random() < 0.6]
    known = np.array([i >= s and i not in diffuse for i in range(m)])
    T = rng.normal(size=(m, m)) * (rng.random((m, m)) < 0.7) + 0.7 * np.eye(m)
    T[:s, s:] = 0
    T *= rng.uniform(0.8, 1.05) / np.abs(np.linalg.eigvals(T)).max()
    T[:s, :s] *= 0.8
    exact = p <= m and rng.random() < 0.3
    Q = random_covariance(rng, m, m + 1 if exact else rng.integers(1, m + 1))
    H = random_covariance(rng, p, p - 1 if exact else p + 1)
    H = np.diag(np.diag(H)) if rng.random() < 0.5 else H
    base = [T, rng.normal(size=(p, m)), Q, H, rng.normal(size=m), rng.normal(size=p)]
    u = rng.uniform(0.7, 1.2, n)
    varying = rng.random(6) < (0.5 if seed % 2 else 0.0)
    over_time = [np.multiply.outer(u if vary else np.ones(n), part) for part, vary in zip(base, varying, strict=True)]
    a1, P1 = rng.normal(size=m), random_covariance(rng, m, m + 1) * np.outer(known, known)
    first_mean, first_covariance = a1.copy(), P1.copy()
    if s:
        first_mean[:s] = np.linalg.solve(np.eye(s) - over_time[0][0, :s, :s], over_time[4][0, :s])
        first_covariance[:s, :s] = linalg.solve_discrete_lyapunov(over_time[0][0, :s, :s], over_time[2][0, :s, :s])
    dense = Dense(*over_time, first_mean, first_covariance, diffuse)
    y = rng.normal(size=(rows, p)) * 3
    y[rng.random((rows, p)) < 0.2] = np.nan

    D, S = 10 ** rng.uniform(-decades, decades, m), 10 ** rng.uniform(-decades, decades, p)
    units = [np.outer(D, 1 / D), np.outer(S, 1 / D), np.outer(D, D), np.outer(S, S), D, S]
    fields = ["transition", "observation", "process_covariance", "observation_covariance", "state_intercept"]
    times_input = np.vectorize(lambda entry: f"{float(entry)!r}*u", otypes=[object])
    spec = {
        field: (times_input(part * unit) if vary else part * unit).tolist()
        for field, part, unit, vary in zip([*fields, "observation_intercept"], base, units, varying, strict=True)
    }
    spec |= {"type": "state_space", "series": [f"y{i}" for i in range(p)]}
    spec["initial"] = {
        "mean": (a1 * D).tolist(),
        "covariance": (P1 * np.outer(D, D)).tolist(),
        "diffuse": [f"x{i + 1}" for i in diffuse],
        "stationary": [f"x{i + 1}" for i in stationary],
    }
    return RandomCase(spec, y * S, {"u": u}, dense, y, D, S)
