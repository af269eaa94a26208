"""IANA time zones on arrays. The zone is asked once a day that the data touch, not once a stamp."""

import difflib
import functools
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from core.arrays import Integers
from core.errors import DataError, quoted
from service.timeaxis.civil import DAY, EARLIEST, LATEST, MINUTE, SECOND

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@functools.cache
def _names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() - {"localtime"}}


@dataclass(frozen=True)
class Zone:
    info: ZoneInfo

    @staticmethod
    def named(name: str) -> "Zone":
        names = _names()
        if name.lower() in names:
            return Zone(ZoneInfo(names[name.lower()]))
        near = [key for key in names if key.endswith("/" + name.lower().replace(" ", "_"))]
        near = sorted(near) or difflib.get_close_matches(name.lower(), names, 1) or ["europe/copenhagen"]
        raise DataError(
            f"{quoted(name)} is not a known time zone. Give an IANA name, such as {names[near[0]]!r}.",
            ("series", "timezone"),
        )

    @property
    def name(self) -> str:
        return self.info.key

    def offsets(self, instants: Integers) -> Integers:
        """The offsets from UTC at these instants, to the minute."""
        days, day_of = np.unique(instants // DAY, return_inverse=True)
        starts = (days * DAY).tolist()
        offset = functools.cache(self._offset)
        before = np.array([offset(start) for start in starts], np.int64)
        after = np.array([offset(start + DAY) for start in starts], np.int64)
        changes = days * DAY
        for day in np.flatnonzero(before != after):
            changes[day] = self._change(starts[day])
        return np.where(instants < changes[day_of], before[day_of], after[day_of])

    def instants(self, wall: Integers) -> tuple[Integers, Integers]:
        """The first and second instant at which the clock shows each time.

        They are equal for most times. For one that the clock skips, the first is the later: the time moved forward.
        """
        before, after = self.offsets(wall - DAY), self.offsets(wall + DAY)
        first, second = wall - before, wall - after
        near = np.flatnonzero(before != after)
        if len(near):
            first_holds = self.offsets(first[near]) == before[near]
            second_holds = self.offsets(second[near]) == after[near]
            only_first, only_second = near[first_holds & ~second_holds], near[second_holds & ~first_holds]
            second[only_first], first[only_second] = first[only_first], second[only_second]
        return first, second

    def _offset(self, instant: int) -> int:
        inside = min(max(instant, EARLIEST + 2 * DAY), LATEST - 2 * DAY)
        offset = (_EPOCH + timedelta(microseconds=inside)).astimezone(self.info).utcoffset() or timedelta()
        return round(offset.total_seconds() / 60) * MINUTE

    def _change(self, day_start: int) -> int:
        """The instant in a day at which the offset changes, by bisection."""
        before, low, high = self._offset(day_start), 0, DAY // SECOND
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self._offset(day_start + middle * SECOND) == before else (low, middle)
        return day_start + high * SECOND
