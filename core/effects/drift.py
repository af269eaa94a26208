"""Whether the inputs have lately acted more strongly than usual, as wind does on power prices in a tight winter.

Coefficients that each drifted would follow noise. One gain for all that an input does, at every hour, does not.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from core.arrays import Array
from core.effects import kernels
from core.effects.design import Solution
from core.effects.spec import INPUT_KINDS, Lately

# Half-lives in days or longer rows, and the weight of no gain, in the same. Past forecasts choose among them.
_HALF_LIVES, _PRIORS = (8.0, 24.0, 72.0), (4.0, 16.0)
# How far ahead those forecasts look: within days, and otherwise.
_LEAD_WITHIN_DAYS, _LEAD = 1, 4
_FEWEST_ROWS, _MOST_ROWS, _MOST_INPUTS = 60, 1100, 12
# Their gain must be so many of its standard errors.
_EVIDENCE = 1.5
# A gain fades over so many of its half-lives, and is held within these shares.
_FADING, _BOUNDS = 3.0, (-0.8, 1.5)
# The parts of a day err together, so this share of their mean is taken out.
_SHARED, _HUBER = 0.5, 4.0


def lately(solution: Solution) -> Lately | None:
    """None unless gains, each estimated from the rows before it, would have improved past forecasts."""
    lanes, entries = solution.design.lanes, solution.design.entries
    names = [entry.term.name if entry.term and entry.term.kind in INPUT_KINDS else None for entry in entries]
    inputs, clock = sorted({name for name in names if name}), lanes.columns.clock
    if clock is None or not 0 < len(inputs) <= _MOST_INPUTS or lanes.present.any(axis=0).sum() < _FEWEST_ROWS:
        return None
    loads = solution.posterior.mean[:, :, None] * np.equal.outer(np.array(names, object), inputs)
    products = _products(solution, np.dstack((solution.problem.tables[:, :, :-1] @ loads, solution.residuals)))
    lead, tried = _LEAD_WITHIN_DAYS if lanes.parts > 1 else _LEAD, []
    for half_life, gains in _gains(products):
        earlier, later = gains[:-lead], products[lead:]
        saved = (earlier * (2 * later[:, -1, :-1] - (earlier[:, None] @ later[:, :-1, :-1])[:, 0])).sum(axis=1)
        tried.append((float(saved.sum()), float(np.sqrt(saved @ saved)), half_life, gains[-1]))
    total, error, half_life, last = max(tried, key=lambda each: each[0])
    if not total > _EVIDENCE * error:
        return None
    days = _FADING * half_life * (1.0 if lanes.by_day else clock.step)
    return Lately(str(clock.day[-1].astype("M8[D]")), days, dict(zip(inputs, last.round(4).tolist(), strict=True)))


def _products(solution: Solution, tables: Array) -> Array:
    """(rows, columns, columns) cross products of one-step errors, over the lanes. A wild last column counts less."""
    problem, white = solution.problem, np.empty(tables.shape)
    for lane, (table, present) in enumerate(zip(tables, problem.present, strict=True)):
        noise = np.where(present, 1.0, np.inf)
        kernels.whiten(np.ascontiguousarray(table), noise, np.ones(len(noise)), *problem.errors, white[lane])
    white, present = white[:, -_MOST_ROWS:], problem.present[:, -_MOST_ROWS:]
    white -= _SHARED * present[:, :, None] * white.sum(axis=0) / np.maximum(present.sum(axis=0), 1)[:, None]
    sizes = np.abs(white[:, :, -1])
    bound = _HUBER * sizes[present].mean() + 1e-300
    return np.einsum("lra,lrb->rab", white * (bound / np.maximum(sizes, bound))[:, :, None], white, optimize=True)


def _gains(products: Array) -> Iterator[tuple[float, Array]]:
    """For each half-life and prior, (rows, inputs) gains, each from the rows so far by discounted least squares."""
    sums, kept = np.stack([products] * len(_HALF_LIVES), axis=1), np.exp2(-1 / np.array(_HALF_LIVES))[:, None, None]
    for row in range(1, len(sums)):
        sums[row] += kept * sums[row - 1]
    # An input whose effect is small beside the errors tells little of its gain.
    usual = products.mean(axis=0).diagonal()
    ridge = np.diag((usual[:-1] + usual[-1]) / 2 + 1e-300)
    for (i, half_life), prior in product(enumerate(_HALF_LIVES), _PRIORS):
        gains = np.linalg.solve(sums[:, i, :-1, :-1] + prior * ridge, sums[:, i, :-1, -1:])
        yield half_life, np.clip(gains[:, :, 0], *_BOUNDS)
