"""`auto`'s use of the changes stage: what to look for, and the rows that it leaves for the effects and the members."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from core.changes import wording
from core.changes.counter import is_counter, rises
from core.changes.family import PATH, checked
from core.changes.finding import ROWS_SEARCHED, Finding, Patience, find, measured
from core.changes.restating import restated
from core.changes.sparse import earlier_life, returns
from core.changes.spec import Change, Monitor
from core.changes.zeros import idle_rows, idle_stretches
from core.data import Data
from core.errors import DataError
from core.models.auto.effects import Explained, explain
from core.models.auto.traits import AutoSpec, describe

_NEAR_ZERO, _FEW_ODD_ROWS = 0.1, 0.01  # shares of the level, and of the values
_GROSS = 40.0  # standard deviations: a logger's -9999 does move the effects
_COUNTER = "The series is taken for a counter, so its rises are modelled and added to the last reading."


@dataclass(frozen=True)
class Survey:
    """The stage's fields, and what is left of the series without its changes."""

    explained: Explained
    changes: tuple[Change, ...] = ()
    monitor: Monitor | None = None
    cumulative: bool = False


def survey(spec: AutoSpec, data: Data, burn: int) -> Survey:
    if not (_counts_up(spec, data, burn) if spec.cumulative is None else spec.cumulative):
        return _surveyed(spec, data, burn)
    if not (moves := rises(data)).valued_rows().any():
        raise DataError("A counter needs two readings in a row. Use the frequency at which it is read.", data.path)
    found = _surveyed(spec, moves, burn)
    return replace(found, cumulative=True, explained=_with_reasons(found.explained, [_COUNTER]))


def _counts_up(spec: AutoSpec, data: Data, burn: int) -> bool:
    if spec.changes is False or spec.transform or data.elapsed is not None or not is_counter(data.values[burn:, 0]):
        return False
    moves = rises(data).values[burn:, 0]
    known = moves[~np.isnan(moves)]
    # With many gaps too few rises are known, and a straight line needs no help.
    return bool(2 * len(known) > np.count_nonzero(data.valued_rows()[burn:]) and np.ptp(known) > 1e-9 * known.max())


def _surveyed(spec: AutoSpec, data: Data, burn: int) -> Survey:
    valued = (np.flatnonzero(data.valued_rows()[burn:]) + burn).tolist()
    given = _within(spec.changes, data) if isinstance(spec.changes, tuple) else None
    if spec.changes is False or not valued or (given is None and data.elapsed is not None):
        return Survey(explain(spec, data, burn))
    patience = Patience.for_season(min(spec.periods or data.periods or (1.0,)))
    if given is not None:
        known = tuple(each for each in given if each.kind != "shift")
    else:
        known = () if spec.transform else _among_zeros(spec, data.rows(burn, len(data)), patience)
    explained = first = explain(spec, _left(known, data), burn)
    rows = _with_zeros(first.adjusted, data).rows(
        burn if given is not None else max(burn, valued[-1] - ROWS_SEARCHED), valued[-1] + 1
    )
    for _ in range(2):  # A shift hides a season, which a second search then allows for.
        seasons = explained.traits.periods
        finding = _searched(spec, rows, seasons, patience, given)
        changes = checked(finding.changes if given is not None else (*known, *finding.changes))
        explained = _touched_up(spec, first, finding.changes, burn) or explain(spec, _left(changes, data), burn)
        if set(explained.traits.periods) <= {*seasons, *(data.periods or ())}:
            break
    period = patience.period or next((int(each) for each in explained.traits.periods if each == int(each)), None)
    start = int(rows.first_row + len(rows))
    monitor = Monitor(
        start, finding.threshold, patience.shift_rows, patience.stop_rows, finding.multiplies, period, patience.cycles
    )
    if not spec.transform and explained.traits.nonnegative and not explained.traits.counts:
        y = restated(changes, data).values[:, 0]
        positive = finding.multiplies and not (y <= 0).any()
        monitor = replace(monitor, idle_rows=idle_rows(y, patience.stop_rows), positive=positive)
    watched = finding.threshold is not None or any(each.kind == "stop" for each in changes)
    return Survey(
        _with_reasons(explained, wording.reasons(changes, bool(given))), changes, monitor if watched else None
    )


