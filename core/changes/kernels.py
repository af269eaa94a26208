"""Passes of a local linear trend whose noise has variance 1, and medians across the cycles of a season."""

import math

import numpy as np

from core.arrays import F1, F2, FLOAT, Array, kernel, step

# The variance that leaves a level or a value free. A larger one would lose the digits of 1 / N - FREE.
FREE = 1e6
# Columns of a pass. Each size is the estimate of a break at that row, and comes with its variance.
SPIKE, SPIKE_VARIANCE, SHIFT, SHIFT_VARIANCE = range(4)
# The rest describe the state given the rows before.
LEVEL, SLOPE, LEVEL_VARIANCE, COVARIANCE, SLOPE_VARIANCE = range(4, 9)
COLUMNS = 9
# An error is taken for a break past this score, which a normal one passes once in 16,000 times.
GATE = 4.0
_CYCLES = 8

_State = tuple[float, float, float, float, float]


@step
def _advanced(state: _State, error: float, precision: float, level_step: float, slope_step: float) -> _State:
    """Take in an error, which has no precision at a missing row, and predict the next row."""
    level, slope, p, c, s = state
    level, slope = level + p * precision * error, slope + c * precision * error
    p, c, s = p - p * p * precision, c - p * c * precision, s - c * c * precision
    return level + slope, slope, p + 2 * c + s + level_step, c + s, s + slope_step


@kernel(F1, F1, F1, FLOAT, FLOAT, F2)
def smooth(z: Array, noises: Array, jumps: Array, level_step: float, slope_step: float, out: Array) -> None:
    """The auxiliary residuals of de Jong and Penzer (1998). `noises` and `jumps` add variance, row by row."""
    state = (0.0, 0.0, FREE, 0.0, FREE / 100)
    for t in range(len(z)):
        state = (state[0], state[1], state[2] + jumps[t], state[3], state[4])
        for i in range(5):
            out[t, LEVEL + i] = state[i]
        seen = not math.isnan(z[t])
        precision = 1 / (state[2] + 1 + noises[t]) if seen else 0.0
        state = _advanced(state, z[t] - state[0] if seen else 0.0, precision, level_step, slope_step)
    r0 = r1 = n00 = n01 = n11 = 0.0
    for t in range(len(z) - 1, -1, -1):
        r1, n01, n11 = r0 + r1, n00 + n01, n00 + 2 * n01 + n11
        out[t, SPIKE] = out[t, SPIKE_VARIANCE] = math.nan
        if not math.isnan(z[t]):
            precision = 1 / (out[t, LEVEL_VARIANCE] + 1 + noises[t])
            k0, k1 = out[t, LEVEL_VARIANCE] * precision, out[t, COVARIANCE] * precision
            u = (z[t] - out[t, LEVEL]) * precision - k0 * r0 - k1 * r1
            d = precision + k0 * k0 * n00 + 2 * k0 * k1 * n01 + k1 * k1 * n11
            out[t, SPIKE], out[t, SPIKE_VARIANCE] = u / d, 1 / d - noises[t]
            rest = (1 + noises[t]) * precision
            r0 += u
            n00, n01 = precision + rest * rest * n00 - 2 * rest * k1 * n01 + k1 * k1 * n11, rest * n01 - k1 * n11
        out[t, SHIFT], out[t, SHIFT_VARIANCE] = r0 / n00, 1 / n00 - jumps[t]


@kernel(F1, F1, FLOAT, FLOAT, FLOAT, F1)
def gated(z: Array, jumps: Array, level_step: float, slope_step: float, sd: float, scores: Array) -> float:
    """A filter that jumps to any value past the gate, so that a break spoils no later score.

    Fills the scores, cut off at the gate and NaN where the state was free. Returns their deviance, with the
    variance at its best.
    """
    state = (0.0, 0.0, FREE, 0.0, FREE / 100)
    logs, product, squares, count = 0.0, 1.0, 0.0, 0
    for t in range(len(z)):
        state = (state[0], state[1], state[2] + jumps[t], state[3], state[4])
        error, precision, scores[t] = 0.0, 0.0, math.nan
        if not math.isnan(z[t]):
            error, variance = z[t] - state[0], state[2] + 1
            score = error / (sd * math.sqrt(variance))
            if variance < FREE / 1000 * (1 + level_step / 100):
                scores[t] = min(max(score, -GATE), GATE)
                squares, product, count = squares + scores[t] ** 2, product * variance, count + 1
                if product > 1e200:
                    logs, product = logs + math.log(product), 1.0
                if abs(score) > GATE:
                    state = (state[0], state[1], state[2] + FREE, state[3], state[4])
            precision = 1 / (state[2] + 1)
        state = _advanced(state, error, precision, level_step, slope_step)
    if count == 0:
        return math.inf
    return (logs + math.log(product)) / count + math.log(sd * sd * max(squares / count, 1e-12))


@kernel(F1, FLOAT, F1)
def cycle_medians(values: Array, period: float, out: Array) -> None:
    """For each row, the median of the nearest other values at its step of the season; NaN if there are none."""
    nearest = np.empty(_CYCLES + 1)
    for t in range(len(values)):
        count = 0
        for cycle in range(1, 4 * _CYCLES):
            lag = int(cycle * period + 0.5)
            if count >= _CYCLES or lag > max(t, len(values) - 1 - t):
                break
            for row in (t - lag, t + lag):
                if 0 <= row < len(values) and not math.isnan(values[row]):
                    place = count
                    while place and nearest[place - 1] > values[row]:
                        nearest[place] = nearest[place - 1]
                        place -= 1
                    nearest[place] = values[row]
                    count += 1
        out[t] = (nearest[(count - 1) // 2] + nearest[count // 2]) / 2 if count else math.nan
