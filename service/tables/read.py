"""A file to a series."""

import contextlib
import gc
import itertools
import operator
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from core.arrays import Array, Integers
from core.errors import LimitError, listed, quoted
from service.schemas.read import ReadOptions
from service.settings import Settings
from service.tables import names, timing
from service.tables.cells import kind_of, sample, usual_kind
from service.tables.framing import frame
from service.tables.numbers import Numbers, booleans, integers
from service.tables.parts import Kinds, part_of_date
from service.tables.sheet import Column, FileError, Sheet
from service.tables.text import read_text

_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d\d")
_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ",", None: None}


@dataclass(frozen=True)
class _Uses:
    """The columns chosen for each use."""

    time: list[Column]
    values: list[Column]
    inputs: list[Column]
    id: Column | None


def read_table(body: bytes, settings: Settings, options: ReadOptions) -> dict[str, Any]:
    """The reply of /v1/read for a CSV, TSV, text table or xlsx file. Values are arrays, with NaN where missing."""
    with _collector_paused():
        sheet = _open(body, settings, options)
        columns = frame(sheet, settings)
        sheet.rows, sheet.bulk = [], None
    kinds: Kinds = {column.name: usual_kind(column.cells) for column in columns}
    uses = _choose(columns, kinds, options, sheet)
    numeric = {column.name: Numbers(column) for column in uses.values + uses.inputs if kinds[column.name] != "boolean"}
    marks = _shown_marks(columns, kinds, numeric)
    sheet.dotted_dates = any(_DOTTED_DATE.match(column.cells[0]) for column in uses.time)

    def numbers(column: Column) -> Array:
        if kinds[column.name] == "boolean":
            return booleans(column)
        return (numeric.get(column.name) or Numbers(column)).values(sheet, _MARKS[options.decimal], marks)

    series: dict[str, Any] = {"values": {column.name: numbers(column) for column in uses.values}}
    if uses.inputs:
        series["inputs"] = {column.name: numbers(column) for column in uses.inputs}
    if uses.time:
        series["time"] = timing.read_time(uses.time, kinds, sheet, options.dayfirst, numbers)
    rows = _rows_to_keep(series, uses, columns, sheet)
    reply = {"groups": _groups(series, rows, uses.id, settings)} if uses.id else {"series": _taken(series, rows)}
    if uses.time and not uses.id:
        _warn_of_repeats(reply["series"], sheet)
    kinds.update({column.name: "time" for column in uses.time})
    described = [{"name": name, "kind": kind} for name, kind in kinds.items()]
    return {**reply, "columns": described, "warnings": [asdict(warning) for warning in sheet.warnings]}


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """A list a row would make the garbage collector walk all earlier rows again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _open(body: bytes, settings: Settings, options: ReadOptions) -> Sheet:
    if len(body) > settings.max_body_bytes:
        raise LimitError(f"The file has {len(body):,} bytes and the limit is {settings.max_body_bytes:,}. Split it.")
    if not body.startswith(b"PK\x03\x04"):
        return read_text(body, settings, options)
    from service.tables.workbook import read_workbook  # openpyxl is slow to import, and most files are text.

    return read_workbook(body, settings, options.sheet)


def _choose(columns: list[Column], kinds: Kinds, options: ReadOptions, sheet: Sheet) -> _Uses:
    """Settle each column's use, and mark in `kinds` the numeric columns that are not measurements."""
    asked = {
        "time": options.time,
        "values": options.values,
        "inputs": options.inputs,
        "id": [options.id] if options.id else [],
    }
    chosen = {
        option: [names.find(columns, name, option) for name in dict.fromkeys(given)] for option, given in asked.items()
    }
    both = {column.name for column in chosen["values"]} & {column.name for column in chosen["inputs"]}
    if both:
        raise FileError(f"{quoted(min(both))} is given in both `values` and `inputs`. Choose one.", ("inputs",))
    taken = {column.name for option in ("time", "values", "id") for column in chosen[option]}
    # An input, such as the hour, may also be part of the time.
    free = [column for column in columns if column.name not in taken]
    time = chosen["time"] or timing.find_time(free, kinds, bool(options.id), bool(options.values))
    taken |= {column.name for column in time + chosen["inputs"]}
    others = [column for column in columns if column.name not in taken]
    kinds.update({column.name: "id" for column in chosen["id"]})
    numeric = [column for column in others if kinds[column.name] == "number"]
    for column in numeric if len(numeric) > 1 or options.values else ():
        # Short names that made no part of the time may be units or measurements, as mm and HR are.
        if time and part_of_date(column) and len(column.name) > 2:
            kinds[column.name] = "calendar"
        elif _is_index(column, column is columns[0]):
            kinds[column.name] = "index"
    if not time:
        _warn_of_unread_time(others, kinds, sheet)
    values = chosen["values"] or _default_values(others, kinds, sheet)
    return _Uses(time, values, chosen["inputs"], next(iter(chosen["id"]), None))


def _is_index(column: Column, first: bool) -> bool:
    unnamed = first and (not column.named or column.name.lower().startswith("unnamed"))
    if not (unnamed or names.role(column.name) == "index") or (column.name == "NO" and not first):
        return False
    numbers = [number for number in integers(column.cells[:1000]) or () if number is not None]
    return bool(numbers) and (unnamed or all(later == earlier + 1 for earlier, later in itertools.pairwise(numbers)))


