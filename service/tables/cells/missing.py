"""Numbers and words that stand for a missing value: those that are given, and the customary codes."""

import re

import numpy as np

from core.arrays import Array
from service.tables.cells.spelling import plain
from service.tables.table import Column, Table

_NO_CUSTOMARY_CODES = "none"
_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_NINES = {
    float("9" * whole + "." + "9" * decimals): whole + decimals for whole in range(1, 10) for decimals in range(5)
}
# A sure code is missing wherever it lies far out. A price or a count may well be 99 or 999, so those need company.
_SURE = [-code for code in _NINES if code >= 99] + [code for code, nines in _NINES.items() if code > 999 and nines > 3]
_SURE += [-32768, -32767, -8888, -7999, -7777, -6999, -888, -777, 3.4028235e38, -3.4028235e38]
_SURE += [1e20, -1e20, 1e30, -1e30, 1e36, 9.96921e36, -9.96921e36]
_LESS_SURE = [99, 99.9, 99.99, 99.999, 999, -9, -9.9, -9.99, -9.999, -0.99]
_CODES = frozenset(_SURE + _LESS_SURE)
_PRICES = (999.99, 9999.99)


def blank_given_words(table: Table) -> None:
    """Before a column's kind is judged, since such a word may fill most of it."""
    words = {code.strip().casefold() for code in table.options.missing if _as_number(code) is None}
    if words := words - {_NO_CUSTOMARY_CODES}:
        table.columns = [
            column.holding(["" if cell.casefold() in words else cell for cell in column.cells])
            for column in table.columns
        ]


def blank_codes(numbers: dict[Column, Array], table: Table) -> None:
    """Write NaN over the codes that are given, and over customary ones that lie far outside their column's values."""
    given = [number for number in map(_as_number, table.options.missing) if number is not None]
    for values in numbers.values() if given else ():
        values[np.isin(values, given)] = np.nan
    if _NO_CUSTOMARY_CODES in map(str.casefold, table.options.missing):
        return
    coded = {column: _coded(values) for column, values in numbers.items()}
    far = [(column, code) for column, codes in coded.items() for code, is_far in codes.items() if is_far]
    uses_codes = any(code in _SURE and code not in _PRICES for _, code in far)
    uses_codes |= len({column for column, code in far if (numbers[column] == code).sum() > 1}) > 1
    for column, codes in coded.items():
        for code, is_far in codes.items():
            _settle(column, numbers[column], code, is_far, uses_codes, table)


def _settle(column: Column, values: Array, code: float, is_far: bool | None, uses_codes: bool, table: Table) -> None:
    cells = values == code
    found = f"{column.at(int(cells.argmax()))} ({cells.sum():,} such in all)"
    if is_far is not False and (uses_codes or (code <= -999 and is_far is None)):
        values[cells] = np.nan
        table.warnings.add("missing_code", f"{found} was read as missing. To keep it, give `missing=none`.")
    elif (is_far and code >= 999) or (code in _SURE and code < -99):
        table.warnings.add(
            "possible_missing_code", f"{found} was read as a number. If it stands for none, give it as `missing`."
        )


def _coded(values: Array) -> dict[float, bool | None]:
    """The codes beyond all other values, and whether each is far beyond. None where there is nothing else."""
    if _CODES.isdisjoint([np.fmin.reduce(values), np.fmax.reduce(values)]):
        return {}
    suspect = np.isin(values, list(_CODES))
    codes, others = np.unique(values[suspect]).tolist(), values[~suspect & ~np.isnan(values)]
    if not len(others):
        return dict.fromkeys(codes) if len(codes) == 1 else {}
    if _are_prices(others):
        codes = [code for code in codes if code <= -999]
    low, high = float(others.min()), float(others.max())
    return {code: _is_far(code, low, high) for code in codes if not low <= code <= high}


def _are_prices(values: Array) -> bool:
    """Most end in a nine, as 19.99 and 49 do."""
    nines = [f"{value:g}".endswith("9") for value in values[:200].tolist()]
    return len(nines) > 3 and 2 * sum(nines) > len(nines)


def _is_far(code: float, low: float, high: float) -> bool:
    """By more than the values' range and their size, or below zero where nothing else is."""
    if code < 0:
        return (code <= -999 and low >= 0) or (low - code > high - low and code < 2 * low)
    return code - high > 1.5 * (high - low) and code > 2.5 * high


def _as_number(code: str) -> float | None:
    text = plain(code).strip()
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None
