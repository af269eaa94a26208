"""Start values for structural components, read off the data."""

import numpy as np

from core.arrays import Array
from core.data import Data
from core.slots import Slot

_LONGEST = 20_000


def _recent(data: Data) -> Array:
    """The latest values, with gaps bridged."""
    values = data.values[-_LONGEST:, 0]
    seen = np.flatnonzero(~np.isnan(values))
    if len(seen) == len(values):
        return values
    return np.interp(np.arange(len(values)), seen, values[seen]) if len(seen) else np.zeros(len(values))


def autoregression(data: Data, order: int, wandering: bool) -> list[float]:
    """A first lag only. Without a trend it is the ratio of lags 2 and 1, which added noise leaves alone."""
    values, first = _recent(data), 0.5
    if not wandering and len(values) > 10 and (power := float(values @ values)) > 0:
        one, two = float(values[1:] @ values[:-1]) / power, float(values[2:] @ values[:-2]) / power
        first = two / one if order == 1 and abs(one) > 0.2 and one * one < two < abs(one) else one
    return [first] + [0.0] * (order - 1)


def cycle_periods(data: Data, slot: Slot) -> list[float]:
    """The strongest periods in the data's changes and about a straight line, then a short and a long one."""
    values = _recent(data)
    rows = len(values)
    least, most = slot.lower if slot.lower > 0 else 2.2, slot.upper if 0 < slot.upper < np.inf else max(rows / 2, 4.0)
    periods: list[float] = []
    if rows >= 12:
        frequencies = np.fft.rfftfreq(4 * rows)
        allowed = (frequencies >= 1 / most) & (frequencies <= 1 / least)
        changes, steps = np.diff(values), np.arange(rows)
        for signal in (changes - changes.mean(), values - np.polyval(np.polyfit(steps, values, 1), steps)):
            power = np.convolve(np.abs(np.fft.rfft(signal, 4 * rows)) ** 2, np.hanning(11), "same") * allowed
            for _ in range(2):
                if power.max() > 0:
                    peak = frequencies[np.argmax(power)]
                    periods.append(float(1 / peak))
                    power[np.abs(frequencies - peak) < 0.25 * peak] = 0.0
        periods = periods[::2] + periods[1::2]
    distinct: list[float] = []
    for period in (*periods, 6.0, 20.0):
        if all(abs(period - other) > 0.1 * other for other in distinct):
            distinct.append(period)
    return distinct
