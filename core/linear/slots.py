"""Turns a spec's slots into numbers or search coordinates, and remembers them by key."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from core.arrays import Array
from core.data import Data
from core.errors import DataError, ModelError, Path
from core.estimation.coordinates import Coordinate
from core.options import Limits
from core.slots import Slot, slot_list, unfilled
from core.spec import Names
from core.symbolic import Expr, Value, sin
from core.symbolic.graph import coordinate
from core.symbolic.polynomials import from_partials, to_partials

# Partial autocorrelations are searched as angles, whose sine evens out the curvature near a unit root.
_WIDEST_ANGLE = math.pi / 2 - 1e-4
_WIDEST_MA_PARTIAL = 1 - 1e-6


def step_variance(values: Array) -> float:
    """The variance of a column's changes: the scale of a model's noise. Always above zero."""
    seen = values[~np.isnan(values)]
    if len(seen) < 2:
        return 1.0
    changes = seen[1:] - seen[:-1]
    with np.errstate(over="ignore"):
        square = float(changes @ changes) / len(changes)
        spread = square - (float(seen[-1] - seen[0]) / len(changes)) ** 2 if square < 1e290 else math.inf
    if spread == math.inf or (changes.any() and square < 1e-290):
        raise DataError(
            "The values are too large or too small for their variance to be computed. Rescale them.", ("series",)
        )
    return max(spread, 1e-3 * square) or min(abs(float(seen[0])), 1e100) ** 2 or 1.0


class Slots:
    """What a family needs to write its blueprint. `data` is None for a filled spec, where a free slot is refused.

    `parameters` has the values drawn by key, which is a slot's own unless one is given, and `values` by path.
    """

    def __init__(self, series: Names, inputs: Names, limits: Limits, data: Data | None = None) -> None:
        self.series, self.inputs, self.limits, self.data = series, inputs, limits, data
        self.coordinates: list[Coordinate] = []
        self.parameters: dict[str, Value] = {}
        self.values: dict[Path, Value] = {}

    @functools.cached_property
    def scales(self) -> dict[str, float]:
        """Each series' `step_variance`."""
        if self.data is None:
            return dict.fromkeys(self.series, 1.0)
        return {name: step_variance(column) for name, column in zip(self.data.names, self.data.values.T, strict=True)}

    def search(self, searched: Coordinate, path: Path) -> Expr:
        """A new coordinate, with no key of its own."""
        if self.data is None:
            raise unfilled(path)
        self.limits.check_free_parameters(len(self.coordinates) + 1)
        self.coordinates.append(searched)
        return coordinate(len(self.coordinates) - 1)

    def report(self, slot: Slot, value: Value, key: str | None = None) -> Value:
        self.parameters[key or slot.key] = self.values[slot.path] = value
        return value

    def number(self, slot: Slot, default: Coordinate, key: str | None = None, margin: float = 0.0) -> Value:
        """A slot within `default`'s bounds. With a `margin` they are open, and the search stays that far inside."""
        slot = slot.within(default.lower, default.upper, margin)
        if slot.fixed:
            return self.report(slot, slot.value, key)
        default.lower, default.upper, default.given = slot.lower, slot.upper, slot.start is not None
        default.start = inside(default.start, default) if slot.start is None else slot.start
        if not default.variance:
            default.width = min(default.width, (slot.upper - slot.lower) / 2)
        default.alternatives = tuple(None if at is None else inside(at, default) for at in default.alternatives)
        return self.report(slot, self.search(default, slot.path), key)

    def variance(
        self, slot: Slot, share: float = 0.3, key: str | None = None, others: Sequence[float | None] = ()
    ) -> Value:
        """A variance that starts at a `share` of the first series' scale, and restarts at the `others`."""
        if slot.fixed:
            return self.report(slot, slot.within(0.0).value, key)
        scale = self.scales[self.series[0]]
        restarts = tuple(other and other * scale for other in others)
        return self.number(
            slot, Coordinate(share * scale, share * scale, 0.0, variance=True, alternatives=restarts), key
        )

    def covariance(self, scales: Sequence[float], path: Path) -> list[list[Value]]:
        """A free full covariance with about this diagonal, searched by its Cholesky factor. Keys end in ROW.COLUMN."""
        size = len(scales)
        self.limits.check_free_parameters(size * (size + 1) // 2, path)
        root = [
            [
                self.search(Coordinate(math.sqrt(scale) * (i == j), math.sqrt(scale) / 2, guessed=True), path)
                for j in range(i + 1)
            ]
            for i, scale in enumerate(scales)
        ]
        matrix: list[list[Value]] = [[0.0] * size for _ in scales]
        for i in range(size):
            for j in range(i + 1):
                entry = sum((a * b for a, b in zip(root[i], root[j], strict=False)), 0.0)
                matrix[i][j] = matrix[j][i] = self.report(Slot((*path, i, j)), entry)
        return matrix

    def polynomial(
        self,
        given: Sequence[Slot] | None,
        order: int,
        path: Path,
        *,
        key: str | None = None,
        moving_average: bool = False,
        starts: Sequence[float] | None = None,
    ) -> tuple[list[Value], list[Value]]:
        """Coefficients with R's signs, kept stationary or invertible, and values for `Blueprint.positive`.

        With all of them blank the search is over partial autocorrelations, and needs no such values.
        """
        slots, sign = slot_list(given, order, "lag in the order", path), -1.0 if moving_average else 1.0
        if not slots:
            return [], []
        keys = [key and f"{key}.{lag + 1}" for lag in range(order)]
        starts = [0.0] * order if starts is None else [float(start) for start in starts]
        if all(slot.blank for slot in slots):
            partials = to_partials([sign * start for start in starts])
            searched = [self._partial(partial, lag, moving_average, path) for lag, partial in enumerate(partials)]  # type: ignore[arg-type]
            return [self.report(slots[i], sign * value, keys[i]) for i, value in enumerate(from_partials(searched))], []
        begun = len(self.coordinates)
        values = [self.number(slot, Coordinate(starts[i], 0.3, guessed=True), keys[i]) for i, slot in enumerate(slots)]
        if moving_average and len(self.coordinates) == begun:
            return values, []
        if not self._start_inside_circle(values, sign):
            wanted = "invertible" if moving_average else "stationary"
            raise ModelError(f"These coefficients, with any free ones at their starts, are not {wanted}.", path)
        margins = [1 - partial * partial for partial in to_partials([sign * value for value in values])]
        return values, [margin for margin in margins if moving_average and isinstance(margin, Expr)]

    def _partial(self, start: float, lag: int, moving_average: bool, path: Path) -> Value:
        start = min(max(start, -0.98), 0.98)
        if moving_average:
            others = (0.5, -0.5) if lag == 0 else (0.0,)
            return self.search(
                Coordinate(start, 0.4, -_WIDEST_MA_PARTIAL, _WIDEST_MA_PARTIAL, alternatives=others), path
            )
        return sin(self.search(Coordinate(math.asin(start), 0.5, -_WIDEST_ANGLE, _WIDEST_ANGLE), path))

    def _start_inside_circle(self, values: Sequence[Value], sign: float) -> bool:
        """Whether the roots are stable at the start, moving starts that the user left open if that helps."""
        searched = {i: self.coordinates[value.left] for i, value in enumerate(values) if isinstance(value, Expr)}
        rng = None  # seeding one costs more than the usual answer
        for _ in range(200 if searched else 1):
            starts = [searched[i].start if i in searched else value for i, value in enumerate(values)]
            if all(abs(partial) < 1 for partial in to_partials([sign * start for start in starts])):  # type: ignore[arg-type]
                return True
            for open_start in (each for each in searched.values() if not each.given):
                rng = rng or np.random.default_rng(0)
                open_start.start = inside(rng.uniform(-1, 1), open_start)
        return False


def inside(start: float, bounds: Coordinate) -> float:
    """The start, or a point a little way in from the bound that it touches or passes."""
    if bounds.lower < start < bounds.upper:
        return start
    edge = bounds.lower if start <= bounds.lower else bounds.upper
    inset = min(max(bounds.width, abs(edge) * bounds.variance), (bounds.upper - bounds.lower) / 2) / 2
    return edge + inset if edge == bounds.lower else edge - inset


def fill(template: Any, values: Mapping[int, float]) -> Any:
    """A spec with each symbolic value replaced by the number under its id."""
    if isinstance(template, Expr):
        return values[id(template)]
    if isinstance(template, dict):
        return {key: fill(item, values) for key, item in template.items()}
    return [fill(item, values) for item in template] if isinstance(template, (list, tuple)) else template


def symbols_in(template: object) -> list[Expr]:
    if isinstance(template, (dict, list, tuple)):
        return [
            found
            for item in (template.values() if isinstance(template, dict) else template)
            for found in symbols_in(item)
        ]
    return [template] if isinstance(template, Expr) else []
