"""Filling the stage from data: closures, candidate terms, the scale, the regression, and the shape of the day."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.arrays import Array, Mask
from core.data import Data
from core.effects import candidates, drift, refinements, reports, scales
from core.effects.candidates import Group
from core.effects.closures import closures
from core.effects.columns import Columns
from core.effects.days import YEAR
from core.effects.design import Design, Entry, Solution, entries_for
from core.effects.inputs import input_ranges
from core.effects.lanes import Lanes
from core.effects.profiles import centring, day_shapes
from core.effects.spec import HOLIDAY_KINDS, EffectsSpec, Estimate, Term
from core.effects.spread import input_spread
from core.spec import PowerOrBounds, Transform

# Terms are chosen on a few parts of the day, which is quick, and then estimated hour by hour.
_PARTS_TO_CHOOSE, _PARTS = 4, 24
# The years that a fit looks back, and the half-life of their weight: within days, for days, and for longer rows.
_WITHIN_DAYS, _FOR_DAYS, _FOR_LONGER = (3.0, 1.5), (12.0, 6.0), (60.0, 10.0)
_MOST_ROWS, _MOST_PLAIN_ROWS = 400_000, 10_000
_FEWEST_VALUES, _FEWEST_DAYS, SHORTEST_MONTH = 6, 14, 27
_MOST_HARMONICS, _MOST_HOLIDAY_SEASONS, _LEAST_BASE = 26, 6, 0.05


@dataclass(frozen=True)
class _Setting:
    """The rows that a fit uses, with the mean in place of any value that is not `seen`.

    by_day   whether the rows are a day or less, and cover weeks enough to be laid out by day
    periods  seasons that are allowed for, and left in the series
    """

    columns: Columns
    values: Array
    seen: Mask
    days: float
    by_day: bool
    periods: Sequence[float]

    def lanes(self, parts: int) -> Lanes:
        return Lanes(self.columns, self.seen, min(self.columns.slots, parts) if self.by_day else 0)


def estimate_effects(
    spec: EffectsSpec, data: Data, periods: Sequence[float] = (), transform: Transform | None = None
) -> EffectsSpec:
    """`spec.inputs` are usable ones. `periods` are the series' seasons, where the calendar does not imply them.

    Effects add to values that have been through a `transform`, whose signs say nothing of the data's.
    """
    rows, weekend = _recent(data), data.calendar.weekend if data.calendar else None
    spec = replace(spec, weekend=weekend, scale=spec.scale or ("additive" if transform else None))
    if transform:
        spec = replace(spec, transformed=True)
    elif not (data.values < 0).any():
        spec = replace(spec, nonnegative=True, closed=closures(Columns(rows, spec), spec.inputs or ()) or None)
    clock, leads = rows.clock(), [spec.lead]
    if spec.lead is None and clock and clock.lead:
        leads.append(clock.lead)
    settings = [setting for lead in leads if (setting := _setting(replace(spec, lead=lead), rows, periods))]
    fits = [fit for setting in settings if (fit := _first_fit(setting))]
    if not fits:
        return replace(spec, terms=(), inputs=None)
    setting, scaling, solution = min(fits, key=lambda fit: _cost(*fit))
    solution = solution.with_weights().with_errors((2.0, 1.0)).with_relevance(4).with_weights().with_errors((1.0,))
    solution = solution.with_relevance(4)
    if setting.by_day:
        setting, solution = _refined(setting, scaling, _with_holiday_seasons(setting, scaling, solution))
    return _filled(setting, scaling, solution.with_relevance(6).without_chance(), transform)


def asinh_for(spec: EffectsSpec, data: Data) -> PowerOrBounds | None:
    """The transform that draws in both tails, if the values are likelier with it, given their effects."""
    setting = _setting(replace(spec, scale="additive"), _recent(data), ())
    if setting is None or (fit := _first_fit(setting)) is None:
        return None
    return scales.likelier_asinh(fit[2].with_errors((1.0,)), fit[1], setting.values, setting.seen)


def _cost(setting: _Setting, scaling: scales.Scaling, solution: Solution) -> float:
    return solution.deviance - 2 * float(solution.design.lanes.means(scaling.log_slope(setting.values)).sum())


def _memory(columns: Columns) -> tuple[float, float]:
    return _FOR_LONGER if columns.spans_days else _FOR_DAYS if columns.slots == 1 else _WITHIN_DAYS


def _recent(data: Data) -> Data:
    """The last rows up to the last value, which bounds the work."""
    end = int(np.flatnonzero(~np.isnan(data.values[:, 0])).max(initial=0)) + 1
    last, most = Columns(data.rows(end - 1, end), EffectsSpec()), _MOST_PLAIN_ROWS
    if last.clock and min(end, _MOST_ROWS) * last.clock.step >= _FEWEST_DAYS:
        most = min(max(round(_memory(last)[0] * YEAR / last.clock.step), 100), _MOST_ROWS)
    return data.rows(max(end - most, 0), end)


def _setting(spec: EffectsSpec, rows: Data, periods: Sequence[float]) -> _Setting | None:
    """None if the values are too few, or all the same."""
    values = rows.values[:, 0]
    seen = ~np.isnan(values) & ~Columns(rows, spec).closed(spec.closed or ())
    for name in spec.inputs or ():
        seen &= ~np.isnan(rows.inputs[name])
    if np.count_nonzero(seen) < _FEWEST_VALUES or not 0 < np.ptp(values[seen]) < np.inf:
        return None
    clock = rows.clock()
    columns = Columns(rows, replace(spec, ranges=input_ranges(rows, spec.inputs or (), seen) or None))
    days = float(np.ptp(clock.day[seen]) + clock.span[0]) if clock else 0.0
    by_day = bool(clock and clock.step <= 1 and len(np.unique(clock.day[seen])) >= _FEWEST_DAYS)
    return _Setting(columns, np.where(seen, values, values[seen].mean()), seen, days, by_day, periods)


def _groups(setting: _Setting) -> list[Group]:
    columns, clock = setting.columns, setting.columns.clock
    groups = list(candidates.for_inputs(columns, setting.by_day))
    if setting.by_day:
        groups += candidates.for_days(columns, setting.days)
    elif clock and clock.step >= SHORTEST_MONTH:
        groups += candidates.for_months(columns) if clock.step < YEAR / 2 else candidates.for_events(columns)
    elif clock:
        groups += candidates.for_weeks(columns, setting.days) if clock.step > 1 else candidates.for_events(columns)
    return groups


def _left_in(setting: _Setting, length: int) -> Iterator[Entry]:
    """The seasons that the stage leaves to the model inside it, as they are and as they have drifted; and a drift."""
    ages = np.arange(1.0 - length, 1.0)[None]
    for period in () if setting.by_day else setting.periods:
        if setting.columns.clock and 1 < setting.columns.clock.step < SHORTEST_MONTH and period > _MOST_HARMONICS:
            continue  # the yearly terms are this season
        angles = [2 * np.pi * k / period * ages for k in range(1, min(int(period / 2), _MOST_HARMONICS) + 1)]
        waves = [wave(angle) for angle in angles for wave in (np.cos, np.sin)][: round(period) - 1]
        for cycles in (np.inf, *(cycles for cycles in (2, 6) if length > 2.5 * cycles * period)):
            group = Group((), toll=0.0 if cycles == np.inf else candidates.POSSIBLE)
            yield from (Entry(None, wave * np.exp2(ages / period / cycles), 1.0, group) for wave in waves)
    yield Entry(None, ages / length, 1.0, Group((), toll=0.0, slow=True))


def _design(setting: _Setting, lanes: Lanes, entries: Sequence[Entry]) -> Design:
    columns, kinds, fading = setting.columns, np.zeros(lanes.length, np.int64), np.ones(lanes.length)
    if columns.clock:
        days = np.arange(1.0 - lanes.length, 1.0) * (1.0 if setting.by_day else columns.clock.step)
        fading = np.exp2(days / YEAR / _memory(columns)[1])
    if setting.by_day:
        kinds = lanes.of_days(np.where(columns.days.any_holiday, 7, columns.days.weekday))
    return Design(lanes, entries, fading, kinds)


def _first_fit(setting: _Setting) -> tuple[_Setting, scales.Scaling, Solution] | None:
    """A rough fit of every candidate, on the likeliest scale. None if there is no candidate."""
    lanes = setting.lanes(_PARTS_TO_CHOOSE)
    if not (entries := entries_for(lanes, _groups(setting))):
        return None
    design = _design(setting, lanes, [*entries, *_left_in(setting, lanes.length)])
    options = scales.scalings(setting.columns.spec, setting.values[setting.seen], many=setting.by_day)
    rough = Solution.first(design, options[0](setting.values)).with_errors((2.0,)).with_relevance(2)
    if options[0].scale == "proportional":
        rough = replace(rough, design=replace(rough.design, robust=False))
    return setting, *scales.likeliest(rough, options, setting.values)


def _with_holiday_seasons(setting: _Setting, scaling: scales.Scaling, solution: Solution) -> Solution:
    """One at a time. Without its season the level had to jump, so the errors are fitted again."""
    for _ in range(_MOST_HOLIDAY_SEASONS if setting.days > YEAR else 0):
        term, entries = refinements.holiday_season(solution), solution.design.entries
        if term is None or any(entry.term == term for entry in entries):
            break
        added = entries_for(solution.design.lanes, [Group((term,), toll=candidates.DOUBTFUL, slow=True)])
        design = replace(solution.design, entries=[*added, *entries])
        solution = solution.moved(design, scaling(setting.values), dict(enumerate(solution.variance, len(added))))
        solution = solution.with_weights().with_errors((2.0, 1.0)).with_relevance(2).with_weights()
    return solution


def _refined(setting: _Setting, scaling: scales.Scaling, solution: Solution) -> tuple[_Setting, Solution]:
    """Fitted again with the holidays' strengths, and with any dates that recur."""
    groups = [refinements.recurring_dates(solution)] if setting.days > candidates.YEARS_TO_RECUR * YEAR else []
    kept = list(zip(solution.design.entries, solution.variance.tolist(), strict=True))
    if strength := refinements.strengths(solution):
        columns = Columns(setting.columns.rows, replace(setting.columns.spec, strength=strength))
        setting = replace(setting, columns=columns)
        kept = [(entry, variance) for entry, variance in kept if not entry.term or entry.term.kind != "holiday"]
        groups += [group for group in _groups(setting) if group.terms and group.terms[0].kind == "holiday"]
    lanes = setting.lanes(_PARTS_TO_CHOOSE)
    if not (added := entries_for(lanes, groups)):
        return setting, solution
    design = replace(solution.design, lanes=lanes, entries=[*added, *(entry for entry, _ in kept)])
    variances = {i: variance for i, (_, variance) in enumerate(kept, len(added))}
    return setting, solution.moved(design, scaling(setting.values), variances).with_relevance(4).with_weights()


