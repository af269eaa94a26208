"""Compare models on rolling origins."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from types import EllipsisType
from typing import Any

import numpy as np

from core.arrays import Array, Integers
from core.backtest import Plan, Rolled, roll
from core.data import Data
from core.errors import DataError, LimitError, Notice, StatecastError, relocated
from core.statistics.scores import Scores, naive_errors, score
from service.operations.answering import naming_times
from service.operations.base import Reply, Spread, check_numbers
from service.operations.fitting import fit_options, spec_of
from service.problems import Problem
from service.schemas.backtest import BacktestRequest
from service.schemas.options import level_key
from service.schemas.series import Series, SeriesField
from service.series import Prepared, prepare
from service.series.changes import with_changes_placed
from service.settings import Settings
from service.wire.locations import as_written

_DEFAULT_ORIGINS = 5
_PIECES_A_MODEL = 32
_BY_LEVEL = ("coverage", "interval_score", "msis")


def backtest(request: BacktestRequest, settings: Settings) -> Spread:
    if request.horizon > settings.max_horizon:
        raise LimitError(f"The horizon is {request.horizon:,} and the limit is {settings.max_horizon:,}.", ("horizon",))
    prepared = prepare(request.series, settings)
    specs = {name: spec_of(model) for name, model in (request.models or {}).items()} or {"auto": spec_of(None)}
    specs = {name: with_changes_placed(spec, prepared, ("models", name)) for name, spec in specs.items()}
    origins = _origins(request, len(prepared.data))
    _check_size(request, settings, len(specs), len(origins), len(prepared.data.names))
    comparison = _Comparison(
        prepared,
        origins,
        request.horizon,
        request.levels,
        request.period or _period(prepared.data, int(origins[0])),
        bool(request.include),
        {"series": _outline(request.series), "models": specs},
    )
    if np.isnan(comparison.actual(prepared.data.names)).all():
        raise DataError("All values after the origins are missing, so none can be scored. Remove them.", ("series",))
    fits = len(specs) * (len(origins) if request.refit else 1)
    options = fit_options(request.fit, settings, request.outliers, fits)
    plan = Plan(prepared.data, request.horizon, request.levels, request.refit, options)
    blocks = np.array_split(origins, min(len(origins), _PIECES_A_MODEL) if request.refit else 1)
    return Spread(
        [partial(roll, plan, spec, block.tolist()) for spec in specs.values() for block in blocks], comparison.reply
    )


def _origins(request: BacktestRequest, rows: int) -> Integers:
    last, step = rows - request.horizon, request.step or request.horizon
    if last < 1:
        raise DataError(
            f"A horizon of {request.horizon:,} leaves none of the {rows:,} rows to fit on. Shorten it.", ("horizon",)
        )
    count = request.origins or min(max((last - (rows + 1) // 2) // step + 1, 1), _DEFAULT_ORIGINS)
    most = (last - 1) // step + 1
    if count > most:
        raise DataError(
            f"{count:,} origins, {step:,} rows apart, do not fit in {rows:,} rows. At most {most:,} do: "
            "use fewer, or a smaller `step`.",
            ("origins",),
        )
    return last - step * np.arange(count)[::-1]


def _check_size(request: BacktestRequest, settings: Settings, models: int, origins: int, series: int) -> None:
    if models * origins > settings.max_job_items:
        raise LimitError(
            f"There are {models * origins:,} forecasts to make and the limit is {settings.max_job_items:,}. "
            "Use fewer origins or models.",
            ("origins",),
        )
    levels = len(request.levels)
    numbers = models * request.horizon * (origins * series * (2 + 2 * levels) + 7 + 3 * levels)
    advice = "Use fewer origins, models or levels, or a shorter horizon."
    check_numbers(numbers, settings.max_response_numbers, "origins", advice)


def _period(data: Data, first_origin: int) -> int:
    """The shortest season, if the first fit has more than one of it."""
    season = round(data.periods[0]) if data.periods else 1
    return season if season < first_origin else 1


def _outline(series: SeriesField) -> object:
    """The series' shape with no values, which is all that an error's pointer needs."""
    if not isinstance(series, Series):
        return []
    return {"values": {name: [] for name in series.values} if isinstance(series.values, dict) else []}


@dataclass(frozen=True)
class _Comparison:
    """Scores the pieces' forecasts. `outline` is the request as far as errors point into it."""

    prepared: Prepared
    origins: Integers
    horizon: int
    levels: Sequence[float]
    period: int
    with_forecasts: bool
    outline: dict[str, Any]

    def actual(self, names: Sequence[str]) -> Array:
        """(origins, horizon, series)."""
        return self.prepared.data.select(names).values[self.origins[:, None] + np.arange(self.horizon)]

    def reply(self, pieces: list[Rolled]) -> Reply:
        names = list(self.outline["models"])
        each = len(pieces) // len(names)
        results = {name: self._result(name, pieces[at * each : (at + 1) * each]) for at, name in enumerate(names)}
        # A model that leaves out a series has an easier task, and competes only with its like.
        ranks = {name: (-row["count"], row["mae"]) for name, row in results.items() if row.get("count")}
        times = self.prepared.axis.times(int(self.origins[0]) - 1, int(self.origins[-1]))
        return {
            "results": results,
            "best": min(ranks, key=ranks.__getitem__, default=None),
            "origins": [{"rows": origin, "time": times[origin - self.origins[0]]} for origin in self.origins.tolist()],
            "period": self.period,
            "frequency": self.prepared.frequency,
            "warnings": self.prepared.warnings,
        }

    def _result(self, name: str, pieces: list[Rolled]) -> Reply:
        for piece in pieces:
            if piece.error is not None:
                return {"error": self._problem(name, piece.error, piece.failed_at)}
        last, data = pieces[-1], self.prepared.data
        actual = self.actual(last.names)
        point = np.stack([point for piece in pieces for point in piece.points])
        bounds = np.stack([bounds for piece in pieces for bounds in piece.bounds], axis=2)
        scale = naive_errors(data.select(last.names).values, self.period, self.origins)[:, None]
        scored = partial(score, actual, point, bounds, self.levels, scale)
        result = self._scores(scored((0, 1, 2))) | {"by_horizon": self._scores(scored((0, 2)))}
        if len(data.names) > 1:
            each = scored((0, 1))
            result["by_series"] = {series: self._scores(each, column) for column, series in enumerate(last.names)}
        if self.with_forecasts:
            result["forecasts"] = {
                series: self._forecasts(actual[..., column], point[..., column], bounds[..., column])
                for column, series in enumerate(last.names)
            }
        return result | {"criteria": last.criteria, "model": last.spec, "warnings": self._warnings(pieces)}

    def _scores(self, scores: Scores, column: int | EllipsisType = ...) -> Reply:
        def plain(values: Array) -> object:
            return np.asarray(values)[column].tolist()

        return {
            name: dict(zip(map(level_key, self.levels), map(plain, values), strict=True))
            if name in _BY_LEVEL
            else plain(values)
            for name, values in vars(scores).items()
        }

    def _forecasts(self, actual: Array, point: Array, bounds: Array) -> Reply:
        ends = zip(map(level_key, self.levels), np.ascontiguousarray(bounds), strict=True)
        intervals = {key: {"lower": lower, "upper": upper} for key, (lower, upper) in ends}
        return {"actual": np.ascontiguousarray(actual), "point": np.ascontiguousarray(point), "intervals": intervals}

    def _warnings(self, pieces: list[Rolled]) -> list[Notice]:
        notices = [notice for piece in pieces for notice in piece.warnings]
        counts, latest = Counter(notice.code for notice in notices), {notice.code: notice for notice in notices}
        return [Notice(code, f"In {counts[code]:,} of the fits: {notice.message}") for code, notice in latest.items()]

    def _problem(self, name: str, error: StatecastError, origin: int) -> Reply:
        try:
            with naming_times(self.prepared), relocated(("model",), ("models", name)):
                raise error
        except StatecastError:
            where = "" if error.code == "invalid_model" else f"At the origin after {origin:,} rows: "
            return Problem.at(as_written(error.path, self.outline), where + error.message, error.code).document()
