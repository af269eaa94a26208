"""Starts and step sizes for the user's parameters, from where each one appears and the data's own scale."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from core.arrays import Array
from core.data import Data
from core.kalman.sweep import measure
from core.linear.blueprint import Blueprint, Matrix
from core.linear.layout import Layout
from core.linear.rows import Rows
from core.linear.slots import Slots, inside
from core.symbolic import Expr, Value
from core.symbolic.graph import COORDINATE, is_free, leaves_under
from core.symbolic.program import Program

_SAMPLED_ROWS = 16
# Variances start at these shares of the steps': a state that is not observed, such as a slope, adds up over time.
_SHARE, _HIDDEN_SHARE = 0.3, 0.003
# Magnitudes to try, nearest to 1 first.
_MAGNITUDES = [10 ** (sign * power / 2) for power in range(41) for sign in (-1, 1)][1:]


class _Probe:
    """Some entries as functions of one coordinate, on a sample of rows, each over its natural size."""

    def __init__(self, starts: "Starts", index: int, entries: Sequence[tuple[Value, float]]) -> None:
        self._program = Program([value for value, _ in entries], len(starts.coordinates))
        self._sizes = np.array([size for _, size in entries])
        self._point, self._index, self._columns = starts.point(), index, starts.sample(self._program.columns)

    def __call__(self, place: float) -> Array:
        self._point[self._index] = place
        return self._program.table(self._point, self._columns) / self._sizes

    def slope(self, place: float) -> float:
        shift = 1e-3 * abs(place) or 1e-3
        changes = np.abs(self(place + shift) - self(place))
        return float(changes[np.isfinite(changes)].max(initial=0.0)) / shift

    def level(self, place: float) -> float:
        """The mean log of the positive entries; NaN if one is negative or none is positive."""
        values = self(place)
        return float(np.log(values[values > 0]).mean()) if (values > 0).any() and not (values < 0).any() else math.nan

    def is_affine(self, place: float) -> bool:
        once, twice, thrice = self(place), self(2 * place), self(3 * place)
        return not (np.abs(thrice - 2 * twice + once) > 1e-9 * np.abs(thrice - once) + 1e-14 * np.abs(once)).any()


class Starts:
    """Sets the open coordinates in place. Call `for_maps`, then `for_the_rest` once the covariances are in."""

    def __init__(self, blueprint: Blueprint, slots: Slots, data: Data) -> None:
        self.blueprint, self.coordinates, self._rows = blueprint, slots.coordinates, Rows(data)
        self.series_variances = [slots.scales[name] for name in blueprint.series]
        self.state_variances = [1.0] * len(blueprint.states)
        self.settled: set[int] = set()

    def point(self) -> Array:
        return np.array([c.start for c in self.coordinates], dtype=np.float64)

    def sample(self, leaves: Sequence[Expr]) -> Array:
        """Rows spread over the data, and the row of each column's largest value."""
        columns = self._rows.columns(leaves)
        if not len(columns):
            return np.empty((1, 0))
        spread = np.linspace(0, len(columns) - 1, _SAMPLED_ROWS).astype(int)
        return columns[np.concatenate([spread, np.nan_to_num(np.abs(columns)).argmax(axis=0)])]

    def for_maps(self, loading: Matrix) -> None:
        """Parameters in the transition, the observation and the noise loading; then each state's noise scale."""
        blueprint, sds = self.blueprint, self._state_sds()
        entries = [(value, 1.0 if i == j else 0.2 * sds[i] / sds[j]) for (i, j), value in blueprint.transition.items()]
        entries += [
            (value, 2 * math.sqrt(self.series_variances[i]) / sds[j]) for (i, j), value in blueprint.observation.items()
        ]
        for index, probe in self._probes([*entries, *((value, 0.5) for value in loading.values())]):
            self._set_multiplier(index, probe)
        self._follow_the_data()
        layout = Layout(blueprint, len(self.coordinates))
        reach = measure(layout.system(self.point(), self.sample(layout.program.columns)))[0]
        observed = {state for _, state in blueprint.observation}
        for state in range(len(sds)):
            seen = [
                scale / size**2
                for scale, size in zip(self.series_variances, reach[:, state], strict=True)
                if 1e-100 < size < 1e100
            ]
            self.state_variances[state] = min(seen, default=1.0) * (
                1.0 if state in observed else _HIDDEN_SHARE / _SHARE
            )

    def for_the_rest(self) -> None:
        blueprint, states, series = self.blueprint, self.state_variances, self.series_variances
        covariances = (
            (blueprint.process_covariance, states),
            (blueprint.observation_covariance, series),
            (blueprint.initial_covariance, states),
        )
        entries = [
            (i == j, value, _SHARE * math.sqrt(scales[i]) * math.sqrt(scales[j]))
            for matrix, scales in covariances
            for (i, j), value in matrix.items()
        ]
        vectors = (
            (blueprint.state_intercept, states),
            (blueprint.observation_intercept, series),
            (blueprint.initial_mean, states),
        )
        means = [(value, math.sqrt(scales[i])) for vector, scales in vectors for i, value in vector.items()]
        everywhere = _by_coordinate([(value, size) for _, value, size in entries] + means)
        in_means = _by_coordinate(means)
        for index, probe in self._probes([(value, size) for diagonal, value, size in entries if diagonal]):
            self._set_scale(index, probe, None if index in in_means else _Probe(self, index, everywhere[index]))
        for index, probe in self._probes([(value, size) for _, value, size in entries]):
            self._set_additive(index, probe, 0.0)
        for index, probe in self._probes(means):
            self._set_additive(index, probe, 0.01)
            searched = self.coordinates[index]
            searched.linear = not searched.given and probe.is_affine(searched.width)

    def _probes(self, entries: Sequence[tuple[Value, float]]) -> Iterator[tuple[int, _Probe]]:
        """Each open coordinate with the entries that it shares with the fewest others: in a*b and b, b goes first."""
        chosen = []
        for index, its_entries in _by_coordinate(entries).items():
            company = [len(set(leaves_under([value], COORDINATE)) - self.settled) for value, _ in its_entries]
            fewest = min(company)
            chosen.append(
                (fewest, index, [entry for entry, count in zip(its_entries, company, strict=True) if count == fewest])
            )
        for _, index, its_entries in sorted(chosen, key=lambda choice: choice[:2]):
            if index not in self.settled:
                self.settled.add(index)
                yield index, _Probe(self, index, its_entries)

    def _follow_the_data(self) -> None:
        """A series' only loading starts from its regression on the first series that shares the state."""
        loadings, y = self.blueprint.observation, self._rows.y
        per_series, leaders = Counter(series for series, _ in loadings), dict[int, tuple[int, float]]()
        for (series, state), value in sorted(loadings.items(), key=lambda item: isinstance(item[1], Expr)):
            if isinstance(value, Expr) and value.operation != COORDINATE:
                continue
            searched = self.coordinates[value.left] if isinstance(value, Expr) else None
            leader, loading = leaders.setdefault(state, (series, searched.start if searched else value))  # type: ignore[arg-type]
            pair = y[:, [leader, series]][~np.isnan(y[:, [leader, series]]).any(axis=1)]
            if searched and not searched.given and leader != series and per_series[series] == 1 and len(pair) > 2:
                covariance = np.cov(pair.T)
                if abs(slope := covariance[0, 1] / covariance[0, 0]) < math.inf and slope != 0:
                    searched.start = inside(loading * slope, searched)

    def _state_sds(self) -> list[float]:
        """From a fixed loading, or else a fixed variance; a state with neither is in the units of the first series."""
        sds = [math.sqrt(self.series_variances[0])] * len(self.blueprint.states)
        for (i, j), value in self.blueprint.process_covariance.items():
            if (
                i == j
                and not isinstance(value, Expr)
                and value > 0
                and any(is_free(z) for (_, k), z in self.blueprint.observation.items() if k == i)
            ):
                sds[i] = math.sqrt(value)
        for (series, state), value in self.blueprint.observation.items():
            if not isinstance(value, Expr):
                sds[state] = math.sqrt(self.series_variances[series]) / abs(value)
        return sds

    def _set_multiplier(self, index: int, probe: _Probe) -> None:
        """Start where a change in proportion moves the entries by a fair part of their natural size."""
        searched = self.coordinates[index]
        if not searched.given:
            # Unequal starts keep twin states from starting on a saddle.
            sign = 1.0 if searched.upper > 0 else -1.0
            trials = [sign * (0.5 - 0.03 * (index % 7)) * size for size in _MAGNITUDES]
            fitting = (
                place
                for place in trials
                if searched.lower < place < searched.upper and 0.1 < abs(place) * probe.slope(place) < 0.7
            )
            searched.start = next(fitting, searched.start)
        slope = probe.slope(searched.start)
        searched.width = min(0.3 / slope if slope > 0 else 1.0, (searched.upper - searched.lower) / 2)
        if not searched.given:
            factors = ((1.8, -0.6, 0.1), (-0.6, 1.8, 0.1))[index % 2]
            searched.alternatives = tuple(inside(searched.start * factor, searched) for factor in factors)

    def _set_scale(self, index: int, diagonal: _Probe, everywhere: _Probe | None) -> None:
        """Start where the variances that it sets have their natural size."""
        searched = self.coordinates[index]
        level, degree = diagonal.level(1.0), (diagonal.level(2.0) - diagonal.level(1.0)) / math.log(2)
        proportional = degree > 0.1 and abs(diagonal.level(1e-3) - level - degree * math.log(1e-3)) < 1e-6
        if proportional:
            natural = math.exp(min(-level / degree, 700.0))
        else:
            trials = [*_MAGNITUDES, *(-size for size in _MAGNITUDES), *range(-45, 46)]
            misses = {place: abs(diagonal.level(place)) for place in trials if searched.lower < place < searched.upper}
            natural = min(
                (place for place, miss in misses.items() if miss < math.inf),
                key=lambda place: round(misses[place], 1),
                default=searched.start,
            )
        rising = (proportional or searched.lower >= 0) and degree >= 0 and searched.upper > 0 and natural > 0
        searched.variance = rising and everywhere is not None and everywhere.is_affine(natural)
        if searched.variance:
            searched.lower, searched.width, searched.guessed = max(searched.lower, 0.0), natural, False
        else:
            slope = diagonal.slope(natural) / math.exp(min(diagonal.level(natural), 700.0))
            searched.width = min(1 / slope if 0 < slope < math.inf else 1.0, (searched.upper - searched.lower) / 2)
        searched.start = max(searched.start, searched.lower) if searched.given else inside(natural, searched)

    def _set_additive(self, index: int, probe: _Probe, share: float) -> None:
        """Start near zero, where the entries allow it. Not exactly at zero, a product of two could never leave it."""
        searched = self.coordinates[index]
        slope = probe.slope(searched.start)
        searched.width = min(0.5 / slope if slope > 0 else 1.0, (searched.upper - searched.lower) / 2)
        if not searched.given and probe.is_affine(searched.width):
            searched.start = inside(share * searched.width, searched)


def _by_coordinate(entries: Sequence[tuple[Value, float]]) -> Mapping[int, list[tuple[Value, float]]]:
    found: dict[int, list[tuple[Value, float]]] = {}
    for entry in entries:
        for index in leaves_under([entry[0]], COORDINATE) if is_free(entry[0]) else ():
            found.setdefault(index, []).append(entry)
    return found
