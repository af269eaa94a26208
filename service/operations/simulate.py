"""/v1/simulate: paths from a model's start, futures given data, and Monte Carlo studies."""

import secrets
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from core import models, simulation
from core.arrays import Array
from core.data import Data
from core.errors import DataError, LimitError, Notice, StatecastError, quoted, relocated
from core.estimation.agreement import agreed
from core.model import Model, unused_inputs
from core.options import RunOptions
from core.results import Paths
from service.operations.answering import naming_times
from service.operations.base import Reply, Spread, check_numbers
from service.operations.fitting import built_without_data, fit_options, spec_of
from service.schemas.options import level_key
from service.schemas.series import Series
from service.schemas.simulate import SimulateRequest
from service.series import prepare
from service.series.changes import with_changes_placed
from service.settings import Settings

_PARTS = ("series", "states", "components")
_SMALLER = "Draw fewer paths or rows, or include fewer parts."
_PERCENTS = (2.5, 5, 25, 50, 75, 95, 97.5)
_LEAST_ROWS_COUNTED = 10  # a shorter array costs as much memory as one this long
_LATENT_DRAWS = 5  # states are drawn to find components: they may be this many responses' worth


def simulate(request: SimulateRequest, settings: Settings) -> Reply | Spread:
    _check_fields(request)
    seed = secrets.randbelow(2**32) if request.seed is None else request.seed
    if request.length is None:
        return _futures(request, settings, seed)
    if request.length > settings.max_rows:
        raise LimitError(f"The length is {request.length:,} and the limit is {settings.max_rows:,}.", ("length",))
    if request.model is None:
        raise StatecastError("With no series to fit one to, a model with no free slots is needed.", ("model",))
    model = built_without_data(request.model, request.inputs or (), settings)
    check_numbers(request.length * len(model.series_names), settings.max_response_numbers, "length", _SMALLER)
    rows, dated = _blank_rows(request, request.length, model), None
    if request.calendar is not None:
        with relocated(("series",), ("calendar",)):
            dated = prepare(Series(values=[0.0] * request.length, **dict(request.calendar)), settings)
        rows = replace(rows, calendar=dated.data.calendar, periods=dated.data.periods)
    if request.estimate is not None:
        return _study(request, settings, seed, model, rows)
    parts, warnings = _parts(request, request.length, model, settings)
    with np.errstate(all="ignore"):
        drawn = (block.draw(model, rows, parts != ["series"]) for block in simulation.blocks(seed, request.paths, rows))
        paths = [path for some in drawn for path in _rendered(some, model, parts)]
    warnings = [*(dated.warnings if dated else ()), *model.ignored(rows), *model.cautions(rows), *warnings]
    times = {"time": dated.times()} if dated else {}
    return {"seed": seed, "model": model.spec, **times, "paths": paths, "warnings": warnings}


def _check_fields(request: SimulateRequest) -> None:
    if (request.length is None) == (request.series is None):
        raise StatecastError(
            "Give either length, for paths from the model's start, or series and horizon, for futures given data.",
            ("length",),
        )
    if request.series is not None and not request.horizon:
        raise StatecastError("Futures need a horizon of 1 or more.", ("horizon",))
    misplaced = {
        "inputs": request.series is not None and "With a series, inputs go in series.inputs and future.inputs.",
        "calendar": request.series is not None and "With a series, its own fields give the calendar.",
        "estimate": request.series is not None and "A study draws from the model's start: give length, not series.",
        "horizon": request.series is None and "A horizon goes with series. Here, length sets the number of rows.",
        "future": request.series is None and "This goes with series. With length, give inputs.",
        "include": request.estimate is not None and "A study returns estimates, not paths: leave include out.",
    }
    for field, message in misplaced.items():
        if message and getattr(request, field):
            raise StatecastError(message, (field,))


def _parts(request: SimulateRequest, rows: int, model: Model, settings: Settings) -> tuple[list[str], list[Notice]]:
    """The parts to return. A default that would pass the limit is left out, with a warning."""
    each = request.paths * max(rows, _LEAST_ROWS_COUNTED)
    widths = dict(zip(_PARTS, map(len, (model.series_names, model.state_names, model.component_names)), strict=True))

    def size(parts: list[str]) -> int:
        behind = widths["states"] // _LATENT_DRAWS if parts != ["series"] else 0
        return each * max(sum(widths[part] for part in parts), behind, widths["series"])

    parts = [part for part in _PARTS if request.include is None or part in request.include]
    warnings = []
    for part in ("states", "components") if request.include is None else ():
        if size(parts) > settings.max_response_numbers:
            parts.remove(part)
            message = (
                f"The {part} are left out: they would pass the limit of {settings.max_response_numbers:,} numbers."
            )
            warnings.append(Notice(f"{part}_omitted", message))
    check_numbers(size(parts), settings.max_response_numbers, "paths", _SMALLER)
    return parts, warnings


