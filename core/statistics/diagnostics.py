"""Checks that standardized one-step errors are independent, normal and of constant variance.

Durbin and Koopman, Time Series Analysis by State Space Methods, 2nd ed., section 2.12.
"""

import numpy as np
from scipy import special

from core.arrays import Array
from core.statistics.correlation import correlogram, default_max_lag
from core.statistics.scaling import standardize


def residual_diagnostics(standardized: Array) -> dict[str, object]:
    """The JSON-shaped diagnostics of one series' (rows,) errors, in which NaN is a row with none.

    A test that is undefined is None.
    """
    errors = np.where(np.isfinite(standardized), standardized, np.nan)
    known = errors[~np.isnan(errors)]
    correlations = correlogram(errors, default_max_lag(len(known)))
    return {
        "ljung_box": correlations.ljung_box_table(),
        "jarque_bera": _jarque_bera(known),
        "heteroskedasticity": _heteroskedasticity(known),
        "acf": correlations.acf,
        "pacf": correlations.pacf(),
    }


def _jarque_bera(errors: Array) -> dict[str, float] | None:
    deviations, scale = standardize(errors)
    count = len(errors)
    if count < 3 or scale == 0:
        return None
    squares = deviations * deviations
    skewness, kurtosis = float(squares @ deviations) / count, float(squares @ squares) / count
    statistic = count * (skewness**2 / 6 + (kurtosis - 3) ** 2 / 24)
    p_value = float(special.chdtrc(2, statistic))
    return {"statistic": statistic, "p_value": p_value, "skewness": skewness, "kurtosis": kurtosis}


def _heteroskedasticity(errors: Array) -> dict[str, float] | None:
    """The last third's sum of squares over the first third's, against F on both sides."""
    third = round(len(errors) / 3)
    if third < 2 or not errors[:third].any():
        return None
    scaled = errors / np.abs(errors).max()
    first, last = float(scaled[:third] @ scaled[:third]), float(scaled[-third:] @ scaled[-third:])
    if first < 1e-300:
        return None
    p_value = 2 * float(special.fdtr(third, third, min(first, last) / max(first, last)))
    return {"statistic": last / first, "p_value": min(p_value, 1.0)}
