"""Abbreviations of time zones, such as EST, as offsets from UTC."""

from core.errors import quoted
from service.tables.cells.spelling import date_layout
from service.tables.sheet import Warnings
from service.tables.table import Column
from service.timeaxis.civil import HOUR

_HOURS = {
    -10: "HST",
    -9: "AKST HDT",
    -8: "PST AKDT",
    -7: "MST PDT",
    -6: "CST MDT",
    -5: "EST CDT",
    -4: "AST EDT",
    -3.5: "NST",
    -3: "ADT BRT ART",
    -2.5: "NDT",
    0: "UTC GMT WET",
    1: "CET MEZ BST IST WEST WAT",
    2: "CEST MESZ EET SAST CAT",
    3: "EEST MSK EAT",
    8: "AWST HKT SGT",
    9: "JST KST",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
OFFSETS = {name: round(hours * HOUR) for hours, names in _HOURS.items() for name in names.split()}
# Alone, these may be China, India, Arabia or Bangladesh. Beside their other season's name they are as above.
_AMBIGUOUS = ("CST", "IST", "AST", "BST")


def zone_offsets(column: Column, warnings: Warnings) -> dict[bytes, int]:
    """The offset of each abbreviation in a column of dates. Unless all are sure, none is given."""
    clocks = [layout.clock for shape in column.shapes if (layout := date_layout(shape.text))]
    named = [(clock["zone"] or clock["utc"] or b"").decode().upper() if clock else "" for clock in clocks]
    names = list(dict.fromkeys(clock["zone"].decode() for clock in clocks if clock and clock["zone"]))
    if not names:
        return {}
    if not set(named) <= OFFSETS.keys() or (len(set(named)) == 1 and names[0] in _AMBIGUOUS):
        warnings.add(
            "zone_ignored",
            f"The zone {quoted(names[0])} is not certain, or not on every row. Times were kept as the clock shows.",
        )
        return {}
    read = ", ".join(f"{name} as UTC{OFFSETS[name] / HOUR:+g}" for name in names)
    warnings.add("zone_assumed", f"Read {read}.")
    return {name.encode(): OFFSETS[name] for name in names}
