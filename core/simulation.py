"""Seeded paths from a model's start, and Monte Carlo studies that fit a model to each."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from time import monotonic

import numpy as np

from core import models
from core.data import Data
from core.errors import DataError, NumericalError, StatecastError, relocated
from core.model import Model
from core.options import FitOptions
from core.results import Paths
from core.spec import SpecDict

# Changing either of these changes what every seed draws.
_NUMBERS_IN_A_BLOCK, _MOST_IN_A_BLOCK = 4096, 32


@dataclass(frozen=True)
class Block:
    """A few paths with a random stream of their own.

    Its `size` depends on the rows alone and is always drawn in full, of which `kept` paths are used. So a path
    depends on the seed and its own number, but not on how many others are drawn, or by which process.
    """

    seed: int
    number: int
    size: int
    kept: int

    def draw(self, model: Model, rows: Data, latent: bool = False) -> Paths:
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(self.number,)))
        with relocated(("series",), ("calendar",)), relocated(("series", "inputs"), ("inputs",)):
            drawn, kept = model.simulate(rows, rng, self.size, None, latent), slice(self.kept)
        states = None if drawn.states is None else drawn.states[kept]
        return Paths(drawn.series[kept], states, {name: part[kept] for name, part in drawn.components.items()})


@dataclass(frozen=True)
class Trial:
    """One path's fit: its free parameters and the inputs that it read, or the error that stopped it."""

    values: dict[str, float]
    converged: bool = False
    inputs: tuple[str, ...] = ()
    error: StatecastError | None = None


def blocks(seed: int, paths: int, rows: Data) -> list[Block]:
    size = min(max(_NUMBERS_IN_A_BLOCK // rows.values.size, 1), _MOST_IN_A_BLOCK)
    return [Block(seed, number, size, min(size, paths - first)) for number, first in enumerate(range(0, paths, size))]


def fit_block(truth: SpecDict, guess: SpecDict, rows: Data, options: FitOptions, block: Block) -> list[Trial]:
    """Draw a block from the filled spec `truth`, and fit `guess` to each path. Each fit has its own time limit."""
    model = models.build(truth, rows.names, tuple(rows.inputs), options.limits)
    trials = []
    with np.errstate(all="ignore"):
        drawn = block.draw(model, rows)
    for values in drawn.series:
        try:
            with _as_study():
                fit = models.estimate(guess, rows.with_values(values), replace(options, started=monotonic()))
        except (DataError, NumericalError) as error:
            trials.append(Trial({}, error=error))
        else:
            free = {key: each.value for key, each in fit.parameters.items() if not each.fixed}
            trials.append(Trial(free, fit.converged, fit.model.inputs))
    return trials


@contextmanager
def _as_study() -> Iterator[None]:
    """A fit's errors name its model and series; a study's request calls them `estimate`, `inputs` and `length`."""
    try:
        with (
            relocated(("model",), ("estimate",)),
            relocated(("series", "inputs"), ("inputs",)),
            np.errstate(all="ignore"),
        ):
            yield
    except StatecastError as error:
        if error.path[:1] == ("series",):
            error.path = ("length",) if error.path == ("series",) else ("estimate",)
        raise


def by_parameter(trials: Sequence[Trial]) -> dict[str, np.ndarray]:
    """Each parameter's (paths,) estimates; NaN where a fit failed, or chose a model without it."""
    keys = dict.fromkeys(key for trial in trials for key in trial.values)
    return {key: np.array([trial.values.get(key, np.nan) for trial in trials]) for key in keys}
