"""Any model of one series, applied on a transformed scale."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from core.arrays import Array, Mask
from core.data import Data
from core.distributions import Distribution, Point
from core.errors import ModelError, Notice, NumericalError
from core.linear.blueprint import Blueprint
from core.model import Model
from core.options import Limits, RunOptions
from core.results import ModelState, Parameter, Paths, Run, SavedState, Section
from core.spec import Transform, filled
from core.transforms.bounds import UNSEEN, Nearest
from core.transforms.restored import Restored
from core.transforms.scales import scale_of

PATH = ("model", "transform")
_ON_BOUND = Notice("values_on_bound", "Some values lie on a bound of the transform, and were taken as just inside it.")


class State(NamedTuple):
    inner: ModelState = None
    nearest: Nearest = UNSEEN


class TransformedModel(Model):
    """Series and the likelihood are on the data's scale; states and errors stay on `inner`'s.

    So do components that have a spread, which no map could carry back. Those that are only means come back.
    """

    def __init__(self, inner: Model, transform: Transform) -> None:
        if len(inner.series_names) > 1:
            raise ModelError("A transform applies to a model of one series. Send the series one at a time.", PATH)
        power = transform.box_cox if transform != "log" and transform.is_power else None
        self.power = {power.key: Parameter(power.value)} if power else {}
        self.inner, self.scale = inner, scale_of(transform)
        self.spec = {**inner.spec, "transform": transform if transform == "log" else filled(transform)}
        self.series_names, self.state_names = inner.series_names, inner.state_names
        self.component_names, self.inputs = inner.component_names, inner.inputs
        self.uses_time_step, self.nested = inner.uses_time_step, (inner,)
        self.outputs = frozenset(name for name in inner.outputs if not name.endswith(".series_covariance"))

    def admits(self, values: Array) -> Mask:
        return self.scale.admits(values)

    def linear_form(self, limits: Limits) -> Blueprint:
        return self.inner.linear_form(limits)

    def run(self, data: Data, options: RunOptions, state: State | None = None) -> Run:
        state = state or State()
        values, nearest = self.scale.inside(data, state.nearest)
        whole = {name.replace(".components", ".series") for name in options.include} & self.outputs
        run = self.inner.run(
            self.scale.apply(data, values), replace(options, include=options.include | whole), state.inner
        )
        jacobian = float(self.scale.log_slope(values[run.counted]).sum())
        likelihood = math.nan if run.log_likelihood is None else run.log_likelihood + jacobian
        return replace(
            run,
            state=State(run.state, nearest),
            log_likelihood=likelihood if math.isfinite(likelihood) else None,
            log_jacobian=jacobian,
            sections={name: self._restored(section, options.parts(name)) for name, section in run.sections.items()},
            warnings=run.warnings + (_ON_BOUND,) * bool(np.isin(data.values, self.scale.bounds or ()).any()),
        )

    def forecast(self, state: State, future: Data, parts: frozenset[str]) -> Section:
        return self._restored(self.inner.forecast(state.inner, future, parts | {"series"}), parts)

    def simulate(
        self, rows: Data, rng: np.random.Generator, paths: int, state: State | None = None, latent: bool = False
    ) -> Paths:
        drawn = self.inner.simulate(rows, rng, paths, state.inner if state else None, latent)
        with np.errstate(all="ignore"):
            series = self.scale.inverse(drawn.series)
        if not np.isfinite(series).all():
            raise NumericalError(
                "Some paths have no finite value on the data's scale. Draw fewer rows, or use a higher power.", PATH
            )
        return replace(drawn, series=series)

    def parameters(self, state: State | None) -> dict[str, Parameter]:
        return self.inner.parameters(state.inner if state else None) | self.power

    def save_state(self, state: State) -> SavedState:
        nearest = [distance if distance < math.inf else None for distance in state.nearest]
        return self.inner.save_state(state.inner) | ({"nearest_to_bounds": nearest} if self.scale.bounds else {})

    def load_state(self, saved: SavedState) -> State:
        lower, upper = (math.inf if each is None else float(each) for each in saved.get("nearest_to_bounds", UNSEEN))
        if not (lower > 0 and upper > 0):
            raise ValueError("distances from the bounds must be above zero")
        return State(self.inner.load_state(saved), (lower, upper))

    def _restored(self, section: Section, parts: Collection[str]) -> Section:
        if section.series is None:
            return section
        ((name, base),) = section.series.items()
        series, components = Restored(base, self.scale), section.components
        if components and all(isinstance(each, Point) for each in components.values()):
            components = self._in_units(components, series.mean)
        return replace(section, series={name: series} if "series" in parts else None, components=components)

    def _in_units(self, components: Mapping[str, Distribution], mean: Array) -> dict[str, Distribution]:
        """Each is what it adds to those before it. The first, the trend, has what the mean adds to the median."""
        with np.errstate(all="ignore"):
            totals = self.scale.inverse(np.cumsum([each.mean for each in components.values()], axis=0))
            sizes = np.diff(totals, axis=0, prepend=0.0)
            sizes[0] += np.nan_to_num(mean - totals[-1])
        return {name: Point(size) for name, size in zip(components, sizes, strict=True)}
