"""The chosen columns as a series, or as one for each id."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson

from core.arrays import Array, Integers, Mask
from core.errors import listed
from service.settings import Settings
from service.tables.cells.dates import JsonStamps
from service.tables.cells.missing import blank_codes
from service.tables.cells.numbers import Numbers
from service.tables.columns import ids
from service.tables.columns.uses import Uses
from service.tables.sheet import FileError
from service.tables.table import Column, Table


@dataclass(frozen=True)
class _Rows:
    """Every row of the table. It is `empty` if it has no values."""

    table: Table
    uses: Uses
    numbers: dict[Column, Array]
    empty: Mask

    def order(self, rows: Integers) -> Any:
        return self.uses.times.order[rows] if self.uses.times else None

    def labels(self, row: int) -> dict[str, Any]:
        if not self.table.options.labels:
            return {}
        return {"labels": {column.name: unicodedata.normalize("NFC", column.cells[row]) for column in self.uses.id}}

    def series(self, rows: Integers) -> dict[str, Any]:
        if self.table.unfolded and not self.empty[rows].all():
            order = self.order(rows) if self.uses.times else rows
            rows = rows[order <= order[~self.empty[rows]].max()]
        chosen = {"values": self.uses.values, "inputs": self.uses.inputs}
        series: dict[str, Any] = {
            part: {column.name: self.numbers[column][rows] for column in columns}
            for part, columns in chosen.items()
            if columns
        }
        if self.uses.times:
            series["time"] = self._time(self.uses.times.stamps, rows)
        lines = (self.uses.time or self.uses.values)[0].lines
        return {"series": series, "lines": lines[rows]} if self.table.options.lines else {"series": series}

    def _time(self, stamps: Sequence[Any], rows: Integers) -> Any:
        if not isinstance(stamps, JsonStamps):
            return stamps if len(rows) == len(stamps) else [stamps[row] for row in rows.tolist()]
        return orjson.Fragment(stamps.array_of(rows))


def series_or_groups(table: Table, uses: Uses, settings: Settings) -> dict[str, Any]:
    reader = Numbers(table)
    numbers = {column: reader.read(column) for column in uses.values + uses.inputs}
    blank_codes(numbers, table)
    _drop_unmeasured(table, uses, numbers)
    everything = _Rows(table, uses, numbers, np.logical_and.reduce([np.isnan(numbers[one]) for one in uses.values]))
    rows = _rows_to_keep(everything)
    if uses.id:
        groups = ids.groups(uses.id, rows, everything.order(rows), table.warnings, settings)
        return {
            "groups": [
                {"id": name, **everything.labels(members[0]), **everything.series(members)}
                for name, members in groups.items()
            ]
        }
    return everything.series(rows) | _hints(table, uses, everything.order(rows))


def _drop_unmeasured(table: Table, uses: Uses, numbers: dict[Column, Array]) -> None:
    """A column that held only codes for missing values is as empty as one that held nothing."""
    empty = [column for column in uses.values if np.isnan(numbers[column]).all()]
    if not table.options.values and len(empty) < len(uses.values):
        for column in empty:
            column.kind = "empty"
            uses.values.remove(column)


def _rows_to_keep(rows: _Rows) -> Integers:
    """With times, a row that has none is dropped if it has no values either. Without, an empty row is a gap."""
    uses, empty, columns, warn = rows.uses, rows.empty, rows.table.columns, rows.table.warnings.add
    lines = uses.values[0].lines
    blank = [row for row in np.flatnonzero(empty).tolist() if not any(column.cells[row] for column in columns)]
    keep = np.ones(len(empty), bool)
    if uses.time or uses.id:
        keep[blank] = False
    elif blank and not rows.table.unfolded:
        warn(
            "empty_rows",
            f"Row {lines[blank[0]]} is empty ({len(blank):,} such in all), and was read as missing values.",
        )
    untimed = ~uses.times.given & keep if uses.times else np.zeros_like(keep)
    for row in (0, -1):
        if untimed[row] and _holds_sums(rows, row):
            keep[row] = untimed[row] = False
            warn("rows_skipped", f"Skipped row {lines[row]}, which has no time and holds the sums of the other rows.")
    if (untimed & ~empty).any():
        raise uses.time[0].fault(
            int((untimed & ~empty).argmax()), "gives no time for the row's values. Add it, or remove the row"
        )
    if untimed.any():
        first = lines[int(untimed.argmax())]
        warn("rows_dropped", f"Dropped row {first} ({untimed.sum():,} such in all), with no time or values.")
    if not (keep & ~untimed).any():
        raise FileError("No row has a time or a value in the columns chosen. Check `time` and `values`.")
    return np.flatnonzero(keep & ~untimed)


def _holds_sums(rows: _Rows, row: int) -> bool:
    """A total may be rounded, or count each visitor once, and is then known by its size."""
    with np.errstate(over="ignore", invalid="ignore"):
        for column in rows.uses.values:
            total, others = rows.numbers[column][row], np.delete(rows.numbers[column], row)
            if np.count_nonzero(others > 0) < 2:
                continue
            if np.isclose(np.nansum(others), total, 1e-9, 0) or 5 * np.nanmax(others) < total < 1.01 * np.nansum(
                others
            ):
                return True
    return False


def _hints(table: Table, uses: Uses, order: Any) -> dict[str, Any]:
    """Say so where the rows seem to be several series, or a log."""
    names = [column.name for column in uses.possible_id]
    if names:
        table.warnings.add(
            "possible_id", f"The rows seem to be several series, told apart by {listed(names)}. Give that as `id`."
        )
    if uses.times and ids.share_repeated(order) >= 0.5 - 1e-9:
        cure = "" if names else " To add up a log, give `resample` and `frequency`. For several series, give `id`."
        table.warnings.add("times_repeat", f"Most times occur more than once.{cure}")
    return {"possible_id": names} if names else {}
