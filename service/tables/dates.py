"""Columns of dates, in any usual spelling, to ISO 8601."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from core.arrays import Integers, Mask
from service.tables.sheet import Column, Sheet
from service.tables.spelling import MISSING, DateLayout, all_plain, date_layout
from service.timeaxis import civil, iso
from service.timeaxis.civil import DAY, HOUR
from service.timeaxis.iso import Style
from service.timeaxis.shapes import Shape, by_shape

_OPTION = ("dayfirst",)
_LATEST_SHORT_YEAR = 2049


def read_dates(column: Column, sheet: Sheet, dayfirst: bool | None) -> list[str | None]:
    """A stamp a cell, or None for an empty one."""
    if MISSING.isdisjoint(map(str.lower, column.cells)):
        return list(_Dates(column, sheet).stamps(dayfirst))
    rows = [row for row, cell in enumerate(column.cells) if cell.lower() not in MISSING]
    stamps: list[str | None] = [None] * len(column.cells)
    if rows:
        dated = Column(column.name, [column.cells[row] for row in rows], [column.lines[row] for row in rows])
        for row, stamp in zip(rows, _Dates(dated, sheet).stamps(dayfirst), strict=True):
            stamps[row] = stamp
    return stamps


def _why_no_date(shape: bytes) -> str:
    date, _, zone = shape.rpartition(b" ")
    if zone.isupper() and zone.endswith(b"T") and date_layout(date):
        return "ends in a zone's abbreviation, which can mean several. Remove it, or write an offset such as +01:00"
    return "is not a date. Write it like 2024-03-31 or 2024-03-31 14:30"


class _Dates:
    """The parts of every date in a column with no empty cell. A part that a date lacks is 1."""

    def __init__(self, column: Column, sheet: Sheet) -> None:
        self.column, self.sheet = column, sheet
        count = len(column.cells)
        self.parts: dict[str, Integers] = defaultdict(lambda: np.ones(count, np.int64))
        self.time, self.offsets = np.zeros((2, count), np.int64)
        self.either_order, self.short_year, self.aware = np.zeros((3, count), bool)
        self.styles: list[Style] = []
        self.dotted = True
        for shape in by_shape(all_plain(column.cells)):
            layout = date_layout(shape.text)
            if layout is None:
                raise column.fault(shape.rows[0], _why_no_date(shape.text))
            self._take(shape, layout)
        if self.aware.any() and not self.aware.all():
            raise column.fault(int(self.aware.argmin()), "has no offset from UTC, while other rows do. Add it")

    def stamps(self, dayfirst: bool | None) -> list[str]:
        style = self.styles[0]
        for other in self.styles:
            style = style.merged(other)
        if self.short_year.any():
            self._add_centuries(style, dayfirst)
        if style.date == "y-m" and self._are_split_years():
            self.sheet.warn("split_years", "Years such as 2009/10 were read as the year in which they start.")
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
        return iso.write(wall, style, self.offsets)

    def _take(self, shape: Shape, layout: DateLayout) -> None:
        rows, spans = shape.rows, layout.spans
        for name, span in spans.items():
            self.parts[name][rows] = shape.digits(*span)
        if layout.month or "quarter" in spans:
            self.parts["month"][rows] = layout.month or self.parts["quarter"][rows] * 3 - 2
        self.either_order[rows], self.short_year[rows] = "first" in spans, layout.short_year
        self.dotted &= layout.dotted or "first" not in spans
        templates = {"day": "y-m-d", "first": "y-m-d", "weekday": "g-Ww-u", "week": "g-Ww", "quarter": "y-Qq"}
        style = Style(next((template for part, template in templates.items() if part in spans), "y-m"))
        if self.styles and style.date != self.styles[0].date:
            raise self.column.fault(rows[0], "is another kind of period than the first row's. Write all dates alike")
        self.styles.append(self._take_clock(shape, layout, style))

    def _take_clock(self, shape: Shape, layout: DateLayout, style: Style) -> Style:
        clock = layout.clock
        if clock is None:
            return style
        hour, minute, second = (shape.field(clock, name) for name in ("hour", "minute", "second"))
        time, valid = civil.join_time(hour, minute, second, shape.microseconds(clock, "fraction"))
        if clock["half"]:
            valid &= hour <= 12
            time += (12 * (clock["half"].lower() == b"p") - 12 * (hour == 12)) * HOUR
        offsets, possible = iso.read_offsets(shape, clock)
        if not (valid & possible).all():
            raise self.column.fault(shape.rows[(valid & possible).argmin()], "is not a time on the clock. Correct it")
        self.time[shape.rows], self.offsets[shape.rows] = time, offsets
        offset = "+hh:mm" if clock["sign"] else "Z" if clock["utc"] else ""
        self.aware[shape.rows] = bool(offset)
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
            self.sheet.warn(
                "dayfirst_assumed",
                f"Dates were read {order} first, which makes them the first of evenly spaced months. "
                "If they are not, give `dayfirst`.",
            )
            return monthly
        if self.dotted:
            self.sheet.warn(
                "dayfirst_assumed", "Dates with dots were read day first. If they are not, give `dayfirst`."
            )
            return True
        raise self.column.fault(
            int(differ.argmax()), "may have the day or the month first. Give `dayfirst`: true or false", _OPTION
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
        self.sheet.warn("century_assumed", f"Two-digit years were read as {years.min()} to {latest}.")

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
