"""The candidate terms as a table of columns, and the regression on it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from core.arrays import Array, Integers, Mask
from core.effects.candidates import UNASKED, Group
from core.effects.fitting import Errors, Problem, reweighted, with_fitted_errors
from core.effects.lanes import Lanes
from core.effects.regression import Posterior, Prior, posterior, relevance
from core.effects.spec import Term

# Before the data speak, a term may be some three times the one-step error.
_FIRST_VARIANCE = 10.0
# Up to this many rows times columns squared, the search for the errors' parameters can afford every column.
_SMALL_TABLE = 3e5
_BY_CHANCE = 0.002


@dataclass(frozen=True)
class Entry:
    """A column over its `size`, which is its group's largest range. One with no `term` is allowed for, but left in."""

    term: Term | None
    column: Array
    size: float
    group: Group


def entries_for(lanes: Lanes, groups: Iterable[Group]) -> list[Entry]:
    """Those of the terms whose columns vary over the rows that have values."""
    entries: list[Entry] = []
    for group in groups:
        own = [(term, lanes.column(term)) for term in group.terms]
        sizes = [lanes.range_of(column) for _, column in own]
        largest = max(sizes, default=0.0)
        entries += [
            Entry(term, column / largest, largest, group)
            for (term, column), size in zip(own, sizes, strict=True)
            if size > 1e-9 * np.abs(column).max()
        ]
    return entries


@dataclass(frozen=True)
class Design:
    """`fading` is each row's weight by its age, and rows of one of the `kinds` are about as noisy as each other.

    Unless it is `robust`, no value is taken for wild: in sparse demand every sale would be.
    """

    lanes: Lanes
    entries: Sequence[Entry]
    fading: Array
    kinds: Integers
    robust: bool = True

    @cached_property
    def prior(self) -> Prior:
        groups, numbers = [entry.group for entry in self.entries], dict[int, int]()
        return Prior(
            np.array([numbers.setdefault(id(group), len(numbers)) for group in groups]),
            np.array([group.freedom for group in groups]),
            np.array([group.toll for group in groups]),
        )

    @cached_property
    def slow(self) -> Mask:
        small = self.lanes.present.size * len(self.entries) ** 2 < _SMALL_TABLE
        return np.array([small or entry.group.slow for entry in self.entries])

    def tables(self, values: Array) -> Array:
        columns = [*(entry.column for entry in self.entries), self.lanes.means(values)]
        tables = np.empty((len(self.lanes), self.lanes.length, len(columns)))
        for lane, table in enumerate(tables):
            table[:] = np.array([column[lane % len(column)] for column in columns]).T
        return tables


@dataclass(frozen=True)
class Solution:
    """A design with the prior `variance` of each of its columns, on the way to the best ones."""

    design: Design
    problem: Problem
    variance: Array

    @staticmethod
    def first(design: Design, values: Array) -> "Solution":
        present = design.lanes.present
        problem = Problem(design.tables(values), np.where(present, 1.0, np.inf), np.ones(present.shape), Errors())
        return Solution(design, problem, np.full(len(design.entries), _FIRST_VARIANCE))

    @cached_property
    def posterior(self) -> Posterior:
        return posterior(self.problem.moments, self.variance)

    @cached_property
    def residuals(self) -> Array:
        return self.problem.residuals(self.posterior)

    @property
    def deviance(self) -> float:
        return self.posterior.deviance + self.problem.moments.log_determinant

    def with_values(self, values: Array) -> "Solution":
        tables = self.problem.tables.copy()
        tables[:, :, -1] = self.design.lanes.means(values)
        return replace(self, problem=replace(self.problem, tables=tables))

    def with_relevance(self, rounds: int) -> "Solution":
        """Without the columns that prove irrelevant."""
        return self._with_variance(relevance(self.problem.moments, self.design.prior, self.variance, rounds))

    def without_chance(self) -> "Solution":
        """Of so many groups, some stay by chance. Unlikely ones must pass a test, and all must if none does."""
        found, entries, group = self.posterior, self.design.entries, self.design.prior.group
        spreads = found.covariance.diagonal(axis1=1, axis2=2)
        # Each coefficient's squared score without its own prior, in the lane where that is largest.
        squares = (found.mean**2 / found.noise[:, None] / spreads / np.maximum(1 - spreads / self.variance, 1e-3)).max(
            axis=0
        )
        tried, largest = np.array([max(len(entry.group.terms), 1) for entry in entries]), np.zeros(len(entries))
        np.maximum.at(largest, group, squares)
        chance = np.minimum(
            tried * special.chdtrc(1, largest[group]), special.chdtrc(tried, np.bincount(group, squares)[group])
        )
        unasked = np.array([bool(entry.term and not entry.term.is_given) for entry in entries])
        doubtful = unasked & (chance * len(self.design.lanes) > _BY_CHANCE)
        if (unasked & ~doubtful).any():
            doubtful &= self.design.prior.toll >= UNASKED
        return self._with_variance(self.variance * ~doubtful)

    def _with_variance(self, variance: Array) -> "Solution":
        variance[-1] = variance[-1] or 1e-9  # the last column stays, so that there is one
        kept = np.flatnonzero(variance)
        design = replace(self.design, entries=[self.design.entries[i] for i in kept.tolist()])
        return Solution(design, self.problem.with_columns(kept), variance[kept])

    def with_weights(self) -> "Solution":
        if not self.design.robust:
            return self
        return replace(self, problem=reweighted(self.problem, self.residuals, self.design.fading, self.design.kinds))

    def with_errors(self, steps: Sequence[float]) -> "Solution":
        problem = with_fitted_errors(self.problem, self.posterior, self.variance, self.design.slow, steps)
        return Solution(self.design, problem, self.variance * problem.errors.one_step / self.problem.errors.one_step)

    def moved(self, design: Design, values: Array, variances: Mapping[int, float]) -> "Solution":
        """What it has learnt, as the start for another design. `variances` are by place in that one."""
        first = Solution.first(design, values)
        same_lanes = first.problem.noise.shape == self.problem.noise.shape
        problem = replace(self.problem, tables=first.problem.tables) if same_lanes else first.problem
        variance = first.variance * self.problem.errors.one_step / Errors().one_step
        variance[list(variances)] = list(variances.values())
        return Solution(design, replace(problem, errors=self.problem.errors), variance)

    def terms(self) -> list[Term]:
        """With their coefficients, by part of the day."""
        lanes, entries = self.design.lanes, self.design.entries
        return [
            replace(entry.term, coefficients=tuple(lanes.for_all_parts(coefficients / entry.size).tolist()))
            for entry, coefficients in zip(entries, self.posterior.mean.T, strict=True)
            if entry.term is not None
        ]
