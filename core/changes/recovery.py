"""A shift that has been wearing off, as after a crash: Chen and Liu's temporary change, but part may last."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from core.arrays import Array, Integers
from core.changes.scale import Scale, robust_sd
from core.changes.spec import Change

# It must have regained this share, and so many times what the series used to wander in as many rows.
_LEAST_REGAINED, _BEYOND_WANDERING = 0.1, 3.0
_MOST_AT_ONCE = 0.6  # of that, in one row: any more is a second shift
# Departures from the curve persist, so that a pause is weak evidence that the recovery is over. A judgement.
_PERSISTENCE = 0.8
_LASTING = np.linspace(0.0, 0.9, 10)
_HALF_LIVES = 2 ** np.linspace(-3.5, 3, 27)  # as shares of the rows since the shift
# The share of what is left by which the curve may be out, as far ahead as it has run. Chosen on simulated recoveries.
_DOUBT = 0.2
_FEWEST_BEFORE, _LEAST_MEMORY = 8, 36


def recovering(shift: Change, z: Array, scale: Scale, fewest: int) -> Change | None:
    """The shift with the curve that it has followed back, if it has. `z` is on the scale, without seasons or spikes."""
    rows = np.flatnonzero(~np.isnan(z))
    before, after = rows[rows < shift.index], rows[rows >= shift.index]
    if len(before) < _FEWEST_BEFORE or len(after) < fewest or not shift.size:
        return None
    # The curve starts from the furthest of the first values.
    early = after[after <= shift.unsettled.stop + 1]
    after = after[int(np.argmax(np.sign(shift.size) * z[early])) if len(early) else 0 :]
    if len(after) < fewest:
        return None
    course, wandering = _course(z, before[-max(2 * len(after), _LEAST_MEMORY) :], after)
    few = max(len(after) // 6, 2)
    first, last = (float(np.mean((z[after] - course)[part])) for part in (slice(few), slice(-few, None)))
    moves = np.diff(z[after])
    noise = robust_sd(moves - np.median(moves)) / np.sqrt(few)
    regained = (first - last) * np.sign(shift.size)
    if regained < max(_LEAST_REGAINED * abs(first), _BEYOND_WANDERING * max(wandering, noise)):
        return None
    if np.abs(np.diff(ndimage.median_filter(z[after], 3, mode="nearest"))).max() > _MOST_AT_ONCE * regained + 2 * noise:
        return None
    found, usual = scale.inverse(z[after]), scale.inverse(course)
    if shift.multiplies and not usual.min() > 0:
        return None
    gap, lasting, half_life = _curve(found / usual - 1 if shift.multiplies else found - usual, after - after[0])
    size, relative = (gap * usual[0], gap) if shift.multiplies else (gap, gap / usual[0] if usual[0] > 0 else None)
    if size * shift.size <= 0 or (relative is not None and relative <= -1):
        return None
    unsettled = int(after[0]) - 1 if after[0] > shift.index else None
    return replace(
        shift, last_index=unsettled, size=float(size), relative=relative and float(relative), half_life=half_life,
        lasting=lasting,
    )  # fmt: skip


def recovery_doubt(shift: Change, rows: Integers) -> Array:
    """How far the rows ahead may stray from the curve, as a share of their level if the shift multiplies."""
    left, age = shift.share_left(rows), int(rows[0]) - shift.index
    gap = (
        left * (shift.relative or 0.0) / (1 + left * (shift.relative or 0.0))
        if shift.multiplies
        else left * (shift.size or 0.0)
    )
    return _DOUBT * np.abs(gap) * np.minimum((rows - rows[0] + 1) / max(age, 1), 1.0) * (rows >= shift.index)


def _course(z: Array, before: Integers, after: Integers) -> tuple[Array, float]:
    """The line that the series was on, at the later rows; and how far it may have strayed from that by their end."""
    span, lag = after[-1] - after[0], min(len(after), len(before) // 2)
    spans = before[lag:] - before[:-lag]
    moves = z[before[lag:]] - z[before[:-lag]]
    slope = float(np.median(moves / spans))
    level = float(np.median(z[before[-5:]] - slope * before[-5:]))
    strayed = robust_sd(moves - slope * spans) * np.sqrt(max(span / spans.mean(), 1.0))
    # Going on at the old pace, or stopping, is no recovery.
    return level + slope * after, float(max(strayed, abs(slope) * span / 2))


def _curve(gaps: Array, ages: Integers) -> tuple[float, float, float]:
    """The first gap, the share of it that lasts, and the half-life of the rest: means over a grid, by likelihood."""

    def whitened(values: Array) -> Array:
        head = values[..., :1] * np.sqrt(1 - _PERSISTENCE**2)
        return np.concatenate((head, values[..., 1:] - _PERSISTENCE * values[..., :-1]), axis=-1)

    half_lives, lasting = _HALF_LIVES * ages[-1], _LASTING[:, None, None]
    curves, y = whitened(lasting + (1 - lasting) * 0.5 ** (ages / half_lives[:, None])), whitened(gaps)
    sizes = curves @ y / np.sum(curves**2, axis=-1)
    squares = np.maximum(y @ y - sizes * (curves @ y), 1e-12 * (y @ y))
    weights = (squares.min() / squares) ** (len(y) / 2)
    i = int(np.abs(_LASTING - np.average(_LASTING, weights=weights.sum(axis=1))).argmin())
    j = int(squares[i].argmin())
    return float(sizes[i, j]), round(float(_LASTING[i]), 1), round(float(half_lives[j]), 2)