def _hour_by_hour(setting: _Setting, scaling: scales.Scaling, solution: Solution) -> Solution:
    lanes = setting.lanes(_PARTS)
    if lanes.parts == solution.design.lanes.parts:
        return solution
    entries = [
        replace(entry, column=lanes.column(entry.term) / entry.size) if entry.term else entry
        for entry in solution.design.entries
    ]
    design = replace(solution.design, lanes=lanes, entries=entries)
    return solution.moved(design, scaling(setting.values), dict(enumerate(solution.variance))).with_weights()


def _filled(setting: _Setting, scaling: scales.Scaling, solution: Solution, transform: Transform | None) -> EffectsSpec:
    columns, fine = setting.columns, _hour_by_hour(setting, scaling, solution)
    terms, spec = fine.terms(), scales.written(columns.spec, scaling)
    terms += centring(terms, columns)
    if setting.by_day and columns.slots > 1:
        terms += day_shapes(fine.design.lanes, scaling(setting.values) - columns.effect(terms))
    if spec.seasons is False:
        terms = [term for term in terms if not term.is_seasonal or (term.on and columns.spans_days)]
    recent = setting.values[setting.seen][-max(round(YEAR / columns.clock.step), 8) if columns.clock else -100 :]
    estimates = [*reports.estimates(solution, scaling, float(recent.mean()), transform)]
    unit, sparse = scaling.unit if scaling.scale == "additive" else 1.0, scaling.scale == "proportional"
    spread = None if sparse else input_spread(fine, unit)
    terms += reports.doubts(solution, spread is not None) if terms else ()
    if sparse:  # as shares of the level without them, which is not the mean
        unit = 1 / max(1 - float(columns.effect(terms)[setting.seen].mean()), _LEAST_BASE)
    return replace(
        spec,
        inputs=None,
        lately=None if sparse else drift.lately(fine),
        spread=spread,
        dates=_holiday_dates(columns, [*terms, *(spec.closed or ())]) or None,
        terms=tuple(_in_units(term, unit) for term in terms),
        estimates=(*estimates, *_closed_estimates(spec, float(recent.mean()), estimates)),
    )


def _holiday_dates(columns: Columns, terms: Sequence[Term]) -> dict[str, str]:
    if not any(term.kind in HOLIDAY_KINDS for term in terms):
        return {}
    days = {name: each.days for name, each in columns.days.holidays.items()}
    return {name: str(own[-1].astype("M8[D]")) for name, own in days.items() if len(own)}


def _closed_estimates(spec: EffectsSpec, level: float, others: list[Estimate]) -> Iterator[Estimate]:
    for term in spec.closed or ():
        if term.name and term.kind in ("holiday", "event", "input") and all(each.name != term.name for each in others):
            sign = 1.0 if term.kind == "input" and term.at == 0 else -1.0
            yield Estimate(term.name, term.kind, sign * level, sign)


def _in_units(term: Term, unit: float) -> Term:
    """To seven figures, which halves the size of a filled model."""
    coefficients = tuple(float(f"{unit * value:.7g}") for value in term.coefficients)
    return replace(term, coefficients=coefficients, doubt=None if term.doubt is None else unit * term.doubt)
