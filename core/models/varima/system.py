"""A VARIMA spec as a linear Gaussian system. Matrices here are numpy arrays of symbolic values."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from core.arrays import Array
from core.checks import check_count, check_names, named_series
from core.data import Data
from core.errors import DataError, ModelError, Path
from core.estimation.coordinates import Coordinate
from core.linear.blueprint import Blueprint
from core.linear.slots import Slots
from core.models.arima.form import check_differences, wanted_constant
from core.models.varima.lags import radius
from core.models.varima.starts import Guess, guess
from core.slots import Slot
from core.spec import Names, Spec
from core.symbolic import TIME, Expr, Value

_SLOT_FIELDS = ("ar", "ma", "mean", "drift", "covariance")


@dataclass(frozen=True, kw_only=True)
class VarimaSpec(Spec):
    series: Names | None = None
    order: tuple[int, ...]
    ar: tuple[tuple[tuple[Slot, ...], ...] | None, ...] | None = None
    ma: tuple[tuple[tuple[Slot, ...], ...] | None, ...] | None = None
    constant: bool | None = None
    mean: tuple[Slot, ...] | None = None
    drift: tuple[Slot, ...] | None = None
    covariance: tuple[tuple[float, ...], ...] | None = None

    def series_names(self) -> Names:
        return named_series(self.series, len(self.covariance or ()))


def define(spec: VarimaSpec, slots: Slots, start: Guess | None = None) -> Blueprint:
    names = _names(spec, slots.series)
    k, (p, d, q) = len(names), spec.order
    check_differences(d)
    slots.limits.check_states(k * max(p + d, q + 1))
    constant = wanted_constant(spec, spec.constant, d)
    level = ("drift" if d else "mean") if constant or (constant is None and not d) else None
    shapes = {"ar": (p, k, k), "ma": (q, k, k)} | ({level: (k,)} if level else {})
    tables = {field: slot_table(getattr(spec, field), shape, ("model", field)) for field, shape in shapes.items()}
    free = sum(not slot.fixed for table in tables.values() for slot in table.flat)
    free += k * (k + 1) // 2 * (spec.covariance is None)
    slots.limits.check_free_parameters(free)
    if start is None and free and slots.data is not None:
        data = slots.data.select(names)
        _check_length(data, free, p, d, q, level is not None)
        start = guess(data, p, d, q, level is not None)

    ar, ma = (_matrices(field, tables[field], slots, start) for field in ("ar", "ma"))
    blueprint = Blueprint(names, {"series": list(names), "constant": bool(level)})
    blueprint.spec |= {field: matrices.tolist() for field, matrices in (("ar", ar), ("ma", ma)) if len(matrices)}
    if level:
        values = blueprint.spec[level] = [_level(i, slot, slots, start) for i, slot in enumerate(tables[level])]
        blueprint.observation_intercept = {i: value * TIME if d else value for i, value in enumerate(values)}
    covariance = _covariance(spec.covariance, k, slots, start)
    blueprint.spec["covariance"] = covariance.tolist()
    _add_states(blueprint, ar, d, ma, covariance)
    return blueprint


def _names(spec: VarimaSpec, offered: Names) -> Names:
    names = spec.series
    if names is None:
        if len(offered) > 1 and any(map(spec.has, _SLOT_FIELDS)):
            raise ModelError("List the series, in the order of the rows of the matrices.", ("model", "series"))
        return tuple(sorted(offered))
    check_names(names, "series", ("model", "series"), offered)
    return names


def slot_table(
    given: Sequence[Any] | None, shape: tuple[int, ...], path: Path, each: str = "series in `series`"
) -> np.ndarray:
    """Nested lists as an array of that shape, with a row for `each`. A list that is null is all free slots."""
    table = np.empty(shape, dtype=object)
    if given is not None:
        check_count(given, shape[0], "lag in `order`" if len(shape) == 3 else each, path)
    for place, item in enumerate(given or [None] * shape[0]):
        if len(shape) > 1:
            table[place] = slot_table(item, shape[1:], (*path, place), each)
        else:
            table[place] = Slot((*path, place)) if item is None else item
    return table


def _check_length(data: Data, free: int, p: int, d: int, q: int, constant: bool) -> None:
    """Each equation needs more rows than it has coefficients, with enough left over for a full covariance."""
    k = len(data.names)
    needed = d + max(p, q) + min(k * (p + q + 1) + constant, free)
    rows = int(np.count_nonzero(~np.isnan(data.values).all(axis=1)))
    if rows < needed:
        raise DataError(
            f"The series are too short for VARIMA({p},{d},{q}) on {k} series: they have {rows:,} rows with values and "
            f"need at least {needed:,}. Send more, or lower the orders.",
            data.path,
        )


def _matrices(field: str, table: np.ndarray, slots: Slots, start: Guess | None) -> np.ndarray:
    values, searched = np.zeros(table.shape, dtype=object), {}
    for place in np.ndindex(table.shape):
        _, i, j = place
        slot: Slot = table.item(place)
        default = Coordinate(0.0, 1.0)
        if start is not None and start.spread[i] and start.spread[j]:
            default = _coordinate(field == "ar", place, start)
        elif start is not None and not slot.fixed:
            slot = slot.at(0.0)  # a series that never varies neither explains nor is explained
        values[place] = slots.number(slot, default)
        if isinstance(values[place], Expr):
            searched[place] = default
    if field == "ar":
        start_stationary(values, searched)
    return values


def _coordinate(is_ar: bool, place: tuple[int, ...], start: Guess) -> Coordinate:
    """An entry's natural size is the noise of the series it explains, over the spread of what it multiplies."""
    _, i, j = place
    width = 0.3 * math.hypot(*start.root[i]) / float(start.spread[j] if is_ar else math.hypot(*start.root[j]))
    others = () if start.rival is None else (float(start.rival[place]) if is_ar else 0.0,)
    return Coordinate(float((start.ar if is_ar else start.ma)[place]), width, alternatives=others, guessed=True)


