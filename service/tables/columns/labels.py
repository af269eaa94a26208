"""Numbers that measure nothing: row numbers, the numbers of stations and orders, quality codes, and other times."""

import itertools
import re

import numpy as np

from service.schemas.read import ColumnKind
from service.tables.cells.dates import Times
from service.tables.cells.digits import in_digits
from service.tables.cells.kinds import sample
from service.tables.cells.numbers import integers
from service.tables.cells.spelling import MISSING
from service.tables.columns.names import role, words_of
from service.tables.columns.parts import part_of_date
from service.tables.table import Column

# What a series may be of. A column of such a name can also count them, as "store" may hold a store's sales.
_THINGS = (
    "series station stations site sensor device meter gauge buoy store shop branch outlet dept department item product "
    "article brand sku region area zone country state county city market location ticker symbol account unit machine "
    "channel category segment variable indicator metric entity geo node host"
)
THINGS = frozenset(_THINGS.split())
_EVENTS = frozenset(["order", "invoice", "receipt", "transaction", "ticket", "customer", "client", "user", "serial"])
_IDS = frozenset(["id", "uid", "code", "cd", "sku", "zip", "zipcode", "postcode", "fips", "mpan", "nmi", "ean", "upc"])
_NUMBERS = frozenset(["no", "nr", "nbr", "num", "number", "key", "#"])
_GRADES = frozenset(["flag", "flags", "qc", "qa", "qn", "qf", "quality", "status", "qualifier", "decimals", "mult"])
_PLACES = frozenset(["lat", "latitude", "lon", "lng", "long", "longitude", "elev", "elevation", "altitude", "wban"])
_MOST_GRADES = 10
_DURATION = re.compile(r"\d+ ?(?:min|mins|minutes|h|hours?)")
_DECIMAL_YEAR = re.compile(r"\d{4}\.\d+(?:e0)?", re.ASCII)


def numeric_kind(column: Column, is_first: bool, times: Times | None) -> ColumnKind:
    """What a column of numbers is, if it was given no use."""
    # Short names that made no part of the time may be units or measurements, as mm and HR are.
    if times and part_of_date(column) and len(column.name) > 2:
        return "calendar"
    if _is_index(column, is_first):
        return "index"
    if times and _is_another_time(column, times):
        return "date"
    return "label" if _is_label(column) else "number"


def names_an_id(name: str) -> bool:
    words = _words(name)
    if len(words) > 1 and words[-1] in _NUMBERS:
        return words[-2] in THINGS | _EVENTS
    run_together = len(words) == 1 and words[0].removesuffix("id") in (THINGS | _EVENTS) - {words[0]}
    return run_together or (bool(words) and (words[-1] in _IDS or words[0] == "id") and "of" not in words)


def names_a_series(name: str) -> bool:
    words = set(_words(name))
    return (names_an_id(name) or bool(words & THINGS) or words == {"name"}) and not words & (_EVENTS | _GRADES)


def _words(name: str) -> list[str]:
    return [word for word in words_of(name) if not word.isdigit()]


def _is_index(column: Column, first: bool) -> bool:
    unnamed = first and (not column.named or column.name.lower().startswith("unnamed"))
    if not (unnamed or role(column.name) == "index") or (column.name == "NO" and not first):
        return False
    numbers = [number for number in integers(column.cells[:1000]) or () if number is not None]
    return bool(numbers) and (unnamed or all(later == earlier + 1 for earlier, later in itertools.pairwise(numbers)))


def _is_another_time(column: Column, times: Times) -> bool:
    """An end date in digits, an epoch stamp or a day number, or the time again as a decimal year."""
    pairs = zip(sample(column.cells), sample(times.stamps), strict=True)
    cells = [(cell, str(stamp)) for cell, stamp in pairs if stamp is not None and cell.lower() not in MISSING]
    if len(cells) > 2 and all(_DECIMAL_YEAR.fullmatch(cell) and cell[:4] == stamp[:4] for cell, stamp in cells):
        return role(column.name) is not None or len({cell[:4] for cell, _ in cells}) > 1
    if role(column.name) not in ("date", "time") and not {"start", "end"} & set(words_of(column.name)):
        return False
    named = Column("date", column.cells, column.lines)
    numbers = [number for number in integers([cell for cell, _ in cells]) or () if number is not None]
    is_epoch = role(column.name) is not None and len(numbers) > 2 and min(numbers) > 10**8
    return is_epoch or (in_digits(named, named) and (role(column.name) is not None or len(cells[0][0]) >= 8))


def _is_label(column: Column) -> bool:
    """A name alone is enough only where it can mean nothing else: "meter" may be a reading, "quality" an index."""
    cells = [cell for cell in sample(column.cells) if cell.lower() not in MISSING]
    words, distinct = _words(column.name), len(set(cells))
    whole = integers([cell.lstrip("-") for cell in cells]) is not None
    if not cells or (len(column.name) == 2 and column.name.isupper() and distinct > len(cells) / 2):
        return False  # ID may be Idaho.
    if whole and (names_an_id(column.name) or (set(words) & _GRADES and distinct <= min(_MOST_GRADES, len(cells) / 2))):
        return True
    constant = distinct == 1 and len(cells) > 2
    if constant and (words[-1:] == ["interval"] or _DURATION.fullmatch(cells[0])):
        return True
    last = "".join(words_of(column.name)[-1:])
    if last in _PLACES or (whole and last in THINGS):
        return constant or _comes_in_runs(column)
    # A long number that never changes and is not round, or that is padded with zeros
    return whole and constant and len(cells[0]) >= 6 and (cells[0][0] == "0" or not cells[0].endswith("00"))


def _comes_in_runs(column: Column) -> bool:
    """As a long table's ids do."""
    cells = np.array(column.cells[:20_000])
    runs = 1 + np.count_nonzero(cells[1:] != cells[:-1])
    return bool(runs <= len(cells) / (5 if runs == len(set(cells.tolist())) else 20))
