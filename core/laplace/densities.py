"""Each distribution's log density as a function of the signal, and the pseudo-observation of a single value.

`size` is a value's exposure, trials or squared scale; `shape` is the dispersion or the degrees of freedom.
Counts are measured from their saturated fit (Loader, Fast and Accurate Computation of Binomial Probabilities, 2000),
so that counts in the billions keep their digits.
"""

import math

import numpy as np

from core.arrays import F2, F3, FLOAT, INT, Array, kernel, step

POISSON, NEGATIVE_BINOMIAL, BINOMIAL, STUDENT_T = range(4)
KINDS = {"poisson": POISSON, "negative_binomial": NEGATIVE_BINOMIAL, "binomial": BINOMIAL, "student_t": STUDENT_T}

# A count on the edge of its range is moved inwards by this much where nothing else bounds the signal (Jeffreys' prior).
HALF_COUNT = 0.5
# A weight is kept above the first, and a pseudo-observation within the second of the signal, whose digits it shares.
_LEAST_WEIGHT, _FARTHEST = 1e-30, 1e8
# Student's t keeps this share of its EM weight, and joins its own curvature smoothly over this much on either side.
_LEAST_SHARE, _BEND = 0.03, 0.3
_TOLERANCE, _MOST_STEPS = 1e-12, 200

_Terms = tuple[float, float, float, float, float]


@step
def _stirling_error(x: float) -> float:
    if x < 15:
        return math.lgamma(x + 1) - (x + 0.5) * math.log(x) + x - 0.5 * math.log(2 * math.pi)
    z = 1 / (x * x)
    return (1 / 12 - z * (1 / 360 - z * (1 / 1260 - z * (1 / 1680 - z / 1188)))) / x


@step
def _poisson(count: float, log_mean: float) -> _Terms:
    mean = math.exp(log_mean)
    value = -mean
    if count > 0:
        gap = log_mean - math.log(count)
        value = count * (gap - math.expm1(gap)) - 0.5 * math.log(2 * math.pi * count) - _stirling_error(count)
    return value, count - mean, mean, mean, 1.0


@step
def _binomial(successes: float, failures: float, logit: float) -> _Terms:
    trials, p, q = successes + failures, 1 / (1 + math.exp(-logit)), 1 / (1 + math.exp(logit))
    few, many, odds = (successes, failures, logit) if successes < failures else (failures, successes, -logit)
    if few > 0:
        gap = odds - math.log(few / many)
        value = few * gap - trials * math.log1p(few / trials * math.expm1(gap))
        value += _stirling_error(trials) - _stirling_error(few) - _stirling_error(many)
        value -= 0.5 * math.log(2 * math.pi * few * (many / trials))
    else:
        value = -trials * (max(odds, 0.0) + math.log1p(math.exp(-abs(odds))))
    return value, successes * q - failures * p, trials * p * q, trials * p * q, q - p


@step
def _student_t(error: float, square: float, freedom: float) -> _Terms:
    """Its curvature is negative in the tails, which no Gaussian can stand for, so the weight bends to a floor there.

    The EM weight would do as well for the mode, but it overstates the curvature, and so the degrees of freedom.
    """
    core = freedom * square
    total = core + error * error
    value = -0.5 * (freedom + 1) * math.log1p(error * error / core) - 0.5 * math.log(2 * math.pi * square)
    value += 0.5 * freedom * math.log1p(1 / freedom) - 0.5
    value += _stirling_error(0.5 * (freedom + 1)) - _stirling_error(0.5 * freedom)
    em_weight, share = (freedom + 1) / total, 2 * core / total - 1
    rise = min(max((share - _LEAST_SHARE + _BEND) / (2 * _BEND), 0.0), 1.0)
    kept = share if rise == 1 else _LEAST_SHARE + _BEND * rise * rise
    tilt = 2 * error / total * (1 + (share + 1) * rise / kept)
    return value, em_weight * error, em_weight * share, em_weight * kept, tilt


@step
def _terms(kind: int, y: float, size: float, shape: float, signal: float) -> _Terms:
    if kind == STUDENT_T:
        return _student_t(y - signal, size, shape)
    if kind == POISSON:
        value, slope, _, weight, tilt = _poisson(y, signal + math.log(size))
    elif kind == BINOMIAL:
        value, slope, _, weight, tilt = _binomial(y, size - y, signal)
    else:
        value, slope, _, weight, tilt = _binomial(y, shape, signal + math.log(size / shape))
        value -= math.log1p(y / shape)
    weight = max(weight, abs(slope) / _FARTHEST, _LEAST_WEIGHT)
    return value, slope, weight, weight, tilt