def start_stationary(values: np.ndarray, searched: dict[tuple[int, ...], Coordinate]) -> None:
    """Fixed entries can leave the guess explosive: move the starts that the user left open towards zero."""
    starts = values.copy()
    for shrinking in (1.0, 0.95, 0.8, 0.5, 0.0):
        for place, coordinate in searched.items():
            if not coordinate.given:
                coordinate.start = min(max(coordinate.start * shrinking, coordinate.lower), coordinate.upper)
            starts[place] = coordinate.start
        if radius(starts.astype(np.float64)) < 1:
            return
    raise ModelError(
        "These matrices, with any free entries at their starts, are not stationary. For a unit root, use a difference.",
        ("model", "ar"),
    )


def _level(i: int, slot: Slot, slots: Slots, start: Guess | None) -> Value:
    centre, spread = (0.0, 1.0) if start is None else (float(start.centre[i]), float(start.spread[i]))
    return slots.number(
        slot if spread or slot.fixed else slot.at(centre), Coordinate(centre, 0.3 * spread, guessed=True)
    )


def _covariance(given: Sequence[Sequence[float]] | None, k: int, slots: Slots, start: Guess | None) -> np.ndarray:
    """A free one is root M M' root', with M lower triangular and near I: strong correlations then cost nothing."""
    path = ("model", "covariance")
    if given is not None:
        matrix = semidefinite(slot_table(given, (k, k), path).astype(np.float64), path).astype(object)
    else:
        M, root = np.full((k, k), 0.0, dtype=object), np.eye(k) if start is None else start.root
        for i, j in zip(*np.tril_indices(k), strict=True):
            if root[i, i] and root[j, j]:
                M[i, j] = slots.search(Coordinate(float(i == j), 0.3), path)
        factor = root.astype(object) @ M
        matrix = factor @ factor.T
    for i, j in np.transpose(np.tril_indices(k)).tolist():
        matrix[j, i] = slots.report(Slot((*path, i, j)), matrix[i, j])
    return matrix


def semidefinite(matrix: Array, path: Path) -> Array:
    units = np.sqrt(np.abs(np.diag(matrix)))
    with np.errstate(all="ignore"):
        correlations = np.where(matrix == 0, 0.0, matrix / units / units[:, None])
    if not np.isfinite(correlations).all() or np.linalg.eigvalsh(correlations)[0] < -1e-10:
        raise ModelError(
            "The covariance is not positive semidefinite: variances cannot be negative, "
            "and correlations must lie between -1 and 1.",
            path,
        )
    if np.abs(correlations - correlations.T).max() > 1e-10:
        raise ModelError("The covariance must be symmetric.", path)
    return matrix


def _add_states(blueprint: Blueprint, ar: np.ndarray, d: int, ma: np.ndarray, covariance: np.ndarray) -> None:
    """The form of `blocks.arima`, with a block of k states in place of each state."""
    k, p = len(covariance), len(ar)
    blocks = max(p + d, len(ma) + 1)
    loadings = np.full((blocks, k, k), 0.0, dtype=object)
    loadings[0], loadings[1 : len(ma) + 1] = np.eye(k), ma
    for step, lag in itertools.product(range(d), range(p)):
        loadings[step + lag + 1] += ar[lag] @ loadings[step]
    for block in range(blocks):
        blueprint.add_states((f"{name}.{block + 1}" for name in blueprint.series), stationary=block >= d)
    blueprint.observation = {(i, i): 1.0 for i in range(k)}
    blueprint.transition = {(i - k, i): 1.0 for i in range(k, blocks * k)}
    for lag, i in itertools.product(range(d), range(k)):
        blueprint.transition[lag * k + i, i] = (-1.0) ** lag * math.comb(d, lag + 1)
    for lag, i, j in np.ndindex(ar.shape):
        blueprint.transition[(d + lag) * k + i, d * k + j] = ar.item(lag, i, j)
    noisy = loadings[: max(len(ma) + 1, p + d if d else 0)].reshape(-1, k)
    scaled = noisy @ covariance
    for row, column in itertools.combinations_with_replacement(range(len(noisy)), 2):
        blueprint.process_covariance[row, column] = scaled[row].dot(noisy[column])
