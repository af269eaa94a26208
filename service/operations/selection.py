"""Which outputs a request gets, within what the model has and what a response may hold."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from core.errors import ModelError, Notice, StatecastError
from core.model import Model
from core.results import NOWCAST_ROWS
from service.operations.base import check_numbers
from service.schemas.requests import OutputRequest

# Every model has these.
_UNIVERSAL = frozenset({"observed", "residuals", "diagnostics", "candidates", "changes", "effects", "checkpoint"})
_NEED_NO_ROWS = ("forecast.", "checkpoint", "candidates", "changes", "effects")
_SMALLER = "Name fewer outputs in `include`, ask for fewer `levels`, or send fewer rows."


@dataclass(frozen=True)
class Selection:
    """`defaults` are the route's; `limit` is the most numbers in a response."""

    request: OutputRequest
    defaults: Sequence[str]
    rows: int
    limit: int

    @property
    def names(self) -> Sequence[str]:
        if self.request.include is not None:
            return self.request.include
        return [*self.defaults, "forecast.series"] if self.request.horizon else self.defaults

    def check(self, series: int) -> None:
        """What can be refused before any model is fitted to so many series."""
        horizon = self.request.horizon
        for place, name in enumerate(self.request.include or ()):
            if name.startswith("forecast.") and not horizon:
                raise StatecastError(f"{name} needs a horizon of 1 or more.", ("include", place))
            if not self.rows and not name.startswith(_NEED_NO_ROWS):
                raise StatecastError(
                    f"{name} describes new rows, and there are none. Send a series.", ("include", place)
                )
        for place, (first, last) in enumerate(self.request.totals or ()):
            if not first <= last <= horizon:
                raise StatecastError(
                    f"Found steps {first:,} to {last:,}, and first <= last <= horizon ({horizon:,}) is needed.",
                    ("totals", place),
                )
        certain = [name for name in self.names if name != "nowcast.series"]  # few models have it
        check_numbers(self._size(certain, series, 0, 0), self.limit, "include", _SMALLER)

    def most_states(self) -> float:
        """The most states for which the outputs asked for by name fit a response."""
        constant, one, two = (self._size(self.request.include or (), 1, states, 0) for states in range(3))
        square = (two - 2 * one + constant) / 2
        linear, room = one - constant - square, self.limit - constant
        return (
            2 * room / (linear + math.sqrt(linear**2 + 4 * square * room)) if room > 0 and one > constant else math.inf
        )

    def settle(self, model: Model) -> tuple[frozenset[str], list[Notice]]:
        named = self.request.include is not None
        for place, name in enumerate(self.request.include or ()):
            if name not in model.outputs and name not in _UNIVERSAL:
                raise ModelError(
                    f"This {model.spec['type']} model has no {name}. "
                    f"It has {', '.join(sorted(model.outputs | _UNIVERSAL))}.",
                    ("include", place),
                )
        chosen = {name for name in self.names if name in model.outputs or name in _UNIVERSAL}
        if not self.rows:
            chosen = {name for name in chosen if name.startswith(_NEED_NO_ROWS)}
        shape, warnings = (len(model.series_names), len(model.state_names), len(model.component_names)), []
        for part in () if named else ("covariance", "components"):
            if self._size(chosen, *shape) > self.limit:
                for large in [name for name in chosen if name.endswith(part)]:
                    chosen.remove(large)
                    message = f"{large} is left out: the response would pass the limit of {self.limit:,} numbers."
                    warnings.append(Notice(f"{part}_omitted", message))
        check_numbers(self._size(chosen, *shape), self.limit, "include", _SMALLER)
        return frozenset(chosen), warnings

    def _size(self, names: Iterable[str], series: int, states: int, components: int) -> int:
        estimate = 2 + 2 * len(self.request.levels)
        per_row = {
            "series": series * estimate,
            "states": states * estimate,
            "components": components * estimate,
            "state_covariance": states * states,
            "series_covariance": series * series,
            "local_variance": 1,
            "amplitudes": components,
            "observed": series + 1,
            "residuals": 2 * series,
            "gain": states * series,
        }
        total, sections = len(self.request.totals or ()) * series * estimate, set()
        for name in set(names):
            section, _, part = name.rpartition(".")
            rows = {"forecast": self.request.horizon, "nowcast": min(self.rows, NOWCAST_ROWS)}.get(section, self.rows)
            total += rows * (per_row.get(part, 0) + (section not in sections and section != ""))
            sections.add(section)
        return total
