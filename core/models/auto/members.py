"""Fitting a recipe's models, and keeping those that work."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from core import models
from core.data import Data
from core.distributions import Distribution
from core.errors import StatecastError
from core.model import Fit
from core.models.ensemble.model import only_series, usable
from core.options import FitOptions, RunOptions
from core.results import Run
from core.spec import SpecDict

_HEAD_VALUES = 200
_START = ("initial_level", "initial_slope")
_FORM = ("type", "transform", "error", "trend", "seasonal", "period", "periods", "order", "seasonal_order", "inputs")


@dataclass
class Member:
    """A candidate for the ensemble. `run` is over the rows it was fitted to. One that is `rejected` says why."""

    name: str
    spec: SpecDict
    fit: Fit | None = None
    run: Run | None = None
    values: int = 0
    weight: float = 1.0
    holdout_error: float | None = None
    rejected: str | None = None

    @property
    def fitted(self) -> tuple[Fit, Run]:
        assert self.fit is not None and self.run is not None
        return self.fit, self.run

    @property
    def spare_values(self) -> int:
        """The values it was fitted to, less those that its start and its parameters took up."""
        fit, run = self.fitted
        return self.values - run.diffuse - fit.free_parameters

    @property
    def loss(self) -> float:
        """AIC over twice the values in the likelihood: the log of the size of one-step errors, plus a constant."""
        fit, run = self.fitted
        return (fit.free_parameters - (run.log_likelihood or 0.0)) / max(self.values - run.diffuse, 1)

    def estimate(self, rows: Data, options: FitOptions) -> None:
        rows = usable(self.spec, rows)
        self.values = int(np.count_nonzero(~np.isnan(rows.values[options.burn :])))
        try:
            fit = models.estimate(self.spec, rows, options)
            self.fit, self.run = fit, fit.model.run(rows, RunOptions(burn=options.burn))
        except StatecastError as error:
            self.rejected = error.message
            return
        if fit.model.spec.get("error") == "multiplicative" and fit.model.spec["variance"] > 1:
            self.rejected = "Its relative errors pass 100%, so its variance would explode."

    def forecast(self, state: Any, future: Data) -> Distribution:
        return only_series(self.fitted[0].model.forecast(state, future, frozenset({"series"})))

    def restart(self, data: Data, options: FitOptions) -> None:
        """Move a model that was fitted to the last rows back to the first: only its initial level and slope change."""
        fit, _ = self.fitted
        if not any(name in fit.model.spec for name in _START):
            return
        head = data.rows(0, int(np.flatnonzero(~np.isnan(data.values[:, 0]))[:_HEAD_VALUES][-1]) + 1)
        spec = {name: value for name, value in fit.model.spec.items() if name not in _START}
        try:
            start = models.estimate(spec, head, FitOptions(limits=options.limits, standard_errors=False))
            start.model.run(data, RunOptions())
        except StatecastError as error:
            self.rejected = error.message
        else:
            moved = {name: start.parameters[name] for name in _START if name in start.parameters}
            self.fit = replace(fit, model=start.model, parameters=fit.parameters | moved)

    def summary(self, total_weight: float) -> dict[str, Any]:
        spec = self.fit.model.spec if self.fit else self.spec
        entry: dict[str, Any] = {"name": self.name, "model": {name: spec[name] for name in _FORM if name in spec}}
        if self.fit and self.run and not self.rejected:
            entry |= {"log_likelihood": self.run.log_likelihood, "free_parameters": self.fit.free_parameters}
        entry["weight"] = 0.0 if self.rejected else self.weight / total_weight
        extras = {"holdout_error": self.holdout_error, "rejected": self.rejected}
        return entry | {name: value for name, value in extras.items() if value is not None}
