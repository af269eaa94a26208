"""The local trend model: least squares with the weight `forgetting` to the power of a row's age.

The regressors are f(j) = (1, j, ..., sin, cos, ...) with j counted from the newest row. With memory M, the sum
of the weights, the local variance is RSS / (M - p). Madsen, Time Series Analysis, section 3.4.
"""

import math
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from scipy import optimize, special

from core.arrays import Array
from core.data import Data
from core.errors import ModelError, Notice
from core.estimation.search import not_converged
from core.linear.model import EXACT_FIT
from core.model import Family, Fit
from core.models.least_squares import kernels
from core.models.least_squares.basis import Basis, Season, check_independent, check_length, read_basis
from core.models.least_squares.model import OUTPUTS, Assessment, LeastSquaresModel, Rows, Sweep
from core.models.least_squares.sections import Regressors, SectionBuilder
from core.models.least_squares.state import State
from core.options import FitOptions, Limits, Outliers
from core.results import Parameter, Paths, SavedState
from core.slots import Slot
from core.spec import Names, Spec, filled
from core.statistics.factors import triangular_factor

_FORGETTING = ("model", "forgetting")
_GRID_POINTS = 12


@dataclass(frozen=True, kw_only=True)
class LocalTrendSpec(Spec):
    degree: int = 1
    seasons: tuple[Season, ...] | None = None
    forgetting: Slot


class LocalTrend(LeastSquaresModel):
    outputs = OUTPUTS | {"filtered.local_variance", "smoothed.local_variance"}
    instead = "The nearest that has one is a structural model with a linear trend and noise."

    def __init__(self, spec: LocalTrendSpec, basis: Basis, series: str, forgetting: float) -> None:
        self.spec = filled(spec, {_FORGETTING: forgetting})
        self.basis, self.forgetting = basis, forgetting
        self.back, self._now = basis.moved(np.array([-1.0]))[0], basis.at(np.zeros(1))
        # Scores are not counted until the variance has 5 degrees of freedom, or half of all it will ever have.
        self.least_freedom = min(5.0, (_full_memory(forgetting) - basis.size) / 2)
        self._adopt(_regressors(basis, series))

    def start(self) -> State:
        return replace(super().start(), last=np.append(self._now, 0.0))

    def parameters(self, state: State) -> dict[str, Parameter]:
        return {"forgetting": Parameter(self.forgetting)}

    def _rows(self, data: Data, offset: float) -> Rows:
        return Rows(data.values - offset, np.ones(1), self._now)

    def _ahead(self, state: State, future: Data) -> tuple[Array, Array]:
        return self.basis.at(np.arange(1.0, len(future) + 1)), np.ones(len(future))

    def _moved(self, steps: Array) -> Array:
        return self.basis.moved(steps)

    def _assess(self, sweep: Sweep, burn: int) -> Assessment:
        """The likelihood multiplies the one-step Student t densities.

        Each is given at least one degree of freedom, so that the same values count whatever `forgetting` is.
        """
        record = sweep.record
        scores = np.where(record[:, kernels.FREEDOM] >= self.least_freedom, sweep.scores(), np.nan)
        has_noise = (record[:, kernels.SQUARES_BEFORE] > 0) & (record[:, kernels.VARIANCE] != 0)
        counted = sweep.used & has_noise & ~np.isnan(record[:, kernels.MEAN])
        counted[:burn] = False
        variance, freedom = sweep.end.noise()
        if variance == 0:
            return Assessment(None, counted, scores, (EXACT_FIT,))
        freedoms = np.fmax(record[counted, kernels.FREEDOM], 1.0)
        widths = np.sqrt(record[counted, kernels.SQUARES_BEFORE]) * np.sqrt(record[counted, kernels.SPREAD])
        tails = (freedoms + 1) * np.log(np.hypot(1.0, sweep.errors[counted] / widths))
        densities = -special.betaln(0.5, freedoms / 2) - np.log(widths) - tails
        return Assessment(float(densities.sum()), counted, scores, _memory_warnings(freedom))

    def _smooth(self, sweep: Sweep, gate: Outliers | None, builder: SectionBuilder) -> None:
        """The same fit with weights that fall away on both sides: the past's factor, joined with the future's."""
        blocks = list(self.regressors.blocks(len(sweep.record)))
        starts = [sweep.start.copy()]
        for block in blocks[:-1]:
            starts.append(starts[-1].copy())
            self._advance(sweep.rows[block], starts[-1], gate)
        kept = np.where(sweep.used[:, None], sweep.rows.table, np.nan)
        # Read backwards, the series is the same model with odd powers and sines negated.
        waves = [-1.0 if name.startswith("sin") else 1.0 for name in _wave_names(self.basis)]
        mirror = np.array([*(-1.0) ** np.arange(self.basis.powers), *waves, 1.0])
        later = replace(self.start(), offset=sweep.start.offset)
        for block, start in zip(blocks[::-1], starts[::-1], strict=True):
            rows = sweep.rows[block]
            _, past, past_memory = self._history(rows, start, gate)
            future, _, future_memory = self._history(replace(rows, table=kept[block][::-1].copy()), later, None)
            future = future[::-1] * mirror * math.sqrt(self.forgetting)
            joined = triangular_factor(np.concatenate([past, future], axis=1))
            builder.add(block, joined, past_memory[1:] + self.forgetting * future_memory[-2::-1], self._now)

    def _simulate_from_start(self, rows: Data, rng: np.random.Generator, paths: int, latent: bool) -> Paths:
        raise ModelError(
            "A local_trend takes its curve and its noise from data, so it has no paths of its own. "
            "Give series and horizon to draw futures, or simulate a structural model with a linear trend.",
            ("model", "type"),
        )

    def load_state(self, saved: SavedState) -> State:
        state = super().load_state(saved)
        if not np.array_equal(state.last, self.start().last):
            raise ValueError("the regressors are not this model's")
        return state


