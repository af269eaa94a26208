"""A filled model of sparse demand."""

import math
from dataclasses import asdict, dataclass

import numpy as np

from core.arrays import Array, Mask
from core.data import Data
from core.errors import DataError
from core.model import Model
from core.models.sparse.recursions import intervals, smoothed, split
from core.models.sparse.spec import CrostonSpec, SparseSpec
from core.options import Limits, RunOptions
from core.results import Outlier, Parameter, Paths, Run, SavedState, Section
from core.shapes import Hurdle
from core.spec import Names, filled

# A smoothed chance is never taken to rest on more values than this.
_MOST_EVIDENCE = 1000.0


@dataclass(frozen=True)
class State:
    """`rate` is the chance of a sale, or the interval between two. `waited` counts the values since the last."""

    size: float
    rate: float
    waited: int = 0


def refuse_negative(data: Data) -> None:
    if (negative := data.values[:, 0] < 0).any():
        row = data.first_row + int(negative.argmax())
        raise DataError(f"Demand cannot be negative, and row {row} is. Make that value null or 0.", data.path, row)


class SparseModel(Model):
    outputs = frozenset({"predicted.series", "forecast.series", "residuals"})
    instead = "The nearest that has one is ets with no trend."

    def __init__(self, spec: SparseSpec, names: Names) -> None:
        self.fields, self.spec, self.series_names = spec, filled(spec), names
        self.alpha, self.beta, rate, size, self.variation = (slot.value for slot in spec.slots)
        self.start = State(size, rate)

    def admits(self, values: Array) -> Mask:
        return ~(values < 0)

    def run(self, data: Data, options: RunOptions, state: State | None = None) -> Run:
        """Sales are far from normal, so `outliers` reports the large ones and skips none."""
        refuse_negative(data)
        state, y = state or self.start, data.values[:, 0]
        sold, amounts = split(y, self.fields.trace or 0.0)
        waits, waited = intervals(sold, state.waited)
        sizes = smoothed(amounts, self.alpha, state.size)
        rates = smoothed(waits if isinstance(self.fields, CrostonSpec) else sold, self.beta, state.rate)
        predicted = self._distribution(sizes[:-1], rates[:-1])
        errors = y - predicted.mean
        scores = np.divide(errors, predicted.sd, out=np.full(len(y), np.nan), where=predicted.sd > 0)
        counted = ~np.isnan(y) & (np.arange(len(y)) >= options.burn)
        likelihood = float(predicted.log_density(y * sold)[counted].sum())
        wild = np.flatnonzero(np.abs(scores) > (options.outliers.threshold if options.outliers else math.inf))
        return Run(
            State(float(sizes[-1]), float(rates[-1]), waited),
            likelihood if math.isfinite(likelihood) else None,
            counted[:, None],
            0,
            errors[:, None],
            scores[:, None],
            {"predicted": Section({self.series_names[0]: predicted})} if options.parts("predicted") else {},
            outliers=tuple(Outlier(int(row), 0, float(scores[row]), False) for row in wild),
        )

    def forecast(self, state: State, future: Data, parts: frozenset[str]) -> Section:
        return Section({self.series_names[0]: self._ahead(state, len(future))})

    def simulate(
        self, rows: Data, rng: np.random.Generator, paths: int, state: State | None = None, latent: bool = False
    ) -> Paths:
        """Each path has a chance of its own, as uncertain as a smoothed one is, so that totals allow for that."""
        ahead = self._ahead(state or self.start, 1)
        chance, evidence = float(ahead.chance[0]), min(2 / max(self.beta, 1e-12) - 1, _MOST_EVIDENCE)
        if isinstance(self.fields, CrostonSpec):
            evidence /= chance
        chances = rng.beta(chance * evidence, (1 - chance) * evidence, (paths, 1)) if 0 < chance < 1 else chance
        sold, drawn = rng.random((paths, len(rows))) < chances, np.zeros((paths, len(rows)))
        drawn[sold] = ahead.inverse(1 - chance * rng.uniform(1e-9, 1.0, (np.count_nonzero(sold), 1)))[:, 0]
        return Paths(drawn[:, :, None])

    def parameters(self, state: State | None) -> dict[str, Parameter]:
        return {slot.key: Parameter(slot.value) for slot in self.fields.slots}

    def save_state(self, state: State) -> SavedState:
        return asdict(state)

    def load_state(self, saved: SavedState) -> State:
        state = State(float(saved["size"]), float(saved["rate"]), int(saved["waited"]))
        least, most = (1.0, 1e18) if isinstance(self.fields, CrostonSpec) else (0.0, 1.0)
        if not (0 <= state.size < math.inf and least <= state.rate <= most and 0 <= state.waited < 2**53):
            raise ValueError("size, rate or waited is out of range")
        return state

    def _ahead(self, state: State, rows: int) -> Hurdle:
        return self._distribution(np.full(rows, state.size), np.full(rows, state.rate))

    def _distribution(self, sizes: Array, rates: Array) -> Hurdle:
        if isinstance(self.fields, CrostonSpec):
            # The inverse of a smoothed interval is too large, by about this (Syntetos and Boylan, 2005).
            rates = (1 - self.beta / 2 * bool(self.fields.debiased)) / rates
        return Hurdle(rates, sizes, self.variation, bool(self.fields.whole))


def build(spec: SparseSpec, series: Names, inputs: Names, limits: Limits) -> Model:
    spec.refuse(("transform",), "for sparse demand")
    return SparseModel(spec, series)
