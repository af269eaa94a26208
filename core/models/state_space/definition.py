"""From a `state_space` spec to its blueprint."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core.checks import check_count, check_names
from core.errors import ModelError, Path, quoted
from core.estimation.coordinates import Coordinate
from core.linear.blueprint import Blueprint, Matrix, Vector
from core.linear.slots import Slots
from core.models.state_space import initial, matrices
from core.models.state_space.matrices import Size
from core.models.state_space.spec import UNSTATED, FreeCovariance, GivenCovariance, Initial, StateSpaceSpec
from core.models.state_space.starts import Starts
from core.slots import Slot
from core.spec import Names, filled
from core.symbolic import input_column
from core.symbolic.graph import COORDINATE, TIME_STEP, is_free, leaves_under, varies
from core.symbolic.parser import Scope


def define(spec: StateSpaceSpec, slots: Slots) -> Blueprint:
    with np.errstate(all="ignore"):
        if not (spec.counts and spec.observation_covariance is UNSTATED):
            return _Definition(spec, slots).blueprint()
        blueprint = _Definition(replace(spec, observation_covariance=0.0), slots).blueprint()
        blueprint.spec["observation_covariance"] = 0.0
        return blueprint


def _series(spec: StateSpaceSpec, available: Names) -> Names:
    names = spec.series
    if names is None and len(available) > 1:
        raise ModelError(
            f"There are {len(available)} series: list their names here, in the order of the rows of `observation`.",
            ("model", "series"),
        )
    check_names(names or (), "series", ("model", "series"), available)
    return tuple(names or available)


class _Definition:
    def __init__(self, spec: StateSpaceSpec, slots: Slots) -> None:
        self.spec, self.slots = spec, slots
        count = len(spec.transition)
        slots.limits.check_states(count, ("model", "transition"))
        self.states: Size = count, "state"
        names = spec.states or [f"x{i + 1}" for i in range(count)]
        check_count(names, *self.states, ("model", "states"))
        check_names(names, "name", ("model", "states"))
        self.draft = Blueprint(_series(spec, slots.series), states=list(names), unchecked=True)
        self.series: Size = len(self.draft.series), "series"
        self.parameters = {
            name: slots.number(slot, Coordinate(0.5, 1.0, guessed=True), name)
            for name, slot in (spec.parameters or {}).items()
        }
        self.scope = Scope(self.parameters, slots.inputs, slots.limits.expression_length)

    def blueprint(self) -> Blueprint:
        draft, spec = self.draft, self.spec
        draft.transition = self._matrix("transition", self.states, self.states)
        draft.observation = self._matrix("observation", self.series, self.states)
        draft.state_intercept = self._intercept("state_intercept", "control", self.states)
        draft.observation_intercept = self._intercept("observation_intercept", "feedthrough", self.series)
        loads = spec.noise_loading
        noises = (len(loads[0]), "column of noise_loading") if loads else self.states
        self.slots.limits.check_states(noises[0], ("model", "noise_loading"))
        loading = self._matrix("noise_loading", self.states, noises)
        if not (loads or isinstance(spec.process_covariance, FreeCovariance)):
            draft.process_covariance = self._covariance(
                spec.process_covariance, noises, ("model", "process_covariance")
            )

        data = self.slots.data
        self.starts = Starts(draft, self.slots, data) if data is not None and self._has_free_slots() else None
        if self.starts:
            self.starts.for_maps(loading)
        noise = draft.process_covariance or self._covariance(
            spec.process_covariance, noises, ("model", "process_covariance")
        )
        draft.process_covariance = matrices.loaded(loading, noise) if loads else noise
        draft.observation_covariance = self._covariance(
            spec.observation_covariance, self.series, ("model", "observation_covariance")
        )
        self._initial()
        self._check_names()
        if self.starts:
            self.starts.for_the_rest()
        return draft

    def _has_free_slots(self) -> bool:
        start = self.spec.initial.covariance if isinstance(self.spec.initial, Initial) else None
        covariances = self.spec.process_covariance, self.spec.observation_covariance, start
        return bool(self.slots.coordinates) or any(isinstance(each, FreeCovariance) for each in covariances)

    def _matrix(self, field: str, height: Size, width: Size) -> Matrix:
        return matrices.matrix(getattr(self.spec, field), height, width, self.scope, ("model", field))

    def _intercept(self, field: str, input_field: str, size: Size) -> Vector:
        inputs = self.spec.inputs or ()
        check_names(inputs, "input", ("model", "inputs"), self.slots.inputs)
        total = matrices.vector(getattr(self.spec, field), size, self.scope, ("model", field))
        for (i, j), weight in self._matrix(input_field, size, (len(inputs), "name in the model's inputs")).items():
            total[i] = total.get(i, 0.0) + weight * input_column(inputs[j])
        return total

    def _covariance(
        self, given: GivenCovariance | FreeCovariance, size: Size, path: Path, used: Sequence[int] | None = None
    ) -> Matrix:
        """A free one is estimated over the `used` rows, and written into the filled spec."""
        if not isinstance(given, FreeCovariance):
            return matrices.covariance(given, size, self.scope, path)
        holder, field = self.draft.spec["initial"] if path[:-1] == initial.PATH else self.draft.spec, str(path[-1])
        used = range(size[0]) if used is None else used
        if given.free == "diagonal":
            keys = {i: Slot((*path, i)).key for i in used}
            variances = {i: self.slots.number(Slot(path), Coordinate(1.0, 1.0, 0.0), keys[i]) for i in used}
            holder[field] = [variances.get(i, 0.0) for i in range(size[0])]
            return {(i, i): value for i, value in variances.items()}
        begun = len(self.slots.coordinates)
        full = self.slots.covariance([0.3 * self._scale(size, i) for i in used], path)
        if self.starts:
            self.starts.settled.update(range(begun, len(self.slots.coordinates)))
        entries = {(i, j): full[a][b] for a, i in enumerate(used) for b, j in enumerate(used)}
        holder[field] = [[entries.get((i, j), 0.0) for j in range(size[0])] for i in range(size[0])]
        return {(i, j): value for (i, j), value in entries.items() if i <= j}

    def _scale(self, size: Size, index: int) -> float:
        if self.starts is None:
            return 1.0
        if size is self.series:
            return self.starts.series_variances[index]
        if size is self.states:
            return self.starts.state_variances[index]
        column = [row[index] for row in self.spec.noise_loading or ()]
        weights = [1.0 if isinstance(entry, str) else entry for entry in column]
        return min((v / w / w for v, w in zip(self.starts.state_variances, weights, strict=True) if w), default=1.0)

    def _initial(self) -> None:
        draft = self.draft
        start = initial.settle(self.spec.initial, draft)
        # The states are listed, so that no search can change how they start.
        draft.spec["initial"] = {
            name: value for name, value in filled(start).items() if value != []
        } | draft.unknown_starts()
        known = sorted(set(range(len(draft.states))) - {*draft.diffuse, *draft.stationary})
        mean = matrices.vector(start.mean, self.states, self.scope, (*initial.PATH, "mean"))
        draft.initial_mean = {i: value for i, value in mean.items() if i not in draft.stationary}
        if start.covariance is not None:
            kept, covariance = (
                set(known),
                self._covariance(start.covariance, self.states, (*initial.PATH, "covariance"), known),
            )
            draft.initial_covariance = {place: value for place, value in covariance.items() if kept.issuperset(place)}
        if any(map(varies, (*draft.initial_mean.values(), *draft.initial_covariance.values()))):
            raise ModelError(
                "The initial state cannot depend on inputs, t or dt. Use numbers and parameters.", initial.PATH
            )

    def _check_names(self) -> None:
        draft = self.draft
        observing: dict[str, Matrix | Vector] = {
            "observation": draft.observation,
            "observation_intercept": draft.observation_intercept,
            "observation_covariance": draft.observation_covariance,
        }
        for field, entries in observing.items():
            if leaves_under(entries.values(), TIME_STEP):
                raise ModelError(
                    "dt is the time to the next row, so only the state equation may use it.", ("model", field)
                )
        moving: tuple[Matrix | Vector, ...] = (
            draft.transition,
            draft.state_intercept,
            draft.process_covariance,
            draft.initial_mean,
            draft.initial_covariance,
        )
        used = set(
            leaves_under((value for part in (*moving, *observing.values()) for value in part.values()), COORDINATE)
        )
        for name, value in self.parameters.items():
            if is_free(value) and not used.issuperset(leaves_under([value], COORDINATE)):
                raise ModelError(
                    f"The parameter {quoted(name)} has no effect, so it cannot be estimated. Use or remove it.",
                    ("model", "parameters", name),
                )
        if self.spec.inputs and self.spec.control is None and self.spec.feedthrough is None:
            raise ModelError("These inputs act through `control` or `feedthrough`: give one.", ("model", "inputs"))
