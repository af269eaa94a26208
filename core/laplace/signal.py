"""A blueprint as the signal of a distribution, and the Gaussian system in which pseudo-observations observe it."""

from dataclasses import replace

import numpy as np

from core.arrays import Array
from core.data import Data
from core.errors import ModelError
from core.laplace.densities import KINDS
from core.laplace.observations import Observations, Pseudo, counts_of
from core.laplace.spec import DistributionSpec
from core.linear.blueprint import Blueprint
from core.linear.rows import Rows
from core.symbolic import Value, input_column
from core.symbolic.graph import INPUT, is_zero
from core.symbolic.program import Program

# Inputs of the Gaussian system's own. An intercept that varies, if only by zeros, has a score for every row.
_VARIANCE, _ZERO = "\0variance {}", "\0zero"


class Signal:
    """`gaussian` is the blueprint with the pseudo-observations' variances for its noise.

    `program` computes each series' squared scale, which counts do not have, and then the `shape`.
    """

    def __init__(self, blueprint: Blueprint, spec: DistributionSpec, shape: Value, coordinates: int = 0) -> None:
        self.spec, series = spec, range(len(blueprint.series))
        self.scales = [blueprint.observation_covariance.get((i, i), 0.0) for i in series]
        self._noise_path = ("model", "observation_covariance" if blueprint.unchecked else "components")
        self._check_noise(blueprint)
        self.program = Program([*self.scales, shape], coordinates)
        self.gaussian = replace(
            blueprint,
            observation_covariance={(i, i): input_column(_VARIANCE.format(i)) for i in series},
            observation_intercept={
                i: blueprint.observation_intercept.get(i, 0.0) + input_column(_ZERO) for i in series
            },
        )
        self.own_inputs = {_ZERO, *map(_VARIANCE.format, series)}
        in_scales = [leaf.left for leaf in self.program.columns if leaf.operation == INPUT]
        self.inputs: tuple[str, ...] = (*in_scales, *filter(None, [spec.size_input]))

    def _check_noise(self, blueprint: Blueprint) -> None:
        noisy = [place for place, value in blueprint.observation_covariance.items() if not is_zero(value)]
        if self.spec.counts and noisy:
            message = "Counts have no observation noise but their own. Leave this out; for more, add a white state."
        elif any(i != j for i, j in noisy):
            message = "Each series has its own student_t noise, so this must be diagonal."
        elif not self.spec.counts and len(noisy) < len(self.scales):
            message = "student_t needs observation noise, whose variance is its squared scale. Add some."
        else:
            return
        raise ModelError(message, self._noise_path)

    def observations(self, data: Data, point: Array, every_row: bool = False) -> Observations:
        """The data, checked. With `every_row`, rows with no value need their sizes too."""
        columns = Rows(data).columns(self.program.columns)
        table = self.program.table(point, columns if len(columns) else np.empty((len(data), 0)))
        kind, shape = KINDS[self.spec.type], float(table[0, -1])
        if self.spec.counts:
            return Observations(kind, *counts_of(self.spec, data, every_row), shape)
        sizes, needed = np.ascontiguousarray(table[:, :-1]), ~np.isnan(data.values) | every_row
        if (wrong := np.any(needed & ~((sizes > 0) & (sizes < np.inf)), axis=1)).any():
            for name in self.inputs:
                data.input(name, np.asarray(wrong))
            row = data.first_row + int(wrong.argmax())
            raise ModelError(f"The noise variance at row {row} must be above 0 for student_t.", self._noise_path, row)
        return Observations(kind, data.values, sizes, shape)

    def data(self, data: Data, pseudo: Pseudo) -> Data:
        """The rows as the Gaussian system takes them."""
        own = {_VARIANCE.format(i): column for i, column in enumerate(pseudo.variances.T)}
        return replace(data, values=pseudo.values, inputs={**data.inputs, **own, _ZERO: np.zeros(len(data))})
