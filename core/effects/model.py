"""Any model of one series, applied to the series without its effects."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from core.adjustment import AdjustedModel, Adjustment, Part
from core.arrays import Array, Mask
from core.checks import check_count
from core.data import Data
from core.effects.columns import Columns, needs_calendar
from core.effects.days import REACH
from core.effects.spec import HOLIDAY_KINDS, INPUT_KINDS, PATH, EffectsSpec, Estimate, Term
from core.errors import DataError, ModelError, Notice, Path, listed, quoted
from core.model import HOLIDAYS, Model, occasions_of
from core.options import RunOptions
from core.results import ModelState, Run, SavedState
from core.spec import filled

_ORDER = ("seasonal", "calendar", "holidays", "events", "inputs")
# A proportional effect leaves at least this share, and one that multiplies stays within this many natural logs.
_LEAST_SHARE, _MOST_LOGS = 0.05, 50.0
# Judgements: what an input adds outside its range may be wrong by this share, and by up to so many times that if held.
_DOUBT_BEYOND, _MOST_ROOMS = 0.25, 8.0


class State(NamedTuple):
    """`inputs` has the last values of each input that acts with a lag."""

    inner: ModelState
    inputs: Mapping[str, Array]


def component(term: Term, columns: Columns) -> str:
    if term.kind in INPUT_KINDS or term.kind == "event":
        return f"{'events' if term.kind == 'event' else 'inputs'}.{term.name}"
    if term.kind in HOLIDAY_KINDS:
        return "holidays"
    if not term.is_seasonal or columns.clock is None or (term.kind == "constant" and columns.spans_days):
        return "calendar"
    days = 365.25 if term.kind != "constant" else 7 if term.on else 1
    return f"seasonal_{days / columns.clock.step:g}"


def _rank(name: str) -> tuple[int, float]:
    kind = next(i for i, start in enumerate(_ORDER) if name.startswith(start))
    return kind, 0.0 if kind else float(name.partition("_")[2])


def _beyond_range(terms: Sequence[Term], columns: Columns) -> Array:
    """The doubt of inputs outside their past range: a share of what they would add there, were they never held.

    Under a transform it stops growing where they are held, as the inverse would turn that spread into a wild mean.
    """
    doubt, most = np.zeros(len(columns.rows)), 1.0 if columns.spec.transformed else _MOST_ROOMS
    for name, known in (columns.spec.ranges or {}).items():
        own = [term for term in terms if term.kind in INPUT_KINDS and term.name == name]
        values = columns.rows.inputs[name] if own else np.zeros(0)
        inside = np.clip(values, known.lower, known.upper)
        if (excess := np.nan_to_num(np.abs(values - inside))).any() and (room := columns.room(name)):
            rows = replace(columns.rows, inputs={name: inside})
            added = columns.effect(own) - Columns(rows, columns.spec, columns.earlier).effect(own)
            doubt = np.hypot(doubt, _DOUBT_BEYOND * added * np.clip(excess / room, 1.0, most))
    return doubt


def _check_date(day: str, path: Path) -> None:
    try:
        date.fromisoformat(day)
    except ValueError:
        raise ModelError(f"{quoted(day)} is no date.", path) from None


class Effects:
    """A filled stage."""

    def __init__(self, spec: EffectsSpec) -> None:
        self.spec, self.terms, self.inputs = spec, spec.terms or (), spec.input_names()
        self.memory: dict[str, int] = {}
        for i, term in enumerate(self.terms):
            self._check(term, (*PATH, "terms", i))
            if term.kind in INPUT_KINDS and term.name and term.lags[-1]:
                self.memory[term.name] = max(self.memory.get(term.name, 0), term.lags[-1])
        for i, term in enumerate(spec.closed or ()):
            self._check(term, (*PATH, "closed", i), ranged=False)
        for name, day in (spec.dates or {}).items():
            _check_date(day, (*PATH, "dates", name))
        if spec.lately:
            _check_date(spec.lately.date, (*PATH, "lately", "date"))
        if spec.spread:
            check_count(spec.spread.factors, len(spec.spread.sums), "sum", (*PATH, "spread", "factors"))
            if not spec.spread.sums or (np.diff(spec.spread.sums) <= 0).any():
                raise ModelError("sums must rise.", (*PATH, "spread", "sums"))
        every = (*self.terms, *(spec.closed or ()))
        # The names of the seasons depend on the rows' length, and these only count them.
        self.component_names = tuple(
            dict.fromkeys([*_ORDER, *(term.name or "" for term in every if term.kind not in HOLIDAY_KINDS)])
        )
        self.needs_calendar = any(map(needs_calendar, every))
        self.occasions = frozenset(
            HOLIDAYS if term.kind in HOLIDAY_KINDS else f"events.{term.name}"
            for term in every
            if term.kind in (*HOLIDAY_KINDS, "event") and (term.coefficients or term.doubt is None)
        )

    def _check(self, term: Term, path: Path, ranged: bool = True) -> None:
        if term.kind not in INPUT_KINDS:
            if max(-term.lags[0], term.lags[-1]) > REACH:
                raise ModelError(f"A term may reach {REACH} days from its occasion at most.", (*path, "lag"))
        elif term.name is None:
            raise ModelError("A term of an input needs its name.", (*path, "name"))
        elif ranged and term.name not in (self.spec.ranges or {}):
            raise ModelError(f"ranges has no entry for the input {quoted(term.name)}.", (*path, "name"))
        elif term.lags[0] < 0:
            raise ModelError("An input cannot act before it comes. Give a lag of 0 or more.", (*path, "lag"))

    def adjustment(self, rows: Data, earlier: Mapping[str, Array], ahead: bool = False) -> Adjustment:
        """Behind, a row at which an input has a gap is hidden. Ahead, every open row needs its inputs."""
        if self.needs_calendar and rows.calendar is None:
            raise DataError("The model's effects follow the calendar, so the rows need regular dates.", rows.path)
        needed = rows.open_rows() & ahead
        hidden = np.any([np.zeros(len(rows)), *(np.isnan(rows.input(name, needed)) for name in self.inputs)], axis=0)
        columns, squares = Columns(rows, self.spec, earlier), np.zeros(len(rows))
        for term in self.terms:
            if term.doubt:
                squares += (term.doubt * columns.column(term)) ** 2
        squares += _beyond_range(self.terms, columns) ** 2 if ahead else 0.0
        relative, floor = self.spec.scale not in (None, "additive"), 0.0 if self.spec.nonnegative else -np.inf
        spread: Array | float = 1.0
        if curve := self.spec.spread:
            effect = columns.effect(term for term in self.terms if term.kind in INPUT_KINDS)
            spread = np.interp(effect, curve.sums, curve.factors)
        return Adjustment(len(rows), self._parts(columns), hidden, np.sqrt(squares), relative, floor, spread)

    def _parts(self, columns: Columns) -> dict[str, Part]:
        terms, closures = defaultdict(list), defaultdict(list)
        for term in self.terms:
            if term.coefficients:
                terms[component(term, columns)].append(term)
        for term in self.spec.closed or ():
            closures[component(term, columns)].append(term)
        shift = self.spec.shift or 0.0 if self.spec.scale == "multiplicative" else 0.0
        parts, total = {"trend": Part(-shift)}, np.zeros(len(columns.rows))
        closed: Mask = np.zeros(len(columns.rows), np.bool_)
        for name in sorted(dict.fromkeys([*terms, *closures]), key=_rank):
            effect = np.where(closed, 0.0, columns.effect(terms[name]))
            offset, factor = effect, np.ones(len(effect))
            if self.spec.scale == "multiplicative":
                factor = np.exp(np.clip(effect, -_MOST_LOGS, _MOST_LOGS))
                offset = shift * (factor - 1)
            elif self.spec.scale == "proportional":
                before, after = (np.maximum(1 + each, _LEAST_SHARE) for each in (total, total + effect))
                offset, factor, total = 0 * effect, after / before, total + effect
            closing = columns.closed(closures[name])
            parts[name], closed = Part(offset * ~closing, factor * ~closing), closed | closing
        return parts

    def remembered(self, rows: Data, earlier: Mapping[str, Array]) -> dict[str, Array]:
        return {
            name: np.concatenate((earlier.get(name, ()), rows.inputs[name]))[-count:]
            for name, count in self.memory.items()
        }

    def warnings(self, rows: Data) -> list[Notice]:
        """Of holidays and events that it has learnt, and that these rows do not name."""
        if rows.calendar is None:
            return []
        missing = sorted(self.occasions - occasions_of(rows))
        message = (
            f"The model has effects for {listed(missing, 5)}, which the series does not give, so they are left out."
        )
        return [Notice("occasions_missing", message)] * bool(missing)

    def out_of_range(self, rows: Data) -> list[Notice]:
        room = Columns(rows.rows(0, 0), self.spec).room
        far = [
            name
            for name, known in (self.spec.ranges or {}).items()
            if name in self.inputs
            and name in rows.inputs
            and (np.maximum(known.lower - rows.inputs[name], rows.inputs[name] - known.upper) > room(name)).any()
        ]
        message = (
            f"These inputs lie far outside their past range, so their effect is held at a limit: {listed(far, 5)}."
        )
        return [Notice("inputs_out_of_range", message)] * bool(far)


class EffectsModel(AdjustedModel):
    def __init__(self, inner: Model, spec: EffectsSpec) -> None:
        if len(inner.series_names) > 1:
            raise ModelError("Effects apply to a model of one series. Send the series one at a time.", PATH)
        super().__init__(inner)
        self.stage = Effects(spec)
        self.spec = {**inner.spec, "effects": filled(spec)}
        self.inputs = tuple(dict.fromkeys((*self.stage.inputs, *inner.inputs)))
        self.component_names = (*inner.component_names, *self.stage.component_names)

    def occasions(self) -> frozenset[str]:
        return self.stage.occasions | self.inner.occasions()

    def effects(self) -> list[Estimate]:
        return [*(self.stage.spec.estimates or ()), *self.inner.effects()]

    def adjustment(self, rows: Data, state: State | None, ahead: bool) -> Adjustment:
        return self.stage.adjustment(rows, state.inputs if state else {}, ahead)

    def inner_state(self, state: State | None) -> ModelState:
        return state.inner if state else None

    def run(self, data: Data, options: RunOptions, state: State | None = None) -> Run:
        run = super().run(data, options, state)
        after = State(run.state, self.stage.remembered(data, state.inputs if state else {}))
        return replace(run, state=after, warnings=(*run.warnings, *self.stage.warnings(data)))

    def cautions(self, future: Data) -> list[Notice]:
        return [*self.stage.out_of_range(future), *self.inner.cautions(future)]

    def save_state(self, state: State) -> SavedState:
        inputs = {name: [None if np.isnan(x) else x for x in last.tolist()] for name, last in state.inputs.items()}
        return {"inner": self.inner.save_state(state.inner), "inputs": inputs}

    def load_state(self, saved: SavedState) -> State:
        inputs = {name: np.array(saved["inputs"][name], dtype=np.float64) for name in self.stage.memory}
        if any(last.ndim != 1 or np.isinf(last).any() for last in inputs.values()):
            raise ValueError("each input's last values must be a list of numbers")
        return State(self.inner.load_state(saved["inner"]), inputs)
