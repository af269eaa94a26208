"""A filled factor model, as a linear Gaussian system."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg

from core.arrays import Array, Mask
from core.data import Data
from core.distributions import Distribution
from core.errors import DataError, ModelError
from core.linear.blueprint import Blueprint
from core.linear.model import LinearModel
from core.linear.sections import distributions
from core.linear.state import LinearState
from core.models.dynamic_factor.checks import check_quarters, quarter_ends
from core.models.dynamic_factor.parameters import ERROR_AR, ERROR_VARIANCE, MEAN, QUARTER, Parameters, triangle
from core.models.dynamic_factor.spec import DynamicFactorSpec, Form, form_of
from core.models.varima.lags import companion, radius
from core.options import Limits, RunOptions
from core.results import NOWCAST_ROWS, Paths, Run, Section
from core.spec import Names


class FactorModel(LinearModel):
    def __init__(self, form: Form, values: Parameters) -> None:
        if not radius(values.ar) < 1:
            raise ModelError("These matrices are not stationary. For a trend, difference the series.", ("model", "ar"))
        super().__init__(_blueprint(form, values))
        self.outputs |= {"nowcast.series"}
        self._quarterly = form.spec.quarterly
        self._noise = np.where(form.quarterly | form.ar1, 0.0, values.own[:, ERROR_VARIANCE])

    def run(self, data: Data, options: RunOptions, state: LinearState | None = None) -> Run:
        check_quarters(data, self._quarterly)
        run = super().run(data, options, state)
        if not options.parts("nowcast"):
            return run
        return replace(run, sections=run.sections | {"nowcast": self._nowcast(data, options, state)})

    def totals(self, state: LinearState, future: Data, spans: Sequence[tuple[int, int]]) -> dict[str, Distribution]:
        """A quarterly series counts once a quarter: its figures for the other months overlap those."""
        monthly = super().totals(state, future, spans)
        if not self._quarterly:
            return monthly
        if future.calendar is None:
            raise DataError(
                "Totals of a quarterly series need to know which months end quarters. Give the series its times, or "
                "start and frequency.",
                ("totals",),
            )
        quarterly = super().totals(state, replace(future, closed=~(future.open_rows() & quarter_ends(future))), spans)
        return monthly | {name: quarterly[name] for name in self._quarterly}

    open_totals = totals

    def simulate(
        self, rows: Data, rng: np.random.Generator, paths: int, state: LinearState | None = None, latent: bool = False
    ) -> Paths:
        """Paths from the start stand for data, so a quarterly series shows only at the ends of quarters."""
        drawn = super().simulate(rows, rng, paths, state, latent)
        if state is not None or not self._quarterly:
            return drawn
        hidden = np.outer(~quarter_ends(rows), [name in self._quarterly for name in self.series_names])
        return replace(drawn, series=np.where(hidden, np.nan, drawn.series))

    def _nowcast(self, data: Data, options: RunOptions, state: LinearState | None) -> Section:
        """Only the rows at the ragged end are smoothed, from the state before them."""
        due = self._unpublished(data)
        if not due.any():
            return Section({})
        first, filtering = int(due.any(axis=1).argmax()), RunOptions(outliers=options.outliers)
        if first:
            state = super().run(data.rows(0, first), filtering, state).state
        smoothing = replace(filtering, include=frozenset({"smoothed.series"}))
        signals = super().run(data.rows(first, len(data)), smoothing, state).sections["smoothed"].series or {}
        mean, sd = np.transpose([(each.mean, each.sd) for each in signals.values()], (1, 2, 0))
        mean, variance = (np.where(due[first:], moment, np.nan) for moment in (mean, sd**2 + self._noise))
        found = distributions(self.series_names, mean, variance, self.distribution)
        return Section({name: found[name] for name, its in zip(found, due.T, strict=True) if its.any()})

    def _unpublished(self, data: Data) -> Mask:
        """(rows, series): the values that each series still owes, in the latest rows."""
        rows = np.arange(len(data))[:, None]
        last = np.where(np.isnan(data.values), -1, rows).max(axis=0, initial=-1)
        ends = quarter_ends(data)[:, None] if data.calendar else ((rows - last) % 3 == 0) | (last < 0)
        monthly = [name not in self._quarterly for name in self.series_names]
        return (rows > last) & (rows >= len(data) - NOWCAST_ROWS) & (ends | monthly) & data.open_rows()[:, None]


def build(spec: DynamicFactorSpec, series: Names, inputs: Names, limits: Limits) -> FactorModel:
    form = form_of(spec, series, limits)
    return FactorModel(form, form.slots.like(np.array([slot.value for slot in form.slots.vector()])))


def keys_of(form: Form) -> dict[str, int]:
    """Each parameter's key, and its place in the vector."""
    keys = {place: slot.key for place, slot in enumerate(form.slots.vector()) if form.has(slot.path[1])}
    if form.spec.constant:  # a list of means is keyed by name too
        keys |= {
            place: f"mean.{name}" for place, name in zip(form.slots.places().own[:, MEAN], form.names, strict=True)
        }
    return {key: place for place, key in keys.items()}


