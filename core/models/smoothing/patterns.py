"""Classical decomposition: one fixed cycle of seasonal effects, with gaps allowed."""

import sys
from collections.abc import Sequence

import numpy as np
from scipy import special

from core.arrays import Array
from core.statistics.decomposition import moving_mean
from core.statistics.scaling import bridged

_SEASON_LEVEL = 0.1  # that of the test in the theta method (Assimakopoulos and Nikolopoulos, 2000)


def seasonal_pattern(y: Array, first_row: int, period: int, multiplied: bool = False, shrink: bool = False) -> Array:
    """(period,) effects that sum to 0, or indices that average 1. Row t takes the one at t modulo the period.

    With `shrink`, each harmonic of the pattern keeps only the share of its power that stands above the noise
    between cycles, so that a weak season is damped and a smooth one is smoothed.
    """
    trend = _trend(y, period)
    detrended = y / trend - 1 if multiplied else y - trend
    lead = first_row % period
    cycles = np.full((-(-(lead + len(y)) // period), period), np.nan)
    cycles.reshape(-1)[lead : lead + len(y)] = detrended
    seen = ~np.isnan(cycles)
    counts = seen.sum(axis=0)
    pattern = np.where(seen, cycles, 0.0).sum(axis=0) / np.maximum(counts, 1)
    if shrink:
        pattern = _shrunk(pattern, np.where(seen, cycles - pattern, 0.0), counts)
    if not multiplied:
        return pattern - pattern.sum() / period
    indices = np.maximum(1 + pattern, 1e-3)
    return indices / (indices.sum() / period)


def seasonal_patterns(y: Array, first_row: int, periods: Sequence[int]) -> list[Array]:
    """Shrunk additive patterns, each taken from what the shorter ones leave."""
    patterns, rest = {}, y
    for period in sorted(periods):
        patterns[period] = seasonal_pattern(rest, first_row, period, shrink=True)
        rest = rest - patterns[period][(first_row + np.arange(len(y))) % period]
    return [patterns[period] for period in periods]


def _trend(y: Array, period: int) -> Array:
    """The centred average over one period. It is NaN at the ends, unless that would leave under two cycles."""
    rows, seen = np.arange(len(y)), ~np.isnan(y)
    if len(y) <= period + 1:
        return np.full(len(y), y[seen].mean())
    origin = y[seen][0]
    averages = moving_mean((y if np.count_nonzero(seen) == len(y) else _filled(y, period)) - origin, period) + origin
    if period % 2 == 0:
        averages = (averages[1:] + averages[:-1]) / 2
    centres = np.arange(len(averages)) + period // 2
    edge = np.nan if np.count_nonzero(seen[centres]) >= 2 * period else None
    return np.interp(rows, centres, averages, edge, edge)


def _filled(y: Array, period: int) -> Array:
    """Gaps filled by straight lines, after the mean of each phase is set aside."""
    rows, seen = np.arange(len(y)), ~np.isnan(y)
    phases = rows % period
    counts = np.bincount(phases[seen], minlength=period)
    usual = (np.bincount(phases[seen], y[seen] - y[seen].mean(), period) / np.maximum(counts, 1))[phases]
    filled = bridged(y - usual) + usual
    return np.clip(filled, y[seen].min(), y[seen].max())


def _shrunk(pattern: Array, residuals: Array, counts: Array) -> Array:
    """James and Stein's positive-part rule, on neighbourhoods of harmonics."""
    repeats = counts.sum() / len(counts)
    if repeats <= 1:
        return pattern
    unit = max(np.abs(pattern).max(), sys.float_info.min)
    harmonics = np.fft.rfft(pattern / unit)
    noise = np.square(np.abs(np.fft.rfft(residuals / unit, axis=1))).sum(axis=0)[1:] / (repeats * (repeats - 1))
    power = np.square(np.abs(harmonics[1:]))
    near_noise, near_power = _neighbourhood(noise), _neighbourhood(power)
    ratio = np.divide(near_noise, near_power, out=np.ones(len(power)), where=near_power > 0)
    harmonics[1:] *= np.maximum(1 - ratio, 0.0)
    return np.fft.irfft(harmonics, len(pattern)) * unit


def _neighbourhood(values: Array) -> Array:
    """Sums over each harmonic and its neighbours: more of them at high harmonics, where power changes slowly."""
    order = np.arange(len(values))
    reach = 2 + order // 8
    sums = np.concatenate(([0.0], values.cumsum()))
    return sums[np.minimum(order + reach + 1, len(values))] - sums[np.maximum(order - reach, 0)]


def is_seasonal(y: Array, period: int) -> bool:
    """Whether the phases of the detrended series differ, by an analysis of variance."""
    return int(np.count_nonzero(~np.isnan(y))) >= 2 * period and season_p_value(y, period) < _SEASON_LEVEL


def season_p_value(y: Array, period: int) -> float:
    """The chance of phase means as unequal as these with no season, were the detrended values independent."""
    detrended = y - _trend(y, period)
    seen = ~np.isnan(detrended)
    values, phases = detrended[seen], seen.nonzero()[0] % period
    counts = np.bincount(phases, minlength=period)
    groups, unit = np.count_nonzero(counts), values.max() - values.min() if len(values) else 0.0
    if groups < 2 or len(values) <= groups or unit <= 1e-12 * np.fmax.reduce(np.abs(y)):
        return 1.0
    values = (values - values.sum() / len(values)) / unit
    between = (np.bincount(phases, values, period) ** 2 / np.maximum(counts, 1)).sum()
    return float(special.betainc((len(values) - groups) / 2, (groups - 1) / 2, max(1 - between / (values @ values), 0)))
