"""Columns of dates, in any usual spelling, to ISO 8601."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from core.arrays import Integers, Mask
from service.tables.cells.spelling import MISSING, DateLayout, date_layout
from service.tables.cells.zones import zone_offsets
from service.tables.sheet import Warnings
from service.tables.table import Column
from service.timeaxis import civil, iso
from service.timeaxis.civil import DAY, HOUR
from service.timeaxis.iso import Style
from service.timeaxis.shapes import Shape, Texts

_OPTION = ("dayfirst",)
_LATEST_SHORT_YEAR = 2049


class JsonStamps(Texts):
    """Stamps whose `buffer` is their JSON array, so that a reply needs no string for each."""

    def array_of(self, rows: Integers) -> bytes:
        """The JSON of some rows, which rise."""
        if len(rows) == len(self):
            return self.buffer
        items = np.frombuffer(self.buffer, f"V{len(self.buffer) // len(self)}", len(self))
        return b"[" + items[rows].tobytes()[1:] + b"]"


@dataclass(frozen=True)
class Times:
    """A stamp a row, or None where it is not `given`. `order` has them as numbers on one scale."""

    stamps: Sequence[Any]
    order: Any
    given: Mask


def read_dates(column: Column, warnings: Warnings, dayfirst: bool | None) -> Times:
    given = np.ones(len(column.cells), bool)
    for shape in column.shapes:
        given[shape.where] = column.cells[shape.rows[0]].lower() not in MISSING
    if given.all():
        return Times(*_Dates(column, warnings).read(dayfirst), given)
    stamps, order = np.full(len(given), None), np.zeros(len(given), np.int64)
    if given.any():
        written, order[given] = _Dates(column.take(np.flatnonzero(given)), warnings).read(dayfirst)
        stamps[given] = list(written)
    return Times(stamps.tolist(), order, given)


class _Dates:
    """The parts of every date in a column with no empty cell. A part that a date lacks is 1."""

    def __init__(self, column: Column, warnings: Warnings) -> None:
        self.column, self.warnings = column, warnings
        count = len(column.cells)
        self.parts: dict[str, Integers] = defaultdict(lambda: np.ones(count, np.int64))
        self.time, self.offsets = np.zeros((2, count), np.int64)
        self.either_order, self.short_year, self.aware = np.zeros((3, count), bool)
        self.styles: list[Style] = []
        self.dotted, self.overflows = True, False
        self.zones = zone_offsets(column, warnings)
        for shape in column.shapes:
            layout = date_layout(shape.text)
            if layout is None:
                raise column.fault(shape.rows[0], "is not a date. Write it like 2024-03-31 or 2024-03-31 14:30")
            self._take(shape, layout)
        if self.aware.any() and not self.aware.all():
            raise column.fault(int(self.aware.argmin()), "has no offset from UTC, while other rows do. Add it")

    def read(self, dayfirst: bool | None) -> tuple[Sequence[str], Integers]:
        """The stamps, and the instants that they name."""
        style = self.styles[0]
        for other in self.styles:
            style = style.merged(other)
        if self.short_year.any():
            self._add_centuries(style, dayfirst)
        if style.date == "y-m" and self._are_split_years():
            self.warnings.add("split_years", "Years such as 2009/10 were read as the year in which they start.")
            style, self.parts["month"][:] = Style("y"), 1
        if style.date.startswith("g"):
            days, valid = civil.join_week(self.parts["year"], self.parts["week"], self.parts["weekday"])
        elif self.either_order.any():
            days, valid = self._in_order(self._dayfirst() if dayfirst is None else dayfirst)
        else:
            days, valid = civil.join_date(self.parts["year"], self.parts["month"], self.parts["day"])
        wall = days * DAY + self.time
        valid &= wall <= civil.LATEST
        if not valid.all():
            row = int(valid.argmin())
            asked = dayfirst is not None and self.either_order[row]
            cure = (
                f" with the {'day' if dayfirst else 'month'} first. Correct it or `dayfirst`"
                if asked
                else ". Correct it"
            )
            raise self.column.fault(row, "is not on the calendar" + cure, _OPTION if asked else ())
        return self._already_iso(wall, style) or iso.write(wall, style, self.offsets), wall - self.offsets

    def _already_iso(self, wall: Integers, style: Style) -> JsonStamps | None:
        """The cells themselves, if they need at most a T for a space: that is far quicker than writing them."""
        shape, *others = self.column.shapes
        first = iso.write(wall[:1], style, self.offsets[:1])[0].encode()
        if others or self.overflows or first != shape.codes[0].tobytes().replace(b" ", b"T"):
            return None
        item = b',"' + first + b'"'
        buffer = bytearray(item) * len(wall)
        stamps = np.ndarray(len(wall), f"V{len(first)}", buffer, offset=2, strides=[len(item)])
        stamps[:] = shape.codes.view(stamps.dtype)[:, 0]
        if b"T" in first:
            buffer[item.index(b"T") :: len(item)] = b"T" * len(wall)
        buffer[0] = ord("[")
        starts = np.arange(2, len(buffer), len(item))
        return JsonStamps(b"".join([buffer, b"]"]), starts, starts + len(first))

    def _take(self, shape: Shape, layout: DateLayout) -> None:
        rows, spans = shape.where, layout.spans
        for name, span in spans.items():
            self.parts[name][rows] = shape.digits(*span)
        if layout.month or "quarter" in spans:
            self.parts["month"][rows] = layout.month or self.parts["quarter"][rows] * 3 - 2
        self.either_order[rows], self.short_year[rows] = "first" in spans, layout.short_year
        self.dotted &= layout.dotted or "first" not in spans
        templates = {"day": "y-m-d", "first": "y-m-d", "weekday": "g-Ww-u", "week": "g-Ww", "quarter": "y-Qq"}
        style = Style(next((template for part, template in templates.items() if part in spans), "y-m"))
        if self.styles and style.date != self.styles[0].date:
            raise self.column.fault(
                shape.rows[0], "is another kind of period than the first row's. Write all dates alike"
            )
        self.styles.append(self._take_clock(shape, layout, style))

    def _take_clock(self, shape: Shape, layout: DateLayout, style: Style) -> Style:
        clock = layout.clock
        if clock is None:
            return style
        hour, minute, second = (shape.field(clock, name) for name in ("hour", "minute", "second"))
        time, valid = civil.join_time(hour, minute, second, shape.microseconds(clock, "fraction"))
        self.overflows |= hour.max() == 24 or second.max() == 60
        if clock["half"]:
            valid &= hour <= 12
            time += (12 * (clock["half"].lower() == b"p") - 12 * (hour == 12)) * HOUR
        offsets, possible = iso.read_offsets(shape, clock) if clock["sign"] else (0, True)
        if not (valid := valid & possible).all():
            raise self.column.fault(shape.rows[valid.argmin()], "is not a time on the clock. Correct it")
        offset = "+hh:mm" if clock["sign"] else "Z" if clock["utc"] else ""
        if clock["zone"] in self.zones:
            offsets, offset = offsets + self.zones[clock["zone"]], "+hh:mm"
        self.time[shape.where], self.offsets[shape.where] = time, offsets
        self.aware[shape.where] = bool(offset)
        return replace(style, clock=3 if clock["second"] else 2, decimals=len(clock["fraction"] or b""), offset=offset)

    def _are_split_years(self) -> bool:
        years = self.parts["year"]
        return bool(np.ptp(years) and (self.parts["month"] == (years + 1) % 100).all())

    def _in_order(self, dayfirst: bool) -> tuple[Integers, Mask]:
        day, month = ("first", "second") if dayfirst else ("second", "first")
        return civil.join_date(
            self.parts["year"],
            np.where(self.either_order, self.parts[month], self.parts["month"]),
            np.where(self.either_order, self.parts[day], self.parts["day"]),
        )

    def _dayfirst(self) -> bool:
        (by_day, day_valid), (by_month, month_valid) = self._in_order(True), self._in_order(False)
        only_day, only_month = day_valid & ~month_valid, month_valid & ~day_valid
        if only_day.any() and only_month.any():
            first, second = sorted((int(only_day.argmax()), int(only_month.argmax())))
            raise self.column.fault(
                second,
                f"has day and month in the other order than row {self.column.lines[first]}. Write all dates alike",
            )
        self._check_not_half_converted(only_day | only_month)
        differ = (by_day != by_month) & day_valid
        if only_day.any() or only_month.any() or not differ.any():
            return not only_month.any()
        if (monthly := self._dayfirst_if_monthly()) is not None:
            order = "day" if monthly else "month"
            self.warnings.add(
                "dayfirst_assumed",
                f"Dates were read {order} first, which makes them the first of evenly spaced months. "
                "If they are not, give `dayfirst`.",
            )
            return monthly
        if self.dotted:
            self.warnings.add(
                "dayfirst_assumed", "Dates with dots were read day first. If they are not, give `dayfirst`."
            )
            return True
        raise self.column.fault(
            int(differ.argmax()),
            "may have the day or the month first. Give `dayfirst`: true or false",
            _OPTION,
        )

    def _dayfirst_if_monthly(self) -> bool | None:
        """1/1/2023 to 12/1/2023 and on to 1/1/2024 are months: nobody measures just the first days of each January."""
        for day, month in (("first", "second"), ("second", "first")):
            months = np.unique(self.parts["year"] * 12 + self.parts[month])
            even = len(months) > 4 and not np.diff(months, 2).any() and np.ptp(self.parts["year"])
            if even and self.either_order.all() and (self.parts[day] == 1).all():
                return day == "first"
        return None

    def _check_not_half_converted(self, one_order: Mask) -> None:
        """A spreadsheet set to the other order swaps day and month where it can, and leaves the rest as text."""
        day, month = self.parts["day"][~self.either_order], self.parts["month"][~self.either_order]
        if (one_order == self.either_order).all() and (day <= 12).all() and len(np.unique(month)) > len(np.unique(day)):
            raise self.column.fault(
                int(self.either_order.argmax()),
                "was left as text, while a spreadsheet seems to have swapped day and month in the other dates. "
                "Import the original again, or give `dayfirst` if they are right",
                _OPTION,
            )

    def _add_centuries(self, style: Style, dayfirst: bool | None) -> None:
        """Two-digit years take the centuries that keep them closest together."""
        short = self.parts["year"][self.short_year]
        self._check_short_years(short, style, dayfirst)
        seen = np.unique(short)
        last = int(seen[np.diff(seen, append=seen[0] + 100).argmax()])
        latest = _LATEST_SHORT_YEAR - (_LATEST_SHORT_YEAR - last) % 100
        years = latest - (last - short) % 100
        self.parts["year"][self.short_year] = years
        self.warnings.add("century_assumed", f"Two-digit years were read as {years.min()} to {latest}.")

    def _rise_only_year_first(self) -> bool:
        """As 23/11/01, 23/12/01, 24/01/01 do."""

        def rises(*order: str) -> bool:
            year, month, day = (self.parts[name] for name in order)
            return bool(month.max() <= 12 and (np.diff(year * 10_000 + month * 100 + day) >= 0).all())

        year_last = rises("year", "first", "second") or rises("year", "second", "first")
        return rises("first", "second", "year") and not year_last

    def _check_short_years(self, years: Integers, style: Style, dayfirst: bool | None) -> None:
        """If the "year" changes on most rows, it may be the day: as in Jan-24, Jan-25 or 24/01/30, 24/01/31."""
        changes = np.count_nonzero(np.diff(years))
        slower = self.parts["first" if self.either_order.any() else "month" if style.date == "y-m" else "day"]
        restless = changes > np.count_nonzero(np.diff(slower[self.short_year]))
        suspect = style.date != "y-Qq" and years.max() <= 31 and (restless or self._rise_only_year_first())
        if suspect and (dayfirst is None or style.date == "y-m"):
            raise self.column.fault(
                int(self.short_year.argmax()),
                "may end in a year or in a day. Write years with four digits"
                + ("" if style.date == "y-m" else ", or give `dayfirst` if the year is last"),
            )