def _blank_rows(request: SimulateRequest, length: int, model: Model) -> Data:
    inputs = {}
    for name, column in (request.inputs or {}).items():
        if len(column) != length:
            message = f"The input {quoted(name)} has {len(column):,} values and the length is {length:,}."
            raise DataError(message, ("inputs", name))
        inputs[name] = np.array(column, dtype=np.float64)
    return Data(np.full((length, len(model.series_names)), np.nan), model.series_names, inputs)


def _rendered(drawn: Paths, model: Model, parts: list[str]) -> list[Reply]:
    def named(names: tuple[str, ...], table: Array | None) -> dict[str, Array]:
        return {} if table is None else dict(zip(names, table.transpose(2, 0, 1), strict=True))

    groups = {
        "series": named(model.series_names, drawn.series),
        "states": named(model.state_names, drawn.states),
        "components": drawn.components,
    }
    tables = {part: {name: np.ascontiguousarray(table) for name, table in groups[part].items()} for part in parts}
    return [
        {part: {name: table[path] for name, table in group.items()} for part, group in tables.items()}
        for path in range(len(drawn.series))
    ]


def _futures(request: SimulateRequest, settings: Settings, seed: int) -> Reply:
    prepared = prepare(request.series, settings, horizon=request.horizon, future=request.future)
    spec = models.read_spec(with_changes_placed(spec_of(request.model), prepared))
    series = len(spec.series_names() or prepared.data.names)
    check_numbers(request.paths * request.horizon * series, settings.max_response_numbers, "paths", _SMALLER)
    with naming_times(prepared):
        options = replace(fit_options(request.fit, settings), horizon=request.horizon)
        fit = models.estimate(spec, prepared.data, options)
        model, names = fit.model, fit.model.series_names
        parts, omitted = _parts(request, request.horizon, model, settings)
        run = agreed(fit, model.run(prepared.data.select(names), RunOptions()))
        rows = (prepared.future or prepared.data.following(request.horizon)).select(names)
        drawn = model.simulate(rows, np.random.default_rng(seed), request.paths, run.state, parts != ["series"])
    if rows.closed is not None:
        for table in drawn.series, *drawn.components.values():
            table[:, rows.closed] = np.nan
    warnings = (*prepared.warnings, *model.ignored(prepared.data), *fit.warnings, *run.warnings)
    return {
        "seed": seed,
        "model": model.spec,
        "time": prepared.future_times(),
        "paths": _rendered(drawn, model, parts),
        "warnings": list(dict.fromkeys((*warnings, *model.cautions(rows), *omitted))),
    }


def _study(request: SimulateRequest, settings: Settings, seed: int, model: Model, rows: Data) -> Spread:
    guess = spec_of(request.estimate)
    options = fit_options(request.fit, settings)
    fit_block = partial(simulation.fit_block, model.spec, guess, rows, options)
    pieces = [partial(fit_block, block) for block in simulation.blocks(seed, request.paths, rows)]
    spare = [name for name in rows.inputs if name not in model.inputs]
    return Spread(pieces, partial(_summary, {"seed": seed, "model": model.spec}, spare, settings))


def _summary(heading: Reply, spare: list[str], settings: Settings, blocks: list[list[simulation.Trial]]) -> Reply:
    """`spare` are the inputs that the paths were drawn without."""
    trials = list(chain.from_iterable(blocks))
    errors = [trial.error for trial in trials if trial.error is not None]
    if len(errors) == len(trials):
        raise errors[0]
    estimates = simulation.by_parameter(trials)
    if not estimates:
        raise StatecastError(
            "This model has no free slot, so there is nothing to study. Set some to null.", ("estimate",)
        )
    check_numbers(len(estimates) * len(trials), settings.max_response_numbers, "paths", _SMALLER)
    converged = sum(trial.converged for trial in trials)
    warnings = unused_inputs(spare, {name for trial in trials for name in trial.inputs})
    if errors:
        message = f"{len(errors):,} fits failed and are left out. The first: {errors[0].message}"
        warnings.append(Notice("fits_failed", message))
    if unsettled := len(trials) - len(errors) - converged:
        message = (
            f"{unsettled:,} fits did not converge; their best points are counted. Try longer paths or a simpler model."
        )
        warnings.append(Notice("not_converged", message))
    spreads = {key: _spread(values) for key, values in estimates.items()}
    return heading | {"estimates": spreads, "converged": converged, "failed": len(errors), "warnings": warnings}


def _spread(values: Array) -> Reply:
    known = values[~np.isnan(values)]
    if not len(known):
        known = values[:1]
    unit = float(np.abs(known).max()) or 1.0  # keeps the squares in range
    quantiles = dict(zip(map(level_key, _PERCENTS), np.percentile(known, _PERCENTS).tolist(), strict=True))
    sd = float((known / unit).std(ddof=1)) * unit if len(known) > 1 else None
    return {"mean": float(known.mean()), "sd": sd, "median": quantiles["50"], "quantiles": quantiles, "values": values}
