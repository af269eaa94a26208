"""A stage around any model of one series: it takes its part out of the rows, and the forecast puts it back.

Each part is a straight-line map, row by row, so means, quantiles, paths and totals carry over exactly.
"""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from core.arrays import Array, Mask
from core.data import Data
from core.distributions import Distribution, Normal, Point
from core.linear.blueprint import Blueprint
from core.model import Model
from core.options import Limits, RunOptions
from core.results import ModelState, Parameter, Paths, Run, SavedState, Section

# Where parts multiply, each counts for what it adds to those before it, and these come after all others.
_LAST_COMPONENTS = ("changes", "remainder")


@dataclass(frozen=True)
class Part:
    """It turns a value v into offset + factor * v. A factor of zero fixes the value, as on a closed day."""

    offset: Array | float = 0.0
    factor: Array | float = 1.0

    def __call__(self, values: Array) -> Array:
        return self.offset + self.factor * values


@dataclass(frozen=True)
class Adjustment:
    """What a stage does to some rows. The `parts` are put back in their order, each under its component's name.

    hidden  rows whose values the inner model does not see
    doubt   the standard deviation of the parts themselves, on the data's scale: in proportion, if `relative`
    floor   the least value that a forecast may have
    spread  what the inner model's spread is multiplied by
    """

    rows: int
    parts: Mapping[str, Part] = field(default_factory=dict)
    hidden: Mask | None = None
    doubt: Array | None = None
    relative: bool = False
    floor: float = -np.inf
    spread: Array | float = 1.0

    @cached_property
    def whole(self) -> Part:
        offset, factor = np.zeros(self.rows), np.ones(self.rows)
        for part in self.parts.values():
            offset, factor = part(offset), part.factor * factor
        return Part(offset, factor)

    def removed(self, data: Data) -> Data:
        """The rows as the inner model sees them."""
        seen = np.not_equal(self.whole.factor, 0.0) & (True if self.hidden is None else ~self.hidden)
        values = np.full(self.rows, np.nan)
        return data.with_values(np.divide(data.values[:, 0] - self.whole.offset, self.whole.factor, values, where=seen))

    def components(self, inner: Mapping[str, Array]) -> dict[str, Array]:
        """The inner model's components and the parts, in the data's units. They add up to the restored mean."""
        found = {name: mean for name, mean in inner.items() if name not in _LAST_COMPONENTS}
        late = {name: mean for name, mean in inner.items() if name in _LAST_COMPONENTS}
        total = sum(found.values(), np.zeros(self.rows))
        for name, part in self.parts.items():
            found[name], total = found.get(name, 0.0) + part(total) - total, part(total)
        return found | {name: found.get(name, 0.0) + self.whole.factor * mean for name, mean in late.items()}


class Adjusted(Distribution):
    """An inner model's distribution with the parts put back, and widened about its median by their doubt."""

    def __init__(self, base: Distribution, adjustment: Adjustment) -> None:
        self.base, self.whole, self.floor = base, adjustment.whole, adjustment.floor
        self.centre = base.point
        self.widening = adjustment.spread * np.ones(adjustment.rows)
        if adjustment.doubt is not None:
            doubt = adjustment.doubt * (np.abs(self.centre) if adjustment.relative else 1.0)
            shares = np.divide(doubt, base.sd, out=np.zeros(len(doubt)), where=base.sd > 0)
            self.widening = np.hypot(self.widening, shares)
        self.mean = np.maximum(self.whole(base.mean), self.floor)
        self.sd = self.whole.factor * self.widening * base.sd
        self.median = None if base.median is None else self.restored(base.median)

    def restored(self, values: Array) -> Array:
        return np.maximum(self.whole(self.centre + self.widening * (values - self.centre)), self.floor)

    def quantile(self, probability: float) -> Array:
        return self.restored(self.base.quantile(probability))

    def plainest(self) -> Distribution:
        """Itself, or the `Normal` that it equals, for which transforms have closed forms."""
        return Normal(self.mean, self.sd) if isinstance(self.base, Normal) and self.floor == -np.inf else self


