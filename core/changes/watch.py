"""Following the rows after a fit, one at a time: hold back what departs, and move the level once it has lasted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median
from typing import NamedTuple

import numpy as np

from core.adjustment import Part
from core.arrays import Integers
from core.changes.spec import Change, Monitor, passing
from core.changes.zeros import STRAY_SHARE

# A value under this share of what was expected is none.
_NONE = 1e-3
_MOST_REMEMBERED = 64
# A new level stays in doubt for this many times the rows that it took to follow it.
_DOUBTED = 2


class Departure(NamedTuple):
    row: int
    value: float
    expected: float


@dataclass(frozen=True)
class Watch:
    """Levels are factors if the monitor multiplies, and offsets if not.

    level       all the shifts since the fit; `earlier` is what it was before the last, at row `since`
    age         the values since that row
    steps       (phase, level) for each step of the season that has changed on its own
    held        the present run of departures, and `remembered` the latest of those that passed
    strays      the present run of values that no level explains: below zero, or slight sales in a stop
    idle        the present run of zeros, from the row `idle_since`
    """

    level: float
    earlier: float
    since: int | None = None
    age: int = 0
    stopped: bool = False
    steps: tuple[tuple[int, float], ...] = ()
    held: tuple[Departure, ...] = ()
    remembered: tuple[Departure, ...] = ()
    strays: int = 0
    idle: int = 0
    idle_since: int = 0


class Verdict(NamedTuple):
    """What one value led to. It is `hidden` from the model unless it was ordinary."""

    watch: Watch
    hidden: bool
    change: Change | None = None


class Watcher:
    """A monitor's rules."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor, self.neutral = monitor, float(monitor.multiplies)

    def start(self, changes: Sequence[Change]) -> Watch:
        """The watch at the monitor's first row, which takes over whatever the fit left open."""
        watch, start, period = Watch(self.neutral, self.neutral), self.monitor.start, self.monitor.period
        for change in changes:
            size, relative = change.size or 0.0, change.relative
            level = 1 + (relative or 0.0) if self.monitor.multiplies else size
            if change.period:
                if change.period == period:
                    watch = replace(watch, steps=(*watch.steps, (change.index % period, level)))
            elif change.kind == "stop":
                watch = replace(watch, stopped=True, since=change.index, age=start - change.index)
            elif change.kind == "shift":
                undone = 1 / level if self.monitor.multiplies and level else -level
                watch = replace(watch, earlier=undone, since=change.index, age=start - change.unsettled.stop)
            elif change.passing and change.unsettled.stop == start and size:
                expected = size / relative if relative else abs(size)
                rows = change.unsettled[-max(self.monitor.stop_rows, self.monitor.shift_rows) :]
                watch = replace(watch, held=tuple(Departure(row, expected + size, expected) for row in rows))
        return watch

    def part(self, watch: Watch, rows: Integers) -> Part:
        """What the watch does to the model's forecasts of these rows."""
        levels = np.full(len(rows), watch.level)
        for phase, step in watch.steps:
            at = rows % (self.monitor.period or 1) == phase
            levels[at] = self._joined(watch.level, step)
        if watch.stopped:
            return Part(np.zeros(len(rows)), np.zeros(len(rows)))
        return Part(0 * levels, levels) if self.monitor.multiplies else Part(levels, np.ones(len(rows)))

    def is_recent(self, watch: Watch) -> bool:
        """Whether it is too early to tell if the last departure will last."""
        rows = self.monitor.stop_rows if watch.stopped else self.monitor.shift_rows
        return bool(watch.held) or (watch.since is not None and watch.age < _DOUBTED * rows)

    def alternative(self, watch: Watch) -> Watch:
        """The less likely reading: that the held values are a new level, or that the last shift or stop will pass."""
        if watch.held:
            return self._followed(watch)[0]
        return replace(watch, stopped=False) if watch.stopped else replace(watch, level=watch.earlier)

    def judge(self, watch: Watch, row: int, value: float, mean: float, sd: float) -> Verdict:
        """`mean` and `sd` are the model's own prediction, before the watch's part."""
        phase, none = row % (self.monitor.period or 1), abs(value) <= _NONE * abs(mean)
        step = dict(watch.steps).get(phase, self.neutral)
        usual = self._joined(step, mean)
        found = Departure(row, value, self._joined(watch.level, usual))
        if self._is_stray(watch, value, found.expected, sd):
            watch = replace(watch, strays=watch.strays + 1)
            if watch.strays < self.monitor.shift_rows:
                return Verdict(watch, True, None if watch.stopped else passing(row, row, *sizes([found])))
        elif watch.strays:
            watch = replace(watch, strays=0)
        if watch.stopped:
            if none or value == 0:
                return Verdict(replace(watch, age=watch.age + 1), True)
            ended = passing(watch.since or 0, row - 1, -self._joined(watch.level, mean), -1.0)
            return Verdict(replace(watch, stopped=False, since=None), True, ended)
        if self.monitor.idle_rows and (value == 0 or watch.idle):
            since = watch.idle_since if watch.idle else row
            watch = replace(watch, idle=watch.idle + 1 if value == 0 else 0, idle_since=since)
            if watch.idle >= self.monitor.idle_rows:
                stopped = replace(watch, held=(), stopped=True, since=watch.idle_since, age=watch.idle, idle=0)
                return Verdict(stopped, True, Change("stop", watch.idle_since, None, -max(found.expected, 0.0), -1.0))
        if self.monitor.multiplies and step == 0:
            steps = tuple(each for each in watch.steps if none or each[0] != phase)
            return Verdict(replace(watch, steps=steps), True)
        threshold, sd = self.monitor.threshold or math.inf, sd * (step if self.neutral else 1.0)
        score = self._score(value, watch.level, usual, sd)
        if value == 0 and self.monitor.positive and found.expected > 0:
            return self._departed(watch, found)
        if watch.held:
            would_be = self._joined(self._level(watch.held), found.expected)
            if abs(score) > threshold / 2 and abs(value - would_be) < abs(value - found.expected):
                return self._departed(watch, found)
            if abs(score) <= threshold and abs(self._score(would_be, watch.level, usual, sd)) < 1:
                return Verdict(watch, False)  # as at night, when either level gives much the same
        if abs(score) <= threshold:
            return self._released(replace(watch, age=watch.age + 1), hidden=False)
        if (
            not watch.held
            and self.is_recent(watch)
            and abs(self._score(value, watch.earlier, usual, sd)) < threshold / 2
        ):
            over = passing(watch.since or 0, row - 1, *sizes([Departure(row, found.expected, value)]))
            return Verdict(replace(watch, level=watch.earlier, since=None), True, over)
        return self._departed(watch, found)

    def pending(self, watch: Watch) -> Change | None:
        return passing(watch.held[0].row, watch.held[-1].row, *sizes(watch.held)) if watch.held else None

    def _is_stray(self, watch: Watch, value: float, expected: float, sd: float) -> bool:
        """Such as a refund after a stop, or -9999 for no reading, which no factor on the level can give."""
        if watch.stopped:
            return _NONE * expected < abs(value) and value < STRAY_SHARE * expected and expected > 0
        far = (self.monitor.threshold or math.inf) * watch.level * sd
        return self.monitor.multiplies and value < min(0.0, expected - far)

    def _departed(self, watch: Watch, found: Departure) -> Verdict:
        if alike := self._recurring(watch, found):
            phase, steps = found.row % (self.monitor.period or 1), dict(watch.steps)
            steps[phase] = self._joined(steps.get(phase, self.neutral), self._level(alike))
            change = Change("shift", alike[0].row, None, *sizes(alike), self.monitor.multiplies, self.monitor.period)
            return Verdict(replace(watch, steps=tuple(steps.items())), True, change)
        passed = None
        if watch.held and not same_side(watch.held[-1], found):
            watch, _, passed = self._released(watch, hidden=True)
        watch = replace(watch, held=(*watch.held, found))
        if len(watch.held) < (self.monitor.stop_rows if _are_none(watch.held) else self.monitor.shift_rows):
            return Verdict(watch, True, passed)
        watch, change = self._followed(watch)
        return Verdict(watch, True, change)

    def _released(self, watch: Watch, hidden: bool) -> Verdict:
        if not watch.held:
            return Verdict(watch, hidden)
        remembered = (*watch.remembered, *watch.held)[-_MOST_REMEMBERED:] if self.monitor.period else ()
        return Verdict(replace(watch, held=(), remembered=remembered), hidden, self.pending(watch))

    def _followed(self, watch: Watch) -> tuple[Watch, Change]:
        held, first = watch.held, watch.held[0].row
        moved = replace(watch, held=(), remembered=(), earlier=watch.level, since=first, age=len(held))
        if _are_none(held):
            return replace(moved, stopped=True, idle=0), Change("stop", first, None, *sizes(held))
        change = Change("shift", first, None, *sizes(held), self.monitor.multiplies)
        return replace(moved, level=self._joined(watch.level, self._level(held))), change

    def _recurring(self, watch: Watch, found: Departure) -> list[Departure]:
        """It and its like in each of the last cycles, if there are enough of them."""
        if not (period := self.monitor.period):
            return []
        wanted = {found.row - cycle * period for cycle in range(1, self.monitor.shift_cycles)}
        alike = [each for each in watch.remembered if each.row in wanted and same_side(each, found)]
        return [*alike, found] if len(alike) == len(wanted) else []

    def _joined(self, level: float, other: float) -> float:
        return level * other if self.monitor.multiplies else level + other

    def _level(self, departures: Sequence[Departure]) -> float:
        if not self.monitor.multiplies:
            return median(each.value - each.expected for each in departures)
        return 0.0 if _are_none(departures) else median(each.value / each.expected for each in departures)

    def _score(self, value: float, level: float, mean: float, sd: float) -> float:
        """Where shifts multiply it is taken on square roots, so that a fall counts nearly as much as a rise."""
        if not sd > 0:
            return 0.0
        if not self.monitor.multiplies:
            return (value - level - mean) / sd
        return 2 * (math.sqrt(value / level * mean) - mean) / sd if mean > 0 and value >= 0 else 0.0


def same_side(one: Departure, other: Departure) -> bool:
    return (one.value > one.expected) == (other.value > other.expected)


def _are_none(departures: Sequence[Departure]) -> bool:
    return 2 * sum(abs(each.value) <= _NONE * abs(each.expected) for each in departures) >= len(departures)


def sizes(departures: Sequence[Departure]) -> tuple[float, float | None]:
    found, expected = np.mean([each[1:] for each in departures], axis=0).tolist()
    return found - expected, found / expected - 1 if expected > 0 <= found else None
