"""Cells that name a year, a quarter or a month, in a header or among other times."""

import re

from service.tables.cells.kinds import shape_of
from service.tables.cells.spelling import LONGEST_CELL, MONTHS, TIME_MARK, date_layout, plain

# Programs put a letter before a name that is a number, and the Netherlands' office writes 2020JJ00.
_YEAR = re.compile(r"(?:[XYF]|YR|[FC]Y ?)?(1[5-9]\d\d|2[01]\d\d)(?:\.0|JJ00)?", re.ASCII)
_QUARTERS = "quarter|quartal|vierteljahr|trimestre|trim|kvartal|kv|kwartaal"
_QUARTER = re.compile(
    rf"(?:q|qtr|k|t|{_QUARTERS})\.? ?0?([1-4])|([1-4])(?:q|t|(?:st|nd|rd|th|er?|ème|[.º°])? ?(?:qtr|{_QUARTERS})\.?)"
)


def unmarked(cell: str) -> str:
    """A year or a date without its mark, as in 2025*, 2025 (p) or 2020 [YR2020]. Any other cell is as it was."""
    if len(cell) > LONGEST_CELL:
        return cell
    bare = TIME_MARK.sub("", plain(cell))
    if year := _YEAR.fullmatch(bare):
        return year[1]
    return bare if bare != plain(cell) and _is_date(bare) and not _is_date(cell) else cell


def year_of(cell: str) -> int | None:
    year = _YEAR.fullmatch(unmarked(cell))
    return int(year[1]) if year else None


def month_of(cell: str) -> int | None:
    return MONTHS.get(cell.lower().rstrip(".*"))


def quarter_of(cell: str) -> int | None:
    quarter = _QUARTER.fullmatch(cell.lower())
    return int(quarter[1] or quarter[2]) if quarter else None


def months_in(cell: str) -> int | None:
    """The length of the year, quarter or month that a cell names: 0 for anything shorter, None for no time."""
    if year_of(cell):
        return 12
    layout = date_layout(shape_of(cell).encode(errors="replace"))
    if layout is None:
        return None
    return 0 if layout.spans.keys() & {"day", "first", "week"} else 3 if "quarter" in layout.spans else 1


def _is_date(cell: str) -> bool:
    return date_layout(shape_of(cell).encode(errors="replace")) is not None
