"""The models that `auto` considers, and what is known of each so far."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from core import models
from core.arrays import Array
from core.data import Data
from core.errors import StatecastError
from core.estimation.agreement import agreed
from core.model import Fit
from core.models.ensemble.model import usable
from core.options import FitOptions, RunOptions
from core.results import Run
from core.spec import SpecDict

OUT_OF_TIME = "There was no time left to fit it."
WITH_PREDICTIONS = RunOptions(frozenset({"predicted.series"}))
_HEAD_VALUES = 200  # later values say next to nothing of an initial level
_START = ("initial_level", "initial_slope")
_SHOWN = ("type", "transform", "error", "trend", "seasonal", "period", "periods", "order", "seasonal_order")


@dataclass(frozen=True)
class Fitted:
    """A fit, its run over the rows that it was fitted to, and how many values those hold."""

    fit: Fit
    run: Run
    values: int

    @property
    def spare_values(self) -> int:
        """Its values, less those that its start and its parameters took up."""
        return self.values - self.run.diffuse - self.fit.free_parameters

    @property
    def loss(self) -> float:
        """AIC over twice the values in the likelihood: the log of the size of one-step errors, plus a constant."""
        return (self.fit.free_parameters - (self.run.log_likelihood or 0.0)) / max(self.values - self.run.diffuse, 1)


@dataclass(frozen=True)
class Candidate:
    """One that is `rejected` says why. `holdout_forecasts` are as `Holdout.forecasts` gives them."""

    name: str
    spec: SpecDict
    outcome: Fitted | None = None
    weight: float = 1.0
    holdout_forecasts: Array | None = None
    holdout_error: float | None = None
    rejected: str | None = None

    @property
    def fitted(self) -> Fitted:
        assert self.outcome is not None
        return self.outcome

    def estimated(self, rows: Data, options: FitOptions) -> "Candidate":
        spec = models.read_spec(self.spec)
        rows = usable(spec, rows)
        try:
            fit = models.estimate(spec, rows, options)
            run = agreed(fit, fit.model.run(rows, replace(WITH_PREDICTIONS, burn=options.burn)))
        except StatecastError as error:
            return replace(self, rejected=error.message)
        done = replace(self, outcome=Fitted(fit, run, int(np.count_nonzero(~np.isnan(rows.values[options.burn :])))))
        if fit.model.spec.get("error") == "multiplicative" and fit.parameters["variance"].value > 1:
            return replace(done, rejected="Its relative errors pass 100%, so its variance would explode.")
        return done

    def restarted(self, data: Data, options: FitOptions) -> "Candidate":
        """Fitted to the last rows, it is moved back to the first: only its initial level and slope change."""
        fit = self.fitted.fit
        if not any(name in fit.parameters for name in _START):
            return self
        head = data.rows(0, int(np.flatnonzero(~np.isnan(data.values[:, 0]))[:_HEAD_VALUES][-1]) + 1)
        spec = {name: value for name, value in fit.model.spec.items() if name not in _START}
        try:
            start = models.estimate(spec, head, FitOptions(limits=options.limits, standard_errors=False))
        except StatecastError as error:
            return replace(self, rejected=error.message)
        moved = fit.parameters | {name: start.parameters[name] for name in _START if name in start.parameters}
        return replace(self, outcome=replace(self.fitted, fit=replace(fit, model=start.model, parameters=moved)))

    def summary(self, total_weight: float) -> dict[str, object]:
        spec = self.outcome.fit.model.spec if self.outcome else self.spec
        entry: dict[str, object] = {"name": self.name, "model": {name: spec[name] for name in _SHOWN if name in spec}}
        if not self.rejected:
            entry["log_likelihood"] = self.fitted.run.log_likelihood
            entry["free_parameters"] = self.fitted.fit.free_parameters
        entry["weight"] = 0.0 if self.rejected else self.weight / total_weight
        extras = {"holdout_error": self.holdout_error, "rejected": self.rejected}
        return entry | {name: value for name, value in extras.items() if value is not None}


def kept(candidates: list[Candidate]) -> list[Candidate]:
    return [each for each in candidates if each.rejected is None]


def judged(candidates: list[Candidate], objection: Callable[[Candidate], str | None]) -> list[Candidate]:
    """With each that is still kept rejected if there is an objection to it."""
    return [each if each.rejected else replace(each, rejected=objection(each)) for each in candidates]
