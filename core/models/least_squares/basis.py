"""Powers of time and seasonal waves: the regressors that both families have."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from core.arrays import Array
from core.errors import DataError, ModelError, Path, quoted
from core.options import Limits

# A regressor is redundant when the others leave less than this share of its length unexplained.
_REDUNDANT = 1e-11


@dataclass(frozen=True)
class Season:
    period: float
    harmonics: int = 1


@dataclass(frozen=True)
class Wave:
    """One harmonic of the season at `path`. At two steps a cycle the sine is always zero, and is left out."""

    period: float
    harmonic: int
    path: Path

    @property
    def names(self) -> tuple[str, ...]:
        kinds = ("cos",) if 2 * self.harmonic == self.period else ("sin", "cos")
        return tuple(f"{kind}{self.harmonic}_{self.period:.10g}" for kind in kinds)

    def angles(self, times: Array) -> Array:
        return 2 * np.pi * (times * self.harmonic % self.period) / self.period


@dataclass(frozen=True)
class Basis:
    """f(t) = (1, t, ..., sin, cos, ...), with `powers` powers from 0."""

    powers: int
    waves: tuple[Wave, ...]

    @cached_property
    def size(self) -> int:
        return self.powers + sum(len(wave.names) for wave in self.waves)

    def at(self, times: Array) -> Array:
        """(times, size)."""
        table = np.empty((len(times), self.size))
        table[:, : self.powers] = np.vander(times, self.powers, increasing=True)
        column = self.powers
        for wave in self.waves:
            angles = wave.angles(times)
            for function in (np.sin, np.cos)[-len(wave.names) :]:
                table[:, column] = function(angles)
                column += 1
        return table

    def moved(self, steps: Array) -> Array:
        """(steps, size, size): what takes coefficients to those of the same curve with its origin so many steps on."""
        result = np.zeros((len(steps), self.size, self.size))
        low, high = np.triu_indices(self.powers)
        result[:, low, high] = special.binom(high, low) * steps[:, None] ** (high - low)
        at = self.powers
        for wave in self.waves:
            angles = wave.angles(steps)
            result[:, at, at] = np.cos(angles)
            if len(wave.names) == 2:
                result[:, at + 1, at + 1] = result[:, at, at]
                result[:, at + 1, at] = np.sin(angles)
                result[:, at, at + 1] = -result[:, at + 1, at]
            at += len(wave.names)
        return result


def read_basis(seasons: tuple[Season, ...] | None, degree: int | None, limits: Limits) -> Basis:
    """A harmonic that an earlier season has already is left out: 168 / 7 beside 24, say."""
    waves: list[Wave] = []
    for index, season in enumerate(seasons or ()):
        path, period, count = ("model", "seasons", index), float(season.period), season.harmonics
        if 2 * count > period:
            message = f"A period of {period:g} has at most {int(period / 2)} harmonics, and {count:,} were asked for."
            raise ModelError(message, (*path, "harmonics"))
        limits.check_states(2 * len(waves) + count, path)
        taken = [wave.period / wave.harmonic for wave in waves]
        fresh = [k for k in range(1, count + 1) if not any(math.isclose(period / k, other) for other in taken)]
        if not fresh:
            raise ModelError(f"The season of period {period:g} adds nothing to those before it. Remove it.", path)
        waves.extend(Wave(period, k, path) for k in fresh)
    basis = Basis(0 if degree is None else degree + 1, tuple(waves))
    limits.check_states(basis.size)
    return basis


def check_length(values: int, needed: int, coefficients: int) -> None:
    if values < needed:
        raise DataError(
            f"The model has {coefficients:,} coefficients and needs at least {needed:,} values; "
            f"the series has {values:,}. Send more, or use fewer terms.",
            ("series",),
        )


def check_independent(factor: Array, names: tuple[str, ...], paths: tuple[Path, ...]) -> None:
    """Refuses the first regressor that the ones before it explain, and says which those are."""
    triangle = factor[: len(names), : len(names)]
    sizes = np.abs(triangle).max(axis=0)
    redundant = np.flatnonzero(np.abs(np.diag(triangle)) <= _REDUNDANT * sizes)
    if not len(redundant):
        return
    j = int(redundant[0])
    reason = "it is zero on every row that has a value"
    if sizes[j] > 0:
        shares = np.linalg.solve(triangle[:j, :j] / sizes[:j], triangle[:j, j] / sizes[j])
        others = [quoted(names[i]) for i in np.flatnonzero(np.abs(shares) > 1e-6)]
        listed = ", ".join(others[:4]) + (f" and {len(others) - 4} more" if len(others) > 4 else "")
        reason = f"on the rows that have a value it is a {'combination' if len(others) > 1 else 'multiple'} of {listed}"
    raise DataError(f"The regressor {quoted(names[j])} is redundant: {reason}. Remove it.", paths[j])