def _among_zeros(spec: AutoSpec, rows: Data, patience: Patience) -> tuple[Change, ...]:
    """Each kind is looked for without the rows of those before it."""
    seasons, found = (*(spec.periods or ()), *(rows.periods or ())), tuple[Change, ...]()
    for search in returns, earlier_life, partial(idle_stretches, stop_rows=patience.stop_rows, periods=seasons):
        found += moved(search(restated(found, rows).values[:, 0]), rows.first_row)
    launch = max((each.index for each in found if each.kind == "launch"), default=0)
    return tuple(each for each in found if each.index >= launch)


def _touched_up(spec: AutoSpec, first: Explained, found: Sequence[Change], burn: int) -> Explained | None:
    """A few odd rows do not move the robust effects of a long series, which are slow to estimate again."""
    if not found:
        return first
    odd = sum(len(each.unsettled) if each.passing else np.inf for each in found)
    if not first.traits.cycles or odd > _FEW_ODD_ROWS * first.traits.count:
        return None
    adjusted = restated(found, first.adjusted)
    if max(abs(each.size or 0.0) for each in found) > _GROSS * np.nanstd(adjusted.values):
        return None
    traits = describe(replace(spec, periods=first.traits.periods), adjusted, burn)
    kept = replace(traits, cycles=first.traits.cycles, reasons=first.traits.reasons, warnings=first.traits.warnings)
    return replace(first, adjusted=adjusted, traits=kept)


def _with_zeros(adjusted: Data, data: Data) -> Data:
    """A zero that the effects do not explain stays one: they may have moved it a little, even below zero."""
    unexplained = (data.values == 0) & (np.abs(adjusted.values) < _NEAR_ZERO * np.nanmean(adjusted.values))
    return adjusted.with_values(np.where(unexplained, 0.0, adjusted.values))


def _with_reasons(explained: Explained, reasons: Sequence[str]) -> Explained:
    return replace(explained, traits=replace(explained.traits, reasons=(*reasons, *explained.traits.reasons)))


def _searched(
    spec: AutoSpec, rows: Data, seasons: tuple[float, ...], patience: Patience, given: Sequence[Change] | None
) -> Finding:
    """The calendar's seasons are offered too, though unconfirmed: a peak that returns each year is no spike."""
    periods = tuple(sorted({*seasons, *((rows.periods or ()) if spec.periods is None else ())}))
    if given is None:
        finding = find(rows.values[:, 0], periods, patience)
        own = tuple(each for each in finding.changes if not (each.passing and _are_occasions(each.unsettled, rows)))
        finding = replace(finding, changes=own)
    else:
        finding = measured(moved(given, -rows.first_row), rows.values[:, 0], periods, patience)
    return replace(finding, changes=moved(finding.changes, rows.first_row))


def _are_occasions(span: range, rows: Data) -> bool:
    """Whether these rows all fall on holidays or events. Hiding them would hide what their next dates will bring."""
    if rows.calendar is None or not (rows.calendar.holidays or rows.calendar.events):
        return False
    clock = rows.calendar.clock(rows.first_row + span.start, rows.first_row + span.stop)
    holidays = rows.calendar.holidays(int(clock.day[0]), int(clock.day[-1])) if rows.calendar.holidays else ()
    days = [part for each in holidays for part in (each.days, each.observed)]
    days += [event.days for event in rows.calendar.events]
    return bool(days and clock.step <= 1 and np.isin(clock.day, np.concatenate(days)).all())


def moved(changes: Sequence[Change], rows: int) -> tuple[Change, ...]:
    return tuple(
        replace(each, index=each.index + rows, last_index=None if each.last_index is None else each.last_index + rows)
        for each in changes
    )


def _left(changes: Sequence[Change], data: Data) -> Data:
    if not (rows := restated(changes, data)).valued_rows().any():
        raise DataError("These changes leave no ordinary value to learn from.", PATH)
    return rows


def _within(changes: Sequence[Change], data: Data) -> tuple[Change, ...]:
    """Those that have begun, as far as the rows go. A backtest's earlier origins have not reached the others."""
    last = data.first_row + int(np.flatnonzero(data.valued_rows()).max(initial=0))
    return tuple(
        replace(each, last_index=None if each.last_index is None else min(each.last_index, last), series=None)
        for each in checked(changes)
        if each.index <= last and each.series in (None, data.names[0])
    )
