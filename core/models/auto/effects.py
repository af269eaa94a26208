"""`auto`'s use of the effects stage: when to try it, and what it leaves for the members."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, special

from core.arrays import Array
from core.data import Data
from core.effects.closures import closures
from core.effects.columns import Columns
from core.effects.estimation import SHORTEST_MONTH, estimate_effects
from core.effects.family import asked
from core.effects.inputs import usable_inputs
from core.effects.model import Effects, component
from core.effects.spec import EffectsSpec, Term
from core.errors import Notice, listed
from core.model import occasions_of
from core.models.auto.traits import AutoSpec, Traits, describe
from core.statistics.scaling import bridged
from core.statistics.seasons import find_periods

# These are judgements. From so many days with values, the stage learns the shape of the week: of rows that are days,
# and of rows within them. Unasked, weeks need a year and a half, and months four years.
_DAYS_FOR_SHAPE, _DAYS_FOR_SHAPE_WITHIN, _UNASKED_DAYS, _UNASKED_MONTHS = 84, 21, 540, 48
_SHORTEST_STEP = 0.99 / 1440
# Months get the stage unasked if their working days pass a test at this level. Differencing can double the test's
# statistic, which makes the true level about one in five hundred.
_TRADING_DAY_LEVEL = 2e-6
_TRADING_DAYS = (Term("constant", on="working"), Term("constant", on="saturday"), Term("easter", lag=-3, width=4))
# Another cycle is looked for in so many values, must come so many times, and must explain this share.
_VALUES_FOR_OTHER_CYCLES, _REPEATS, _STRONG_CYCLE = 3000, 6, 0.25
_WORDS = {"calendar": "days of the month and year", "holidays": "holidays"}


@dataclass(frozen=True)
class Explained:
    """The filled stage, if it found anything; the rows without its effects; and what those rows are like."""

    effects: EffectsSpec | None
    adjusted: Data
    traits: Traits


def explain(spec: AutoSpec, data: Data, burn: int) -> Explained:
    options, bare = asked(True if spec.effects is None else spec.effects), replace(data, inputs={})
    if options is None:
        return Explained(None, bare, describe(spec, bare, burn))
    options, warnings = with_inputs(spec, options, data.rows(burn, len(data)))
    found = _shaped(spec, options, data, burn) or _seasons_left_in(spec, options, data, burn)
    return replace(found, traits=replace(found.traits, warnings=(*warnings, *found.traits.warnings)))


def with_inputs(spec: AutoSpec, options: EffectsSpec, rows: Data) -> tuple[EffectsSpec, list[Notice]]:
    given, path = (options.inputs, ("effects", "inputs")) if spec.inputs is None else (spec.inputs, ("inputs",))
    inputs, warnings = usable_inputs(rows, given, ("model", *path))
    return replace(options, inputs=inputs), warnings


def _shaped(spec: AutoSpec, options: EffectsSpec, data: Data, burn: int) -> Explained | None:
    """Long series of days or less lose their seasons to the stage too. None if these rows are no such series."""
    rows = data.rows(burn, len(data))
    if spec.periods is not None or options.seasons is False or not (cycles := day_and_week(rows)):
        return None
    columns = Columns(rows, options)
    values = np.where(columns.closed(closures(columns, options.inputs or ())), np.nan, rows.values[:, 0])
    plain = replace(spec, periods=())
    traits = describe(plain, rows.with_values(values), 0)
    moves = traits.y[cycles[-1] :] - traits.y[: -cycles[-1]]
    repeats_exactly = not np.nanstd(moves) > 1e-9 * np.nanstd(traits.y)
    if traits.counts or traits.often_zero or repeats_exactly:
        return None
    effects = _estimated(spec, options, rows, ())
    if effects is None:
        return Explained(None, bare := replace(data, inputs={}), describe(spec, bare, burn))
    adjusted = _without(effects, data)
    traits = describe(replace(spec, periods=_other_cycles(adjusted, cycles)), adjusted, burn)
    reasons = (*_reasons(effects, rows), *(f"A cycle of {period:g} rows is left." for period in traits.periods))
    return Explained(effects, adjusted, replace(traits, cycles=cycles, reasons=reasons))


def day_and_week(rows: Data) -> tuple[int, ...]:
    """Their lengths in rows, if the rows are a whole part of a day and cover days enough."""
    clock = rows.clock()
    if clock is None or not _SHORTEST_STEP <= clock.step <= 1:
        return ()
    days = len(np.unique(clock.day[~np.isnan(rows.values[:, 0])]))
    if days < (_DAYS_FOR_SHAPE if clock.step == 1 else _DAYS_FOR_SHAPE_WITHIN):
        return ()
    return tuple(int(each) for each in rows.periods or () if each == round(each) and each * clock.step < 7.01)


def _other_cycles(adjusted: Data, cycles: tuple[int, ...]) -> tuple[float, ...]:
    """Strong seasons that the calendar does not explain, such as a fortnight's pay or the tides."""
    values = adjusted.values[:, 0]
    values = values[np.flatnonzero(~np.isnan(values))[-_VALUES_FOR_OTHER_CYCLES:][0] :]
    others = [
        period
        for period in find_periods(values)
        if abs(cycles[-1] / period - max(round(cycles[-1] / period), 1)) > 0.05 and period < len(values) / _REPEATS
    ]
    return tuple(period for period in others if _carries_over(values, period) > _STRONG_CYCLE)


