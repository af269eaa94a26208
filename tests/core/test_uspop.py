"""ARMA(1,1) on the US census counts of 1790 to 1970, where R reports a higher likelihood than exists."""

import mpmath
import pytest

from tests.arma import fitted

USPOP = [
    3.93,
    5.31,
    7.24,
    9.64,
    12.9,
    17.1,
    23.2,
    31.4,
    39.8,
    50.2,
    62.9,
    76,
    92,
    105.7,
    122.8,
    131.7,
    151.3,
    179.3,
    203.2,
]
# From R 4.2.2: arima(uspop, c(1, 0, 1), method = "ML").
R_ESTIMATES, R_REPORTS = (0.99983937527729605, 0.79308637098245627, 158.20632734562403), -68.106773643221445


@mpmath.workdps(40)
def exact(ar, ma, mean, first=0):
    """The dense Gaussian log-likelihood of the values from `first` on, given those before, at the best variance."""
    ar, ma, n = mpmath.mpf(ar), mpmath.mpf(ma), len(USPOP)
    lags = [1 + 2 * ar * ma + ma**2, *((1 + ar * ma) * (ar + ma) * ar**lag for lag in range(n))]
    root = mpmath.cholesky(mpmath.matrix([[lags[abs(i - j)] / (1 - ar**2) for j in range(n)] for i in range(n)]))
    squares = sum(error**2 for error in list(mpmath.lu_solve(root, mpmath.matrix(USPOP) - mean))[first:])
    count, logs = n - first, sum(mpmath.log(root[i, i]) for i in range(first, n))
    return float(-count * (mpmath.log(2 * mpmath.pi * squares / count) + 1) / 2 - logs)


def test_the_fit_is_the_exact_maximum():
    fit, found = fitted({"order": [1, 0, 1]}, USPOP)
    ar, ma, mean, _ = (each.value for each in fit.parameters.values())
    assert found == pytest.approx(exact(ar, ma, mean), abs=1e-9)
    # Where the exact likelihood's gradient vanishes, by Newton's method in 50 digits.
    assert found == pytest.approx(-70.52973706846, abs=1e-7)
    assert (ar, ma, mean) == pytest.approx((0.98842776, 0.79354553, 105.37054), rel=1e-4)


def test_rs_value_leaves_out_the_first_count():
    assert exact(*R_ESTIMATES, first=1) * 19 / 18 == pytest.approx(R_REPORTS, abs=1e-8)
    ar, ma, mean = R_ESTIMATES
    ours = fitted({"order": [1, 0, 1], "ar": [ar], "ma": [ma], "mean": mean}, USPOP)[1]
    assert ours == pytest.approx(exact(*R_ESTIMATES), abs=1e-8) and ours < -72.18