def _full_memory(forgetting: float) -> float:
    return 1 / (1 - forgetting) if forgetting < 1 else math.inf


def _wave_names(basis: Basis) -> list[str]:
    return [name for wave in basis.waves for name in wave.names]


def _regressors(basis: Basis, series: str) -> Regressors:
    powers = ["level", "slope", *(f"power{power}" for power in range(2, basis.powers))][: basis.powers]
    components, first = {"trend": slice(0, basis.powers)}, basis.powers
    for period, waves in groupby(basis.waves, key=lambda wave: wave.period):
        last = first + sum(len(wave.names) for wave in waves)
        name = f"season_{period:.10g}"
        if name in components:
            raise ModelError(f"The period {period:g} is listed twice. Keep one.", ("model", "seasons"))
        components[name], first = slice(first, last), last
    return Regressors(series, (*powers, *_wave_names(basis)), components, has_level=True)


def _memory_warnings(freedom: float) -> tuple[Notice, ...]:
    if freedom > 2:
        return ()
    effect = "sd is null and intervals are very wide" if freedom > 0 else "sd and intervals are null"
    message = (
        f"The weights of the recent values leave the local variance 2 degrees of freedom or fewer, so {effect}. "
        "Raise forgetting, or its lower bound, or send more recent values."
    )
    return (Notice("short_memory", message),)


def _check_forgetting(forgetting: float, basis: Basis) -> float:
    least = 1 - 1 / basis.size
    if not least < forgetting <= 1:
        raise ModelError(
            f"forgetting must be above {least:.6g} and at most 1, so that the memory 1 / (1 - forgetting) is above "
            f"the {basis.size} coefficients; found {forgetting:g}.",
            _FORGETTING,
        )
    return float(forgetting)


def build(spec: LocalTrendSpec, series: Names, inputs: Names, limits: Limits) -> LocalTrend:
    basis = read_basis(spec.seasons, spec.degree, limits)
    return LocalTrend(spec, basis, series[0], _check_forgetting(spec.forgetting.value, basis))