def _carries_over(values: Array, period: float) -> float:
    """The share of the later half's movement within cycles that the earlier half's pattern explains."""
    moves = (values - ndimage.uniform_filter1d(bridged(values), round(period), mode="nearest"))[~np.isnan(values)]
    parts = min(int(period), 24)
    place = (np.flatnonzero(~np.isnan(values)) / period % 1 * parts).astype(np.int64)
    (early, late), (early_place, late_place) = np.array_split(moves, 2), np.array_split(place, 2)
    pattern = np.bincount(early_place, early, parts) / np.maximum(np.bincount(early_place, minlength=parts), 1)
    return float(1 - np.sum((late - pattern[late_place]) ** 2) / np.sum(late**2))


def _seasons_left_in(spec: AutoSpec, options: EffectsSpec, data: Data, burn: int) -> Explained:
    rows, bare = data.rows(burn, len(data)), replace(data, inputs={})
    plain = Explained(None, bare, describe(spec, bare, burn))
    traits, clock = plain.traits, rows.clock()
    sparse = traits.counts or traits.often_zero
    wanted = options.inputs or occasions_of(rows) or spec.effects
    if data.elapsed is not None or not (wanted or (not sparse and spec.periods is None and _shows_calendar(rows))):
        return plain
    if spec.periods is not None or sparse or (clock and clock.step <= 1):
        options = replace(options, seasons=False)
    if sparse and options.scale is None:
        # Zeros that a flag or a holiday explains are not those of sparse demand.
        columns = Columns(rows, options)
        open_ = np.where(columns.closed(closures(columns, options.inputs or ())), np.nan, rows.values[:, 0])
        if (left := describe(replace(spec, periods=()), rows.with_values(open_), 0)).counts or left.often_zero:
            options = replace(options, scale="proportional")
    periods = traits.periods or tuple(each for each in (rows.periods or ())[:1] if 2 * each <= traits.count)
    if (effects := _estimated(spec, options, rows, periods)) is None:
        return plain
    traits = describe(spec, adjusted := _without(effects, data), burn)
    return Explained(effects, adjusted, replace(traits, reasons=(*traits.reasons, *_reasons(effects, rows))))


def _shows_calendar(rows: Data) -> bool:
    """Whether weeks are many enough for a yearly season, or months move with their working days."""
    clock, values = rows.clock(), rows.values[:, 0]
    if clock is None or clock.step <= 1:
        return False
    count = int(np.count_nonzero(~np.isnan(values)))
    if clock.step < SHORTEST_MONTH:
        return count * clock.step >= _UNASKED_DAYS
    if count < _UNASKED_MONTHS or round(clock.step) > 31:
        return False
    columns = Columns(rows, EffectsSpec())
    table = np.column_stack([*map(columns.column, _TRADING_DAYS), np.log(values) if np.nanmin(values) > 0 else values])
    table = np.diff(table[12:] - table[:-12], axis=0)
    table = table[np.isfinite(table[:, -1])]
    x, y = table[:, :-1], table[:, -1]
    if (spare := len(y) - x.shape[1]) < 12 or not y.any():
        return False
    left = y - x @ np.linalg.lstsq(x, y)[0]
    return bool(special.betainc(spare / 2, x.shape[1] / 2, left @ left / (y @ y)) < _TRADING_DAY_LEVEL)


def _estimated(spec: AutoSpec, options: EffectsSpec, rows: Data, periods: tuple[float, ...]) -> EffectsSpec | None:
    effects = estimate_effects(options, rows, periods, spec.transform)
    return effects if effects.terms or effects.closed else None


def _without(effects: EffectsSpec, data: Data) -> Data:
    return replace(Effects(effects).adjustment(data, {}).removed(data), inputs={})


def _reasons(effects: EffectsSpec, rows: Data) -> list[str]:
    columns = Columns(rows.rows(0, 1), effects)
    names = dict.fromkeys(component(term, columns) for term in effects.terms or () if term.coefficients)
    seasons = sorted(float(name.partition("_")[2]) for name in names if name.startswith("seasonal_"))
    found = [words for name, words in _WORDS.items() if name in names]
    for kind in ("events", "inputs"):
        if own := [name.partition(".")[2] for name in names if name.startswith(kind + ".")]:
            found.append(f"the {kind} {listed(own, 5)}")
    reasons = [f"Rows in a season: {' and '.join(f'{each:g}' for each in seasons)} (from the calendar)."] * bool(
        seasons
    )
    if found:
        how = "add to" if effects.scale == "additive" else "multiply"
        reasons.append(f"These {how} the level, and are taken out before the members see it: {'; '.join(found)}.")
    if effects.closed:
        reasons.append("Some rows are always zero, as on closed days, and are forecast as zero.")
    return reasons
