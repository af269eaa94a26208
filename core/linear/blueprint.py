"""A linear Gaussian system with symbolic entries, as a family writes it. Entries left out are zero."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from core.symbolic import Value

Matrix = dict[tuple[int, int], Value]
Vector = dict[int, Value]


@dataclass
class Readout:
    """offset + the sum of weight * state."""

    weights: Vector
    offset: Value = 0.0


@dataclass
class Blueprint:
    """Covariances list their upper triangle. A state that is neither diffuse nor stationary has a known start.

    spec       the filled spec, with symbolic values where the estimates will stand
    parameters the slots by key
    positive   values that a search must keep above zero
    unchecked  entries come from the user, so covariances may be indefinite and scales unidentified
    """

    series: tuple[str, ...]
    spec: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, Value] = field(default_factory=dict)
    states: list[str] = field(default_factory=list)
    transition: Matrix = field(default_factory=dict)
    state_intercept: Vector = field(default_factory=dict)
    process_covariance: Matrix = field(default_factory=dict)
    observation: Matrix = field(default_factory=dict)
    observation_intercept: Vector = field(default_factory=dict)
    observation_covariance: Matrix = field(default_factory=dict)
    initial_mean: Vector = field(default_factory=dict)
    initial_covariance: Matrix = field(default_factory=dict)
    diffuse: list[int] = field(default_factory=list)
    stationary: list[int] = field(default_factory=list)
    components: dict[str, Readout] = field(default_factory=dict)
    positive: list[Value] = field(default_factory=list)
    unchecked: bool = False

    def add_states(self, names: Iterable[str], *, stationary: bool = False) -> range:
        """New states, which start diffuse unless `stationary`."""
        first = len(self.states)
        self.states.extend(names)
        added = range(first, len(self.states))
        (self.stationary if stationary else self.diffuse).extend(added)
        return added

    def observe(self, component: str, weights: Vector, offset: Value = 0.0) -> None:
        """Add a named component to the one series."""
        self.components[component] = Readout(weights, offset)
        for state, weight in weights.items():
            self.observation[0, state] = self.observation.get((0, state), 0.0) + weight
        self.observation_intercept[0] = self.observation_intercept.get(0, 0.0) + offset

    def unknown_starts(self) -> dict[str, list[str]]:
        """The states that start diffuse and stationary, as the `initial` of a `state_space` spec lists them."""
        lists = {"diffuse": self.diffuse, "stationary": self.stationary}
        return {kind: [self.states[state] for state in states] for kind, states in lists.items() if states}

    def signals(self) -> list[Readout]:
        """Each series without its noise."""
        signals = [Readout({}, self.observation_intercept.get(i, 0.0)) for i in range(len(self.series))]
        for (series, state), weight in self.observation.items():
            signals[series].weights[state] = weight
        return signals