@kernel(INT, F2, F2, FLOAT, F2, F3)
def evaluate(kind: int, y: Array, sizes: Array, shape: float, signal: Array, terms: Array) -> None:
    """Fill the zeros of `terms` (5, rows, series) where there is a value: see `observations.Terms`."""
    for t in range(len(y)):
        for i in range(y.shape[1]):
            if y[t, i] == y[t, i]:
                for place, term in enumerate(_terms(kind, y[t, i], sizes[t, i], shape, signal[t, i])):
                    terms[place, t, i] = term


@step
def _mean_shift(kind: int, size: float, shape: float, signal: float, variance: float) -> float:
    """How far from a normal signal's mean the log density's slope equals its expected slope.

    For a logit, this joins the probit approximation's slope in the middle to the lognormal's tails.
    The fourth power, fitted to quadrature, gets there in time for a wide signal.
    """
    if kind == POISSON or variance == 0:
        return variance / 2
    logit = signal if kind == BINOMIAL else signal + math.log(size / shape)
    far = 2 * (1 - 1 / math.sqrt(1 + math.pi / 8 * variance)) * abs(logit) / variance
    return -math.copysign(variance / 2 * math.tanh(far + 0.08 * far**4), logit)


@kernel(INT, F2, FLOAT, F2, F2, F2)
def mean_shifts(kind: int, sizes: Array, shape: float, signal: Array, variance: Array, shifts: Array) -> None:
    for t in range(len(signal)):
        for i in range(signal.shape[1]):
            shifts[t, i] = _mean_shift(kind, sizes[t, i], shape, signal[t, i], variance[t, i])


@step
def _heavy_tailed(y: float, square: float, freedom: float, mean: float, variance: float) -> float:
    """The posterior mode that is nearest to the prediction, by EM steps."""
    error = y - mean
    weight = (freedom + 1) / (freedom * square + error * error)
    for _ in range(_MOST_STEPS):
        before, weight = weight, (freedom + 1) / (freedom * square + (error / (1 + variance * weight)) ** 2)
        if weight - before < _TOLERANCE * weight:
            break
    return y - error / (1 + variance * weight)


@step
def _balanced(kind: int, y: float, size: float, shape: float, mean: float, variance: float, start: float) -> float:
    """The signal at which the slope is the posterior's expected one, by Newton's steps within a bracket."""
    lower, upper, link, reach = -np.inf, np.inf, start, 2.0
    for _ in range(_MOST_STEPS):
        _, slope, _, weight, tilt = _terms(kind, y, size, shape, link)
        signal, left = mean + variance * slope, variance / (1 + variance * weight)
        excess = signal + _mean_shift(kind, size, shape, signal, left) - link
        lower, upper = (link, upper) if excess > 0 else (lower, link)
        move = excess / (1 + variance * weight + 0.5 * left * left * weight * abs(tilt))
        if abs(move) < _TOLERANCE or upper - lower < _TOLERANCE:
            break
        if abs(move) > reach:
            move, reach = math.copysign(reach, move), 2 * reach
        link = link + move if lower < link + move < upper else 0.5 * (lower + upper)
    return link


@kernel(INT, FLOAT, FLOAT, FLOAT, FLOAT, FLOAT)
def pseudo_observation(
    kind: int, y: float, size: float, shape: float, mean: float, variance: float
) -> tuple[float, float]:
    """A value's stand-in and its variance, given the signal's prediction, which is NaN while it is diffuse.

    A count is linearised at the posterior's expected slope, as in `core.laplace.mode.balance`.
    """
    if kind == STUDENT_T:
        signal = _heavy_tailed(y, size, shape, mean, variance) if variance == variance else y
        _, slope, _, weight, _ = _student_t(y - signal, size, shape)
        return signal + slope / weight, 1 / weight
    inner = y
    if kind == BINOMIAL:
        inner = size * (y + HALF_COUNT) / (size + 2 * HALF_COUNT) if y == 0 or y == size else y
        link = math.log(inner / (size - inner))
    else:
        inner = max(y, HALF_COUNT)
        link = math.log(inner / size)
    if variance != variance:
        weight = _terms(kind, inner, size, shape, link)[3]
        return link - _mean_shift(kind, size, shape, link, 1 / weight), 1 / weight
    link = _balanced(kind, y, size, shape, mean, variance, link + (mean - link) / (1 + variance * inner))
    _, slope, _, weight, _ = _terms(kind, y, size, shape, link)
    shift = _mean_shift(kind, size, shape, mean + variance * slope, variance / (1 + variance * weight))
    return link - shift + slope / weight, 1 / weight
