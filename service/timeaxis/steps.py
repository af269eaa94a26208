"""Which frequencies are worth trying on a set of times, the likeliest first."""

import math
from collections.abc import Iterator

import numpy as np

from service.timeaxis.civil import DAY, HOUR, MINUTE, MONTH, SECOND, WEEK
from service.timeaxis.frequency import Frequency, whole
from service.timeaxis.stamps import Times, like_years

ROUND_DURATIONS = (DAY, HOUR, *(n * MINUTE for n in (30, 15, 5, 1)), *(n * SECOND for n in (30, 15, 5, 1)))
ROUND_DURATIONS += (100_000, 10_000, 1000, 100, 10, 1)
# Rows a year that decimal years are likely to have.
_PARTS_OF_A_YEAR = (12, 52, 365.25 / 7, 365, 365.25, 24, 6, 3)
# With fewer gaps than this, a step fitted to them would fit anything.
_GAPS_TO_FIT_A_STEP = 9


def calendar_steps(times: Times, resolution: int) -> Iterator[Frequency]:
    """For sorted microseconds, not all equal, that were written to this resolution."""
    gaps = _gaps(times)
    typical = _typical(gaps)
    if typical[0] >= 0.8 * MONTH:
        months = np.rint(gaps / MONTH).astype(np.int64)
        counts = [round(gap / MONTH) for gap in typical] + [int(np.gcd.reduce(months)), 12, 3, 1]
        yield from (Frequency("months", count) for count in counts if count)
    if resolution > WEEK:
        return
    for gap in typical:
        step, steady = _estimate(gaps, gap)
        finest = 1 if steady and resolution < DAY else resolution
        for unit in ROUND_DURATIONS:
            if unit >= min(finest, DAY) and (rounded := _rounded(step, unit)):
                yield Frequency.lasting(rounded)
        yield Frequency.lasting(gap)
        if steady and resolution < DAY:
            yield from (Frequency.lasting(length) for length in (SECOND / max(round(SECOND / step), 1), step))
    if typical[0] >= 0.8 * DAY:
        yield from (Frequency("days", 1), Frequency("working_days", 1))
    yield Frequency.lasting(int(np.gcd.reduce(gaps)))


def numeric_steps(times: Times, decimals: int | None) -> Iterator[Frequency]:
    """For sorted numbers, not all equal, that have this many decimals."""
    return (Frequency("number", whole(step)) for step in _numeric_steps(times, decimals) if step)


def _numeric_steps(times: Times, decimals: int | None) -> Iterator[float]:
    gaps = _gaps(times)
    for gap in _typical(gaps):
        step, steady = _estimate(gaps, gap)
        if like_years(times[0], times[-1]):
            yield from (1 / parts for parts in _PARTS_OF_A_YEAR if abs(step * parts - 1) < 0.1)
        leading = -math.floor(math.log10(step))
        for places in range(leading, leading + 4):
            if steady or decimals is None or places <= decimals:
                yield round(step, places) if _rounded(round(step, places), step) else 0
        if 1e-9 < step < 0.5:
            yield 1 / round(1 / step)
        yield gap if decimals is None else round(gap, decimals)
        if steady or decimals is None:
            yield step
    if times.dtype.kind == "i":
        yield int(np.gcd.reduce(gaps))
    elif decimals is not None:
        yield int(np.gcd.reduce(np.rint(gaps * 10.0**decimals).astype(np.int64))) / 10**decimals


def _gaps(times: Times) -> Times:
    gaps = np.diff(times)
    return gaps[gaps > 0]


def _typical(gaps: Times) -> list[float]:
    """The median gap, then smaller and larger ones: absent rows stretch gaps, and repeated readings shrink them."""
    ordered = np.sort(gaps)
    return list(dict.fromkeys(ordered[int(share * (len(gaps) - 1))].item() for share in (0.5, 0.25, 0.05, 0, 0.75)))


def _estimate(gaps: Times, near: float) -> tuple[float, bool]:
    """The step that gaps of about `near` scatter around, and whether all gaps keep closely to its multiples."""
    step = float(gaps[(gaps > near / 1.3) & (gaps < near * 1.5)].mean())
    if len(gaps) < _GAPS_TO_FIT_A_STEP or gaps.max() > step * 1e15:
        return step, False
    counts = np.rint(gaps / step)
    rows, elapsed = np.cumsum(counts), np.cumsum(gaps, dtype=np.float64)
    rows -= rows.mean()
    if not rows.any():
        return step, False
    slope = float(rows @ elapsed / (rows @ rows))
    return (slope, True) if np.abs(gaps - counts * slope).max() <= slope / 16 else (step, False)


def _rounded(step: float, unit: float) -> float:
    """The nearest multiple of `unit`, or 0 if that is far from `step`."""
    rounded = round(step / unit) * unit
    return rounded if abs(rounded - step) <= step / 8 else 0
