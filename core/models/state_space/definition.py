"""From a `state_space` spec to its blueprint."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from core.errors import ModelError, Path, quoted
from core.estimation.coordinates import Coordinate
from core.linear.blueprint import Blueprint, Matrix, Vector
from core.linear.slots import Slots
from core.model import Spec
from core.models.specs import check_distinct
from core.models.state_space import initial, matrices
from core.models.state_space.matrices import Size
from core.models.state_space.starts import Starts
from core.symbolic import Value, input_column
from core.symbolic.graph import COORDINATE, TIME_STEP, is_free, leaves_under, varies
from core.symbolic.parser import Scope


def define(spec: Spec, slots: Slots) -> Blueprint:
    with np.errstate(all="ignore"):
        return _Definition(spec, slots).blueprint()


def _is_free_form(given: Any) -> bool:
    return given is None or isinstance(given, Mapping)


def _series(spec: Spec, available: tuple[str, ...]) -> tuple[str, ...]:
    names = spec.get("series")
    if names is None and len(available) > 1:
        raise ModelError(
            f"There are {len(available)} series: list their names here, in the order of the rows of `observation`.",
            ("model", "series"),
        )
    check_distinct(names or (), "name", ("model", "series"))
    for place, name in enumerate(names or ()):
        if name not in available:
            known = ", ".join(map(quoted, available[:5]))
            raise ModelError(f"The data have no series {quoted(name)}. They have {known}.", ("model", "series", place))
    return tuple(names or available)


class _Definition:
    def __init__(self, spec: Spec, slots: Slots) -> None:
        self.spec, self.slots = spec, slots
        count = len(spec["transition"])
        slots.limits.check_states(count, ("model", "transition"))
        self.states: Size = count, "state"
        names = spec.get("states") or [f"x{i + 1}" for i in range(count)]
        matrices.check_length(names, self.states, "name", ("model", "states"))
        check_distinct(names, "name", ("model", "states"))
        filled = {key: value for key, value in spec.items() if value is not None}
        self.draft = Blueprint(_series(spec, slots.series), filled, states=list(names), unchecked=True)
        self.series: Size = len(self.draft.series), "series"
        self.parameters = {
            name: slots.number(name, slot, ("model", "parameters", name), Coordinate(0.5, 1.0, guessed=True))
            for name, slot in (spec.get("parameters") or {}).items()
        }
        if self.parameters:
            filled["parameters"] = self.parameters
        self.scope = Scope(self.parameters, slots.inputs, slots.limits.expression_length)

    def blueprint(self) -> Blueprint:
        draft, spec = self.draft, self.spec
        draft.transition = self._matrix("transition", self.states, self.states)
        draft.observation = self._matrix("observation", self.series, self.states)
        draft.state_intercept = self._intercept("state_intercept", "control", self.states)
        draft.observation_intercept = self._intercept("observation_intercept", "feedthrough", self.series)
        loads = spec.get("noise_loading")
        noises = (len(loads[0]), "column of noise_loading") if loads else self.states
        self.slots.limits.check_states(noises[0], ("model", "noise_loading"))
        loading = self._matrix("noise_loading", self.states, noises)
        if not (loads or _is_free_form(spec.get("process_covariance"))):
            draft.process_covariance = self._covariance(spec, "process_covariance", noises, ("model",))

        data = self.slots.data
        self.starts = Starts(draft, self.slots, data) if data is not None and self._has_free_slots() else None
        if self.starts:
            self.starts.for_maps(loading)
        noise = draft.process_covariance or self._covariance(draft.spec, "process_covariance", noises, ("model",))
        draft.process_covariance = matrices.loaded(loading, noise) if loads else noise
        draft.observation_covariance = self._covariance(draft.spec, "observation_covariance", self.series, ("model",))
        self._initial()
        self._check_names()
        if self.starts:
            self.starts.for_the_rest()
        return draft

    def _has_free_slots(self) -> bool:
        start = self.spec.get("initial")
        return (
            bool(self.slots.coordinates)
            or any(_is_free_form(self.spec.get(field)) for field in ("process_covariance", "observation_covariance"))
            or (isinstance(start, Mapping) and isinstance(start.get("covariance"), Mapping))
        )

    def _matrix(self, field: str, height: Size, width: Size) -> Matrix:
        return matrices.matrix(self.spec.get(field), height, width, self.scope, ("model", field))

    def _intercept(self, field: str, input_field: str, size: Size) -> Vector:
        inputs = self.spec.get("inputs") or ()
        self.slots.check_inputs(inputs, ("model", "inputs"))
        total = matrices.vector(self.spec.get(field), size, self.scope, ("model", field))
        for (i, j), weight in self._matrix(input_field, size, (len(inputs), "name in the model's inputs")).items():
            total[i] = total.get(i, 0.0) + weight * input_column(inputs[j])
        return total

    def _covariance(
        self, holder: Any, field: str, size: Size, parent: Path, used: Sequence[int] | None = None
    ) -> Matrix:
        """A free form is estimated over the `used` rows, and replaced in `holder` by what it becomes."""
        given, path = holder.get(field), (*parent, field)
        if not _is_free_form(given):
            return matrices.covariance(given, size, self.scope, path)
        key, used = ".".join(map(str, path[1:])), range(size[0]) if used is None else used
        if (given or {}).get("free") != "full":
            variances = {i: self.slots.number(f"{key}.{i + 1}", None, path, Coordinate(1.0, 1.0, 0.0)) for i in used}
            holder[field] = [variances.get(i, 0.0) for i in range(size[0])]
            return {(i, i): value for i, value in variances.items()}
        begun = len(self.slots.coordinates)
        full = self.slots.covariance(key, [0.3 * self._scale(size, i) for i in used], path)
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
        column = [row[index] for row in self.spec["noise_loading"]]
        weights = [1.0 if isinstance(entry, str) else entry for entry in column]
        return min((v / w / w for v, w in zip(self.starts.state_variances, weights, strict=True) if w), default=1.0)

    def _initial(self) -> None:
        draft = self.draft
        start = draft.spec["initial"] = initial.settle(self.spec.get("initial") or "auto", draft)
        known = sorted(set(range(len(draft.states))) - {*draft.diffuse, *draft.stationary})
        mean = matrices.vector(start.get("mean"), self.states, self.scope, (*initial.PATH, "mean"))
        draft.initial_mean = {i: value for i, value in mean.items() if i not in draft.stationary}
        if "covariance" in start:
            kept, covariance = set(known), self._covariance(start, "covariance", self.states, initial.PATH, known)
            draft.initial_covariance = {place: value for place, value in covariance.items() if kept.issuperset(place)}
        if any(map(varies, (*draft.initial_mean.values(), *draft.initial_covariance.values()))):
            raise ModelError(
                "The initial state cannot depend on inputs, t or dt. Use numbers and parameters.", initial.PATH
            )

    def _check_names(self) -> None:
        draft = self.draft
        observing: dict[str, Mapping[Any, Value]] = {
            "observation": draft.observation,
            "observation_intercept": draft.observation_intercept,
            "observation_covariance": draft.observation_covariance,
        }
        for field, entries in observing.items():
            if leaves_under(entries.values(), TIME_STEP):
                raise ModelError(
                    "dt is the time to the next row, so only the state equation may use it.", ("model", field)
                )
        moving: tuple[Mapping[Any, Value], ...] = (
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
        if self.spec.get("inputs") and self.spec.get("control") is None and self.spec.get("feedthrough") is None:
            raise ModelError("These inputs act through `control` or `feedthrough`: give one.", ("model", "inputs"))
