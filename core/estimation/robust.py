"""Fitting without the outliers. The search never sees the gate, so it cannot gain by rejecting data."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from core.arrays import Mask
from core.data import Data
from core.errors import DataError, Notice
from core.estimation.agreement import agreed
from core.estimation.screening import REACH, isolated, run_from_start, spread, without
from core.model import Fit
from core.options import FitOptions, Outliers, RunOptions
from core.results import Run

_MOST_ROUNDS = 10
_UNSETTLED = Notice(
    "outliers_unsettled",
    "Refitting kept changing which values are outliers, so the last fit is returned. Try a higher threshold.",
)


def estimate_without_outliers(estimate: Callable[[Data], Fit], data: Data, rule: Outliers, options: FitOptions) -> Fit:
    """Fit, mark, and refit without the marked values until the marks stay the same."""

    def checked(rows: Data) -> Fit:
        """A run through the gate need not skip the same values, so it cannot be held to the fit's likelihood."""
        fit = estimate(rows)
        if fit.log_likelihood is not None:
            agreed(fit, fit.model.run(rows.select(fit.model.series_names), RunOptions(burn=options.burn)))
        return replace(fit, log_likelihood=None)

    fit = plain = checked(data)
    if fit.free_parameters == 0:
        return fit
    data = data.select(fit.model.series_names)
    # Gross outliers inflate the first fit until they pass its gate, so the first marks go by robust scales.
    run = fit.model.run(data, RunOptions())
    scores, open_ = run.standardized, _unexplained(run, data)
    odd = isolated(data.values, rule.threshold) & open_
    unscored = odd & np.isnan(scores)
    marked = unscored | (odd & (np.abs(scores) > rule.threshold * np.array([spread(column) for column in scores.T])))
    marked[:REACH] |= odd[:REACH]  # estimated initial states bend to these
    earlier: list[Mask] = []
    for _ in range(_MOST_ROUNDS):
        try:
            fit = checked(without(data, marked)) if marked.any() else plain
        except DataError:  # too few values are left
            break
        earlier.append(marked)
        outliers = run_from_start(fit.model, data, RunOptions(outliers=rule), estimated=True).outliers
        # A wild value in the diffuse start that the gate recovered from shows in the jump that it forced.
        marked = unscored & any(not outlier.skipped for outlier in outliers)
        for outlier in outliers:
            marked[outlier.row, outlier.series] |= outlier.skipped
        marked &= open_
        if np.array_equal(marked, earlier[-1]):
            return fit
        if options.out_of_time() or any(np.array_equal(marked, before) for before in earlier):
            break
    return replace(fit, warnings=(*fit.warnings, _UNSETTLED))


def _unexplained(run: Run, data: Data) -> Mask:
    """The values outside the model's changes. Those inside are left out already, and a refit must see them again."""
    found = np.ones(data.values.shape, np.bool_)
    for change in run.changes:
        start, stop = (max(row - data.first_row, 0) for row in (change.unsettled.start, change.unsettled.stop))
        found[start:stop, data.names.index(change.series) if change.series else 0] = False
    return found
