"""Readies a series for the search for its seasons. The thresholds are judgements, tested as those of `seasons` are."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from core.arrays import Array, Integers
from core.statistics.scaling import standardize, trimmed

_LEAST_VALUES = 8
# Logs are nearly a straight line over a narrower range than this, and steps this close in size are a tie.
_RANGE_FOR_LOGS, _STEADIER = 1.5, 0.98
# A spike stands this many times further out than the top 1% do. If that is under this share of it, all else is flat.
_SPIKE, _ONLY_SPIKES = 3.0, 1e-3
# A wave is clean if an AR(8) leaves under this share of the sd of its second differences.
_CLEAN = 0.1


def prepared(values: Array) -> tuple[Integers, Array]:
    """The observed rows and their detrended values, logged if that steadies them. Empty if nothing can be told."""
    values = trimmed(values)
    rows = np.flatnonzero(~np.isnan(values))
    if len(rows) < _LEAST_VALUES or standardize(values, detrend=True)[1] == 0:
        return rows[:0], values[:0]
    if _steadier_in_logs(values[rows]):
        values = np.log(values)
    deviations, scale = standardize(values, detrend=True)
    if scale == 0:
        return rows[:0], values[:0]
    return rows, standardize(_without_spikes(deviations[rows]))[0]


def _steadier_in_logs(known: Array) -> bool:
    """Compares the likelihoods of the steps on both scales, as Box and Cox would."""
    if known.min() <= 0 or known.max() < _RANGE_FOR_LOGS * known.min():
        return False
    logs = np.log(known)
    return standardize(np.diff(logs))[1] * math.exp(logs.mean()) < _STEADIER * standardize(np.diff(known))[1]


def _without_spikes(values: Array) -> Array:
    """Pulls in the few values that stand far from their neighbours. Spikes that come often enough stay."""
    middle = np.median(sliding_window_view(np.pad(values, 2, mode="reflect"), 5), axis=1)
    distances = np.abs(values - middle)
    rare = 1 + len(values) // 100
    limit = _SPIKE * max(np.partition(distances, -rare - 1)[-rare - 1], np.median(np.abs(np.diff(values))))
    return middle + np.clip(values - middle, -limit, limit) if limit > _ONLY_SPIKES * distances.max() else values


def dithered(values: Array) -> Array:
    """Adds faint, seeded noise to clean waves, which an autoregression would explain as well as any period does."""
    if len(values) < 32:
        return values
    recent = values[-2000:]
    lagged = np.column_stack([np.ones(len(recent) - 8), sliding_window_view(recent, 9)])
    unexplained = lagged[:, -1] - lagged[:, :-1] @ np.linalg.lstsq(lagged[:, :-1], lagged[:, -1])[0]
    steps, bends = np.diff(recent).std(), np.diff(recent, 2).std()
    if unexplained.std() > _CLEAN * bends:
        return values
    return values + min(0.1 * steps, 0.5 * bends) * np.random.default_rng(0).normal(size=len(values))
