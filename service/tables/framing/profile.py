"""Telling a table's data rows from the rows around them, by the kinds of their cells."""

import itertools
import re
from collections import Counter

from service.tables.cells.kinds import TYPED, Kind, are_years, count_up, kind_of, prevailing
from service.tables.cells.periods import year_of
from service.tables.cells.spelling import TOTAL
from service.tables.sheet import SPARE_ROWS, FileError, Row

PROFILED_COLUMNS = 40
_SUMMARIES = ("min", "max", "minimum", "maximum", "avg", "median", "std", "count", "highest", "lowest")
_ROW_COUNT = re.compile(r"\(\d+ rows?(?: affected)?\)")
_LOOSE_DIGIT = re.compile(r"(?<![\w^/-])\d")  # As in "about 12", but not in "CO2" or "m s-1"
_FIELD_FORMAT = re.compile(r"\d{1,3}[sdn]")  # As in the RDB files of the US Geological Survey
_FEWEST_NUMBERED = 8


class Profile:
    """The usual width of the data rows, and the usual kind in each of their first columns. No row here is empty."""

    def __init__(self, rows: list[Row]) -> None:
        sample = rows[:: len(rows) // 200 | 1]
        data = [row for row in sample if _has_data(row)] or list(itertools.islice(filter(_has_data, rows), 200))
        if not data:
            cure = "Check that it holds a table, with data below the header"
            if len(rows[-1]) == 1 and re.search(r"\d[,;\t]", rows[-1][0]):
                cure = "Each row is a single cell: split it into columns, or remove the quotation marks around it"
            raise FileError(f"The file has no rows of numbers. {cure}.")
        later = data[len(data) // 3 :]
        widths, overall = Counter(map(len, reversed(later))), Counter(map(len, data))
        self.width = max(widths, key=lambda width: (widths[width], overall[width] > 2))
        later = [row for row in later if len(row) >= self.width or kind_of(row[0]) != "text"]
        columns = itertools.zip_longest(*(row[:PROFILED_COLUMNS] for row in later), fillvalue="")
        self.kinds: list[Kind] = [prevailing(map(kind_of, column)) for column in columns]

    def compare(self, row: Row) -> tuple[int, int]:
        """In the columns of numbers and times: how many cells are of that kind, and how many hold something else."""
        pairs = [(kind_of(cell), usual) for cell, usual in zip(row, self.kinds, strict=False) if usual in TYPED]
        same = sum(kind == usual for kind, usual in pairs)
        return same, sum(kind != "empty" for kind, _ in pairs) - same

    def is_clean(self, row: Row) -> bool:
        same, other = self.compare(row)
        return same > 0 and other == 0

    def is_names(self, row: Row) -> bool:
        """Numbers can be names too, when the first typed column has a name that is not."""
        same, other = self.compare(row)
        first = next((cell for cell, usual in zip(row, self.kinds, strict=False) if usual in TYPED), "")
        return other > 0 and (same == 0 or (kind_of(first) == "text" and not re.search(r"\d", first)))

    def asides(self, rows: list[Row]) -> list[int]:
        """The rows between the header and the data that look like data: field formats, and totals."""
        run = self._first_run(rows)
        near = range(max(run - 3, 1), min(run + 2, len(rows) - 1))
        return [index for index in near if is_formats(rows[index]) or self._is_total(rows, index)]

    def first_data_row(self, rows: list[Row], after_gap: set[int]) -> int:
        """From the first run of clean rows, go up to the header. `after_gap` are the rows below an empty one."""
        start = self._first_run(rows)
        while start and not self._tops_data(rows, start - 1):
            start -= 1
        # A faulty row near the top must not pass for the header of the rows below it.
        block = max((index for index in after_gap if index < start), default=0)
        for index in range(start - 1):
            if rows[index] == rows[start - 1] and self._is_full_header(rows[index]):
                return index + 1
            if index >= block and self._is_full(rows[index]):
                if index and self._is_full_header(rows[index - 1]):
                    return index
                if index == 0 and len(rows[0]) == self.width == self.compare(rows[0])[0] == len(rows[start - 1]):
                    return index
        return start + (start + 1 < len(rows) and self._is_numbered_header(rows, start))

    def end_of_data(self, rows: list[Row], start: int) -> int:
        stop = len(rows)
        while stop > max(start + 1, len(rows) - SPARE_ROWS) and self._is_note(rows, start, stop - 1):
            stop -= 1
        return stop

    def _is_total(self, rows: list[Row], index: int) -> bool:
        """It has numbers, and "Total" or "Caption:" where its time belongs, or "Total" elsewhere and no time."""
        row = rows[index]
        place = self.kinds.index("date") if "date" in self.kinds else 0
        if self.kinds[place] not in TYPED or place >= len(row) or not self.compare(row)[0]:
            return False
        if kind_of(row[place]) != "empty":
            return bool(TOTAL.match(row[place])) or (row[place].endswith(":") and self._is_full_header(rows[index - 1]))
        return any(map(TOTAL.match, row)) and bool(self._is_full_header(rows[index - 1]) or TOTAL.match(row[0]))

    def _first_run(self, rows: list[Row]) -> int:
        run = 0
        for index, row in enumerate(rows[:SPARE_ROWS]):
            run = run + 1 if self._is_full(row) else 0
            if run == 3 or (run and index == len(rows) - 1):
                return index + 1 - run
        return next((index for index, row in enumerate(rows) if self.is_clean(row)), min(len(rows), SPARE_ROWS) - 1)

    def _tops_data(self, rows: list[Row], index: int) -> bool:
        row, (same, other) = rows[index], self.compare(rows[index])
        if index == 0 and len(row) == 2 < self.width - 1 and all(map(year_of, row)):
            return True  # NOAA's climate indices begin with their first and last year.
        below_header = index > 0 and self._is_full_header(rows[index - 1])
        if same == other == 0:
            dashes_for_units = below_header and "text" in self.kinds and set(row) <= {"", "-"}
            labels = any(kind_of(cell) != "empty" for cell in row)
            return dashes_for_units or (labels and not self._is_labelled_gap(row))
        typed = [cell for cell, usual in zip(row, self.kinds, strict=False) if usual in TYPED and cell]
        faulty_data = below_header and (same > 0 or all(map(_LOOSE_DIGIT.search, typed)))
        return self.is_names(row) and not faulty_data

    def _is_full(self, row: Row) -> bool:
        return len(row) >= self.width and self.is_clean(row)

    def _is_labelled_gap(self, row: Row) -> bool:
        """A row of missing values, in a table whose rows have labels."""
        labels = [cell for cell, usual in zip(row, self.kinds, strict=False) if usual == "text"]
        return len(row) >= self.width and any(labels) and self.compare(row) == (0, 0)

    def _is_full_header(self, row: Row) -> bool:
        same, other = self.compare(row)
        needed = sum(kind in TYPED for kind in self.kinds) - (not row[0])
        return same == 0 and other >= max(needed, 1) and len(row) >= self.width

    def _is_numbered_header(self, rows: list[Row], start: int) -> bool:
        """pandas names columns 0, 1, 2, and leaves the cell above its index empty. People use years or a count."""
        row = rows[start]
        if start and self._is_full_header(rows[start - 1]):
            return False
        if self.kinds[0] == "text" and len(row) > 2 and are_years(row[1:]) and not are_years(rows[start + 1][1:]):
            return True
        if self.kinds[0] == "text" and _counts_columns(row) and not _counts_columns(rows[start + 1]):
            return True
        numbered = [cell for cell in row if cell] == [str(number) for number in range(sum(map(bool, row)))]
        return (numbered and len(row) > 1 and (not row[0] or len(row) > 2)) or (not row[0] and self.kinds[0] == "date")

    def _is_note(self, rows: list[Row], start: int, index: int) -> bool:
        row = rows[index]
        place = next(place for place, cell in enumerate(row) if cell)
        if TOTAL.match(row[place]) and "date" not in map(kind_of, row[:PROFILED_COLUMNS]):
            # In a long table, a total can be one of the series.
            return not any(other[place : place + 1] == [row[place]] for other in rows[max(start, index - 200) : index])
        if _ROW_COUNT.fullmatch(row[0]) or (self.kinds[0] in TYPED and row[0].lower().rstrip(".:") in _SUMMARIES):
            return True
        if self.width == 1 and re.search(r"\d", row[0]) and len(row[0].split()) < 3:
            return False
        if self.kinds[0] in TYPED and self.width > 3 and len(row) != self.width and _is_no_time(row):
            return True
        return self.compare(row)[0] == 0 and kind_of(row[place]) == "text" and not self._is_labelled_gap(row)


def is_formats(row: Row) -> bool:
    formats = [cell for cell in row if _FIELD_FORMAT.fullmatch(cell)]
    return len(formats) >= len(row) - 1 and {"n"} < {cell[-1] for cell in formats}


def _counts_columns(row: Row) -> bool:
    numbers = list(itertools.dropwhile(lambda cell: not cell.isdigit(), row))
    return len(numbers) >= _FEWEST_NUMBERED and count_up(numbers) and int(numbers[0]) <= 1


def _is_no_time(row: Row) -> bool:
    """Prose, or a code for missing values on a line of its own."""
    return row[0].isalpha() or (len(row) == 1 and row[0].startswith("-9"))


def _has_data(row: Row) -> bool:
    return any(kind_of(cell) in TYPED for cell in row[:PROFILED_COLUMNS])