def _blueprint(form: Form, values: Parameters) -> Blueprint:
    r, quarterly, vector = form.factors, form.quarterly, values.vector().tolist()
    lags = max(len(values.ar), len(QUARTER) * bool(quarterly.any()))
    shares = dict(zip(form.names, _explained(form, values), strict=True))
    blueprint = Blueprint(form.names, form.written(values) | {"explained": shares})
    blueprint.parameters = {key: vector[place] for key, place in keys_of(form).items()}
    blueprint.add_states(
        (f"{_lagged('factor', lag)}.{j + 1}" for lag in range(lags) for j in range(r)), stationary=True
    )
    transition = companion(np.concatenate([values.ar, np.zeros((lags - len(values.ar), r, r))]))
    blueprint.transition = {(i, j): transition.item(i, j) for i, j in np.argwhere(transition).tolist()}
    blueprint.process_covariance = {(j, i): values.covariance.item(i, j) for i, j in np.transpose(triangle(r)).tolist()}
    for i, (name, (*loadings, mean, ar, variance)) in enumerate(zip(form.names, values.own.tolist(), strict=True)):
        weights = QUARTER.tolist() if quarterly[i] else [1.0]
        blueprint.observation |= {(i, j): weight for j, weight in enumerate(np.kron(weights, loadings).tolist())}
        blueprint.observation_intercept[i] = sum(weights) * mean
        if not (form.ar1 or quarterly[i]):
            blueprint.observation_covariance[i, i] = variance
            continue
        errors = blueprint.add_states(
            (f"{_lagged('error', lag)}.{name}" for lag in range(len(weights))), stationary=True
        )
        blueprint.observation |= {(i, state): weight for state, weight in zip(errors, weights, strict=True)}
        blueprint.transition |= {(errors[0], errors[0]): ar} | {(state, state - 1): 1.0 for state in errors[1:]}
        blueprint.process_covariance[errors[0], errors[0]] = variance
    return blueprint


def _lagged(kind: str, lag: int) -> str:
    return f"{kind}_lag{lag}" if lag else kind


def _explained(form: Form, values: Parameters) -> list[float]:
    """The factors' share of each series' stationary variance."""
    r, months, shares = form.factors, len(QUARTER), []
    with np.errstate(all="ignore"):
        factors: Array = values.stationary_covariance(months)[: months * r, : months * r]
        for own, quarterly in zip(values.own, form.quarterly, strict=True):
            weights = QUARTER if quarterly else np.eye(months)[0]
            loadings, correlations = np.kron(weights, own[:MEAN]), linalg.toeplitz(own[ERROR_AR] ** np.arange(months))
            common = max(loadings @ factors @ loadings, 0.0)
            error = weights @ correlations @ weights * own[ERROR_VARIANCE] / (1 - own[ERROR_AR] ** 2)
            shares.append(float(np.nan_to_num(common / (common + error))))
    return shares
