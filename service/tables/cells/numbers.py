"""Columns of numbers, with their decimal marks, thousands separators, signs and bounds."""

import contextlib
import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from core.arrays import Array, Integers
from core.errors import quoted
from service.tables.cells.kinds import BOOLEANS, usual_kind
from service.tables.cells.spelling import MISSING, MISSING_AMONG_NUMBERS, NUMBER, TRACE, dash_as_zero
from service.tables.cells.suffixes import factors
from service.tables.sheet import FileError
from service.tables.table import Column, Table
from service.timeaxis.shapes import Shape

_OTHER = {".": ",", ",": "."}
_NAME = {".": "point", ",": "comma"}
_OPTION = ("decimal",)
_GROUPED = re.compile(r"0+|0{1,3}(?:_000)+|00?(?:_00)+_000")
_EXACT_DIGITS = 15  # Such a whole number and a power of ten are exact, so their quotient is correctly rounded.
_ENOUGH_COLUMNS = 50  # To trust the decimal mark that they show
_FEW_CELLS = 300
_PLAIN = re.compile(r"(?:-?\d{1,15}(?:\.(?:\d\d?|\d{4,20}))?)?", re.ASCII)  # Three decimals may be thousands.
_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ",", None: None}
_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d\d")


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
    def currency(self) -> str:
        return self.match["currency"] or self.match["late_currency"] or ""

    @property
    def separator(self) -> str | None:
        """The point or comma in a shape such as 1.234, whose value depends on the decimal mark."""
        if len(self.marks) < 2 or self.match["exponent"]:
            return None
        return next((mark for mark in _OTHER if mark in self.match["digits"]), None)


class Numbers:
    """Reads a table's columns of numbers. One column may settle the decimal mark of another."""

    def __init__(self, table: Table) -> None:
        self._table, self._warn = table, table.warnings.add

    def read(self, column: Column) -> Array:
        """NaN where a cell is missing. Any other cell that is no number is refused."""
        if column.kind == "boolean":
            return _booleans(column)
        if _MARKS[self._table.options.decimal] != "," and _are_few_and_plain(column.cells):
            return np.array([cell or "nan" for cell in column.cells], np.float64) + 0.0
        values = np.full(len(column.cells), np.nan)
        spellings = [_spelling(column, shape) for shape in column.shapes if not self._is_word(column, shape, values)]
        mark = _MARKS[self._table.options.decimal] or self._mark(column, spellings)
        scales = factors(column, [(one.match, one.rows) for one in spellings], self._table.warnings)
        for spelling, scale in zip(spellings, scales, strict=True):
            if mark not in spelling.marks:
                raise column.fault(spelling.rows[0], f"is not a number with a decimal {_NAME[mark]}", _OPTION)
            with np.errstate(over="ignore"):
                values[spelling.rows] = _values(spelling, mark, scale)
        self._settle_bounds(column, [spelling for spelling in spellings if spelling.match["bound"]], values)
        if np.isinf(values).any():
            raise column.fault(int(np.isinf(values).argmax()), "is too large a number. Correct it")
        return values + 0.0

    def _is_word(self, column: Column, shape: Shape, values: Array) -> bool:
        """Whether the cells are a word for a missing value, or for a trace, which is then entered in `values`."""
        cell = column.cells[shape.rows[0]]
        if cell.lower() in MISSING:
            return True
        if column.kind == "number" and cell in TRACE:
            values[shape.rows] = 0
            self._warn("bounds_replaced", f"{column.at(shape.rows[0])} was read as a trace, and so as 0.")
            return True
        if column.kind == "number" and MISSING_AMONG_NUMBERS.fullmatch(cell):
            self._warn("missing_code", f"{column.at(shape.rows[0])} was read as missing, as were all such cells.")
            return True
        return False

    def _settle_bounds(self, column: Column, bounds: list[_Spelling], values: Array) -> None:
        """A value below a limit lies between 0 and it. Of one above a limit, only the limit is known."""
        for spelling in bounds:
            rows, below = spelling.rows, spelling.match["bound"][0] in "<≤"
            values[rows] /= np.where(below & (values[rows] > 0), 2, 1)
        if bounds:
            row = bounds[0].rows[0]
            self._warn(
                "bounds_replaced",
                f"{column.at(row)} was read as {values[row]:g}. "
                "A value below a limit is read as half of it, and one above a limit as the limit.",
            )

    def _mark(self, column: Column, spellings: list[_Spelling]) -> str:
        shown = _shown_marks(spellings)
        if len(shown) == 2:
            first, second = sorted(shown.values())
            other = f"{quoted(column.cells[first])} in row {column.lines[first]}"
            raise column.fault(second, f"has another decimal mark than {other}. Write all numbers alike")
        doubtful = next((spelling for spelling in spellings if spelling.separator), None)
        if shown or doubtful is None:
            return next(iter(shown or "."))
        if len(self._marks_of_table) == 1:
            return next(iter(self._marks_of_table))
        delimiter, currency = self._table.delimiter, doubtful.currency
        if delimiter == "," and doubtful.separator == ".":
            return "."
        whole_numbers = any(spelling.match["digits"].isdigit() for spelling in spellings)
        dotted_dates = any(_DOTTED_DATE.match(other.cells[0]) for other in self._table.columns if other.kind == "time")
        continental = delimiter == ";" or dotted_dates or currency == "€"
        usual = doubtful.separator == "." and not whole_numbers and not continental
        if usual or (delimiter == "," and currency != "€") or currency in ("$", "£"):
            cell = f"{quoted(column.cells[doubtful.rows[0]])} in column {quoted(column.name)}"
            self._warn(
                "decimal_assumed", f"Read {cell} with the point as decimal mark. If it is the comma, give `decimal`."
            )
            return "."
        raise column.fault(
            doubtful.rows[0],
            "may have three decimals or a thousands separator. Give `decimal=point` or `decimal=comma`",
            _OPTION,
        )

    @functools.cached_property
    def _marks_of_table(self) -> set[str]:
        """The decimal marks that the table shows, also in columns that were not asked for."""
        marks: set[str] = set()
        for place, column in enumerate(self._table.columns):
            if marks and place >= _ENOUGH_COLUMNS:
                break
            for shape in column.shapes if usual_kind(column.cells) == "number" else ():
                with contextlib.suppress(FileError):
                    marks.update(_shown_marks([_spelling(column, shape)]))
        return marks


