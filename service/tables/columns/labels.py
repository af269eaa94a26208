"""Numbers that measure nothing: row numbers, the numbers of stations and orders, quality codes, and other times."""

import itertools
import re
from collections import Counter
from typing import Any

import numpy as np

from service.schemas.read import ColumnKind
from service.tables.cells.dates import Times
from service.tables.cells.digits import in_digits
from service.tables.cells.kinds import sample
from service.tables.cells.numbers import integers
from service.tables.cells.spelling import MISSING
from service.tables.columns.intervals import interval_minutes
from service.tables.columns.names import role, words_of
from service.tables.columns.parts import part_of_date
from service.tables.table import Column

# What a series may be of. A column of such a name can also count them, as "store" may hold a store's sales.
_THING_NAMES = (
    "series stn station stations site sensor device meter gauge buoy store shop branch outlet dept department item "
    "product article brand sku region area zone country state county city market location ticker symbol account "
    "unit machine channel category segment variable indicator metric entity geo node host plant warehouse "
    "filiale standort artikel produkt kunde zähler messstelle land magasin produit poste compteur pays région "
    "estación estacion estação tienda loja producto produto país stazione negozio prodotto winkel butik"
)
_THINGS = frozenset(_THING_NAMES.split())
_EVENTS = frozenset(["order", "invoice", "receipt", "transaction", "ticket", "customer", "client", "user", "serial"])
# Each of these measures something of its own, so that even a log of them is several series.
_SOURCES = frozenset(["unique", "series", "sensor", "entity", "metric", "variable", "station", "ticker", "symbol"])
_IDS = frozenset(["id", "uid", "code", "cd", "sku", "zip", "zipcode", "postcode", "fips", "mpan", "nmi", "ean", "upc"])
_IDS |= {"plz", "phone", "till", "kasse", "terminal"}
_NUMBERS = frozenset(["no", "nr", "nbr", "num", "number", "nummer", "numéro", "numero", "número", "key", "#"])
_GRADES = frozenset(["flag", "flags", "qc", "qa", "qn", "qf", "status", "qualifier", "decimals", "mult", "attributes"])
_COORDINATES = frozenset(["lat", "latitude", "lon", "lng", "longitude", "coordinate"])
_OF_A_PLACE = frozenset(["long", "elev", "elevation", "alti", "altitude", "wban"])
_MOST_GRADES = 10
_FRACTION = re.compile(r"[.,](?!0$)")
_DURATION = re.compile(r"\d+ ?(?:min|mins|minutes|h|hours?)")
_DECIMAL_YEAR = re.compile(r"\d{4}\.\d+(?:e0)?", re.ASCII)


def numeric_kind(column: Column, is_first: bool, times: Times | None) -> ColumnKind:
    """What a column of numbers is, if it was given no use."""
    # Short names that made no part of the time may be units or measurements, as mm and HR are.
    if times and (
        (part_of_date(column) and len(column.name) > 2) or _is_weekday(column) or _is_interval(column, times)
    ):
        return "calendar"
    if _is_index(column, is_first):
        return "index"
    if times and _is_another_time(column, times):
        return "date"
    return "label" if _is_label(column, is_first, times) else "number"


def names_an_id(name: str) -> bool:
    words = _words(name)
    if len(words) > 1 and words[-1] in _NUMBERS:
        return words[-2] in _THINGS | _EVENTS
    run_together = len(words) == 1 and re.sub("(id|s?nr)$", "", words[0]) in (_THINGS | _EVENTS) - {words[0]}
    run_together |= len(words) == 1 and words[0].endswith("nummer")
    return run_together or (bool(words) and (words[-1] in _IDS or words[0] == "id") and "of" not in words)


def names_a_series(name: str) -> bool:
    words = set(_words(name))
    return (names_an_id(name) or bool(words & _THINGS) or words == {"name"}) and not words & (_EVENTS | _GRADES)


def names_a_source(name: str) -> bool:
    return bool(_SOURCES.intersection(_words(name)))


def _words(name: str) -> list[str]:
    return [word for word in words_of(name) if not word.isdigit()]


def _is_index(column: Column, first: bool) -> bool:
    unnamed = first and (not column.named or column.name.lower().startswith("unnamed"))
    if not (unnamed or role(column.name) == "index") or (column.name == "NO" and not first):
        return False
    numbers = [number for number in integers(column.cells[:1000]) or () if number is not None]
    return bool(numbers) and (unnamed or all(later == earlier + 1 for earlier, later in itertools.pairwise(numbers)))


def _is_weekday(column: Column) -> bool:
    named = "".join(words_of(column.name)) in ("dayofweek", "weekday", "dow")
    return named and set(sample(column.cells)) <= set("01234567")


