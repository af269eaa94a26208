"""The ids of a long table: finding the columns that may hold them, and grouping rows by those that do."""

import itertools
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from core.arrays import Integers
from core.errors import LimitError, quoted
from service.settings import Settings
from service.tables.cells.kinds import sample
from service.tables.cells.numbers import integers
from service.tables.cells.periods import month_of
from service.tables.columns.labels import are_regular, names_a_series, names_a_source
from service.tables.columns.names import role, words_of
from service.tables.sheet import Warnings
from service.tables.table import Column
from service.timeaxis.shapes import equal_rows

_MOST_CANDIDATES = 8
_MOST_JOINED = 3
_FEWEST_ROWS = 2  # Of a series, on average. Where no time repeats, it takes one more.
_STRAY_REPEATS = 0.01  # Such as the hour that a clock shows twice
_MANY_REPEATS = 0.25
_STRETCH_NAMES = (
    "season phase stage regime era term status split set train source type kind scenario note "
    "actual actuals history historical observed before"
)
_STRETCHES = frozenset(_STRETCH_NAMES.split())
_SOME_REPEATS = 0.1


def possible_id(others: list[Column], rows: Integers, order: Any, before_time: list[Column]) -> list[Column]:
    """The fewest of the `others` that part these rows, at the times `order`, into what look like series."""
    repeated = share_repeated(order)
    candidates = [column for column in others if _may_be_id(column, column in before_time, repeated)]
    # A number after the time is the least likely.
    candidates.sort(key=lambda one: (not names_a_series(one.name), one.kind == "number" and one not in before_time))
    del candidates[_MOST_CANDIDATES:]
    codes = {column: _coded(column.cells)[0][rows] for column in candidates}
    candidates = [column for column in candidates if 0 < np.ptp(codes[column]) < len(rows) / _FEWEST_ROWS]
    ranks = np.unique(order, return_inverse=True)[1] if candidates else order
    for count in range(1, _MOST_JOINED + 1 if repeated >= _MANY_REPEATS else 2):
        for columns in itertools.combinations(candidates, count):
            if _makes_series(_combined([codes[column] for column in columns]), order, ranks, columns, repeated):
                return sorted(columns, key=others.index)
    return []


def share_repeated(order: Any) -> float:
    """The share of rows whose time an earlier row has."""
    return (
        0.0 if (order[1:] > order[:-1]).all() else float(np.mean(np.diff(np.sort(order)) == 0) * (1 - 1 / len(order)))
    )


def _may_be_id(column: Column, before_time: bool, repeated: float) -> bool:
    heads_rows = before_time and column.kind == "text" and not _names_stretches(column)
    if not (repeated or heads_rows or names_a_series(column.name)) or not all(sample(column.cells)):
        return False
    if column.kind == "number":
        likely = before_time or names_a_series(column.name)
        return repeated > (0 if likely else _SOME_REPEATS) and bool(integers(sample(column.cells)))
    return column.kind in ("text", "label")


def _names_stretches(column: Column) -> bool:
    """Such as the seasons or phases of one series."""
    first = column.cells[0]
    of_calendar = role(column.name) or month_of(first) or re.search(r"\d", first)
    return bool(of_calendar or _STRETCHES.intersection([*words_of(column.name), *words_of(first)]))


def filled_down(column: Column) -> Column:
    """Ids as a pivot table shows them: each once, on the first of its rows."""
    if column.kind != "text" or not column.cells[0] or any(column.cells[1:3]) or len(column.cells) < 3:
        return column
    given = [cell for cell in column.cells if cell]
    if len(given) < 2 or len(set(given)) < len(given):
        return column
    return column.holding([given[count - 1] for count in np.cumsum(list(map(bool, column.cells)))])


def _makes_series(ids: Integers, order: Any, ranks: Integers, columns: Sequence[Column], repeated: float) -> bool:
    """Each id has a time once. Then the ids share their times, or each keeps a step, or they are named as sensors are.

    None of that holds for a log's customers and products.
    """
    count = int(ids.max()) + 1
    by_id = np.argsort(ids * len(ids) + ranks, kind="stable")
    within = np.diff(ids[by_id]) == 0
    places = np.diff(ranks[by_id])[within]
    if count * (_FEWEST_ROWS + (not repeated)) > len(ids) or np.mean(places == 0) > min(_STRAY_REPEATS, repeated / 4):
        return False
    named = all(names_a_series(column.name) for column in columns)
    if all(names_a_source(column.name) for column in columns):
        return True
    if repeated >= _MANY_REPEATS and (named or np.mean(places == 1) >= 0.6):
        return True
    in_blocks = np.count_nonzero(np.diff(ids)) == count - 1
    in_turn = np.mean(places == count) >= 0.9
    return (in_blocks or (named and in_turn)) and are_regular(np.diff(order[by_id])[within])


def groups(
    ids: list[Column], rows: Integers, order: Any, warnings: Warnings, settings: Settings
) -> dict[str, Integers]:
    """Each id's rows, in order of first appearance. `order` has the time of each of `rows`, if there is one."""
    coded = [_coded(column.cells) for column in ids]
    for column, (codes, texts) in zip(ids, coded, strict=True):
        if "" in texts and (empty := codes[rows] == texts.index("")).any():
            raise column.fault(rows[empty.argmax()], "gives no id for the row. Fill it in on every row")
    members: dict[str, list[Integers]] = {}
    for places in sorted(equal_rows(_combined([codes[rows] for codes, _ in coded])), key=lambda places: places[0]):
        name = "/".join(texts[codes[rows[places[0]]]] for codes, texts in coded)
        members.setdefault(unicodedata.normalize("NFC", name), []).append(places)
    if len(members) > settings.max_job_items:
        raise LimitError(
            f"There are {len(members):,} ids and the limit is {settings.max_job_items:,}. Check `id`.", ("id",)
        )
    _join_spellings(members, order, warnings)
    return {name: rows[np.sort(np.concatenate(parts))] for name, parts in members.items()}


def _join_spellings(members: dict[str, list[Integers]], order: Any, warnings: Warnings) -> None:
    """Ids that differ only in letter case are one, unless they share a time or there is none."""
    first: dict[str, str] = {}
    for name in list(members):
        if (earlier := first.setdefault(name.casefold(), name)) == name:
            continue
        both = f"The ids {quoted(earlier)} and {quoted(name)} differ only in letter case"
        if order is None or np.isin(*(order[np.concatenate(members[one])] for one in (name, earlier))).any():
            warnings.add("ids_alike", f"{both}, and were kept apart. If they are one series, spell them alike.")
        else:
            members[earlier] += members.pop(name)
            warnings.add("ids_joined", f"{both} and share no time, so they were read as one series.")


def _coded(cells: Sequence[str]) -> tuple[Integers, list[str]]:
    """A number for each cell, and the text that each number stands for."""
    cells = list(cells)
    numbers = {cell: number for number, cell in enumerate(dict.fromkeys(cells))}
    return np.fromiter(map(numbers.__getitem__, cells), np.int64, len(cells)), list(numbers)


def _combined(codes: list[Integers]) -> Integers:
    """A number from 0 for each combination."""
    joined = np.zeros(len(codes[0]), np.int64)
    for column in codes:
        joined = np.unique(joined * (column.max() + 1) + column, return_inverse=True)[1]
    return joined
