"""Warnings of data that a factor model can be fitted to, but misreads."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from core.arrays import Array, Integers, Mask
from core.data import Data
from core.errors import Notice, listed
from core.models.dynamic_factor.checks import in_months, quarter_ends
from core.models.dynamic_factor.spec import Form
from core.statistics.scaling import standardize
from core.statistics.stationarity import kpss

_VALUES_A_PARAMETER = 4  # with fewer, a 95% interval that takes the estimates as known covers under 87%
_TREND_SHARE, _TREND_LEVEL = 0.5, 0.01
_LEAST_QUARTERS = 8  # fewer can repeat their values by chance


def data_warnings(data: Data, form: Form, exact: list[str]) -> Iterator[Notice]:
    """`exact` are the series whose error variance ran to zero."""
    columns = dict(zip(data.names, data.values.T, strict=True))
    if in_months(data):
        yield from _quarterly_warnings(
            data, {name: columns[name] for name in columns if name not in form.spec.quarterly}
        )
    if trending := [name for name, column in columns.items() if _trends(column)]:
        yield Notice(
            "not_stationary",
            f"There is a trend in {listed(trending, 5)}, and this model has none: its forecasts turn back towards the "
            "mean. To forecast, send the changes or growth rates of series that trend.",
        )
    seen = ~np.isnan(data.values)
    free = np.array([[not slot.fixed for slot in own] for own in form.slots.own])
    if (short := seen.sum(axis=0) < _VALUES_A_PARAMETER * free.sum(axis=1)).any():
        yield Notice(
            "short_series",
            f"There are under {_VALUES_A_PARAMETER} values for each parameter of {listed(_named(data, short), 5)}. "
            "Intervals take the estimates as known, and so are too narrow.",
        )
    if free[:, : form.factors].all() and (apart := _apart(seen, form.quarterly)).any():
        yield Notice(
            "no_overlap",
            f"No row has values both of {listed(_named(data, apart), 5)} and of the other series, so the data hardly "
            "show how they move together. What is filled in from one group for the other may even have the wrong sign.",
        )
    if exact:
        yield Notice(
            "no_error_variance",
            f"The factors follow {listed(exact, 5)} exactly, with no error of their own (a Heywood case), so their "
            "filled values may be too sure. Use fewer factors, leave out series that are sums or near copies of "
            "others, or give error_variance a lower bound.",
        )


def _named(data: Data, chosen: Mask) -> list[str]:
    return [name for name, its in zip(data.names, chosen, strict=True) if its]


def _quarterly_warnings(data: Data, monthly: dict[str, Array]) -> Iterator[Notice]:
    ends, placed, misplaced = quarter_ends(data), list[str](), list[str]()
    quarters: Integers = np.cumsum(ends) - ends
    for name, column in monthly.items():
        rows = np.flatnonzero(~np.isnan(column))
        within: Mask = np.diff(quarters[rows]) == 0
        if len(rows) and not (np.diff(rows) % 3).any():
            (placed if ends[rows[0]] else misplaced).append(name)
        elif within.sum() >= 2 * _LEAST_QUARTERS and _steps_by_quarter(np.diff(column[rows]) != 0, within):
            misplaced.append(name)
    if placed:
        yield Notice(
            "looks_quarterly",
            f"There are values of {listed(placed, 5)} only at the ends of quarters, and each is taken for that "
            'month alone. If they are changes from quarter to quarter, list the series under "quarterly" in the model.',
        )
    if misplaced:
        yield Notice(
            "looks_quarterly",
            f"There is only one value a quarter of {listed(misplaced, 5)}, and it is taken for each month that it "
            "stands in. If these are changes from quarter to quarter, put each in its quarter's last month alone, and "
            'list the series under "quarterly" in the model.',
        )


def _steps_by_quarter(moves: Mask, within: Mask) -> bool:
    return not moves[within].any() and moves[~within].mean() > 0.5


def _trends(column: Array) -> bool:
    """A line explains much of it, and that is no swing of a short or persistent series."""
    rows = np.flatnonzero(~np.isnan(column))
    test = kpss(column)
    if test is None or test.p_value > _TREND_LEVEL:
        return False
    return bool(np.corrcoef(rows, standardize(column[rows])[0])[0, 1] ** 2 > _TREND_SHARE)


def _apart(seen: Mask, quarterly: Mask) -> Mask:
    """The series that no chain of shared rows joins to the largest group. A quarter's value spans its months."""
    spans = 1.0 * seen
    for back in (1, 2):
        spans[:-back] += seen[back:] & quarterly
    groups = connected_components(spans.T @ spans > 0, directed=False)[1]
    return np.asarray(groups != np.bincount(groups).argmax())
