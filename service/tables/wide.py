"""Tables whose times run along a header row, as statistical offices publish them."""

from service.settings import Settings
from service.tables.cells import TYPED, are_years, kind_of
from service.tables.sheet import Sheet, check_size

_FEWEST_TIMES = 3
_HEADER_WITHIN = 20


def turn_if_wide(sheet: Sheet, settings: Settings) -> None:
    """Swap rows and columns, so that each series is a column."""
    for index, row in enumerate(sheet.rows[:_HEADER_WITHIN]):
        first = next((place for place, cell in enumerate(row) if kind_of(cell) in TYPED), len(row))
        times = row[first : max((place + 1 for place, cell in enumerate(row) if cell), default=0)]
        if len(times) >= _FEWEST_TIMES:
            if are_years(times) or all(kind_of(cell) == "date" for cell in times):
                _turn(sheet, index, first, times, settings)
            return


def _turn(sheet: Sheet, header: int, first: int, times: list[str], settings: Settings) -> None:
    series = [row for row in sheet.rows[header + 1 :] if "number" in map(kind_of, row[first:])]
    if not series or "date" in map(kind_of, series[0]) or are_years(series[0][first:]):
        return
    check_size(0, len(series) * len(times), settings)
    sheet.warn("transposed", f"Row {sheet.lines[header]} holds the times, so each row below it was read as a series.")
    sheet.rows = [["date", *(row[0] if first else "" for row in series)]]
    for place, time in enumerate(times, first):
        sheet.rows.append([time, *(row[place] if place < len(row) else "" for row in series)])
    sheet.lines, sheet.delimiter = list(range(first, first + len(sheet.rows))), None
