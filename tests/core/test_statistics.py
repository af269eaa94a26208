"""Correlations, unit-root tests and spectra against statsmodels and closed forms."""

import warnings

import numpy as np
import pytest
from scipy import signal, stats
from statsmodels.regression.linear_model import burg
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa import stattools
from statsmodels.tsa.seasonal import STL

from core.statistics.correlation import correlogram
from core.statistics.diagnostics import residual_diagnostics
from core.statistics.spectra import autoregressions, periodogram
from core.statistics.stationarity import _bridge_tail, adf, differences_needed, kpss, seasonal_strength

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def autoregressive(rows, *coefficients, seed=0):
    return signal.lfilter([1], [1, *(-np.array(coefficients))], np.random.default_rng(seed).normal(size=rows))


def with_gaps(values, share, seed=1):
    return np.where(np.random.default_rng(seed).random(len(values)) < share, np.nan, values)


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore"):
        return function(*arguments, **options)


@pytest.mark.parametrize("lags", [15, 260])
def test_correlations_match_statsmodels(lags):
    y = autoregressive(600, 0.5, -0.3)
    assert correlogram(y, lags).acf == pytest.approx(stattools.acf(y, nlags=lags), abs=1e-12)
    assert correlogram(y, lags).pacf() == pytest.approx(stattools.pacf(y, lags, method="ldb"), abs=1e-10)
    expected = acorr_ljungbox(y, lags)
    statistics, p_values = correlogram(y, lags).ljung_box()
    assert statistics == pytest.approx(expected.lb_stat.to_numpy())
    assert p_values == pytest.approx(expected.lb_pvalue.to_numpy(), nan_ok=True)


def test_acf_with_gaps_divides_by_pairs_plus_lag():
    y = np.array([1, 4, np.nan, 2, 5, 3.0])  # deviations -2, 1, _, -1, 2, 0
    assert correlogram(y, 2).acf == pytest.approx([1, (-2 - 2 + 0) / 4 / 2, (-1 + 0) / 4 / 2])


def test_ljung_box_keeps_its_size_with_half_the_rows_missing():
    series = (with_gaps(autoregressive(300, 0, seed=k), 0.5, k + 999) for k in range(300))
    p_values = [correlogram(y, 10).ljung_box()[1][-1] for y in series]
    assert 0.02 < np.mean(np.array(p_values) < 0.05) < 0.09


def test_diagnostics_match_scipy_and_statsmodels():
    errors = np.random.default_rng(3).standard_t(6, 200) * np.linspace(1, 1.3, 200)
    found = residual_diagnostics(np.append(np.nan, errors))
    assert [found["jarque_bera"][key] for key in ("statistic", "p_value")] == pytest.approx(stats.jarque_bera(errors))
    expected = tuple(quietly(stattools.breakvar_heteroskedasticity_test, errors))[:2]
    assert list(found["heteroskedasticity"].values()) == pytest.approx(expected)


@pytest.mark.parametrize("root", [0.3, 0.9, 1.0])
def test_unit_root_tests_match_statsmodels(root):
    y = autoregressive(400, root + 0.4, -0.4 * root, seed=5)
    assert kpss(y).statistic == pytest.approx(quietly(stattools.kpss, y, nlags=4)[0])
    found = adf(y)
    assert (found.statistic, found.p_value, found.lags) == pytest.approx(tuple(quietly(stattools.adfuller, y))[:3])


def test_kpss_p_values_meet_the_published_critical_values():
    assert [_bridge_tail(x) for x in (0.3473, 0.46136, 0.74346)] == pytest.approx([0.1, 0.05, 0.01], rel=1e-3)
    assert _bridge_tail(4.0) == pytest.approx(_bridge_tail(4.000001), rel=0.03)


@pytest.mark.parametrize("gaps", [0, 0.2])
def test_differences_needed(gaps):
    noise = autoregressive(500, 0)
    found = [differences_needed(with_gaps(y, gaps)) for y in (noise, noise.cumsum(), noise.cumsum().cumsum())]
    assert found == [0, 1, 2]
    assert differences_needed(np.arange(50) * 0.1 + 1e9) == 1


@pytest.mark.parametrize("amplitude", [0, 1, 2, 5])
def test_seasonal_strength_is_close_to_that_of_stl(amplitude):
    y = autoregressive(144, 0.6) + amplitude * np.sin(np.arange(144) * np.pi / 6) + np.arange(144) / 20
    parts = STL(y, 12, seasonal=11, seasonal_deg=0).fit(inner_iter=2)
    expected = 1 - parts.resid.var() / (parts.resid + parts.seasonal).var()
    assert seasonal_strength(y, 12) == pytest.approx(expected, abs=0.01)
    assert seasonal_strength(with_gaps(y, 0.1), 12) == pytest.approx(expected, abs=0.08)


def test_periodogram_matches_scipy():
    y = autoregressive(101, 0.5) + np.arange(101)
    frequencies, power = signal.periodogram(y, detrend="linear", return_onesided=False)
    assert np.array(periodogram(y)) == pytest.approx(np.array([frequencies[1:51], power[1:51]]))


def test_autoregressions_match_burg_and_their_spectrum_holds_the_variance():
    y = autoregressive(2000, 1.2, -0.6)
    fits = autoregressions(y, 10)
    assert fits.coefficients(4) == pytest.approx(burg(y, 4)[0])
    assert fits.bic().argmin() == 2
    assert fits.relative_spectrum(4, (np.arange(500) + 0.5) / 1000).mean() == pytest.approx(1)


def test_gaps_do_not_bias_an_autoregression():
    fits = autoregressions(with_gaps(autoregressive(6000, 1.2, -0.6), 0.3), 4)
    assert fits.coefficients(2) == pytest.approx([1.2, -0.6], abs=0.03)
    assert fits.relative_variances()[2] * fits.scale**2 == pytest.approx(1, abs=0.08)


def summary(y):
    fit = autoregressions(y, 3).reflections
    return [
        *correlogram(y, 3).acf,
        kpss(y).statistic,
        adf(y).statistic,
        seasonal_strength(y, 7),
        differences_needed(y),
        *fit,
    ]


@pytest.mark.parametrize(("scale", "shift"), [(1e-8, 0), (1e8, 0), (1, 1e9), (1e200, 0), (1e-200, 0)])
def test_units_do_not_matter(scale, shift):
    y = with_gaps(autoregressive(200, 0.7), 0.1)
    assert summary(y * scale + shift) == pytest.approx(summary(y), abs=1e-5)


@pytest.mark.parametrize("values", [[], [1.0], [np.nan] * 9, [0.1] * 30, [0.0] * 30])
def test_what_is_undefined_is_none_or_nan(values):
    y = np.array(values)
    assert (
        np.isnan(correlogram(y, 2).acf).all()
        and np.isnan(correlogram(y, 2).pacf()).all()
        and np.isnan(correlogram(y, 2).ljung_box()).all()
    )
    assert kpss(y) is adf(y) is autoregressions(y, 3) is residual_diagnostics(y)["jarque_bera"] is None
    assert differences_needed(y) == seasonal_strength(y, 4) == 0
