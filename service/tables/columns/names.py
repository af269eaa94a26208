"""What columns' names say of them, and finding a column by its name."""

import difflib
import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from core.errors import listed, quoted
from service.tables.sheet import MOST_COLUMNS, FileError, Warnings
from service.tables.table import Column

_ROLES = {
    "year": "year yr yy yyyy jahr année annee año ano anno jaar år rok vuosi год 年",
    "quarter": "quarter qtr quartal trimestre kvartal",
    "month": "month mon mo mm monat mois mes mês mese maand måned månad",
    "week": "week wk kw woche semaine semana uge yearweek isoweek yyyyww",
    "day": "day dd dy tag jour día dia giorno dag",
    "day_of_year": "doy dayofyear yday",
    "hour": "hour hr hh hourending hourbeginning stunde heure hora",
    "minute": "minute",
    "date": "date datum fecha dato datetime timestamp ds epoch unixtime zeitstempel yearmonth yyyymm yyyymmdd "
    "timeperiod aaaamm aaaammjj aaaammjjhh jjjjmm jjjjmmtt",
    "time": "time t ts timeofday localtime hhmm zeit uhrzeit tid tijd tiempo ora period periode step "
    "elapsed elapsedtime seconds millis created",
    "index": "index idx id row rownames record no nr #",
}
_LONGEST_NAME = 190
_ROLE_OF = {name: role for role, names in _ROLES.items() for name in names.split()}


def words_of(name: str) -> list[str]:
    """In lower case, up to any bracket."""
    bare = re.sub(r"[(\[].*", "", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).casefold()
    return re.findall(r"[^\W_]+|#", bare)


def role(name: str) -> str | None:
    """A key of _ROLES: "Order Date" and "time (s)" have one, "response time" does not."""
    return _role(name[:_LONGEST_NAME])


@functools.lru_cache(maxsize=MOST_COLUMNS)
def _role(name: str) -> str | None:
    words = words_of(name)
    if len(words) == 2 and (words[0] == "nth" or words[1] in ("nu", "num", "number")):
        words = [word for word in words if _ROLE_OF.get(word) in ("year", "month", "week", "day")] or words
    if words[:1] == ["unnamed"]:
        return "index"
    if "".join(words) in _ROLE_OF:
        return _ROLE_OF["".join(words)]
    if any(_ROLE_OF.get(word) == "date" for word in words) or words in (["decimal", "year"], ["year", "decimal"]):
        return "date"
    if len(words) == 2 and words[0] == "time" and words[1] in ("s", "ms", "sec", "seconds", "utc", "local"):
        return "time"
    if len(words) == 2 and (words[1] in ("at", "ts") or words in (["open", "time"], ["start", "time"])):
        return "time"
    return "year" if words in (["fiscal", "year"], ["calendar", "year"]) else None


def _letters(name: str) -> str:
    return re.sub(r"[ _-]", "", name.casefold())


def tidy(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).split())[:_LONGEST_NAME]


class Unique:
    """Makes names differ, by numbering the later ones."""

    def __init__(self, warnings: Warnings, taken: Sequence[str] = ()) -> None:
        self._warnings, self._seen = warnings, Counter(taken)

    def __call__(self, name: str) -> str:
        unique = name
        while self._seen[unique]:
            self._seen[name] += 1
            unique = f"{name}_{self._seen[name]}"
        self._seen[unique] += 1
        if unique != name:
            self._warnings.add("columns_renamed", f"A later column named {quoted(name)} is now {quoted(unique)}.")
        return unique


def matches(columns: Sequence[Column], name: str) -> list[Column]:
    """The columns of exactly this name or, failing that, of it in any letter case and spacing."""
    for fold in (str, str.casefold, _letters):
        wanted = fold(tidy(name))
        if found := [column for column in columns if fold(column.name) == wanted]:
            return found
    return []


def find(columns: Sequence[Column], name: str, option: str) -> Column:
    found = matches(columns, name)
    if len(found) == 1:
        return found[0]
    if found:
        names = listed([column.name for column in found])
        raise FileError(f"{quoted(name)} could be any of {names}. Spell it exactly.", (option,))
    known = [column.name for column in columns]
    near = difflib.get_close_matches(name, known[:2000], 1)
    hint = f" Did you mean {quoted(near[0])}?" if near else ""
    raise FileError(f"The file has no column {quoted(name)}. It has {listed(known)}.{hint}", (option,))
