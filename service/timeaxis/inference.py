"""The second stage: choosing the grid that a set of stamps lies on."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from core.arrays import Integers, Mask
from service.timeaxis import civil, steps
from service.timeaxis.civil import DAY, HOUR
from service.timeaxis.frequency import Frequency, whole
from service.timeaxis.grids import MONTH_END, Grid
from service.timeaxis.stamps import Stamps, Times, decimals_of, float_noise

SNAP = 0.1  # Of a step
_TRIAL_ROWS = 1000
_MERGE_PENALTY = 20


@dataclass(frozen=True)
class Placement:
    """Sorted stamps on a grid: the row nearest each, and how far off it is. Up to `slack` is only rounding."""

    grid: Grid
    rows: Integers
    misses: Times
    slack: float

    @cached_property
    def strays(self) -> Mask:
        """The stamps too far from the grid to snap to it."""
        strays = self.misses > SNAP * self.grid.frequency.length * (1 + 1e-9)
        strays[1:] |= self.gaps < 0
        return strays

    @cached_property
    def gaps(self) -> Integers:
        return np.diff(self.rows)

    @cached_property
    def snapped(self) -> Mask:
        return self.misses > self.slack

    @property
    def fits(self) -> bool:
        return not self.strays.any()

    @property
    def span(self) -> int:
        return int(self.rows[-1]) - int(self.rows[0]) + 1

    @property
    def occupied(self) -> int:
        return int(np.count_nonzero(self.gaps)) + 1


class GridSearch:
    """Sorted stamps, with what is needed to try grids on them."""

    def __init__(self, stamps: Stamps) -> None:
        self.stamps = stamps
        self.calendar, self.resolution = stamps.notation.calendar, stamps.notation.resolution
        self.noise = float_noise(stamps.instants)
        self.decimals = None if self.calendar else decimals_of(stamps.instants)
        self.distinct = int(np.count_nonzero(np.diff(stamps.instants) > self.noise)) + 1
        self.clocks_differ = stamps.offsets is not None and bool((stamps.offsets != stamps.offsets[0]).any())

    def fit(self, frequency: Frequency) -> Placement:
        """The best grid of this frequency. It may not fit."""
        return self._best(grid for local in self._clocks(frequency) for grid in self._grids(frequency, local))

    def continuing(self, grid: Grid) -> Placement:
        """On a checkpoint's grid. Until the clocks first change, data cannot show which of two clocks they keep to."""
        if self.stamps.offsets is None or len(self._clocks(grid.frequency)) == 1 or not grid.frequency.fixed:
            return self._best([grid])
        shift = int(self.stamps.offsets[0]) * (-1 if grid.local else 1)
        return self._best([grid, replace(grid, origin=grid.origin + shift, local=not grid.local)])

    def infer(self) -> tuple[Placement, Placement | None]:
        """The grid that fits with the fewest absent steps, and None; or else a likely grid and the best sparse one.

        A grid that puts two different stamps on one row is taken only if the others are nearly empty.
        """
        head = GridSearch(self.stamps.take(slice(_TRIAL_ROWS))) if self.distinct > 2 * _TRIAL_ROWS else None
        extent = float(self.stamps.instants[-1]) - float(self.stamps.instants[0])
        best: Placement | None = None
        sparse: Placement | None = None
        frequencies = self._frequencies()
        likeliest, tried = next(frequencies), set()
        for frequency in itertools.chain([likeliest], frequencies):
            if frequency in tried:
                continue
            tried.add(frequency)
            hopeless = best and extent / frequency.length > 1.5 * self._rank(best)[0] + 5
            if hopeless or (head and not head.fit(frequency).fits):
                continue
            placement = self.fit(frequency)
            if not placement.fits or 2 * placement.occupied < self.distinct or placement.occupied < 2:
                continue
            if not self._dense(placement):
                sparse = placement if sparse is None or placement.span < sparse.span else sparse
            elif best is None or self._rank(placement) < self._rank(best):
                best = placement
                if self._rank(best) == (self.distinct, False):
                    break
        if best is not None:
            return best, None
        likely = self.fit(likeliest)
        return likely, sparse or likely

    def slack(self, frequency: Frequency) -> float:
        """Numbers with few decimals cannot hit a step such as 1/12, and are not off the grid for that."""
        if self.calendar:
            return 1 if frequency.length % 1 else 0
        # Times that were built by adding the step row after row have drifted by this much.
        drift = max(self.noise, 1e-6 * frequency.length if self.noise else 0)
        if self.decimals is None:
            return drift
        unit = 10.0**-self.decimals
        in_units = frequency.length / unit
        return drift + (unit / 2 if 5 <= in_units < 1e12 and abs(in_units - round(in_units)) > 1e-6 else 0)

    def _best(self, grids: Iterable[Grid]) -> Placement:
        """On the first grid with the fewest strays, and then the fewest stamps moved."""
        ranked = []
        for grid in grids:
            times = self.stamps.clock(grid.local)
            rows = grid.nearest(times)
            placement = Placement(grid, rows, np.abs(times - grid.points(rows)), self.slack(grid.frequency))
            faults = (np.count_nonzero(placement.strays), np.count_nonzero(placement.snapped))
            if faults == (0, 0):
                return placement
            ranked.append((faults, placement))
        return min(ranked, key=lambda pair: pair[0])[1]

    def _clocks(self, frequency: Frequency) -> list[bool]:
        """Whether to step on the local clock, the natural choice first. Six-hourly readings may keep to either."""
        if self.stamps.offsets is None:
            return [False]
        natural = frequency.unit != "microseconds"
        return [natural, not natural] if self.clocks_differ and frequency.length >= 2 * HOUR else [natural]

    def _frequencies(self) -> Iterator[Frequency]:
        if not self.calendar:
            times = self.stamps.instants
            distinct = np.concatenate([[True], np.diff(times) > self.noise])
            return steps.numeric_steps(times[distinct], self.decimals)
        clocks = [self.stamps.instants]
        if self.clocks_differ and np.ptp(wall := np.sort(self.stamps.clock(True))):
            clocks.insert(0, wall)
        return (frequency for times in clocks for frequency in steps.calendar_steps(times, self.resolution))

    def _merges(self, placement: Placement) -> bool:
        return placement.occupied < self.distinct

    def _rank(self, placement: Placement) -> tuple[int, bool]:
        return placement.span * (_MERGE_PENALTY if self._merges(placement) else 1), bool(placement.snapped.any())

    def _dense(self, placement: Placement) -> bool:
        """Whether the stamps show this grid. Any stamps at all fit one that is fine enough."""
        gaps = placement.gaps[placement.gaps > 0]
        if self._merges(placement):
            return bool(np.mean(gaps == 1) >= 0.5) and placement.occupied > 2
        usual = _middle(gaps)
        if usual <= 2 or np.mean(gaps == 1) >= 0.25:
            return True
        coarser_but_for_strays = np.mean(gaps == usual) >= 0.8
        most = 14 if self.calendar and self.resolution >= DAY else 5
        return usual <= most and not coarser_but_for_strays and not placement.snapped.any()

    def _grids(self, frequency: Frequency, local: bool) -> Iterator[Grid]:
        times = self.stamps.clock(local)
        if frequency.fixed:
            yield self._phased(Grid(frequency, times[len(times) // 2].item(), local), times)
            return
        daily = self._phased(Grid(Frequency("days", 1), times[len(times) // 2].item()), times)
        days = daily.points(daily.nearest(times)) // DAY
        middle = _middle(days) * DAY + int(daily.origin) % DAY
        if frequency.unit == "working_days":
            yield Grid(frequency, middle, local).starting_at(0)
            return
        seen, counts = np.unique(civil.split_date(days)[2], return_counts=True)
        anchors = [(int(day), False) for day in seen[np.argsort(-counts, kind="stable")]]
        anchors = [(MONTH_END, False), *anchors] if seen[-1] >= 25 else anchors
        working = [(MONTH_END, True), (1, True)]
        for day, on_working_day in dict.fromkeys(working + anchors if frequency.working else anchors + working):
            monthly = Grid(Frequency("months", 1), middle, local, day, on_working_day).starting_at(0)
            usual = _middle(monthly.nearest(times) % int(frequency.count))
            yield replace(monthly.starting_at(int(usual)), frequency=frequency)

    def _phased(self, grid: Grid, times: Times) -> Grid:
        """The grid moved to where most stamps are or, if they scatter, to the roundest time among them."""
        residuals = times - grid.points(grid.nearest(times))
        low, high, middle = residuals.min().item(), residuals.max().item(), _middle(residuals)
        step, slack = grid.frequency.length, self.slack(grid.frequency)
        if high - low <= self.noise:
            return grid
        if high - low <= 2 * slack:
            window, middle = (high - slack, low + slack), (low + high) / 2
        elif np.mean(np.abs(residuals - middle) <= self.noise) >= 0.75:
            window = (math.inf, -math.inf)
        else:
            window = (max(2 * low - high, high - SNAP * step), min(2 * high - low, low + SNAP * step))
        centre = grid.origin + (round(middle) if self.calendar else middle)
        for unit in self._round_units(step):
            rounded = (centre + unit // 2) // unit * unit if isinstance(unit, int) else round(centre / unit) * unit
            if window[0] <= rounded - grid.origin <= window[1]:
                return replace(grid, origin=whole(rounded))
        return replace(grid, origin=whole(centre))

    def _round_units(self, step: float) -> Sequence[float]:
        if self.calendar:
            return steps.ROUND_DURATIONS
        leading = math.floor(math.log10(step))
        return [step, whole(step / 2), *(10**power for power in range(leading, leading - 4, -1))]


def _middle(numbers: Times) -> Any:
    """The lower median: always one of the numbers."""
    half = (len(numbers) - 1) // 2
    return np.partition(numbers, half)[half].item()
