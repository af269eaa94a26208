"""Cumulative counters: a model of the rises, whose forecasts are added to the last reading."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from core.arrays import Array
from core.changes.wording import FAILED_READING
from core.data import Data
from core.distributions import Distribution, Point, Sampled
from core.model import Model
from core.options import RunOptions
from core.results import ModelState, Parameter, Paths, Run, SavedState, Section
from core.statistics.scaling import bridged

# A series that has never fallen is a counter from so many values, if it has risen often enough to rule out a few
# shifts. A fall to under this share of the reading is a reset.
_FEWEST_VALUES, _FEWEST_RISES, _RESET, _RISES_A_RESET = 12, 5, 0.1, 50
# A short one that rises at every row, ever faster, is more likely something that grows, and that can shrink too.
_VALUES_FOR_ANY_PACE, _STEADY_PACE = 48, 1.5
_PATHS, _FEWEST_PATHS, _NUMBERS_AT_ONCE = 2000, 100, 4_000_000


def is_counter(y: Array) -> bool:
    y = _readings(y)
    values = y[~np.isnan(y)]
    moves = np.diff(values)
    rises, falls = np.count_nonzero(moves > 0), moves < 0
    if len(values) < _FEWEST_VALUES or rises < max(_FEWEST_RISES, _RISES_A_RESET * falls.sum()) or values.min() < 0:
        return False
    early, _, late = (part.mean() for part in np.array_split(moves, 3))
    if len(values) < _VALUES_FOR_ANY_PACE and moves.all() and late > _STEADY_PACE * early:
        return False
    return bool((values[1:][falls] < _RESET * values[:-1][falls]).all())


def rises(data: Data, before: float = np.nan) -> Data:
    """Each row's rise. It is unknown at a reset, and beside a missing reading."""
    moves = np.diff(_readings(data.values[:, 0], before), prepend=before)
    return data.with_values(np.where(moves < 0, np.nan, moves))


def _readings(y: Array, before: float = np.nan) -> Array:
    """A drop to exactly zero is likelier a failed reading than a reset, which the next one would show."""
    return np.where((y == 0) & (np.append(before, y)[:-1] > 0), np.nan, y)


class State(NamedTuple):
    """The last `reading`; and the mean and variance of the rise in the rows since, if it is not the latest row's."""

    inner: ModelState = None
    reading: float = np.nan
    owed: float = 0.0
    variance: float = 0.0
    fresh: bool = False


class Lifted(Distribution):
    """`base` plus a rise with this mean and variance, which has a gamma distribution."""

    def __init__(self, base: Array, mean: Array, variance: Array) -> None:
        self.base, self.rise = base, mean
        self.mean, self.sd = base + mean, np.sqrt(variance)
        self.median = self.quantile(0.5)

    def quantile(self, probability: float) -> Array:
        return self.base + _gamma_quantiles(self.rise, self.sd, probability)


