"""The contract that every model family meets, linear Gaussian or not."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from core.arrays import Array, Mask
from core.data import Data
from core.distributions import Distribution, Sampled
from core.effects.spec import Estimate
from core.errors import ModelError, Notice, listed
from core.linear.blueprint import Blueprint
from core.options import FitOptions, Limits, RunOptions
from core.results import ModelState, Parameter, Paths, Run, SavedState, Section
from core.spec import Names, Spec, SpecDict, read

S = TypeVar("S", bound=Spec)

HOLIDAYS = "holidays"
_TOTAL_DRAWS = 10_000
_NUMBERS_PER_DRAWING = 2_000_000


class Model(ABC):
    """A model with every slot filled. It holds no data and never changes.

    spec     the filled spec: building it again gives the same model
    outputs  the `include` names it can give, such as "smoothed.states", "forecast.series" and "gain"
    inputs   the inputs it reads; `uses_time_step` says whether it reads `dt` too
    nested   the models inside it, if it wraps or combines others
    instead  for a model with no `linear_form`, advice on what to inspect in its place

    Data reach it with their columns in the order of `series_names`.
    """

    spec: SpecDict
    series_names: tuple[str, ...]
    state_names: tuple[str, ...] = ()
    component_names: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()
    uses_time_step: bool = False
    outputs: frozenset[str]
    nested: Sequence["Model"] = ()
    instead: str = ""

    @abstractmethod
    def run(self, data: Data, options: RunOptions, state: ModelState = None) -> Run:
        """Filter one or more rows, from the model's start or from the `state` of a run over the rows before."""

    @abstractmethod
    def forecast(self, state: ModelState, future: Data, parts: frozenset[str]) -> Section:
        """The rows after a run. `parts` are fields of `Section`."""

    @abstractmethod
    def simulate(
        self, rows: Data, rng: np.random.Generator, paths: int, state: ModelState = None, latent: bool = False
    ) -> Paths:
        """Draw paths from the model's start, or futures after a run. `latent` adds states and components."""

    @abstractmethod
    def save_state(self, state: ModelState) -> SavedState:
        """A state as plain JSON values whose size does not grow with the rows seen. Users store these."""

    @abstractmethod
    def load_state(self, saved: SavedState) -> ModelState:
        """Undo `save_state`. A damaged one raises KeyError, TypeError or ValueError."""

    def parameters(self, state: ModelState) -> dict[str, Parameter]:
        """Its numbers under the keys that a fit gives them, for a model that was built with no fit."""
        return {}

    def admits(self, values: Array) -> Mask:
        """Its domain: which of these values it can take. A missing one it always can."""
        return np.ones(values.shape, dtype=np.bool_)

    def linear_form(self, limits: Limits) -> Blueprint:
        """The equivalent linear Gaussian system, on the scale of its transform if it has one."""
        message = f"This {self.spec['type']} model has no linear state-space form to inspect. {self.instead}"
        raise ModelError(message.strip(), ("model", "type"))

    def occasions(self) -> frozenset[str]:
        """What it reads of the calendar, named as in `occasions_of`."""
        return frozenset(name for model in self.nested for name in model.occasions())

    def effects(self) -> list[Estimate]:
        """What each holiday, event and input was found to do."""
        return [estimate for model in self.nested for estimate in model.effects()]

    def cautions(self, future: Data) -> list[Notice]:
        """Warnings about a forecast of these rows."""
        return [notice for model in self.nested for notice in model.cautions(future)]

    def ignored(self, data: Data) -> list[Notice]:
        """Warnings of whatever the data hold that it does not read."""
        warnings = unused_inputs(data.inputs, self.inputs)
        if occasions := sorted(occasions_of(data) - self.occasions()):
            message = f"These have no effect, as the model has no terms for them: {listed(occasions, 5)}. "
            advice = 'A fit of auto, or of a model with "effects": true, has terms for those that move the series.'
            warnings.append(Notice("inputs_unused", message + advice))
        if names := [name for name in data.names if name not in self.series_names]:
            message = f"The model does not list, and so ignores, the series {listed(names, 5)}."
            warnings.append(Notice("series_unused", message))
        if data.elapsed is not None and not self.uses_time_step:
            message = (
                "This model takes the rows as evenly spaced. For the time between them, use dt in a state_space model."
            )
            warnings.append(Notice("irregular_spacing", message))
        return warnings

    def forecast_series(self, state: ModelState, future: Data) -> list[Distribution]:
        """The forecast of each series, and nothing else."""
        series = self.forecast(state, future, frozenset({"series"})).series or {}
        return [series[name] for name in self.series_names]

    def totals(self, state: ModelState, future: Data, spans: Sequence[tuple[int, int]]) -> dict[str, Distribution]:
        """For each series, the sums over future rows start to stop - 1, one row a span.

        This default simulates all but the mean; a family with a closed form overrides it.
        """
        return self._simulated_totals(state, future, spans)

    def open_totals(self, state: ModelState, future: Data, spans: Sequence[tuple[int, int]]) -> dict[str, Distribution]:
        """As `totals`, without the closed steps."""
        return (self.totals if future.open_rows().all() else self._simulated_totals)(state, future, spans)

    def _simulated_totals(
        self, state: ModelState, future: Data, spans: Sequence[tuple[int, int]]
    ) -> dict[str, Distribution]:
        """With a fixed seed, and without closed steps. The means are the sums of the open steps' own."""
        starts, stops = np.array(spans).T
        rows = future.rows(0, int(stops.max()))
        rng = np.random.default_rng(0)
        at_once = int(np.clip(_NUMBERS_PER_DRAWING // rows.values.size, 1, _TOTAL_DRAWS))
        sums = []
        for _ in range(min(-(-_TOTAL_DRAWS // at_once), 50)):
            running = np.cumsum(self.simulate(rows, rng, at_once, state).series * rows.open_rows()[:, None], axis=1)
            sums.append(running[:, stops - 1] - np.where(starts[:, None] > 0, running[:, starts - 1], 0.0))
        totals = [Sampled(draws) for draws in np.concatenate(sums).transpose(2, 0, 1)]
        for total, steps in zip(totals, self.forecast_series(state, future), strict=True):
            means, sds = (np.where(future.open_rows(), moment, 0.0) for moment in (steps.mean, steps.sd))
            total.mean = np.array([means[start:stop].sum() for start, stop in spans])
            total.sd = np.where([np.isnan(sds[start:stop]).any() for start, stop in spans], np.nan, total.sd)
        return dict(zip(self.series_names, totals, strict=True))


def occasions_of(data: Data) -> frozenset[str]:
    """What was sent with the rows: "holidays", and "events.NAME" for each event."""
    if data.calendar is None:
        return frozenset()
    events = [f"events.{event.name}" for event in data.calendar.events]
    return frozenset([*events, *[HOLIDAYS] * (data.calendar.holidays is not None)])


def unused_inputs(sent: Iterable[str], read: Collection[str]) -> list[Notice]:
    if not (names := [name for name in sent if name not in read]):
        return []
    message = f"These inputs have no effect, as the model does not use them: {listed(names, 5)}."
    return [Notice("inputs_unused", message + " To have them count, list them in a model that takes inputs.")]


@dataclass(frozen=True)
class Fit:
    """A filled model and how it was reached. `extras` holds "candidates" and "spectrum", JSON-shaped, if asked for.

    `log_likelihood` is what the search found, on the transformed scale, for `core.estimation.agreement` to check.
    """

    model: Model
    parameters: dict[str, Parameter] = field(default_factory=dict)
    free_parameters: int = 0
    converged: bool = True
    iterations: int = 0
    warnings: tuple[Notice, ...] = ()
    extras: dict[str, Any] = field(default_factory=dict)
    log_likelihood: float | None = None


@dataclass(frozen=True)
class Family(Generic[S]):
    """A type of spec and the two ways to get its `Model`. `core.models` adds transforms and outlier refits.

    estimator  fills the free slots from data; with none free it only builds
    builder    takes a filled spec, the series' names and the inputs' names; a free slot is a ModelError
    several    whether it takes more than one series
    finds_effects  whether its estimator fills the effects stage itself
    """

    spec: type[S]
    estimator: Callable[[S, Data, FitOptions], Fit]
    builder: Callable[[S, Names, Names, Limits], Model]
    several: bool = False
    finds_effects: bool = False

    def estimate(self, spec: S | SpecDict, data: Data, options: FitOptions) -> Fit:
        return self.estimator(read(self.spec, spec), data, options)

    def build(self, spec: S | SpecDict, series: Names, inputs: Names, limits: Limits) -> Model:
        return self.builder(read(self.spec, spec), series, inputs, limits)
