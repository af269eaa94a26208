"""A blueprint laid out as the kernels want it, with the program that computes its entries."""

import functools
import itertools
from collections.abc import Mapping

import numpy as np

from core import system as parts
from core.arrays import Array, Integers
from core.kalman.noise import first_indefinite_row
from core.linear.blueprint import Blueprint, Matrix, Vector
from core.symbolic.graph import INPUT, Value, is_free, is_zero, varies
from core.symbolic.program import NO_COLUMNS, Program
from core.system import Indices, Pattern, System

_Place = tuple[int, int]
_Entries = list[tuple[_Place, Value]]
_Indices = tuple[Integers, Indices, Indices, Indices, Indices, Indices, Indices]

# The spec's field for each part of the system, for errors.
FIELDS = {
    parts.TRANSITION: "transition",
    parts.STATE_INTERCEPT: "state_intercept",
    parts.PROCESS_NOISE: "process_covariance",
    parts.ROW_NOISE: "observation_covariance",
    parts.OBSERVATION: "observation",
    parts.VARIANCE: "observation_covariance",
    parts.INTERCEPT: "observation_intercept",
    parts.INITIAL_MEAN: "initial",
    parts.INITIAL_COVARIANCE: "initial",
}
_COVARIANCES = (parts.PROCESS_NOISE, parts.ROW_NOISE, parts.VARIANCE, parts.INITIAL_COVARIANCE)
_FEW_ENTRIES = 200  # a layout with more costs little beside its passes, and too much memory to keep


def _entries(matrix: Mapping[tuple[int, int], Value]) -> _Entries:
    return [(place, matrix[place]) for place in sorted(matrix) if not is_zero(matrix[place])] if matrix else []


def _diagonal(vector: Vector) -> _Entries:
    return _entries({(i, i): value for i, value in vector.items()}) if vector else []


def _beginnings(indices: list[int], size: int, first: int = 0) -> np.ndarray:
    counts = [0] * size
    for index in indices:
        counts[index] += 1
    return np.array(list(itertools.accumulate(counts, initial=first)), dtype=np.uint32)


def _indices(places: tuple[_Place, ...], starts: tuple[int, ...], size: int, series: int) -> _Indices:
    """A `Pattern`'s arrays, from `starts` to `column_order`."""
    rows, columns = ([place[side] for place in places] for side in (0, 1))
    transitions, loadings = starts[parts.STATE_INTERCEPT], slice(starts[parts.OBSERVATION], starts[parts.VARIANCE])
    return (
        np.array(starts, dtype=np.int64),
        np.array(rows, dtype=np.uint32),
        np.array(columns, dtype=np.uint32),
        _beginnings(rows[:transitions], size),
        _beginnings(rows[loadings], series, loadings.start),
        _beginnings(columns[:transitions], size),
        np.array(sorted(range(transitions), key=columns.__getitem__), dtype=np.uint32),
    )


_remembered_indices = functools.lru_cache(256)(_indices)


def _split(blueprint: Blueprint) -> tuple[list[_Entries], int]:
    """The system's parts in order, and its number of states with those that carry correlated noise."""
    series, noise = range(len(blueprint.series)), _entries(blueprint.observation_covariance)
    correlated = sorted({i for (row, column), _ in noise if row != column for i in (row, column)})
    carrier = {i: len(blueprint.states) + place for place, i in enumerate(correlated)}
    carried: Matrix = dict.fromkeys(carrier.items(), 1.0)
    return [
        _entries(blueprint.transition),
        _diagonal(blueprint.state_intercept),
        _entries(blueprint.process_covariance),
        [((carrier[i], carrier[j]), value) for (i, j), value in noise if i in carrier],
        _entries(blueprint.observation | carried),
        [((i, i), 0.0 if i in carrier else blueprint.observation_covariance.get((i, i), 0.0)) for i in series],
        [((i, i), blueprint.observation_intercept.get(i, 0.0)) for i in series],
        _diagonal(blueprint.initial_mean),
        _entries(blueprint.initial_covariance),
        [((0, 0), value) for value in blueprint.positive],
    ], len(blueprint.states) + len(carrier)


class Layout:
    """`entries` are the symbolic values in the kernels' order; `size` counts the kernels' states."""

    def __init__(self, blueprint: Blueprint, coordinates: int = 0) -> None:
        split, self.size = _split(blueprint)
        self.starts = list(itertools.accumulate(map(len, split), initial=0))
        self.entries = [value for part in split for _, value in part]
        self.program = Program(self.entries, coordinates)
        self.diffuse = np.array(blueprint.diffuse, dtype=np.int64)
        self.inputs: tuple[str, ...] = tuple(leaf.left for leaf in self.program.columns if leaf.operation == INPUT)
        self.unchecked = blueprint.unchecked
        places, transitions = tuple([place for part in split for place, _ in part]), self.starts[parts.STATE_INTERCEPT]
        indices = _remembered_indices if len(places) <= _FEW_ENTRIES else _indices
        shaping = (
            self.entries[:transitions] + self.entries[self.starts[parts.PROCESS_NOISE] : self.starts[parts.INTERCEPT]]
        )
        self.pattern = Pattern(
            *indices(places, tuple(self.starts), self.size, len(blueprint.series)),
            self.program.targets,
            np.array(blueprint.stationary, dtype=np.int64),
            not any(map(varies, shaping)),
        )

    def span(self, part: int) -> slice:
        return slice(self.starts[part], self.starts[part + 1])

    def part_of(self, entry: int) -> int:
        return int(np.searchsorted(self.starts, entry, side="right")) - 1

    def maps(self) -> list[Value]:
        """The entries of T and Z."""
        return self.entries[self.span(parts.TRANSITION)] + self.entries[self.span(parts.OBSERVATION)]

    def free_covariances(self) -> list[int]:
        return [part for part in _COVARIANCES if any(map(is_free, self.entries[self.span(part)]))]

    def system(self, point: Array, columns: Array = NO_COLUMNS) -> System:
        return System(self.pattern, *self.program.evaluate(point, columns))

    def indefinite(self, system: System) -> tuple[int, int] | None:
        """The part and row of the first covariance that is not positive semidefinite."""
        for part in _COVARIANCES if self.unchecked else ():
            if (row := first_indefinite_row(system, part)) >= 0:
                return part, row
        return None
