"""Columns of numbers, with their decimal marks, thousands separators, signs, currencies and units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from core.arrays import Array, Integers
from core.errors import quoted
from service.tables.cells import BOOLEANS
from service.tables.sheet import Column, Sheet
from service.tables.spelling import MISSING, NUMBER, all_plain, dash_as_zero
from service.timeaxis.shapes import Shape, by_shape

_OTHER = {".": ",", ",": "."}
_NAME = {".": "point", ",": "comma"}
_OPTION = ("decimal",)
_GROUPED = re.compile(r"0+|0{1,3}(?:_000)+|00?(?:_00)+_000")
_EXACT_DIGITS = 15  # Such a whole number and a power of ten are exact, so their quotient is correctly rounded.
_MISSING_CODES = (-999, -9999, -99999, -99.99, -999.9, -999.99, -9999.9)


@dataclass(frozen=True)
class _Spelling:
    """The cells of one shape. `marks` are the decimal marks with which they can be read."""

    shape: Shape
    match: re.Match[str]
    marks: frozenset[str]

    @property
    def rows(self) -> Integers:
        return self.shape.rows

    @property
    def affix(self) -> str:
        return self.match["unit"] or self.match["currency"] or self.match["late_currency"] or ""

    @property
    def separator(self) -> str | None:
        """The point or comma in a shape such as 1.234, whose value depends on the decimal mark."""
        if len(self.marks) < 2 or self.match["exponent"]:
            return None
        return next((mark for mark in _OTHER if mark in self.match["digits"]), None)


class Numbers:
    """A column's spellings. A cell that is no number is refused at once; the decimal mark is settled later."""

    def __init__(self, column: Column) -> None:
        self.column = column
        self.cells = all_plain(column.cells)
        self.spellings: list[_Spelling] = []
        for shape in by_shape(self.cells):
            if self.cells[shape.rows[0]].lower() not in MISSING:
                self.spellings.append(self._spelling(shape))

    @property
    def shown_marks(self) -> dict[str, int]:
        """The decimal marks that some cell proves, with the first such row."""
        proven = [spelling for spelling in reversed(self.spellings) if len(spelling.marks) == 1]
        return {mark: int(spelling.rows[0]) for spelling in proven for mark in spelling.marks}

    def values(self, sheet: Sheet, given: str | None, elsewhere: set[str]) -> Array:
        """`given` is the decimal mark asked for, and `elsewhere` those that the table's columns show."""
        mark = given or self._mark(sheet, elsewhere)
        self._check_affixes(sheet)
        values = np.full(len(self.cells), np.nan)
        for spelling in self.spellings:
            if mark not in spelling.marks:
                raise self.column.fault(spelling.rows[0], f"is not a number with a decimal {_NAME[mark]}", _OPTION)
            values[spelling.rows] = self._read(spelling, mark)
        if np.isinf(values).any():
            raise self.column.fault(int(np.isinf(values).argmax()), "is too large a number. Correct it")
        self._warn_of_codes(values, sheet)
        return values + 0.0

    def _spelling(self, shape: Shape) -> _Spelling:
        text = dash_as_zero(shape.text.decode())
        match = NUMBER.fullmatch(text) if len(text) < 400 else None
        marks = {mark for mark in _OTHER if match and _readable(match, mark)}
        if match is None or not marks:
            raise self.column.fault(
                shape.rows[0],
                "is not a finite number. Correct it, leave the cell empty, or choose columns with `values`",
            )
        if len(marks) == 2 and match["digits"][-4:-3] in (".", ",") and not match["exponent"]:
            start = shape.text.index(b"0")
            if not shape.digits(start, start + 1).all():
                marks = {match["digits"][-4]}  # 0.123 has no thousands.
        return _Spelling(shape, match, frozenset(marks))

    def _mark(self, sheet: Sheet, elsewhere: set[str]) -> str:
        shown = self.shown_marks
        if len(shown) == 2:
            first, second = sorted(shown.values())
            other = f"{quoted(self.cells[first])} in row {self.column.lines[first]}"
            raise self.column.fault(second, f"has another decimal mark than {other}. Write all numbers alike")
        doubtful = next((spelling for spelling in self.spellings if spelling.separator), None)
        if shown or doubtful is None or len(elsewhere) == 1:
            return next(iter(shown or elsewhere or "."))
        if sheet.delimiter == "," and doubtful.separator == ".":
            return "."
        whole_numbers = any(spelling.match["digits"].isdigit() for spelling in self.spellings)
        continental = sheet.delimiter == ";" or sheet.dotted_dates or "€" in doubtful.affix
        usual = doubtful.separator == "." and not whole_numbers and not continental
        if usual or (sheet.delimiter == "," and "€" not in doubtful.affix) or doubtful.affix in ("$", "£"):
            cell = f"{quoted(self.cells[doubtful.rows[0]])} in column {quoted(self.column.name)}"
            sheet.warn(
                "decimal_assumed", f"Read {cell} with the point as decimal mark. If it is the comma, give `decimal`."
            )
            return "."
        raise self.column.fault(
            doubtful.rows[0],
            "may have three decimals or a thousands separator. Give `decimal`: point or comma",
            _OPTION,
        )

    def _check_affixes(self, sheet: Sheet) -> None:
        """A currency sign may be left off some cells, but a unit may not: 950 and 1.2k are not on one scale."""
        marked = next((spelling for spelling in self.spellings if spelling.affix), None)
        if marked is None:
            return
        for spelling in self.spellings:
            if spelling.affix != marked.affix and (spelling.affix or marked.match["unit"]):
                odd, usual = sorted((spelling, marked), key=lambda one: len(one.rows))
                raise self.column.fault(
                    odd.rows[0],
                    f"is not in the same unit as {quoted(self.cells[usual.rows[0]])}. "
                    "Write all in one unit, or choose columns with `values`",
                )
        if marked.match["unit"]:
            sheet.warn("unit_removed", f"Column {quoted(self.column.name)} is in {quoted(marked.affix)}, as written.")

    def _read(self, spelling: _Spelling, mark: str) -> Array:
        match = spelling.match
        if match["exponent"] or match["digits"].count("0") > _EXACT_DIGITS:
            values = self._parsed(spelling, mark)
        else:
            whole = np.zeros(len(spelling.rows), np.int64)
            for run in re.finditer(b"0+", spelling.shape.text):
                whole = whole * 10 ** len(run[0]) + spelling.shape.digits(*run.span())
            values = whole / 10 ** len(match["digits"].partition(mark)[2])
        negative = match["open"] or match["late_open"] or "-" in match.group("sign", "late_sign", "trailing_sign")
        return -values if negative else values

    def _parsed(self, spelling: _Spelling, mark: str) -> Array:
        """Without their signs."""
        match = spelling.match
        start, stop = match.start("digits"), max(match.end("digits"), match.end("exponent"))
        texts = [self.cells[row][start:stop] for row in spelling.rows.tolist()]
        if match["exponent"]:
            mark = "," if "," in match["digits"] else "."
        if mark == "," or match["digits"].replace(".", "").strip("0"):
            table = str.maketrans(mark, ".", f"{_OTHER[mark]}' ")
            texts = [text.translate(table) for text in texts]
        return np.array(texts, np.float64)

    def _warn_of_codes(self, values: Array, sheet: Sheet) -> None:
        coded = np.isin(values, _MISSING_CODES)
        if coded.any() and not (values[~coded] < values[coded].max() / 2).any():
            row = int(coded.argmax())
            sheet.warn(
                "possible_missing_code",
                f"Row {self.column.lines[row]}, column {quoted(self.column.name)}: {values[row]:g} was read as a "
                "number. If it stands for a missing value, leave such cells empty.",
            )


def _readable(match: re.Match[str], mark: str) -> bool:
    digits = match["digits"]
    if match["exponent"]:
        return bool(re.fullmatch(r"0*[.,]?0*", digits))
    whole, _, decimals = digits.partition(mark)
    return not decimals.strip("0") and bool(_GROUPED.fullmatch(re.sub(r"[^0]", "_", whole or "0")))


def booleans(column: Column) -> Array:
    values = [BOOLEANS.get(cell.lower(), np.nan) for cell in column.cells]
    for row in np.flatnonzero(np.isnan(values)).tolist():
        if column.cells[row].lower() not in MISSING:
            raise column.fault(row, "is neither true nor false. Correct it, or leave the cell empty")
    return np.array(values)


def integers(cells: Sequence[str]) -> list[int | None] | None:
    """The cells as exact whole numbers, or None if any is something else."""
    numbers: list[int | None] = []
    for cell in cells:
        digits = cell.removesuffix(".0")
        if digits.isascii() and digits.isdigit() and len(digits) < 20 and int(digits) < 2**62:
            numbers.append(int(digits))
        elif cell.lower() in MISSING:
            numbers.append(None)
        else:
            return None
    return numbers
