"""From a task to the members of its ensemble: fit the candidates, validate them, and drop those that fail."""

import math
from dataclasses import dataclass, replace

import numpy as np

from core.errors import DataError
from core.models.auto import recipes
from core.models.auto.candidates import OUT_OF_TIME, Candidate, judged, kept
from core.models.auto.holdout import Holdout, validated
from core.models.auto.plausibility import absurdity
from core.models.auto.task import Task
from core.models.auto.traits import FEWEST_FOR_HOLDOUT
from core.models.ensemble.spec import Combination

# These are judgements. With fewer values to spare an exact fit is overfitting, and so few values may line up by
# chance; their spread is then guessed as a share of their size.
_SPARE_VALUES_FOR_EXACT, _VALUES_FOR_CERTAINTY, _GUESSED_SPREAD = 3, 5, 0.2
# Dropping a member whose one-step errors are this many times the second best's did better in M3's training parts.
_POOR_FIT = 2.0


@dataclass(frozen=True)
class Selection:
    """Every candidate tried, and the `holdout` that weighed them, if one did.

    exact      one member leaves no error; its variance is `guessed` if the values are too few to believe that
    fell_back  no candidate was of use, and the last value is carried on
    """

    candidates: list[Candidate]
    reasons: tuple[str, ...]
    holdout: Holdout | None = None
    exact: bool = False
    guessed: bool = False
    fell_back: bool = False

    @property
    def members(self) -> list[Candidate]:
        return kept(self.candidates)

    @property
    def combination(self) -> Combination:
        """With no evidence to weigh them by, trimming guards against a wild member."""
        return "trimmed_mean" if self.holdout is None and len(self.members) > 3 else "mean"

    @property
    def ran_out_of_time(self) -> bool:
        return any(each.rejected == OUT_OF_TIME for each in self.candidates)


def select(task: Task) -> Selection:
    selection, absurd = _check(task, _constant_or_line(task) or _compete(task, []))
    if absurd and not selection.members:
        # The others may have lost only to these. Logs and products are what explode, so they are left out too.
        additive = replace(task, traits=replace(task.traits, positive=False, log_ratio=math.inf, exponential=False))
        selection, _ = _check(task, _compete(additive, absurd))
    return selection if selection.members else _last_value(task, selection)


def _constant_or_line(task: Task) -> Selection | None:
    rows = np.flatnonzero(~np.isnan(task.traits.y))
    values = task.traits.y[rows]
    if not np.ptp(values):
        name, spec = "constant", recipes.LAST_VALUE
    elif (
        len(rows) > 2
        and task.data.elapsed is None
        and np.ptp(np.diff(values) / np.diff(rows)) <= 1e-12 * np.ptp(values)
    ):
        name, spec = "straight line", recipes.LINE
    else:
        return None
    reasons = [f"The series is a {name}."]
    if guessed := bool(len(rows) < _VALUES_FOR_CERTAINTY and values.any()):
        size = np.abs(values).max()
        counts = size < 1e9 and (values == np.round(values)).all()
        spec = spec | {"variance": float(max((_GUESSED_SPREAD * size) ** 2, size * counts))}
        reasons.append("So few values may line up by chance, so the intervals are a guess from their size.")
    return Selection(_fit(task, [Candidate(name, spec)]), tuple(reasons), exact=True, guessed=guessed)


def _compete(task: Task, excluded: list[Candidate]) -> Selection:
    traits, barred, holdout = task.traits, [each.spec for each in excluded], None
    waiting = [Candidate(name, spec) for name, spec in recipes.members_for(task).items() if spec not in barred]
    if (traits.is_complex or traits.count >= FEWEST_FOR_HOLDOUT) and (len(waiting) > 1 or not traits.cycles):
        holdout, weighed = validated(task, waiting)
        by_name = {each.name: each for each in weighed}
        waiting = [by_name[each.name] for each in waiting]
    reasons = (*traits.reasons, *recipes.reasons(task))
    return _drop_poor_fits(_settle_exact_fits(Selection([*excluded, *_fit(task, waiting)], reasons, holdout)))


def _fit(task: Task, waiting: list[Candidate]) -> list[Candidate]:
    done: list[Candidate] = []
    for each in waiting:
        if each.rejected is None and kept(done) and task.options.out_of_time():
            each = replace(each, rejected=OUT_OF_TIME)
        done.append(each.estimated(task.window, task.options) if each.rejected is None else each)
    return done


def _settle_exact_fits(selection: Selection) -> Selection:
    """A model that leaves no error is the answer if it had values to spare, and worthless otherwise."""
    exact = [each for each in selection.members if each.fitted.run.log_likelihood is None]
    winner = next((each for each in exact if each.fitted.spare_values >= _SPARE_VALUES_FOR_EXACT), None)

    def objection(each: Candidate) -> str | None:
        if each.fitted.run.log_likelihood is None and each.fitted.spare_values < _SPARE_VALUES_FOR_EXACT:
            return "It has too many parameters for so few values."
        return None if winner is None or each is winner else "Another model fits the data exactly."

    candidates = judged(selection.candidates, objection)
    if winner is None:
        return replace(selection, candidates=candidates)
    return Selection(candidates, (*selection.reasons, f"One model ({winner.name}) fits the data exactly."), exact=True)


def _drop_poor_fits(selection: Selection) -> Selection:
    """One-step fit says little about far forecasts, unless the gap is gross. The best alone may be overfitted."""
    if selection.holdout is not None or len(selection.members) < 3:
        return selection
    most = sorted(each.fitted.loss for each in selection.members)[1] + math.log(_POOR_FIT)
    reason = "Its one-step errors are over twice those of the two best models."
    return replace(
        selection, candidates=judged(selection.candidates, lambda each: reason if each.fitted.loss > most else None)
    )


def _check(task: Task, selection: Selection) -> tuple[Selection, list[Candidate]]:
    """With its members carried over all the rows, and checked there. Also returns those that failed."""
    candidates = [
        each.restarted(task.data, task.options) if task.shortened and not each.rejected else each
        for each in selection.candidates
    ]
    checked = judged(candidates, lambda each: absurdity(each.fitted, task))
    absurd = [after for before, after in zip(candidates, checked, strict=True) if after.rejected != before.rejected]
    return replace(selection, candidates=checked), absurd


def _last_value(task: Task, failed: Selection) -> Selection:
    last = Candidate("last value", recipes.LAST_VALUE).estimated(task.data, replace(task.options, burn=0))
    if last.rejected:
        raise DataError(last.rejected, task.data.path)
    return Selection([*failed.candidates, last], task.traits.reasons, fell_back=True)
