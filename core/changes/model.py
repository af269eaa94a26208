"""A model with the changes that its fit found around it, and a monitor for later ones."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from core.adjustment import Adjusted, AdjustedModel, Adjustment, Part
from core.changes.hedging import Hedged
from core.changes.recovery import recovery_doubt
from core.changes.restating import COMPONENT, adjustment_of
from core.changes.spec import Change, Monitor
from core.changes.watch import Departure, Watch, Watcher
from core.changes.wording import recent_change
from core.data import Data
from core.model import Model
from core.options import RunOptions
from core.results import ModelState, Outlier, Paths, Run, SavedState, Section
from core.spec import filled

# Judgements: the chance of the less likely reading of a recent change, which the 80% interval then reaches; and
# that sales resume long after a stop, which only the 99% interval does.
_DOUBT, _RESUMPTION = 0.12, 0.01
_FIRST_STRETCH = 32


class State(NamedTuple):
    inner: ModelState
    watch: Watch


class ChangedModel(AdjustedModel):
    def __init__(self, inner: Model, changes: Sequence[Change], monitor: Monitor | None) -> None:
        super().__init__(inner)
        self.changes, self.watcher = tuple(changes), Watcher(monitor or Monitor(2**62))
        self.start = State(None, self.watcher.start(self.changes))
        self.spec = {**inner.spec, "changes": [filled(each) for each in changes]}
        self.spec |= {"monitor": filled(monitor)} if monitor else {}

    def inner_state(self, state: State | None) -> ModelState:
        return state.inner if state else None

    def adjustment(self, rows: Data, state: State | None, ahead: bool) -> Adjustment:
        found = self._with_part(rows, self.watcher.part((state or self.start).watch, _numbers(rows)))
        if not ahead or (shift := next((each for each in self.changes[::-1] if each.half_life), None)) is None:
            return found
        floor = 0.0 if self.inner.spec.get("nonnegative") else found.floor
        return replace(found, doubt=recovery_doubt(shift, _numbers(rows)), relative=bool(shift.multiplies), floor=floor)

    def run(self, data: Data, options: RunOptions, state: State | None = None) -> Run:
        state = state or self.start
        adjustment, watch, found = self._watched(data, state)
        wanted = replace(options, include=options.include | {"predicted.series"}) if options.outliers else options
        run = self.run_adjusted(data, wanted, state.inner, adjustment)
        end = data.first_row + len(data)
        changes = _latest([each for each in self.changes if data.first_row <= each.index < end], found)
        recent = end >= self.watcher.monitor.start and self.watcher.is_recent(watch)
        return replace(
            run,
            state=State(run.state, watch),
            sections={name: section for name, section in run.sections.items() if options.parts(name)},
            outliers=_with_hidden(run, data, adjustment, options),
            changes=changes,
            warnings=(*run.warnings, *[recent_change(len(watch.held), watch.age, watch.stopped)] * recent),
        )

    def forecast(self, state: State, future: Data, parts: frozenset[str]) -> Section:
        own = self.inner.forecast(state.inner, future, parts)
        section = self._restored(own, self.adjustment(future, state, ahead=True))
        if own.series is None or section.series is None or not (chance := self._doubt(state, future)):
            return section
        other = self.adjustment(future, self._otherwise(state), ahead=True)
        series = {
            name: Hedged(section.series[name], Adjusted(base, other), chance) for name, base in own.series.items()
        }
        return replace(section, series=dict(series))

    def simulate(
        self, rows: Data, rng: np.random.Generator, paths: int, state: State | None = None, latent: bool = False
    ) -> Paths:
        drawn = super().simulate(rows, rng, paths, state, latent)
        if state and (chance := self._doubt(state, rows)) and (others := rng.random(paths) < chance).any():
            drawn.series[others] = super().simulate(rows, rng, int(others.sum()), self._otherwise(state)).series
        return drawn

    def save_state(self, state: State) -> SavedState:
        watch = {name: _listed(value) for name, value in asdict(state.watch).items()}
        return self.inner.save_state(state.inner) | {"watch": watch}

    def load_state(self, saved: SavedState) -> State:
        return State(self.inner.load_state(saved), _loaded(saved["watch"], self.watcher.monitor))

    def _doubt(self, state: State, future: Data) -> float:
        if future.first_row < self.watcher.monitor.start:
            return 0.0
        return _DOUBT if self.watcher.is_recent(state.watch) else _RESUMPTION * state.watch.stopped

    def _otherwise(self, state: State) -> State:
        return State(state.inner, self.watcher.alternative(state.watch))

    def _with_part(self, rows: Data, later: Part, held: Sequence[int] = ()) -> Adjustment:
        """The fit's changes up to the monitor's start, and from there the `later` part and the `held` rows."""
        start = self.watcher.monitor.start
        fitted, watched = adjustment_of(self.changes, rows, start), _numbers(rows) >= start
        offset = np.where(watched, later.offset + later.factor * fitted.whole.offset, fitted.whole.offset)
        factor = fitted.whole.factor * np.where(watched, later.factor, 1.0)
        hidden = np.isin(_numbers(rows), held) | (False if fitted.hidden is None else fitted.hidden)
        changed = offset.any() or (factor != 1).any()
        floor = 0.0 if offset.any() and self.inner.spec.get("nonnegative") else -np.inf
        return Adjustment(len(rows), {COMPONENT: Part(offset, factor)} if changed else {}, hidden, floor=floor)

    def _watched(self, data: Data, state: State) -> tuple[Adjustment, Watch, list[Change]]:
        """Judges each value from the monitor's start, by predictions that have seen only the ordinary ones before it.

        The model runs over a stretch on the guess that its values all fare as the last one did. Where one does not,
        the stretch ends, and the next starts from there.
        """
        (inner, watch), watcher = state, self.watcher
        at = min(max(watcher.monitor.start - data.first_row, 0), len(data))
        offset, factor = np.zeros(len(data)), np.ones(len(data))
        held: list[int] = []
        found: list[Change] = []
        known, size, hiding = 0, _FIRST_STRETCH, False
        while at < len(data):
            if known < at:
                rows = data.rows(known, at)
                adjustment = self._with_part(rows, Part(offset[known:at], factor[known:at]), held)
                inner, known = self.inner.run(adjustment.removed(rows), RunOptions(), inner).state, at
            rows, before = data.rows(at, at + size), watch
            part = watcher.part(watch, _numbers(rows))
            offset[at : at + size], factor[at : at + size] = part.offset, part.factor
            shown = rows.blank() if hiding else self._with_part(rows, part).removed(rows)
            run = self.inner.run(shown, RunOptions(frozenset({"predicted.series"})), inner)
            (predicted,) = (run.sections["predicted"].series or {}).values()
            fitted = adjustment_of(self.changes, rows, watcher.monitor.start).whole
            means, sds = fitted(predicted.mean), fitted.factor * predicted.sd
            for value, mean, sd in zip(rows.values[:, 0].tolist(), means, sds, strict=True):
                row, at = data.first_row + at, at + 1
                if math.isnan(value):
                    continue
                watch, hidden, change = watcher.judge(watch, row, value, float(mean), float(sd))
                held += [row] * hidden
                found += [change] if change else []
                if hidden != hiding or _levels(watch) != _levels(before):
                    hiding, size = bool(watch.held or watch.stopped), _FIRST_STRETCH
                    break
            else:
                inner, known, size = run.state, at, 2 * size
        if watch.held and held and watch.held[-1].row == held[-1] and (pending := watcher.pending(watch)):
            found.append(pending)
        return self._with_part(data, Part(offset, factor), held), watch, found


def _numbers(rows: Data) -> np.ndarray:
    return rows.first_row + np.arange(len(rows))


def _levels(watch: Watch) -> tuple[object, ...]:
    return watch.level, watch.stopped, watch.steps


def _latest(fitted: Sequence[Change], found: Sequence[Change]) -> tuple[Change, ...]:
    """A later verdict on the same rows replaces an earlier one, as when spikes turn out to be a shift."""
    by_row: dict[int, Change] = {}
    for change in (*fitted, *found):
        if period := change.period:
            again = [row for row, each in by_row.items() if row > change.index and each.kind == "spike"]
            by_row = {row: each for row, each in by_row.items() if row not in again or (row - change.index) % period}
        by_row[change.index] = change
    return tuple(by_row[row] for row in sorted(by_row))


def _with_hidden(run: Run, data: Data, adjustment: Adjustment, options: RunOptions) -> tuple[Outlier, ...]:
    """The gate never sees the hidden values, so those that it would have marked are added."""
    if options.outliers is None or adjustment.hidden is None:
        return run.outliers
    (predicted,) = (run.sections["predicted"].series or {}).values()
    scores = np.divide(data.values[:, 0] - predicted.mean, predicted.sd, np.zeros(len(data)), where=predicted.sd > 0)
    rows = np.flatnonzero(adjustment.hidden & (np.abs(scores) > options.outliers.threshold))
    hidden = [Outlier(int(row), 0, float(scores[row]), True) for row in rows]
    return tuple(sorted([*run.outliers, *hidden], key=lambda each: each.row))


def _listed(value: object) -> object:
    return [list(each) for each in value] if isinstance(value, tuple) else value


def _loaded(saved: SavedState, monitor: Monitor) -> Watch:
    held, remembered = (
        tuple(Departure(int(row), float(value), float(expected)) for row, value, expected in saved[name])
        for name in ("held", "remembered")
    )
    level, earlier, since = float(saved["level"]), float(saved["earlier"]), saved["since"]
    steps = tuple((int(phase), float(step)) for phase, step in saved["steps"])
    factors = [level, earlier, *(each.expected for each in held + remembered)]
    if monitor.multiplies and (min(factors) <= 0 or any(step < 0 for _, step in steps)):
        raise ValueError("the watch's levels must be above zero")
    since = None if since is None else int(since)
    runs = (int(saved.get(name, 0)) for name in ("strays", "idle", "idle_since"))
    return Watch(level, earlier, since, int(saved["age"]), bool(saved["stopped"]), steps, held, remembered, *runs)
