"""Forecasts that add up. The nodes of a hierarchy are its sums and then its items, and are the first axis."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import sparse, special

from core.arrays import Array, Mask
from core.hierarchy.projection import Projection, shrinkage

Method = Literal["mint", "wls", "bottom_up"]

# With fewer one-step errors than this, a node's variance is that of its first forecast.
_LEAST_ERRORS = 4
# An error this many times the largest forecast sd is a fault that the model passed over, and would swamp the rest.
_WILDEST = 1e6
# A new item is weighed as if its sd were at least this share of its mean.
_DOUBT_OF_NEW = 0.3


@dataclass(frozen=True)
class Forecasts:
    """`mean` and `sd` are (nodes, steps), and `quantiles` (nodes, probabilities, steps).

    A closed step is NaN. So is all of a sum that has no forecast of its own.
    """

    mean: Array
    sd: Array
    quantiles: Array


@dataclass(frozen=True)
class Hierarchy:
    """What is known of the nodes, apart from their forecasts.

    sums          (sums, items): 1 where an item is part of a sum
    errors        (nodes, rows) one-step errors, NaN where there is none
    non_negative  (items,) whether its data are
    new           (items,) whether it has too few rows for its own errors or sd to be believed
    """

    sums: sparse.csr_array
    errors: Array
    non_negative: Mask
    new: Mask | bool = False

    def summed(self, items: Array) -> Array:
        """All nodes' values, from the items'."""
        return np.concatenate([self.sums @ items, items])

    def any_of(self, marks: Mask) -> Mask:
        """For each node, whether one of its items is marked."""
        return self.summed(marks.astype(np.float64)) > 0


def reconcile(hierarchy: Hierarchy, base: Forecasts, probabilities: Array, method: Method) -> Forecasts:
    """Each node keeps the shape of its own distribution, moved to its new mean and scaled as its past errors are."""
    count = hierarchy.sums.shape[0]
    unit = float(np.nanmax(base.sd, initial=0.0)) or 1.0  # keeps the squares in range
    new = np.concatenate([np.zeros(count, np.bool_), np.broadcast_to(hierarchy.new, len(base.mean) - count)])[:, None]
    untold = new | (np.abs(hierarchy.errors) / _WILDEST > unit)
    hierarchy = replace(hierarchy, errors=np.where(untold, np.nan, hierarchy.errors) / unit)
    doubt = np.maximum(base.sd, new * _DOUBT_OF_NEW * np.abs(base.mean))
    items, past = _projected(hierarchy, base.mean, doubt / unit, method)
    # An item that has stopped, or sells nothing on Sundays, is not revived by its share of what a sum lacks.
    items = np.where(hierarchy.non_negative[:, None] & ((items < 0) | (base.mean[count:] == 0)), 0.0, items)
    is_open = ~np.isnan(base.mean[count:])
    mean = np.where(hierarchy.any_of(is_open), hierarchy.summed(np.where(is_open, items, 0.0)), np.nan)

    # Summed as it is, an item with no errors to show still brings its variance.
    unseen = np.count_nonzero(~np.isnan(hierarchy.errors[count:]), axis=1) < _LEAST_ERRORS
    unseen_variance = (method == "bottom_up") * unseen * np.square(_first_open(base.sd[count:] / unit))
    scale = _error_ratios(hierarchy.errors, hierarchy.summed(past), hierarchy.summed(unseen_variance))[:, None]
    sd = np.where(np.isnan(mean), np.nan, scale * base.sd)
    quantiles = mean[:, None] + scale[:, None] * (base.quantiles - base.mean[:, None])
    from_parts = np.isnan(base.mean) & ~np.isnan(mean)
    sd = np.where(from_parts, unit * _sd_of_parts(hierarchy, past, sd[count:] / unit), sd)
    normal = mean[:, None] + special.ndtri(probabilities)[:, None] * sd[:, None]
    quantiles = np.where(from_parts[:, None], normal, quantiles)
    quantiles = _whole_for_counts(quantiles, mean, base, probabilities)

    # A lower end of 0 says that there may be no sale, which a higher mean does not change.
    floored = ~hierarchy.any_of(~hierarchy.non_negative)[:, None, None]
    at_zero = (base.quantiles <= 0) & (probabilities < 0.5)[:, None]
    return Forecasts(mean, sd, np.where(floored & (at_zero | (quantiles < 0)) & ~np.isnan(quantiles), 0.0, quantiles))


def _whole_for_counts(quantiles: Array, mean: Array, base: Forecasts, probabilities: Array) -> Array:
    """An upper end moved from 1 to 0.98 would leave out every sale."""
    counts = np.asarray(~(base.quantiles % 1 > 0).any(axis=(1, 2)) & (base.sd > 0).any(axis=1))
    # Nor does an upper end stay under a mean that has risen by more than its tail holds.
    risen = (probabilities > 0.5)[:, None] & ((mean - base.mean)[:, None] > (1 - probabilities)[:, None])
    least = np.where(risen & (base.quantiles == 0), np.ceil(mean)[:, None], -np.inf)
    return np.where(counts[:, None, None], np.maximum(quantiles.round(), least), quantiles)


def _projected(hierarchy: Hierarchy, mean: Array, sd: Array, method: Method) -> tuple[Array, Array]:
    """The items' reconciled means, and their past errors as reconciling would have left them."""
    count = hierarchy.sums.shape[0]
    used = np.flatnonzero(~np.isnan(mean[:count]).all(axis=1)) if method != "bottom_up" else np.empty(0, np.int64)
    if not len(used):
        return mean[count:], np.nan_to_num(hierarchy.errors[count:])
    nodes = np.concatenate([used, np.arange(count, len(mean))])
    sums, errors, mean = hierarchy.sums[used], hierarchy.errors[nodes], mean[nodes]
    diagonal, factor = _covariance(errors, sd[nodes], method)
    whole = Projection(sums, diagonal, factor)
    past = whole.items(np.nan_to_num(errors))
    if factor.size:  # Each row is left out of the covariance that reconciles it, or the gain would be overstated.
        past /= 1 - whole.leverage()

    # A closed item is 0 for certain, so steps with different items closed have different projections.
    items, alike = np.zeros((sums.shape[1], mean.shape[1])), dict[bytes, list[int]]()
    for step, closed in enumerate(np.isnan(mean).T):
        alike.setdefault(closed.tobytes(), []).append(step)
    for steps in alike.values():
        if (is_open := ~np.isnan(mean[:, steps[0]])).any():
            projection = whole if is_open.all() else Projection(sums, diagonal * is_open, factor * is_open[:, None])
            items[:, steps] = projection.items(np.nan_to_num(mean[:, steps]))
    return items, past


