"""A regression's regressors: what they are called, where the spec asks for them, and their values."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from core.arrays import Array, Mask
from core.data import Data
from core.errors import DataError, LimitError, ModelError, Path, quoted
from core.models.least_squares.basis import Season, read_basis
from core.options import Limits
from core.slots import Slot
from core.spec import Names, Spec
from core.symbolic import Expr, Value
from core.symbolic.graph import INPUT, ROW_INDEX, TIME_STEP, leaves_under
from core.symbolic.parser import Scope
from core.symbolic.program import Program

_LARGEST_TABLE = 60_000_000


@dataclass(frozen=True, kw_only=True)
class RegressionSpec(Spec):
    degree: int | None = None
    seasons: tuple[Season, ...] | None = None
    seasonal: int | None = None
    inputs: Names | None = None
    terms: Mapping[str, str | float] | None = None
    weights: str | None = None
    errors: Literal["independent", "ar1"] = "independent"
    rho: Slot
    coefficients: Mapping[str, float] | None = None
    variance: float | None = None

    def input_names(self) -> Names:
        return (*(self.inputs or ()), *([self.weights] if self.weights else []))


class Design:
    """The columns are the level, powers of t, waves, seasonal dummies, inputs, and the other terms by name.

    Sorting the terms keeps a checkpoint valid when a client's JSON store reorders keys.
    """

    def __init__(self, spec: RegressionSpec, inputs: tuple[str, ...], limits: Limits) -> None:
        given = spec.terms or {}
        self.degree: int | None = 1 if spec.degree is None and not given else spec.degree
        self.basis = read_basis(spec.seasons, self.degree, limits)
        self.listed: tuple[str, ...] = spec.inputs or ()
        self.period: int = spec.seasonal or 1
        limits.check_states(self.basis.size + self.period - 1 + len(self.listed) + len(given))
        terms = _parsed(given, Scope({}, inputs, limits.expression_length))
        ones = [name for name, value in terms.items() if value == 1][: self.degree is None]
        self.has_level = self.degree is not None or bool(ones)
        self.ones = len(ones)
        self.terms = {name: value for name, value in terms.items() if name not in ones}
        self._program = Program(list(self.terms.values()))
        constant = self.has_level or any(not isinstance(value, Expr) for value in terms.values())
        self.phases = np.arange(int(constant or self.period == 1), self.period)

        powers = ["intercept", "t", *(f"t^{power}" for power in range(2, self.basis.powers))][: self.basis.powers]
        columns: list[tuple[str, Path]] = [
            *((name, ("model", "terms", name)) for name in ones),
            *((name, ("model", "degree")) for name in powers),
            *((name, wave.path) for wave in self.basis.waves for name in wave.names),
            *((f"season{phase + 1}", ("model", "seasonal")) for phase in self.phases),
            *((name, ("model", "inputs", index)) for index, name in enumerate(self.listed)),
            *((name, ("model", "terms", name)) for name in self.terms),
        ]
        _check_names(columns)
        self.names, self.paths = tuple(name for name, _ in columns), tuple(path for _, path in columns)
        self.inputs = tuple(dict.fromkeys([*self.listed, *leaves_under(self.terms.values(), INPUT)]))

    def table(self, data: Data, needed: Mask | None = None) -> Array:
        """(rows, regressors + 1), with the values last. A regressor may lack a value only on rows not `needed`."""
        if len(data) * len(self.names) > _LARGEST_TABLE:
            raise LimitError(
                f"{len(data):,} rows of {len(self.names)} regressors pass the limit of {_LARGEST_TABLE:,} numbers. "
                "Send fewer rows, or use fewer terms.",
                data.path,
            )
        times = np.arange(data.first_row, data.first_row + len(data), dtype=np.float64)
        leaves = [
            times if leaf.operation == ROW_INDEX else data.input(leaf.left, needed) for leaf in self._program.columns
        ]
        terms = self._program.table(np.empty(0), np.column_stack([np.empty((len(data), 0)), *leaves]))
        self._check_finite(terms, data, needed)
        return np.column_stack(
            [
                np.ones((len(data), self.ones)),
                self.basis.at(times),
                (times % self.period)[:, None] == self.phases,
                *(data.input(name, needed) for name in self.listed),
                np.where(np.isfinite(terms), terms, np.nan),
                data.values,
            ]
        )

    def _check_finite(self, terms: Array, data: Data, needed: Mask | None) -> None:
        faults = np.argwhere(~np.isfinite(terms) & (True if needed is None else needed[:, None]))
        if len(faults):
            row, name = data.first_row + int(faults[0, 0]), list(self.terms)[faults[0, 1]]
            message = f"The term {quoted(name)} has no finite value at row {row}. Mind that t starts at 0."
            raise DataError(message, ("model", "terms", name), row)


def _parsed(terms: Mapping[str, str | float], scope: Scope) -> dict[str, Value]:
    values = {name: scope.parse(terms[name], ("model", "terms", name)) for name in sorted(terms)}
    for name, value in values.items():
        if leaves_under([value], TIME_STEP):
            message = "A term cannot use dt. To regress on uneven times, send them as an input."
            raise ModelError(message, ("model", "terms", name))
    return values


def _check_names(columns: list[tuple[str, Path]]) -> None:
    counts = Counter(name for name, _ in columns)
    for name, path in reversed(columns):
        if counts[name] > 1:
            raise ModelError(f"Two regressors are named {quoted(name)}. Rename or remove one.", path)
