"""A forecast that takes the likelier of two readings, with intervals that allow for the other."""

import numpy as np

from core.arrays import Array
from core.distributions import Distribution


class Hedged(Distribution):
    """The mean and the median are the `likely` reading's. The outer `chance` of the tail on its side is the other's."""

    def __init__(self, likely: Distribution, other: Distribution, chance: float) -> None:
        self.likely, self.other, self.chance = likely, other, chance
        self.mean, self.median = likely.mean, likely.median
        self.sd = np.sqrt((1 - chance) * likely.sd**2 + chance * (other.sd**2 + (other.mean - likely.mean) ** 2))

    def quantile(self, probability: float) -> Array:
        own, higher = self.likely.quantile(probability), self.other.mean > self.likely.mean
        if probability < self.chance:
            return np.where(higher, own, np.minimum(own, self.other.quantile(probability / self.chance)))
        if 1 - probability < self.chance:
            return np.where(higher, np.maximum(own, self.other.quantile(1 - (1 - probability) / self.chance)), own)
        return own
