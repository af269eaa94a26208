"""Steps of a time axis: their spellings, and the seasons they suggest."""

import functools
import math
import re
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

from core.errors import DataError, quoted
from service.timeaxis.civil import DAY, HOUR, MINUTE, MONTH, SECOND, WEEK, YEAR

PATH = ("series", "frequency")

_AMOUNT = r"(\d+(?:[.,]\d+)?)"
_DURATION = re.compile(
    rf"P(?:{_AMOUNT}Y)?(?:{_AMOUNT}M)?(?:{_AMOUNT}W)?(?:{_AMOUNT}D)?(?:T(?:{_AMOUNT}H)?(?:{_AMOUNT}M)?(?:{_AMOUNT}S)?)?",
    re.ASCII,
)
_ALIAS_PART = re.compile(r"(\d+(?:\.\d+)?)? ?([A-Za-z]+) ?", re.ASCII)
_WEEKDAYS, _MONTHS = "MON|TUE|WED|THU|FRI|SAT|SUN", "JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC"
_ANCHOR = re.compile(rf"-({_WEEKDAYS}|{_MONTHS})$", re.IGNORECASE | re.ASCII)

Unit = Literal["months", "working_days", "days", "microseconds", "number"]

_SPELLINGS: list[tuple[Unit, int, str]] = [
    ("months", 12, "y ys ye a as by bys bye ba bas year years yearly annual annually"),
    ("months", 3, "q qs qe bq bqs bqe quarter quarters quarterly"),
    ("months", 1, "m ms me bm bms bme month months monthly"),
    ("working_days", 1, "b"),
    ("days", 7, "w week weeks weekly"),
    ("days", 1, "d day days daily"),
    ("microseconds", HOUR, "h hr hour hours hourly"),
    ("microseconds", MINUTE, "t min mins minute minutes minutely"),
    ("microseconds", SECOND, "s sec second seconds"),
    ("microseconds", 1000, "l"),
    ("microseconds", 1, "u us"),
]
_ALIASES = {name: (unit, count) for unit, count, names in _SPELLINGS for name in names.split()}
_LENGTHS = {"months": MONTH, "working_days": DAY, "days": DAY, "microseconds": 1, "number": 1}


