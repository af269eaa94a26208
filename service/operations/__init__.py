"""The operations. A line in OPERATIONS makes `POST /v1/NAME`, its OpenAPI entry and its batch operation."""

from typing import Any

import orjson

from service.operations.base import Operation
from service.operations.running import begin, completed
from service.problems import Problem
from service.schemas.analyze import AnalyzeRequest, AnalyzeResponse
from service.schemas.backtest import BacktestRequest, BacktestResponse
from service.schemas.hierarchy import HierarchyRequest, HierarchyResponse
from service.schemas.inspect import InspectRequest, InspectResponse
from service.schemas.requests import FilterRequest, FitRequest, ForecastRequest, SmoothRequest, UpdateRequest
from service.schemas.responses import ModelResponse
from service.schemas.simulate import SimulateRequest, SimulateResponse
from service.settings import Settings
from service.wire.encoding import encode

__all__ = ["OPERATIONS", "Problem", "execute"]

OPERATIONS: dict[str, Operation] = {
    "forecast": Operation(
        "Forecast a series", ForecastRequest, ModelResponse, "service.operations.modelling:forecast_series"
    ),
    "fit": Operation("Fit a model and check it", FitRequest, ModelResponse, "service.operations.modelling:fit_model"),
    "filter": Operation(
        "Estimate each state from the rows so far",
        FilterRequest,
        ModelResponse,
        "service.operations.modelling:filter_series",
    ),
    "smooth": Operation(
        "Estimate each state from all rows", SmoothRequest, ModelResponse, "service.operations.modelling:smooth_series"
    ),
    "update": Operation("Go on from a checkpoint", UpdateRequest, ModelResponse, "service.operations.update:update"),
    "analyze": Operation(
        "Describe a series, with no model", AnalyzeRequest, AnalyzeResponse, "service.operations.analyze:analyze"
    ),
    "inspect": Operation(
        "Describe a model, with no data", InspectRequest, InspectResponse, "service.operations.inspect:inspect"
    ),
    "simulate": Operation(
        "Draw paths, or fit a model to each", SimulateRequest, SimulateResponse, "service.operations.simulate:simulate"
    ),
    "backtest": Operation(
        "Compare models by cross-validation", BacktestRequest, BacktestResponse, "service.operations.backtest:backtest"
    ),
    "hierarchy": Operation(
        "Forecast series and their sums, so that they add up",
        HierarchyRequest,
        HierarchyResponse,
        "service.hierarchy.stages:hierarchy",
    ),
}


def execute(name: str, body: dict[str, Any] | bytes, settings: Settings | None = None) -> dict[str, Any]:
    """Run an operation in this process, through JSON both ways, as the service would.

    `body` may hold numpy arrays. A refusal raises `Problem`, with its `status`, `code` and `errors`.
    """
    text = body if isinstance(body, bytes) else encode(body)
    return orjson.loads(encode(completed(begin(OPERATIONS[name], text, settings or Settings()))))