def _default_values(others: list[Column], kinds: Kinds, sheet: Sheet) -> list[Column]:
    numeric = [column for column in others if kinds[column.name] == "number"]
    values = [column for column in numeric if column.named] or numeric
    partly = [
        column for column in others if kinds[column.name] == "text" and "number" in map(kind_of, sample(column.cells))
    ]
    if not values:
        for column in partly or [column for column in others if kinds[column.name] == "text"][-1:]:
            Numbers(column)  # Names the first cell that is no number.
        raise FileError(
            f"No column of numbers is left for the values, of {listed(list(kinds))}. Give `values`.", ("values",)
        )
    if ignored := [column.name for column in numeric if not column.named and values is not numeric] + [
        column.name for column in partly
    ]:
        sheet.warn("columns_ignored", f"Left out {listed(ignored)}, with no name or with more text than numbers.")
    return values


def _warn_of_unread_time(others: list[Column], kinds: Kinds, sheet: Sheet) -> None:
    for column in others:
        if kinds[column.name] == "text" and names.role(column.name) == "date":
            timing.read_time([column], kinds, sheet, None, booleans)  # Names the first cell that is no date.
        timelike = names.role(column.name) not in (None, "index") or re.search(r"\d:\d\d|(19|20)\d\d", column.cells[0])
        if kinds[column.name] in ("text", "clock") and timelike:
            sheet.warn(
                "time_not_found", f"Column {quoted(column.name)} has no known form of date. Time is the row index."
            )


def _shown_marks(columns: list[Column], kinds: Kinds, numeric: dict[str, Numbers]) -> set[str]:
    """The decimal marks that the table shows, also in columns that were not asked for."""
    marks = {mark for numbers in numeric.values() for mark in numbers.shown_marks}
    for column in columns if not marks else ():
        if kinds[column.name] == "number" and column.name not in numeric:
            cells = [cell for cell in sample(column.cells) if kind_of(cell) == "number"]
            with contextlib.suppress(FileError):
                marks.update(Numbers(Column(column.name, cells or [""], column.lines)).shown_marks)
    return marks


def _rows_to_keep(series: dict[str, Any], uses: _Uses, columns: list[Column], sheet: Sheet) -> Integers:
    """With times, a row that has none is dropped if it has no values either. Without, an empty row is a gap."""
    empty = np.logical_and.reduce([np.isnan(values) for values in series["values"].values()])
    lines = columns[0].lines
    blank = [row for row in np.flatnonzero(empty).tolist() if not any(column.cells[row] for column in columns)]
    keep = np.ones(len(empty), bool)
    if uses.time or uses.id:
        keep[blank] = False
    elif blank:
        sheet.warn(
            "empty_rows",
            f"Row {lines[blank[0]]} is empty ({len(blank):,} such in all), and was read as missing values.",
        )
    untimed = np.zeros_like(keep)
    if None in series.get("time", ()):
        untimed = np.array([stamp is None for stamp in series["time"]]) & keep
    if untimed[-1] and _ends_in_sums(series):
        keep[-1] = untimed[-1] = False
        sheet.warn("rows_skipped", f"Skipped row {lines[-1]}, which has no time and holds the sums of the rows above.")
    if (untimed & ~empty).any():
        raise uses.time[0].fault(
            int((untimed & ~empty).argmax()), "gives no time for the row's values. Add it, or remove the row"
        )
    if untimed.any():
        sheet.warn(
            "rows_dropped",
            f"Dropped row {lines[int(untimed.argmax())]} ({untimed.sum():,} such in all), with no time or values.",
        )
    if not (keep & ~untimed).any():
        raise FileError("No row has a time or a value in the columns chosen. Check `time` and `values`.")
    return np.flatnonzero(keep & ~untimed)


def _ends_in_sums(series: dict[str, Any]) -> bool:
    with np.errstate(over="ignore", invalid="ignore"):
        return any(
            np.count_nonzero(values[:-1] > 0) > 1 and np.isclose(np.nansum(values[:-1]), values[-1], 1e-9, 0)
            for values in series["values"].values()
        )


def _taken(series: dict[str, Any], rows: Integers) -> dict[str, Any]:
    taken: dict[str, Any] = {
        part: {name: column[rows] for name, column in series[part].items()} for part in series if part != "time"
    }
    if "time" in series:
        time = series["time"]
        taken["time"] = time if len(rows) == len(time) else [time[row] for row in rows.tolist()]
    return taken


def _groups(series: dict[str, Any], rows: Integers, ids: Column, settings: Settings) -> list[dict[str, Any]]:
    members: dict[str, list[int]] = {}
    for row in rows.tolist():
        if not ids.cells[row]:
            raise ids.fault(row, "gives no id for the row. Fill it in on every row")
        members.setdefault(unicodedata.normalize("NFC", ids.cells[row]), []).append(row)
    if len(members) > settings.max_job_items:
        raise LimitError(
            f"There are {len(members):,} ids and the limit is {settings.max_job_items:,}. Check `id`.", ("id",)
        )
    return [{"id": name, "series": _taken(series, np.array(group))} for name, group in members.items()]


def _warn_of_repeats(series: Any, sheet: Sheet) -> None:
    time = series["time"]
    rising = all(map(operator.lt, time, time[1:]))
    if not rising and 2 * len(set(time)) <= len(time):
        sheet.warn(
            "times_repeat",
            "Most times occur more than once. If a column says which series a row belongs to, give it as `id`.",
        )
