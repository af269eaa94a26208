"""Distributions of one quantity, row by row. NaN stands for a value that does not exist."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from core.arrays import Array


class Distribution(ABC):
    """`mean` and `sd` are (rows,). `median` is None where it is the mean."""

    mean: Array
    sd: Array
    median: Array | None = None

    @property
    def point(self) -> Array:
        """The point forecast: the median."""
        return self.mean if self.median is None else self.median

    @abstractmethod
    def quantile(self, probability: float) -> Array:
        """The (rows,) quantiles at one probability."""

    def interval(self, level: float) -> tuple[Array, Array]:
        """The central interval at a level in percent."""
        tail = (100 - level) / 200
        return self.quantile(tail), self.quantile(1 - tail)


class Normal(Distribution):
    def __init__(self, mean: Array, sd: Array) -> None:
        self.mean, self.sd = mean, sd

    def quantile(self, probability: float) -> Array:
        return self.mean + special.ndtri(probability) * self.sd


class Point(Distribution):
    """A mean whose spread is not known."""

    def __init__(self, mean: Array) -> None:
        self.mean, self.sd = mean, np.full(len(mean), np.nan)

    def quantile(self, probability: float) -> Array:
        return self.sd


class StudentT(Distribution):
    """location + scale * t. Its standard deviation exceeds the scale, and needs `freedom` above 2."""

    def __init__(self, location: Array, scale: Array, freedom: Array | float) -> None:
        self.mean, self.scale, self.freedom = location, scale, freedom
        excess = np.where(np.asarray(freedom) > 2, np.asarray(freedom) - 2.0, np.nan)
        self.sd = np.where(scale == 0, 0.0, scale * np.sqrt(freedom / excess))

    def quantile(self, probability: float) -> Array:
        return self.mean + special.stdtrit(self.freedom, probability) * self.scale


class Sampled(Distribution):
    """The distribution of (draws, rows) simulated values."""

    def __init__(self, draws: Array) -> None:
        self.draws = np.sort(draws, axis=0)
        self.mean, self.sd = draws.mean(axis=0), draws.std(axis=0, ddof=1)
        self.median = self.quantile(0.5)

    def quantile(self, probability: float) -> Array:
        position = probability * (len(self.draws) - 1)
        below = min(int(position), len(self.draws) - 2)
        return self.draws[below] + (position - below) * (self.draws[below + 1] - self.draws[below])
