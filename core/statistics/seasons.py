"""Which seasons a series has.

Peaks of the periodogram propose periods, `PeriodTest` weighs them, and the winner's pattern is removed
before the search goes on. A period is penalised for the number that it was picked from: little if calendars make
it common, more if it is any integer, most if it is any real number. So integers come out exact.

But for the significance levels, the thresholds are judgements, which tests/core/test_seasons.py holds to its rates of
false and missed seasons.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from scipy import fft, optimize

from core.arrays import Array, Integers
from core.statistics.cleaning import dithered, prepared
from core.statistics.periodicity import (
    MOST_HARMONICS,
    Evidence,
    PeriodTest,
    coarse_surprisal,
    cycle_likeness,
    seasonal_pattern,
)

_YEAR = 365.25
_COMMON = (4, 5, 7, 12, 24, 48, 52, 52.18, 96, 144, 168, 288, 336, _YEAR, 672, 1008, 1440, 2016, 8766, 10080, 17532)
_MOST_SEASONS = 4
# In a series of more rows a test costs enough to spare it the peaks that noise alone would give.
_LONG = 20_000
# Minus the log of the significance levels: for a period given, for one searched for, and for a further one.
_TO_CONFIRM, _TO_FIND, _TO_ADD = -math.log(0.05), -math.log(0.01), -math.log(0.0001)
# A further season must have this share of the strongest one's variance.
_LEAST_SHARE = 0.002
# A divisor is a season of its own, not a harmonic, only if it fits this often into the longer one, as days in a week.
_LEAST_NESTING = 5
# In cycles over the whole series: how far the phase of a season with a whole period may drift.
_MOST_DRIFT = 0.5
# A period's half or third wins if it scores within this of it: a likelihood ratio of 20. Up to 12 rows it must tie.
_NEARLY_AS_GOOD, _SHORT = 3.0, 12
# A wave of this many rows or more, with no more harmonics than these, could be the series' own slow movement.
_SLOW, _SMOOTH_HARMONICS = 48, 6
# In cycles over the whole series, the unit in which the periodogram tells frequencies apart. Two peaks this close are
# one; a peak proposes the periods this near to it; and a peak under the last has too few cycles to be a season.
_SAME_PEAK, _NEAR_PEAK, _LEAST_CYCLES = 0.1, 0.6, 1.7
# Likewise, how far a season's slow changes spread the power of its low harmonics and of its high ones.
_LOW_SIDEBAND, _HIGH_SIDEBAND = 1.5, 0.25
# A real period beats the whole one outright if it leaves under this share of the variance: half the sd.
_CLEARLY_LESS = 0.25
# A harmonic is a season of its own with this many times its neighbours' power, and this share of all the power.
_TOWERING, _LEAST_INNER_SHARE = 10.0, 0.01


def confirm_periods(values: Array, periods: Sequence[float]) -> list[float]:
    """Those of the periods that are present, shortest first. Each must add to the shorter ones."""
    rows, rest = prepared(values)
    confirmed: list[float] = []
    for period in sorted(periods):
        if not len(rows) or not 2 <= period <= _longest(rows):
            continue
        evidence = PeriodTest(rows, rest, confirmed).evidence(period)
        if evidence.surprisal > _TO_CONFIRM and not _is_wandering(rows, rest, period, evidence, _TO_CONFIRM):
            confirmed.append(period)
            if period < max(periods):
                rest = rest - _pattern(rows, rest, period, evidence)
    return confirmed


def find_periods(values: Array) -> list[float]:
    """The seasons present, strongest first and without their harmonics. Each takes two cycles. Gaps are NaN."""
    rows, rest = prepared(values)
    rest = dithered(rest)
    powers: dict[float, float] = {}
    while len(rows) and len(powers) < _MOST_SEASONS:
        found = _next_season(rows, rest, list(powers))
        if found is None:
            break
        period, pattern = found
        power = float(pattern.var())
        if power < _LEAST_SHARE * max(powers.values(), default=0.0):
            break
        powers[period] = power
        rest = rest - pattern
    for short in sorted(powers):
        for long in [period for period in powers if _is_harmonic(short, period, rows[-1])][:1]:
            powers[long] += powers.pop(short)
    return sorted(powers, key=lambda period: -powers[period])


def _longest(rows: Integers) -> float:
    return (rows[-1] + 1) / 2


def _next_season(rows: Integers, values: Array, known: list[float]) -> tuple[float, Array] | None:
    """The best further period and its pattern, if any is significant."""
    test, span = PeriodTest(rows, values, known), int(rows[-1]) + 1
    proposed = _proposals(_peaks(rows, values), known, span)
    candidates = [period for period in proposed if _is_new(period, known, span)]
    period = _winner(test, rows, values, candidates, _TO_ADD if known else _TO_FIND)
    if period is None:
        return None
    if period not in _COMMON:
        period = _settled(test, rows, values, period)
    pattern = _pattern(rows, values, period, test.evidence(period))
    for inner in _inner_seasons(rows, pattern, period):
        evidence = test.evidence(inner)
        if _is_new(inner, known, span) and evidence.surprisal - _prior_penalty(inner, span) > _TO_FIND:
            return inner, _pattern(rows, values, inner, evidence)
    return period, pattern


def _winner(test: PeriodTest, rows: Integers, values: Array, candidates: list[float], needed: float) -> float | None:
    """The significant period with the best score, or its half or third if that scores nearly as well."""
    span = int(rows[-1]) + 1
    evidence = {period: test.evidence(period) for period in candidates if 2 <= period <= _longest(rows)}
    scores = {period: found.surprisal - _prior_penalty(period, span) for period, found in evidence.items()}
    for period in sorted(scores, key=lambda period: -scores[period]):
        if scores[period] < needed:
            break
        if period not in _COMMON and _is_coincidence(period, evidence[period], span):
            continue
        if not _is_wandering(rows, values, period, evidence[period], _TO_FIND + math.log(10 * span / period)):
            good_enough = max(scores[period] - _NEARLY_AS_GOOD, needed) if period > _SHORT else scores[period]
            return next(period / k for k in (3, 2, 1) if scores.get(period / k, -math.inf) >= good_enough)
    return None


def _is_coincidence(period: float, evidence: Evidence, span: int) -> bool:
    """Any two events are some period apart, and any peak is a high harmonic of some period."""
    if evidence.harmonics is None:
        return span < 3 * period
    return evidence.harmonics > 1 and evidence.fundamental < _TO_CONFIRM and period > 24


def _is_wandering(rows: Integers, values: Array, period: float, evidence: Evidence, needed: float) -> bool:
    """Whether a long, smooth wave is no more than the series' own slow movement."""
    smooth = evidence.harmonics is not None and evidence.harmonics <= _SMOOTH_HARMONICS
    return smooth and period >= _SLOW and coarse_surprisal(rows, values, period) < needed


