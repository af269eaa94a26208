"""Start values for structural components, read off the data."""

import numpy as np

from core.data import Data
from core.slots import Slot
from core.statistics.scaling import bridged

_LONGEST = 20_000  # more rows would cost time, and move no start


def autoregression(data: Data, order: int, has_trend: bool) -> list[float]:
    """A first lag only. Without a trend it is the ratio of lags 2 and 1, which added noise leaves alone."""
    values, first = bridged(data.values[-_LONGEST:, 0]), 0.5
    if not has_trend and len(values) > 10 and (power := float(values @ values)) > 0:
        one, two = float(values[1:] @ values[:-1]) / power, float(values[2:] @ values[:-2]) / power
        # The ratio is wild when lag 1 is small, and is an AR(1) plus noise only between these limits.
        first = two / one if order == 1 and abs(one) > 0.2 and one * one < two < abs(one) else one
    return [first] + [0.0] * (order - 1)


def cycle_periods(data: Data, slot: Slot) -> list[float]:
    """The strongest periods in the data's changes and about a straight line, then a short and a long one."""
    values = bridged(data.values[-_LONGEST:, 0])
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


def wave_periods(data: Data, slot: Slot) -> list[float]:
    """The periods of the two highest peaks in the raw periodogram of the data's changes."""
    changes = np.diff(bridged(data.values[-_LONGEST:, 0]))
    if len(changes) < 11:
        return []
    size = 4 * len(changes)
    # At a period of exactly 2 the likelihood is flat by symmetry, so the last frequency is left out.
    heights, periods = np.abs(np.fft.rfft(changes - changes.mean(), size))[8:-1], size / np.arange(8, size // 2)
    heights[(periods < slot.lower) | (periods > slot.upper)] = 0.0
    first = int(heights.argmax())
    heights[max(first - 4, 0) : first + 5] = 0.0  # a peak's main lobe
    return [float(periods[first]), float(periods[heights.argmax()])]
