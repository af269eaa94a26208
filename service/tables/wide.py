"""Tables whose times run along a header row, as statistical offices publish them."""

import itertools
import re

from service.settings import Settings
from service.tables.cells import TYPED, are_years, kind_of
from service.tables.sheet import Sheet, check_size

_FEWEST_TIMES = 3
_HEADER_WITHIN = 20
_YEAR = re.compile(r"(1[5-9]\d\d|2[01]\d\d)(?: \[YR\1\])?", re.ASCII)  # The World Bank writes 2020 [YR2020].


def turn_if_wide(sheet: Sheet, settings: Settings) -> None:
    """Swap rows and columns, so that each series is a column."""
    for index, written in enumerate(sheet.rows[:_HEADER_WITHIN]):
        row = [year[1] if (year := _YEAR.fullmatch(cell)) else cell for cell in written]
        typed = [place for place, cell in enumerate(row) if kind_of(cell) in TYPED]
        if len(typed) >= _FEWEST_TIMES:
            times = row[typed[0] : typed[-1] + 1]
            if are_years(times) or (typed[0] and _are_spaced_years(times)) or set(map(kind_of, times)) == {"date"}:
                _turn(sheet, index, typed[0], times, settings)
            return


def _are_spaced_years(cells: list[str]) -> bool:
    """Such as every fifth, or the latest first."""
    if not all(map(_YEAR.fullmatch, cells)):
        return False
    return {int(later) - int(earlier) for earlier, later in itertools.pairwise(cells)} in ({-1}, {5}, {-5}, {10}, {-10})


def _turn(sheet: Sheet, header: int, first: int, times: list[str], settings: Settings) -> None:
    sheet.unpack_bulk()
    series = [row for row in sheet.rows[header + 1 :] if "number" in map(kind_of, row[first:])]
    if not series or "date" in map(kind_of, series[0]) or are_years(series[0][first:]):
        return
    check_size(0, len(series) * len(times), settings)
    sheet.warn("transposed", f"Row {sheet.lines[header]} holds the times, so each row below it was read as a series.")
    sheet.rows = [["date", *_names(series, first)]]
    for place, time in enumerate(times, first):
        sheet.rows.append([time, *(row[place] if place < len(row) else "" for row in series)])
    sheet.lines, sheet.delimiter = list(range(first, first + len(sheet.rows))), None


def _names(series: list[list[str]], first: int) -> list[str]:
    """The first column of labels that tells the series apart, or else all their words together."""
    labels = [column for column in zip(*(row[:first] for row in series), strict=True) if any(column)]
    distinct = next((column for column in labels if all(column) and len(set(column)) == len(column)), None)
    return list(distinct or (" ".join(cell for cell in row[:first] if kind_of(cell) == "text") for row in series))