def _pattern(rows: Integers, values: Array, period: float, evidence: Evidence) -> Array:
    by_phase = period == round(period) and (evidence.harmonics is None or period <= 2 * MOST_HARMONICS + 1)
    return seasonal_pattern(rows, values, period, None if by_phase else min(MOST_HARMONICS, int(period / 2)))


def _prior_penalty(period: float, span: int) -> float:
    """Minus the log of a period's prior probability: 1/30 if common, else 1/20 spread over its rivals."""
    if period in _COMMON:
        return math.log(60 if period == 52.18 else 30)
    return math.log(20 * period if period == round(period) else 20 * span)


def _peaks(rows: Integers, values: Array) -> list[float]:
    """The frequencies that stand highest in the periodogram, and highest above their surroundings."""
    span = int(rows[-1]) + 1
    size = fft.next_fast_len(span * (2 if span > _LONG else 8), real=True)
    correlation = float(values[1:] @ values[:-1]) / max(float(values @ values), 1e-300)
    whitened = np.append(0.0, values[1:] - correlation * values[:-1])
    found = []
    for series, count in ((values, 2), (whitened, 4)):
        power = np.abs(fft.rfft(np.bincount(rows, series - series.mean()), size)) ** 2 + 1e-300
        logs = np.log(np.append(power, power[-2]))
        tops = np.flatnonzero((logs[1:-1] > logs[:-2]) & (logs[1:-1] >= logs[2:])) + 1
        tops = tops[tops > _LEAST_CYCLES * size / span]
        heights = power[tops] if series is values else power[tops] / _background(power, tops, size // span)
        if series is whitened and span > _LONG:
            count = min(count, int((heights > 2 * math.log(span)).sum()))
        for top in tops[np.argsort(-heights)[:count]]:
            left, middle, right = logs[top - 1 : top + 2]
            found.append(float(top + (left - right) / (2 * (left - 2 * middle + right))) / size)
    return found


def _background(power: Array, at: Integers, padding: int) -> Array:
    """Medians of the periodogram over bands that widen with frequency, interpolated."""
    edges = [0]
    while edges[-1] < len(power):
        edges.append(edges[-1] + max(24 * padding, edges[-1] // 3))
    bands = list(pairwise(edges))[:-2]
    bands.append((bands[-1][1] if bands else 0, len(power)))
    return np.interp(at, [(low + high) / 2 for low, high in bands], [np.median(power[low:high]) for low, high in bands])


def _proposals(frequencies: Iterable[float], known: list[float], span: int) -> list[float]:
    """Periods of which a peak could be a harmonic, and weeks of the seasons already known."""
    periods = {float(period * days) for period in known if period == round(period) for days in (5, 7)}
    peaks: list[float] = []
    for frequency in frequencies:
        if any(abs(frequency - other) < _SAME_PEAK / span for other in peaks):
            continue
        peaks.append(frequency)
        if not _is_nearly_plain(1 / frequency, span):
            periods.add(1 / frequency)
        for harmonic in range(1, 8):
            period = harmonic / frequency
            whole = {math.floor(period), math.ceil(period)} if period < 1000 else {round(period)}
            near = {*whole, *_COMMON} if harmonic == 1 or period < _LONG else set()
            periods.update(float(other) for other in near if abs(harmonic / other - frequency) < _NEAR_PEAK / span)
    return sorted(periods)


def _is_nearly_plain(period: float, span: int) -> bool:
    """Whether a period differs from a common or whole one by no more than a real season's phase drifts."""
    common = any(abs(period / other - 1) < min(0.005, 0.4 * other / span) for other in _COMMON)
    return common or abs(period - round(period)) < min(0.001, 0.1 * period / span) * period


def _is_new(period: float, known: list[float], span: int) -> bool:
    """False near the harmonics of a known season, where its slow changes leave power behind."""
    for other in known:
        harmonic = round(other / period)
        if period in _COMMON and harmonic > MOST_HARMONICS:
            width = 1e-12
        else:
            width = max(0.07 / other, (_LOW_SIDEBAND if harmonic <= MOST_HARMONICS else _HIGH_SIDEBAND) / span)
        if harmonic >= 1 and abs(1 / period - harmonic / other) < width:
            return False
    return True


def _is_harmonic(short: float, long: float, span: int) -> bool:
    harmonic = round(long / short)
    if harmonic < 2 or abs(1 / short - harmonic / long) > _MOST_DRIFT / span:
        return False
    return harmonic < _LEAST_NESTING or (harmonic <= MOST_HARMONICS and (short < 4 or short != round(short)))


def _refined(test: PeriodTest, period: float, span: int) -> float:
    """The best real period near a peak, with no more digits than the data can tell."""

    def cost(trial: float) -> float:
        return -test.evidence(trial).surprisal

    width, found = 0.3 * period**2 / span, period
    for reach in (width, width / 10):  # a wide search can miss the sharp peak of a clean wave
        bounds = (max(period - reach, 2.0), period + reach)
        best = optimize.minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": width / 300})
        if best.fun <= cost(period):
            found = float(best.x)
            break
    return round(found, max(0, math.ceil(-math.log10(width / 100))))


def _settled(test: PeriodTest, rows: Integers, values: Array, period: float) -> float:
    """The whole or the real period near a winner, by what each leaves behind: the test can barely tell them apart.

    A whole season whose shape drifts passes for a real one, which leaves a likeness between neighbouring cycles.
    """
    if period == round(period) and test.evidence(period).harmonics != 1:
        return period
    real = _refined(test, period, int(rows[-1]) + 1)
    whole = round(period if period == round(period) else real)
    if abs(1 / real - 1 / whole) * rows[-1] > _MOST_DRIFT:
        return real
    rest, whole_rest = (values - _pattern(rows, values, each, test.evidence(each)) for each in (real, whole))
    if rest.var() < _CLEARLY_LESS * whole_rest.var():
        return real
    return float(whole) if period == whole or cycle_likeness(rows, rest, whole) > _TO_FIND else real


def _inner_seasons(rows: Integers, pattern: Array, period: float) -> list[float]:
    """Divisors of a period whose harmonic towers over its neighbours, as a day's does among those of a week."""
    steps = round(period)
    if period != steps or steps < 4 * _LEAST_NESTING:
        return []
    profile = np.zeros(steps)
    profile[rows % steps] = pattern
    power = np.abs(fft.rfft(profile)) ** 2
    harmonics = np.arange(_LEAST_NESTING, steps // 4 + 1)
    return [
        float(steps // k)
        for k in harmonics[steps % harmonics == 0].tolist()
        if power[k] > max(_TOWERING * np.median(power[[k - 2, k - 1, k + 1, k + 2]]), _LEAST_INNER_SHARE * power.sum())
    ]