@dataclass(frozen=True)
class Frequency:
    """`count` units a step. Days follow the local clock, and microseconds elapsed time.

    `working` asks for the first or last working day of a month. `spelling` is the ISO text that the user gave.
    `phase` is for resampling: the weekday or month, from 0 for Monday or January, on which steps begin.
    """

    unit: Unit
    count: float
    working: bool = field(default=False, compare=False)
    spelling: str | None = field(default=None, compare=False)
    phase: int = field(default=0, compare=False)

    @staticmethod
    def lasting(microseconds: float) -> "Frequency":
        if microseconds % DAY == 0:
            return Frequency("days", int(microseconds // DAY))
        return Frequency("microseconds", whole(microseconds))

    @staticmethod
    def spanning(resolution: int) -> "Frequency":
        """One of the units that stamps are written in."""
        return Frequency("months", resolution // MONTH) if resolution > WEEK else Frequency.lasting(resolution)

    @property
    def length(self) -> float:
        """A step in the axis's own unit; for months, an average one."""
        return self.count * _LENGTHS[self.unit]

    @property
    def fixed(self) -> bool:
        return self.unit not in ("months", "working_days")

    def matches(self, other: "Frequency") -> bool:
        same_kind = self.unit == other.unit or (self.fixed and other.fixed)
        return same_kind and math.isclose(self.length, other.length, rel_tol=1e-9)

    @property
    def label(self) -> str | float:
        if self.spelling or self.unit == "number":
            return self.spelling or self.count
        if self.unit == "working_days":
            return "B" if self.count == 1 else f"{self.count}B"
        if self.unit == "months":
            return f"P{self.count}M" if self.count % 12 else f"P{self.count // 12}Y"
        if self.unit == "days":
            return f"P{self.count}D" if self.count % 7 else f"P{self.count // 7}W"
        hours, minutes, rest = int(self.count // HOUR), int(self.count % HOUR // MINUTE), self.count % MINUTE
        seconds = f"{rest / SECOND:.14f}".rstrip("0").rstrip(".") if rest % 1 else _decimal(int(rest))
        return "PT" + f"{hours}H" * bool(hours) + f"{minutes}M" * bool(minutes) + f"{seconds}S" * bool(rest)

    @property
    def periods(self) -> tuple[float, ...] | None:
        """Season lengths in steps, shortest first. A minute or an hour counts only when it holds many steps."""
        if self.unit == "number":
            return None
        if self.unit == "working_days":
            lengths = [5 / self.count, YEAR / WEEK * 5 / self.count]
        else:
            lengths = [season / self.length for season in (MINUTE, HOUR) if season >= 30 * self.length]
            lengths += [season / self.length for season in (DAY, WEEK, YEAR)]
        return tuple(round(length, 9) for length in lengths if length >= 2)


def whole(number: float) -> float:
    """An int if the number is whole, so that arithmetic on it is exact and JSON shows no decimals."""
    return int(number) if abs(number) < 2**62 and number == int(number) else float(number)


def _decimal(microseconds: int) -> str:
    return f"{microseconds // SECOND}.{microseconds % SECOND:06d}".rstrip("0").rstrip(".")


@functools.lru_cache(maxsize=64)
def parse_frequency(given: str | float) -> Frequency:
    if not isinstance(given, str):
        if not 1e-120 < given < 1e120:
            raise DataError(f"The frequency is {given:g}. Give the step between rows, a positive number.", PATH)
        return Frequency("number", whole(given))
    text = given.strip()
    duration = _DURATION.fullmatch(text.upper())
    parts = _duration_parts(duration) if duration else _alias_parts(text)
    amounts: dict[Unit, Fraction] = {}
    for unit, amount in parts:
        if amount:
            amounts[unit] = amounts.get(unit, Fraction()) + amount
    if amounts and set(amounts) <= {"days", "microseconds"} and (len(amounts) > 1 or amounts.get("days", 0) % 1):
        amounts = {"microseconds": amounts["days"] * DAY + amounts.get("microseconds", 0)}
    if len(amounts) == 1:
        ((unit, amount),) = amounts.items()
        if amount >= 1 and (unit == "microseconds" or amount % 1 == 0) and amount * _LENGTHS[unit] < 10_000 * YEAR:
            count = float(amount) if amount % 1 else int(amount)
            working = unit == "months" and "b" in _ANCHOR.sub("", text).lower()
            return Frequency(unit, count, working, text.upper() if duration else None, _phase(text.upper()))
    raise DataError(
        f"{quoted(given)} is not a usable frequency. Give whole months (P1M, P3M, P1Y), a duration from a microsecond "
        "up (PT30M, P1D, P1W), B for Monday to Friday, or a number for numeric time.",
        PATH,
    )


def _phase(alias: str) -> int:
    """pandas names the day or month in which a period ends, as in W-SAT and YE-MAR, or starts, as in YS-APR."""
    if not (anchor := _ANCHOR.search(alias)):
        return 0
    names = (_WEEKDAYS if anchor[1] in _WEEKDAYS else _MONTHS).split("|")
    return names.index(anchor[1]) + (not alias[: anchor.start()].endswith(("YS", "AS", "QS", "MS")))


def _duration_parts(match: re.Match[str]) -> list[tuple[Unit, Fraction]]:
    units = (_ALIASES[name] for name in ("y", "m", "w", "d", "h", "min", "s"))
    amounts = (Fraction((amount or "0").replace(",", ".")) for amount in match.groups())
    return [(unit, amount * count) for (unit, count), amount in zip(units, amounts, strict=True)]


def _alias_parts(text: str) -> list[tuple[Unit, Fraction]]:
    """pandas' spellings, such as 15min, 1h30min and QS-JAN. The data, not the alias, anchor the grid."""
    text = _ANCHOR.sub("", text)
    if _ALIAS_PART.sub("", text):
        return []
    parts = []
    for amount, name in _ALIAS_PART.findall(text):
        # Letter case tells milliseconds from month starts, and "15m" is minutes to most people.
        key = {"ms": "l", "m": "min" if amount else "m"}.get(name, name.lower())
        if key not in _ALIASES:
            return []
        unit, count = _ALIASES[key]
        parts.append((unit, Fraction(amount or 1) * count))
    return parts
