"""MinT as Wickramasuriya, Athanasopoulos and Hyndman (2019) write it, with dense matrices."""

import numpy as np


def covariance(errors):
    """Of (nodes, rows) errors, shrunk towards its diagonal, and by how much."""
    rows = errors.shape[1]
    sample = errors @ errors.T / rows
    standardized = errors / np.sqrt(np.diag(sample))[:, None]
    products, apart = standardized[:, None] * standardized, ~np.eye(len(errors), dtype=bool)
    share = min(1, (products.var(axis=2, ddof=1) / rows)[apart].sum() / np.square(products.mean(axis=2))[apart].sum())
    return share * np.diag(np.diag(sample)) + (1 - share) * sample, share


def mint(sums, covariance):
    """S (S' W^-1 S)^-1 S' W^-1."""
    summing = np.vstack([sums, np.eye(sums.shape[1])])
    weighted = np.linalg.solve(covariance, summing).T
    return summing @ np.linalg.solve(weighted @ summing, weighted)
