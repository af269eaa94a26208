"""Data as the kernels take them, and the checks that a system makes sense on those rows."""

from collections.abc import Mapping, Sequence

import numpy as np

from core import system as parts
from core.arrays import Array, Mask, all_finite
from core.data import Data
from core.errors import DataError, LimitError, ModelError, Path, quoted
from core.kalman.factored_start import factored_prior
from core.kalman.records import State
from core.kalman.sweep import prior
from core.linear.layout import FIELDS, Layout
from core.symbolic.graph import INPUT, ROW_INDEX, Expr, leaves_under
from core.symbolic.program import NO_COLUMNS
from core.system import System

_MOST_VARYING = 100_000_000


class Rows:
    """The rows of `data`, after one blank row if they go on from an earlier run.

    That blank row is the earlier run's last. Its state equation is still to be applied, with the inputs in `before`.

    y      (rows, series)
    first  where the data begin: 0, or 1 after the blank row
    """

    def __init__(self, data: Data, before: Mapping[str, float] | None = None) -> None:
        self.data, self.before = data, before
        self.first = int(before is not None)
        self.y = np.concatenate(([[np.nan] * len(data.names)], data.values)) if self.first else data.values

    def columns(self, leaves: Sequence[Expr]) -> Array:
        """The (rows, leaves) values of inputs, `t` and `dt`. An absent input is all gaps."""
        if not leaves:
            return NO_COLUMNS
        table, data = np.full((len(self.y), len(leaves)), np.nan), self.data
        for column, leaf in zip(table.T, leaves, strict=True):
            if leaf.operation == INPUT:
                column[self.first :] = data.inputs.get(leaf.left, np.nan)
                column[: self.first] = (self.before or {}).get(leaf.left, np.nan)
            elif leaf.operation == ROW_INDEX:
                column[:] = np.arange(data.first_row - self.first, data.first_row + len(data))
            elif data.elapsed is None:
                column[:] = 1.0
            else:
                column[:-1] = data.elapsed[1 - self.first :]
        return table

    def system(self, layout: Layout, point: Array, *, every_row: bool = False) -> System:
        """The system at a point, or an error that says why it is unusable.

        The observation equation may have gaps where nothing is observed, unless `every_row` is to be predicted.
        """
        if len(self.y) * len(layout.program.targets) > _MOST_VARYING:
            raise LimitError(
                f"{len(layout.program.targets):,} time-varying entries on {len(self.y):,} rows are too many: "
                f"their product may be {_MOST_VARYING:,} at most.",
                ("model",),
            )
        system = layout.system(point, self.columns(layout.program.columns))
        system.values[layout.program.targets] = 0.0
        if not all_finite(system.values):
            entry = int(np.argmin(np.isfinite(system.values)))
            raise ModelError("An entry has no finite value at these parameters.", _field(layout, layout.part_of(entry)))
        if system.varying.size and not all_finite(system.varying):
            self._refuse_gaps(layout, system, every_row)
        if fault := layout.indefinite(system):
            row = self._row(fault[1]) if fault[1] else None
            raise ModelError(
                f"The covariance{f' at row {row}' if row else ''} is not positive semidefinite: "
                "variances cannot be negative, and correlations must lie between -1 and 1.",
                _field(layout, fault[0]),
                row,
            )
        return system

    def _row(self, index: int) -> int:
        return self.data.first_row - self.first + index

    def _needed(self, layout: Layout, entry: int, every_row: bool) -> Mask:
        needed, part = np.ones(len(self.y), dtype=np.bool_), layout.part_of(entry)
        if part < parts.ROW_NOISE:
            needed[-1] = len(self.y) == 1 and len(layout.pattern.stationary) > 0
        elif part == parts.ROW_NOISE or every_row:
            needed[: self.first] = False
        else:
            needed = ~np.isnan(self.y[:, layout.pattern.rows[entry]])
        return needed

    def _refuse_gaps(self, layout: Layout, system: System, every_row: bool) -> None:
        for entry, values in zip(layout.program.targets.tolist(), system.varying.T, strict=True):
            faults = ~np.isfinite(values) & self._needed(layout, entry, every_row)
            if not faults.any():
                continue
            for name in leaves_under([layout.entries[entry]], INPUT):
                if self.before is not None and faults[0] and np.isnan(self.before.get(name, np.nan)):
                    raise DataError(
                        f"The input {quoted(name)} has no value at row {self._row(0)}, "
                        "which the model needs to step past that row.",
                        ("series", "inputs", name),
                        self._row(0),
                    )
                if faults[self.first :].any():
                    self.data.input(name, faults[self.first :])
            row = self._row(int(faults.argmax()))
            raise ModelError(f"An entry has no finite value at row {row}.", _field(layout, layout.part_of(entry)), row)


def prior_of(layout: Layout, system: System, factored: bool = True) -> State:
    """The state before the first row. Unless `factored`, this may raise IllConditioned."""
    found = factored_prior(system, layout.diffuse) if factored else prior(system, layout.diffuse).state
    if found is None:
        raise ModelError(
            "A stationary start needs stable dynamics, and these have a root on or outside the unit circle.",
            _field(layout, parts.INITIAL_MEAN),
        )
    return found


def _field(layout: Layout, part: int) -> Path:
    return ("model", FIELDS[part]) if layout.unchecked and part in FIELDS else ("model",)
