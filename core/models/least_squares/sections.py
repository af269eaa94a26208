"""Sections of a least-squares model, made a block of rows at a time so that no array is rows by p by p."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core.arrays import Array
from core.distributions import Distribution
from core.models.least_squares.state import project, student
from core.results import Section

_NUMBERS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Regressors:
    """The coefficients' names, and those that each component sums. `has_level`: the first regressor is 1."""

    series: str
    names: tuple[str, ...]
    components: dict[str, slice]
    has_level: bool

    @cached_property
    def masks(self) -> Array:
        """(components, p)."""
        masks = np.zeros((len(self.components), len(self.names)))
        for mask, columns in zip(masks, self.components.values(), strict=True):
            mask[columns] = 1.0
        return masks

    def blocks(self, rows: int) -> Iterator[slice]:
        size = max(1, _NUMBERS_AT_ONCE // (len(self.names) + 1) ** 2)
        return (slice(start, min(start + size, rows)) for start in range(0, rows, size))


class SectionBuilder:
    """Collects the `parts` of one section over `rows` rows. Its `series` is the signal, unless one is given."""

    def __init__(self, regressors: Regressors, parts: frozenset[str], rows: int, offset: float) -> None:
        self.regressors, self.parts, self.rows, self.offset = regressors, parts, rows, offset
        self._variance, self._freedom = np.empty(rows), np.empty(rows)
        self._arrays: dict[str, dict[str, Array]] = defaultdict(dict)

    def add(self, block: slice, factors: Array, memory: Array, design: Array, moved: Array | None = None) -> None:
        """Each argument has the block's rows or one for all. `moved` takes the coefficients to each row's states."""
        states = np.eye(len(self.regressors.names))[None] if moved is None else moved
        wanted = {
            "series": design[:, None] if self.parts & {"series", "series_covariance", "local_variance"} else None,
            "components": design[:, None] * self.regressors.masks if "components" in self.parts else None,
            "states": states if self.parts & {"states", "state_covariance"} else None,
        }
        for part, loadings in wanted.items():
            if loadings is None:
                continue
            estimate = project(factors, memory, self.offset, loadings)
            self._variance[block], self._freedom[block] = estimate.variance, estimate.freedom
            self._put(part, "mean", block, estimate.means + self.offset * loadings[..., 0])
            self._put(part, "spread", block, estimate.spreads())
            if part == "states" and "state_covariance" in self.parts:
                self._put(part, "products", block, estimate.roots @ estimate.roots.transpose(0, 2, 1))

    def section(self, series: Distribution | None = None) -> Section:
        if series is None and "series" in self._arrays:
            series = self._distributions("series", ("",))[""]
        covariance = None
        if "state_covariance" in self.parts:
            # Like `sd`, this is the Student t's own, which is wider than its scale.
            unit = student(self._variance, np.ones(self.rows), self._variance, self._freedom).sd
            covariance = self._arrays["states"]["products"] * (unit * unit)[:, None, None]
        components = tuple(self.regressors.components)
        return Section(
            series={self.regressors.series: series} if series and "series" in self.parts else None,
            states=self._distributions("states", self.regressors.names) if "states" in self.parts else None,
            components=self._distributions("components", components) if "components" in self.parts else None,
            state_covariance=covariance,
            series_covariance=series.sd[:, None, None] ** 2 if series and "series_covariance" in self.parts else None,
            extras={"local_variance": self._variance} if "local_variance" in self.parts else {},
        )

    def _put(self, part: str, name: str, block: slice, values: Array) -> None:
        if name not in self._arrays[part]:
            self._arrays[part][name] = np.empty((self.rows, *values.shape[1:]))
        self._arrays[part][name][block] = values

    def _distributions(self, part: str, names: tuple[str, ...]) -> dict[str, Distribution]:
        means, spreads = self._arrays[part]["mean"], self._arrays[part]["spread"]
        return {
            name: student(means[:, k], spreads[:, k], self._variance, self._freedom) for k, name in enumerate(names)
        }