def _are_few_and_plain(cells: Sequence[str]) -> bool:
    """Working shape by shape pays in a long column, and not in thousands of short ones."""
    return len(cells) <= _FEW_CELLS and all(map(_PLAIN.fullmatch, cells))


def _spelling(column: Column, shape: Shape) -> _Spelling:
    match, marks = _matched(shape.text) if len(shape.text) < 400 else (None, frozenset())
    if match is None or not marks:
        raise column.fault(
            shape.rows[0],
            "is not a finite number. Correct it, or give it as `missing`. Other columns can be chosen with `values`",
        )
    if len(marks) == 2 and match["digits"][-4:-3] in (".", ",") and not match["exponent"]:
        start = shape.text.index(b"0")
        if not shape.digits(start, start + 1).all():
            marks = frozenset(match["digits"][-4])  # 0.123 has no thousands.
    return _Spelling(shape, match, marks)


@functools.lru_cache(maxsize=4096)
def _matched(shape: bytes) -> tuple[re.Match[str] | None, frozenset[str]]:
    match = NUMBER.fullmatch(dash_as_zero(shape.decode()))
    return match, frozenset(mark for mark in _OTHER if match and _readable(match, mark))


def _shown_marks(spellings: list[_Spelling]) -> dict[str, int]:
    """The decimal marks that some cell proves, with the first such row."""
    proven = [spelling for spelling in reversed(spellings) if len(spelling.marks) == 1]
    return {mark: int(spelling.rows[0]) for spelling in proven for mark in spelling.marks}


def _values(spelling: _Spelling, mark: str, scale: Fraction) -> Array:
    match = spelling.match
    if match["exponent"] or match["digits"].count("0") > _EXACT_DIGITS:
        values = _parsed(spelling, mark)
    else:
        whole = np.zeros(len(spelling.rows), np.int64)
        for run in re.finditer(b"0+", spelling.shape.text[: len(match.string[: match.end("digits")].encode())]):
            whole = whole * 10 ** len(run[0]) + spelling.shape.digits(*run.span())
        values, scale = whole.astype(np.float64), scale / 10 ** len(match["digits"].partition(mark)[2])
    negative = match["open"] or match["late_open"] or "-" in match.group("sign", "late_sign", "trailing_sign")
    return values * float(-scale.numerator if negative else scale.numerator) / float(scale.denominator)


def _parsed(spelling: _Spelling, mark: str) -> Array:
    """Without their signs."""
    match = spelling.match
    start, stop = match.start("digits"), max(match.end("digits"), match.end("exponent"))
    start, stop = (len(match.string[:end].encode()) for end in (start, stop))
    texts = spelling.shape.codes[:, start:stop].tobytes()
    if match["exponent"]:
        mark = "," if "," in match["digits"] else "."
    texts = texts.translate(bytes.maketrans(mark.encode(), b"."), f"{_OTHER[mark]}' ".encode())
    return np.frombuffer(texts, f"S{len(texts) // len(spelling.rows)}").astype(np.float64)


def _readable(match: re.Match[str], mark: str) -> bool:
    digits = match["digits"]
    if match["exponent"]:
        return bool(re.fullmatch(r"0*[.,]?0*", digits))
    whole, _, decimals = digits.partition(mark)
    return not decimals.strip("0") and bool(_GROUPED.fullmatch(re.sub(r"[^0]", "_", whole or "0")))


def _booleans(column: Column) -> Array:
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