class AdjustedModel(Model):
    """Series, components, errors and the likelihood are on the data's scale; states stay on `inner`'s."""

    def __init__(self, inner: Model) -> None:
        self.inner, self.spec = inner, inner.spec
        self.series_names, self.state_names = inner.series_names, inner.state_names
        self.component_names, self.inputs = inner.component_names, inner.inputs
        self.uses_time_step, self.nested = inner.uses_time_step, (inner,)
        self.outputs = frozenset(name for name in inner.outputs if not name.endswith(".series_covariance"))

    @abstractmethod
    def adjustment(self, rows: Data, state: ModelState, ahead: bool) -> Adjustment:
        """For the rows after `state`. If they lie `ahead`, every one of them is wanted, though none has a value."""

    def inner_state(self, state: ModelState) -> ModelState:
        """A stage that carries a state of its own overrides this, with `run`, `save_state` and `load_state`."""
        return state

    def run(self, data: Data, options: RunOptions, state: ModelState = None) -> Run:
        return self.run_adjusted(data, options, self.inner_state(state), self.adjustment(data, state, ahead=False))

    def run_adjusted(self, data: Data, options: RunOptions, inner: ModelState, adjustment: Adjustment) -> Run:
        run = self.inner.run(adjustment.removed(data), options, inner)
        factor = np.reshape(adjustment.whole.factor, (-1, 1))
        jacobian = -float(np.log(factor[run.counted]).sum())
        return replace(
            run,
            log_likelihood=None if run.log_likelihood is None else run.log_likelihood + jacobian,
            log_jacobian=run.log_jacobian + jacobian,
            errors=run.errors * factor,
            sections={name: self._restored(section, adjustment) for name, section in run.sections.items()},
        )

    def forecast(self, state: ModelState, future: Data, parts: frozenset[str]) -> Section:
        adjustment = self.adjustment(future, state, ahead=True)
        return self._restored(self.inner.forecast(self.inner_state(state), future, parts), adjustment)

    def simulate(
        self, rows: Data, rng: np.random.Generator, paths: int, state: ModelState = None, latent: bool = False
    ) -> Paths:
        adjustment, inner = self.adjustment(rows, state, ahead=True), self.inner_state(state)
        drawn = self.inner.simulate(rows, rng, paths, inner, latent)
        if inner is None or adjustment.doubt is None:
            series = np.maximum(adjustment.whole(drawn.series[:, :, 0]), adjustment.floor)
        else:
            series = Adjusted(self.inner.forecast_series(inner, rows)[0], adjustment).restored(drawn.series[:, :, 0])
        components = adjustment.components(drawn.components) if drawn.components else {}
        return Paths(series[:, :, None], drawn.states, components)

    def linear_form(self, limits: Limits) -> Blueprint:
        return self.inner.linear_form(limits)

    def parameters(self, state: ModelState) -> dict[str, Parameter]:
        return self.inner.parameters(self.inner_state(state))

    def save_state(self, state: ModelState) -> SavedState:
        return self.inner.save_state(state)

    def load_state(self, saved: SavedState) -> ModelState:
        return self.inner.load_state(saved)

    def _restored(self, section: Section, adjustment: Adjustment) -> Section:
        series = None
        components: dict[str, Distribution] | None = None
        if section.series is not None:
            series = {name: Adjusted(base, adjustment).plainest() for name, base in section.series.items()}
        if section.components is not None:
            means = adjustment.components({name: each.mean for name, each in section.components.items()})
            # What the floor adds belongs to the trend, which is what fell below it.
            first = next(iter(means))
            means[first] = means[first] + np.maximum(adjustment.floor - sum(means.values()), 0.0)
            components = {name: Point(mean) for name, mean in means.items()}
        return Section(series, section.states, components, section.state_covariance, None, section.extras)
