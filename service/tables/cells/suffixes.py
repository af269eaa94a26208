"""What the letters and signs around a column's numbers mean: a currency, a unit, a scale or a status flag."""

import re
from fractions import Fraction

from core.arrays import Integers
from core.errors import quoted
from service.tables.sheet import Warnings
from service.tables.table import Column

# A match of NUMBER, and the rows that are spelt like it
Spelt = tuple[re.Match[str], Integers]

_SCALES = {"k": 10**3, "K": 10**3, "M": 10**6, "mn": 10**6, "Mio": 10**6, "B": 10**9, "bn": 10**9, "Mrd": 10**9}
_SCALES |= {"thousand": 10**3, "million": 10**6, "billion": 10**9, "trillion": 10**12}
_SCALES |= {"Tsd": 10**3, "Tsd.": 10**3, "Mio.": 10**6, "Mrd.": 10**9}
_SCALES_AMONG_OTHERS = {"m": 10**6, "b": 10**9, "T": 10**12, "tn": 10**12}  # Alone, these are units or flags.
# Eurostat's letters (break, estimated, provisional and so on), and the capitals of other offices
_FLAG = re.compile(r"[bcdefinprsuz]{1,3}|[AEFPR]|prov|est")
_LIKE_FLAGS = ("s", "d", "ns", "us", "sec", "psi", "in", "pcs", "bps", "fps", "cfs", "ppb", "A", "F")
_SECOND = 10**9
_UNITS: tuple[dict[str, int], ...] = (
    {"ns": 1, "us": 10**3, "\N{MICRO SIGN}s": 10**3, "μs": 10**3, "ms": 10**6, "s": _SECOND, "sec": _SECOND}
    | dict.fromkeys(("secs", "second", "seconds"), _SECOND)
    | dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60 * _SECOND)
    | dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600 * _SECOND),
    {"mm": 1, "cm": 10, "m": 10**3, "km": 10**6},
    {"mg": 1, "g": 10**3, "kg": 10**6, "t": 10**9},
    {"ml": 1, "mL": 1, "cl": 10, "l": 10**3, "L": 10**3},
    {"B": 1, "kB": 10**3, "KB": 10**3, "MB": 10**6, "GB": 10**9, "TB": 10**12}
    | {"KiB": 2**10, "MiB": 2**20, "GiB": 2**30, "TiB": 2**40},
    *(
        {prefix + unit: 1000**power for power, prefix in enumerate(("m", "", "k", "M", "G", "T"))}
        for unit in ("W", "Wh", "J", "V", "A", "Hz", "Pa", "bps", "B/s")
    ),
)


def factors(column: Column, spelt: list[Spelt], warnings: Warnings) -> list[Fraction]:
    """For each spelling, what puts its numbers on the column's scale. A mix that has no one scale is refused."""
    currencies = [match["currency"] or match["late_currency"] or "" for match, _ in spelt]
    if len(set(currencies) - {""}) > 1:
        raise _mixed(column, [(name, rows) for name, (_, rows) in zip(currencies, spelt, strict=True) if name])
    suffixes = _without_flags(column, spelt, warnings)
    distinct = set(suffixes)
    if distinct <= {""}:
        return [Fraction(1)] * len(spelt)
    first = next(rows[0] for suffix, (_, rows) in zip(suffixes, spelt, strict=True) if suffix)
    if scales := _scales(distinct, spelt, any(currencies)):
        times = next(scales[suffix] for suffix in suffixes if suffix)
        warnings.add("scale_applied", f"{column.at(first)} was multiplied by {times:,}, and the others likewise.")
        return [Fraction(scales.get(suffix, 1)) for suffix in suffixes]
    if len(distinct) == 1:
        warnings.add("unit_removed", f"Column {quoted(column.name)} is in {quoted(suffixes[0])}, as written.")
        return [Fraction(1)] * len(spelt)
    sizes = next((sizes for sizes in _UNITS if distinct <= sizes.keys()), None)
    if sizes is None:
        raise _mixed(column, [(suffix, rows) for suffix, (_, rows) in zip(suffixes, spelt, strict=True)])
    warnings.add("units_converted", f"Column {quoted(column.name)} mixes units. All are in {quoted(suffixes[0])}.")
    return [Fraction(sizes[suffix], sizes[suffixes[0]]) for suffix in suffixes]


def _without_flags(column: Column, spelt: list[Spelt], warnings: Warnings) -> list[str]:
    """Each spelling's suffix, unless it is a flag. Letters that could be a unit are one if every number has some."""
    suffixes = [match["unit"] or "" for match, _ in spelt]
    letters = set(suffixes) - {""}
    could_be_units = all(suffixes) and letters <= set(_LIKE_FLAGS)
    billions = any(suffix == "b" and not _is_spaced(match) for suffix, (match, _) in zip(suffixes, spelt, strict=True))
    are_flags = all(map(_FLAG.fullmatch, letters)) and not could_be_units and not billions
    if flagged := [(match, rows) for match, rows in spelt if match["flag"] or (are_flags and match["unit"])]:
        count = sum(len(rows) for _, rows in flagged)
        warnings.add(
            "flags_removed", f"{column.at(flagged[0][1][0])} was read without its flag ({count:,} such in all)."
        )
    return [""] * len(spelt) if are_flags else suffixes


def _is_spaced(match: re.Match[str]) -> bool:
    return match.string[match.start("unit") - 1] == " "


def _scales(suffixes: set[str], spelt: list[Spelt], money: bool) -> dict[str, int] | None:
    """None unless the suffixes are all scales. "290 K" on every row is kelvin, and 512B beside 1.2K is bytes."""
    letters = suffixes - {""}
    scales = _SCALES | _SCALES_AMONG_OTHERS if money or letters & _SCALES.keys() else _SCALES
    one_unit = suffixes in ({"K"}, {"M"}, {"B"}) and not money and all(_is_spaced(match) for match, _ in spelt)
    return scales if letters <= scales.keys() and not one_unit and letters != {"B", "K"} else None


def _mixed(column: Column, affixes: list[tuple[str, Integers]]) -> Exception:
    usual, most = max(affixes, key=lambda affix: len(affix[1]))
    row = next(rows[0] for affix, rows in affixes if affix != usual)
    return column.fault(
        row,
        f"is not in the same unit as {quoted(column.cells[most[0]])}. "
        "Write all in one unit, or choose columns with `values`",
    )
