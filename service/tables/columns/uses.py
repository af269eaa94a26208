"""Giving each column its use: as the options ask, or else as its name and cells suggest."""

import re
from dataclasses import dataclass

import numpy as np

from core.errors import listed, quoted
from service.tables.cells.dates import Times, read_dates
from service.tables.cells.kinds import kind_of, sample
from service.tables.cells.numbers import Numbers
from service.tables.columns import ids, names, timing
from service.tables.columns.labels import are_regular, numeric_kind
from service.tables.sheet import FileError
from service.tables.table import Column, Table


@dataclass
class Uses:
    """`possible_id` are columns that were not asked for as `id`, and look like one."""

    time: list[Column]
    times: Times | None
    values: list[Column]
    inputs: list[Column]
    id: list[Column]
    possible_id: list[Column]


def has_time(table: Table) -> bool:
    return table.layout != "columns" or bool(timing.find_time(table.columns, grouped=False, has_values=False))


def choose(table: Table) -> Uses:
    """Each column's `kind` is left as the reply gives it."""
    options = table.options
    if len(table.columns) > 2 and _starts_again(table.columns[1]):
        table.columns[0] = ids.filled_down(table.columns[0])
    values, inputs = _asked(table, options.values, "values"), _asked(table, options.inputs, "inputs")
    if both := [column.name for column in values if column in inputs]:
        raise FileError(f"{quoted(min(both))} is given in both `values` and `inputs`. Choose one.", ("inputs",))
    grouping = [table.id] if table.id else _asked(table, options.id, "id")
    if table.unfolded and table.unfolded not in inputs:
        values = values or [table.unfolded]
    time = [table.time] if table.time else _asked(table, options.time, "time")
    # An input, such as the hour, may also be part of the time.
    free = _without(table.columns, time + values + grouping)
    time = time or timing.find_time(free, bool(grouping), bool(values))
    times = timing.read_time(time, table) if time else None
    others = _without(free, time + inputs)
    for column in time + grouping:
        column.kind = "time" if column in time else "id"
    numeric = [column for column in others if column.kind == "number"]
    for column in numeric if table.unfolded or table.layout != "rows" else ():  # A row under dates is no label.
        column.kind = numeric_kind(column, column is table.columns[0], times)
    if not time:
        _warn_of_unread_time(others, table)
    possible = [] if grouping else _possible_id(table, others, time, times, bool(values))
    values = values or _default_values(table, _without(others, possible), _without(numeric, possible), times)
    return Uses(time, times, values, inputs, grouping, possible)


def _starts_again(times: Column) -> bool:
    return times.kind == "date" and len(set(cells := times.cells[:2000])) < len(cells)


def _asked(table: Table, given: list[str], option: str) -> list[Column]:
    return list(dict.fromkeys(names.find(table.columns, name, option) for name in given))


def _without(columns: list[Column], taken: list[Column]) -> list[Column]:
    known = set(taken)
    return [column for column in columns if column not in known]


def _possible_id(
    table: Table, others: list[Column], time: list[Column], times: Times | None, has_values: bool
) -> list[Column]:
    rows = np.flatnonzero(times.given) if times else np.arange(len(table.columns[0].cells))
    numeric = [column for column in others if column.kind == "number"]
    measured = numeric or [column for column in others if column.kind == "label"]
    candidates = others if has_values else _without(others, measured[-1:])
    before_time = table.columns[: table.columns.index(time[0])] if time else []
    found = ids.possible_id(candidates, rows, times.order[rows] if times else rows, before_time) if len(rows) else []
    for column in found:
        column.kind = "label" if column.kind == "number" else column.kind
    return found


def _default_values(table: Table, others: list[Column], numeric: list[Column], times: Times | None) -> list[Column]:
    """`numeric` are all the columns of numbers, whatever they turned out to be."""
    measured = [column for column in numeric if column.kind == "number"]
    texts = [column for column in others if column.kind == "text"]
    partly = [column for column in texts if "number" in map(kind_of, sample(column.cells))]
    if not measured and not partly and times and _is_log(times) and all(column.kind != "empty" for column in others):
        table.warnings.add("rows_counted", "The log has no column of values, so each row was read as a count of 1.")
        return [Column("count", ["1" * given for given in times.given.tolist()], table.columns[0].lines)]
    if not measured and (len(numeric) == 1 or any(column.kind == "label" for column in numeric)):
        measured = [column for column in numeric if column.kind == "label"][-1:] or numeric
        measured[0].kind = "number"
    if not measured:
        for column in partly or texts[-1:]:
            Numbers(table).read(column)  # Names the first cell that is no number.
        known = listed([column.name for column in table.columns])
        raise FileError(f"No column of numbers is left for the values, of {known}. Give `values`.", ("values",))
    values = [column for column in measured if column.named] or measured
    if ignored := [column.name for column in _without(measured, values) + partly]:
        table.warnings.add(
            "columns_ignored", f"Left out {listed(ignored)}, with no name or with more text than numbers."
        )
    if labels := [column.name for column in numeric if column.kind in ("label", "date")]:
        table.warnings.add(
            "labels_ignored", f"Left out {listed(labels)}, as labels or other times. To read one, give it in `values`."
        )
    return values


def _is_log(times: Times) -> bool:
    """Dates at no regular step."""
    steps = np.diff(np.sort(times.order[times.given]))
    return len(steps) > 3 and isinstance(times.stamps[0], str) and not are_regular(steps)


def _warn_of_unread_time(others: list[Column], table: Table) -> None:
    for column in others:
        role = names.role(column.name)
        if column.kind == "text" and role == "date":
            read_dates(column, table.warnings, None)  # Names the first cell that is no date.
        timelike = role not in (None, "index") or re.search(r"\d:\d\d|(19|20)\d\d", column.cells[0])
        if column.kind in ("text", "clock") and timelike:
            table.warnings.add(
                "time_not_found", f"Column {quoted(column.name)} has no known form of date. Time is the row index."
            )