def estimate(spec: LocalTrendSpec, data: Data, options: FitOptions) -> Fit:
    basis, slot = read_basis(spec.seasons, spec.degree, options.limits), spec.forgetting
    rows = np.flatnonzero(~np.isnan(data.values[:, 0]))
    check_length(len(rows), basis.size + (1 if slot.fixed else 3), basis.size)
    undiscounted = LocalTrend(spec, basis, data.names[0], 1.0)
    paths = (*[("model", "degree")] * basis.powers, *(wave.path for wave in basis.waves for _ in wave.names))
    whole = undiscounted.sweep(data.rows(int(rows[0]), int(rows[-1]) + 1)).end
    check_independent(whole.factor, undiscounted.state_names, paths)
    if slot.fixed:
        model = build(spec, data.names, (), options.limits)
        return Fit(model, model.parameters(whole))
    if options.burn > rows[-1]:
        raise ModelError(f"burn leaves no value to choose forgetting by. Keep it below {rows[-1] + 1:,}.", ("burn",))
    search = _Search(spec, basis, data, options, rows)
    lower, upper = search.bounds(slot.within(0.0, 1.0))
    forgetting = upper if whole.noise()[0] == 0 else search.best(lower, upper, slot.start)
    parameter = Parameter(forgetting, fixed=False, at_bound=forgetting in (lower, upper))
    warnings = () if search.finished else (not_converged(options, len(search.scores)),)
    model = LocalTrend(spec, basis, data.names[0], forgetting)
    return Fit(model, {"forgetting": parameter}, 1, search.finished, len(search.scores), warnings)


class _Search:
    """Minimises the squared one-step errors: over a grid, as there are often two dips, then by Brent's method."""

    def __init__(self, spec: LocalTrendSpec, basis: Basis, data: Data, options: FitOptions, rows: np.ndarray) -> None:
        self.spec, self.basis, self.options = spec, basis, options
        self.data = data.rows(0, int(rows[-1]) + 1)
        longest = max((wave.period for wave in basis.waves), default=0)
        start_up = min(max(2 * basis.size, math.ceil(longest), 10), max(len(rows) // 2, basis.size + 1))
        self.first = options.burn or int(rows[start_up])
        self.unit = float(np.ptp(data.values[rows])) or 1.0
        self.count = len(rows)
        self.scores: dict[float, float] = {}
        self.finished = True

    def bounds(self, slot: Slot) -> tuple[float, float]:
        """By default the memory leaves the variance one degree of freedom or more."""
        upper = _check_forgetting(slot.upper, self.basis)
        usual = min(1 - 1 / (self.basis.size + 1), upper)
        return slot.lower if slot.lower > 1 - 1 / self.basis.size else usual, upper

    def best(self, lower: float, upper: float, start: float | None) -> float:
        # Even steps in the log of the memory, up to where it spans the series and 1 is as good.
        widest = min(_full_memory(upper), 2.0 * max(self.count, _full_memory(lower)))
        inner = 1 - 1 / np.geomspace(_full_memory(lower) if lower < 1 else 1.0, min(widest, 1e15), _GRID_POINTS)[1:]
        trials = {lower, upper, *inner.tolist(), *([] if start is None else [start])}
        grid = sorted(trial for trial in trials if lower <= trial <= upper)
        for trial in grid[len(grid) // 2 :] + grid[: len(grid) // 2]:
            self.score(trial)
        at = grid.index(self._best_so_far())
        bracket = (grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)])
        if self.finished and bracket[0] < bracket[1]:
            settings = {"xatol": 1e-5 * (bracket[1] - bracket[0])}
            optimize.minimize_scalar(self.score, bounds=bracket, method="bounded", options=settings)
        return self._best_so_far()

    def _best_so_far(self) -> float:
        return min(self.scores, key=lambda trial: self.scores[trial])

    def score(self, forgetting: float) -> float:
        """The mean squared error. Past a limit it only repeats the best so far, which ends the search."""
        if self.scores and (self.options.out_of_time() or len(self.scores) >= self.options.max_iterations):
            self.finished = False
            return min(self.scores.values())
        model = LocalTrend(self.spec, self.basis, self.data.names[0], float(forgetting))
        errors = model.sweep(self.data).errors[self.first :] / self.unit
        errors = errors[~np.isnan(errors)]
        self.scores[model.forgetting] = float(errors @ errors / len(errors)) if len(errors) else 1e300
        return self.scores[model.forgetting]


FAMILY = Family(LocalTrendSpec, estimate, build)