class CounterModel(Model):
    instead = "Inspect a model of its rises."

    def __init__(self, inner: Model) -> None:
        self.inner, self.nested, self.spec = inner, (inner,), {**inner.spec, "cumulative": True}
        self.series_names, self.inputs, self.component_names = inner.series_names, inner.inputs, inner.component_names
        self.outputs = inner.outputs

    def run(self, data: Data, options: RunOptions, state: State | None = None) -> Run:
        """The likelihood and the residuals are those of the rises."""
        state = state or State()
        previous = state.reading if state.fresh else np.nan
        y, moved = _readings(data.values[:, 0], previous), rises(data, previous)
        run = self.inner.run(moved, replace(options, include=frozenset({"predicted.series"})), state.inner)
        (rise,) = (run.sections["predicted"].series or {}).values()
        last = np.maximum.accumulate(np.append(0, np.where(np.isnan(y), 0, np.arange(1, len(y) + 1))))
        readings = np.append(state.reading, y)[last]
        # Rises in a gap are taken as independent.
        owed, variance = (
            np.append(0.0, before + np.cumsum(np.nan_to_num(np.maximum(each, 0.0))))
            for before, each in ((state.owed, rise.mean), (state.variance, rise.sd**2))
        )
        since = [each - each[last] for each in (owed, variance)]
        estimates = {
            "predicted": lambda: Lifted(readings[:-1], owed[1:] - owed[last[:-1]], variance[1:] - variance[last[:-1]]),
            "filtered": lambda: Lifted(readings[1:], since[0][1:], since[1][1:]),
            "smoothed": lambda: _between(y, Lifted(readings[1:], since[0][1:], since[1][1:])),
        }
        sections = {
            name: self._section(make(), options.parts(name)) for name, make in estimates.items() if options.parts(name)
        }
        after = State(run.state, float(readings[-1]), float(since[0][-1]), float(since[1][-1]), not np.isnan(y[-1]))
        failed = bool(len(y) and np.isnan(y[-1]) and data.values[-1, 0] == 0)
        return replace(run, state=after, sections=sections, warnings=(*run.warnings, *[FAILED_READING] * failed))

    def forecast(self, state: State, future: Data, parts: frozenset[str]) -> Section:
        """The means are exact, and the rest comes from paths with a fixed seed."""
        own, base = self.inner.forecast(state.inner, future, parts), state.reading + state.owed
        series: dict[str, Distribution] = {}
        for name, rise in (own.series or {}).items():
            paths = int(np.clip(_NUMBERS_AT_ONCE // len(future), _FEWEST_PATHS, _PATHS))
            series[name] = Sampled(self.simulate(future, np.random.default_rng(0), paths, state).series[:, :, 0])
            series[name].mean = base + np.cumsum(np.maximum(np.nan_to_num(rise.mean), 0.0))
        components: dict[str, Distribution] = {
            name: Point(base * (name == "trend") + np.cumsum(np.nan_to_num(each.mean)))
            for name, each in (own.components or {}).items()
        }
        return Section(series or None, components=components or None)

    def simulate(
        self, rows: Data, rng: np.random.Generator, paths: int, state: State | None = None, latent: bool = False
    ) -> Paths:
        """With no readings to go on from, paths start at zero."""
        state = state or State(reading=0.0)
        drawn = np.maximum(self.inner.simulate(rows, rng, paths, state.inner).series, 0.0)
        owed = np.full(paths, state.owed)
        if state.owed > 0 < state.variance:
            owed = rng.gamma(state.owed**2 / state.variance, state.variance / state.owed, paths)
        return Paths(state.reading + owed[:, None, None] + np.cumsum(np.nan_to_num(drawn), axis=1))

    def parameters(self, state: State | None) -> dict[str, Parameter]:
        return self.inner.parameters(state.inner if state else None)

    def save_state(self, state: State) -> SavedState:
        reading = None if np.isnan(state.reading) else state.reading
        counter = {"reading": reading, "owed": state.owed, "variance": state.variance, "fresh": state.fresh}
        return self.inner.save_state(state.inner) | {"counter": counter}

    def load_state(self, saved: SavedState) -> State:
        own = saved["counter"]
        reading = np.nan if own["reading"] is None else float(own["reading"])
        if not (own["owed"] >= 0 and own["variance"] >= 0):
            raise ValueError("a counter's owed rise and its variance cannot be negative")
        return State(self.inner.load_state(saved), reading, own["owed"], own["variance"], bool(own["fresh"]))

    def _section(self, estimate: Distribution, parts: frozenset[str]) -> Section:
        series = {self.series_names[0]: estimate} if "series" in parts else None
        return Section(series, components={"trend": Point(estimate.mean)} if "components" in parts else None)


def _gamma_quantiles(mean: Array, sd: Array, probability: float) -> Array:
    spread = (mean > 0) & (sd > 1e-9 * mean)
    shape = np.divide(mean, sd, np.ones(len(mean)), where=spread) ** 2
    return np.where(spread, mean / shape * special.gammaincinv(shape, probability), mean)


def _between(y: Array, filtered: Distribution) -> Distribution:
    """In a gap, the line between its two readings."""
    if not (seen := np.flatnonzero(~np.isnan(y))).size:
        return filtered
    inside = (np.arange(len(y)) >= seen[0]) & (np.arange(len(y)) <= seen[-1])
    return Point(np.where(inside, bridged(y), filtered.mean))
