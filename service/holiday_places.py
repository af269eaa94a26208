"""The countries, subdivisions and markets that the `holidays` package knows. It is imported only when one is named."""

import difflib
import functools
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

from core.errors import DataError, Path, listed, quoted

if TYPE_CHECKING:
    from holidays import HolidayBase


@dataclass(frozen=True)
class Place:
    """`entity` is the code of a country or a market."""

    entity: str
    subdivision: str | None = None

    @property
    def code(self) -> str:
        return f"{self.entity}-{self.subdivision}" if self.subdivision else self.entity

    def holidays(self, year: int | None = None, observed: bool = True) -> "HolidayBase":
        """In English: left to itself, the package takes the language from the machine's locale."""
        import holidays

        kind = getattr(holidays, self.entity)
        return kind(subdiv=self.subdivision, years=year, observed=observed, expand=False, language="en_US")


@dataclass(frozen=True)
class _Entity:
    name: str
    codes: tuple[str, ...]
    market: bool


@functools.cache
def _entities() -> dict[str, _Entity]:
    """By each of their codes, in lower case."""
    from holidays.registry import COUNTRIES, FINANCIAL

    found: dict[str, _Entity] = {}
    for registry in FINANCIAL, COUNTRIES:
        for class_name, *codes in registry.values():
            name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", class_name)
            spellings = [*codes, class_name] if class_name.isupper() else codes
            entity = _Entity(re.sub(r" (And|Of|The|De|Y)\b", _lower, name), tuple(codes), registry is FINANCIAL)
            found |= {code.lower(): entity for code in spellings}
    return found


def _lower(match: re.Match[str]) -> str:
    return match[0].lower()


def _subdivisions(entity: str) -> dict[str, list[str]]:
    """Their other names, by code."""
    return Place(entity).holidays().get_subdivision_aliases()


def place_named(text: str, path: Path) -> Place:
    """A code such as `US`, `de-by` or `NYSE`."""
    head, dash, tail = (part.strip() for part in text.partition("-"))
    if (entity := _entities().get(head.lower())) is None:
        raise _unknown(text, head, path)
    code = entity.codes[0]
    if not dash:  # One of Euronext's exchanges goes by its own code too.
        return Place(code, head.upper() if entity.market and head.upper() in _subdivisions(code) else None)
    subdivisions = _subdivisions(code)
    known = {name.lower(): key for key, names in subdivisions.items() for name in names}
    known |= {key.lower(): key for key in subdivisions}
    if tail.lower() in known:
        return Place(code, known[tail.lower()])
    advice = f"It has none with holidays of its own: give {code!r}."
    if known:
        advice = f"The nearest is '{code}-{_nearest(tail, known)}'. It has {listed(list(subdivisions), 20)}."
    raise DataError(f"{entity.name} has no subdivision {quoted(tail)}. {advice}", path)


def _unknown(text: str, head: str, path: Path) -> DataError:
    """The nearest is looked for among codes, names and the names' initials. Two letters are meant as a country."""
    names = {place["code"]: place["name"] for place in catalogue()}
    known = {
        name.rpartition(": ")[2].lower(): code for code, name in sorted(names.items(), key=lambda each: -len(each[0]))
    }
    for each in _entities().values():
        if len(initials := re.sub("[^A-Z]", "", each.name).lower()) > 2:
            known[initials] = each.codes[0]
    known |= {key: each.codes[0] for key, each in _entities().items()}
    if len(head) <= 2:
        known = {key: code for key, code in known.items() if len(key) == 2}
    near = _nearest(text if len(head) > 4 else head, known)
    return DataError(
        f"{quoted(text)} is not the code of a known country or market. The nearest is {near!r} ({names[near]}). "
        "GET /v1/holidays lists them all.",
        path,
    )


def _nearest(text: str, known: dict[str, str]) -> str:
    return known[difflib.get_close_matches(text.lower(), known, 1, cutoff=0)[0]]


@functools.cache
def catalogue() -> list[dict[str, str]]:
    """Every place by name: each country followed by its subdivisions, and then the markets."""
    places = []
    for entity in sorted(set(_entities().values()), key=lambda each: (each.market, each.name)):
        code = entity.codes[0]
        name = f"{entity.name} ({', '.join(entity.codes[1:])})" if entity.market and entity.codes[1:] else entity.name
        places.append({"code": code, "name": name, "kind": "market" if entity.market else "country"})
        for key, names in _subdivisions(code).items():
            longest = max([key, *names], key=len)
            places.append({"code": f"{code}-{key}", "name": f"{entity.name}: {longest}", "kind": "subdivision"})
    return places
