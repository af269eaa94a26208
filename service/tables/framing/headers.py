"""A table's column names: from one row or several, from a comment, or from a row of times."""

import itertools
import re

from service.tables.cells.kinds import TYPED, count_up, kind_of
from service.tables.cells.periods import month_of, quarter_of, unmarked, year_of
from service.tables.columns.names import role
from service.tables.framing.profile import PROFILED_COLUMNS, Profile
from service.tables.sheet import LINED_UP, WHITESPACE, Row

_UNIT = re.compile(r"[(\[].*[)\]]|.{0,3}|units?|.*[/%°$€£].*|y{2,4}[-./].*|dd[-./].*|count|text|deg.|\d+ ?= ?100", re.I)
_MOST_HEADER_ROWS = 3
_FEWEST_TIMES = 3
_TIMES_WITHIN = 30


def times_header(rows: list[Row]) -> tuple[range, Row] | None:
    """The rows that hold a header of years or dates, and that header. By its kinds alone it would pass for data."""
    for index, row in enumerate(rows[:_TIMES_WITHIN]):
        below = rows[index + 1] if index + 1 < len(rows) else []
        if joined := _under_years(row, below):
            return range(index, index + 2), joined
        if sum(kind_of(unmarked(cell)) in TYPED for cell in row) >= _FEWEST_TIMES:
            places = times_in(row)
            data = (other for other in rows[index + 1 :] if holds_numbers(other, places))
            first = next(data, None) if places else None
            if first is None or "date" in map(kind_of, first) or times_in(first):
                return None
            return range(index, index + 1), row
    return None


def times_in(row: Row, fewest: int = _FEWEST_TIMES) -> list[int]:
    """Where a row has its different years or dates, if it has no other numbers and its years keep a usual step."""
    cells = {place: bare for place, cell in enumerate(row) if kind_of(bare := unmarked(cell)) in TYPED}
    # Y2020F may be a forecast for 2020, but beside Y2020 it holds that year's flags.
    cells = {place: bare for place, bare in cells.items() if not (place and row[place] == row[place - 1] + "F")}
    years = [year for cell in cells.values() if (year := year_of(cell))]
    dates = sum(kind_of(cell) == "date" for cell in cells.values())
    if len(set(cells.values())) < max(len(cells), fewest) or len(years) + dates < len(cells):
        return []
    if dates:
        return list(cells)
    steps = [later - earlier for earlier, later in itertools.pairwise(years)]
    usual = sum(abs(step) in (1, 5, 10) for step in steps) > len(steps) / 2 and min(steps) * max(steps) > 0
    return list(cells) if set(steps) in ({1}, {-1}) or (usual and 0 not in cells) else []


def holds_numbers(row: Row, places: list[int]) -> bool:
    return any(kind_of(row[place]) == "number" for place in places if place < len(row))


def _under_years(years: Row, periods: Row) -> Row | None:
    """Months or quarters, each under its year or under the merged cell that follows it."""
    numbers = [cell for cell in years if kind_of(cell) in TYPED]
    if not numbers or not all(map(year_of, numbers)) or "number" in map(kind_of, periods):
        return None
    header, year, dated = [], None, 0
    for above, cell in itertools.zip_longest(years, periods, fillvalue=""):
        year = year_of(above) if above else year
        period = f"Q{quarter}" if (quarter := quarter_of(cell)) else month_of(cell) and f"{month_of(cell):02}"
        header.append(f"{year}-{period}" if year and period else cell or above * (not year))
        dated += bool(year and period)
    return header if dated >= _FEWEST_TIMES and times_in(header) else None


def header_above(rows: list[Row], start: int, profile: Profile) -> tuple[list[int], Row | None]:
    """The rows above the data that name its columns, and those names."""
    near = range(max(start - _MOST_HEADER_ROWS, 0), start)
    candidates = [index for index in near if index == start - 1 or not profile.compare(rows[index])[0]]
    fitting = [index for index in candidates if len(rows[index]) == profile.width]
    best = max(fitting or candidates, key=lambda index: (_merit(rows[index], profile), index), default=None)
    if best is None:
        return [], None
    if (top := _above_facts(rows, start, best, profile)) is not None:
        return [top], ["", *rows[top][1:]]
    if profile.width > 2 and (not any(rows[best][1:]) or (len(rows[best]) == 2 and all(map(year_of, rows[best])))):
        return [], None
    return _with_levels(rows, best, fitting, profile) if fitting else ([best], rows[best])


