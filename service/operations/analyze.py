"""/v1/analyze: correlations, unit-root tests, spectra and seasons of each series."""

import math
from dataclasses import asdict
from typing import get_args

import numpy as np
from scipy import special

from core.arrays import Array
from core.data import Data
from core.errors import Notice, quoted
from core.statistics.correlation import correlogram, default_max_lag
from core.statistics.scaling import standardize
from core.statistics.seasons import find_periods
from core.statistics.spectra import FREQUENCIES, autoregressions, periodogram
from core.statistics.stationarity import adf, kpss
from service.operations.base import Reply, check_numbers
from service.schemas.analyze import AnalyzeRequest, Part
from service.series import prepare
from service.settings import Settings


def analyze(request: AnalyzeRequest, settings: Settings) -> Reply:
    prepared = prepare(request.series, settings)
    data = prepared.data
    parts = set(get_args(Part) if request.include is None else request.include)
    _check_size(request, data, parts, settings.max_response_numbers)
    columns = dict(zip(data.names, data.values.T, strict=True))
    return {
        "series": {name: _describe(np.ascontiguousarray(values), request, parts) for name, values in columns.items()},
        "frequency": prepared.frequency,
        "warnings": [asdict(notice) for notice in (*prepared.warnings, *_cautions(data, columns))],
    }


def _check_size(request: AnalyzeRequest, data: Data, parts: set[str], limit: int) -> None:
    lags = min(request.max_lag or default_max_lag(len(data)), len(data))
    orders = min(request.max_ar_order or default_max_lag(len(data)), len(data))
    sizes = {"acf": lags, "pacf": lags, "ljung_box": 3 * lags, "periodogram": len(data)}
    sizes["ar"] = 3 * orders + 2 * len(FREQUENCIES)
    numbers = len(data.names) * sum(sizes.get(part, 0) for part in parts)
    check_numbers(numbers, limit, "include", "Leave out the periodogram, lower max_lag, or send fewer series.")


def _describe(values: Array, request: AnalyzeRequest, parts: set[str]) -> Reply:
    count = int(np.count_nonzero(~np.isnan(values)))
    band = special.ndtri(0.975) / math.sqrt(count) if count else None
    reply: Reply = {"observations": count, "missing": len(values) - count, "band": band}
    if parts & {"acf", "pacf", "ljung_box"}:
        correlations = correlogram(values, min(request.max_lag or default_max_lag(count), len(values) - 1))
        makers = {"acf": lambda: correlations.acf, "pacf": correlations.pacf, "ljung_box": correlations.ljung_box_table}
        reply |= {part: make() for part, make in makers.items() if part in parts}
    for name, test in (("kpss", kpss), ("adf", adf)):
        if name in parts:
            result = test(values)
            reply[name] = None if result is None else asdict(result)
    if "periodogram" in parts:
        reply["periodogram"] = dict(zip(("frequency", "power"), periodogram(values), strict=True))
    if "ar" in parts:
        reply["ar"] = _autoregression(values, request.max_ar_order or default_max_lag(count))
    if "periods" in parts:
        reply["periods"] = [int(period) if period.is_integer() else period for period in find_periods(values)]
    return reply


def _autoregression(values: Array, max_order: int) -> Reply | None:
    fits = autoregressions(values, max_order)
    if fits is None:
        return None
    order = int(fits.aic().argmin())
    variance = fits.scale * fits.scale
    with np.errstate(over="ignore"):
        power = fits.relative_spectrum(order, FREQUENCIES) * variance
    return {
        "order": order,
        "aic": fits.aic(),
        "bic": fits.bic(),
        "coefficients": fits.coefficients(order),
        "variance": fits.relative_variances()[order] * variance,
        "spectrum": {"frequency": FREQUENCIES, "power": power},
    }


def _cautions(data: Data, columns: dict[str, Array]) -> list[Notice]:
    notices = [
        Notice("no_variation", f"The series {quoted(name)} has no two different values, so its statistics are null.")
        for name, values in columns.items()
        if standardize(values)[1] == 0
    ]
    if data.elapsed is not None:
        message = "Lags, frequencies and periods count rows: the uneven time between rows is not used."
        notices.append(Notice("irregular_spacing", message))
    return notices