def _covariance(errors: Array, sd: Array, method: Method) -> tuple[Array, Array]:
    """D's diagonal and F, for D + F F'. A missing error counts as 0 in correlations, and not at all in variances."""
    counts = np.count_nonzero(~np.isnan(errors), axis=1)
    enough = counts >= _LEAST_ERRORS
    factor = np.nan_to_num(errors) * (enough / np.sqrt(np.maximum(counts, 1)))[:, None]
    variance = np.where(enough, np.square(factor).sum(axis=1), np.square(_first_open(sd)))
    if method == "wls":
        return variance, factor[:, :0]
    rows = np.count_nonzero(factor.any(axis=0))
    share = shrinkage(factor[:, factor.any(axis=0)] * np.sqrt(rows / np.where(variance > 0, variance, 1))[:, None])
    return np.where(enough, share, 1) * variance, np.sqrt(1 - share) * factor


def _first_open(sd: Array) -> Array:
    return np.nan_to_num(sd[np.arange(len(sd)), np.isnan(sd).argmin(axis=1)])


def _error_ratios(own: Array, reconciled: Array, more_variance: Array) -> Array:
    """Of root mean squares, over the rows at which each node has an error of its own."""
    known = ~np.isnan(own)
    before, after = np.nansum(np.square(own), axis=1), np.square(reconciled * known).sum(axis=1)
    after += more_variance * known.sum(axis=1)
    telling = (known.sum(axis=1) >= _LEAST_ERRORS) & (before > 0)
    return np.sqrt(np.divide(after, before, out=np.ones(len(own)), where=telling))


def _sd_of_parts(hierarchy: Hierarchy, past: Array, sd: Array) -> Array:
    """Each node's from its items', which are as correlated as their past errors."""
    together, apart = np.square(hierarchy.summed(past)).sum(axis=1), hierarchy.summed(np.square(past).sum(axis=1))
    inflation = np.divide(together, apart, out=np.ones(len(apart)), where=apart > 0)
    return np.sqrt(inflation[:, None] * hierarchy.summed(np.square(np.nan_to_num(sd))))