def _is_interval(column: Column, times: Times) -> bool:
    return bool(interval_minutes(column)) and ":" in str(times.stamps[0])


def _is_another_time(column: Column, times: Times) -> bool:
    """An end date in digits, an epoch stamp or a day number, or the time again as a decimal year."""
    pairs = zip(sample(column.cells), sample(times.stamps), strict=True)
    cells = [(cell, str(stamp)) for cell, stamp in pairs if stamp is not None and cell.lower() not in MISSING]
    if len(cells) > 2 and all(_DECIMAL_YEAR.fullmatch(cell) and cell[:4] == stamp[:4] for cell, stamp in cells):
        return role(column.name) is not None or len({cell[:4] for cell, _ in cells}) > 1
    timelike = role(column.name) in ("date", "time") or "time" in words_of(column.name)
    if not timelike and not {"start", "end"} & set(words_of(column.name)):
        return False
    named = Column("date", column.cells, column.lines)
    numbers = [number for number in integers([cell for cell, _ in cells]) or () if number is not None]
    is_epoch = timelike and len(numbers) > 2 and min(numbers) > 10**9 and max(numbers) < 2 * min(numbers)
    return is_epoch or (in_digits(named, named) and (role(column.name) is not None or len(cells[0][0]) >= 8))


def _is_label(column: Column, is_first: bool, times: Times | None) -> bool:
    """A name alone is enough only where it can mean nothing else: "meter" may be a reading, "quality" an index."""
    cells = [cell for cell in sample(column.cells) if cell.lower() not in MISSING]
    words, distinct = words_of(column.name) or [""], len(set(cells))
    whole, constant = not any(map(_FRACTION.search, cells)), distinct == 1 and len(cells) > 2
    if not cells or (column.name == "ID" and not is_first and distinct > len(cells) / 2):
        return False  # It may be Idaho.
    if words[-1] in _COORDINATES or words[-2:] in (["column", "order"], ["sort", "order"]):
        return constant or distinct <= len(cells) / 5
    if words[-1] in _OF_A_PLACE:
        return constant or _comes_in_runs(column)
    if not whole:
        return False
    graded = set(words) & _GRADES or words[0] == "quality" or (words[0] == "q" and len(words) > 1)
    few = distinct <= min(_MOST_GRADES, len(cells) / 2)
    if names_an_id(column.name) or (graded and few):
        return not (times and _varies_as_a_measurement(column, cells, few) and _is_steady(times))
    if words[-1] in _EVENTS:
        return len(set(map(len, cells))) == 1 and len(cells[0]) >= 4 and len(words) == 1 and cells == sorted(cells)
    if words[-1] in _THINGS:
        return constant or _comes_in_runs(column)
    is_step = words[-1] == "interval" or _DURATION.fullmatch(cells[0])
    is_serial = len(cells[0]) >= 6 and cells[0].isdigit() and (cells[0][0] == "0" or not cells[0].endswith("00"))
    heads_rows = is_first and times and len(cells[0]) > 2 and not cells[0].endswith("00")
    return constant and bool(is_step or is_serial or heads_rows or column.name.endswith("ID"))


def _varies_as_a_measurement(column: Column, cells: list[str], few: bool) -> bool:
    """Under a name that leaves doubt: "code" may count lines, "status_404" replies and "zip_10001" sales."""
    words = words_of(column.name)
    if len(set(cells)) == 1 or _comes_in_runs(column) or (cells == sorted(set(cells))):
        return False
    if words[0] == "status" and words[-1].isdigit():
        return True
    if words in (["code"], ["status"]):
        return max(Counter(cells).values()) < 0.7 * len(cells)  # Most rows have a flag's usual grade.
    return not few and (words[-1].isdigit() or not set(words) & (_THINGS | _EVENTS))


def _is_steady(times: Times) -> bool:
    """A row a step, unlike a log or a long table."""
    steps = np.abs(np.diff(times.order[times.given][:1000]))
    return bool(steps.all()) and are_regular(steps)


def are_regular(steps: Any) -> bool:
    """Whether most steps are about the usual one, as months and working days are."""
    usual = np.median(steps) if len(steps) else 0
    return bool(usual > 0 and np.mean(np.abs(steps - usual) <= 0.15 * usual) >= 0.6)


def _comes_in_runs(column: Column) -> bool:
    """As a long table's ids do."""
    cells = np.array(column.cells[:20_000])
    runs = 1 + np.count_nonzero(cells[1:] != cells[:-1])
    return bool(runs <= len(cells) / (5 if runs == len(set(cells.tolist())) else 20))