def commented_header(comments: list[Row], profile: Profile, delimiter: str | None) -> Row | None:
    """The best of the last comments above the data."""
    fitting = []
    for row in comments[-_MOST_HEADER_ROWS:]:
        cells = [row[0].lstrip("#/ "), *row[1:]]
        is_a_word = not cells[0] and (len(cells) > profile.width or (delimiter == WHITESPACE and row[0] != LINED_UP))
        header = [cell.rstrip(",") for cell in (cells[1:] if is_a_word else cells)]
        if len(header) == profile.width and profile.is_names(header) and (len(header) > 1 or " " not in header[0]):
            fitting.append(header)
    return max(reversed(fitting), key=lambda header: _merit(header, profile), default=None)


def _above_facts(rows: list[Row], start: int, best: int, profile: Profile) -> int | None:
    """Offices put facts about each series, each with a caption, between its title and its data."""

    def has_titles(row: Row) -> bool:
        return all(
            kind_of(cell) == "text" for cell, kind in zip(row[1:], profile.kinds[1:], strict=False) if kind == "number"
        )

    top = start
    while top and len(rows[top - 1]) == profile.width:
        top -= 1
    top = next((index for index in range(top, start) if has_titles(rows[index])), start)
    is_fact = not has_titles(rows[best]) or rows[best][0].lower() in ("unit", "units", "cdid")
    is_title = start - top > _MOST_HEADER_ROWS and rows[top][0].lower() in ("", "title")
    return top if is_fact and is_title and profile.width > 1 else None


def _merit(row: Row, profile: Profile) -> tuple[int, bool, bool, bool]:
    """Best is the row with the most different names. Rows of units and groups have fewer."""
    named = {cell for cell in row if cell}
    roles = {role(cell) for cell in row[:PROFILED_COLUMNS]} - {None}
    units = all(_UNIT.fullmatch(cell) for cell in named)
    return min(len(named) + (not row[0]), profile.width) - units, "date" in roles, bool(roles), not units


def _with_levels(rows: list[Row], best: int, fitting: list[int], profile: Profile) -> tuple[list[int], Row]:
    """Where one row leaves columns with the same name or none, the rows that tell them apart are joined to it."""
    first = profile.kinds.index("number") if "number" in profile.kinds else 0
    first += first == 0 and any(role(rows[index][0]) for index in fitting)

    def names(levels: list[int]) -> Row:
        spread = [_spread(rows[index], first) if index < max(levels) else rows[index] for index in sorted(levels)]
        return [" ".join(dict.fromkeys(filter(None, words))) for words in zip(*spread, strict=True)]

    def variety(levels: list[int]) -> int:
        return len(set(names(levels)[first:]) - {""})

    levels = [best]
    for index in sorted(fitting, key=lambda index: abs(index - best))[1:]:
        if any(rows[index][1:]) and variety([*levels, index]) > variety(levels):
            levels.append(index)
    header = names(levels)
    for place in range(first) if len(levels) > 1 else ():
        # pandas names each level in this cell, and the index on a row of its own.
        header[place] = next((rows[index][place] for index in fitting if role(rows[index][place])), header[place])
    return levels + [index for index in fitting if rows[index][0] == header[0] and len(levels) > 1], header


def _spread(row: Row, first: int) -> Row:
    """A group's name stands once, over the first of its columns."""
    spread = row[: first + 1]
    for cell in row[first + 1 :]:
        spread.append(cell or spread[-1])
    return spread


def completed(header: Row, rows: list[Row], profile: Profile, delimiter: str) -> Row:
    """A header that lacks the name of R's row names, or of a time of day that a space cut from its date."""
    kinds = profile.kinds
    cut_date = delimiter == WHITESPACE and ("date", "clock") in itertools.pairwise(kinds)
    counted = count_up([row[0] for row in rows[:20] if row])
    if cut_date and counted and len(header) == profile.width - 2:
        header = ["", *header]
    if len(header) != profile.width - 1 or not any(row[-1] for row in rows if len(row) == profile.width):
        return header
    if cut_date:
        place = list(itertools.pairwise(kinds)).index(("date", "clock")) + 1
        return [*header[:place], "", *header[place:]]
    names_first_column = role(header[0]) is not None and (
        kinds[0] == "date" or (delimiter == "," and kinds[1] != "date")
    )
    if not names_first_column and (counted or (delimiter != "," and kinds[0] in ("date", "text"))):
        return ["", *header]
    return header
