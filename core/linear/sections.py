"""Gathers the parts of a section, stretch by stretch."""

from collections.abc import Callable, Sequence

import numpy as np

from core.arrays import Array, Mask
from core.distributions import Distribution
from core.linear.blueprint import Blueprint, Readout
from core.linear.estimates import StateEstimate, Table, readout_table, variances_of
from core.linear.rows import Rows
from core.results import Section

Distribute = Callable[[Array, Array], Distribution]


def distributions(
    names: Sequence[str], mean: Array, variance: Array, distribute: Distribute
) -> dict[str, Distribution]:
    """From (rows, names) moments."""
    means, sds = np.ascontiguousarray(mean.T), np.sqrt(np.maximum(variance.T, 0.0), order="C")
    return {name: distribute(means[i], sds[i]) for i, name in enumerate(names)}


def _noise_table(blueprint: Blueprint, rows: Rows) -> Table:
    noise, p = blueprint.observation_covariance, len(blueprint.series)
    return Table(noise | {(j, i): value for (i, j), value in noise.items()}, (p, p), rows)


class _Gathered:
    """One group of readouts over all rows. With no table they are the states."""

    def __init__(self, names: Sequence[str], table: Table | None, rows: int, full: bool, noise: Table | None) -> None:
        self.names, self._table, self._full, self._noise = names, table, full, noise
        self.mean = np.empty((rows, len(names)))
        self.spread = np.empty((rows, len(names), len(names)) if full else self.mean.shape)

    def add(self, estimate: StateEstimate, start: int, stop: int, first: int) -> None:
        count, place = len(self.names), slice(start - first, stop - first)
        if self._table is None and self._full and estimate.write_states(self.mean[place], self.spread[place]):
            return
        mean, spread = estimate.of(self._table.between(start, stop) if self._table else None, self._full)
        self.mean[place] = mean[:, :count]
        if not self._full:
            self.spread[place] = spread[:, :count]
            return
        spread, kept = spread[:, :count, :count], self.spread[place]
        np.add(spread, spread.swapaxes(1, 2), out=kept)
        kept *= 0.5
        diagonal = kept.reshape(len(kept), -1)[:, :: count + 1]
        np.maximum(diagonal, 0.0, out=diagonal)
        if self._noise is not None:
            kept += self._noise.between(start, stop)


class SectionBuilder:
    """`size` counts the kernels' states. `noisy` series include the observation noise, and only their covariance
    is gathered: the filter itself gives their means and variances.
    """

    def __init__(self, blueprint: Blueprint, size: int, rows: Rows, parts: frozenset[str], noisy: bool) -> None:
        self._parts, self._first, count = parts - {"series"} if noisy else parts, rows.first, len(rows.data)
        self._groups: dict[str, _Gathered] = {}
        if self._parts & {"states", "state_covariance"}:
            self._groups["states"] = _Gathered(blueprint.states, None, count, "state_covariance" in parts, None)
        if "components" in parts:
            table = readout_table(list(blueprint.components.values()), size, rows)
            self._groups["components"] = _Gathered(list(blueprint.components), table, count, False, None)
        if self._parts & {"series", "series_covariance"}:
            table, noise = (
                readout_table(blueprint.signals(), size, rows),
                _noise_table(blueprint, rows) if noisy else None,
            )
            self._groups["series"] = _Gathered(blueprint.series, table, count, "series_covariance" in parts, noise)

    def __bool__(self) -> bool:
        return bool(self._groups)

    def add(self, estimate: StateEstimate, start: int, stop: int) -> None:
        for group in self._groups.values():
            group.add(estimate, start, stop, self._first)

    def section(self, distribute: Distribute) -> Section:
        estimates = {
            part: distributions(group.names, group.mean, variances_of(group.spread), distribute)
            for part, group in self._groups.items()
            if part in self._parts
        }
        return Section(
            estimates.get("series"),
            estimates.get("states"),
            estimates.get("components"),
            self._groups["states"].spread if "state_covariance" in self._parts else None,
            self._groups["series"].spread if "series_covariance" in self._parts else None,
        )


class GainBuilder:
    """P Z' F^-1 over the values that each row used. The others' columns are zero."""

    def __init__(self, blueprint: Blueprint, size: int, rows: Rows) -> None:
        m = len(blueprint.states)
        self._table = readout_table([*(Readout({i: 1.0}) for i in range(m)), *blueprint.signals()], size, rows)
        self._noise, self._first = _noise_table(blueprint, rows), rows.first
        self.gain = np.empty((len(rows.data), m, len(blueprint.series)))

    def add(self, predicted: StateEstimate, start: int, stop: int, used: Mask) -> None:
        table, noise = self._table.between(start, stop), self._noise.between(start, stop)
        solve = self._from_factor if predicted.factored else self._from_covariance
        self.gain[start - self._first : stop - self._first] = solve(predicted, table, noise, used)

    def _from_covariance(self, predicted: StateEstimate, table: Array, noise: Array, used: Mask) -> Array:
        m = self.gain.shape[1]
        joint = predicted.of(table, True)[1]
        errors = np.where(used[:, :, None] & used[:, None, :], joint[:, m:, m:] + noise, 0.0)
        infinite = ~np.isfinite(errors).all(axis=(1, 2))
        errors[infinite] = 0.0
        scales = _inverse_sds(variances_of(errors))
        scales = scales[:, :, None] * scales[:, None, :]
        inverse = scales if used.shape[1] == 1 else np.linalg.pinv(errors * scales, 1e-12, hermitian=True) * scales
        gain = np.where(used[:, None, :], joint[:, :m, m:], 0.0) @ inverse
        gain[infinite] = np.nan
        return gain

    def _from_factor(self, predicted: StateEstimate, table: Array, noise: Array, used: Mask) -> Array:
        """The least squares regression of the states' factor on the errors', which never forms F."""
        m, joint = self.gain.shape[1], predicted.factor_of(table)
        noise = np.where(np.isfinite(noise), noise, 0.0)
        scales = _inverse_sds(variances_of(noise))
        eigenvalues, vectors = np.linalg.eigh(noise * scales[:, :, None] * scales[:, None, :])
        root = vectors * np.sqrt(
            np.where(eigenvalues > 1e-13, eigenvalues, 0.0)[:, None, :] * variances_of(noise)[:, :, None]
        )
        errors = np.where(
            used[:, :, None], np.dstack([joint[:, m:], np.broadcast_to(root, (len(joint), *root.shape[1:]))]), 0.0
        )
        infinite = ~np.isfinite(errors).all(axis=(1, 2))
        errors[infinite] = 0.0
        scales = _inverse_sds(np.einsum("tij,tij->ti", errors, errors))
        inverse = np.linalg.pinv(errors * scales[:, :, None], 1e-12)[:, : joint.shape[2]] * scales[:, None, :]
        gain = np.where(used[:, None, :], joint[:, :m] @ inverse, 0.0)
        gain[infinite] = np.nan
        return gain


def _inverse_sds(variances: Array) -> Array:
    return 1 / np.sqrt(np.where(variances > 0, variances, np.inf))
