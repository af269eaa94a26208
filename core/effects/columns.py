"""The terms' columns over some rows, and what they add up to."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from core.arrays import Array, Integers, Mask
from core.calendar import Clock
from core.data import Data
from core.effects.days import Days
from core.effects.spec import INPUT_KINDS, EffectsSpec, Term

MOST_SLOTS = 1440
# Beyond its past range, an input's effect goes on for this share of that range: if it is straight, and if it bends.
_ROOM, _ROOM_IF_BENT = 1.0, 0.3


def slots_in_day(step: float) -> int:
    return int(np.clip(round(1 / step), 1, MOST_SLOTS))


def needs_calendar(term: Term) -> bool:
    return term.kind not in (*INPUT_KINDS, "constant") or bool(term.on or term.coefficients[1:])


def through_day(coefficients: Array, slots: int) -> Array:
    """(slots,) from coefficients for equal parts of the day, joined by straight lines between their middles."""
    count = len(coefficients)
    return np.interp((np.arange(slots) + 0.5) / slots, (np.arange(count) + 0.5) / count, coefficients)


class Columns:
    """`earlier` has each input's values in the rows just before these. Further back, or in a gap, it has no effect."""

    def __init__(self, rows: Data, spec: EffectsSpec, earlier: Mapping[str, Array] | None = None) -> None:
        self.rows, self.spec, self.earlier = rows, spec, earlier or {}
        self.clock: Clock | None = rows.clock() if len(rows) else None
        self.slots = slots_in_day(self.clock.step) if self.clock else 1
        self.spans_days = self.clock is not None and self.clock.step > 1

    @cached_property
    def days(self) -> Days:
        assert self.clock and self.rows.calendar
        first = self.clock.day - (self.spec.lead or 0)
        return Days(self.rows.calendar, int(first.min()), int((first + self.clock.span).max()), self.spec)

    @cached_property
    def place(self) -> Integers:
        """Each row's first day, as an index into `days`."""
        assert self.clock
        return self.clock.day - (self.spec.lead or 0) - self.days.start

    @cached_property
    def slot(self) -> Integers:
        if self.clock is None:
            return np.zeros(len(self.rows), np.int64)
        return np.minimum((self.clock.time * self.slots + 1e-6).astype(np.int64), self.slots - 1)

    def by_row(self, by_day: Array | Mask) -> Array:
        """The mean over each row's days."""
        if not (self.clock and self.spans_days):
            return by_day[self.place].astype(np.float64)
        running = np.concatenate(([0.0], np.cumsum(by_day)))
        return (running[self.place + self.clock.span] - running[self.place]) / self.clock.span

    def column(self, term: Term) -> Array:
        if term.kind in INPUT_KINDS:
            column = self._input(term) * self._strength(term.name or "")
            return column * self.by_row(self.days.on(term.on)) if term.on else column
        if self.clock is None:
            return np.ones(len(self.rows))
        if term.kind == "length":
            return np.log(self.clock.span / self.clock.step)
        return self.by_row(self.days.column(term, not self.spans_days))

    def effect(self, terms: Iterable[Term]) -> Array:
        """The sum of the terms, each times its coefficient at the row's time of day."""
        total, by_day, by_slot = np.zeros(len(self.rows)), [], []
        for term in terms:
            if not term.coefficients:
                continue
            coefficients = through_day(np.array(term.coefficients), self.slots)
            if term.kind in INPUT_KINDS or self.slots == 1:
                total += self.column(term) * coefficients[self.slot]
            else:
                by_day.append(self.days.column(term))
                by_slot.append(coefficients)
        return total + (np.transpose(by_day) @ np.array(by_slot))[self.place, self.slot] if by_day else total

    def closed(self, terms: Iterable[Term]) -> Mask:
        """The rows that these terms mark as zero."""
        closed = np.zeros(len(self.rows), np.bool_)
        for term in terms:
            if term.kind in INPUT_KINDS:
                closed |= self.rows.inputs[term.name or ""] == term.at
            else:
                hours = through_day(np.array(term.coefficients or (1.0,)), self.slots)[self.slot]
                closed |= self.column(term) * hours > 1 - 1e-9
        return closed

    def room(self, name: str) -> float:
        """How far outside its past range an input is followed."""
        known = (self.spec.ranges or {})[name]
        return (_ROOM_IF_BENT if name in self._bent else _ROOM) * (known.upper - known.lower)

    @cached_property
    def _bent(self) -> set[str | None]:
        return {term.name for term in self.spec.terms or () if term.kind == "input_bend"}

    def _strength(self, name: str) -> Array | float:
        lately = self.spec.lately
        return 1 + lately.gains[name] * self._nearness if lately and self.clock and name in lately.gains else 1.0

    @cached_property
    def _nearness(self) -> Array:
        assert self.clock and self.spec.lately
        day = np.datetime64(self.spec.lately.date, "D").astype(np.int64)
        return np.exp2(-np.abs(self.clock.day - day) / self.spec.lately.half_life)

    def _input(self, term: Term) -> Array:
        name, lags = term.name or "", term.lags
        known = (self.spec.ranges or {})[name]
        values = self.rows.inputs[name]
        if lags[-1]:
            before = np.concatenate((np.full(lags[-1], np.nan), self.earlier.get(name, ())))[-lags[-1] :]
            values = np.concatenate((before, values))
        values = np.clip(values, known.lower - self.room(name), known.upper + self.room(name))
        values = np.where(np.isnan(values), 0.0, values - known.reference)
        if len(lags) > 1:
            running = np.concatenate(([0.0], np.cumsum(values)))
            values = (running[len(lags) :] - running[: -len(lags)]) / len(lags)
        values = values[: len(self.rows)]
        if term.kind == "input":
            return values
        # A bend acts on the side of its knot that lies away from the reference.
        knot = (term.at or 0.0) - known.reference
        return np.maximum(values - knot, 0.0) if knot >= 0 else np.maximum(knot - values, 0.0)
