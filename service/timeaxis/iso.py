"""ISO 8601 text to microseconds and back, in the style it came in."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.arrays import Integers, Mask
from service.timeaxis import civil
from service.timeaxis.civil import DAY, HOUR, MINUTE, MONTH, SECOND, WEEK, YEAR
from service.timeaxis.shapes import Shape, by_shape

_STAMP = re.compile(
    rb"""\s*(?P<year>0000)
    (?: (?P<quarterly>-?Q)(?P<quarter>0)
      | (?P<weekly>-?W)(?P<week>00)(?:-?(?P<weekday>0))?
      | (?P<dash>-?)(?P<month>00)(?:(?P=dash)(?P<day>00)
        (?:(?P<separator>[T ])(?P<hour>00)(?::?(?P<minute>00)(?::?(?P<second>00)(?:[.,](?P<fraction>0{1,9}))?)?)?
           \ ?(?P<offset>Z|UTC|(?P<sign>[+-])(?P<offset_hour>00)(?::?(?P<offset_minute>00))?)?
        )?)?
    )?\s*""",
    re.VERBOSE | re.IGNORECASE,
)
_OFFSET_FORMS = {0: "", 1: "Z", 3: "+hh", 5: "+hhmm", 6: "+hh:mm"}
_TIME_UNITS = (DAY, HOUR, MINUTE, SECOND)


class StampError(ValueError):
    """The stamp at `row` cannot be used. `reason` completes a sentence that starts with the stamp."""

    def __init__(self, row: int, reason: str) -> None:
        super().__init__(reason)
        self.row, self.reason = int(row), reason


@dataclass(frozen=True)
class Style:
    """How stamps are written.

    date    a template: y year, q quarter, m month, d day, g ISO year, w week, u weekday; the rest is literal
    clock   how many of hour, minute and second follow, and `decimals` how many digits after those
    offset  "", "Z", "+hh", "+hhmm" or "+hh:mm"
    """

    date: str = "y-m-d"
    clock: int = 0
    decimals: int = 0
    separator: str = "T"
    offset: str = ""

    @property
    def resolution(self) -> int:
        """The length of the smallest unit written."""
        if self.clock:
            return _TIME_UNITS[self.clock] // 10 ** min(self.decimals, 6)
        return {"y": YEAR, "q": 3 * MONTH, "m": MONTH, "w": WEEK}.get(self.date[-1], DAY)

    def merged(self, other: "Style") -> "Style":
        """A style that can write the stamps of both."""
        finer = min(self, other, key=lambda style: (style.resolution, -style.decimals))
        return replace(finer, offset=max(self.offset, other.offset, key=len))

    def showing(self, unit: int) -> "Style":
        """This style, made fine enough for every multiple of `unit` microseconds, which divides a day."""
        if self.resolution <= DAY and unit % self.resolution == 0:
            return self
        date = self.date if self.date.endswith("d") else "y-m-d"
        if unit == DAY:
            return replace(self, date=date)
        if self.clock and unit % MINUTE == 0:
            return replace(self, clock=2)
        return replace(self, date=date, clock=3, decimals=next(d for d in (0, 3, 6) if unit % 10 ** (6 - d) == 0))


EXACT = Style(clock=3, decimals=6)


@dataclass(frozen=True)
class Parsed:
    """`wall` is the clock as written. `offsets` from UTC are 0 where `aware` is false."""

    wall: Integers
    offsets: Integers
    aware: Mask
    style: Style


def parse(texts: Sequence[str]) -> Parsed:
    """Read one or more stamps. Dates and date-times may be mixed; a longer period may not be mixed with another."""
    wall, offsets = np.zeros((2, len(texts)), np.int64)
    aware = np.zeros(len(texts), bool)
    merged = None
    for shape in by_shape(texts):
        match = _STAMP.fullmatch(shape.text)
        if match is None:
            raise StampError(
                shape.rows[0],
                "is not an ISO 8601 time. Write it like 2024, 2024-03, 2024-Q1, 2024-03-31 or "
                "2024-03-31T14:30:00+02:00. A file sent to /v1/read may have other spellings",
            )
        style = _style(match)
        merged = merged or style
        if max(style.resolution, DAY) != max(merged.resolution, DAY):
            raise StampError(shape.rows[0], "is another kind of period than the first time. Write all times alike")
        merged = merged.merged(style)
        wall[shape.rows], offsets[shape.rows] = _values(shape, match)
        aware[shape.rows] = bool(style.offset)
    assert merged is not None
    return Parsed(wall, offsets, aware, merged)


def _style(match: re.Match[bytes]) -> Style:
    if match["quarter"]:
        return Style("y" + match["quarterly"].decode().upper() + "q")
    if match["week"]:
        dash = match["weekly"].decode()[:-1]
        return Style(f"g{dash}Ww" + (f"{dash}u" if match["weekday"] else ""))
    date = (match["dash"] or b"").decode().join("ymd"[: 1 + bool(match["month"]) + bool(match["day"])])
    return Style(
        date,
        clock=sum(bool(match[name]) for name in ("hour", "minute", "second")),
        decimals=len(match["fraction"] or b""),
        separator=(match["separator"] or b"T").decode().upper(),
        offset=_OFFSET_FORMS[len(match["offset"]) if match["sign"] else bool(match["offset"])],
    )


def _values(shape: Shape, match: re.Match[bytes]) -> tuple[Integers, Integers | int]:
    year = shape.field(match, "year")
    if match["week"]:
        days, valid = civil.join_week(year, shape.field(match, "week"), shape.field(match, "weekday", 1))
    else:
        month = shape.field(match, "quarter") * 3 - 2 if match["quarter"] else shape.field(match, "month", 1)
        days, valid = civil.join_date(year, month, shape.field(match, "day", 1))
    wall = days * DAY
    offsets: Integers | int = 0
    if match["hour"]:
        hour, minute, second = (shape.field(match, name) for name in ("hour", "minute", "second"))
        time, on_clock = civil.join_time(hour, minute, second, shape.microseconds(match, "fraction"))
        wall, valid = wall + time, valid & on_clock
    if match["sign"]:
        offsets, possible = read_offsets(shape, match)
        valid &= possible
    valid &= wall <= civil.LATEST
    if not valid.all():
        raise StampError(shape.rows[valid.argmin()], "is not on the calendar or the clock. Correct it")
    return wall, offsets


def read_offsets(shape: Shape, match: re.Match[bytes]) -> tuple[Integers, Mask]:
    """The offsets in the groups `sign`, `offset_hour` and `offset_minute`, and which of them are possible."""
    hours, minutes = shape.field(match, "offset_hour"), shape.field(match, "offset_minute")
    return (hours * HOUR + minutes * MINUTE) * (-1 if match["sign"] == b"-" else 1), (hours < 24) & (minutes < 60)


# Literal text, or numbers with the count of digits to write.
_Piece = str | tuple[Integers, int]


def write(wall: Integers, style: Style, offsets: Integers | None = None) -> list[str]:
    """Stamps for times in the years 1 to 9999. A style with a numeric offset needs `offsets`."""
    days, time = np.divmod(wall, DAY)
    pieces = _date_pieces(days, style.date)
    colon = ":" if "-" in style.date else ""
    for place, unit in enumerate(_TIME_UNITS[1 : 1 + style.clock]):
        pieces += [colon if place else style.separator, (time // unit % 60, 2)]
    if style.decimals:
        pieces += [".", (time % SECOND * 1000 // 10 ** (9 - style.decimals), style.decimals)]
    if style.offset == "Z":
        pieces.append("Z")
    elif style.offset and offsets is not None:
        hours, minutes = np.divmod(np.abs(offsets) // MINUTE, 60)
        # In ASCII, "+" and "-" stand 5 and 3 places before "0".
        pieces += [(np.where(offsets < 0, -3, -5), 1), (hours, 2)]
        if style.offset != "+hh" or minutes.any():
            pieces += ["" if style.offset == "+hhmm" else ":", (minutes, 2)]
    return _assemble([*pieces, "\n"], len(wall))


def _date_pieces(days: Integers, template: str) -> list[_Piece]:
    if template.startswith("g"):
        year, week = civil.split_week(days)
        fields = {"g": (year, 4), "w": (week, 2), "u": (civil.weekday(days) + 1, 1)}
    else:
        year, month, day = civil.split_date(days)
        fields = {"y": (year, 4), "q": ((month + 2) // 3, 1), "m": (month, 2), "d": (day, 2)}
    return [fields.get(letter, letter) for letter in template]


def _assemble(pieces: list[_Piece], count: int) -> list[str]:
    widths = [len(piece) if isinstance(piece, str) else piece[1] for piece in pieces]
    columns = np.empty((sum(widths), count), np.uint8)
    at = 0
    for piece, width in zip(pieces, widths, strict=True):
        if isinstance(piece, str):
            for place, letter in enumerate(piece):
                columns[at + place] = ord(letter)
        else:
            rest = piece[0].astype(np.int32)
            for place in range(width - 1, 0, -1):
                rest, digit = np.divmod(rest, 10)
                columns[at + place] = digit + 48
            columns[at] = rest + 48
        at += width
    return columns.T.tobytes().decode().splitlines()
