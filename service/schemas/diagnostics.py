"""Statistical tests, as they appear in responses."""

from service.schemas.base import Schema


class LjungBox(Schema):
    """The test that all autocorrelations up to a lag are zero."""

    lag: int
    """The last lag included."""
    statistic: float | None
    """Q, which is chi-squared for independent values."""
    p_value: float | None
    """Small when autocorrelation remains. Null where the fitted parameters leave no degrees of freedom."""


class JarqueBera(Schema):
    """The test of normality."""

    statistic: float
    """Chi-squared with 2 degrees of freedom for normal values."""
    p_value: float
    """Small when the errors are skewed or heavy-tailed."""
    skewness: float
    """0 for normal values."""
    kurtosis: float
    """3 for normal values."""


class Heteroskedasticity(Schema):
    """The test that the variance is the same at both ends of the series."""

    statistic: float
    """The sum of squares of the last third over that of the first third."""
    p_value: float
    """Two-sided. Small when the variance grows or shrinks."""


class Diagnostics(Schema):
    """Checks on one series' standardized one-step errors. A test that too few rows leave undefined is null."""

    ljung_box: list[LjungBox]
    """Tests of independence, one for each lag from 1."""
    jarque_bera: JarqueBera | None
    """The test of normality."""
    heteroskedasticity: Heteroskedasticity | None
    """The test of constant variance."""
    acf: list[float | None]
    """Autocorrelations from lag 0."""
    pacf: list[float | None]
    """Partial autocorrelations from lag 0."""
