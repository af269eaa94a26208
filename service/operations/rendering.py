"""The numerics' results in the response's shapes."""

from collections.abc import Mapping, Sequence

import numpy as np

from core.arrays import Array, Mask
from core.changes.spec import Change
from core.data import Data
from core.distributions import Distribution
from core.effects.spec import Estimate
from core.errors import NumericalError
from core.estimation.criteria import criteria
from core.model import Fit
from core.results import Run, Section
from service.operations.base import Reply
from service.schemas.options import level_key
from service.series import Prepared

_ALWAYS_OF_A_CHANGE = ("last_index", "size", "relative")

_OF_VALUES = ("series", "components", "series_covariance")


def estimate(distribution: Distribution, levels: Sequence[float]) -> Reply:
    reply: Reply = {"mean": distribution.mean}
    if distribution.median is not None:
        reply["median"] = distribution.median
    bounds = {level_key(level): distribution.interval(level) for level in levels}
    intervals = {key: {"lower": lower, "upper": upper} for key, (lower, upper) in bounds.items()}
    return reply | {"sd": distribution.sd, "intervals": intervals}


def section(found: Section, time: object, levels: Sequence[float]) -> Reply:
    reply: Reply = {"time": time}
    for part, group in (("series", found.series), ("states", found.states), ("components", found.components)):
        if group is not None:
            reply[part] = {name: estimate(distribution, levels) for name, distribution in group.items()}
    covariances = {"state_covariance": found.state_covariance, "series_covariance": found.series_covariance}
    return reply | {part: array for part, array in covariances.items() if array is not None} | found.extras


def without_closed(forecast: Reply, closed: Mask) -> Reply:
    """A closed step has no value, and so no parts. The states go on through it."""

    def blanked(tree: Reply | Array | None) -> object:
        if isinstance(tree, dict):
            return {key: blanked(item) for key, item in tree.items()}
        return None if tree is None else np.where(closed.reshape(-1, *[1] * (np.ndim(tree) - 1)), np.nan, tree)

    return forecast | {part: blanked(forecast[part]) for part in _OF_VALUES if part in forecast}


def refuse_overflow(forecast: Reply) -> None:
    """Infinity would be written as null, which means something else."""
    for series in forecast.get("series", {}).values():
        ends = [end for interval in series["intervals"].values() for end in interval.values()]
        if np.count_nonzero(np.isinf([series.get("median", series["mean"]), *ends])):
            raise NumericalError("The forecast overflows. Use a shorter horizon or a stable model.", ("horizon",))


def totals(found: Mapping[str, Distribution], spans: Sequence[Sequence[int]], levels: Sequence[float]) -> list[Reply]:
    def row(tree: Reply | Array, place: int) -> object:
        return {key: row(item, place) for key, item in tree.items()} if isinstance(tree, dict) else float(tree[place])

    columns = {name: estimate(distribution, levels) for name, distribution in found.items()}
    return [{"first": first, "last": last, "series": row(columns, place)} for place, (first, last) in enumerate(spans)]


def summary(fit: Fit, run: Run | None) -> Reply:
    """The log-likelihood and `fit`. With no rows there is no run, and the likelihood is 1."""
    value, diffuse = (0.0, 0) if run is None else (run.log_likelihood, run.diffuse)
    errors = np.empty(0) if run is None else run.errors[run.counted]
    finite = errors[~np.isnan(errors)]
    return {
        "log_likelihood": value,
        "fit": {
            "converged": bool(fit.converged),
            "iterations": fit.iterations,
            "observations": len(errors) + diffuse,
            "diffuse": diffuse,
            "free_parameters": fit.free_parameters,
            **criteria(value, fit.free_parameters, len(errors)),
            "sse": float(finite @ finite),
        },
    }


def changes(found: Sequence[Change], prepared: Prepared) -> list[Reply]:
    """An update cannot tell the time of a row before its own on an irregular axis."""

    def time(row: int | None) -> str | float | None:
        known = row is not None and (row >= prepared.data.first_row or prepared.data.elapsed is None)
        return prepared.time_at(row) if known and row is not None else None

    return [
        {name: value for name, value in vars(each).items() if value is not None or name in _ALWAYS_OF_A_CHANGE}
        | {"time": time(each.index), "last_time": time(each.last_index)}
        for each in found
    ]


def effects(estimates: Sequence[Estimate]) -> list[Reply]:
    return [{key: value for key, value in vars(each).items() if value or key != "series"} for each in estimates]


def columns(names: Sequence[str], table: Array) -> dict[str, Array]:
    return dict(zip(names, np.ascontiguousarray(table.T), strict=True))


def outliers(run: Run, data: Data, prepared: Prepared) -> list[Reply]:
    times = prepared.times() if len(run.outliers) > 50 else None
    return [
        {
            "index": data.first_row + each.row,
            "time": prepared.time_at(data.first_row + each.row) if times is None else times[each.row],
            "series": data.names[each.series],
            "value": float(data.values[each.row, each.series]),
            "score": each.score,
            "skipped": bool(each.skipped),
        }
        for each in run.outliers
    ]
