"""Factor models for tests and benchmarks: random ones, their data, and their dense Gaussian. None of it uses `core`."""

import numpy as np
from scipy import linalg, stats

MONTHS = np.array([1.0, 2, 3, 2, 1])


def random_spec(seed, series=5, factors=1, order=1, errors="independent", quarterly=0):
    """A filled spec, whose last series are the quarterly ones."""
    rng, names = np.random.default_rng(seed), [f"s{i:03}" for i in range(series)]
    root = np.eye(factors) + 0.3 * np.tril(rng.normal(size=(factors, factors)), -1)
    ar = [(0.6 * np.eye(factors) + rng.uniform(-0.25, 0.25, root.shape) / factors) * (-0.3) ** k for k in range(order)]
    loadings = rng.uniform(0.5, 1.2, (series, factors)) * rng.choice([-1, 1], (series, factors))
    own = {"mean": rng.normal(size=series), "loadings": loadings, "error_variance": rng.uniform(0.4, 1.5, series)}
    own |= {"error_ar": rng.uniform(-0.5, 0.7, series)} if errors == "ar1" else {}
    return {
        "type": "dynamic_factor",
        "series": names,
        "factors": factors,
        "order": order,
        "errors": errors,
        "quarterly": names[series - quarterly :],
        "covariance": (root @ root.T).tolist(),
        **({"ar": np.array(ar).tolist()} if order else {}),
        **{field: dict(zip(names, values.tolist(), strict=True)) for field, values in own.items()},
    }


def unfilled(spec):
    return {field: spec[field] for field in ("type", "series", "factors", "order", "errors", "quarterly")}


def column(spec, field):
    return np.array([spec.get(field, {}).get(name, 0.0) for name in spec["series"]])


def draw(spec, rows, seed=0):
    """(rows, series) values from a January on, with a quarterly series in every month; and the factors."""
    rng, total, r = np.random.default_rng(seed), rows + 100, spec["factors"]
    factors = rng.normal(size=(total, r)) @ np.linalg.cholesky(spec["covariance"]).T
    errors = rng.normal(size=(total, len(spec["series"]))) * np.sqrt(column(spec, "error_variance"))
    ar, error_ar = np.array(spec.get("ar", [])), column(spec, "error_ar")
    for t in range(len(ar) + 1, total):
        factors[t] += sum(matrix @ factors[t - 1 - lag] for lag, matrix in enumerate(ar))
        errors[t] += error_ar * errors[t - 1]
    y = column(spec, "mean") + factors @ column(spec, "loadings").T + errors
    for i in np.flatnonzero(np.isin(spec["series"], spec["quarterly"])):
        y[:, i] = np.convolve(y[:, i], MONTHS)[:total]
    return y[-rows:], factors[-rows:]


def published(spec, y, missing=0.0, seed=0):
    """With quarterly series at the ends of quarters only. `missing` makes gaps, a late start and a ragged end."""
    rng, y = np.random.default_rng(seed), y.copy()
    y[np.outer(np.arange(len(y)) % 3 != 2, np.isin(spec["series"], spec["quarterly"]))] = np.nan
    if missing:
        y[rng.random(y.shape) < missing] = y[: len(y) // 4, 0] = y[len(y) // 2] = np.nan
        y[np.arange(len(y))[::-1, None] < rng.integers(3, size=y.shape[1])] = np.nan
    return y


def series_of(spec, y, **fields):
    return {"values": dict(zip(spec["series"], np.ascontiguousarray(y.T), strict=True)), **fields}


class DenseFactors:
    """All rows' series and then factors as one Gaussian, from autocovariances. `common` is the factors' part of it."""

    def __init__(self, spec, rows):
        r, n, months = spec["factors"], len(spec["series"]), rows + len(MONTHS) - 1
        ar = np.hstack(spec.get("ar", [np.zeros((r, r))]))
        transition, noise = np.vstack([ar, np.eye(ar.shape[1])[:-r]]), np.zeros((ar.shape[1],) * 2)
        noise[:r, :r] = spec["covariance"]
        start = linalg.solve_discrete_lyapunov(transition, noise)
        lagged = [(np.linalg.matrix_power(transition, lag) @ start)[:r, :r] for lag in range(months)]
        factors = np.block(
            [[lagged[t - s] if t >= s else lagged[s - t].T for s in range(months)] for t in range(months)]
        )
        now = np.eye(months)[-rows:]
        summed = sum(weight * np.eye(rows, months, lag) for lag, weight in enumerate(MONTHS))
        weights = [summed if name in spec["quarterly"] else now for name in spec["series"]]
        own = list(zip(weights, column(spec, "error_ar"), column(spec, "error_variance"), strict=True))
        errors = [its @ linalg.toeplitz(a ** np.arange(months)) @ its.T * v / (1 - a * a) for its, a, v in own]
        loadings = [
            np.kron(*pair) for pair in zip(weights + [now] * r, [*column(spec, "loadings"), *np.eye(r)], strict=True)
        ]
        self.common = np.vstack(loadings) @ factors @ np.vstack(loadings).T
        self.covariance = self.common + linalg.block_diag(*errors, np.zeros((rows * r,) * 2))
        self.mean = np.r_[np.repeat(column(spec, "mean"), rows) * np.vstack(weights).sum(axis=1), np.zeros(rows * r)]
        self.shape = n + r, rows

    def log_likelihood(self, y):
        seen, values = self._seen(y)
        root = stats.Covariance.from_cholesky(np.linalg.cholesky(self.covariance[np.ix_(seen, seen)]))
        return stats.multivariate_normal.logpdf(values, self.mean[seen], root)

    def given(self, y):
        """The means and sds, as (series + factors, rows). `y` may stop early."""
        seen, values = self._seen(y)
        gain = np.linalg.solve(self.covariance[np.ix_(seen, seen)], self.covariance[seen]).T
        variances = self.covariance.diagonal() - np.einsum("ij,ji->i", gain, self.covariance[seen])
        means = self.mean + gain @ (values - self.mean[seen])
        return means.reshape(self.shape), np.sqrt(np.maximum(variances, 0)).reshape(self.shape)

    def _seen(self, y):
        series, rows = np.nonzero(~np.isnan(y.T))
        return series * self.shape[1] + rows, y[rows, series]
