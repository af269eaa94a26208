"""Runs a filled model over the prepared rows, and puts together what the request selected."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from core.changes.skipped import following_steps
from core.data import Data
from core.errors import StatecastError
from core.estimation.agreement import agreed
from core.estimation.screening import run_from_start
from core.model import Fit, Model, unused_inputs
from core.options import RunOptions
from core.results import ModelState, Run
from core.statistics.diagnostics import residual_diagnostics
from service.operations import rendering
from service.operations.base import Reply
from service.operations.fitting import gate_of
from service.operations.selection import Selection
from service.schemas.checkpoint import VERSION
from service.schemas.requests import OutputRequest
from service.series import Prepared


@contextmanager
def naming_times(prepared: Prepared) -> Iterator[None]:
    """The numerics know rows, and users know times. Overflow is checked for, so numpy need not warn of it."""
    try:
        with np.errstate(all="ignore"):
            yield
    except StatecastError as error:
        if error.row is not None and (time := prepared.time_at(error.row)) != error.row:
            error.message = error.message.replace(f"row {error.row}", f"row {error.row} (time {time})", 1)
        raise


def answer(
    fit: Fit,
    prepared: Prepared,
    selection: Selection,
    burn: int = 0,
    state: ModelState = None,
    inputs: list[str] | None = None,
) -> Reply:
    """`state` and `inputs` are a checkpoint's. Only then may there be no rows."""
    request, gate = selection.request, gate_of(selection.request.outliers)
    model = following_steps(fit.model, gate, state)
    fit = replace(fit, model=model)
    include, omitted = selection.settle(model)
    data, options = prepared.data.select(model.series_names), RunOptions(include, burn, gate)
    start, run = state, _run(fit, data, options, state)
    state = start if run is None else run.state
    reply: Reply = {
        "model": model.spec,
        "parameters": fit.parameters or model.parameters(state),
        **rendering.summary(fit, run and agreed(fit, run)),
        "series_names": model.series_names,
        "state_names": model.state_names,
        "frequency": prepared.frequency,
    }
    if run is not None:
        reply |= _past(run, data, prepared, options, request)
    elif request.outliers is not None:
        reply["outliers"] = []
    if prepared.future is not None:
        reply |= _future(model, state, prepared.future.select(model.series_names), prepared, options, request)
    extras: Reply = {"candidates": [], **fit.extras}
    reply |= {name: extra for name, extra in extras.items() if name in include}
    if "changes" in include:
        reply["changes"] = rendering.changes(run.changes if run else (), prepared)
    if "effects" in include:
        reply["effects"] = rendering.effects(model.effects())
    if "checkpoint" in include:
        position = prepared.position()
        if position.open_step and run:
            position.open_step.state_before = _state_before_last_row(fit, data, options, start)
        reply["checkpoint"] = {
            "version": VERSION,
            "model": model.spec,
            "inputs": list(prepared.data.inputs) if inputs is None else inputs,
            "position": position,
            "state": model.save_state(state),
        }
    warnings = (
        *prepared.warnings,
        *model.ignored(prepared.data),
        *(unused_inputs(prepared.future.inputs, model.inputs) if prepared.future and not prepared.data.inputs else ()),
        *(model.cautions(prepared.future) if prepared.future else ()),
        *fit.warnings,
        *(run.warnings if run else ()),
        *reply.pop("warnings", ()),
        *omitted,
    )
    return reply | {"warnings": list(dict.fromkeys(warnings))}


def _run(fit: Fit, data: Data, options: RunOptions, state: ModelState) -> Run | None:
    if state is None:
        return run_from_start(fit.model, data, options, estimated=fit.free_parameters > 0)
    return fit.model.run(data, options, state) if len(data) else None


def _state_before_last_row(fit: Fit, data: Data, options: RunOptions, state: ModelState) -> ModelState:
    """A later update may add to a resampled series' last row, and then runs it again."""
    if len(data) > 1 and (run := _run(fit, data.rows(0, len(data) - 1), RunOptions(outliers=options.outliers), state)):
        state = run.state
    return None if state is None else fit.model.save_state(state)


def _past(run: Run, data: Data, prepared: Prepared, options: RunOptions, request: OutputRequest) -> Reply:
    whole = {name: section for name, section in run.sections.items() if name != "nowcast"}
    time = prepared.times() if whole or "observed" in options.include else None
    reply: Reply = {name: rendering.section(section, time, request.levels) for name, section in whole.items()}
    if nowcast := run.sections.get("nowcast"):
        rows = max((len(each.mean) for each in (nowcast.series or {}).values()), default=0)
        reply["nowcast"] = rendering.section(nowcast, prepared.last_times(rows), request.levels)
    if "observed" in options.include:
        reply["observed"] = {"time": time, "values": rendering.columns(data.names, data.values)}
    if "residuals" in options.include:
        raw, standardized = (rendering.columns(data.names, table) for table in (run.errors, run.standardized))
        reply["residuals"] = {name: {"raw": raw[name], "standardized": standardized[name]} for name in data.names}
    if "gain" in options.include:
        reply["gain"] = run.gain
    if "diagnostics" in options.include:
        scores = rendering.columns(data.names, np.where(run.counted, run.standardized, np.nan))
        reply["diagnostics"] = {name: residual_diagnostics(column) for name, column in scores.items()}
    if request.outliers is not None:
        reply["outliers"] = rendering.outliers(run, data, prepared)
    return reply


def _future(
    model: Model, state: ModelState, future: Data, prepared: Prepared, options: RunOptions, request: OutputRequest
) -> Reply:
    reply: Reply = {}
    if parts := options.parts("forecast"):
        found = model.forecast(state, future, parts)
        reply["forecast"] = rendering.section(found, prepared.future_times(), request.levels)
        reply["warnings"] = found.warnings
        if future.closed is not None:
            reply["forecast"] = rendering.without_closed(reply["forecast"], future.closed)
        rendering.refuse_overflow(reply["forecast"])
    if request.totals is not None:
        spans = [(first - 1, last) for first, last in request.totals]
        reply["totals"] = (
            rendering.totals(model.open_totals(state, future, spans), request.totals, request.levels) if spans else []
        )
    return reply
