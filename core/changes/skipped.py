"""A step of a season that the outlier gate skips in every cycle has changed, and is shifted so that it counts again.

The gate itself follows only outliers that come in a row. `auto`'s models have a monitor for this instead.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from core.adjustment import AdjustedModel, Adjustment
from core.changes.restating import adjustment_of
from core.changes.spec import Change
from core.changes.watch import Departure, same_side, sizes
from core.data import Data
from core.distributions import Distribution
from core.errors import Notice
from core.model import Model
from core.options import Outliers, RunOptions
from core.results import ModelState, Run, SavedState, Section

RECURRING = Notice(
    "recurring_outliers",
    "Outliers keep coming at one step of a cycle, so they are taken for a change in the season, and are not skipped.",
)
_KEY = "skipped_steps"
_MOST_REMEMBERED, _MOST_STEPS = 128, 64  # these bound the checkpoint, and the runs


class State(NamedTuple):
    inner: ModelState = None
    skips: tuple[Departure, ...] = ()
    steps: tuple[Change, ...] = ()


def following_steps(model: Model, rule: Outliers | None, state: ModelState = None) -> Model:
    """The model with this stage, if a gate needs it or the state has come through it."""
    gated = rule is not None and rule.skip and rule.max_run is not None
    # A shift could carry forecasts past a transform's bounds.
    bounded = isinstance(transform := model.spec.get("transform"), Mapping) and {"lower", "upper"} & set(transform)
    wanted = gated and len(model.series_names) == 1 and not bounded and "monitor" not in model.spec
    return SteppedModel(model) if isinstance(state, State) or (wanted and seasons(model)) else model


def loaded(model: Model, saved: SavedState) -> ModelState:
    """`model.load_state`, with whatever this stage added."""
    return (SteppedModel(model) if _KEY in saved else model).load_state(saved)


def seasons(model: Model) -> list[int]:
    """The whole periods that its spec names, shortest first."""

    def within(part: Any) -> Iterator[float]:
        if isinstance(part, Mapping) and part.get("seasonal") != "none":
            yield from (part.get("period") or 1, *(part.get("periods") or ()))
            for each in (part.get("model"), *(part.get("components") or ()), *(part.get("members") or ())):
                yield from within(each)

    return sorted({int(period) for period in within(model.spec) if period == int(period) > 1})


class SteppedModel(AdjustedModel):
    """Until a step has changed, it is the inner model."""

    def __init__(self, inner: Model) -> None:
        super().__init__(inner)
        self.outputs, self.periods = inner.outputs, seasons(inner)

    def inner_state(self, state: ModelState) -> ModelState:
        return _lifted(state).inner

    def adjustment(self, rows: Data, state: ModelState, ahead: bool) -> Adjustment:
        return adjustment_of(_lifted(state).steps, rows)

    def run(self, data: Data, options: RunOptions, state: ModelState = None) -> Run:
        """Each step that is found costs one more run, which is the same up to its row."""
        inner, skips, known = _lifted(state)
        steps, done, run = known, 0, self._run(data, options, inner, known)
        while options.outliers and (rows := [each.row for each in run.outliers if each.skipped and each.row >= done]):
            for found in self._departures(data, options, inner, steps, rows):
                done = found.row - data.first_row + 1
                if len(steps) < _MOST_STEPS and (step := self._recurring(skips, found, options.outliers)):
                    steps = (*steps, step)
                    skips = tuple(each for each in skips if (found.row - each.row) % (step.period or 1))
                    run = self._run(data, options, inner, steps)
                    break
                skips = (*skips, found)[-_MOST_REMEMBERED:]
        new = steps[len(known) :]
        warnings = (*run.warnings, *[RECURRING] * bool(new))
        return replace(run, state=State(run.state, skips, steps), changes=(*run.changes, *new), warnings=warnings)

    def forecast(self, state: ModelState, future: Data, parts: frozenset[str]) -> Section:
        if _lifted(state).steps:
            return super().forecast(state, future, parts)
        return self.inner.forecast(self.inner_state(state), future, parts)

    def totals(self, state: ModelState, future: Data, spans: Sequence[tuple[int, int]]) -> dict[str, Distribution]:
        if _lifted(state).steps:
            return super().totals(state, future, spans)
        return self.inner.totals(self.inner_state(state), future, spans)

    def save_state(self, state: ModelState) -> SavedState:
        inner, skips, steps = _lifted(state)
        shifts = [[each.index, each.period, each.size, each.relative if each.multiplies else None] for each in steps]
        own = {_KEY: {"skips": [list(each) for each in skips], "steps": shifts}} if skips or steps else {}
        return self.inner.save_state(inner) | own

    def load_state(self, saved: SavedState) -> State:
        skips = tuple(Departure(int(row), float(value), float(mean)) for row, value, mean in saved[_KEY]["skips"])
        steps = tuple(
            Change("shift", int(row), None, float(size), share and float(share), share is not None, int(period))
            for row, period, size, share in saved[_KEY]["steps"]
        )
        if len(steps) > _MOST_STEPS or any(
            each.period not in self.periods or (each.relative or 0) <= -1 for each in steps
        ):
            raise ValueError("a changed step is out of range")
        inner = self.inner.load_state({name: value for name, value in saved.items() if name != _KEY})
        return State(inner, skips[-_MOST_REMEMBERED:], steps)

    def _run(self, data: Data, options: RunOptions, inner: ModelState, steps: Sequence[Change]) -> Run:
        if not steps:
            return self.inner.run(data, options, inner)
        adjustment = adjustment_of(steps, data)
        # A value that only the shift puts outside the model's domain is missing.
        outside = self.inner.admits(data.values) & ~self.inner.admits(adjustment.removed(data).values)
        return self.run_adjusted(data, options, inner, replace(adjustment, hidden=outside[:, 0]))

    def _departures(
        self, data: Data, options: RunOptions, inner: ModelState, steps: Sequence[Change], rows: list[int]
    ) -> Iterator[Departure]:
        run = self._run(data, replace(options, include=frozenset({"predicted.series"})), inner, steps)
        (predicted,) = (run.sections["predicted"].series or {}).values()
        centre = predicted.point
        return (Departure(data.first_row + row, float(data.values[row, 0]), float(centre[row])) for row in rows)

    def _recurring(self, skips: Sequence[Departure], found: Departure, rule: Outliers) -> Change | None:
        """A shift from this row on, if its like was skipped in each of the last `max_run` cycles, and two at least."""
        cycles = max(rule.max_run or 0, 2) if rule.max_run is not None else math.inf
        for period in self.periods:
            before = [each for each in skips if 0 < found.row - each.row <= cycles * period and same_side(each, found)]
            if len(alike := [*(each for each in before if not (found.row - each.row) % period), found]) > cycles:
                size = median(each.value - each.expected for each in alike)
                scales = not self.inner.admits(np.array([[-1.0]])).all() and min(min(each[1:]) for each in alike) > 0
                share = median(each.value / each.expected for each in alike) - 1 if scales else sizes(alike)[1]
                return Change("shift", found.row, None, size, share, scales, period)
        return None


def _lifted(state: ModelState) -> State:
    return state if isinstance(state, State) else State(state)
